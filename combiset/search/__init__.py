"""Choose the next set: fit the surrogates, form the acquisition, and maximise it over a space."""

from combiset.acquisition.base import ACQUISITIONS
from combiset.goals.goal import Goal
from combiset.goals.history import History, Outputs
from combiset.search.proposer import Proposer
from combiset.search.strategy import MODELS, Strategy
from combiset.search.transfer import SourceStudy

__all__ = [
    "ACQUISITIONS",
    "MODELS",
    "Goal",
    "History",
    "Outputs",
    "Proposer",
    "SourceStudy",
    "Strategy",
]
