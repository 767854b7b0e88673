"""Data changes that no inspection of the objective can see."""

import collections
import functools
import logging
import shutil
import subprocess
import sys
import sysconfig
import threading
import types
from dataclasses import replace

import numpy as np
import pytest

import combiset as cs
from combiset.precompute import exhaustive_search
from combiset.runner.objective_calls import evaluate

SPACE = cs.Subsets(np.arange(8.0)[:, None], 2)
WEIGHTS = [1, 2, 3, 4, 5, 6, 7, 8]
CHANGES = {
    "every value": [2, 3, 4, 5, 6, 7, 8, 9],
    "a site outside the best set": [1, 2, 3, 4, 5, 6, 0, 8],
}
PRELUDE = """
import functools, os, pathlib, subprocess, sys, types
import numpy as np
def total(name, s):
    return np.loadtxt(name)[list(s)].sum()
"""
# Each reads w.txt. A name that is put together as the objective runs is invisible.
HIDDEN = {
    "list literal": "def f(s):\n for name in ['w.txt']: return total(name, s)",
    "home folder": "f = lambda s: total(os.path.expanduser('~/w.txt'), s)",
    "built name": "f = lambda s: total('w' + chr(46) + 'txt', s)",
    "rewritten deck": (
        "def f(s):\n deck = pathlib.Path('w.txt'); head = deck.read_text().partition('#')[0]\n"
        " deck.write_text(f'{head}# {s} {os.urandom(8).hex()}'); return total(deck, s)"
    ),
    "another program": (
        "f = lambda s: sum(float(subprocess.getoutput('cat w*t').split()[i]) for i in s)"
    ),
    "module as an argument": (
        "config = types.ModuleType('config'); config.w = np.loadtxt('w.txt')\n"
        "f = functools.partial(lambda c, s: c.w[list(s)].sum(), config)"
    ),
    "import inside": (
        "sys.modules['settings'] = types.ModuleType('settings')\n"
        "sys.modules['settings'].w = np.loadtxt('w.txt')\n"
        "def f(s):\n import settings\n return settings.w[list(s)].sum()"
    ),
    "upgraded package": ("np.hidden = np.loadtxt('w.txt')\nf = lambda s: np.hidden[list(s)].sum()"),
    "cached call": (
        "class F:\n @functools.cache\n def __call__(self, s): return total('w.txt', s)\nf = F()"
    ),
    # As a netCDF4 dataset is: it refuses pickling, and its attributes hold none of its data.
    "open dataset": (
        "class Dataset:\n def __reduce__(self): raise NotImplementedError\n"
        " def read(self, s): return total('w' + chr(46) + 'txt', s)\n"
        "dataset = Dataset(); dataset.title = 'survey'\nf = lambda s: dataset.read(s)"
    ),
    "copied identity": (
        "def g(s): return 1\ng.identity = 'one'\nw = np.loadtxt('w.txt')\n"
        "@functools.wraps(g)\ndef f(s): return g(s) * w[list(s)].sum()"
    ),
    "forwarded identity": (
        "def g(s): return 1\ng.identity = 'one'\n"
        "class F:\n def __getattr__(self, name): return getattr(g, name)\n"
        " def __call__(self, s): return total('w' + chr(46) + 'txt', s)\nf = F()"
    ),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(np, "hidden", None, raising=False)
    monkeypatch.setitem(sys.modules, "settings", types.ModuleType("settings"))


def hidden(weights, way="built name"):
    """The objective as a new process would make it, after the weights were written."""
    np.savetxt("w.txt", weights)
    scope = {"__name__": "__main__"}
    exec(PRELUDE + HIDDEN[way], scope)
    return scope["f"]


def true_values(weights):
    return [weights[i] + weights[j] for i in range(8) for j in range(i + 1, 8)]


@pytest.fixture
def dear(monkeypatch):
    """Each call seems to take an hour."""
    slow = lambda *arguments: replace(evaluate(*arguments), seconds=3600.0)  # noqa: E731
    monkeypatch.setattr("combiset.runner.objective_calls.evaluate", slow)


@pytest.fixture(autouse=True)
def cheap(monkeypatch):
    """However loaded the machine is."""
    if "combiset.runner.cache.recheck" in sys.modules:
        monkeypatch.setattr("combiset.runner.cache.recheck._CHEAP_SECONDS", 600)


@pytest.mark.filterwarnings("ignore:the cache")
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("way", HIDDEN)
def test_changed_data_is_never_served(way, change):
    exhaustive_search(hidden(WEIGHTS, way), SPACE, "c.h5")
    assert exhaustive_search(hidden(WEIGHTS, way), SPACE, "c.h5").n_evaluated == 0
    truth = exhaustive_search(hidden(CHANGES[change], way), SPACE, "c.h5")
    assert (truth.values.tolist(), truth.n_evaluated) == (true_values(CHANGES[change]), 28)


def test_a_difference_is_said_once_and_both_problems_are_kept(recwarn):
    exhaustive_search(hidden(WEIGHTS), SPACE, "c.h5")
    with pytest.warns(UserWarning, match=r"another problem.*value = 3\.0.*now gives 5\.0"):
        exhaustive_search(hidden(CHANGES["every value"]), SPACE, "c.h5")
    assert exhaustive_search(hidden(CHANGES["every value"]), SPACE, "c.h5").n_served == 28
    assert not recwarn
    with pytest.warns(UserWarning, match="another problem"):
        assert exhaustive_search(hidden(WEIGHTS), SPACE, "c.h5").n_served == 28


def test_checks_are_counted_apart_and_what_was_served_is_said(caplog):
    calls = []

    def f(a_set):
        calls.append(a_set)
        return sum(a_set)

    with caplog.at_level(logging.INFO, "combiset"):
        exhaustive_search(f, SPACE, "c.h5", maximize=True)
        calls.clear()
        truth = exhaustive_search(f, SPACE, "c.h5", maximize=True)
    assert (truth.n_evaluated, truth.n_served, truth.n_checked) == (0, 28, len(calls))
    assert calls[0] == (6, 7)
    assert {site for a_set in calls for site in a_set} == set(range(8))
    assert len(calls) == 4
    assert "0 values served" in caplog.messages[0]
    assert "28 values served from the cache c.h5; 4 evaluated again" in caplog.messages[1]


@pytest.mark.parametrize("space", [SPACE, cs.PointSets([(0, 1)], (1, 3))], ids=["sites", "points"])
def test_a_dear_objective_is_checked_on_its_best_set_alone(space, dear):
    calls = []

    def f(a_set):
        calls.append(np.ravel(a_set).tolist())
        return np.sum(np.sin(a_set))

    first = cs.minimize(f, space, 12, model="random", cache="c.h5")
    calls.clear()
    second = cs.minimize(f, space, 12, model="random", cache="c.h5")
    assert calls == [np.ravel(first.best_set).tolist()]
    assert (second.n_served, second.n_checked) == (12, 1)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_run_is_not_served_changed_data(n_jobs):
    cs.minimize(hidden(WEIGHTS), SPACE, 14, model="random", cache="c.h5")
    weights = CHANGES["a site outside the best set"]
    with pytest.warns(UserWarning, match="another problem"):
        result = cs.minimize(
            hidden(weights), SPACE, 14, model="random", cache="c.h5", n_jobs=n_jobs
        )
    assert result.values.tolist() == [weights[i] + weights[j] for i, j in result.sets]
    assert (result.n_done, result.n_served) == (14, 0)


def test_new_values_do_not_vouch_for_old_ones_that_were_never_checked(dear):
    space = cs.PointSets([(0, 1)], 1)

    def run(level, seed):
        np.savetxt("w.txt", [level])
        f = lambda s: s.sum() + np.loadtxt("w" + chr(46) + "txt")  # noqa: E731
        return cs.minimize(f, space, 4, seed, model="random", cache="c.h5")

    run(10, seed=0)
    run(0, seed=1)
    with pytest.warns(UserWarning, match="another problem"):
        assert run(0, seed=0).values.max() <= 1


@pytest.mark.parametrize(
    ("before", "after", "n_served"),
    [
        (WEIGHTS, np.multiply(WEIGHTS, 1 + 1e-13), 28),
        (np.add(WEIGHTS, 1e12), np.add(WEIGHTS, 1e12 + 1), 0),
        (np.multiply(WEIGHTS, 1e-12), np.multiply(WEIGHTS, 1.001e-12), 0),
    ],
    ids=["last digits", "huge values", "tiny values"],
)
@pytest.mark.filterwarnings("ignore:the cache")
def test_rounding_is_no_difference_but_a_small_change_is(before, after, n_served):
    exhaustive_search(hidden(before), SPACE, "c.h5")
    assert exhaustive_search(hidden(after), SPACE, "c.h5").n_served == n_served


def test_a_check_that_fails_serves_nothing_and_loses_nothing():
    exhaustive_search(hidden(WEIGHTS), SPACE, "c.h5")
    with pytest.warns(UserWarning, match="now fails"), pytest.raises(cs.EvaluationError):
        exhaustive_search(hidden([np.nan] * 8), SPACE, "c.h5")
    assert exhaustive_search(hidden(WEIGHTS), SPACE, "c.h5").n_served == 28


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_a_rebuilt_extension_is_not_served():
    source = """
        #include <Python.h>
        static PyObject *f(PyObject *self, PyObject *a_set) { return PyLong_FromLong(VALUE); }
        static PyMethodDef methods[] = {{"f", f, METH_O, NULL}, {NULL}};
        static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "model", NULL, -1, methods};
        PyMODINIT_FUNC PyInit_model(void) { return PyModule_Create(&module); }
    """
    code = (
        "import model, combiset as cs; space = cs.Subsets(None, 1, labels=range(3))\n"
        "print(cs.precompute.exhaustive_search(model.f, space, 'c.h5').best_value)"
    )
    for value in (1, 2):
        flags = ["-shared", "-fPIC", f"-DVALUE={value}", f"-I{sysconfig.get_path('include')}"]
        subprocess.run(
            ["cc", *flags, "-xc", "-", "-o", "model.so"], input=source.encode(), check=True
        )
        assert float(subprocess.check_output([sys.executable, "-c", code])) == value


def test_a_wrapper_does_not_pass_for_the_batch_that_it_copied():
    def inner(a_set):
        return sum(a_set)

    inner.batch = lambda sets: sets.sum(axis=1)
    doubled = functools.wraps(inner)(lambda a_set: 2 * inner(a_set))
    assert exhaustive_search(doubled, SPACE).best_value == 2


def test_dicts_that_point_at_each_other_are_walked_quickly():
    code = (
        "import combiset as cs\n"
        "nodes = [{'weight': i} for i in range(25)]\n"
        "for node in nodes: node['others'] = [other for other in nodes if other is not node]\n"
        "f, space = lambda s: nodes[s[0]]['weight'], cs.Subsets(None, 1, labels=range(3))\n"
        "for _ in range(2): print(cs.precompute.exhaustive_search(f, space, 'c.h5').n_evaluated)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], timeout=60) == b"3\n0\n"


@pytest.mark.filterwarnings("ignore:the cache")
def test_an_objective_may_hold_what_a_thread_is_changing():
    busy = {(i,) for i in range(3000)}, collections.OrderedDict.fromkeys(range(3000))
    stop = threading.Event()

    def churn():
        while not stop.wait(0.0001):
            busy[0].add((len(busy[0]),))
            busy[1][len(busy[1])] = None

    thread = threading.Thread(target=churn)
    thread.start()
    try:
        truth = exhaustive_search(lambda s: sum(s) + (not busy), SPACE, "c.h5")
    finally:
        stop.set()
        thread.join()
    assert truth.values.tolist() == true_values(range(8))
