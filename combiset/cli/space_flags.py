"""From flags to a space."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from combiset.cli.flags import ColumnFlags, Feasible
from combiset.cli.predicate import load_predicate
from combiset.cli.printing import note, note_reading
from combiset.errors import InputError

if TYPE_CHECKING:
    from combiset.spaces import Space
    from combiset.tables.sites import SiteList
    from combiset.tables.table import Dialect

Many = list[str] | None


@dataclass(frozen=True)
class SpaceFlags:
    sites: Annotated[Path | None, Option(metavar="FILE", help="Choose among these sites.")] = None
    feature: Annotated[
        Many, Option(metavar="COLUMN", help="A column that describes the sites. Repeatable.")
    ] = None
    bounds: Annotated[
        Many, Option(metavar="LO:HI,LO:HI", help="Place free points; one range an axis.")
    ] = None
    region: Annotated[
        Path | None, Option(metavar="FILE", help="A polygon that holds the free points.")
    ] = None
    mark: Annotated[
        Many,
        Option(metavar="NAME=LO:HI|NAME=A,B", help="Also choose this for each point. Repeatable."),
    ] = None


@dataclass(frozen=True)
class RuleFlags:
    include: Annotated[Many, Option(metavar="A,B", help="Sites that must be chosen.")] = None
    exclude: Annotated[Many, Option(metavar="A,B", help="Sites that must not be chosen.")] = None
    min_distance: Annotated[
        float | None,
        Option(metavar="D", help="Least spacing, in the coordinates' units; metres for degrees."),
    ] = None
    cost: Annotated[str | None, Option(metavar="COLUMN", help="Each site's cost.")] = None
    max_cost: Annotated[float | None, Option(metavar="SUM", help="The most a set may cost.")] = None
    group: Annotated[str | None, Option(metavar="COLUMN", help="Each site's group.")] = None
    at_least: Annotated[
        Many, Option(metavar="[GROUP=]N", help="Fewest from that group, or from each. Repeatable.")
    ] = None
    at_most: Annotated[
        Many, Option(metavar="[GROUP=]N", help="Most from that group, or from each. Repeatable.")
    ] = None
    feasible: Feasible = None


def parse_size(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"([0-9]{1,9})(?:(?:[-:,]|\.\.)([0-9]{1,9}))?", text.strip())
    if not found:
        raise InputError(f"--size takes a number such as 5 or a range such as 3:6, not {text!r}")
    return int(found[1]), int(found[2] or found[1])


def _bounds(texts: list[str]) -> list[tuple[float, float]]:
    from combiset.tables.numbers import parse_number

    text = " ".join(texts)
    parts = re.findall(r"[^\s,:;()\[\]]+", text)
    # With colons present, each must have one range: this catches decimal commas.
    if not parts or len(parts) % 2 or 2 * text.count(":") not in (0, len(parts)):
        raise InputError(f"--bounds takes one LO:HI an axis, such as 0:100,-5:5.5, not {text!r}")
    numbers = [parse_number(part) for part in parts]
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def _marks(texts: list[str]) -> dict[str, Any]:
    from combiset.tables.numbers import parse_number, reading

    marks: dict[str, Any] = {}
    for text in texts:
        name, _, values = text.partition("=")
        if not name or not values or name in marks:
            raise InputError(f"--mark takes a new NAME=LO:HI or NAME=A,B,C, not {text!r}")
        choices = [choice.strip() for choice in values.split(",")]
        numbers = [reading(choice, ".") for choice in choices]
        if ":" in values:
            marks[name] = tuple(map(parse_number, values.split(":")))
        else:
            marks[name] = choices if None in numbers else numbers
    return marks


def _group_limits(rules: RuleFlags, groups: list[str]) -> dict[str, tuple[int | None, int | None]]:
    def limits(texts: Many) -> dict[str, int]:
        found: dict[str, int] = {}
        for text in sorted(texts or [], key=lambda text: "=" in text):  # a named group wins
            name, equals, count = text.rpartition("=")
            if not count.isdecimal():
                raise InputError(f"a group's limit is N or GROUP=N, such as north=2, not {text!r}")
            found |= dict.fromkeys([name] if equals else filter(None, groups), int(count))
        return found

    least, most = limits(rules.at_least), limits(rules.at_most)
    return {name: (least.get(name), most.get(name)) for name in least | most}


def describe_sites(sites: "SiteList") -> str:
    roles = ", ".join(f"{role} from {name!r}" for role, name in sites.columns.items() if name)
    return f"{len(sites.ids)} sites" + (f": {roles}" if roles else "")


def _refuse(flags: object, names: str, remedy: str) -> None:
    for name in names.split():
        if getattr(flags, name) not in (None, [], ()):
            raise InputError(f"--{name.replace('_', '-')} {remedy}")


def _subsets(
    sites: "SiteList", where: SpaceFlags, rules: RuleFlags, size: tuple[int, int]
) -> "Space":
    from combiset.spaces import Subsets
    from combiset.tables.members import parse_labels

    note(f"Read {describe_sites(sites)}")
    note_reading(sites.notes, sites.skipped)
    if (rules.cost is None) != (rules.max_cost is None):
        raise InputError("a budget needs both --cost COLUMN and --max-cost SUM")
    if (rules.group is None) == bool(rules.at_least or rules.at_most):
        raise InputError("a group's limit needs both --group COLUMN and --at-least or --at-most")
    known = dict.fromkeys(sites.ids)
    groups = sites.texts(rules.group) if rules.group else None
    return Subsets(
        sites.coords,
        size,
        labels=sites.ids,
        features={name: sites.feature(name) for name in where.feature or []},
        geographic=sites.geographic,
        include=[label for text in rules.include or [] for label in parse_labels(text, known)],
        exclude=[label for text in rules.exclude or [] for label in parse_labels(text, known)],
        min_distance=rules.min_distance,
        costs=sites.numbers(rules.cost) if rules.cost else None,
        max_cost=rules.max_cost,
        groups=groups,
        group_limits=_group_limits(rules, groups or []),
        feasible=load_predicate(rules.feasible),
    )


def build_space(
    where: SpaceFlags,
    rules: RuleFlags,
    columns: ColumnFlags,
    dialect: "Dialect",
    size: tuple[int, int],
) -> "Space":
    from combiset.spaces import PointSets
    from combiset.tables.regions import read_region

    if where.sites:
        _refuse(where, "bounds region mark", "is for free points; drop it, or drop --sites")
        return _subsets(columns.read(where.sites, dialect), where, rules, size)
    if not where.bounds and not where.region:
        raise InputError("say what to choose from: --sites FILE, --bounds LO:HI,LO:HI or --region")
    _refuse(where, "feature", "needs --sites; free points take --mark")
    _refuse(rules, "include exclude cost max_cost group at_least at_most", "needs --sites")
    geometry, geographic = None, bool(columns.geographic)
    bounds = _bounds(where.bounds) if where.bounds else []
    if where.region:
        region = read_region(where.region, geographic=columns.geographic, dialect=dialect)
        note_reading(region.notes)
        geometry, geographic = region.geometry, region.geographic
        west, south, east, north = geometry.bounds
        bounds = bounds or [(west, east), (south, north)]
    return PointSets(
        bounds,
        size,
        marks=_marks(where.mark or []),
        geographic=geographic,
        min_distance=rules.min_distance,
        region=geometry,
        feasible=load_predicate(rules.feasible),
    )
