"""The positions and lines that a source gives to its vertices and edges."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypedDict

import numpy as np

from spanloc.model.column_names import LON_LAT, plain_name
from spanloc.model.directions import Arcs
from spanloc.runtime.arrays import Floats

EARTH_RADIUS = 6_371_009.0
MOST_COLUMNS = 100

Attributes = Sequence[Mapping[str, Any]]


class SideStreet(NamedTuple):
    """A loop, or a longer parallel edge on a line of its own. No shortest path needs it."""

    u: int
    v: int
    length: float
    line: Floats | None
    """None if it is straight."""


class Drawing(TypedDict):
    """The fields of a `Context` that come from the lines of the edges."""

    shapes: Mapping[tuple[int, int], Floats]
    side_streets: Sequence[SideStreet]


NO_DRAWING = Drawing(shapes={}, side_streets=())


def drawing_of(
    u: Sequence[int],
    v: Sequence[int],
    lengths: Iterable[float],
    lines: Iterable[Any],
    directed: bool = False,
) -> Drawing:
    """The lines of the edges that a network keeps, if they are bent, and of those that it drops."""
    shortest: dict[tuple[int, int], tuple[int, int, float, Floats | None]] = {}
    dropped = []

    def pair(a: int, b: int) -> tuple[int, int]:
        return (a, b) if directed or a < b else (b, a)

    for a, b, length, line in zip(u, v, lengths, lines):
        bent = None if line is None or len(line) < 3 else np.array(line, np.float64)[:, :2]
        edge, rival = (a, b, length, bent), shortest.get(ends := pair(a, b))
        if a == b or (rival and rival[2] <= length):
            dropped.append(edge)
        else:
            shortest[ends] = edge
            dropped += [rival] if rival else []
    return Drawing(
        shapes={(a, b): line for a, b, _, line in shortest.values() if line is not None},
        side_streets=[
            SideStreet(a, b, length, line)
            for a, b, length, line in dropped
            if course_of(line) != course_of(None if a == b else shortest[pair(a, b)][3])
        ],
    )


def course_of(line: Floats | None) -> bytes:
    """What two lines between the same ends share if they are one street, drawn either way."""
    return b"" if line is None else min(line[1:-1].tobytes(), line[-2:0:-1].tobytes())


def drawing_of_arcs(arcs: Arcs, lines: Sequence[Floats]) -> Drawing:
    """That of arcs that run along these lines, or against them."""
    turned = (
        lines[row][::-1] if back else lines[row] for row, back in zip(arcs.row, arcs.backward)
    )
    return drawing_of(arcs.u.tolist(), arcs.v.tolist(), arcs.lengths, turned, directed=True)


def oriented(line: Floats, ends: Floats) -> Floats:
    """The line from the first of two positions to the second. Sources draw it either way."""
    along, against = np.abs(line[[0, -1]] - ends).sum(), np.abs(line[[-1, 0]] - ends).sum()
    return line if along <= against else line[::-1]


def line_of(edge: Mapping[str, Any]) -> Any:
    """The points of an edge's `geometry`, which is a shapely line or its text. Else None."""
    if (geometry := edge.get("geometry")) is None:
        return None
    if getattr(geometry, "geom_type", None) == "LineString":
        return np.array(geometry.coords)
    found = re.fullmatch(r"LINESTRING ?\(([^()]*)\)", str(geometry))
    points = [list(map(_float, x.split()[:2])) for x in found[1].split(",")] if found else []
    return points if points and all(len(point) == 2 for point in points) else None


def attribute_names(items: Attributes) -> list[str]:
    names = dict.fromkeys(name for item in items for name in item)
    return [name for name in names if isinstance(name, str)]


def columns_of(nodes: Attributes) -> dict[str, list[Any]]:
    names = attribute_names(nodes)[:MOST_COLUMNS]
    return {name: [node.get(name) for node in nodes] for name in names}


def positions_of(nodes: Attributes, crs: str | None) -> tuple[Floats, str | None, Floats]:
    """Positions for maps, their CRS, and longitudes and latitudes; NaN where unknown."""
    keys = {plain_name(key): key for key in attribute_names(nodes)}

    def pairs(*spellings: tuple[str, str]) -> Floats:
        for x, y in spellings:
            if x in keys and y in keys:
                return np.array([[_float(node.get(keys[c])) for c in (x, y)] for node in nodes])
        return np.full((len(nodes), 2), np.nan)

    plane = pairs(("x", "y"))
    degrees = pairs(("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"))
    if crs and np.isfinite(plane).any():
        if not re.search(r"epsg:4326|proj=longlat", crs, re.IGNORECASE):
            return plane, crs, degrees
        degrees = plane
    if np.isfinite(degrees).any() and looks_like_degrees(degrees):
        return degrees, LON_LAT, degrees
    return plane, None, np.full_like(plane, np.nan)


def looks_like_degrees(xy: Floats) -> bool:
    return not (np.abs(xy) > [180, 90]).any()


def great_circles(a: Floats, b: Floats) -> Floats:
    """Metres from each longitude and latitude of `a` to its like in `b`."""
    (lon_a, lat_a), (lon_b, lat_b) = np.radians(a).T, np.radians(b).T
    haversine = np.sin((lat_b - lat_a) / 2) ** 2
    haversine += np.cos(lat_a) * np.cos(lat_b) * np.sin((lon_b - lon_a) / 2) ** 2
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(haversine.clip(0, 1)))


def _float(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan
