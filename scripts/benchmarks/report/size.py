"""The time and the size of a report on a large study, from the command line."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.markdown import markdown_table
from combiset import Optimizer, Subsets

_PLAIN: dict[str, Any] = {"objective": "reach"}
_FRONT: dict[str, Any] = {
    "objectives": {"reach": "min", "east": "min", "north": "max"},
    "limits": {"load": (None, 95)},
}
CASES = {
    "5 sites a set": (5, _PLAIN),
    "50 sites a set": (50, _PLAIN),
    "a front of three objectives with a limit, 10 sites a set": (10, _FRONT),
}


def _study(path: Path, size: int, goal: dict[str, Any], n_evals: int, n_sites: int) -> None:
    rng = np.random.default_rng(0)
    coords = rng.random((n_sites, 2)) * (9000, 6000) + (500_000, 4_475_000)
    space = Subsets(coords, size, labels=[f"site-{i:05}" for i in range(n_sites)])
    told = []
    for _ in range(n_evals):
        code = space.sample(rng)
        apart = np.linalg.norm(coords[:200, None] - coords[code], axis=2)
        east, north = coords[code].mean(axis=0)
        load = np.bincount(apart.argmin(axis=1), minlength=size)
        outputs = {"reach": apart.min(axis=1).mean(), "east": east, "north": north, "load": load}
        told.append((space.decode(code), outputs, "", None))
    Optimizer.create(path, space, **goal).tell_many(told)


def table(n_evals: int = 2000, n_sites: int = 10_000) -> str:
    """Each time is that of a whole process. Numba's loops are compiled beforehand."""
    rows: list[Any] = []
    for name, (size, goal) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            study = Path(folder, "study.h5")
            _study(study, size, goal, n_evals, n_sites)
            command = [sys.executable, "-m", "combiset", "report", str(study)]
            for _ in range(1 if rows else 2):
                start = time.perf_counter()
                subprocess.run(command, check=True, capture_output=True)
                seconds = time.perf_counter() - start
            megabytes = study.with_suffix(".html").stat().st_size / 1e6
        rows.append([name, f"{seconds:.1f}", f"{megabytes:.2f}"])
    return markdown_table([f"{n_evals:,} evaluations on {n_sites:,} sites", "seconds", "MB"], rows)
