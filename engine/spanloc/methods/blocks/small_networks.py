"""Many small networks in one set of arrays: their blocks and chains, and their measured plans."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from spanloc.distances.dijkstra import Search, lower_labels
from spanloc.model.graph import LabelledGraph
from spanloc.runtime.arrays import Flags, Floats, Ints, Record, Records, record_type
from spanloc.runtime.heap import ENTRY
from spanloc.runtime.jit import helper, inline, kernel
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

LAYOUT = record_type(ints="n m vertex edge number blocks chains most_junctions fits")
"""One graph: its size, its first vertex and edge in the arrays, and what was found in it."""


class Prepared(NamedTuple):
    """Each graph has its own stretch of every array, in its own numbers (see `biconnected`)."""

    layouts: Records
    position: Ints
    forest: Records
    graph: Graph
    skeleton: Skeleton


class _Scratch(NamedTuple):
    visits: Records
    by_vertex: Ints
    walked: Flags
    mesh: Floats


def may_fit(graph: LabelledGraph) -> bool:
    n, m = len(graph.labels), len(graph.u)
    return not graph.directed and 1 < n <= MOST_VERTICES and n - 1 <= m < 2 * n


def packed(graphs: Sequence[LabelledGraph]) -> tuple[Prepared, Callable[[], None]]:
    """Arrays for graphs that `may_fit`, and the call that fills them.

    Those that are connected, and have few trees, then have `fits` set.
    """
    layouts = np.zeros(len(graphs), LAYOUT)
    layouts["n"], layouts["m"] = [len(x.labels) for x in graphs], [len(x.u) for x in graphs]
    u, v = np.concatenate([x.u for x in graphs]), np.concatenate([x.v for x in graphs])
    n, m = sum(len(x.labels) for x in graphs), len(u)
    arcs = np.empty(2 * m, np.int32), np.empty(2 * m, np.int32), np.empty(2 * m)
    prepared = Prepared(
        layouts=layouts,
        position=np.full(n, -1),
        forest=np.empty(n, STEP),
        graph=Graph(np.zeros(n + len(graphs), np.int64), *arcs),
        skeleton=Skeleton(np.empty(n // 2, BLOCK), np.empty(m, CHAIN), np.empty(m, LINK)),
    )
    most, mesh = min(n, MOST_VERTICES), np.empty((MOST_JUNCTIONS, MOST_JUNCTIONS))
    scratch = _Scratch(np.empty(most, VISIT), np.empty(most, np.int64), np.zeros(m, np.bool_), mesh)
    lengths = np.concatenate([x.lengths for x in graphs])
    return prepared, partial(_prepare, prepared, u, v, lengths, scratch)


@inline
def graph_at(prepared: Prepared, layout: Record) -> Graph:
    whole, first, arc = prepared.graph, layout.vertex + layout.number, 2 * layout.edge
    arcs = slice(arc, arc + 2 * layout.m)
    return Graph(
        whole.first[first : first + layout.n + 1],
        whole.head[arcs],
        whole.edge[arcs],
        whole.length[arcs],
    )


@inline
def skeleton_at(prepared: Prepared, layout: Record) -> Skeleton:
    whole, block, edge = prepared.skeleton, layout.vertex // 2, layout.edge
    return Skeleton(
        whole.blocks[block : block + layout.blocks],
        whole.chains[edge : edge + layout.chains],
        whole.links[edge : edge + layout.m],
        layout.most_junctions,
    )


@kernel
def _prepare(prepared: Prepared, u: Ints, v: Ints, lengths: Floats, scratch: _Scratch) -> None:
    """The steps of `Topology`, for each graph. `u` and `v` are renumbered in place."""
    vertex = edge = 0
    for number in range(len(prepared.layouts)):
        layout = prepared.layouts[number]
        layout.vertex, layout.edge, layout.number = vertex, edge, number
        layout.blocks, layout.chains = layout.n // 2, layout.m
        vertices, edges = slice(vertex, vertex + layout.n), slice(edge, edge + layout.m)
        vertex, edge = vertex + layout.n, edge + layout.m
        graph, position = graph_at(prepared, layout), prepared.position[vertices]
        fill_adjacency(graph, u[edges], v[edges], lengths[edges])
        blocks, piece = skeleton_at(prepared, layout).blocks, scratch.by_vertex[: layout.n]
        visits, forest = scratch.visits[: layout.n], prepared.forest[vertices]
        layout.blocks = find_blocks(graph, lengths[edges], visits, position, forest, blocks, piece)
        if piece[0] > 0:
            continue
        for e in range(edges.start, edges.stop):
            u[e], v[e] = position[u[e]], position[v[e]]
        for x in range(layout.n + 1):
            graph.first[x] = 0
        fill_adjacency(graph, u[edges], v[edges], lengths[edges])
        skeleton, walked = skeleton_at(prepared, layout), scratch.walked[edges]
        layout.chains, layout.most_junctions = find_chains(graph, skeleton, piece, walked)
        if layout.most_junctions <= MOST_JUNCTIONS:
            count_small_blocks(skeleton, scratch.mesh)
            in_cycles, elsewhere, _ = extra_steps(skeleton.blocks)
            most = STEPS_PER_VERTEX * layout.n + SPARE_STEPS
            layout.fits = in_cycles + elsewhere <= min(HEAVY_STEPS - layout.n, most)


# A batch of small problems, and measuring a plan in its network.

ITEM = record_type(ints="layout vertex", floats="objective bound")
"""One network: its graph's layout, its first entry in the arrays by vertex, and its result.

The bound stays -1 where the search gave up.
"""

MOST_ADDED = 16  # sites that may be added to a plan, at a search each, to make it up to p


class Batch(NamedTuple):
    """What is asked and found. Vertices have their networks' own numbers here."""

    p: int
    items: Records
    begun: Ints
    """In its one entry, how many items have been started on."""
    weight: Floats
    facilities: Ints
    """A row for each item."""
    distance: Floats
    nearest: Ints


class SmallNetwork(NamedTuple):
    """One network in its topology's numbers, with a plan and the memory to measure it."""

    graph: Graph
    forest: Records
    weight: Floats
    is_open: Flags
    search: Search


@helper
def serve(network: SmallNetwork) -> int:
    """Find each vertex's nearest open site. Returns the shut vertex that costs the most."""
    search, worst, most = network.search, -1, -1.0
    for v in range(len(network.weight)):
        search.label[v], search.source[v] = 0.0 if network.is_open[v] else np.inf, v
    lower_labels(network.graph, network.forest, search)
    for v in range(len(network.weight)):
        if network.weight[v] * search.label[v] > most and not network.is_open[v]:
            worst, most = v, network.weight[v] * search.label[v]
    return worst


@helper
def deliver(
    network: SmallNetwork, sites: Ints, position: Ints, batch: Batch, i: int
) -> tuple[float, float]:
    """Make these sites up to p, and store their service. Returns its total and its worst cost."""
    search, at = network.search, batch.items[i].vertex
    for v in range(len(position)):
        network.is_open[v] = False
    for v in sites:
        network.is_open[v] = True
    for missing in range(batch.p - len(sites), -1, -1):
        worst = serve(network)
        if missing:
            network.is_open[worst] = True
    rank, found, total, highest = search.settled, 0, 0.0, 0.0
    for x in range(len(position)):
        if network.is_open[position[x]]:
            batch.facilities[i, found], rank[position[x]], found = x, found, found + 1
    for x in range(len(position)):
        v = position[x]
        batch.distance[at + x], batch.nearest[at + x] = search.label[v], rank[search.source[v]]
        cost = network.weight[v] * search.label[v]
        total, highest = total + cost, max(highest, cost)
    return total, highest


# Working memory for small solves: made once for each thread, and cut to size for each network.

Made = TypeVar("Made")

_of_thread = threading.local()


class SmallWorkspace(NamedTuple):
    cursor: Cursor
    search: Search
    weight: Floats
    is_open: Flags
    sites: Ints


def new_memory() -> SmallWorkspace:
    n = MOST_VERTICES + 1
    junctions, mesh = np.empty(MOST_JUNCTIONS, JUNCTION), np.empty((MOST_JUNCTIONS, MOST_JUNCTIONS))
    heap = np.empty(4 * MOST_EDGES + 2, ENTRY)
    return SmallWorkspace(
        cursor=Cursor(np.empty(n, STEP), np.empty(MOST_EDGES, np.int64), junctions, mesh),
        search=Search(np.empty(n), np.empty(n, np.int64), heap, np.empty(n, np.int64), np.empty(n)),
        weight=np.empty(n),
        is_open=np.empty(n, np.bool_),
        sites=np.empty(n, np.int64),
    )


def per_thread(make: Callable[[], Made]) -> Made:
    """`make()`, called only the first time in each thread."""
    if make not in (known := vars(_of_thread).setdefault("made", {})):
        known[make] = make()
    return known[make]


@inline
def set_up(
    prepared: Prepared, batch: Batch, item: Record, memory: SmallWorkspace
) -> tuple[SmallNetwork, Cursor, Ints]:
    """An item's network with its weights, a cursor on its trees, and its vertices' new numbers."""
    layout = prepared.layouts[item.layout]
    n, vertices = layout.n, slice(layout.vertex, layout.vertex + layout.n)
    position, forest = prepared.position[vertices], prepared.forest[vertices]
    whole, wide = memory.cursor, memory.search
    for x in range(n):
        memory.weight[position[x]] = batch.weight[item.vertex + x]
        whole.forest[x] = forest[x]
    search = Search(wide.label[:n], wide.source[:n], wide.heap, wide.settled, wide.distance)
    network = SmallNetwork(
        graph_at(prepared, layout), forest, memory.weight[:n], memory.is_open[:n], search
    )
    return network, Cursor(whole.forest[:n], whole.cut, whole.junctions, whole.mesh), position
