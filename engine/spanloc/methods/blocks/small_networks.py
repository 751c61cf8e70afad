"""A batch of small networks in flat arrays, and the analysis of each in its turn."""

import itertools
import threading
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from spanloc.distances.dijkstra import Search
from spanloc.runtime.arrays import Flags, Floats, Ints, Record, Records, record_type
from spanloc.runtime.heap import ENTRY
from spanloc.runtime.jit import helper, inline
from spanloc.structure.adjacency import Graph, fill_adjacency
from spanloc.structure.biconnected import (
    BLOCK,
    CHAIN,
    LINK,
    STEP,
    VISIT,
    Skeleton,
    find_blocks,
    find_chains,
)
from spanloc.structure.counting import count_small_blocks, extra_steps
from spanloc.structure.enumeration import JUNCTION, Cursor
from spanloc.trees.median.passes import HEAVY_STEPS

MOST_VERTICES = 4000  # beyond this, the Python around the kernels no longer matters
MOST_EDGES = 2 * MOST_VERTICES
MOST_JUNCTIONS = 16  # a block with more has too many trees

STEPS_PER_VERTEX, SPARE_STEPS = 15, 3000
"""A pass over every block's trees may take this many steps. Beyond that, bounds may be quicker."""

ITEM = record_type(ints="n m u v length weight", floats="objective bound")
"""One network: its size, where it begins in each of the batch's arrays, and its result."""
UNSOLVED = -1.0
"""The bound of an item that no kernel has taken, or whose search gave up."""


class Batch(NamedTuple):
    """What is asked and found. Vertices have their networks' own numbers here.

    Items may share any stretch of an array. The caller has checked that the ends of an item's
    edges are below its n, and that lengths and weights are amounts.
    """

    serial: int
    """The same for the parts of one batch, and for no other."""
    p: int
    items: Records
    u: Ints
    v: Ints
    length: Floats
    weight: Floats
    facilities: Ints
    """A row for each item."""
    towards: Ints
    """The far end of the edge on which each facility stands. No columns, unless that is asked."""
    offset: Floats
    distance: Floats
    """Laid out as `weight` is, or empty if it is not wanted. So is `nearest`."""
    nearest: Ints

    def part(self, rows: slice) -> "Batch":
        by_item = ("items", "facilities", "towards", "offset")
        return self._replace(**{name: getattr(self, name)[rows] for name in by_item})


_serials = itertools.count(1)


def new_items(count: int) -> Records:
    items = np.zeros(count, ITEM)
    items["bound"] = UNSOLVED
    return items


def new_batch(
    p: int,
    items: Records,
    u: Ints,
    v: Ints,
    length: Floats,
    weight: Floats,
    *,
    service: bool = False,
    absolute: bool = False,
) -> Batch:
    """With `service`, each vertex's distance and nearest facility are stored too."""
    facilities, size = np.empty((len(items), p), np.int64), len(weight) * service
    shape = len(items), p * absolute
    on_edges = np.empty(shape, np.int64), np.empty(shape)
    served = np.empty(size), np.empty(size, np.int64)
    return Batch(next(_serials), p, items, u, v, length, weight, facilities, *on_edges, *served)


# Working memory: made once for each thread, and cut to size for each network.

LAYOUT = record_type(
    ints="serial u v length n m blocks chains most_junctions chords",
    floats="in_cycles elsewhere",
)
"""The graph last analysed: where it came from, and what was found in it. `in_cycles` and
`elsewhere` are its `extra_steps`. The latter is inf if no kernel can take the graph."""


class Analysis(NamedTuple):
    """One graph in its topology's numbers (see `biconnected`), and scratch for finding those."""

    layouts: Records
    u: Ints
    v: Ints
    length: Floats
    position: Ints
    forest: Records
    chords: Ints
    """The edges that are not in the forest."""
    graph: Graph
    skeleton: Skeleton
    visits: Records
    by_vertex: Ints
    walked: Flags
    mesh: Floats


POINT = record_type(ints="near far", floats="offset length")
"""A site on an edge of this length, `offset` from its near end."""


class SmallNetwork(NamedTuple):
    """One network in its topology's numbers, with a plan and the memory to measure it."""

    graph: Graph
    forest: Records
    position: Ints
    weight: Floats
    is_open: Flags
    points: Records
    """The plan's other sites."""
    search: Search


class SmallWorkspace(NamedTuple):
    analysis: Analysis
    cursor: Cursor
    search: Search
    weight: Floats
    is_open: Flags
    sites: Ints
    points: Records


def new_memory() -> SmallWorkspace:
    n, m = MOST_VERTICES + 1, MOST_EDGES
    junctions, mesh = np.empty(MOST_JUNCTIONS, JUNCTION), np.empty((MOST_JUNCTIONS, MOST_JUNCTIONS))
    heap, ends = np.empty(4 * m + 2, ENTRY), (np.empty(2 * m, np.int32) for _ in range(2))
    analysis = Analysis(
        layouts=np.zeros(1, LAYOUT),
        u=np.empty(m, np.int64),
        v=np.empty(m, np.int64),
        length=np.empty(m),
        position=np.empty(n, np.int64),
        forest=np.empty(n, STEP),
        chords=np.empty(m, np.int64),
        graph=Graph(np.empty(n, np.int64), next(ends), next(ends), np.empty(2 * m)),
        skeleton=Skeleton(np.empty(n // 2, BLOCK), np.empty(m, CHAIN), np.empty(m, LINK)),
        visits=np.empty(n, VISIT),
        by_vertex=np.empty(n, np.int64),
        walked=np.empty(m, np.bool_),
        mesh=mesh,
    )
    return SmallWorkspace(
        analysis=analysis,
        cursor=Cursor(np.empty(n, STEP), np.empty(m, np.int64), junctions, mesh),
        search=Search(np.empty(n), np.empty(n, np.int64), heap, np.empty(n, np.int64), np.empty(n)),
        weight=np.empty(n),
        is_open=np.empty(n, np.bool_),
        sites=np.empty(n, np.int64),
        points=np.empty(n, POINT),
    )


Made = TypeVar("Made")

_of_thread = threading.local()


def per_thread(make: Callable[[], Made]) -> Made:
    """`make()`, called only the first time in each thread."""
    if make not in (known := vars(_of_thread).setdefault("made", {})):
        known[make] = make()
    return known[make]


@inline
def analyse(batch: Batch, item: Record, analysis: Analysis) -> None:
    """Analyse an item's graph, unless it was the last one too."""
    layout = analysis.layouts[0]
    same_ends = layout.serial == batch.serial and layout.u == item.u and layout.v == item.v
    if not (same_ends and layout.length == item.length and layout.n == item.n):
        layout.serial, layout.u, layout.v, layout.length = batch.serial, item.u, item.v, item.length
        layout.n, layout.m, layout.in_cycles, layout.elsewhere = item.n, 0, 0.0, np.inf
        if batch.p < item.n <= MOST_VERTICES and item.m <= MOST_EDGES:
            for e in range(item.m):
                u, v = batch.u[item.u + e], batch.v[item.v + e]
                analysis.u[layout.m], analysis.v[layout.m] = u, v
                analysis.length[layout.m] = batch.length[item.length + e]
                layout.m += u != v
            if item.n - 1 <= layout.m < 2 * item.n:
                _decompose(analysis, layout)


@inline
def has_few_trees(layout: Record, in_cycles: float) -> bool:
    """Whether a pass is short, if the cycles add this many steps. Then no block is heavy."""
    most = min(STEPS_PER_VERTEX * layout.n + SPARE_STEPS, HEAVY_STEPS - layout.n)
    return in_cycles + layout.elsewhere <= most


@helper
def _decompose(analysis: Analysis, layout: Record) -> None:
    """The steps of `Topology`. They stop short if the graph is not connected, or not simple."""
    n, m, position, forest = layout.n, layout.m, analysis.position, analysis.forest
    u, v, length, piece = analysis.u[:m], analysis.v[:m], analysis.length, analysis.by_vertex
    graph = _graph_of(analysis, layout)
    for x in range(n + 1):
        graph.first[x], position[x] = 0, -1
    fill_adjacency(graph, u, v, length)
    blocks, visits = analysis.skeleton.blocks, analysis.visits[:n]
    layout.blocks = find_blocks(graph, length, visits, position, forest, blocks, piece)
    if piece[0] > 0:
        return
    chords = 0
    for e in range(m):
        u[e], v[e], analysis.walked[e] = position[u[e]], position[v[e]], False
        analysis.chords[chords] = e
        chords += forest[min(u[e], v[e])].edge != e
    for x in range(n + 1):
        graph.first[x] = 0
    fill_adjacency(graph, u, v, length)
    for e in analysis.chords[:chords]:
        lower, upper = min(u[e], v[e]), max(u[e], v[e])
        for arc in range(graph.first[lower], graph.first[lower + 1]):
            if graph.head[arc] == upper and graph.edge[arc] != e:
                return
    layout.chords, layout.chains = chords, m
    skeleton = skeleton_of(analysis, layout)
    layout.chains, layout.most_junctions = find_chains(graph, skeleton, piece, analysis.walked)
    if layout.most_junctions <= MOST_JUNCTIONS:
        count_small_blocks(skeleton, analysis.mesh)
        layout.in_cycles, layout.elsewhere, _ = extra_steps(skeleton.blocks)


@inline
def _graph_of(analysis: Analysis, layout: Record) -> Graph:
    whole = analysis.graph
    return Graph(whole.first[: layout.n + 1], whole.head, whole.edge, whole.length)


@inline
def skeleton_of(analysis: Analysis, layout: Record) -> Skeleton:
    whole = analysis.skeleton
    blocks, chains = whole.blocks[: layout.blocks], whole.chains[: layout.chains]
    return Skeleton(blocks, chains, whole.links, layout.most_junctions)


@inline
def set_up(batch: Batch, item: Record, memory: SmallWorkspace) -> tuple[SmallNetwork, Cursor]:
    """The network just analysed, with an item's weights and no site, and a cursor on its trees."""
    analysis, whole, wide, n = memory.analysis, memory.cursor, memory.search, item.n
    for x in range(n):
        memory.weight[analysis.position[x]] = batch.weight[item.weight + x]
        whole.forest[x], memory.is_open[x] = analysis.forest[x], False
    network = SmallNetwork(
        _graph_of(analysis, analysis.layouts[0]),
        analysis.forest[:n],
        analysis.position[:n],
        memory.weight[:n],
        memory.is_open[:n],
        memory.points[:0],
        Search(wide.label[:n], wide.source[:n], wide.heap, wide.settled, wide.distance),
    )
    return network, Cursor(whole.forest[:n], whole.cut, whole.junctions, whole.mesh)
