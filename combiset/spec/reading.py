"""A whole problem from one TOML file."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from combiset.errors import FileFormatError, InputError
from combiset.goals.ensemble import Ensemble, Scenario
from combiset.options import DIALECT_OPTIONS, spelling
from combiset.predicate import load_predicate
from combiset.search import Goal, Strategy
from combiset.spaces import Combined, Space
from combiset.spaces.inputs.values import Ends
from combiset.spec.part import StatedPart, check_cost_is_used
from combiset.spec.scenarios import StatedScenarios
from combiset.spec.section import Section, is_count, is_list, is_number, is_text
from combiset.tables.scenarios import typed_names
from combiset.tables.sites import SiteList, describe_sites, read_sites
from combiset.tables.table import Dialect

_RULES = ("min_distance", "keep_out", "share_sites", "feasible", "max_cost", "totals")
_ENSEMBLE = ("scenarios", "test_scenarios", "risk", "reliability")
_TOP = ("title", "space", "parts", "outputs", "settings", *_RULES, *_ENSEMBLE)
_READING = ("id", "coords", "geographic", "crs", "angles", "hemisphere", *DIALECT_OPTIONS)
_PART = (
    *("size", "sites", "bounds", "region", "keep_out", "fixed", "marks", "totals", "min_distance"),
    *("features", "distances", "include", "exclude", "cost", "max_cost", "group", "group_limits"),
    "mark_costs",
    *_READING,
)
_SETTINGS = ("seed", "n_init", "model", "acquisition", "noisy", "earlier")
_COST = "a number, or the name of a column in quotes"
_KEYS = {"id_column": "id", "costs": "cost", "groups": "group"}


@dataclass(frozen=True)
class Spec:
    """A spec is the problem that `read_spec` found in a file.

    Attributes:
        space: What may be chosen.
        settings: The goal and the other keyword arguments of `Optimizer` that the file states.
        notes: How the files were read, in words.
    """

    space: Space
    settings: dict[str, Any]
    notes: list[str]


def read_spec(path: str | os.PathLike[str]) -> Spec:
    """Read a problem: its parts, rules, outputs, goal and settings.

    Args:
        path: A TOML file. The paths in it are relative to its folder.

    Returns:
        The space and the settings, with notes on how the files were read.

    Raises:
        FileFormatError: If a file cannot be read, a key is unknown, or a value has the wrong
            form. The message names the key.
        InfeasibleError: If the rules clash.
        InputError: If the keys state no usable problem in another way.

    >>> spec = read_spec("field.toml")  # doctest: +SKIP
    >>> opt = Optimizer.create("field.h5", spec.space, **spec.settings)  # doctest: +SKIP
    """
    path = Path(path).expanduser()
    top, notes = Section.read(path)
    with spelling(_as_keys), _blaming(str(path)):
        top.allow(_TOP, _home)
        settings = _goal(top.section("outputs")) | _settings(top.section("settings"))
        if "title" in top:
            settings["title"] = top.text("title")
        settings |= _ensemble(top, notes)
        space = _space(top, notes)
        check_cost_is_used(space, [*settings["objectives"], *settings["limits"]])
    return Spec(space, settings, notes)


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def _as_keys(values: Mapping[str, Any]) -> str:
    """Options by their names in Python, as a spec file states them."""

    def key(name: str, value: Any) -> str:
        if value is ...:
            return f"the key {name}"
        return f"{name} = {json.dumps(value, ensure_ascii=False, separators=(', ', ' = '))}"

    return " and ".join(key(_KEYS.get(name, name), value) for name, value in values.items())


def _home(key: str) -> str:
    """Where a key belongs that was found in another table."""
    if key in _SETTINGS:
        return "it belongs under [settings]"
    if key in _PART:
        return "it belongs under [space], or under a [parts.NAME]"
    if key in ("summary", "summaries"):
        return 'state it under [outputs], as in drawdown = { summary = "worst", max = 0.15 }'
    if key in ("goal", "objective", "objectives", "maximize", "limit", "limits", "unit", "units"):
        return 'state it under [outputs], as in npv = { goal = "max", unit = "M$", min = 0 }'
    return "it belongs at the top of the file, above every [table]" if key in _TOP else ""


def _home_of_the_ensemble(key: str) -> str:
    return _home(key) if key in _ENSEMBLE else ""


def _goal(outputs: Section) -> dict[str, Any]:
    objectives, limits, units, summaries = {}, {}, {}, {}
    for name in outputs.values:
        if name in _ENSEMBLE and not isinstance(outputs.values[name], dict):
            raise FileFormatError(f"{outputs.name(name)} is no output; {_home(name)}")
        output = outputs.section(name, 'a table such as { goal = "min", unit = "kg" }')
        output.allow(("goal", "min", "max", "summary", "unit"), _home_of_the_ensemble)
        if "goal" in output:
            objectives[name] = output.get(
                "goal", lambda way: way in ("min", "max"), '"min" or "max"'
            )
        if (ends := output.ends(output.number)) != (None, None):
            limits[name] = ends
        if "summary" in output:
            summaries[name] = output.text("summary")
        if "unit" in output:
            units[name] = output.text("unit")
    if not objectives and outputs.values.keys() - {"value", "size", "cost"}:
        raise FileFormatError(
            'outputs has no objective; give one of them goal = "min" or goal = "max"'
        )
    objectives = objectives or {"value": "min"}
    with _blaming("outputs"):
        Goal(objectives, limits, summaries)
    settings = {"objectives": objectives, "limits": limits, "units": units}
    return settings | {"summaries": summaries} if summaries else settings


def _settings(section: Section) -> dict[str, Any]:
    section.allow(_SETTINGS, _home)
    given = {key: section.count(key) for key in ("seed", "n_init")}
    given |= {key: section.text(key) for key in ("model", "acquisition")}
    given["noisy"] = section.switch("noisy")
    settings = {key: value for key, value in given.items() if value is not None}
    for key, value in settings.items():
        with _blaming(section.name(key)):
            Strategy(**{key: value})
    if earlier := section.paths("earlier"):
        for path in earlier:
            if not path.is_file():
                raise FileFormatError(f"{section.name('earlier')}: there is no study at {path}")
        settings["earlier"] = earlier
    return settings


def _ensemble(top: Section, notes: list[str]) -> dict[str, Any]:
    given: dict[str, Any] = {
        key: _scenarios(top, key, notes) for key in ("scenarios", "test_scenarios") if key in top
    }
    if "risk" in top:
        given["risk"] = top.text("risk")
    if "reliability" in top:
        given["reliability"] = top.number("reliability")
    Ensemble.read(**given)
    return given


def _scenarios(top: Section, key: str, notes: list[str]) -> list[Scenario]:
    given = top.values[key]
    if is_text(given) or is_count(given):
        return StatedScenarios(key, str(given), notes, top.folder).read()
    if isinstance(given, dict):
        weights = top.section(key)
        names = typed_names(list(given))
        return list(map(Scenario, names, map(weights.number, given)))
    wanted = 'a range such as "0:19", a list of names, weights by name, or a file\'s path'
    top.get(key, lambda names: is_list(names, _is_cell), wanted)
    if is_list(given, is_count, 2) and given[1] - given[0] > 1:
        low, high = given
        raise FileFormatError(
            f'{key} could be a range or two scenarios; write {key} = "{low}:{high}" or '
            f'{key} = "{low},{high}"'
        )
    return list(map(Scenario, given))


def _space(top: Section, notes: list[str]) -> Space:
    if ("space" in top) == ("parts" in top):
        raise FileFormatError(
            "give either [space], for one kind of member, or a [parts.NAME] for each kind"
        )
    feasible = None
    if rule := top.path("feasible"):
        feasible = load_predicate(str(rule))
    keep_out = top.paths("keep_out")
    rules = {key: top.number(key) for key in ("min_distance", "max_cost") if key in top}
    if "totals" in top:
        rules["totals"] = _ranges(top.section("totals"), Section.number)
    if "space" in top:
        section = top.section("space")
        if "share_sites" in top:
            raise FileFormatError("share_sites is for several [parts]; drop it")
        if twice := [key for key in rules if key in section]:
            raise FileFormatError(f"{twice[0]} and space.{twice[0]} say the same; keep one")
        return _part(section, keep_out, notes, feasible=feasible, **rules)
    kinds = top.section("parts", "a table for each kind, each headed as [parts.NAME]")
    parts = {
        name: _part(kinds.section(name, "a table, headed as [parts.NAME]"), keep_out, notes)
        for name in kinds.values
    }
    share_sites = bool(top.switch("share_sites"))
    with _blaming("parts"):
        return Combined(parts, share_sites=share_sites, feasible=feasible, **rules)


def _part(section: Section, keep_out: list[Path], notes: list[str], **from_top: Any) -> Any:
    section.allow(_PART, _home)
    words = [key for key in DIALECT_OPTIONS if key != "header_line"]
    dialect = Dialect(
        header_line=section.count("header_line"),
        **{key: section.get(key, lambda v: type(v) is str, "a string") for key in words},
    )
    reading = _reading(section)
    given = {
        "sites": _sites(section, reading, dialect, notes),
        "size": _size(section),
        "bounds": _bounds(section),
        "region": section.path("region"),
        "keep_out": [*keep_out, *section.paths("keep_out")],
        "fixed": _fixed(section),
        "marks": _marks(section.section("marks")),
        "totals": _ranges(section.section("totals"), Section.number),
        "group_limits": _ranges(section.section("group_limits"), Section.count),
        "distances": section.path("distances"),
        **{key: section.names(key) for key in ("features", "exclude")},
        "include": _included(section),
        **{key: section.number(key) for key in ("min_distance", "max_cost")},
        "costs": section.get("cost", lambda v: is_text(v) or is_number(v), _COST),
        "mark_costs": _mark_costs(section.section("mark_costs")),
        "groups": section.text("group"),
    }
    reading["coords"] = reading["coords"] if isinstance(reading["coords"], list) else None
    with _blaming(section.prefix.removesuffix(".")):
        return StatedPart(given | from_top, dialect, reading, notes).space()


def _reading(section: Section) -> dict[str, Any]:
    """The options of ``read_sites``."""
    reading = {key: section.text(key) for key in ("crs", "angles", "hemisphere")}
    reading["geographic"] = section.switch("geographic")
    for key, argument in (("id", "id_column"), ("coords", "coords")):
        given = section.values.get(key, True)
        reading[argument] = given if isinstance(given, bool) else section.names(key)
    return reading


def _sites(
    section: Section, reading: dict[str, Any], dialect: Dialect, notes: list[str]
) -> SiteList | None:
    if (path := section.path("sites")) is None:
        return None
    with _blaming(section.name("sites")):
        sites = read_sites(path, dialect=dialect, **reading)
    notes.append(f"{path} has {describe_sites(sites)}")
    notes += [f"{path}: {note}" for note in sites.notes]
    notes += [f"{path}: skipped line {r.line} ({r.reason}): {r.text}" for r in sites.skipped]
    return sites


def _size(section: Section) -> tuple[int, int]:
    def fits(size: Any) -> bool:
        return is_count(size) or (is_list(size, is_count, 2) and size[0] <= size[1])

    size = section.get("size", fits, "a whole number such as 5, or a range such as [3, 6]")
    if size is None:
        raise FileFormatError(f"{section.name('size')} is missing; say how many to choose")
    return tuple(size) if isinstance(size, list) else (size, size)


def _bounds(section: Section) -> list[Ends]:
    def fits(bounds: Any) -> bool:
        return is_list(bounds, lambda axis: is_list(axis, is_number, 2) and axis[0] < axis[1])

    wanted = "one [low, high] per axis, such as [[0, 100], [0, 50]]"
    return [tuple(axis) for axis in section.get("bounds", fits, wanted) or []]


def _is_cell(cell: Any) -> bool:
    return is_number(cell) or is_text(cell)


def _fixed(section: Section) -> list[Any] | dict[str, Any]:
    def is_point(point: Any) -> bool:
        return is_list(list(point.values()) if isinstance(point, dict) else point, _is_cell)

    def are_points(given: Any) -> bool:
        return is_list(list(given.values()) if isinstance(given, dict) else given, is_point)

    if is_text(section.values.get("fixed")):
        return section.paths("fixed")
    wanted = (
        "a list of points, such as [[120, 40]] or [{ x = 120, y = 40, rate = 80 }], points by "
        "name, such as { EW1 = [120, 40] }, or a file's path"
    )
    return section.get("fixed", are_points, wanted) or []


def _included(section: Section) -> list[str] | dict[str, dict[str, Any]]:
    """The ids, or for each id the marks that are fixed there."""
    if not isinstance(section.values.get("include"), dict):
        return section.names("include")
    sites, included = section.section("include"), {}
    for label in sites.values:
        marks = sites.section(label, "a table of marks, such as { rate = 40 } or {}")
        included[label] = {k: marks.get(k, _is_cell, "a number or a string") for k in marks.values}
    return included


def _mark_costs(section: Section) -> dict[str, Any]:
    def is_price(given: Any) -> bool:
        return is_list(list(given.values()) if isinstance(given, dict) else [given], is_number)

    wanted = "the price of one unit, or a table with the price of each choice"
    return {name: section.get(name, is_price, wanted) for name in section.values}


def _marks(section: Section) -> dict[str, Any]:
    def are_choices(given: Any) -> bool:
        return bool(given) and (is_list(given, is_text) or is_list(given, is_number))

    marks: dict[str, Any] = {}
    for name, given in section.values.items():
        if is_list(given, is_number, 2):
            raise FileFormatError(
                f"{section.name(name)} could be a range or two choices; write "
                f"{{ min = {min(given)}, max = {max(given)} }} or {{ choices = {given} }}"
            )
        if are_choices(given):
            marks[name] = given
            continue
        mark = section.section(name, "a range such as { min = 1, max = 9 }, or a list of choices")
        mark.allow(("min", "max", "choices"))
        if mark.values.keys() == {"choices"}:
            marks[name] = mark.get("choices", are_choices, "a list of numbers, or of strings")
        elif mark.values.keys() == {"min", "max"}:
            marks[name] = mark.ends(mark.number)
        else:
            raise FileFormatError(f"{section.name(name)} needs both min and max, or else choices")
    return marks


def _ranges(section: Section, take: Callable[[Section, str], Any]) -> dict[str, Ends]:
    """A table of ``{ min, max }`` or ``{ equal }``, whose numbers ``take`` reads."""
    ranges = {}
    for name in section.values:
        entry = section.section(name, "a table such as { max = 5 }, with min, max or equal")
        entry.allow(("min", "max", "equal"))
        if not entry.values:
            raise FileFormatError(f"{section.name(name)} is empty; give min, max or equal")
        ranges[name] = entry.ends(partial(take, entry))
    return ranges
