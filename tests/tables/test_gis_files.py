import http.server
import io
import json
import re
import subprocess
import sys
import threading
import zipfile

import numpy as np
import pyproj
import pytest
import shapely
from pyogrio import raw

from combiset import PointSets, Subsets
from combiset.errors import InputError
from combiset.tables.background import read_background
from combiset.tables.regions import read_area, read_region
from combiset.tables.sites import read_sites
from combiset.tables.table import Dialect
from combiset.tables.tabular import decoding

NAMES, PLACES = ["007", "Köln", "C"], [[8.1, 50.1], [8.2, 50.3], [8.3, 50.2]]
LEASE, LAKE = shapely.box(8, 50, 8.4, 50.4), shapely.box(8.15, 50.25, 8.25, 50.35)
KML = (
    '<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>{}</Document></kml>'
)


def write(path, shapes, crs="EPSG:4326", layer=None, encoding=None, **columns):
    if crs != "EPSG:4326":
        move = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
        shapes = shapely.transform(shapes, move, interleaved=False)
    fields = [np.array(cells, dtype=object) for cells in columns.values()]
    options = {"crs": crs, "layer": layer, "encoding": encoding, "geometry_type": "Unknown"}
    options["driver"] = "KML" if path.suffix == ".kml" else None
    raw.write(path, shapely.to_wkb(shapes), fields, list(columns), **options)
    return path


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, f"folder/{file.name}")
    return path


def placemark(name, x, y):
    point = f"<Point><coordinates>{x},{y}</coordinates></Point>"
    return f"<Placemark><name>{name}</name>{point}</Placemark>"


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".kml", ".geojson"])
@pytest.mark.parametrize("packed", [False, True])
def test_every_format(tmp_path, suffix, packed):
    path = write(
        tmp_path / f"a{suffix}", shapely.points(PLACES), name=NAMES, cost=["1.5", "2", "3"]
    )
    sites = read_sites(zipped(tmp_path / "b.kmz", list(tmp_path.iterdir())) if packed else path)
    assert (sites.ids, sites.coords.tolist()) == (NAMES, PLACES)
    assert (sites.geographic, sites.crs, sites.numbers("cost").tolist()) == (
        True,
        None,
        [1.5, 2, 3],
    )
    region = read_region(write(tmp_path / f"r{suffix}", [LEASE - LAKE]))
    assert region.geometry.equals(LEASE - LAKE)


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson"])
@pytest.mark.parametrize(
    ("crs", "geographic"), [("EPSG:4258", True), ("EPSG:25832", False), ("EPSG:4647", False)]
)
def test_pyproj_says_what_is_geographic(tmp_path, suffix, crs, geographic):
    sites = read_sites(write(tmp_path / f"a{suffix}", shapely.points(PLACES), crs))
    assert (sites.geographic, sites.crs) == (geographic, crs)
    lake = read_area(write(tmp_path / "lake.gpkg", [LAKE], "EPSG:3035"), sites)
    assert lake.holds(sites.coords).tolist() == [False, True, False]


def test_grads_become_degrees(tmp_path):
    sites = read_sites(write(tmp_path / "a.gpkg", shapely.points([[2.5, 48.5]]), "EPSG:4807"))
    np.testing.assert_allclose(sites.coords, [[2.5, 48.5]], atol=1e-6, rtol=0)


@pytest.mark.parametrize("encoding", ["UTF-8", "CP1252"])
def test_a_shapefile_without_its_side_files(tmp_path, encoding):
    path = write(
        tmp_path / "a.shp", shapely.points(PLACES), encoding=encoding, name=NAMES, Id=[*"000"]
    )
    for suffix in (".cpg", ".prj"):
        path.with_suffix(suffix).unlink()
    assert (read_sites(path).ids, read_sites(path).geographic) == (NAMES, False)
    assert read_sites(path, crs=4326).geographic
    path.with_suffix(".shx").unlink()
    with pytest.raises(InputError, match=r"a\.shx"):
        read_sites(path)


def test_layers(tmp_path):
    path = write(tmp_path / "all.gpkg", shapely.points(PLACES), layer="old wells", name=NAMES)
    write(path, [LEASE], layer="lease")
    assert (read_sites(path).ids, read_region(path).geometry.area) == (NAMES, LEASE.area)
    write(path, shapely.points([[8.4, 50.4]]), "EPSG:25832", layer="new", name=["D"])
    write(path, [LAKE], layer="lake")
    with pytest.raises(InputError) as refusal:
        read_sites(path)
    offers = re.findall(r"Dialect\(layer='(.*?)'\)", str(refusal.value))
    found = [read_sites(path, dialect=Dialect(layer=offer)) for offer in offers]
    assert [sites.ids for sites in found] == [NAMES, ["D"], [*NAMES, "D"]]
    assert found[2].coords[3] == pytest.approx([8.4, 50.4])
    with pytest.raises(InputError, match=f"{path}:lake"):
        read_area(path, found[0], Dialect(layer="old wells"))
    assert read_area(f"{path}:lake", found[0]).geometry.equals(LAKE)


def test_polygons_and_lines_as_sites(tmp_path):
    horseshoe = shapely.box(0, 0, 9, 9) - shapely.box(1, 1, 8, 9)
    shapes = [horseshoe, shapely.LineString([(0, 0), (0, 3), (1, 3)]), None]
    sites = read_sites(write(tmp_path / "a.geojson", shapes, name=NAMES))
    assert shapely.contains_xy(horseshoe, *sites.coords[0])
    assert (sites.coords[1].tolist(), sites.skipped[0].line, len(sites.notes)) == ([0, 2], 3, 2)


def test_untidy_kml(saved):
    places = "".join(
        placemark(n, f"\n {x}", f" {y},0\n") for n, (x, y) in zip(NAMES, PLACES, strict=True)
    )
    text = KML.format(f'<gx:Tour xsi:a="b"/><Folder><name>f</name>{places}</Folder>')
    for content in (
        text.encode("utf-16"),
        text.replace("?>", ' encoding="ISO-8859-1"?>').encode("latin1"),
    ):
        sites = read_sites(saved(content))
        assert (sites.ids, sites.coords.tolist()) == (NAMES, PLACES)


def test_the_advice_on_a_polygon_inside_another_keeps_out_of_it(tmp_path):
    path = write(tmp_path / "a b.geojson", [LEASE, LAKE], kind=["lease", "lake"])
    region = read_region(path)
    choice = re.search("keep_out='(.*)'", region.notes[0])[1]
    assert read_area(choice, region).geometry.equals(LAKE)
    with pytest.warns(UserWarning, match="lies inside"):
        space = PointSets(None, 1, region=path, keep_out=choice)
    assert not shapely.contains_xy(
        LAKE, *space.part.sample_members(np.random.default_rng(0), 500).T
    ).any()


def test_lines_enclose_a_region(tmp_path):
    corners = list(LEASE.exterior.coords)
    halves = [shapely.LineString(corners[:3]), shapely.LineString(corners[2:])]
    assert read_region(
        write(tmp_path / "a.geojson", [*halves, shapely.LineString(LAKE.exterior)])
    ).geometry.equals(LEASE - LAKE)
    with pytest.raises(InputError, match="no closed line"):
        read_region(write(tmp_path / "b.geojson", halves[:1]))


@pytest.mark.parametrize(
    "shape",
    [
        shapely.MultiPolygon([shapely.box(179, -17, 180, -16), shapely.box(-180, -17, -179, -16)]),
        shapely.Polygon([(179, -17), (-179, -17), (-179, -16), (179, -16)]),
    ],
)
def test_a_region_across_the_date_line(tmp_path, shape):
    path = write(tmp_path / "a.geojson", [shape])
    assert read_region(path).geometry.equals(shapely.box(179, -17, 181, -16))
    sites = [[179.5, -16.5], [-179.5, -16.5], [178, -16.5], [0, -16.5]]
    assert Subsets(sites, 1, geographic=True, keep_out=path).part.allowed.tolist() == [0, 0, 1, 1]


def test_a_cap_around_the_pole_stays_as_it_is(tmp_path):
    cap = shapely.Polygon(
        [(-179.9, -90), (180, -90), (180, -70), (20, -65), (-20, -75), (-179.9, -70)]
    )
    assert read_region(write(tmp_path / "a.geojson", [cap])).geometry.equals(cap)


@pytest.mark.parametrize(("column", "names"), [("area", "ab"), ("x1", "ab"), ("field no", "12")])
def test_a_column_tells_areas_apart(saved, column, names):
    rows = ["4,0", "0,0", "0,4", "4,4", "10,4", "14,4", "14,0", "10,0"]
    text = f"{column},x,y\n" + "".join(f"{names[i // 4]},{row}\n" for i, row in enumerate(rows))
    assert read_region(saved(text), coords=["x", "y"]).geometry.area == 32
    path = saved(text.replace(column, "height").replace("a,", "1,").replace("b,", "2,"))
    with pytest.raises(InputError, match=r"id_column='height'.*id_column=False"):
        read_region(path)
    assert [read_region(path, id_column=c).geometry.area for c in ("height", False)] == [
        32,
        32 + 24,
    ]


def test_backgrounds(tmp_path, saved):
    path = write(tmp_path / "all.gpkg", shapely.points(PLACES), layer="wells")
    write(path, [LAKE], layer="lake")
    space = Subsets(read_sites(write(tmp_path / "a.shp", shapely.points(PLACES), "EPSG:25832")), 1)
    *points, lake = read_background(path, space)
    np.testing.assert_allclose(shapely.get_coordinates(points), space.coords)
    assert lake.contains(points[1])
    plane = PointSets([(0, 9), (0, 9)], 1)
    network = "[PIPES]\nP A B 5\n[COORDINATES]\nA 0 0\nB 4 0\n[VERTICES]\nP 2 1\n"
    assert [s.wkt for s in read_background(saved(network), plane)] == ["LINESTRING (0 0, 2 1, 4 0)"]
    assert read_background(saved("x,y\n0,0\n4,0\n4,4\n"), plane)[0].area == 8
    with pytest.raises(InputError, match="crs="):
        read_background(path, PointSets([(4e5, 5e5), (55e5, 56e5)], 1))


def test_a_zip_past_the_limit_is_not_unpacked(saved, monkeypatch):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.shp", bytes(2_000_000))
    monkeypatch.setattr(decoding, "MAX_FILE_BYTES", 1_000_000)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    for read in (read_sites, read_region):
        with pytest.raises(InputError, match="unpacks to 2 MB, above the limit"):
            read(saved(content.getvalue()))


@pytest.fixture
def server():
    """The address of a server on this machine, and the paths that it was asked for."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def parse_request(self):
            asked.append(self.raw_requestline)
            return False

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{listening.server_port}/a.geojson", asked
        listening.shutdown()


def test_only_the_file_itself_is_read(tmp_path, server):
    url, asked = server
    link = {"type": "link", "properties": {"href": url, "type": "proj4"}}
    layer = f'<OGRVRTLayer name="a"><SrcDataSource>{url}</SrcDataSource></OGRVRTLayer>'
    virtual = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
    refused = {
        "virtual.kml": virtual,
        "virtual.geojson": f"<!-- <kml> -->{virtual}",
        "linked.kml": KML.format(f"<NetworkLink><Link><href>{url}</href></Link></NetworkLink>"),
        "linked.geojson": json.dumps({"type": "Point", "coordinates": [1, 2], "crs": link}),
        "pipeline.json": json.dumps(
            {"type": "gdal_streamed_alg", "command_line": f"gdal vector pipeline ! read {url}"}
        ),
    }
    for name, text in refused.items():
        (tmp_path / name).write_text(text)
    paths = [tmp_path / name for name in refused]
    paths += [zipped(tmp_path / f"{path.name}.zip", [path]) for path in paths]
    for path in [*paths, url, f"/vsicurl/{url}"]:
        with pytest.raises(InputError):
            read_sites(path)
    (tmp_path / "styled.kml").write_text(
        KML.format(placemark("A", 1, 2).replace("<Point>", f"<styleUrl>{url}#a</styleUrl><Point>"))
    )
    assert read_sites(tmp_path / "styled.kml").ids == ["A"]
    assert not asked


def test_help_and_status_load_no_gis_library_but_shapely_for_an_area(tmp_path):
    from combiset import Optimizer

    sites = read_sites(write(tmp_path / "a.gpkg", shapely.points(PLACES), "EPSG:25832"))
    lake, lease = (write(tmp_path / f"{i}.gpkg", [s]) for i, s in enumerate((LAKE, LEASE)))
    spaces = [
        Subsets(sites, 1),
        Subsets(sites, 1, keep_out=lake),
        PointSets(None, 2, region=lease, keep_out=lake, crs=25832),
    ]
    for i, space in enumerate(spaces):
        opt = Optimizer.create(tmp_path / f"{i}.h5", space)
        opt.tell(space.decode(space.sample(np.random.default_rng(0))), 1.0)
    program = """
import contextlib, sys
from combiset import cli
for arguments in (["--help"], *(["status", f"{i}.h5"] for i in range(3))):
    with contextlib.suppress(SystemExit):
        cli.main(arguments)
    print(*{"pyogrio", "pyproj", "shapely", "pandas"} & set(sys.modules), file=sys.stderr)
"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stderr.splitlines() == ["", "", "shapely", "shapely"]


def test_untidy_geojson(saved):
    features = [
        {"type": kind, "id": 7 + i, "geometry": {"type": "Point", "coordinates": [str(x), y]}}
        for i, (kind, (x, y)) in enumerate(zip(["feature", "Feature", None], PLACES, strict=True))
    ]
    sites = read_sites(saved(json.dumps({"features": features, "type": "FeatureCollection"})))
    assert (sites.ids, sites.coords.tolist()) == ([*"789"], PLACES)


def test_a_misspelt_name_does_not_join_two_areas(saved):
    text = "area,x,y\nWest,4,0\nwest,0,0\nwest,0,4\nwest,4,4\neast,10,4\neast,14,4\neast,14,0\n"
    with pytest.raises(InputError, match="id_column='area'"):
        read_region(saved(text))


def test_what_has_a_system_is_transformed_into_the_one_asked_for(tmp_path, saved):
    utm = write(tmp_path / "utm.gpkg", shapely.points(PLACES), "EPSG:25832")
    metres = read_sites(utm).coords
    np.testing.assert_allclose(read_sites(utm, geographic=True).coords, PLACES)
    bare = write(tmp_path / "a.geojson", shapely.points(PLACES))
    for path in (bare, saved("lon,lat\n" + "".join(f"{x},{y}\n" for x, y in PLACES))):
        np.testing.assert_allclose(read_sites(path, crs=25832).coords, metres)
        assert read_sites(path, crs=25832, geographic=False).coords.tolist() == PLACES
    assert read_sites(saved("lon,lat\n439579,4475049\n"), crs=25830).coords[0, 0] == 439579
    lease = write(tmp_path / "lease.shp", [LEASE], "EPSG:3035")
    assert read_region(lease, crs=25832).holds(metres).all()
    assert read_region(lease, geographic=True).holds(np.array(PLACES)).all()
