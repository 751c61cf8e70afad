"""Storage for the median's summaries, and for the sets of sites that their lines stand for.

Lines and hulls are handed out in order from one half of their arrays. When a half runs low, what
is still in use moves to the other. That happens only in `reserve`, so each operation reserves its
worst case first and may then hold row numbers freely.

A set of sites is NO_SITES, a vertex, or a number past the vertices that names a pair of sets.
"""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Ints, Record, Records, record_type
from spanloc.runtime.jit import helper, inline, keep_out_of_line
from spanloc.trees.median.envelope import LINE, NO_SITES, copy_lines

NONE = -1
FREE, OWNED, SHARED = 0, 1, 2
G, F = 0, 1

HULL = record_type(ints="head end limit")
"""An envelope in the rows `head:end`, which may grow up to `limit`."""

SUMMARY = record_type(ints="state link hull least counts age pruned_size", floats="A D BG BF")
"""Hulls G and F for each of `counts` site counts from `least` up, and a frame (see `summary`)."""

VERTEX = record_type(short_ints="pending held", floats="weight cost anchor radius mass moment")
"""`cost` scales the price of a site here (inf: no candidate); `anchor` is the distance to an
existing site here or on an adjoining edge. `pending` lists the summaries handed up so far.
`mass` is the vertex's weight with all that is folded into it, which costs `moment` from here."""

LEDGER = record_type(
    ints="line line_limit hull hull_limit half slots free pair first_pair most counted work "
    "settled",
    floats="price band scale total_weight span cheapest",
)

_MOST_ROWS = 1 << 27
_LEAST_ROOM = 2048  # rows between two moves: few enough to stay in the processor's cache


class ArenaFull(Exception):
    """The pass needs a larger arena."""


class Arena(NamedTuple):
    lines: Records
    hulls: Records
    summaries: Records
    pairs: Records
    """Two sets in each row, and a cell of scratch."""
    vertices: Records
    """One more than the graph has: the last is the common parent of the roots."""
    ledger: Records


def new_arena(n: int) -> Arena:
    """An arena that suits most passes over n vertices. Rows never used cost no memory."""
    rows = 2 * min(32 * n + 1024, 1 << 20)
    return Arena(
        np.empty(rows, LINE),
        np.empty(rows, HULL),
        np.empty(2 * n + 8, SUMMARY),
        np.empty((min(8 * n, 1 << 23) + 16384, 3), np.int32),
        np.zeros(n + 1, VERTEX),
        np.zeros(1, LEDGER),
    )


def enlarged(arena: Arena) -> Arena:
    """An empty arena with more of what `arena` ran out of."""
    if max(len(arena.lines), len(arena.pairs)) > _MOST_ROWS // 4:
        raise MemoryError
    if 2 * arena.ledger["pair"][0] > len(arena.pairs):
        return arena._replace(pairs=np.empty((4 * len(arena.pairs), 3), np.int32))
    rows = 4 * len(arena.lines)
    return arena._replace(
        lines=np.empty(rows, LINE),
        hulls=np.empty(rows, HULL),
        pairs=np.empty((max(len(arena.pairs), rows // 4), 3), np.int32),
    )


def used_part(arena: Arena) -> Arena:
    """A copy of the rows in use of an arena that is packed into its first half, less the pairs."""
    book = arena.ledger.copy()
    book["first_pair"] += book["pair"]
    book["pair"] = 0
    lines, hulls, slots = book[["line", "hull", "slots"]].item()
    used = arena.lines[:lines], arena.hulls[:hulls], arena.summaries[:slots], arena.pairs[:0]
    return Arena._make(rows.copy() for rows in (*used, arena.vertices, book))


def restore(arena: Arena, part: Arena) -> None:
    """Fill an arena that is large enough from a `used_part`."""
    if len(arena.lines) // 2 < max(len(part.lines), len(part.hulls)):
        raise ArenaFull
    for rows, used in zip(arena, part):
        rows[: len(used)] = used
    arena.ledger["line_limit"] = arena.ledger["hull_limit"] = 0  # the first reserve sets them


@helper
def clear(arena: Arena) -> None:
    book = arena.ledger[0]
    book.line = book.hull = book.half = book.slots = book.pair = book.work = 0
    book.line_limit = book.hull_limit = min(_LEAST_ROOM, len(arena.lines) // 2)
    book.free, book.first_pair = NONE, len(arena.vertices)


@inline
def hull_of(arena: Arena, summary: Record, k: int, side: int) -> Record:
    """Hull G or F of the summary's k-th count."""
    return arena.hulls[summary.hull + 2 * k + side]


@inline
def size_of(arena: Arena, summary: Record) -> int:
    size = 0
    for h in range(summary.hull, summary.hull + 2 * summary.counts):
        size += arena.hulls[h].end - arena.hulls[h].head
    return size


@inline
def reserve(arena: Arena, made: int) -> None:
    """Make room for an operation that yields at most `made` lines, hulls and pairs.

    Lines get eight times as much, for scratch and for hulls that double.
    """
    book = arena.ledger[0]
    book.work += made
    if book.line + 8 * made > book.line_limit or book.hull + made > book.hull_limit:
        pack(arena, 8 * made)
    if book.pair + made > len(arena.pairs):
        raise ArenaFull


@inline
def insist(arena: Arena, made: int) -> None:
    """Like `reserve`, in the middle of an operation, where nothing may move."""
    book = arena.ledger[0]
    book.work += made
    end = (book.half + 1) * (len(arena.lines) // 2)
    if book.line + 8 * made > end or book.pair + made > len(arena.pairs):
        raise ArenaFull


@helper
def pack(arena: Arena, rows: int) -> None:
    """Move what is in use to the other half, leaving at least `rows` free."""
    keep_out_of_line()
    book, half = arena.ledger[0], len(arena.lines) // 2
    needed = rows + book.slots
    for s in range(book.slots):
        summary = arena.summaries[s]
        if summary.state != FREE:
            needed += size_of(arena, summary) + 4 * summary.counts
    if 2 * needed > half:
        raise ArenaFull
    book.half = 1 - book.half
    book.line = book.hull = book.half * half
    book.line_limit = book.hull_limit = book.line + min(half, 2 * needed + _LEAST_ROOM)
    for s in range(book.slots):
        if arena.summaries[s].state != FREE:
            rehouse(arena, arena.summaries[s])


@helper
def rehouse(arena: Arena, summary: Record) -> None:
    """Give a summary fresh copies of its hulls and lines."""
    keep_out_of_line()
    book, old = arena.ledger[0], summary.hull
    summary.hull = book.hull
    for h in range(old, old + 2 * summary.counts):
        hull = arena.hulls[h]
        add_hull(arena, book.line, copy_lines(arena.lines, hull.head, hull.end, book.line))


@inline
def add_hull(arena: Arena, head: int, end: int) -> None:
    """Claim the next hull for lines just written in the free rows, with room for two more."""
    book = arena.ledger[0]
    hull = arena.hulls[book.hull]
    hull.head, hull.end, hull.limit = head, end, end + 2
    book.hull, book.line = book.hull + 1, end + 2


@inline
def make_room(arena: Arena, hull: Record, extra: int) -> None:
    """Let a hull take `extra` more lines, moving it to the free rows if need be."""
    if hull.end + extra > hull.limit:
        book = arena.ledger[0]
        end = copy_lines(arena.lines, hull.head, hull.end, book.line)
        hull.head, hull.end, hull.limit = book.line, end, 2 * end - book.line + extra
        book.line = hull.limit


@inline
def new_summary(arena: Arena, least: int, counts: int) -> int:
    """A summary with no frame, whose hulls are the next `2 * counts` to be added."""
    book = arena.ledger[0]
    s = book.free
    if s == NONE:
        s, book.slots = book.slots, book.slots + 1
    else:
        book.free = arena.summaries[s].link
    summary = arena.summaries[s]
    summary.state, summary.hull, summary.age = OWNED, book.hull, 0
    summary.least, summary.counts, summary.pruned_size = least, counts, 0
    summary.A = summary.D = summary.BG = summary.BF = 0.0
    return s


@inline
def discard(arena: Arena, s: int) -> None:
    """Free a summary, unless it is shared."""
    book, summary = arena.ledger[0], arena.summaries[s]
    if summary.state == OWNED:
        summary.state, summary.link, book.free = FREE, book.free, s


@inline
def writable(arena: Arena, s: int) -> int:
    """The summary itself or, if it is shared, a copy. A shared summary has no frame."""
    original = arena.summaries[s]
    if original.state == OWNED:
        return s
    copy = new_summary(arena, original.least, original.counts)
    arena.summaries[copy].hull = original.hull
    rehouse(arena, arena.summaries[copy])
    return copy


@inline
def pair_up(arena: Arena, head: int, end: int) -> None:
    """Give each of these lines a single set. Only lines that survive a join come here."""
    book = arena.ledger[0]
    for i in range(head, end):
        line = arena.lines[i]
        if line.sites == NO_SITES:
            line.sites = line.more
        elif line.more != NO_SITES:
            arena.pairs[book.pair, 0], arena.pairs[book.pair, 1] = line.sites, line.more
            line.sites = book.first_pair + book.pair
            book.pair += 1
        line.more = NO_SITES


@helper
def unfold(arena: Arena, sites: int, out: Ints) -> int:
    """List the vertices of a set in `out`, and return how many there are."""
    first_pair = arena.ledger[0].first_pair
    out[0], size, i = sites, int(sites != NO_SITES), 0
    while i < size:
        if out[i] < first_pair:
            i += 1
        else:
            pair = out[i] - first_pair
            out[i], out[size] = arena.pairs[pair, 0], arena.pairs[pair, 1]
            size += 1
    return size
