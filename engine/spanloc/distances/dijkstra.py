"""Dijkstra's algorithm (1959), and the neighbourhoods and gains that its searches find.

A search within a limit settles one vertex after another. One of the whole graph goes in waves.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from spanloc.model.distances import Neighbourhoods
from spanloc.runtime.arrays import Flags, Floats, Ints, Records
from spanloc.runtime.control import Control, MemoryLimit
from spanloc.runtime.heap import ENTRY, pop, push
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.runtime.parallel import on_threads
from spanloc.structure.adjacency import Graph

NO_SOURCES = np.empty(0, np.int64)

WAVE = 2.5
"""The depth of a wave, in mean lengths."""
_SAMPLE, _STEPS_PER_ARC = 64, 10


class Search(NamedTuple):
    """A search's state. Only a path shorter than a vertex's label is followed to it."""

    label: Floats
    source: Ints
    """By vertex, copied along each shortest path; empty if that is not wanted."""
    heap: Records
    settled: Ints
    """The vertices taken from the heap, nearest first."""
    distance: Floats
    """Their labels, in the same order."""


def new_search(graph: Graph, label: Floats, source: Ints = NO_SOURCES) -> Search:
    heap = np.empty(2 * len(graph.head) + 2, ENTRY)  # no arc is relaxed more than twice
    return Search(label, source, heap, np.empty(len(label), np.int64), np.empty(len(label)))


@inline
def _relax(graph: Graph, search: Search, size: int, v: int, reach: float) -> int:
    """Lower the labels at the heads of v's arcs. Returns the heap's new size."""
    label, start = search.label, search.label[v]
    for arc in range(graph.first[v], graph.first[v + 1]):
        x, through = graph.head[arc], start + graph.length[arc]
        if through < label[x] and through <= reach:
            label[x] = through
            if len(search.source):
                search.source[x] = search.source[v]
            size = push(search.heap, size, through, x)
    return size


@inline
def _settle(graph: Graph, search: Search, size: int, reach: float) -> int:
    """Empty the heap, going no farther than `reach`. Returns how many vertices were settled."""
    heap, found = search.heap, 0
    while size:
        d, v = heap[0].key, heap[0].entry
        size = pop(heap, size)
        if d == search.label[v]:
            search.settled[found], search.distance[found] = v, d
            found += 1
            size = _relax(graph, search, size, v, reach)
    return found


def propagate(graph: Graph, distance: Floats, source: Ints = NO_SOURCES) -> None:
    """Lower each `distance[v]` to the least `distance[s] + d(s, v)`, and copy `source[s]` to v."""
    _spread(graph, new_search(graph, distance, source))


@kernel
def _spread(graph: Graph, search: Search) -> None:
    """Waves do the work if they can, and otherwise the heap finishes it."""
    if not _in_waves(graph, search, _list_unsettled(graph, search)):
        size = 0
        for k in range(_list_unsettled(graph, search)):
            size = push(search.heap, size, search.heap[k].key, search.heap[k].entry)
        _settle(graph, search, size, np.inf)


@helper
def _list_unsettled(graph: Graph, search: Search) -> int:
    """List in the heap's array the vertices that can lower a neighbour's label."""
    label, size = search.label, 0
    for v in range(len(label)):
        for arc in range(graph.first[v], graph.first[v + 1] if label[v] < np.inf else 0):
            if label[v] + graph.length[arc] < label[graph.head[arc]]:
                search.heap[size].key, search.heap[size].entry, size = label[v], v, size + 1
                break
    return size


@helper
def _in_waves(graph: Graph, search: Search, size: int) -> bool:
    """Relax all the listed vertices that are nearly the nearest, in any order, and again.

    A few come up twice, but none is sorted (Meyer and Sanders, 2003). Where lengths are so uneven
    that too many do, it gives up and returns False.
    """
    label, listed, least, width = search.label, search.heap, -np.inf, 0.0
    for k in range(_SAMPLE if size else 0):
        width += graph.length[k * len(graph.length) // _SAMPLE] * WAVE / _SAMPLE
    steps_left = _STEPS_PER_ARC * len(graph.length)
    while size:
        front, least, k, kept = least + width, np.inf, 0, 0
        while k < size:
            d, v, k = listed[k].key, listed[k].entry, k + 1
            if d > front:
                listed[kept].key, listed[kept].entry, kept, least = d, v, kept + 1, min(least, d)
            elif d == label[v]:
                start, stop = np.uint64(graph.first[v]), np.uint64(graph.first[v + 1])
                steps_left -= 3 * int(stop - start)
                if steps_left < 0 or size + int(stop - start) > len(listed):
                    return False
                for arc in range(start, stop):
                    x, through = np.uint32(graph.head[arc]), d + graph.length[arc]
                    if through < label[x]:
                        label[x] = listed[size].key = through
                        listed[size].entry, size = x, size + 1
                        if len(search.source):
                            search.source[x] = search.source[v]
        size, steps_left = kept, steps_left - kept
    return True


@helper
def lower_labels(graph: Graph, forest: Records, search: Search) -> None:
    """`propagate` in a small network. Two loops first settle the paths within a spanning forest."""
    label, n, size = search.label, len(forest), 0
    for i in range(2 * n):
        step = forest[i if i < n else 2 * n - 1 - i]
        v, x = (step.child, step.parent) if i < n else (step.parent, step.child)
        if step.parent < n and label[v] + step.length < label[x]:
            label[x] = label[v] + step.length
            if len(search.source):
                search.source[x] = search.source[v]
    for v in range(len(label)):
        size = _relax(graph, search, size, v, np.inf)
    _settle(graph, search, size, np.inf)


@helper
def search_around(graph: Graph, search: Search, limit: Floats, start: int, reach: float) -> int:
    """Settle each v with d(start, v) <= reach and < limit[v]. Returns how many there are.

    The labels equal `limit` before and after. None is missed, provided that along an arc the limit
    rises by no more than the arc's length.
    """
    if limit[start] <= 0:
        return 0
    search.label[start] = 0.0
    found = _settle(graph, search, push(search.heap, 0, 0.0, start), reach)
    for i in range(found):
        search.label[search.settled[i]] = limit[search.settled[i]]
    return found


# Storing the neighbourhoods of many vertices, within a limit on memory.

MOST_ENTRIES = 25_000_000
"""Stored distances, at 12 bytes each. They are held twice while they are put together."""

PARTS = 8
VISITS_FOR_THREADS = 4_000_000
"""Searches that may visit this many vertices in all go to threads, in PARTS parts."""

_ENTRIES_PER_CALL = 1 << 20


def parts_of(searches: int, n: int) -> list[Ints]:
    """The positions of searches in a graph of n vertices, split in the same way on any machine."""
    every = np.arange(searches)
    return [every] if searches * n < VISITS_FOR_THREADS else np.array_split(every, PARTS)


def in_batches(starts: Ints, most_members: int) -> list[Ints]:
    """These starts, in batches whose neighbourhoods are sure to fit in memory."""
    size = max(MOST_ENTRIES // 4 // most_members, 1)
    return [starts[at : at + size] for at in range(0, len(starts), size)]


def around(
    graph: Graph, starts: Ints, reach: Floats, limit: Floats, wanted: Flags, control: Control
) -> Neighbourhoods:
    """The wanted vertices within each start's reach, and nearer than their own `limit`."""
    n, stored = len(limit), [0]

    def build(starts: Ints, reach: Floats) -> list[Neighbourhoods]:
        search, batches = new_search(graph, limit.copy()), []
        size = min(len(starts) * n, _ENTRIES_PER_CALL + n)
        first = np.empty(len(starts) + 1, np.int64)
        buffer = Neighbourhoods(first, np.empty(size, np.int32), np.empty(size))
        while len(starts) and not control.expired() and sum(stored) <= MOST_ENTRIES:
            done = _store(graph, search, limit, starts, reach, wanted, buffer)
            end, starts, reach = first[done], starts[done:], reach[done:]
            filled = first[: done + 1], buffer.member[:end], buffer.distance[:end]
            batches.append(Neighbourhoods._make(array.copy() for array in filled))
            stored.append(end)
        return batches

    calls = [partial(build, starts[part], reach[part]) for part in parts_of(len(starts), n)]
    batches = [batch for part in on_threads(calls, control) for batch in part]
    control.check()
    return joined(batches)


def joined(batches: list[Neighbourhoods]) -> Neighbourhoods:
    if sum(len(batch.member) for batch in batches) > MOST_ENTRIES:
        raise MemoryLimit
    if len(batches) == 1:
        return batches[0]
    sizes = np.concatenate([[0], *(np.diff(batch.first) for batch in batches)])
    member = np.concatenate([np.empty(0, np.int32), *(batch.member for batch in batches)])
    distance = np.concatenate([[], *(batch.distance for batch in batches)])
    return Neighbourhoods(sizes.cumsum(), member, distance)


@kernel
def _store(
    graph: Graph,
    search: Search,
    limit: Floats,
    starts: Ints,
    reach: Floats,
    wanted: Flags,
    into: Neighbourhoods,
) -> int:
    """Store one neighbourhood after another while they fit. Returns how many fitted."""
    end = into.first[0] = 0
    for j in range(len(starts)):
        if end + len(wanted) > len(into.member):
            return j
        for i in range(search_around(graph, search, limit, starts[j], reach[j])):
            if wanted[search.settled[i]]:
                into.member[end], into.distance[end] = search.settled[i], search.distance[i]
                end += 1
        into.first[j + 1] = end
    return len(starts)


# What each site gains from the demands' multipliers, in a graph that has no hierarchy.

LIFT = 0.15
"""How far one search bounds its neighbours' gains, as a share of the mean multiplier."""

_VISITS_PER_CALL = 1 << 20


class GainTerms(NamedTuple):
    """By vertex: what a demand offers, and how far a search must go to miss no offer."""

    weight: Floats
    multiplier: Floats
    limit: Floats


def gains_by_searches(
    graph: Graph, sites: Ints, terms: GainTerms, enough: Floats, ceiling: Floats, control: Control
) -> Floats:
    """By vertex, a bound on its gain, within `ceiling`; for these sites exact if `enough`."""
    lift = LIFT * float(terms.weight @ terms.multiplier / (terms.weight.sum() or 1.0))
    terms, degree = terms._replace(limit=terms.limit + lift), np.diff(graph.first)

    def search_from(sites: Ints) -> Floats:
        search, gain = new_search(graph, terms.limit.copy()), ceiling.copy()
        sites = sites[np.argsort(-degree[sites], kind="stable")]  # hubs bound the most others
        while len(sites) and not control.expired():
            sites = sites[lower_gains(graph, search, terms, lift, enough, sites, gain) :]
        return gain

    # Neighbours have close numbers, so each part can still skip most of its own sites.
    calls = [partial(search_from, sites[part]) for part in parts_of(len(sites), len(ceiling))]
    return np.minimum.reduce(on_threads(calls, control))


@kernel
def lower_gains(
    graph: Graph,
    search: Search,
    terms: GainTerms,
    lift: float,
    enough: Floats,
    sites: Ints,
    gain: Floats,
) -> int:
    """Lower the upper bounds in `gain` to the truth, but for sites known to gain too little.

    With every multiplier raised by x, a site's gain is convex in x, and bounds that of any site x
    away. So one search, `lift` wider than needed, also bounds the site's neighbours by a chord.
    Returns how many of the sites were dealt with.
    """
    visits = 0
    for k in range(len(sites)):
        if visits > _VISITS_PER_CALL:
            return k
        site, own, lifted = sites[k], 0.0, 0.0
        if gain[site] < enough[site]:
            continue
        found = search_around(graph, search, terms.limit, site, np.inf)
        for i in range(found):
            v = search.settled[i]
            margin = terms.multiplier[v] - search.distance[i]
            own += terms.weight[v] * max(margin, 0.0)
            lifted += terms.weight[v] * max(margin + lift, 0.0)
        gain[site], visits = min(gain[site], own), visits + found
        for i in range(1, found):
            v, d = search.settled[i], search.distance[i]
            if d >= lift:
                break
            gain[v] = min(gain[v], own + (lifted - own) * d / lift)
    return len(sites)
