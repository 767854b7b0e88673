import numpy as np
import pytest

from combiset.errors import InputError
from combiset.experiments.conditioning import (
    conditioning_table,
    floating_point_limits,
    four_set_example,
    plot_conditioning,
)


def test_ds_stops_at_the_number_of_sites_and_de_does_not():
    for row in conditioning_table([10, 26, 200]):
        assert row.ds_rank <= min(row.n_sets, 25)
        assert np.isinf(row.ds_condition) == (row.n_sets > 25)
        assert row.de_rank == row.n_sets
        assert row.de_condition < 1e10


@pytest.mark.parametrize("theta_x", [0.05, 0.3, 1.0])
def test_the_papers_four_sets_are_singular_for_ds_alone(theta_x):
    example = four_set_example(theta_x)
    assert (example.n_sets, example.ds_rank, example.de_rank) == (4, 3, 4)


def test_de_has_limits_in_floating_point_and_they_are_bracketed():
    inner, outer, both, shift = limits = floating_point_limits(40)
    for limit in limits:
        assert limit.singular_at == pytest.approx(limit.invertible_at, rel=0.011)
    assert min(inner.singular_at, outer.singular_at) > np.sqrt(2)
    assert both.singular_at < inner.singular_at
    # Moving one of p points by s gives d = s / (p θ_X), and the smallest eigenvalue is at most
    # d² / (2 θ_H²). The rank is lost when that is below n ε λmax, and λmax is at least 1.
    assert shift.singular_at > 5 * 0.3 * 0.5 * np.sqrt(2 * 40 * np.finfo(float).eps)
    assert shift.singular_at < 1e-4


def test_the_figure_draws_the_table():
    ds, de = plot_conditioning(40).axes[0].lines
    assert (ds.get_ydata()[-1], de.get_ydata()[-1]) == (25, 40)


@pytest.mark.parametrize(
    "arguments", [{"counts": []}, {"counts": [0]}, {"size": 1}, {"size": 26}, {"theta_x": -1}]
)
def test_impossible_requests_are_refused(arguments):
    with pytest.raises(InputError):
        conditioning_table(**arguments)
