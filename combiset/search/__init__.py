"""Choose the next set: fit the surrogates, form the acquisition, and maximise it over a space."""

from combiset.goals.goal import Goal
from combiset.goals.history import History
from combiset.search.proposer import Proposer
from combiset.search.strategy import MODELS, Strategy
from combiset.search.transfer import SourceStudy

__all__ = ["MODELS", "Goal", "History", "Proposer", "SourceStudy", "Strategy"]
