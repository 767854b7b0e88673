"""Rebuild cache/: exhaustive searches, reference searches and the inclusions stand-in."""

import argparse
import shutil
import tempfile
from pathlib import Path

from benchmarks.script import run_script
from combiset.errors import InputError
from combiset.precompute import exhaustive_search
from combiset.problems.pools import inclusion_stresses
from combiset.problems.reference.records import SHIPPED
from combiset.problems.suite import build, record, recorded_names


def compute(name: str, data: Path | None, folder: Path) -> None:
    """Write a problem's files into an empty folder, reading no stored result."""
    if name == "inclusions":
        _, search = inclusion_stresses()
    else:
        problem = build(name, data)
        search = record(problem)
        if name == "aquifer":
            exhaustive_search(problem.objective, problem.space, folder / "aquifer.h5")
    search.write(folder / f"{search.name}.h5", search.compute())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="suite problems or 'inclusions'; by default, all")
    parser.add_argument("--data", type=Path, help="public data; without it, its problems are left")
    parser.add_argument("--output", type=Path, default=SHIPPED, help="by default, cache/")
    arguments = parser.parse_args()
    names = arguments.names or [*recorded_names(with_data=bool(arguments.data)), "inclusions"]
    if unknown := set(names) - {*recorded_names(), "inclusions"}:
        known = ", ".join(recorded_names())
        raise InputError(f"{min(unknown)} has no stored result: choose inclusions, {known}")
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            compute(name, arguments.data, Path(scratch))
            for file in Path(scratch).glob("*.h5"):
                print(shutil.copy(file, arguments.output), flush=True)


if __name__ == "__main__":
    run_script(main)
