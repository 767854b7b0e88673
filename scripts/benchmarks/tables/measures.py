"""How good a trial's evaluations are. Each measure is NaN if no set gives it a value."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import moocore
import numpy as np

from benchmarks.tables.journal import Step
from combiset.problems import Problem
from combiset.problems.problem import goal_of

# Published optima are rounded.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Measure:
    """A number for each trial, and how a table shows those of several seeds."""

    title: str
    of: Callable[[Problem, Sequence[Step]], float]
    pattern: str
    median: bool = False


def _allowed(problem: Problem, steps: Sequence[Step]) -> list[Step]:
    goal = goal_of(problem)
    return [step for step in steps if step.outputs and not goal.broken(step.outputs)]


def allowed_values(problem: Problem, steps: Sequence[Step]) -> np.ndarray:
    """The objectives of the sets that meet the limits, a row each."""
    goal = goal_of(problem)
    costs = [goal.costs(s.outputs) for s in _allowed(problem, steps) if s.outputs]
    return problem.signs * np.reshape(costs, (-1, len(problem.objectives)))


def leading_steps(problem: Problem, steps: Sequence[Step]) -> list[Step]:
    """The best step that meets the limits, or with several objectives those of the front."""
    allowed, costs = _allowed(problem, steps), problem.signs * allowed_values(problem, steps)
    if len(allowed) < 2:
        return allowed
    if len(problem.objectives) == 1:
        return [allowed[costs.argmin()]]
    return [allowed[row] for row in np.flatnonzero(moocore.is_nondominated(costs))]


def best_value(problem: Problem, steps: Sequence[Step]) -> float:
    values = allowed_values(problem, steps)[:, 0]
    if not len(values):
        return math.nan
    return float(values.max() if problem.maximize else values.min())


def regret(problem: Problem, steps: Sequence[Step]) -> float:
    return problem.regret(best_value(problem, steps))


def gap(problem: Problem, steps: Sequence[Step]) -> float:
    """How far the best value falls short of the best known, as a share of that."""
    assert problem.best_known is not None
    shortfall = problem.signs[0] * (best_value(problem, steps) - problem.best_known)
    return shortfall / abs(problem.best_known)


def reaches_best(problem: Problem, steps: Sequence[Step]) -> bool:
    return problem.best_known is not None and gap(problem, steps) < _ROUNDING


def share_of_front(problem: Problem, steps: Sequence[Step]) -> float:
    return problem.share_of_front(allowed_values(problem, steps))


def gap_by_size(problem: Problem, steps: Sequence[Step]) -> float:
    """The mean over sizes of how far the best set of that size, or less, is above its optimum."""
    assert problem.front is not None
    values, sizes = allowed_values(problem, steps).T
    found = np.array([values[sizes <= size].min(initial=np.inf) for size in problem.front[:, 1]])
    return float(np.mean(found / problem.front[:, 0] - 1)) if np.isfinite(found).all() else math.nan


def first_feasible(problem: Problem, steps: Sequence[Step]) -> float:
    """How many evaluations it took until a set met the limits."""
    counts = (n for n, step in enumerate(steps, 1) if len(allowed_values(problem, [step])))
    return next(counts, math.nan)


def failed_share(problem: Problem, steps: Sequence[Step]) -> float:
    return float(np.mean([step.outputs is None for step in steps]))


MEAN_BEST = Measure("mean best value", best_value, ",.2f")
MEAN_SMALL_BEST = Measure("mean best value", best_value, ".4f")
MEDIAN_BEST = Measure("median best value", best_value, ",.7g", median=True)
REGRET = Measure("mean regret", regret, ".3f")
GAP = Measure("mean gap to the best known", gap, ".2%")
SHARE = Measure("mean share of the front", share_of_front, ".3f")
MEDIAN_SHARE = Measure("median share of the front", share_of_front, ".3f", median=True)
GAP_BY_SIZE = Measure("mean gap to each size's optimum", gap_by_size, ".2%")
FIRST_FEASIBLE = Measure("median evaluations until feasible", first_feasible, "g", median=True)
FAILED = Measure("evaluations that failed", failed_share, ".0%")
