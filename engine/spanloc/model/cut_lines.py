"""Points that are given along a whole line of a layer, which junctions have cut into edges."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from spanloc.errors import warn
from spanloc.model.facilities import EdgePoint
from spanloc.model.graph import Label, LabelledGraph

ROUNDING = 1e-6


class CutLine(NamedTuple):
    vertices: Sequence[Label]
    lengths: Sequence[float]
    """Of the edges between each vertex and the next."""


CutLines = Mapping[tuple[Label, Label], CutLine]
"""By the numbers that the two ends of the line have on their own, with no regard to levels."""


def on_its_edge(point: EdgePoint, graph: LabelledGraph, lines: CutLines | None) -> EdgePoint:
    """The same point, named by the edge that it is on. Any other point is returned as it is."""
    if not lines or not ((point.u, point.v) in lines or (point.v, point.u) in lines):
        return point
    if _length(graph, point.u, point.v) is not None:
        warn(
            f"{point!r} is taken to be on the edge between those vertices, and not on the shorter "
            "line between them, which has junctions; name a point on that by the ends of its part"
        )
        return point
    forward = (point.u, point.v) in lines
    line = lines[point.u, point.v] if forward else lines[point.v, point.u]
    vertices, lengths = line if forward else CutLine(line.vertices[::-1], line.lengths[::-1])
    run = np.r_[0, np.cumsum(lengths)]
    i = int(np.searchsorted(run[1:-1], point.offset))
    length = _length(graph, vertices[i], vertices[i + 1])
    # The part is not in the graph if a shorter edge joins the same vertices.
    if length is None or abs(length - lengths[i]) > ROUNDING * run[-1]:
        return point
    return EdgePoint(vertices[i], vertices[i + 1], float(point.offset - run[i]))


def _length(graph: LabelledGraph, u: Label, v: Label) -> float | None:
    a, b = graph.index.get(u), graph.index.get(v)
    for ends in (a, b), (b, a):
        if None not in ends and graph.pygraph.has_edge(*ends):
            return float(graph.pygraph.get_edge_data(*ends))
    return None
