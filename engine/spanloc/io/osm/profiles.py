"""What tags mean to a driver or a walker: whether to pass, which way, and how fast.

The tags are those of the OpenStreetMap wiki's pages Key:highway, access, oneway, maxspeed and
barrier. The speeds and waits are those of OSRM's car profile (docs/reference/streets.md).
"""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

from spanloc.io.directions import BACKWARD, BOTH, FORWARD

Tags = Mapping[str, str]

WALKING_SPEED = 5.0
"""Like every speed here, in km/h."""

FERRY_SPEED = 5.0
"""That of a ferry with no `duration`. It is low, as it has to cover the boarding."""

SHARE_OF_LIMIT = 0.8
"""The mean speed between junctions, as a share of the speed limit."""

ROAD_SPEEDS = {
    "motorway": 90,
    "motorway_link": 45,
    "trunk": 85,
    "trunk_link": 40,
    "primary": 65,
    "primary_link": 30,
    "secondary": 55,
    "secondary_link": 25,
    "tertiary": 40,
    "tertiary_link": 20,
    "unclassified": 25,
    "residential": 25,
    "road": 25,
    "service": 15,
    "living_street": 10,
}
"""The classes that a car may use, and the mean speed on one that has no speed limit."""

SURFACE_SPEEDS = {
    **dict.fromkeys(["compacted", "fine_gravel"], 80),
    **dict.fromkeys(["paving_stones", "bricks", "metal"], 60),
    **dict.fromkeys(["sett", "unpaved", "gravel", "pebblestone", "dirt", "ground"], 40),
    **dict.fromkeys(["grass", "grass_paver", "wood"], 40),
    **dict.fromkeys(["cobblestone", "unhewn_cobblestone", "clay"], 30),
    **dict.fromkeys(["earth", "sand"], 20),
    "mud": 10,
}
"""No car is faster on these."""

JUNCTION_WAIT = 0.5
"""Like every wait, in seconds. It is a mean: a turn costs a few, and most cars go straight on."""

SIGN_WAITS = {"traffic_signals": 2.0, "stop": 2.0, "give_way": 1.0}
GATE_WAITS = {"gate": 60.0, "lift_gate": 60.0}

PATHS = {"footway", "path", "pedestrian", "steps", "track", "cycleway", "bridleway", "corridor"}

WAY_KEYS = ("highway", "route", "railway", "public_transport", "man_made")
NODE_KEYS = ("barrier", "highway")
"""No profile has a use for what has none of these."""

OPEN, LOCAL, CLOSED = range(3)
"""Who may pass: anybody, those who start or finish there, or nobody."""

_CAR_KEYS = ("motorcar", "motor_vehicle", "vehicle")
_SLOWEST = min(ROAD_SPEEDS.values())
_MILE = 1.609344
_SPEED_UNITS = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": _MILE, "knots": 1.852}
_ZONE_SPEEDS = {
    "urban": 50,
    "rural": 90,
    "trunk": 110,
    "motorway": 130,
    "none": 140,
    "living_street": 10,
    "walk": WALKING_SPEED,
    "nsl_single": 60 * _MILE,
    "nsl_dual": 70 * _MILE,
    **dict.fromkeys(["gb:motorway", "uk:motorway"], 70 * _MILE),
    **dict.fromkeys(["by:urban", "ru:urban", "za:urban"], 60),
    **dict.fromkeys(["at:rural", "de:rural", "za:rural"], 100),
    **dict.fromkeys(["ch:rural", "dk:rural", "fr:rural", "nl:rural", "no:rural"], 80),
}
_SPEED_KEYS = ("maxspeed", "maxspeed:type", "zone:maxspeed", "source:maxspeed", "zone:traffic")
_ACCESS = {
    **dict.fromkeys(["no", "private", "agricultural", "forestry"], CLOSED),
    **dict.fromkeys(["emergency", "military", "psv", "bus"], CLOSED),
    **dict.fromkeys(["destination", "permit", "customers", "delivery", "residents"], LOCAL),
}
_ALLOWED = ("yes", "designated", "permissive")
_MINOR_SERVICES = {"driveway", "parking_aisle", "drive-through", "emergency_access"}
_ONEWAY = {
    **dict.fromkeys(["yes", "true", "1"], FORWARD),
    **dict.fromkeys(["-1", "reverse"], BACKWARD),
    **dict.fromkeys(["no", "false", "0", "alternating"], BOTH),
}
_CARS_PASS = {
    *("no", "entrance", "arch", "sally_port", "height_restrictor", "cattle_grid", "kerb"),
    *("toll_booth", "border_control", "checkpoint"),
    *("gate", "lift_gate", "swing_gate", "sliding_gate", "bump_gate"),
}
_WALKERS_STOP = {"yes", "wall", "city_wall", "retaining_wall", "fence", "hedge", "ditch"}


class Passage(NamedTuple):
    """How a way is travelled. The speed in a direction that is closed is 0."""

    forward_speed: float
    backward_speed: float
    speed_is_assumed: bool = False
    is_local: bool = False
    has_frontage: bool = True
    is_street: bool = True
    """If not, it is a ferry, a platform, or a path that is open to cars."""
    minutes: float | None = None
    """For the whole way, in place of the speeds."""


class Obstacle(NamedTuple):
    """What a node does to those who pass it, along its way and against it."""

    access: int = OPEN
    forward_wait: float = 0.0
    backward_wait: float = 0.0


def drive(tags: Tags) -> Passage | None:
    highway = tags.get("highway")
    if tags.get("area") == "yes" or (
        highway == "service" and tags.get("service") in _MINOR_SERVICES
    ):
        return None
    oneway = _first(tags, "oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
    if oneway == "reversible":  # it changes with the hour, so neither direction can be relied on
        return None
    implied = highway == "motorway" or tags.get("junction") in ("roundabout", "circular")
    direction = _ONEWAY.get(oneway, FORWARD if implied else BOTH)
    ahead = CLOSED if direction == BACKWARD else _access_for_cars(tags, "forward")
    back = CLOSED if direction == FORWARD else _access_for_cars(tags, "backward")
    if (access := min(ahead, back)) == CLOSED:
        return None
    invited = bool(_first(tags, *_CAR_KEYS))
    if highway not in ROAD_SPEEDS and tags.get("route") in ("ferry", "shuttle_train"):
        # A ferry that lists its passengers, and no cars among them, takes none.
        is_for_others = "foot" in tags or "bicycle" in tags or tags.get("ferry") in PATHS
        if is_for_others and not invited and tags.get("ferry") not in ROAD_SPEEDS:
            return None
        return _ferry(tags, ahead != CLOSED, back != CLOSED, access)
    if highway not in ROAD_SPEEDS and not (invited and highway in ("track", "pedestrian")):
        return None
    usual, most = ROAD_SPEEDS.get(highway, _SLOWEST), SURFACE_SPEEDS.get(tags.get("surface", ""))
    speeds, assumed = [0.0, 0.0], False
    for i, (side, own) in enumerate([("forward", ahead), ("backward", back)]):
        if own != CLOSED:
            limit = _limit(tags, side)
            speed = usual if limit is None else SHARE_OF_LIMIT * limit
            speeds[i], assumed = min(speed, most or speed), assumed or limit is None
    return Passage(
        speeds[0], speeds[1], assumed, access == LOCAL, has_frontage(tags), highway in ROAD_SPEEDS
    )


def walk(tags: Tags) -> Passage | None:
    """A square or a platform that is mapped as an area is walked along its outline."""
    if (access := _access_on_foot(tags)) == CLOSED:
        return None
    highway = tags.get("highway")
    if not (is_street := highway in ROAD_SPEEDS or highway in PATHS):
        if tags.get("route") == "ferry":
            return _ferry(tags, True, True, access)
        is_platform = "platform" in (highway, tags.get("railway"), tags.get("public_transport"))
        if not is_platform and tags.get("man_made") != "pier":
            return None
    if _is_for_motors(tags) and tags.get("foot") not in _ALLOWED:
        return None
    return Passage(
        WALKING_SPEED, WALKING_SPEED, False, access == LOCAL, has_frontage(tags), is_street
    )


def obstacle_to_cars(tags: Tags) -> Obstacle:
    barrier = tags.get("barrier", "no")
    if barrier != "no":
        is_raised = barrier == "kerb" and tags.get("kerb") == "raised" and "highway" not in tags
        passes = (barrier in _CARS_PASS and not is_raised) or tags.get("bollard") == "rising"
        access = _at_barrier(tags, _CAR_KEYS, _access_for_cars(tags, ""), passes)
        return Obstacle(access, GATE_WAITS.get(barrier, 0.0), GATE_WAITS.get(barrier, 0.0))
    wait = SIGN_WAITS.get(tags.get("highway", ""), 0.0)
    faces = _first(tags, "traffic_signals:direction", "direction")
    return Obstacle(OPEN, wait * (faces != "backward"), wait * (faces != "forward"))


def obstacle_to_walkers(tags: Tags) -> Obstacle:
    if (barrier := tags.get("barrier", "no")) == "no":
        return Obstacle()
    return Obstacle(
        _at_barrier(tags, ("foot",), _access_on_foot(tags), barrier not in _WALKERS_STOP)
    )


class Profile(NamedTuple):
    passage: Callable[[Tags], Passage | None]
    obstacle: Callable[[Tags], Obstacle]
    modes: tuple[str, ...]
    """What tags call the traveller, from the particular to the general."""
    junction_wait: float
    slowest: float
    """The speed of its slowest class, which is taken for the way from a place to the network."""


PROFILES = {
    "drive": Profile(drive, obstacle_to_cars, _CAR_KEYS, JUNCTION_WAIT, _SLOWEST),
    "walk": Profile(walk, obstacle_to_walkers, ("foot",), 0.0, WALKING_SPEED),
}


def restriction(tags: Tags, profile: Profile) -> str:
    """Such as "no_left_turn", if a relation binds this traveller at all hours."""
    kind, _, mode = tags.get("type", "").partition(":")
    excepted = {x.strip() for x in tags.get("except", "").split(";")}
    if kind != "restriction" or (mode and mode not in profile.modes) or excepted & {*profile.modes}:
        return ""
    if any(key in tags for key in ("day_on", "hour_on")):
        return ""
    general = ["restriction"] if mode or "vehicle" in profile.modes else []
    return _first(tags, *(f"restriction:{x}" for x in profile.modes), *general)


def has_frontage(tags: Tags) -> bool:
    """Whether a door may open onto the way. A passage through a building is a street like any."""
    is_tunnel = tags.get("tunnel", "no") not in ("no", "building_passage")
    return not (is_tunnel or tags.get("bridge", "no") != "no" or _is_for_motors(tags))


def _is_for_motors(tags: Tags) -> bool:
    return tags.get("highway", "").startswith("motorway") or tags.get("motorroad") == "yes"


def _first(tags: Tags, *keys: str) -> str:
    """The value of the first key that is there. Keys go from the particular to the general."""
    for key in keys:
        if key in tags:
            return tags[key]
    return ""


def _access(value: str) -> int:
    return min(_ACCESS.get(x.strip(), OPEN) for x in value.split(";")) if value else OPEN


def _access_for_cars(tags: Tags, side: str) -> int:
    for key in (*_CAR_KEYS, "access"):
        if value := tags.get(f"{key}:{side}") or tags.get(key):
            return _access(value)
    return OPEN


def _access_on_foot(tags: Tags) -> int:
    """A sign against through traffic is meant for vehicles, unless it names walkers."""
    if "foot" not in tags and tags.get("access") in ("destination", "delivery"):
        return OPEN
    return _access(_first(tags, "foot", "access"))


def _at_barrier(tags: Tags, modes: tuple[str, ...], stated: int, passes: bool) -> int:
    """What its tags state counts, and else what its kind is made for."""
    if tags.get("locked") == "yes" and _first(tags, *modes) not in _ALLOWED:
        return CLOSED
    return stated if passes or _first(tags, *modes, "access") else CLOSED


def _ferry(tags: Tags, ahead: bool, back: bool, access: int) -> Passage:
    minutes = _minutes(tags.get("duration", ""))
    speeds = FERRY_SPEED * ahead, FERRY_SPEED * back
    return Passage(*speeds, minutes is None, access == LOCAL, False, False, minutes)


def _minutes(text: str) -> float | None:
    """Those of 45, 0:45, 00:45:30, 1 h 30 min or PT45M."""
    text = text.strip().upper()
    found = (
        re.fullmatch(r"()(\d{1,4}(?:\.\d+)?)() *(?:MIN\w*)?", text)
        or re.fullmatch(r"(\d{1,3}):(\d\d?)(?::(\d\d))?", text)
        or re.fullmatch(
            r"(?:P(?:0D)?T)?(?:(\d{1,3}) ?H ?)?(?:(\d{1,4}) ?M(?:IN)?)?(?:(\d{1,5})S)?", text
        )
    )
    hours, minutes, seconds = (float(x or 0) for x in found.groups()) if found else (0, 0, 0)
    return 60 * hours + minutes + seconds / 60 or None


def _limit(tags: Tags, side: str) -> float | None:
    """The speed limit in one direction. Of several in one tag, the lowest counts."""
    for key in (f"maxspeed:{side}", *_SPEED_KEYS):
        if key in tags and (speeds := [x for x in map(_speed, re.split("[;|]", tags[key])) if x]):
            return min(speeds)
    return None


@lru_cache(1024)
def _speed(text: str) -> float | None:
    """The speed of 50, 30 mph, DE:urban or DE:zone30."""
    text = text.strip().lower()
    found = re.fullmatch(r"(?:([a-z-]+):(?:zone:?)?)?([0-9]{1,3}(?:\.[0-9]+)?) *([a-z/]*)", text)
    if found is None or found[3] not in _SPEED_UNITS:
        return _ZONE_SPEEDS.get(text) or _ZONE_SPEEDS.get(text.rpartition(":")[2])
    unit = found[3] or ("mph" if found[1] in ("gb", "uk", "us") else "")
    return float(found[2]) * _SPEED_UNITS[unit]
