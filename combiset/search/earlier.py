"""What a study keeps of an earlier one that it learns from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from combiset import spaces
from combiset.search.goal import Goal
from combiset.search.history import Outputs
from combiset.spaces import Code, Space


@dataclass(frozen=True, eq=False)
class Earlier:
    """The finished evaluations of another study, as codes of that study's own space."""

    name: str
    space: Space
    goal: Goal
    codes: Sequence[Code]
    outputs: Sequence[Outputs]

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "space": self.space.to_dict(),
            "goal": self.goal.to_dict(),
            "codes": [[c.dtype.name, list(c.shape), c.ravel().tolist()] for c in self.codes],
            "outputs": [{k: np.asarray(v).tolist() for k, v in o.items()} for o in self.outputs],
        }

    @classmethod
    def from_dict(cls, description: dict[str, Any]) -> "Earlier":
        codes = [np.array(flat, kind).reshape(shape) for kind, shape, flat in description["codes"]]
        outputs = [
            {name: np.array(v, float) if isinstance(v, list) else v for name, v in row.items()}
            for row in description["outputs"]
        ]
        space, goal = spaces.from_dict(description["space"]), Goal.from_dict(description["goal"])
        return cls(description["name"], space, goal, codes, outputs)
