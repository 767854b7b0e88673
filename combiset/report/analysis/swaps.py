"""What replacing each member of the best set is predicted to cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from combiset.goals.goal import Quantity, tolerated
from combiset.kernels.threads import one_blas_thread
from combiset.report.analysis.ranked_study import RankedSet, RankedStudy
from combiset.report.analysis.replacements import replacements
from combiset.report.analysis.surrogate import ValidatedFit
from combiset.spaces import Code, Member, Pool

# Totals over all members, so that the work does not grow with the space.
MAX_PREDICTED = 2000
MAX_CHECKED = 30_000
_MAX_PLACES = 100

# The ends of a 95% range, in the model's standard deviations on its own scale. A normal error would
# give 1.96 both ways, but the errors have long tails, and the swap that looks best of many is more
# often flattered than not. Calibrated by scripts/benchmark_report.py; see docs/report.md.
BETTER, WORSE = 2.1, 4.0


@dataclass(frozen=True, eq=False)
class Swap:
    """The best of ``n_tried`` replacements of one member, which gives the set ``code``.

    Costs are in the output's unit, positive for worse: ``low`` to ``high`` is the 95% range, and
    ``median_cost`` that of a typical replacement. If that very set was ``measured``, the range is
    the one value. ``limits`` says whether those on modelled outputs "hold", are "doubtful" or
    "break". Without a replacement that keeps the rules, only ``member`` is set.
    """

    member: Member
    n_tried: int = 0
    replacement: Member | None = None
    code: Code | None = None
    cost: float = np.nan
    low: float = np.nan
    high: float = np.nan
    median_cost: float = np.nan
    measured: bool = False
    limits: str = "hold"


def predict_swaps(
    ranked_study: RankedStudy, surrogates: Mapping[Quantity, ValidatedFit | str]
) -> list[Swap] | str:
    """One ``Swap`` per member of the best set, or the reason why there are none.

    The cost is that of the first modelled quantity: the objective, unless that is the size or
    the cost, which a swap changes in known ways.
    """
    space, best = ranked_study.space, ranked_study.best
    if isinstance(space, Pool):
        return "The sets of a pool are fixed, so their members cannot be swapped."
    if ranked_study.goal.is_front:
        return "A front has no single best set whose members could be swapped."
    if not surrogates:
        return "The goal names no output that needs a model."
    if isinstance(target := next(iter(surrogates.values())), str):
        return target
    if best is None or not len(best.code):
        return "There is no best set with members to swap."
    limits = [
        s
        for q, s in surrogates.items()
        if q.upper_bound is not None and isinstance(s, ValidatedFit)
    ]
    rng = np.random.default_rng(0)
    swaps = []
    with one_blas_thread():
        for index, member in enumerate(best.members):
            codes = _candidates(ranked_study, best, index, rng)
            if codes:
                swaps.append(_cheapest(ranked_study, target, limits, best, index, codes))
            else:
                swaps.append(Swap(member))
    return swaps


def _candidates(
    ranked_study: RankedStudy, best: RankedSet, index: int, rng: np.random.Generator
) -> list[Code]:
    space, history, size = ranked_study.space, ranked_study.history, len(best.code)
    # A set that failed is no replacement, however good it looks.
    failed = {space.key(history.codes[row]) for row in np.flatnonzero(history.failed).tolist()}
    failed -= ranked_study.rows_of.keys()
    known = [
        side for side in ranked_study.goal.constraint_terms if side not in ranked_study.modelled
    ]

    def is_open(code: Code) -> bool:
        within = all(side.of(space.known_outputs(code)) <= tolerated(side) for side in known)
        return within and space.key(code) not in failed and space.violation(code) is None

    checked = islice(replacements(ranked_study, best, index, rng), max(MAX_CHECKED // size, 20))
    limit = max(MAX_PREDICTED // size, 4)
    limit = limit if best.members[index].is_site else min(limit, _MAX_PLACES)
    return list(islice(filter(is_open, checked), limit))


def _cheapest(
    ranked_study: RankedStudy,
    target: ValidatedFit,
    limits: list[ValidatedFit],
    best: RankedSet,
    index: int,
    codes: list[Code],
) -> Swap:
    """The lowest cost among those that should meet the limits, or else the nearest to them.

    A model that cannot predict its limit has no say in the choice.
    """
    costs = _forecast(ranked_study, target, best, codes) - best.scores[target.quantity]
    rows = [_on_record(ranked_study, code) for code in codes]
    excess = np.array(
        [0.0 if row is None else max(ranked_study.ranking.excess[row], 0) for row in rows]
    )
    useful = [limit for limit in limits if limit.grade != "poor"]
    for limit in useful:
        over = _forecast(ranked_study, limit, best, codes) - tolerated(limit.quantity)
        excess = np.maximum(excess, over / np.std(limit.validation.observed))
    winner = int(np.lexsort((costs, excess))[0])
    code = codes[winner]
    measured = rows[winner] is not None
    low, high = score_range(ranked_study, target, best, code) - best.scores[target.quantity]
    sure = (measured or useful == limits) and all(
        score_range(ranked_study, limit, best, code)[1] <= tolerated(limit.quantity)
        for limit in limits
    )
    kept = {(m.kind, m.label if m.is_site else m.place) for m in best.members}
    members = ranked_study.space.members(code)
    return Swap(
        best.members[index],
        len(codes),
        next(m for m in members if (m.kind, m.label if m.is_site else m.place) not in kept),
        code,
        float(costs[winner]),
        float(low),
        float(high),
        float(np.median(costs)),
        measured,
        "break" if excess[winner] > 0 else "hold" if sure else "doubtful",
    )


def _on_record(ranked_study: RankedStudy, code: Code) -> int | None:
    """The row that tells this set's outputs for certain, which under noise none does."""
    rows = ranked_study.rows_of.get(ranked_study.space.key(code))
    return rows[0] if rows and not ranked_study.result.strategy.noisy else None


def _forecast(
    ranked_study: RankedStudy, surrogate: ValidatedFit, best: RankedSet, codes: list[Code]
) -> np.ndarray:
    """The median score of each set."""
    posterior, scores = surrogate.posterior, ranked_study.column(surrogate.quantity)
    z = posterior.predict(ranked_study.space.normalize([best.code, *codes]))[0]
    medians = _as_scores(surrogate, best, z[0], z[1:])
    for i, code in enumerate(codes):
        if (row := _on_record(ranked_study, code)) is not None:
            medians[i] = scores[row]
    return medians


def score_range(
    ranked_study: RankedStudy,
    surrogate: ValidatedFit,
    best: RankedSet,
    code: Code,
    deviations: Sequence[float] = (-BETTER, WORSE),
) -> np.ndarray:
    """The 95% range of a set's score, given that of the best set; or any other ``deviations``."""
    if (row := _on_record(ranked_study, code)) is not None:
        return np.full(len(deviations), ranked_study.column(surrogate.quantity)[row])
    posterior = surrogate.posterior
    z, covariance = posterior.joint(ranked_study.space.normalize([best.code, code]))
    variance = max(covariance[0, 0] + covariance[1, 1] - 2 * covariance[0, 1], 0)
    if not ranked_study.result.strategy.noisy:
        # What the model takes for noise is then roughness, which both true values have.
        variance += 2 * posterior.noise_variance
    return _as_scores(surrogate, best, z[0], z[1] + np.array(deviations) * variance**0.5)


def _as_scores(
    surrogate: ValidatedFit, best: RankedSet, z_best: float, z: np.ndarray
) -> np.ndarray:
    """The model gives the difference from the best set; that set's own score is known."""
    scores = surrogate.posterior.warp.invert(np.append(z_best, z))[0]
    return best.scores[surrogate.quantity] + scores[1:] - scores[0]
