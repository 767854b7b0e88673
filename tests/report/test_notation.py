import numpy as np
import pytest
import shapely

from combiset import Optimizer, Subsets
from combiset.report.analysis.ranked_study import RankedStudy
from combiset.report.html.plane import Plane


def notation_for(values, **settings):
    optimizer = Optimizer(Subsets(None, 1, labels=range(len(values))), **settings)
    optimizer.tell_many([((k,), value, "", None) for k, value in enumerate(values)])
    return RankedStudy(optimizer.result()).notation


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([90.1342, 71.5, 55.2, 40.9, 84.4], "90.1"),
        ([8655.806, 9120.5, 15000.1, 12000.7], "8,656"),
        ([1.42602, 1.5, 300.1, 95.5, 40.2], "1.43"),
        ([1.5e-12, 3e-12], "1.5e-12"),
        ([11, 12, 25], "11"),
        ([0.99912, 0.99801, 0.99755, 0.99642], "0.99912"),
        ([5.1234, 5.2, 5.3, 5.4, 5.5, 5.6, 5.7, 5.8, 1e12, 1e12], "5.123"),
        ([1e12 + 0.25, 1e12 + 1.5, 1e12 + 3.1], "1,000,000,000,000.25"),
        ([2.5e20, 1e19], "2.5e+20"),
    ],
)
def test_a_value_has_the_digits_that_tell_it_from_the_others(values, shown):
    assert notation_for(values).number("value", values[0]) == shown


@pytest.mark.parametrize(("limit", "value"), [(260, 260.004), (259.97, 259.96), (260, 260)])
def test_rounding_never_carries_a_value_across_its_limit(limit, value):
    optimizer = Optimizer(Subsets(None, 1, labels=range(3)), limits={"value": (None, limit)})
    optimizer.tell_many([((k,), v, "", None) for k, v in enumerate([value, 200.5, 300.5])])
    shown = RankedStudy(optimizer.result()).notation.score(
        optimizer.goal.constraint_terms[0], value
    )
    assert (float(shown) > limit) == (value > limit)


def test_a_very_detailed_background_is_drawn_small_and_keeps_its_long_lines():
    starts = np.random.default_rng(0).random((80_000, 1, 2))
    lanes = shapely.linestrings(starts + np.array([[0, 0], [0.002, 0.001]]))
    highway = shapely.LineString([(0, 1), (1, 0)])
    path = Plane(np.array([[0, 1], [0, 1.0]]), 1).lines(np.append(lanes, highway))
    assert len(path) < 1_000_000
    assert path.endswith("M0 0 2000 2000")
