"""The memory of a pass of the median, which kernels manage themselves as they cannot allocate.

Lines and envelopes are handed out in order from one half of their arrays. When a half runs low,
what is still in use moves to the other. That happens only in `reserve`, so each operation reserves
its worst case first and may then hold row numbers freely.
"""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Ints, Record, Records, record_type
from spanloc.runtime.jit import helper, inline
from spanloc.trees.median.envelope import EMPTY_SET, LINE, copy_lines

NONE = -1
FREE, OWNED, SHARED = 0, 1, 2
G, F = 0, 1

ENVELOPE = record_type(ints="head end limit")
"""An envelope in the rows `head:end`, which may grow up to `limit`."""

SUMMARY = record_type(ints="state link envelope least counts age pruned_size", floats="A D BG BF")
"""A G and an F for each of `counts` site counts from `least` up, and a frame (see `summary`)."""

VERTEX = record_type(short_ints="pending held", floats="weight cost to_existing reach mass moment")
"""`cost` scales the price of a site here (inf: no candidate); `to_existing` is the distance to
an existing site here or on an adjoining edge. `pending` lists the summaries handed up so far.
`mass` is the vertex's weight with all that is folded into it, which costs `moment` from here."""

LEDGER = record_type(
    ints="line line_limit envelope envelope_limit half slots free pair first_pair "
    "most counted work settled",
    floats="price band scale total_weight span cheapest",
)
"""The ints up to `first_pair` say which rows are free. The other fields describe the pass."""

_MOST_ROWS = 1 << 27
_LEAST_FREE = 2048  # rows between two moves: few enough to stay in the processor's cache


class ArenaFull(Exception):
    """The pass needs a larger arena."""


class Arena(NamedTuple):
    lines: Records
    envelopes: Records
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
        np.empty(rows, ENVELOPE),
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
        envelopes=np.empty(rows, ENVELOPE),
        pairs=np.empty((max(len(arena.pairs), rows // 4), 3), np.int32),
    )


def used_part(arena: Arena) -> Arena:
    """A copy of the rows in use of an arena that is packed into its first half, less the pairs."""
    ledger = arena.ledger.copy()
    ledger["first_pair"] += ledger["pair"]
    ledger["pair"] = 0
    lines, envelopes, slots = ledger[["line", "envelope", "slots"]].item()
    used = arena.lines[:lines], arena.envelopes[:envelopes], arena.summaries[:slots]
    return Arena._make(rows.copy() for rows in (*used, arena.pairs[:0], arena.vertices, ledger))


def restore(arena: Arena, part: Arena) -> None:
    """Fill an arena that is large enough from a `used_part`."""
    if len(arena.lines) // 2 < max(len(part.lines), len(part.envelopes)):
        raise ArenaFull
    for rows, used in zip(arena, part):
        rows[: len(used)] = used
    arena.ledger["line_limit"] = arena.ledger["envelope_limit"] = 0  # the first reserve sets them


@helper
def clear(arena: Arena) -> None:
    ledger = arena.ledger[0]
    ledger.line = ledger.envelope = ledger.half = ledger.slots = ledger.pair = ledger.work = 0
    ledger.line_limit = ledger.envelope_limit = min(_LEAST_FREE, len(arena.lines) // 2)
    ledger.free, ledger.first_pair = NONE, len(arena.vertices)


@inline
def envelope_of(arena: Arena, summary: Record, k: int, side: int) -> Record:
    """Envelope G or F of the summary's k-th count."""
    return arena.envelopes[summary.envelope + 2 * k + side]


@inline
def size_of(arena: Arena, summary: Record) -> int:
    size = 0
    for h in range(summary.envelope, summary.envelope + 2 * summary.counts):
        size += arena.envelopes[h].end - arena.envelopes[h].head
    return size


@inline
def reserve(arena: Arena, made: int) -> None:
    """Reserve memory for an operation that yields at most `made` lines, envelopes and pairs.

    Lines get eight times as much, for scratch and for envelopes that double.
    """
    ledger = arena.ledger[0]
    ledger.work += made
    if ledger.line + 8 * made > ledger.line_limit or ledger.envelope + made > ledger.envelope_limit:
        pack(arena, 8 * made)
    if ledger.pair + made > len(arena.pairs):
        raise ArenaFull


@inline
def reserve_in_place(arena: Arena, made: int) -> None:
    """Like `reserve`, in the middle of an operation, where nothing may move."""
    ledger = arena.ledger[0]
    ledger.work += made
    end = (ledger.half + 1) * (len(arena.lines) // 2)
    if ledger.line + 8 * made > end or ledger.pair + made > len(arena.pairs):
        raise ArenaFull


@helper
def pack(arena: Arena, rows: int) -> None:
    """Move what is in use to the other half, leaving `rows` free: a copying garbage collector."""
    ledger, half = arena.ledger[0], len(arena.lines) // 2
    needed = rows + ledger.slots
    for s in range(ledger.slots):
        summary = arena.summaries[s]
        if summary.state != FREE:
            needed += size_of(arena, summary) + 4 * summary.counts
    if 2 * needed > half:
        raise ArenaFull
    ledger.half = 1 - ledger.half
    ledger.line = ledger.envelope = ledger.half * half
    ledger.line_limit = ledger.envelope_limit = ledger.line + min(half, 2 * needed + _LEAST_FREE)
    for s in range(ledger.slots):
        if arena.summaries[s].state != FREE:
            relocate(arena, arena.summaries[s])


@helper
def relocate(arena: Arena, summary: Record) -> None:
    """Give a summary fresh copies of its envelopes and lines."""
    ledger, old = arena.ledger[0], summary.envelope
    summary.envelope = ledger.envelope
    for h in range(old, old + 2 * summary.counts):
        envelope = arena.envelopes[h]
        add_envelope(
            arena, ledger.line, copy_lines(arena.lines, envelope.head, envelope.end, ledger.line)
        )


@inline
def add_envelope(arena: Arena, head: int, end: int) -> None:
    """Claim the next envelope for lines just written in the free rows, with space for two more."""
    ledger = arena.ledger[0]
    envelope = arena.envelopes[ledger.envelope]
    envelope.head, envelope.end, envelope.limit = head, end, end + 2
    ledger.envelope, ledger.line = ledger.envelope + 1, end + 2


@inline
def make_space(arena: Arena, envelope: Record, extra: int) -> None:
    """Let an envelope take `extra` more lines, moving it to the free rows if need be."""
    if envelope.end + extra > envelope.limit:
        ledger = arena.ledger[0]
        end = copy_lines(arena.lines, envelope.head, envelope.end, ledger.line)
        envelope.head, envelope.end = ledger.line, end
        envelope.limit = 2 * end - ledger.line + extra
        ledger.line = envelope.limit


@inline
def new_summary(arena: Arena, least: int, counts: int) -> int:
    """A summary with no frame, whose envelopes are the next `2 * counts` to be added."""
    ledger = arena.ledger[0]
    s = ledger.free
    if s == NONE:
        s, ledger.slots = ledger.slots, ledger.slots + 1
    else:
        ledger.free = arena.summaries[s].link
    summary = arena.summaries[s]
    summary.state, summary.envelope, summary.age = OWNED, ledger.envelope, 0
    summary.least, summary.counts, summary.pruned_size = least, counts, 0
    summary.A = summary.D = summary.BG = summary.BF = 0.0
    return s


@inline
def discard(arena: Arena, s: int) -> None:
    """Free a summary, unless it is shared."""
    ledger, summary = arena.ledger[0], arena.summaries[s]
    if summary.state == OWNED:
        summary.state, summary.link, ledger.free = FREE, ledger.free, s


@inline
def writable(arena: Arena, s: int) -> int:
    """The summary itself or, if it is shared, a copy. A shared summary has no frame."""
    original = arena.summaries[s]
    if original.state == OWNED:
        return s
    copy = new_summary(arena, original.least, original.counts)
    arena.summaries[copy].envelope = original.envelope
    relocate(arena, arena.summaries[copy])
    return copy


@helper
def widen(arena: Arena, summary: Record, counts: int) -> None:
    """Add empty envelopes for higher counts."""
    ledger = arena.ledger[0]
    for h in range(2 * counts):
        new = arena.envelopes[ledger.envelope + h]
        if h < 2 * summary.counts:
            old = arena.envelopes[summary.envelope + h]
            new.head, new.end, new.limit = old.head, old.end, old.limit
        else:
            new.head = new.end = new.limit = 0
    summary.envelope, summary.counts = ledger.envelope, counts
    ledger.envelope += 2 * counts


@inline
def drop_empty_counts(arena: Arena, summary: Record) -> None:
    """Narrow a summary to the counts from its first to its last that has a line."""
    while summary.counts and _is_empty(arena, summary, summary.counts - 1):
        summary.counts -= 1
    while summary.counts and _is_empty(arena, summary, 0):
        summary.envelope += 2
        summary.least += 1
        summary.counts -= 1


@inline
def _is_empty(arena: Arena, summary: Record, k: int) -> bool:
    g, f = envelope_of(arena, summary, k, G), envelope_of(arena, summary, k, F)
    return g.head == g.end and f.head == f.end


# The sets of sites that lines stand for, held so that a union takes constant time. A set is
# EMPTY_SET, a vertex, or a number past the vertices that names a pair of earlier sets.


@inline
def pair_up(arena: Arena, head: int, end: int) -> None:
    """Give each of these lines a single set. Only lines that survive a join come here."""
    ledger = arena.ledger[0]
    for i in range(head, end):
        line = arena.lines[i]
        if line.sites == EMPTY_SET:
            line.sites = line.more
        elif line.more != EMPTY_SET:
            arena.pairs[ledger.pair, 0], arena.pairs[ledger.pair, 1] = line.sites, line.more
            line.sites = ledger.first_pair + ledger.pair
            ledger.pair += 1
        line.more = EMPTY_SET


@helper
def unfold(arena: Arena, sites: int, out: Ints) -> int:
    """List the vertices of a set in `out`, and return how many there are."""
    first_pair = arena.ledger[0].first_pair
    out[0], size, i = sites, int(sites != EMPTY_SET), 0
    while i < size:
        if out[i] < first_pair:
            i += 1
        else:
            pair = out[i] - first_pair
            out[i], out[size] = arena.pairs[pair, 0], arena.pairs[pair, 1]
            size += 1
    return size


@helper
def forget_pairs(arena: Arena, summary: Record, first: int) -> None:
    """Drop the pairs from `first` on that this summary does not use. No other summary uses any.

    A pair names only earlier ones, so one loop down marks them and one loop up renumbers them.
    """
    ledger, pairs = arena.ledger[0], arena.pairs
    base = ledger.first_pair
    envelopes = range(summary.envelope, summary.envelope + 2 * summary.counts)
    for i in range(first, ledger.pair):
        pairs[i, 2] = False
    for h in envelopes:
        for i in range(arena.envelopes[h].head, arena.envelopes[h].end):
            _mark(pairs, arena.lines[i].sites - base, first)
    for i in range(ledger.pair - 1, first - 1, -1):
        if pairs[i, 2]:
            _mark(pairs, pairs[i, 0] - base, first)
            _mark(pairs, pairs[i, 1] - base, first)
    kept = first
    for i in range(first, ledger.pair):
        if pairs[i, 2]:
            for side in range(2):
                pairs[kept, side] = _renamed(pairs, pairs[i, side], base, first)
            pairs[i, 2], kept = base + kept, kept + 1
    for h in envelopes:
        for i in range(arena.envelopes[h].head, arena.envelopes[h].end):
            arena.lines[i].sites = _renamed(pairs, arena.lines[i].sites, base, first)
    ledger.pair = kept


@inline
def _mark(pairs: Records, pair: int, first: int) -> None:
    if pair >= first:
        pairs[pair, 2] = True


@inline
def _renamed(pairs: Records, sites: int, base: int, first: int) -> int:
    return pairs[sites - base, 2] if sites - base >= first else sites
