from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from combiset.problems import load
from combiset.problems.feeders import Feeder
from combiset.problems.reference.search import Effort, search, with_reference
from combiset.problems.suite import build, build_another


def swept_loss(feeder, generators):
    """The textbook backward and forward sweep, line by line, in volts and amperes."""
    source = 1000 * feeder.kilovolts
    lines = list(zip(feeder.buses, feeder.upstream, feeder.ohms, feeder.loads, strict=True))
    volts = dict.fromkeys([1, *feeder.buses], source)
    for _ in range(100):
        amperes = dict.fromkeys(volts, 0j)
        for bus, upstream, _, load_kva in reversed(lines):
            drawn = 1000 * (load_kva - generators.get(bus, {"size": 0})["size"])
            amperes[bus] += np.conj(drawn / volts[bus])
            amperes[upstream] += amperes[bus]
        for bus, upstream, ohms, _ in lines:
            volts[bus] = volts[upstream] - ohms * amperes[bus]
    return sum(ohms.real * abs(amperes[bus]) ** 2 for bus, _, ohms, _ in lines) / 1000


@pytest.mark.parametrize(
    ("name", "without", "best"), [("case33bw", 202.677, 71.457), ("case118zh", 1298.092, 515.978)]
)
def test_the_known_losses(data, name, without, best):
    problem = load(name, data, seed=3)
    assert (problem.objective({}), problem.best_known) == pytest.approx((without, best), abs=5e-4)


@pytest.mark.parametrize("instance", range(3))
def test_the_power_flow_agrees_with_a_sweep(instance):
    problem = build_another("random_feeder", instance)
    generators = problem.space.decode(problem.space.sample(np.random.default_rng(instance)))
    assert problem.objective(generators) == pytest.approx(swept_loss(problem.objective, generators))


def test_a_shuffle_keeps_the_marks_and_the_resistances_along_the_lines():
    problem = load("random_feeder", seed=1)
    feeder, labels = problem.objective, list(problem.space.labels)
    lines = np.zeros((82, 82))
    lines[feeder.buses, feeder.upstream] = feeder.ohms.real
    along = shortest_path(lines, directed=False)[np.ix_(labels, labels)]
    assert labels != feeder.buses
    assert problem.space.marks == {"size": (0, 4000)}
    assert problem.space.coords is None
    np.testing.assert_allclose(problem.space.distances, along, rtol=1e-6)


def test_the_reference_search_finds_the_best_known_generators(data):
    problem = replace(build("case33bw", data), best_known=None)
    found = with_reference(problem, search(problem, Effort(random_sets=5, swap_descents=10)))
    assert found.best_known == pytest.approx(71.457, abs=5e-4)


def test_a_load_that_no_voltage_can_serve_is_a_failed_evaluation(refused):
    refused(
        "does not converge", Feeder([2], [1], np.array([1 + 0j]), np.array([400 + 0j]), 1.0), {}
    )


def test_a_feeder_with_a_loop_is_refused(data, tmp_path, refused):
    text = (data / "feeders/case33bw.csv").read_text()
    (tmp_path / "case33bw.csv").write_text(text.replace("\n2,3,", "\n4,3,"))
    refused("one line to each bus", load, "case33bw", tmp_path)
