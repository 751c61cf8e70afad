"""The lines that a network's edges follow."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypedDict

import numpy as np

from spanloc.geo.antimeridian import near, unwrapped
from spanloc.geo.systems import is_geographic
from spanloc.model.context import SideStreet
from spanloc.model.facilities import EdgePoint
from spanloc.model.network import BaseNetwork, context_of, graph_of, on_edge
from spanloc.runtime.arrays import Floats


class Drawing(TypedDict):
    """The fields of a `Context` that come from the lines of the edges."""

    shapes: Mapping[tuple[int, int], Floats]
    side_streets: Sequence[SideStreet]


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


def oriented(line: Floats, ends: Floats) -> Floats:
    """The line from the first of two positions to the second. Sources draw it either way."""
    along, against = np.abs(line[[0, -1]] - ends).sum(), np.abs(line[[-1, 0]] - ends).sum()
    return line if along <= against else line[::-1]


def line_between(net: BaseNetwork, xy: Floats, a: int, b: int) -> Floats:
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


def place_of(net: BaseNetwork, xy: Floats, site: Any, aspect: float) -> Floats:
    """Where a vertex or an EdgePoint is."""
    graph = graph_of(net)
    if not isinstance(site, EdgePoint):
        return xy[graph.index[site]]
    site = on_edge(net, site)
    a, b = graph.index[site.u], graph.index[site.v]
    length = graph.pygraph.get_edge_data(*((a, b) if graph.pygraph.has_edge(a, b) else (b, a)))
    line, share = line_between(net, xy, a, b), site.offset / length
    if np.ptp(line[:, 0]) > 180 and is_geographic(context_of(net).crs):
        return near(split_line(unwrapped(line), share, aspect)[1][:1], 0)[0]
    return split_line(line, share, aspect)[1][0]
