"""The blocks and chains of many small graphs, laid end to end in one set of arrays."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from spanloc.model.graph import LabelledGraph
from spanloc.runtime.arrays import Flags, Floats, Ints, Record, Records, record_type
from spanloc.runtime.jit import inline, kernel
from spanloc.structure.adjacency import Graph, fill_adjacency
from spanloc.structure.biconnected import BLOCK, STEP, VISIT, find_blocks
from spanloc.structure.chains import CHAIN, LINK, Skeleton, find_chains
from spanloc.structure.counting import count_small_blocks, extra_steps
from spanloc.trees.median.block_median import HEAVY_STEPS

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
    """Room for graphs that `may_fit`, and the call that fills it.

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
