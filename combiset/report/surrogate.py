"""The model behind a report, and what its validation and its shares say in plain words."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from combiset.errors import SingularGramError
from combiset.gp import SetGP, Validation
from combiset.gp.thinning import informative
from combiset.optimizer import Result

MIN_EVALUATIONS = 8
MAX_EVALUATIONS = 300  # keeps the fit, which is cubic, to seconds
_ENOUGH_TO_JUDGE = 20
_USEFUL_Q2 = 0.4
_GOOD_Q2 = 0.75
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


@dataclass(frozen=True)
class Surrogate:
    """A model of `sign` × value, so that lower is better, fitted to `n_fitted` evaluations."""

    gp: SetGP
    sign: int
    n_fitted: int
    validation: Validation

    @property
    def n_inside(self) -> int:
        """How many left-out values fell inside their 95% prediction interval."""
        return int(np.sum(np.abs(self.validation.residuals) <= 1.96))

    @property
    def grade(self) -> str:
        q2 = self.validation.q2
        return "good" if q2 >= _GOOD_Q2 else "fair" if q2 >= _USEFUL_Q2 else "poor"


def fit_surrogate(result: Result) -> Surrogate | str:
    """The study's own kind of model fitted to its results, or the reason why there is none."""
    sign = -1 if result.maximize else 1
    values = sign * np.asarray(result.values, dtype=float)
    if len(values) < MIN_EVALUATIONS:
        return f"A model needs {MIN_EVALUATIONS} finished evaluations; there are {len(values)}."
    if np.ptp(values) == 0:
        return "Every evaluation gave the same value, so there is nothing for a model to learn."
    if np.abs(values).max() > 1e150:  # variances would overflow
        return "Some values are too large to model; record a run that went wrong as failed instead."
    kept = np.sort(informative(values, MAX_EVALUATIONS))
    sets = result.sets
    try:
        gp = result.strategy.regressor().fit([sets[i] for i in kept], values[kept], result.space)
    except SingularGramError as error:
        return f"The model cannot be fitted: {error}"
    return Surrogate(gp, sign, len(kept), gp.leave_one_out())


def verdict(surrogate: Surrogate) -> tuple[str, list[str]]:
    """Whether the model can be trusted: a short answer, and the sentences that support it."""
    q2, n = surrogate.validation.q2, surrogate.n_fitted
    answer = {
        "good": "Yes: it is good at predicting sets that it has not seen.",
        "fair": "Partly: it sees the trend, but single predictions can be well off.",
        "poor": "No: it does not predict these values well yet. Rely on the measured ones.",
    }[surrogate.grade]
    if n < _ENOUGH_TO_JUDGE and surrogate.grade != "poor":
        answer = f"Too early to say: it looks promising, but {n} evaluations are few."
    explained = (
        f"The predictions explain {min(q2, 0.99):.0%}{' or more' if q2 > 0.99 else ''} of the "
        "variation between them"
        if q2 >= 0.005
        else "The predictions are no better than guessing the average"
    )
    # Three binomial standard deviations below the nominal 95%.
    narrow = surrogate.n_inside < 0.95 * n - 3 * (0.95 * 0.05 * n) ** 0.5
    return answer, [
        f"Each of {n} evaluations was left out in turn and predicted from the others.",
        f"{explained} (Q² = {q2:.3g}; 1 is perfect).",
        f"{surrogate.n_inside} of {n} fell within the model's 95% error bars, "
        + ("so its uncertainty is understated." if narrow else "which is consistent with them."),
        "Sets unlike those evaluated are harder to predict than this.",
    ]


def lesson(surrogate: Surrogate) -> dict[str, Any] | None:
    """What the shares of the embeddings say, or None where they say nothing.

    Shares fitted to few evaluations echo their prior, those of a model that cannot predict describe
    noise, and embeddings overlap too much for a near tie between them to mean anything.
    """
    shares = sorted(surrogate.gp.shares_.items(), key=lambda item: -item[1])
    if len(shares) < 2 or surrogate.n_fitted < _ENOUGH_TO_JUDGE or surrogate.grade == "poor":
        return None
    family, share = shares[0]
    return {"meaning": _MEANINGS[family], "shares": shares} if share >= _DOMINANT_SHARE else None
