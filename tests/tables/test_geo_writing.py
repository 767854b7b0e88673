import json

import numpy as np
import openpyxl
import pyogrio
import pyproj
import pytest
import shapely

from combiset.errors import InputError
from combiset.tables.gis.writing import write_members
from combiset.tables.sites import read_sites

IDS = ["=1+1", "007", "<b>&é", 'a "b";c', "2024-01-02"]
UTM = np.array([[439579.3291 + 1000 * i, 4475049.263 - 700 * i] for i in range(5)])
DEGREES = np.column_stack(
    pyproj.Transformer.from_crs(25830, 4326, always_xy=True).transform(*UTM.T)
)
OWN_GRID = pyproj.CRS("+proj=tmerc +lon_0=-3.3 +x_0=400000 +ellps=GRS80").to_wkt()


def export(path, xy, **reference):
    axes = ["longitude", "latitude"] if reference.get("geographic") else ["x", "y"]
    rows = [
        [number, name, *place, None if name == "007" else 0.5, "<i>deep</i>"]
        for number in (1, 2)
        for name, place in zip(IDS, xy, strict=True)
    ]
    header = ["evaluation", "id", *axes, "value", "description"]
    write_members(path, header, rows, axes=axes, **reference)


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".kml"])
@pytest.mark.parametrize(
    ("xy", "reference"), [(UTM, {"crs": "EPSG:25830"}), (DEGREES, {"geographic": True})]
)
def test_gdal_finds_the_members_at_their_places(tmp_path, suffix, xy, reference):
    export(path := tmp_path / f"out{suffix}", xy, **reference)
    meta, _, wkb, _ = pyogrio.raw.read(path)
    assert meta["crs"] == ("EPSG:4326" if suffix == ".kml" else reference.get("crs", "EPSG:4326"))
    to_degrees = pyproj.Transformer.from_crs(meta["crs"], 4326, always_xy=True)
    places = to_degrees.transform(*shapely.get_coordinates(shapely.from_wkb(wkb)).T)
    np.testing.assert_allclose(np.column_stack(places), [*DEGREES, *DEGREES], atol=1e-10, rtol=0)


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".kml", ".xlsx", ".csv"])
def test_an_export_reads_back_as_a_site_list(tmp_path, suffix):
    export(path := tmp_path / f"a!b{suffix}", DEGREES, geographic=True)
    sites = read_sites(path)
    assert (sites.ids, sites.geographic, sites.crs) == (IDS, True, None)
    np.testing.assert_allclose(sites.coords, DEGREES, atol=1e-12, rtol=0)
    assert sites.texts("value") == ["0.5", "", "0.5", "0.5", "0.5"]
    assert [entry.name for entry in tmp_path.iterdir()] == [path.name]


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson"])
@pytest.mark.parametrize("crs", [None, "EPSG:25830", OWN_GRID])
def test_a_plane_reads_back_as_that_plane(tmp_path, suffix, crs):
    export(path := tmp_path / f"out{suffix}", UTM / 1e5, crs=crs)
    sites = read_sites(path)
    assert (sites.coords.tolist(), sites.geographic) == ((UTM / 1e5).tolist(), False)
    assert sites.crs == crs or pyproj.CRS(sites.crs).equals(crs)
    assert pyogrio.read_info(path)["crs"] != "EPSG:4326"


def test_text_is_neither_formula_nor_markup(tmp_path):
    export(tmp_path / "out.xlsx", UTM)
    cells = [row[1] for row in openpyxl.load_workbook(tmp_path / "out.xlsx").active.rows][1:6]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in IDS]
    export(tmp_path / "out.kml", DEGREES, geographic=True)
    text = (tmp_path / "out.kml").read_text(encoding="utf-8")
    assert "<description>" not in text
    assert "<b>" not in text


def test_longitudes_past_the_date_line_and_members_without_a_place(tmp_path):
    rows = [["a", 180.25, -17], ["b", None, None]]
    for name in ("out.geojson", "out.gpkg", "out.kml"):
        write_members(tmp_path / name, ["id", "x", "y"], rows, axes="xy", geographic=True)
        assert read_sites(tmp_path / name).coords.tolist() == [[-179.75, -17]]
    assert "crs" not in json.loads((tmp_path / "out.geojson").read_text())


@pytest.mark.parametrize(
    ("name", "axes", "message"),
    [("a.kml", "xy", "crs="), ("a.gpkg", "x", "two coordinates"), ("a.shp", "xy", r"\.gpkg")],
)
def test_what_cannot_be_written_is_refused(tmp_path, name, axes, message):
    with pytest.raises(InputError, match=message):
        write_members(tmp_path / name, ["x", "y"], [[1, 2]], axes=axes)
    assert not list(tmp_path.iterdir())
