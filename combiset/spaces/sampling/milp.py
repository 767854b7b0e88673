"""Choose the sites of all lists at once by integer programming, which can prove that none fit."""

from collections.abc import Mapping, Sequence

import numpy as np

from combiset.errors import InfeasibleError
from combiset.spaces.config.sites import site_indices
from combiset.spaces.parts.part_list import PartList
from combiset.spaces.sampling.program import Program
from combiset.spaces.sampling.sites import SiteChoice
from combiset.spaces.sampling.sum_variables import SumVariables

_ALL_CONFLICTS_UP_TO = 500  # sites; beyond, a conflict enters the program once it is violated
_SOLVER_ROUNDS = 50


def solve_sites(
    part_list: PartList,
    points: Mapping[int, np.ndarray],
    avoid: Sequence[Sequence[np.ndarray]],
    rng: np.random.Generator,
) -> dict[int, np.ndarray] | None:
    """The blocks of the lists, with open marks, that leave room for the blocks of ``points``.

    They differ from each set in ``avoid``, which is given as its blocks. None if there are none.

    Where totals and budgets are met together, the blocks of the free points come too, with NaN for
    the places that are not fixed, and all blocks have the marks that those rules count.
    """
    choices = {k: SiteChoice(part_list, k, points) for k in part_list.site_parts}
    program = _SiteProgram(part_list, choices)
    for blocks in avoid:
        program.forbid({k: site_indices(blocks[k]) for k in choices})
    if 0 < len(program.owner) <= _ALL_CONFLICTS_UP_TO:
        program.separate(np.flatnonzero(np.concatenate([c.allowed for c in choices.values()])))
    preference = 1 + rng.random(len(program.lower))
    sums = part_list.balance and SumVariables(program, part_list, part_list.balance)
    if sums:  # of either sign, so that each solution lies in another corner
        preference = np.append(preference, rng.normal(size=len(program.lower) - len(preference)))
    for _ in range(_SOLVER_ROUNDS):
        answer = program.solved(preference)
        # SciPy gives a model that the solver refuses the same status as one that has no solution.
        if answer.status == 2 and "infeasible" in answer.message:
            return None
        if answer.x is None:
            break
        chosen = np.flatnonzero(answer.x[: len(program.owner)] > 0.5)
        sets = {k: program.site[chosen[program.owner[chosen] == k]] for k in choices}
        clash = any(program.conflicts(chosen[:i], chosen[i]).any() for i in range(len(chosen)))
        if not clash and all(choices[k].admits(sites[None])[0] for k, sites in sets.items()):
            found = {k: choices[k].part.block_of(sites) for k, sites in sets.items()}
            return sums.completed(found, answer.x, rng) if sums else found
        program.forbid(sets)
        program.separate(chosen)
    raise InfeasibleError(
        f"found no set that meets {part_list.summary()} together, and no proof that none exists; "
        "relax one of them"
    )


class _SiteProgram(Program):
    """This program has a binary variable for each site of each list, before all others."""

    def __init__(self, part_list: PartList, choices: Mapping[int, SiteChoice]) -> None:
        super().__init__()
        self.part_list = part_list
        for k, choice in choices.items():
            is_included = np.isin(np.arange(choice.part.n_sites), choice.part.included)
            self.sites[k] = self.add_variables(is_included, choice.allowed)
        counts = [len(sites) for sites in self.sites.values()]
        self.owner = np.repeat(np.array(list(choices), dtype=int), counts)
        self.site = np.concatenate([np.arange(n) for n in [0, *counts]])
        for k, choice in choices.items():
            self.count_among(self.sites[k], choice.part.sizes)
            for constraint in choice.sums:
                self.rows += [(self.sites[k], *row) for row in constraint.linear_rows()]

    def conflicts(self, others: np.ndarray, one: int) -> np.ndarray:
        """Which of the ``others`` cannot be chosen with this one."""
        found = np.zeros(len(others), dtype=bool)
        for k in self.part_list.site_parts:
            these, separation = self.owner[others] == k, self.part_list.separations[k]
            rows = self.site[others[these], None]
            found[these] = separation[self.owner[one]].conflicts(rows, self.site[[one]])
        return found

    def forbid(self, sets: Mapping[int, np.ndarray]) -> None:
        chosen = np.concatenate(
            [np.isin(self.site[self.owner == k], sites) for k, sites in sets.items()]
        )
        signs = np.where(chosen, 1.0, -1.0)
        self.rows.append((np.arange(len(chosen)), signs, -np.inf, chosen.sum() - 1))

    def separate(self, sites: np.ndarray) -> None:
        """Sites that all conflict with each other give one strong row instead of many weak ones."""
        everything = np.arange(len(self.owner))
        for site in sites.tolist():
            near = everything[self.conflicts(everything, site) & (everything != site)]
            while len(near):
                clique, rest = [site], near
                while len(rest):
                    clique.append(rest[0])
                    rest = rest[1:][self.conflicts(rest[1:], rest[0])]
                self.rows.append((np.array(clique), np.ones(len(clique)), 0, 1))
                near = np.setdiff1d(near, clique)
