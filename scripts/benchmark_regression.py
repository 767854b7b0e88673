"""The default model's Q² on the 50:50 splits of the paper's continuous problems."""

from functools import partial

import numpy as np

from benchmarks.markdown import markdown_table
from combiset.runner import run_trials
from paper.plan import CONTINUOUS, FULL, Split
from paper.tasks import perform


def row(problem: str) -> list[str]:
    splits = [Split(problem, "default", s, 50, FULL.max_sets) for s in range(FULL.replications)]
    q2 = [outcome["q2"] for _, outcome in run_trials(partial(perform, None), splits, n_jobs=-1)]
    return [problem, f"{np.mean(q2):.4f} ± {np.std(q2, ddof=1) / len(q2) ** 0.5:.4f}"]


if __name__ == "__main__":
    print(markdown_table(["problem", "Q² ± standard error"], map(row, CONTINUOUS)))
