"""Each reading is right, or a refusal whose own advice, followed on the command line, is."""

import contextlib
import json
import re
import shlex

import numpy as np
import pyproj
import pytest

from combiset import cli
from combiset.errors import InputError
from combiset.tables.sites import read_sites

FLAG = re.compile(
    r"(?:--(?:coords|angles|hemisphere|id|layer) (?:'[^']*'|[^\s;]*[^\s;,])(?: |(?=[;,]|$))"
    r"|--(?:geographic|planar)\b ?)+"
)


@pytest.fixture
def sites(saved, capsys):
    def run(text, *flags):
        with contextlib.suppress(SystemExit):
            cli.main(["sites", str(saved(text)), "--json", *flags])
        out, err = capsys.readouterr()
        return json.loads(out) if out else " ".join(err.split())

    return run


def advice(message):
    return [shlex.split(found) for found in FLAG.findall(message)]


@pytest.mark.parametrize(
    "text",
    [
        "id,Latitude,,,Longitude,,\nA,33,30,0,-70,7,30",
        "id,Lat,Unnamed: 2,Unnamed: 3,Lon,Unnamed: 5,Unnamed: 6\nA,33.0,30.0,0.0,-70.0,7.0,30.0",
        "id,lat,lat,lat,lon,lon,lon\nA,33,30,0,-70,-7,-30",
        "id,LatD,LatM,LatS,LonD,LonM,LonS\nA,33,30,0,-70,7,30",
        "id,LATD,LATM,LATS,LONGD,LONGM,LONGS,LONGEW\nA,33,30,0,70,7,30,W",
        "LonS,LonM,LonD,LatS,LatM,LatD,id\n30,7,-70,0,30,33,A",
        "id,lat,,lon,,\nA,3.3E+01,３０,7.0E+01,7.5E+00,W",
        "id,LatDeg,LonDeg,LatMin,LonMin\nA,33,-70,30,7.5",
        "id,LatDeg,LatMin,NorthSouth,LonDeg,LonMin,EastWest\nA,33,30,N,70,7.5,W",
        "id;Latitude;Min;Sek;Longitude;Min;Sek\nA;33°;30';0\";70°;7';30,0\"W",
        "id,Latitude,Dir,Longitude,Dir\nA,33.5,N,70.125,W",
        "id,Latitude,Longitude,NS,EW\nA,33.5,70.125,North,West",
        "id,a,lat,b,lon\nA,n,33.5,w,70.125",
        "id,lat,lon,depth,lat_hem,lon_hem\nA,33.5,70.125,7,N,W",
        "id,lat,NS,lon,EW\nA,33.5,N,-70.125,W",
        "id,y,,x,\nA,33.5,N,70.125,W",
        "A,33,30,N,70,7.5,W",
        "A,33.5,70.125,N,W",
        "A;33-30N;070-07-30W;;",
        "id,Lat (N/S),Lon (E/W)\nA,33.5,-70.125",
        "id,lat (ddmm),lon (dddmm)\nA,3330,-07007.5",
        "id,lat (dd.mmss),lon (dd.mmss)\nA,33.3,-70.073",
        "site_no\tlat_va\tlong_va\n15s\t11s\t12s\n01\t333000\t0700730",
        "site_no\tlat_va\tlong_va\t\n15s\t11s\t12s\t\n01\t333000\t0700730\t",
        "ID|NAME|LOCATION\nB1|Outer|33.500 N 70.125 W",
        "id\twhere\nA\tN 33° 30.000' W 070° 07.500'",
        "id;where\nA;70°07'30\"W, 33°30'N",
        "id\tcoordinates\nA\t+3330-0700730",
        "id;lon_lat\nA;-70.125, 33.5",
        'id,WKT\nA,"SRID=4326;POLYGON ((-70.25 33, -70 33, -70 34, -70.25 34, -70.25 33))"',
    ],
)
def test_parts_that_are_used(saved, text):
    found = read_sites(saved(text))
    assert found.geographic
    np.testing.assert_allclose(found.coords, [[-70.125, 33.5]], atol=1e-9, rtol=0)


MINUTES_AS_DECIMALS = "id,lat,lon\n" + "".join(
    f"s{m},{40 + m % 5}.{m:02},8.{59 - m:02}\n" for m in range(30, 0, -1)
)
GHCN = (
    "ZZW00099904  17.1167  -61.7833   10.1    ALDER FLD\n"
    "ZZW00099947  17.1333  -61.7833   19.2    BIRCH\n"
    "ZZ000099196  25.3330   55.5170   34.0    CEDAR INTER. AIRP              GSN     99196\n"
    "ZZM00099194  25.2550   55.3640   10.4 TX DOGWOOD INTL                           99194\n"
)


@pytest.mark.parametrize(
    ("text", "flags", "places"),
    [
        ("id,lat,a,lon,b\nA,51,30,8,15", "", [(8.25, 51.5), (8, 51)]),
        ("id,lat,lon,min,min\nA,51,8,30,15", "", [(8.25, 51.5), (8, 51)]),
        ("A,51,30,0,8,7,30", "--coords 5,2 --geographic", [(8.125, 51.5), (8, 51)]),
        ("id,lon,lat,activo\nA,8.5,33.5,S\nB,8,33,N", "", [(8.5, -33.5), (8.5, 33.5)]),
        ("id,lat,lon\nA,3130,11745\nB,3201,11801", "", [(117.75, 31.5), (117.45, 31.3)]),
        ("id,lat,lon\nA,0045,00130\nB,0059,00159", "", [(1.5, 0.75)]),
        ("id,lat,lon\nA,5130N,00015W", "", [(-0.25, 51.5)]),
        ("id,lat,NS,lon,EW\nA,4807.5,S,01130.0,E", "", [(11.5, -48.125)]),
        ("id,lat,lon\nA,363000,-0811500", "", [(-81.25, 36.5)]),
        ("id,lat,lon\nA,48199999,11799999", "", [(11.799999, 48.199999)]),
        ("id,lat_dms,lon_dms\nA,51.3000,8.0730", "", [(8.125, 51.5)]),
        (MINUTES_AS_DECIMALS, "", [(8 + 29 / 60, 40.5), (8.29, 40.3)]),
        ("id,lon,lat\nA,439579,4475049", "", [(439579, 4475049)]),
        ("id,longitude,latitude\nA,43.5,142.1\nB,43.7,142.4", "", [(142.1, 43.5)]),
        ("id,lon,lat\nA,1,88\nB,2,89\nC,3,87\nD,4,91", "", [(88, 1), (1, 88)]),
        ("id,x,y,lon,lat\nA,1,2,3,4", "", [(3, 4), (1, 2)]),
        ("id,east (m),north (m),lon,lat\nA,1,2,3,4", "", [(3, 4), (1, 2)]),
        (GHCN, "", [(-61.7833, 17.1167), (17.1167, -61.7833)]),
        ("A 135.25 34.75 12.5\nB 136.25 35.75 14.5", "", [(135.25, 34.75)]),
    ],
)
def test_each_flag_that_a_refusal_names_gives_its_reading(sites, text, flags, places):
    offers = advice(sites(text, *flags.split()))
    assert len(offers) >= len(places)
    for offer, place in zip(offers, places, strict=False):
        assert sites(text, *flags.split(), *offer)["coords"][0] == pytest.approx(place, abs=1e-9)


def test_unsigned_packed_angles_are_not_put_east_unasked(sites):
    text = "id,lat,lon\n" + "".join(f"s{m},36{m}00,081{m}00\n" for m in range(30, 60))
    assert "--hemisphere W" in sites(text)
    assert sites(text, "--angles", "ddmmss", "--hemisphere", "W")["coords"][0] == [-81.5, 36.5]


@pytest.mark.parametrize(
    ("header", "zones", "south", "asks"),
    [
        ("UTM zone", ("32", "33"), False, True),
        ("zone", ("32", "33"), False, True),
        ("zone", ("32U", "33U"), False, False),
        ("Huso", ("32 S", "33 S"), True, False),
        ("utm_zone", ("32G", "33G"), True, False),
        ("EPSG", ("25832", "25833"), False, False),
    ],
)
def test_rows_in_several_zones(sites, header, zones, south, asks):
    places = np.array([[11.96, 44.0], [12.03, 44.01]]) * [1, -1 if south else 1]
    text = f"id,{header},Easting,Northing\n"
    for number, zone, place in zip((32, 33), zones, places, strict=True):
        x, y = pyproj.Proj(proj="utm", zone=number, south=south, ellps="WGS84")(*place)
        text += f"s{number},{zone},{x:.2f},{y:.2f}\n"
    flags = []
    while isinstance(found := sites(text, *flags), str) and len(flags) < 6:
        flags += advice(found)[0]
    assert (bool(flags), found["geographic"]) == (asks, True)
    np.testing.assert_allclose(found["coords"], places, atol=1e-6, rtol=0)
    assert sites(text, "--planar")["coords"][1] == [round(x, 2), round(y, 2)]


@pytest.mark.parametrize(
    "text",
    [
        "id,lon,lat,cost\nA,8,50,3\nB,9,51,4",
        "id,x,y,zone\nA,8,50,1\nB,9,51,2",
        "id,lon,lat,active\nA,8,50,N\nB,9,51,Y\nC,9,52,Y\nD,9,53,Y",
        "id,Lat (N/S),Lon (E/W)\nA,50,8\nB,51,9",
    ],
)
def test_other_neighbours_are_left_alone(saved, text):
    assert read_sites(saved(text)).coords[:2].tolist() == [[8, 50], [9, 51]]


def test_flags_win_over_headers(saved):
    path = saved("id,longitude,latitude\nA,43.5,42.1\n")
    assert read_sites(path, coords="3,2", geographic=True).coords.tolist() == [[42.1, 43.5]]
    assert read_sites(path, coords="latitude,longitude").coords.tolist() == [[43.5, 42.1]]
    assert read_sites(path, hemisphere="SW").coords.tolist() == [[-43.5, -42.1]]
    path = saved("id,longitude,latitude\nA,43.5,142.1\n")
    assert read_sites(path, coords="latitude,longitude").coords.tolist() == [[142.1, 43.5]]
    path = saved("id,lon (ddmm),lat (ddmm),x,y\nA,130,45,5,6\n")
    assert read_sites(path, angles="degrees").coords.tolist() == [[130, 45]]
    assert read_sites(path, crs=25832).coords.tolist() == [[5, 6]]
    with pytest.raises(InputError, match="geographic=True contradicts"):
        read_sites(path, crs=25832, geographic=True)


@pytest.mark.parametrize("bad", ["25.2,-803.5", "95.2,-80.2", "25.2,280.2", "25-75N,80-10W"])
def test_a_few_impossible_rows_are_listed(saved, bad):
    good = "id,lat,lon\nA,25.1,-80.1\nC,25.3,-80.3\nD,25.4,-80.4\n"
    found = read_sites(saved(f"{good}B,{bad}\n"))
    assert (found.ids, [row.line for row in found.skipped]) == ([*"ACD"], [5])
    path = saved(good + "".join(f"{name},25.2,-803.5\n" for name in "EFG"))
    with pytest.raises(InputError, match=r"line 5.*skip them with angles='degrees'"):
        read_sites(path)
    assert read_sites(path, angles="degrees").ids == [*"ACD"]


def test_fillers_and_null_island(saved):
    text = "a 11.1170 -41.7830\nb 12.4333 -44.6500\nc -98.8888 -998.8888\nd 13.25 -45.37\n"
    for geographic in (None, True, False):
        assert read_sites(saved(text), geographic=geographic).ids == [*"abd"]
    notes = read_sites(saved("id,lat,lon\nA,0,0\nB,48,11\nC,0.0,0.0\n")).notes
    assert any("2 rows are at (0, 0), on lines 2, 4" in note for note in notes)


def test_an_id_from_several_columns(sites):
    text = (
        "State Code,Site Number,lat,lon\n91,01,33,-86\n91,02,34,-86\n92,01,35,-86\n93,01,36,-86\n"
    )
    assert sites(text, *advice(sites(text)["notes"][-1])[0])["ids"] == [
        "91-01",
        "91-02",
        "92-01",
        "93-01",
    ]


def test_a_site_listed_for_each_date_counts_once(saved):
    found = read_sites(saved("id,date,x,y\nA,2020,1,2\nB,2020,3,4\nA,2021,1,2\n"))
    assert (found.ids, [row.line for row in found.skipped]) == ([*"AB"], [4])


def sexagesimal(value):
    degrees, rest = divmod(round(abs(value) * 3600), 3600)
    return "-" * (value < 0), degrees, *divmod(rest, 60)


def spelled(layout, value, letters, width):
    """The cells of one angle."""
    sign, d, m, s = sexagesimal(value)
    side = letters[bool(sign)]
    return {
        "decimal": [f"{value:.7f}"],
        "decimal and side": [f"{abs(value):.7f}", side],
        "side and decimal": [f"{side}{abs(value):.7f}"],
        "symbols": [f"{d}°{m}′{s}″{side}"],
        "dashes": [f"{d:0{width}}-{m:02}-{s:02}{side}"],
        "three columns": [f"{sign}{d}", str(m), str(s)],
        "four columns": [str(d), str(m), str(s), side],
        "decimal minutes": [str(d), f"{m + s / 60:.5f}", side],
        "ddmmss": [f"{sign}{d:0{width}}{m:02}{s:02}"],
        "ddmmss and side": [f"{d:0{width}}{m:02}{s:02}{side}"],
        "ddmm and side": [f"{d:0{width}}{m + s / 60:08.5f}", side],
        "millionths": [f"{value * 1e6:.0f}"],
    }[layout]


LAYOUTS = [
    "decimal",
    "decimal and side",
    "side and decimal",
    "symbols",
    "dashes",
    "three columns",
    "four columns",
    "decimal minutes",
    "ddmmss",
    "ddmmss and side",
    "ddmm and side",
    "millionths",
]
HEADERS = [("Longitude", "Latitude"), ("lon", "lat"), ("LONGITUD", "LATITUD"), ("Länge", "Breite")]


def random_list(rng):
    def pick(options):
        return options[rng.integers(len(options))]

    n, layout, names = pick([3, 8, 40]), pick(LAYOUTS), pick(HEADERS)
    places = rng.uniform([-170, -75], [170, 75]) + rng.uniform(-1, 1, (n, 2)) * pick([0.2, 4])
    places = np.round(places * 3600) / 3600
    naming = pick([lambda axis, k: "", lambda axis, k: f"{axis}{k}x", lambda axis, k: axis])
    columns = []
    for axis in rng.permutation(2):
        cells = [spelled(layout, x, ("EW", "NS")[axis], 3 - axis) for x in places[:, axis].tolist()]
        for k, column in enumerate(zip(*cells, strict=True)):
            columns.append([naming(names[axis][:2], k) if k else names[axis], *column])
    others = [["id", *(f"é{i}" for i in range(n))], ["cost", *map(str, rng.integers(1, 99, n))]]
    columns = pick([others + columns, others[:1] + columns + others[1:], columns + others])
    separator = pick(",;\t|")
    text = "\n".join(separator.join(row) for row in zip(*columns, strict=True))
    text = text.replace(".", ",") if separator != "," and rng.random() < 0.5 else text
    text = pick(["", "Stations of the survey\n\n"]) + text.replace("\n", pick(["\n", "\r\n"]))
    encodings = ["utf-8", "utf-8-sig", "utf-16"] + ["cp1252"] * (layout != "symbols")
    return text.encode(pick(encodings)), places


def test_random_sites_in_random_layouts_come_back_or_are_refused(saved):
    rng, read = np.random.default_rng(0), 0
    for _ in range(300):
        content, places = random_list(rng)
        try:
            found = read_sites(saved(content))
        except InputError as error:
            assert re.search("(coords|angles|hemisphere|geographic)=", str(error))
            continue
        read += 1
        assert found.geographic, content
        np.testing.assert_allclose(found.coords, places, atol=1e-5, rtol=0, err_msg=repr(content))
    assert read > 150


@pytest.mark.parametrize(
    ("name", "count", "mean"),
    [
        ("china_surf.xlsx", 2169, (111.96017, 33.2475)),
        # Three angles have 60 minutes or seconds, and count. Two name the wrong axis, and do not.
        ("nsd_cccc.txt", 6686, (-36.41362, 32.01533)),
        ("Net3.inp", 97, (27.63926, 14.76696)),
    ],
)
def test_agencies_files(data, name, count, mean):
    found = read_sites(data / "site_lists" / name)
    assert len(found.ids) == count
    np.testing.assert_allclose(found.coords.mean(axis=0), mean, atol=1e-5, rtol=0)


def test_plain_columns_read_like_any_other(saved):
    rng = np.random.default_rng(0)
    cells = [*rng.uniform(-90, 90, 30).round(4).astype(str), "5.", "-.5", "007", "", "-0"]
    text = "id,lon,lat\n" + "".join(f"s{i},{a},{cells[-i]}\n" for i, a in enumerate(cells))
    quick, slow = (read_sites(saved(text + end)).coords for end in ("", "z,1°,1°\n"))
    assert quick.tolist() == slow[:-1].tolist()


@pytest.mark.parametrize("spoilt", ["#DIV/0!,30,0", "about 51,30,0", "51,n/a,0", "51,,30"])
def test_a_spoilt_row_does_not_hide_the_minutes(saved, spoilt):
    found = read_sites(
        saved(f"id,lat,,,lon,,\nA,{spoilt},8,7,30\nB,52,30,,9,15,0\nC,53,15,0,9,0,0")
    )
    assert (found.coords.tolist(), len(found.skipped)) == ([[9.25, 52.5], [9, 53.25]], 1)


def test_thousands_in_packed_angles_are_not_decimals(saved):
    with pytest.raises(InputError, match="marks of thousands"):
        read_sites(saved("id;lat (ddmm);lon (ddmm)\nA;3.159;11.759\n"))
