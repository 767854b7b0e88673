"""The paper's double-sum and deep-embedding models, fitted by concentrated maximum likelihood."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from combiset.errors import SingularGramError
from combiset.gp.kriging import Kriging, cholesky, cholesky_with_least_nugget, is_singular
from combiset.gp.posterior import Correlate
from combiset.kernels.blocks import double_sum
from combiset.kernels.inner import profile, squared_distances
from combiset.kernels.pairs import self_products
from combiset.kernels.pooling import pool, sum_over_pairs
from combiset.kernels.spectrum import conditioning, jitter_weights
from combiset.sets import IndexedSets, SetBatch

LEAST_THETA_H = 0.03  # below it, exp(1 / (2 θ_H²)) overflows in the exact scan
_LEAST_THETA_X = 0.01
_NUGGETS = (1e-10, 10.0)
_TABLED_SITES = 1_000  # up to here K_X is cheaper than a loop over pairs
_REFUSED = 1e10  # the cost of hyperparameters at which the Gram matrix is singular


@dataclass(frozen=True, eq=False)
class PaperKernel:
    """DE if ``theta_h`` is given, else DS. ``a`` is the jitter level, if any."""

    inner: str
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

    def against(self, known: IndexedSets) -> Correlate:
        known = known.compact()
        known_own = self.own(known)

        def correlate(sets: IndexedSets) -> tuple[np.ndarray, np.ndarray]:
            sets = sets.compact()
            block = pool(self.with_points(sets.points, known), sets.members, False)
            block /= sets.sizes[:, None]
            if self.theta_h is None:
                return block, self.own(sets)
            squared = np.maximum(self.own(sets)[:, None] + known_own - 2 * block, 0)
            return np.exp(squared * (-0.5 / self.theta_h**2)), np.ones(len(sets))

        return correlate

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
        return cholesky_with_least_nugget(R + noise * np.eye(len(R))), noise


def _shares_points(sets: IndexedSets) -> bool:
    return len(sets.points) <= min(_TABLED_SITES, 0.75 * sets.members.size)


class Likelihood:
    """The cost of ``log (theta_x..., theta_h, nugget)``, with its analytic gradient."""

    def __init__(self, template: PaperKernel, sets: IndexedSets, z: np.ndarray) -> None:
        self.template, self.z, self.sets = template, z, sets.compact()
        self.batch = self.sets.flat()
        self.U = None
        if _shares_points(self.sets):
            points = self.sets.points
            self.U = pool(np.eye(len(points)), self.sets.members, False).T / self.sets.sizes
            self.gaps = (points.T[:, :, None] - points.T[:, None]) ** 2
            if len(template.theta_x) == 1:
                self.gaps = self.gaps.sum(axis=0, keepdims=True)

    def kernel(self, x: np.ndarray) -> PaperKernel:
        theta_h = None if self.template.theta_h is None else math.exp(x[-2])
        return replace(
            self.template, theta_x=np.exp(x[:-2]), theta_h=theta_h, nugget=math.exp(x[-1])
        )

    def layers(self, theta_x: np.ndarray, derivatives: bool) -> np.ndarray:
        """What the outer kernel takes, then its derivatives: double sums, or squared distances."""
        inner = self.template.inner
        if self.U is not None:
            r2 = self.gaps / theta_x[:, None, None] ** 2
            K_X, slope = profile(r2.sum(axis=0), inner)
            stack = np.concatenate([K_X[None], slope * r2]) if derivatives else K_X[None]
            layers = self.U.T @ stack @ self.U
        elif derivatives:
            K, slopes = double_sum(self.batch, None, theta_x, inner=inner, derivatives=True)
            layers = np.concatenate([K[None], slopes])
        else:
            layers = double_sum(self.batch, None, theta_x, inner=inner, n_threads=1)[None]
        if self.template.theta_h is None:
            return layers
        own = layers.diagonal(axis1=1, axis2=2)
        return own[:, :, None] + own[:, None] - 2 * layers

    def at(self, x: np.ndarray, layers: np.ndarray) -> tuple[float, np.ndarray]:
        """The cost, and its gradient if ``layers`` has derivatives."""
        a, deep, nugget = self.template.a, self.template.theta_h is not None, math.exp(x[-1])
        gradient, rate = np.zeros(len(x)), -0.5 * math.exp(-2 * x[-2])
        K = np.exp(np.maximum(rate * layers[0], -300)) if deep else layers[0]
        jitter, ends = 0.0, None
        if a is not None:
            values, ends = np.linalg.eigh(K) if len(layers) > 1 else (np.linalg.eigvalsh(K), None)
            jitter = max(0.0, float(jitter_weights(a) @ values[[0, -1]]))
        R = K.copy()
        np.einsum("ii->i", R)[:] += nugget + jitter
        L = cholesky(R.T)
        if L is None or (not deep and nugget + jitter == 0 and is_singular(R, L)):
            return _REFUSED, gradient
        kriging = Kriging.solve(L, self.z)
        if len(layers) > 1:
            W = kriging.sensitivity().T
            gradient[-1] = nugget * W.trace()
            if jitter and a is not None and ends is not None:  # dλ = vᵀ dK v
                W = W + W.trace() * (ends[:, [0, -1]] * jitter_weights(a)) @ ends[:, [0, -1]].T
            slopes = layers.reshape(len(layers), -1) @ (W * K * rate if deep else W).ravel()
            gradient[:-2], gradient[-2] = slopes[1:], -2 * slopes[0] * deep
        return kriging.cost, gradient

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        return self.at(x, self.layers(np.exp(x[:-2]), derivatives=True))


def fit(
    template: PaperKernel, free: tuple[bool, bool, bool], sets: IndexedSets, z: np.ndarray
) -> PaperKernel:
    """Fit those of (theta_x, theta_h, nugget) that are ``free``: a grid, then gradient descents."""
    likelihood, q = Likelihood(template, sets, z), len(template.theta_x)
    with np.errstate(divide="ignore"):
        fixed = np.log([*template.theta_x, template.theta_h or 1, template.nugget])
    limits = [(_LEAST_THETA_X, math.sqrt(sets.points.shape[1]))] * q
    bounds = np.log([*limits, (LEAST_THETA_H, math.sqrt(2)), _NUGGETS])
    moving = np.repeat(free, [q, 1, 1])
    ranges = [np.full(q, v) for v in np.linspace(math.log(0.04), bounds[0, 1], 6)]
    outers = np.log([0.12, 0.4, 1.3]) if free[1] else fixed[-2:-1]
    nuggets = np.log([1e-6, 1e-3, 3e-2]) if free[2] else fixed[-1:]
    starts = []
    for log_theta in ranges if free[0] else [fixed[:-2]]:
        layers = likelihood.layers(np.exp(log_theta), derivatives=False)
        row = [np.array([*log_theta, *rest]) for rest in itertools.product(outers, nuggets)]
        starts.append(min(((likelihood.at(x, layers)[0], x) for x in row), key=lambda s: s[0]))
    costs = np.array([np.inf, *(cost for cost, _ in starts), np.inf])
    # Descend from each valley of the profile over theta_x, the deepest first.
    valleys = np.flatnonzero((costs[1:-1] <= costs[:-2]) & (costs[1:-1] <= costs[2:]))
    starts = sorted((starts[i] for i in valleys), key=lambda s: s[0])[:3]
    best_cost, best = starts[0]
    if best_cost == _REFUSED and free[0] and template.refuses:
        best[:q] = bounds[0, 0]  # the narrowest kernel is the best conditioned

    def cost(values: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best_cost, best
        x = fixed.copy()
        x[moving] = values
        value, gradient = likelihood(x)
        if value < best_cost:
            best_cost, best = value, x
        # Per observation, so that the first step is modest; a refusal must not stall the search.
        return min(value, starts[-1][0] + len(z)) / len(z), gradient[moving] / len(z)

    for start_cost, x in starts if moving.any() else ():
        if start_cost < _REFUSED:
            options = {"ftol": 1e-6, "gtol": 1e-4, "maxfun": 60}
            minimize(cost, x[moving], jac=True, bounds=bounds[moving], options=options)
    return likelihood.kernel(best)
