"""Points on the user's edges, in a graph whose edges have been split where places joined."""

from collections import defaultdict
from itertools import pairwise

from spanloc.model.facilities import EdgePoint
from spanloc.model.graph import Label, LabelledGraph


class SplitEdges:
    """Translates between the two graphs. In `split`, each new vertex's label is its EdgePoint."""

    def __init__(self, whole: LabelledGraph, split: LabelledGraph) -> None:
        self._whole, self._split = whole, split
        self._points: dict[frozenset[Label], list[EdgePoint]] = defaultdict(list)
        for label in split.labels[len(whole.labels) :]:
            if isinstance(label, EdgePoint):
                self._points[frozenset((label.u, label.v))].append(label)

    def on_split(self, point: EdgePoint) -> EdgePoint:
        """The same point, on the part of its edge where it now lies."""
        if not (points := self._points.get(frozenset((point.u, point.v)))):
            return point
        u, v = point.u, point.v
        stops = sorted([u, *points, v], key=lambda stop: self._share(stop, u, v))
        share = self._share(point, u, v)
        a, b = next(
            (pair for pair in pairwise(stops) if share <= self._share(pair[1], u, v)), stops[-2:]
        )
        start, stop = self._share(a, u, v), self._share(b, u, v)
        part = (share - start) / (stop - start) if start < stop else 0.0
        return EdgePoint(a, b, part * _length(self._split, a, b))

    def on_whole(self, point: EdgePoint) -> EdgePoint:
        """The same point on the user's edge, measured from its nearer end."""
        split = next((end for end in (point.u, point.v) if isinstance(end, EdgePoint)), None)
        if split is None:
            return point
        u, v = split.u, split.v
        start, stop = self._share(point.u, u, v), self._share(point.v, u, v)
        share = start + (stop - start) * point.offset / _length(self._split, point.u, point.v)
        if share > 0.5:
            u, v, share = v, u, 1 - share
        return EdgePoint(u, v, share * _length(self._whole, u, v))

    def _share(self, stop: Label, u: Label, v: Label) -> float:
        """How far along the user's edge from u to v an end or a point lies, from 0 to 1."""
        if not isinstance(stop, EdgePoint):
            return float(stop == v)
        share = stop.offset / (_length(self._whole, stop.u, stop.v) or 1.0)
        return share if stop.u == u else 1 - share


def _length(graph: LabelledGraph, a: Label, b: Label) -> float:
    """That of the way from a to b or, if it runs only the other way, of that."""
    ends = graph.index[a], graph.index[b]
    return float(graph.pygraph.get_edge_data(*ends[:: 1 if graph.pygraph.has_edge(*ends) else -1]))
