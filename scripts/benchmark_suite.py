"""Compare the default model with the paper's, other acquisitions and the peers.

Each finished trial is saved under OUT/trials/METHOD, so a run resumes, and may be cut short and
summarised. After changing a method, delete its folder there.
"""

import argparse
import math
import sys
from pathlib import Path

from benchmarks.script import run_script, seed_range
from benchmarks.suite import methods, schedule
from benchmarks.suite.trial import Task, Trial
from combiset.errors import CombisetError


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "--problems",
        nargs="+",
        default=["all"],
        metavar="P",
        help=f"{' '.join(schedule.plain_names())}; or groups: outside, and of the others all "
        "tuning held_out (default: all)",
    )
    add(
        "--methods",
        nargs="+",
        default=["peers"],
        metavar="M",
        help=f"{' '.join(methods.NAMES)}; or groups: {' '.join(methods.GROUPS)} (default: peers)",
    )
    add("--seeds", type=seed_range, default="0:20", metavar="A:B", help="A to B-1 (default 0:20)")
    add("--slow-seeds", type=int, default=3, metavar="N", help="seeds for peers on torch (3)")
    add(
        "--long-share",
        type=float,
        default=1.0,
        metavar="X",
        help=f"of the seeds, for budgets above {schedule.LONG_BUDGET} (1)",
    )
    add("--budget", type=int, help="evaluations a trial (default: each problem's own)")
    add("--jobs", type=int, default=1, help="trials at once, on one thread each")
    add("--minutes", type=float, default=math.inf, help="start no trial later; 0 only summarises")
    add("--data", type=Path, help="the folder of the public data sets; else they are left out")
    add("--out", type=Path, default=Path("results/suite"), help="default: %(default)s")
    return parser.parse_args()


def run(tasks: list[Task], arguments: argparse.Namespace) -> bool:
    """Run the tasks with a line of progress each; returns whether nothing went wrong."""
    done, sound = len(schedule.saved_trials(tasks, arguments.out)), True
    outcomes = schedule.run_suite(
        tasks, arguments.out, arguments.data, arguments.jobs, 60 * arguments.minutes
    )
    try:
        for task, outcome in outcomes:
            if isinstance(outcome, Trial):
                done += 1
                text = f"regret {outcome.regrets[-1]:.4f}, {sum(outcome.seconds):.1f} s"
            else:
                sound, text = False, f"FAILED: {outcome!r}"
                if outcome.__cause__ and not isinstance(outcome, CombisetError):
                    text += str(outcome.__cause__)
            label = f"{task.problem} {task.method} seed {task.seed}"
            print(f"[{done}/{len(tasks)}] {label}: {text}", file=sys.stderr)
    except KeyboardInterrupt:
        return False
    return sound


def summarise(trials: list[Trial], out: Path) -> None:
    # Imported here, as each worker imports this script and would count them in its memory.
    from benchmarks.suite.figure import plot_regret
    from benchmarks.suite.summary import summary, write_trials

    write_trials(trials, out / "trials.csv")
    plot_regret(trials).savefig(out / "regret.png", dpi=110)
    text = summary(trials)
    (out / "summary.md").write_text(text, encoding="utf-8")
    print(text)


def main() -> None:
    arguments = parse_arguments()
    names = methods.expand(arguments.methods)
    budgets = schedule.problem_budgets(arguments.problems, arguments.data, arguments.budget)
    tasks = schedule.plan(
        budgets, names, arguments.seeds, arguments.slow_seeds, arguments.long_share
    )
    sound = run(tasks, arguments)
    tasks.sort(key=lambda t: (list(budgets).index(t.problem), names.index(t.method), t.seed))
    trials = schedule.saved_trials(tasks, arguments.out)
    if trials:
        summarise(trials, arguments.out)
    print(f"{len(trials)} of {len(tasks)} trials are in {arguments.out}", file=sys.stderr)
    sys.exit(0 if sound else 1)


if __name__ == "__main__":
    run_script(main)
