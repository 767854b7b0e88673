"""The commands that withdraw evaluations and choose the next: `drop`, `retry` and `queue`."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from combiset.cli import exchange
from combiset.cli.commands.status import say_sets
from combiset.cli.flags.shared import (
    Feasible,
    FileFlags,
    Json,
    OneScenario,
    SetColumn,
    Study,
    TypedSets,
)
from combiset.cli.printing import note, say, say_json
from combiset.errors import InputError

_LONGEST_RANGE = 1_000_000


def _ids(words: list[str]) -> list[int]:
    """From ``3``, ``3,5`` and ``7-9``."""
    ids: list[int] = []
    for word in filter(None, ",".join(words).split(",")):
        first, *last = map(exchange.parse_id, re.split(r"(?<=\d)-(?=\d)", word, maxsplit=1))
        if last and not 0 <= last[0] - first < _LONGEST_RANGE:
            raise InputError(f"{word!r} is no range of ids; write the lower one first, as in 7-9")
        ids += range(first, max([first, *last]) + 1)
    return ids


def drop(
    study: Study,
    ids: Annotated[list[str], Argument(metavar="ID...", help="Ids, or ranges such as 7-9.")],
    reason: Annotated[str, Option(metavar="TEXT", help="Why, for the record.")] = "",
    as_json: Json = False,
) -> None:
    """Withdraw results or asks. They stay on record and no longer count."""
    from combiset.optimizer import Optimizer
    from combiset.optimizer.export import fields

    opt = Optimizer.open(study)
    dropped = opt.drop(_ids(ids), reason)
    if as_json:
        say_json([fields(opt.space, opt.goal, e) for e in dropped])
        return
    for e in dropped:
        done = "Dropped" if e.state == "dropped" else f"Already {e.state}:"
        say(f"{done} {e.id}: {exchange.run_text(opt.space, e)}")
    note("A dropped set may be proposed again; to bar one, tell its id with --failed.")


def retry(
    study: Study,
    ids: Annotated[
        list[str] | None, Argument(metavar="[ID...]", help="By default, every failure.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Free failed sets, and have them evaluated next."""
    from combiset.optimizer import Optimizer

    opt = Optimizer.open(study)
    before = sum(e.state == "retried" for e in opt.result().evaluations)
    queued = opt.retry(_ids(ids) if ids else None)
    freed = sum(e.state == "retried" for e in opt.result().evaluations) - before
    say_sets(opt.space, queued, as_json)
    if queued:
        note(f"Queued {len(queued)} under new ids; the next run or ask takes them first.")
    if freed > len(queued):
        note(f"{freed - len(queued)} more were withdrawn: they break a rule, or were tried since.")
    if not freed:
        note("There was no failure to retry.")


def queue(
    study: Study,
    file: FileFlags,
    typed: TypedSets = None,
    source: Annotated[
        Path | None, Option("--from", metavar="FILE", help="A table of sets.")
    ] = None,
    set_column: SetColumn = None,
    scenario: OneScenario = None,
    feasible: Feasible = None,
    as_json: Json = False,
) -> None:
    """Have sets of your own choice evaluated next: in one scenario, or else in all."""
    from combiset.optimizer.study import corrections

    opt = exchange.open_to_search(study, feasible)
    runs = [(exchange.from_text(opt.space, text), scenario) for text in typed or []]
    if source:
        names = exchange.scenario_names(opt)
        for record in exchange.read_records(
            source, opt.space, file.dialect(), set_column, False, scenarios=names
        ):
            runs.append((record.members, exchange.row_scenario(record, scenario, source)))
    if not runs:
        raise InputError("say which sets to queue: --set A,B,C or --from FILE")
    queued = corrections.queue_in_scenarios(opt.study_state, runs)
    say_sets(opt.space, queued, as_json)
    for e in queued:
        if e.state == "pending":
            note(f"Note: {e.id} is pending already; if nobody is evaluating it, `drop` it first")
    if any(e.state == "queued" for e in queued):
        note("The next run or ask takes queued sets first. They count in a run's --evals.")
