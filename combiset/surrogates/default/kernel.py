"""The default kernel: a radial and an additive kernel on one weighted sum of embeddings.

With inner products ``<S, S'> = Σ w_k <S, S'>_k``, where each embedding is scaled to a mean squared
distance of 1 between typical sets, the kernel is ``Matérn-5/2(d) + additive <S, S'>``. The
embeddings are fixed, so a fit builds each block once and then moves only the weights and the
nugget, to the mode of their restricted marginal likelihood under log-normal priors.

An *auxiliary predictor*, such as an earlier study's posterior mean, adds a linear trend with a
weight of its own, so the marginal likelihood takes as much of it as the values bear out.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from combiset.compiled import compiled, use_widest_vectors
from combiset.kernels.exponential import LOG2_E, exp2
from combiset.kernels.inner import profile
from combiset.kernels.radial import from_products
from combiset.sets import IndexedSets
from combiset.spaces.moves.context import Term
from combiset.surrogates.auxiliary.trend import Trend
from combiset.surrogates.default.catalogue import KernelComponent, squared_distances
from combiset.surrogates.embeddings.base import Displacements, Explicit, Pooled
from combiset.surrogates.embeddings.fusing import fused
from combiset.surrogates.kriging import Kriging, SharedKriging, cholesky, cholesky_with_least_nugget
from combiset.surrogates.posterior import Correlate, Kernel
from combiset.surrogates.warp import Warp

# Measured on the wells: the priors matter, and the additive part makes no clear difference.
ADDITIVE, ADDITIVE_SPREAD = 5.0, 1.0  # the median and the log standard deviation of its prior
WEIGHT_SPREAD = 2.0  # standard deviation of each log weight's prior
INHERITED_SPREAD = 1.0  # the same, round the weights that a related study has settled on
LEAST_PAIRS_SHARE = 0.25  # below it, a rearrangement by pairs is not worth its time
_TOTAL_WEIGHT = 0.3
_NEGLIGIBLE = 1e-3  # a share for which an embedding is not worth computing
_QUIET_PRIOR = (math.log(1e-4), 2.5)  # mean and standard deviation of the log nugget's prior
_NOISY_PRIOR = (math.log(3e-2), 2.0)
_TREND_PRIOR = (math.log(4.0), 2.5)  # a trend is expected to explain about three quarters
_LEAST_NUGGET = 1e-8
_WEIGHT_BOUNDS, _TREND_BOUNDS = (-16.0, 5.0), (-8.0, 9.0)
_NUGGET_BOUNDS = (math.log(_LEAST_NUGGET), 3.0)

Finish = Callable[[IndexedSets, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class DefaultKernel:
    """The default kernel holds one weight per component, the additive part and the nugget."""

    components: list[KernelComponent]
    weights: np.ndarray
    additive: float
    nugget: float
    trends: Sequence[Trend] = ()

    def active(self) -> list[tuple[KernelComponent, float]]:
        """The embeddings that count, each with the factor of its squared distance."""
        return [
            (component, weight / component.unit)
            for component, weight in zip(self.components, self.weights, strict=True)
            if weight > _NEGLIGIBLE * self.weights.sum()
        ]

    def products(self, known: IndexedSets) -> Correlate:
        """The inner products of sets with the known ones, and their own squared norms."""
        parts = fused([(each.embedding, weight) for each, weight in self.active()], known)

        def products(sets: IndexedSets) -> tuple[np.ndarray, np.ndarray]:
            block = np.zeros((len(sets), len(known)))
            return block, sum((add(sets, block) for add in parts), np.zeros(len(sets)))

        return products

    def slopes(self, sets: IndexedSets, known: IndexedSets) -> np.ndarray:
        """``(m, n)``: how fast each correlation falls with half the squared distance."""
        products = self.products(known)
        block, own = products(sets)
        squared = np.maximum(own[:, None] + products(known)[1] - 2 * block, 0)
        return profile(squared, "matern52")[1] + self.additive

    def linearised(self, here: IndexedSets, known: IndexedSets, weights: np.ndarray) -> list[Term]:
        terms = [term for trend in self.trends for term in trend.terms(known, weights)]
        if not terms and self.shares().get("pairs", 0) < LEAST_PAIRS_SHARE:
            return []
        pull = weights * self.slopes(here, known)[0]
        for component, weight in self.active():
            if not isinstance(embedding := component.embedding, Explicit):
                continue
            features = embedding.features
            paired = isinstance(features, Displacements)
            if paired or (isinstance(features, Pooled) and features.how == "sum"):
                slope = pull @ (embedding.of_known(known) - features(here)) * weight
                terms.append(Term(features, slope, paired))
        return terms

    def finisher(self, known: IndexedSets, known_own: np.ndarray) -> Finish:
        """From the inner products with ``known``, which it overwrites, to the correlations."""
        at_known = [trend(known) for trend in self.trends]

        def finish(
            sets: IndexedSets, block: np.ndarray, own: np.ndarray
        ) -> tuple[np.ndarray, np.ndarray]:
            from_products(block, own, known_own, self.additive)
            prior = 1 + self.additive * own
            for trend, right in zip(self.trends, at_known, strict=True):
                left = right if sets is known else trend(sets)
                block += np.outer(left, right)
                prior += left**2
            return block, prior

        return finish

    def against(self, known: IndexedSets) -> Correlate:
        products = self.products(known)
        gram, known_own = products(known)
        finish = self.finisher(known, known_own)

        def correlate(sets: IndexedSets) -> tuple[np.ndarray, np.ndarray]:
            block, own = (gram.copy(), known_own) if sets is known else products(sets)
            return finish(sets, block, own)

        return correlate

    def factorise(self, R: np.ndarray) -> tuple[np.ndarray, float]:
        return cholesky_with_least_nugget(R + self.nugget * np.eye(len(R))), self.nugget

    def shares(self) -> dict[str, float]:
        """Each family's part of the squared distance between typical sets, the largest first."""
        shares: dict[str, float] = {}
        for component, weight in zip(self.components, self.weights, strict=True):
            family = component.embedding.family
            shares[family] = shares.get(family, 0) + float(weight / self.weights.sum())
        return dict(sorted(shares.items(), key=lambda item: -item[1]))


@compiled
def _correlations(r2: np.ndarray, n: int, additive: float, nugget: float) -> np.ndarray:
    """The upper triangle of ``R`` from its squared distances, which become the kernel's slopes.

    The trend absorbs any shift of the embeddings, so their origin is put at the first set.
    """
    use_widest_vectors()
    values, from_first = np.empty(len(r2)), np.zeros(n)
    for j in range(1, n):
        from_first[j] = additive / 2 * r2[j - 1]
    for k in range(len(r2)):
        s = math.sqrt(5 * r2[k])
        decay = exp2(-LOG2_E * s)
        values[k] = (1 + s + 5 / 3 * r2[k]) * decay - additive / 2 * r2[k]
        r2[k] = 5 / 3 * (1 + s) * decay + additive
    R, k = np.zeros((n, n)), 0
    for i in range(n):
        R[i, i] = 1 + nugget + 2 * from_first[i]
        for j in range(i + 1, n):
            R[i, j] = values[k] + from_first[i] + from_first[j]
            k += 1
    return R


def pair_distances(components: list[KernelComponent], sets: IndexedSets) -> np.ndarray:
    """One row per component: the squared distance of each pair of sets. Outputs can share it."""
    upper = _upper(len(sets))
    distances = np.empty((len(components), len(upper)))
    for row, component in zip(distances, components, strict=True):
        row[:] = squared_distances(component.embedding, sets).take(upper) / component.unit
    return distances


def _upper(n: int) -> np.ndarray:
    return np.flatnonzero(np.tri(n, k=-1, dtype=bool).T)


class NegativeLogPosterior:
    """This is the cost of ``x = log (weights..., trends' weights..., additive, nugget)``.

    It is the negative log of the restricted marginal likelihood times the priors. ``trend_values``
    has one row per auxiliary predictor, with its standardised prediction for each of the sets.
    """

    def __init__(
        self,
        components: list[KernelComponent],
        sets: IndexedSets,
        noisy: bool,
        trend_values: np.ndarray | None = None,
        distances: np.ndarray | None = None,
    ) -> None:
        self.n, self.upper = len(sets), _upper(len(sets))
        self.distances = pair_distances(components, sets) if distances is None else distances
        self.trend_values = np.empty((0, self.n)) if trend_values is None else trend_values
        priors = np.array([component.prior for component in components])
        weights = [(math.log(_TOTAL_WEIGHT * p / priors.sum()), WEIGHT_SPREAD) for p in priors]
        additive = math.log(ADDITIVE), ADDITIVE_SPREAD
        n_trends, nugget = len(self.trend_values), _NOISY_PRIOR if noisy else _QUIET_PRIOR
        self._additive = len(priors) + n_trends  # its place in x, before the nugget's
        moments = [*weights, *[_TREND_PRIOR] * n_trends, additive, nugget]
        self.centre, self.spread = np.array(moments).T.copy()
        additive_bounds = additive[0] - 4 * additive[1], additive[0] + 4 * additive[1]
        self.bounds = [_WEIGHT_BOUNDS] * len(priors) + [_TREND_BOUNDS] * n_trends
        self.bounds += [additive_bounds, _NUGGET_BOUNDS]

    def inherit(self, related: DefaultKernel) -> None:
        """Centre the priors on a kernel of the same components."""
        k = len(related.weights)
        self.centre[:k], self.spread[:k] = np.log(related.weights), INHERITED_SPREAD
        self.centre[self._additive] = math.log(related.additive)

    def fix_nugget(self, nugget: float) -> None:
        at = self._additive + 1
        self.centre[at] = max(math.log(max(nugget, _LEAST_NUGGET)), self.bounds[at][0])
        self.bounds[at] = self.centre[at], self.centre[at]

    def kernel(
        self, x: np.ndarray, components: list[KernelComponent], trends: Sequence[Trend]
    ) -> Kernel:
        """The kernel that ``x`` describes."""
        return self._default_kernel(np.exp(x), components, trends)

    def _default_kernel(
        self, parameters: np.ndarray, components: list[KernelComponent], trends: Sequence[Trend]
    ) -> DefaultKernel:
        k, at = len(components), self._additive
        weighted = zip(trends, parameters[k:at].tolist(), strict=True)
        trends = [replace(trend, weight=weight) for trend, weight in weighted]
        additive, nugget = parameters[at : at + 2].tolist()
        return DefaultKernel(components, parameters[:k], additive, nugget, trends)

    def _gram(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The upper triangle of the Gram matrix, and the outer kernel's slope for each pair."""
        k, at = len(self.distances), self._additive
        slope = parameters[:k].dot(self.distances)
        R = _correlations(slope, self.n, parameters[at], parameters[at + 1])
        if len(self.trend_values):
            R += (self.trend_values.T * parameters[k:at]) @ self.trend_values
        return R, slope

    def factor(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Cholesky factor, and the outer kernel's slope for each pair."""
        R, slope = self._gram(np.exp(x))
        L = cholesky(R.T)
        return cholesky_with_least_nugget(R.T) if L is None else L, slope

    def _gradient(self, parameters: np.ndarray, W: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """The likelihood's, by the logarithms, from its sensitivity ``W`` to the Gram matrix."""
        gradient, k, at = parameters.copy(), len(self.distances), self._additive
        by_pair = W.take(self.upper)
        gradient[at] *= -0.5 * gradient[:k].dot(self.distances).dot(by_pair)
        gradient[:k] *= -0.5 * self.distances.dot(by_pair * slope)
        if len(self.trend_values):
            gradient[k:at] *= np.vecdot(self.trend_values @ W, self.trend_values)
        gradient[at + 1] *= W.trace()
        return gradient

    def __call__(self, x: np.ndarray, z: np.ndarray) -> tuple[float, np.ndarray]:
        L, slope = self.factor(x)
        kriging = _solved(L, z)
        gradient = self._gradient(np.exp(x), kriging.sensitivity().T, slope)
        surprise = (x - self.centre) / self.spread
        # The entries of a series are correlated, so they count as fewer outputs than they are.
        n_outputs = math.sqrt(z.size / self.n)
        cost = n_outputs * kriging.cost + 0.5 * surprise.dot(surprise)
        return cost, n_outputs * gradient + surprise / self.spread

    def best_warp(self, x: np.ndarray, y: np.ndarray, options: list[Warp]) -> Warp:
        L = self.factor(x)[0]
        return min(options, key=lambda warp: _solved(L, warp(y)).cost - self._log_jacobian(warp, y))

    def of_values(self, x: np.ndarray, warp: Warp, y: np.ndarray) -> float:
        """The cost on the scale of the values themselves, which compares warps."""
        return self(x, warp(y))[0] - self._log_jacobian(warp, y)

    def _log_jacobian(self, warp: Warp, y: np.ndarray) -> float:
        """The restricted likelihood is a density of ``n - 1`` contrasts."""
        return float(warp.log_slope(y.ravel()).mean() * (self.n - 1))


def _solved(L: np.ndarray, z: np.ndarray) -> Kriging | SharedKriging:
    """For one vector of values, or for the columns of a series."""
    return Kriging.solve(L, z, restricted=True) if z.ndim == 1 else SharedKriging.solve(L, z)
