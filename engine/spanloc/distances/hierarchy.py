"""A contraction hierarchy, and shortest paths from many sources in two passes over it.

The passes are those of PHAST (Delling, Goldberg, Nowatzyk and Werneck, 2013).
"""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.runtime.arrays import Floats, Ints, Record, Records, record_type
from spanloc.runtime.control import Control
from spanloc.runtime.heap import ENTRY, pop, push
from spanloc.runtime.jit import helper, inline, kernel, spliced
from spanloc.structure.adjacency import Graph, adjacency, arcs_by_tail, entries_of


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


# Building a contraction hierarchy (Geisberger, Sanders, Schultes and Delling, 2008). Vertices are
# taken out one by one, and shortcuts keep the distances between those that remain.

LEAST_VERTICES = 400
"""In a smaller graph, plain searches take less time than building a hierarchy."""

_MOST_LINKS = 250  # of a vertex that is taken out
_WITNESSES = 40  # the vertices that a search for paths as short as the shortcuts may settle
_STEPS_PER_CALL = 1 << 22

_LINK = record_type(short_ints="head twin", floats="onward back")
"""The arcs to and from `head`, inf where there is none. `twin` is its place in the head's list."""
_VERTEX = record_type(ints="start", short_ints="degree slots depth gone", floats="label")
"""Its links are `degree` rows from `start`. Once it is gone, they lead to higher vertices."""
_PROGRESS = record_type(ints="remaining queued links_used steps_left given_up")


class _Remainder(NamedTuple):
    """The graph that is left, and scratch for the work on it."""

    vertices: Records
    links: Records
    queue: Records
    heap: Records
    labelled: Ints
    progress: Records
    symmetric: bool


def steps_allowed(n: int) -> int:
    """The most work that a hierarchy of n vertices is worth, in links looked at."""
    return n * min(n + 400, 20_000) if n >= LEAST_VERTICES else 0


class Contraction:
    """Work on one graph's hierarchy, which any solve may take up where another ran out of time."""

    def __init__(self, graph: Graph, order: Ints, symmetric: bool) -> None:
        self._order, self._lock = order, threading.Lock()
        self._hierarchy: Hierarchy | None = None
        self._remainder: _Remainder | None = None
        n, degree = len(order), len(graph.head) / len(order)
        steps = steps_allowed(n)
        if 8 * n * degree**2 < steps:
            self._remainder = _whole_graph(graph, symmetric, steps)

    def hierarchy(self, control: Control) -> Hierarchy | None:
        """None if time runs out first, or if the graph needs too many shortcuts."""
        while self._remainder is not None and not control.expired():
            with self._lock:
                self._advance()
        return self._hierarchy

    def _advance(self) -> None:
        if (remainder := self._remainder) is None:
            return
        progress = remainder.progress[0]
        if progress["given_up"]:
            self._remainder = None
        elif progress["remaining"]:
            _contract_some(remainder)
        else:
            self._hierarchy, self._remainder = _packed(remainder, self._order), None


def _whole_graph(graph: Graph, symmetric: bool, steps: int) -> _Remainder:
    n, tail, head = len(graph.first) - 1, graph.tails(), graph.head.astype(np.int64)
    pairs, pair = np.unique(
        np.minimum(tail, head) * n + np.maximum(tail, head), return_inverse=True
    )
    length = np.full(2 * len(pairs), np.inf)  # each pair has an arc to either end
    length[2 * pair + (head > tail)] = graph.length
    both = adjacency(n, pairs // n, pairs % n, np.zeros(len(pairs)))
    arc = 2 * both.edge + (both.head == (pairs % n)[both.edge])
    place = np.empty(len(arc), np.int64)
    place[arc] = np.arange(len(arc))

    links = np.empty(12 * (len(arc) + n), _LINK)
    given = links[: len(arc)]
    given["head"], given["twin"] = both.head, place[arc ^ 1] - both.first[both.head]
    given["onward"], given["back"] = length[arc], length[arc ^ 1]
    vertices, degree = np.zeros(n, _VERTEX), np.diff(both.first)
    vertices["start"], vertices["label"] = both.first[:-1], np.inf
    vertices["degree"] = vertices["slots"] = degree
    queue, by_degree = np.empty(n + len(links) + 1, ENTRY), degree.argsort(kind="stable")
    queue["entry"][:n], queue["key"][:n] = by_degree, 2 * degree[by_degree]
    most_labels = _WITNESSES * 5 * _MOST_LINKS + 2
    return _Remainder(
        vertices=vertices,
        links=links,
        queue=queue,
        heap=np.empty(most_labels, ENTRY),
        labelled=np.empty(most_labels, np.int64),
        progress=np.array([(n, n, len(arc), steps, 0)], _PROGRESS),
        symmetric=symmetric,
    )


def _packed(remainder: _Remainder, order: Ints) -> Hierarchy:
    n, rows = len(order), remainder.vertices
    number, vertex = np.full(n, -1), np.empty(n, np.int64)
    _number_from_above(rows, remainder.links, order, number, np.empty(n, np.int64))
    vertex[number] = np.arange(n)
    lower, at = entries_of(rows["start"][vertex], rows["degree"][vertex])
    higher, onward, back = (remainder.links[field][at] for field in ("head", "onward", "back"))

    def arcs(tail: Ints, head: Ints, length: Floats) -> HierarchyArcs:
        there = length < np.inf
        graph = arcs_by_tail(n, tail[there], head[there], length[there])
        return HierarchyArcs(
            graph.first.astype(np.uint32), graph.head.astype(np.uint32), graph.length
        )

    up = arcs(lower, number[higher], onward)
    return Hierarchy(
        vertex=vertex,
        number=number,
        place=order.argsort()[vertex],
        up=up,
        down=arcs(number[higher], lower, back),
        from_above=up if remainder.symmetric else arcs(lower, number[higher], back),
    )


@spliced
def _links_of(links: Records, row: Record) -> Records:
    return links[row.start : row.start + row.degree]


@inline
def _priority(row: Record) -> float:
    """Few links make few shortcuts, and a low depth spreads the work evenly over the graph."""
    return 2.0 * row.degree + row.depth


@inline
def _copy_link(source: Record, target: Record) -> None:
    target.head, target.twin = source.head, source.twin
    target.onward, target.back = source.onward, source.back


@kernel
def _contract_some(remainder: _Remainder) -> None:
    """Take out the next few vertices, or give up if the rest would need too much."""
    vertices, links, queue = remainder.vertices, remainder.links, remainder.queue
    progress = remainder.progress[0]
    pause = progress.steps_left - _STEPS_PER_CALL
    while progress.remaining and progress.steps_left > pause:
        key, row = queue[0].key, vertices[queue[0].entry]
        progress.queued = pop(queue, progress.queued)
        if row.gone or key != _priority(row):
            continue
        own = _links_of(links, row)
        if len(own) > _MOST_LINKS or 8 * progress.remaining * len(own) ** 2 > progress.steps_left:
            progress.given_up = 1
            return
        row.gone = 1
        progress.remaining -= 1
        progress.steps_left -= 20
        for link in own:  # the neighbour's last link takes the place of that to this vertex
            other = vertices[link.head]
            other.degree -= 1
            last = links[other.start + other.degree]
            links[vertices[last.head].start + last.twin].twin = link.twin
            _copy_link(last, links[other.start + link.twin])
        for i in range(len(own)):
            if not _add_shortcuts(remainder, own, i):
                progress.given_up = 1
                return
        for link in own:
            other = vertices[link.head]
            other.depth = max(other.depth, row.depth + 1)
            progress.queued = push(queue, progress.queued, _priority(other), link.head)


@inline
def _add_shortcuts(remainder: _Remainder, own: Records, i: int) -> bool:
    """Keep the paths that came in by link i of a vertex that is gone. Returns whether they fit."""
    vertices, start, way_in = remainder.vertices, own[i].head, own[i].back
    ways_out, reach, labelled = own[i + 1 if remainder.symmetric else 0 :], -1.0, 0
    for link in ways_out:
        if link.head != start and way_in + link.onward < np.inf:
            reach = max(reach, way_in + link.onward)
    if reach >= 0 and len(own) > 2:  # a shortcut for two links costs less than the search
        labelled = _find_witnesses(remainder, start, reach, _MOST_LINKS // 4 + 4 * len(own))
    for link in ways_out:
        length = way_in + link.onward
        needed = link.head != start and length < vertices[link.head].label
        if needed and not _join(remainder, start, link.head, length):
            return False
    for v in remainder.labelled[:labelled]:
        vertices[v].label = np.inf
    return True


@helper
def _find_witnesses(remainder: _Remainder, start: int, reach: float, hub: int) -> int:
    """Label some vertices near `start` with the lengths of paths. Returns how many it lists.

    It passes through no vertex with more than `hub` links. A path missed only costs a shortcut.
    """
    vertices, heap, labelled = remainder.vertices, remainder.heap, remainder.labelled
    vertices[start].label, labelled[0] = 0.0, start
    size, count, settled = push(heap, 0, 0.0, start), 1, 0
    while size and settled < _WITNESSES:
        distance, row = heap[0].key, vertices[heap[0].entry]
        size = pop(heap, size)
        if distance > row.label or row.degree > hub:
            continue
        settled += 1
        remainder.progress[0].steps_left -= row.degree
        for link in _links_of(remainder.links, row):
            through = distance + link.onward
            if through <= reach and through < vertices[link.head].label:
                vertices[link.head].label, labelled[count] = through, link.head
                size, count = push(heap, size, through, link.head), count + 1
    return count


@helper
def _join(remainder: _Remainder, tail: int, head: int, length: float) -> bool:
    """Add an arc, or shorten the one that is there. Returns whether it fitted."""
    vertices, links, progress = remainder.vertices, remainder.links, remainder.progress[0]
    onward, back = length, length if remainder.symmetric else np.inf
    if vertices[tail].degree > vertices[head].degree:  # look through the shorter list
        tail, head, onward, back = head, tail, back, onward
    near, far, at = vertices[tail], vertices[head], 0
    progress.steps_left -= near.degree
    while at < near.degree and links[near.start + at].head != head:
        at += 1
    if at == near.degree:
        for row in (near, far):
            if row.degree == row.slots:
                row.slots = 2 * row.slots + 2
                if progress.links_used + row.slots > len(links):
                    return False
                for k in range(row.degree):
                    _copy_link(links[row.start + k], links[progress.links_used + k])
                row.start = progress.links_used
                progress.links_used += row.slots
            row.degree += 1
        link, twin = links[near.start + at], links[far.start + far.degree - 1]
        link.head, link.twin, twin.head, twin.twin = head, far.degree - 1, tail, at
        link.onward = link.back = np.inf
    link = links[near.start + at]
    twin = links[far.start + link.twin]
    link.onward = twin.back = min(link.onward, onward)
    link.back = twin.onward = min(link.back, back)
    return True


@kernel
def _number_from_above(
    vertices: Records, links: Records, order: Ints, number: Ints, stack: Ints
) -> None:
    """Number the vertices in this order, except that each waits for its higher neighbours."""
    count = 0
    for first in order:
        stack[0], size = first, 1 if number[first] < 0 else 0
        while size:
            v, unnumbered = stack[size - 1], -1
            for link in _links_of(links, vertices[v]):
                if number[link.head] < 0:
                    unnumbered = link.head
            if unnumbered >= 0:
                stack[size], size = unnumbered, size + 1
            else:
                number[v], count, size = count, count + 1, size - 1
