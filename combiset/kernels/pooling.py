"""Turn a table with one row a point into a table with one row a set."""

import numpy as np

from combiset.compiled import compiled, use_widest_vectors


@compiled
def pool(table: np.ndarray, members: np.ndarray, largest: bool) -> np.ndarray:
    """For each row of ``members``, the sum or the maximum of those rows of ``table``."""
    use_widest_vectors()
    m = table.shape[1]
    out = np.empty((len(members), m))
    for i in range(len(members)):
        pooled, row = out[i], table[members[i, 0]]
        for j in range(m):
            pooled[j] = row[j]
        for k in range(1, members.shape[1]):
            if members[i, k] < 0:
                break
            row = table[members[i, k]]
            if largest:
                for j in range(m):
                    pooled[j] = row[j] if row[j] > pooled[j] else pooled[j]
            else:
                for j in range(m):
                    pooled[j] += row[j]
    return out


@compiled
def sum_over_pairs(matrix: np.ndarray, members: np.ndarray) -> np.ndarray:
    """For each row of ``members``, the sum of ``matrix`` over all its ordered pairs."""
    out = np.zeros(len(members))
    for i in range(len(members)):
        for a in members[i]:
            for b in members[i]:
                if a >= 0 and b >= 0:
                    out[i] += matrix[a, b]
    return out
