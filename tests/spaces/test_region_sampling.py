import numpy as np
import pytest
import shapely
from scipy import stats

from combiset import PointSets

HALVES = shapely.MultiPolygon(
    [shapely.box(179.5, -17, 180, -16), shapely.box(-180, -17, -179.5, -16)]
)


def scattered(bounds, region, **options):
    space = PointSets(bounds, 1, region=region, **options)
    points = space.part.sample_members(np.random.default_rng(0), 4000)
    assert space.part.holds(points).all()
    return points


def is_uniform(values, low, high):
    return stats.kstest(values, stats.uniform(low, high - low).cdf).pvalue > 1e-4


def test_distant_pieces_are_sampled_by_area():
    pieces = shapely.MultiPolygon([shapely.box(0, 0, 1, 1), shapely.box(5000, 9000, 5003, 9001)])
    x, y = scattered(None, pieces).T
    assert np.mean(x > 1) == pytest.approx(0.75, abs=0.03)
    assert is_uniform(x[x > 1], 5000, 5003)
    assert is_uniform(y[x <= 1], 0, 1)


@pytest.mark.parametrize("longitudes", [None, (179, 181), (-180, 180), (-181, -179), (0, 360)])
def test_both_sides_of_the_date_line_are_sampled(longitudes):
    points = scattered(longitudes and [longitudes, (-18, -15)], HALVES, geographic=True)
    assert is_uniform(points[:, 0] % 360, 179.5, 180.5)


def test_area_on_the_globe_shrinks_towards_the_pole():
    latitudes = scattered(None, shapely.box(0, 0, 10, 80), geographic=True)[:, 1]
    assert is_uniform(np.sin(np.radians(latitudes)), 0, np.sin(np.radians(80)))
