"""A list of sites as a part of an assembly. A block's row holds a site's index, then its marks."""

from functools import cached_property

import numpy as np

from combiset.spaces.base import Code
from combiset.spaces.constraints.sites import SiteConstraints
from combiset.spaces.marks import Marks


class SiteBlocks:
    """``PointSets`` has the same methods, for rows of coordinates and marks."""

    rules: SiteConstraints
    marking: Marks

    @property
    def sizes(self) -> list[int]:
        return self.rules.sizes

    def draw_size(self, rng: np.random.Generator) -> int:
        return self.sizes[rng.integers(len(self.sizes))]

    def without_marks(self, sites: np.ndarray) -> np.ndarray:
        """A block of these sites, with NaN for the marks."""
        return np.column_stack([sites, np.full((len(sites), len(self.marking)), np.nan)])

    @cached_property
    def anchors(self) -> np.ndarray:
        return self.without_marks(self.rules.include)

    def places(self, rows: np.ndarray) -> np.ndarray:
        return self.rules.coords[rows[..., 0].astype(np.int64)]

    def free_cells(self, block: np.ndarray) -> np.ndarray:
        free = np.ones(block.shape, dtype=bool)
        free[:, 0] = (block[:, :1] != self.rules.include).all(axis=1)
        return free

    def sample_members(self, rng: np.random.Generator, m: int) -> np.ndarray:
        """``m`` independent members."""
        sites = self.rules.free if len(self.rules.free) else np.arange(len(self.rules.allowed))
        return np.column_stack(
            [sites[rng.integers(len(sites), size=m)], self.marking.sample(rng, m)]
        )

    def unspaced(self, p: int, rng: np.random.Generator) -> np.ndarray:
        """A random block that heeds no rule but ``include`` and ``exclude``."""
        picks = rng.choice(len(self.rules.free), p - len(self.rules.include), replace=False)
        return self.without_marks(self.rules.completed(picks[None])[0])

    def with_marks(self, block: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The block's sites, with random marks that meet the totals."""
        block = self.without_marks(block[:, 0])
        self.marking.complete(block[:, 1:], np.ones(block[:, 1:].shape, dtype=bool), rng)
        return block

    def from_block(self, block: np.ndarray) -> Code:
        return block if len(self.marking) else block[:, 0].astype(np.int64)
