"""Studies under kills, crowds, slow simulators and size, measured through the command line."""

import json
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.markdown import markdown_table
from benchmarks.measure import machine, timed
from combiset.errors import CombisetError, StorageError
from combiset.optimizer import Optimizer, Result
from combiset.spaces import Subsets
from combiset.store.sealed import beside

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
_PATIENCE_SECONDS = 300


def _study(path: Path, n_sites: int = 40, model: str = "default") -> Optimizer:
    coords = np.random.default_rng(0).random((n_sites, 2))
    return Optimizer.create(path, Subsets(coords[np.argsort(coords[:, 0])], 5), model=model)


def _call(*words: Any, program: Sequence[str] = _COMBISET) -> subprocess.CompletedProcess[str]:
    done = subprocess.run([*program, *map(str, words)], capture_output=True, text=True)
    if done.returncode:
        raise CombisetError(f"`combiset {words[0]}` failed: {done.stderr.strip()[-500:]}")
    return done


def _pairs(result: Result) -> list[tuple[Any, float]]:
    return list(zip(result.sets, result.values.tolist(), strict=True))


def kills(folder: Path, n_kills: int = 100, model: str = "default", seed: int = 0) -> Figures:
    """Kill a sequential ``run`` again and again, finish it, and compare it with an unbroken one.

    Each kill comes up to 0.15 s after the run has taken its lock or, every other time, after it
    has started a new simulator: so they fall in recovery, model fits, simulators and writes alike.
    """
    rng = np.random.default_rng(seed)
    path = folder / "killed.h5"
    logs = folder / "killed.h5.logs"
    _study(path, model=model)
    simulator = ["--", "sh", "-c", f"sleep 0.02; {_SUM_OF_LABELS}", "{set}"]

    def started() -> int:
        return max((int(file.stem) for file in logs.glob("*.json")), default=0)

    def locks() -> set[Path]:
        return set(folder.glob(".killed.h5.run-*.lock"))

    landed = opened = lost = in_flight = in_write = 0
    known: list[tuple[Any, float]] = []
    for kill in range(n_kills):
        sign: Callable[[], Any] = started if kill % 2 else locks
        before = sign()
        command = [*_COMBISET, "run", str(path), "--evals", "2000", *simulator]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
            try:
                deadline = time.monotonic() + _PATIENCE_SECONDS
                while sign() == before and run.poll() is None and time.monotonic() < deadline:
                    time.sleep(0.005)
                time.sleep(rng.uniform(0, 0.15))
            finally:
                run.kill()
        landed += run.returncode == -signal.SIGKILL
        in_write += beside(path, "tmp").exists()
        try:
            result = Optimizer.open(path).result()
        except StorageError:
            break
        opened += 1
        in_flight += result.n_pending
        # A sequential run starts a simulator only once it has recorded all before it.
        lost += _pairs(result)[: len(known)] != known or result.n_done < started() - 1
        known = _pairs(result)
    budget = len(known) + 3
    _study(folder / "unbroken.h5", model=model)
    for study in (path, folder / "unbroken.h5"):
        _call("run", study, "--evals", budget, *simulator)
    resumed, unbroken = (Optimizer.open(p).result() for p in (path, folder / "unbroken.h5"))
    return {
        "kills that hit a live run": landed,
        "with an evaluation in flight": in_flight,
        "with a half-written file left": in_write,
        "times the study opened": opened,
        "times a result was missing": lost,
        "evaluations at the end": len(resumed.evaluations),
        "equal to an unbroken run": _pairs(resumed) == _pairs(unbroken) and not resumed.n_pending,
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
    "kills": kills,
    "crowd": crowd,
    "utilisation": utilisation,
    "latency": latency,
}


def sections(parts: Sequence[str]) -> Iterator[str]:
    """The machine, then one Markdown table for each part."""
    yield machine()
    with tempfile.TemporaryDirectory(prefix="combiset-") as scratch:
        # Compilation is paid once for an installation, and belongs to none of these figures.
        for n_sites in (20, 100):
            warm = _study(Path(scratch) / f"warm-{n_sites}.h5", n_sites).study
            _call(
                "run", warm, "--evals", 13, "--jobs", 2, "--", "sh", "-c", _SUM_OF_LABELS, "{set}"
            )
        for part in parts:
            yield markdown_table([part, "measured"], PARTS[part](Path(scratch)).items())
