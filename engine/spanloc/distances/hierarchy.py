"""A contraction hierarchy, and shortest paths from many sources in two passes over it.

The passes are those of PHAST (Delling, Goldberg, Nowatzyk and Werneck, 2013).
"""

import threading
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.distances.shortcuts import Links, Remainder, contract_some, new_remainder
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.jit import kernel
from spanloc.runtime.parallel import on_threads
from spanloc.structure.adjacency import Graph, arcs_by_tail


class HierarchyArcs(NamedTuple):
    """Those out of v are `first[v]:first[v + 1]`. Unsigned indices spare numba a test of sign."""

    first: NDArray[np.uint32]
    head: NDArray[np.uint32]
    length: Floats


class Hierarchy(NamedTuple):
    """Every distance is the length of a path along some arcs `up` and then some arcs `down`.

    The arcs join the hierarchy's own numbers, which are smaller higher up and otherwise follow
    the spatial order.
    """

    vertex: Ints
    """By number."""
    number: Ints
    """By vertex."""
    place: Ints
    """By number, the place in the spatial order."""
    up: HierarchyArcs
    down: HierarchyArcs
    from_above: HierarchyArcs
    """The arcs `down`, turned round."""

    def propagate(self, distance: Floats, source: Ints, inward: bool) -> None:
        """As `dijkstra.propagate`; against the arcs if `inward`."""
        climb, descend = (self.from_above, self.up) if inward else (self.up, self.from_above)
        label, origin = distance[self.vertex], source[self.vertex] if len(source) else source
        _climb_and_descend(climb, descend, label, origin)
        distance[self.vertex] = label
        if len(source):
            source[self.vertex] = origin


@kernel
def _climb_and_descend(
    up: HierarchyArcs, from_above: HierarchyArcs, label: Floats, source: Ints
) -> None:
    for v in range(len(label) - 1, -1, -1):
        if label[v] < np.inf:
            for arc in range(up.first[v], up.first[v + 1]):
                x, through = up.head[arc], label[v] + up.length[arc]
                if through < label[x]:
                    label[x] = through
                    if len(source):
                        source[x] = source[v]
    for v in range(len(label)):
        least, via = label[v], v
        for arc in range(from_above.first[v], from_above.first[v + 1]):
            x = from_above.head[arc]
            through = label[x] + from_above.length[arc]
            via, least = x if through < least else via, min(least, through)
        label[v] = least
        if len(source):
            source[v] = source[via]


# Building a hierarchy, in stages. Each cuts the spatial order into parts, and takes most vertices
# out of each part by itself. Those with a link to another part are pinned until a later stage.

LEAST_VERTICES = 400
"""In a smaller graph, plain searches take less time than building a hierarchy."""

VERTICES_FOR_PARTS = 20_000
PARTS = 8, 2, 1
LEFT_PER_PINNED = 1.0
"""A part keeps this many further vertices, or all its pinned ones would be linked to each other."""


def steps_allowed(n: int) -> int:
    """The most work that a hierarchy of n vertices is worth, in links looked at."""
    return n * min(n + 400, 20_000) if n >= LEAST_VERTICES else 0


class _Stage(NamedTuple):
    """Vertices go by their places in the spatial order."""

    parts: tuple[int, ...]
    """How many this stage has, and each later one."""
    left: Ints
    depth: Ints
    """Of each vertex that is left."""
    links: Links
    """Between those."""
    upward: tuple[Links, ...]
    """From the vertices that are gone."""
    steps: int


class _Part:
    """Some of the vertices that are left at a stage."""

    def __init__(self, stage: _Stage, own: Flags, symmetric: bool) -> None:
        self._stage, self._own, self._symmetric = stage, own, symmetric
        self._remainder: Remainder | None = None
        self.result: _Stage | None = None
        self.given_up = False

    def advance(self, control: Control) -> None:
        """Until it has given up, or has a result: a stage of just its own vertices."""
        while self.result is None and not self.given_up and not control.expired():
            if (remainder := self._remainder) is None:
                self._remainder = self._start()
            elif remainder.progress[0]["given_up"]:
                self.given_up = True
            elif remainder.progress[0]["remaining"]:
                contract_some(remainder)
            else:
                self.result, self._remainder = self._finish(remainder), None

    def _start(self) -> Remainder:
        stage, own = self._stage, self._own
        has_tail, has_head = own[stage.links.tail], own[stage.links.head]
        pinned, number = np.zeros(len(own), np.bool_), own.cumsum() - 1
        crossing, inside = (stage.links.take(x) for x in (has_tail ^ has_head, has_tail & has_head))
        pinned[crossing.tail] = pinned[crossing.head] = True
        pinned, depth = pinned[own], stage.depth[own[stage.left]]
        going = max(len(depth) - int((1 + LEFT_PER_PINNED) * pinned.sum()), 0)
        inside = inside._replace(tail=number[inside.tail], head=number[inside.head])
        steps = stage.steps * len(depth) // len(stage.left)
        return new_remainder(inside, depth, pinned, going, self._symmetric, steps)

    def _finish(self, remainder: Remainder) -> _Stage:
        place, gone = np.flatnonzero(self._own), remainder.vertices["gone"] > 0
        upward, links = (
            x._replace(tail=place[x.tail], head=place[x.head])
            for x in map(remainder.links_of, (gone, ~gone))
        )
        depth, steps = remainder.vertices["depth"][~gone], int(remainder.progress[0]["steps_left"])
        return _Stage(
            (), place[~gone], depth, links.take(links.tail < links.head), (upward,), steps
        )


class Contraction:
    """Work on one graph's hierarchy, which any solve may take up where another ran out of time.

    The parts, and so the hierarchy, are the same on any number of cores.
    """

    def __init__(self, graph: Graph, order: Ints, symmetric: bool) -> None:
        self._order, self._symmetric, self._lock = order, symmetric, threading.Lock()
        self._hierarchy: Hierarchy | None = None
        self._work: tuple[_Stage, Ints, list[_Part]] | None = None
        n, degree = len(order), len(graph.head) / len(order)
        if 8 * n * degree**2 < (steps := steps_allowed(n)):
            parts, links = (
                PARTS if n >= VERTICES_FOR_PARTS else (1,),
                _links(graph, order, symmetric),
            )
            self._begin(_Stage(parts, np.arange(n), np.zeros(n, np.int64), links, (), steps))

    def hierarchy(self, control: Control) -> Hierarchy | None:
        """None if time runs out first, or if the graph needs too many shortcuts."""
        while self._work is not None and not control.expired():
            if self._lock.acquire(timeout=0.02):
                try:
                    self._advance(control)
                finally:
                    self._lock.release()
        return self._hierarchy

    def _begin(self, stage: _Stage) -> None:
        n, count = len(self._order), stage.parts[0]
        part = np.full(n, -1)
        part[stage.left] = stage.left * count // n
        parts = [_Part(stage, part == k, self._symmetric) for k in np.unique(part[stage.left])]
        self._work = stage, part, parts

    def _advance(self, control: Control) -> None:
        if self._work is None:
            return
        stage, part, parts = self._work
        on_threads([partial(x.advance, control) for x in parts], control)
        if any(x.given_up for x in parts):
            self._work = None
        elif len(done := [x.result for x in parts if x.result]) == len(parts):
            crossing = stage.links.take(part[stage.links.tail] != part[stage.links.head])
            stage = _Stage(
                parts=stage.parts[1:],
                left=np.concatenate([x.left for x in done]),
                depth=np.concatenate([x.depth for x in done]),
                links=_joined([crossing, *(x.links for x in done)]),
                upward=(*stage.upward, *(x.upward[0] for x in done)),
                steps=sum(x.steps for x in done),
            )
            if len(stage.left):
                self._begin(stage)
            else:
                upward = _joined(stage.upward)
                self._hierarchy, self._work = _packed(upward, self._order, self._symmetric), None


def _joined(links: Sequence[Links]) -> Links:
    return Links._make(map(np.concatenate, zip(*links)))


def _links(graph: Graph, order: Ints, symmetric: bool) -> Links:
    n, place = len(order), np.empty_like(order)
    place[order] = np.arange(n)
    tail, head = place[graph.tails()], place[graph.head]
    if symmetric:
        return Links(tail, head, graph.length, graph.length).take(tail < head)
    pairs, pair = np.unique(
        np.minimum(tail, head) * n + np.maximum(tail, head), return_inverse=True
    )
    length = np.full((2, len(pairs)), np.inf)
    length[(head < tail).astype(np.int64), pair] = graph.length
    return Links(pairs // n, pairs % n, *length)


def _packed(upward: Links, order: Ints, symmetric: bool) -> Hierarchy:
    n = len(order)
    number, place, by_vertex = np.full(n, -1), np.empty(n, np.int64), np.empty(n, np.int64)
    _number_from_above(arcs_by_tail(n, *upward[:3]), number, np.empty(n, np.int64))
    place[number], by_vertex[order] = np.arange(n), number
    lower, higher = number[upward.tail], number[upward.head]

    def arcs(tail: Ints, head: Ints, length: Floats) -> HierarchyArcs:
        there = length < np.inf
        graph = arcs_by_tail(n, tail[there], head[there], length[there])
        return HierarchyArcs(
            graph.first.astype(np.uint32), graph.head.astype(np.uint32), graph.length
        )

    up = arcs(lower, higher, upward.onward)
    return Hierarchy(
        vertex=order[place],
        number=by_vertex,
        place=place,
        up=up,
        down=arcs(higher, lower, upward.back),
        from_above=up if symmetric else arcs(lower, higher, upward.back),
    )


@kernel
def _number_from_above(upward: Graph, number: Ints, stack: Ints) -> None:
    """Number the vertices in their order, except that each waits for its higher neighbours."""
    count = 0
    for first in range(len(number)):
        stack[0], size = first, 1 if number[first] < 0 else 0
        while size:
            v, unnumbered = stack[size - 1], -1
            for arc in range(upward.first[v], upward.first[v + 1]):
                if number[upward.head[arc]] < 0:
                    unnumbered = upward.head[arc]
            if unnumbered >= 0:
                stack[size], size = unnumbered, size + 1
            else:
                number[v], count, size = count, count + 1, size - 1
