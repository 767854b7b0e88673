import numpy as np
import pytest

from combiset import InputError
from combiset.sets import IndexedSets, as_batch, canonical, pad

GOOD = [[0.0, 1.0], [2.0, 3.0]]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (np.empty((0, 2)), "empty"),
        ([[0, np.nan]], "NaN"),
        ([[0, 1, 2]], "dimension"),
        ([[0, 1], [2]], "same number"),
        ([0, 1], "shape"),
    ],
)
def test_errors_name_the_set(bad, cause):
    with pytest.raises(InputError, match=f"set 2 .*{cause}"):
        as_batch([GOOD, GOOD, bad])


def test_the_forms_of_a_batch_hold_the_same_sets():
    points = np.arange(12.0).reshape(6, 2)
    sets = IndexedSets(points, pad([np.array([5, 1]), np.array([3])]))
    for batch in (sets.flat(), sets.compact().flat(), sets.flat().indexed().flat()):
        assert [batch[i].tolist() for i in range(2)] == [[[10, 11], [2, 3]], [[6, 7]]]
    assert len(sets.compact().points) == 3


def test_equal_sets_have_equal_bytes():
    a, b = np.array([[1, -0.0], [0, 2]]), np.array([[0, 2], [1, 0.0]])
    assert canonical(a).tobytes() == canonical(b).tobytes()
