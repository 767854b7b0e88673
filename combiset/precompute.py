"""Helpers for combinatorial spaces: enumeration, exact Gram blocks and exhaustive search.

>>> import numpy as np
>>> S = subsets(4, 2)                  # (6, 2) site indices, lexicographic
>>> U = indicator_matrix(S, 4)         # sparse (4, 6); each column holds 1/#S
>>> ds_gram(np.eye(4), U).shape
(6, 6)
"""

from combiset.kernels.finite import de_gram, ds_gram, embedding_distances, indicator_matrix
from combiset.runner.exhaustive.ground_truth import GroundTruth
from combiset.runner.exhaustive.search import exhaustive_search
from combiset.sets import rank_subsets, subsets, unrank_subsets

__all__ = [
    "GroundTruth",
    "de_gram",
    "ds_gram",
    "embedding_distances",
    "exhaustive_search",
    "indicator_matrix",
    "rank_subsets",
    "subsets",
    "unrank_subsets",
]
