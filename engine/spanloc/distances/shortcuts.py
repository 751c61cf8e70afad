"""Taking vertices out of a graph one by one, with shortcuts that keep the other distances.

This is the contraction of Geisberger, Sanders, Schultes and Delling (2008).
"""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Flags, Floats, Ints, Record, Records, record_type
from spanloc.runtime.heap import ENTRY, pop, push
from spanloc.runtime.jit import helper, inline, kernel, spliced
from spanloc.structure.adjacency import adjacency, entries_of

_MOST_LINKS = 250  # of a vertex that is taken out
_WITNESSES = 150  # the vertices that a search for paths as short as the shortcuts may settle
_STEPS_PER_CALL = 1 << 22

_LINK = record_type(short_ints="head twin", floats="onward back")
"""The arcs to and from `head`, inf where there is none. `twin` is its place in the head's list."""
_VERTEX = record_type(ints="start", short_ints="degree slots depth gone pinned", floats="label")
"""Its links are `degree` rows from `start`. Once it is gone, they lead to higher vertices."""
_PROGRESS = record_type(ints="remaining queued links_used steps_left given_up")


class Links(NamedTuple):
    """Pairs of vertices, with the length of the arc each way, or inf."""

    tail: Ints
    head: Ints
    onward: Floats
    back: Floats

    def take(self, chosen: Flags) -> "Links":
        return Links._make(array[chosen] for array in self)


class Remainder(NamedTuple):
    """The graph that is left, and scratch for the work on it."""

    vertices: Records
    links: Records
    queue: Records
    heap: Records
    labelled: Ints
    progress: Records
    symmetric: bool

    def links_of(self, chosen: Flags) -> Links:
        """Those from these vertices, each of which lists all its own."""
        rows, vertices = self.vertices[chosen], np.flatnonzero(chosen)
        owner, at = entries_of(rows["start"], rows["degree"])
        head, onward, back = (self.links[field][at] for field in ("head", "onward", "back"))
        return Links(vertices[owner], head.astype(np.int64), onward, back)


def new_remainder(
    given: Links, depth: Ints, pinned: Flags, going: int, symmetric: bool, steps: int
) -> Remainder:
    """A graph that is to lose `going` vertices, and none that is pinned."""
    n = len(depth)
    both = adjacency(n, given.tail, given.head, given.onward)
    arc = 2 * both.edge + (both.head == given.tail[both.edge])
    length, place = np.c_[given.onward, given.back].ravel(), np.empty(len(arc), np.int64)
    place[arc] = np.arange(len(arc))

    links = np.empty(12 * (len(arc) + n), _LINK)
    first = links[: len(arc)]
    first["head"], first["twin"] = both.head, place[arc ^ 1] - both.first[both.head]
    first["onward"], first["back"] = length[arc], length[arc ^ 1]
    vertices, degree = np.zeros(n, _VERTEX), np.diff(both.first)
    vertices["start"], vertices["label"] = both.first[:-1], np.inf
    vertices["degree"] = vertices["slots"] = degree
    vertices["depth"], vertices["pinned"] = depth, pinned
    queue, priority = np.empty(n + len(links) + 1, ENTRY), 2 * degree + depth
    order = priority.argsort(kind="stable")
    queue["entry"][:n], queue["key"][:n] = order, priority[order]
    most_labels = _WITNESSES * 5 * _MOST_LINKS + 2
    return Remainder(
        vertices=vertices,
        links=links,
        queue=queue,
        heap=np.empty(most_labels, ENTRY),
        labelled=np.empty(most_labels, np.int64),
        progress=np.array([(going, n, len(arc), steps, 0)], _PROGRESS),
        symmetric=symmetric,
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
def contract_some(remainder: Remainder) -> None:
    """Take out the next few vertices, or give up if the rest would need too much."""
    vertices, links, queue = remainder.vertices, remainder.links, remainder.queue
    progress = remainder.progress[0]
    pause = progress.steps_left - _STEPS_PER_CALL
    while progress.remaining and progress.steps_left > pause:
        key, row = queue[0].key, vertices[queue[0].entry]
        progress.queued = pop(queue, progress.queued)
        if row.gone or row.pinned or key != _priority(row):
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
def _add_shortcuts(remainder: Remainder, own: Records, i: int) -> bool:
    """Keep the paths that came in by link i of a vertex that is gone. Returns whether they fit."""
    vertices, start, way_in = remainder.vertices, own[i].head, own[i].back
    ways_out, labelled = own[i + 1 if remainder.symmetric else 0 :], 0
    if len(own) > 2:  # a shortcut for two links costs less than the search
        labelled = _find_witnesses(remainder, own[i], ways_out, _MOST_LINKS // 4 + 4 * len(own))
    for link in ways_out:
        length = way_in + link.onward
        needed = link.head != start and length < vertices[link.head].label
        if needed and not _join(remainder, start, link.head, length):
            return False
    for v in remainder.labelled[:labelled]:
        vertices[v].label = np.inf
    return True


@inline
def _longest_unmatched(vertices: Records, way_in: Record, ways_out: Records) -> float:
    """Of the paths through the vertex that is gone, the longest that no label matches; or -1."""
    longest = -1.0
    for link in ways_out:
        length = way_in.back + link.onward
        longest = max(longest, length if length < vertices[link.head].label else -1.0)
    return longest


@helper
def _find_witnesses(remainder: Remainder, way_in: Record, ways_out: Records, hub: int) -> int:
    """Label some vertices near the way in with the lengths of paths. Returns how many it lists.

    It passes through no vertex with more than `hub` links. A path missed only costs a shortcut.
    """
    vertices, heap, labelled = remainder.vertices, remainder.heap, remainder.labelled
    vertices[way_in.head].label, labelled[0] = 0.0, way_in.head
    size, count, settled = push(heap, 0, 0.0, way_in.head), 1, 0
    while size and settled < _WITNESSES:
        distance, row = heap[0].key, vertices[heap[0].entry]
        size = pop(heap, size)
        if distance > row.label or row.degree > hub:
            continue
        reach = _longest_unmatched(vertices, way_in, ways_out)
        if distance > reach:
            break
        settled += 1
        remainder.progress[0].steps_left -= row.degree
        for link in _links_of(remainder.links, row):
            through = distance + link.onward
            if through <= reach and through < vertices[link.head].label:
                vertices[link.head].label, labelled[count] = through, link.head
                size, count = push(heap, size, through, link.head), count + 1
    return count


@helper
def _join(remainder: Remainder, tail: int, head: int, length: float) -> bool:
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
