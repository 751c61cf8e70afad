"""The kernels' enumerator of spanning trees: a cursor that jumps to any index and steps on.

A tree of a block is a choice of chains to cut, such that the others span the junctions, and of
one edge to delete in each cut chain. In a cycle that is just the edge to delete. The choices of
chains go in lexicographic order, keeping before cutting, and within each the deleted edges turn
like an odometer. A tree of the whole graph is one tree per block, so its index is mixed-radix.
"""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Floats, Ints, Record, Records, record_type
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.structure.adjacency import find, union
from spanloc.structure.biconnected import Skeleton, is_cycle
from spanloc.structure.counting import clear_mesh, conduct, eliminate, mesh_for

KEPT = -1
NO_TREE = -1
"""What a search of a range of trees returns if none improves on the best so far."""

JUNCTION = record_type(ints="leader degree chains")


class Cursor(NamedTuple):
    """One spanning forest, and scratch for moving on to another."""

    forest: Records
    cut: Ints
    """For each chain, the position of its deleted edge, or KEPT."""
    junctions: Records
    mesh: Floats


def new_cursor(skeleton: Skeleton, forest: Records) -> Cursor:
    """A cursor that is at no tree yet: call `seek` or `seek_block` first."""
    junctions = np.empty(skeleton.most_junctions, JUNCTION)
    cut = np.empty(len(skeleton.chains), np.int64)
    return Cursor(forest.copy() if len(cut) else forest, cut, junctions, mesh_for(skeleton))


@kernel
def seek(skeleton: Skeleton, cursor: Cursor, index: int) -> None:
    """Move to the forest with this index. Index 0 works even where the trees are not counted."""
    for block in skeleton.blocks:
        seek_block(skeleton, cursor, block, index % block.trees if index else 0)
        index //= block.trees


@helper
def advance(skeleton: Skeleton, cursor: Cursor) -> bool:
    """Move to the next forest. After the last, move to the first and return False."""
    for block in skeleton.blocks:  # noqa: SIM110 (numba has no generator expressions)
        if advance_block(skeleton, cursor, block):
            return True
    return False


@inline
def seek_block(skeleton: Skeleton, cursor: Cursor, block: Record, index: int) -> None:
    """Move one block to its tree with this index."""
    if is_cycle(block):
        cursor.cut[block.first_chain] = index
        _hang_stubs(
            cursor.forest, block.start, skeleton.links, skeleton.chains[block.first_chain], index
        )
    else:
        _seek_chains(skeleton, cursor, block, index)


@helper
def _seek_chains(skeleton: Skeleton, cursor: Cursor, block: Record, index: int) -> None:
    """Decide each chain in turn, by counting the trees that keep it."""
    undecided = block.first_chain
    while index > 0 and undecided < block.stop_chain:
        cursor.cut[undecided] = KEPT
        keeping = _count_completions(skeleton, cursor, block, undecided + 1)
        if index >= keeping:
            cursor.cut[undecided] = 0
            index -= keeping
        undecided += 1
    _complete(skeleton, cursor, block, undecided)
    for c in range(block.first_chain, block.stop_chain):
        if cursor.cut[c] != KEPT:
            index, cursor.cut[c] = divmod(index, skeleton.chains[c].edges)
    _write_steps(skeleton, cursor, block)


@helper
def advance_block(skeleton: Skeleton, cursor: Cursor, block: Record) -> bool:
    """Move one block to its next tree. After the last, move to the first and return False."""
    moved = _next_edges(skeleton, cursor, block) or _next_chains(skeleton, cursor, block)
    _write_steps(skeleton, cursor, block)
    return moved


@inline
def _next_edges(skeleton: Skeleton, cursor: Cursor, block: Record) -> bool:
    for c in range(block.first_chain, block.stop_chain):
        if cursor.cut[c] != KEPT:
            cursor.cut[c] += 1
            if cursor.cut[c] < skeleton.chains[c].edges:
                return True
            cursor.cut[c] = 0
    return False


@helper
def _next_chains(skeleton: Skeleton, cursor: Cursor, block: Record) -> bool:
    """Cut the last kept chain that later chains can replace, and choose the later ones afresh."""
    spare = False
    for c in range(block.stop_chain - 1, block.first_chain - 1, -1):
        if cursor.cut[c] != KEPT:
            spare = True
        elif spare:
            cursor.cut[c] = 0
            if _complete(skeleton, cursor, block, c + 1):
                return True
    _complete(skeleton, cursor, block, block.first_chain)
    return False


@helper
def _contract(skeleton: Skeleton, cursor: Cursor, block: Record, undecided: int) -> int:
    """Group the junctions by the chains kept so far. Returns the groups, or 0 on a cycle."""
    groups, leader = block.junctions, cursor.junctions["leader"]
    for j in range(groups):
        leader[j] = j
    for c in range(block.first_chain, undecided):
        if cursor.cut[c] == KEPT:
            if not union(leader, skeleton.chains[c].tail, skeleton.chains[c].head):
                return 0
            groups -= 1
    return groups


@helper
def _complete(skeleton: Skeleton, cursor: Cursor, block: Record, undecided: int) -> bool:
    """Keep every undecided chain that closes no cycle. True if the kept ones then span."""
    groups = _contract(skeleton, cursor, block, undecided)
    for c in range(undecided, block.stop_chain):
        kept = union(cursor.junctions["leader"], skeleton.chains[c].tail, skeleton.chains[c].head)
        cursor.cut[c] = KEPT if kept else 0
        groups -= kept
    return groups == 1


@helper
def _count_completions(skeleton: Skeleton, cursor: Cursor, block: Record, undecided: int) -> int:
    """How many of the block's trees agree with the decisions before `undecided`."""
    if _contract(skeleton, cursor, block, undecided) == 0:
        return 0
    leader, count = cursor.junctions["leader"], 1.0
    clear_mesh(cursor.mesh, block.junctions)
    for c in range(block.first_chain, block.stop_chain):
        chain = skeleton.chains[c]
        if c >= undecided:
            conduct(cursor.mesh, find(leader, chain.tail), find(leader, chain.head), chain)
        if c >= undecided or cursor.cut[c] != KEPT:
            count *= chain.edges
    for j in range(block.junctions - 1, 0, -1):
        if leader[j] == j:
            count *= eliminate(cursor.mesh, j)
    return int(count + 0.5)


@inline
def _hang(forest: Records, at: int, links: Records, first: int, stop: int, on_head: bool) -> int:
    """Write the steps that hang a run of links from one of its two ends, far end first."""
    for i in range(stop - first):
        link, step = links[first + i if on_head else stop - 1 - i], forest[at + i]
        step.child, step.parent = (link.tail, link.head) if on_head else (link.head, link.tail)
        step.edge, step.length = link.edge, link.length
    return at + stop - first


@helper
def _hang_stubs(forest: Records, at: int, links: Records, chain: Record, cut: int) -> int:
    """Delete one edge of a chain, and hang what is left from the chain's two ends."""
    at = _hang(forest, at, links, chain.first, chain.first + cut, False)
    return _hang(forest, at, links, chain.first + cut + 1, chain.first + chain.edges, True)


@helper
def _write_steps(skeleton: Skeleton, cursor: Cursor, block: Record) -> None:
    """Root the block's tree at its top: first the stubs of cut chains, then leaf by leaf."""
    forest, junctions, at = cursor.forest, cursor.junctions, block.start
    for j in range(block.junctions):
        junctions[j].degree = junctions[j].chains = 0
    for c in range(block.first_chain, block.stop_chain):
        chain = skeleton.chains[c]
        if cursor.cut[c] == KEPT:
            for j in (chain.tail, chain.head):
                junctions[j].degree += 1
                junctions[j].chains ^= c  # at degree 1 this names the one chain left
        else:
            at = _hang_stubs(forest, at, skeleton.links, chain, cursor.cut[c])
    for leaf in range(1, block.junctions):
        while leaf > 0 and junctions[leaf].degree == 1:
            c = junctions[leaf].chains
            chain = skeleton.chains[c]
            on_head = chain.tail == leaf
            at = _hang(forest, at, skeleton.links, chain.first, chain.first + chain.edges, on_head)
            junctions[leaf].degree = 0
            leaf = chain.head if on_head else chain.tail
            junctions[leaf].degree -= 1
            junctions[leaf].chains ^= c
