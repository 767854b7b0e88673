"""pymoo's NSGA-II, with operators for subsets; on free points, its own SBX and mutation."""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem

from benchmarks.peers import moves
from combiset.search import Goal, History
from combiset.spaces import Code, Space, Subsets

# pymoo's population of 100 would spend these budgets in one to three generations.
POPULATION, OFFSPRING = 20, 10
MUTATED = 0.5  # the share of children with one site changed; a repeated set always gets a change


class SubsetCrossover(Crossover):
    """A child has the sites that its parents share, and others of theirs up to a size between."""

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(n_parents=2, n_offsprings=1)
        self._rng = rng

    def _do(self, problem: Problem, X: np.ndarray, **_: Any) -> np.ndarray:
        children = X[0] & X[1]
        for child, one, other in zip(children, X[0], X[1], strict=True):
            least, most = sorted([int(one.sum()), int(other.sum())])
            size = self._rng.integers(least, most, endpoint=True)
            child[self._rng.permutation(np.flatnonzero(one ^ other))[: size - child.sum()]] = True
        return children[None]


class SubsetMutation(Mutation):
    """Swap a site or, as often each where the size may vary, add or drop one."""

    def __init__(self, size: tuple[int, int], rng: np.random.Generator) -> None:
        super().__init__(prob=MUTATED)
        self._size = size
        self._rng = rng

    def _do(self, problem: Problem, X: np.ndarray, **_: Any) -> np.ndarray:
        mutants, (least, most) = X.copy(), self._size
        for row in mutants:
            change = self._rng.choice([k for k in (-1, 0, 1) if least <= row.sum() + k <= most])
            chosen, free = np.flatnonzero(row), np.flatnonzero(~row)
            if change <= 0 and len(chosen):
                row[self._rng.choice(chosen)] = False
            if change >= 0 and len(free):
                row[self._rng.choice(free)] = True
        return mutants


class Nsga2Search:
    """The first population is the initial design. Limits go by NSGA-II's constraint domination,
    a failure counts as worse than any broken limit, and no set is evaluated twice."""

    def __init__(self, space: Space, goal: Goal, seed: int, n_init: int = 10) -> None:
        self._space = moves.movable(space)
        self._goal = goal
        self._seed = seed
        self._rng = np.random.default_rng(seed)
        self._n_init = n_init
        self._n_told = 0
        self._algorithm: Any = None
        self._generation: Any = None

    def propose(self, history: History) -> Code:
        if self._algorithm is None:
            self._start(history.codes[: self._n_init])
        while len(history.codes) >= self._n_told + len(self._generation):
            self._tell(history)
        code = self._code(self._generation[len(history.codes) - self._n_told].X)
        taken = {self._space.key(code) for code in history.codes}
        if moves.is_open(self._space, code, taken):
            return code
        rng = np.random.default_rng([self._seed, len(history.codes)])
        nearby = moves.open_neighbour(self._space, code, taken, rng)
        return self._space.sample(rng, taken) if nearby is None else nearby

    def _start(self, design: Any) -> None:
        space, X = self._space, np.array([self._vector(code) for code in design])
        operators: dict[str, Any] = {}
        if isinstance(space, Subsets):
            low, high = np.zeros(space.n_sites), np.ones(space.n_sites)
            operators["crossover"] = SubsetCrossover(self._rng)
            operators["mutation"] = SubsetMutation(space.size, self._rng)
        else:
            low, high = np.tile(moves.box(space), space.size[1])
        n_objectives = len(self._goal.objectives)
        problem = Problem(len(low), n_objectives, n_ieq_constr=1, xl=low, xu=high)
        self._algorithm = NSGA2(POPULATION, sampling=X, n_offsprings=OFFSPRING, **operators)
        self._algorithm.setup(problem, seed=self._seed, termination=("n_eval", 10**9))
        self._generation = self._algorithm.ask()

    def _tell(self, history: History) -> None:
        rows = range(self._n_told, self._n_told + len(self._generation))
        scores = np.array([self._scores(history.outputs[i]) for i in rows])
        X = np.array([self._vector(history.codes[i]) for i in rows])
        self._generation.set("X", X, "F", scores[:, :-1], "G", scores[:, -1:])
        self._algorithm.tell(infills=self._generation)
        self._n_told = rows.stop
        self._generation = self._algorithm.ask()

    def _scores(self, outputs: dict[str, Any] | None) -> list[float]:
        """The costs, then the sum of the broken limits' excesses, each relative to its limit."""
        if outputs is None:
            return [1e30] * (len(self._goal.objectives) + 1)
        sides = [
            (side.of(outputs), side.upper_bound or 0.0) for side in self._goal.constraint_terms
        ]
        excess = sum(max(value - ceiling, 0) / (abs(ceiling) or 1) for value, ceiling in sides)
        return [*self._goal.costs(outputs), excess]

    def _vector(self, code: Code) -> np.ndarray:
        if isinstance(self._space, Subsets):
            return np.isin(np.arange(self._space.n_sites), code)
        return code.ravel()

    def _code(self, vector: np.ndarray) -> Code:
        if isinstance(self._space, Subsets):
            return np.flatnonzero(vector)
        return self._space.encode(vector.reshape(self._space.size[1], -1))
