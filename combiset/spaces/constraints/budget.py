"""A cap on what the chosen sites cost together."""

import numpy as np

from combiset.errors import InfeasibleError, InputError
from combiset.options import option
from combiset.spaces.config.sites import SiteConfig, site_indices
from combiset.spaces.constraints.base import SiteSumConstraint

_ROUNDING = 1e-12  # of the cap, so that 0.1 + 0.2 fits under 0.3


class Budget(SiteSumConstraint):
    """The sites of a set cost at most ``max_cost``."""

    argument, is_hereditary = "max_cost", True

    def __init__(self, config: SiteConfig) -> None:
        super().__init__(config)
        if not isinstance(config.costs, np.ndarray) or config.mark_costs:
            raise InputError(f"{option('max_cost')} needs the sites' costs; give {option('costs')}")
        self._costs, self._cap = config.costs, self.value * (1 + _ROUNDING)

    def _cost(self, blocks: np.ndarray) -> np.ndarray:
        return self._costs[site_indices(blocks)].sum(axis=-1)

    def is_satisfied(self, blocks: np.ndarray) -> np.ndarray:
        return self._cost(blocks) <= self._cap

    def explain(self, block: np.ndarray) -> str:
        return f"the cost of {self._cost(block):g} is above {self}"

    def usable_sizes(self, sizes: list[int], free_sites: np.ndarray) -> list[int]:
        anchors = self.config.anchors
        cheapest = np.sort(self._costs[free_sites])[: sizes[0] - len(anchors)].sum()
        if (cost := cheapest + self._cost(anchors)) > self._cap:
            raise InfeasibleError(
                f"the cheapest set of size {sizes[0]} costs {cost:g}, above {self}; raise "
                f"{option('max_cost')} or lower the size"
            )
        return sizes

    def next_sites(self, chosen: list[int], options: np.ndarray, missing: int) -> np.ndarray:
        reserve = np.sort(self._costs[options])[: missing - 1].sum()
        return options[self._costs[options] <= self._cap - self._costs[chosen].sum() - reserve]

    def linear_rows(self) -> list[tuple[np.ndarray, float, float]]:
        # A site that is too expensive on its own counts as two budgets; more overflows the solver.
        shares = np.where(self._costs > self._cap, 2.0, self._costs / (self.value or 1))
        return [(shares, 0, 1)]
