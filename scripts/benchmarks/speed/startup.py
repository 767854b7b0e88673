"""How long a user waits: for the import, for the help, and for the first run's compilation."""

import os
import subprocess
import sys
import sysconfig
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.markdown import markdown_table
from benchmarks.measure import best_seconds, timed


def startup_report(repeats: int, first_run: tuple[str, ...] = ("wells",)) -> str:
    """Markdown: wall-clock times of new processes, with a cache folder that starts empty."""
    combiset = Path(sysconfig.get_path("scripts"), "combiset")
    with tempfile.TemporaryDirectory() as cache:
        env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        env["COMBISET_CACHE"] = cache
        run = partial(subprocess.run, env=env, check=True, capture_output=True, text=True)
        best = best_seconds(
            {
                "`python`, doing nothing": partial(run, [sys.executable, "-c", "pass"]),
                "`import combiset`": partial(run, [sys.executable, "-c", "import combiset"]),
                "`combiset --help`": partial(run, [combiset, "--help"]),
            },
            repeats,
        )
        rows = [[name, f"{seconds:.2f}", ""] for name, seconds in best.items()]
        for which in ("first run, empty cache", "second run"):
            done, seconds = timed(run, [combiset, *first_run])
            announced = "yes" if "compil" in done.stderr.lower() else "no"
            rows.append([f"`combiset {' '.join(first_run)}`, {which}", f"{seconds:.2f}", announced])
    return "## Start-up\n\n" + markdown_table(["command", "seconds", "announces compiling"], rows)
