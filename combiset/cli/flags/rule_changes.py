"""From the flags of `amend` to changes of a space."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from combiset.cli.flags import space as space_flags
from combiset.cli.flags.shared import ColumnFlags, FileFlags, Many
from combiset.cli.printing import note, note_reading
from combiset.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from combiset.spaces import Space, Subsets
    from combiset.tables.sites import SiteList

_FOR_SITES = ("add_sites", "include", "exclude", "allow", "cost", "group", "at_least", "at_most")
# A site that is listed again is the same if it lies within this share of the sites' extent.
_SAME_PLACE = 1e-6


@dataclass(frozen=True)
class RuleChanges:
    size: Annotated[str | None, Option(metavar="N|MIN:MAX", help="How many to choose.")] = None
    add_sites: Annotated[
        Path | None,
        Option("--add-sites", "--sites", metavar="FILE", help="New sites, or the longer list."),
    ] = None
    include: Annotated[Many, Option(metavar="A,B", help="More sites that must be chosen.")] = None
    exclude: Annotated[Many, Option(metavar="A,B", help="More sites that must not be.")] = None
    allow: Annotated[Many, Option(metavar="A,B", help="Undo --include or --exclude.")] = None
    min_distance: Annotated[
        float | None, Option(metavar="D", help="Least spacing; 0 lifts the rule.")
    ] = None
    cost: Annotated[str | None, Option(metavar="COLUMN", help="The costs in that file.")] = None
    max_cost: Annotated[float | None, Option(metavar="SUM", help="The most a set may cost.")] = None
    group: Annotated[str | None, Option(metavar="COLUMN", help="The groups in that file.")] = None
    at_least: Annotated[Many, Option(metavar="[GROUP=]N", help="Fewest from a group.")] = None
    at_most: Annotated[Many, Option(metavar="[GROUP=]N", help="Most from a group.")] = None
    bounds: Annotated[Many, Option(metavar="LO:HI,LO:HI", help="Where free points may lie.")] = None
    region: Annotated[str | None, Option(metavar="FILE", help="The polygon that holds them.")] = (
        None
    )
    keep_out: Annotated[
        Many, Option(metavar="FILE", help="More areas to stay out of; none lifts them all.")
    ] = None
    mark: Annotated[
        Many, Option(metavar="NAME=LO:HI|NAME=A,B", help="A mark's new range or choices.")
    ] = None
    total: Annotated[
        Many, Option(metavar="'NAME<=X'", help="A new bound on the sum of a mark.")
    ] = None

    fixed: Annotated[
        Many, Option(metavar="X,Y", help="The points that every set holds, in place of any before.")
    ] = None

    def arguments(self, space: "Space", columns: ColumnFlags, file: FileFlags) -> dict[str, Any]:
        """For ``Optimizer.amend``."""
        from combiset.spaces import Subsets

        given: dict[str, Any] = {
            "size": self.size and space_flags.parse_size(self.size),
            "min_distance": self.min_distance,
            "max_cost": self.max_cost,
            "bounds": self.bounds and space_flags.parse_bounds(self.bounds),
            "marks": self.mark and space_flags.parse_marks(self.mark),
            "fixed": self.fixed and space_flags.parse_fixed(self.fixed),
        }
        found = {name: value for name, value in given.items() if value is not None}
        if self.total:
            kept = getattr(space, "totals", {})
            totals = space_flags.parse_totals(self.total).items()
            found["totals"] = {name: with_other_side(pair, kept.get(name)) for name, pair in totals}
        if self.region:
            found["region"] = _area(self.region, space, file)
        if self.keep_out == ["none"]:
            found["keep_out"] = None
        elif self.keep_out:
            found["keep_out"] = [_area(path, space, file) for path in self.keep_out]
        if isinstance(space, Subsets):
            return found | self._of_sites(space, columns, file)
        if flags := [name for name in _FOR_SITES if getattr(self, name)]:
            remedy = "name a kind that has them with --part" if "" not in space.parts else "drop it"
            raise InputError(f"--{flags[0].replace('_', '-')} is for a list of sites; {remedy}")
        return found

    def _of_sites(self, space: "Subsets", columns: ColumnFlags, file: FileFlags) -> dict[str, Any]:
        from combiset.tables.results.set_cells import parse_labels

        found: dict[str, Any] = {}
        if self.add_sites:
            sites = _read_like(space, self.add_sites, columns, file)
            found = self._from_list(space, sites)
        elif self.cost or self.group:
            raise InputError("--cost and --group name columns of a list; give it with --sites FILE")
        elif self.max_cost is not None and space.costs is None:
            raise InputError("the sites have no costs yet; add --sites FILE --cost COLUMN")
        added = found.get("add_sites", {})
        known = dict.fromkeys(map(str, [*space.labels, *added.get("labels", ())]))
        for name in ("include", "exclude", "allow"):
            if texts := getattr(self, name):
                found[name] = [label for text in texts for label in parse_labels(text, known)]
        if self.at_least or self.at_most:
            groups = found.get("groups", space.groups)
            if groups is None:
                raise InputError("the sites have no groups yet; add --sites FILE --group COLUMN")
            limits = space_flags.group_limits(self.at_least, self.at_most, groups)
            found["group_limits"] = {
                name: with_other_side(pair, space.group_limits.get(name))
                for name, pair in limits.items()
            }
        return found

    def _from_list(self, space: "Subsets", sites: "SiteList") -> dict[str, Any]:
        """The new sites, and the costs and groups of all as far as the list restates them."""
        old = {str(label): i for i, label in enumerate(space.labels)}
        rows = [row for row, label in enumerate(sites.ids) if label not in old]
        added: dict[str, Any] = {"labels": [_like_labels(sites.ids[row], space) for row in rows]}
        if space.coords is not None:
            added["coords"] = _places(space, sites)[rows]
        if space.features and rows:
            features = {name: _feature(sites, name, like) for name, like in space.features.items()}
            added["features"] = {name: [f[row] for row in rows] for name, f in features.items()}
        found: dict[str, Any] = {"add_sites": added} if rows else {}
        labels = [*old, *(sites.ids[row] for row in rows)]
        for name, flag, read in (
            ("costs", "cost", sites.numbers),
            ("groups", "group", sites.texts),
        ):
            column, kept = getattr(self, flag), getattr(space, name)
            if column is None:
                if rows and kept is not None:
                    raise InputError(
                        f"the sites have {name}; name that column with --{flag} COLUMN"
                    )
                continue
            cells = dict(zip(old, [] if kept is None else kept, strict=False))
            cells |= dict(zip(sites.ids, read(column), strict=True))
            if lacking := [label for label in labels if label not in cells]:
                raise InputError(f"site {lacking[0]!r} has no {flag}; give the list of all sites")
            found[name] = [cells[label] for label in labels]
            if kept is not None:
                added[name] = found[name][len(old) :]
        return found


def with_other_side(given: tuple[Any, Any], kept: tuple[Any, Any] | None) -> tuple[Any, Any]:
    """A new bound leaves the other side of its limit as it was."""
    low, high = kept or (None, None)
    return low if given[0] is None else given[0], high if given[1] is None else given[1]


def _area(path: str, space: "Space", file: FileFlags) -> Any:
    from combiset.tables.regions import read_area

    area = read_area(path, space, file.dialect())
    note_reading(area.notes)
    return area.geometry


def _read_like(space: "Subsets", path: Path, columns: ColumnFlags, file: FileFlags) -> "SiteList":
    sites = replace(columns, no_coords=space.coords is None).read(path, file.dialect())
    note(f"Read {space_flags.describe_sites(sites)}")
    note_reading(sites.notes, sites.skipped)
    return sites


def _like_labels(label: str, space: "Subsets") -> str | int:
    """An objective in Python that has had numbers for ids goes on getting numbers."""
    is_number = label.isdecimal() and str(int(label)) == label
    return int(label) if is_number and isinstance(space.labels[0], int) else label


def _feature(sites: "SiteList", name: str, like: list[Any]) -> Any:
    return sites.texts(name) if isinstance(like[0], str) else sites.numbers(name)


def _places(space: "Subsets", sites: "SiteList") -> "np.ndarray":
    """The list's coordinates in the study's system. A known id must be at its known place."""
    import numpy as np

    from combiset.tables.gis.crs import Reference, transform

    assert space.coords is not None
    if sites.coords is None or sites.coords.shape[1] != space.dimension:
        raise InputError(f"the sites have {space.dimension} coordinates; name them with --coords")
    places, theirs, ours = sites.coords.copy(), Reference.of(sites), Reference.of(space)
    if theirs != ours and theirs.system and ours.system:
        note(f"Note: the places were transformed from {theirs} to {ours}")
        places[:, :2] = transform(places[:, :2], theirs, ours)
    elif theirs.geographic != ours.geographic:
        flag = "--geographic" if ours.geographic else "--planar"
        raise InputError(f"the list is in {theirs}, and the study in {ours}; give --crs or {flag}")
    tolerance = _SAME_PLACE * np.ptp(space.coords, axis=0).max()
    known = dict(zip(map(str, space.labels), space.coords, strict=True))
    for label, place in zip(sites.ids, places, strict=True):
        if label in known and np.abs(place - known[label]).max() > tolerance:
            raise InputError(
                f"site {label!r} is at {known[label].tolist()} in the study, and at "
                f"{place.tolist()} in the list; give a new or moved site an id of its own"
            )
    return places
