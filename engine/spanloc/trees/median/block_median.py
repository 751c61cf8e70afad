"""One pass of the priced median over a whole network, one block at a time.

A block's summary is the lower envelope of the summaries of its own spanning trees. The members'
summaries are *held*, shared and unchanged, while the tree recurrence runs over each tree.
"""

from spanloc.runtime.arrays import Ints, Record, Records
from spanloc.runtime.jit import kernel, spliced
from spanloc.structure.chains import Skeleton, is_cycle
from spanloc.structure.enumeration import Cursor, advance_block, seek_block
from spanloc.trees.median import arena as memory
from spanloc.trees.median.arena import NONE, OWNED, SHARED, Arena
from spanloc.trees.median.envelope import EMPTY_SET, put
from spanloc.trees.median.frames import flatten
from spanloc.trees.median.shortcuts import fold_cycle, window
from spanloc.trees.median.site_sets import forget_pairs
from spanloc.trees.median.summary import better_of, of_vertex, prune
from spanloc.trees.median.tree_median import climb, gather, hand_up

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
