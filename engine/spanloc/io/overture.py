"""A network from Overture's transportation segments.

Each stretch along which a segment's rules stay the same becomes a way with OpenStreetMap's tags, so
the profiles, the speeds and the rules about turns are those of `spanloc.io.osm`.
"""

import ast
import json
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.geo.antimeridian import near
from spanloc.geo.systems import LON_LAT, geodesics, transformed
from spanloc.io.directions import BACKWARD, BOTH, FORWARD
from spanloc.io.hints import Hints
from spanloc.io.osm.extracts import Extract, Positions, Restriction, Way
from spanloc.io.osm.profiles import PROFILES, ROAD_SPEEDS, Passage, Profile
from spanloc.io.osm.streets import UNITS, network_of_ways, profile_of
from spanloc.io.roles import OSM_CREDIT, OVERTURE_FIELDS, OVERTURE_RULES, is_from_overture
from spanloc.io.table import Table
from spanloc.model.checks import is_blank
from spanloc.model.graph import Label
from spanloc.model.network import BaseNetwork, amended
from spanloc.runtime.extras import require

CREDIT = f"{OSM_CREDIT}, Overture Maps Foundation"

SAME_POINT = 0.05
"""Metres along a segment within which two positions are one, as `at` and `between` are rounded."""

_MODES = {PROFILES["drive"]: {"car", "motor_vehicle", "vehicle"}, PROFILES["walk"]: {"foot"}}
_HEADINGS = {"forward": FORWARD, "backward": BACKWARD, None: BOTH}
_LOCAL_USES = {
    "at_destination": "destination",
    "to_deliver": "delivery",
    "as_customer": "customers",
    "as_permitted": "permit",
}
_FLAGS = {
    "is_bridge": ("bridge", "yes"),
    "is_tunnel": ("tunnel", "yes"),
    "is_under_construction": ("highway", "construction"),
    "is_abandoned": ("highway", "abandoned"),
}
_HIGHWAYS = {
    "unknown": "road",
    **dict.fromkeys(["sidewalk", "crosswalk"], "footway"),
    **dict.fromkeys(["alley", "driveway", "parking_aisle"], "service"),
}

Segment = dict[str, Any]
Rule = dict[str, Any]


def has_segments(table: Table) -> bool:
    return table.geometries is not None and is_from_overture(table.header)


def network_of_segments(table: Table, hints: Hints) -> BaseNetwork:
    profile = profile_of(hints)
    if hints.length not in UNITS or any(x is not None for x in (hints.u, hints.v, hints.snap)):
        raise InputError(
            f"{table.source}: Overture's segments meet at their connectors and are measured in "
            "'metres' or 'minutes', so u, v, snap and any other length do not apply"
        )
    if cut := [x for x in OVERTURE_RULES if x not in table.header and x[:10] in table.header]:
        raise InputError(
            f"{table.source}: its field {cut[0]} is cut short, as in a Shapefile; save Overture's "
            "segments as GeoParquet, GeoJSON or a GeoPackage"
        )
    columns = {x: table.columns[i] for i, x in enumerate(table.header) if x in OVERTURE_FIELDS}
    nodes, ways, restrictions, unread = _Nodes(), list[Way](), list[Restriction](), 0
    for row, points, along in _lines(table, hints):
        try:
            segment = _segment(columns, row)
            if segment.get("subtype", "road") == "road":
                ways += _ways(segment, nodes, points, along, profile)
                for rule in _binding(segment, "prohibited_transitions", profile):
                    unread += len(rule["sequence"]) != 1
                    restrictions += _restrictions(segment, rule, nodes)
        except (ValueError, TypeError, KeyError, AttributeError, SyntaxError) as error:
            problem = f"its fields do not follow Overture's schema ({error!r:.80})"
            raise table.fault(row, problem) from None
    used = len({way.id for way in ways})
    notes = [
        f"Overture's segments for the {hints.profile} profile: {used:,} of {len(table):,}; "
        "labels are connector ids"
    ]
    extract = Extract(ways, nodes.positions, {}, restrictions, unread)
    net = network_of_ways(table.source, extract, hints, notes, nodes.labels.__getitem__, geodesics)
    return amended(net, credit=CREDIT)


def _lines(table: Table, hints: Hints) -> Iterator[tuple[int, list[Any], list[float]]]:
    """The row of each line, its longitudes and latitudes, and the metres up to each."""
    shapely = require("shapely", "geo")
    is_line = shapely.get_dimensions(table.geometries) == 1  # connectors may be in the file too
    if (parted := is_line & (shapely.get_num_geometries(table.geometries) > 1)).any():
        raise table.fault(int(parted.argmax()), "a segment in several parts has lost its positions")
    points, row = shapely.get_coordinates(
        np.where(is_line, table.geometries, None), return_index=True
    )
    points = transformed(points, hints.crs or table.crs, LON_LAT)
    if not (np.abs(points) <= [360, 90]).all():
        raise InputError(f"{table.source}: its coordinates are not degrees; give crs= or --crs")
    steps, listed = np.r_[0, geodesics(points[:-1], points[1:])], list(map(tuple, points.tolist()))
    for a, b in pairwise(np.flatnonzero(np.diff(row, prepend=-1, append=-1)).tolist()):
        steps[a] = 0
        yield int(row[a]), listed[a:b], steps[a:b].cumsum().tolist()


def _segment(columns: dict[str, Any], row: int) -> Segment:
    segment = {"id": f"segment {row + 1}"}
    for name, cells in columns.items():
        cell = cells[row]
        if isinstance(cell, str) and name in OVERTURE_RULES:
            cell = _parsed(cell.strip() or "null")
        if (cell := _plain(cell)) is not None:
            segment[name] = cell
    return segment


def _parsed(text: str) -> Any:
    """JSON, or Python's own spelling of it, which GeoPandas writes to a GeoPackage."""
    try:
        return json.loads(text)
    except ValueError:
        return ast.literal_eval(text)


def _plain(value: Any) -> Any:
    """With lists for arrays, and without the empty fields that Parquet has where JSON has none."""
    if isinstance(value, dict):
        return {key: y for key, x in value.items() if (y := _plain(x)) is not None} or None
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(_plain, value)) or None
    return None if is_blank(value) else value


class _Nodes:
    """Numbers for connectors, which segments share, and for their other points."""

    def __init__(self) -> None:
        self.positions: Positions = {}
        self.labels: dict[int, Label] = {}
        self.shared: dict[Any, int] = {}

    def add(self, key: Any, position: Any, label: Label) -> int:
        """A key of None makes a node that no other segment has."""
        node = len(self.positions)
        if key is not None:
            node = self.shared.setdefault(key, node)
        self.positions.setdefault(node, position)
        self.labels.setdefault(node, label)
        return node


def _ways(
    segment: Segment, nodes: _Nodes, points: list[Any], along: list[float], profile: Profile
) -> Iterator[Way]:
    """One for each stretch that the profile may use."""
    whole, name = along[-1], segment["id"]
    ranges = (rule.get("between", ()) for x in OVERTURE_RULES[1:] for rule in segment.get(x, ()))
    shares = sorted({0.0, 1.0, *map(_share, (x for pair in ranges for x in pair))})
    connectors = [x for x in segment.get("connectors", ()) if not isinstance(x, str)]
    placed = [(_share(x["at"]) * whole, x["connector_id"]) for x in connectors]
    named: dict[float, Any] = {}
    for metres in [*(x for x, _ in placed), *(share * whole for share in shares)]:
        _put_point(points, along, metres)
    for metres, connector in placed:
        first = named.setdefault(along[_nearest(along, metres)], connector)
        if first != connector:  # two connectors on one point each need a node
            i = _nearest(along, metres)
            named[metres := float(np.nextafter(along[i], np.inf))] = connector
            points.insert(i + 1, points[i])
            along.insert(i + 1, metres)
    # With no positions for its connectors, a segment meets those that have a point of its own.
    run = [
        nodes.add(named.get(x) if placed else xy, xy, named.get(x) or f"{name}@{x:.2f}")
        for xy, x in zip(points, along)
    ]
    stops = [0, *(_nearest(along, share * whole) for share in shares[1:-1]), len(run) - 1]
    for (a, b), (low, high) in zip(pairwise(stops), pairwise(shares)):
        if a < b and (passage := _passage(segment, (low + high) / 2, profile)):
            yield Way(run[a : b + 1], passage, name)


def _share(value: Any) -> float:
    if not 0 <= (share := float(value)) <= 1:
        raise ValueError(f"the position {quote(value)} is not from 0 to 1")
    return share


def _nearest(along: list[float], metres: float) -> int:
    i = bisect_left(along, metres, hi=len(along) - 1)
    return i - 1 if i and metres - along[i - 1] < along[i] - metres else i


def _put_point(points: list[Any], along: list[float], metres: float) -> None:
    """Give the line a point this far along, unless it has one."""
    if abs(along[_nearest(along, metres)] - metres) > SAME_POINT:
        i = bisect_right(along, metres)
        a, b = np.array(points[i - 1 : i + 1])
        part = (metres - along[i - 1]) / (along[i] - along[i - 1])
        points.insert(i, tuple(near(a + part * (near(b, a[0]) - a), 0).tolist()))
        along.insert(i, metres)


def _binding(segment: Segment, field: str, profile: Profile, at: float | None = None) -> list[Rule]:
    """The rules that hold at all hours for a walker or a small car, at this share of the line."""
    rules = []
    for rule in segment.get(field, ()):
        when, (low, high) = rule.get("when", {}), rule.get("between", (0, 1))
        names_us = not _MODES[profile].isdisjoint(when.get("mode", _MODES[profile]))
        is_small = all(x["comparison"].startswith("less") for x in when.get("vehicle", ()))
        # With no mode, a one-way street, a size or a banned turn is a rule for vehicles.
        is_for_wheels = {"heading", "vehicle"} & {*when} or "sequence" in rule
        if "foot" in profile.modes and "mode" not in when and is_for_wheels:
            continue
        if names_us and is_small and "during" not in when and (at is None or low <= at <= high):
            rules.append(rule)
    return rules


def _passage(segment: Segment, at: float, profile: Profile) -> Passage | None:
    def rules(field: str) -> list[Rule]:
        return _binding(segment, field, profile, at)

    kind: str = segment.get("class", "unknown")
    subclass = [segment.get("subclass", kind), *(x["value"] for x in rules("subclass_rules"))][-1]
    flags = [flag for rule in rules("road_flags") for flag in rule.get("values", ())]
    tags = {"highway": _HIGHWAYS.get(kind, kind), "service": subclass, "oneway": "no"}
    if (subclass == "link" or "is_link" in flags) and f"{kind}_link" in ROAD_SPEEDS:
        tags["highway"] = f"{kind}_link"
    tags.update(_FLAGS[flag] for flag in flags if flag in _FLAGS)
    tags.update(("surface", rule.get("value", "")) for rule in rules("road_surface"))
    for rule in rules("speed_limits"):
        when, limit = rule.get("when", {}), rule.get("max_speed")
        if limit and not {"using", "recognized"} & {*when}:
            for side in [when["heading"]] if "heading" in when else ["forward", "backward"]:
                tags[f"maxspeed:{side}"] = f"{limit['value']} {limit.get('unit', '')}"
    access = rules("access_restrictions")
    both = [_access_tags(access, side, profile) for side in ("forward", "backward")]
    ahead = profile.passage(tags | both[0])
    back = ahead if both[0] == both[1] else profile.passage(tags | both[1])
    if (passage := ahead or back) is None:
        return None
    return passage._replace(
        forward_speed=ahead.forward_speed if ahead else 0.0,
        backward_speed=back.backward_speed if back else 0.0,
        is_street=True,
    )


def _access_tags(rules: list[Rule], heading: str, profile: Profile) -> dict[str, str]:
    """The last rule that applies counts, but one with no heading opens no one-way street."""
    tags, is_wrong_way = {}, False
    for rule in rules:
        when, is_denied = rule.get("when", {}), rule["access_type"] == "denied"
        uses = [*when.get("using", ()), *when.get("recognized", ())]
        if _HEADINGS[when.get("heading")] not in (BOTH, _HEADINGS[heading]) or (is_denied and uses):
            continue
        if "heading" in when:
            is_wrong_way = is_denied
        # To allow a street for some purpose is to allow it for no other.
        value = ";".join(_LOCAL_USES.get(use, "private") for use in uses) or "yes"
        key = profile.modes[0] if "mode" in when else "access"
        tags = {key: "no" if is_denied else value}
    return {"access": "no"} if is_wrong_way else tags


def _restrictions(segment: Segment, rule: Rule, nodes: _Nodes) -> list[Restriction]:
    step, *further = rule["sequence"]
    when = rule.get("when", {})
    if further or {"using", "recognized"} & {*when}:
        return []
    via = nodes.shared.get(step["connector_id"], -1)
    headings = _HEADINGS[when.get("heading")], _HEADINGS[rule.get("final_heading")]
    return [Restriction(segment["id"], via, step["segment_id"], headings=headings)]
