"""One kind of member, as flags or a spec file state it, and the arguments that this stands for.

A new space and an amendment take the same way from files and columns to arguments.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from combiset.errors import InputError
from combiset.options import DIALECT_OPTIONS, only_options, option
from combiset.spaces import PointSets, Space, Subsets
from combiset.spaces.config.base import PartConfig
from combiset.spaces.config.points import FixedPoint, PointConfig
from combiset.spaces.config.sites import SiteConfig
from combiset.spaces.constraints.placement import PlacementConstraint
from combiset.spaces.inputs.values import Ends
from combiset.spec.fixed_points import listed_points
from combiset.tables.distances import SAVE_AS_CSV, read_distances
from combiset.tables.gis.crs import Reference, transform
from combiset.tables.regions import Region, read_area, read_region
from combiset.tables.sites import SiteList, describe_sites, read_sites
from combiset.tables.table import Dialect
from combiset.tables.tabular.numbers import reading

_FOR_POINTS = ("bounds", "fixed")
_FOR_SITES = (
    *("sites", "features", "distances", "include", "exclude", "allow"),
    *("groups", "group_limits"),
)
# A site that is listed again is the same if it lies within this share of the sites' extent.
_SAME_PLACE = 1e-6
_SAVE_AS_POINTS = "save it as a GIS file, or as CSV with the columns id and x and y, or lon and lat"


@dataclass(frozen=True)
class StatedPart:
    """A stated part holds arguments of ``Subsets`` or ``PointSets``, with files in place of data.

    In ``given``, ``sites`` is a site list, and ``costs``, ``groups`` and ``features`` name its
    columns; ``costs`` may be a number too. ``region``, ``keep_out`` and ``distances`` are paths,
    and so may entries of ``fixed`` be. The key None in ``group_limits`` stands for each group.
    What is None or empty was not stated.

    ``reading`` holds the options of ``read_region``. The readers' judgements go to ``notes``.
    """

    given: dict[str, Any]
    dialect: Dialect
    reading: dict[str, Any]
    notes: list[str] = field(default_factory=list)

    def _stated(self) -> dict[str, Any]:
        return {name: value for name, value in self.given.items() if value not in (None, [], {})}

    def _refuse(self, names: Sequence[str], remedy: str) -> None:
        if stated := [name for name in names if name in self._stated()]:
            raise InputError(f"{option(stated[0])} {remedy}")

    def space(self) -> Subsets | PointSets:
        """The space of a new study. Its ``given`` may also hold the function ``feasible``."""
        stated = self._stated()
        if "sites" in stated:
            self._refuse(_FOR_POINTS, f"is for free points; drop it, or drop {option('sites')}")
            if ("groups" in stated) != ("group_limits" in stated):
                both = f"{option('groups')} and {option('group_limits')}"
                raise InputError(f"a group's limit needs both {both}")
            sites = stated["sites"]
            return Subsets(sites, **self._for_sites(sites, sites.ids, {}))
        if "bounds" not in stated and "region" not in stated:
            ways = f"{option('sites')}, {option('bounds')} or {option('region')}"
            raise InputError(f"say what to choose from: {ways}")
        self._refuse(_FOR_SITES, f"needs {option('sites')}")
        bounds = extent = stated.pop("bounds", None)
        reference = Reference().overruled(self.reading["geographic"], self.reading["crs"])
        if "region" in stated:
            region = read_region(stated["region"], dialect=self.dialect, **self.reading)
            stated["region"], reference = self._noted(region), Reference.of(region)
            extent = bounds or region.bounds
        like = SimpleNamespace(**vars(reference), bounds=extent)
        stated |= self._for_points(like, stated.get("marks", {}), stated["size"])
        space = PointSets(bounds, geographic=reference.geographic, crs=reference.crs, **stated)
        self.notes.extend(outlying_points(space))
        return space

    def changes(self, old: PartConfig) -> dict[str, Any]:
        """The arguments of ``Optimizer.amend`` for a part of a study."""
        reference = self._reference(old)
        if isinstance(old, SiteConfig):
            self._refuse(_FOR_POINTS, "is for free points, and these are sites; drop it")
            changes = self._site_changes(old, reference)
        else:
            self._refuse(_FOR_SITES, "is for a list of sites, and these are free points; drop it")
            changes = self._stated()
            bounds = changes.get("bounds", cast(PointConfig, old).bounds)
            like = SimpleNamespace(**vars(reference), bounds=bounds)
            if "region" in changes:
                region = read_area(changes["region"], like, self.dialect, self.reading)
                changes["region"] = self._noted(region)
            marks = old.marks | changes.get("marks", {})
            changes |= self._for_points(like, marks, changes.get("size", old.size))
        for name in changes.keys() & {"totals", "group_limits"}:
            kept = getattr(old, name)
            changes[name] = {k: with_other_side(v, kept.get(k)) for k, v in changes[name].items()}
        if isinstance(old, SiteConfig) and {"groups", "group_limits"} <= changes.keys():
            gone = old.group_limits.keys() - set(changes["groups"])
            changes["group_limits"] = dict.fromkeys(gone) | changes["group_limits"]
        return changes if reference == Reference.of(old) else changes | vars(reference)

    def _reference(self, old: PartConfig) -> Reference:
        """The options say how the list or region is written, and name a study's unknown system."""
        ours = Reference.of(old)
        said = ours.overruled(self.reading["geographic"], self.reading["crs"])
        has_file = ("sites" if isinstance(old, SiteConfig) else "region") in self._stated()
        has_file |= any(isinstance(entry, Path) for entry in self.given.get("fixed") or ())
        if ours.system is None:
            # A file in degrees says nothing about the plane on which the study lies.
            return ours if old.dimension == 0 or (has_file and said.geographic) else said
        if said != ours and not has_file:
            self.notes.append(f"the study is in {ours} and stays so; nothing was read as {said}")
        return ours

    def _noted(self, area: Region) -> Any:
        self.notes.extend(area.notes)
        return area.geometry

    def _keep_out(self, like: Any) -> dict[str, Any]:
        """The areas in the reference system of the sites or bounds ``like``."""
        areas = [read_area(path, like, self.dialect) for path in self.given.get("keep_out") or ()]
        return {"keep_out": list(map(self._noted, areas))} if areas else {}

    def _for_points(
        self, like: Any, marks: dict[str, Any], size: tuple[int, int]
    ) -> dict[str, Any]:
        """The arguments that are read from text or files, for points in the bounds of ``like``."""
        stated, found = self._stated(), self._keep_out(like)
        if isinstance(text := stated.get("costs"), str):
            if (price := reading(text, ".")) is None:
                raise InputError(
                    f"{option('costs')} names a column, which needs {option('sites')}; for free "
                    f"points give what each one costs, as in {option('costs', 25)}"
                )
            found["costs"] = price
        if isinstance(entries := stated.get("fixed"), list):
            found["fixed"] = []
            for entry in entries:
                is_file = isinstance(entry, Path)
                found["fixed"] += self._listed(entry, like, marks, size) if is_file else [entry]
        return found

    def _listed(
        self, path: Path, like: Any, marks: dict[str, Any], size: tuple[int, int]
    ) -> list[FixedPoint]:
        """The fixed points of a file. The reading options serve it, unless a region took them."""
        options: dict[str, Any] = {**self.reading, "coords": self.reading["coords"] or True}
        dialect, reaching = self.dialect, [*options, *DIALECT_OPTIONS]
        if "region" in self._stated():
            dialect, options = replace(dialect, layer=None, sheet=None, header_line=None), {}
            reaching = ["encoding", "separator", "decimal"]
        with only_options(reaching, _SAVE_AS_POINTS) as completed:
            listed = read_sites(path, dialect=dialect, **options)
            places = self._in_system(listed, len(like.bounds), Reference.of(like), "fixed points")
        self.notes.append(f"{path} has the fixed points, {describe_sites(listed)}")
        self.notes.extend(f"{path}: {completed(note)}" for note in listed.notes)
        self.notes.extend(f"{path}: skipped line {r.line} ({r.reason})" for r in listed.skipped)
        return listed_points(listed, places, marks, size[1], self.notes)

    def _for_sites(
        self, like: Any, labels: list[str], kept: dict[str, Any], is_priced: bool = False
    ) -> dict[str, Any]:
        """The arguments for all the sites, which have these labels and the places of ``like``.

        ``kept`` has the costs and groups that a study holds, by label. The list overrules them.
        ``is_priced`` says whether the study's marks have prices.
        """
        stated = self._stated()
        sites = stated.pop("sites", None)
        for name, read in (("costs", SiteList.numbers), ("groups", SiteList.texts)):
            if isinstance(stated.get(name), str):
                stated[name] = _column(sites, stated[name], read, kept.get(name, {}), labels)
        if "features" in stated:
            stated["features"] = {name: sites.feature(name) for name in stated["features"]}
        needs = {"max_cost": "costs", "group_limits": "groups"}
        if is_priced or "mark_costs" in stated:
            del needs["max_cost"]
        for rule, column in needs.items():
            if rule in stated and column not in stated | kept:
                raise InputError(
                    f"{option(rule)} needs the sites' {column}; name that column of "
                    f"{option('sites')} with {option(column, 'COLUMN')}"
                )
        if None in (limits := dict(stated.get("group_limits", {}))):
            each, groups = limits.pop(None), stated.get("groups") or kept["groups"].values()
            stated["group_limits"] = dict.fromkeys(filter(None, groups), each) | {
                name: with_other_side(ends, each) for name, ends in limits.items()
            }
        if "distances" in stated:
            stated["distances"] = self._distances(stated["distances"], labels)
        if like.coords is None:
            self._refuse(("region", "keep_out"), "needs the sites' coordinates")
        if "region" in stated:
            region = read_area(stated["region"], like, self.dialect)
            outside = np.count_nonzero(~region.holds(like.coords))
            if outside == len(labels):
                raise InputError(
                    f"no site lies in {stated['region']}; check the region and its units"
                )
            self.notes.append(f"{outside} of the sites lie outside {stated['region']}: excluded")
            stated["region"] = self._noted(region)
        return stated | self._keep_out(like)

    def _distances(self, path: Path, labels: list[str]) -> np.ndarray:
        with only_options(["encoding"], SAVE_AS_CSV) as completed:
            found = read_distances(path, labels, Dialect(self.dialect.encoding))
        self.notes.extend(map(completed, found.notes))
        return found.matrix

    def _site_changes(self, old: SiteConfig, reference: Reference) -> dict[str, Any]:
        """A list adds the sites whose ids are new, and restates the columns that are named."""
        sites, labels = self.given.get("sites"), list(map(str, old.labels))
        like = SimpleNamespace(**vars(reference), coords=old.coords)
        columns = {"costs": old.costs, "groups": old.groups}
        kept = {k: dict(zip(labels, v, strict=True)) for k, v in columns.items() if v is not None}
        if self.given.get("region") and old.region is None and old.exclude:
            remedy = f"if an earlier region excluded them, free them with {option('allow')}"
            self.notes.append(f"the {len(old.exclude)} sites that were excluded stay so; {remedy}")
        if sites is None:
            remedy = f"names a column of a list; give that with {option('sites', 'FILE')}"
            self._refuse(("costs", "groups", "features"), remedy)
            return self._for_sites(like, labels, kept, bool(old.mark_costs))
        rows = [row for row, label in enumerate(sites.ids) if old.index.get(label) is None]
        new_labels = [sites.ids[row] for row in rows]
        added: dict[str, Any] = {"labels": [_like_labels(label, old) for label in new_labels]}
        if old.coords is not None:
            added["coords"] = self._places(old, sites)[rows]
            like.coords = np.vstack([old.coords, added["coords"]])
        changes = self._for_sites(like, labels + new_labels, kept, bool(old.mark_costs))
        if rows and (unnamed := [name for name in kept if name not in changes]):
            remedy = f"name that column with {option(unnamed[0], 'COLUMN')}"
            raise InputError(f"the sites have {unnamed[0]}; {remedy}")
        features = dict(old.features)
        for name in [*(old.features if rows else ()), *changes.pop("features", ())]:
            values = dict(zip(labels, old.features.get(name, ()), strict=False))
            read: Callable[..., Any] = SiteList.feature
            if values:
                read = SiteList.texts if isinstance(values[labels[0]], str) else SiteList.numbers
            features[name] = _column(sites, name, read, values, labels + new_labels)
        changes |= {"features": features} if features else {}
        return changes | {"add_sites": added} if rows else changes

    def _in_system(self, sites: SiteList, dimension: int, ours: Reference, noun: str) -> np.ndarray:
        """The list's coordinates in the study's system."""
        if sites.coords is None or sites.coords.shape[1] != dimension:
            remedy = f"name them with {option('coords')}"
            raise InputError(f"the {noun} have {dimension} coordinates; {remedy}")
        places, theirs = sites.coords.copy(), Reference.of(sites)
        if theirs != ours and theirs.system and ours.system:
            self.notes.append(f"the places were transformed from {theirs} to {ours}")
            places[:, :2] = transform(places[:, :2], theirs, ours)
        elif theirs.geographic != ours.geographic:
            remedy = f"give {option('crs')} or {option('geographic', ours.geographic)}"
            raise InputError(f"the list is in {theirs}, and the study in {ours}; {remedy}")
        return places

    def _places(self, old: SiteConfig, sites: SiteList) -> np.ndarray:
        """The same for a list of sites, in which a known id must be at its known place."""
        assert old.coords is not None
        places = self._in_system(sites, old.dimension, Reference.of(old), "sites")
        tolerance = _SAME_PLACE * np.ptp(old.coords, axis=0).max()
        for label, place in zip(sites.ids, places, strict=True):
            site = old.index.get(label)
            if site is not None and np.abs(place - old.coords[site]).max() > tolerance:
                raise InputError(
                    f"site {label!r} is at {old.coords[site].tolist()} in the study, and at "
                    f"{place.tolist()} in the list; give a new or moved site an id of its own"
                )
        return places


def with_other_side(given: Ends | None, kept: Ends | None) -> Any:
    """A new bound leaves the other side of its limit as it was. None lifts both."""
    if given is None:
        return None
    low, high = kept or (None, None)
    return low if given[0] is None else given[0], high if given[1] is None else given[1]


def _column(
    sites: SiteList, name: str, read: Callable[..., Any], kept: dict[str, Any], labels: list[str]
) -> list[Any]:
    """One entry per label: that of the list's column, and else the one that is kept."""
    cells = kept | dict(zip(sites.ids, read(sites, name), strict=True))
    if lacking := [label for label in labels if label not in cells]:
        raise InputError(f"site {lacking[0]!r} has no {name}; give the list of all sites")
    return [cells[label] for label in labels]


def _like_labels(label: str, old: SiteConfig) -> str | int:
    """An objective in Python that has had numbers for ids goes on getting numbers."""
    is_number = label.isdecimal() and str(int(label)) == label
    return int(label) if is_number and isinstance(old.labels[0], int) else label


def outlying_points(space: Space) -> Iterator[str]:
    """Notes on the fixed points that stand where no other may, as a typing error would put them."""
    for part in space.parts.values():
        config = part.config
        rules = [rule for rule in part.constraints if isinstance(rule, PlacementConstraint)]
        for place in config.places(config.existing):
            if faults := [rule.fault for rule in rules if not rule.allows(place[None])[0]]:
                yield f"the fixed point {config.name(place)} is {faults[0]}, and stays there"


def check_cost_is_used(space: Space, goal_names: Sequence[str]) -> None:
    """Costs that neither a budget nor the goal uses mean that one of the two was forgotten."""
    for config in (part.config for part in space.parts.values()):
        if not isinstance(config, SiteConfig) or config.costs is None:
            continue
        has_budget = config.max_cost is not None or getattr(space, "max_cost", None) is not None
        if not has_budget and "cost" not in goal_names:
            raise InputError(
                f"a budget needs both {option('costs')} and {option('max_cost')}; without a "
                "budget, make the output cost an objective or limit it"
            )
