"""The biconnected blocks (Hopcroft and Tarjan 1973), and vertex numbers that suit them.

Each piece of the graph hangs from a root. A block's *top* is its vertex nearest that root, and its
other vertices are its *members*, so every vertex but a root is a member of exactly one block.
The new numbers make each block's members consecutive, put everything that hangs from them
earlier, and put the top later. One ascending loop therefore works from the leaves to the roots.
"""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Flags, Floats, Ints, Record, Records, record_type
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.structure.adjacency import Graph

STEP = record_type(short_ints="child parent edge", floats="length")
"""A rooted spanning forest is n steps, children before parents. A root's parent is n."""
NO_EDGE = -1

BLOCK = record_type(
    ints="start stop top junctions first_chain stop_chain trees", floats="log_trees"
)
"""A block with a cycle. Its members, and their steps in any forest, are `start:stop`."""

VISIT = record_type(short_ints="vertex parent edge low arc opener members position")


class Decomposition(NamedTuple):
    position: Ints
    """The new number of each vertex."""
    forest: Records
    """One spanning forest, in the new numbers. Step i has child i."""
    blocks: Records
    """The blocks that are more than an edge, in ascending order."""
    piece: Ints
    """The connected piece of each vertex, in the new numbers."""


def decompose(graph: Graph, length: Floats) -> Decomposition:
    """Split a simple graph into blocks in linear time. `length` is by edge."""
    n = len(graph.first) - 1
    position, piece = np.full(n, -1), np.empty(n, np.int64)
    forest, blocks = np.empty(n, STEP), np.empty(min(n // 2, len(length)), BLOCK)
    found = find_blocks(graph, length, np.empty(n, VISIT), position, forest, blocks, piece)
    return Decomposition(position, forest, blocks[:found], piece)


@kernel
def find_blocks(
    graph: Graph,
    length: Floats,
    visits: Records,
    position: Ints,
    forest: Records,
    blocks: Records,
    piece: Ints,
) -> int:
    n = len(visits)
    _search(graph, visits, position)
    found = _number(visits, blocks)
    pieces = 0
    for visit in visits:
        step = forest[visit.position]
        position[visit.vertex] = step.child = visit.position
        if visit.parent < 0:
            step.parent, step.edge, step.length = n, NO_EDGE, 0.0
            pieces += 1
        else:
            step.parent, step.edge = visits[visit.parent].position, visit.edge
            step.length = length[visit.edge]
        piece[visit.position] = pieces - 1
    for b in range(found):
        blocks[b].top = forest[blocks[b].stop - 1].parent
    return found


@helper
def _search(graph: Graph, visits: Records, rank: Ints) -> None:
    """Depth-first search. `low` is the earliest visit that a subtree has an edge to."""
    seen = 0
    for root in range(len(visits)):
        vertex, current, edge = root, -1, NO_EDGE
        while rank[vertex] < 0 or current >= 0:
            if rank[vertex] < 0:
                new = visits[seen]
                new.vertex, new.parent, new.edge = vertex, current, edge
                new.low, new.arc = seen, graph.first[vertex]
                rank[vertex] = current = seen
                seen += 1
            visit = visits[current]
            if visit.arc < graph.first[visit.vertex + 1]:
                vertex, edge = graph.head[visit.arc], graph.edge[visit.arc]
                visit.arc += 1
                if rank[vertex] >= 0:
                    visit.low = min(visit.low, rank[vertex])
            else:
                current = visit.parent
                if current >= 0:
                    visits[current].low = min(visits[current].low, visit.low)


@helper
def _number(visits: Records, blocks: Records) -> int:
    """Give each visit its new number, and list the blocks that have several members.

    A block's `opener` is its first member visited: nothing below that reaches above the top.
    """
    for i in range(len(visits)):
        visit = visits[i]
        visit.opener = i if visit.low >= visit.parent else visits[visit.parent].opener
        visit.members = 0
        visits[visit.opener].members += 1
    stop = found = 0
    for i in range(len(visits) - 1, -1, -1):
        size = visits[i].members
        if size > 1:
            blocks[found].start, blocks[found].stop = stop, stop + size
            found += 1
        stop += size
        visits[i].members = stop  # from here on: one past the block's next free number
    for visit in visits:
        visits[visit.opener].members -= 1
        visit.position = visits[visit.opener].members
    return found


# Blocks as chains of edges between junctions. A *junction* is a block's top, or a member on more
# than two of its edges. A spanning tree lacks at most one edge of any chain, so trees are counted
# and listed on this much smaller skeleton. A cycle is a single chain from its top back to its top.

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
