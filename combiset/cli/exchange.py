"""Between a study and what users type or keep in files."""

import sys
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from combiset.cli.printing import note, note_reading
from combiset.errors import FileFormatError, InputError
from combiset.predicate import load_predicate

if TYPE_CHECKING:
    from combiset.optimizer import Evaluation, Optimizer
    from combiset.search import Goal
    from combiset.spaces import Code, Space
    from combiset.tables.results.reader import ResultRow
    from combiset.tables.table import Dialect

_LONGEST_ID = 18  # digits: any longer is no id, and converting it could be slow


def open_to_search(study: Path, feasible: str | None) -> "Optimizer":
    """Open a study for a command that makes new sets, and so needs all of its rules."""
    from combiset.optimizer import Optimizer

    opt = Optimizer.open(study, load_predicate(feasible))
    if opt.study_state.problem.lacks_predicate:
        raise InputError(f"{study} has a rule in Python; name it with --feasible FILE.py:NAME")
    return opt


def members(space: "Space", a_set: Any) -> Any:
    """A set as JSON values."""
    from combiset.spaces import formatting

    return formatting.as_json(space, space.encode(a_set))


def as_text(space: "Space", a_set: Any) -> str:
    from combiset.spaces import formatting

    return formatting.as_text(space, space.encode(a_set))


def describe_set(space: "Space", a_set: Any) -> str:
    from combiset.spaces import formatting

    return formatting.describe(space, space.encode(a_set))


def from_text(space: "Space", text: str) -> Any:
    from combiset.spaces.parsing import read_set

    return read_set(space, text)


def parse_id(word: str, remedy: str = "export lists them all") -> int:
    if not word.isdecimal() or len(word) > _LONGEST_ID:
        raise InputError(f"the id is the number that ask printed, not {word!r}; {remedy}")
    return int(word)


def told_outputs(space: "Space", goal: "Goal") -> list[str]:
    """The goal's outputs that an evaluation has to give, unlike ``size``."""
    return [name for name in goal.names if name not in space.known_names]


def scenario_names(opt: "Optimizer") -> set[str]:
    """Those that a table of this study's runs may hold, which includes the dropped ones."""
    problem, contents = opt.study_state.read()
    ensemble = problem.goal.ensemble
    if not ensemble:
        return set()
    names = {str(scenario.name) for scenario in (*ensemble.scenarios, *ensemble.test_scenarios)}
    return names | {str(dropped.name) for dropped in contents.dropped_scenarios}


def in_scenario(evaluation: "Evaluation") -> str:
    """The words that follow a set to say where it is run; nothing without a scenario."""
    return "" if evaluation.scenario is None else f" in scenario {evaluation.scenario}"


def run_text(space: "Space", evaluation: "Evaluation") -> str:
    return as_text(space, evaluation.set) + in_scenario(evaluation)


def row_scenario(record: "ResultRow", given: str | None, path: Path) -> str | None:
    """A row's own scenario, or else the one that --scenario gives to all."""
    if given is not None and record.scenario not in (None, given):
        raise InputError(
            f"{path}, line {record.line} is in the scenario {record.scenario!r}; leave out "
            "--scenario, which is for a table that has no such column"
        )
    return record.scenario or given


def refuse_scenarios(goal: "Goal", study: Path, why: str) -> None:
    if goal.ensemble:
        raise InputError(f"{study} has scenarios, and {why}")


def read_records(
    path: Path,
    space: "Space",
    dialect: "Dialect",
    set_column: str | None,
    value_column: str | bool,
    outputs: Sequence[str] = ("value",),
    any_size: bool = False,
    series: Collection[str] = (),
    scenarios: Collection[str] = (),
) -> "list[ResultRow]":
    """A table's rows, each with a set of this space. `any_size`: its size says nothing yet."""
    from combiset.spaces.parsing import set_form
    from combiset.tables.results.reader import read_results

    found = read_results(
        path,
        set_form(space, any_size),
        set_column=set_column,
        value_column=value_column,
        dialect=dialect,
        outputs=outputs or ("value",),
        series=series,
        scenarios=scenarios,
    )
    note_reading(found.notes, found.skipped)
    if found.is_summary and not scenarios:
        raise FileFormatError(
            f"{path} holds no run to record; export its study without --best, and keep the rows "
            "of one scenario"
        )
    if not found.records and not found.is_summary:
        raise FileFormatError(f"{path} has no usable row; fill in its sets and values")
    for record in found.records:
        try:
            if record.members is not None:
                _follow_the_parts(space, space.encode(record.members), record, series)
        except InputError as error:
            raise FileFormatError(f"{path}, line {record.line}: {error}") from error
    return found.records


def _follow_the_parts(
    space: "Space", code: "Code", record: "ResultRow", series: Collection[str]
) -> None:
    """A row lists its members' numbers as it lists the kinds, and a study as it lists its parts."""
    if not space.part_list.has_kinds:
        return
    written = sorted(
        (member.kind for member in space.members(code)), key=list(record.members).index
    )
    order = space.part_list.order_of(written)
    for name, output in record.outputs.items():
        if isinstance(output, list) and len(output) == len(order) and name not in series:
            record.outputs[name] = [output[i] for i in order]


def write_table(output: Path | None, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """To standard output as CSV, or to a file in the format that its suffix names."""
    from combiset.optimizer.export import write_sheet
    from combiset.tables.tabular.writing import write_csv

    if output is not None:
        write_sheet(output, (header, rows))
        note(f"Wrote {output}")
        return
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    write_csv(sys.stdout, header, rows)
