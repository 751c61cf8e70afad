"""Storing the neighbourhoods of many vertices, within a limit on memory."""

from functools import partial

import numpy as np

from spanloc.distances.dijkstra import Search, new_search, search_around
from spanloc.model.distances import Neighbourhoods
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control, OutOfRoom
from spanloc.runtime.jit import kernel
from spanloc.runtime.parallel import on_threads
from spanloc.structure.adjacency import Graph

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
        room = Neighbourhoods(first, np.empty(size, np.int32), np.empty(size))
        while len(starts) and not control.expired() and sum(stored) <= MOST_ENTRIES:
            done = _store(graph, search, limit, starts, reach, wanted, room)
            end, starts, reach = first[done], starts[done:], reach[done:]
            filled = first[: done + 1], room.member[:end], room.distance[:end]
            batches.append(Neighbourhoods._make(array.copy() for array in filled))
            stored.append(end)
        return batches

    calls = [partial(build, starts[part], reach[part]) for part in parts_of(len(starts), n)]
    batches = [batch for part in on_threads(calls, control) for batch in part]
    control.check()
    return joined(batches)


def joined(batches: list[Neighbourhoods]) -> Neighbourhoods:
    if sum(len(batch.member) for batch in batches) > MOST_ENTRIES:
        raise OutOfRoom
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
    """Store one neighbourhood after another while there is room. Returns how many fitted."""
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
