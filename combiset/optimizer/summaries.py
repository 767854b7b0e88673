"""One number for each output of an evaluation, as its goal reads it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from combiset.goals.goal import Quantity
from combiset.search import Goal
from combiset.store.records import Outputs


@dataclass(frozen=True)
class Summary:
    """A summary is the members' sum for an objective, and their highest or lowest for a limit."""

    title: str
    quantity: Quantity

    @property
    def name(self) -> str:
        return self.quantity.name

    def of(self, outputs: Outputs) -> float:
        return self.quantity.value(outputs)


def summaries(goal: Goal, told: Sequence[Outputs]) -> list[Summary]:
    """``told`` shows which outputs have one number per member."""
    found = {aim.name: aim for aim in goal.objective_terms}
    for side in goal.constraint_terms:
        title = side.name
        if any(isinstance(outputs.get(side.name), np.ndarray) for outputs in told):
            title = f"{'highest' if side.sign > 0 else 'lowest'} {side.name}"
        found.setdefault(title, side)
    return [Summary(title, quantity) for title, quantity in found.items()]
