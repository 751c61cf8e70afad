import math
import pickle

import networkx as nx
import numpy as np
import pytest
import rustworkx as rx

import spanloc
from spanloc import InputError, Network


def test_labels_come_back_as_given():
    net = Network.from_edges([("a", (1, 2), 2.5), ((1, 2), 0, 1)], weights={0: 4})
    assert net.labels == ("a", (1, 2), 0)
    assert net.edges == (("a", (1, 2)), ((1, 2), 0))
    assert net.weights.tolist() == [0, 0, 4]
    assert spanloc.p_median(net, 1).facilities == (0,)


def test_the_shortest_of_parallel_edges_counts_and_loops_are_dropped():
    net = Network.from_edges([(0, 1, 5), (1, 2, 0), (1, 0, 2), (2, 2, 1), (0, 1, 3)])
    assert dict(zip(map(frozenset, net.edges), net.lengths)) == {
        frozenset((0, 1)): 2,
        frozenset((1, 2)): 0,
    }


def test_a_network_cannot_be_changed_through_what_went_in_or_comes_out():
    lengths = np.array([1.0, 2.0])
    net = Network.from_arrays([0, 1], [1, 2], lengths)
    lengths[0] = 9
    net.graph.remove_node(0)
    with pytest.raises(ValueError, match="read-only"):
        net.lengths[0] = 9
    assert net.graph.edges() == [1, 2]


def test_a_pickled_network_keeps_its_graph():
    net = spanloc.example("net2")
    copy = pickle.loads(pickle.dumps(net))
    assert copy.graph.nodes() == net.graph.nodes()
    assert list(copy.graph.weighted_edge_list()) == list(net.graph.weighted_edge_list())


def test_a_bare_pygraph_is_labelled_by_its_indices_holes_and_all():
    graph = rx.PyGraph()
    graph.add_nodes_from([10, 20, 30, 40])
    graph.add_edges_from([(0, 2, 1.0), (2, 3, {"length": 4})])
    graph.remove_node(1)
    plan = spanloc.p_median(graph, 1)
    assert (plan.facilities, plan.objective) == ((2,), 5)
    assert Network.from_graph(graph).labels == (0, 2, 3)


def test_the_held_graph_can_be_passed_back_in():
    net = spanloc.example("schutterwald")
    assert spanloc.p_median(net.graph, 3).objective == pytest.approx(
        spanloc.p_median(net, 3).objective, rel=1e-12
    )


def test_networkx_with_other_attribute_names():
    graph = nx.MultiGraph([("a", "b", {"m": 3}), ("a", "b", {"m": 2})])
    graph.nodes["a"]["kw"] = 7
    net = Network.from_graph(graph, length="m", weight="kw")
    assert (net.lengths.tolist(), net.weights.tolist()) == ([2], [7, 0])
    with pytest.raises(InputError, match=r"no 'length'.*'m'"):
        Network.from_graph(graph)
    with pytest.raises(InputError, match=r"no 'load'.*'kw'"):
        Network.from_graph(graph, length="m", weight="load")


def test_a_directed_graph_keeps_its_directions_unless_told():
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([(0, 1, 2), (1, 0, 3), (1, 2, 1), (2, 3, 1), (3, 2, 1)], "length")
    assert spanloc.p_median(graph, 1).facilities == (1,)
    assert Network.from_graph(graph).lengths.tolist() == [2, 3, 1, 1, 1]
    assert Network.from_graph(graph, directed=False).lengths.tolist() == [2, 1, 1]


@pytest.mark.parametrize("bad", [-1, math.nan, math.inf, None, "far", 1e300, [1, 2]])
def test_a_bad_number_is_refused_by_name(bad):
    with pytest.raises(InputError, match="edge 'b'-'mill'"):
        Network.from_edges([("a", "b", 1), ("b", "mill", bad)])
    with pytest.raises(InputError, match="vertex 'mill'"):
        Network.from_edges([("a", "mill", 1)], weights={"mill": bad})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Network.from_edges([]), "no vertices"),
        (lambda: Network.from_edges([("a", "b")]), r"\(u, v, length\)"),
        (lambda: Network.from_edges([("a", math.nan, 1)]), "NaN"),
        (lambda: Network.from_edges([(1, 2, 1)], {"1": 3}), "on no edge: '1'"),
        (lambda: Network.from_edges([(1, 2, 1)], [3, 4]), "must map"),
        (lambda: Network.from_arrays([0], [1, 2], [1]), "one entry per edge"),
        (lambda: Network.from_arrays([0], [-1], [1]), r"v\[0\] is -1"),
        (lambda: Network.from_arrays([0.5], [1], [1]), r"u\[0\] is 0.5"),
        (lambda: Network.from_arrays([0], [2], [1], [1, 1]), "vertex 2 has no weight"),
        (lambda: Network.from_arrays([0], [10**12], [1]), "from_edges"),
        (lambda: Network.from_graph(rx.generators.path_graph(3)), "no 'length'"),
        (lambda: spanloc.p_median("edges.csv", 1), "spanloc.read"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()
