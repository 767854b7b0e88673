"""Turn a table with one row per point into a table with one row per set."""

import numpy as np

from combiset.compiled import compiled, inlined, use_widest_vectors


@inlined
def run_slot(members: np.ndarray, i: int, slot: int) -> int:
    """-1 if set ``i`` differs from the one before only in ``slot``; else the slot of a new run.

    A search lists runs of sets that differ in one slot. What the other slots contribute is then
    worked out once a run.
    """
    goes_on, following = i > 0, 0
    for k in range(members.shape[1]):
        if goes_on and k != slot and members[i, k] != members[i - 1, k]:
            goes_on = False
        if i + 1 < len(members) and members[i, k] != members[i + 1, k]:
            following = k
    return -1 if goes_on else following


@compiled
def pool(table: np.ndarray, members: np.ndarray, largest: bool) -> np.ndarray:
    """For each row of ``members``, the sum or the maximum of those rows of ``table``."""
    use_widest_vectors()
    m = table.shape[1]
    out, shared, slot = np.empty((len(members), m)), np.empty(m), 0
    for i in range(len(members)):
        new_slot = run_slot(members, i, slot)
        if new_slot >= 0:
            slot = new_slot
            for j in range(m):
                shared[j] = -np.inf if largest else 0.0
            for k in range(members.shape[1]):
                row = members[i, k]
                if k != slot and row >= 0:
                    for j in range(m):
                        a, b = shared[j], table[row, j]
                        shared[j] = (a if a > b else b) if largest else a + b
        row = members[i, slot]
        if row < 0:
            for j in range(m):
                out[i, j] = shared[j]
            continue
        for j in range(m):
            a, b = shared[j], table[row, j]
            out[i, j] = (a if a > b else b) if largest else a + b
    return out


@compiled
def sum_over_pairs(matrix: np.ndarray, members: np.ndarray) -> np.ndarray:
    """For each row of ``members``, the sum of a symmetric ``matrix`` over all its ordered pairs."""
    out, shared, slot = np.empty(len(members)), 0.0, 0
    for i in range(len(members)):
        new_slot = run_slot(members, i, slot)
        if new_slot >= 0:
            slot, shared = new_slot, 0.0
            for k in range(members.shape[1]):
                for m in range(members.shape[1] if k != slot and members[i, k] >= 0 else 0):
                    if m != slot and members[i, m] >= 0:
                        shared += matrix[members[i, k], members[i, m]]
        row, total = members[i, slot], shared
        for k in range(members.shape[1] if row >= 0 else 0):
            if members[i, k] >= 0:
                total += (1.0 if k == slot else 2.0) * matrix[members[i, k], row]
        out[i] = total
    return out
