"""The models behind a report, and what their validation and their shares say in plain words."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from combiset.errors import SingularGramError
from combiset.goals.goal import Quantity
from combiset.kernels.threads import one_blas_thread
from combiset.report.analysis.ranked_study import RankedStudy
from combiset.surrogates.base import Surrogate
from combiset.surrogates.factory import build_surrogate
from combiset.surrogates.posterior import Posterior
from combiset.surrogates.subsampling import subsample
from combiset.surrogates.validation import Validation, compare

MIN_EVALUATIONS = 8
MAX_EVALUATIONS = 300  # keeps the fit, which is cubic, to seconds
_ENOUGH_TO_JUDGE = 30
_NEAR_BEST = (1 / 3, 10, 50)  # the share of the evaluations that count as such; at least; at most
_USEFUL_Q2 = 0.4
_GOOD_ORDER = 0.8  # share of pairs put in the right order; guessing gives a half
_DOMINANT_SHARE = 0.6

_MEANINGS = {
    "location": "Where the members lie matters most: sets spread over the same area score alike, "
    "so a close neighbour is usually a fair substitute for a member.",
    "identity": "Which particular sites are chosen matters more than where they lie: do not assume "
    "that a neighbouring site can stand in for a chosen one.",
    "coverage": "Coverage matters most: the value follows how well each part of the area is "
    "reached by some member, so members close together add little.",
    "pairs": "The members' positions relative to one another matter most: they interact, so the "
    "spacing and the shape of the set count for more than its place.",
    "attributes": "The members' attributes matter most: sets with similar attributes score alike.",
}
_ANSWERS = {
    "good": "Yes. It tells the best sets apart, also those that it has not seen.",
    "fair": "Partly. It tells good sets from poor ones, but is unsure which good set is better.",
    "local": "Partly. It tells the best sets apart, but does not predict the others well.",
    "poor": "No. It does not predict these values well yet. Rely on the measured ones.",
}


@dataclass(frozen=True, eq=False)
class ValidatedFit:
    """A validated fit is one quantity's posterior, with its validation from the best set on."""

    quantity: Quantity
    posterior: Posterior
    validation: Validation

    @property
    def n_fitted(self) -> int:
        return len(self.validation.observed)

    @property
    def n_near(self) -> int:
        """How many of the first rows count as the best sets."""
        share, least, most = _NEAR_BEST
        return min(max(round(share * self.n_fitted), least), most, self.n_fitted)

    @property
    def error_near(self) -> float:
        """The mean absolute error among the best sets, each left out in turn."""
        return float(np.abs(self.validation.mean - self.validation.observed)[: self.n_near].mean())

    @cached_property
    def order_near(self) -> float:
        """The share of the pairs of best sets that it puts in the right order; NaN if all tie."""
        observed = self.validation.observed[: self.n_near]
        mean = self.validation.mean[: self.n_near]
        better = observed[:, None] < observed
        return float((mean[:, None] < mean)[better].mean()) if better.any() else math.nan

    @property
    def noise(self) -> float:
        """The standard deviation of one evaluation, in the output's unit."""
        posterior = self.posterior
        return posterior.warp.noise_std(posterior.noise_variance, self.validation.observed)

    @property
    def grade(self) -> str:
        q2 = self.validation.q2
        if q2 < _USEFUL_Q2:
            # Among a few sets, a good order comes about by chance.
            judged = self.n_fitted >= 2 * _ENOUGH_TO_JUDGE
            return "local" if judged and self.order_near >= _GOOD_ORDER else "poor"
        return "good" if self.order_near >= _GOOD_ORDER else "fair"

    @property
    def is_early(self) -> bool:
        return self.n_fitted < _ENOUGH_TO_JUDGE and self.grade != "poor"

    @property
    def verdict(self) -> str:
        """Whether it can be trusted near the best sets, where it is used."""
        if self.is_early:
            return f"Too early to say. It looks promising, but {self.n_fitted} evaluations are few."
        return _ANSWERS[self.grade]


def fit_surrogates(ranked_study: RankedStudy) -> dict[Quantity, ValidatedFit | str]:
    """For each modelled quantity the study's kind of model, or the reason why there is none."""
    if ranked_study.goal.ensemble:
        reason = "With scenarios, too few sets have a measured value to fit and test a model on."
        return dict.fromkeys(ranked_study.modelled, reason)
    order = ranked_study.ranking.order
    if len(order) < MIN_EVALUATIONS:
        reason = f"A model needs {MIN_EVALUATIONS} finished evaluations; there are {len(order)}."
        return dict.fromkeys(ranked_study.modelled, reason)
    rows = order[subsample(np.arange(len(order)), MAX_EVALUATIONS)]
    settings = ranked_study.result.strategy.regressor()
    with one_blas_thread():
        surrogate = build_surrogate(settings, ranked_study.space.input_schema())
        return {
            quantity: _fit(ranked_study, surrogate, quantity, rows)
            for quantity in ranked_study.modelled
        }


def _fit(
    ranked_study: RankedStudy, surrogate: Surrogate, quantity: Quantity, rows: np.ndarray
) -> ValidatedFit | str:
    y = ranked_study.measured(quantity)[rows]
    rows, y = rows[np.isfinite(y)], y[np.isfinite(y)]  # an empty set has no worst member
    if len(y) < 2 or np.ptp(y) == 0:
        return "Every evaluation gave the same value, so there is nothing for a model to learn."
    if np.abs(y).max() > 1e150:  # variances would overflow
        return "Some values are too large to model; record a run that went wrong as failed instead."
    sets = ranked_study.space.normalize([ranked_study.history.codes[i] for i in rows])
    try:
        posterior = surrogate.fit(sets, y)
    except SingularGramError as error:
        return f"The model cannot be fitted: {error}"
    validation = compare(y, posterior.warp, *posterior.kriging.leave_one_out())
    return ValidatedFit(quantity, posterior, validation)


def lesson(fit: ValidatedFit) -> dict[str, Any] | None:
    """What the shares of the embeddings say, or None where they say nothing.

    Shares fitted to few evaluations echo their prior, those of a model that cannot predict describe
    noise, and embeddings overlap too much for a near tie between them to mean anything.
    """
    shares = fit.posterior.kernel.shares()
    predicts = fit.validation.q2 >= _USEFUL_Q2
    if len(shares) < 2 or fit.n_fitted < _ENOUGH_TO_JUDGE or not predicts:
        return None
    family = max(shares, key=shares.__getitem__)
    if shares[family] < _DOMINANT_SHARE or family not in _MEANINGS:
        return None
    return {"meaning": _MEANINGS[family], "share": shares[family]}
