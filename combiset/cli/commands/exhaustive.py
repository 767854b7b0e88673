"""The `exhaustive` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from combiset.cli import exchange
from combiset.cli.commands.run import Command, ResultFile, TemplateFolder, Timeout
from combiset.cli.flags.goal import goal_arguments
from combiset.cli.flags.shared import Feasible, Jobs, Json, Study
from combiset.cli.printing import note, progress, say, say_json, say_table
from combiset.errors import InputError

if TYPE_CHECKING:
    from combiset.runner.exhaustive.ground_truth import GroundTruth


def exhaustive(
    study: Study,
    command: Command,
    cache: Annotated[
        Path | None, Option(metavar="FILE", help="Keep the outputs here, and resume from it.")
    ] = None,
    jobs: Jobs = 1,
    template: TemplateFolder = None,
    result_file: ResultFile = None,
    timeout: Timeout = None,
    feasible: Feasible = None,
    as_json: Json = False,
) -> None:
    """Run your simulator on every feasible set."""
    from combiset.precompute import exhaustive_search
    from combiset.runner.command import check_side_by_side
    from combiset.runner.plan import as_time_limit
    from combiset.runner.signals import Terminated
    from combiset.runner.simulator.objective import command_objective

    opt = exchange.open_to_search(study, feasible)
    exchange.refuse_scenarios(
        opt.goal,
        study,
        "exhaustive runs each set only once. Use run, which with a large enough --evals goes on "
        "until no set is left; or make a study without scenarios for a single realisation",
    )
    seconds, goal = as_time_limit(timeout, "--timeout"), opt.goal
    with command_objective(
        command, opt.space, goal, timeout=seconds, template=template, result=result_file
    ) as objective:
        if jobs > 1:
            check_side_by_side(objective.simulator)
        try:
            with progress("Sets") as advance:
                wanted = goal_arguments(goal)
                truth = exhaustive_search(objective, opt.space, cache, jobs, advance, **wanted)
        except Terminated as signal:
            raise Exit(128 + signal.number) from None
    rank = None
    if (chosen := opt.result().best_set) is not None:
        try:
            rank = truth.rank(chosen)
        except InputError as error:
            note(f"Note: {error}")
    if as_json:
        say_json(_facts(truth) | {"rank": rank})
    else:
        _show(truth, rank)


def _facts(truth: "GroundTruth") -> dict[str, Any]:
    front = [
        {"set": exchange.members(truth.space, entry.set), "outputs": entry.outputs}
        for entry in truth.front
    ]
    counts = ("n_evaluated", "n_served", "n_checked", "n_failed", "n_within_limits")
    return {
        "best_set": front[0]["set"] if front else None,
        "best_value": truth.best_value,
        "n_sets": len(truth.values),
        **{count: getattr(truth, count) for count in counts},
        "front": front,
    }


def _show(truth: "GroundTruth", rank: int | None) -> None:
    from combiset.optimizer.wording import outputs_text, series_rows

    space, goal, front = truth.space, truth.goal, truth.front
    counts = f"{truth.n_evaluated:,} evaluated now, {truth.n_failed:,} failed"
    rows = [("Sets", f"{len(truth.values):,}: {counts}")]
    if goal.limits:
        rows.append(("Within the limits", f"{truth.n_within_limits:,}"))
    if front and not goal.is_front:
        rows.append(("Best set", exchange.as_text(space, truth.best_set)))
        rows.append(("Best value", f"{truth.best_value:.10g}"))
        if list(front[0].outputs) != ["value"]:
            rows.append(("Its outputs", outputs_text(front[0].outputs, goal=goal)))
        rows += series_rows(goal, front[0].outputs)
    if rank:
        rows.append(("The study's best", f"rank {rank}"))
    say_table(rows)
    if front and goal.is_front:
        say("\nThe front:")
        lines = []
        for entry in front:
            totals = [objective.value(entry.outputs) for objective in goal.objective_terms]
            lines.append([*totals, exchange.as_text(space, entry.set)])
        say_table([[*(objective.title for objective in goal.objective_terms), "set"], *lines])
