import json

import pytest
import shapely

from combiset.errors import InputError
from combiset.tables.regions import read_region

SHAPE = shapely.Polygon([(0, 0), (9, 0), (9, 9), (0, 9)], [[(1, 1), (3, 1), (1, 3)]])
GEOMETRY = shapely.geometry.mapping(SHAPE)
FEATURE = {"type": "Feature", "geometry": GEOMETRY}


@pytest.mark.parametrize(
    ("text", "geographic"),
    [
        (SHAPE.wkt, False),
        (f'WKT,name\n"{SHAPE.wkt}",lease\n', False),
        (json.dumps(GEOMETRY), True),
        (json.dumps({"type": "FeatureCollection", "features": [FEATURE]}), True),
        ("0 0\n9 0\n9 9\n0 9\n0 0\n\n1 1\n3 1\n1 3\n", False),
        ("ring;lat;lon\na;0;0\na;0;9\na;9;9\na;9;0\nb;1;1\nb;1;3\nb;3;1\n", True),
    ],
)
def test_a_polygon_keeps_its_hole(saved, text, geographic):
    region = read_region(saved(text))
    assert region.geometry.equals(SHAPE)
    assert region.geographic == geographic


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 0\n1 1\n1 0\n0 1\n", "Self-intersection"),
        ("0 0\n1 1\n", "at least 3"),
        ("x,y\n0,0\n9,\n9,9\n0,9\n", "line 3"),
        ("0 0\n9 0\n9 9\n0 9\n\n1 1\n3 1\n1 3\n", "new ring"),
        ('{"type": "Point", "coordinates": [1, 2]}', "no polygon"),
        ('{"type": "Polygon", "coordinates": [1, 2]}', "damaged"),
        ("POLYGON ((0 0, 1 1", "no readable polygon"),
        (SHAPE.wkt + "\nPOLYGON ((0 0, 1 x, 0 0))", "no readable polygon"),
    ],
)
def test_refusals(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_region(saved(text))
