"""Choose the next set: acquisitions, and their maximisation over each kind of space."""

from combiset.search.proposer import History, Proposer
from combiset.search.strategy import ACQUISITIONS, MODELS, Strategy

__all__ = ["ACQUISITIONS", "MODELS", "History", "Proposer", "Strategy"]
