"""Studies under kills, a full disk, crowds, slow simulators and size, through the command line."""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.kills import kills
from benchmarks.markdown import markdown_table
from benchmarks.measure import machine, timed
from combiset.errors import CombisetError
from combiset.optimizer import Optimizer
from combiset.spaces import Subsets

Figures = dict[str, Any]

_COMBISET = (sys.executable, "-m", "combiset")
# The child reports its own peak, since the one that wait4 gives starts from its parent's.
_WITH_PEAK = """
import atexit, sys
status = lambda: open("/proc/self/status").read()
atexit.register(lambda: print(status().split("VmHWM:")[1].split()[0], file=sys.stderr))
from combiset.cli import main
main()
"""
_SUM_OF_LABELS = 'echo $(($(echo "$0" | tr , +)))'


def _study(path: Path, n_sites: int = 40, model: str = "default") -> Optimizer:
    coords = np.random.default_rng(0).random((n_sites, 2))
    return Optimizer.create(path, Subsets(coords[np.argsort(coords[:, 0])], 5), model=model)


def _call(*words: Any, program: Sequence[str] = _COMBISET) -> subprocess.CompletedProcess[str]:
    done = subprocess.run([*program, *map(str, words)], capture_output=True, text=True)
    if done.returncode:
        raise CombisetError(f"`combiset {words[0]}` failed: {done.stderr.strip()[-500:]}")
    return done


def full_disk(folder: Path, n_fills: int = 4) -> Figures:
    """Fill a file system of 4 MB, which only this test sees, at several moments of a run.

    It needs ``unshare`` and user namespaces.
    """
    mount = 'mount -t tmpfs -o size=4m small "$0" && exec "$@"'
    code = (
        "import json, sys, pathlib; from benchmarks.robustness import _fill_and_resume; "
        "print(json.dumps(_fill_and_resume(*map(pathlib.Path, sys.argv[2:]), int(sys.argv[1]))))"
    )
    (small := folder / "small").mkdir()
    program = ["unshare", "-Urm", "sh", "-c", mount, str(small), sys.executable, "-c", code]
    done = subprocess.run(
        [*program, str(n_fills), str(small), str(folder)],
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[1],
    )
    if done.returncode:
        raise CombisetError(f"the test of a full disk failed: {done.stderr.strip()[-500:]}")
    return dict(json.loads(done.stdout))


def _fill_and_resume(small: Path, roomy: Path, n_fills: int) -> Figures:
    opt = _study(small / "full.h5", model="random")
    (roomy / "model").mkdir()
    # A simulator notes that it was paid for only once its value is written.
    (roomy / "model/simulate.j2").write_text(
        "sleep 0.05; echo {{ set | sum }}.25 || exit 1; echo {{ set | sum }}.25 >> $1\n"
        "if [ {{ id }} = $2 ]; then head -c 5000000 /dev/zero > $3 2> /dev/null; fi; exit 0\n"
    )
    run = [*_COMBISET, "run", str(opt.study), "--jobs", "3", "--template", str(roomy / "model")]
    run += ["--evals", str(10 * n_fills), "--", "sh", "simulate", str(roomy / "paid")]
    counts: Counter[str] = Counter()
    for _ in range(n_fills):
        (roomy / "paid").write_text("")
        before = Counter(map(str, opt.result().values.tolist()))
        filler = [str(len(opt.result().evaluations) + 4), str(small / "filler")]
        stopped = subprocess.run([*run, *filler], capture_output=True, text=True)
        is_clear = "No space left" in stopped.stderr and "Traceback" not in stopped.stderr
        counts["times the run stopped with the cause"] += stopped.returncode == 1 and is_clear
        after = Counter(map(str, opt.result().values.tolist()))
        unsaved = Counter((roomy / "paid").read_text().split()) - (after - before)
        printed = Counter(re.findall(r"\d+\.25", stopped.stderr.splitlines()[-1]))
        counts["values printed, as they could not be saved"] += (unsaved & printed).total()
        counts["values lost"] += (before - after).total() + (unsaved - printed).total()
        (small / "filler").unlink()
    subprocess.run([*run, "0", "none"], capture_output=True, check=True)
    result = opt.result()
    wrong = sum(e.value != sum(e.set) + 0.25 for e in result.evaluations)
    return {**counts, "evaluations at the end": result.n_done, "failed or wrong": wrong}


def reservoir(folder: Path, n_evals: int = 60) -> Figures:
    """Run the waterflood example with two jobs, then simulate each of its sets again, alone.

    The second simulation is the suite's, which writes its deck without the template.
    """
    from combiset.problems.waterflood import Reservoir, permeability

    example, study = Path(__file__).parents[2] / "examples/waterflood", folder / "field.h5"
    _call("init", study, "--spec", example / "problem.toml")
    flags = ["--evals", n_evals, "--jobs", 2, "--template", example / "template"]
    _call("run", study, *flags, "--", "sh", "simulate.sh")
    result, simulate = Optimizer.open(study).result(), Reservoir(permeability(None))
    differences = []
    for evaluation in (e for e in result.evaluations if e.state == "done"):
        again = simulate(evaluation.set)
        differences.append(
            [np.abs(evaluation.outputs[name] - again[name]).max() for name in ("npv", "pressure")]
        )
    npv, pressure = np.max(differences, axis=0)
    return {
        "evaluations": result.n_done,
        "failed": result.n_failed,
        "largest difference in net present value, million": float(f"{npv:.2g}"),
        "largest difference in a well's pressure, bar": float(f"{pressure:.2g}"),
    }


def crowd(folder: Path, n_processes: int = 8, rounds: int = 3, model: str = "default") -> Figures:
    """Each of several users calls ``ask`` and ``tell`` in turn, all at once on one study."""
    opt = _study(folder / "shared.h5", model=model)

    def user(_: int) -> list[tuple[Any, float]]:
        told = []
        for _round in range(rounds):
            (asked,) = json.loads(_call("ask", opt.study, "--json").stdout)
            a_set = tuple(map(int, asked["set"]))
            _call("tell", opt.study, asked["id"], sum(a_set))
            told.append((a_set, float(sum(a_set))))
        return told

    with ThreadPoolExecutor(n_processes) as users:
        told = [pair for pairs in users.map(user, range(n_processes)) for pair in pairs]
    stored = opt.result().evaluations
    return {
        "processes": n_processes,
        "results told": len(told),
        "lost": len(set(told) - {(e.set, e.value) for e in stored}),
        "duplicated": len(stored) - len({e.set for e in stored}),
    }


def utilisation(
    folder: Path,
    n_evals: int = 160,
    n_jobs: int = 8,
    sleep: tuple[float, float] = (1.0, 3.0),
    model: str = "default",
) -> Figures:
    """The share of the workers' time spent in a simulator that sleeps, by its own clock."""
    opt = _study(folder / "busy.h5", model=model)
    naps, times = folder / "naps.txt", folder / "times.txt"
    np.savetxt(naps, np.random.default_rng(0).uniform(*sleep, n_evals), fmt="%.3f")
    script = 'a=$(date +%s.%N); sleep $(sed -n "$1p" "$2"); echo $a $(date +%s.%N) >> "$3"; '
    simulator = ["sh", "-c", script + _SUM_OF_LABELS, "{set}", "{id}", naps, times]
    words = ["run", opt.study, "--evals", n_evals, "--jobs", n_jobs, "--", *simulator]
    _, wall = timed(_call, *words)
    starts, ends = np.loadtxt(times).T
    steady = np.sum(np.minimum(ends, starts.max()) - starts) / np.ptp(starts)
    return {
        "jobs": n_jobs,
        "evaluations": opt.result().n_done,
        "busy from the first start to the last, %": round(100 * steady / n_jobs, 1),
        "busy over the whole command, %": round(100 * np.sum(ends - starts) / wall / n_jobs, 1),
    }


def latency(
    folder: Path,
    sizes: Sequence[tuple[int, int]] = ((100, 100), (100, 2000), (10_000, 100)),
    model: str = "default",
) -> Figures:
    """Seconds and peak memory of one whole command, for each (sites, evaluations)."""
    figures = {}
    rng = np.random.default_rng(0)
    for n_sites, n_evals in sizes:
        opt = _study(folder / f"{n_sites}-{n_evals}.h5", n_sites, model)
        sets = [rng.choice(n_sites, 5, replace=False) for _ in range(n_evals)]
        opt.tell_many((a_set, float(a_set.sum()), "", None) for a_set in sets)
        following = len(opt.result().evaluations) + 1
        for name, *rest in (["status"], ["ask"], ["tell", str(following), "1.5"]):
            start = time.perf_counter()
            done = _call(name, opt.study, *rest, program=(sys.executable, "-c", _WITH_PEAK))
            seconds, peak = time.perf_counter() - start, int(done.stderr.split()[-1]) * 1024 / 1e6
            figures[f"`{name}`, {n_sites:,} sites, {n_evals:,} evaluations"] = (
                f"{seconds:.2f} s, {peak:.0f} MB"
            )
    return figures


PARTS: dict[str, Callable[[Path], Figures]] = {
    "kills": lambda folder: kills(folder / "kills.jsonl"),
    "full_disk": full_disk,
    "reservoir": reservoir,
    "crowd": crowd,
    "utilisation": utilisation,
    "latency": latency,
}


def sections(parts: Sequence[str], journal: Path | None = None) -> Iterator[str]:
    """The machine, then one Markdown table for each part. ``journal`` lets the kills resume."""
    yield machine()
    with tempfile.TemporaryDirectory(prefix="combiset-") as scratch:
        # Compilation is paid once for an installation, and belongs to none of these figures.
        for n_sites in (20, 100):
            warm = _study(Path(scratch) / f"warm-{n_sites}.h5", n_sites).study
            _call(
                "run", warm, "--evals", 13, "--jobs", 2, "--", "sh", "-c", _SUM_OF_LABELS, "{set}"
            )
        for part in parts:
            figures = kills(journal) if journal and part == "kills" else PARTS[part](Path(scratch))
            yield markdown_table([part, "measured"], figures.items())
