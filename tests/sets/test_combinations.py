import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from combiset import InputError
from combiset.sets import rank_subsets, subsets, unrank_subsets


@given(st.integers(1, 11), st.data())
def test_subsets_are_those_of_itertools(c, data):
    p = data.draw(st.integers(1, c))
    S = subsets(c, p)
    assert list(map(tuple, S)) == list(itertools.combinations(range(c), p))
    assert (rank_subsets(S[:, ::-1], c) == np.arange(len(S))).all()


@pytest.mark.parametrize(("c", "p"), [(153, 8), (60, 30), (200, 197)])
def test_ranks_of_spaces_too_large_to_list_round_trip(c, p):
    ranks = np.random.default_rng(0).integers(math.comb(c, p), size=50)
    assert (rank_subsets(unrank_subsets(ranks, c, p), c) == ranks).all()


def test_a_huge_space_is_refused_with_its_size():
    with pytest.raises(InputError, match=f"{math.comb(500, 20):,}"):
        subsets(500, 20)


@pytest.mark.parametrize(
    "call",
    [
        lambda: subsets(4, 5),
        lambda: subsets(4, 0),
        lambda: rank_subsets([[1, 1]], 4),
        lambda: rank_subsets([[1, 4]], 4),
        lambda: rank_subsets([range(20)], 500),
        lambda: unrank_subsets([6], 4, 2),
    ],
)
def test_impossible_requests_are_refused(call):
    with pytest.raises(InputError):
        call()
