"""Frames, printed plans and the files that are handed over, each read back."""

import csv
import json
import pickle
import sys
from xml.etree import ElementTree

import geopandas
import networkx
import numpy as np
import openpyxl
import pandas
import pyogrio
import pytest
import shapely
from openpyxl.utils.escape import unescape

import spanloc
from spanloc import InputError, Network, SpanlocError, Study
from spanloc.report import tables, writing

LOCAL = 'LOCAL_CS["Works grid",UNIT["metre",1],AXIS["X",EAST],AXIS["Y",NORTH]]'


def path_of(labels, **columns):
    """A path with edges of length 1, which lies along the equator."""
    edges = pandas.DataFrame({"u": labels[:-1], "v": labels[1:], "length": 1.0})
    nodes = {"id": labels, "weight": 1.0, "lon": np.arange(len(labels)) / 100, "lat": 0.0}
    return Network.from_frame(edges, pandas.DataFrame(nodes | columns))


def written(net, plan, path):
    spanloc.write(net, plan, path)
    return path


def rows_of(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def cells(column):
    return [None if pandas.isna(x) or x == "" else x for x in column]


def edges_of(net, folder):
    """The id of each edge in the workbook, by its ends."""
    path = written(net, spanloc.evaluate(net, net.labels[:1]), folder / "edges.xlsx")
    sheet = pandas.read_excel(path, "edges", dtype=object)
    return dict(zip(sheet["u"] + ">" + sheet["v"], cells(sheet["id"])))


@pytest.mark.parametrize("room", [{}, {"capacity": 4, "split": True}])
def test_every_file_has_the_figures_of_the_frames(tmp_path, room):
    net = path_of(list("abcdefg"), weight=[1, 1, 1, 1, 5, 1, 1])
    plan = spanloc.max_cover(net, 1, 1, existing=["a"], **room)
    demand, sites = spanloc.to_frame(net, plan, "demand"), spanloc.to_frame(net, plan)
    assert demand["weight"][demand["covered"]].sum() == sites["weight"].sum() == plan.objective
    assert dict(zip(demand["id"], demand["distance_today"])) == dict(zip("abcdefg", range(7)))
    assert ("share" in demand) == ("spare" in sites) == bool(room)
    paths = {x: written(net, plan, tmp_path / f"p.{x}") for x in ("csv", "gpkg", "xlsx", "geojson")}
    features = pandas.DataFrame(
        x["properties"] for x in json.loads(paths["geojson"].read_text())["features"]
    )
    roles = {"demand": ["demand"], "facilities": ["new", "existing"]}
    for name, frame in (("demand", demand), ("facilities", sites)):
        layer = geopandas.read_file(paths["gpkg"], layer=name)
        assert layer.crs == frame.crs == "EPSG:4326" and layer.geom_equals(frame.geometry).all()
        copies = [layer, pandas.read_excel(paths["xlsx"], name)]
        if name == "demand":
            copies.append(pandas.read_csv(paths["csv"]).rename(columns={"vertex": "id"}))
        part = features[features["role"].isin(roles[name])]
        for column in frame.columns.drop(["geometry"]):
            for copy in copies:
                assert cells(copy[column]) == pytest.approx(cells(frame[column])), column
            if column not in ("id", "x", "y"):
                assert cells(part[column]) == cells(frame[column]), column


def test_frames_keep_labels_and_have_geometry_only_where_they_can(monkeypatch):
    study = Study.from_costs(np.array([[20, 4], [6, 15], [9, 7.0]]), [10, 30, 20])
    demand = spanloc.to_frame(study, spanloc.max_cover(study, 2, 6), "demand")
    assert type(demand) is pandas.DataFrame and "x" not in demand
    assert list(map(repr, demand["facility"])) == ["1", "0", "None"]
    assert list(demand["distance"]) == [4, 6, 7] and list(demand["covered"]) == [True, True, False]
    net = path_of([1, 2, 3], Role=["p", "q", "r"], rent=[5, 6, 7])
    monkeypatch.setattr(tables, "find_spec", lambda name: None)
    sites = spanloc.to_frame(net, plan := spanloc.p_median(net, 1))
    assert type(sites) is pandas.DataFrame
    assert list(sites.loc[0, ["role", "x", "input_Role", "rent"]]) == ["new", 0.01, "q", 6]
    with pytest.raises(InputError, match="'facilities', 'demand' or 'closed'"):
        spanloc.to_frame(net, plan, "sites")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(SpanlocError, match=r"\[pandas\]"):
        spanloc.to_frame(net, plan)


def test_an_unknown_position_is_not_made_up(tmp_path):
    net = path_of([1, 2, 3], lon=[0, np.nan, 1])
    plan = spanloc.p_median(net, 1)
    assert list(spanloc.to_frame(net, plan, "demand").geometry.isna()) == [False, True, False]
    assert [x["x"] for x in rows_of(written(net, plan, tmp_path / "p.csv"))] == ["0.0", "", "1.0"]
    with pytest.raises(InputError, match="there are none for 2"):
        spanloc.write(net, plan, tmp_path / "p.gpkg")


def test_names_stay_text(tmp_path):
    labels = ["=1+1", "007", 7, "#N/A", "a\x01\r\nb", "_x0041_", "Łódź", 2**62 + 1, "nul\0end"]
    net, texts = path_of(labels, **{"=note": labels, "FID": 1}), list(map(str, labels))
    plan = spanloc.evaluate(net, [point := spanloc.EdgePoint("=1+1", "007", 0.25)])
    book = openpyxl.load_workbook(written(net, plan, tmp_path / "p.xlsx"))
    assert book.sheetnames == ["findings", "facilities", "demand", "edges"]
    assert {x.data_type for sheet in book for row in sheet for x in row} == {"s", "n"}
    columns = {name: rest for name, *rest in zip(*book["demand"].values)}
    assert list(map(unescape, columns["id"])) == list(map(unescape, columns["=note"])) == texts
    layer = geopandas.read_file(written(net, plan, tmp_path / "p.gpkg"), layer="demand")
    assert list(layer["id"]) == [*texts[:-1], "nul\\x00end"] and set(layer["input_FID"]) == {1}
    assert set(layer["facility"]) == set(columns["facility"]) == {str(point)}
    assert list(spanloc.to_frame(net, plan, "demand")["id"]) == labels


def test_postcodes_keep_their_zeros_and_still_count_as_numbers(tmp_path):
    (tmp_path / "edges.csv").write_text("u,v,length\na,b,1\n")
    (nodes := tmp_path / "nodes.csv").write_text("id,weight,zip,rent\na,1,007,0.5\nb,1,12,2\n")
    net = spanloc.read(tmp_path)
    for study in (net, Study.on_network(net, nodes, sites=nodes)):
        study = pickle.loads(pickle.dumps(study))
        plan = spanloc.fixed_charge(study, "zip")
        demand = spanloc.to_frame(study, plan, "demand")
        assert list(demand["zip"]) == ["007", "12"] and list(demand["rent"]) == [0.5, 2]
        assert plan.objective == 8


@pytest.mark.filterwarnings("ignore:'crs' was not provided", "ignore:.*no coordinate system")
@pytest.mark.parametrize("crs", ["EPSG:25832", LOCAL, None])
def test_a_geopackage_keeps_the_system_the_lines_and_their_ids(tmp_path, crs):
    x, y = 500_000, 5_000_000
    bent = shapely.LineString([(x, y), (x + 30, y + 40), (x + 60, y)])
    lines = [bent, shapely.LineString([(x + 60, y), (x + 90, y)])]
    source = tmp_path / "pipes.gpkg"
    geopandas.GeoDataFrame({"PipeID": ["007", "8"]}, geometry=lines, crs=crs).to_file(source)
    net = spanloc.read(source)
    plan = spanloc.p_median(net, 1)
    edges = geopandas.read_file(path := written(net, plan, tmp_path / "p.gpkg"), layer="edges")
    assert edges.crs == geopandas.read_file(source).crs and list(edges.geometry) == lines
    assert edges[["id", "u", "v"]].values.tolist() == [["007", "0", "1"], ["8", "1", "2"]]
    assert spanloc.read(path, layer="edges").lengths == pytest.approx(net.lengths)
    with pytest.raises(InputError, match="never overwritten"):
        spanloc.write(net, plan, source)


def test_with_no_network_there_are_no_edges(tmp_path):
    homes = pandas.DataFrame({"id": ["a", "b"], "weight": [1, 2], "x": [0, 3], "y": [0, 4]})
    study = Study.from_points(homes)
    plan = spanloc.p_median(study, 1)
    layers = pyogrio.list_layers(written(study, plan, tmp_path / "p.gpkg"))
    assert list(layers[:, 0]) == ["facilities", "demand"]
    assert "edges" not in openpyxl.load_workbook(written(study, plan, tmp_path / "p.xlsx"))


def test_ids_follow_the_edges_that_are_kept(tmp_path):
    rows = "far,y,z,1,0 long,a,b,5,0 short,b,a,2,0 loop,b,b,1,0 back,c,b,3,-1 ,c,a,4,1"
    (source := tmp_path / "e.csv").write_text("\n".join(["id,u,v,length,oneway", *rows.split()]))
    plain = spanloc.read(source, directed=False).largest_piece()
    assert edges_of(plain, tmp_path) == {"b>a": "short", "c>b": "back", "c>a": None}
    arcs = spanloc.read(source, directed=True).largest_piece()
    assert edges_of(arcs, tmp_path) == {"a>b": "short", "b>c": "back", "c>a": None}
    assert edges_of(arcs.reversed(), tmp_path) == {"a>b": "short", "c>b": "back", "a>c": None}
    frame = Network.from_frame(pandas.read_csv(source), directed=True).largest_piece()
    assert edges_of(frame, tmp_path) == edges_of(arcs, tmp_path)


def test_readers_keep_the_ids_of_pipes_lines_and_ways(tmp_path):
    (water := tmp_path / "w.inp").write_text(
        "[JUNCTIONS]\na 0 1\nb 0 1\nc 0 1\n[PIPES]\n01 a b 9 1 1\n[PUMPS]\nP2 b c POWER 1\n"
        "[OPTIONS]\nUnits GPM\n[END]\n"
    )
    assert edges_of(spanloc.read(water), tmp_path) == {"a>b": "01", "b>c": "P2"}
    line = pandas.DataFrame({"from_bus": [0], "to_bus": [1], "length_km": [2.0]}, index=[12])
    grid = {"bus": pandas.DataFrame({"name": ["p", "q"]}), "line": line}
    assert edges_of(spanloc.read(grid), tmp_path) == {"0>1": "line 12"}
    nodes = "".join(f'<node id="{i}" lon="0.00{i}" lat="0"/>' for i in (1, 2, 3))
    ways = "".join(
        f'<way id="7{i}"><nd ref="{i}"/><nd ref="{i + 1}"/><tag k="highway" v="residential"/></way>'
        for i in (1, 2)
    )
    (town := tmp_path / "t.osm").write_text(f'<osm version="0.6">{nodes}{ways}</osm>')
    for how in ({}, {"length": "minutes"}, {"directed": False}):
        assert edges_of(spanloc.read(town, **how), tmp_path) == {"1>2": "71", "2>3": "72"}
    graph = networkx.Graph([("a", "b", {"length": 1, "osmid": 5})])
    networkx.write_graphml(graph, tmp_path / "g.graphml")
    for net in (Network.from_graph(graph), spanloc.read(tmp_path / "g.graphml")):
        assert edges_of(net, tmp_path) == {"a>b": "5"}


def test_the_workbook_has_the_findings(tmp_path):
    net = path_of(list("abcd"))
    spanloc.write(net, spanloc.p_median(net, 1, existing=["a"]), tmp_path / "p.xlsx", within=[0])
    rows = {x[0].value: x for x in openpyxl.load_workbook(tmp_path / "p.xlsx")["findings"]}
    assert [x.value for x in rows["within 0"][1:5]] == [1, 0.25, 2, 0.5]
    assert rows["within 0"][2].number_format == "0.0%"


def test_a_plans_csv_is_still_read_by_its_ids(tmp_path):
    net = spanloc.example("schutterwald")
    plan = spanloc.max_cover(net, 2, 200, existing=net.labels[:1])
    path = written(net, plan, tmp_path / "p.csv")
    assert list(rows_of(path)[0])[:5] == ["vertex", "weight", "facility", "distance", "covered"]
    again = spanloc.read(written(net, plan, tmp_path / "p.gpkg"), nodes=path, u="u", v="v")
    assert again.weights.sum() == pytest.approx(net.weights.sum())
    assert spanloc.to_frame(again, spanloc.p_median(again, 1)).crs is not None
    with pytest.raises(InputError, match="no list of sites"):
        spanloc.read_sites(net, path)


@pytest.mark.parametrize(
    ("name", "lacking", "message"),
    [
        ("p.gpkg", None, "needs coordinates"),
        ("p.gpkg", "pyogrio", "[geo]"),
        ("p.xlsx", None, "needs 3 rows"),
        ("p.xlsx", "openpyxl", "[xlsx]"),
    ],
)
def test_what_cannot_be_written_is_refused_before_the_solve(
    tmp_path, monkeypatch, command, name, lacking, message
):
    (source := tmp_path / "e.csv").write_text("u,v,length\na,b,1\nb,c,1\n")
    monkeypatch.setattr(writing, "MOST_ROWS", 2)
    if lacking:
        monkeypatch.setitem(sys.modules, lacking, None)
    status, shown, said = command("median", source, "-p", 1, "--out", tmp_path / name)
    assert status and message in said and not shown
    assert list(tmp_path.iterdir()) == [source]


def test_a_failed_geopackage_leaves_the_old_file(tmp_path, monkeypatch):
    net, write = path_of([1, 2]), pyogrio.raw.write

    def full_disk(*arguments, layer, **options):
        if layer == "edges":
            raise pyogrio.errors.DataLayerError("disk full")
        write(*arguments, layer=layer, **options)

    monkeypatch.setattr(pyogrio.raw, "write", full_disk)
    (path := tmp_path / "p.gpkg").write_text("old")
    with pytest.raises(InputError, match="disk full"):
        spanloc.write(net, spanloc.p_median(net, 1), path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_a_plan_shows_its_facilities():
    net = path_of(["<b>&\x1b", "b", "c", "d", "e"], weight=[3, 1, 1, 1, 2])
    plan = spanloc.max_cover(net, 1, 0, existing=["e"])
    shown = [["<b>&\\x1b", "1", "3", "0", "0"], ["e (existing)", "1", "2", "0", "0"]]
    shown.append(["(none)", "3", "3", "-", "-"])
    table = ElementTree.fromstring(plan._repr_html_()).find("table/tbody")
    assert [[cell.text for cell in row] for row in table] == shown
    assert [x.split() for x in str(plan).splitlines()[-5:-2]] == [
        " ".join(x).split() for x in shown
    ]
    full = str(spanloc.evaluate(net, ["c"], capacity=9)).splitlines()[-2]
    assert full.split() == ["c", "5", "8", "1.5", "2", "8", "9", "1"]
    (bulk,) = spanloc.solve_many([net], spanloc.p_median, p=1)
    assert str(bulk).splitlines()[3].split()[1:3] == ["5", "8"]


def test_a_pickled_plan_prints_alike_without_the_weights():
    plan = spanloc.p_median(path_of(list(range(3000))), 25)
    stored = pickle.dumps(plan)
    assert len(stored) < 2.1 * plan.distances.nbytes
    assert str(pickle.loads(stored)) == str(plan) and "and 5 more" in str(plan)
    del vars(plan)["_weights"], vars(plan)["_tally"], vars(plan)["_trips"]  # as it was first stored
    assert str(pickle.loads(pickle.dumps(plan))).splitlines()[1:3] == [
        "facility",
        str(plan.facilities[0]),
    ]
