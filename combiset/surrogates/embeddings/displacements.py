"""Smooth histograms of the displacements ``x_i - x_j`` within a set, by length and direction."""

import math

import numpy as np

from combiset.compiled import compiled, inlined
from combiset.kernels.pooling import run_slot

_MOST_CHANGED = 0.2  # share of the members up to which updating a histogram beats a fresh one
_NEAR = 0.1  # in the unit box: lengths below count alike, and influence fades as 1/length above


@inlined
def _add_pair(
    points: np.ndarray,
    a: int,
    b: int,
    n_lengths: int,
    n_angles: int,
    span: float,
    sign: float,
    out: np.ndarray,
) -> None:
    """Spread one pair over the quadratic B-splines around its angle and length; short is finer.

    The angles fill ``span``: π if a pair has no order, and else 2π.
    """
    squared = 0.0
    for axis in range(points.shape[1]):
        squared += (points[a, axis] - points[b, axis]) ** 2
    length = math.sqrt(squared)
    weight = _NEAR / (_NEAR + length)
    row, s = 0, 0.0
    if n_lengths > 1:
        least = math.sqrt(_NEAR / (_NEAR + math.sqrt(points.shape[1])))
        s = min((1 - math.sqrt(weight)) / (1 - least), 1 - 1e-12) * (n_lengths - 2)
        row = int(s)
        s -= row
    column, t = 0, 0.0
    if n_angles > 1:
        angle = math.atan2(points[a, 1] - points[b, 1], points[a, 0] - points[b, 0])
        t = (angle + math.pi) / span * n_angles
        column = int(t)
        t -= column
    by_length = (0.5 * (1 - s) ** 2, 0.5 + s * (1 - s), 0.5 * s * s)
    by_angle = (0.5 * (1 - t) ** 2, 0.5 + t * (1 - t), 0.5 * t * t)
    for j in range(min(n_angles, 3)):
        cell = column + j
        while cell >= n_angles:
            cell -= n_angles
        for i in range(min(n_lengths, 3)):
            out[(row + i) * n_angles + cell] += sign * weight * by_length[i] * by_angle[j]


@inlined
def _add_member(
    points: np.ndarray,
    a: int,
    others: np.ndarray,
    n_lengths: int,
    n_angles: int,
    sign: float,
    out: np.ndarray,
) -> None:
    if a >= 0:
        for b in others:
            if b >= 0:
                _add_pair(points, a, b, n_lengths, n_angles, math.pi, sign, out)


@compiled
def histograms(
    points: np.ndarray, members: np.ndarray, n_lengths: int, n_angles: int
) -> np.ndarray:
    """``(n, n_lengths * n_angles)`` sums over pairs. Each count is 1, or at least 3."""
    n, width = members.shape
    out = np.zeros((n, n_lengths * n_angles))
    # The histogram of the members `held`: those that a run of sets has in common.
    shared, held, slot = np.zeros(out.shape[1]), np.full(width, -1), 0
    for i in range(n):
        new_slot = run_slot(members, i, slot)
        if new_slot >= 0:
            slot, wanted = new_slot, members[i].copy()
            wanted[slot] = -1
            if (held != wanted).sum() > _MOST_CHANGED * width:
                shared[:], held[:] = 0.0, -1
            for k in range(width):
                if held[k] != wanted[k]:
                    leaving, held[k] = held[k], -1
                    _add_member(points, leaving, held, n_lengths, n_angles, -1.0, shared)
                    _add_member(points, wanted[k], held, n_lengths, n_angles, 1.0, shared)
                    held[k] = wanted[k]
        for j in range(len(shared)):
            out[i, j] = shared[j]
        _add_member(points, members[i, slot], held, n_lengths, n_angles, 1.0, out[i])
    return out


@compiled
def member_histograms(
    points: np.ndarray, members: np.ndarray, n_lengths: int, n_angles: int
) -> np.ndarray:
    """A row for each member of each set: its displacements from the others, over a full turn."""
    out, row = np.zeros(((members >= 0).sum(), n_lengths * n_angles)), 0
    for i in range(len(members)):
        for a in members[i]:
            if a >= 0:
                for b in members[i]:
                    if b >= 0 and b != a:
                        _add_pair(points, a, b, n_lengths, n_angles, 2 * math.pi, 1.0, out[row])
                row += 1
    return out
