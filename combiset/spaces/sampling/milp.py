"""Choose the sites of all lists at once by integer programming, which can prove that none fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from combiset.errors import InfeasibleError
from combiset.spaces.config.sites import site_indices
from combiset.spaces.parts.part_list import PartList
from combiset.spaces.sampling.sites import SiteChoice

_SOLVER_SECONDS = 20.0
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
    """
    choices = {k: SiteChoice(part_list, k, points) for k in part_list.site_parts}
    program = _Program(part_list, choices)
    for blocks in avoid:
        program.forbid({k: site_indices(blocks[k]) for k in choices})
    if len(program.owner) <= _ALL_CONFLICTS_UP_TO:
        program.separate(np.flatnonzero(np.concatenate([c.allowed for c in choices.values()])))
    preference = 1 + rng.random(len(program.lower))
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
            return {k: choices[k].part.block_of(sites) for k, sites in sets.items()}
        program.forbid(sets)
        program.separate(chosen)
    raise InfeasibleError(
        f"found no set that meets {part_list.summary()} together, and no proof that none exists; "
        "relax one of them"
    )


class _Program:
    """A binary variable for each site of each list, then for each size if only some will do."""

    def __init__(self, part_list: PartList, choices: Mapping[int, SiteChoice]) -> None:
        self.part_list = part_list
        parts = [choice.part for choice in choices.values()]
        self.owner = np.repeat(list(choices), [part.n_sites for part in parts])
        self.site = np.concatenate([np.arange(part.n_sites) for part in parts])
        self.lower = np.concatenate([np.isin(np.arange(p.n_sites), p.included) for p in parts])
        self.upper = np.concatenate([choice.allowed for choice in choices.values()])
        self.rows: list[tuple[np.ndarray, np.ndarray, float, float]] = []
        for k, choice in choices.items():
            self._state(choice, np.flatnonzero(self.owner == k))

    def _state(self, choice: SiteChoice, sites: np.ndarray) -> None:
        ones, usable = np.ones(len(sites)), choice.part.sizes
        self.rows.append((sites, ones, usable[0], usable[-1]))
        if len(usable) <= usable[-1] - usable[0]:
            sizes = len(self.lower) + np.arange(len(usable))
            self.lower = np.append(self.lower, np.zeros(len(sizes), dtype=bool))
            self.upper = np.append(self.upper, np.ones(len(sizes), dtype=bool))
            self.rows.append((sizes, np.ones(len(sizes)), 1, 1))
            self.rows.append((np.append(sites, sizes), np.append(-ones, usable), 0, 0))
        for constraint in choice.sums:
            self.rows += [(sites, *row) for row in constraint.linear_rows()]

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

    def solved(self, preference: np.ndarray) -> Any:
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import csr_array

        columns, weights, lower, upper = zip(*self.rows, strict=True)
        starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
        entries = np.concatenate(weights), np.concatenate(columns).astype(np.int32), starts
        matrix = csr_array(entries, shape=(len(self.rows), len(preference)))
        return milp(
            preference,
            constraints=LinearConstraint(matrix, lower, upper),
            integrality=np.ones(len(preference)),
            bounds=Bounds(self.lower, self.upper),
            options={"mip_rel_gap": 1.0, "time_limit": _SOLVER_SECONDS},
        )
