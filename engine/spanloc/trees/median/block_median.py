"""One pass of the priced median over a whole network, one block at a time.

A block's summary is the lower envelope of the summaries of its own spanning trees. The members'
summaries are *held*, shared and unchanged, while the tree recurrence runs over each tree.
"""

from spanloc.runtime.arrays import Ints, Record, Records
from spanloc.runtime.jit import helper, inline, keep_out_of_line, kernel, spliced
from spanloc.structure.chains import Loops, is_cycle
from spanloc.structure.enumeration import Cursor, advance_block, seek_block
from spanloc.trees.median.arena import (
    NONE,
    OWNED,
    SHARED,
    Arena,
    F,
    add_hull,
    discard,
    hull_of,
    new_summary,
    pack,
    reserve,
    size_of,
)
from spanloc.trees.median.envelope import NO_SITES, copy_lines, merge, put
from spanloc.trees.median.rules import fold_cycle, window
from spanloc.trees.median.summary import flatten, keep, of_vertex, prune
from spanloc.trees.median.tree_median import climb, gather, hand_up

HEAVY_STEPS = 1 << 17
"""A block with more steps than this over all its trees is left to the caller to spread."""

_STEPS_PER_CALL, _WORK_PER_CALL = 1 << 16, 1 << 26  # the clock and Ctrl-C are seen between calls
_STEPS_AT_ONCE = 64
_SPARE_PAIRS = 4096


ONWARD, RANGE, RESUME = 0, 1, 2
"""What `sweep_blocks` is to do. One kernel does all three, as each would compile the recurrence."""


@kernel
def sweep_blocks(
    arena: Arena,
    loops: Loops,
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
    book, forest, blocks = arena.ledger[0], cursor.forest, loops.blocks
    book.work, last = 0, min(at + _STEPS_PER_CALL, len(forest))
    while at < last and book.work < _WORK_PER_CALL:
        if b == len(blocks) or at < blocks[b].start:
            until = min(last, blocks[b].start) if b < len(blocks) else last
            until = min(until, at + _STEPS_AT_ONCE)
            climb(arena, forest, at, until)
            at = until
            continue
        block = blocks[b]
        if task == ONWARD:
            if is_cycle(block) and fold_cycle(arena, loops.links, loops.chains[block.first_chain]):
                at, b = block.stop, b + 1
                continue
            start, stop = _open(arena, loops, block)
            if (stop - start) * (block.stop - block.start) > HEAVY_STEPS:
                return at, b, start, stop
        if task != RESUME:
            _settle(arena, loops, cursor, block, start, stop)
        if task == RANGE:
            break
        _close(arena, block)
        task, at, b = ONWARD, block.stop, b + 1
    return at, b, 0, 0


@spliced
def _open(arena: Arena, loops: Loops, block: Record) -> tuple[int, int]:
    """Hold the members' summaries, and return the range of trees that needs solving."""
    for v in range(block.start, block.stop):
        s = gather(arena, v, of_vertex(arena, v))
        flatten(arena, arena.summaries[s])
        arena.summaries[s].state, arena.vertices[v].held = SHARED, s
    arena.ledger[0].settled = NONE
    if is_cycle(block):
        return window(arena, loops.links, loops.chains[block.first_chain])
    return 0, block.trees


@spliced
def _settle(
    arena: Arena, loops: Loops, cursor: Cursor, block: Record, start: int, stop: int
) -> None:
    """Fold the trees `start:stop` into the block's summary."""
    book, top = arena.ledger[0], arena.vertices[block.top]
    waiting, top.pending = top.pending, NONE
    first_new = kept = book.pair
    for index in range(start, stop):
        if index == start or is_cycle(block):
            seek_block(loops, cursor, block, index)
        else:
            advance_block(loops, cursor, block)
        climb(arena, cursor.forest, block.start, block.stop)
        _fold_in(arena, gather(arena, block.top, NONE), top.radius)
        if index == stop - 1 or book.pair - kept > kept - first_new + _SPARE_PAIRS:
            _forget_pairs(arena, arena.summaries[book.settled], first_new)
            kept = book.pair
    top.pending = waiting


@spliced
def _close(arena: Arena, block: Record) -> None:
    """Let go of the members, and hand the block's summary to its top."""
    book = arena.ledger[0]
    for v in range(block.start, block.stop):
        vertex = arena.vertices[v]
        arena.summaries[vertex.held].state = OWNED
        discard(arena, vertex.held)
        vertex.held = NONE
    if book.counted:
        reserve(arena, size_of(arena, arena.summaries[book.settled]))
        prune(arena, arena.summaries[book.settled], arena.vertices[block.top].radius)
    hand_up(arena, block.top, book.settled)


@helper
def _fold_in(arena: Arena, s: int, radius: float) -> None:
    """Replace the block's summary by its lower envelope with s."""
    keep_out_of_line()
    book, lines, new = arena.ledger[0], arena.lines, arena.summaries[s]
    flatten(arena, new)
    if book.settled == NONE:
        book.settled = s
        return
    old = arena.summaries[book.settled]
    least = min(old.least, new.least)
    counts = max(old.least + old.counts, new.least + new.counts) - least
    reserve(arena, size_of(arena, old) + size_of(arena, new) + 2 * counts)
    both = new_summary(arena, least, counts)
    for h in range(2 * counts):
        end = book.line
        for part in (old, new):
            k, middle = least + (h >> 1) - part.least, end
            if 0 <= k < part.counts:
                hull = hull_of(arena, part, k, h & 1)
                end = merge(lines, book.line, middle, copy_lines(lines, hull.head, hull.end, end))
        keep(arena, end, book.total_weight if h & 1 == F else radius)
    discard(arena, s)
    discard(arena, book.settled)
    book.settled = both


@helper
def _forget_pairs(arena: Arena, summary: Record, first: int) -> None:
    """Drop the pairs from `first` on that this summary does not use. No other summary uses any.

    A pair names only earlier ones, so one loop down marks them and one loop up renumbers them.
    """
    keep_out_of_line()
    book, pairs = arena.ledger[0], arena.pairs
    base, hulls = book.first_pair, range(summary.hull, summary.hull + 2 * summary.counts)
    for i in range(first, book.pair):
        pairs[i, 2] = False
    for h in hulls:
        for i in range(arena.hulls[h].head, arena.hulls[h].end):
            _mark(pairs, arena.lines[i].sites - base, first)
    for i in range(book.pair - 1, first - 1, -1):
        if pairs[i, 2]:
            _mark(pairs, pairs[i, 0] - base, first)
            _mark(pairs, pairs[i, 1] - base, first)
    kept = first
    for i in range(first, book.pair):
        if pairs[i, 2]:
            for side in range(2):
                pairs[kept, side] = _renamed(pairs, pairs[i, side], base, first)
            pairs[i, 2], kept = base + kept, kept + 1
    for h in hulls:
        for i in range(arena.hulls[h].head, arena.hulls[h].end):
            arena.lines[i].sites = _renamed(pairs, arena.lines[i].sites, base, first)
    book.pair = kept


@inline
def _mark(pairs: Records, pair: int, first: int) -> None:
    if pair >= first:
        pairs[pair, 2] = True


@inline
def _renamed(pairs: Records, sites: int, base: int, first: int) -> int:
    return pairs[sites - base, 2] if sites - base >= first else sites


@kernel
def pack_low(arena: Arena) -> None:
    """Move all that is in use to the start of the arrays, so that a copy of that is an arena."""
    for _ in range(2 - arena.ledger[0].half):
        pack(arena, 0)


@kernel
def adopt(
    arena: Arena, top: int, least: int, sizes: Ints, lines: Records, pairs: Records, base: int
) -> None:
    """Fold in a summary from another arena, whose own pairs were numbered from `base`."""
    book = arena.ledger[0]
    reserve(arena, len(lines) + len(sizes) + len(pairs))
    shift = book.first_pair + book.pair - base
    for i in range(len(pairs)):
        for side in range(2):
            arena.pairs[book.pair, side] = pairs[i, side] + (shift if pairs[i, side] >= base else 0)
        book.pair += 1
    s, i = new_summary(arena, least, len(sizes) // 2), 0
    for size in sizes:
        for row in range(book.line, book.line + size):
            sites = lines[i].sites + (shift if lines[i].sites >= base else 0)
            put(arena.lines, row, lines[i].slope, lines[i].cost, sites, NO_SITES)
            i += 1
        add_hull(arena, book.line, book.line + size)
    _fold_in(arena, s, arena.vertices[top].radius)
