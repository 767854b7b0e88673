"""The column of a table of results that says in which scenario each row was run."""

from collections.abc import Collection
from dataclasses import replace

from combiset.tables.results.set_cells import as_label, as_written
from combiset.tables.table import Table
from combiset.tables.tabular.splitting import Row
from combiset.tables.tabular.vocabulary import has_role, words

SCENARIO = "scenario"
SUMMARISED = "summarised"
"""The state of a row that sums up a set's runs in all scenarios, and so is no run itself."""
_REALISATION = (("realisation",), ("realization",))


def _find(table: Table, names: Collection[str]) -> int | None:
    """A list of members has it after ``evaluation``, as their own columns may have any heading."""
    for column, heading in enumerate(table.names):
        if heading.rstrip("_") == SCENARIO and table.names[column - 1] == "evaluation":
            return column
    for column, heading in enumerate(table.names):
        if words(heading) == (SCENARIO,):
            return column
    for column, heading in enumerate(table.names):
        is_numbered = any(map(str.isdecimal, words(heading)))  # as member1 and member2 are
        if is_numbered or "member" in words(heading) or not has_role(heading, "scenario"):
            continue
        # A mistyped name must be refused, and not make the column pass for something else.
        are_names = [as_label(cell, names) in names for cell in table.cells(column) if cell]
        if words(heading) in _REALISATION or 0 < len(are_names) <= 2 * sum(are_names):
            return column
    return None


def take_scenarios(table: Table, names: Collection[str]) -> tuple[Table, dict[int, str], list[str]]:
    """The table without that column, the scenario on each line that has one, and notes.

    ``names`` are the study's scenarios. If it has none, the table stays as it is.
    """
    if (column := _find(table, names)) is None:
        return table, {}, []
    if not names:
        if len(set(filter(None, table.cells(column)))) < 2:
            return table, {}, []
        mixed = (
            f"{table.listing([column])} names several scenarios, but there are none here, so the "
            "rows are all taken for runs of one and the same model"
        )
        return table, {}, [mixed]
    by_line = {}
    for row in table.rows:
        if cell := row.cells[column]:
            by_line[row.line] = as_label(as_written(cell), names)
            if by_line[row.line] not in names:
                raise table.error(
                    row, column, "is no scenario of the study; correct it, or add it with `amend`"
                )
    rows = [Row(line, [*cells[:column], *cells[column + 1 :]]) for line, cells in table.rows]
    rest = replace(table, names=[*table.names[:column], *table.names[column + 1 :]], rows=rows)
    return rest, by_line, [f"scenarios from {table.listing([column])}"]


def is_summary(table: Table) -> bool:
    """Whether it is the export of an answer, whose values are summaries over the scenarios."""
    return "state" in table.names and set(table.cells(table.names.index("state"))) == {SUMMARISED}
