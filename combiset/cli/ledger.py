"""The commands that write to a study and read it: ask, tell, status and export."""

import math
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from combiset.cli import exchange
from combiset.cli.flags import Feasible, FileFlags, Json, Output, SetColumn, Study, ValueColumn
from combiset.cli.printing import check_output, note, say, say_json, say_table
from combiset.errors import InputError

if TYPE_CHECKING:
    from combiset.optimizer import Evaluation, Result
    from combiset.spaces import Space

_MAX_ASKED = 10_000
_FIELDS = ("id", "set", "state", "value", "reason", "asked_at", "told_at", "seconds")


def _result(study: Path) -> "Result":
    from combiset.optimizer import Optimizer

    return Optimizer.open(study).result()


def _time(seconds: float) -> str | None:
    if math.isnan(seconds):
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


def _fields(space: "Space", evaluation: "Evaluation") -> dict[str, Any]:
    return {name: getattr(evaluation, name) for name in _FIELDS} | {
        "set": exchange.members(space, evaluation.set),
        "asked_at": _time(evaluation.asked_at),
        "told_at": _time(evaluation.told_at),
        "seconds": round(evaluation.seconds, 3),
    }


def describe(space: "Space", evaluation: "Evaluation") -> str:
    done = evaluation.state == "done"
    outcome = f"= {evaluation.value:.10g}" if done else f"failed: {evaluation.reason}"
    return f"{evaluation.id}: {exchange.as_text(space, evaluation.set)} {outcome}"


def show_status(result: "Result", as_json: bool) -> None:
    space, best = result.space, result.best_set
    pending = [e for e in result.evaluations if e.state == "pending"]
    if as_json:
        keys = ("n_done", "n_pending", "n_failed", "best_set", "best_value", "maximize")
        say_json(
            {key: getattr(result, key) for key in keys}
            | {
                "best_set": None if best is None else exchange.members(space, best),
                "pending": [{"id": e.id, "set": exchange.members(space, e.set)} for e in pending],
                "stop_reason": result.stop_reason or None,
            }
        )
        return
    counts = f"{result.n_done} done, {result.n_pending} pending, {result.n_failed} failed"
    rows = [("Evaluations", counts)]
    if best is not None:
        kind = ("highest" if result.maximize else "lowest") + ", estimated" * result.strategy.noisy
        rows.append(("Best set", exchange.as_text(space, best)))
        rows.append(("Best value", f"{result.best_value:.10g} ({kind})"))
    rows += [(f"Pending {e.id}", exchange.as_text(space, e.set)) for e in pending]
    failed = [e for e in result.evaluations if e.state == "failed"]
    rows += [("Last failure", describe(space, e)) for e in failed[-1:]]
    rows += [("Stopped", result.stop_reason)] * bool(result.stop_reason)
    say_table(rows)


def ask(
    study: Study,
    n: Annotated[int, Option("-n", min=1, max=_MAX_ASKED, metavar="N", help="How many.")] = 1,
    feasible: Feasible = None,
    as_json: Json = False,
) -> None:
    """Print the next sets to try, each after its id."""
    opt = exchange.open_to_search(study, feasible)
    asked = opt.ask_evaluations(n)
    if len(asked) < n:
        note(f"Only {len(asked)} feasible sets were left to ask.")
    if as_json:
        say_json([{"id": e.id, "set": exchange.members(opt.space, e.set)} for e in asked])
    else:
        say_table((e.id, exchange.as_text(opt.space, e.set)) for e in asked)


def _typed(words: list[str], has_set: bool, failed: bool) -> tuple[int | None, float | None]:
    """The id and the value among the arguments of `tell`."""
    from combiset.tables.numbers import parse_number

    if unknown := [word for word in words if word.startswith("--")]:
        raise InputError(f"tell has no option {unknown[0]}; see combiset tell --help")
    if len(words) != (not has_set) + (not failed):
        raise InputError(
            "after STUDY give ID VALUE, ID --failed, --set A,B,C VALUE, --set A,B,C --failed "
            "or --from FILE"
        )
    if not has_set and not (words[0].isdecimal() and len(words[0]) < 19):
        raise InputError(f"the id is the number that ask printed, not {words[0]!r}; or use --set")
    return None if has_set else int(words[0]), None if failed else parse_number(words[-1])


def tell(
    study: Study,
    file: FileFlags,
    words: Annotated[
        list[str] | None, Argument(metavar="ID VALUE", help="The id from ask, and the value.")
    ] = None,
    failed: Annotated[bool, Option("--failed", help="It gave no value.")] = False,
    reason: Annotated[str, Option(metavar="TEXT", help="Why it failed.")] = "",
    a_set: Annotated[
        str | None, Option("--set", metavar="A,B,C", help="Name the set instead of an id.")
    ] = None,
    source: Annotated[
        Path | None, Option("--from", metavar="FILE", help="A table of results, old or new.")
    ] = None,
    set_column: SetColumn = None,
    value_column: ValueColumn = None,
    as_json: Json = False,
) -> None:
    """Record results."""
    from combiset.optimizer import Optimizer

    opt = Optimizer.open(study)
    space = opt.space
    rows: list[tuple[Any, float | None, str, int | None]]
    if source is None:
        number, value = _typed(words or [], a_set is not None, failed)
        rows = [
            (None if a_set is None else exchange.from_text(space, a_set), value, reason, number)
        ]
    elif words or failed or a_set is not None:
        raise InputError("--from takes everything from its file; drop the other arguments")
    else:
        table = exchange.read_records(
            source, space, file.dialect(), set_column, value_column or True
        )
        rows = [(record.members, record.value, record.reason, record.id) for record in table]
    told = opt.tell_many(rows)
    for (_, value, _, number), e in zip(rows, told, strict=True):
        if math.isnan(e.asked_at) and (why := space.violation(space.encode(e.set))):
            note(f"Note: {e.id} informs the search but cannot be the answer, as {why}")
        if source is None and number not in (None, e.id):
            note(f"Note: {number} already had another value; both are kept")
        if value is None and e.state == "done":
            note(f"Note: {e.id} already has a value, which a failure does not replace")
    if as_json:
        say_json([_fields(space, e) for e in told])
    elif source is None:
        say(f"Recorded {describe(space, told[0])}")
    else:
        n_failed = sum(e.state == "failed" for e in told)
        say(f"Recorded {len(told) - n_failed} values and {n_failed} failures from {source}")


def status(study: Study, as_json: Json = False) -> None:
    """Show where a study stands."""
    show_status(_result(study), as_json)


def export(study: Study, output: Output = None, as_json: Json = False) -> None:
    """Write every evaluation as CSV, which tell --from reads back."""
    from combiset.tables.members import format_set

    check_output(output, study)
    if as_json and output:
        raise InputError("--json prints to standard output; drop -o and redirect it")
    result = _result(study)
    rows = [_fields(result.space, evaluation) for evaluation in result.evaluations]
    if as_json:
        say_json(rows)
    else:
        cells = (list((row | {"set": format_set(row["set"])}).values()) for row in rows)
        exchange.write_table(output, _FIELDS, cells)
