"""The one vocabulary of column names, and the one rule for doubt.

A role has ranks of names. The best rank that a header has counts, and two columns of that rank are
a doubt, which the user settles by naming one.
"""

import re
from collections.abc import Container, Mapping, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from spanloc.errors import InputError, name_some, quote
from spanloc.geo.systems import LON_LAT

OSM_CREDIT = "© OpenStreetMap contributors"

Wanted = Mapping[str, str | None]
"""The roles that a table should have, each with the column name that the caller gave, if any."""


class Role(NamedTuple):
    ranks: tuple[str, ...]
    """Patterns, best first, for a name in lower case: its words run together, or spaces apart."""
    option: str | None = None
    """The argument that names its column."""
    is_label: bool = False


_METRES = "m|met(er|re)s"
_IN_METRES = "meters", "metres"
_UNIT = f"(in)?({_METRES}|km|kilomet(er|re)s|mi|miles|ft|feet)"
_KEY = "([ovf]?id|node|nodeid|zoneid|name|index|code|zone|taz)?"
_COUNT = "((n|nr|no|num|number|count|tot|total|sum)(of)?)?"
_PEOPLE = (
    "pop|popn|population|people|persons|residents|inhabitants|households|patients|customers|clients"
    "|students|pupils|einwohner|ewz|habitants|habitantes|poblaci[oó]n|popula[cç][aã]o|inwoners"
)
_CENSUS_TOTALS = r"b0100[13]001e|p1001n|p0010*1"
_TRIP = "cost|time|duration|distance|dist|length|len|minutes|mins?|seconds|km|miles|meters|metres"

ROLES = {
    "u": Role(
        (
            "u|from|source|start|fromnode|fromid|frombus|node1|startnode|src|origin",
            "fromnodeid",
        ),
        "u",
        is_label=True,
    ),
    "v": Role(
        ("v|to|target|end|tonode|toid|tobus|node2|endnode|dst|destination", "tonodeid"),
        "v",
        is_label=True,
    ),
    # Beside `length_m`, a bare `length` is often in degrees, as osm2pgrouting writes it.
    "length": Role(
        (
            f"len(gth)?(in)?({_METRES})",
            f"length|(len|length|dist|distance){_UNIT}",
            "distance|len|dist",
        ),
        "length",
    ),
    "oneway": Role(
        ("oneway|isoneway|directed", "(is)?(oneway|directed)(flag|yn|ind|dir|cd|code|street)?")
    ),
    "direction": Role(("dir(ection)?(of)?(travel)?|(travel|traffic|traf)dir(ection)?",)),
    "two way": Role(("(is)?(twoway|bidirectional)",)),
    "reverse cost": Role(("(reverse|rev|r)cost", "reverse(cost.+|length)")),
    "edge id": Role(
        (
            *("id", "edgeid", "linkid", "pipeid", "lineid", "segmentid", "osmid", "wayid"),
            *("objectid", "gid", "fid", "label", "name"),
        )
    ),
    "vertex": Role(("node|nodeid|vertex|vertexid|bus|junction",), "id", is_label=True),
    "id": Role(
        (
            "id",
            r".+ id|(geo|site|zone|facility|customer|store|tract)id\d*|taz\d*",
            "name|label",
            ".*name",
            "site|zone|facility|customer|store|tract|place|town|code",
        ),
        "id",
        is_label=True,
    ),
    "row number": Role(("|unnamed0|index|[ofg]?id|objectid|ogcfid",)),
    "code": Role((r"(.+ )?(code|zip|zipcode|postcode|fips)|(state|county|tract)(fp|ce)\d*",)),
    "weight": Role(
        (
            "weight",
            "demand|load|population",
            rf"{_COUNT}({_PEOPLE})(tot|total|count|est|estimate)?\d*|{_CENSUS_TOTALS}",
        ),
        "weight",
    ),
    "like a weight": Role((r"(.+ )?(pop|popn|population|weight|demand)\d*( .+)?",)),
    "about a site": Role(("supply|(fixed|opening)costs?",)),
    "x": Role(("x", "easting|xcoord|xcoordinate|pointx")),
    "y": Role(("y", "northing|ycoord|ycoordinate|pointy")),
    "lon": Role(("lon|long|lng|longitude", r"intptlong?\d*")),
    "lat": Role(("lat|latitude", r"intptlat\d*")),
    "height": Role(("z|elevation|altitude",)),
    "geometry": Role(("wkt|geometry|geom|thegeom|wktgeom|geometrywkt|shape",)),
    "capacity": Role(("capacity", "(max|site|total)capacity|capacity(kw|mw|kva|beds|seats|t)")),
    "existing": Role(("existing|isexisting|existing(site|facility)|exists|alreadyopen",)),
    "like a capacity": Role(("(.+ )?capacity( .+)?",)),
    "like existing": Role(("(.+ )?existing( .+)?|status",)),
    # The two ends and the cost of a pair, as OSRM, r5, ArcGIS and QGIS export them.
    "origin": Role(
        (
            f"(from|origin|orig|source|src|input|start){_KEY}|infid|ozoneid|u",
            f"(demand|customer|client|zone|incident){_KEY}",
            f"(tract|home|sector|block|village|patient){_KEY}",
        ),
        "u",
    ),
    "destination": Role(
        (
            f"(to|destination|dest|target|dst|end){_KEY}|nearfid|dzoneid|v",
            f"(site|facility|candidate|depot|store){_KEY}",
            f"(clinic|hospital|school|station|warehouse){_KEY}",
        ),
        "v",
    ),
    "cost": Role(
        (
            rf"total(?!pop).+|neardist|aggcost|(travel|drive|walk)?({_TRIP})s?"
            r"(h|m|km|mi|mins?|minutes|sec|seconds|meters|metres|p\d+)?",
        ),
        "length",
    ),
}

ABOUT_SITES = "capacity", "existing", "like a capacity", "like existing"
"""The roles of the columns that may change a site's part in a plan."""

_IN_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


@lru_cache(4096)
def _words(name: str) -> str:
    """A name in lower case, without punctuation or a unit in brackets."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _IN_BRACKETS.sub("", name[:200]))
    return " ".join(re.findall(r"[^\W_]+", apart.casefold()))


def plain_name(name: str) -> str:
    return _words(name).replace(" ", "")


@cache
def _patterns(role: str) -> list[re.Pattern[str]]:
    return list(map(re.compile, ROLES[role].ranks))


@lru_cache(1 << 14)
def rank_of(name: str, role: str) -> int | None:
    """How well a name suits a role, with 0 the best. None if it does not."""
    spellings = _words(name), plain_name(name)
    fits = (any(map(pattern.fullmatch, spellings)) for pattern in _patterns(role))
    return next((rank for rank, fit in enumerate(fits) if fit), None)


def has_role(name: str, *roles: str) -> bool:
    return any(rank_of(name, role) is not None for role in roles)


def ranked(header: Sequence[str], role: str) -> list[int]:
    """Every column whose name suits the role, the best first."""
    ranks = ((rank_of(name, role), i) for i, name in enumerate(header))
    return [i for _, i in sorted((rank, i) for rank, i in ranks if rank is not None)]


def matches(header: Sequence[str], role: str, name: str | None = None) -> list[int]:
    """The columns that have this name, or else those of the role's best rank."""
    if name is None and role in ("u", "v") and "u" in header and "v" in header:
        name = role
    if name is not None:
        exact, plain = [i for i, x in enumerate(header) if x == name], plain_name(str(name))
        return exact or [i for i, x in enumerate(header) if plain and plain_name(x) == plain]
    found = ranked(header, role)
    is_bare = role == "length" and found and header[found[0]].lower() == "length"
    if is_bare and (rivals := [i for i, x in enumerate(header) if x.lower() in _IN_METRES]):
        return found[:1] + rivals  # `length` may be in degrees, or the other may count gas meters
    if len(found) < 2:
        return found
    found = [i for i in found if rank_of(header[i], role) == rank_of(header[found[0]], role)]
    # Labels have no unit: beside `from` and `to`, `U [kV]` is a voltage and `V (m/s)` a speed.
    bare = [i for i in found if not _IN_BRACKETS.search(header[i][:200])]
    return bare if bare and ROLES[role].is_label else found


def find_column(
    source: str, header: Sequence[str], role: str, name: str | None = None
) -> int | None:
    found = matches(header, role, name)
    if len(found) > 1:
        raise in_doubt(source, header, role, found)
    if not found and name is not None:
        raise missing(source, header, role, name)
    return found[0] if found else None


def require_column(source: str, header: Sequence[str], role: str, name: str | None = None) -> int:
    if (column := find_column(source, header, role, name)) is None:
        raise missing(source, header, role, role)
    return column


def in_doubt(source: str, header: Sequence[str], role: str, found: Sequence[int]) -> InputError:
    names = name_some([header[i] for i in found])
    return InputError(f"{source}: {names} could each be the {role} column; {_fix(role)}")


def missing(source: str, header: Sequence[str], role: str, name: str) -> InputError:
    found = name_some(header, 12) or "none"
    return InputError(f"{source}: no {quote(name)} column among {found}; {_fix(role)}")


def _fix(role: str) -> str:
    option = ROLES[role].option
    return f"name it with {option}= or --{option}-column" if option else "keep one of them"


def header_score(row: Sequence[str], wanted: Wanted) -> int:
    """How many of the wanted roles a row names. A lone x is a tick in a cell."""
    return sum(
        position_columns(row) is not None if role == "position" else bool(matches(row, role, name))
        for role, name in wanted.items()
    )


class Axes(NamedTuple):
    x: list[int]
    y: list[int]
    """Each has one column, unless there is a doubt."""
    crs: str | None


def position_columns(header: Sequence[str], has_system: bool = False) -> Axes | None:
    """Longitude and latitude come before x and y, unless those have a system."""
    for x, y, crs in (("lon", "lat", LON_LAT), ("x", "y", None))[:: -1 if has_system else 1]:
        if (across := matches(header, x)) and (up := matches(header, y)):
            return Axes(across, up, crs)
    return None


def is_from_osmnx(header: Container[str]) -> bool:
    """Whether these are the columns, or attributes, of edges that OSMnx made."""
    return "osmid" in header


OVERTURE_RULES = (
    *("connectors", "access_restrictions", "speed_limits", "road_flags", "road_surface"),
    *("subclass_rules", "prohibited_transitions"),
)
"""The fields of Overture's segments that are lists."""

OVERTURE_FIELDS = ("id", "subtype", "class", "subclass", *OVERTURE_RULES)


def is_from_overture(header: Container[str]) -> bool:
    """Whether these are the columns of Overture's transportation segments."""
    own = "connectors", "connector_ids", "access_restrictions"
    return ("class" in header or "subtype" in header) and any(name in header for name in own)


def credit_of(header: Container[str]) -> str | None:
    """Whom to credit for edges with these columns or attributes."""
    return OSM_CREDIT if is_from_osmnx(header) or "osm_id" in header else None


def in_unit(unit: str | None) -> str:
    """How a note ends that names the column of lengths."""
    return {"m": "in metres", "min": "in minutes", None: "in its own unit"}[unit]


def unit_of(name: str, header: Container[str] = ()) -> str | None:
    """The unit, "m" or "min", that ends a name like `length_m` or `Time (minutes)`."""
    words = re.findall(r"[^\W_]+", name[:200].casefold())
    if not words or "/" in name or "per" in words:
        return None
    if words[-1] in ("min", "mins", "minutes"):
        return "min"
    in_metres = words[-1] in ("m", "metres", "meters", "lengthm", "distancem")
    return "m" if in_metres or (name == "length" and is_from_osmnx(header)) else None
