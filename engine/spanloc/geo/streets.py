"""A network's edges as lines in a plane, and the nearest point of them to a position."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spanloc.geo.joins import SNAP
from spanloc.geo.systems import Plane, is_placed
from spanloc.model.graph import LabelledGraph, pieces_by_turns
from spanloc.model.network import BaseNetwork, context_of, graph_of
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.extras import require

SMALL_PIECE = 0.01
"""A piece with less than this share of the network's length is joined only for want of another."""

NEAR = 1000.0
"""How many metres farther a place goes for a street than for a tunnel, bridge or motorway."""


class Joints(NamedTuple):
    """For each position, the nearest point of a street."""

    edge: Ints
    share: Floats
    """How far along the edge's line from its first end, from 0 to 1."""
    point: Floats
    gap: Floats
    """How far the position is from there."""


class Streets:
    """Edge e follows `points[first[e]:first[e + 1]]`, from its first end to its second.

    Two opposite arcs along one line are one street, for which the longer arc stands.
    """

    def __init__(self, net: BaseNetwork, plane: Plane) -> None:
        self.graph, self.plane = graph_of(net), plane
        self._no_frontage = context_of(net).no_frontage
        points, self._first = _lines(net)
        self._points = plane.project(points)
        edges = np.arange(len(self.graph.u))
        self._edge = np.repeat(edges, np.diff(self._first))
        steps = np.r_[np.hypot(*np.diff(self._points, axis=0).T), 0]
        steps[self._first[1:] - 1] = 0
        self.extent = np.add.reduceat(steps, self._first[:-1])
        """The length of each edge's line. It is NaN if an end has no position."""
        self._steps = np.where(np.isfinite(steps), steps, 0)
        self._along = np.r_[0, self._steps.cumsum()]
        self._tolerance = SNAP if plane.crs else 1e-9 * self._steps.max()
        self.opposite = _opposite_arcs(self.graph)
        self.twin = np.where(self._follows_opposite(), self.opposite, -1)
        """The arc that runs back along the same line, or -1."""
        own, back = self.graph.lengths, self.graph.lengths[self.twin]
        stands = (self.twin < 0) | (own > back) | ((own == back) & (edges < self.twin))
        starts_segment = (stands & np.isfinite(self.extent))[self._edge]
        starts_segment[self._first[1:] - 1] = False
        self.segments = np.flatnonzero(starts_segment)
        """The first point of each straight part of a street."""

    def nearest(self, points: Floats, reach: float) -> tuple[Joints, Flags]:
        """The joints, and which of them pass over a small piece for a larger one within `reach`."""
        joints, passed = (
            self._joints(points, self.segments, self._index),
            np.zeros(len(points), bool),
        )
        large = self.segments[self._in_large_piece[self._edge[self.segments]]]
        stranded = np.flatnonzero(~self._in_large_piece[joints.edge] & (joints.gap <= reach))
        if len(large) and len(stranded):
            others = self._joints(points[stranded], large, self._index_of(large))
            near = others.gap <= reach
            passed[stranded[near]] = others.gap[near] > joints.gap[stranded[near]] + self._tolerance
            for field, other in zip(joints, others):
                field[stranded[near]] = other[near]
        if self._no_frontage:
            self._move_to_frontage(points, joints, reach)
        return joints, passed

    def _move_to_frontage(self, points: Floats, joints: Joints, reach: float) -> None:
        """A position that is exactly a vertex's stays, as it may be a site from a written plan."""
        graph, n = self.graph, len(self.graph.labels)
        pair = np.minimum(graph.u, graph.v) * n + np.maximum(graph.u, graph.v)
        lacks = np.isin(pair, np.array(list(self._no_frontage)) @ [n, 1])
        is_vertex = (joints.gap == 0) & np.isin(joints.share, (0, 1))
        which = np.flatnonzero(lacks[joints.edge] & ~is_vertex)
        ordinary = self.segments[(self._in_large_piece & ~lacks)[self._edge[self.segments]]]
        if len(which) and len(ordinary):
            others = self._joints(points[which], ordinary, self._index_of(ordinary))
            near = others.gap <= np.minimum(joints.gap[which] + NEAR, reach)
            for field, other in zip(joints, others):
                field[which[near]] = other[near]

    def _joints(self, points: Floats, segments: Ints, index: Any) -> Joints:
        shapely = require("shapely", "geo")
        # In order of position, successive searches find their part of the index in the cache.
        order = _by_strips(points)
        found = np.empty(len(points), np.int64)
        found[order] = index.query_nearest(shapely.points(points[order]), all_matches=False)[1]
        start = segments[found]
        a, step = self._points[start], self._points[start + 1] - self._points[start]
        squared = (step * step).sum(axis=1)
        part = np.clip(((points - a) * step).sum(axis=1) / np.where(squared, squared, 1), 0, 1)
        point, edge = a + part[:, None] * step, self._edge[start]
        along = self._along[start] - self._along[self._first[edge]] + part * self._steps[start]
        extent = self.extent[edge]
        share = along / np.where(extent, extent, 1)
        at_end = np.minimum(along, extent - along) <= self._tolerance
        share[at_end] = share[at_end].round()
        gap = self.plane.between(points, point)
        return Joints(edge, share, point, np.where(gap <= self._tolerance, 0.0, gap))

    @cached_property
    def _index(self) -> Any:
        return self._index_of(self.segments)

    def _index_of(self, segments: Ints) -> Any:
        shapely = require("shapely", "geo")
        return shapely.STRtree(shapely.linestrings(self._points[np.c_[segments, segments + 1]]))

    @cached_property
    def _in_large_piece(self) -> Flags:
        """By edge. An arc from one strong component to another is in neither."""
        lengths, piece = self.graph.lengths, pieces_by_turns(self.graph)[1] + 1
        large = (piece > 0) & (np.bincount(piece, lengths)[piece] >= SMALL_PIECE * lengths.sum())
        return large | (large[self.twin] & (self.twin >= 0))

    def _follows_opposite(self) -> Flags:
        """Which arcs have the points of their opposite arc, in reverse."""
        count = np.diff(self._first)
        alike = (self.opposite >= 0) & (count == count[self.opposite])
        own = np.flatnonzero(alike[self._edge])
        edge = self._edge[own]
        mirrored = self._first[self.opposite[edge] + 1] - 1 - (own - self._first[edge])
        apart = np.abs(self._points[own] - self._points[mirrored]).max(axis=1) > self._tolerance
        alike[edge[apart]] = False
        return alike


def _lines(net: BaseNetwork) -> tuple[Floats, Ints]:
    """The points of all the edges, and where each edge's begin."""
    graph, xy, shapes = graph_of(net), context_of(net).xy, context_of(net).shapes
    assert xy is not None
    bent = {}
    for e, (a, b) in enumerate(zip(graph.u.tolist(), graph.v.tolist()) if shapes else ()):
        line = shapes.get((a, b), None if graph.directed else shapes.get((b, a)))
        if line is not None:
            bent[e] = line
    count = np.full(len(graph.u), 2)
    count[list(bent)] = [len(line) for line in bent.values()]
    first = np.r_[0, count.cumsum()]
    start, stop = first[:-1], first[1:] - 1
    u, v = xy[graph.u], xy[graph.v]
    points = np.empty((first[-1], 2))
    points[start], points[stop] = u, v
    if bent:
        is_bent = np.isin(np.arange(len(count)), list(bent))
        points[np.repeat(is_bent, count)] = np.concatenate(list(bent.values()))
        # Sources do not all agree on a line's direction.
        forward = np.abs(np.c_[points[start] - u, points[stop] - v]).sum(axis=1)
        backward = np.abs(np.c_[points[stop] - u, points[start] - v]).sum(axis=1)
        own = np.arange(len(points))
        turned = np.repeat(backward < forward, count)
        points = points[np.where(turned, np.repeat(start + stop, count) - own, own)]
    points[~is_placed(points)] = np.nan
    return points, first


def _opposite_arcs(graph: LabelledGraph) -> Ints:
    """For each arc, the one from its head to its tail, or -1."""
    if not graph.directed:
        return np.full(len(graph.u), -1)
    n = len(graph.labels)
    pair, back = graph.u * n + graph.v, graph.v * n + graph.u
    order = pair.argsort()
    found = order[np.searchsorted(pair, back, sorter=order).clip(max=len(pair) - 1)]
    return np.where(pair[found] == back, found, -1)


def _by_strips(points: Floats) -> Ints:
    """An order of the points in which each is near the one before it."""
    rank = points[:, 0].argsort().argsort()
    return np.lexsort((points[:, 1], rank // int(np.sqrt(len(points)) + 1)))
