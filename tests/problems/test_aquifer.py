import numpy as np
import pytest
from scipy.integrate import quad

from combiset.problems import wells
from combiset.problems.aquifer import Aquifer

SMALL = Aquifer(shape=(30, 20), n_samples=3)


def test_a_uniform_aquifer_gives_the_analytic_plume():
    def error(cell, step):
        aquifer = Aquifer(
            shape=(int(150 / cell), int(75 / cell)),
            cell=cell,
            log_std=0.0,
            step=step,
            steps_per_sample=int(75 / step),
            n_samples=2,
        )
        speed = aquifer.conductivity * aquifer.gradient / aquifer.porosity
        dispersion = aquifer.dispersivity * speed

        def puff(t, x, y):
            spread = 4 * dispersion * t
            return np.exp(-((x - speed * t) ** 2 + y**2) / spread) / (np.pi * spread)

        i, j = int(25 / cell), aquifer.shape[1] // 2
        plumes = aquifer.plumes(np.array([i * aquifer.shape[1] + j])).reshape(2, *aquifer.shape)
        offsets = [(x, y) for x in (20, 30, 45, 60, 80) for y in (-10, 0, 5, 20)]
        found = [[p[i + int(x / cell), j + int(y / cell)] for x, y in offsets] for p in plumes]
        exact = [[quad(puff, 0, t, xy)[0] / aquifer.porosity for xy in offsets] for t in (75, 150)]
        return np.abs(np.subtract(found, exact)).max() / np.max(exact)

    shipped, halved = error(2.5, 15.0), error(1.25, 7.5)
    assert shipped < 0.05
    assert halved < shipped / 3  # the scheme is of second order


def test_one_adjoint_solve_equals_a_forward_solve_for_each_source():
    sources, monitors = np.array([45, 130, 212, 333]), np.array([410, 505, 599])
    forward = SMALL.plumes(sources)[:, monitors]
    adjoint = SMALL.plumes(monitors, adjoint=True)[:, sources]
    assert forward.max() > 0.01
    np.testing.assert_allclose(adjoint.transpose(0, 2, 1), forward, rtol=1e-8, atol=1e-14)


def test_water_and_solute_are_conserved():
    qx, qy = SMALL.flows()
    assert qx.std() > 0.3 * qx.mean() > 0
    assert np.abs(np.diff(qx, axis=0) + np.diff(qy, axis=1)).max() < 1e-10
    assert not qy[:, [0, -1]].any()
    # Whatever solute a cell loses, a neighbour gains, unless it flows out in the east.
    lost = SMALL.transport().sum(axis=0).reshape(SMALL.shape)
    np.testing.assert_allclose(lost[:-1], 0, atol=1e-12)
    np.testing.assert_allclose(lost[-1], qx[-1])


def test_the_selection_problem_is_not_degenerate():
    problem = wells()
    truth = problem.ground_truth()
    first, second = np.sort(truth.values)[:2]
    assert second > 1.01 * first
    assert problem.random_median > 3 * first
    best_alone = sorted(range(1, 26), key=lambda well: problem.objective((well,)))[:5]
    assert truth.rank(tuple(best_alone)) > 1
    assert problem.best_known == pytest.approx(truth.best_value, rel=1e-9)
    assert "simulated" in problem.description
