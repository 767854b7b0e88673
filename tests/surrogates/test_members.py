import numpy as np
import pytest

import combiset as cs
from combiset.surrogates.auxiliary import member_features
from combiset.surrogates.auxiliary.ard_regression import Regression
from combiset.surrogates.auxiliary.members import Members
from combiset.surrogates.default import kernel
from combiset.surrogates.default.catalogue import catalogue
from combiset.surrogates.default.multi_output import together
from combiset.surrogates.factory import build_surrogate
from combiset.surrogates.settings import FAMILIES

SITES = np.random.default_rng(0).random((30, 2))
BOX = [(0, 1), (0, 1)]
SPACES = {
    "points": cs.PointSets(BOX, (2, 9)),
    "line": cs.PointSets([(0, 1)], 3, marks={"rate": (1, 5), "type": ["a", "b"]}),
    "sites": cs.Subsets(SITES, (0, 4), features={"depth": SITES.sum(axis=1)}),
    "labels": cs.Subsets(None, 3, labels=range(9)),
    "kinds": cs.Combined(
        {"a": cs.PointSets(BOX, 2, marks={"rate": (1, 5)}), "b": cs.Subsets(SITES, (0, 2))}
    ),
}


def some_sets(space, n=20, seed=0):
    rng = np.random.default_rng(seed)
    return space.normalize([space.sample(rng) for _ in range(n)])


@pytest.mark.parametrize("space", SPACES.values(), ids=SPACES)
def test_each_family_predicts_what_its_rows_say(space):
    schema, sets = space.input_schema(), some_sets(space)
    for family in member_features.families(schema) + member_features.site_families(schema, sets):
        slope = np.random.default_rng(1).normal(size=len(family.profile))
        naive = family.rows(sets) @ slope
        assert np.allclose(family.each(sets, slope), naive)
        if (term := family.term(slope)) is not None:
            totals = [part.sum() for part in np.split(naive, np.cumsum(sets.sizes)[:-1])]
            assert np.allclose(term.features(sets) @ term.slope, totals)


@pytest.mark.parametrize("n_features", [5, 60])
def test_leaving_a_set_out_equals_refitting_without_it(n_features):
    rng = np.random.default_rng(0)
    X, y, weights = rng.normal(size=(12, n_features)), rng.normal(size=12), rng.random(12) + 0.1
    variances, sizes = rng.random(n_features), np.array([3, 0, 4, 5])

    def naive(rows):
        left = X[rows].T * weights[rows] / 0.3
        return np.linalg.solve(left @ X[rows] + np.diag(1 / variances), left @ y[rows])

    mean, loo_predictions = Regression(X, y, weights).fit(variances, 0.3, sizes)
    owner = np.repeat(np.arange(4), sizes)
    assert np.allclose(mean, naive(owner >= 0))
    assert np.allclose(loo_predictions, [X[i] @ naive(owner != owner[i]) for i in range(12)])


def test_both_sides_of_the_regression_find_the_same_band():
    rng = np.random.default_rng(0)
    X, labels = rng.normal(size=(60, 40)), np.array([[0] * 40, np.arange(40) // 10, [0] * 40])
    y = X[:, 20:30] @ rng.normal(size=10) / 3 + 0.05 * rng.normal(size=60)
    found = []
    for by_rows in (False, True):
        regression = Regression(X, y, np.ones(60))
        regression.by_rows = by_rows
        found.append(regression.relevance(np.full(40, 0.02), labels, np.array([1, 4, 1])))
    assert np.allclose(found[0].factors[1], found[1].factors[1])
    bands = found[0].factors[1]
    assert bands[2] > 10 * np.delete(bands, 2).max()


def test_twenty_sets_teach_how_members_shade_each_other():
    def shade(sets):
        apart = sets.points[sets.members][:, :, None] - sets.points[sets.members][:, None]
        angle, length = np.arctan2(apart[..., 1], apart[..., 0]), np.linalg.norm(apart, axis=3)
        return (np.cos(10 * angle) * np.exp(-3 * length) * (length > 0)).sum(axis=2)

    space = cs.PointSets(BOX, 10)
    known, new = some_sets(space), some_sets(space, seed=1)
    members = Members(
        member_features.families(space.input_schema()), known, shade(known).ravel(), np.ones(20)
    )
    for worst, combine in ((False, np.sum), (True, np.max)):
        predictor, loo_predictions = members.fit(members.relevance(), worst)
        assert np.corrcoef(predictor(new), combine(shade(new), axis=1))[0, 1] > 0.9
        of_sets = combine(loo_predictions.reshape(len(known), -1), axis=1)
        assert np.corrcoef(of_sets, combine(shade(known), axis=1))[0, 1] > 0.9


def test_the_gradient_by_an_auxiliary_predictors_weight_matches_finite_differences():
    space, rng = SPACES["sites"], np.random.default_rng(0)
    candidates, sets = catalogue(space.input_schema(), FAMILIES), some_sets(space)
    log_posterior, z = (
        kernel.NegativeLogPosterior(candidates, sets, True, rng.normal(size=(2, 20))),
        rng.normal(size=20),
    )
    x = log_posterior.centre
    steps = 1e-5 * np.eye(len(x))
    naive = [(log_posterior(x + h, z)[0] - log_posterior(x - h, z)[0]) / 2e-5 for h in steps]
    assert np.allclose(log_posterior(x, z)[1], naive, atol=1e-5)


@pytest.mark.parametrize("space", SPACES.values(), ids=SPACES)
def test_outputs_predicted_together_are_as_predicted_alone(space):
    model = build_surrogate(cs.SetGP(), space.input_schema())
    known, new = some_sets(space), some_sets(space, 450, seed=1)
    posteriors = [model.fit(known, y) for y in np.random.default_rng(0).normal(size=(3, 20))]
    assert np.allclose(together(posteriors)(new), [p.predict(new) for p in posteriors], atol=1e-5)
