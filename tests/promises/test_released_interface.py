"""A program written for a release keeps working: its names, arguments, flags and JSON keys.

Each folder VERSION-COMMIT holds what one release offered. To record a new release, run this file as
a script with that release's source tree on the path, and give it the new folder. Never record an
old release again.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import pkgutil
import re
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import typer

import combiset as cs
from combiset import cli

HERE = Path(__file__).parent
INPUTS = HERE / "inputs"
TUTORIAL = HERE.parents[1] / "docs" / "tutorial"
MODULES = ["", ".kernels", ".precompute", ".problems", ".report", ".runner"]
# The manual promises the constructors of these classes and their `count`, but not their methods.
SPACES = ("Subsets", "PointSets", "Combined", "Pool")
# Of these, users rely on single attributes. Others only happen to share a word with the manual.
ATTRIBUTES = {
    "Correction": ["at", "action", "text"],
    "Earlier": ["codes"],
    "Goal": ["objectives", "limits"],
    "Optimizer": ["space"],
    "SetGP": ["shares_", "noise_std_", "theta_x_", "theta_h_"],
}
SESSION = [
    "sites sites.csv",
    "init s.h5 --sites sites.csv --size 1 --model random",
    "ask s.h5 -n 2",
    "tell s.h5 1 900",
    "status s.h5",
    "run s.h5 --evals 8 -- PYTHON simulator.py",
    "export s.h5",
    "exhaustive s.h5 -- PYTHON simulator.py",
    "fit s.h5",
    "predict s.h5 --set 001",
    "report s.h5",
    "wells --size 2 --evals 5 --method random",
    "conditioning --sets 6",
    "sites masts.csv --crs EPSG:25832",
    "init g.h5 --sites sites.csv --size 1 --objective npv:max --objective mass --limit load<=6",
    "tell g.h5 --set 001 npv=1 mass=9 load=[7]",
    "status ./g.h5",
    "tell g.h5 --set 002 npv=2 mass=8 load=[3]",
    "tell g.h5 --set 003 npv=4 mass=9 load=[2]",
    "tell g.h5 --set 004 --failed --reason licence",
    "tell g.h5 --set 005 npv=3 mass=12 load=[5]",
    "tell g.h5 --set 006 npv=0 mass=11 load=[1]",
    "tell g.h5 --set 007 npv=1 mass=10 load=[4]",
    "queue g.h5 --set 008 --set 009",
    "drop g.h5 9 --reason flooded",
    "retry g.h5",
    "ask g.h5",
    "status g.h5",
    "amend g.h5 --limit mass<=20",
    "export g.h5",
    "fit g.h5",
    "predict g.h5 --set 010",
    "exhaustive g.h5 --cache values.h5 -- ./listen.sh {file}",
    "init k.h5 --spec spec-layer.toml",
    "queue k.h5 --set W1,2;W3,4",
    "init p.h5 --bounds 0:9,0:9 --size 1 --mark type=in,out",
    "ask p.h5",
]
COORDS = [[0, 0], [0, 5], [4, 1], [6, 6], [9, 2]]
SITE_AMENDMENTS = {
    "space": cs.Subsets(COORDS, 3, costs=[1] * 5, max_cost=9, groups=list("aabbb")),
    "add_sites": {"labels": [5], "coords": [[7, 7]], "costs": [1], "groups": ["a"]},
    "size": (1, 3),
    "include": [1],
    "exclude": [1],
    "allow": [4],
    "min_distance": 1,
    "costs": [2] * 5,
    "max_cost": 8,
    "groups": list("ababa"),
    "group_limits": {"a": (1, None)},
    "features": {"depth": [1, 2, 3, 4, 5]},
    "distances": 1 - np.eye(5),
    "keep_out": [[3, 0], [5, 0], [4, 3]],
    "feasible": lambda a_set: 0 not in a_set,
    "objective": "npv",
    "objectives": {"npv": "max", "size": "min"},
    "maximize": True,
    "limits": {"mass": (None, 5)},
    "units": {"value": "kg"},
    "model": "de",
    "acquisition": "ucb",
    "noisy": True,
    "earlier": [HERE / "0.1.0-dd39ba9" / "sites.h5"],
    "title": "Second survey",
}
POINT_AMENDMENTS = {
    "bounds": [(0, 12), (0, 9)],
    "region": [[0, 0], [9, 0], [0, 9]],
    "fixed": [[1, 1]],
    "marks": {"rate": (1, 12)},
    "totals": {"rate": (None, 10)},
}


def arguments(function):
    """The name, kind and default of each argument."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else shown(p.default)]
        for p in parameters
    ]


def shown(default):
    return repr(default) if "object at" not in repr(default) else "an object"


def members(thing):
    names = set(dir(thing)) - set(dir(Exception))
    if dataclasses.is_dataclass(thing):
        names |= {field.name for field in dataclasses.fields(thing)}
    return sorted(name for name in names if not name.startswith("_"))


def returned():
    """One of each thing that users are handed. Where its class lives is not promised."""
    space = cs.Subsets(COORDS, 2)
    opt = cs.Optimizer(space, earlier=[cs.minimize(sum, space, 3, model="random")])
    opt.drop([opt.ask_evaluations(1)[0].id])
    result = cs.runner.run_command(opt, [str(INPUTS / "count.sh"), "{set}"], 1)
    truth = cs.precompute.exhaustive_search(sum, space)
    sites = cs.read_sites(TUTORIAL / "sites.csv")
    model = cs.SetGP.paper_de().fit([[point] for point in COORDS], [1, 3, 2, 5, 4])
    return {
        "Correction": result.corrections[0],
        "Distances": cs.read_distances(INPUTS / "roads.csv", ["001", "002"]),
        "Earlier": result.earlier[0],
        "Evaluation": result.best,
        "Front": truth.front[0],
        "Goal": result.goal,
        "Optimizer": opt,
        "Outlook": cs.report.outlook(result),
        "Region": cs.read_region(INPUTS / "town.wkt"),
        "Run": result.runs[0],
        "SetGP": model,
        "SiteList": sites,
        "Spec": cs.read_spec(INPUTS / "spec-text.toml"),
        "Subsets": space,
        "Validation": model.leave_one_out(),
    }


def record_names():
    """Every name with the arguments that it takes, or None if it is not called."""
    names, owners = {}, {f"returned:{name}": thing for name, thing in returned().items()}
    for module in MODULES:
        for name in pkgutil.resolve_name(f"combiset{module}").__all__:
            path = f"combiset{module}:{name}"
            thing = pkgutil.resolve_name(path)
            names[path] = arguments(thing)
            if inspect.isclass(thing):
                owners[path] = thing
    for path, owner in owners.items():
        kind = owner if inspect.isclass(owner) else type(owner)
        for member in members(owner):
            method = getattr(kind, member, None)
            names[f"{path}.{member}"] = arguments(method) if callable(method) else None
    return names


def promised(names):
    """Those names that the manual of the installed source tree makes public."""
    pages = (Path(cs.__file__).parents[1] / "docs").glob("*.md")
    manual = "\n".join(page.read_text() for page in pages if page.name != "architecture.md")
    words = set(re.findall(r"\w+", " ".join(re.findall(r"(?s)```.*?```|`.*?`", manual))))
    kept = {}
    for name, takes in names.items():
        owner, _, member = name.partition(":")[2].partition(".")
        if owner in SPACES:
            is_public = name == "returned:Subsets.labels" or member in ("", "count")
        elif name.startswith("returned:") and owner in ATTRIBUTES:
            is_public = member in ATTRIBUTES[owner]
        else:
            is_public = not member or member in words
        if is_public:
            kept[name] = takes
    return kept


def command_line():
    """The parser of every command, caught on its way to being run."""
    with (
        mock.patch.object(typer.Typer, "__call__", autospec=True) as run,
        contextlib.suppress(SystemExit),
    ):
        cli.main([])
    return typer.main.get_command(run.call_args.args[0])


def record_flags():
    """For each command and spelling: default, whether required, repeatable or a switch."""
    flags = {}
    for name, command in command_line().commands.items():
        positional = [p for p in command.params if p.param_type_name == "argument"]
        flags[name] = {}
        for p in command.params:
            is_positional = p in positional
            spellings = [f"#{positional.index(p) + 1}"] if is_positional else p.opts
            for spelling in [*spellings, *p.secondary_opts]:
                flags[name][spelling] = {
                    "default": None if p.required or p.default is None else str(p.default),
                    "required": p.required,
                    "many": p.multiple or p.nargs == -1,
                    "switch": getattr(p, "is_flag", False),
                }
    return flags


def record_problems():
    families = ("core", "outside", "informed", "goals", "waterflood")
    return {family: list(cs.problems.suite_names(family=family)) for family in families}


def key_paths(value, path=""):
    """Every key of a JSON value with the type under it, such as `[].set[]: text`."""
    if isinstance(value, dict):
        return {found for key in value for found in key_paths(value[key], f"{path}.{key}")}
    if isinstance(value, list):
        return {f"{path}: list"}.union(*(key_paths(item, f"{path}[]") for item in value))
    kinds = {str: "text", bool: "boolean", int: "number", float: "number", type(None): "null"}
    return {f"{path}: {kinds[type(value)]}"}


def record_keys(folder):
    shutil.copytree(TUTORIAL, folder, dirs_exist_ok=True)
    shutil.copytree(INPUTS, folder, dirs_exist_ok=True)
    keys = {}
    for line in SESSION:
        command, *words = [sys.executable if w == "PYTHON" else w for w in line.split()]
        printed = io.StringIO()
        with (
            contextlib.chdir(folder),
            contextlib.redirect_stdout(printed),
            pytest.raises(SystemExit) as ended,
        ):
            cli.main([command, "--json", *words])
        assert ended.value.code == 0, line
        # Which shares a fit has is the model's business.
        found = key_paths(json.loads(printed.getvalue()))
        keys[line] = sorted({re.sub(r"shares\.\w+", "shares.*", key) for key in found})
    return keys


def released(release, part):
    return json.loads((HERE / release / f"{part}.json").read_text()).items()


@pytest.fixture(params=sorted(folder.name for folder in HERE.glob("[0-9]*")))
def release(request):
    return request.param


@pytest.fixture(scope="module")
def printed_keys(tmp_path_factory):
    return record_keys(tmp_path_factory.mktemp("session"))


def broken_calls(before, now):
    """How a call that fitted the arguments ``before`` could fail or differ ``now``."""
    by_name = {name: (kind, default) for name, kind, default in now}
    for position, (name, kind, default) in enumerate(before):
        if kind.startswith("VAR_"):
            if kind not in [other for _, other, _ in now]:
                yield f"*{name} is gone"
        elif name not in by_name:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and [name, kind] not in [a[:2] for a in now[position:][:1]]:
            yield f"{name} is no longer in place {position + 1}"
        elif default is not None and by_name[name][1] != default:
            yield f"{name} defaults to {by_name[name][1]}, not {default}"
    for name, (kind, default) in by_name.items():
        if default is None and not kind.startswith("VAR_") and name not in [a[0] for a in before]:
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    ("now", "complaint"),
    [
        (lambda a, b=1, new=2, *, c=3, newer=4: 0, None),
        (lambda a, new=2, b=1, *, c=3: 0, "b is no longer in place 2"),
        (lambda a, *, b=1, c=3: 0, "b is no longer in place 2"),
        (lambda a, b=2, *, c=3: 0, "b defaults to 2, not 1"),
        (lambda a, b=1: 0, "c is gone"),
        (lambda a, b=1, *, c=3, new: 0, "new is new and required"),
    ],
)
def test_a_broken_call_is_noticed(now, complaint):
    before = arguments(lambda a, b=1, *, c=3: 0)
    assert next(broken_calls(before, arguments(now)), None) == complaint


def test_every_released_name_takes_its_released_arguments(release):
    now, broken = record_names(), []
    for name, before in released(release, "names"):
        if name not in now:
            broken.append(f"{name} is gone")
        elif before is not None:
            broken += [f"{name}: {how}" for how in broken_calls(before, now[name] or [])]
    assert broken == []


def test_every_released_flag_keeps_its_meaning(release):
    now, broken = record_flags(), []
    for command, flags in released(release, "flags"):
        for spelling, before in flags.items():
            flag = now[command].get(spelling)
            if (
                flag is None
                or (flag["default"], flag["switch"]) != (before["default"], before["switch"])
                or flag["required"] > before["required"]
                or flag["many"] < before["many"]
            ):
                broken.append(f"{command} {spelling}: {before} became {flag}")
        required = {spelling for spelling, flag in now[command].items() if flag["required"]}
        broken += [f"{command} {new} is new and required" for new in required - flags.keys()]
    assert broken == []


def test_every_released_json_key_is_still_printed(release, printed_keys):
    gone = {(line, key) for line, keys in released(release, "keys") for key in keys}
    gone -= {(line, key) for line, keys in printed_keys.items() for key in keys}
    assert gone == set()


def test_every_released_problem_is_still_in_its_family():
    now = record_problems()
    for family, names in released("0.1.0-8e0f1ca", "problems"):
        assert set(names) <= set(now[family])


def test_every_released_error_is_caught_as_before():
    for name in ("Input", "Storage", "Evaluation", "SpaceExhausted", "SingularGram"):
        assert issubclass(getattr(cs, f"{name}Error"), cs.CombisetError)
    assert issubclass(cs.InputError, ValueError)


@pytest.mark.parametrize("keyword", [*SITE_AMENDMENTS, *POINT_AMENDMENTS, "parts"])
def test_amend_takes_every_released_keyword(keyword):
    """Its signature says only ``**changes``."""
    sites = cs.Subsets(COORDS, 2, exclude=[4], costs=[1] * 5, max_cost=9, groups=list("aabbb"))
    points = cs.PointSets([(0, 9), (0, 9)], 2, marks={"rate": (1, 9)})
    if keyword in SITE_AMENDMENTS:
        space, changes = sites, {keyword: SITE_AMENDMENTS[keyword]}
    elif keyword in POINT_AMENDMENTS:
        space, changes = points, {keyword: POINT_AMENDMENTS[keyword]}
    else:
        space, changes = cs.Combined({"a": sites, "b": points}), {"parts": {"b": {"size": 3}}}
    if keyword == "objective":
        changes["maximize"] = False
    opt = cs.Optimizer(space)
    assert opt.amend(**changes) != []
    assert [correction.action for correction in opt.result().corrections] == ["amend"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "names": promised(record_names()),
            "flags": record_flags(),
            "keys": record_keys(scratch),
            "problems": record_problems(),
        }
    for part, content in parts.items():
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        Path(sys.argv[1], f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
