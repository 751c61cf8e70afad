"""Where a network lies: the lines that its edges follow, and its coordinate system."""

import re
from typing import Any

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.model.column_names import LON_LAT
from spanloc.model.network import Network, context_of, graph_of, on_edge
from spanloc.model.shapes import looks_like_degrees as looks_like_degrees
from spanloc.model.shapes import oriented
from spanloc.model.solution import EdgePoint
from spanloc.runtime.arrays import Flags, Floats
from spanloc.runtime.extras import require

CRS_HINT = "give the coordinate system with crs= or --crs, such as EPSG:25832"


def line_between(net: Network, xy: Floats, a: int, b: int) -> Floats:
    """The points from vertex a to vertex b."""
    shapes = context_of(net).shapes
    line = shapes.get((a, b), None if net.directed else shapes.get((b, a)))
    if line is None:
        return xy[[a, b]]
    if line[0].tolist() == xy[a].tolist() and line[-1].tolist() == xy[b].tolist():
        return line  # as nearly all are, and this is asked for each street of a city
    return oriented(line, xy[[a, b]])


def split_line(line: Floats, share: float, aspect: float = 1.0) -> tuple[Floats, Floats]:
    """The line up to a share of its length, and the rest. A unit of x is `aspect` units of y."""
    along = np.r_[0, np.hypot(*(np.diff(line, axis=0) * [aspect, 1]).T).cumsum()]
    at = share * along[-1]
    point = [[np.interp(at, along, line[:, 0]), np.interp(at, along, line[:, 1])]]
    before = max(int(np.searchsorted(along, at)), 1)
    return np.r_[line[:before], point], np.r_[point, line[before:]]


def place_of(net: Network, xy: Floats, site: Any, aspect: float) -> Floats:
    """Where a vertex or an EdgePoint is."""
    graph = graph_of(net)
    if not isinstance(site, EdgePoint):
        return xy[graph.index[site]]
    site = on_edge(net, site)
    a, b = graph.index[site.u], graph.index[site.v]
    length = graph.pygraph.get_edge_data(*((a, b) if graph.pygraph.has_edge(a, b) else (b, a)))
    return split_line(line_between(net, xy, a, b), site.offset / length, aspect)[1][0]


def aspect_at(xy: Floats | None, crs: str | None) -> float:
    """How long a unit of x is beside a unit of y: the cosine of the latitude, for degrees."""
    if xy is None or crs != LON_LAT or not is_placed(xy).any():
        return 1.0
    return float(np.cos(np.radians(np.nanmean(xy[:, 1]))))


def system(crs: str) -> Any:
    pyproj = require("pyproj", "geo")
    try:
        return pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"the coordinate system {quote(crs)} is not known; {CRS_HINT}") from None


def defined(crs: str | None) -> str | None:
    """None for the placeholders that files hold where their author gave no system."""
    if crs is None or crs == LON_LAT:
        return crs
    known = system(crs)
    has_unit = known.axis_info and known.axis_info[0].unit_conversion_factor > 0
    is_placeholder = re.search(r"undefined.*srs", known.name, re.IGNORECASE)
    return crs if has_unit and not is_placeholder else None


def transformed(xy: Floats, source: str, target: str) -> Floats:
    if source == target:
        return xy
    pyproj = require("pyproj", "geo")
    try:
        move = pyproj.Transformer.from_crs(system(source), system(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        name = quote(system(source).name)
        raise InputError(f"{name} has no place on Earth; {CRS_HINT}") from None
    return np.c_[move.transform(xy[:, 0].tolist(), xy[:, 1].tolist())]


def is_placed(xy: Floats) -> Flags:
    """Which vertices have both of their coordinates."""
    return np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1])
