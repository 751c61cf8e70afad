"""The positions and lines that a source gives to its vertices and edges."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from spanloc.model.column_names import LON_LAT, plain_name
from spanloc.model.directions import Arcs
from spanloc.runtime.arrays import Floats

EARTH_RADIUS = 6_371_009.0
MOST_COLUMNS = 100

Attributes = Sequence[Mapping[str, Any]]
Shapes = dict[tuple[int, int], Floats]


def shapes_of(
    u: Sequence[int],
    v: Sequence[int],
    lengths: Iterable[float],
    lines: Iterable[Any],
    directed: bool = False,
) -> Shapes:
    """For each pair of vertices, ordered if `directed`, the line of its shortest edge, if bent."""
    shortest: dict[tuple[int, int], tuple[float, tuple[int, int], Any]] = {}
    for a, b, length, line in zip(u, v, lengths, lines):
        pair = (a, b) if directed or a < b else (b, a)
        if length < shortest.get(pair, (np.inf,))[0]:
            shortest[pair] = length, (a, b), line
    return {
        ends: np.array(line, np.float64)[:, :2]
        for _, ends, line in shortest.values()
        if line is not None and len(line) > 2
    }


def arc_shapes(arcs: Arcs, lines: Sequence[Floats]) -> Shapes:
    """`shapes_of` for arcs that run along these lines, or against them."""
    turned = (
        lines[row][::-1] if back else lines[row] for row, back in zip(arcs.row, arcs.backward)
    )
    return shapes_of(arcs.u.tolist(), arcs.v.tolist(), arcs.lengths, turned, directed=True)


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
