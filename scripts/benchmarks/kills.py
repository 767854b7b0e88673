"""Kill the command line at random moments, and see what is left (Linux).

Each command is a fork of a process that has the imports loaded, so a kill costs a fraction of a
second. Kills come in *chains* on one study each. A journal of finished chains lets it resume.
"""

import ctypes
import json
import multiprocessing
import os
import re
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, field
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from combiset import cli, minimize
from combiset.errors import CombisetError
from combiset.optimizer import Evaluation, Optimizer, Result
from combiset.spaces import Space, Subsets
from combiset.store.sealed import beside

SIGNALS = (signal.SIGKILL, signal.SIGTERM, signal.SIGHUP)
FAULTS = (
    "studies that did not open",
    "results lost",
    "results on the wrong set",
    "sets failed or evaluated twice",
    "processes left",
    "amendments half made",
    "studies unlike an unbroken one",
)
_FORMAT_1 = Path(__file__).parents[2] / "tests/store/fixtures/sites-1.h5"
_PR_SET_CHILD_SUBREAPER = 36
_N_SITES = 30
# Long enough for a simulator, a write and a step of the model.
_RUN_SECONDS = 0.15
_PATIENCE_SECONDS = 20.0
# The value names its set. The child in the background is there to be left behind.
_SIMULATOR = """sleep 60 &
echo {{ members | sum('x') }} > out; sleep 0.02; echo {{ id }} $$ >> ../../finished
"""


def _true_value(space: Space, a_set: Any) -> float:
    return sum(member.cells["x"] for member in space.members(space.encode(a_set)))


def _space() -> Subsets:
    coords = np.random.default_rng(0).random((_N_SITES, 2))
    return Subsets(coords, 4, labels=[f"s{i}" for i in range(_N_SITES)])


def _as_pair(evaluation: Evaluation) -> tuple[frozenset[Any], float]:
    return frozenset(evaluation.set), evaluation.value


@dataclass
class _Chain:
    folder: Path
    rng: np.random.Generator
    model: Any
    counts: Counter[str] = field(default_factory=Counter)
    known: dict[int, tuple[frozenset[Any], float]] = field(default_factory=dict)
    told_by_hand: frozenset[int] = frozenset()

    @property
    def study(self) -> Path:
        return self.folder / "study.h5"

    def run_words(self, n_jobs: int, n_evals: int = 2000) -> list[Any]:
        flags = ["--template", "model", "--result", "out", "--jobs", n_jobs, "--evals", n_evals]
        return ["run", self.study, *flags, "--", "sh", "simulate"]

    def start(self, words: list[Any]) -> int:
        """Fork the real command, with its output in the file ``log``."""
        log = os.open(self.folder / "log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
        if pid := os.fork():
            os.close(log)
            return pid
        status = 1
        try:
            os.chdir(self.folder)
            for number in SIGNALS[1:]:
                signal.signal(number, signal.SIG_DFL)
            sys.stdout = sys.stderr = os.fdopen(log, "w")
            cli.main(list(map(str, words)))
        except SystemExit as ended:
            status = int(ended.code or 0)
        finally:
            os._exit(status)

    def complete(self, words: list[Any]) -> float:
        """Let a command finish, and give its seconds."""
        start = time.monotonic()
        if os.waitpid(self.start(words), 0)[1]:
            raise CombisetError(f"`{words[0]}` failed: {(self.folder / 'log').read_text()[-500:]}")
        return time.monotonic() - start

    def kill(self, words: list[Any], seconds: float, during: str) -> Result | None:
        """Signal a command within ``seconds`` or, one time in three, at its next write."""
        how = SIGNALS[self.rng.integers(len(SIGNALS))]
        in_write, temporary = self.rng.random() < 1 / 3, beside(self.study, "tmp")
        (self.folder / "finished").write_text("")
        was_left = temporary.exists()
        pid = self.start(words)
        # Most runs get as far as a result, however busy the machine. The others die starting up.
        if during == "run" and self.rng.random() < 3 / 4:
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while not self._announced() and time.monotonic() < deadline:
                time.sleep(0.005)
        if during == "run" or not in_write:
            time.sleep(self.rng.uniform(0, seconds))
        deadline = time.monotonic() + seconds
        while in_write and (was_left or not temporary.exists()) and time.monotonic() < deadline:
            was_left &= temporary.exists()
        # Unless it is killed outright, a run owes the value of every simulator that has ended.
        owed = set() if how == signal.SIGKILL else self._ended_simulators()
        is_writing = temporary.exists()
        os.kill(pid, how)
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        if status in (-how, 128 + how):
            self.counts.update(["kills", f"by {how.name}", f"during {during}"])
            self.counts["with a write under way"] += is_writing
        elif status:
            raise CombisetError(f"`{words[0]}` failed: {(self.folder / 'log').read_text()[-500:]}")
        self.counts["processes left"] += _survivors()
        return self.inspect(owed | self._announced())

    def _announced(self) -> set[int]:
        log = (self.folder / "log").read_text()
        return set(map(int, re.findall(r"^(\d+): [-\d]", log, re.MULTILINE)))

    def _ended_simulators(self) -> set[int]:
        lines = re.findall(r"(\d+) (\d+)\n", (self.folder / "finished").read_text())
        return {int(id) for id, pid in lines if not psutil.pid_exists(int(pid))}

    def inspect(self, owed: set[int]) -> Result | None:
        try:
            result = Optimizer.open(self.study).result()
        except CombisetError:
            self.counts["studies that did not open"] += 1
            return None
        done = {e.id: e for e in result.evaluations if e.state == "done"}
        pairs = {id: _as_pair(evaluation) for id, evaluation in done.items()}
        self.counts["results lost"] += len(self.known.items() - pairs.items())
        self.counts["results lost"] += len(owed - pairs.keys())
        for id in done.keys() - self.known.keys() - self.told_by_hand:
            self.counts["results"] += 1
            is_true = done[id].value == _true_value(result.space, done[id].set)
            self.counts["results on the wrong set"] += not is_true
        self.known = pairs
        return result

    def finish(self, n_jobs: int) -> Result | None:
        budget = len(Optimizer.open(self.study).result().evaluations) + 1
        self.complete(self.run_words(n_jobs, budget))
        if (result := self.inspect(set())) is not None:
            n_twice = len(result.sets) - len(set(map(frozenset, result.sets)))
            self.counts["sets failed or evaluated twice"] += result.n_failed + n_twice
            self.counts["results lost"] += result.n_pending
        return result


def _survivors() -> int:
    """How many descendants are still there after a while. As a subreaper, we inherit orphans."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    with suppress(ChildProcessError):
        while time.monotonic() < deadline:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                time.sleep(0.002)
        left = psutil.Process().children(recursive=True)
        for process in left:
            with suppress(psutil.Error):
                process.kill()
        return len(left)
    return 0


def _sequential(chain: _Chain, n_kills: int) -> None:
    """One job, so that the study must end as if it had never been broken off."""
    space = _space()
    Optimizer.create(chain.study, space, model=chain.model)
    while chain.counts["kills"] < n_kills:
        if chain.kill(chain.run_words(1), _RUN_SECONDS, "run") is None:
            return
    if (result := chain.finish(1)) is not None:
        unbroken = minimize(
            lambda s: _true_value(space, s), space, result.n_done, model=chain.model
        )
        chain.counts["studies unlike an unbroken one"] += result.sets != unbroken.sets


def _amended(chain: _Chain, n_kills: int) -> None:
    """Three jobs, in turn with amendments that each add a site and exclude another."""
    Optimizer.create(chain.study, _space(), model=chain.model)

    def amend(number: int) -> list[Any]:
        x, y = chain.rng.random(2)
        (chain.folder / "more.csv").write_text(f"id,x,y\nnew{number},{x},{y}\n")
        return ["amend", chain.study, "--add-sites", "more.csv", "--exclude", f"s{number}"]

    seconds = chain.complete(amend(0))
    for number in range(1, _N_SITES // 2):
        if chain.counts["kills"] >= n_kills:
            break
        if chain.kill(chain.run_words(3), _RUN_SECONDS, "run") is None:
            return
        if (result := chain.kill(amend(number), seconds, "amend")) is None:
            return
        described = result.space.to_dict()
        is_added = f"new{number}" in described["labels"]
        chain.counts["amendments half made"] += is_added != (f"s{number}" in described["exclude"])
    chain.finish(3)


def _migrated(chain: _Chain, n_kills: int) -> None:
    """The first write to a study of format 1, which stores it in the present format."""

    def summary(result: Result) -> list[Any]:
        return [(e.set, e.state, repr(e.value), e.reason) for e in result.evaluations]

    shutil.copy(_FORMAT_1, chain.study)
    before = summary(Optimizer.open(chain.study).result())
    chain.told_by_hand = frozenset(range(1, len(before) + 1))
    words = ["tell", chain.study, len(before), 3.5]
    seconds = chain.complete(words)
    after = summary(Optimizer.open(chain.study).result())
    while chain.counts["kills"] < n_kills:
        shutil.copy(_FORMAT_1, chain.study)
        chain.known = {}
        if (result := chain.kill(words, seconds, "a migration")) is None:
            return
        chain.counts["results lost"] += summary(result) not in (before, after)
    chain.complete(words)
    chain.counts["results lost"] += summary(Optimizer.open(chain.study).result()) != after


# Chains take these in turn.
_KINDS: tuple[Callable[[_Chain, int], None], ...] = (_sequential, _amended, _migrated, _amended)


def _run_chain(number: int, n_kills: int, model: str) -> dict[str, int]:
    if ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0):
        raise CombisetError("this system cannot show which processes are left behind")
    with tempfile.TemporaryDirectory(prefix="combiset-kills-") as scratch:
        chain = _Chain(Path(scratch), np.random.default_rng(number), model)
        (chain.folder / "model").mkdir()
        (chain.folder / "model/simulate.j2").write_text(_SIMULATOR)
        _KINDS[number % len(_KINDS)](chain, n_kills)
        return dict(chain.counts)


def _load(model: str) -> None:
    """Import and compile what the commands need, so that their forks start at once."""
    threadpool_limits(1)
    with tempfile.TemporaryDirectory(prefix="combiset-kills-") as scratch, chdir(scratch):
        Optimizer.create("warm.h5", _space(), model=model, n_init=3)
        Path("more.csv").write_text("id,x,y\nnew,0,0\n")
        for line in (
            "run warm.h5 --evals 6 --jobs 2 --template . -- echo {id}",
            "amend warm.h5 --add-sites more.csv",
            "tell warm.h5 1 2.5",
        ):
            with suppress(SystemExit), redirect_stdout(StringIO()), redirect_stderr(StringIO()):
                cli.main(line.split())


def kills(
    journal: Path, n_kills: int = 1000, length: int = 20, n_jobs: int = 3, model: str = "default"
) -> dict[str, int]:
    """Chains of ``length`` kills, until the journal holds ``n_kills`` that hit a live command."""
    lines = journal.read_text().splitlines() if journal.exists() else []
    finished = {entry["chain"]: entry["counts"] for entry in map(json.loads, lines)}
    missing = [n for n in range(-(-n_kills // length)) if n not in finished]
    for number, counts in _run_chains(missing, length, n_jobs, model):
        finished[number] = counts
        with journal.open("a") as file:
            print(json.dumps({"chain": number, "counts": counts}), file=file)
    total = sum(map(Counter, finished.values()), Counter[str]())
    seen = {name: total[name] for name in sorted(total.keys() - {"kills", *FAULTS})}
    return {"kills": total["kills"]} | seen | {name: total[name] for name in FAULTS}


def _run_chains(
    numbers: list[int], length: int, n_jobs: int, model: str
) -> Iterator[tuple[int, dict[str, int]]]:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(n_jobs, context, _load, (model,)) as pool:
        n = len(numbers)
        yield from zip(
            numbers, pool.map(_run_chain, numbers, [length] * n, [model] * n), strict=True
        )
