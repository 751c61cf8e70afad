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


def extract(folder, *ways, absent=(), nodes_last=False):
    used = sorted({node for nodes, _ in ways for node in nodes} - set(absent))
    nodes = [f'<node id="{x}" lon="{abs(x) // 10 / 1e3}" lat="{abs(x) % 10 / 1e3}"/>' for x in used]
    lines = []
    for number, (refs, tags) in enumerate(ways, 1):
        lines += [f'<way id="{number}">', *(f'<nd ref="{ref}"/>' for ref in refs)]
        tags = {"highway": "residential", **tags}
        lines += [*(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()), "</way>"]
    body = "\n".join(lines + nodes if nodes_last else nodes + lines)
    path = folder / "town.osm"
    path.write_text(f'<?xml version="1.0"?>\n<osm version="0.6">\n{body}\n</osm>')
    return path


def steps(net):
    return {edge: round(length / STEP, 4) for edge, length in zip(net.edges, net.lengths)}


ONE_WAY = {"oneway": "yes"}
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
        ({}, 30, 30),
        ({"highway": "primary", "maxspeed": "signals"}, 60, 60),
        ({"maxspeed": "0"}, 30, 30),
        ({"maxspeed": "25 mph"}, 40.2336, 40.2336),
        ({"maxspeed": "70;40"}, 40, 40),
        ({"maxspeed": "DE:urban"}, 50, 50),
        ({"zone:maxspeed": "DE:20"}, 20, 20),
        ({"maxspeed": "DE:zone20", "maxspeed:backward": "60"}, 20, 60),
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
