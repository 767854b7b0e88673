"""The acquisitions: each is one object that says what evaluating a set is worth.

Their formulas need SciPy and Numba, so they load on first use.
"""

import numpy as np

_UCB_WIDTH = 2.0  # standard deviations
_JOINTLY_COMPARED = 128  # sets: their covariance stays cheap beside the search that found them


class Acquisition:
    """An acquisition rates sets by the posterior of a value to minimise; by default, by log EI.

    The search climbs ``evaluate``. If ``shortlist`` is above 1, ``evaluate_jointly`` then chooses
    among that many of the best sets met.
    """

    shortlist = 1
    # Whether `evaluate` is the logarithm of an expected gain, which the probability of feasibility
    # can multiply, and which extends to the expected hypervolume improvement.
    is_expected_gain = False
    discounts_noise = True  # whether, under noise, a set that is well known is worth less

    def evaluate(self, mean: np.ndarray, std: np.ndarray, best: float) -> np.ndarray:
        """Rate ``(m,)`` sets singly, in logarithms or standard deviations; higher is better.

        ``best`` is the incumbent's value.
        """
        from combiset.acquisition.analytic import log_ei

        return log_ei(mean, std, best)

    def evaluate_jointly(
        self, mean: np.ndarray, covariance: np.ndarray, noise: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Rate the shortlist's sets, followed by the incumbents, from their joint posterior."""
        raise NotImplementedError("an acquisition with a shortlist needs evaluate_jointly")


class ExpectedImprovement(Acquisition):
    """Expected improvement (EI) is ``E max(best - y, 0)``, computed in logarithms."""

    is_expected_gain = True


class UpperConfidenceBound(Acquisition):
    """The upper confidence bound (UCB) of ``-y`` is ``2 std - mean``."""

    discounts_noise = False

    def evaluate(self, mean: np.ndarray, std: np.ndarray, best: float) -> np.ndarray:
        return _UCB_WIDTH * std - mean


class Thompson(Acquisition):
    """Thompson sampling takes the best set of one joint draw from the posterior."""

    shortlist = _JOINTLY_COMPARED

    def evaluate_jointly(
        self, mean: np.ndarray, covariance: np.ndarray, noise: float, rng: np.random.Generator
    ) -> np.ndarray:
        from combiset.surrogates.kriging import draw

        return -draw(mean, covariance, 1, rng)[:, 0]


class KnowledgeGradient(Acquisition):
    """The knowledge gradient is the expected fall of the least posterior mean."""

    shortlist = _JOINTLY_COMPARED

    def evaluate_jointly(
        self, mean: np.ndarray, covariance: np.ndarray, noise: float, rng: np.random.Generator
    ) -> np.ndarray:
        from combiset.acquisition.analytic import log_knowledge_gradient

        return log_knowledge_gradient(mean, covariance, noise)


class MaxValueEntropy(Acquisition):
    """Max-value entropy search rates what a set tells about the least value."""

    shortlist = _JOINTLY_COMPARED

    def evaluate_jointly(
        self, mean: np.ndarray, covariance: np.ndarray, noise: float, rng: np.random.Generator
    ) -> np.ndarray:
        from combiset.acquisition.analytic import max_value_entropy

        return max_value_entropy(mean, covariance, noise, rng)


REGISTERED: dict[str, Acquisition] = {
    "ei": ExpectedImprovement(),
    "ucb": UpperConfidenceBound(),
    "thompson": Thompson(),
    "kg": KnowledgeGradient(),
    "mes": MaxValueEntropy(),
}
"""By name, which is all that a study stores of one. Add yours here."""
