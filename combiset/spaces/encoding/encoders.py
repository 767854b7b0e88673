"""From codes to sets as a surrogate sees them: rows in the unit box."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from combiset.sets import IndexedSets, pad
from combiset.spaces import geometry
from combiset.spaces.config.sites import site_indices
from combiset.spaces.encoding.schema import N_TYPICAL, SITE_TAG, Amount, InputSchema, Kind
from combiset.spaces.inputs import distances
from combiset.spaces.parts.base import Part
from combiset.spaces.parts.part_list import Code, PartList
from combiset.spaces.parts.sites import SitePart

_COVERING_POINTS = 2048  # random members that stand for the domain of a kind
_SEED = 0  # a schema belongs to the space, not to a run, so its draws are always the same

MemberRows = tuple[int, np.ndarray, np.ndarray]
"""A part's position, its rows in a table of points, and those as its block, up to rounding."""


def _site_schema(part: SitePart) -> InputSchema:
    """The sites alone, without marks. The typical sets have an even spread of the sizes."""
    sites, given, rng = part.normalized_sites, part.config.distances, np.random.default_rng(_SEED)
    dimension = sites.shape[1] - len(part.attributes) if part.dimension else 0
    sizes = np.linspace(*part.size, N_TYPICAL).round().astype(int)
    members = pad([rng.choice(len(sites), p, replace=False) for p in sizes.tolist()])
    measured = None if given is None else distances.to_unit(given)
    typical = IndexedSets(sites, members)
    return InputSchema(dimension, part.attributes, typical, finite=True, distances=measured)


@dataclass(frozen=True)
class SiteEncoder:
    """This encoder serves one list of sites without marks. All sets draw on one table of them."""

    part_list: PartList

    def normalize(self, codes: Sequence[Code]) -> IndexedSets:
        if self.part_list.has_kinds:
            codes = [site_indices(self.part_list.blocks(code)[0]) for code in codes]
        return IndexedSets(self.part_list.site_parts[0].normalized_sites, pad(codes))

    def member_rows(self, points: np.ndarray) -> Iterator[MemberRows]:
        """Undo ``normalize`` for its table of points."""
        sites = np.arange(len(points))
        yield 0, sites, sites[:, None]

    def schema(self) -> InputSchema:
        return _site_schema(self.part_list.site_parts[0])


def _site_attributes(part: Part) -> tuple[np.ndarray, tuple[int, ...]]:
    """What describes each site beside its place. If nothing does, its index is a choice."""
    if not isinstance(part, SitePart):
        return np.empty((0, 0)), ()
    if not part.dimension and not part.attributes:
        return np.arange(part.n_sites)[:, None] * 1.0, (part.n_sites,)
    first_feature = part.normalized_sites.shape[1] - len(part.attributes)
    return part.normalized_sites[:, first_feature:], part.attributes


class MemberEncoder:
    """This encoder gives each member of each set a row: for free points, marks and kinds.

    A row holds the coordinates, in a unit box that the parts share; the kind, if there are several;
    the features and marks, in columns of their own for each kind; and last, any tag of a site.
    """

    def __init__(self, part_list: PartList) -> None:
        self.part_list, parts = part_list, part_list.parts
        self.dimension = max(part.dimension for part in parts)
        outlines: dict[int, np.ndarray] = {}  # parts with other axes may have other units too
        for d in {part.dimension for part in parts}:
            outlines[d] = np.vstack([part.outline() for part in parts if part.dimension == d])
        is_one_box = len(parts) == 1 and not part_list.site_parts  # its bounds need no unwrapping
        has_seam = part_list.geographic and 2 in outlines and not is_one_box
        self._seam = geometry.seam(outlines[2]) if has_seam else None
        self._boxes = {d: geometry.box(self._unwrapped(places)) for d, places in outlines.items()}
        self._of_sites, self._columns = [], []
        attributes = [len(parts)] if len(parts) > 1 else []
        for part in parts:
            table, of_sites = _site_attributes(part)
            start = self.dimension + len(attributes)
            attributes += [*of_sites, *part.config.marking.attributes]
            self._of_sites.append(table)
            self._columns.append(range(start, self.dimension + len(attributes)))
        self.attributes = (*attributes, 0) if part_list.site_parts else tuple(attributes)

    def _unwrapped(self, places: np.ndarray) -> np.ndarray:
        if self._seam is None or not places.shape[1]:
            return places
        return np.column_stack([(places[:, 0] - self._seam) % 360, places[:, 1]])

    def normalize_rows(self, k: int, block: np.ndarray) -> np.ndarray:
        config, columns = self.part_list.parts[k].config, self._columns[k]
        rows = np.zeros((len(block), self.dimension + len(self.attributes)))
        places = self._unwrapped(config.places(block))
        rows[:, : config.dimension] = geometry.to_unit(places, self._boxes[config.dimension])
        if k:
            rows[:, self.dimension] = k
        first_mark = columns.stop - len(config.marks)
        rows[:, first_mark : columns.stop] = config.marking.normalize(block[:, config.first_mark :])
        if k in self.part_list.site_parts:
            rows[:, columns.start : first_mark] = self._of_sites[k][site_indices(block)]
            rows[:, -1] = block[:, 0] * SITE_TAG
        return rows

    def member_rows(self, points: np.ndarray) -> Iterator[MemberRows]:
        """Undo ``normalize`` for its table of points."""
        parts = self.part_list.parts
        kinds = points[:, self.dimension] if len(parts) > 1 else np.zeros(len(points))
        for k, (part, columns) in enumerate(zip(parts, self._columns, strict=True)):
            rows, marking = np.flatnonzero(kinds == k), part.config.marking
            own = points[rows]
            if part.is_sites:
                places = InputSchema.sites_of(own)[:, None]
            else:
                places = geometry.from_unit(own[:, : part.dimension], self._boxes[part.dimension])
                places[:, 0] += self._seam or 0.0
            marks = own[:, columns.stop - len(part.marks) : columns.stop]
            is_text = np.array(marking.attributes, dtype=bool)
            marks = np.where(is_text, marks, geometry.from_unit(marks, marking.box))
            yield k, rows, np.hstack([places, marks])

    def normalize(self, codes: Sequence[Code]) -> IndexedSets:
        return self._normalize_blocks([self.part_list.blocks(code) for code in codes])

    def _normalize_blocks(self, sets: Sequence[Sequence[np.ndarray]]) -> IndexedSets:
        tables, start = [], 0
        members: list[list[np.ndarray]] = [[] for _ in sets]
        for k, blocks in enumerate(zip(*sets, strict=True)):
            tables.append(self.normalize_rows(k, np.vstack(blocks)))
            for rows, block in zip(members, blocks, strict=True):
                rows.append(start + np.arange(len(block)))
                start += len(block)
        return IndexedSets(np.vstack(tables), pad(list(map(np.concatenate, members))))

    def schema(self) -> InputSchema:
        """The typical sets meet the sizes and the totals, but keep no spacing."""
        rng, parts = np.random.default_rng(_SEED), self.part_list.parts
        sets = [
            [part.with_marks(part.unspaced(part.draw_size(rng), rng), rng) for part in parts]
            for _ in range(N_TYPICAL)
        ]
        typical = self._normalize_blocks(sets)
        covering = [
            self.normalize_rows(k, part.sample_members(rng, _COVERING_POINTS))
            for k, part in enumerate(parts)
        ]
        typical = IndexedSets(np.vstack([typical.points, *covering]), typical.members)
        kinds = tuple(map(self._kind, range(len(parts))))
        return InputSchema(self.dimension, self.attributes, typical, finite=False, kinds=kinds)

    def _kind(self, k: int) -> Kind:
        part, columns = self.part_list.parts[k], self._columns[k]
        marks = columns[len(columns) - len(part.marks) :]
        amounts = [
            Amount(mark.name, column, mark.low, mark.high)
            for mark, column in zip(part.config.marking.each, marks, strict=True)
            if not mark.n_texts and mark.low < mark.high
        ]
        sites = _site_schema(part) if isinstance(part, SitePart) else None
        return Kind(part.dimension, tuple(columns), tuple(marks), tuple(amounts), sites)
