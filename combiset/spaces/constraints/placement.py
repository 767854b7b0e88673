"""Rules on where a single member may stand."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from combiset.errors import InputError
from combiset.options import option
from combiset.spaces.config.base import PartConfig
from combiset.spaces.config.points import PointConfig
from combiset.spaces.config.sites import SiteConfig, site_indices
from combiset.spaces.constraints.base import Config, Constraint


class PlacementConstraint(Constraint[Config]):
    """A rule that each member keeps or breaks by its place alone. ``fault`` says how it breaks.

    Sites that break it are never drawn. Free points are tested against it, unless the subclass
    says that it ``holds_by_construction`` for them too. Fixed points are exempt.
    """

    is_hereditary = True
    fault: ClassVar[str]

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.holds_by_construction |= isinstance(config, SiteConfig)

    @abstractmethod
    def allows(self, rows: np.ndarray) -> np.ndarray:
        """Which members keep the rule. Their ``(..., first_mark)`` rows come without the marks."""

    def is_satisfied(self, blocks: np.ndarray) -> np.ndarray:
        return np.asarray(self._kept_by(blocks).all(axis=1))

    def _kept_by(self, rows: np.ndarray) -> np.ndarray:
        places = np.s_[..., : self.config.first_mark]
        kept = self.allows(rows[places])
        if len(existing := self.config.existing) and not kept.all():
            kept = kept | (rows[places][..., None, :] == existing[places]).all(axis=-1).any(axis=-1)
        return kept

    def explain(self, block: np.ndarray) -> str:
        misplaced = block[self._kept_by(block).argmin()]
        return f"{self.config.noun} {self.config.name(misplaced)} is {self.fault}"


class Excluded(PlacementConstraint[SiteConfig]):
    """Some sites are never chosen."""

    argument, fault = "exclude", "excluded"

    def __init__(self, config: SiteConfig) -> None:
        super().__init__(config)
        self._allowed = np.ones(len(config.labels), dtype=bool)
        self._allowed[config.index.find(config.exclude, "exclude")] = False

    def allows(self, rows: np.ndarray) -> np.ndarray:
        return self._allowed[site_indices(rows)]


class InBounds(PlacementConstraint[PointConfig]):
    """Free points lie in a box."""

    argument, fault, holds_by_construction = "bounds", "outside the bounds", True

    def __str__(self) -> str:
        return ""

    def allows(self, rows: np.ndarray) -> np.ndarray:
        places, (low, high) = self.config.places(rows), self.value.T
        return ((low <= places) & (places <= high)).all(axis=-1)


class InRegion(PlacementConstraint[PartConfig]):
    """Members lie in a polygon or on its edge, by their first two coordinates."""

    argument, fault, holds_by_construction = "region", "outside the region", True

    def __init__(self, config: PartConfig) -> None:
        super().__init__(config)
        if config.dimension < 2:
            other = option("exclude" if isinstance(config, SiteConfig) else "bounds")
            raise InputError(
                f"{option(self.argument)} needs two or more coordinates for each {config.noun}; "
                f"give them, or state the rule as {other} or {option('feasible')}"
            )

    def allows(self, rows: np.ndarray) -> np.ndarray:
        return self.value.holds(self.config.places(rows), self.config.geographic, edge=True)


class KeepOut(InRegion):
    """The reverse: no member lies in a polygon. Its edge counts as outside."""

    argument, fault = "keep_out", "inside keep_out"

    def allows(self, rows: np.ndarray) -> np.ndarray:
        return ~self.value.holds(self.config.places(rows), self.config.geographic, edge=False)
