"""The commands that come before a search: `sites` and `init`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from combiset.cli.flags import ColumnFlags, FileFlags, Json, Maximize, Model, Noisy, Seed, Study
from combiset.cli.printing import note_reading, say, say_json, say_table
from combiset.cli.space_flags import RuleFlags, SpaceFlags, build_space, describe_sites, parse_size

_SHOWN_SITES = 10


def sites(
    path: Annotated[Path, Argument(metavar="FILE", help="CSV, text, a workbook or GeoJSON.")],
    columns: ColumnFlags,
    file: FileFlags,
    show_all: Annotated[bool, Option("--all", help="List every site.")] = False,
    as_json: Json = False,
) -> None:
    """Show how a site list is read."""
    found = columns.read(path, file.dialect())
    note_reading(found.notes, found.skipped)
    if as_json:
        keys = ("ids", "coords", "geographic", "columns", "notes")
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
    study: Study,
    size: Annotated[str, Option(metavar="N|MIN:MAX", help="How many to choose.")],
    where: SpaceFlags,
    rules: RuleFlags,
    columns: ColumnFlags,
    file: FileFlags,
    maximize: Maximize = False,
    seed: Seed = 0,
    n_init: Annotated[int, Option(min=1, metavar="N", help="Random sets to start with.")] = 10,
    model: Model = "default",
    acquisition: Annotated[
        str, Option(metavar="NAME", help="ei, ucb, thompson, kg or mes.")
    ] = "ei",
    noisy: Noisy = False,
    as_json: Json = False,
) -> None:
    """Make a study: what may be chosen, and how to search."""
    import numpy as np

    from combiset.optimizer import Optimizer

    low, high = parse_size(size)
    space = build_space(where, rules, columns, file.dialect(), (low, high))
    space.sample(np.random.default_rng(seed))  # raises if no set meets the constraints
    Optimizer.create(
        study,
        space,
        seed=seed,
        n_init=n_init,
        model=model,
        acquisition=acquisition,
        noisy=noisy,
        maximize=maximize,
    )
    if as_json:
        say_json({"study": str(study), "size": [low, high], "maximize": maximize})
    else:
        sizes = f"{low} to {high}" if low < high else str(low)
        members, goal = "sites" if where.sites else "points", "highest" if maximize else "lowest"
        say(f"Made {study}: choose {sizes} {members} for the {goal} value.")
