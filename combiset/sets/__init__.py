"""Batches of sets as plain arrays, and the combinatorics of subsets."""

from combiset.sets.batch import IndexedSets, SetBatch, SetsLike, as_batch, as_points, canonical, pad
from combiset.sets.combinations import check_enumerable, rank_subsets, subsets, unrank_subsets

__all__ = [
    "IndexedSets",
    "SetBatch",
    "SetsLike",
    "as_batch",
    "as_points",
    "canonical",
    "check_enumerable",
    "pad",
    "rank_subsets",
    "subsets",
    "unrank_subsets",
]
