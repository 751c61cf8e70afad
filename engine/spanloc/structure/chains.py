"""Blocks as chains of edges between junctions.

A *junction* is a block's top, or a member on more than two of its edges. A spanning tree lacks at
most one edge of any chain, so trees are counted and listed on this much smaller skeleton.
A cycle is a single chain from its top back to its top.
"""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Flags, Ints, Record, Records, record_type
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.structure.adjacency import Graph
from spanloc.structure.biconnected import BLOCK

CHAIN = record_type(ints="first edges tail head")
"""The links `first:first + edges`, between two junctions. In each block the top is junction 0."""

LINK = record_type(short_ints="tail head edge", floats="length")


class Skeleton(NamedTuple):
    """The blocks that have cycles, their chains, and the chains' edges in walking order."""

    blocks: Records
    chains: Records
    links: Records
    most_junctions: int = 1


NO_CYCLES = Skeleton(np.empty(0, BLOCK), np.empty(0, CHAIN), np.empty(0, LINK))


def trace_chains(graph: Graph, blocks: Records) -> Skeleton:
    """Find the chains of every block, and note in `blocks` where they are."""
    n, m = len(graph.first) - 1, len(graph.head) // 2
    skeleton = Skeleton(blocks, np.empty(m, CHAIN), np.empty(m, LINK))
    chains, most_junctions = find_chains(
        graph, skeleton, np.empty(n, np.int64), np.zeros(m, np.bool_)
    )
    return Skeleton(blocks, skeleton.chains[:chains], skeleton.links, most_junctions)


@inline
def is_cycle(block: Record) -> bool:
    return block.junctions == 1


@inline
def _holds(block: Record, v: int) -> bool:
    return block.start <= v < block.stop or v == block.top


@kernel
def find_chains(graph: Graph, skeleton: Skeleton, junction: Ints, walked: Flags) -> tuple[int, int]:
    chains = links = most_junctions = 0
    for block in skeleton.blocks:
        _mark_junctions(graph, block, junction)
        block.first_chain = chains
        # Only members' arcs are scanned, as a top may carry any number of other blocks.
        for v in range(block.start, block.stop):
            for arc in range(graph.first[v], graph.first[v + 1]):
                other = graph.head[arc]
                if walked[graph.edge[arc]] or not _holds(block, other):
                    continue
                if other == block.top or junction[v] >= 0:
                    tail, head = (other, v) if other == block.top else (v, other)
                    chain = skeleton.chains[chains]
                    chain.first, chain.tail = links, junction[tail]
                    _walk(graph, block, chain, skeleton.links, junction, walked, tail, head, arc)
                    chains, links = chains + 1, links + chain.edges
        block.stop_chain, most_junctions = chains, max(most_junctions, block.junctions)
    return chains, most_junctions


@helper
def _mark_junctions(graph: Graph, block: Record, junction: Ints) -> None:
    junction[block.top], block.junctions = 0, 1
    for v in range(block.start, block.stop):
        degree = 0
        for arc in range(graph.first[v], graph.first[v + 1]):
            degree += _holds(block, graph.head[arc])
        junction[v] = block.junctions if degree > 2 else -1
        block.junctions += degree > 2


@helper
def _walk(
    graph: Graph,
    block: Record,
    chain: Record,
    links: Records,
    junction: Ints,
    walked: Flags,
    tail: int,
    head: int,
    arc: int,
) -> None:
    """Follow a chain from its first edge to the next junction."""
    chain.edges = 0
    while True:
        link = links[chain.first + chain.edges]
        link.tail, link.head = tail, head
        link.edge, link.length = graph.edge[arc], graph.length[arc]
        walked[link.edge] = True
        chain.edges += 1
        if junction[head] >= 0:
            chain.head = junction[head]
            return
        arc = graph.first[head]
        while walked[graph.edge[arc]] or not _holds(block, graph.head[arc]):
            arc += 1
        tail, head = head, graph.head[arc]
