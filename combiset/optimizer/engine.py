"""The ask-and-tell optimiser."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from combiset.errors import InputError, SpaceExhaustedError, StorageError
from combiset.goals.by_label import MemberKey, member_keys
from combiset.goals.goal import Limits
from combiset.goals.outcome import as_outcome
from combiset.optimizer.arguments import PathLike, check_count, check_space, real_path
from combiset.optimizer.evaluation import Evaluation, as_evaluation
from combiset.optimizer.problem import StudyProblem, as_goal, as_units
from combiset.optimizer.result import Result
from combiset.optimizer.study import corrections
from combiset.optimizer.study.amending import Amendment, amend
from combiset.optimizer.study.matching import Observation, TellOptions, find
from combiset.optimizer.study.member_order import written_members
from combiset.optimizer.study.resuming import resume
from combiset.optimizer.study.state import StudyState, new_contents
from combiset.optimizer.study.transfer import as_earlier
from combiset.search import Goal, Strategy
from combiset.spaces import Space
from combiset.store.study import FileStudy


class Optimizer:
    """Proposes sets and learns from their outputs; you evaluate them however you like.

    The first ``n_init`` sets are random. With ``study``, a path, every ask and tell is saved at
    once, and an existing study with the same space and settings is resumed. Threads may share an
    optimiser, and processes a study.

    Args:
        objective: the output to minimise, or with ``maximize`` to maximise; ``"value"`` by default.
        objectives: ``{name: "min" or "max"}``, for a front.
        limits: ``{name: (low, high)}`` that the answer must meet, with None for no bound.
        earlier: results, optimisers or study files to learn from. The study keeps a copy.
        units, title: ``{name: unit}`` and a name for the study, both for display.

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
        model: Any = "default",
        acquisition: str = "ei",
        noisy: bool = False,
        maximize: bool = False,
        study: PathLike | None = None,
        objective: str | None = None,
        objectives: Mapping[str, str] | None = None,
        limits: Limits | None = None,
        earlier: Any = (),
        units: Mapping[str, str] | None = None,
        title: str = "",
    ) -> None:
        check_space(space)
        strategy = Strategy(
            seed=seed, n_init=n_init, model=model, acquisition=acquisition, noisy=noisy
        )
        goal = as_goal(objective, objectives, limits, bool(maximize))
        problem = StudyProblem(space, strategy, goal, as_units(units), title=str(title))
        if study is None:
            self.study_state = StudyState.in_memory(problem.after(as_earlier(earlier)))
        else:
            self.study_state = resume(real_path(study), problem, earlier)

    @classmethod
    def create(cls, path: PathLike, space: Space, **settings: Any) -> Self:
        """Make a new study with the constructor's settings. An existing file is refused."""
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

        A file cannot hold a Python predicate: if the space had one, asking needs ``feasible``.
        """
        self = cls.__new__(cls)
        self.study_state = StudyState.open(real_path(path), feasible)
        return self

    @property
    def space(self) -> Space:
        return self.study_state.problem.space

    @property
    def strategy(self) -> Strategy:
        return self.study_state.problem.strategy

    @property
    def goal(self) -> Goal:
        return self.study_state.problem.goal

    @property
    def maximize(self) -> bool:
        return self.study_state.problem.maximize

    @property
    def study(self) -> Path | None:
        return self.study_state.path

    def ask(self, n: int | None = None) -> Any:
        """The next set to evaluate, or with ``n`` a list of distinct ones. Queued sets come first.

        The list is shorter if the space runs out; with none left, ``SpaceExhaustedError``.
        """
        sets = [evaluation.set for evaluation in self.ask_evaluations(1 if n is None else n)]
        return sets[0] if n is None else sets

    def ask_evaluations(self, n: int = 1) -> list[Evaluation]:
        """As ``ask(n)``, with the ids that ``tell_id`` takes."""
        n = check_count("the number of sets to ask", n, least=0)
        study_state = self.study_state
        with study_state.store.asking():
            problem, taken = study_state.take_waiting(n, run="")
            asked = [as_evaluation(problem, record) for record in taken]
            try:
                problem, taken = study_state.take_new(n - len(asked), run="")
            except SpaceExhaustedError:
                if not asked:
                    raise
                return asked
        return asked + [as_evaluation(problem, record) for record in taken]

    def tell(
        self, a_set: Any, value: Any, reason: str = "", *, replace: bool = False
    ) -> Evaluation:
        """Record what a set gave, asked or not. None, NaN and infinity record a failure.

        ``value`` is a number, a list with one number a member of ``a_set``, or a mapping of names
        to those. Members may come in any order, and coordinates rounded. A second, different value
        of a set is kept beside the first, unless ``replace`` is given.
        """
        return self._tell([self._observed(a_set, value, reason)], TellOptions(replace))[0]

    def tell_failed(self, a_set: Any, reason: str = "") -> Evaluation:
        """Record that a set could not be evaluated, so that it is not proposed again."""
        return self.tell(a_set, None, reason)

    def tell_id(
        self, id: int, value: Any, reason: str = "", *, replace: bool = False
    ) -> Evaluation:
        """As ``tell``, by id. A value replaces a failure; the reverse needs ``replace``."""
        return self._tell([self._observed(None, value, reason, id)], TellOptions(replace))[0]

    def tell_many(self, results: Iterable[Any], *, replace: bool = False) -> list[Evaluation]:
        """Record ``(set, value)`` or ``(set or None, value, reason, id or None)`` rows.

        It is all or none. A row that repeats a withdrawn result does not bring it back.
        """
        rows = results.items() if isinstance(results, Mapping) else results
        told = []
        for row in rows:
            cells = tuple(row) if np.iterable(row) else ()
            if not 2 <= len(cells) <= 4:
                raise InputError(
                    f"tell_many takes rows of (set, value) or (set, value, reason, id), not "
                    f"{row!r:.80}"
                )
            told.append(self._observed(*cells))
        return self._tell(told, TellOptions(replace, in_bulk=True))

    def _observed(
        self, a_set: Any, value: Any, reason: str = "", id: int | None = None
    ) -> Observation:
        def members() -> list[MemberKey]:
            problem, contents = self.study_state.read()
            if a_set is None:
                return member_keys(problem.space.decode(find(contents.records, id).code))
            return written_members(problem.space, a_set)

        return Observation(a_set, id, as_outcome(value, reason, members))

    def _tell(self, told: list[Observation], options: TellOptions) -> list[Evaluation]:
        evaluations = self.study_state.tell(told, options)
        if flaws := [evaluation.flaw for evaluation in evaluations if evaluation.flaw]:
            others = f" So it is with {len(flaws) - 1} more." if len(flaws) > 1 else ""
            raise InputError(flaws[0] + others)
        return evaluations

    def drop(self, ids: int | Iterable[int], reason: str = "") -> list[Evaluation]:
        """Withdraw results, asks or queued sets. They stay on record and no longer count."""
        return corrections.drop(self.study_state, ids, reason)

    def retry(self, ids: int | Iterable[int] | None = None) -> list[Evaluation]:
        """Withdraw failures, by default all, and queue their sets; give the queued evaluations."""
        return corrections.retry(self.study_state, ids)

    def queue(self, a_set: Any) -> Evaluation:
        """Have this set evaluated next, by ``ask`` or by a run."""
        return corrections.queue(self.study_state, [a_set])[0]

    def amend(self, space: Space | None = None, **changes: Any) -> list[str]:
        """Change the problem and keep every evaluation; give the changes in words.

        Args:
            space: a whole new space. Sites are matched by label, and those that were evaluated
                must still be there, if only as excluded.
            add_sites: ``{"labels": ..., "coords": ...}``, with each column that the sites have.
            include, exclude, allow: more sites that must, must not, or again may be chosen.
            keep_out: more zones to stay out of; None lifts them all.
            size, min_distance, max_cost, ...: any other argument of the space, with its new value.
            parts: for a ``Combined`` space, such changes by kind, or a space for a new kind.
            objective, objectives, maximize, acquisition, noisy, earlier, title: as when creating.
            limits, units, marks, totals, group_limits: changes by name; None lifts a limit.
        """
        return amend(self.study_state, Amendment.of(space, changes))

    def result(self) -> Result:
        """Where things stand now, including what other processes have told the study."""
        return Result(*self.study_state.read(), self.study)
