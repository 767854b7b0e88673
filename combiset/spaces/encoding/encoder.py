"""How a model sees members of several kinds: as rows of one table.

A row holds the coordinates, in a unit box that the parts share; the kind; the features and marks,
in columns of their own for each kind; and last, the tag of the site.
"""

from collections.abc import Sequence

import numpy as np

from combiset.sets import IndexedSets, pad
from combiset.spaces import geometry
from combiset.spaces.encoding.schema import (
    N_TYPICAL,
    SITE_TAG,
    Amount,
    InputSchema,
    Kind,
    schema_rng,
)
from combiset.spaces.part_list import Part, PartList
from combiset.spaces.subsets import Subsets

_OUTLINE = 65  # places along the diagonal of a box
_COVERING = 1024  # random members of each kind, which stand for its domain


def _outline(part: Part) -> np.ndarray:
    """Places that span the part, close enough together to show where it crosses the date line."""
    if isinstance(part, Subsets):
        return part.rules.coords
    return np.linspace(part.bounds[:, 0], part.bounds[:, 1], _OUTLINE)


def _site_attributes(part: Part) -> tuple[np.ndarray, tuple[int, ...]]:
    """What describes each site beside its place. If nothing does, its index is a choice."""
    if not isinstance(part, Subsets):
        return np.empty((0, 0)), ()
    if not part.dimension and not part.features:
        return np.arange(part.n_sites)[:, None] * 1.0, (part.n_sites,)
    q = len(part.features)
    return part.unit_sites[:, part.unit_sites.shape[1] - q :], part.attributes[:q]


class FeatureEncoder:
    def __init__(self, part_list: PartList) -> None:
        self.part_list, parts = part_list, part_list.parts
        self.dimension = max(part.dimension for part in parts)
        outlines: dict[int, np.ndarray] = {}  # parts with other axes may have other units too
        for d in {part.dimension for part in parts}:
            outlines[d] = np.vstack([_outline(part) for part in parts if part.dimension == d])
        self._seam = geometry.seam(outlines[2]) if part_list.geographic and 2 in outlines else None
        self._boxes = {d: geometry.box(self._unwrapped(places)) for d, places in outlines.items()}
        self._of_sites, self._columns = [], []
        attributes = [len(parts)]
        for part in parts:
            table, of_sites = _site_attributes(part)
            start = self.dimension + len(attributes)
            attributes += [*of_sites, *part.marking.attributes]
            self._of_sites.append(table)
            self._columns.append(range(start, self.dimension + len(attributes)))
        self.attributes = (*attributes, 0)

    def _unwrapped(self, places: np.ndarray) -> np.ndarray:
        if self._seam is None or not places.shape[1]:
            return places
        return np.column_stack([(places[:, 0] - self._seam) % 360, places[:, 1]])

    def normalize_rows(self, k: int, block: np.ndarray) -> np.ndarray:
        part, columns = self.part_list.parts[k], self._columns[k]
        rows = np.zeros((len(block), self.dimension + len(self.attributes)))
        places = self._unwrapped(part.places(block))
        rows[:, : part.dimension] = geometry.to_unit(places, self._boxes[part.dimension])
        rows[:, self.dimension] = k
        first_mark = columns.stop - len(part.marks)
        rows[:, first_mark : columns.stop] = part.marking.normalize(
            block[:, part.width - len(part.marks) :]
        )
        if k in self.part_list.lists:
            rows[:, columns.start : first_mark] = self._of_sites[k][block[:, 0].astype(np.int64)]
            rows[:, -1] = block[:, 0] * SITE_TAG
        return rows

    def normalize(self, sets: Sequence[Sequence[np.ndarray]]) -> IndexedSets:
        """Sets, each given as its blocks."""
        tables, start = [], 0
        members: list[list[np.ndarray]] = [[] for _ in sets]
        for k, blocks in enumerate(zip(*sets, strict=True)):
            tables.append(self.normalize_rows(k, np.vstack(blocks)))
            for rows, block in zip(members, blocks, strict=True):
                rows.append(np.arange(start, start := start + len(block)))
        return IndexedSets(np.vstack(tables), pad(list(map(np.concatenate, members))))

    def input_schema(self) -> InputSchema:
        """The typical sets meet the sizes and the totals, but keep no spacing."""
        rng, parts = schema_rng(), self.part_list.parts
        sets = [
            [part.with_marks(part.unspaced(part.draw_size(rng), rng), rng) for part in parts]
            for _ in range(N_TYPICAL)
        ]
        typical = self.normalize(sets)
        covering = [
            self.normalize_rows(k, part.sample_members(rng, _COVERING))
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
            for mark, column in zip(part.marking.each, marks, strict=True)
            if not mark.n_texts and mark.low < mark.high
        ]
        sites = part.site_schema() if isinstance(part, Subsets) else None
        return Kind(part.dimension, tuple(columns), tuple(marks), tuple(amounts), sites)
