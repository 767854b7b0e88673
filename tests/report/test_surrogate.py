import numpy as np
import pytest

from combiset.report import html_report
from combiset.report.analysis.ranked_study import RankedStudy
from combiset.report.analysis.surrogate import MAX_EVALUATIONS, fit_surrogates, lesson
from combiset.spaces import Subsets

COORDS = np.random.default_rng(0).random((30, 2))
WORTH = np.random.default_rng(1).normal(size=30)
SPACE = Subsets(COORDS, 4)


def smooth(a_set):
    return np.sin(3 * COORDS[list(a_set)]).sum()


def by_identity(a_set):
    return WORTH[list(a_set)].sum()


def fitted(result):
    (surrogate,) = fit_surrogates(RankedStudy(result)).values()
    return surrogate


def test_a_learnable_objective_is_trusted_and_noise_is_not(told):
    rng = np.random.default_rng(0)
    assert fitted(told(SPACE, smooth, 50).result()).verdict.startswith("Yes")
    on_noise = fitted(told(SPACE, lambda _: rng.normal(), 50).result())
    assert on_noise.verdict.startswith("No")
    assert lesson(on_noise) is None


def test_a_model_that_is_good_overall_but_blind_among_the_best_is_not_trusted(told):
    rng = np.random.default_rng(0)
    floor = np.percentile(told(SPACE, smooth, 90).result().values, 40)
    result = told(SPACE, lambda s: max(smooth(s), floor) + 0.01 * rng.random(), 90).result()
    surrogate = fitted(result)
    assert surrogate.validation.q2 > 0.6
    assert surrogate.verdict.startswith("Partly")


def test_few_evaluations_earn_neither_trust_nor_a_lesson(told):
    surrogate = fitted(told(SPACE, smooth, 15).result())
    assert not surrogate.verdict.startswith(("Yes", "Partly"))
    assert lesson(surrogate) is None


@pytest.mark.parametrize(
    ("objective", "words"), [(smooth, "Where the members lie"), (by_identity, "Which particular")]
)
def test_the_page_says_what_drives_the_value(told, objective, words):
    assert words in html_report(told(SPACE, objective, 80).result())


def test_a_model_without_shares_teaches_no_lesson(told):
    surrogate = fitted(told(SPACE, smooth, 40, model="de").result())
    assert surrogate.validation.q2 > 0.75
    assert lesson(surrogate) is None


def test_a_long_study_is_thinned_but_keeps_its_best_and_its_worst(study):
    result = study("large")
    observed = fitted(result).validation.observed
    assert len(observed) == MAX_EVALUATIONS
    np.testing.assert_allclose(observed[:100], np.sort(result.values)[:100])
    assert observed[-1] == pytest.approx(max(result.values))
