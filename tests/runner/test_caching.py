import errno
import os
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest

from combiset import PointSets, StorageError, Subsets, minimize
from combiset.precompute import exhaustive_search

SPACE = Subsets(np.arange(6.0)[:, None], 2)
PRELUDE = """
import collections, dataclasses, functools, itertools, logging, os, pathlib, threading, types
import numpy as np
w = np.arange(6.0)
"""
# Each entry defines f, then changes something that its values depend on.
OBJECTIVES = {
    "global array": ("f = lambda s: w[list(s)].sum()", "w[3] = 9"),
    "constant": ("f = lambda s: sum(s) * 2", "f = lambda s: sum(s) * 3"),
    "operator": ("f = lambda s: s[0] + s[1]", "f = lambda s: s[0] - s[1]"),
    "builtin": ("g = min; f = lambda s: g(s)", "g = max"),
    "ufunc": ("g = np.sin; f = lambda s: g(sum(s))", "g = np.cos"),
    "numpy function": ("g = np.mean; f = lambda s: g(s)", "g = np.std"),
    "default": ("def f(s, *, k=1): return k * sum(s)", "f.__kwdefaults__['k'] = 2"),
    "closure": ("make = lambda k: lambda s: k * sum(s)\nf = make(1)", "f = make(2)"),
    "helper": ("g = lambda i: w[i]\nf = lambda s: sum(g(i) for i in s)", "w[0] = 7"),
    "recursion": ("f = lambda s: w[s[0]] + f(s[1:]) if s else 0", "w[0] = 7"),
    "partial": (
        "f = functools.partial(lambda v, s: v[s[0]], list(range(99)))",
        "f.args[0][0] = 5",
    ),
    "set of texts": ("k = {'a', 'b', 'c'}\nf = lambda s: len(k) + ('a' in {'a', 'z'})", "k.pop()"),
    "own module": (
        "m = types.ModuleType('mine'); m.k = 1\nf = lambda s: m.k * sum(s)",
        "m.k = 2",
    ),
    "lru_cache": (
        "g = functools.cache(lambda i: w[i])\nf = lambda s: g(s[0])",
        "w[0] = 7; g.cache_clear()",
    ),
    "file": (
        "pathlib.Path('w.txt').write_text('1')\nf = lambda s: float(np.loadtxt('w.txt'))",
        "pathlib.Path('w.txt').write_text('2')",
    ),
    "folder": (
        "d = pathlib.Path.cwd()\nf = lambda s: len(list(d.glob('*.dat')))",
        "(d / 'new.dat').touch()",
    ),
    "pattern": (
        "import re; p = re.compile('1')\nf = lambda s: len(p.findall(str(s)))",
        "p = re.compile('2')",
    ),
    "file in a list": (
        "pathlib.Path('w.txt').write_text('1')\n"
        "f = lambda s: sum(float(np.loadtxt(os.path.expanduser(name))) for name in ['~/w.txt'])",
        "pathlib.Path('w.txt').write_text('2')",
    ),
    "global counter": ("n = 0\ndef f(s):\n global n; n += 1; return w[s[0]]", "w[0] = 7"),
    "closure counter": (
        "def make():\n n = 0\n def f(s):\n  nonlocal n; n += 1; return w[s[0]]\n return f\n"
        "f = make()",
        "w[0] = 7",
    ),
    "iterator counter": ("n = itertools.count()\nf = lambda s: 0 * next(n) + w[s[0]]", "w[0] = 7"),
    "log of the data": ("log = []\nf = lambda s: log.append((s, w)) or w[s[0]]", "w[0] = 7"),
    "long log": ("log = [0] * 60\nf = lambda s: log.append(s) or w[s[0]]", "w[0] = 7"),
    "log file": (
        "def f(s):\n with open('calls.log', 'a') as log: log.write('x')\n return w[s[0]]",
        "w[0] = 7",
    ),
    "counts by set": (
        "seen = collections.Counter()\nf = lambda s: seen.update([s]) or w[s[0]]",
        "w[0] = 7",
    ),
    "counter beside data": (
        "d = {'n': 0, 'k': 1}\ndef f(s):\n d['n'] += 1; d[s] = 0; return d['k']",
        "d['k'] = 2",
    ),
    "function attribute": ("def f(s):\n f.n += 1; return f.k\nf.n, f.k = 0, 1", "f.k = 2"),
    "instance": (
        "class F:\n def __init__(self): self.n, self.k, self.lock = 0, 1, threading.Lock()\n"
        " def __call__(self, s): self.n += 1; self.last = s; return self.k\nf = F()",
        "f.k = 2",
    ),
    "class attribute": (
        "class F:\n k = 1\n def value(self, s): logging.getLogger().debug(s); return self.k\n"
        "f = F().value",
        "F.k = 2",
    ),
    "a matrix called identity": (
        "class F:\n identity = np.eye(6)\n def __call__(self, s): return self.identity[s]\nf = F()",
        "F.identity[0, 1] = 2",
    ),
    "slots": (
        "@dataclasses.dataclass(slots=True)\nclass F:\n k: int\n"
        " def __call__(self, s): return self.k\nf = F(1)",
        "f.k = 2",
    ),
    "loaded on first use": (
        "class F:\n @functools.cached_property\n def v(self): return [1, 2]\n"
        " def __call__(self, s): return self.v[0]\nf = F()",
        "f.v[0] = 5",
    ),
}


@pytest.mark.parametrize("name", OBJECTIVES)
def test_the_same_objective_is_served_and_a_changed_one_never(name, tmp_path, monkeypatch):
    """By inspection alone, which is what guards the sets that a check leaves out."""
    monkeypatch.setattr("combiset.runner.cache.recheck.Rechecker.difference", lambda *_: None)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    definition, change = OBJECTIVES[name]
    scope = {"__name__": "__main__"}

    def search():
        return exhaustive_search(scope["f"], SPACE, cache="c.h5")

    exec(PRELUDE + definition, scope)
    first = search()
    assert (first.n_evaluated, search().n_evaluated) == (15, 0)
    exec(change, scope)
    changed = search()
    assert changed.n_evaluated == 15
    assert changed.values.tolist() != first.values.tolist()


def test_a_new_process_is_served(tmp_path):
    code = f"""
import combiset as cs
for definition in {[definition for definition, _ in OBJECTIVES.values()]!r}:
    scope = {{"__name__": "__main__"}}
    exec({PRELUDE!r} + definition, scope)
    if "glob(" not in definition:
        space = cs.Subsets(None, 2, labels=range(6))
        print(cs.precompute.exhaustive_search(scope["f"], space, "c.h5").n_evaluated)
"""

    def counts(salt):
        env = {**os.environ, "PYTHONHASHSEED": salt, "HOME": str(tmp_path)}
        return set(
            subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=env).split()
        )

    assert (counts("1"), counts("2")) == ({b"15"}, {b"0"})


def test_calls_that_workers_log_to_a_file_do_not_hide_the_cache(tmp_path):
    def f(a_set):
        with (tmp_path / "calls.log").open("a") as log:
            log.write("x")
        time.sleep(0.02)
        return sum(a_set)

    for _ in range(2):
        truth = exhaustive_search(f, SPACE, tmp_path / "c.h5", n_jobs=2)
    assert truth.n_evaluated == 0
    assert (tmp_path / "calls.log").read_text() == "x" * (15 + truth.n_checked)


def test_problems_share_a_file_without_harm(tmp_path):
    problems = [(sum, SPACE), (max, SPACE), (sum, Subsets(np.arange(6.0)[:, None] + 1, 2))]
    for expected in (15, 0):
        for f, space in problems:
            assert exhaustive_search(f, space, tmp_path / "c.h5").n_evaluated == expected


def test_an_identity_stands_for_the_whole_objective(tmp_path):
    def search(f, identity):
        f.identity = identity
        return exhaustive_search(f, SPACE, tmp_path / "c.h5").n_evaluated

    assert search(lambda s: sum(s), "a") == 15
    assert search(lambda s: s[0] + s[1], "a") == 0
    assert search(lambda s: sum(s), "b") == 15


@pytest.mark.parametrize("space", [SPACE, PointSets([(0, 1)], (1, 3))], ids=["sites", "points"])
def test_a_second_run_pays_only_for_new_sets(tmp_path, space):
    calls = []

    def f(a_set):
        calls.append(a_set)
        return np.sum(a_set) * space.size[0]

    first = minimize(f, space, 12, cache=tmp_path / "c.h5")
    calls.clear()
    second = minimize(f, space, 14, cache=tmp_path / "c.h5")
    assert (len(calls) - second.n_checked, second.n_served) == (2, 12)
    assert second.values[:12].tolist() == first.values.tolist()


def test_a_run_and_an_exhaustive_search_serve_each_other(tmp_path):
    calls = []

    def f(a_set):
        calls.append(a_set)
        return sum(a_set)

    f.identity = "sum"
    minimize(f, SPACE, 4, cache=tmp_path / "c.h5")
    exhaustive_search(f, SPACE, tmp_path / "c.h5")
    minimize(f, SPACE, 9, seed=1, cache=tmp_path / "c.h5")
    assert len(calls) == len(set(calls)) == 15
    minimize(f, SPACE, 4, noisy=True, model="random", cache=tmp_path / "c.h5")
    assert len(calls) == 19


def test_an_objective_that_draws_random_numbers_draws_new_ones(tmp_path):
    rng = np.random.default_rng(0)

    def search():
        return exhaustive_search(lambda s: rng.random(), SPACE, tmp_path / "c.h5")

    search()
    with pytest.warns(UserWarning, match="vary from call to call"):
        assert search().n_evaluated == 15


def test_what_cannot_be_checked_is_not_cached(tmp_path):
    with closing(sqlite3.connect(":memory:")) as db, pytest.warns(UserWarning, match="identity"):
        exhaustive_search(lambda s: db.execute("select 1").fetchone()[0], SPACE, tmp_path / "c.h5")
    assert list(tmp_path.iterdir()) == []


def test_a_foreign_file_is_refused_before_any_evaluation(tmp_path):
    (tmp_path / "c.h5").write_text("notes")
    with pytest.raises(StorageError, match="not a combiset cache"):
        minimize(lambda s: pytest.fail("evaluated"), SPACE, cache=tmp_path / "c.h5")
    assert (tmp_path / "c.h5").read_text() == "notes"


@pytest.mark.parametrize("search", [minimize, exhaustive_search])
def test_an_unwritable_cache_is_refused_before_any_evaluation(tmp_path, search):
    (tmp_path / "file").touch()
    with pytest.raises(StorageError, match="cannot write"):
        search(lambda s: pytest.fail("evaluated"), SPACE, cache=tmp_path / "file" / "c.h5")


def test_a_read_only_cache_serves_what_it_has_and_stops_before_the_rest(tmp_path, monkeypatch):
    def f(a_set):
        calls.append(a_set)
        return sum(a_set)

    f.identity, calls, path = "sum", [], tmp_path / "c.h5"
    minimize(f, SPACE, 4, cache=path)
    # Root may write anything, so the refusal is simulated.
    monkeypatch.setattr(os, "access", lambda _, mode: mode != os.W_OK)
    assert minimize(f, SPACE, 4, cache=path).n_served == 4
    with pytest.raises(StorageError, match="read-only"):
        minimize(f, SPACE, 5, cache=path)
    assert len(calls) == 4


def test_a_cache_that_fills_the_disk_ends_no_run(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.warns(UserWarning, match="No space left.*goes on") as said:
        assert minimize(sum, SPACE, 5, cache=tmp_path / "c.h5").n_done == 5
    assert len(said) == 1
