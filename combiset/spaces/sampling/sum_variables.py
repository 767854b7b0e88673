"""Totals and budgets as rows of an integer program, which then chooses sizes and marks too."""

from collections.abc import Mapping

import numpy as np

from combiset.spaces.constraints.balancing import Balance, share_out
from combiset.spaces.constraints.sums import pinned_values
from combiset.spaces.parts.part_list import PartList
from combiset.spaces.sampling.program import Program

_HEAVIEST = 1e6  # times a rule's magnitude: a site's weight beyond that overflows the solver


class SumVariables:
    """These variables count the points of each part, and the members at each corner of a mark.

    For a range the two counts need not be whole, and so give any sum between the ends.
    """

    def __init__(self, program: Program, part_list: PartList, balance: Balance) -> None:
        self._program, self._part_list, self._balance = program, part_list, balance
        self._members = dict(program.sites)  # by part, the variables that add up to its size
        for k, part in part_list.point_parts.items():
            self._members[k] = program.add_variables([part.sizes[0]], [part.sizes[-1]])
            program.count_among(self._members[k], part.sizes)
        self._counts = []
        for k, column, mark, _ in balance.marks:
            members, config = self._members[k], part_list.parts[k].config
            none = np.zeros(len(mark.corners))
            counts = program.add_variables(none, none + config.size[1], whole=bool(mark.choices))
            signs = np.append(np.ones(len(members)), none - 1)
            n_pinned = len(pinned_values(config, column))
            program.rows.append((np.append(members, counts), signs, n_pinned, n_pinned))
            self._counts.append(counts)
        for r in range(len(balance.rules)):
            self._state_rule(r)

    def _state_rule(self, r: int) -> None:
        rule, settled = self._balance.rules[r], 0.0
        variables = list(self._counts)
        weights = [each.added[:, r] for each in self._balance.marks]
        for k, prices in rule.terms.items():
            variables.append(self._members[k])
            weights.append(np.broadcast_to(prices.of_place, len(self._members[k])))
            config = self._part_list.parts[k].config
            settled += sum(p(pinned_values(config, p.column)).sum() for p in prices.of_marks)
            settled -= prices.waived
        scale = rule.magnitude or 1.0
        scaled = np.minimum(np.concatenate(weights) / scale, _HEAVIEST)
        ends = (rule.low - settled) / scale, (rule.high - settled) / scale
        self._program.rows.append((np.concatenate(variables), scaled, *ends))

    def completed(
        self, sites: Mapping[int, np.ndarray], solution: np.ndarray, rng: np.random.Generator
    ) -> dict[int, np.ndarray]:
        """The blocks of the lists and of the points, with random marks that give these counts."""
        blocks = dict(sites)
        for k, part in self._part_list.point_parts.items():
            n_new = round(solution[self._members[k][0]]) - len(part.config.anchors)
            blocks[k] = np.vstack([part.config.anchors, np.full((n_new, part.width), np.nan)])
        for (k, column, mark, _), counts in zip(self._balance.marks, self._counts, strict=True):
            is_open = np.isnan(blocks[k][:, column])
            if mark.choices:
                values = rng.permutation(mark.levels.repeat(solution[counts].round().astype(int)))
            else:
                values = mark.sample(rng, is_open.sum())
                shift = np.array([solution[counts] @ mark.corners - values.sum()])
                share_out(mark, values[None], np.ones((1, len(values)), dtype=bool), shift)
            blocks[k][is_open, column] = values
        return blocks
