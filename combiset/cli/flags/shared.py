"""Flags that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from combiset.errors import InputError

if TYPE_CHECKING:
    from combiset.tables.sites import SiteList
    from combiset.tables.table import Dialect

Many = list[str] | None  # a flag that can be repeated
Study = Annotated[Path, Argument(metavar="STUDY", help="The study file.")]
Json = Annotated[bool, Option("--json", help="Print one JSON value.")]
Seed = Annotated[int, Option(min=0, metavar="N", help="Makes a run repeatable.")]
Jobs = Annotated[int, Option(min=1, metavar="N", help="How many to run at once.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Save a figure: .png, .pdf or .svg.")]
Output = Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Write to a file.")]
Model = Annotated[str, Option(metavar="NAME", help="default, de, ds or random.")]
Maximize = Annotated[bool, Option("--maximize", help="Higher values are better.")]
Noisy = Annotated[bool, Option("--noisy", help="The same set can give different values.")]
Feasible = Annotated[
    str | None,
    Option(metavar="FILE.py:NAME", help="A Python function that says whether a set is allowed."),
]
TypedSets = Annotated[Many, Option("--set", metavar="A,B,C", help="One set. Repeatable.")]
OneScenario = Annotated[
    str | None, Option("--scenario", metavar="NAME", help="The scenario, if the study has some.")
]
SetColumn = Annotated[str | None, Option(metavar="COLUMN", help="The column of the sets.")]
ValueColumn = Annotated[str | None, Option(metavar="COLUMN", help="The column of the values.")]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter as flags of their own."""
    given = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in given if dataclasses.is_dataclass(p.annotation)
    }
    flat = [p for p in given if p.name not in groups]
    for group in groups.values():
        flat += inspect.signature(group).parameters.values()

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        command(**values)

    named = [p.replace(kind=p.KEYWORD_ONLY) for p in flat]
    expanded.__signature__ = inspect.Signature(named)  # type: ignore[attr-defined]
    expanded.__annotations__ = {p.name: p.annotation for p in named}
    return expanded


@dataclass(frozen=True)
class FileFlags:
    """These flags say how a file is written."""

    encoding: Annotated[str | None, Option(metavar="NAME", help="Such as cp1250.")] = None
    separator: Annotated[str | None, Option(metavar="CHAR", help="Such as ';', tab or space.")] = (
        None
    )
    decimal: Annotated[str | None, Option(metavar="MARK", help="The decimal mark: . or ,")] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None
    header_line: Annotated[
        int | None, Option(min=0, metavar="N", help="The header's line; 0 if there is none.")
    ] = None
    layer: Annotated[str | None, Option(metavar="NAME", help="The layer of a GIS file.")] = None

    def dialect(self) -> "Dialect":
        from combiset.tables.table import Dialect

        return Dialect(**dataclasses.asdict(self))


@dataclass(frozen=True)
class ColumnFlags:
    """These flags say which columns hold the sites, and what the coordinates mean."""

    id_column: Annotated[
        str | None,
        Option("--id", metavar="COLUMN[,COLUMN]", help="The sites' ids; none numbers them."),
    ] = None
    coords: Annotated[
        str | None, Option(metavar="X,Y", help="The coordinate columns, by name or number.")
    ] = None
    no_coords: Annotated[bool, Option("--no-coords", help="The sites have no position.")] = False
    geographic: Annotated[
        bool | None,
        Option("--geographic/--planar", help="Whether coordinates are longitude and latitude."),
    ] = None
    crs: Annotated[
        str | None,
        Option(
            metavar="EPSG:N", help="The reference system; a file that names another is transformed."
        ),
    ] = None
    angles: Annotated[
        str | None,
        Option(metavar="STYLE", help="degrees, or packed: ddmm, ddmmss, dd.mm, dd.mmss, 1e6."),
    ] = None
    hemisphere: Annotated[
        str | None, Option(metavar="N|S|E|W", help="Where numbers without a sign lie, such as SW.")
    ] = None

    @property
    def names_a_system(self) -> bool:
        return self.crs is not None or self.geographic is not None

    def options(self) -> dict[str, Any]:
        """The arguments of ``read_region``."""
        return {
            "id_column": self.id_column != "none" and (self.id_column or True),
            "coords": self.coords.split(",") if self.coords else None,
            **{name: getattr(self, name) for name in ("geographic", "crs", "angles", "hemisphere")},
        }

    def read(self, path: Path, dialect: "Dialect") -> "SiteList":
        from combiset.tables.sites import read_sites

        if self.no_coords and self.coords:
            raise InputError("--coords and --no-coords contradict each other; give one")
        options = self.options()
        options["coords"] = options["coords"] or not self.no_coords
        return read_sites(path, dialect=dialect, **options)
