"""What a way's tags mean to a driver or a walker: whether to use it, which way, and how fast.

The tags are those of the OpenStreetMap wiki's pages Key:highway, access, oneway and maxspeed.
"""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from spanloc.io.directions import BACKWARD, BOTH, FORWARD

Tags = Mapping[str, str]

WALKING_SPEED = 5.0
"""Like every speed here, in km/h."""

ROAD_SPEEDS = {
    "motorway": 100,
    "motorway_link": 60,
    "trunk": 80,
    "trunk_link": 50,
    "primary": 60,
    "primary_link": 40,
    "secondary": 50,
    "secondary_link": 40,
    "tertiary": 40,
    "tertiary_link": 30,
    "unclassified": 30,
    "residential": 30,
    "road": 30,
    "service": 15,
    "living_street": 10,
}
"""The classes that a car may use, and the speed on one that has no speed limit."""

PATHS = {"footway", "path", "pedestrian", "steps", "track", "cycleway", "bridleway", "corridor"}

_MILE = 1.609344
_SPEED_UNITS = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": _MILE, "knots": 1.852}
_ZONE_SPEEDS = {
    "urban": 50,
    "rural": 90,
    "living_street": 10,
    "walk": WALKING_SPEED,
    "nsl_single": 60 * _MILE,
    "nsl_dual": 70 * _MILE,
}
_SPEED_KEYS = ("maxspeed", "maxspeed:type", "zone:maxspeed", "source:maxspeed")
_BARRED = {"no", "private", "agricultural", "forestry", "emergency", "military", "psv", "bus"}
_MINOR_SERVICES = {"driveway", "parking_aisle", "drive-through", "emergency_access"}
_ONEWAY = {
    **dict.fromkeys(["yes", "true", "1"], FORWARD),
    **dict.fromkeys(["-1", "reverse"], BACKWARD),
    **dict.fromkeys(["no", "false", "0", "alternating"], BOTH),
}


class Passage(NamedTuple):
    """How a way is travelled."""

    direction: int
    forward_speed: float
    backward_speed: float
    speed_is_assumed: bool = False


def drive(tags: Tags) -> Passage | None:
    highway = tags["highway"]
    if highway not in ROAD_SPEEDS or tags.get("area") == "yes":
        return None
    if highway == "service" and tags.get("service") in _MINOR_SERVICES:
        return None
    if _is_barred(tags, "motorcar", "motor_vehicle", "vehicle", "access"):
        return None
    oneway = _first(tags, "oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
    if oneway == "reversible":  # it changes with the hour, so neither direction can be relied on
        return None
    implied = highway == "motorway" or tags.get("junction") in ("roundabout", "circular")
    direction = _ONEWAY.get(oneway, FORWARD if implied else BOTH)
    forward, backward = _limit(tags, "forward"), _limit(tags, "backward")
    used = {FORWARD: [forward], BACKWARD: [backward], BOTH: [forward, backward]}[direction]
    return Passage(
        direction=direction,
        forward_speed=forward or ROAD_SPEEDS[highway],
        backward_speed=backward or ROAD_SPEEDS[highway],
        speed_is_assumed=None in used,
    )


def walk(tags: Tags) -> Passage | None:
    """A square that is mapped as an area is walked along its outline."""
    highway = tags["highway"]
    if (highway not in ROAD_SPEEDS and highway not in PATHS) or _is_barred(tags, "foot", "access"):
        return None
    for_motors = highway.startswith("motorway") or tags.get("motorroad") == "yes"
    if for_motors and tags.get("foot") not in ("yes", "designated", "permissive"):
        return None
    return Passage(direction=BOTH, forward_speed=WALKING_SPEED, backward_speed=WALKING_SPEED)


PROFILES: dict[str, Callable[[Tags], Passage | None]] = {"drive": drive, "walk": walk}


def _first(tags: Tags, *keys: str) -> str:
    """The value of the first key that is there. Keys go from the particular to the general."""
    return next((tags[key] for key in keys if key in tags), "")


def _is_barred(tags: Tags, *keys: str) -> bool:
    return all(value.strip() in _BARRED for value in _first(tags, *keys).split(";"))


def _limit(tags: Tags, side: str) -> float | None:
    """The speed limit in one direction. Of several in one tag, the lowest counts."""
    for key in (f"maxspeed:{side}", *_SPEED_KEYS):
        if key in tags and (speeds := [x for x in map(_speed, re.split("[;|]", tags[key])) if x]):
            return min(speeds)
    return None


def _speed(text: str) -> float | None:
    """The speed of 50, 30 mph, DE:urban or DE:zone30."""
    text = text.strip().lower()
    found = re.fullmatch(r"(?:([a-z-]+):(?:zone:?)?)?([0-9]{1,3}(?:\.[0-9]+)?) *([a-z/]*)", text)
    if found is None or found[3] not in _SPEED_UNITS:
        return _ZONE_SPEEDS.get(text.rpartition(":")[2])
    unit = found[3] or ("mph" if found[1] in ("gb", "uk", "us") else "")
    return float(found[2]) * _SPEED_UNITS[unit]
