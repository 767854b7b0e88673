"""The paper's double-sum and deep-embedding kernels, and their concentrated likelihood."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from combiset.errors import SingularGramError
from combiset.kernels.blocks import double_sum
from combiset.kernels.inner import InnerKernel, inner_index, profile, squared_distances
from combiset.kernels.pairs import pair_block, self_products
from combiset.kernels.pooling import pool, sum_over_pairs
from combiset.kernels.radial import gram_to_squared_distances, to_squared_distances
from combiset.kernels.site_grams import site_grams
from combiset.kernels.spectrum import conditioning, jitter_weights
from combiset.sets import IndexedSets, SetBatch
from combiset.spaces.moves.context import Term
from combiset.surrogates.kriging import Kriging, cholesky, cholesky_with_least_nugget, is_singular
from combiset.surrogates.lbfgsb import minimize_lbfgsb
from combiset.surrogates.posterior import Correlate

LEAST_THETA_H = 0.03  # below it, exp(1 / (2 θ_H²)) overflows in the exact scan
_LEAST_THETA_X = 0.01
_NUGGETS = (1e-10, 10.0)
_TABLED_SITES = 1_000  # up to here K_X is cheaper than a loop over pairs
_FAR = -100.0  # in every column: beyond any length scale of the inner kernel
_REFUSED = 1e10  # the cost of hyperparameters at which the Gram matrix is singular


@dataclass(frozen=True, eq=False)
class PaperKernel:
    """The paper's kernel is DE if ``theta_h`` is given, else DS. ``a`` is the jitter level."""

    inner: InnerKernel
    theta_x: np.ndarray
    theta_h: float | None
    nugget: float
    a: float | None

    def between_sites(self, points: np.ndarray) -> np.ndarray:
        scaled = points / self.theta_x
        return profile(squared_distances(scaled, scaled), self.inner)[0]

    def with_points(self, points: np.ndarray, known: IndexedSets) -> np.ndarray:
        """``(c, n)``: the double sum of each single point with each known set."""
        if len(points) * len(known.points) <= _TABLED_SITES**2 and _shares_points(known):
            r2 = squared_distances(known.points / self.theta_x, points / self.theta_x)
            sums = pool(profile(r2, self.inner)[0], known.members, False)
            return np.ascontiguousarray(sums.T / known.sizes)
        singles = SetBatch(points, np.arange(len(points) + 1))
        block = double_sum(known.flat(), singles, self.theta_x, inner=self.inner, n_threads=1)
        return np.ascontiguousarray(block.T)

    def own(self, sets: IndexedSets) -> np.ndarray:
        """Each set's double sum with itself."""
        if len(sets.points) ** 2 <= sets.members.size * sets.members.shape[1]:
            return sum_over_pairs(self.between_sites(sets.points), sets.members) / sets.sizes**2
        return self_products(sets.flat(), self.theta_x, self.inner)[0]

    def tables(self, known: IndexedSets) -> tuple[np.ndarray, np.ndarray]:
        """``K_X``, and the ``(c, n)`` double sum of each site with each known set of sites."""
        K_X = self.between_sites(known.points)
        return K_X, np.ascontiguousarray(pool(K_X, known.members, False).T / known.sizes)

    def against(self, known: IndexedSets) -> Correlate:
        known = _never_empty(known)
        sites, compact = known.points, known.compact()
        # A search scores many batches of sets of the same sites.
        tabled = len(sites) <= _TABLED_SITES and _shares_points(compact)
        if tabled:
            K_X, table = self.tables(known)
            known_own = sum_over_pairs(K_X, known.members) / known.sizes**2
        else:
            known_own = self.own(compact)

        def correlate(sets: IndexedSets) -> tuple[np.ndarray, np.ndarray]:
            sets = _never_empty(sets)
            if tabled and sets.points is sites:
                block = pool(table, sets.members, False)
                own = sum_over_pairs(K_X, sets.members) / sets.sizes**2
            else:
                sets = sets.compact()
                block = pool(self.with_points(sets.points, compact), sets.members, False)
                own = self.own(sets)
            block /= sets.sizes[:, None]
            if self.theta_h is None:
                return block, own
            to_squared_distances(block, own, known_own)
            block *= -0.5 / self.theta_h**2
            return np.exp(block, out=block), np.ones(len(sets))

        return correlate

    def shares(self) -> dict[str, float]:
        return {}

    def linearised(self, here: IndexedSets, known: IndexedSets, weights: np.ndarray) -> list[Term]:
        """None: these kernels have no features of pairs."""
        return []

    @property
    def refuses(self) -> bool:
        """Plain DS is the one model that nothing regularises."""
        return self.theta_h is None and self.a is None and self.nugget == 0

    def factorise(self, R: np.ndarray) -> tuple[np.ndarray, float]:
        if self.refuses:
            L = cholesky(R)
            if L is None or is_singular(R, L):
                raise SingularGramError(
                    f"the double-sum Gram matrix of {len(R)} sets is singular (numerical rank "
                    f"{min(conditioning((R + R.T) / 2).rank, len(R) - 1)}); add jitter with "
                    "SetGP.paper_ds(a=5), or use SetGP.paper_de()"
                )
            return L, 0.0
        noise = self.nugget
        if self.a is not None:
            noise += max(0.0, float(jitter_weights(self.a) @ np.linalg.eigvalsh(R)[[0, -1]]))
        return cholesky_with_least_nugget(R + noise * np.eye(len(R)) if noise else R), noise


def _never_empty(sets: IndexedSets) -> IndexedSets:
    """A mean over no members is undefined, so the empty set stands as one point far from all."""
    if not (empty := sets.members[:, 0] < 0).any():
        return sets
    members = sets.members.copy()
    members[empty, 0] = len(sets.points)
    return IndexedSets(np.vstack([sets.points, np.full(sets.points.shape[1], _FAR)]), members)


def _shares_points(sets: IndexedSets) -> bool:
    return len(sets.points) <= min(_TABLED_SITES, 0.75 * sets.members.size)


class Likelihood:
    """This is the negative log marginal likelihood of ``log (theta_x..., theta_h, nugget)``."""

    def __init__(self, template: PaperKernel, sets: IndexedSets, z: np.ndarray) -> None:
        self.template, self.z, self.sets = template, z, _never_empty(sets).compact()
        self.tabled = _shares_points(self.sets)

    def kernel(self, x: np.ndarray) -> PaperKernel:
        theta_h = None if self.template.theta_h is None else math.exp(x[-2])
        return replace(
            self.template, theta_x=np.exp(x[:-2]), theta_h=theta_h, nugget=math.exp(x[-1])
        )

    def layers(self, theta_x: np.ndarray, derivatives: bool) -> np.ndarray:
        """What the outer kernel takes, then its derivatives: double sums, or squared distances."""
        inner, sets = self.template.inner, self.sets
        if self.tabled:
            kind = inner_index(inner)
            layers = site_grams(sets.points, sets.members, sets.sizes, theta_x, kind, derivatives)
        elif derivatives:
            layers = pair_block(sets.flat(), None, theta_x, inner, True)
        else:
            layers = double_sum(sets.flat(), None, theta_x, inner=inner, n_threads=1)[None]
        if self.template.theta_h is not None:
            gram_to_squared_distances(layers)
        return layers

    def at(self, x: Sequence[float], layers: np.ndarray) -> tuple[float, np.ndarray]:
        """The cost, and its gradient if ``layers`` has derivatives."""
        a, deep, nugget = self.template.a, self.template.theta_h is not None, math.exp(x[-1])
        gradient, rate = np.zeros(len(x)), -0.5 * math.exp(-2 * x[-2])
        K = layers[0]
        if deep:  # d² is at most 2; the floor keeps products clear of subnormal numbers
            K = np.exp(np.maximum(rate * K, -300) if rate < -150 else rate * K)
        jitter, ends = 0.0, None
        if a is not None:
            values, ends = np.linalg.eigh(K) if len(layers) > 1 else (np.linalg.eigvalsh(K), None)
            jitter = max(0.0, float(jitter_weights(a) @ values[[0, -1]]))
        L = cholesky((K + (nugget + jitter) * np.eye(len(K)) if nugget + jitter else K).T)
        if L is None or (not deep and nugget + jitter == 0 and is_singular(K, L)):
            return _REFUSED, gradient
        kriging = Kriging.solve(L, self.z)
        if len(layers) > 1:
            W = kriging.sensitivity().T
            gradient[-1] = nugget and nugget * W.trace()
            if jitter and a is not None and ends is not None:  # dλ = vᵀ dK v
                W = W + W.trace() * (ends[:, [0, -1]] * jitter_weights(a)) @ ends[:, [0, -1]].T
            slopes = layers.reshape(len(layers), -1).dot((W * K * rate if deep else W).ravel())
            gradient[:-2], gradient[-2] = slopes[1:], -2 * slopes[0] * deep
        return kriging.cost, gradient

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        return self.at(x.tolist(), self.layers(np.exp(x[:-2]), derivatives=True))


class Free(NamedTuple):
    """These flags say which hyperparameters are tuned. The others keep their given values."""

    theta_x: bool
    theta_h: bool
    nugget: bool


def tune(template: PaperKernel, free: Free, sets: IndexedSets, z: np.ndarray) -> PaperKernel:
    """Maximise the marginal likelihood of the ``free`` hyperparameters: a grid, then descents."""
    likelihood, q = Likelihood(template, sets, z), len(template.theta_x)
    fixed = [*map(math.log, (*template.theta_x, template.theta_h or 1))]
    fixed.append(math.log(template.nugget) if template.nugget else -math.inf)
    limits = [(_LEAST_THETA_X, math.sqrt(sets.points.shape[1]))] * q
    bounds = np.log([*limits, (LEAST_THETA_H, math.sqrt(2)), _NUGGETS])
    moving = np.array([free.theta_x] * q + [free.theta_h, free.nugget])
    lengthscales = [[v] * q for v in np.linspace(math.log(0.04), bounds[0, 1], 6).tolist()]
    outers = [*map(math.log, (0.12, 0.4, 1.3))] if free.theta_h else fixed[-2:-1]
    nuggets = [*map(math.log, (1e-6, 1e-3, 3e-2))] if free.nugget else fixed[-1:]
    starts = []
    for log_theta in lengthscales if free.theta_x else [fixed[:-2]]:
        layers = likelihood.layers(np.exp(log_theta), derivatives=False)
        row = [[*log_theta, *rest] for rest in itertools.product(outers, nuggets)]
        starts.append(min(((likelihood.at(x, layers)[0], x) for x in row), key=lambda s: s[0]))
    costs = [math.inf, *(cost for cost, _ in starts), math.inf]
    # Descend from each valley of the profile over theta_x, the deepest first.
    valleys = (start for i, start in enumerate(starts) if start[0] <= min(costs[i], costs[i + 2]))
    starts = sorted(valleys, key=lambda s: s[0])[:3]
    best_cost, best = starts[0][0], np.array(starts[0][1])
    if best_cost == _REFUSED and free.theta_x and template.refuses:
        best[:q] = bounds[0, 0]  # the narrowest kernel is the best conditioned

    def cost(values: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best_cost, best
        x = np.array(fixed)
        x[moving] = values
        value, gradient = likelihood(x)
        if value < best_cost:
            best_cost, best = value, x
        # Per observation, so that the first step is modest; a refusal must not stall the search.
        return min(value, starts[-1][0] + len(z)) / len(z), gradient[moving] / len(z)

    for start_cost, x in starts:
        if any(free) and start_cost < _REFUSED:
            start = np.array(x)[moving]
            minimize_lbfgsb(cost, start, bounds[moving].tolist(), ftol=1e-6, gtol=1e-4)
    return likelihood.kernel(best)
