"""Steps uphill in all that is continuous about a set: the places of free points, and marks.

Derivatives are finite differences in one batch. The nudged sets share most of their members, so
that is cheap, and an embedding or an acquisition needs no derivative of its own. Nudges are
repaired like any move, so a slope that a rule cancels is zero.
"""

from collections.abc import Callable

import numpy as np

from combiset.spaces.moves.candidates import CandidateBatch
from combiset.spaces.parts.part_list import Code, PartList

_NUDGE = 2e-4  # of an axis
_MOST_NUDGED = 160  # numbers of a set, in one step
MOST_CURVED = 16  # numbers whose second derivatives are worth a set for each pair
_GRADIENT_LENGTHS = 0.1 * 0.5 ** np.arange(10)  # of an axis, for the number that changes most
_DAMPINGS = 10.0 ** np.arange(-2, 3.1, 0.5)  # of Newton's step, beside the longest gradient step
_LONGEST = 0.3  # of an axis


def uphill(
    part_list: PartList,
    code: Code,
    score: Callable[[CandidateBatch], np.ndarray],
    rng: np.random.Generator,
) -> CandidateBatch | None:
    """Steps of several lengths along the gradient and, for few numbers, damped Newton steps.

    The result is not yet repaired. It is None if nothing is continuous, or there is no slope.
    """
    blocks, parts = part_list.blocks(code), part_list.parts
    cells = [
        (k, slot, column)
        for k, (part, block) in enumerate(zip(parts, blocks, strict=True))
        for slot, column in np.argwhere(part.free_cells(block) & (part.extents > 0)).tolist()
    ]
    cells = [cells[i] for i in np.sort(rng.permutation(len(cells))[:_MOST_NUDGED])]
    if not cells:
        return None

    def shifted(steps: np.ndarray) -> CandidateBatch:
        variants = CandidateBatch(part_list, blocks, len(steps), rng)
        for (k, slot, column), shifts in zip(cells, steps.T, strict=True):
            variants.slots[k].rows[:, slot, column] += shifts * parts[k].extents[column]
        return variants

    n, axes = len(cells), np.eye(len(cells))
    first, second = np.triu_indices(n if n <= MOST_CURVED else 0, 1)
    singles = np.stack([axes, -axes], axis=1).reshape(-1, n)
    nudged = shifted(_NUDGE * np.vstack([singles, axes[first] + axes[second], np.zeros(n)]))
    nudged.repair(retreat=True)
    scores = score(nudged)
    if not np.isfinite(scores).all():
        return None
    gains = scores[:-1] - scores[-1]
    up, down = gains[: 2 * n].reshape(-1, 2).T
    rise = np.maximum(up, 0) - np.maximum(down, 0)
    if not rise.any():
        return None
    steps = [np.outer(_GRADIENT_LENGTHS, rise / np.abs(rise).max())]
    if n <= MOST_CURVED:
        curvature = np.diag(up + down)
        curvature[first, second] = gains[2 * n :] - up[first] - up[second]
        # A number that presses on a bound or a rule moves one way only, which is a kink.
        smooth = (up != 0) & (down != 0)
        if smooth.any():
            newton = np.zeros((len(_DAMPINGS), n))
            newton[:, smooth] = _newton_steps(
                (up - down)[smooth] / (2 * _NUDGE), curvature[np.ix_(smooth, smooth)] / _NUDGE**2
            )
            steps.append(newton)
    return shifted(np.vstack(steps))


def _newton_steps(gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """Levenberg-Marquardt steps, from the upper triangle. Upward curvature counts as downward."""
    curvatures, directions = np.linalg.eigh(hessian, UPLO="U")
    dampings = _DAMPINGS[:, None] * max(np.abs(gradient).max(), 1e-300) / _GRADIENT_LENGTHS[0]
    steps = (gradient @ directions / (np.abs(curvatures) + dampings)) @ directions.T
    return steps / np.maximum(np.abs(steps).max(axis=1, keepdims=True) / _LONGEST, 1)
