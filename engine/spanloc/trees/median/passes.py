"""One pass of the priced median: over a forest, a range of spanning trees, or a whole network."""

import numpy as np

from spanloc.runtime.arrays import Floats, Ints, Record, Records
from spanloc.runtime.jit import helper, kernel, spliced
from spanloc.runtime.tolerances import PROOF, ROUNDING, SAFE_PRICE
from spanloc.structure.biconnected import Skeleton, is_cycle
from spanloc.structure.enumeration import NO_TREE, Cursor, advance, advance_block, seek, seek_block
from spanloc.trees.median import arena as memory
from spanloc.trees.median.arena import (
    NONE,
    OWNED,
    SHARED,
    Arena,
    G,
    clear,
    envelope_of,
    forget_pairs,
    size_of,
    unfold,
)
from spanloc.trees.median.envelope import EMPTY_SET, put
from spanloc.trees.median.joins import join, plain_line
from spanloc.trees.median.shortcuts import bound_reaches, fold, fold_cycle, is_idle, window
from spanloc.trees.median.summary import better_of, close, flatten, lift, of_vertex, prune

ANY_COUNT = 1 << 40
"""As the most sites, this sets no limit. Counts then go unrecorded, which is a priced pass."""


@kernel
def begin_pass(
    arena: Arena, forest: Records, price: float, band: float, most: int, scale: float
) -> None:
    """Set up a pass. Costs keep their digits relative to `scale`."""
    clear(arena)
    ledger = arena.ledger[0]
    ledger.price, ledger.band, ledger.scale = price, band, scale
    ledger.counted, ledger.most = most < ANY_COUNT, most
    bound_reaches(arena, forest)


@spliced
def gather(arena: Arena, v: int, s: int) -> int:
    """Join s, unless it is NONE, with all that was handed up to v."""
    vertex = arena.vertices[v]
    while vertex.pending != NONE:
        other, vertex.pending = vertex.pending, arena.summaries[vertex.pending].link
        s = other if s == NONE else join(arena, other, s, vertex.reach)
    return s


@spliced
def hand_up(arena: Arena, v: int, s: int) -> None:
    """Leave a summary for v. A small one waits for others of its size, so stars stay near-linear.

    Whole pieces, which are left for the roots' parent, are always joined at once.
    """
    vertex = arena.vertices[v]
    while vertex.pending != NONE:
        summary, other = arena.summaries[s], arena.summaries[vertex.pending]
        small = 2 * size_of(arena, summary) < size_of(arena, other)
        if small and plain_line(arena, summary) == NONE and v < len(arena.vertices) - 1:
            break
        earlier, vertex.pending = vertex.pending, other.link
        s = join(arena, earlier, s, vertex.reach)
    arena.summaries[s].link, vertex.pending = vertex.pending, s


@helper
def climb(arena: Arena, forest: Records, start: int, stop: int) -> None:
    """Take the steps `start:stop`: summarise each child, and hand that up to its parent."""
    vertices = arena.vertices
    for i in range(start, stop):
        step = forest[i]
        vertex, above = vertices[step.child], vertices[step.parent]
        held, is_root = vertex.held, step.parent == len(forest)
        if held == NONE and not is_root and is_idle(arena, vertex, above, vertex.mass):
            fold(vertex, above, step.length)
            continue
        s = gather(arena, step.child, of_vertex(arena, step.child) if held == NONE else held)
        s = close(arena, s) if is_root else lift(arena, s, step.length, above.reach)
        hand_up(arena, step.parent, s)


@helper
def finish(arena: Arena) -> tuple[float, int]:
    """The priced cost and the set of sites of the pass's best plan; inf if it found none.

    After a band pass, that is the plan of least distance among those of at most `most` sites,
    and its cost includes the price of exactly `most`.
    """
    ledger = arena.ledger[0]
    summary = arena.summaries[arena.vertices[-1].pending]
    flatten(arena, summary)
    best, sites = np.inf, EMPTY_SET
    for k in range(summary.counts):
        g = envelope_of(arena, summary, k, G)
        unused = ledger.most - summary.least - k if ledger.counted else 0
        if g.head < g.end and unused >= 0:
            cost = arena.lines[g.head].cost + unused * ledger.price
            if cost < best:
                best, sites = cost, arena.lines[g.head].sites
    return best, sites


@kernel
def cost_from_roots(forest: Records, weight: Floats, depth: Floats) -> float:
    """The cost of serving everything from the roots. `depth` is scratch, of n + 1 zeros."""
    cost = 0.0
    for i in range(len(forest) - 1, -1, -1):
        step = forest[i]
        depth[step.child] = depth[step.parent] + step.length
        cost += weight[step.child] * depth[step.child]
    return cost


@kernel
def finish_pass(arena: Arena, out: Ints) -> tuple[float, int]:
    """The best plan's priced cost, and how many sites it has. They are listed in `out`."""
    cost, sites = finish(arena)
    return cost, unfold(arena, sites, out)


@spliced
def _tree_pass(arena: Arena, forest: Records, price: float, band: float, most: int) -> float:
    begin_pass(arena, forest, price, band, most, price + band)
    climb(arena, forest, 0, len(forest))
    return finish(arena)[0]


@kernel
def least_sum_in_range(
    arena: Arena,
    skeleton: Skeleton,
    cursor: Cursor,
    start: int,
    stop: int,
    p: int,
    price: float,
    best: Floats,
) -> int:
    """Lower `best[0]` to the least p-median among the trees `start:stop`, and return its tree.

    The priced optimum less p prices bounds a tree's p-median from below, which rules out most
    trees. For the others, a band as wide as the shortfall holds every plan that could win.
    Stops after a winner whose cost is too small for the price.
    """
    winner = NO_TREE
    seek(skeleton, cursor, start)
    for index in range(start, stop):
        to_beat = best[0] * (1 - PROOF) + p * price
        shortfall = to_beat - _tree_pass(arena, cursor.forest, price, 0.0, ANY_COUNT)
        if shortfall > 0:
            cost = _tree_pass(arena, cursor.forest, price, shortfall + ROUNDING * to_beat, p)
            if cost < to_beat:
                best[0], winner = cost - p * price, index
                if price > SAFE_PRICE * best[0]:
                    break
        advance(skeleton, cursor)
    return winner


# One pass of the priced median over a whole network, one block at a time. A block's summary is the
# lower envelope of the summaries of its own spanning trees. The members' summaries are *held*,
# shared and unchanged, while the tree recurrence runs over each tree.

HEAVY_STEPS = 1 << 17
"""A block with more steps than this over all its trees is left to the caller, to be split."""

_STEPS_PER_CALL, _WORK_PER_CALL = 1 << 16, 1 << 26  # The clock and Ctrl-C are seen between calls.
_STEPS_AT_ONCE = 64
_SPARE_PAIRS = 4096


ONWARD, RANGE, RESUME = 0, 1, 2
"""What `climb_blocks` is to do. One kernel does all three, as each would compile the recurrence."""


@kernel
def climb_blocks(
    arena: Arena,
    skeleton: Skeleton,
    cursor: Cursor,
    task: int,
    at: int,
    b: int,
    start: int,
    stop: int,
) -> tuple[int, int, int, int]:
    return climb_onward(arena, skeleton, cursor, task, at, b, start, stop)


@spliced
def climb_onward(
    arena: Arena,
    skeleton: Skeleton,
    cursor: Cursor,
    task: int,
    at: int,
    b: int,
    start: int,
    stop: int,
) -> tuple[int, int, int, int]:
    """Go ONWARD with a pass from step `at`, block b being the next. Returns (at, b, start, stop).

    If start < stop, block b is heavy: its members are held, and those of its trees are left to
    solve. RANGE solves some of them into `ledger.settled`; RESUME goes on once all are in there.
    """
    ledger, forest, blocks = arena.ledger[0], cursor.forest, skeleton.blocks
    ledger.work, last = 0, min(at + _STEPS_PER_CALL, len(forest))
    while at < last and ledger.work < _WORK_PER_CALL:
        if b == len(blocks) or at < blocks[b].start:
            until = min(last, blocks[b].start) if b < len(blocks) else last
            until = min(until, at + _STEPS_AT_ONCE)
            climb(arena, forest, at, until)
            at = until
            continue
        block = blocks[b]
        if task == ONWARD:
            if is_cycle(block) and fold_cycle(
                arena, skeleton.links, skeleton.chains[block.first_chain]
            ):
                at, b = block.stop, b + 1
                continue
            start, stop = _open(arena, skeleton, block)
            if (stop - start) * (block.stop - block.start) > HEAVY_STEPS:
                return at, b, start, stop
        if task != RESUME:
            _settle(arena, skeleton, cursor, block, start, stop)
        if task == RANGE:
            break
        _close(arena, block)
        task, at, b = ONWARD, block.stop, b + 1
    return at, b, 0, 0


@spliced
def _open(arena: Arena, skeleton: Skeleton, block: Record) -> tuple[int, int]:
    """Hold the members' summaries, and return the range of trees that needs solving."""
    for v in range(block.start, block.stop):
        s = gather(arena, v, of_vertex(arena, v))
        flatten(arena, arena.summaries[s])
        arena.summaries[s].state, arena.vertices[v].held = SHARED, s
    arena.ledger[0].settled = NONE
    if is_cycle(block):
        return window(arena, skeleton.links, skeleton.chains[block.first_chain])
    return 0, block.trees


@spliced
def _settle(
    arena: Arena, skeleton: Skeleton, cursor: Cursor, block: Record, start: int, stop: int
) -> None:
    """Merge the trees `start:stop` into the block's summary."""
    ledger, top = arena.ledger[0], arena.vertices[block.top]
    waiting, top.pending = top.pending, NONE
    first_new = kept = ledger.pair
    for index in range(start, stop):
        if index == start or is_cycle(block):
            seek_block(skeleton, cursor, block, index)
        else:
            advance_block(skeleton, cursor, block)
        climb(arena, cursor.forest, block.start, block.stop)
        ledger.settled = better_of(arena, ledger.settled, gather(arena, block.top, NONE), top.reach)
        if index == stop - 1 or ledger.pair - kept > kept - first_new + _SPARE_PAIRS:
            forget_pairs(arena, arena.summaries[ledger.settled], first_new)
            kept = ledger.pair
    top.pending = waiting


@spliced
def _close(arena: Arena, block: Record) -> None:
    """Let go of the members, and hand the block's summary to its top."""
    ledger = arena.ledger[0]
    for v in range(block.start, block.stop):
        vertex = arena.vertices[v]
        arena.summaries[vertex.held].state = OWNED
        memory.discard(arena, vertex.held)
        vertex.held = NONE
    if ledger.counted:
        memory.reserve(arena, memory.size_of(arena, arena.summaries[ledger.settled]))
        prune(arena, arena.summaries[ledger.settled], arena.vertices[block.top].reach)
    hand_up(arena, block.top, ledger.settled)


@kernel
def pack_low(arena: Arena) -> None:
    """Move all that is in use to the start of the arrays, so that a copy of that is an arena."""
    for _ in range(2 - arena.ledger[0].half):
        memory.pack(arena, 0)


@kernel
def adopt(
    arena: Arena, top: int, least: int, sizes: Ints, lines: Records, pairs: Records, base: int
) -> None:
    """Merge in a summary from another arena, whose own pairs were numbered from `base`."""
    ledger = arena.ledger[0]
    memory.reserve(arena, len(lines) + len(sizes) + len(pairs))
    shift = ledger.first_pair + ledger.pair - base
    for i in range(len(pairs)):
        for side in range(2):
            arena.pairs[ledger.pair, side] = pairs[i, side] + (
                shift if pairs[i, side] >= base else 0
            )
        ledger.pair += 1
    s, i = memory.new_summary(arena, least, len(sizes) // 2), 0
    for size in sizes:
        for row in range(ledger.line, ledger.line + size):
            sites = lines[i].sites + (shift if lines[i].sites >= base else 0)
            put(arena.lines, row, lines[i].slope, lines[i].cost, sites, EMPTY_SET)
            i += 1
        memory.add_envelope(arena, ledger.line, ledger.line + size)
    ledger.settled = better_of(arena, ledger.settled, s, arena.vertices[top].reach)
