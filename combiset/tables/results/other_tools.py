"""What other optimisers, such as Optuna and Ax, put beside the sets in their tables of trials."""

import re
from collections.abc import Collection
from typing import Literal

from combiset.tables.table import Table
from combiset.tables.tabular.vocabulary import has_role

TrialState = Literal["done", "failed", "unfinished"]

FAILURE = re.compile(
    r"(?i)fail.*|err(or|ored)?\b.*|crash.*|time.?out|timed.out|[-+]?(nan|inf(inity)?)"
)
# "pending" is here because users fill in the values of a table that combiset exported.
_DONE = re.compile(r"(?i)|completed?|done|ok|success(ful)?|succeeded|finished|terminated|pending")
# Such a trial may carry a value, but it is a placeholder or comes from part of the work.
_UNFINISHED = re.compile(
    r"(?i)pruned|abandoned|(early.)?stopped|running|waiting|candidate|staged|stale|new|paused"
    r"|suspended|cancell?ed|killed|aborted|interrupted|incomplete|skipped|withdrawn|dropped|queued"
    r"|replaced|retried"
)
_PARAMETER = re.compile(r"^(params?[_.]|config[/.:])")


def parameter_name(name: str) -> str:
    """A column's name without the prefix that marks it as a parameter, as in ``params_x1``."""
    return _PARAMETER.sub("", name)


def parameter_columns(table: Table) -> list[int]:
    """The columns that are marked as parameters. If there are any, only they hold the sets."""
    return [i for i, name in enumerate(table.names) if _PARAMETER.match(name)]


def word(cell: str) -> str:
    """A state without the name of its type, as in ``TrialState.FAIL``."""
    return re.sub(r"^\w*(State|Status)\.|^STATUS_", "", cell)


def _state(cell: str) -> TrialState | None:
    if FAILURE.fullmatch(word(cell)):
        return "failed"
    if _UNFINISHED.fullmatch(word(cell)):
        return "unfinished"
    return "done" if _DONE.fullmatch(word(cell)) else None


def state_columns(table: Table, taken: Collection[int] = ()) -> list[int]:
    """The columns that say how each trial ended, unlike one that names a country's states."""
    return [
        i
        for i, name in enumerate(table.names)
        if i not in taken
        and has_role(name, "state")
        and any(cell and _state(cell) for cell in table.cells(i))
    ]


def states(table: Table, taken: Collection[int] = ()) -> list[tuple[TrialState, str]]:
    """How each row's trial ended, and the table's own word for that."""
    found: list[tuple[TrialState, str]] = [("done", "")] * len(table.rows)
    for column in state_columns(table, taken):
        for i, row in enumerate(table.rows):
            state = _state(row.cells[column])
            if state is None:
                raise table.error(row, column, "is no known state; write done, failed or abandoned")
            if state != "done" and found[i][0] == "done":
                found[i] = (state, word(row.cells[column]))
    return found
