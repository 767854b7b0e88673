"""The least distance between two members, of one part or of two."""

from dataclasses import dataclass

import numpy as np

from combiset.errors import InputError
from combiset.options import option
from combiset.spaces.config.base import PartConfig
from combiset.spaces.config.sites import SiteConfig, site_indices
from combiset.spaces.constraints.base import Constraint
from combiset.spaces.geometry import closer_than


@dataclass(frozen=True, eq=False)
class Separation:
    """Which members of the part ``first`` cannot be in one set with which of the part ``second``.

    They must be ``limit`` apart. Two lists have ``identities`` if they may not share a site: a
    number for each site of each list, equal where both mean the same site.
    """

    first: PartConfig
    second: PartConfig
    limit: float
    identities: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def is_in_force(self) -> bool:
        return bool(self.limit) or self.identities is not None

    @property
    def _distances(self) -> np.ndarray | None:
        """The user's distances, which take the place of straight lines if both parts have them."""
        if isinstance(self.first, SiteConfig) and isinstance(self.second, SiteConfig):
            return None if self.second.distances is None else self.first.distances
        return None

    def same_site(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Which rows ``a`` take a site that rows ``b`` hold; they broadcast."""
        if self.identities is None:
            return np.zeros(np.broadcast_shapes(a.shape[:-1], b.shape[:-1]), dtype=bool)
        return self.identities[0][site_indices(a)] == self.identities[1][site_indices(b)]

    def too_close(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Which rows ``a`` are nearer than the limit to rows ``b``; they broadcast."""
        if (distances := self._distances) is not None:
            return distances[site_indices(a), site_indices(b)] < self.limit
        places = self.first.places(a), self.second.places(b)
        return closer_than(*places, self.limit, self.first.geographic)

    def conflicts(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Either of the two."""
        same = self.same_site(a, b)
        return same | self.too_close(a, b) if self.limit else same

    def spaced(self, blocks: np.ndarray) -> np.ndarray:
        """Which ``(m, p, width)`` sets of one part keep the limit."""
        if len(blocks) == 1:  # all pairs at once; many sets thin out faster member by member
            return np.array([not np.triu(self.too_close(blocks[0, :, None], blocks[0]), 1).any()])
        kept = np.ones(len(blocks), dtype=bool)
        for k in range(1, blocks.shape[1]):
            kept[kept] = ~self.too_close(blocks[kept, :k], blocks[kept, k, None]).any(axis=1)
        return kept

    def check(self, parts: str) -> None:
        """Refuse parts between which the limit cannot be measured. ``parts`` names them."""
        a, b = self.first, self.second
        if isinstance(a, SiteConfig) and isinstance(b, SiteConfig) and self._distances is not None:
            if a.labels != b.labels or (self._distances != b.distances).any():
                raise InputError(
                    f"{option('min_distance')} needs the same sites and distances in {parts}; give "
                    f"both the whole list, and narrow each with {option('exclude')}"
                )
        elif not a.dimension or not b.dimension:
            raise InputError(
                f"{option('min_distance')} needs the places of {parts}; give their coordinates, "
                "or the same distances"
            )
        elif a.dimension != b.dimension:
            raise InputError(
                f"{option('min_distance')} needs the same axes in {parts}, which have "
                f"{a.dimension} and {b.dimension}; make the further axis a mark or a feature"
            )


class Spacing(Constraint[PartConfig]):
    """The members of one part are at least ``min_distance`` apart."""

    argument, holds_by_construction, is_hereditary = "min_distance", True, True

    def __init__(self, config: PartConfig) -> None:
        super().__init__(config)
        self._separation = Separation(config, config, self.value)
        self._separation.check(f"the {config.noun}s")

    @classmethod
    def stated_by(cls, config: PartConfig) -> list["Spacing"]:
        return [cls(config)] if config.min_distance else []

    def is_satisfied(self, blocks: np.ndarray) -> np.ndarray:
        return self._separation.spaced(blocks)

    def explain(self, block: np.ndarray) -> str:
        pair = np.argwhere(np.triu(self._separation.too_close(block[:, None], block), 1))[0]
        names = " and ".join(map(self.config.name, block[pair]))
        return f"{self.config.noun}s {names} are closer than {self}"
