"""The commands that need no study: `wells` and `conditioning`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from combiset.cli.flags.shared import Jobs, Json, Model, Plot, Seed
from combiset.cli.printing import check_figure, note, progress, say, say_json, say_table

Size = Annotated[int, Option(metavar="N", help="How many sites a set has.")]


def wells(
    data: Annotated[Path | None, Option(metavar="DIR", help="The paper's files.")] = None,
    download: Annotated[bool, Option("--download", help="Fetch the paper's files.")] = False,
    case: Annotated[str, Option(metavar="NAME", help="A1, A2, B1 or B2.")] = "A1",
    misfit: Annotated[
        Path | None, Option(metavar="FILE", help="One row per source, one column per well.")
    ] = None,
    coords: Annotated[Path | None, Option(metavar="FILE", help="Your wells' site list.")] = None,
    size: Size = 5,
    method: Model = "default",
    evals: Annotated[int, Option(min=1, metavar="N", help="Evaluations per trial.")] = 50,
    seed: Seed = 0,
    trials: Annotated[int, Option(min=1, metavar="N", help="Repeat with the next seeds.")] = 1,
    jobs: Jobs = 1,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Select monitoring wells and compare with the optimum.

    Without --data, --download or --misfit, the aquifer is a simulated one that needs no files.
    """
    from combiset import problems
    from combiset.experiments.wells import plot_selection, select_wells

    check_figure(plot)
    problem = problems.wells(data, case, download=download, misfit=misfit, coords=coords, size=size)
    note(f"{problem.description}: {size} wells in {evals} evaluations, method {method}")
    with progress("Evaluations" if trials == 1 else "Trials") as advance:
        found = select_wells(problem, method, evals, seed, trials, jobs, advance)
    first = found.trials[0]
    if as_json:
        answer = {key: getattr(first, key) for key in ("best_set", "best_value", "rank")}
        about = {"problem": problem.description}
        say_json(about | answer | {"n_found": found.n_found} | asdict(found))
    else:
        say(problem.description)
        chosen, optimum = (", ".join(map(str, s)) for s in (first.best_set, found.optimum_set))
        say_table(
            [
                ("Chosen wells", f"{chosen}  (discrepancy {first.best_value:.6g})"),
                ("Rank", f"{first.rank:,} of {found.n_subsets:,}"),
                ("Optimum", f"{optimum}  (discrepancy {found.optimum_value:.6g})"),
            ]
        )
        if trials > 1:
            say(f"That is the first trial. {found.n_found} of {trials} trials found the optimum.")
        elif first.rank == 1:
            say(f"The optimum was found at evaluation {first.found_at}.")
    if plot:
        plot_selection(problem, found).savefig(plot, dpi=150)
        note(f"Wrote {plot}")


def conditioning(
    sets: Annotated[int, Option(min=1, metavar="N", help="The most sets to compare.")] = 200,
    size: Size = 5,
    theta_x: Annotated[float, Option(metavar="X", help="The inner length scale.")] = 0.3,
    theta_h: Annotated[float, Option(metavar="X", help="The outer length scale.")] = 0.5,
    seed: Seed = 0,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Show the DS kernel turning singular while DE does not."""
    from combiset.experiments import conditioning as experiment

    check_figure(plot)
    counts = [n for n in (5, 10, 15, 20, 25, 26, 30, 50, 100, 200, 500, 1000) if n < sets]
    rows = experiment.conditioning_table([*counts, sets], size, theta_x, theta_h, seed)
    example = experiment.four_set_example(theta_x, theta_h)
    limits = experiment.floating_point_limits(seed=seed)
    if as_json:
        table, edges = list(map(asdict, rows)), list(map(asdict, limits))
        say_json({"table": table, "four_sets": asdict(example), "limits": edges})
    else:
        say(f"Gram matrices of random sets of {size} of 25 sites (inf: singular)")
        say_table(
            [("sets", "DS rank", "DS condition", "DE rank", "DE condition")]
            + [
                (r.n_sets, r.ds_rank, f"{r.ds_condition:.2g}", r.de_rank, f"{r.de_condition:.2g}")
                for r in rows
            ]
        )
        say(f"\nThe paper's four sets: DS has rank {example.ds_rank}, DE rank {example.de_rank}.")
        say(f"\nIn double precision, DE on {limits[0].n_sets} sets of 5 also turns singular, at")
        say_table((f"  {limit.label}", f"{limit.singular_at:.2g}") for limit in limits)
    if plot:
        experiment.plot_conditioning(sets, size, theta_x, theta_h, seed).savefig(plot, dpi=150)
        note(f"Wrote {plot}")
