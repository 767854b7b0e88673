"""The time of a step with a long series, against one with a single entry."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.markdown import markdown_table
from benchmarks.speed.outputs import step_seconds
from combiset.problems import Problem
from combiset.spaces import PointSets, Space, Subsets

_SITES = np.random.default_rng(0).random((100, 2))


def _nearest(control: np.ndarray, sites: Any) -> dict[str, np.ndarray]:
    return {"value": cdist(control, _SITES[list(sites)]).min(axis=1)}


def _unserved(control: np.ndarray, sites: Any) -> dict[str, np.ndarray]:
    return {"value": 1 / np.exp(-4 * cdist(control, _SITES[list(sites)])).sum(axis=1)}


def _drawdown(control: np.ndarray, wells: np.ndarray) -> dict[str, np.ndarray]:
    return {"value": np.exp(-4 * cdist(control, wells[:, :2])) @ wells[:, 2]}


def series_report(repeats: int, n: int = 100, n_entries: int = 1000) -> str:
    """Markdown: each model of a series, with one entry and with many."""
    sites = Subsets(_SITES, 5)
    wells = PointSets([(0, 1)] * 2, 5, marks={"rate": (1, 9)}, totals={"rate": (20, 20)})
    cases: dict[str, tuple[Space, Callable[..., Any], str]] = {
        "5 of 100 sites, the nearest decides": (sites, _nearest, "worst"),
        "5 of 100 sites, all contribute": (sites, _unserved, "worst"),
        "the same, the worst tenth": (sites, _unserved, "cvar:0.1"),
        "5 free points with rates": (wells, _drawdown, "worst"),
    }
    control, n_steps, rows = (
        np.random.default_rng(1).random((n_entries, 2)),
        min(8 * repeats, n - 11),
        [],
    )
    for name, (space, series, summary) in cases.items():
        one, many = (
            step_seconds(
                Problem(name, partial(series, points), space, summaries={"value": summary}),
                n,
                n_steps,
            )
            for points in (control[:1], control)
        )
        rows.append([name, f"{1e3 * one:.1f}", f"{1e3 * many:.1f}", f"{many / one:.2f}×"])
    return (
        f"## A step with a series\n\nThe mean of {n_steps} successive steps up to {n} evaluations, "
        "each with its `tell`, after a history of random sets.\n\n"
        + markdown_table(["case", "ms, 1 entry", f"ms, {n_entries:,} entries", "ratio"], rows)
    )
