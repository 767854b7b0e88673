"""Which record a told result belongs to. Telling the same thing again changes nothing.

A result is only ever compared with the records of its own scenario.
"""

import math
import operator
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.goals.outcome import Outcome
from combiset.goals.series import some_of, updated
from combiset.optimizer.problem import StudyProblem, flaw_of
from combiset.optimizer.study.agreement import Agreement
from combiset.optimizer.study.member_order import (
    asked_order,
    has_lists,
    in_code_order,
    is_reordered,
    permuted,
)
from combiset.optimizer.study.scenario_names import is_scenario_of, known_scenario, name_as_text
from combiset.optimizer.wording import outputs_text
from combiset.options import option
from combiset.spaces import Code, Space
from combiset.store.entries import SeriesEntries
from combiset.store.records import WITHDRAWN, Correction, Draft, Outputs, Record, ScenarioName

_LONGEST_REASON = 2000
_AWAITED = ("pending", "queued")
_WAS_ROUNDED = "a fixed point was told rounded, and is stored with all its digits"


@dataclass(frozen=True, eq=False)
class Observation:
    """An observation is an outcome, and the set as its teller wrote it, or the id, or both."""

    a_set: Any
    id: int | None
    outcome: Outcome
    asked_in: Space | None = None  # for a run: the study may have been amended since
    scenario: ScenarioName | None = None


@dataclass(frozen=True)
class TellOptions:
    """The options say how outcomes are told.

    Attributes:
        replace: they take the place of what is recorded.
        in_bulk: they come from a table, which may be older than a correction. So what was
            withdrawn does not come back.
        run: the run that evaluated them.
    """

    replace: bool = False
    in_bulk: bool = False
    run: str = ""


def _with_id(records: Sequence[Record], id: Any) -> Record | None:
    try:
        position = operator.index(id) - 1
    except TypeError:
        return None
    return records[position] if 0 <= position < len(records) else None


def find(records: Sequence[Record], id: Any) -> Record:
    if (record := _with_id(records, id)) is None:
        known = f"ids run from 1 to {len(records)}" if records else "ask for one first"
        raise InputError(f"there is no evaluation with id {id!r}; {known}")
    return record


def storable(text: Any) -> str:
    """HDF5 text is UTF-8 without NULs, and a simulator's last words can be anything."""
    return str(text).replace("\0", " ").encode(errors="replace").decode()[:_LONGEST_REASON]


class ResultMatcher:
    """The matcher enters outcomes into a study's draft."""

    def __init__(self, problem: StudyProblem, draft: Draft, options: TellOptions) -> None:
        self._problem, self._draft, self._options = problem, draft, options
        self._space, self._records = problem.space, draft.records
        self._agreement = Agreement(problem.goal)

    def tell_all(self, observations: Sequence[Observation]) -> list[Record]:
        """A run's sets fail if they lack an output that others gave. A user may yet tell it."""
        seen: set[str] = set()
        if self._options.run:
            seen.update(*(record.outputs for record in self._records))
            seen.update(*(told.outcome.under(self._problem.goal).outputs for told in observations))
        return [self._tell(told, seen.difference(told.outcome.unread)) for told in observations]

    def _tell(self, told: Observation, seen: set[str]) -> Record:
        """By id, unless a set is given that is not that id's: then the id is another study's."""
        space, judge, outcome = self._space, self._problem.judge_of(self._records), told.outcome
        if told.a_set is None:
            code = find(self._records, told.id).code
            a_set = space.decode(code)
        else:
            code, a_set = space.encode(told.a_set), told.a_set
        given = judge.read(outcome.outputs, is_final=bool(self._options.run))
        outputs = in_code_order(space, a_set, given, told.asked_in)
        if not self._options.run and (misfit := judge.misfit(code, outputs)):
            raise InputError(f"you {misfit}")
        if not len(code) and space.size[0] and told.id is None:
            raise InputError(
                "the set is empty; name its members, or `amend` the size to start at 0"
            )
        gaps = judge.gaps(code, outputs, seen)
        reason = judge.failure(outputs, gaps) if outputs else outcome.reason or "it failed"
        result = Record(
            0,
            code,
            "failed" if reason else "done",
            outputs | dict.fromkeys(gaps, math.nan),  # so that it stays failed after an amendment
            seconds=outcome.seconds,
            reason=storable(reason),
            note=storable("; ".join(filter(None, [outcome.note, *judge.remarks(outputs)]))),
            reordered=has_lists(outputs) and is_reordered(space, a_set),
            scenario=self._scenario_of(told, code),
        )
        record = _with_id(self._records, told.id)
        if record is not None and self._stands_for(result, record):
            return self._tell_record(record, _as_asked(result, record))
        return self._tell_set(result)

    def _scenario_of(self, told: Observation, code: Code) -> ScenarioName | None:
        """A run knows its own, even if the study's scenarios have been amended meanwhile."""
        ensemble, name = self._problem.goal.ensemble, told.scenario
        if self._options.run:
            return name
        record = _with_id(self._records, told.id)
        if record is not None and self._is_set_of(code, record):
            if name is None or is_scenario_of(record, name):
                return record.scenario
            if told.a_set is None:
                known_scenario(ensemble, name)
                own = "no scenario" if record.scenario is None else f"scenario {record.scenario!r}"
                raise InputError(
                    f"evaluation {record.id} is a run in {own}, not in {name!r}; correct the id "
                    "or the scenario"
                )
        if name is None:
            return self._only_pending(code).scenario if ensemble else None
        if ensemble.get(name) is None:
            for record in self._records:  # its scenario may have been dropped since it was asked
                if is_scenario_of(record, name) and self._is_set_of(code, record):
                    return record.scenario
        return known_scenario(ensemble, name)

    def _only_pending(self, code: Code) -> Record:
        key, pending = self._space.key, [r for r in self._records if r.state == "pending"]
        runs = [record for record in pending if key(record.code) == key(code)]
        runs = runs or [record for record in pending if self._is_set_of(code, record)]
        if len(runs) == 1 and not self._options.replace:
            return runs[0]
        why = "the study has scenarios"
        if len(runs) > 1:
            why = f"the set is pending in the scenarios {some_of(str(r.scenario) for r in runs)}"
        raise InputError(
            f"{why}, so say which one this result is of, with {option('scenario')}, or tell it by "
            "its id"
        )

    def _key(self, record: Record) -> tuple[bytes, str | None]:
        return self._space.key(record.code), name_as_text(record.scenario)

    @cached_property
    def _positions(self) -> dict[tuple[bytes, str | None], list[int]]:
        positions = defaultdict(list)
        for position, record in enumerate(self._records):
            positions[self._key(record)].append(position)
        return positions

    @cached_property
    def _positions_by_scenario(self) -> dict[str | None, list[int]]:
        positions = defaultdict(list)
        for position, record in enumerate(self._records):
            positions[name_as_text(record.scenario)].append(position)
        return positions

    def _same_scenario(self, record: Record) -> Iterator[Record]:
        positions = self._positions_by_scenario[name_as_text(record.scenario)]
        return (self._records[i] for i in positions)

    def _same_set(self, record: Record) -> list[Record]:
        """The records of this set in this scenario."""
        return [self._records[i] for i in self._positions[self._key(record)]]

    def _stands_for(self, result: Record, record: Record) -> bool:
        is_same_scenario = name_as_text(record.scenario) == name_as_text(result.scenario)
        return is_same_scenario and self._is_set_of(result.code, record)

    def _is_set_of(self, told: Code, record: Record) -> bool:
        space, asked = self._space, record.code
        if space.key(told) == space.key(asked):
            return True
        return not self._options.run and space.is_rounding_of(told, asked)  # a run rounds nothing

    def _tell_record(self, record: Record, result: Record) -> Record:
        if record.state in _AWAITED:
            return self._settle(record, result)
        if record.state in WITHDRAWN:
            return self._tell_withdrawn(record, result)
        if self._options.replace:
            return self._replace(record, result)
        if result.state == "failed":
            return record
        if (withdrawn := self._withdrawn_twin(result, [record])) is not None:
            return withdrawn
        if record.state == "failed":
            return self._settle(record, result)
        for other in (record, *self._same_set(record)):
            if self._agreement.agrees(other, result):
                return self._complete(other, result)
        return self._append(result)

    def _tell_withdrawn(self, record: Record, result: Record) -> Record:
        run = self._options.run
        if run and record.run == run and math.isnan(record.told_at):
            # It was dropped while it ran: what was paid for is kept, and does not count.
            settled = self._settle(record, result)
            return self._put(replace(settled, state=record.state, note=record.note, excused=False))
        if self._options.in_bulk and self._agreement.repeats(record, result):
            return record
        return self._tell_set(result)

    def _withdrawn_twin(self, result: Record, counting: list[Record]) -> Record | None:
        """The withdrawn record that a row of an outdated table would bring back."""
        if not self._options.in_bulk or self._options.replace:
            return None
        same = self._same_set(result)
        if any(
            r.state not in WITHDRAWN and self._agreement.repeats(r, result)
            for r in (*counting, *same)
        ):
            return None
        return next(
            (r for r in same if r.state in WITHDRAWN and self._agreement.repeats(r, result)), None
        )

    def _tell_set(self, result: Record) -> Record:
        same = self._same_set(result)
        if self._options.replace and (old := self._to_replace(result)):
            corrected = self._replace(old[0], _as_asked(result, old[0]))
            for record in old[1:]:
                self._supersede(record, corrected)
            return corrected
        for record in same:
            if record.state == "pending":
                return self._settle(record, result)
        if (withdrawn := self._withdrawn_twin(result, [])) is not None:
            return withdrawn
        for record in same:
            if record.state == "queued":
                return self._settle(record, result)
        if (repeated := self._repeated(same, result)) is not None:
            return repeated
        for record in self._same_scenario(result):
            if record.state in _AWAITED and self._stands_for(result, record):
                return self._settle(record, _as_asked(result, record))
        if result.state == "done" and not self._problem.strategy.noisy:
            for record in self._same_scenario(result):
                # Comparing the numbers first spares most of the slower tests for rounding.
                is_twin = self._agreement.shares_numbers(record, result) and self._stands_for(
                    result, record
                )
                if is_twin and self._agreement.agrees(record, aligned := _as_asked(result, record)):
                    return self._complete(record, aligned)
        exact = self._space.part_list.with_exact_fixed(result.code)
        if self._options.run or np.array_equal(exact, result.code):
            return self._append(result)
        note = storable("; ".join(filter(None, [_WAS_ROUNDED, result.note])))
        return self._tell_set(replace(_as_asked(result, Record(0, exact)), note=note))

    def _repeated(self, same: list[Record], result: Record) -> Record | None:
        for record in same:
            if result.state == record.state == "failed":
                return record
            # Two equal readings of a noisy objective are two observations, not one told twice.
            judge = self._problem.judge_of(self._records)
            is_new = self._problem.strategy.noisy and not flaw_of(record, judge)
            if self._agreement.agrees(record, result) and not is_new:
                return self._complete(record, result)
        return None

    def _to_replace(self, result: Record) -> list[Record]:
        finished = [r for r in self._same_scenario(result) if r.state in ("done", "failed")]
        old = [r for r in self._same_set(result) if r.state in ("done", "failed")]
        exact = bool(old)
        old = old or [r for r in finished if self._stands_for(result, r)]
        if len(old) > 1 and (self._problem.strategy.noisy or not exact):
            ids = ", ".join(str(record.id) for record in old)
            raise InputError(f"the set has several results ({ids}); replace one by its id")
        return old

    def _replace(self, record: Record, result: Record) -> Record:
        """The id goes on to name the right result; the wrong one moves to the end, marked."""
        if result.state == record.state and self._agreement.repeats(record, result):
            return self._complete(record, result)
        if result.state == "done" and record.outputs:
            self._check_names(record, result)
            outputs = self._corrected(record.outputs, result.outputs)
            reason = self._problem.judge.failure(outputs)
            result = replace(
                result,
                outputs=outputs,
                reason=reason,
                state="failed" if reason else "done",
                reordered=record.reordered or result.reordered,
            )
        if not self._problem.strategy.noisy:
            for other in self._same_set(record):
                if other.id != record.id and self._agreement.agrees(other, result):
                    self._supersede(other, record)
        note = f"the earlier result of {record.id}"
        self._add(replace(record, state="replaced", note=note, excused=False))
        self._log(f"{record.id}: {_said(record)} was replaced by {_said(result)}")
        return self._put(replace(self._settle(record, result), seconds=record.seconds))

    def _corrected(self, held: Outputs, told: Outputs) -> Outputs:
        """What is held, with what is told in its place. Of a series, some entries may be told."""
        first_series = self._problem.judge_of(self._records).first_series
        outputs = held | told
        for name in self._problem.goal.summaries:
            old, new = held.get(name), told.get(name)
            if isinstance(old, SeriesEntries) and isinstance(new, SeriesEntries):
                outputs[name] = updated(old, new, first_series.get(name, old))
        return outputs

    def _check_names(self, record: Record, result: Record) -> None:
        names = [*record.outputs, *self._problem.goal.names]
        unknown = [name for name in result.outputs if name not in names]
        if unknown and record.outputs.keys().isdisjoint(result.outputs):
            raise InputError(
                f"{record.id} has no output {unknown[0]!r} to replace; it has "
                f"{', '.join(record.outputs)}"
            )

    def _supersede(self, record: Record, by: Record) -> None:
        self._put(replace(record, state="replaced", note=f"replaced by {by.id}", excused=False))
        self._log(f"{record.id}: {_said(record)} gave way to {by.id}")

    def _log(self, text: str) -> None:
        self._draft.corrections.append(Correction(time.time(), "replace", text))

    def _complete(self, record: Record, result: Record) -> Record:
        """Add the outputs that the record does not have yet."""
        if result.state == "failed" or result.outputs.keys() <= record.outputs.keys():
            return record
        outputs, reordered = record.outputs | result.outputs, record.reordered or result.reordered
        return self._put(replace(record, outputs=outputs, reordered=reordered))

    def _put(self, record: Record) -> Record:
        self._records[record.id - 1] = record
        return record

    def _add(self, record: Record) -> Record:
        self._positions[self._key(record)].append(len(self._records))
        self._positions_by_scenario[name_as_text(record.scenario)].append(len(self._records))
        self._records.append(replace(record, id=len(self._records) + 1))
        return self._records[-1]

    def _append(self, result: Record) -> Record:
        new = Record(0, result.code.copy(), run=self._options.run, scenario=result.scenario)
        return self._settle(self._add(new), result)

    def _settle(self, record: Record, result: Record) -> Record:
        now = time.time()
        return self._put(
            replace(
                record,
                state=result.state,
                outputs=result.outputs,
                reason=result.reason,
                note=result.note or record.note,
                told_at=now,
                seconds=now - record.asked_at if math.isnan(result.seconds) else result.seconds,
                excused=False,
                reordered=result.reordered,
            )
        )


def _as_asked(result: Record, record: Record) -> Record:
    if not has_lists(result.outputs):
        return replace(result, code=record.code)
    order = asked_order(result.code, record.code)
    reordered = result.reordered or bool((np.diff(order) < 0).any())
    outputs = permuted(result.outputs, order)
    return replace(result, code=record.code, outputs=outputs, reordered=reordered)


def _said(record: Record) -> str:
    return "a failure" if record.state == "failed" else outputs_text(record.outputs)
