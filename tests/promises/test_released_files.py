"""Studies and caches that a release wrote open whole, go on, and are served.

To record a new release, run this file as a script with that release installed, and give it the
new folder. Never record an old release again, and change nothing that one was recorded from: the
spaces, the objectives and the files in `inputs` may only be added to.
"""

import contextlib
import csv
import io
import json
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import shapely

import combiset as cs
from combiset import cli
from combiset.precompute import exhaustive_search
from combiset.runner import run_command

HERE = Path(__file__).parent
INPUTS = HERE / "inputs"
COORDS = [[x * 100.0, y * 70.0] for x in range(4) for y in range(3)]
LABELS = ["007", "=1+1", "a, b", "Łódź", *"efghijkl"]
LAKE = [[50, 30], [150, 30], [150, 110], [50, 110]]
BOUNDS = [(0, 300), (0, 140)]


def spaces():
    rate = {"rate": (1, 9)}
    steps = np.abs(np.arange(7)[:, None] - np.arange(7)) * 250.0
    steps[6, :6] = steps[:6, 6] = np.inf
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
        "marked": cs.Subsets(
            COORDS,
            (2, 3),
            labels=LABELS,
            features={"depth": list(range(12))},
            marks={**rate, "type": ["in", "out"], "stages": [1, 2, 4]},
            totals={"rate": (12, 12), "stages": (None, 8)},
            keep_out=LAKE,
        ),
        "choices": cs.Subsets(COORDS[:3], (1, 2), labels=LABELS[:3], marks={"type": ["in", "out"]}),
        "distances": cs.Subsets(None, (0, 2), labels=LABELS[:7], distances=steps, min_distance=300),
        "features": cs.Subsets(None, 2, features={"size_mm": range(6), "make": list("aabbcc")}),
        "fixed": cs.PointSets(
            BOUNDS,
            3,
            marks=rate,
            totals={"rate": (10, 20)},
            fixed=[[10, 10, 5], [290, 10, None]],
            keep_out=LAKE,
        ),
        "region": cs.PointSets(None, 2, region=INPUTS / "lease.geojson", min_distance=300),
        "projected": cs.Subsets(
            cs.read_sites(INPUTS / "masts.csv", crs="EPSG:25832"), (1, 3), costs="price"
        ),
        "combined": cs.Combined(
            {
                "pump": cs.PointSets(BOUNDS, (1, 2), marks={**rate, "type": ["in", "out"]}),
                "well": cs.Subsets(COORDS, 1, labels=LABELS, marks=rate),
                "gauge": cs.Subsets(COORDS, 2, labels=LABELS),
            },
            min_distance=20,
        ),
        "shared": cs.Combined(
            {
                "wind": cs.Subsets(COORDS[:3], 1, labels=LABELS[:3]),
                "rain": cs.Subsets(COORDS[:3], (0, 1), labels=LABELS[:3]),
            },
            share_sites=True,
        ),
    }


SETTINGS = {
    "sites": {"seed": 3, "n_init": 20},
    "rules": {"maximize": True, "noisy": True, "acquisition": "ucb", "n_init": 20},
    "labels": {"model": "random"},
    "points": {"model": "de", "n_init": 20},
    "pool": {"model": cs.SetGP.paper_ds(a=5), "n_init": 20},
    "marked": {
        "objective": "npv",
        "maximize": True,
        "limits": {"mass": (0, 9), "load": (None, 3)},
        "units": {"npv": "M€"},
        "title": "Field <north>",
        "n_init": 3,
    },
    "choices": {"model": "random"},
    "distances": {"n_init": 3, "earlier": ["coarse.h5"]},
    "features": {"model": "random", "limits": {"value": (None, -5)}},
    "fixed": {"objective": "load", "n_init": 3},
    "region": {"model": "random"},
    "projected": {"objectives": {"npv": "max", "mass": "max", "cost": "min"}, "n_init": 3},
    "combined": {"objective": "npv", "limits": {"load": (None, 9)}, "n_init": 3},
    "shared": {"model": "random"},
}
# Between them, the spec files use every key.
SPECS = ["spec-kinds", "spec-layer", "spec-region", "spec-sheet", "spec-text"]
NOISY = ["rules", "spec-sheet"]
INIT_FLAGS = {
    "init-region-sites": "--sites masts.csv --region town.wkt --keep-out pond.wkt --size 2",
    "init-region-points": "--region town.wkt --crs EPSG:25832 --size 2 --mark depth=5:20",
    "amended": "--sites masts.csv --size 2 --cost price --max-cost 30 --group district --at-most 2",
}
AMENDMENTS = {
    "add_sites": {"labels": ["011"], "coords": [[5e5, 5.54e6]], "costs": [2], "groups": ["east"]},
    "size": (2, 3),
    "limits": {"value": (0, None)},
    "maximize": True,
    "title": "Second survey",
}
# A later amendment that bars no set, where any size up to 3 will not do.
WIDER = {
    "rules": {"size": (1, 4)},
    "pool": {},
    "fixed": {"size": (2, 3)},
    "combined": {"min_distance": 10},
    "shared": {"parts": {"rain": {"size": (0, 2)}}},
    "spec-kinds": {"min_distance": 10},
}
# The first release had only the first eight.
FIELDS = (
    *("id", "set", "state", "value", "reason", "asked_at", "told_at", "seconds"),
    *("outputs", "note"),
)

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
def outputs(a_set):
    import json
    calls.append(1)
    text = json.dumps(a_set, default=lambda array: array.tolist())
    kinds = a_set.values() if "wind" in text or "pump" in text else [a_set]
    members = [len(text) + i / 4 for i in range(sum(map(len, kinds)))]
    return {"value": sum(i * ord(c) for i, c in enumerate(text)) / 8, "load": members}
outputs.identity = "a checksum, and one number per member"
"""
CACHED = [("sites", name) for name in ("function", "instance", "partial", "named")]
CACHED += [(space, "named") for space in ("rules", "pool", "points")] + [("points", "function")]
CACHED += [(space, "outputs") for space in ("choices", "shared", "features", "marked", "combined")]
CACHED += [(space, "named") for space in ("distances", "projected", "region")]
# An objective without an identity is known by its bytecode, which each Python writes differently.
PYTHON = "{}.{}.{}".format(*sys.version_info)
COMMANDS = {
    "command": "-- ./count.sh {set}",
    "template": "--template model --result out.txt -- ./solve.sh",
}
LISTEN = "-- ./listen.sh {file} {set} {id}"


def objective(name):
    scope = {"__name__": "__main__"}
    exec(OBJECTIVES, scope)
    return scope[name], scope["calls"]


def through_cache(space, f, **options):
    """The values of a search. Sets that cannot be listed come from a study, if one is given."""
    if space.count is None:
        return cs.minimize(f, space, 12, model="random", cache="values.h5", **options)
    return exhaustive_search(f, space, "values.h5")


def plain(value):
    return json.loads(json.dumps(value, default=np.ndarray.tolist), parse_constant=str)


def content(result, n_fields=None):
    return plain([[getattr(e, field) for field in FIELDS[:n_fields]] for e in result.evaluations])


def summary(result, is_noisy):
    """What a study says beside its evaluations."""
    facts = {
        "count": result.space.count,
        "goal": [list(result.goal.objectives.items()), dict(result.goal.limits)],
        "display": [result.title, result.units],
        "created_at": result.created_at,
        "corrections": [[c.at, c.action, c.text] for c in result.corrections],
        "runs": [[run.command, run.version, run.started_at] for run in result.runs],
        "earlier": [len(study.codes) for study in result.earlier],
        "states": [result.n_done, result.n_pending, result.n_failed, result.n_queued],
    }
    # Under noise the answer is the model's choice, and the model may improve.
    if not is_noisy:
        facts["best"] = result.best_value
        facts["front"] = sorted(evaluation.id for evaluation in result.front)
        facts["nearest_miss"] = result.nearest_miss and result.nearest_miss.id
    return plain(facts)


def outcome(opt, a_set, value):
    """What to tell so that the first objective has this value."""
    result = opt.result()
    if "value" in result.goal.objectives:
        return value
    kinds = a_set.values() if isinstance(result.space, cs.Combined) else [a_set]
    load = [0.0] * (sum(map(len, kinds)) - 1) + [value]
    return {"npv": value, "mass": 10 - value, "load": load}


def combiset(line):
    """Run a command, and give what it prints."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), pytest.raises(SystemExit) as ended:
        cli.main(shlex.split(line))
    assert ended.value.code == 0, line
    return printed.getvalue()


def stated(name):
    """The study, opened as its user's script does. A problem that differs from it is refused."""
    path = f"{name}.h5"
    if name in SPECS:
        spec = cs.read_spec(f"{name}.toml")
        return cs.Optimizer(spec.space, study=path, **spec.settings)
    if name in SETTINGS:
        return cs.Optimizer(spaces()[name], study=path, **SETTINGS[name])
    return cs.Optimizer.open(path)


def columns(text):
    return {
        column[0]: list(column[1:]) for column in zip(*csv.reader(io.StringIO(text)), strict=True)
    }


def texts(name):
    """The study's exports, and its queued set as `ask` prints it and as a simulator gets it."""
    found = {"export": columns(combiset(f"export {name}.h5"))}
    opt = stated(name)
    result = opt.result()
    if result.best is not None and name not in NOISY:
        found["best"] = columns(combiset(f"export {name}.h5 --best"))
    if name not in ("labels", "spec-kinds"):  # `ask` would need their predicates.
        shutil.copy(f"{name}.h5", "asked.h5")
        found["ask"] = {"text": combiset("ask asked.h5")}
        shutil.copy(f"{name}.h5", "asked.h5")
        found["ask json"] = json.loads(combiset("ask asked.h5 --json"))[0]
    opt.drop([4])
    run_command(opt, LISTEN.split()[1:], result.n_done + result.n_failed + 1)
    found["input"] = json.loads(Path("heard.json").read_text())
    found["arguments"] = dict(zip(("set", "id"), read("heard.txt").splitlines(), strict=True))
    found["file"] = {"text": read("heard.csv")}
    return found


def read(path):
    return Path(path).read_text(encoding="utf-8")


def recorded(part):
    """A test case for each entry of that file in each release that has it."""
    files = sorted(HERE.glob(f"*/{part}.json"))
    assert files or __name__ == "__main__"
    return pytest.mark.parametrize(
        ("release", "name", "stored"),
        [
            pytest.param(file.parent, name, stored, id=f"{file.parent.name}-{name}")
            for file in files
            for name, stored in json.loads(read(file)).items()
            if name != "python"
        ],
        indirect=["release"],
    )


@pytest.fixture
def release(request, tmp_path, monkeypatch):
    """Work in a copy of the release's files, with the inputs beside them."""
    shutil.copytree(request.param, tmp_path / "copy", ignore=shutil.ignore_patterns("pickles"))
    monkeypatch.chdir(shutil.copytree(INPUTS, tmp_path / "copy", dirs_exist_ok=True))


@recorded("studies")
def test_a_released_study_opens_whole_and_goes_on(release, name, stored):
    path, n_fields = Path(f"{name}.h5"), len(stored[0])
    image = path.read_bytes()
    assert content(cs.Optimizer.open(path).result(), n_fields) == stored
    assert path.read_bytes() == image

    opt = stated(name)
    opt.tell_id(4, outcome(opt, opt.result().evaluations[3].set, 0.5))
    queued = [row[0] for row in stored if row[2] == "queued"]
    for a_set in opt.ask(len(queued) + 1):
        opt.tell(a_set, outcome(opt, a_set, 7.0))
    after = content(cs.Optimizer.open(path).result(), n_fields)
    told = {4: 0.5, len(stored) + 1: 7.0} | dict.fromkeys(queued, 7.0)
    assert {row[0]: row[3] for row in after if row[0] in told and row[2] == "done"} == told
    assert [row for row in after if row[0] not in told] == [r for r in stored if r[0] not in told]


@recorded("summaries")
def test_a_released_study_keeps_its_goal_its_answer_and_its_log(release, name, stored):
    assert summary(cs.Optimizer.open(f"{name}.h5").result(), "best" not in stored) == stored


@recorded("studies")
def test_a_released_study_can_be_amended(release, name, stored):
    opt = stated(name)
    wider = WIDER.get(name, {"size": (0, 3)})
    assert len(opt.amend(title="Later", **wider)) == 1 + len(wider)
    after = cs.Optimizer.open(f"{name}.h5").result()
    assert (after.title, after.corrections[-1].action) == ("Later", "amend")
    assert content(after, len(stored[0])) == stored


@recorded("studies")
def test_a_released_study_is_reported(release, name, stored):
    cs.report.write_report(stated(name).result(), "page.html", title="Kept for years")
    page = read("page.html")
    assert "Kept for years" in page
    assert stored[1][4] in page  # Why the second evaluation failed.


@recorded("texts")
def test_a_set_is_written_as_the_release_wrote_it(release, name, stored):
    now = texts(name)
    # An export may gain columns, and a JSON object keys.
    assert {form: {key: now[form].get(key) for key in stored[form]} for form in stored} == stored


@pytest.mark.parametrize("release", [HERE / "0.1.0-8e0f1ca"], indirect=True, ids=["0.1.0-8e0f1ca"])
class TestTheFormsAndFilesOfOneRelease:
    @pytest.mark.parametrize(
        ("name", "text", "a_set"),
        [
            ("projected", "002,001", ["001", "002"]),
            ("distances", '007,"a, b"', ["007", "a, b"]),
            ("distances", "[]", []),
            ("region", "8.01,50.01;8.03,50.02", [[8.01, 50.01], [8.03, 50.02]]),
            ("region", "[[8.01, 50.01], [8.03, 50.02]]", [[8.01, 50.01], [8.03, 50.02]]),
            ("points", "10.25,50.5,3,out", [[10.25, 50.5, 3, 1]]),
            ("choices", "007,in;=1+1,out", {"007": {"type": "in"}, "=1+1": {"type": "out"}}),
            ("choices", '{"007": {"type": "out"}}', {"007": {"type": "out"}}),
            ("shared", "wind=007 rain=007", {"wind": ["007"], "rain": ["007"]}),
            ("shared", '{"wind": ["007"], "rain": []}', {"wind": ["007"], "rain": []}),
        ],
    )
    def test_tell_reads_each_documented_form_of_a_set(self, release, name, text, a_set):
        combiset(f"tell {name}.h5 --set {shlex.quote(text)} value=123 npv=1 mass=1")
        evaluations = cs.Optimizer.open(f"{name}.h5").result().evaluations
        assert plain([e.set for e in evaluations if e.outputs.get("value") == 123]) == [a_set]

    def test_a_region_on_a_site_list_outlasts_an_amendment(self, release):
        opt = cs.Optimizer.open("init-region-sites.h5")
        opt.amend(size=8)
        # Site 003 is in the pond, and 010 is out of town.
        assert opt.space.count == 1
        assert opt.ask() == ("001", "002", "004", "005", "006", "007", "008", "009")

    def test_a_region_that_gave_the_bounds_outlasts_an_amendment(self, release):
        opt = cs.Optimizer.open("init-region-points.h5")
        opt.amend(size=40)
        town = cs.read_region("town.wkt").geometry
        assert town.covers(shapely.MultiPoint(opt.ask()[:, :2]))

    def test_the_sets_that_an_outage_cost_are_tried_again(self, release):
        opt = cs.Optimizer.open("outage.h5")
        lost = [evaluation.set for evaluation in opt.result().evaluations]
        result = run_command(opt, ["./count.sh", "{set}"], len(lost))
        assert sorted(e.set for e in result.evaluations if e.state == "done") == sorted(lost) != []


@recorded("caches")
def test_a_released_cache_is_served(release, name, stored):
    space, kind = name.split()
    f, calls = objective(kind)
    written_by = json.loads(read("caches.json"))["python"]
    if not hasattr(f, "identity") and written_by.split(".")[:2] != PYTHON.split(".")[:2]:
        pytest.skip(f"this table was written by Python {written_by}")
    # A new version may draw other random sets, so a study holds those of the release.
    result = through_cache(spaces()[space], f, study=f"cached-{space}.h5")
    assert result.values.tolist() == stored
    assert result.n_served == len(stored)
    assert len(calls) <= (0 if hasattr(f, "identity") else len(stored) / 2)
    if kind == "outputs" and spaces()[space].count is None:
        assert plain([e.outputs for e in result.evaluations]) == [f(s) for s in result.sets]


@recorded("commands")
def test_a_released_cache_of_a_command_is_served(release, name, stored):
    printed = json.loads(exhaustive(name))
    assert [printed["n_sets"], printed["n_evaluated"], printed["best_value"]] == [12, 0, stored]


def exhaustive(name):
    return combiset(f"exhaustive --json command.h5 --cache values.h5 {COMMANDS[name]}")


def live_through_every_state(opt):
    first, second, third, _ = opt.ask(4)
    opt.tell(first, outcome(opt, first, -1.5e-12))
    opt.tell_failed(second, "no convergence – step 3")
    opt.tell(third, outcome(opt, third, 2.5))
    opt.tell(third, outcome(opt, third, 2.75))
    mistyped, unwanted, unlucky = opt.ask_evaluations(3)
    opt.tell_id(mistyped.id, outcome(opt, mistyped.set, 95.0))
    opt.tell_id(mistyped.id, outcome(opt, mistyped.set, 1.25), replace=True)
    opt.drop([unwanted.id], "the crew could not reach the site")
    opt.tell_failed(unlucky.set, "no licence")
    opt.retry([unlucky.id])


def record_studies():
    coarse = cs.Subsets(None, 2, labels=LABELS[:7])
    cs.minimize(objective("named")[0], coarse, 8, model="random", study="coarse.h5")
    parts = {"studies": {}, "summaries": {}, "texts": {}}
    for name in [*SETTINGS, *SPECS, *INIT_FLAGS]:
        if name in SPECS:
            combiset(f"init {name}.h5 --spec {name}.toml")
        if name in INIT_FLAGS:
            combiset(f"init {name}.h5 {INIT_FLAGS[name]}")
        opt = stated(name)
        live_through_every_state(opt)
        if name == "amended":
            opt.amend(**AMENDMENTS)
            combiset("run amended.h5 --evals 7 -- ./count.sh {set}")
            combiset("queue amended.h5 --set 011,001")
        result = opt.result()
        parts["studies"][name] = content(result)
        parts["summaries"][name] = summary(result, name in NOISY)
        image = Path(f"{name}.h5").read_bytes()
        parts["texts"][name] = texts(name)
        Path(f"{name}.h5").write_bytes(image)
    with pytest.raises(cs.EvaluationError):
        run_command(cs.Optimizer.create("outage.h5", spaces()["sites"]), ["false"], 20)
    return parts


def record_caches():
    def interrupt(a_set):
        raise KeyboardInterrupt

    caches = {"python": PYTHON}
    for name, kind in CACHED:
        space, f = spaces()[name], objective(kind)[0]
        if space.count is None:
            # A run that dies with a whole batch asked leaves those sets to the next one.
            with contextlib.suppress(KeyboardInterrupt):
                study = f"cached-{name}.h5"
                cs.minimize(interrupt, space, 12, model="random", batch=12, study=study)
        elif kind == "outputs":
            # Here `minimize` writes all that the exhaustive search is then served.
            cs.minimize(f, space, space.count, model="random", cache="values.h5")
        caches[f"{name} {kind}"] = through_cache(space, f).values.tolist()
    cs.Optimizer.create("command.h5", cs.Subsets(COORDS, 1, labels=LABELS))
    commands = {name: json.loads(exhaustive(name))["best_value"] for name in COMMANDS}
    return {"caches": caches, "commands": commands}


def record(folder):
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(INPUTS, scratch, dirs_exist_ok=True)
        parts = record_studies() | record_caches()
        Path("asked.h5").unlink()
        for file in Path().glob("*.h5"):
            shutil.copyfile(file, folder / file.name)
    for part, entries in parts.items():
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
        (folder / f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
