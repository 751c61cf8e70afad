"""Places on the loops and the longer parallel streets, which a network itself drops."""

from itertools import pairwise

import geopandas
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import spanloc
from spanloc import Network, Study

ROAD = [(0, 0), (1000, 0)]
CRESCENT = [(0, 0), (0, 500), (1000, 500), (1000, 0)]
LOOP = [(1000, 0), (1400, 0), (1400, -400), (1000, -400), (1000, 0)]


def network(streets, directed=False):
    """From arcs that are each a line and a length. A vertex's label is its position."""
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    for number, (line, length) in enumerate(streets):
        graph.add_nodes_from((end, {"x": end[0], "y": end[1]}) for end in (line[0], line[-1]))
        geometry = shapely.LineString(line)
        graph.add_edge(line[0], line[-1], length=length, geometry=geometry, id=f"s{number}")
    return Network.from_graph(graph, directed=directed)


def at(*xy):
    return pd.DataFrame(xy, columns=["x", "y"])


def distances(study, site):
    return pytest.approx(list(spanloc.evaluate(study, [site]).distances))


def test_homes_join_a_crescent_and_a_loop():
    net = network([(ROAD, 1000), (CRESCENT, 2000), (LOOP, 1600)])
    study = Study.on_network(net, at((300, 510), (1410, -100), (990, -300)), walk=1)
    assert distances(study, (0, 0)) == [810, 1510, 1310]
    assert len(net.edges) == 1


def test_only_the_side_streets_that_are_joined_come_back(tmp_path):
    net = network([(ROAD, 1000), (CRESCENT, 2000), (LOOP, 1600)])
    assert Study.on_network(net, at((-5, -5), (1000, 0))).sites == net.labels
    study = Study.on_network(net, at((1400, -400)))
    assert study.sites[2:] == ("side street 2", "side street 3", study.sites[-1])
    spanloc.write(study, spanloc.p_median(study, 1), tmp_path / "plan.xlsx")
    edges = pd.read_excel(tmp_path / "plan.xlsx", "edges")
    assert edges.groupby("id")["length"].sum().to_dict() == pytest.approx({"s0": 1000, "s2": 1600})


def test_a_two_way_crescent_beside_a_one_way_road_is_entered_at_either_end():
    net = network([(ROAD, 1000), (CRESCENT, 2000), (CRESCENT[::-1], 2000)], directed=True)
    study = Study.on_network(net, at((0, 100)))
    assert distances(study, (0, 0)) == [100] and distances(study, (1000, 0)) == [1900]


def test_a_one_way_loop_is_driven_its_own_way_round():
    net = network([(ROAD, 1000), (LOOP, 1600)], directed=True)
    assert distances(Study.on_network(net, at((1000, -100))), (1000, 0)) == [1500]
    assert distances(Study.on_network(net.reversed(), at((1000, -100))), (1000, 0)) == [100]


def test_a_slow_straight_street_beside_a_quick_bent_one():
    study = Study.on_network(network([(ROAD, 10), (CRESCENT, 4)]), at((300, 0)))
    assert distances(study, (0, 0)) == [3]


def test_a_layer_and_its_largest_piece_keep_their_side_streets():
    far = [(9000, 0), (9100, 0)]
    lines = [far, ROAD, CRESCENT, [(0, 0), (-50, 0)]]
    layer = geopandas.GeoDataFrame(geometry=list(map(shapely.LineString, lines)), crs=25832)
    layer.geometry = layer.translate(500_000, 5_400_000)
    places = at((500_300, 5_400_500)), at((500_000, 5_400_000))
    assert distances(Study.on_network(spanloc.read(layer).largest_piece(), *places), 0) == [800]


def cut_at_every_point(streets):
    """The same streets as straight edges, of which no two are parallel."""
    for line, length in streets:
        whole = shapely.LineString(line).length
        for part in pairwise(line):
            yield list(part), length * shapely.LineString(part).length / whole


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_distances_match_those_of_streets_that_were_cut_beforehand(seed, directed):
    rng = np.random.default_rng(seed)

    def points(count):
        return [tuple(xy) for xy in (1000 * rng.random((count, 2))).tolist()]

    junctions, streets = points(3), []
    for a, b in [(0, 1), (1, 2), (2, 0), *rng.integers(3, size=(6, 2))]:
        line = [junctions[a], *points(rng.integers(1 + (a == b), 4)), junctions[b]]
        streets.append((line, rng.uniform(1, 9)))
        if rng.random() < 0.5:
            streets.append((line[::-1], rng.uniform(1, 9)))
    places = at(*points(12)), at(*points(4))
    study = Study.on_network(network(streets, directed), *places, walk=0.01)
    cut = Study.on_network(network(cut_at_every_point(streets), directed), *places, walk=0.01)
    for site in cut.sites:
        assert distances(study, site) == list(spanloc.evaluate(cut, [site]).distances)
