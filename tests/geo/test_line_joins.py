"""Where the lines of a layer meet, and where they do not."""

import json

import numpy as np
import pytest

import spanloc
from spanloc import EdgePoint, InputError

pytestmark = pytest.mark.filterwarnings("error")

ORIGIN = [500_000, 5_400_000, 0]
STREET = [(0, 0), (1000, 0)]
ROUND = [(1000, 0), (1000, 300), (500, 300)]


@pytest.fixture
def read(tmp_path):
    """Reads lines, each a list of points in metres or a pair of that and its fields."""

    def read(*lines, degrees=False, **options):
        features = []
        for line in lines:
            points, fields = line if isinstance(line, tuple) else (line, {})
            points = np.array(points) + (0 if degrees else ORIGIN[: len(points[0])])
            geometry = {"type": "LineString", "coordinates": points.tolist()}
            features.append({"type": "Feature", "properties": fields, "geometry": geometry})
        path = tmp_path / "roads.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return spanloc.read(path, crs=None if degrees else "EPSG:25832", **options)

    return read


def distances(net, site=0):
    return pytest.approx(list(spanloc.evaluate(net, [site]).distances), abs=1e-3)


def test_an_end_on_a_line_joins_it(read):
    assert distances(read(STREET, [(400, 0.005), (400, 300.005)])) == [0, 1000, 400, 700]


def test_an_end_on_a_long_line_in_degrees_joins_it(read):
    net = read([(9, 48), (9.1, 48)], [(9.05, 48), (9.05, 48.01)], degrees=True)
    assert net.edges == ((0, 2), (2, 1), (2, 3))


def test_an_end_on_its_own_line_joins_it(read):
    assert distances(read([*STREET, (1000, 300), (400, 300), (400, 0)])) == [0, 400]


def test_a_shared_inner_point_is_numbered_after_the_ends(read):
    ways = [(0, 0), (400, 0), (1000, 0)], [(400, -100), (400, 0), (400, 200)]
    assert distances(read(*ways)) == [0, 1000, 500, 600, 400]
    assert distances(read(*ways, [(400, 0), (700, 400)])) == [0, 1000, 500, 600, 400, 900]


def test_a_street_drawn_both_ways_gains_no_vertices(read):
    bent = [(0, 0), (300, 400), (300, 400), (600, 0), (900, 0)]
    assert read(bent, bent[::-1]).labels == (0, 1)


def test_lines_that_only_cross_are_not_joined(read):
    assert distances(read(STREET, [(500, -300), (500, 300)], ROUND)) == [0, 1000, 2400, 1800]


@pytest.mark.parametrize("names", [None, ("F_ZLEV", "T_ZLEV"), ("level_from", "level_to")])
def test_ends_on_two_levels_stay_apart_and_others_keep_their_numbers(read, names):
    def line(*points):
        if names is None:
            return list(points)
        return [p[:2] for p in points], dict(zip(names, (points[0][2], points[-1][2])))

    net = read(
        line((0, 0, 0), (500, 0, 0)),
        line((500, 0, 0), (1000, 0, 0)),
        line((500, -300, 0), (500, 0, 1)),
        line((500, 0, 1), (500, 300, 0)),
        line(*[(*point, 0) for point in ROUND]),
    )
    assert distances(net) == [0, 500, 1000, 2400, 1800, 2100]
    assert distances(net, EdgePoint(3, 1, 100)) == [2300, 1800, 1300, 100, 500, 200]


@pytest.mark.parametrize("other", [[(1000, 0), (1200, 0)], [(1000, 0, 0), (1200, 0, 0)]])
def test_a_line_without_heights_meets_one_with_them(read, other):
    assert distances(read([(0, 0, 310), (1000, 0, 312)], other)) == [0, 1000, 1200]


@pytest.mark.parametrize("tags", [{"bridge": "yes"}, {"layer": -1}])
def test_a_bridge_or_tunnel_meets_the_ground_only_at_its_ends(read, tags):
    street, over = [(0, 0), (500, 0), (1000, 0)], [(500, -300), (500, 0), (500, 300)]
    assert distances(read(street, (over, tags), ROUND)) == [0, 1000, 2400, 1800]
    assert distances(read(street[:2], street[1:], (over, tags), ROUND)) == [
        0,
        500,
        1000,
        2400,
        1800,
    ]
    assert distances(read(street, (over[1:], tags))) == [0, 1000, 500, 800]


def test_parts_share_a_given_length_and_direction(read):
    street = STREET, {"minutes": 10, "oneway": "yes"}
    side = [(400, 0), (400, 300)], {"minutes": 1, "oneway": "no"}
    net = read(street, side, length="minutes", directed=True)
    expected = {(0, 2): 4, (2, 1): 6, (2, 3): 1, (3, 2): 1}
    assert dict(zip(net.edges, net.lengths)) == pytest.approx(expected)


def test_a_point_is_found_along_a_line_that_has_a_junction(read):
    net = read(STREET, [(400, 0), (400, 300)])
    assert distances(net, EdgePoint(0, 1, 700)) == [700, 300, 300, 600]
    assert distances(net, EdgePoint(1, 0, 700)) == [300, 700, 100, 400]
    with pytest.raises(InputError, match="beyond its edge"):
        spanloc.evaluate(net, [EdgePoint(0, 1, 1100)])


def test_a_point_that_could_be_on_either_of_two_lines_gets_a_warning(read):
    net = read(STREET, [(400, 0), (400, 300)], [(0, 0), (500, -500), (1000, 0)])
    with pytest.warns(UserWarning, match="not on the shorter line"):
        spanloc.evaluate(net, [EdgePoint(0, 1, 700)])


@pytest.mark.parametrize("rest", [[], [ROUND]])
@pytest.mark.parametrize("miss", [0.9, -0.3])
def test_an_end_within_a_metre_of_a_line_joins_it(read, rest, miss):
    net = read(STREET, [(500, miss), (500, 300)], *rest)
    assert spanloc.evaluate(net, [0]).distances[2] == pytest.approx(500)


def test_ends_within_a_metre_are_one_junction_and_keep_their_numbers(read):
    net = read(STREET, [(1000.4, 0), (1500, 0)], [(1000, 0.5), (1000, 200.5)])
    assert distances(net) == [0, 1000, 1000, 1499.6, 1000, 1200]
    assert net.weights.tolist() == [1, 1, 0, 1, 0, 1] and len(net.edges) == 5


def test_closing_a_gap_keeps_stored_points_between_junctions(read):
    net = read(STREET, [(400, 0), (400, 300)], [(700, 0.5), (700, 300)])
    assert spanloc.evaluate(net, [EdgePoint(2, 1, 500)]).distances[1] == pytest.approx(100)


def test_a_wider_gap_is_refused_only_if_it_parts_the_demand(read):
    lines = STREET, [(500, 3), (500, 300)]
    net = read(*lines)
    with pytest.raises(InputError, match=r"feature 2: it ends 3 m from feature 1.*--snap 5"):
        spanloc.p_median(net, 2)
    assert spanloc.p_median(net.with_weights({0: 1, 1: 1}), 1).objective == 1000
    assert spanloc.evaluate(read(*lines, snap=5), [0]).distances[2] == pytest.approx(500)
    assert spanloc.evaluate(read(*lines, snap=1), [0]).distances[2] == np.inf


def test_a_gap_that_makes_a_detour_may_be_a_wall_and_is_warned_of(read):
    with pytest.warns(UserWarning, match=r"feature 2: it ends 1.5 m from feature 1.*--snap 2"):
        read(STREET, [(500, 1.5), (500, 300)], ROUND)


def test_a_short_stub_is_no_gap(read):
    assert len(read(STREET, [(500, 0), (500, 0.5)], [(500, 0.5), (500, 1)]).labels) == 5


def test_a_table_of_ids_needs_the_layers_own(read, tmp_path):
    (nodes := tmp_path / "demand.csv").write_text("id,weight\n2,50\n0,5\n")
    lines = (STREET, {"a": 2.0, "b": 1}), (ROUND, {"a": 0, "b": 1})
    with pytest.raises(InputError, match="--u-column"):
        read(*lines, nodes=nodes)
    assert list(read(*lines, nodes=nodes, id="id").weights) == [5, 0, 50]
    net = read(*lines, nodes=nodes, u="a", v="b")
    assert dict(zip(net.labels, net.weights)) == {2: 50, 1: 0, 0: 5}
    assert distances(net, 2) == [0, 1000, 1800]


def test_a_part_of_no_extent_has_no_length(read):
    net = read(STREET, [(400, 0.008), (400, 300.008)], [(400, -0.008), (400, -200.008)])
    assert distances(net) == [0, 1000, 400, 700, 400, 600]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [({"tunnel": "F"}, 200), ({"tunnel": "T"}, 300), ({"fclass": "motorway_link"}, 300)],
)
def test_a_place_passes_over_a_line_that_nobody_lives_on(read, tmp_path, fields, expected):
    net = read(([(0, 0), (400, 0)], fields), [(0, 0), (0, 100), (400, 100)])
    (homes := tmp_path / "homes.csv").write_text(f"x,y\n{ORIGIN[0] + 200},{ORIGIN[1] + 10}\n")
    study = spanloc.Study.on_network(net, homes, walk=0)
    assert spanloc.evaluate(study, [0]).distances == pytest.approx([expected])
