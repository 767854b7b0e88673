"""The outputs of every feasible set of a finite space."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from combiset.errors import InfeasibleError, InputError
from combiset.goals.goal import Goal, Limits
from combiset.goals.judge import Judge
from combiset.optimizer.arguments import PathLike
from combiset.optimizer.problem import as_goal
from combiset.runner.cache.set_keys import Codes, own_copies
from combiset.runner.cache.value_cache import ValueCache, open_cache
from combiset.runner.exhaustive.ground_truth import GroundTruth
from combiset.runner.exhaustive.sweep import ProgressCallback, Sweep
from combiset.runner.objective_calls import Objective, check_problem
from combiset.spaces import Space
from combiset.store.columns import ABSENT, NUMBER, Columns


def exhaustive_search(
    f: Objective,
    space: Space,
    cache: PathLike | None = None,
    n_jobs: int = 1,
    callback: ProgressCallback | None = None,
    *,
    maximize: bool = False,
    objective: str | None = None,
    objectives: Mapping[str, str] | None = None,
    limits: Limits | None = None,
    summaries: Mapping[str, str] | None = None,
) -> GroundTruth:
    """Evaluate ``f`` on every feasible set of a finite space.

    On ``Subsets``, a method ``f.batch`` from (m, p) site indices to (m,) values is used if there is
    one.

    Args:
        f: the objective. It gets a set, in the form that the space gives it, and returns a number,
            one number per member, a series, or a mapping of output names to those. Members' numbers
            are in the order in which it got the members, or keyed by their labels.
        space: a space with finitely many sets: no free points and no continuous marks.
        cache: a file in which outputs are saved as they come. An interrupted search then resumes,
            and a finished one evaluates only the sets that failed and those that check the cache.
        n_jobs: how many worker processes; -1 is one per core.
        callback: called as ``callback(done, total)`` to report progress, in numbers of sets.
        maximize: whether higher is better for ``objective``.
        objective: the name of the output to optimise; by default ``"value"``, which a plain number
            is. It may be ``"size"``, or ``"cost"`` if the space has costs. Members' values are
            summed.
        objectives: ``{output: "min" or "max"}``, for at most four outputs. Several give a front.
        limits: ``{output: (low, high)}`` in the output's unit, with None for no bound. The best set
            meets them all, with each of its members if the output has one number per member.
        summaries: ``{output: summary}`` declares each output that is a series: one number per
            control point or time step, as a list or by name, up to 100,000. An objective or a limit
            applies to its summary: ``"mean"``, ``"sum"``, ``"worst"``, or ``"cvar:0.1"`` for the
            mean of the worst tenth.

    Returns:
        Every set's outputs, the best set and the front.

    Raises:
        InputError: an argument cannot be used, the space is too large, or no set keeps its rules.
        EvaluationError: the first 32 evaluations all failed, or the outputs do not fit the goal.
        StorageError: the cache cannot be read or written.

    Example:
        >>> from combiset import Subsets
        >>> truth = exhaustive_search(sum, Subsets([[0.0], [1.0], [2.0], [3.0]], size=2))
        >>> truth.best_set, truth.rank((0, 2))
        ((0, 1), 2)
    """
    check_problem(f, space)
    goal = as_goal(objective, objectives, limits, maximize, summaries)
    values = open_cache(cache, f, space, goal)
    truth = search_all(f, space, goal, values, n_jobs, callback)
    if values is not None:
        values.report()
    return truth


def search_all(
    f: Objective,
    space: Space,
    goal: Goal,
    cache: ValueCache | None = None,
    n_jobs: int = 1,
    callback: ProgressCallback | None = None,
) -> GroundTruth:
    if goal.ensemble:
        raise InputError(
            "an exhaustive search runs each set once, and so cannot judge it over scenarios; use "
            "an ordinary run with a budget of the sets times the scenarios"
        )
    blocks = [_compact(space, block) for block in space.enumerate() if len(block)]
    if not blocks:
        space.sample(np.random.default_rng(0))  # raises with the constraints that clash
        raise InfeasibleError("no set meets the constraints; relax them")
    judge = Judge(space, goal)
    sweep = Sweep(f, judge, blocks, cache, n_jobs, callback)
    sweep.run()
    _add_known(judge, blocks, sweep.outputs)
    n_checked = 0 if cache is None else cache.n_checked
    counts = sweep.n_evaluated, sweep.n_served, n_checked
    truth = GroundTruth(space, goal, *counts, blocks, sweep.outputs)
    if not truth.front:
        return truth
    return replace(truth, best_set=truth.front[0].set, best_value=truth.front[0].value)


def _compact(space: Space, block: Codes) -> Codes:
    if space.n_ranked_sites is None:
        return block
    return np.asarray(block, np.min_scalar_type(space.n_ranked_sites))


def _add_known(judge: Judge, blocks: list[Codes], outputs: Columns) -> None:
    """Give each set that did not fail its size or cost, if the goal names them."""
    is_done = outputs.has_outputs
    for name in judge.known(blocks[0][0]):
        column = [judge.known(code)[name] for b in blocks for code in own_copies(judge.space, b)]
        outputs.forms[name] = np.where(is_done, NUMBER, ABSENT)
        outputs.totals[name] = np.where(is_done, column, np.nan)
        outputs.lists.pop(name, None)
