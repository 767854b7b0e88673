"""Regenerate the paper's tables and figures. Run it again to resume after an interruption."""

import argparse
import os
from dataclasses import replace
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TaskID

from benchmarks.script import run_script
from paper import FULL, PARTS, QUICK, reproduce

SIZES = {
    "replications": "random splits for each Q²",
    "trials": "trials for each entry of the table of optima",
    "sweep_trials": "trials for each entry of the jitter sweep",
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "--data",
        metavar="DIR",
        default=os.environ.get("COMBISET_DATA") or None,
        help="folder of the well data (default: COMBISET_DATA, else the simulated aquifer)",
    )
    add("--out", type=Path, default=Path("results/paper"), help="default: %(default)s")
    add("--quick", action="store_true", help="a small version, to check that everything runs")
    add("--jobs", type=int, default=-1, help="worker processes (default: one a core)")
    add(
        "--only",
        action="append",
        choices=PARTS,
        metavar="PART",
        help=f"one of {', '.join(PARTS)}; may be repeated",
    )
    for name, meaning in SIZES.items():
        flag = "--" + name.replace("_", "-")
        add(flag, type=int, metavar="N", help=f"{meaning} (default: {getattr(FULL, name)})")
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    sizes = {name: n for name in SIZES if (n := getattr(arguments, name)) is not None}
    console = Console(stderr=True)
    if arguments.data is None:
        console.print("No well data (--data): the simulated aquifer stands in for the four cases.")
    bars: dict[str, TaskID] = {}
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console) as shown:

        def advance(part: str, done: int, total: int) -> None:
            if total:
                if part not in bars:
                    bars[part] = shown.add_task(part, total=total, completed=done)
                shown.update(bars[part], completed=done)

        settings = replace(QUICK if arguments.quick else FULL, **sizes)
        parts = arguments.only or PARTS
        written = reproduce(arguments.out, arguments.data, settings, parts, arguments.jobs, advance)
    print(*written, sep="\n")


if __name__ == "__main__":
    run_script(main)
