import io
import json

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from combiset.errors import InputError
from combiset.tables.sites import read_sites
from combiset.tables.table import Dialect
from combiset.tables.tabular import decoding

PLACES = [[1.5, 40.25], [-2.75, 41.5], [3.0, 42.0]]
PLAIN = "id,x,y\n007,1.5,40.25\nB,-2.75,41.5\nC,3,42\n"


@pytest.mark.parametrize(
    ("name", "count", "first", "place", "mean"),
    [
        ("brazil_stations.csv", 566, "A422", (-38.70333333, -17.96305555), (-47.91502, -15.84495)),
        ("germany_stations.txt", 1350, "00001", (8.8493, 47.8413), (10.01387, 50.63753)),
        ("mexico_city_stations.csv", 34, "ACO", (-98.912003, 19.635501), (-99.12638, 19.42443)),
        (
            "madrid_stations.csv",
            24,
            "28079004",
            (439579.3291, 4475049.263),
            (442383.04817, 4476198.679),
        ),
        ("lab_motes.txt", 54, "1", (21.5, 23), (20.47222, 17.24074)),
        ("wellpads.csv", 10, "1", (25, 31), (50, 48)),
    ],
)
def test_agencies_files(data, name, count, first, place, mean):
    sites = read_sites(data / "site_lists" / name)
    assert (len(sites.ids), sites.ids[0], tuple(sites.coords[0])) == (count, first, place)
    np.testing.assert_allclose(sites.coords.mean(axis=0), mean, atol=1e-5, rtol=0)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", "\r\r\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " | "),
        PLAIN.replace(",", ", "),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", " ").replace(".", ","),
        "sep=:\n" + PLAIN.replace(",", ":"),
        "Survey of 2021, final\nSites:,3\n\n" + PLAIN + ",,\nTotal,1.75,123.75\nSource: us\n",
        "# made in 2021\n# " + PLAIN + "# D,1,2\n",
        "007,1.5,40.25\nB,-2.75,41.5\nC,3,42\n",
        "007 1,5 40,25\nB -2,75 41,5\nC 3 42\n",
        'id,x,y\n,m,m\n="007","1,5","40,25"\nB,"-2,75","41,5"\nid,x,y\nC,3,42\n',
        "Name,Northing (m),Easting (m),Well ID\na,40.25,1.5,007\nb,41.5,-2.75,B\nc,42,3,C\n",
        PLAIN.replace("id,x,y", "Punkt,E,N"),
        PLAIN.replace("id,x,y", "PUTID,XCOORDINAAT,YCOORDINAAT"),
        "Produced: 01 Jan 2020\n\n"
        " Site  Site name       End      X      Y\n"
        "-----  ------------- ----- ------ ------\n"
        "  007  OLD MILL       1983    1.5  40.25\n"
        "    B  FORD             ..  -2.75   41.5\n"
        "    C  THE LONG ACRE  2012      3     42\n\n3 stations\n",
        "id,x,y,2019,2020\n007,1.5,40.25,1,2\nB,-2.75,41.5,3,4\nC,3,42,5,6\n",
        "id,WKT\n007,POINT (1.5 40.25)\nB,POINT(-2.75 41.5)\nC,POINT Z (3 42 7)\n",
        "id name x y\n007 Old Mill 1.5 40.25\nB Ford -2.75 41.5\nC The Long Acre 3 42\n",
        "id   Site name      depth      x       y\n"
        "007  Old Mill          12    1.5   40.25\n"
        "B    Ford                  -2.75    41.5\n"
        "C    Pit 7              3      3      42\n",
        "| id | x | y |\n|---|---|---|\n| 007 | 1.5 | 40.25 |\n|B|-2.75|41.5|\n|C|3|42|\n",
    ],
)
def test_one_list_saved_in_many_ways(saved, text):
    sites = read_sites(saved(text))
    assert (sites.ids, sites.coords.tolist()) == (["007", "B", "C"], PLACES)
    assert not sites.geographic


@pytest.mark.parametrize(
    ("header", "names", "encoding"),
    [
        ("Kennung;Breite;Länge", "Müller Köln Gießen", "cp1252"),
        ("Kennung;Breite;Länge", "Müller Köln Gießen", "cp850"),
        ("código;latitud;longitud", "España Alcalá Ramón", "mac_roman"),
        ("Kod;Szerokość geogr.;Długość geogr.", "Łódź Białystok Elbląg", "cp1250"),
        ("Станция;Широта;Долгота", "Москва Новгород Казань", "cp1251"),
        ("地点番号;緯度;経度", "さいたま 東京 つくば", "cp932"),
        ("站号;纬度;经度", "北京 上海 广州", "utf-16"),
        ("STN;LAT(north);LON(east)", "é ü ñ", "utf-16-be"),
        ("code;decimalLatitude;decimalLongitude", "é ü ñ", "utf-8-sig"),
    ],
)
def test_languages_and_encodings(saved, header, names, encoding):
    rows = [f"{name};{y};{x}" for name, (x, y) in zip(names.split(), PLACES, strict=True)]
    sites = read_sites(saved("\n".join([header, *rows]), encoding))
    assert (sites.ids, sites.coords.tolist(), sites.geographic) == (names.split(), PLACES, True)
    assert any("Dialect(encoding=" in note for note in sites.notes) != encoding.startswith("utf")


@pytest.mark.parametrize(
    ("text", "longitude"),
    [
        ("id;longitud;latitud\nA;3°30'O;40°15'N", -3.5),
        ("id;Länge;Breite\nA;3°30'O;40°15'N", 3.5),
        ("id;lon;lat\nA;3,500;40,250", 3.5),
        ("id,Latitude (N),Longitude (W)\nA,40.25,3.5", -3.5),
        ("id,lat,lon,min_temp,section\nA,40.25,3,5,6", 3),
        ("地点番号,緯度(度),緯度(分),経度(度),経度(分)\nA,40,15,3,30", 3.5),
        ("Nom;Geo Point\nA;40.25, -3.5", -3.5),
        ("site_no\tdec_lat_va\tdec_long_va\n15s\t16s\t16s\n01\t40.25\t-3.5", -3.5),
        ("# STN  LON(east)  LAT(north)  NAME\n# 209  3.500      40.250      Den Helder", 3.5),
        ("id,lat,NS,lon,EW\nA,40.25,N,3.5,W", -3.5),
        ("id,lat_deg,lat_min,lon_deg,lon_min\nA,40,15,-3,30", -3.5),
    ],
)
def test_hemispheres_and_minutes(saved, text, longitude):
    assert read_sites(saved(text)).coords.tolist() == [[longitude, 40.25]]


@pytest.mark.parametrize("axes", ["x,y", "lon,lat"])
def test_rows_without_coordinates_are_listed(saved, axes):
    text = PLAIN.replace("x,y", axes) + "D,,\nE,NA,2\nF,-9999,-9999\nG,tbd,tbd\nC,3,42\n"
    sites = read_sites(saved(text))
    assert sites.coords.tolist() == PLACES
    assert [row.line for row in sites.skipped] == [5, 6, 7, 8, 9]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("id,x,y\n", "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"PK\x03\x04 cut short", "cannot be unpacked"),
        ('{"type": "Feat', "not valid JSON"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        (PLAIN + "B,5,6\n", "line 5.*also the id on line 3.*id_column="),
        ("Well,x,y,type\nW1,1,2,a\nW1,3,4,b\nW2,5,6,c\n", "also the id on line 2"),
        (PLAIN + ",5,6\n", "line 5.*needs an id"),
        (PLAIN + "D,5,5,6,5\n", "line 5 has 5 cells"),
        (PLAIN + "D,1.2.3,4\n", "line 5, column 'x'.*not a number"),
        (PLAIN + "D,1e999,4\n", "not a finite number"),
        (PLAIN.replace("B", '"B') + "D,4,5\n", "line 3 opens a quote"),
        ("id;x;y\nA;1,234;2,345\nB;3,456;4,567\n", r"Dialect\(decimal="),
        ("id;lon;lat\nA;-37.122.567;404.238.823\n", "not a longitude"),
        ("id,lon,lat\nA,439579,4475049\n", "out of range.*geographic=False"),
        ("id,x,y,lon,lat\nA,1,2,3,4\n", r"coords=\['lon', 'lat'\] or coords=\['x', 'y'\]"),
        ("id,cost,depth\nA,1,2\n", "coords=.*coords=False"),
        ("1.5 2 3\n4 5 6\n", "coords="),
    ],
)
def test_refusals_name_the_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_sites(saved(text))


def test_overrides(saved):
    path = saved("id;a;b;c;kind\n1;1.200;2;3;deep\n1;4;5;6;shallow\n")
    sites = read_sites(path, id_column="KIND", coords=["a", "3", "c"], dialect=Dialect(decimal=","))
    assert (sites.ids, sites.coords.tolist()) == (["deep", "shallow"], [[1200, 2, 3], [4, 5, 6]])
    sites = read_sites(path, id_column=False, coords=False)
    assert (sites.ids, sites.coords) == (["1", "2"], None)
    assert (sites.feature("b").tolist(), sites.feature("kind")) == ([2, 5], ["deep", "shallow"])


@pytest.mark.parametrize("text", ["name\nWell 1\nWell 2\n", "Well 1\nWell 2\n"])
def test_a_bare_list_of_names(saved, text):
    assert read_sites(saved(text), coords=False).ids == ["Well 1", "Well 2"]


def test_workbooks(saved):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Sites")
    for row in (
        ["Survey"],
        [],
        [None, "id", "x", "y"],
        [None, "007", 1.234, "2,5"],
        [None, 8, 3, 4],
    ):
        sheet.append(row)
    book.save(content := io.BytesIO())
    sites = read_sites(saved(content.getvalue()))
    assert (sites.ids, sites.coords.tolist()) == (["007", "8"], [[1.234, 2.5], [3, 4]])
    book.copy_worksheet(sheet)
    book.save(content := io.BytesIO())
    with pytest.raises(InputError, match=r"Dialect\(sheet="):
        read_sites(saved(content.getvalue()))
    assert read_sites(saved(content.getvalue()), dialect=Dialect(sheet="Sites")).ids == sites.ids


@pytest.mark.parametrize(("crs", "geographic"), [(None, True), ("EPSG:25830", False)])
def test_geojson(saved, crs, geographic):
    geometries = [{"type": "Point", "coordinates": [*place, 9]} for place in PLACES] + [None]
    features = [
        {"type": "Feature", "geometry": geometry, "properties": {"name": name, "x": 0, "y": 0}}
        for name, geometry in zip("ABCD", geometries, strict=True)
    ]
    document = {"type": "FeatureCollection", "features": features}
    document |= {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    sites = read_sites(saved(json.dumps(document)))
    assert (sites.ids, sites.coords.tolist(), sites.geographic) == ([*"ABC"], PLACES, geographic)
    assert [row.line for row in sites.skipped] == [4]


def test_the_size_limit(saved, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_FILE_BYTES", len(PLAIN) - 1)
    with pytest.raises(InputError, match="above the limit"):
        read_sites(saved(PLAIN))


@given(st.lists(st.sampled_from([*',; \t\n\n"#.-', "id", "x", "y", "lat", "lon", "1", "25", "A"])))
def test_any_text_is_read_or_refused(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any"
    path.write_text("".join(pieces))
    try:
        sites = read_sites(path)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert len(set(sites.ids)) == len(sites.coords)
        assert np.isfinite(sites.coords).all()
