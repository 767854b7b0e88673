"""Studies and caches that a release wrote open whole, go on, and are served.

To record a new release, run this file as a script with that release installed, and give it the
new folder. Never record an old release again.
"""

import contextlib
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import combiset as cs
from combiset import cli
from combiset.precompute import exhaustive_search

HERE = Path(__file__).parent
RELEASES = sorted(file.parent.name for file in HERE.glob("*/studies.json"))
COORDS = [[x * 100.0, y * 70.0] for x in range(4) for y in range(3)]
LABELS = ["007", "=1+1", "a, b", "Łódź", *"efghijkl"]


def spaces():
    return {
        "sites": cs.Subsets(COORDS, 3),
        "rules": cs.Subsets(
            COORDS,
            (2, 4),
            labels=LABELS,
            features={"depth": list(range(12)), "soil": ["clay", "sand"] * 6},
            include=["007"],
            exclude=["l"],
            min_distance=80,
            costs=list(range(1, 13)),
            max_cost=25,
            groups=["west"] * 6 + ["east"] * 6,
            group_limits={"east": (1, 2)},
        ),
        "labels": cs.Subsets(None, 2, labels=LABELS, feasible=lambda a_set: "e" not in a_set),
        "points": cs.PointSets(
            [(10, 11), (50, 51)],
            (1, 3),
            marks={"rate": (1, 9), "type": ["in", "out"]},
            geographic=True,
            min_distance=500,
            region=[[10, 50], [11, 50], [10, 51]],
        ),
        "pool": cs.Pool([np.array(COORDS[i : i + 2 + i % 2]) for i in range(10)]),
    }


SETTINGS = {
    "sites": {"seed": 3, "n_init": 20},
    "rules": {"maximize": True, "noisy": True, "acquisition": "ucb", "n_init": 20},
    "labels": {"model": "random"},
    "points": {"model": "de", "n_init": 20},
    "pool": {"model": cs.SetGP.paper_ds(a=5), "n_init": 20},
}
FIELDS = ("id", "set", "state", "value", "reason", "asked_at", "told_at", "seconds")

# Objectives as users write them, without an `identity`. They are compiled from text, so that no
# formatter changes their bytecode.
OBJECTIVES = """
import dataclasses, functools, math, os, threading
calls = []
weights = {"a": [1.5, 2.5], "b": {i: i * 0.25 for i in range(100)}}
def length(a_set):
    return len(str([list(map(float, m)) if hasattr(m, "shape") else m for m in a_set]))
def function(a_set):
    calls.append(1)
    return math.sqrt(length(a_set)) * weights["a"][0] + float(os.getenv("NO_SUCH_GAIN", 0))
@dataclasses.dataclass
class Site:
    depth: float
class Model:
    def __init__(self):
        self.sites, self.lock = [Site(i / 2) for i in range(70)], threading.Lock()
    def __call__(self, a_set):
        calls.append(1)
        return self.sites[length(a_set) % 70].depth
instance = Model()
partial = functools.partial(lambda w, a_set: calls.append(1) or w[length(a_set) % 99], weights["b"])
def named(a_set):
    calls.append(1)
    return length(a_set) / 3
named.identity = "a third of the length"
"""
CACHED = [("sites", name) for name in ("function", "instance", "partial", "named")]
CACHED += [(space, "named") for space in ("rules", "pool", "points")] + [("points", "function")]
# An objective without an identity is known by its bytecode, which each Python writes differently.
PYTHON = "{}.{}.{}".format(*sys.version_info)
COMMAND = "exhaustive --json command.h5 --cache values.h5 -- ./count.sh {set}"
SIMULATOR = '#!/bin/sh\necho "${#1}"\n'


def objective(name):
    scope = {"__name__": "__main__"}
    exec(OBJECTIVES, scope)
    return scope[name], scope["calls"]


def values_through_cache(space, f, path):
    if space.count is None:
        return cs.minimize(f, space, 12, model="random", cache=path).values.tolist()
    return exhaustive_search(f, space, path).values.tolist()


def content(result):
    rows = [[getattr(evaluation, field) for field in FIELDS] for evaluation in result.evaluations]
    return json.loads(json.dumps(rows, default=np.ndarray.tolist), parse_constant=str)


def run_command(folder, line):
    (folder / "count.sh").write_text(SIMULATOR)
    (folder / "count.sh").chmod(0o755)
    with contextlib.chdir(folder), pytest.raises(SystemExit) as ended:
        cli.main(line.split())
    assert ended.value.code == 0


@pytest.fixture(params=RELEASES)
def release(request, tmp_path):
    return Path(shutil.copytree(HERE / request.param, tmp_path / "copy"))


@pytest.mark.parametrize("name", SETTINGS)
def test_a_released_study_opens_whole_and_goes_on(release, name):
    path, space = release / f"{name}.h5", spaces()[name]
    stored, image = json.loads((release / "studies.json").read_text())[name], path.read_bytes()
    assert content(cs.Optimizer.open(path).result()) == stored
    assert path.read_bytes() == image

    opt = cs.Optimizer(space, study=path, **SETTINGS[name])
    opt.tell_id(4, 0.5)
    opt.tell(opt.ask(), 7.0)
    after = content(cs.Optimizer.open(path).result())
    assert after[:3] + after[4:-1] == stored[:3] + stored[4:]
    assert [after[3][2:4], after[-1][2:4]] == [["done", 0.5], ["done", 7.0]]


@pytest.mark.parametrize(("space", "name"), CACHED)
def test_a_released_cache_is_served(release, space, name):
    stored = json.loads((release / "caches.json").read_text())
    if name != "named" and stored["python"].split(".")[:2] != PYTHON.split(".")[:2]:
        pytest.skip(f"this table was written by Python {stored['python']}")
    f, calls = objective(name)
    path = release / "values.h5"
    if space == "points":
        # A new version may draw other random sets, so a study holds those of the release.
        study = release / "cached-points.h5"
        result = cs.minimize(f, spaces()[space], 12, model="random", study=study, cache=path)
    else:
        result = exhaustive_search(f, spaces()[space], path)
        assert result.n_evaluated == 0
    assert result.values.tolist() == stored[f"{space} {name}"]
    assert len(calls) <= (0 if name == "named" else len(result.values) / 2)


def test_a_released_cache_of_a_command_is_served(release, capsys):
    run_command(release, COMMAND)
    printed = json.loads(capsys.readouterr().out)
    assert (printed["n_sets"], printed["n_evaluated"], printed["best_value"]) == (12, 0, 1)


def record(folder):
    studies, caches = {}, {"python": PYTHON}
    for name, space in spaces().items():
        opt = cs.Optimizer.create(folder / f"{name}.h5", space, **SETTINGS[name])
        first, second, third, _ = opt.ask(4)
        opt.tell(first, -1.5e-12)
        opt.tell_failed(second, "no convergence – step 3")
        opt.tell(third, 2.5)
        opt.tell(third, 2.75)
        studies[name] = content(opt.result())
    for space, name in CACHED:
        f = objective(name)[0]
        caches[f"{space} {name}"] = values_through_cache(spaces()[space], f, folder / "values.h5")

    def interrupt(a_set):
        raise KeyboardInterrupt

    # A run that dies with a whole batch asked leaves those sets to the next one.
    with contextlib.suppress(KeyboardInterrupt):
        study = folder / "cached-points.h5"
        cs.minimize(interrupt, spaces()["points"], 12, model="random", batch=12, study=study)
    cs.Optimizer.create(folder / "command.h5", cs.Subsets(COORDS, 1, labels=LABELS))
    run_command(folder, COMMAND)
    for leftover in [folder / "count.sh", *folder.glob(".*.lock")]:
        leftover.unlink()
    (folder / "studies.json").write_text(json.dumps(studies) + "\n")
    (folder / "caches.json").write_text(json.dumps(caches) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
