"""A cap on what the members of one part cost together."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from combiset.errors import InfeasibleError
from combiset.options import option
from combiset.spaces.config.base import PartConfig
from combiset.spaces.config.sites import SiteConfig
from combiset.spaces.constraints.base import SiteSumConstraint
from combiset.spaces.constraints.sums import SumRule, reach
from combiset.spaces.constraints.totals import MarkTotal


def least_for_marks(config: PartConfig, sizes: Sequence[int]) -> np.ndarray:
    """The least that the marks cost, in sets of these sizes."""
    prices = config.prices.of_marks if config.prices else ()
    return sum((reach(config, price, sizes)[0] for price in prices), np.zeros(len(sizes)))


def least_costs(config: PartConfig, sizes: Sequence[int], free_sites: np.ndarray) -> np.ndarray:
    """What no set of each of these sizes can cost less than."""
    prices, n_chosen = config.prices, np.asarray(sizes) - len(config.anchors)
    assert prices is not None
    if isinstance(config, SiteConfig):
        cheapest = np.append(0, np.sort(prices.of_places(free_sites[:, None])).cumsum())
        of_places = prices.of_places(config.anchors).sum() + cheapest[n_chosen]
    else:
        of_places = n_chosen * prices.of_place
    return of_places + least_for_marks(config, sizes)


class Budget(SiteSumConstraint[PartConfig]):
    """A set costs at most ``max_cost``, or at most the ``share`` that other parts leave it."""

    argument = "max_cost"

    def __init__(self, config: PartConfig, share: float | None = None) -> None:
        super().__init__(config)
        self._rule = SumRule.of_budget({0: config}, self.value if share is None else share)
        self._prices, self._cap = self._rule.terms[0], self._rule.high + self._rule.slack
        self.is_hereditary = not config.mark_costs

    def __str__(self) -> str:
        return str(self._rule)

    def is_satisfied(self, blocks: np.ndarray) -> np.ndarray:
        return self._prices.of_members(blocks).sum(axis=-1) - self._prices.waived <= self._cap

    def explain(self, block: np.ndarray) -> str:
        return self._rule.explain(self._prices.of_set(block))

    def usable_sizes(self, sizes: list[int], free_sites: np.ndarray) -> list[int]:
        candidates, totals = sizes, MarkTotal.stated_by(self.config)
        for total in totals:
            candidates = total.usable_sizes(candidates, free_sites)
        least = least_costs(self.config, candidates, free_sites)
        if least.min() > self._cap:
            with_totals = f" with {' and '.join(map(str, totals))}" if totals else ""
            raise InfeasibleError(
                f"the cheapest set of size {candidates[least.argmin()]}{with_totals} costs "
                f"{least.min():.12g}, above {self}; raise {option('max_cost')} or lower the "
                f"{'total' if totals else 'size'}"
            )
        if isinstance(self.config, SiteConfig) and not self.config.mark_costs:
            return sizes  # they count in ``Space.count``, which no rule on several sites lowers
        return np.array(candidates)[least <= self._cap].tolist()

    @cached_property
    def _of_marks(self) -> np.ndarray:
        """By the size of a set, the least that its marks cost."""
        return least_for_marks(self.config, range(self.config.size[1] + 1))

    def admits_sites(self, blocks: np.ndarray) -> np.ndarray:
        for_sites = self._cap - self._of_marks[blocks.shape[1]]
        return self._prices.of_places(blocks).sum(axis=-1) <= for_sites

    def next_sites(self, chosen: list[int], options: np.ndarray, missing: int) -> np.ndarray:
        costs = self._prices.of_places(options[:, None])
        spent = self._prices.of_places(np.array(chosen)[:, None]).sum()
        reserve = np.sort(costs)[: missing - 1].sum() + self._of_marks[len(chosen) + missing]
        return options[costs <= self._cap - spent - reserve]

    def linear_rows(self) -> list[tuple[np.ndarray, float, float]]:
        if self.config.mark_costs:
            return []  # the program states it together with the marks
        costs = np.asarray(self._prices.of_place)
        # A site that is too expensive on its own counts as two budgets; more overflows the solver.
        return [(np.where(costs > self._cap, 2.0, costs / (self._rule.high or 1)), 0, 1)]
