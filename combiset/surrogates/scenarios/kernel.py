"""The kernel between runs: ``k(S, S') + [r = r'] (own · Matérn-5/2(stretch · d²) + offset)``.

``k`` is the default kernel between the sets, and ``d`` its distance. So a run's value is what all
scenarios share, plus a shift of its scenario ``r``, plus that scenario's own function of the set.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from combiset.kernels.inner import profile
from combiset.kernels.radial import from_products
from combiset.sets import IndexedSets
from combiset.sets.runs import SetsInScenarios
from combiset.spaces.moves.context import Term
from combiset.surrogates.auxiliary.trend import Trend
from combiset.surrogates.default.catalogue import KernelComponent
from combiset.surrogates.default.kernel import DefaultKernel, NegativeLogPosterior
from combiset.surrogates.posterior import Correlate, Kernel

# The median and the log standard deviation of each prior.
_OWN_PRIOR, _STRETCH_PRIOR, _OFFSET_PRIOR = (1.0, 1.5), (1.0, 1.0), (0.5, 2.0)
_LEAST_NUGGET = 1e-6  # predictions for all scenarios at once use the Gram matrix's inverse

Parts = Callable[[IndexedSets], tuple[np.ndarray, np.ndarray, np.ndarray]]
"""For ``m`` sets and ``u`` known ones: the ``(m, u)`` correlations that all scenarios share, the
``(m, u)`` that one scenario adds, and the ``(m,)`` shared correlation of each set with itself."""


@dataclass(frozen=True, eq=False)
class ScenarioKernel:
    """This kernel takes runs. A set without a scenario counts as run in a new one."""

    shared: DefaultKernel
    own: float
    stretch: float
    offset: float

    @property
    def within_scenario(self) -> float:
        """What its scenario adds to a run's correlation with itself."""
        return self.own + self.offset

    def parts(self, known: IndexedSets) -> Parts:
        products = self.shared.products(known)
        known_norms = products(known)[1]
        finish = self.shared.finisher(known, known_norms)

        def parts(sets: IndexedSets) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            block, norms = products(sets)
            radial = self.stretch * block
            from_products(radial, self.stretch * norms, self.stretch * known_norms, 0.0)
            shared, prior = finish(sets, block, norms)
            return shared, self.own * radial + self.offset, prior

        return parts

    def against(self, known: IndexedSets) -> Correlate:
        assert isinstance(known, SetsInScenarios)
        parts = self.parts(known.distinct)

        def correlate(sets: IndexedSets) -> tuple[np.ndarray, np.ndarray]:
            if not isinstance(sets, SetsInScenarios):
                shared, _, prior = parts(sets)
                return shared[:, known.which], prior + self.within_scenario
            shared, own, prior = parts(sets.distinct)
            block = shared[sets.which][:, known.which]
            i, j = np.nonzero(sets.scenarios[:, None] == known.scenarios)
            block[i, j] += own[sets.which[i], known.which[j]]
            return block, prior[sets.which] + self.within_scenario

        return correlate

    def shares(self) -> dict[str, float]:
        return self.shared.shares()

    def factorise(self, R: np.ndarray) -> tuple[np.ndarray, float]:
        return self.shared.factorise(R)

    def linearised(self, here: IndexedSets, known: IndexedSets, weights: np.ndarray) -> list[Term]:
        return self.shared.linearised(here, known, weights)


def between_sets(kernel: Kernel) -> Kernel:
    """The part of any kernel that does not see scenarios."""
    return kernel.shared if isinstance(kernel, ScenarioKernel) else kernel


class ScenarioCost(NegativeLogPosterior):
    """This cost has three more entries in ``x``, at its end: ``log (own, stretch, offset)``."""

    def __init__(
        self,
        components: list[KernelComponent],
        sets: SetsInScenarios,
        noisy: bool,
        trend_values: np.ndarray | None = None,
        distances: np.ndarray | None = None,
    ) -> None:
        super().__init__(components, sets, noisy, trend_values, distances)
        self.bounds[-1] = math.log(_LEAST_NUGGET), self.bounds[-1][1]
        for median, spread in (_OWN_PRIOR, _STRETCH_PRIOR, _OFFSET_PRIOR):
            self.centre = np.append(self.centre, math.log(median))
            self.spread = np.append(self.spread, spread)
            self.bounds.append((math.log(median) - 4 * spread, math.log(median) + 4 * spread))
        pairs = np.flatnonzero((sets.scenarios[:, None] == sets.scenarios).take(self.upper))
        self._places, self._distances = self.upper[pairs], self.distances[:, pairs]

    def _own_part(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the pairs within a scenario: ``stretch · d²``, its Matérn, and that one's slope."""
        squared = parameters[-2] * parameters[: len(self._distances)].dot(self._distances)
        return squared, *profile(squared, "matern52")

    def _gram(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        R, slope = super()._gram(parameters)
        own, _, offset = parameters[-3:]
        R.ravel()[self._places] += own * self._own_part(parameters)[1] + offset
        R.ravel()[:: self.n + 1] += own + offset
        return R, slope

    def _gradient(self, parameters: np.ndarray, W: np.ndarray, slope: np.ndarray) -> np.ndarray:
        gradient, k = super()._gradient(parameters, W, slope), len(self._distances)
        own, stretch, offset = parameters[-3:]
        squared, radial, radial_slope = self._own_part(parameters)
        by_pair, trace = W.take(self._places), W.trace()
        pull = -0.5 * own * by_pair * radial_slope
        gradient[:k] += stretch * parameters[:k] * self._distances.dot(pull)
        gradient[-3] = own * (by_pair.dot(radial) + trace)
        gradient[-2] = pull.dot(squared)
        gradient[-1] = offset * (by_pair.sum() + trace)
        return gradient

    def kernel(
        self, x: np.ndarray, components: list[KernelComponent], trends: Sequence[Trend]
    ) -> Kernel:
        parameters = np.exp(x)
        shared = self._default_kernel(parameters, components, trends)
        return ScenarioKernel(shared, *parameters[-3:].tolist())
