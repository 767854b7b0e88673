"""A model for a limit on every member's value, such as the pressure in each well.

A member's value is a share of what the regression on its company predicts, plus a part of its own,
plus a shift of its whole set. A set meets the limit if each member does. Moving a harmless member
therefore risks little, and one that broke the limit is known to need a lower rate or another place.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from combiset.goals.goal import Quantity
from combiset.goals.ranking import Ranking
from combiset.sets import IndexedSets
from combiset.spaces.encoding.schema import InputSchema
from combiset.spaces.moves.context import Score
from combiset.surrogates.auxiliary.members import MemberPredictor, from_member_values, member_values
from combiset.surrogates.auxiliary.trend import FEWEST_SETS
from combiset.surrogates.memo import Memo
from combiset.surrogates.posterior import Kernel, Posterior
from combiset.surrogates.subsampling import refit_size, thinned
from combiset.surrogates.tails.own_values import MemberKernel, MemberValues, OwnValues
from combiset.surrogates.warp import linear

LARGEST_SIZE = 12  # of a set: larger ones would leave room for too few sets
_MOST_MEMBERS = 600  # that the model learns from
_RETUNINGS = 8  # as the evaluations double


@dataclass(frozen=True, eq=False)
class WorstMemberModel:
    """This model joins the three parts of a member's value."""

    regression: MemberPredictor
    own: OwnValues
    shift: Posterior

    @classmethod
    def fit(
        cls,
        ranking: Ranking,
        quantity: Quantity,
        usable: np.ndarray,
        schema: InputSchema,
        memo: Memo,
        tune_kernel: Callable[[np.ndarray, np.ndarray], Kernel],
    ) -> "WorstMemberModel | None":
        """None unless it is a limit on every member, of small sets whose members have amounts.

        ``tune_kernel`` gives the kernel between sets for some evaluations and their values.
        """
        history, largest, bound = ranking.history, ranking.space.size[1], quantity.upper_bound
        if bound is None or quantity.summary or largest > LARGEST_SIZE or len(usable) < FEWEST_SETS:
            return None
        if not any(kind.amounts for kind in schema.kinds):
            return None  # Measured: where the company decides, as for a depot's load, it does harm.
        told = {
            row: np.asarray((history.outputs[row] or {}).get(quantity.name))
            for row in usable.tolist()
        }
        if any(values.shape != (len(history.codes[row]),) for row, values in told.items()):
            return None

        def members_of(some: Ranking, rows: np.ndarray) -> tuple[MemberPredictor, MemberValues]:
            fit = from_member_values(some, quantity, schema, memo)
            assert fit is not None
            values = member_values(some, quantity, rows)
            regressed = np.concatenate([fit.held_out[row] for row in rows.tolist()])
            sets = memo.sets(ranking, rows)
            return fit.predictor, MemberValues.of(schema, sets, values, regressed, bound)

        kernel, early = MemberKernel(schema), usable[: refit_size(len(usable), _RETUNINGS)]

        def tune() -> tuple[np.ndarray, float, Kernel]:
            before = ranking.until(early[-1] + 1)
            rows = thinned(before, early, _MOST_MEMBERS // largest)
            members = members_of(before, rows)[1]
            variances, slope = members.tune(kernel)
            shifts = OwnValues(kernel, members, variances, slope).shifts()
            return variances, slope, tune_kernel(rows, shifts)

        known = b"".join(told[row].tobytes() for row in early.tolist())
        key = (
            "worst member",
            quantity,
            memo.sets(ranking, early),
            known,
            ranking.table[: early[-1] + 1].tobytes(),
        )
        variances, slope, of_shifts = memo(key, tune)
        rows = thinned(ranking, usable, _MOST_MEMBERS // largest)
        regression, members = members_of(ranking, rows)
        own = OwnValues(kernel, members, variances, slope)
        sets, shifts = memo.sets(ranking, rows), own.shifts()
        shift = Posterior.given(of_shifts, linear(shifts), sets, shifts, restricted=True)
        return cls(regression, own, shift)

    def log_chance(self, level: float, pending: IndexedSets | None) -> Score:
        """The log chance of a set that no member's value is above ``level``."""
        scale = self.own.members.scale

        def score(sets: IndexedSets) -> np.ndarray:
            shift, shift_std = self.shift.warp.invert(*self.shift.predict(sets))
            used, owners = sets.compact(), np.arange(len(sets)).repeat(sets.sizes)
            members = used.members[used.members >= 0]
            own, variance = (each[members] for each in self.own.predict(used.points))
            mean = self.own.slope * scale(self.regression.each(sets)) + own + shift[owners]
            each = log_ndtr((scale(level) - mean) / np.sqrt(variance + shift_std[owners] ** 2))
            return np.bincount(owners, each, len(sets)).astype(float)

        return score
