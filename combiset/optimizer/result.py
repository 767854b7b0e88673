"""What an optimiser has learnt so far, in the user's terms."""

import html
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from combiset.errors import InputError
from combiset.goals.ensemble import Ensemble
from combiset.goals.judge import Judge
from combiset.goals.ranking import Ranking
from combiset.goals.scenario_runs import ScenarioRuns
from combiset.optimizer.arguments import PathLike
from combiset.optimizer.evaluation import Evaluation, as_evaluations
from combiset.optimizer.problem import StudyProblem, flaw_of
from combiset.optimizer.verdict import (
    Leader,
    as_source,
    leader_of,
    share_interval,
    summarising,
    unreliability,
)
from combiset.optimizer.wording import goal_text
from combiset.search import Goal, History, SourceStudy, Strategy
from combiset.spaces import Space
from combiset.store.records import Contents, Correction, Record, RunNote, ScenarioName, State

if TYPE_CHECKING:
    from combiset.search.noisy_ranking import NoisyRanking


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A result holds the evaluations of a run or a study, and the best of them.

    Attributes:
        study: the study's file, if it has one.
        stop_reason: why a run ended; empty for ``Optimizer.result()``.
        n_served: how many values of this run came from a cache.
        n_checked: how many calls of the objective went into checking that cache.

    Example:
        >>> from combiset import Subsets, minimize
        >>> result = minimize(sum, Subsets(None, 2, labels=[1, 2, 3]))
        >>> result.best_set, result.best_value, result.n_done
        ((1, 2), 3.0, 3)
    """

    _problem: StudyProblem
    _contents: Contents
    study: Path | None = None
    stop_reason: str = ""
    n_served: int = 0
    n_checked: int = 0

    @property
    def space(self) -> Space:
        """The sets to choose from."""
        return self._problem.space

    @property
    def strategy(self) -> Strategy:
        """The settings that decide which sets are asked."""
        return self._problem.strategy

    @property
    def goal(self) -> Goal:
        """The objectives and the limits."""
        return self._problem.goal

    @property
    def maximize(self) -> bool:
        """Whether higher is better for the objective, or for the first of several."""
        return self.goal.maximize

    @property
    def units(self) -> dict[str, str]:
        """The unit of each output that was given one."""
        return dict(self._problem.units)

    @property
    def title(self) -> str:
        """The study's name; empty if it has none."""
        return self._problem.title

    @property
    def earlier(self) -> tuple[SourceStudy, ...]:
        """What the study keeps of the earlier studies that it learns from."""
        return self._problem.earlier

    @property
    def lacks_predicate(self) -> bool:
        """Whether the study has a rule in Python that was not given when it was opened."""
        return self._problem.lacks_predicate

    @property
    def created_at(self) -> float:
        """The Unix time when the study was made; NaN if its file is too old to say."""
        return self._contents.created_at

    @property
    def version(self) -> str:
        """The version of combiset that made the study; empty if its file is too old to say."""
        return self._contents.version

    @property
    def runs(self) -> tuple[RunNote, ...]:
        """Each run that evaluated something, with ``started_at``, ``command`` and ``version``."""
        return self._contents.runs

    @property
    def corrections(self) -> tuple[Correction, ...]:
        """What was replaced, dropped, retried or amended, with ``at``, ``action`` and ``text``."""
        return self._contents.corrections

    @cached_property
    def evaluations(self) -> list[Evaluation]:
        """Every evaluation in the order of the ids, whatever its state."""
        return as_evaluations(self._problem, self._contents.records, self._contents.records)

    @cached_property
    def _judge(self) -> Judge:
        return self._problem.judge_of(self._contents.records)

    @cached_property
    def _counted(self) -> list[Record]:
        return self._problem.counted(self._contents.records)

    @cached_property
    def history(self) -> History:
        """What the search sees. Row i is ``counted[i]``."""
        return self._problem.history(self._counted)

    @cached_property
    def ranking(self) -> Ranking:
        """How the rows of ``history`` rank; under noise, by the model's estimates."""
        return self._problem.proposer.ranking(self.history)

    @property
    def _noisy_ranking(self) -> "NoisyRanking | None":
        """The ranking, where repeats decide it: under noise, without scenarios, given a value."""
        if not self.strategy.noisy or self.goal.ensemble or not self.history.done.size:
            return None
        return cast("NoisyRanking", self.ranking)

    @property
    def counted(self) -> list[Evaluation]:
        """The evaluations that are neither queued, withdrawn nor flawed."""
        return [self.evaluations[record.id - 1] for record in self._counted]

    @property
    def sets(self) -> list[Any]:
        """The sets that have a value, in the order asked."""
        return [e.set for e in self.counted if e.state == "done"]

    @property
    def values(self) -> np.ndarray:
        """The values of ``sets``, one each."""
        return np.array([self._problem.value(r) for r in self._counted if r.state == "done"], float)

    def _count(self, state: State) -> int:
        return sum(record.state == state for record in self._contents.records)

    @property
    def n_done(self) -> int:
        """How many evaluations have outputs."""
        return self._count("done")

    @property
    def n_pending(self) -> int:
        """How many sets have been asked and not told."""
        return self._count("pending")

    @property
    def n_failed(self) -> int:
        """How many evaluations failed."""
        return self._count("failed")

    @property
    def n_queued(self) -> int:
        """How many sets wait to be asked."""
        return self._count("queued")

    @cached_property
    def best(self) -> Evaluation | None:
        """The best evaluation that keeps the rules and meets the limits, or None.

        Of a front, it is the best in the first objective. With ``noisy=True`` the model chooses it,
        among the sets whose repeats give a chance of 90% that one more run meets the limits.
        With scenarios it has been run in each, and its value and outputs summarise those runs.
        """
        return self._at(self.ranking.best)

    @property
    def best_set(self) -> Any:
        """The set of ``best``, or None."""
        return None if self.best is None else self.best.set

    @property
    def best_value(self) -> float | None:
        """The value of ``best_set``; with ``noisy=True``, its posterior mean."""
        return None if self.ranking.best is None else self.ranking.value(self.ranking.best)

    @cached_property
    def scenario_runs(self) -> ScenarioRuns:
        """The evaluations as a table of sets by scenarios, in a study that has scenarios."""
        return ScenarioRuns(Ranking.of(self.space, self.goal, self.history))

    @cached_property
    def test_runs(self) -> ScenarioRuns:
        """The same for the test scenarios, in a study that has some."""
        return self._problem.test_runs(self._contents.records)

    @property
    def reliability(self) -> float | None:
        """The share of the scenarios, by weight, in which ``best_set`` meets all the limits.

        It is None without scenarios or without a best set.
        """
        if not self.goal.ensemble or self.ranking.best is None:
            return None
        runs = self.scenario_runs
        return float(runs.reliability[runs.set_of_run[self.ranking.best]])

    @cached_property
    def _tested_place(self) -> int | None:
        """The number of the best set among ``test_runs``, once it has been run in them all."""
        if not self.goal.ensemble.test_scenarios or self.ranking.best is None:
            return None
        place = self.test_runs.place_of(self.history.codes[self.ranking.best])
        return None if place is None or self.test_runs.lacking[place] else place

    @property
    def test_reliability(self) -> float | None:
        """As ``reliability``, on the test scenarios; None until it has been run in them all."""
        place = self._tested_place
        return None if place is None else float(self.test_runs.reliability[place])

    @property
    def test_interval(self) -> tuple[float, float] | None:
        """The 95% interval of ``test_reliability``, by Wilson's formula."""
        share = self.test_reliability
        return None if share is None else share_interval(share, self.test_runs.ensemble.weights)

    @property
    def test_value(self) -> float | None:
        """As ``best_value``, on the test scenarios; None until it has a value in them all."""
        if (place := self._tested_place) is None:
            return None
        cost = float(self.test_runs.measured(np.array([place]))[0, 0])
        return None if np.isnan(cost) else self.goal.objective_terms[0].sign * cost + 0.0

    @property
    def broken_scenarios(self) -> list[ScenarioName]:
        """The scenarios that have failed for three sets or more, and never worked."""
        if not (scenarios := self.goal.ensemble.scenarios):
            return []
        return [scenarios[i].name for i in np.flatnonzero(self.scenario_runs.broken_scenarios)]

    @cached_property
    def leader(self) -> Leader | None:
        """While there is no ``best``: the set that the search would confirm, with estimates.

        Only a study with scenarios or with noise has one. Under noise, its ``reliability`` is the
        chance that one more run meets all the limits.
        """
        if self.best is not None:
            return None
        if self._noisy_ranking is not None:
            from combiset.optimizer.noisy_verdict import noisy_leader

            return noisy_leader(self._noisy_ranking)
        return leader_of(self._problem.proposer, self.scenario_runs) if self.goal.ensemble else None

    @property
    def limit_chances(self) -> dict[str, float]:
        """Under noise, each limited output's chance to meet its limit in one more run.

        That is a run of ``best_set``, or else of the leader or the nearest miss. The chances are
        cautious: they rise towards 1 only as a set is repeated. Without noise, and with scenarios,
        this is empty.
        """
        ranking = self._noisy_ranking
        if ranking is None or ranking.leader is None:
            return {}
        return ranking.limit_chances(ranking.leader)

    @cached_property
    def nearest_miss(self) -> Evaluation | None:
        """While there are values but no ``best``, the evaluation that comes closest."""
        return self._at(self.ranking.leader) if self.best is None else None

    @cached_property
    def front(self) -> list[Evaluation]:
        """The evaluations within the rules and limits that no other beats in every objective.

        They are sorted from the best in the first objective. A single objective gives ``[best]``.
        """
        if not self.goal.is_front:
            return [] if self.best is None else [self.best]
        counted = self.counted
        return [self._of_its_set(counted[row], row) for row in self.ranking.front]

    def shortfall(self, evaluation: Evaluation) -> str:
        """Say why a finished evaluation cannot be the answer.

        Args:
            evaluation: one of this result's evaluations.

        Returns:
            The rest of a sentence, such as "breaks a limit: ..."; empty if nothing speaks against
            it.
        """
        record = self._contents.records[evaluation.id - 1]
        if flaw := flaw_of(record, self._judge):
            return flaw
        if why := self.space.violation(record.code):
            return f"breaks the rules: {why}"
        if self.goal.ensemble and evaluation.scenario is None and record.scenario is not None:
            place = self.scenario_runs.place_of(record.code)
            return "" if place is None else unreliability(self.scenario_runs, place)
        if broken := self.goal.broken(self._problem.outputs(record)):
            return f"breaks a limit: {'; '.join(broken)}"
        if self._noisy_ranking is not None and evaluation.id in self._row_of_id:
            from combiset.optimizer.noisy_verdict import lack_of_proof

            return lack_of_proof(self._noisy_ranking, self._row_of_id[evaluation.id])
        return ""

    @cached_property
    def _row_of_id(self) -> dict[int, int]:
        return {record.id: row for row, record in enumerate(self._counted)}

    def export(self, path: PathLike, *, best: bool = False) -> list[str]:
        """Write the evaluations to a table or a map.

        A table has one row per evaluation, and a map one point per member.

        Args:
            path: the file, whose suffix names the format: .csv, .xlsx, .geojson, .gpkg or .kml.
            best: whether to write only the members of the best set, or of the front.

        Returns:
            Notes on how it was written.

        Raises:
            InputError: the format is unknown or does not suit the space, or there is no best set
                yet.
        """
        from combiset.optimizer.export import export

        file = Path(path).expanduser()
        if file.resolve() == self.study:
            raise InputError(f"{file} is the study itself, so it is kept; choose another name")
        return export(file, self, best)

    def to_export(self, best: bool) -> list[Evaluation]:
        """All evaluations, or with ``best`` the front, which must then exist."""
        if not best:
            return self.evaluations
        if miss := self.nearest_miss:
            raise InputError(
                f"there is no best set yet: the nearest miss, {miss.id}, {self.shortfall(miss)}; "
                "evaluate more, loosen the limit or the rule with `amend`, or export everything"
            )
        if not self.front:
            raise InputError("there is no best set yet; evaluate some sets, or export everything")
        return self.front

    def as_earlier(self, name: str) -> SourceStudy:
        """What another study keeps of this one: all finished evaluations, flawed ones too."""
        if self.goal.ensemble and self.scenario_runs.done.any():
            return as_source(name, self._problem.proposer, self.scenario_runs)
        done = [r for r in self._contents.records if r.state == "done" and r.scenario is None]
        outputs = [self._judge.usable(record.code, record.outputs) for record in done]
        goal = replace(self.goal, ensemble=Ensemble())
        return SourceStudy(name, self.space, goal, [record.code for record in done], outputs)

    def _at(self, row: int | None) -> Evaluation | None:
        if row is None:
            return None
        run = as_evaluations(self._problem, [self._counted[row]], self._contents.records)[0]
        return self._of_its_set(run, row)

    def _of_its_set(self, run: Evaluation, row: int) -> Evaluation:
        return summarising(run, self.goal, self.ranking.table[row]) if self.goal.ensemble else run

    def __getstate__(self) -> dict[str, Any]:
        """Without the ranking, whose posteriors under noise hold closures. It is made anew."""
        return {name: value for name, value in vars(self).items() if name != "ranking"}

    def _summary(self) -> dict[str, Any]:
        names = ("best_set", "best_value", "n_done", "n_pending", "n_failed", "stop_reason")
        summary = {name: getattr(self, name) for name in names}
        shares = {"reliability": self.reliability, "test_reliability": self.test_reliability}
        summary |= {name: share for name, share in shares.items() if share is not None}
        if self.limit_chances:
            summary["limit_chances"] = {k: round(p, 3) for k, p in self.limit_chances.items()}
        if self.goal.is_front:
            summary = {"front": f"{len(self.front)} sets"} | summary
        if self.nearest_miss is not None:
            summary = {"nearest_miss": self.shortfall(self.nearest_miss)} | summary
        return summary

    def __repr__(self) -> str:
        return f"Result({', '.join(f'{k}={v!r}' for k, v in self._summary().items())})"

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th style="text-align:left">{name}</th>'
            f'<td style="text-align:left;white-space:pre-wrap">{html.escape(str(value))}</td></tr>'
            for name, value in self._summary().items()
            if name != "stop_reason" or value
        )
        goal = html.escape(goal_text(self.goal, self.units))
        return f"<table><caption>Searching for the {goal}</caption>{rows}</table>"
