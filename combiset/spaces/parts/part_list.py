"""The parts of a space, the rules that hold across them, and the form of a whole set."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from combiset.errors import InfeasibleError, InputError
from combiset.options import option
from combiset.sets import canonical
from combiset.spaces.constraints.spacing import Separation
from combiset.spaces.inputs.values import Ends
from combiset.spaces.parts.base import Part
from combiset.spaces.parts.points import PointPart
from combiset.spaces.parts.shared_sums import Allowance, balance_of, shared_rules
from combiset.spaces.parts.sites import SitePart

Code = np.ndarray
"""A set's internal form, with one row per member: sorted site indices ``(p,)``, or sorted rows of
floats. Those hold the part's position if the parts have names, and then the part's own row."""

_ROWS_AT_ONCE = 64  # of a block, so that comparing it with 100,000 sites needs little memory


def _site_identities(lists: Mapping[int, SitePart]) -> dict[int, np.ndarray]:
    """A number for each site, equal where two lists mean the same site.

    The place decides. The label does where there is no place, or a list has several sites at one.
    """
    places = {k: list(map(tuple, part.outline().tolist())) for k, part in lists.items()}
    doubled = {place for each in places.values() for place, n in Counter(each).items() if n > 1}
    numbers: dict[Any, int] = {}

    def number(place: tuple[float, ...], label: Any) -> int:
        key = place, str(label) if place in doubled or not place else None
        return numbers.setdefault(key, len(numbers))

    return {k: np.array(list(map(number, places[k], part.labels))) for k, part in lists.items()}


class PartList:
    """Parts whose members all keep ``min_distance``, and take a site each.

    A space of one kind has one part, whose name is empty.

    Attributes:
        site_parts, point_parts: the parts of either type, by their positions.
        prices: what the members cost, by the positions of the parts that have prices.
        shared: the totals and the budget that hold over all parts.
        balance: those with the parts' own, if they have to be met together; else None.
        allowance: what the shared budget leaves for each part.
        separations: ``[k][j]`` keeps the members of part ``k`` from those of part ``j``.
        is_one_list: whether a set is just some sites of one list, which may have a name.
        is_plain_subset: whether it has none. The code is then a vector of integers, and searches,
            scans and caches have fast paths for it.
    """

    def __init__(
        self,
        parts: Mapping[str, Part],
        min_distance: float = 0.0,
        share_sites: bool = False,
        totals: Mapping[str, Ends] | None = None,
        max_cost: float | None = None,
    ) -> None:
        self.names, self.parts = list(parts), list(parts.values())
        self.min_distance, self.share_sites = min_distance, share_sites
        self.site_parts = {k: p for k, p in enumerate(self.parts) if isinstance(p, SitePart)}
        self.point_parts = {k: p for k, p in enumerate(self.parts) if isinstance(p, PointPart)}
        self.has_kinds = self.names != [""]
        self.has_only_sites = not any(part.marks or not part.is_sites for part in self.parts)
        self.is_one_list = self.has_only_sites and len(self.parts) == 1
        self.is_plain_subset = self.has_only_sites and not self.has_kinds
        self.geographic = any(part.config.geographic for part in self.parts)
        self.width = self.has_kinds + max(part.width for part in self.parts)
        self.anchors = [part.config.anchors for part in self.parts]
        self.prices = {k: p.config.prices for k, p in enumerate(self.parts) if p.config.prices}
        self.identities = _site_identities(self.site_parts) if len(self.site_parts) > 1 else {}
        positions = range(len(self.parts))
        self.separations = [[self._separation(k, j) for j in positions] for k in positions]
        # The pairs of parts whose members may conflict although each part keeps its own rules.
        pairs = itertools.combinations_with_replacement(positions, 2)
        self._pairs = list(pairs) if self.has_kinds else []
        self._check()
        self.shared = shared_rules(self.parts, totals or {}, max_cost)
        self.balance = balance_of(self.parts, self.shared)
        self.allowance = Allowance() if max_cost is None else Allowance.of(parts, self.shared[-1])

    def _separation(self, k: int, j: int) -> Separation:
        first, second, identities = self.parts[k].config, self.parts[j].config, None
        limit = max(self.min_distance, first.min_distance or 0) if k == j else self.min_distance
        if k == j and k in self.site_parts:
            identities = (np.arange(self.site_parts[k].n_sites),) * 2
        elif k in self.identities and j in self.identities and not self.share_sites:
            identities = self.identities[k], self.identities[j]
        return Separation(first, second, limit, identities)

    def _check(self) -> None:
        """Name the clashes that need no search to find."""
        for k, j in self._pairs:
            a, b, names = self.parts[k].config, self.parts[j].config, self.names
            pair = f"part {names[k]}" if k == j else f"parts {names[k]} and {names[j]}"
            if a.dimension and b.dimension and a.geographic != b.geographic:
                raise InputError(f"only one of the {pair} is geographic; give both the same units")
            if self.min_distance:
                self.separations[k][j].check(pair)
        if clash := self._conflict(self.anchors):
            raise InfeasibleError(
                f"among the fixed and included members, {clash}; move one or relax that rule"
            )
        if self.identities and not self.share_sites:
            usable = [self.identities[k][part.allowed] for k, part in self.site_parts.items()]
            have = len(np.unique(np.concatenate(usable)))
            if (needed := sum(part.sizes[0] for part in self.site_parts.values())) > have:
                raise InfeasibleError(
                    f"the parts need {needed} sites in all but have {have} between them; lower a "
                    f"size, or let a site hold several kinds with {option('share_sites', True)}"
                )

    @property
    def count(self) -> int | None:
        counts = [part.count for part in self.parts]
        return None if None in counts else math.prod(count or 0 for count in counts)

    def blocks(self, code: Code) -> list[np.ndarray]:
        """The rows of each part."""
        if not self.has_kinds:
            return [code[:, None] if self.is_plain_subset else code]
        return [code[code[:, 0] == k, 1 : 1 + part.width] for k, part in enumerate(self.parts)]

    def join(self, blocks: Sequence[np.ndarray]) -> Code:
        """The code of these blocks, whose rows may come in any order."""
        if self.is_plain_subset:
            return np.sort(blocks[0][:, 0]).astype(np.int64, copy=False)
        if not self.has_kinds:
            return canonical(blocks[0])
        kinds = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
        code = np.zeros((len(kinds), self.width))
        code[:, 0] = kinds
        for k, block in enumerate(blocks):
            code[kinds == k, 1 : 1 + block.shape[1]] = block
        return canonical(code)

    def with_exact_fixed(self, code: Code) -> Code:
        """The code with the fixed points in place of close roundings of them."""
        blocks = self.blocks(code)
        for k, part in self.point_parts.items():
            blocks[k] = part.with_exact_fixed(blocks[k])
        return self.join(blocks)

    def cost(self, blocks: Sequence[np.ndarray]) -> float:
        """What the set of these blocks costs."""
        return math.fsum(prices.of_set(blocks[k]) for k, prices in self.prices.items())

    def order_of(self, kinds: Sequence[str]) -> np.ndarray:
        """The order that lists members of these kinds part by part, each part's as they came."""
        return np.argsort([self.names.index(kind) for kind in kinds], kind="stable")

    def code_of(self, key: bytes) -> Code:
        """The code whose bytes these are."""
        if self.is_plain_subset:
            return np.frombuffer(key, dtype=np.int64)
        return np.frombuffer(key).reshape(-1, self.width)

    def blocked(self, k: int, rows: np.ndarray, others: Mapping[int, np.ndarray]) -> np.ndarray:
        """Which rows of part ``k`` conflict with a member of the blocks ``others``."""
        blocked = np.zeros(len(rows), dtype=bool)
        for j, block in others.items():
            for start in range(0, len(block), _ROWS_AT_ONCE):
                some = block[start : start + _ROWS_AT_ONCE]
                blocked |= self.separations[k][j].conflicts(rows[:, None], some).any(axis=1)
        return blocked

    def violation(self, blocks: Sequence[np.ndarray]) -> str | None:
        """The first rule that a set breaks, in words; the user's predicate apart."""
        for name, part, block in zip(self.names, self.parts, blocks, strict=True):
            if broken := part.violation(block):
                return f"in part {name}, {broken}" if name else broken
        return self._conflict(blocks) or self.shared_violation(blocks)

    def shared_violation(self, blocks: Sequence[np.ndarray]) -> str | None:
        """The first total or budget over all parts that a set breaks, in words."""
        for rule in self.shared:
            if not rule.admits(in_all := rule.of_set(blocks)):
                return rule.explain(in_all)
        return None

    def _conflict(self, blocks: Sequence[np.ndarray]) -> str | None:
        for k, j in self._pairs:
            separation = self.separations[k][j]
            conflicts = separation.conflicts(blocks[k][:, None], blocks[j])
            if len(found := np.argwhere(np.triu(conflicts, 1) if k == j else conflicts)):
                a, b = blocks[k][found[0, 0]], blocks[j][found[0, 1]]
                pair = f"{self._named(k, a)} and {self._named(j, b)}"
                if separation.same_site(a, b):
                    return f"{pair} are on one site, which needs {option('share_sites', True)}"
                return f"{pair} are closer than min_distance {separation.limit:g}"
        return None

    def _named(self, k: int, row: np.ndarray) -> str:
        site = "site " if k in self.site_parts else ""
        return f"{self.names[k]} at {site}{self.parts[k].config.name(row)}"

    def summary(self) -> str:
        """The rules in force, for a message."""
        pairs = zip(self.names, self.parts, strict=True)
        rules = [f"{name}: {part.summary()}" if name else part.summary() for name, part in pairs]
        if self.min_distance:
            rules.append(f"min_distance {self.min_distance:g} between all")
        if self.identities and not self.share_sites:
            rules.append("one member per site")
        return "; ".join(rules + [f"{rule} over all" for rule in self.shared])
