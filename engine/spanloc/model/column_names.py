"""Telling which column of a table, or which attribute, has which role."""

import re
from collections.abc import Callable, Container, Sequence
from typing import Any

from spanloc.errors import InputError, name_some, quote

OSM_CREDIT = "© OpenStreetMap contributors"
LON_LAT = "EPSG:4326"

USUAL_NAMES = {
    "u": "u from source start fromnode fromid frombus node1 startnode src origin",
    "v": "v to target end tonode toid tobus node2 endnode dst destination",
    "length": "length distance len dist lengthm lengthkm distancem distancekm",
    "id": "id node nodeid vertex label name bus junction",
    "weight": "weight demand load population",
    "x": "x lon long lng longitude easting xcoord pointx",
    "y": "y lat latitude northing ycoord pointy",
}
"""For each role, the names that its column may have."""

_SECOND_NAMES = {"u": "fromnodeid", "v": "tonodeid"}
"""GMNS's names, which count only where none of the usual ones is found."""

_IN_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


def plain_name(name: str) -> str:
    """A column name without case, punctuation or a unit in brackets."""
    return re.sub(r"[\W_]", "", _IN_BRACKETS.sub("", name[:200].casefold()))


def matches(header: Sequence[str], role: str, name: str | None) -> list[int]:
    """The columns that could have this role. For a number, the first usual name wins."""
    if name is not None and name in header:
        return [i for i, cell in enumerate(header) if cell == name]
    usual = USUAL_NAMES[role].split() if name is None else [plain_name(name)]
    plain = [plain_name(str(cell)) for cell in header]
    found = [i for i, cell in enumerate(plain) if cell and cell in usual]
    if not found and name is None:
        found = [i for i, cell in enumerate(plain) if cell == _SECOND_NAMES.get(role)]
    if role not in ("u", "v", "id"):
        return [i for i in found if plain[i] == usual[0]] or found
    if name is None and role != "id" and "u" in header and "v" in header:
        return matches(header, role, role)
    # Labels have no unit: beside `from` and `to`, `U [kV]` is a voltage and `V (m/s)` a speed.
    return [i for i in found if not _IN_BRACKETS.search(str(header[i])[:200])] or found


def find_column(
    source: str, header: Sequence[str], role: str, name: str | None = None
) -> int | None:
    found = matches(header, role, name)
    if len(found) > 1:
        raise _in_doubt(source, header, role, found)
    if not found and name is not None:
        raise _missing(source, header, role, name)
    return found[0] if found else None


def require_column(source: str, header: Sequence[str], role: str, name: str | None = None) -> int:
    column = find_column(source, header, role, name)
    if column is None:
        raise _missing(source, header, role, role)
    return column


def id_column(
    source: str,
    header: Sequence[str],
    name: str | None,
    cells: Callable[[int], Sequence[Any]],
    vertices: Container[Any],
) -> int | None:
    """Of several columns such as `ID` and `Node`, the one whose cells mostly name vertices."""
    found = matches(header, "id", name)
    if len(found) < 2:
        return find_column(source, header, "id", name)
    columns = {i: cells(i) for i in found}
    known = {i: sum(cell in vertices for cell in columns[i]) for i in found}
    fitting = [i for i in found if 2 * known[i] > max(known.values())] or found[:1]
    if any(columns[i] != columns[fitting[0]] for i in fitting):
        raise _in_doubt(source, header, "id", fitting)
    return fitting[0]


def position_columns(header: Sequence[str]) -> tuple[int, int, str | None] | None:
    """The columns of x and y, and their CRS if the names tell it. None if they are in doubt."""
    x, y = matches(header, "x", None), matches(header, "y", None)
    if len(x) != 1 or len(y) != 1:
        return None
    return x[0], y[0], LON_LAT if plain_name(str(header[y[0]])).startswith("lat") else None


def oneway_columns(header: Sequence[str]) -> list[int]:
    return [i for i, name in enumerate(header) if plain_name(name) in ("oneway", "directed")]


def is_from_osmnx(header: Container[str]) -> bool:
    """Whether these are the columns, or attributes, of edges that OSMnx made."""
    return "osmid" in header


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


def _in_doubt(source: str, header: Sequence[str], role: str, found: list[int]) -> InputError:
    names = name_some([header[i] for i in found])
    return InputError(f"{source}: {names} could each be the {role} column; {_fix(role)}")


def _missing(source: str, header: Sequence[str], role: str, name: str) -> InputError:
    found = name_some(header, 12) or "none"
    return InputError(f"{source}: no {quote(name)} column among {found}; {_fix(role)}")


def _fix(role: str) -> str:
    return f"name it with {role}= or --{role}-column"
