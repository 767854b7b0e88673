import json
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pyproj
import pytest
import shapely

import combiset as cs
from combiset import InputError, PointSets, Subsets
from combiset.tables.regions import read_region

pd = pytest.importorskip("pandas")
gpd = pytest.importorskip("geopandas")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

XY = [[8.1, 50.1], [8.2, 50.3], [8.3, 50.2], [8.4, 50.4]]
IDS, COSTS = [*"ABCD"], [1, 2, 3, 4]
TABLE = pd.DataFrame(
    {"name": IDS, "lat": np.array(XY)[:, 1], "lon": np.array(XY)[:, 0], "cost": COSTS}
)
POINTS = gpd.GeoDataFrame(TABLE, geometry=shapely.points(XY), crs=4326)
AROUND_B = gpd.GeoSeries([shapely.box(8.15, 50.25, 8.25, 50.35)], crs=4326)
MASK = [False, False, True, True]


@pytest.mark.parametrize(
    "mask",
    [
        MASK,
        np.array(MASK),
        TABLE.cost > 2,
        pd.Series(MASK, IDS)[::-1],
        dict(zip(IDS, MASK, strict=True)),
    ],
)
def test_a_mask_picks_its_sites(mask):
    assert Subsets(XY, 2, labels=IDS, include=mask).include == ("C", "D")
    space = Subsets(XY, 2, labels=IDS, exclude=mask)
    assert space.exclude == space.decode(space.encode(mask)) == ("C", "D")


def test_masks_in_doubt_are_refused():
    assert Subsets(XY, 2, exclude=np.array(MASK)).exclude == (2, 3)
    assert Subsets(XY, 2, exclude=(i for i in [0, 1])).exclude == (0, 1)
    with pytest.raises(InputError, match="mask or labels"):
        Subsets(XY, 2, exclude=np.array([0, 0, 1, 1]))
    with pytest.raises(InputError, match="mask of 3"):
        Subsets(XY, 2, exclude=MASK[:3])


@pytest.mark.parametrize(
    "column",
    [dict(zip("DZCBA", [4, 9, 3, 2, 1], strict=True)), pd.Series(COSTS, IDS)[::-1], TABLE.cost],
)
def test_columns_go_by_label(column):
    space = Subsets(XY, 2, labels=IDS, costs=column, groups=column, features={"f": column})
    assert (space.costs.tolist(), space.groups, space.features) == (COSTS, [*"1234"], {"f": COSTS})


def test_other_keyed_columns():
    frame = TABLE.set_index("name")[::-1]
    assert Subsets(XY, 2, labels=IDS, features=frame[["cost"]]).features == {"cost": COSTS}
    assert Subsets(frame[["lon", "lat"]], 2, labels=IDS).coords.tolist() == XY
    assert Subsets(XY, 2, labels=IDS, groups={"n": ["B", "D"], "s": ["A"]}).groups == [
        "s",
        "n",
        "",
        "n",
    ]
    assert Subsets(XY, 2, costs={3: 4, 2: 3, 1: 2, 0: 1}).costs.tolist() == COSTS
    for costs in ({"A": 1}, pd.Series(COSTS, [*"ABCZ"])):
        with pytest.raises(InputError, match="no entry for site"):
            Subsets(XY, 2, labels=IDS, costs=costs)


def test_an_index_of_numbers():
    costs = pd.Series([4, 3, 2, 1], [40, 30, 20, 10])
    assert Subsets(XY, 2, labels=[10, 20, 30, 40], costs=costs).costs.tolist() == COSTS
    with pytest.warns(UserWarning, match="by position"):
        assert Subsets(XY, 2, labels=[3, 2, 1, 0], costs=TABLE.cost).costs.tolist() == COSTS
    # Two columns of one table belong together, whatever the labels are.
    assert Subsets(XY, 2, labels=4 - TABLE.cost, costs=TABLE.cost).costs.tolist() == COSTS


@pytest.mark.parametrize(
    "frame", [TABLE[["lat", "lon"]], TABLE, TABLE[["lat", "lon"]].to_dict("list")]
)
def test_axes_go_by_name(frame):
    assert Subsets(frame, 2, geographic=True).coords.tolist() == XY


def test_a_told_frame_goes_by_name():
    space = PointSets([(0, 60), (0, 60)], 4, geographic=True, fixed=TABLE[["lat", "lon"]][:1])
    assert space.encode(TABLE[["lat", "lon"]]).tolist() == XY
    assert space.fixed.tolist() == XY[:1]


def test_sites_bring_their_labels_and_system(tmp_path):
    TABLE.to_csv(tmp_path / "sites.csv")
    listed = cs.read_sites(tmp_path / "sites.csv")
    for space in (
        Subsets(listed, 2, costs="cost"),
        Subsets(POINTS, 2, labels="name", costs="cost"),
        Subsets(POINTS.set_index("name").geometry, 2, costs=COSTS),
        Subsets(dict(zip(IDS, XY, strict=True)), 2, costs=COSTS, geographic=True),
    ):
        assert space.to_dict() == Subsets(XY, 2, labels=IDS, costs=COSTS, geographic=True).to_dict()
    projected = Subsets(POINTS.to_crs(25832), 2)
    assert (projected.geographic, projected.crs) == (False, "EPSG:25832")
    with pytest.raises(InputError, match="not in WGS 84"):
        Subsets(POINTS.to_crs(25832), 2, geographic=True)
    with pytest.raises(InputError, match="geometry 1"):
        Subsets(gpd.GeoSeries([shapely.Point(0, 0), None]), 1)


@pytest.mark.parametrize("system", [4326, 25832, 3035])
def test_areas_are_transformed(tmp_path, system):
    AROUND_B.to_crs(system).to_file(path := tmp_path / "lake.gpkg")
    for area in (path, str(path), [path], AROUND_B.to_crs(system), read_region(path)):
        for sites in (POINTS, POINTS.to_crs(25832)):
            assert Subsets(sites, 2, keep_out=area).part.allowed.tolist() == [1, 0, 1, 1]
    space = PointSets(None, 3, region=path, crs=32632)
    to_degrees = pyproj.Transformer.from_crs(32632, 4326, always_xy=True)
    points = space.part.sample_members(np.random.default_rng(0), 200)
    assert shapely.contains_xy(AROUND_B[0].buffer(1e-3), *to_degrees.transform(*points.T)).all()
    assert PointSets(None, 3, region=path).geographic == (system == 4326)


def test_an_area_is_not_laid_on_sites_of_an_unknown_system():
    metres = shapely.get_coordinates(POINTS.to_crs(25832).geometry)
    with pytest.raises(InputError, match="crs="):
        Subsets(metres, 2, keep_out=AROUND_B)
    assert not Subsets(metres, 2, keep_out=AROUND_B, crs=25832).part.allowed[1]


def test_bare_geojson_leaves_planar_bounds_planar(tmp_path):
    (path := tmp_path / "lot.json").write_text(shapely.to_geojson(shapely.box(0, 0, 5, 5)))
    assert not PointSets([(0, 9), (0, 9)], 2, region=path).geographic


def test_the_system_is_stored_but_is_no_part_of_the_problem(tmp_path):
    plain, known = Subsets(XY, 2), Subsets(XY, 2, crs=25832)
    assert "crs" not in plain.to_dict()
    assert known.identity() == plain.to_dict()
    cs.minimize(sum, plain, n_evals=2, study=tmp_path / "old.h5", model="random")
    assert cs.minimize(sum, known, n_evals=3, study=tmp_path / "old.h5", model="random").best_set
    both = cs.Combined({"a": known, "b": PointSets([(0, 1), (0, 1)], 1)})
    program = (
        "import json, sys; from combiset import spaces;"
        "space = spaces.from_dict(json.loads(sys.argv[1]));"
        "print(space.crs, {'pandas', 'pyproj'} & {*sys.modules})"
    )
    command = [sys.executable, "-c", program, json.dumps(both.to_dict())]
    assert subprocess.check_output(command, text=True).strip() == "EPSG:25832 set()"
    with pytest.raises(InputError, match="different reference systems"):
        cs.Combined({"a": known, "b": Subsets(XY, 1, crs=25833)})


@pytest.mark.parametrize("vertex", [tuple, pd.Series, lambda xy: list(map(Decimal, xy))])
def test_an_area_may_list_its_vertices_in_any_container(vertex):
    corners = list(map(vertex, AROUND_B[0].exterior.coords))
    for given in (corners, [corners], [gpd.GeoSeries(list(AROUND_B))]):
        assert Subsets(XY, 1, keep_out=given).count == 3


def test_the_marks_of_an_included_site_may_be_a_series():
    space = Subsets(XY, 2, marks={"rate": (1, 9)}, include={0: pd.Series({"rate": 4})})
    assert cs.Optimizer(space).ask()[0] == {"rate": 4}


def test_sites_show_their_areas_as_free_points_do():
    space = Subsets(XY, 2, keep_out=AROUND_B[0])
    assert space.keep_out.equals(AROUND_B[0])
    assert space.region is None


def test_an_empty_list_of_regions_is_not_taken_for_everywhere():
    assert Subsets(XY, 1, keep_out=[]).count == 4
    with pytest.raises(InputError, match="region is an empty list"):
        Subsets(XY, 1, region=[])
