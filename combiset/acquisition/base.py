"""The acquisitions: each is one object that says what evaluating a set is worth.

Their formulas need SciPy and Numba, so they load on first use.
"""

from typing import TYPE_CHECKING

import numpy as np

from combiset.errors import InputError

if TYPE_CHECKING:
    from combiset.goals.goal import Goal

_UCB_WIDTH = 2.0  # standard deviations
_JOINTLY_COMPARED = 128  # sets: their covariance stays cheap beside the search that found them


class Acquisition:
    """Rates sets by a normal belief about a value to minimise. The base is expected improvement.

    The search climbs ``evaluate``. If ``shortlist`` is above 1, ``evaluate_jointly`` then chooses
    among that many of the best sets met.
    """

    name = ""
    shortlist = 1
    # Whether `evaluate` is the logarithm of an expected gain, which the chance of meeting a limit
    # can multiply, and which extends to the volume gained on a front.
    is_expected_gain = False
    discounts_noise = True  # whether, under noise, a set that is well known is worth less

    def evaluate(self, mean: np.ndarray, std: np.ndarray, best: float) -> np.ndarray:
        """Of each set alone, on a logarithmic scale or one of standard deviations."""
        from combiset.acquisition.analytic import log_ei

        return log_ei(mean, std, best)

    def evaluate_jointly(
        self, mean: np.ndarray, covariance: np.ndarray, noise: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Of each set on the shortlist, which the best evaluated sets follow."""
        raise NotImplementedError(f"{self.name} has a shortlist, so it needs a joint_worth")

    def check(self, goal: "Goal") -> None:
        if not (goal.is_plain or self.is_expected_gain):
            raise InputError(
                f"the acquisition {self.name!r} serves one objective without limits; for "
                f"{'a front' if goal.is_front else 'limits'} use the default, 'ei'"
            )


class ExpectedImprovement(Acquisition):
    name = "ei"
    is_expected_gain = True


class UpperConfidenceBound(Acquisition):
    name = "ucb"
    discounts_noise = False

    def evaluate(self, mean: np.ndarray, std: np.ndarray, best: float) -> np.ndarray:
        return _UCB_WIDTH * std - mean


class Thompson(Acquisition):
    name = "thompson"
    shortlist = _JOINTLY_COMPARED

    def evaluate_jointly(
        self, mean: np.ndarray, covariance: np.ndarray, noise: float, rng: np.random.Generator
    ) -> np.ndarray:
        from combiset.surrogates.kriging import draw

        return -draw(mean, covariance, 1, rng)[:, 0]


class KnowledgeGradient(Acquisition):
    name = "kg"
    shortlist = _JOINTLY_COMPARED

    def evaluate_jointly(
        self, mean: np.ndarray, covariance: np.ndarray, noise: float, rng: np.random.Generator
    ) -> np.ndarray:
        from combiset.acquisition.analytic import log_knowledge_gradient

        return log_knowledge_gradient(mean, covariance, noise)


class MaxValueEntropy(Acquisition):
    name = "mes"
    shortlist = _JOINTLY_COMPARED

    def evaluate_jointly(
        self, mean: np.ndarray, covariance: np.ndarray, noise: float, rng: np.random.Generator
    ) -> np.ndarray:
        from combiset.acquisition.analytic import max_value_entropy

        return max_value_entropy(mean, covariance, noise, rng)


REGISTERED: dict[str, Acquisition] = {
    kind.name: kind()
    for kind in (
        ExpectedImprovement,
        UpperConfidenceBound,
        Thompson,
        KnowledgeGradient,
        MaxValueEntropy,
    )
}
"""By name, which is all that a study stores of one. Add yours here."""

ACQUISITIONS = tuple(REGISTERED)


def named(name: str) -> Acquisition:
    if not isinstance(name, str) or name not in REGISTERED:
        raise InputError(f"unknown acquisition {name!r}; choose from {', '.join(REGISTERED)}")
    return REGISTERED[name]
