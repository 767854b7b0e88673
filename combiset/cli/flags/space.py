"""The flags that state what may be chosen, for a new study and for an amendment."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

from combiset.cli.flags.goal import parse_limits
from combiset.cli.flags.shared import ColumnFlags, FileFlags, Many
from combiset.cli.printing import note, note_reading
from combiset.errors import InputError

if TYPE_CHECKING:
    from combiset.spec.part import StatedPart


def _sum_or_none(text: str | None) -> str | None:
    try:
        parse_max_cost(text)
    except ValueError:
        raise BadParameter(f"{text!r} is not a number, such as 2500.5") from None
    return text


@dataclass(frozen=True)
class SpaceFlags:
    """These flags state what the members are, which is all that a model needs."""

    sites: Annotated[Path | None, Option(metavar="FILE", help="Choose among these sites.")] = None
    feature: Annotated[
        Many, Option(metavar="COLUMN", help="A column that describes the sites. Repeatable.")
    ] = None
    bounds: Annotated[
        Many, Option(metavar="LO:HI,LO:HI", help="Place free points; one range per axis.")
    ] = None
    region: Annotated[
        str | None, Option(metavar="FILE", help="A polygon that holds every member.")
    ] = None
    mark: Annotated[
        Many,
        Option(metavar="NAME=LO:HI|NAME=A,B", help="Also choose this for each member. Repeatable."),
    ] = None
    distances: Annotated[
        Path | None,
        Option(metavar="FILE", help="Between the sites: a matrix, a list of edges or a network."),
    ] = None


@dataclass(frozen=True)
class PartFlags(SpaceFlags):
    """These flags state one kind of member and its rules."""

    size: Annotated[str | None, Option(metavar="N|MIN:MAX", help="How many to choose.")] = None
    include: Annotated[Many, Option(metavar="A,B", help="Sites that must be chosen.")] = None
    exclude: Annotated[Many, Option(metavar="A,B", help="Sites that must not be chosen.")] = None
    min_distance: Annotated[
        float | None,
        Option(metavar="D", help="Least spacing, in the coordinates' units; metres for degrees."),
    ] = None
    cost: Annotated[
        str | None,
        Option(metavar="COLUMN|PRICE", help="The sites' costs, or the cost of a free point."),
    ] = None
    mark_cost: Annotated[
        Many,
        Option(metavar="MARK=PRICE", help="Per unit; or MARK=A:PRICE,B:PRICE. Repeatable."),
    ] = None
    max_cost: Annotated[
        str | None, Option(metavar="SUM", callback=_sum_or_none, help="The most a set may cost.")
    ] = None
    group: Annotated[str | None, Option(metavar="COLUMN", help="Each site's group.")] = None
    at_least: Annotated[
        Many, Option(metavar="[GROUP=]N", help="Fewest from that group, or from each. Repeatable.")
    ] = None
    at_most: Annotated[
        Many, Option(metavar="[GROUP=]N", help="Most from that group, or from each. Repeatable.")
    ] = None
    keep_out: Annotated[
        Many, Option(metavar="FILE", help="Polygons that hold no member. Repeatable.")
    ] = None
    fixed: Annotated[
        Many,
        Option(metavar="[NAME=]X,Y|FILE", help="Free points that every set holds. Repeatable."),
    ] = None
    total: Annotated[
        Many, Option(metavar="'MARK<=X'", help="Bounds a mark's sum, with <=, >= or =. Repeatable.")
    ] = None

    @contextmanager
    def stated(
        self, columns: ColumnFlags, file: FileFlags, labels: Sequence[Any] = (), allow: Many = None
    ) -> Iterator["StatedPart"]:
        """The part that the flags state, beside a study's ``labels``. Its notes are printed."""
        from combiset.spec.part import StatedPart
        from combiset.tables.results.set_cells import parse_labels
        from combiset.tables.sites import describe_sites

        sites = columns.read(self.sites, file.dialect()) if self.sites else None
        if sites is not None:
            note(f"Read {describe_sites(sites)}")
            note_reading(sites.notes, sites.skipped)
        given: dict[str, Any] = {
            "size": None if self.size is None else parse_size(self.size),
            "sites": sites,
            "features": self.feature,
            "bounds": self.bounds and parse_bounds(self.bounds),
            "region": self.region,
            "marks": parse_marks(self.mark or []),
            "distances": self.distances,
            "min_distance": self.min_distance,
            "costs": self.cost,
            "mark_costs": parse_mark_costs(self.mark_cost or []),
            "max_cost": parse_max_cost(self.max_cost),
            "groups": self.group,
            "group_limits": parse_group_limits(self.at_least, self.at_most),
            "keep_out": self.keep_out,
            "fixed": parse_fixed(self.fixed or []),
            "totals": parse_totals(self.total or []),
        }
        known = dict.fromkeys(map(str, [*labels, *(sites.ids if sites else ())]))
        for name, texts in (("include", self.include), ("exclude", self.exclude), ("allow", allow)):
            given[name] = texts  # without sites, it is refused
            if texts and known:
                given[name] = [label for text in texts for label in parse_labels(text, known)]
        part = StatedPart(given, file.dialect(), columns.options())
        try:
            yield part
        finally:
            note_reading(part.notes)


def parse_size(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"([0-9]{1,9})(?:(?:[-:,]|\.\.)([0-9]{1,9}))?", text.strip())
    if not found:
        raise InputError(f"--size takes a number such as 5 or a range such as 3:6, not {text!r}")
    return int(found[1]), int(found[2] or found[1])


def parse_bounds(texts: list[str]) -> list[tuple[float, float]]:
    from combiset.tables.tabular.numbers import parse_number

    text = " ".join(texts)
    parts = re.findall(r"[^\s,:;()\[\]]+", text)
    # With colons present, each must have one range: this catches decimal commas.
    if not parts or len(parts) % 2 or 2 * text.count(":") not in (0, len(parts)):
        raise InputError(f"--bounds takes one LO:HI per axis, such as 0:100,-5:5.5, not {text!r}")
    numbers = [parse_number(part) for part in parts]
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def parse_marks(texts: list[str]) -> dict[str, Any]:
    from combiset.tables.tabular.numbers import parse_number, reading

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


def parse_max_cost(text: str | None) -> float | None:
    return None if text is None or text == "none" else float(text)


def parse_totals(texts: list[str]) -> dict[str, tuple[float | None, float | None] | None]:
    """As limits are written, ``rate=500`` for an exact sum, and ``rate=none`` for no total."""
    exact = r"^([^<>=]+)==?([^<>=]+)$"
    lifted = [text for text in texts if re.fullmatch(r"[^<>=]+=\s*none", text)]
    limits = [re.sub(exact, r"\2<=\1<=\2", text) for text in texts if text not in lifted]
    names = (text.partition("=")[0].strip() for text in lifted)
    return {**dict.fromkeys(names), **parse_limits(limits, "--total")}


def parse_mark_costs(texts: list[str]) -> dict[str, Any]:
    """By mark: the price of a unit, the price of each choice, or None to lift its price."""
    from combiset.tables.tabular.numbers import reading

    def price(word: str) -> float:
        if (number := reading(word.strip(), ".")) is None:
            raise InputError(
                "--mark-cost takes MARK=PRICE or MARK=A:PRICE,B:PRICE, such as rate=0.5; "
                f"{word!r} is no price"
            )
        return number

    prices: dict[str, Any] = {}
    for text in texts:
        name, _, stated = (part.strip() for part in text.partition("="))
        if not name or not stated or name in prices:
            raise InputError(f"--mark-cost takes MARK=PRICE, once for each mark, not {text!r}")
        if ":" in stated:
            pairs = (entry.rpartition(":") for entry in stated.split(","))
            prices[name] = {choice.strip(): price(word) for choice, _, word in pairs}
        else:
            prices[name] = None if stated == "none" else price(stated)
    return prices


def parse_fixed(texts: list[str]) -> list[Any]:
    """Files, and points: perhaps a name, the coordinates, and no marks or all, with ? to choose."""
    from combiset.spaces.config.points import NamedRow
    from combiset.tables.tabular.numbers import reading

    def cell(text: str) -> Any:
        number = reading(text, ".")
        return number if number is not None else None if text == "?" else text

    def point(text: str) -> Any:
        named = re.fullmatch(r"(?s)([^,=]+)=(.*)", text)
        cells = [cell(part.strip()) for part in (named[2] if named else text).split(",")]
        return NamedRow(named[1], cells) if named else cells

    found: list[Any] = []
    for text in texts:
        is_word = not set(text) & set(",;=") and isinstance(cell(text.strip()), str)
        is_file = is_word or (isinstance(cell(text), str) and os.path.lexists(text))
        found += [Path(text).expanduser()] if is_file else map(point, text.split(";"))
    return found


def parse_group_limits(at_least: Many, at_most: Many) -> dict[str | None, tuple[Any, Any]]:
    """The fewest and the most by group, and under None those of each group."""

    def limits(texts: Many) -> dict[str | None, int]:
        found: dict[str | None, int] = {}
        for text in texts or []:
            name, equals, count = text.rpartition("=")
            if not count.isdecimal():
                raise InputError(f"a group's limit is N or GROUP=N, such as north=2, not {text!r}")
            found[name if equals else None] = int(count)
        return found

    least, most = limits(at_least), limits(at_most)
    return {name: (least.get(name), most.get(name)) for name in least | most}
