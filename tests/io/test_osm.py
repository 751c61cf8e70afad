"""Street networks from OpenStreetMap files."""

import bz2
import gzip
import math

import pytest

import spanloc
from spanloc import InputError
from spanloc.model.network import context_of, graph_of

osmium = pytest.importorskip("osmium")

STEP = 6_371_009 * math.radians(0.001)
"""Metres between neighbours on the grid, where node 23 is in column 2 and row 3."""


def extract(folder, *ways, absent=(), nodes_last=False, marks=None, relations=()):
    """Ways are numbered from 1. `marks` has the tags of nodes; a relation is (members, tags)."""
    used = sorted({node for nodes, _ in ways for node in nodes} - set(absent))
    nodes = [
        f'<node id="{x}" lon="{abs(x) // 10 / 1e3}" lat="{abs(x) % 10 / 1e3}">'
        f"{tagged((marks or {}).get(x, {}))}</node>"
        for x in used
    ]
    lines = []
    for number, (refs, tags) in enumerate(ways, 1):
        lines += [f'<way id="{number}">', *(f'<nd ref="{ref}"/>' for ref in refs)]
        lines += [tagged({"highway": "residential", **tags}), "</way>"]
    for number, ((source, via, target), tags) in enumerate(relations, 1):
        lines += [
            f'<relation id="{number}"><member type="way" ref="{source}" role="from"/>',
            f'<member type="{"node" if via in used else "way"}" ref="{via}" role="via"/>',
            f'<member type="way" ref="{target}" role="to"/>',
            f"{tagged({'type': 'restriction', **tags})}</relation>",
        ]
    body = "\n".join(lines + nodes if nodes_last else nodes + lines)
    path = folder / "town.osm"
    path.write_text(f'<?xml version="1.0"?>\n<osm version="0.6">\n{body}\n</osm>')
    return path


def tagged(tags):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items() if value)


def trip(net, start, stop):
    """In steps."""
    return round(spanloc.evaluate(net, [start]).distances[net.labels.index(stop)] / STEP, 3)


def steps(net):
    return {edge: round(length / STEP, 4) for edge, length in zip(net.edges, net.lengths)}


ONE_WAY = {"oneway": "yes"}
FERRY = {"highway": "", "route": "ferry"}
ALONG, AGAINST = {(10, 20)}, {(20, 10)}
BOTH = ALONG | AGAINST


@pytest.mark.parametrize(
    ("tags", "driven", "walked"),
    [
        ({}, BOTH, True),
        (ONE_WAY, ALONG, True),
        ({"oneway": "-1"}, AGAINST, True),
        ({"oneway": "reversible"}, set(), True),
        ({"junction": "roundabout"}, ALONG, True),
        ({"highway": "motorway"}, ALONG, False),
        ({"highway": "motorway", "oneway": "no", "foot": "yes"}, BOTH, True),
        ({"highway": "footway"}, set(), True),
        ({"highway": "construction"}, set(), False),
        ({"highway": "service"}, BOTH, True),
        ({"highway": "service", "service": "parking_aisle"}, set(), True),
        ({"area": "yes"}, set(), True),
        ({"access": "private"}, set(), False),
        ({"access": "no", "motor_vehicle": "destination"}, BOTH, False),
        ({"motor_vehicle": "agricultural;forestry"}, set(), True),
        ({"foot": "no"}, BOTH, False),
        ({"motor_vehicle:backward": "no"}, ALONG, True),
        ({"highway": "track"}, set(), True),
        ({"highway": "track", "motor_vehicle": "yes"}, BOTH, True),
        ({"highway": "platform"}, set(), True),
        ({"highway": "", "railway": "platform", "area": "yes"}, set(), True),
        ({"highway": "", "railway": "rail"}, set(), False),
        (FERRY, BOTH, True),
        (FERRY | {"foot": "yes"}, set(), True),
        (FERRY | {"foot": "no", "motorcar": "yes"}, BOTH, False),
    ],
)
def test_tags_say_who_goes_which_way(tmp_path, tags, driven, walked):
    path = extract(tmp_path, ([10, 20], tags), ([50, 60], {}))
    assert set(spanloc.read(path).edges) & BOTH == driven
    assert set(spanloc.read(path, profile="walk").edges) & BOTH == (BOTH if walked else set())


@pytest.mark.parametrize("nodes_last", [False, True])
def test_ways_are_cut_at_junctions_and_keep_their_bends(tmp_path, nodes_last):
    ways = ([10, 20, 20, 30, 31], {"oneway": "-1"}), ([20, 21], ONE_WAY)
    net = spanloc.read(extract(tmp_path, *ways, nodes_last=nodes_last))
    assert steps(net) == {(20, 10): 1, (31, 20): 2, (20, 21): 1}
    context, index = context_of(net), graph_of(net).index
    assert context.shapes[index[31], index[20]].tolist() == [[3e-3, 1e-3], [3e-3, 0], [2e-3, 0]]
    assert (net.directed, context.unit, context.crs) == (True, "m", "EPSG:4326")


def test_no_loop_or_parallel_street_is_lost(tmp_path):
    ways = [10, 20], [10, 11, 21, 20], [20, 30, 31, 41, 42, 32, 22, 12, 2, 1, 0, 20]
    path = extract(tmp_path, *((nodes, ONE_WAY) for nodes in ways))
    assert sum(steps(spanloc.read(path)).values()) == 1 + 3 + 12
    two_way = spanloc.read(path, directed=False)
    assert not two_way.directed and sum(steps(two_way).values()) == 1 + 3 + 12


def test_no_street_is_drawn_across_nodes_outside_the_extract(tmp_path):
    path = extract(tmp_path, ([10, 20, 30, 40, -50, 60], ONE_WAY), absent=[30, 60])
    assert steps(spanloc.read(path)) == {(10, 20): 1, (40, -50): 1}


@pytest.mark.parametrize(
    ("tags", "along", "against"),
    [
        ({}, 25, 25),
        ({"highway": "primary", "maxspeed": "signals"}, 65, 65),
        ({"maxspeed": "0"}, 25, 25),
        ({"maxspeed": "25 mph"}, 32.18688, 32.18688),
        ({"maxspeed": "70;40"}, 32, 32),
        ({"maxspeed": "DE:urban"}, 40, 40),
        ({"zone:maxspeed": "DE:20"}, 16, 16),
        ({"maxspeed": "DE:zone20", "maxspeed:backward": "60"}, 16, 48),
        ({"maxspeed": "80", "surface": "gravel"}, 40, 40),
    ],
)
def test_minutes_come_from_speed_limits(tmp_path, tags, along, against):
    path = extract(tmp_path, ([10, 20], tags))
    net = spanloc.read(path, length="minutes")
    speeds = dict(zip(net.edges, STEP / net.lengths * 0.06))
    assert speeds == pytest.approx({(10, 20): along, (20, 10): against})
    assert context_of(net).unit == "min"
    on_foot = spanloc.read(path, length="minutes", profile="walk")
    assert on_foot.lengths == pytest.approx([STEP / 5 * 0.06] * 2)


def test_every_encoding_reads_alike_and_is_refused_if_cut_off(tmp_path):
    path = extract(tmp_path, ([10, 20, 21], ONE_WAY))
    (tmp_path / "a.osm.bz2").write_bytes(bz2.compress(path.read_bytes()))
    (tmp_path / "a.osm.gz").write_bytes(gzip.compress(path.read_bytes()))
    with osmium.SimpleWriter(str(tmp_path / "a.osm.pbf")) as writer:
        osmium.apply(str(path), writer)
    (tmp_path / "binary").write_bytes((tmp_path / "a.osm.pbf").read_bytes())
    path.rename(tmp_path / "export.xml")
    for file in sorted(tmp_path.iterdir()):
        assert steps(spanloc.read(file)) == {(10, 21): 2}
        file.write_bytes(file.read_bytes()[:-20])
        with pytest.raises(InputError, match=file.name):
            spanloc.read(file)


def test_bad_options_and_empty_networks_are_named(tmp_path):
    path = extract(tmp_path, ([10, 20], {"highway": "steps"}), absent=[20])
    for options, message in [
        ({}, "no way for the drive profile"),
        ({"profile": "walk"}, "lacks the nodes"),
        ({"profile": "cycle"}, "'drive' or 'walk'"),
        ({"length": "miles"}, "'metres' or 'minutes'"),
    ]:
        with pytest.raises(InputError, match=message):
            spanloc.read(path, **options)
    with pytest.raises(InputError, match="profile does not apply"):
        spanloc.read("example:net2", profile="walk")


def test_signals_gates_and_junctions_take_time_and_a_ferry_takes_its_duration(tmp_path):
    ways = ([10, 20, 30, 40], {}), ([40, 50], {}), ([40, 41], {})
    marks = {20: {"highway": "stop", "direction": "backward"}, 30: {"barrier": "lift_gate"}}
    marks[40] = {"highway": "traffic_signals"}
    net = spanloc.read(extract(tmp_path, *ways, marks=marks), length="minutes")
    moving = 4 * STEP * 3.6 / 25
    seconds = dict(zip(net.edges, 60 * net.lengths))
    assert seconds[10, 40] + seconds[40, 50] == pytest.approx(moving + 60 + 2 + 0.5)
    assert seconds[40, 10] - seconds[10, 40] == pytest.approx(2)
    assert context_of(net).walk == pytest.approx(0.06 / 10)
    for duration in "90", "1:30", "01:30:00", "PT1H30M":
        path = extract(tmp_path, ([10, 20, 40], FERRY | {"duration": duration}), ([20, 21], {}))
        for profile in "drive", "walk":
            net = spanloc.read(path, length="minutes", profile=profile)
            assert dict(zip(net.edges, net.lengths))[40, 20] == pytest.approx(60, abs=0.01)


BLOCK = ([10, 20, 30], {}), ([10, 11, 31, 30], {}), ([0, 10], {}), ([30, 40], {})
"""From 0 to 40 it is 4 steps by way of 20, and else 6."""


@pytest.mark.parametrize("directed", [None, False])
@pytest.mark.parametrize(
    ("tags", "driven", "walked"),
    [
        ({"barrier": "bollard"}, 6, 4),
        ({"barrier": "bollard", "motorcar": "yes"}, 4, 4),
        ({"barrier": "cycle_barrier", "foot": "yes"}, 6, 4),
        ({"barrier": "gate"}, 4, 4),
        ({"barrier": "gate", "locked": "yes"}, 6, 6),
        ({"barrier": "gate", "access": "private", "foot": "yes"}, 6, 4),
        ({"barrier": "cattle_grid"}, 4, 4),
        ({"barrier": "fence"}, 6, 6),
    ],
)
def test_a_barrier_stops_those_it_is_for(tmp_path, tags, driven, walked, directed):
    path = extract(tmp_path, *BLOCK, marks={20: tags})
    for profile, expected in ("drive", driven), ("walk", walked):
        net = spanloc.read(path, profile=profile, directed=directed)
        assert trip(net, 0, 40) == trip(net, 40, 0) == expected
        # A stored plan may name a point by the ends of the street that the barrier has cut.
        for point in spanloc.EdgePoint(10, 30, 1.5 * STEP), spanloc.EdgePoint(30, 10, STEP / 2):
            assert trip(net, point, 40) == 1.5


@pytest.mark.parametrize(
    ("way", "node", "walked"),
    [
        ({"access": "destination"}, {}, 4),
        ({"motor_vehicle": "permit"}, {}, 4),
        ({"access": "permit"}, {}, 6),
        ({}, {"barrier": "gate", "motor_vehicle": "destination"}, 4),
    ],
)
def test_a_street_for_local_traffic_is_no_through_route(tmp_path, way, node, walked):
    path = extract(tmp_path, ([10, 20, 30], way), *BLOCK[1:], marks={20: node})
    net, inside = spanloc.read(path), spanloc.EdgePoint(10, 30, STEP)
    assert (trip(net, 0, 40), trip(net, inside, 40), trip(net, inside, 0)) == (6, 2, 2)
    assert trip(spanloc.read(path, profile="walk"), 0, 40) == walked


def test_a_street_behind_local_ones_is_reached_and_is_no_way_through(tmp_path):
    local = {"access": "destination"}
    ways = ([10, 20], local), ([20, 30], {}), ([30, 40], local), ([0, 10, 11, 41, 40, 50], {})
    net = spanloc.read(extract(tmp_path, *ways))
    assert [trip(net, *ends) for ends in ((0, 30), (20, 50), (0, 50))] == [3, 3, 7]


CROSS = ([20, 21], {}), ([21, 11], {}), ([21, 22, 23], {}), ([21, 41], {})
"""From 20, it is a left turn to 11. The nearest place to turn round is 2 steps past 21."""


@pytest.mark.parametrize(
    ("members", "tags", "driven", "walked"),
    [
        ((1, 21, 2), {"restriction": "no_left_turn"}, 6, 2),
        ((1, 21, 3), {"restriction": "only_straight_on"}, 6, 2),
        ((1, 21, 2), {"restriction": "only_left_turn"}, 2, 2),
        ((1, 21, 2), {"restriction:motorcar": "no_left_turn"}, 6, 2),
        ((1, 21, 2), {"restriction:foot": "no_left_turn"}, 2, 6),
        ((1, 21, 2), {"restriction:hgv": "no_left_turn"}, 2, 2),
        ((1, 21, 2), {"type": "restriction:bus", "restriction": "no_left_turn"}, 2, 2),
        ((1, 21, 2), {"restriction": "no_left_turn", "except": "psv; motorcar"}, 2, 2),
        ((1, 21, 2), {"restriction": "no_left_turn", "except": "bicycle"}, 6, 2),
        ((1, 21, 2), {"restriction:conditional": "no_left_turn @ (07:00-09:00)"}, 2, 2),
        ((1, 21, 99), {"restriction": "only_right_turn"}, 2, 2),
    ],
)
def test_a_turn_restriction_binds_those_it_names(tmp_path, members, tags, driven, walked):
    path = extract(tmp_path, *CROSS, relations=[(members, tags)])
    assert trip(spanloc.read(path), 20, 11) == driven
    assert trip(spanloc.read(path), 11, 20) == 2
    assert trip(spanloc.read(path, profile="walk"), 20, 11) == walked


def test_the_name_of_a_turn_tells_which_part_of_an_uncut_way_is_meant(tmp_path):
    relations = [((1, 21, 2), {"restriction": "no_left_turn"})]
    relations += [((1, 2, 1), {"restriction": "no_u_turn"})]
    net = spanloc.read(extract(tmp_path, ([20, 21], {}), ([11, 21, 31], {}), relations=relations))
    assert (trip(net, 20, 11), trip(net, 20, 31)) == (4, 2)
    assert any(x.endswith("through one node: 1") for x in context_of(net).notes)


def test_what_josm_marks_as_deleted_is_gone(tmp_path):
    path = extract(tmp_path, *BLOCK, relations=[((3, 10, 2), {"restriction": "no_left_turn"})])
    text = path.read_text().replace('<way id="1"', "<way action='delete' id=\"1\"")
    path.write_text(text.replace("<relation ", '<relation action="delete" '))
    (packed := tmp_path / "town.osm.bz2").write_bytes(bz2.compress(path.read_bytes()))
    for file in path, packed:
        assert trip(net := spanloc.read(file), 0, 40) == 6 and graph_of(net).turns is None


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({}, 2),
        ({"tunnel": "building_passage"}, 2),
        ({"tunnel": "yes"}, 4),
        ({"bridge": "viaduct"}, 4),
        ({"highway": "motorway", "oneway": "no"}, 4),
        (FERRY, 4),
    ],
)
def test_a_place_joins_a_street_and_not_what_passes_by(tmp_path, tags, expected):
    path = extract(tmp_path, ([0, 40], tags), ([0, 2, 22], {}), ([50, 60], {}))
    (homes := tmp_path / "homes.csv").write_text("id,lon,lat\nhome,0.002,0.0005\n")
    for net in spanloc.read(path), spanloc.read(path).largest_piece().reversed():
        study = spanloc.Study.on_network(net, homes, walk=0)
        assert spanloc.evaluate(study, [0]).distances / STEP == pytest.approx([expected], 1e-4)
