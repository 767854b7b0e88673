"""What a study keeps of an earlier one that it learns from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from combiset import spaces
from combiset.errors import InputError
from combiset.goals.goal import Goal
from combiset.goals.history import History, Outputs
from combiset.goals.ranking import Ranking
from combiset.spaces import Code, Space
from combiset.spaces.transfer import map_set


@dataclass(frozen=True, eq=False)
class SourceStudy:
    """A source study holds the finished evaluations of an earlier study, for transfer.

    Attributes:
        name: What messages and the report call it.
        space: Its own space.
        goal: Its own goal.
        codes: Its evaluated sets, as codes of its own space.
        outputs: What each of those sets gave.
    """

    name: str
    space: Space
    goal: Goal
    codes: Sequence[Code]
    outputs: Sequence[Outputs]

    @property
    def ranking(self) -> Ranking:
        history = History(self.codes, self.outputs, np.zeros(len(self.codes), bool))
        return Ranking.of(self.space, self.goal, history)

    def check(self, space: Space) -> None:
        if all(map_set(self.space, code, space) is None for code in self.codes if len(code)):
            raise InputError(
                f"{self.name} has nothing in common with this space: its sites, kinds or "
                "columns are others; give both the same labels and names, or leave it out"
            )

    def incumbent(self, space: Space) -> Code | None:
        """Its best set that ``space`` allows."""
        for row in self.ranking.order.tolist():
            code = map_set(self.space, self.codes[row], space)
            if code is not None and space.violation(code) is None:
                return code
        return None

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "space": self.space.to_dict(),
            "goal": self.goal.to_dict(),
            "codes": [[c.dtype.name, list(c.shape), c.ravel().tolist()] for c in self.codes],
            "outputs": [{k: np.asarray(v).tolist() for k, v in o.items()} for o in self.outputs],
        }

    @classmethod
    def from_dict(cls, description: dict[str, Any]) -> "SourceStudy":
        codes = [np.array(flat, kind).reshape(shape) for kind, shape, flat in description["codes"]]
        outputs = [
            {name: np.array(v, float) if isinstance(v, list) else v for name, v in row.items()}
            for row in description["outputs"]
        ]
        space, goal = spaces.from_dict(description["space"]), Goal.from_dict(description["goal"])
        return cls(description["name"], space, goal, codes, outputs)
