"""Measure studies under kills, many users, slow simulators and size (Linux); prints Markdown."""

import argparse
from pathlib import Path

from benchmarks.robustness import PARTS, sections
from benchmarks.script import run_script


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=[*PARTS], help="default: all")
    parser.add_argument("--journal", type=Path, help="a file from which the kills resume")
    arguments = parser.parse_args()
    for section in sections(arguments.parts, arguments.journal):
        print(section, end="\n\n", flush=True)


if __name__ == "__main__":
    run_script(main)
