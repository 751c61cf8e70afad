"""Directions and units from tables, layers and graphs."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rustworkx as rx
from shapely import LineString

import spanloc
from spanloc import InputError, Network
from spanloc.geo.lines import line_between
from spanloc.model.network import context_of

pytestmark = pytest.mark.filterwarnings("error::spanloc.InputWarning")


def arcs(net):
    assert net.directed
    return dict(zip(net.edges, net.lengths.tolist()))


def table(folder, text):
    (folder / "edges.csv").write_text(text.replace(" ", "\n"))
    return folder


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("true,YES,1,1.0,F,ft", {("a", "b")}),
        ("-1,T,TF", {("b", "a")}),
        ("False,no,0,B,", {("a", "b"), ("b", "a")}),
    ],
)
def test_a_column_says_which_way_a_row_runs(tmp_path, words, expected):
    for word in words.split(","):
        folder = table(tmp_path, f"u,v,length,One_Way a,b,2,{word}")
        assert set(arcs(spanloc.read(folder, directed=True))) == expected
        frame = pd.read_csv(folder / "edges.csv")
        assert set(arcs(Network.from_frame(frame, directed=True))) == expected


def test_an_unknown_direction_is_refused_only_where_it_counts(tmp_path):
    folder = table(tmp_path, "u,v,length,oneway a,b,2,no b,c,1,maybe")
    with pytest.raises(InputError, match="line 3: oneway is 'maybe'"):
        spanloc.read(folder)
    assert len(spanloc.read(folder, directed=False).edges) == 2


def test_a_workbook_keeps_directions(tmp_path):
    frame = pd.DataFrame({"u": [1, 2], "v": [2, 3], "length": [4, 5], "directed": [True, False]})
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    assert arcs(spanloc.read(tmp_path / "a.xlsx", directed=True)) == {
        (1, 2): 4,
        (2, 3): 5,
        (3, 2): 5,
    }


@pytest.mark.parametrize("name", ["oneway", "lanes"])
def test_a_large_table_of_numbers_keeps_directions(tmp_path, name):
    rows = " ".join(f"{i},{i + 1},3,{i % 2}" for i in range(6000))
    net = spanloc.read(table(tmp_path, f"u,v,length_m,{name} {rows}"), directed=True)
    back = {(i + 1, i) for i in range(0, 6000, 2) if name == "oneway"}
    assert set(arcs(net)) == {(i, i + 1) for i in range(6000)} | back
    assert context_of(net).unit == "m"


@pytest.mark.parametrize(
    ("text", "directed"),
    [
        ("u,v,length a,b,1 b,c,1", False),
        ("u,v,length a,b,1 b,a,1", False),
        ("u,v,length,oneway a,b,1,no b,a,2,no", False),
        ("u,v,length,oneway a,b,1,yes b,a,1,yes", False),
        ("u,v,length,oneway a,b,1,no b,c,1,yes", True),
        ("u,v,length,oneway a,b,1,f b,c,1,f", False),
        ("u,v,length,oneway a,b,1,N b,c,1,Y", True),
    ],
)
def test_a_network_is_directed_just_if_its_directions_change_a_distance(tmp_path, text, directed):
    assert spanloc.read(table(tmp_path, text)).directed == directed
    assert not spanloc.read(tmp_path, directed=False).directed


@pytest.mark.parametrize("rows", ["a,b,1 b,a,2", "a,b,1 b,a,1 b,c,1"])
def test_rows_that_may_be_arcs_are_refused_until_that_is_said(tmp_path, rows):
    with pytest.raises(InputError, match=r"line [34]: edge .*--directed.*--undirected"):
        spanloc.read(table(tmp_path, f"u,v,length {rows}"))
    assert [spanloc.read(tmp_path, directed=x).directed for x in (True, False)] == [True, False]


def test_pgrouting_costs_run_each_way_or_are_closed(tmp_path):
    rows = "1,2,9,-1,70 2,3,-1,4,80 3,1,5,6,90 1,4,-1,-1,10"
    table(tmp_path, f"source,target,cost,reverse_cost,metres {rows}")
    assert arcs(spanloc.read(tmp_path)) == {(1, 2): 9, (3, 2): 4, (3, 1): 5, (1, 3): 6}
    by_length = spanloc.read(tmp_path, length="metres")
    assert arcs(by_length) == {(1, 2): 70, (3, 2): 80, (3, 1): 90, (1, 3): 90}
    assert spanloc.read(tmp_path, directed=False).lengths.tolist() == [9, 4, 5]


def test_osmnx_tables_are_read_as_osmnx_means_them(tmp_path):
    uphill = table(tmp_path, "u,v,osmid,oneway,length 1,2,7,False,3 2,1,7,False,5")
    assert arcs(spanloc.read(uphill, directed=True)) == {(1, 2): 3, (2, 1): 5}
    merged = table(tmp_path, "u,v,osmid,oneway,length,from,to 1,2,7,True,3,2,1 2,3,8,False,1,2,3")
    assert arcs(spanloc.read(merged, directed=True)) == {(2, 1): 3, (2, 3): 1, (3, 2): 1}


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gml])
def test_graphs_and_their_files_run_as_they_declare(tmp_path, write):
    graph = nx.DiGraph([("a", "b", {"length": 1, "oneway": 0}), ("b", "a", {"length": 2})])
    write(graph, tmp_path / "graph")
    for net in (
        spanloc.read(tmp_path / "graph"),
        Network.from_graph(graph),
    ):
        assert arcs(net) == {("a", "b"): 1, ("b", "a"): 2}
    assert not Network.from_graph(graph, directed=False).directed
    write(two_way := graph.to_undirected(), tmp_path / "graph")
    assert not spanloc.read(tmp_path / "graph", directed=True).directed
    assert not Network.from_graph(two_way, directed=True).directed


def test_a_pydigraph_keeps_its_arcs():
    graph = rx.PyDiGraph()
    graph.extend_from_weighted_edge_list([(1, 0, 2.0)])
    assert arcs(Network.from_graph(graph, directed=True)) == {(1, 0): 2}


def test_an_osmnx_graph_keeps_its_map():
    graph, bend = nx.MultiDiGraph(crs="epsg:4326"), [[9, 48], [9.1, 48.1], [9.2, 48]]
    graph.add_node(70, x=9, y=48, street_count=1)
    graph.add_node(80, x=9.2, y=48, street_count=3)
    graph.add_edge(70, 80, osmid=1, length=30.0, geometry=LineString(bend))
    graph.add_edge(80, 70, osmid=2, length=20.0)
    net = Network.from_graph(graph, directed=True)
    context = context_of(net)
    assert (context.crs, context.unit, context.columns["street_count"]) == (
        "EPSG:4326",
        "m",
        [1, 3],
    )
    assert line_between(net, context.xy, 0, 1).tolist() == bend
    assert line_between(net, context.xy, 1, 0).tolist() == [[9.2, 48], [9, 48]]


def test_opposite_one_way_lines_each_keep_their_shape(tmp_path):
    geopandas = pytest.importorskip("geopandas")
    north, south = [[0, 0], [3, 4], [6, 0]], [[0, 0], [0, -8], [6, 0]]
    lines = [LineString(np.add(line, [500_000, 5_400_000])) for line in (north, south)]
    frame = geopandas.GeoDataFrame({"oneway": ["F", "T"]}, geometry=lines, crs=25832)
    frame.to_file(tmp_path / "roads.gpkg")
    for source in frame, tmp_path / "roads.gpkg":
        net = spanloc.read(source)
        assert arcs(net) == {(0, 1): 10, (1, 0): 18} and context_of(net).unit == "m"
        assert (context_of(net).shapes[1, 0] - [500_000, 5_400_000]).tolist() == south[::-1]
        assert spanloc.read(source, directed=False).lengths.tolist() == [10]
    with pytest.raises(InputError, match="edges, row 1: oneway is 'X'"):
        spanloc.read(frame.assign(oneway=["F", "X"]), directed=True)


@pytest.mark.parametrize(
    ("name", "unit"),
    [("Length(m)", "m"), ("time_min", "min"), ("length_km", None), ("cost/m", None), ("len", None)],
)
def test_a_column_name_tells_the_unit(tmp_path, name, unit):
    assert context_of(spanloc.read(table(tmp_path, f"u,v,{name} a,b,1"), length=name)).unit == unit


def test_the_examples_know_their_unit():
    units = [context_of(spanloc.example(x)).unit for x in ("schutterwald", "net2", "forthnet")]
    assert units == ["m", "m", None]


def test_the_city_example_is_directed_and_in_metres():
    net = spanloc.example("porto_alegre")
    assert (net.directed, len(net.labels), net.weights.sum()) == (True, 8740, 811_687)
    assert context_of(net).unit == "m"
    assert not spanloc.read("example:porto_alegre", directed=False).directed
    home = pd.DataFrame({"lon": [-51.19], "lat": [-30.05]})  # the origin of its plane
    nearest = np.hypot(*context_of(net).xy.T).argmin()
    study = spanloc.Study.on_network(spanloc.read("example:porto_alegre", directed=False), home)
    assert 0 < spanloc.evaluate(study, [net.labels[nearest]]).total < 500


@pytest.mark.parametrize("directed", [None, False])
def test_a_sweep_reads_the_city_example_as_read_does(directed):
    city = "example:porto_alegre"
    [row] = spanloc.sweep(city, "median", 1, candidates=[0], directed=directed, n_jobs=1)
    assert row["objective"] == spanloc.evaluate(spanloc.read(city, directed=directed), [0]).total
    assert row["warning"] is None


@pytest.mark.parametrize("function", [spanloc.count_spanning_trees, spanloc.spanning_trees])
def test_spanning_trees_need_an_undirected_network(function):
    with pytest.raises(InputError, match="this one is directed"):
        function(Network.from_edges([(0, 1, 1)], directed=True))
    with pytest.raises(InputError, match="table of costs"):
        function(spanloc.Study.from_costs(np.ones((2, 2))))


@pytest.mark.parametrize("names", ["length,reverse_cost", "cost,rcost", "length,reverse_length"])
def test_a_reverse_cost_counts_under_other_names(write, names):
    net = spanloc.read(write("e.csv", f"source,target,{names}\n1,2,1,-1\n2,3,1,-1\n3,1,5,-1\n"))
    assert spanloc.p_median(net, 1).objective == 3
