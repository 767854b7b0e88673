"""Compare variants of the default search in pairs, each with the first. Prints Markdown.

A variant is a source, changes to it, or both, joined by commas:

  default                  this checkout, as it is when the command starts
  8e0f1ca                  a git revision
  ../other                 the folder of another checkout
  no_warp                  an ablation of benchmarks/suite/methods.py
  combiset.MODULE.NAME=1   another value for a constant, a function or a method
  n_init=5, warp=False     model, n_init or acquisition, or an argument of SetGP

Each evaluation is saved under OUT by the content of its variant, so a baseline is run only once,
and the same command goes on where it was cut.
"""

import argparse
import math
import os
import sys
import time
from pathlib import Path

from benchmarks.measure import machine
from benchmarks.paired.instances import instances_of
from benchmarks.paired.schedule import Progress, run_pairs
from benchmarks.paired.summary import summary
from benchmarks.paired.variants import Variant, read_variant
from benchmarks.script import run_script, seed_range
from benchmarks.suite.trial import N_INIT
from combiset.errors import CombisetError, InputError
from combiset.problems.suite import FAMILIES, is_held_out, suite_names

# Lower seeds are left for the figures that are reported.
_TUNING_SEEDS = range(1000, 1_000_000)
_MINUTES = 20.0


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("variants", nargs="+", metavar="VARIANT")
    families = " ".join(name for name in FAMILIES if name not in (*FAMILIES[name], "ensembles"))
    groups = f"names; families: {families} all; or of the core: tuning held_out (default: core)"
    add("--problems", nargs="+", default=["core"], metavar="P", help=groups)
    add("--seeds", type=seed_range, metavar="A:B", help="A to B-1 (default: from 1000 on)")
    add("--minutes", type=float, help="default: 20, or no end with --seeds; 0 only summarises")
    add("--budget", type=int, metavar="N", help="the most evaluations in a trial")
    add("--same-instance", action="store_true", help="only shuffle the generated problems too")
    add("--jobs", type=int, default=2, help="trials at once, on one thread each (default: 2)")
    data = os.environ.get("COMBISET_DATA") or None
    add("--data", type=Path, default=data, help="the public data sets (default: COMBISET_DATA)")
    add("--out", type=Path, default=Path("results/variants"), help="default: %(default)s")
    arguments = parser.parse_args()
    if arguments.jobs < 1:
        parser.error("--jobs must be 1 or more")
    if arguments.budget is not None and arguments.budget <= N_INIT:
        parser.error(f"the initial design takes {N_INIT} evaluations: give a larger --budget")
    if arguments.seeds is not None and (not arguments.seeds or arguments.seeds.start < 0):
        parser.error("--seeds must hold seeds from 0 on, such as 0:10")
    if arguments.minutes is None:
        arguments.minutes = math.inf if arguments.seeds else _MINUTES
    return arguments


def problem_names(words: list[str], has_data: bool) -> list[str]:
    """Each once. Without the data folder, a group holds only the problems that need none."""
    ensembles = FAMILIES["ensembles"]
    if refused := [word for word in words if word in (*ensembles, "ensembles")]:
        raise InputError(f"{refused[0]} has scenarios: measure it with benchmark_tables.py")
    usable = [name for name in suite_names(has_data, "all") if name not in ensembles]
    groups = {
        **{family: names for family, names in FAMILIES.items() if family not in names},
        "all": usable,
        "tuning": [name for name in FAMILIES["core"] if not is_held_out(name)],
        "held_out": [name for name in FAMILIES["core"] if is_held_out(name)],
    }
    names = []
    for word in words:
        members = [name for name in groups.get(word, ()) if name in usable]
        # A group that is left empty keeps its first problem, whose error asks for the data.
        names += members or [groups.get(word, [word])[0]]
    return list(dict.fromkeys(names))


def run(problems: list[Progress], variants: list[Variant], n_jobs: int, deadline: float) -> bool:
    """Run the pairs with a line of progress each minute; returns whether nothing went wrong."""
    sound, last_line = True, time.time()
    for progress, seed, error in run_pairs(problems, variants, n_jobs, deadline):
        if error:
            sound = False
            trace = "" if isinstance(error, CombisetError) else error.__cause__ or ""
            print(f"{progress.instances.name} seed {seed} FAILED: {error}{trace}", file=sys.stderr)
        if time.time() > last_line + 60:
            last_line = time.time()
            print(f"{sum(len(p.finished) for p in problems)} pairs are done", file=sys.stderr)
    return sound


def main() -> None:
    arguments = parse_arguments()
    deadline = time.time() + 60 * arguments.minutes
    variants = [read_variant(text, arguments.out / "sources") for text in arguments.variants]
    problems = []
    for name in problem_names(arguments.problems, arguments.data is not None):
        instances = instances_of(name, arguments.data, arguments.out, not arguments.same_instance)
        budget = min(instances.usual.budget, arguments.budget or instances.usual.budget)
        problems.append(Progress(instances, budget, arguments.seeds or _TUNING_SEEDS))
    print(f"The variants are copied to {arguments.out / 'sources'}.", file=sys.stderr)
    sound = run(problems, variants, arguments.jobs, deadline)
    print(f"{summary(problems, variants)}\n\nOne thread a trial. {machine()}")
    sys.exit(0 if sound else 1)


if __name__ == "__main__":
    run_script(main)
