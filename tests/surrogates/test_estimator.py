import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn.base import clone, is_regressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel
from sklearn.model_selection import cross_val_score

import combiset as cs
from combiset.sets import subsets

RNG = np.random.default_rng(0)
SETS = RNG.random((70, 4, 2))
SETS[:2, :2] = [[0, 0], [1, 1]]  # the unit box, so length scales are the same inside and outside
Y = np.sin(3 * SETS).sum(axis=2).mean(axis=1)
SITES, CHOSEN = RNG.random((12, 2)), RNG.permutation(subsets(12, 4))[:120]
MODELS = [cs.SetGP(), cs.SetGP.paper_de(), cs.SetGP.paper_ds(), cs.SetGP("ds", nugget="estimate")]


def naive_kriging(K, cross, prior, y):
    """Solve the kriging equations with their Lagrange multiplier."""
    n = len(y)
    system = np.block([[K, np.ones((n, 1))], [np.ones(n), 0]])
    sides = np.vstack([cross.T, np.ones(len(cross))])
    solution = np.linalg.solve(system, sides)
    variance = y @ np.linalg.solve(system, [*y, 0])[:n] / n
    return solution[:n].T @ y, variance * (prior - sides.T @ solution)


@pytest.mark.parametrize("kernel", ["de", "ds"])
@pytest.mark.parametrize("finite", [False, True])
def test_predictions_solve_the_kriging_equations(kernel, finite):
    sets = SETS[:, 0][CHOSEN[:40]] if finite else SETS[:40].copy()
    sets[0] = SETS[0]
    if kernel == "de":
        gp, K = (
            cs.SetGP("de", theta_x=0.2, theta_h=0.4),
            cs.kernels.deep_embedding(sets, None, 0.2, 0.4),
        )
        train = K[:30, :30]
    else:
        gp, K = cs.SetGP("ds", theta_x=0.2, jitter=5), cs.kernels.double_sum(sets, None, 0.2)
        train = K[:30, :30] + cs.kernels.jitter(K[:30, :30], 5) * np.eye(30)
    mean, covariance = naive_kriging(train, K[30:, :30], K[30:, 30:], Y[:30])
    found = gp.fit(sets[:30], Y[:30]).predict(sets[30:], return_cov=True)
    assert np.allclose(found[0], mean)
    assert np.allclose(found[1], covariance)


def test_kriging_of_single_points_matches_scikit_learn_with_a_vague_trend():
    points = np.vstack([[0, 0], [1, 1], SITES])
    y = np.cos(4 * points).sum(axis=1)
    gp = cs.SetGP("ds", theta_x=0.3).fit(points[:10, None], y[:10])
    mean, std = gp.predict(points[10:, None], return_std=True)
    theirs = GaussianProcessRegressor(RBF(0.3) + ConstantKernel(1e7), optimizer=None)
    their_mean, their_std = theirs.fit(points[:10], y[:10]).predict(points[10:], return_std=True)
    assert np.allclose(mean, their_mean, atol=1e-5)
    assert np.allclose(std / std[0], their_std / their_std[0], rtol=1e-4)


@pytest.mark.parametrize("nugget", [None, 0.05])
def test_leave_one_out_equals_refitting(nugget):
    gp = cs.SetGP("de", theta_x=0.3, theta_h=0.5, nugget=nugget)
    closed = clone(gp).fit(SETS[:15], Y[:15]).leave_one_out()
    K = cs.kernels.deep_embedding(SETS[:15]) + (nugget or 0) * np.eye(15)
    for i in range(15):
        rest = np.arange(15) != i
        refit = gp.fit(SETS[:15][rest], Y[:15][rest]).predict(SETS[i : i + 1])
        assert closed.mean[i] == pytest.approx(refit[0])
    errors = (
        np.linalg.inv(np.block([[K, np.ones((15, 1))], [np.ones(15), 0]])).diagonal()[:15] ** -0.5
    )
    assert np.allclose(closed.std / closed.std[0], errors / errors[0])
    assert np.allclose(closed.residuals, (Y[:15] - closed.mean) / closed.std)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_models_work_in_scikit_learn_and_pickle(model):
    assert is_regressor(model)
    ragged = [S[: 3 + i % 2] for i, S in enumerate(SETS)]
    y = [np.sin(3 * S).sum(axis=1).mean() for S in ragged]
    assert cross_val_score(model, ragged, y, cv=3).mean() > 0.85
    gp = clone(model).fit(SETS[:50], Y[:50])
    assert (pickle.loads(pickle.dumps(gp)).predict(SETS[50:]) == gp.predict(SETS[50:])).all()
    assert np.allclose(gp.predict(SETS[50:, ::-1]), gp.predict(SETS[50:]))
    assert gp.validate(SETS[50:], Y[50:]).q2 == pytest.approx(gp.score(SETS[50:], Y[50:]))


def test_scikit_learn_is_not_needed():
    program = (
        "import sys; sys.modules['sklearn'] = None; import combiset as cs; "
        "print(cs.SetGP.paper_de().fit([[[0]], [[1]], [[3]]], [5, 7, 6]).predict([[[1]]]).round(3))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[7.]\n"


@pytest.mark.parametrize("y", [Y, np.exp(8 * Y)], ids=["plain", "skewed"])
def test_samples_have_the_predicted_moments(y):
    gp = cs.SetGP().fit(SETS[:40], y[:40])
    mean, covariance = gp.predict(SETS[40:44], return_cov=True)
    std, draws = gp.predict(SETS[40:44], return_std=True)[1], gp.sample_y(SETS[40:44], 50_000)
    assert np.allclose(std**2, covariance.diagonal())
    assert np.abs((draws.mean(axis=1) - mean) / std).max() < 0.03
    assert np.abs((np.cov(draws) - covariance) / np.outer(std, std)).max() < 0.1


@pytest.mark.parametrize("kernel", ["default", "de", "ds"])
def test_the_noise_level_is_recovered(kernel):
    rng = np.random.default_rng(1)
    sets = rng.random((200, 3, 2))
    y = 100 * sets.mean(axis=(1, 2)) + rng.normal(0, 3, 200)
    assert cs.SetGP(kernel, nugget="estimate").fit(sets, y).noise_std_ == pytest.approx(3, rel=0.25)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_set_with_two_values_is_noise(model):
    gp = clone(model).fit([*SETS[:20], SETS[3, ::-1]], [*Y[:20], Y[3] + 0.2])
    assert Y[3] - 0.05 < gp.predict(SETS[3:4])[0] < Y[3] + 0.2
    assert gp.noise_std_ > 0.01


def test_only_plain_ds_refuses_a_singular_gram():
    sets, y = SITES[CHOSEN[:30]], Y[:30]
    with pytest.raises(cs.SingularGramError, match=r"30 sets .*rank 12.*a=5"):
        cs.SetGP.paper_ds(a=None).fit(sets, y)
    twins = [*sets, sets[0] + 1e-13]
    for model in MODELS:
        assert np.isfinite(clone(model).fit(twins, [*y, y[0]]).predict(sets, return_std=True)).all()


@pytest.mark.parametrize("model", MODELS[:2], ids=repr)
@pytest.mark.parametrize("scale", [1e-12, -1e12, 1e200])
def test_the_units_of_values_and_coordinates_do_not_matter(model, scale):
    plain = clone(model).fit(SETS[:30], Y[:30]).predict(SETS[30:])
    moved = SETS * [5000, 20] + 4_475_000
    assert np.allclose(
        clone(model).fit(moved[:30], scale * Y[:30]).predict(moved[30:]) / scale, plain, atol=5e-3
    )


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("n", [1, 12])
def test_constant_values_predict_that_constant(model, n):
    assert np.allclose(clone(model).fit(SETS[:n], np.full(n, 7.0)).predict(SETS[20:]), 7)


def test_shares_name_what_drives_the_values():
    rng = np.random.default_rng(2)
    sites, worth, depth = rng.random((40, 2)), rng.normal(size=40), rng.random(40)
    space = cs.Subsets(sites, 5, features={"depth": depth})
    chosen = [rng.permutation(40)[:5] for _ in range(120)]
    objectives = {
        "identity": lambda S: worth[S].sum(),
        "attributes": lambda S: depth[S].sum(),
        "pairs": lambda S: np.exp(-pdist(sites[S]) / 0.3).sum(),
        "coverage": lambda S: np.linalg.norm(sites[S, None] - sites, axis=2).min(axis=0).mean(),
    }
    for family, f in objectives.items():
        shares = cs.SetGP().fit(chosen, [f(S) for S in chosen], space).shares_
        assert max(shares, key=shares.get) == family
        assert sum(shares.values()) == pytest.approx(1)


def test_recurring_points_are_taken_as_sites_and_new_ones_still_predict():
    worth = np.random.default_rng(3).normal(size=12)
    y = worth[CHOSEN].sum(axis=1)
    gp = cs.SetGP().fit(SITES[CHOSEN[:40]], y[:40])
    assert "identity" in gp.shares_
    assert gp.score(SITES[CHOSEN[40:]], y[40:]) > 0.98
    mixed = gp.predict([SETS[5], SITES[CHOSEN[50]]])
    assert mixed[1] == pytest.approx(gp.predict(SITES[CHOSEN[50:51]])[0])


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("predict", [SETS]),
        ("sample_y", [SETS]),
        ("score", [SETS, Y]),
        ("validate", [SETS, Y]),
        ("leave_one_out", []),
    ],
)
def test_an_unfitted_model_says_so(method, arguments):
    with pytest.raises(cs.NotFittedError, match="call fit"):
        getattr(cs.SetGP(), method)(*arguments)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cs.SetGP().fit(SETS[:5], Y[:4]), "set 4 has no value"),
        (lambda: cs.SetGP().fit(SETS[:2], [1, np.nan]), "value of set 1 is nan"),
        (lambda: cs.SetGP().fit([SETS[0], []], [1, 2]), "set 1 is empty"),
        (lambda: cs.SetGP().fit(SETS, Y).predict(np.ones((1, 2, 3))), "dimension 3"),
        (lambda: cs.SetGP(theta_x=1).fit(SETS, Y), "kernel='de'"),
        (lambda: cs.SetGP(embeddings=["colour"]).fit(SETS, Y), "location"),
        (lambda: cs.SetGP().set_params(alpha=1), "no alpha"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(cs.InputError, match=message):
        call()
