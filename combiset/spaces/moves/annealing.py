"""Rearrange all points of a planar set at once, where the model says that pairs matter.

Interacting points make an acquisition with very many local optima, which moving one point at a
time does not leave. To first order around a set, though, the posterior mean is a sum of one term
per point and one per displacement. On a raster, the cost of every place for one point is then a
sum of shifted copies of one table, and annealing tries millions of places in milliseconds. Its
result is only a start: the search goes on from there with the exact acquisition and constraints.
"""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array, vstack

from combiset.compiled import compiled, use_widest_vectors
from combiset.sets import IndexedSets
from combiset.spaces.moves.context import NormalizeRows, SearchContext, Term
from combiset.spaces.parts.part_list import Code, PartList
from combiset.spaces.parts.points import PointPart

_SIDE = 96  # cells along each axis
_SWEEPS = 100
_MOST_SWEPT = 50  # points: larger sets get fewer sweeps
_BARRED = 1e4  # in units of the pair table's spread, as the temperatures are
_HOTTEST = (0.15, 1.0)  # from a gentle shake of the set to a fresh start
_COLDEST = 0.03
_CHUNK = 2048  # cells whose features are dense at one time

# A feature function belongs to one space, and its raster does not change from step to step.
_rasters: WeakKeyDictionary[Any, csr_array] = WeakKeyDictionary()


@compiled
def _shift(field: np.ndarray, pairs: np.ndarray, cell: int, sign: float) -> None:
    """Add to each cell, or take from it, its term with a point at ``cell``."""
    use_widest_vectors()
    top, left = np.uint64(_SIDE - 1 - cell // _SIDE), np.uint64(_SIDE - 1 - cell % _SIDE)
    for i in range(np.uint64(_SIDE)):
        for j in range(np.uint64(_SIDE)):
            field[i * np.uint64(_SIDE) + j] += sign * pairs[top + i, left + j]


@compiled
def _anneal(
    field: np.ndarray,
    pairs: np.ndarray,
    cells: np.ndarray,
    temperatures: np.ndarray,
    gumbel: np.ndarray,
    offsets: np.ndarray,
) -> None:
    """Lift each point in turn and drop it on a cell drawn from the Boltzmann distribution."""
    use_widest_vectors()
    for cell in cells:
        _shift(field, pairs, cell, 1.0)
    for step in range(len(temperatures)):
        k, offset = step % len(cells), np.uint64(offsets[step])
        _shift(field, pairs, cells[k], -1.0)
        # An integer minimum vectorises where an argmin does not: the low bits carry the cell.
        least = np.int64(1) << 62
        for cell in range(np.uint64(_SIDE * _SIDE)):
            energy = field[cell] - temperatures[step] * gumbel[offset + cell]
            least = min(least, (np.int64(energy * 1e6) << 16) + np.int64(cell))
        cells[k] = least & 0xFFFF
        _shift(field, pairs, cells[k], 1.0)


def _square(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)


_STEPS = _square(*[np.linspace(-1, 1, 2 * _SIDE - 1)] * 2)  # between any two cells, in the unit box


def _places(part: PointPart) -> np.ndarray:
    """One point a cell. Marks are the same for all: annealing leaves them alone."""
    places = part.sample_members(np.random.default_rng(0), 1).repeat(_SIDE**2, axis=0)
    places[:, :2] = _square(*(np.linspace(low, high, _SIDE) for low, high in part.config.bounds))
    return places


def _raster(term: Term, unit_places: np.ndarray) -> csr_array:
    """The features of a pair at each displacement, or of one point in each cell."""
    if (raster := _rasters.get(term.features)) is None:
        if term.paired:
            ends = np.arange(len(_STEPS))
            sets = IndexedSets(_STEPS, np.column_stack([np.full(len(ends), len(ends) // 2), ends]))
        else:
            sets = IndexedSets(unit_places, np.arange(_SIDE**2)[:, None])
        chunks = (term.features(sets[i : i + _CHUNK]) for i in range(0, len(sets), _CHUNK))
        raster = _rasters[term.features] = vstack(list(map(csr_array, chunks)), format="csr")
    return raster


def rearranged(
    part_list: PartList, normalize_rows: NormalizeRows, code: Code, context: SearchContext
) -> Code | None:
    """A rearrangement that keeps the part's rules; None where this does not apply or finds none."""
    if len(part_list.parts) > 1 or not part_list.point_parts:
        return None
    part, (block,) = part_list.point_parts[0], part_list.blocks(code)
    loose = part.free_cells(block)[:, 0]
    if part.dimension != 2 or not loose.any() or not (terms := context.linearised(code)):
        return None
    rng, places, centre = context.rng, _places(part), part.config.bounds.mean(axis=1)
    field, pairs = np.zeros(_SIDE**2), np.zeros(len(_STEPS))
    unit_places = normalize_rows(0, places)
    for term in terms:
        table = pairs if term.paired else field
        table += _raster(term, unit_places) @ term.slope
    short = part_list.separations[0][0].conflicts(centre + _STEPS * part.extents[:2], centre)
    if short.all() or not (spread := pairs[~short].std()):
        return None
    field = np.where(part.holds(places), field / spread, _BARRED)
    by_step = np.where(short, _BARRED, pairs / spread).reshape(2 * _SIDE - 1, -1)
    rows_and_columns = np.clip(normalize_rows(0, block)[:, :2] * (_SIDE - 1), 0, _SIDE - 1)
    cells = rows_and_columns.round().astype(np.int64) @ [_SIDE, 1]
    for cell in cells[~loose]:
        _shift(field, by_step, cell, 1.0)
    cells = cells[loose]
    hottest = np.exp(rng.uniform(*np.log(_HOTTEST)))
    temperatures = np.geomspace(hottest, _COLDEST, _SWEEPS * min(len(cells), _MOST_SWEPT))
    temperatures[-2 * len(cells) :] = 0
    # Each step reads its noise from a random window of one long vector.
    offsets = rng.integers(3 * _SIDE**2, size=len(temperatures))
    _anneal(field, by_step, cells, temperatures, rng.gumbel(size=4 * _SIDE**2), offsets)
    found = block.copy()
    found[loose, :2] = places[cells, :2]
    return part_list.join([found]) if part_list.violation([found]) is None else None
