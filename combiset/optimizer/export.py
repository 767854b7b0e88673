"""A study's evaluations as a table, and their members as a list for a spreadsheet or a GIS."""

import math
from collections.abc import Collection, Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from combiset.goals.goal import Goal, Quantity
from combiset.goals.scenario_runs import ScenarioRuns
from combiset.optimizer.evaluation import Evaluation
from combiset.optimizer.tally import RunTally
from combiset.spaces import Space, formatting
from combiset.tables.gis.crs import Reference
from combiset.tables.gis.writing import GIS_SUFFIXES, write_members
from combiset.tables.results.long_cells import split_cells
from combiset.tables.results.output_columns import (
    OWN_COLUMNS,
    SUMMARY_PREFIX,
    column_name,
    entries_text,
    list_text,
)
from combiset.tables.results.scenario_column import SCENARIO, SUMMARISED
from combiset.tables.results.set_cells import kept_whole
from combiset.tables.tabular.writing import write_csv

_FIXED = "fixed"  # its cells are words, so that it is never read back as an output
_TEST_SHARES = ("test_reliability", "test_reliability_low", "test_reliability_high")
_PLAIN_TEXT = ("", ".txt")  # suffixes that claim no format, as that of /dev/stdout


Sheet = tuple[Sequence[str], Iterable[Sequence[Any]]]
"""A table's header and its rows, ready to be written in any format."""


class Exportable(Protocol):
    """This is what an export reads of a ``Result``."""

    @property
    def space(self) -> Space: ...

    @property
    def goal(self) -> Goal: ...

    @property
    def scenario_runs(self) -> ScenarioRuns: ...

    @property
    def test_runs(self) -> ScenarioRuns: ...

    def to_export(self, best: bool) -> list[Evaluation]: ...


def _time(seconds: float) -> str | None:
    if math.isnan(seconds):
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


def fields(space: Space, goal: Goal, evaluation: Evaluation) -> dict[str, Any]:
    """An evaluation as ``--json`` prints it."""
    return {
        "id": evaluation.id,
        "set": formatting.as_json(space, space.encode(evaluation.set)),
        **({SCENARIO: evaluation.scenario} if goal.ensemble else {}),
        "state": evaluation.state,
        "value": evaluation.value,
        "reason": evaluation.reason,
        "asked_at": _time(evaluation.asked_at),
        "told_at": _time(evaluation.told_at),
        "seconds": round(evaluation.seconds, 3),
        "outputs": evaluation.outputs,
        "note": evaluation.note,
    } | ({_FIXED: _fixed_members(space, evaluation)} if _has_fixed(space) else {})


def listed_fields(result: Exportable, best: bool) -> list[dict[str, Any]]:
    """All evaluations, or the ``best`` sets, as ``--json`` prints them."""
    listed = []
    for evaluation in result.to_export(best):
        facts = fields(result.space, result.goal, evaluation)
        if best and result.goal.ensemble:
            facts |= {"state": SUMMARISED, **_verdict(result, evaluation)}
        listed.append(facts)
    return listed


def _verdict(result: Exportable, answer: Evaluation) -> dict[str, float | None]:
    """How surely an answer holds. The test's figures are None until all its runs are in."""
    code, goal = result.space.encode(answer.set), result.goal
    verdict: dict[str, float | None] = {
        "reliability": RunTally.of(result.scenario_runs, code).share
    }
    if goal.ensemble.test_scenarios:
        test = RunTally.of(result.test_runs, code)
        shares = (None, None, None) if test.n_lacking else (test.share, *test.interval)
        verdict |= zip(_TEST_SHARES, shares, strict=True)
        for name in goal.objectives:
            if name not in result.space.known_names:
                verdict[_free_heading(f"test_{name}", verdict)] = test.values.get(name)
    return verdict


def _free_heading(heading: str, taken: Collection[str]) -> str:
    """The heading of a column that an export adds, which yields its name to any other."""
    while heading.casefold() in map(str.casefold, taken):
        heading += "_"
    return heading


def _has_fixed(space: Space) -> bool:
    return any(map(len, space.part_list.anchors))


def _fixed_members(space: Space, evaluation: Evaluation) -> list[str]:
    """What a sentence calls the fixed points and the included sites that the set holds."""
    return [member.name for member in space.members(space.encode(evaluation.set)) if member.fixed]


def _with_fixed(space: Space, header: list[str], rows: list[list[Any]], cells: list[Any]) -> Sheet:
    """With a last column on what is fixed, if anything is."""
    if not _has_fixed(space):
        return header, rows
    heading = _free_heading(_FIXED, header)
    return [*header, heading], [[*row, cell] for row, cell in zip(rows, cells, strict=True)]


def _output_names(goal: Goal, evaluations: Sequence[Evaluation]) -> list[str]:
    given = (name for evaluation in evaluations for name in evaluation.outputs)
    return list(dict.fromkeys([*goal.names, *given]))


def _cell(output: float | np.ndarray | dict[Any, float] | None) -> Any:
    if isinstance(output, dict):
        return entries_text(output)
    return list_text(output.tolist()) if isinstance(output, np.ndarray) else output


def _summaries(goal: Goal) -> dict[str, Quantity]:
    """The series that the goal uses, by the heading of a column of plain numbers to sort by."""
    return {SUMMARY_PREFIX + q.title: q for q in goal.quantities if q.summary is not None}


def _summary_cells(goal: Goal, evaluation: Evaluation) -> list[float]:
    summaries = _summaries(goal).values()
    if evaluation.reason or evaluation.flaw:
        return [math.nan] * len(summaries)
    return [quantity.value(evaluation.outputs) for quantity in summaries]


def _scenario_heading(goal: Goal, taken: Sequence[str] = ()) -> list[str]:
    """The heading of the column of scenarios, if one is needed."""
    return [_free_heading(SCENARIO, taken)] if goal.ensemble else []


def evaluation_sheet(space: Space, goal: Goal, evaluations: Sequence[Evaluation]) -> Sheet:
    """One row per evaluation, which ``tell --from`` reads back."""
    names = _output_names(goal, evaluations)
    before = ["value"] if "value" in names else []
    after = [name for name in names if name != "value"]
    own = ["reason", "asked_at", "told_at", "seconds"]
    if any(evaluation.note for evaluation in evaluations):
        own.append("note")
    scenario = _scenario_heading(goal)
    rows, fixed = [], []
    for e in evaluations:
        facts = fields(space, goal, e)
        names_of_fixed = ", ".join(facts.get(_FIXED, ()))
        fixed.append(f"holds {names_of_fixed}" if names_of_fixed else None)
        row = [e.id, formatting.as_text(space, space.encode(e.set))]
        row += [kept_whole(e.scenario) for _ in scenario] + [e.state]
        row += [_cell(e.outputs.get(name)) for name in before] + [facts[name] for name in own]
        row += _summary_cells(goal, e)
        rows.append(row + [_cell(e.outputs.get(name)) for name in after])
    header = ["id", "set", *scenario, "state", *before, *own, *_summaries(goal)]
    header += [column_name(name, [*OWN_COLUMNS, *scenario]) for name in after]
    return _with_fixed(space, header, rows, fixed)


def member_sheet(result: Exportable, best: bool) -> Sheet:
    """One row per member, with its set's outputs, or its own where each member has one.

    With scenarios, the ``best`` sets have one number per output, which sums up all their runs,
    and then their reliability and the figures of the test.
    """
    space, goal, evaluations = result.space, result.goal, result.to_export(best)
    is_summarised = best and bool(goal.ensemble)
    columns = ["id", *(name for name in space.columns if name != "id")]
    names = _output_names(goal, evaluations)
    scenario = [] if is_summarised else _scenario_heading(goal, columns)
    summaries = [] if is_summarised else list(_summaries(goal))
    verdicts = [_verdict(result, e) if is_summarised else {} for e in evaluations]
    rows, fixed = [], []
    for e, verdict in zip(evaluations, verdicts, strict=True):
        run = [
            e.id,
            *(kept_whole(e.scenario) for _ in scenario),
            SUMMARISED if is_summarised else e.state,
        ]
        members = space.members(space.encode(e.set))
        fixed += ["yes" if member.fixed else None for member in members]
        outputs = [[cell] * len(members) for cell in _summary_cells(goal, e)] if summaries else []
        outputs += [
            _per_member(e.outputs.get(name), len(members), name in goal.summaries) for name in names
        ]
        for member, *own in zip(members, *outputs, strict=True):
            # A point that has only its number is named like pump-12.1.
            id = member.label if member.is_named else f"{member.kind or 'point'}-{e.id}.{member.id}"
            cells = [id, *map(member.as_dict().get, columns[1:])]
            rows.append([*map(kept_whole, cells), *run, *own, *verdict.values()])
    header = [*columns, "evaluation", *scenario, "state", *summaries]
    header += [column_name(name, header) for name in names]
    for heading in verdicts[0] if is_summarised else ():
        header.append(_free_heading(heading, header))
    return _with_fixed(space, header, rows, fixed)


def sheet_of(result: Exportable, best: bool) -> Sheet:
    """A table of the ``best`` sets has one row per member, and any other one per evaluation."""
    if best:
        return member_sheet(result, best)
    return evaluation_sheet(result.space, result.goal, result.to_export(best))


def _per_member(output: Any, size: int, is_series: bool) -> list[Any]:
    if isinstance(output, np.ndarray) and len(output) == size and not is_series:
        return list(output)
    return [_cell(output)] * size


def write_sheet(path: Path, table: Sheet, space: Space | None = None) -> list[str]:
    """Write the format that the suffix names; give notes for the user. A map needs ``space``."""
    if path.suffix.lower() in _PLAIN_TEXT:
        write_csv(path, *table)
        return []
    if path.suffix.lower() == ".xlsx":
        table = split_cells(*table)
    if space is None:
        return write_members(path, *table)
    crs = Reference.of(space).crs
    return write_members(path, *table, axes=space.axes, geographic=space.geographic, crs=crs)


def export(path: Path, result: Exportable, best: bool) -> list[str]:
    """A map, or a table of the ``best`` sets, has one row per member. Gives notes for the user."""
    space, evaluations = result.space, result.to_export(best)
    if not best and path.suffix.lower() not in GIS_SUFFIXES:
        return write_sheet(path, evaluation_sheet(space, result.goal, evaluations), space)
    notes = write_sheet(path, member_sheet(result, best), space)
    if empty := [e.id for e in evaluations if not len(space.encode(e.set))]:
        notes.append(f"evaluation {empty[0]} is the empty set, which has no member to list")
    return notes
