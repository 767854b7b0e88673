"""Outcomes as tables: every statistic in CSV, and the paper's figure beside ours in Markdown."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.markdown import markdown_table
from combiset.experiments.conditioning import (
    conditioning_table,
    floating_point_limits,
    four_set_example,
)
from combiset.tables.tabular.writing import write_csv
from paper import published
from paper.cases import title

Outcomes = Mapping[Any, dict[str, Any]]


@dataclass(frozen=True)
class Table:
    """`records` are the rows of the CSV file, and `grid` those of the Markdown table."""

    caption: str
    records: list[dict[str, Any]]
    grid: list[dict[str, str]]

    def write(self, stem: Path) -> None:
        rows = [list(record.values()) for record in self.records]
        write_csv(stem.with_suffix(".csv"), list(self.records[0]), rows)
        columns = list(dict.fromkeys(column for row in self.grid for column in row))
        columns.sort(key=lambda column: column == "random")
        body = markdown_table(columns, ([row.get(c, "") for c in columns] for row in self.grid))
        stem.with_suffix(".md").write_text(f"{self.caption}\n\n{body}\n", "utf-8")


def label(method: str) -> str:
    return method.replace("de", "DE").replace("ds", "DS")


def grouped(outcomes: Outcomes, *fields: str) -> dict[tuple, list[dict[str, Any]]]:
    """Outcomes by the named fields of their tasks, in order of first appearance."""
    groups = defaultdict(list)
    for task, outcome in outcomes.items():
        groups[tuple(getattr(task, field) for field in fields)].append(outcome)
    return dict(groups)


def q2_table(outcomes: Outcomes) -> Table:
    records = []
    grid: dict[tuple, dict[str, str]] = {}
    for (problem, ratio, method), runs in grouped(outcomes, "problem", "ratio", "method").items():
        scores = [run["q2"] for run in runs if not run["singular"]]
        mean = float(np.mean(scores)) if scores else None
        error = float(np.std(scores, ddof=1) / len(scores) ** 0.5) if len(scores) > 1 else None
        paper, singular = published.q2(problem, method, ratio), len(runs) - len(scores)
        names = {"problem": title(problem), "train:test": f"{ratio}:{100 - ratio}"}
        records.append(
            {
                "problem": title(problem),
                "train_percent": ratio,
                "method": label(method),
                "q2": mean,
                "paper_q2": paper,
                "standard_error": error,
                "replications": len(runs),
                "singular": singular,
            }
        )
        cell = _cell(_decimals(mean) or "–", _decimals(paper), singular)
        grid.setdefault((problem, ratio), names)[label(method)] = cell
    caption = (
        f"Mean Q² over {records[0]['replications']} random splits of at most "
        f"{next(iter(outcomes)).max_sets:,} sets, with the paper's in brackets. Splits on which "
        "the Gram matrix was singular are counted, and left out of the mean."
    )
    return Table(caption, records, list(grid.values()))


def optima_table(outcomes: Outcomes, *, sweep: bool) -> Table:
    paper_trials = published.SWEEP_TRIALS if sweep else published.TRIALS
    records = []
    grid: dict[str, dict[str, str]] = {}
    for (problem, method), runs in grouped(outcomes, "problem", "method").items():
        needed = [int(np.argmin(run["values"])) + 1 for run in runs if run["found"]]
        paper = published.found(problem, method, sweep=sweep)
        singular = sum(run["singular"] for run in runs)
        records.append(
            {
                "problem": title(problem),
                "method": label(method),
                "found": len(needed),
                "trials": len(runs),
                "paper_found": paper,
                "paper_trials": None if paper is None else paper_trials,
                "singular": singular,
                "median_evaluations_when_found": float(np.median(needed)) if needed else None,
            }
        )
        cell = _cell(str(len(needed)), "" if paper is None else str(paper), singular)
        grid.setdefault(problem, {"problem": title(problem)})[label(method)] = cell
    caption = (
        f"Trials of {records[0]['trials']} that found the optimum within "
        f"{next(iter(outcomes)).n_evals} evaluations, with the paper's, of {paper_trials}, in "
        "brackets. A trial stops, and is counted as singular, when its Gram matrix is."
    )
    return Table(caption, records, list(grid.values()))


def conditioning_tables() -> dict[str, Table]:
    def table(caption: str, rows: Sequence[Any]) -> Table:
        records = [asdict(row) for row in rows]
        grid = [
            {name: f"{v:.4g}" if isinstance(v, float) else str(v) for name, v in record.items()}
            for record in records
        ]
        return Table(caption, records, grid)

    return {
        "conditioning": table(
            "The paper's four-set example, then random sets of 5 of 25 sites.",
            [four_set_example(), *conditioning_table()],
        ),
        "conditioning-limits": table(
            "Where the DE Gram matrix loses full rank in double precision.", floating_point_limits()
        ),
    }


def _decimals(q2: float | None) -> str:
    return "" if q2 is None else f"{q2:.{4 if q2 > 0.99 else 3}f}"


def _cell(ours: str, paper: str, singular: int) -> str:
    return ours + (f" ({paper})" if paper else "") + (f", {singular} singular" if singular else "")
