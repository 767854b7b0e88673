"""The commands that call the user's simulator: `run` and `exhaustive`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from combiset.cli import exchange
from combiset.cli.flags import Feasible, Jobs, Json, Study
from combiset.cli.ledger import describe, show_status
from combiset.cli.printing import note, progress, say_json, say_table
from combiset.errors import InputError

if TYPE_CHECKING:
    from combiset.optimizer import Evaluation

Command = Annotated[
    list[str],
    Argument(metavar="-- COMMAND...", help="The simulator; {set}, {file} and {id} are filled in."),
]
Timeout = Annotated[float | None, Option(metavar="SECONDS", help="End and fail a slower call.")]


def run(
    study: Study,
    command: Command,
    evals: Annotated[int, Option(min=1, metavar="N", help="Until the study holds so many.")] = 50,
    jobs: Annotated[
        int | None, Option(min=1, metavar="N", help="How many at once: 1, or the whole cluster.")
    ] = None,
    timeout: Timeout = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask cluster.")] = None,
    target: Annotated[float | None, Option(metavar="VALUE", help="Stop on reaching it.")] = None,
    feasible: Feasible = None,
    as_json: Json = False,
) -> None:
    """Run your simulator on one set after another. Run it again to resume."""
    from combiset.runner import run_command

    opt = exchange.open_to_search(study, feasible)
    finished = {e.id for e in opt.result().evaluations if e.state != "pending"}
    with progress("Evaluations") as advance:

        def show(evaluation: "Evaluation") -> None:
            finished.add(evaluation.id)
            note(describe(opt.space, evaluation))
            advance(len(finished), evals)

        result = run_command(
            opt,
            command,
            evals,
            n_jobs=jobs,
            timeout=timeout,
            scheduler=scheduler,
            target=target,
            callback=show,
        )
    show_status(result, as_json)


def exhaustive(
    study: Study,
    command: Command,
    cache: Annotated[
        Path | None, Option(metavar="FILE", help="Keep the values here, and resume from it.")
    ] = None,
    jobs: Jobs = 1,
    timeout: Timeout = None,
    feasible: Feasible = None,
    as_json: Json = False,
) -> None:
    """Run your simulator on every feasible set."""
    from combiset.precompute import exhaustive_search
    from combiset.runner.command_objective import CommandObjective

    opt = exchange.open_to_search(study, feasible)
    space = opt.space
    objective = CommandObjective.of(command, space, timeout)
    with progress("Sets") as advance:
        truth = exhaustive_search(objective, space, cache, jobs, advance, maximize=opt.maximize)
    rank = None
    if (chosen := opt.result().best_set) is not None:
        try:
            rank = truth.rank(chosen)
        except InputError as error:
            note(f"Note: {error}")
    facts: dict[str, Any] = {"best_value": truth.best_value, "n_sets": len(truth.values)}
    facts |= {"n_evaluated": truth.n_evaluated, "n_failed": truth.n_failed, "rank": rank}
    if as_json:
        say_json({"best_set": exchange.members(space, truth.best_set)} | facts)
        return
    counts = "{n_sets:,}: {n_evaluated:,} evaluated now, {n_failed:,} failed".format(**facts)
    rows = [("Sets", counts), ("Best set", exchange.as_text(space, truth.best_set))]
    rows.append(("Best value", f"{truth.best_value:.10g}"))
    say_table(rows + [("The study's best", f"rank {rank}")] * bool(rank))
