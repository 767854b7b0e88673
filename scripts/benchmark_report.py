"""Check the report's swap ranges and its advice against the truth, and time it; prints Markdown."""

import argparse
from pathlib import Path

from benchmarks import measure
from benchmarks.report import checks, size, summary
from benchmarks.script import run_script

PARTS = ("swaps", "advice", "size")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=[*PARTS], help="default: all")
    parser.add_argument("--problems", nargs="+", default=[*checks.MEASURED], help="or calibration")
    parser.add_argument("--seeds", nargs=2, type=int, default=[0, 4], metavar=("FIRST", "STOP"))
    parser.add_argument("--evaluations", type=int, default=120, help="of each run")
    parser.add_argument("--data", type=Path, help="the folder of public data")
    parser.add_argument("--out", type=Path, default=Path("results/report"), help="keeps the runs")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()

    if {"swaps", "advice"} & set(options.parts):
        groups = {"calibration": checks.CALIBRATION}
        names = [name for given in options.problems for name in groups.get(given, [given])]
        options.out.mkdir(parents=True, exist_ok=True)
        settings = options.evaluations, options.data, options.out
        with measure.fresh_processes(options.jobs) as pool:
            tasks = [(name, seed) for seed in range(*options.seeds) for name in names]
            futures = [pool.submit(checks.check, *task, *settings) for task in tasks]
            found = [future.result() for future in futures]
        if "swaps" in options.parts:
            print(summary.swaps(found), end="\n\n", flush=True)
        if "advice" in options.parts:
            print(summary.advice(found), end="\n\n", flush=True)
    if "size" in options.parts:
        print(size.table(), end="\n\n", flush=True)
    print(measure.machine())


if __name__ == "__main__":
    run_script(main)
