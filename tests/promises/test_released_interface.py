"""A program written for a release keeps working: its names, arguments, flags and JSON keys.

Each folder here holds what one release offered. To record a new release, run this file as a script
with that release installed, and give it the new folder. Never record an old release again.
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

import pytest
import typer

import combiset as cs
from combiset import cli

HERE = Path(__file__).parent
TUTORIAL = HERE.parents[1] / "docs" / "tutorial"
MODULES = ["", ".kernels", ".precompute", ".problems", ".report", ".runner"]
# The manual promises the constructors of these classes and their `count`, but not their methods.
SPACES = (cs.Subsets, cs.PointSets, cs.Pool)
# Users are handed these, and never construct them.
RETURNED = [
    "combiset:Result",
    "combiset.optimizer:Evaluation",
    "combiset.precompute:GroundTruth",
    "combiset.kernels:Conditioning",
    "combiset.problems:WellProblem",
    "combiset.tables.sites:SiteList",
]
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
]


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


def members(kind):
    names = set(dir(kind)) - set(dir(Exception))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if not name.startswith("_"))


def record_names():
    names = {}
    exported = [
        f"combiset{module}:{name}"
        for module in MODULES
        for name in pkgutil.resolve_name(f"combiset{module}").__all__
    ]
    for name in [*exported, *RETURNED]:
        thing = pkgutil.resolve_name(name)
        names[name] = None if name in RETURNED else arguments(thing)
        if inspect.isclass(thing):
            for member in ["count"] if thing in SPACES else members(thing):
                method = getattr(thing, member, None)
                names[f"{name}.{member}"] = arguments(method) if callable(method) else None
    return names


def record_flags():
    """For each command and spelling: default, whether required, repeatable or a switch."""
    flags = {}
    for name, command in typer.main.get_command(cli._app([])).commands.items():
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
        keys[command] = sorted({re.sub(r"shares\.\w+", "shares.*", key) for key in found})
    return keys


def released(part):
    files = sorted(HERE.glob(f"*/{part}.json"))
    assert files
    return [item for file in files for item in json.loads(file.read_text()).items()]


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


def test_every_released_name_takes_its_released_arguments():
    now, broken = record_names(), []
    for name, before in released("names"):
        if name not in now:
            broken.append(f"{name} is gone")
        elif before is not None:
            broken += [f"{name}: {how}" for how in broken_calls(before, now[name] or [])]
    assert broken == []


def test_every_released_flag_keeps_its_meaning():
    now, broken = record_flags(), []
    for command, flags in released("flags"):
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


def test_every_released_json_key_is_still_printed(tmp_path):
    now = record_keys(tmp_path)
    gone = {(command, key) for command, keys in released("keys") for key in keys}
    gone -= {(command, key) for command, keys in now.items() for key in keys}
    assert gone == set()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parts = {"names": record_names(), "flags": record_flags(), "keys": record_keys(scratch)}
    for part, content in parts.items():
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        Path(sys.argv[1], f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
