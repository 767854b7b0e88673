"""A Gaussian process of single members: the part of a member's value that is its own.

It sees a member's kind, its place and its first amount. Values are on a scale that is 0 at a
limit's bound, and less is better.
"""

from dataclasses import dataclass

import numpy as np

from combiset.sets import IndexedSets
from combiset.spaces.encoding.schema import InputSchema
from combiset.surrogates.embeddings.base import View
from combiset.surrogates.embeddings.weights import Weight
from combiset.surrogates.kriging import Kriging, cholesky_with_least_nugget
from combiset.surrogates.lbfgsb import minimize_lbfgsb

_SHORT, _LONG = 0.15, 0.5  # length scales in the unit box, of exponential kernels
# The medians of the variances' priors: for the five terms of MemberKernel, for what the members of
# one set share, for the noise, and for the slope of the regression's predictions.
_VARIANCES = np.array([3.0, 3.0, 0.5, 0.5, 0.1, 0.2, 0.03, 0.3])
_OF_SET, _OF_NOISE, _OF_SLOPE = 5, 6, 7
_VARIANCE_SPREAD, _VARIANCE_BOUNDS = 2.0, (-10.0, 6.0)  # in logarithms
_FARTHEST = 1e3  # units from the bound


@dataclass(frozen=True, eq=False)
class MemberKernel:
    """This kernel relates members of one kind. With ``w`` the product of their first amounts, its
    terms are ``1``, ``w``, ``w`` times a short and a long closeness, and the short one alone."""

    schema: InputSchema

    def _weights(self, points: np.ndarray) -> np.ndarray:
        weights, kinds = np.ones(len(points)), self.schema.kinds_of(points)
        for k, kind in enumerate(self.schema.kinds):
            if kind.amounts:
                weights[kinds == k] = Weight.of(kind.amounts[0])(points[kinds == k])
        return weights

    def _view(self) -> View:
        schema, d = self.schema, self.schema.dimension
        amounts = {kind.amounts[0].column for kind in schema.kinds if kind.amounts}
        choices = [j for j, n_choices in enumerate(schema.attributes, d) if n_choices]
        columns = range(schema.typical.points.shape[1])
        return View([j for j in columns if j not in amounts and j not in choices], choices)

    def between(self, a: np.ndarray, b: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """The ``(len(a), len(b))`` covariances of members, which are rows of points."""
        closeness = self._view().closeness(a, b)
        short, long = np.exp(closeness / _SHORT), np.exp(closeness / _LONG)
        per_amount = variances[1] + variances[2] * short + variances[3] * long
        total = variances[0] + variances[4] * short
        total += np.outer(self._weights(a), self._weights(b)) * per_amount
        return total * (self.schema.kinds_of(a)[:, None] == self.schema.kinds_of(b))

    def diagonal(self, points: np.ndarray, variances: np.ndarray) -> np.ndarray:
        return variances[0] + variances[4] + self._weights(points) ** 2 * variances[1:4].sum()


@dataclass(frozen=True)
class LimitScale:
    """This scale is 0 at the bound. How far a value lies above that matters less and less."""

    upper_bound: float
    unit: float

    def __call__(self, values: np.ndarray | float) -> np.ndarray:
        with np.errstate(over="ignore"):  # a penalty may be the largest float there is
            excess = (np.asarray(values) - self.upper_bound) / self.unit
        return np.where(excess > 0, np.log1p(excess.clip(0, _FARTHEST)), excess)


@dataclass(frozen=True, eq=False)
class MemberValues:
    """These are the members of some sets, of the ``kinds`` that have held a set's worst member.

    Attributes:
        owners: Each member's set.
        z: Their values on the ``scale``.
        regressed: What the regression on their company said of each, without knowing its set.
    """

    points: np.ndarray
    owners: np.ndarray
    z: np.ndarray
    regressed: np.ndarray
    kinds: np.ndarray
    scale: LimitScale

    @classmethod
    def of(
        cls,
        schema: InputSchema,
        sets: IndexedSets,
        values: np.ndarray,
        regressed: np.ndarray,
        upper_bound: float,
    ) -> "MemberValues":
        """The arrays have one number per member, set after set. No set is empty."""
        points = sets.points[sets.members[sets.members >= 0]]
        owners, kinds = np.arange(len(sets)).repeat(sets.sizes), schema.kinds_of(points)
        worst = np.maximum.reduceat(values, sets.sizes.cumsum() - sets.sizes)
        critical = np.unique(kinds[values == worst[owners]])
        kept = np.isin(kinds, critical)
        deviations = np.abs(values[kept] - np.sort(values[kept])[kept.sum() // 2])
        unit = (
            np.quantile(deviations[deviations > 0], 0.5, method="lower") if deviations.any() else 1
        )
        scale = LimitScale(upper_bound, float(unit))
        z, regressed = scale(values[kept]), scale(regressed[kept])
        return cls(points[kept], owners[kept], z, regressed, critical, scale)

    def covariance(self, kernel: MemberKernel, variances: np.ndarray) -> np.ndarray:
        """Of what the regression leaves of their values."""
        together = variances[_OF_SET] * (self.owners[:, None] == self.owners)
        noise = variances[_OF_NOISE] * np.eye(len(self.z))
        return kernel.between(self.points, self.points, variances) + together + noise

    def tune(self, kernel: MemberKernel) -> tuple[np.ndarray, float]:
        """The variances, by restricted marginal likelihood and priors; the regression's slope."""
        terms = [self.covariance(kernel, one) for one in np.eye(_OF_SLOPE)]
        flat = np.reshape([*terms, np.outer(self.regressed, self.regressed)], (len(_VARIANCES), -1))
        centre, n = np.log(_VARIANCES), len(self.z)

        def solved(x: np.ndarray) -> Kriging:
            L = cholesky_with_least_nugget((np.exp(x) @ flat).reshape(n, n))
            return Kriging.solve(L, self.z, restricted=True)

        def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
            kriging, surprise = solved(x), (x - centre) / _VARIANCE_SPREAD
            gradient = np.exp(x) * (flat @ kriging.sensitivity().ravel())
            gradient += surprise / _VARIANCE_SPREAD
            return kriging.cost + 0.5 * surprise.dot(surprise), gradient

        x = minimize_lbfgsb(cost, centre, [_VARIANCE_BOUNDS] * len(centre), ftol=1e-6, gtol=0.1)
        return np.exp(x), float(np.exp(x[_OF_SLOPE]) * self.regressed @ solved(x).weights)


class OwnValues:
    """This posterior predicts what ``slope`` times the regression leaves of a member's value."""

    def __init__(
        self, kernel: MemberKernel, members: MemberValues, variances: np.ndarray, slope: float
    ) -> None:
        self.kernel, self.members, self.slope, self._variances = kernel, members, slope, variances
        L = cholesky_with_least_nugget(members.covariance(kernel, variances))
        self._kriging = Kriging.solve(L, members.z - slope * members.regressed, restricted=True)

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and variances. A member of a kind that never matters is at minus infinity."""
        mean, variance = np.full(len(points), -np.inf), np.ones(len(points))
        matters = np.isin(self.kernel.schema.kinds_of(points), self.members.kinds)
        if matters.any():
            r = self.kernel.between(points[matters], self.members.points, self._variances)
            prior = self.kernel.diagonal(points[matters], self._variances)
            mean[matters] = self._kriging.mean(r)
            variance[matters] = self._kriging.std(r, prior + self._variances[_OF_NOISE]) ** 2
        return mean, variance

    def shifts(self) -> np.ndarray:
        """For each known set, by how much its worst member is above its prediction."""
        members = self.members
        order = np.lexsort([members.z, members.owners])
        worst = order[np.append(np.diff(members.owners[order]) > 0, True)]
        return self._kriging.z[worst] - self.predict(members.points[worst])[0]
