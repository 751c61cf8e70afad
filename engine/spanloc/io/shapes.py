"""The lines that edges follow on a map."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from spanloc.arrays import Floats
from spanloc.column_names import LON_LAT
from spanloc.network import Network
from spanloc.solution import EdgePoint


def shapes_of(
    u: Sequence[int], v: Sequence[int], lengths: Iterable[float], lines: Iterable[Any]
) -> dict[tuple[int, int], Floats]:
    """For each pair of vertices, the line of their shortest edge, if it has one with bends."""
    shortest: dict[frozenset[int], tuple[float, tuple[int, int], Any]] = {}
    for a, b, length, line in zip(u, v, lengths, lines):
        if length < shortest.get(frozenset((a, b)), (np.inf,))[0]:
            shortest[frozenset((a, b))] = length, (a, b), line
    return {
        ends: np.array(line, np.float64)[:, :2]
        for _, ends, line in shortest.values()
        if line is not None and len(line) > 2
    }


def line_between(net: Network, xy: Floats, a: int, b: int) -> Floats:
    """The points from vertex a to vertex b. Sources do not all agree on a line's direction."""
    shapes = net._context.shapes
    line = shapes.get((a, b), shapes.get((b, a)))
    if line is None:
        return xy[[a, b]]
    ends = np.abs(line[[0, -1]] - xy[[a, b]]).sum(), np.abs(line[[-1, 0]] - xy[[a, b]]).sum()
    return line if ends[0] <= ends[1] else line[::-1]


def split_line(line: Floats, share: float, aspect: float = 1.0) -> tuple[Floats, Floats]:
    """The line up to a share of its length, and the rest. A unit of x is `aspect` units of y."""
    along = np.r_[0, np.hypot(*(np.diff(line, axis=0) * [aspect, 1]).T).cumsum()]
    at = share * along[-1]
    point = [[np.interp(at, along, line[:, 0]), np.interp(at, along, line[:, 1])]]
    before = max(int(np.searchsorted(along, at)), 1)
    return np.r_[line[:before], point], np.r_[point, line[before:]]


def place_of(net: Network, xy: Floats, site: Any, aspect: float) -> Floats:
    """Where a vertex or an EdgePoint is."""
    if not isinstance(site, EdgePoint):
        return xy[net._index[site]]
    a, b = net._index[site.u], net._index[site.v]
    length = net._lengths[((net._u == a) & (net._v == b)) | ((net._u == b) & (net._v == a))][0]
    return split_line(line_between(net, xy, a, b), site.offset / length, aspect)[1][0]


def looks_like_degrees(xy: Floats) -> bool:
    return not (np.abs(xy) > [180, 90]).any()


def aspect_of(net: Network) -> float:
    """How long a unit of x is beside a unit of y: the cosine of the latitude, for degrees."""
    xy = net._context.xy
    if xy is None or net._context.crs != LON_LAT or not np.isfinite(xy).any():
        return 1.0
    return float(np.cos(np.radians(np.nanmean(xy[:, 1]))))
