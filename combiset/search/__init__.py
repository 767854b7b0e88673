"""Choose the next set: the goal, its score, and the climb of that score through a space."""

from combiset.search.acquisitions import ACQUISITIONS
from combiset.search.earlier import Earlier
from combiset.search.goal import Goal
from combiset.search.history import History, Outputs
from combiset.search.proposer import Proposer, Recommendation
from combiset.search.strategy import MODELS, Strategy

__all__ = [
    "ACQUISITIONS",
    "MODELS",
    "Earlier",
    "Goal",
    "History",
    "Outputs",
    "Proposer",
    "Recommendation",
    "Strategy",
]
