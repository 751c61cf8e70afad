"""Layers of lines and of points."""

import json

import numpy as np
import pyogrio
import pytest
import shapely

import spanloc
from spanloc import InputError, InputWarning

UTM = "EPSG:25832"
STREETS = [
    [(500_000, 5e6), (500_300, 5e6), (500_300, 5_000_400)],
    [(500_300.5, 5_000_400), (500_400.5, 5_000_400)],
]
EQUATOR = 111_319.49  # metres in a degree of longitude


def save(path, geometries, crs=UTM, layer=None, **fields):
    values = [np.array(x) for x in fields.values()]
    kind = geometries[0].geom_type
    pyogrio.raw.write(
        path,
        shapely.to_wkb(geometries),
        values,
        list(fields),
        layer=layer,
        crs=crs,
        geometry_type=kind,
    )
    return path


def streets(path, **options):
    return save(path, [shapely.LineString(line) for line in STREETS], **options)


def geojson(*geometries):
    features = [{"type": "Feature", "geometry": x, "properties": {"km": 6}} for x in geometries]
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.mark.parametrize("name", ["s.shp", "s.gpkg", "s.geojson"])
def test_line_ends_snap_within_the_tolerance(tmp_path, name):
    file = streets(tmp_path / name)
    assert spanloc.read(file, snap=0.1).edges == ((0, 1), (2, 3))
    net = spanloc.read(file, snap=1)
    assert (net.edges, net.lengths.tolist()) == (((0, 1), (1, 2)), [700, 100])


def test_feet_become_metres_and_mercator_is_not_believed(tmp_path):
    feet = save(tmp_path / "a.shp", [shapely.LineString([(7e5, 9e5), (701_000, 9e5)])], "EPSG:2223")
    assert spanloc.read(feet).lengths[0] == pytest.approx(304.8)
    north = shapely.LineString([(0, 8_399_738), (1000, 8_399_738)])  # at 60 degrees
    assert spanloc.read(save(tmp_path / "b.shp", [north], "EPSG:3857")).lengths[0] == pytest.approx(
        501, abs=1
    )


def test_degrees_are_geodesic_and_a_length_column_is_shared_among_parts(write):
    parts = {"type": "MultiLineString", "coordinates": [[[0, 0], [1, 0]], [[1, 0, 9], [3, 0, 9]]]}
    file = write("lines.json", geojson(parts, None))
    with pytest.warns(InputWarning, match="left out: 1"):
        assert spanloc.read(file).lengths == pytest.approx([EQUATOR, 2 * EQUATOR])
        assert spanloc.read(file, length="km").lengths == pytest.approx([2, 4])


def test_coordinates_that_are_not_degrees_need_their_system(write):
    file = write("lines.geojson", geojson({"type": "LineString", "coordinates": STREETS[0]}))
    with pytest.raises(InputError, match=r"not degrees.*--crs"):
        spanloc.read(file)
    assert spanloc.read(file, crs=UTM).lengths.tolist() == [700]


def test_several_layers_of_lines_need_a_choice(tmp_path):
    for layer in ("old", "new"):
        file = streets(tmp_path / "s.gpkg", layer=layer)
    with pytest.raises(InputError, match=r"'old', 'new'.*--layer"):
        spanloc.read(file)
    assert len(spanloc.read(file, layer="new").labels) == 4


@pytest.mark.parametrize("name", ["s.shp", "s.gpkg", "s.geojson"])
def test_a_cut_off_layer_is_refused(tmp_path, name):
    file = streets(tmp_path / name)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match=name):
        spanloc.read(file)


def test_points_are_places_whichever_option_gives_them(tmp_path, command):
    def answer(*words):
        return json.loads(command(*words, lines, "--json")[1])

    lines = streets(tmp_path / "s.shp")
    points = shapely.points([(500_100, 5_000_030), (500_000, 5e6), (500_310, 5_000_200)])
    homes = save(tmp_path / "homes.gpkg", points, Population=[2, 3, 4])
    site = f"@{save(tmp_path / 'sites.geojson', points[2:], name=['Quay'])}"
    total = 2 * (30 + 400 + 10) + 3 * (500 + 10) + 4 * (10 + 10)
    for option in "--nodes", "--demand":
        chosen = answer("median", option, homes, "-p", 1, "--candidates", site)
        assert (chosen["facilities"], chosen["objective"]) == (["Quay"], pytest.approx(total))
        assert (
            answer("evaluate", option, homes, "--facilities", site)["total"] == chosen["objective"]
        )
        today = answer("median", option, homes, "-p", 0, "--existing", site)
        assert today["objective"] == chosen["objective"]
    study = spanloc.read(lines, homes)
    assert (
        spanloc.p_median(study, 1).objective
        == answer("median", "--demand", homes, "-p", 1)["objective"]
    )
    swept = command("sweep", lines, "--problem", "center", "-p", 0, "--existing", site, "--jobs", 1)
    assert f"{answer('center', '-p', 0, '--existing', site)['objective']!r}," in swept[1]
    with pytest.raises(InputError, match=r"feature 1: it lies off the network.*Study.on_network"):
        spanloc.read_sites(spanloc.read(lines), site[1:])


@pytest.mark.parametrize("header", ["id,demand,x,y", "owner,demand,easting,northing"])
def test_a_table_of_points_goes_by_position_and_not_by_its_ids(tmp_path, write, header):
    lines, homes = streets(tmp_path / "s.shp"), write("h.csv", f"{header}\n0,7,500400.5,5000400\n")
    net = spanloc.read(lines, homes, snap=1)
    assert (net.weights.tolist(), spanloc.read_sites(net, homes)) == ([7], [2])


def test_one_of_several_layers_of_points_is_named_after_the_file(tmp_path):
    file = streets(tmp_path / "town.gpkg", layer="streets")
    for layer, point in {"homes": STREETS[0][0], "depots": STREETS[1][1]}.items():
        save(file, shapely.points([point]), layer=layer)
    with pytest.raises(InputError, match=r"town\.gpkg:LAYER"):
        spanloc.read(file, file)
    net = spanloc.read(file, f"{file}:homes", snap=1)
    assert (net.weights.tolist(), spanloc.read_sites(net, f"{file}:depots")) == ([1], [2])


@pytest.mark.parametrize(
    ("crs", "message"), [("EPSG:4326", "in degrees"), (UTM, "m from the network")]
)
def test_points_from_another_place_are_refused(tmp_path, write, crs, message):
    write("town/nodes.csv", "id,x,y\na,500,900\nb,510,900\n")
    net = spanloc.read(write("town/edges.csv", "u,v,length\na,b,1\n").parent)
    with pytest.raises(InputError, match=message):
        spanloc.read_sites(
            net,
            save(tmp_path / "p.geojson", shapely.points([(8, 50 if crs != UTM else 50_000)]), crs),
        )


def test_a_point_on_an_edge_is_written_along_its_line(tmp_path):
    net = spanloc.read(streets(tmp_path / "s.gpkg"), snap=1)
    spanloc.write(net, spanloc.p_center(net, 1, absolute=True), tmp_path / "plan.geojson")
    about, _, geometry, _fields = pyogrio.raw.read(tmp_path / "plan.geojson", where="role = 'new'")
    from pyproj import Transformer

    point = shapely.from_wkb(geometry[0])
    back = Transformer.from_crs(about["crs"], UTM, always_xy=True).transform(point.x, point.y)
    assert back == pytest.approx((500_300, 5_000_100), abs=0.01)
