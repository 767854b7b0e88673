"""The hill climber that a reservoir engineer would write in ten lines."""

from typing import Any

import numpy as np

from benchmarks.peers.moves import box
from combiset import spaces
from combiset.errors import InputError
from combiset.search import Goal, History
from combiset.spaces import Code, Space

STEP = 0.2  # the standard deviation of a move, as a share of each range
PENALTY = 0.5  # in the objective's units, for each unit by which a limit is broken


class HillClimber:
    """Move one member of the best design by a normal step; a move that breaks a rule is redrawn."""

    def __init__(self, space: Space, goal: Goal, seed: int) -> None:
        if not isinstance(space, spaces.Combined) or goal.is_front:
            raise InputError("the climber takes one objective over kinds of points: omit it here")
        self._space: Any = space
        self._goal = goal
        self._seed = seed

    def penalised(self, outputs: dict[str, Any] | None) -> float:
        if outputs is None:
            return np.inf
        excess = sum(max(0.0, -margin) for margin in self._goal.margins(outputs).values())
        return self._goal.costs(outputs)[0] + PENALTY * excess

    def propose(self, history: History) -> Code:
        space, rng = self._space, np.random.default_rng([self._seed, len(history.codes)])
        costs = [self.penalised(outputs) for outputs in history.outputs]
        best = space.decode(history.codes[costs.index(min(costs))])
        members = [(kind, row) for kind, points in best.items() for row in range(len(points))]
        taken = {space.key(code) for code in history.codes}
        while True:
            kind, row = members[rng.integers(len(members))]
            (low, high), points = box(space.parts[kind].config), best[kind].copy()
            points[row] = np.clip(rng.normal(points[row], STEP * (high - low)), low, high)
            code = space.encode(best | {kind: points})
            if space.violation(code) is None and space.key(code) not in taken:
                return code
