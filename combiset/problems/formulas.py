"""Objectives of m sets at once. The last argument of each is the (m, p) array of site indices."""

import numpy as np


def nearest_to_each(cost: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """For each client, the least ``cost[site, client]`` among the chosen sites: (m, clients)."""
    return cost[sets].min(axis=1)


def nearest(cost: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """The mean over clients of the least ``cost[site, client]`` among the chosen sites."""
    return nearest_to_each(cost, sets).mean(axis=1)


def total_nearest(cost: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """As ``nearest``, summed over the clients."""
    return nearest_to_each(cost, sets).sum(axis=1)


def satisfied_weight(
    plain: np.ndarray, negated: np.ndarray, weight: np.ndarray, sets: np.ndarray
) -> np.ndarray:
    """The weight of the clauses that hold when just the chosen variables are true.

    ``plain[variable, clause]`` and ``negated[variable, clause]`` are 1 for a clause's literals.
    """
    true_literals = negated.sum(axis=0) + (plain - negated)[sets].sum(axis=1)
    return ((true_literals > 0) * weight).sum(axis=1)


def nearest_with_fees(cost: np.ndarray, fee: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """As ``nearest``, plus ``fee[site]`` for each chosen site."""
    return nearest(cost, sets) + fee[sets].sum(axis=1)


def farthest(cost: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """The cost to the worst-served client."""
    return nearest_to_each(cost, sets).max(axis=1)


def detected(chance: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """The share of events seen, when a site sees one with ``chance[site, event]``."""
    return 1 - (1 - chance[sets]).prod(axis=1).mean(axis=1)


def detected_less_fees(chance: np.ndarray, fee: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """As ``detected``, less ``fee[site]`` for each chosen site."""
    return detected(chance, sets) - fee[sets].sum(axis=1)


def pair_sum(gain: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """The sum of ``gain[i, j]`` over ordered pairs; the diagonal holds each site's own gain."""
    return _blocks(gain, sets).sum(axis=(1, 2))


def spanning_tree_profit(prize: np.ndarray, length: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """The chosen sites' prizes less the length of their minimum spanning tree (Prim)."""
    lengths, rows = _blocks(length, sets), np.arange(len(sets))
    profit, joined = prize[sets].sum(axis=1), np.zeros(sets.shape, dtype=bool)
    joined[:, 0], gap = True, lengths[:, 0]
    for _ in range(sets.shape[1] - 1):
        closest = np.where(joined, np.inf, gap).argmin(axis=1)
        profit -= gap[rows, closest]
        joined[rows, closest], gap = True, np.minimum(gap, lengths[rows, closest])
    return profit


def log_determinant(covariance: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """log det C[S, S]: twice the entropy of the chosen sites' readings, up to a constant."""
    return np.linalg.slogdet(_blocks(covariance, sets))[1]


def unexplained_variance(
    covariance: np.ndarray, squared: np.ndarray, sets: np.ndarray
) -> np.ndarray:
    """tr(C - C[:, S] C[S, S]⁻¹ C[S, :]) / c, as (tr C - tr(C[S, S]⁻¹ C²[S, S])) / c."""
    explained = np.linalg.solve(_blocks(covariance, sets), _blocks(squared, sets))
    return (np.trace(covariance) - np.trace(explained, axis1=1, axis2=2)) / len(covariance)


def variance_left(covariance: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """The diagonal of C - C[:, S] C[S, S]⁻¹ C[S, :], with shape (m, c)."""
    with_chosen = covariance[sets]
    explained = with_chosen * (np.linalg.inv(_blocks(covariance, sets)) @ with_chosen)
    return np.maximum(np.diag(covariance) - explained.sum(axis=1), 0.0)


def _blocks(matrix: np.ndarray, sets: np.ndarray) -> np.ndarray:
    return matrix[sets[:, :, None], sets[:, None, :]]
