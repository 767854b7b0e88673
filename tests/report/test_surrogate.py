import numpy as np
import pytest

from combiset.report import html_report
from combiset.report.surrogate import MAX_EVALUATIONS, fit_surrogate, lesson, verdict
from combiset.spaces import Subsets

COORDS = np.random.default_rng(0).random((30, 2))
WORTH = np.random.default_rng(1).normal(size=30)
SPACE = Subsets(COORDS, 4)


def smooth(a_set):
    return np.sin(3 * COORDS[list(a_set)]).sum()


def by_identity(a_set):
    return WORTH[list(a_set)].sum()


def test_a_learnable_objective_is_trusted_and_noise_is_not(told):
    rng = np.random.default_rng(0)
    assert verdict(fit_surrogate(told(SPACE, smooth, 50).result()))[0].startswith("Yes")
    on_noise = fit_surrogate(told(SPACE, lambda _: rng.normal(), 50).result())
    assert verdict(on_noise)[0].startswith("No")
    assert lesson(on_noise) is None


def test_few_evaluations_earn_neither_trust_nor_a_lesson(told):
    surrogate = fit_surrogate(told(SPACE, smooth, 15).result())
    assert not verdict(surrogate)[0].startswith(("Yes", "Partly"))
    assert lesson(surrogate) is None


@pytest.mark.parametrize(
    ("objective", "words"), [(smooth, "Where the members lie"), (by_identity, "Which particular")]
)
def test_the_page_says_what_drives_the_value(told, objective, words):
    assert words in html_report(told(SPACE, objective, 80).result())


def test_a_model_without_shares_teaches_no_lesson(told):
    surrogate = fit_surrogate(told(SPACE, smooth, 40, model="de").result())
    assert surrogate.grade == "good"
    assert lesson(surrogate) is None


def test_a_long_study_is_thinned_but_keeps_its_best_and_its_worst(study):
    result = study("large")
    observed = np.sort(fit_surrogate(result).validation.observed)
    assert len(observed) == MAX_EVALUATIONS
    np.testing.assert_allclose(observed[:100], np.sort(result.values)[:100])
    assert observed[-1] == pytest.approx(max(result.values))
