"""Places that join a network, and straight lines between places."""

import json

import numpy as np
import pandas
import pandas as pd
import pytest
import shapely
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

import spanloc
from spanloc import EdgePoint, InputError, Network, Study
from spanloc.model.network import amended

ROAD = [(0, 1, 1000), (1, 2, 1000)]
ALONG = [[0, 0], [1000, 0], [2000, 0]]


def drawn(edges, xy, directed=False, **context):
    net = Network.from_arrays(*zip(*edges), directed=directed)
    return amended(net, xy=np.array(xy, float), **context)


def at(*xy, **columns):
    return pd.DataFrame(xy, columns=["x", "y"]).assign(**columns)


def distances(study, site):
    return list(spanloc.evaluate(study, [site]).distances)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_distances_match_dijkstra_with_part_edges_added(seed, directed):
    rng, n = np.random.default_rng(seed), 7
    xy, points = rng.random((n, 2)) * 100, rng.random((24, 2)) * 100
    ring, length, shapes = [(a, (a + 1) % n) for a in range(n)], np.full((n, n), np.inf), {}
    for a, b in ring:
        shapes[a, b] = np.array([xy[a], rng.random(2) * 100, xy[b]])
        length[a, b] = length[b, a] = rng.uniform(1, 9)
        if directed:
            length[b, a] = rng.choice([np.inf, rng.uniform(1, 9)])
            shapes[b, a] = shapes[a, b][::-1]
    arcs = [(a, b, length[a, b]) for a, b in np.argwhere(length < np.inf) if directed or a < b]
    net = drawn(arcs, xy, directed, shapes=shapes)
    study = Study.on_network(net, at(*points[:18]), at(*points[18:]), walk=0.5)

    between = dijkstra(csgraph_from_dense(length, null_value=np.inf))
    lines, joints = [shapely.LineString(shapes[ends]) for ends in ring], []
    for point in shapely.points(points):
        gaps = shapely.distance(lines, point)
        share = lines[gaps.argmin()].project(point, normalized=True)
        joints.append((*ring[gaps.argmin()], share, gaps.min()))

    def part(share, a, b):
        return share * length[a, b] if share > 1e-12 else 0

    def way(start, stop):
        (a, b, s, walk), (c, d, t, more) = start, stop
        out = {a: part(s, b, a), b: part(1 - s, a, b)}
        into = {c: part(t, c, d), d: part(1 - t, d, c)}
        ways = [out[i] + between[i, j] + into[j] for i in out for j in into]
        ways += [part(t - s, a, b) + part(s - t, b, a)] if a == c else []
        return min(ways) + (walk + more) / 2

    for site, start in enumerate(joints[18:]):
        assert distances(study, site) == pytest.approx([way(start, x) for x in joints[:18]])


def test_places_at_one_point_share_it_and_an_end_is_its_vertex():
    homes = at((750, 30), (750, -40), (2030, 40))
    study = Study.on_network(drawn(ROAD, ALONG), homes, existing=at((0, 0)))
    assert study.sites == (0, 1, 2, EdgePoint(1, 0, 250), "existing:0")
    assert distances(study, 1) == [280, 290, 1050]
    assert "at most 50.0 units (id 2, row 2)" in str(study)


def test_opposite_arcs_on_different_lines_are_separate_streets():
    bend = {(1, 0): np.array([[1000.0, 0], [1000, 500], [0, 500], [0, 0]])}
    net = drawn([(0, 1, 1000), (1, 0, 2000)], ALONG[:2], True, shapes=bend)
    study = Study.on_network(net, at((750, 0), (0, 250)))
    assert study.sites[2:] == (EdgePoint(0, 1, 750), EdgePoint(1, 0, 1750))
    assert distances(study, 1) == [2750, 1750]


def test_a_small_piece_is_joined_only_if_no_large_one_is_in_reach():
    net = drawn([*ROAD, (3, 4, 5)], [*ALONG, [0, 90], [5, 90]])
    assert distances(Study.on_network(net, at((0, 100))), 0) == [100]
    assert distances(Study.on_network(net, at((0, 100)), max_snap=50), 3) == [10]


@pytest.mark.parametrize(
    ("length", "context", "walk"),
    [
        (1000, {}, 70),
        (1, {}, 0.07),
        (3300, {}, 70 / 0.3048),
        (2, {"unit": "min", "crs": "EPSG:25832"}, 70 * 60 / 5000),
    ],
)
def test_the_way_to_the_network_costs_what_it_does_in_the_lengths_unit(length, context, walk):
    net = drawn([(0, 1, length), (1, 2, length)], ALONG, **context)
    assert distances(Study.on_network(net, at((500, 70))), 0) == pytest.approx([length / 2 + walk])


def test_the_way_to_the_network_needs_a_price_in_an_unknown_unit():
    net = drawn([(0, 1, 2), (1, 2, 2)], ALONG)
    with pytest.raises(InputError, match="--walk"):
        Study.on_network(net, at((500, 70)))
    assert distances(Study.on_network(net, at((500, 70)), walk=0), 0) == [1]


def test_ids_stay_as_written_and_rows_may_share_a_vertex(tmp_path):
    (file := tmp_path / "homes.csv").write_text("id,node,demand\n007,2,4\n0607.00,2,5\n")
    study = Study.on_network(Network.from_edges(ROAD), file)
    assert study.demands == ("007", "0607.00")
    assert spanloc.p_median(study, 1, candidates=[0]).objective == 18_000


def test_a_polygon_stands_inside_itself(tmp_path):
    ring = shapely.box(9, 48, 9.3, 48.3) - shapely.box(9.1, 48.1, 9.2, 48.2)
    feature = {"type": "Feature", "geometry": shapely.geometry.mapping(ring)}
    (file := tmp_path / "zones.geojson").write_text(json.dumps(feature))
    study = Study.from_points(file, pd.DataFrame({"lon": [9.15], "lat": [48.15]}))
    assert 3700 < distances(study, 0)[0] < 20_000


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a,9.01,48,1", "listed twice"),
        ("b,48,9.01,1", "swapped"),
        ("b,0,0,1", "not found"),
        ("b,9,48.1,1", "max_snap"),
        ("b,9,48,-1", "weight"),
        ("1,,,1", "no position"),
        ("b,9,,1", "missing"),
        ("b,9,48,1,250", "5 cells"),
    ],
)
def test_a_bad_row_is_named_with_its_cause(tmp_path, row, cause):
    net = drawn([(0, 1, 1490)], [[9, 48], [9.02, 48]], crs="EPSG:4326")
    (file := tmp_path / "homes.csv").write_text(f"id,lon,lat,weight\na,9,48,1\n{row}\n")
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        Study.on_network(net, file)


def test_a_row_that_names_no_vertex_is_refused():
    with pytest.raises(InputError, match="row 1: node '9' is not a vertex"):
        Study.on_network(Network.from_edges(ROAD), pd.DataFrame({"node": [1, 9]}))


def test_degrees_give_great_circles_and_other_positions_straight_lines():
    towns = pd.DataFrame({"long": [179.5, -179.5, 20], "lat": [0, 0, 90]})
    assert distances(Study.from_points(towns), 0) == pytest.approx([0, 111_195, 10_007_557], 1e-5)
    assert distances(Study.from_points(at((0, 0), (3, 4))), 0) == [0, 5]


def test_too_many_points_are_refused():
    with pytest.raises(InputError, match="1,000,001 points, and the limit is 1,000,000"):
        Study.from_points(pandas.DataFrame(np.ones((1_000_001, 2)), columns=["x", "y"]))
