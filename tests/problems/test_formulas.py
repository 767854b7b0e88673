import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree

from combiset.problems import formulas

RNG = np.random.default_rng(0)
TABLE, FEE = RNG.random((7, 11)), RNG.random(7)
C = TABLE @ TABLE.T


def least(s):
    return [min(TABLE[i, k] for i in s) for k in range(11)]


def seen(s):
    return np.mean([1 - np.prod([1 - TABLE[i, k] for i in s]) for k in range(11)])


def block(s):
    return C[np.ix_(s, s)]


TWINS = {
    "nearest": ((TABLE,), lambda s: np.mean(least(s))),
    "nearest_with_fees": ((TABLE, FEE), lambda s: np.mean(least(s)) + sum(FEE[s])),
    "farthest": ((TABLE,), lambda s: max(least(s))),
    "detected": ((TABLE,), seen),
    "detected_less_fees": ((TABLE, FEE), lambda s: seen(s) - sum(FEE[s])),
    "pair_sum": ((C,), lambda s: sum(C[i, j] for i in s for j in s)),
    "spanning_tree_profit": (
        (FEE, C),
        lambda s: sum(FEE[s]) - minimum_spanning_tree(block(s)).sum(),
    ),
    "log_determinant": ((C,), lambda s: np.log(np.linalg.eigvalsh(block(s))).sum()),
    "unexplained_variance": (
        (C, C @ C),
        lambda s: np.trace(C - C[:, s] @ np.linalg.inv(block(s)) @ C[s]) / 7,
    ),
}


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize("name", TWINS)
def test_a_formula_equals_its_naive_twin(name, size):
    arrays, twin = TWINS[name]
    sets = np.array(list(itertools.combinations(range(7), size)))
    assert getattr(formulas, name)(*arrays, sets) == pytest.approx([twin(s) for s in sets])
