"""The subsets one step from a given one."""

import numpy as np

from combiset.spaces.constraints.spacing import Separation
from combiset.spaces.parts.sites import SitePart


def neighbours(
    part: SitePart, separation: Separation, code: np.ndarray, entering: np.ndarray
) -> np.ndarray:
    """The sets one swap, addition or removal from ``code``, padded with -1 and unsorted.

    New sites come from ``entering``. All meet the rules if ``code`` does; the predicate is
    left to the caller, who asks it about the promising sets only.
    """
    p, (low, high) = len(code), part.size
    outside = part.allowed.copy()
    outside[code] = False
    entering = entering[outside[entering]]
    leaving = np.flatnonzero(~(code[:, None] == part.included).any(axis=1))
    clashes = np.zeros((p, len(entering)), dtype=bool)
    if separation.limit:
        clashes = separation.too_close(code[:, None, None], entering[:, None])
    n_clashes = clashes.sum(axis=0)
    slots, new = np.nonzero(clashes[leaving] == n_clashes)
    swaps = code[None].repeat(len(new), axis=0)
    swaps[np.arange(len(new)), leaving[slots]] = entering[new]
    kinds = [swaps]
    if p < high:
        added = entering[n_clashes == 0]
        kinds.append(np.column_stack([np.tile(code, (len(added), 1)), added]))
    if p > low and len(leaving):
        kinds.append(np.array([np.delete(code, slot) for slot in leaving]))
    if part.tested:
        kinds = [sets[part.admits(sets[..., None])] for sets in kinds]
    if low == high == p:
        return kinds[0]
    out = np.full((sum(map(len, kinds)), min(p + 1, high)), -1)
    for sets, stop in zip(kinds, np.cumsum(list(map(len, kinds))), strict=True):
        out[stop - len(sets) : stop, : sets.shape[1]] = sets
    return out
