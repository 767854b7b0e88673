"""The checks of many runs, as tables."""

from collections.abc import Sequence

import numpy as np

from benchmarks.markdown import markdown_table
from benchmarks.report.checks import Checked
from combiset.report.analysis.swaps import BETTER, WORSE

_NORMAL = 1.96


def swaps(runs: Sequence[Checked]) -> str:
    errors: dict[str, list[float]] = {}
    for run in runs:
        errors.setdefault(run.problem, []).extend(run.errors)
    errors = {name: own for name, own in errors.items() if own}
    errors["all"] = [error for own in errors.values() for error in own]
    rows = []
    for name, own in errors.items():
        z = np.array(own)
        shares = ((z >= -BETTER) & (z <= WORSE), z < -BETTER, z > WORSE, np.abs(z) <= _NORMAL)
        ends = "{:.1f} to {:.1f}".format(*np.percentile(z, [2.5, 97.5]))
        rows.append([name, len(z), *(f"{share.mean():.1%}" for share in shares), ends])
    header = ["problem", "swaps", "covered", "better", "worse", "by ±1.96", "central 95% of errors"]
    return markdown_table(header, rows)


def advice(runs: Sequence[Checked]) -> str:
    rows = []
    for verdict in ("likely", "possible", "unlikely"):
        paid = [paid for run in runs for said, paid in run.advice if said == verdict]
        rows.append([verdict, len(paid), f"{np.mean(paid):.0%}" if paid else ""])
    return markdown_table(["advice", "times given", "more evaluations paid"], rows)
