"""From codes to sets as a surrogate sees them: rows in the unit box."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from combiset.sets import IndexedSets, SetBatch, pad
from combiset.spaces import geometry
from combiset.spaces.config.sites import site_indices
from combiset.spaces.encoding.schema import N_TYPICAL, SITE_TAG, Amount, InputSchema, Kind
from combiset.spaces.inputs import distances
from combiset.spaces.parts.base import Part
from combiset.spaces.parts.part_list import Code, PartList
from combiset.spaces.parts.points import PointPart
from combiset.spaces.parts.sites import SitePart

_COVERING_POINTS = 2048  # random points that stand for the domain
_COVERING_OF_A_KIND = 1024  # the same for each of several kinds
_SEED = 0  # a schema belongs to the space, not to a run, so its draws are always the same


def _typical_sets(points: np.ndarray, part: Part, rng: np.random.Generator) -> IndexedSets:
    """Random sets of these rows, with an even spread of the part's sizes."""
    sizes = np.linspace(*part.size, N_TYPICAL).round().astype(int)
    members = [rng.choice(len(points), p, replace=False) for p in sizes.tolist()]
    return IndexedSets(points, pad(members))


@dataclass(frozen=True)
class SiteEncoder:
    """All sets draw on one table of the sites. Marks are left out."""

    part: SitePart

    def normalize(self, codes: Sequence[Code]) -> IndexedSets:
        return IndexedSets(self.part.normalized_sites, pad(codes))

    def schema(self) -> InputSchema:
        part, given = self.part, self.part.config.distances
        dimension = part.normalized_sites.shape[1] - len(part.attributes) if part.dimension else 0
        typical = _typical_sets(part.normalized_sites, part, np.random.default_rng(_SEED))
        measured = None if given is None else distances.to_unit(given)
        return InputSchema(dimension, part.attributes, typical, finite=True, distances=measured)


@dataclass(frozen=True)
class PointEncoder:
    """A row holds a point's coordinates and marks."""

    part: PointPart

    def normalize(self, codes: Sequence[Code]) -> IndexedSets:
        sets = SetBatch.of(codes).indexed()
        return IndexedSets(self.part.normalize(sets.points), sets.members)

    def schema(self) -> InputSchema:
        part, rng = self.part, np.random.default_rng(_SEED)
        covering = part.normalize(part.sample_members(rng, _COVERING_POINTS))
        typical = _typical_sets(covering, part, rng)
        return InputSchema(part.dimension, part.config.marking.attributes, typical, finite=False)


def _site_attributes(part: Part) -> tuple[np.ndarray, tuple[int, ...]]:
    """What describes each site beside its place. If nothing does, its index is a choice."""
    if not isinstance(part, SitePart):
        return np.empty((0, 0)), ()
    if not part.dimension and not part.attributes:
        return np.arange(part.n_sites)[:, None] * 1.0, (part.n_sites,)
    first_feature = part.normalized_sites.shape[1] - len(part.attributes)
    return part.normalized_sites[:, first_feature:], part.attributes


class MixedEncoder:
    """Members of several kinds, or marked sites, as rows of one table.

    A row holds the coordinates, in a unit box that the parts share; the kind; the features and
    marks, in columns of their own for each kind; and last, the tag of the site.
    """

    def __init__(self, part_list: PartList) -> None:
        self.part_list, parts = part_list, part_list.parts
        self.dimension = max(part.dimension for part in parts)
        outlines: dict[int, np.ndarray] = {}  # parts with other axes may have other units too
        for d in {part.dimension for part in parts}:
            outlines[d] = np.vstack([part.outline() for part in parts if part.dimension == d])
        self._seam = geometry.seam(outlines[2]) if part_list.geographic and 2 in outlines else None
        self._boxes = {d: geometry.box(self._unwrapped(places)) for d, places in outlines.items()}
        self._of_sites, self._columns = [], []
        attributes = [len(parts)]
        for part in parts:
            table, of_sites = _site_attributes(part)
            start = self.dimension + len(attributes)
            attributes += [*of_sites, *part.config.marking.attributes]
            self._of_sites.append(table)
            self._columns.append(range(start, self.dimension + len(attributes)))
        self.attributes = (*attributes, 0)

    def _unwrapped(self, places: np.ndarray) -> np.ndarray:
        if self._seam is None or not places.shape[1]:
            return places
        return np.column_stack([(places[:, 0] - self._seam) % 360, places[:, 1]])

    def normalize_rows(self, k: int, block: np.ndarray) -> np.ndarray:
        config, columns = self.part_list.parts[k].config, self._columns[k]
        rows = np.zeros((len(block), self.dimension + len(self.attributes)))
        places = self._unwrapped(config.places(block))
        rows[:, : config.dimension] = geometry.to_unit(places, self._boxes[config.dimension])
        rows[:, self.dimension] = k
        first_mark = columns.stop - len(config.marks)
        rows[:, first_mark : columns.stop] = config.marking.normalize(block[:, config.first_mark :])
        if k in self.part_list.site_parts:
            rows[:, columns.start : first_mark] = self._of_sites[k][site_indices(block)]
            rows[:, -1] = block[:, 0] * SITE_TAG
        return rows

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
            self.normalize_rows(k, part.sample_members(rng, _COVERING_OF_A_KIND))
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
        sites = SiteEncoder(part).schema() if isinstance(part, SitePart) else None
        return Kind(part.dimension, tuple(columns), tuple(marks), tuple(amounts), sites)
