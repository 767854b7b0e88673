"""The ask-and-tell optimiser."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, Union, overload

from combiset.errors import InputError, StorageError
from combiset.goals.ensemble import Ensemble, ScenariosLike
from combiset.goals.goal import Limits
from combiset.optimizer.arguments import (
    AcquisitionName,
    ModelChoice,
    OutputsLike,
    PathLike,
    SetLike,
    check_count,
    check_space,
    real_path,
)
from combiset.optimizer.evaluation import Evaluation
from combiset.optimizer.problem import StudyProblem, as_goal, as_units
from combiset.optimizer.result import Result
from combiset.optimizer.study import by_hand, corrections
from combiset.optimizer.study.amending import amend
from combiset.optimizer.study.matching import TellOptions
from combiset.optimizer.study.resuming import resume
from combiset.optimizer.study.state import StudyState, new_contents
from combiset.optimizer.study.transfer import as_earlier
from combiset.search import Goal, Strategy
from combiset.spaces import Space
from combiset.store.records import ScenarioName
from combiset.store.study import FileStudy

Earlier = Union[Result, "Optimizer", PathLike]
"""A study to learn from."""


class Optimizer:
    """An optimiser proposes sets and learns from their outputs; you evaluate them as you like.

    Threads may share an optimiser, and processes a study.

    Args:
        space: the sets to choose from: a ``Subsets``, ``PointSets``, ``Combined`` or ``Pool``.
        seed: a whole number from 0. The same seed and the same values give the same sets.
        n_init: how many random sets are evaluated before the model takes over; 0 or more.
        model: the surrogate: ``"default"``, the paper's ``"de"`` or ``"ds"``, ``"random"`` for
            none, or your own ``SetGP``.
        acquisition: the rule that picks the next set: ``"ei"``, ``"ucb"``, ``"thompson"``, ``"kg"``
            or ``"mes"``. Limits and fronts need ``"ei"``.
        noisy: whether a set's value varies between evaluations. Sets may then be repeated, the
            model's estimate decides which is best, and no cache is used. With scenarios, no run is
            repeated.
        maximize: whether higher is better for ``objective``.
        study: a file that records every ask and result at once. An existing one is resumed, if it
            has the same space and settings.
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
        scenarios: the realisations, each of which needs a run of its own: up to 10,000 names or
            numbers, or ``{name: weight}``. The search chooses the set and the scenario of each run.
        test_scenarios: further ones, which are run only on the answer, at the end of the budget.
        risk: the summary of each objective over the scenarios, as for ``summaries``.
        reliability: the share of the scenarios, by weight, in which all limits must hold together.
        earlier: results, optimisers or study files of related problems to learn from, such as a
            coarser model. The study keeps a copy.
        units: ``{output: unit}``, for display.
        title: a name for the study, for display.

    Raises:
        InputError: an argument cannot be used, or the study was made with other settings.
        StorageError: the study cannot be read or written.

    Example:
        >>> from combiset import Subsets
        >>> opt = Optimizer(Subsets(None, 2, labels=list("abcde")))
        >>> for a_set in opt.ask(3):
        ...     _ = opt.tell(a_set, ord(a_set[0]))
        >>> opt.result().n_done
        3
    """

    study_state: StudyState
    """The study underneath, which ``Run`` and the corrections share."""

    def __init__(
        self,
        space: Space,
        seed: int = 0,
        *,
        n_init: int = 10,
        model: ModelChoice = "default",
        acquisition: AcquisitionName = "ei",
        noisy: bool = False,
        maximize: bool = False,
        study: PathLike | None = None,
        objective: str | None = None,
        objectives: Mapping[str, str] | None = None,
        limits: Limits | None = None,
        summaries: Mapping[str, str] | None = None,
        scenarios: ScenariosLike | None = None,
        test_scenarios: ScenariosLike | None = None,
        risk: str = "mean",
        reliability: float = 1.0,
        earlier: Earlier | Sequence[Earlier] | None = (),
        units: Mapping[str, str] | None = None,
        title: str = "",
    ) -> None:
        check_space(space)
        strategy = Strategy(
            seed=seed, n_init=n_init, model=model, acquisition=acquisition, noisy=noisy
        )
        ensemble = Ensemble.read(scenarios, test_scenarios, risk, reliability)
        goal = as_goal(objective, objectives, limits, bool(maximize), summaries, ensemble)
        problem = StudyProblem(space, strategy, goal, as_units(units), title=str(title))
        if study is None:
            self.study_state = StudyState.in_memory(replace(problem, earlier=as_earlier(earlier)))
        else:
            self.study_state = resume(real_path(study), problem, earlier)

    @classmethod
    def create(cls, path: PathLike, space: Space, **settings: Any) -> Self:
        """Make a new study file.

        Args:
            path: where to make it.
            space: the sets to choose from: a ``Subsets``, ``PointSets``, ``Combined`` or ``Pool``.
            **settings: the constructor's other arguments, except ``study``.

        Returns:
            An optimiser that records in that file.

        Raises:
            StorageError: the file exists, or cannot be written.
        """
        self = cls(space, **settings)
        problem = self.study_state.problem
        text = problem.to_text()
        if not FileStudy.create(real_path(path), new_contents(text)):
            raise StorageError(
                f"{path} already exists; go on with it, change it with `amend`, or choose another "
                "name"
            )
        self.study_state = StudyState(FileStudy(real_path(path)), text, problem)
        return self

    @classmethod
    def open(cls, path: PathLike, feasible: Callable[[Any], bool] | None = None) -> Self:
        """Open a study with its own space and settings.

        Args:
            path: the study's file.
            feasible: the space's rule in Python, if it had one. A file cannot hold it, and asking
                needs it.

        Returns:
            An optimiser that records in that file.

        Raises:
            StorageError: the file is missing, damaged, or no study.
        """
        self = cls.__new__(cls)
        self.study_state = StudyState.open(real_path(path), feasible)
        return self

    @property
    def space(self) -> Space:
        """The sets to choose from."""
        return self.study_state.problem.space

    @property
    def strategy(self) -> Strategy:
        """The settings that decide which sets are asked."""
        return self.study_state.problem.strategy

    @property
    def goal(self) -> Goal:
        """The objectives and the limits."""
        return self.study_state.problem.goal

    @property
    def maximize(self) -> bool:
        """Whether higher is better for the objective, or for the first of several."""
        return self.goal.maximize

    @property
    def study(self) -> Path | None:
        """The study's file; None if it is only in memory."""
        return self.study_state.path

    @overload
    def ask(self, n: None = None) -> Any: ...
    @overload
    def ask(self, n: int) -> list[Any]: ...
    def ask(self, n: int | None = None) -> Any:
        """Choose the next set to evaluate, or several. Queued sets come first.

        Args:
            n: how many sets, 0 or more. Leave it out for one set that is not in a list.

        Returns:
            A set in the form that the space gives it, or a list of distinct ones. The list is
            shorter than ``n`` if the space runs out.

        Raises:
            SpaceExhaustedError: every set that keeps the rules has been asked or told.
            InputError: the study has scenarios, which only ``ask_evaluations`` gives.
        """
        if self.study_state.read()[0].goal.ensemble:
            raise InputError(
                "the study has scenarios, and ask() gives only sets; use ask_evaluations(), and "
                "run each evaluation's set in its scenario"
            )
        sets = [evaluation.set for evaluation in self.ask_evaluations(1 if n is None else n)]
        return sets[0] if n is None else sets

    def ask_evaluations(self, n: int = 1, n_evals: int | None = None) -> list[Evaluation]:
        """Choose what to run next, as evaluations with an ``id``, a ``set`` and a ``scenario``.

        Args:
            n: how many, 0 or more.
            n_evals: the study's whole budget, of which finished and pending evaluations are spent.
                It is never passed. With it, the answer is confirmed in time and then run in the
                test scenarios, which are not asked otherwise. A noisy study may then ask for
                several repeats of one set at once.

        Returns:
            The pending evaluations. They are fewer than ``n``, or none, if the space or the budget
            runs out, or if the next run depends on those that are pending.

        Raises:
            SpaceExhaustedError: every set that keeps the rules has been asked or told, and there is
                no ``n_evals``.
            InputError: the budget cannot pay for one set in every scenario and test scenario.
        """
        n = check_count("the number of sets to ask", n, least=0)
        if n_evals is not None:
            n_evals = check_count("the number of evaluations", n_evals)
        return by_hand.ask(self.study_state, n, n_evals)

    def tell(
        self,
        a_set: SetLike,
        value: OutputsLike,
        reason: str = "",
        *,
        replace: bool = False,
        scenario: ScenarioName | None = None,
    ) -> Evaluation:
        """Record what a set gave, whether it was asked or not.

        A second, different value of a set is kept beside the first, unless ``replace`` is given.

        Args:
            a_set: the set, in the form in which the objective gets it. Its members may come in any
                order, and coordinates rounded.
            value: a number, one number per member in the order of the set or keyed by label, a
                series, or a mapping of output names to those. None, NaN and infinity record a
                failure.
            reason: why it failed, if it did.
            replace: whether this takes the place of a result that is already recorded.
            scenario: the name of the scenario that it was run in, if the study has scenarios. It
                may be left out while exactly one run of the set is pending.

        Returns:
            The evaluation as recorded.

        Raises:
            InputError: the set, the scenario or the value cannot be read, and nothing is recorded.
                Or an output that the goal needs is missing; the others are then kept.
            StorageError: the study cannot be written. The message holds the values.
        """
        row = (a_set, value, reason, None, scenario)
        return by_hand.tell(self.study_state, [row], TellOptions(replace))[0]

    def tell_failed(
        self, a_set: SetLike, reason: str = "", *, scenario: ScenarioName | None = None
    ) -> Evaluation:
        """Record that a set could not be evaluated, so that it is not proposed again.

        Args:
            a_set: the set, in the form in which the objective gets it. Its members may come in any
                order, and coordinates rounded.
            reason: why it failed.
            scenario: the name of the scenario that it was run in, if the study has scenarios. It
                may be left out while exactly one run of the set is pending.

        Returns:
            The evaluation as recorded.
        """
        return self.tell(a_set, None, reason, scenario=scenario)

    def tell_id(
        self, id: int, value: OutputsLike, reason: str = "", *, replace: bool = False
    ) -> Evaluation:
        """Record what an evaluation gave, by its id.

        A value takes the place of a failure; the reverse needs ``replace``.

        Args:
            id: the evaluation's id, as from ``ask_evaluations``.
            value: a number, one number per member in the order of the set or keyed by label, a
                series, or a mapping of output names to those. None, NaN and infinity record a
                failure.
            reason: why it failed, if it did.
            replace: whether this takes the place of a result that is already recorded.

        Returns:
            The evaluation as recorded.

        Raises:
            InputError: the set, the id or the value cannot be read, and nothing is recorded. Or an
                output that the goal needs is missing; the others are then kept.
            StorageError: the study cannot be written. The message holds the values.
        """
        return by_hand.tell(self.study_state, [(None, value, reason, id)], TellOptions(replace))[0]

    def tell_many(self, results: Iterable[Any], *, replace: bool = False) -> list[Evaluation]:
        """Record many results, all or none. A row does not bring back a withdrawn result.

        Args:
            results: rows of ``(set, value)`` or ``(set or None, value, reason, id or None)``, whose
                parts are as for ``tell``, with the scenario as a fifth cell if it is needed; or a
                mapping of sets to values.
            replace: whether these take the place of results that are already recorded.

        Returns:
            The evaluation of each row.

        Raises:
            InputError: the set, the id or the value cannot be read, and nothing is recorded. Or an
                output that the goal needs is missing; the others are then kept.
            StorageError: the study cannot be written. The message holds the values.
        """
        options = TellOptions(replace, in_bulk=True)
        return by_hand.tell(self.study_state, by_hand.result_rows(results), options)

    def drop(self, ids: int | Iterable[int], reason: str = "") -> list[Evaluation]:
        """Withdraw results, asks or queued sets. They stay on record and no longer count.

        Args:
            ids: the id of an evaluation, or several.
            reason: why, for the evaluations' notes and the log of corrections.

        Returns:
            Those evaluations as they now stand.

        Raises:
            InputError: there is no such id.
        """
        return corrections.drop(self.study_state, ids, reason)

    def retry(self, ids: int | Iterable[int] | None = None) -> list[Evaluation]:
        """Withdraw failures, and queue their sets again.

        Args:
            ids: the id of a failed or flawed evaluation, or several; by default all of them,
                except those in scenarios that were dropped.

        Returns:
            The queued evaluations, which have new ids.

        Raises:
            InputError: there is no such id, its evaluation did not fail, or its scenario was
                dropped.
        """
        return corrections.retry(self.study_state, ids)

    def queue(self, a_set: SetLike, *, scenario: ScenarioName | None = None) -> Evaluation:
        """Have a set evaluated next, by ``ask`` or by a run.

        Args:
            a_set: the set, in the form in which the objective gets it.
            scenario: the name of the scenario to run it in. By default it is queued in every
                scenario in which it has no outputs yet, test scenarios aside.

        Returns:
            Its evaluation, or the first of several. It is queued unless it was pending already.

        Raises:
            InputError: the set breaks a rule or has been evaluated, or the scenario is unknown.
        """
        return corrections.queue(self.study_state, [a_set], scenario)[0]

    def amend(self, space: Space | None = None, **changes: object) -> list[str]:
        """Change the problem and keep every evaluation.

        These changes can be named:

        - ``add_sites``: ``{"labels": ..., "coords": ...}``, with each column that the sites have.
        - ``include``, ``exclude``, ``allow``: more sites that must, must not, or again may be
        chosen.
        - ``keep_out``: more zones to stay out of; None lifts them all.
        - ``region``: the new area for sites or points; None lifts it.
        - ``size``, ``min_distance``, ``max_cost`` or another argument of the space: its new value.
        - ``parts``: for a ``Combined`` space, such changes by kind, or a space for a new kind.
        - ``objective``, ``objectives``, ``maximize``, ``n_init``, ``model``, ``acquisition``,
          ``noisy``, ``earlier``, ``title``: as for the constructor.
        - ``limits``, ``summaries``, ``units``, ``marks``, ``totals``, ``mark_costs``,
          ``group_limits``: changes by name. None lifts one.
        - ``scenarios``, ``test_scenarios``: the whole new list; None lifts it.
        - ``add_scenarios``, ``drop_scenarios``: more scenarios, or scenarios and test scenarios to
          do without. Runs in a dropped scenario are kept, and count again if it comes back.
        - ``risk``, ``reliability``: as for the constructor.

        Args:
            space: a whole new space. Sites are matched by label, and those that were evaluated must
                still be there, if only as excluded.
            **changes: the changes, named as above.

        Returns:
            Each change in words.

        Raises:
            InputError: a change cannot be made. The study then stays as it was.
        """
        return amend(self.study_state, space, changes)

    def result(self) -> Result:
        """Say where things stand now.

        Returns:
            The evaluations so far, including what other processes have told the study.
        """
        return Result(*self.study_state.read(), self.study)
