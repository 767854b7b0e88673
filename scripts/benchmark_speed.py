"""Time the kernels, the scan, a step, a run, their growth and start-up; prints Markdown."""

import argparse
from pathlib import Path

from benchmarks.script import run_script


def main() -> None:
    # Imported here, as each worker imports this script and would count it in its memory.
    from benchmarks.speed.parts import PARTS, sections

    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    add("--repeats", type=int, default=3, help="timings to take the best of (default 3)")
    add("--data", type=Path, help="the folder of the public data sets; else simulated wells")
    arguments = parser.parse_args()
    for section in sections(arguments.parts, arguments.data, arguments.repeats):
        print(section, end="\n\n", flush=True)


if __name__ == "__main__":
    run_script(main)
