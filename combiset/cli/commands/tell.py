"""The command that records results: `tell`."""

import json
import math
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

from combiset.cli import exchange
from combiset.cli.commands.status import describe
from combiset.cli.flags.shared import FileFlags, Json, OneScenario, SetColumn, Study, ValueColumn
from combiset.cli.printing import note, say, say_json
from combiset.errors import InputError

if TYPE_CHECKING:
    from combiset.optimizer import Evaluation, Optimizer
    from combiset.spaces import Space
    from combiset.tables.results.output_columns import ReadOutput
    from combiset.tables.table import Dialect

_USAGE = (
    "after STUDY give ID VALUE, ID NAME=VALUE..., ID --failed, or the same with --set A,B,C in "
    "place of the ID, or --from FILE"
)


class _Row(NamedTuple):
    """As ``Optimizer.tell_many`` takes it."""

    a_set: Any
    value: Any
    reason: str
    id: int | None
    scenario: str | None = None


def _output(text: str) -> "ReadOutput":
    """A number, a list such as ``[1,2,3]``, ``1;2;3`` or ``1,2,3``, or a JSON object of numbers."""
    from combiset.tables.results.output_columns import (
        has_entries,
        is_list,
        parse_entries,
        parse_list,
    )
    from combiset.tables.tabular.numbers import is_number, parse_number

    if has_entries(text):
        return parse_entries(text)
    if is_list(text) or ("," in text and not is_number(text)):
        return parse_list(text)
    return parse_number(text)


def _check_not_members(name: str, text: str, space: "Space") -> None:
    from combiset.tables.tabular.numbers import is_number

    low, high = space.size
    if "," in text and is_number(text) and low <= text.count(",") + 1 <= high:
        raise InputError(
            f"{name}={text} may be one number or one for each member; write the number with a "
            f"decimal point and no commas, or the members' as '{name}=[{text}]'"
        )


def _series(name: str, text: str) -> "ReadOutput":
    from combiset.tables.tabular.numbers import is_number

    if "," in text and is_number(text):
        raise InputError(
            f"{text} may be one number or the entries of the series {name}; write them in square "
            f"brackets, as '{name}=[{text}]'"
        )
    return _output(text)


def _typed_value(words: list[str], space: "Space", series: Collection[str]) -> Any:
    from combiset.tables.results.output_columns import named_once

    if len(words) == 1 and words[0].lstrip().startswith("{"):
        try:
            return json.loads(words[0], object_pairs_hook=named_once if series else None)
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError(f"the outputs are not JSON ({error}); or give NAME=VALUE") from None
    if len(words) == 1 and "=" not in words[0]:
        return _series("value", words[0]) if "value" in series else _output(words[0])
    outputs: dict[str, Any] = {}
    for word in words:
        # An output's name may hold "=", and so may the names of its entries.
        start = word.find("={") if word.endswith("}") and "={" in word else word.rfind("=")
        name, text = word[: max(start, 0)].strip(), word[start + 1 :].strip()
        if not name or not text:
            raise InputError(f"{word!r} is not NAME=VALUE; {_USAGE}")
        if name in outputs:
            raise InputError(f"the output {name!r} is given twice; give it once")
        if name in series:
            outputs[name] = _series(name, text)
        else:
            _check_not_members(name, text, space)
            outputs[name] = _output(text)
    return outputs


def _typed_row(
    words: list[str], a_set: str | None, failed: bool, reason: str, opt: "Optimizer"
) -> _Row:
    space = opt.space
    if unknown := [word for word in words if word.startswith("--")]:
        raise InputError(f"tell has no option {unknown[0]}; see combiset tell --help")
    values = words if a_set is not None else words[1:]
    if bool(values) == failed or (a_set is None and not words):
        raise InputError(_USAGE)
    id = exchange.parse_id(words[0], "or use --set") if a_set is None else None
    members = None if a_set is None else exchange.from_text(space, a_set)
    return _Row(
        members, None if failed else _typed_value(values, space, opt.goal.summaries), reason, id
    )


def _note_order_of_kinds(opt: "Optimizer", a_set: Any, told: "Evaluation") -> None:
    """Members' numbers follow the study's kinds, which ``--set`` may name in another order."""
    from combiset.optimizer.study.member_order import has_members_numbers

    space, series = opt.space, opt.goal.summaries
    outputs = {name: output for name, output in told.outputs.items() if name not in series}
    if a_set is None or not space.part_list.has_kinds or not has_members_numbers(outputs):
        return
    kinds = [kind for kind in space.parts if len(a_set.get(kind, ()))]
    if kinds != [kind for kind in a_set if kind in kinds]:
        note(
            f"Note: the members' numbers were taken in the order {', '.join(kinds)}, and not in "
            "that of --set. If that is wrong, tell them again in this order, with --replace."
        )


def _table_rows(
    opt: "Optimizer",
    source: Path,
    dialect: "Dialect",
    set_column: str | None,
    column: str | None,
    scenario: str | None,
) -> list[_Row]:
    space = opt.space
    needed = exchange.told_outputs(space, opt.goal)
    # An export shows each set's size or cost where the goal names it, but those are not told.
    known = set(opt.goal.names) - set(needed)
    rows = []
    for record in exchange.read_records(
        source,
        space,
        dialect,
        set_column,
        column or True,
        needed,
        series=opt.goal.summaries,
        scenarios=exchange.scenario_names(opt),
    ):
        outputs = {k: x for k, x in record.outputs.items() if k not in known}
        its_own = exchange.row_scenario(record, scenario, source)
        rows.append(_Row(record.members, outputs or None, record.reason, record.id, its_own))
    return rows


def _tell_one(opt: "Optimizer", row: _Row, replace: bool) -> "Evaluation":
    from combiset.optimizer.study import by_hand
    from combiset.optimizer.study.matching import TellOptions

    return by_hand.tell(opt.study_state, [row], TellOptions(replace))[0]


def _note_effects(
    opt: "Optimizer", rows: list[_Row], told: "list[Evaluation]", first_new: int
) -> None:
    """Say where a result did not do what its teller may think."""
    space, noisy = opt.space, opt.strategy.noisy
    firsts: dict[tuple[bytes, Any], int] = {}
    if not noisy and any(e.id >= first_new for e in told):
        for e in opt.result().evaluations:
            if e.state == "done":
                firsts.setdefault((space.key(space.encode(e.set)), e.scenario), e.id)
    for row, e in zip(rows, told, strict=True):
        code = space.encode(e.set)
        if e.state not in ("done", "failed"):
            note(f"Note: {e.id} was {e.state} and stays so; to count it again, tell it by its id")
            continue
        if math.isnan(e.asked_at) and (why := space.violation(code)):
            note(f"Note: {e.id} informs the search but cannot be the answer, as {why}")
        first = firsts.get((space.key(code), e.scenario), e.id)
        if noisy and row.a_set is None and row.id is not None:
            first = row.id
        if e.state == "done" and e.id >= first_new and first != e.id:
            note(
                f"Note: {first} already had another value; both are kept. If the first was a "
                f"mistake, tell {first} again with --replace, or `drop` it."
            )
        if row.value is None and e.state == "done":
            note(f"Note: {e.id} already has a value, which a failure replaces only with --replace")


def tell(
    study: Study,
    file: FileFlags,
    words: Annotated[
        list[str] | None,
        Argument(metavar="ID VALUE", help="The id from ask, then the value or NAME=VALUE pairs."),
    ] = None,
    failed: Annotated[bool, Option("--failed", help="It gave no value.")] = False,
    reason: Annotated[str, Option(metavar="TEXT", help="Why it failed.")] = "",
    a_set: Annotated[
        str | None, Option("--set", metavar="A,B,C", help="Name the set instead of an id.")
    ] = None,
    scenario: OneScenario = None,
    source: Annotated[
        Path | None, Option("--from", metavar="FILE", help="A table of results, old or new.")
    ] = None,
    replace: Annotated[bool, Option("--replace", help="Correct what was recorded.")] = False,
    set_column: SetColumn = None,
    value_column: ValueColumn = None,
    as_json: Json = False,
) -> None:
    """Record results."""
    from combiset.optimizer import Optimizer
    from combiset.optimizer.export import fields

    opt = Optimizer.open(study)
    _, before = opt.study_state.read()
    if source is None:
        rows = [_typed_row(words or [], a_set, failed, reason, opt)._replace(scenario=scenario)]
        told = [_tell_one(opt, rows[0], replace)]
        _note_order_of_kinds(opt, rows[0].a_set, told[0])
    elif words or failed or a_set is not None:
        raise InputError("--from takes everything from its file; drop the other arguments")
    else:
        rows = _table_rows(opt, source, file.dialect(), set_column, value_column, scenario)
        told = opt.tell_many(rows, replace=replace)
    _note_effects(opt, rows, told, first_new=len(before.records) + 1)
    if replace:
        for correction in opt.result().corrections[len(before.corrections) :]:
            note(f"Note: {correction.text}")
    if as_json:
        say_json([fields(opt.space, opt.goal, e) for e in told])
    elif source is None:
        say(f"Recorded {describe(opt.space, told[0], opt.goal)}")
    else:
        n_done, n_failed = (sum(e.state == state for e in told) for state in ("done", "failed"))
        say(f"Recorded {n_done} values and {n_failed} failures from {source}")
