"""Rearrange all points of a planar set at once, where the model says that pairs matter.

Interacting points make an acquisition with very many local optima, which moving one point at a
time does not leave. To first order around a set, though, the posterior mean is a sum of one term a
point and one term a displacement. On a raster, the cost of every place for one point is then a sum
of shifted copies of one table, and annealing tries millions of places in milliseconds. Its result
is only a start: the search goes on from there with the exact acquisition and constraints.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from combiset.compiled import compiled, use_widest_vectors
from combiset.gp.blend import BlendKernel
from combiset.gp.catalogue import Candidate
from combiset.gp.posterior import Posterior
from combiset.kernels.embeddings import Displacements, Explicit, Pooled
from combiset.sets import IndexedSets, canonical
from combiset.spaces import Code, PointSets

_SIDE = 96  # cells along each axis
_SWEEPS = 100
LEAST_SHARE = 0.25  # of pairs in the model's distance
_BARRED = 1e4  # in units of the pair table's spread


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


class Annealer:
    """Keeps the rasters of one space, which do not change from step to step."""

    def __init__(self, space: PointSets) -> None:
        self.space = space
        self._features: dict[Candidate, csr_array] = {}

    @cached_property
    def _places(self) -> np.ndarray:
        """One point a cell. Marks are the same for all: annealing leaves them alone."""
        axes = [np.linspace(low, high, _SIDE) for low, high in self.space.bounds]
        places = self.space.scatter(np.random.default_rng(0), 1).repeat(_SIDE**2, axis=0)
        places[:, :2] = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        return places

    @cached_property
    def _steps(self) -> np.ndarray:
        """Every displacement between two cells, in the unit box."""
        steps = np.linspace(-1, 1, 2 * _SIDE - 1)
        return np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1).reshape(-1, 2)

    @cached_property
    def _barriers(self) -> tuple[np.ndarray, np.ndarray]:
        """The cells outside the region, and the displacements that are too short."""
        space, centre = self.space, self.space.bounds.mean(axis=1)
        ends = centre + self._steps * space.reach[:2]
        return ~space.holds(self._places), space.crowded(ends, centre[None])[:, 0]

    def _raster(self, candidate: Candidate, embedding: Explicit) -> csr_array:
        """The features of a pair at each displacement, or of one point in each cell."""
        if candidate not in self._features:
            if isinstance(embedding.features, Displacements):
                ends = np.arange(len(self._steps))
                origin = np.full(len(ends), len(ends) // 2)
                sets = IndexedSets(self._steps, np.column_stack([origin, ends]))
            else:
                sets = IndexedSets(
                    self.space.unit_points(self._places), np.arange(_SIDE**2)[:, None]
                )
            parts = (embedding.features(sets[i : i + 2048]) for i in range(0, len(sets), 2048))
            self._features[candidate] = vstack([csr_array(part) for part in parts], format="csr")
        return self._features[candidate]

    def rearranged(self, posterior: Posterior, code: Code, rng: np.random.Generator) -> Code | None:
        """A feasible rearrangement of ``code``; None where this does not apply or finds none."""
        kernel, space = posterior.kernel, self.space
        if not isinstance(kernel, BlendKernel) or space.dimension != 2:
            return None
        if kernel.shares().get("pairs", 0) < LEAST_SHARE:
            return None
        here = space.unit([code])
        pull = posterior.kriging.weights * kernel.slopes(here, posterior.known)[0]
        field, pairs = np.zeros(_SIDE**2), np.zeros(len(self._steps))
        for candidate, weight in kernel.active():
            embedding = candidate.embedding
            assert isinstance(embedding, Explicit)
            features = embedding.features
            summed = isinstance(features, Pooled) and features.how == "sum"
            if summed or isinstance(features, Displacements):
                slope = pull @ (embedding.of_known(posterior.known) - features(here)) * weight
                (field if summed else pairs)[:] += self._raster(candidate, embedding) @ slope
        outside, short = self._barriers
        spread = pairs[~short].std() if not short.all() else 0
        if not spread:
            return None
        field, pairs = (
            np.where(outside, _BARRED, field / spread),
            np.where(short, _BARRED, pairs / spread),
        )
        cells = np.clip(here.points[:, :2] * (_SIDE - 1), 0, _SIDE - 1).round().astype(np.int64) @ [
            _SIDE,
            1,
        ]
        # From a gentle shake of this set to a fresh start.
        hottest = np.exp(rng.uniform(*np.log((0.15, 1.0))))
        temperatures = np.geomspace(hottest, 0.03, _SWEEPS * min(len(code), 50))
        temperatures[-2 * len(code) :] = 0
        offsets = rng.integers(3 * _SIDE**2, size=len(temperatures))
        table = pairs.reshape(2 * _SIDE - 1, -1)
        _anneal(field, table, cells, temperatures, rng.gumbel(size=4 * _SIDE**2), offsets)
        found = canonical(np.column_stack([self._places[cells, :2], code[:, 2:]]))
        return found if space.violation(found) is None else None
