"""Street networks from Overture's segments."""

import json

import pytest

import spanloc
from spanloc import InputError
from spanloc.model.network import context_of

shapely = pytest.importorskip("shapely")

STEP = 111.3195
"""Metres along the equator between neighbours."""


def segment(name, *stops, line=None, **fields):
    """Connector c3 is 3 steps east. Without a `line`, the segment runs straight past them."""
    first, last = stops[0], stops[-1]
    connectors = [{"connector_id": f"c{x}", "at": (x - first) / (last - first)} for x in stops]
    about = {"id": name, "subtype": "road", "class": "residential", "connectors": connectors}
    return about | fields, line or [(first / 1e3, 0), (last / 1e3, 0)]


def stored(folder, form, *segments):
    names = dict.fromkeys(name for about, _ in segments for name in about)
    columns = {name: [about.get(name) for about, _ in segments] for name in names}
    lines = [shapely.LineString(line) for _, line in segments]
    if form in ("parquet", "frame"):
        arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
        about = {
            "version": "1.0.0",
            "primary_column": "geometry",
            "columns": {"geometry": {"encoding": "WKB", "geometry_types": []}},
        }
        table = arrow.table(columns | {"geometry": [x.wkb for x in lines]})
        path = folder / "segments.parquet"
        parquet.write_table(table.replace_schema_metadata({"geo": json.dumps(about)}), path)
        return path if form == "parquet" else pytest.importorskip("geopandas").read_parquet(path)
    spelt = {"text": json.dumps, "python": repr}
    features = [
        {
            "type": "Feature",
            "geometry": line.__geo_interface__,
            "properties": {
                name: spelt[form](x) if form in spelt and isinstance(x, list) else x
                for name, x in about.items()
            },
        }
        for (about, _), line in zip(segments, lines)
    ]
    path = folder / "segments.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def rule(kind, between=None, **when):
    return {"access_type": kind, "between": between, "when": when or None}


def steps(net):
    return {edge: round(length / STEP, 3) for edge, length in zip(net.edges, net.lengths)}


def trip(net, start, stop):
    return round(spanloc.evaluate(net, [start]).distances[net.labels.index(stop)] / STEP, 1)


FORMS = ["geojson", "text", "python", "parquet", "frame"]
ALONG, AGAINST = {("c0", "c4")}, {("c4", "c0")}
BOTH, ONE_WAY = ALONG | AGAINST, rule("denied", heading="backward")
HEAVY = [{"dimension": "weight", "comparison": "greater_than", "value": 7.5, "unit": "t"}]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("fields", "rules", "driven", "walked"),
    [
        ({"subtype": "rail", "class": "unknown"}, [], set(), set()),
        ({"subtype": "water", "class": None}, [], set(), set()),
        ({"class": "unknown"}, [], BOTH, BOTH),
        ({"class": "steps"}, [], set(), BOTH),
        ({"class": "motorway"}, [ONE_WAY], ALONG, set()),
        ({"class": "service", "subclass": "driveway"}, [], set(), BOTH),
        ({"class": "track"}, [rule("allowed", mode=["motor_vehicle"])], BOTH, BOTH),
        ({"road_flags": [{"values": ["is_under_construction"]}]}, [], set(), set()),
        ({}, [rule("denied", heading="forward")], AGAINST, BOTH),
        ({}, [rule("denied", heading="forward", mode=["foot"])], BOTH, AGAINST),
        ({}, [rule("denied", heading="forward", mode=["hgv", "bicycle"])], BOTH, BOTH),
        ({}, [ONE_WAY, rule("allowed", heading="backward", mode=["bicycle"])], ALONG, BOTH),
        ({}, [ONE_WAY, rule("allowed", heading="backward", mode=["car"])], BOTH, BOTH),
        ({}, [ONE_WAY, rule("allowed", using=["at_destination"])], ALONG, BOTH),
        ({}, [rule("denied"), rule("designated", mode=["foot"])], set(), BOTH),
        ({}, [rule("denied", mode=["motor_vehicle"])], set(), BOTH),
        ({}, [rule("allowed", recognized=["as_private"])], set(), set()),
        ({}, [rule("denied", during="Mo 07:00-09:00"), rule("denied", vehicle=HEAVY)], BOTH, BOTH),
    ],
)
def test_fields_say_who_goes_which_way(tmp_path, form, fields, rules, driven, walked):
    own = segment("a", 0, 4, access_restrictions=rules, **fields)
    source = stored(tmp_path, form, own, segment("b", 7, 8))
    assert set(spanloc.read(source).edges) & BOTH == driven
    assert set(spanloc.read(source, profile="walk").edges) & BOTH == walked


@pytest.mark.parametrize("form", FORMS)
def test_segments_meet_only_at_connectors_and_a_rule_holds_only_in_its_range(tmp_path, form):
    rules = [rule("denied", [0.75, 1], heading="backward")]
    branch = segment("b", 1, 9, line=[(0.001, 0), (0.001, 0.001)])
    touching = segment("c", 20, 21, line=[(0.002, 0), (0.002, 0.001)])
    main = segment("a", 0, 1, 4, access_restrictions=rules)
    net = spanloc.read(stored(tmp_path, form, main, branch, touching))
    [cut] = (label for label in net.labels if label.startswith("a@"))
    assert steps(net)[cut, "c4"] == 1 and ("c4", cut) not in net.edges
    assert [trip(net, cut, x) for x in ("c0", "c9", "c21")] == [3, 3, float("inf")]
    assert "Overture" in context_of(net).credit


def test_speed_limits_turns_and_tunnels_count(tmp_path):
    limits = [{"max_speed": {"value": 50, "unit": "km/h"}}]
    limits += [{"max_speed": {"value": 20, "unit": "mph"}, "when": {"heading": "backward"}}]
    net = spanloc.read(
        stored(tmp_path, "text", segment("a", 0, 4, speed_limits=limits)), length="minutes"
    )
    assert 4 * STEP * 0.06 / net.lengths == pytest.approx([40, 25.7495], 1e-5)
    step = {"connector_id": "c1", "segment_id": "b"}
    ban = {"sequence": [step], "final_heading": "forward", "when": {"heading": "forward"}}
    tunnel = [{"values": ["is_tunnel"], "between": [0.25, 1]}]
    main = segment("a", 0, 1, 4, prohibited_transitions=[ban], road_flags=tunnel)
    path = stored(tmp_path, "parquet", main, segment("b", 1, 9, line=[(0.001, 0), (0.001, 0.001)]))
    net = spanloc.read(path)
    assert (trip(net, "c0", "c9"), trip(net, "c4", "c9")) == (8, 4)
    assert trip(spanloc.read(path, profile="walk"), "c0", "c9") == 2
    assert context_of(net).no_frontage == {(net.labels.index("c1"), net.labels.index("c4"))}


def test_connectors_with_no_positions_are_found_where_segments_share_a_point(tmp_path):
    main = segment("a", 0, 4, line=[(0, 0), (0.001, 0), (0.004, 0)], connectors=["x", "y", "z"])
    branch = segment("b", 1, 9, line=[(0.001, 0), (0.001, 0.001)], connectors=["y", "w"])
    net = spanloc.read(stored(tmp_path, "geojson", main, branch))
    assert len(net.labels) == 4 and net.largest_piece() is net


def test_bad_fields_and_idle_options_are_named(tmp_path):
    for bad in "[{'access_type'", [{"when": {}}], [rule("denied", [0, 50])]:
        path = stored(tmp_path, "geojson", segment("a", 0, 4, access_restrictions=bad))
        with pytest.raises(InputError, match=r"segments\.geojson, feature 1: .*schema"):
            spanloc.read(path)
    with pytest.raises(InputError, match="do not apply"):
        spanloc.read(stored(tmp_path, "geojson", segment("a", 0, 4)), snap=2)


def test_a_unit_chooses_the_measure(command, tmp_path):
    path = stored(tmp_path, "text", segment("a", 0, 4))
    for radius, unit in (("5min", "min"), ("1km", "m")):
        out = command("max-cover", path, "-p", 1, "--radius", radius, "--json")[1]
        assert json.loads(out)["unit"] == unit
