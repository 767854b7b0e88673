"""Measure studies under kills, many users, slow simulators and size (Linux); prints Markdown."""

import argparse

from benchmarks.robustness import PARTS, sections
from benchmarks.script import run_script


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=[*PARTS], help="default: all")
    for section in sections(parser.parse_args().parts):
        print(section, end="\n\n", flush=True)


if __name__ == "__main__":
    run_script(main)
