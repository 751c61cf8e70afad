"""Working memory for small solves: made once for each thread, and cut to size for each network."""

import threading
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from spanloc.distances.dijkstra import Search
from spanloc.methods.small.measuring import Batch, Plan
from spanloc.methods.small.preparing import (
    MOST_EDGES,
    MOST_JUNCTIONS,
    MOST_VERTICES,
    Prepared,
    graph_at,
)
from spanloc.runtime.arrays import Flags, Floats, Ints, Record
from spanloc.runtime.heap import ENTRY
from spanloc.runtime.jit import inline
from spanloc.structure.biconnected import STEP
from spanloc.structure.enumeration import JUNCTION, Cursor

Made = TypeVar("Made")

_of_thread = threading.local()


class Room(NamedTuple):
    cursor: Cursor
    search: Search
    weight: Floats
    is_open: Flags
    sites: Ints


def new_room() -> Room:
    n = MOST_VERTICES + 1
    junctions, mesh = np.empty(MOST_JUNCTIONS, JUNCTION), np.empty((MOST_JUNCTIONS, MOST_JUNCTIONS))
    heap = np.empty(4 * MOST_EDGES + 2, ENTRY)
    return Room(
        cursor=Cursor(np.empty(n, STEP), np.empty(MOST_EDGES, np.int64), junctions, mesh),
        search=Search(np.empty(n), np.empty(n, np.int64), heap, np.empty(n, np.int64), np.empty(n)),
        weight=np.empty(n),
        is_open=np.empty(n, np.bool_),
        sites=np.empty(n, np.int64),
    )


def kept(make: Callable[[], Made]) -> Made:
    """`make()`, called only the first time in each thread."""
    if make not in (known := vars(_of_thread).setdefault("made", {})):
        known[make] = make()
    return known[make]


@inline
def set_up(prepared: Prepared, batch: Batch, item: Record, room: Room) -> tuple[Plan, Cursor, Ints]:
    """An item's network with its weights, a cursor on its trees, and its vertices' new numbers."""
    layout = prepared.layouts[item.layout]
    n, vertices = layout.n, slice(layout.vertex, layout.vertex + layout.n)
    position, forest = prepared.position[vertices], prepared.forest[vertices]
    whole, wide = room.cursor, room.search
    for x in range(n):
        room.weight[position[x]] = batch.weight[item.vertex + x]
        whole.forest[x] = forest[x]
    search = Search(wide.label[:n], wide.source[:n], wide.heap, wide.settled, wide.distance)
    plan = Plan(graph_at(prepared, layout), forest, room.weight[:n], room.is_open[:n], search)
    return plan, Cursor(whole.forest[:n], whole.cut, whole.junctions, whole.mesh), position
