"""Optimising a Python function."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ParamSpec

from combiset.goals.ensemble import Ensemble, ScenariosLike
from combiset.goals.goal import Limits
from combiset.optimizer import Optimizer, Result
from combiset.optimizer.arguments import AcquisitionName, ModelChoice, PathLike, real_path
from combiset.optimizer.engine import Earlier
from combiset.optimizer.problem import StudyProblem, as_goal
from combiset.optimizer.run import check_target
from combiset.optimizer.study.asking import check_budget
from combiset.runner.cache.value_cache import open_cache
from combiset.runner.loop import Callback, Setup, run_loop
from combiset.runner.objective_calls import (
    SCENARIO_ADVICE,
    Objective,
    call_of,
    check_problem,
    check_takes_scenario,
    evaluate_call,
    name_of,
)
from combiset.runner.plan import Duration, Plan, as_time_limit
from combiset.runner.workers.executors import ExecutorWorkers, Submitter
from combiset.runner.workers.pools import Workers, start_workers
from combiset.search import Strategy
from combiset.spaces import Space

P = ParamSpec("P")


def minimize(
    f: Objective,
    space: Space,
    n_evals: int = 50,
    seed: int = 0,
    *,
    objective: str | None = None,
    limits: Limits | None = None,
    summaries: Mapping[str, str] | None = None,
    scenarios: ScenariosLike | None = None,
    test_scenarios: ScenariosLike | None = None,
    risk: str = "mean",
    reliability: float = 1.0,
    earlier: Sequence[Earlier] = (),
    units: Mapping[str, str] | None = None,
    n_init: int = 10,
    model: ModelChoice = "default",
    acquisition: AcquisitionName = "ei",
    noisy: bool = False,
    target: float | None = None,
    max_time: Duration | None = None,
    timeout: Duration | None = None,
    batch: int | None = None,
    n_jobs: int | None = None,
    executor: Submitter | None = None,
    study: PathLike | None = None,
    cache: PathLike | None = None,
    callback: Callback | None = None,
) -> Result:
    """Search ``space`` for the set with the lowest ``f(set)``.

    An evaluation that raises or gives no finite number is recorded as failed, and the run goes on.
    Any exception that ends a run, Ctrl-C included, carries the evaluations so far as its ``result``
    attribute.

    Args:
        f: the objective. It gets a set, in the form that the space gives it, and returns a number,
            one number per member, a series, or a mapping of output names to those. Members' numbers
            are in the order in which it got the members, or keyed by their labels.
        space: the sets to choose from: a ``Subsets``, ``PointSets``, ``Combined`` or ``Pool``.
        n_evals: the budget, at least 1. It includes the initial sets, failed evaluations, and what
            a resumed study already holds.
        seed: a whole number from 0. The same seed and the same values give the same sets.
        objective: the name of the output to optimise; by default ``"value"``, which a plain number
            is. It may be ``"size"``, or ``"cost"`` if the space has costs. Members' values are
            summed.
        limits: ``{output: (low, high)}`` in the output's unit, with None for no bound. The best set
            meets them all, with each of its members if the output has one number per member.
        summaries: ``{output: summary}`` declares each output that is a series: one number per
            control point or time step, as a list or by name, up to 100,000. An objective or a limit
            applies to its summary: ``"mean"``, ``"sum"``, ``"worst"``, or ``"cvar:0.1"`` for the
            mean of the worst tenth.
        scenarios: the realisations, each of which needs a run of its own: up to 10,000 names or
            numbers, or ``{name: weight}``. ``f`` is then called as ``f(set, scenario)``, and the
            search chooses both. The answer has been run in every scenario, within ``n_evals``.
        test_scenarios: further ones, which are run only on the answer, at the end of the budget.
        risk: the summary of each objective over the scenarios, as for ``summaries``.
        reliability: the share of the scenarios, by weight, in which all limits must hold together;
            above 0 and up to 1.
        earlier: results, optimisers or study files of related problems to learn from, such as a
            coarser model. The study keeps a copy.
        units: ``{output: unit}``, for display.
        n_init: how many random sets are evaluated before the model takes over; 0 or more.
        model: the surrogate: ``"default"``, the paper's ``"de"`` or ``"ds"``, ``"random"`` for
            none, or your own ``SetGP``.
        acquisition: the rule that picks the next set: ``"ei"``, ``"ucb"``, ``"thompson"``, ``"kg"``
            or ``"mes"``. Limits and fronts need ``"ei"``.
        noisy: whether a set's value varies between evaluations. Sets may then be repeated, the
            model's estimate decides which is best, and no cache is used. With scenarios, no run is
            repeated.
        target: stop once a set within the limits has a value at least this good. It needs a single
            objective.
        max_time: the time for the whole run: seconds, a ``timedelta``, or a string such as
            ``"8h"``. No evaluation starts that would probably end later, and those that are running
            finish.
        timeout: the time, in the same forms, after which one evaluation is ended and fails. ``f``
            then always runs in a process of its own.
        batch: ask this many sets, wait for all, and repeat; the result then depends on neither
            ``n_jobs`` nor ``executor``. Without it, a free worker gets a new set at once.
        n_jobs: evaluations at a time, in worker processes if above 1; -1 is one per core. The
            default is 1, or all of the executor's workers.
        executor: a ``concurrent.futures`` executor or a Dask client to evaluate on. It is left
            open.
        study: a file that records every ask and result at once. An existing one is resumed, if it
            has the same space and settings.
        cache: a file of outputs, shared between runs, so that none is computed twice.
        callback: called with each finished ``Evaluation``, after it is recorded. If it raises
            ``StopIteration``, the run returns as soon as the running evaluations are in.

    Returns:
        The evaluations, with the answer as ``best_set`` and ``best_value``.

    Raises:
        InputError: an argument cannot be used, the budget is too small for the scenarios, or the
            study was made with other settings.
        EvaluationError: the first 8 evaluations all failed, a set that worked before fails too, or
            the outputs do not fit the goal. After failures, the next run tries those sets again.
        StorageError: the study or the cache cannot be read or written.

    Example:
        >>> from combiset import Subsets
        >>> minimize(sum, Subsets([[0.0], [1.0], [2.0], [3.0]], size=2)).best_set
        (0, 1)
    """
    return pareto(
        f,
        space,
        n_evals,
        seed,
        objectives=as_goal(objective).objectives,
        limits=limits,
        summaries=summaries,
        scenarios=scenarios,
        test_scenarios=test_scenarios,
        risk=risk,
        reliability=reliability,
        earlier=earlier,
        units=units,
        n_init=n_init,
        model=model,
        acquisition=acquisition,
        noisy=noisy,
        target=target,
        max_time=max_time,
        timeout=timeout,
        batch=batch,
        n_jobs=n_jobs,
        executor=executor,
        study=study,
        cache=cache,
        callback=callback,
    )


def _with_signature_of(model: Callable[P, Result]) -> Callable[[Any], Callable[P, Result]]:
    """Show a function to ``help`` and to type checkers with the arguments of ``model``."""

    def decorate(function: Any) -> Callable[P, Result]:
        function.__signature__ = inspect.signature(model)
        return function

    return decorate


@_with_signature_of(minimize)
def maximize(*arguments: Any, **options: Any) -> Result:
    """Search ``space`` for the set with the highest ``f(set)``.

    An evaluation that raises or gives no finite number is recorded as failed, and the run goes on.
    Any exception that ends a run, Ctrl-C included, carries the evaluations so far as its ``result``
    attribute.

    Args:
        f: the objective. It gets a set, in the form that the space gives it, and returns a number,
            one number per member, a series, or a mapping of output names to those. Members' numbers
            are in the order in which it got the members, or keyed by their labels.
        space: the sets to choose from: a ``Subsets``, ``PointSets``, ``Combined`` or ``Pool``.
        n_evals: the budget, at least 1. It includes the initial sets, failed evaluations, and what
            a resumed study already holds.
        seed: a whole number from 0. The same seed and the same values give the same sets.
        objective: the name of the output to optimise; by default ``"value"``, which a plain number
            is. It may be ``"size"``, or ``"cost"`` if the space has costs. Members' values are
            summed.
        limits: ``{output: (low, high)}`` in the output's unit, with None for no bound. The best set
            meets them all, with each of its members if the output has one number per member.
        summaries: ``{output: summary}`` declares each output that is a series: one number per
            control point or time step, as a list or by name, up to 100,000. An objective or a limit
            applies to its summary: ``"mean"``, ``"sum"``, ``"worst"``, or ``"cvar:0.1"`` for the
            mean of the worst tenth.
        scenarios: the realisations, each of which needs a run of its own: up to 10,000 names or
            numbers, or ``{name: weight}``. ``f`` is then called as ``f(set, scenario)``, and the
            search chooses both. The answer has been run in every scenario, within ``n_evals``.
        test_scenarios: further ones, which are run only on the answer, at the end of the budget.
        risk: the summary of each objective over the scenarios, as for ``summaries``.
        reliability: the share of the scenarios, by weight, in which all limits must hold together;
            above 0 and up to 1.
        earlier: results, optimisers or study files of related problems to learn from, such as a
            coarser model. The study keeps a copy.
        units: ``{output: unit}``, for display.
        n_init: how many random sets are evaluated before the model takes over; 0 or more.
        model: the surrogate: ``"default"``, the paper's ``"de"`` or ``"ds"``, ``"random"`` for
            none, or your own ``SetGP``.
        acquisition: the rule that picks the next set: ``"ei"``, ``"ucb"``, ``"thompson"``, ``"kg"``
            or ``"mes"``. Limits and fronts need ``"ei"``.
        noisy: whether a set's value varies between evaluations. Sets may then be repeated, the
            model's estimate decides which is best, and no cache is used. With scenarios, no run is
            repeated.
        target: stop once a set within the limits has a value at least this good. It needs a single
            objective.
        max_time: the time for the whole run: seconds, a ``timedelta``, or a string such as
            ``"8h"``. No evaluation starts that would probably end later, and those that are running
            finish.
        timeout: the time, in the same forms, after which one evaluation is ended and fails. ``f``
            then always runs in a process of its own.
        batch: ask this many sets, wait for all, and repeat; the result then depends on neither
            ``n_jobs`` nor ``executor``. Without it, a free worker gets a new set at once.
        n_jobs: evaluations at a time, in worker processes if above 1; -1 is one per core. The
            default is 1, or all of the executor's workers.
        executor: a ``concurrent.futures`` executor or a Dask client to evaluate on. It is left
            open.
        study: a file that records every ask and result at once. An existing one is resumed, if it
            has the same space and settings.
        cache: a file of outputs, shared between runs, so that none is computed twice.
        callback: called with each finished ``Evaluation``, after it is recorded. If it raises
            ``StopIteration``, the run returns as soon as the running evaluations are in.

    Returns:
        The evaluations, with the answer as ``best_set`` and ``best_value``.

    Raises:
        InputError: an argument cannot be used, the budget is too small for the scenarios, or the
            study was made with other settings.
        EvaluationError: the first 8 evaluations all failed, a set that worked before fails too, or
            the outputs do not fit the goal. After failures, the next run tries those sets again.
        StorageError: the study or the cache cannot be read or written.

    Example:
        >>> from combiset import Subsets
        >>> maximize(sum, Subsets([[0.0], [1.0], [2.0], [3.0]], size=2)).best_set
        (2, 3)
    """
    given = inspect.signature(minimize).bind(*arguments, **options).arguments
    goal = as_goal(given.pop("objective", None), maximize=True)
    return pareto(**given, objectives=goal.objectives)


def pareto(
    f: Objective,
    space: Space,
    n_evals: int = 50,
    seed: int = 0,
    *,
    objectives: Mapping[str, str],
    limits: Limits | None = None,
    summaries: Mapping[str, str] | None = None,
    scenarios: ScenariosLike | None = None,
    test_scenarios: ScenariosLike | None = None,
    risk: str = "mean",
    reliability: float = 1.0,
    earlier: Sequence[Earlier] = (),
    units: Mapping[str, str] | None = None,
    n_init: int = 10,
    model: ModelChoice = "default",
    acquisition: AcquisitionName = "ei",
    noisy: bool = False,
    target: float | None = None,
    max_time: Duration | None = None,
    timeout: Duration | None = None,
    batch: int | None = None,
    n_jobs: int | None = None,
    executor: Submitter | None = None,
    study: PathLike | None = None,
    cache: PathLike | None = None,
    callback: Callback | None = None,
) -> Result:
    """Search ``space`` for the best trade-offs among two to four outputs.

    An evaluation that raises or gives no finite number is recorded as failed, and the run goes on.
    Any exception that ends a run, Ctrl-C included, carries the evaluations so far as its ``result``
    attribute.

    Args:
        f: the objective. It gets a set, in the form that the space gives it, and returns a number,
            one number per member, a series, or a mapping of output names to those. Members' numbers
            are in the order in which it got the members, or keyed by their labels.
        space: the sets to choose from: a ``Subsets``, ``PointSets``, ``Combined`` or ``Pool``.
        n_evals: the budget, at least 1. It includes the initial sets, failed evaluations, and what
            a resumed study already holds.
        seed: a whole number from 0. The same seed and the same values give the same sets.
        objectives: ``{output: "min" or "max"}``, for at most four outputs. Several give a front.
        limits: ``{output: (low, high)}`` in the output's unit, with None for no bound. The best set
            meets them all, with each of its members if the output has one number per member.
        summaries: ``{output: summary}`` declares each output that is a series: one number per
            control point or time step, as a list or by name, up to 100,000. An objective or a limit
            applies to its summary: ``"mean"``, ``"sum"``, ``"worst"``, or ``"cvar:0.1"`` for the
            mean of the worst tenth.
        scenarios: the realisations, each of which needs a run of its own: up to 10,000 names or
            numbers, or ``{name: weight}``. ``f`` is then called as ``f(set, scenario)``, and the
            search chooses both. The answer has been run in every scenario, within ``n_evals``.
        test_scenarios: further ones, which are run only on the answer, at the end of the budget.
        risk: the summary of each objective over the scenarios, as for ``summaries``.
        reliability: the share of the scenarios, by weight, in which all limits must hold together;
            above 0 and up to 1.
        earlier: results, optimisers or study files of related problems to learn from, such as a
            coarser model. The study keeps a copy.
        units: ``{output: unit}``, for display.
        n_init: how many random sets are evaluated before the model takes over; 0 or more.
        model: the surrogate: ``"default"``, the paper's ``"de"`` or ``"ds"``, ``"random"`` for
            none, or your own ``SetGP``.
        acquisition: the rule that picks the next set: ``"ei"``, ``"ucb"``, ``"thompson"``, ``"kg"``
            or ``"mes"``. Limits and fronts need ``"ei"``.
        noisy: whether a set's value varies between evaluations. Sets may then be repeated, the
            model's estimate decides which is best, and no cache is used. With scenarios, no run is
            repeated.
        target: stop once a set within the limits has a value at least this good. It needs a single
            objective.
        max_time: the time for the whole run: seconds, a ``timedelta``, or a string such as
            ``"8h"``. No evaluation starts that would probably end later, and those that are running
            finish.
        timeout: the time, in the same forms, after which one evaluation is ended and fails. ``f``
            then always runs in a process of its own.
        batch: ask this many sets, wait for all, and repeat; the result then depends on neither
            ``n_jobs`` nor ``executor``. Without it, a free worker gets a new set at once.
        n_jobs: evaluations at a time, in worker processes if above 1; -1 is one per core. The
            default is 1, or all of the executor's workers.
        executor: a ``concurrent.futures`` executor or a Dask client to evaluate on. It is left
            open.
        study: a file that records every ask and result at once. An existing one is resumed, if it
            has the same space and settings.
        cache: a file of outputs, shared between runs, so that none is computed twice.
        callback: called with each finished ``Evaluation``, after it is recorded. If it raises
            ``StopIteration``, the run returns as soon as the running evaluations are in.

    Returns:
        The evaluations. Their ``front`` holds those within the limits that no other one beats in
        every objective.

    Raises:
        InputError: an argument cannot be used, the budget is too small for the scenarios, or the
            study was made with other settings.
        EvaluationError: the first 8 evaluations all failed, a set that worked before fails too, or
            the outputs do not fit the goal. After failures, the next run tries those sets again.
        StorageError: the study or the cache cannot be read or written.

    Example:
        >>> from combiset import Subsets
        >>> space = Subsets([[0.0], [1.0], [2.0]], size=(1, 2))
        >>> result = pareto(sum, space, objectives={"value": "max", "size": "min"})
        >>> sorted(e.set for e in result.front)
        [(1, 2), (2,)]
    """
    check_problem(f, space)
    plan = Plan(n_evals, target, batch, as_time_limit(max_time, "max_time"))
    ensemble = Ensemble.read(scenarios, test_scenarios, risk, reliability)
    goal = as_goal(objectives=objectives, limits=limits, summaries=summaries, ensemble=ensemble)
    if ensemble:
        check_takes_scenario(f)
        if study is None or not os.path.lexists(real_path(study)):  # else its runs count too
            check_budget(StudyProblem(space, Strategy(), goal), (), n_evals)
    # An executor gets the task anew with each call, so the scenarios stay behind.
    task = partial(evaluate_call, f, replace(goal, ensemble=Ensemble()))
    seconds = as_time_limit(timeout, "timeout")
    workers: Workers
    if executor is None:
        workers = start_workers(task, n_jobs, seconds)
    else:
        workers = ExecutorWorkers(task, executor, n_jobs, seconds)
    check_target(goal, target)
    values = None if noisy else open_cache(cache, f, space, goal)
    # Last, so that every argument is checked before a study is made.
    opt = Optimizer(
        space,
        seed,
        objectives=objectives,
        limits=limits,
        summaries=summaries,
        scenarios=ensemble.scenarios or None,  # as read: a generator can be read only once
        test_scenarios=ensemble.test_scenarios,
        risk=risk,
        reliability=reliability,
        earlier=earlier,
        units=units,
        n_init=n_init,
        model=model,
        acquisition=acquisition,
        noisy=noisy,
        study=study,
    )
    setup = Setup(workers, partial(call_of, ensemble), name_of(f), SCENARIO_ADVICE, values)
    return run_loop(opt, plan, setup, callback)
