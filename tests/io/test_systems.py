"""Unusual layers, coordinate systems, positions that are astray, and networks in pieces."""

import json
import warnings
import zipfile

import numpy as np
import pyproj
import pytest
import shapely
from test_layers import EQUATOR, STREETS, UTM, geojson, save, streets

import spanloc
from spanloc import InputError, InputWarning, Network
from spanloc.model.network import context_of

pytestmark = pytest.mark.filterwarnings("error::spanloc.InputWarning")


def line(*points):
    return {"type": "LineString", "coordinates": points}


def collection(*geometries):
    return {"type": "GeometryCollection", "geometries": geometries}


def square(x, y, half=1e-5):
    return shapely.box(x - half, y - half, x + half, y + half)


def zipped(path, *files, folder=""):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, folder + file.name)
            archive.writestr(f"__MACOSX/._{file.name}", "hidden")
    return path


@pytest.fixture
def road(write):
    return write("road.geojson", geojson(line((9, 48), (9.01, 48)), line((9.01, 48), (9.02, 48))))


@pytest.fixture
def islands(write):
    write(
        "islands/nodes.csv",
        "id,weight,x,y,shop\nz,7,0,9,1\ny,0,1,9,0\na,1,0,0,0\nb,2,4,0,1\nc,3,8,0,0\n",
    )
    return write("islands/edges.csv", "u,v,length\nz,y,1\na,b,4\nb,c,4\n").parent


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(line((0, 0), (1, 0))),
        json.dumps(collection(line((0, 0), (1, 0)))),
        geojson(
            collection(collection({"type": "MultiLineString", "coordinates": [[(0, 0), (1, 0)]]}))
        ),
        json.dumps(
            {"type": "FeatureCollection", "features": [json.loads(geojson(line((0, 0), (1, 0))))]}
        ),
        geojson(line((0, 0, 5, 77), (1, 0, 5, 78))),
        geojson(line((0, 0, None, 77), (0.5, 0), (1, 0, 5))),
    ],
)
def test_every_form_of_geojson_is_read(write, text):
    assert spanloc.read(write("net", text)).lengths == pytest.approx([EQUATOR])


def test_polygons_and_bare_points_are_demand_and_sites(road, write):
    parts = shapely.MultiPolygon([square(9, 48, 1e-6), square(9.02, 48)])
    shapes = [shapely.Point(9, 48), square(9.01, 48), parts]
    zones = write("zones.geojson", geojson(*map(shapely.geometry.mapping, shapes)))
    net = spanloc.read(road, zones, weight="km")
    assert (net.weights.tolist(), spanloc.read_sites(net, zones)) == ([6, 6, 6], [0, 1, 2])
    bare = write("site.json", json.dumps({"type": "Point", "coordinates": [9.01, 48, 1, 2]}))
    assert spanloc.read_sites(net, bare) == [1]
    assert spanloc.p_median(spanloc.read(road, bare), 1).objective < 1


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson"])
def test_zipped_layers_are_read_wherever_a_layer_is(tmp_path, suffix):
    streets(tmp_path / f"s.{suffix}")
    save(tmp_path / f"h.{suffix}", [square(*STREETS[1][1], 1)], weight=[4])
    (tmp_path / "all").mkdir()
    lines = zipped(tmp_path / "all/s.zip", *tmp_path.glob("s.*"), folder="../data/")
    homes = zipped(tmp_path / "homes.zip", *tmp_path.glob("h.*"))
    net = spanloc.read(lines, homes, snap=1)
    assert (net.weights.tolist(), spanloc.read_sites(net, homes)) == ([4], [2])
    assert spanloc.p_median(net, 1).objective < 4
    both = zipped(tmp_path / "both.zip", *tmp_path.glob("[sh].*"))
    assert spanloc.read(both, f"{both}:h", layer="s", snap=1).weights.tolist() == [4]
    zipped(tmp_path / "all/notes.zip")
    rows = spanloc.sweep(tmp_path / "all", "median", 1, snap=1, n_jobs=1)
    assert [(row["instance"], row["status"]) for row in rows] == [("s.zip", "optimal")]


def test_bad_archives_are_refused_by_their_own_names(tmp_path):
    file = streets(tmp_path / "s.shp")
    file.write_bytes(file.read_bytes()[:-9])
    with pytest.raises(InputError, match=r"cut\.zip/s\.shp: .* cut off"):
        spanloc.read(zipped(tmp_path / "cut.zip", *tmp_path.glob("s.*")))
    file.write_bytes(bytes(2_000_000))
    with pytest.raises(InputError, match="over 200 times"):
        spanloc.read(zipped(tmp_path / "huge.zip", file))


@pytest.mark.parametrize(
    "crs", ['LOCAL_CS["Site",UNIT["unknown",0]]', 'LOCAL_CS["Undefined Cartesian SRS",UNIT["m",1]]']
)
def test_an_undefined_system_is_none(tmp_path, crs):
    file = save(tmp_path / "s.gpkg", [shapely.LineString(STREETS[0])], crs)
    with pytest.warns(InputWarning, match="no coordinate system"):
        assert spanloc.read(file).lengths.tolist() == [700]


def test_stretch_is_judged_line_by_line(tmp_path):
    ends = [pyproj.Geod(ellps="WGS84").fwd(10, 35, bearing, 1000)[:2] for bearing in (0, 90)]
    move = pyproj.Transformer.from_crs(4326, 6933, always_xy=True).transform
    lines = [shapely.LineString([move(10, 35), move(*end)]) for end in ends]
    assert shapely.length(lines).sum() == pytest.approx(2000, rel=0.01)
    net = spanloc.read(save(tmp_path / "s.gpkg", lines, "EPSG:6933"))
    assert net.lengths == pytest.approx([1000, 1000])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("48,9\n48,9.01", "may be swapped"),
        ("9,48\n48,9.01", "line 3: .* may be swapped"),
        ("9,48\n9.01,48\n0,0", "line 4: .* not found"),
        ("9,48\n9,480", "line 3: .* not on Earth"),
    ],
)
def test_a_position_that_is_far_off_is_named(road, write, rows, message):
    file = write("homes.csv", "weight,lon,lat\n" + "".join(f"1,{x}\n" for x in rows.split()))
    with pytest.raises(InputError, match=message):
        spanloc.read(road, file)
    with pytest.raises(InputError, match=message):
        spanloc.read_sites(spanloc.read(road), file)


def test_a_swap_is_seen_where_the_latitude_is_beyond_the_pole(write):
    road = write("road.geojson", geojson(line((-120, 40), (-120.01, 40))))
    with pytest.raises(InputError, match="latitude and longitude may be swapped"):
        spanloc.read(road, write("homes.csv", "lon,lat,weight\n40,-120,1\n"))
    with pytest.raises(InputError, match="latitude and longitude may be swapped"):
        spanloc.read(write("turned.geojson", geojson(line((40, -120), (40, -120.01)))))


def test_the_largest_piece_keeps_all_that_its_vertices_have(islands, tmp_path):
    piece = spanloc.read(islands).largest_piece()
    assert (piece.edges, piece.weights.tolist()) == ((("a", "b"), ("b", "c")), [1, 2, 3])
    assert context_of(piece).xy[:, 0].tolist() == [0, 4, 8]
    assert spanloc.read_sites(piece, "column:shop") == ["b"]
    assert "2 of 5 vertices and 7 of" in context_of(piece).notes[-1]
    lines = [[(500_000, 4e6), (500_009, 4e6)], STREETS[0], [STREETS[0][0], (499_000, 5e6)]]
    piece = spanloc.read(
        save(tmp_path / "s.gpkg", list(map(shapely.LineString, lines)), UTM)
    ).largest_piece()
    assert piece.labels == (2, 3, 4)
    assert np.array_equal(context_of(piece).shapes[0, 1], STREETS[0])


def test_the_largest_piece_of_a_directed_network_is_strongly_connected():
    net = Network.from_arrays([0, 1, 2, 3, 3], [1, 2, 3, 1, 4], [1] * 5, directed=True)
    assert net.largest_piece().edges == ((1, 2), (2, 3), (3, 1))


def test_demand_in_several_pieces_is_said_at_the_solve(islands, command):
    with pytest.warns(InputWarning, match="2 pieces .* --largest-piece"):
        spanloc.p_median(spanloc.read(islands), 2)
    assert "--largest-piece" in spanloc.sweep(islands, "median", 2, n_jobs=1)[0]["warning"]
    assert spanloc.p_median(Network.from_arrays([0, 2], [1, 3], [1, 1]), 2).objective == 2
    with warnings.catch_warnings(action="default"):
        _, out, err = command("median", islands, "-p", 1, "--largest-piece", "--json")
    assert json.loads(out)["objective"] == 16 and "7 of their weight of 13" in err
    assert spanloc.sweep(islands, "median", 1, largest_piece=True, n_jobs=1)[0]["objective"] == 16


@pytest.mark.parametrize("option", ["--nodes", "--demand"])
def test_positions_go_to_the_largest_piece(tmp_path, write, command, option):
    lines = [[(0, 0), (4, 0)], [(4, 0), (8, 0)], [(0, 9), (1, 9)]]
    roads = save(tmp_path / "s.gpkg", shapely.linestrings(np.add(lines, (5e5, 5e6))))
    homes = write("homes.csv", "x,y,weight\n500000,5000006,1\n500008,5000000,5\n")
    with warnings.catch_warnings(action="default"):
        _, out, err = command(
            "median", roads, option, homes, "--walk", 0, "-p", 1, "--largest-piece", "--json"
        )
    assert "error" not in err and "their weight" not in err
    assert json.loads(out)["objective"] == 8
