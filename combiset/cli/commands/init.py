"""The commands that come before a search: `sites` and `init`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Context, Option

from combiset.cli.flags.goal import GoalFlags, goal_arguments
from combiset.cli.flags.scenarios import ScenarioFlags, ensemble_facts, note_doubts
from combiset.cli.flags.shared import (
    ColumnFlags,
    Feasible,
    FileFlags,
    Json,
    Maximize,
    Model,
    Noisy,
    Seed,
    Study,
)
from combiset.cli.flags.space import PartFlags
from combiset.cli.printing import note, note_reading, say, say_json, say_table
from combiset.errors import InputError
from combiset.predicate import load_predicate

if TYPE_CHECKING:
    from combiset.optimizer import Optimizer

_SHOWN_SITES = 10


def sites(
    path: Annotated[Path, Argument(metavar="FILE", help="A table, a GIS file or an EPANET .inp.")],
    columns: ColumnFlags,
    file: FileFlags,
    show_all: Annotated[bool, Option("--all", help="List every site.")] = False,
    as_json: Json = False,
) -> None:
    """Show how a site list is read."""
    from combiset.tables.sites import describe_sites

    found = columns.read(path, file.dialect())
    note_reading(found.notes, found.skipped)
    if as_json:
        keys = ("ids", "coords", "geographic", "crs", "columns", "notes")
        skipped = [asdict(row) for row in found.skipped]
        say_json({key: getattr(found, key) for key in keys} | {"skipped": skipped})
        return
    say(describe_sites(found))
    shown = found.ids if show_all else found.ids[:_SHOWN_SITES]
    places = [[]] * len(shown) if found.coords is None else found.coords.tolist()
    say_table([list(found.columns), *([a, *b] for a, b in zip(shown, places, strict=False))])
    if len(shown) < len(found.ids):
        say(f"... and {len(found.ids) - len(shown)} more, which --all lists")


def init(
    context: Context,
    study: Study,
    rules: PartFlags,
    goal: GoalFlags,
    ensemble: ScenarioFlags,
    columns: ColumnFlags,
    file: FileFlags,
    spec: Annotated[
        Path | None, Option(metavar="FILE.toml", help="The whole problem in one file.")
    ] = None,
    feasible: Feasible = None,
    maximize: Maximize = False,
    earlier: Annotated[
        list[Path] | None,
        Option(metavar="STUDY", help="A related study to learn from. Repeatable."),
    ] = None,
    title: Annotated[str, Option(metavar="TEXT", help="The study's name in reports.")] = "",
    seed: Seed = 0,
    n_init: Annotated[int, Option(min=1, metavar="N", help="Random sets to start with.")] = 10,
    model: Model = "default",
    acquisition: Annotated[
        str, Option(metavar="NAME", help="ei, ucb, thompson, kg or mes.")
    ] = "ei",
    noisy: Noisy = False,
    as_json: Json = False,
) -> None:
    """Make a study: what may be chosen, what is wanted, and how to search."""
    import numpy as np

    from combiset.goals.ensemble import Ensemble
    from combiset.optimizer import Optimizer
    from combiset.spec import read_spec
    from combiset.spec.part import check_cost_is_used

    settings: dict[str, Any] = {"seed": seed, "n_init": n_init, "model": model, "noisy": noisy}
    settings |= {"acquisition": acquisition, "earlier": earlier or [], "title": title}
    if spec is not None:
        given = _given_flags(context)
        if clash := [given[name] for name in given if name not in {*settings, "spec", "as_json"}]:
            raise InputError(
                f"--spec states the whole problem; put {clash[0]} into {spec} as a key"
            )
        stated = read_spec(spec)
        note_reading(stated.notes)
        space = stated.space
        settings |= stated.settings | {name: settings[name] for name in given if name in settings}
    elif rules.size is None:
        raise BadParameter("say how many to choose, or give --spec", param_hint="--size")
    else:
        settings |= goal.settings(maximize) | ensemble.settings(Ensemble(), Ensemble())
        with rules.stated(columns, file) as part:
            part.given["feasible"] = load_predicate(feasible)
            space = part.space()
        check_cost_is_used(space, [*settings["objectives"], *settings["limits"]])
    space.sample(np.random.default_rng(settings["seed"]))  # raises if no set meets the constraints
    opt = Optimizer.create(study, space, **settings)
    note_doubts(Ensemble(), opt.goal.ensemble)
    if spec is not None and space.feasible is not None:
        note("Note: a study holds no code, so give the rule to ask and run again with --feasible")
    if as_json:
        made = {"study": str(study), "size": space.size, "maximize": opt.maximize}
        say_json(made | goal_arguments(opt.goal) | ensemble_facts(opt.goal.ensemble))
    else:
        say(f"Made {study}: {_task(opt, settings['units'])}.")


def _given_flags(context: Context) -> dict[str, str]:
    """The flags that the user wrote, by the names of their parameters."""
    return {
        flag.name: flag.opts[0]
        for flag in context.command.params
        if flag.name
        and flag.param_type_name == "option"
        and getattr(context.get_parameter_source(flag.name), "name", "") == "COMMANDLINE"
    }


def _task(opt: "Optimizer", units: dict[str, str]) -> str:
    from combiset.optimizer.wording import goal_text

    choices = []
    for kind, part in opt.space.parts.items():
        low, high = part.size
        members = "sites" if part.is_sites else "points"
        sizes = f"{low} to {high}" if low < high else str(low)
        choices.append(f"{sizes} {members}" + (f" ({kind})" if kind else ""))
    return f"choose {' and '.join(choices)} for the {goal_text(opt.goal, units)}"
