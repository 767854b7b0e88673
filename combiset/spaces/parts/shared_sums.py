"""Totals and a budget that several parts share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from combiset.errors import InfeasibleError, InputError
from combiset.options import option
from combiset.spaces.constraints.balancing import Balance
from combiset.spaces.constraints.budget import least_costs, least_for_marks
from combiset.spaces.constraints.sums import SumRule, ends_text, reach
from combiset.spaces.inputs.values import Ends
from combiset.spaces.parts.base import Part
from combiset.spaces.parts.sites import SitePart


def shared_rules(
    parts: Sequence[Part], totals: Mapping[str, Ends], max_cost: float | None
) -> list[SumRule]:
    """The rules over all parts, with the budget last."""
    configs, rules = {k: part.config for k, part in enumerate(parts)}, []
    for name, ends in totals.items():
        if not (having := {k: config for k, config in configs.items() if name in config.marks}):
            raise InputError(
                f"{option('totals')} names {name!r}, which is no mark of any part; add it to the "
                f"{option('marks')} of one"
            )
        rules.append(SumRule.of_total(having, name, ends))
        _check_total(parts, rules[-1])
    return rules if max_cost is None else [*rules, SumRule.of_budget(configs, max_cost)]


def _check_total(parts: Sequence[Part], rule: SumRule) -> None:
    ends = [reach(parts[k].config, t.of_marks[0], parts[k].sizes) for k, t in rule.terms.items()]
    least, most = sum(each.min() for each in ends), sum(each.max() for each in ends)
    if not rule.admits(np.clip(rule.low, least, most)):
        raise InfeasibleError(
            f"{rule.mark} must add up to {ends_text(rule.low, rule.high)} over all parts "
            f"({option('totals')}), but by their own rules they give {least:.12g} to {most:.12g}; "
            "change the total, the mark or a size"
        )


def balance_of(parts: Sequence[Part], shared: Sequence[SumRule]) -> Balance | None:
    """All totals and budgets together; None if each part can meet its own one at a time."""
    configs = [part.config for part in parts]
    if not shared and not any(c.mark_costs and c.max_cost is not None for c in configs):
        return None
    own = []
    for k, config in enumerate(configs):
        own += [SumRule.of_total({k: config}, name, ends) for name, ends in config.totals.items()]
        if config.max_cost is not None:
            own.append(SumRule.of_budget({k: config}, config.max_cost))
    return Balance([*own, *shared])


@dataclass(frozen=True, eq=False)
class Allowance:
    """An allowance says how much of a shared budget is left for a part, while a set is built.

    Attributes:
        least: for each part that has prices, the least that it costs at each of its sizes.
        committed: what each of them is by now known to cost at least.
    """

    budget: float = np.inf
    least: Mapping[int, Mapping[int, float]] = field(default_factory=dict)
    committed: Mapping[int, float] = field(default_factory=dict)

    @classmethod
    def of(cls, parts: Mapping[str, Part], rule: SumRule) -> "Allowance":
        """Before anything is chosen. Refuses a budget that the cheapest sets exceed."""
        names, least = list(parts), {}
        for k in rule.terms:
            part = parts[names[k]]
            free_sites = part.free if isinstance(part, SitePart) else np.empty(0, dtype=np.int64)
            costs = least_costs(part.config, part.sizes, free_sites).tolist()
            least[k] = dict(zip(part.sizes, costs, strict=True))
        committed = {k: min(costs.values()) for k, costs in least.items()}
        if not rule.admits(in_all := sum(committed.values())):
            of_parts = ", ".join(f"{names[k]} {cost:.12g}" for k, cost in committed.items())
            raise InfeasibleError(
                f"the cheapest set costs {in_all:.12g} ({of_parts}), above {rule}; raise "
                f"{option('max_cost')} or lower a size"
            )
        return cls(rule.high + rule.slack, least, committed)

    def left_for(self, k: int) -> float | None:
        """None if the part has no share in a budget."""
        if k not in self.least:
            return None
        return self.budget - sum(cost for j, cost in self.committed.items() if j != k)

    def affordable(self, k: int, sizes: list[int]) -> list[int]:
        left = self.left_for(k)
        return sizes if left is None else [p for p in sizes if self.least[k][p] <= left]

    def with_size(self, k: int, size: int) -> "Allowance":
        return self._with(k, self.least[k][size]) if k in self.least else self

    def with_sites(self, k: int, part: SitePart, sites: np.ndarray) -> "Allowance":
        if k not in self.least or part.config.prices is None:
            return self
        of_sites = part.config.prices.of_places(sites[:, None]).sum()
        return self._with(k, of_sites + least_for_marks(part.config, [len(sites)])[0])

    def _with(self, k: int, cost: float) -> "Allowance":
        return replace(self, committed={**self.committed, k: cost})
