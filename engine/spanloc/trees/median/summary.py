"""The recurrence of the median on a tree, with a price on each site (docs/methods/trees.md).

The *summary* of a piece rooted at v is two lower envelopes of the costs of its partial plans:

* G(x): v is served from outside at distance x. A slope is the weight served through v.
* F(y): v is served from inside, along with outside weight y. A slope is v's distance to its site.

Kariv and Hakimi (1979) and Tamir (1996) tabulate such costs for every distance and site count.
Here a *priced pass* keeps one G and one F. A *band pass* keeps a pair for each count, but only
the lines within `band` of the best of any count. No plan within `band` of the priced optimum is
lost, since swapping in that best line would beat the optimum.
"""

import numpy as np

from spanloc.runtime.arrays import Record
from spanloc.runtime.jit import helper, inline
from spanloc.runtime.tolerances import FRAME_LIMIT
from spanloc.trees.median import arena as memory
from spanloc.trees.median.arena import (
    NONE,
    Arena,
    F,
    G,
    add_envelope,
    envelope_of,
    make_space,
    pair_up,
    size_of,
)
from spanloc.trees.median.envelope import (
    EMPTY_SET,
    add,
    append,
    copy_lines,
    keep_near,
    lowest,
    merge,
    trim,
    value,
)


@inline
def of_vertex(arena: Arena, v: int) -> int:
    """G(x) = moment + mass * x, and F has a line for an existing site and for a new one at v."""
    memory.reserve(arena, 4)
    ledger, vertex = arena.ledger[0], arena.vertices[v]
    s = memory.new_summary(arena, 0, 1 + ledger.counted)
    g = merge_line(arena, begin_envelope(arena), vertex.mass, vertex.moment, EMPTY_SET)
    store_envelope(arena, g)
    f = begin_envelope(arena)
    if vertex.to_existing < np.inf:
        cost = vertex.moment + vertex.mass * vertex.to_existing
        f = merge_line(arena, f, vertex.to_existing, cost, EMPTY_SET)
    if ledger.counted:  # A new site belongs to the next count, whose G is empty.
        store_envelope(arena, f)
        store_envelope(arena, begin_envelope(arena))
        f = begin_envelope(arena)
    if vertex.cost < np.inf:
        f = merge_line(arena, f, 0.0, vertex.moment + ledger.price * vertex.cost, v)
    store_trimmed(arena, f, ledger.total_weight)
    return s


@inline
def lift(arena: Arena, s: int, length: float, reach: float) -> int:
    """Move the root up an edge, to a vertex that is within `reach` of its site.

    G(x) becomes min(G(x + length), F(0)), and F(y) becomes F(y) + y * length.
    """
    ledger, size = arena.ledger[0], size_of(arena, arena.summaries[s])
    memory.reserve(arena, size + 2 * arena.summaries[s].counts)
    s = memory.writable(arena, s)
    summary = arena.summaries[s]
    lengthen(arena, summary, length, reach)
    ceiling = _ceiling(arena, summary, reach) if ledger.counted else np.inf
    for k in range(summary.counts):
        g, f = envelope_of(arena, summary, k, G), envelope_of(arena, summary, k, F)
        alone = f_at_zero(arena, summary, f)
        if alone < np.inf and alone <= ceiling:
            cap(arena, summary, g, alone, arena.lines[f.head].sites)
        g.head, g.end = trim(arena.lines, g.head, g.end, summary.D, summary.D + reach)
    if ledger.counted:
        summary.age += 1
        # Prune often enough to stay small, and rarely enough to cost a constant per line.
        if 2 * summary.age >= size - 4 or size > 2 * summary.pruned_size + 16:
            prune(arena, summary, reach)
    return s


@helper
def _ceiling(arena: Arena, summary: Record, reach: float) -> float:
    """min(F(0), G(reach)) + band: a self-contained plan that costs more is outside the band."""
    best, x = np.inf, summary.D + reach
    for k in range(summary.counts):
        g, f = envelope_of(arena, summary, k, G), envelope_of(arena, summary, k, F)
        best = min(best, f_at_zero(arena, summary, f))
        if g.end > g.head:
            best = min(best, value(arena.lines, g.end - 1, x) + summary.A * reach + summary.BG)
    return best + arena.ledger[0].band


@helper
def close(arena: Arena, s: int) -> int:
    """Finish a connected piece, which serves itself and nothing else: G is the constant F(0)."""
    summary = arena.summaries[s]
    memory.reserve(arena, 2 * summary.counts)
    closed = memory.new_summary(arena, summary.least, summary.counts)
    for k in range(summary.counts):
        f, g = envelope_of(arena, summary, k, F), begin_envelope(arena)
        if f.end > f.head:
            best = lowest(arena.lines, f.head, f.end, summary.A)
            cost = value(arena.lines, best, summary.A) + summary.BF
            g = merge_line(arena, g, 0.0, cost, arena.lines[best].sites)
        store_envelope(arena, g)
        store_envelope(arena, begin_envelope(arena))
    memory.discard(arena, s)
    return closed


@helper
def combine(arena: Arena, a: Record, b: Record, reach: float, made: int) -> int:
    """Join at a common root: G = Ga + Gb, and F is the better of either side serving the other."""
    ledger, counts = arena.ledger[0], counts_of_both(arena, a, b)
    flatten(arena, a)
    flatten(arena, b)
    joined = memory.new_summary(arena, a.least + b.least, counts)
    for k in range(counts):
        memory.reserve_in_place(arena, made)
        g = begin_envelope(arena)
        for i in range(max(0, k - b.counts + 1), min(k + 1, a.counts)):
            g_a, g_b = envelope_of(arena, a, i, G), envelope_of(arena, b, k - i, G)
            g = merge_sum(arena, g, g_a, g_b)
        store_trimmed(arena, g, reach)
        f = begin_envelope(arena)
        for inside, other in ((a, b), (b, a)):
            f = serve(arena, f, inside, other, k)
        store_trimmed(arena, f, ledger.total_weight)
    if ledger.counted:
        prune(arena, arena.summaries[joined], reach)
    return joined


@inline
def counts_of_both(arena: Arena, a: Record, b: Record) -> int:
    """How many site counts the join of a and b has, up to the most that a plan may use."""
    if a.counts == 0 or b.counts == 0:
        return 0
    return max(0, min(a.counts + b.counts - 1, arena.ledger[0].most - a.least - b.least + 1))


@inline
def serve(arena: Arena, built: int, inside: Record, other: Record, k: int) -> int:
    """Merge in, for each F line (d, c) of `inside`, the line (d, c + G(d)) with `other`'s G.

    These are the plans of the k-th count in which a site of `inside` serves the common root.
    """
    lines = arena.lines
    for i in range(max(0, k - other.counts + 1), min(k + 1, inside.counts)):
        f, g, end = envelope_of(arena, inside, i, F), envelope_of(arena, other, k - i, G), built
        if g.head == g.end:
            continue
        for j in range(f.head, f.end):
            d = lines[j].slope + inside.D
            best = lowest(lines, g.head, g.end, d + other.D)
            cost = value(lines, j, inside.A) + inside.BF
            # Adding the slopes first lets them cancel exactly, however far away the site is.
            cost += (lines[best].slope + other.A) * d + value(lines, best, other.D) + other.BG
            end = append(lines, built, end, d, cost, lines[j].sites, lines[best].sites)
        built = merge(lines, begin_envelope(arena), built, end)
    return built


@helper
def better_of(arena: Arena, a: int, b: int, reach: float) -> int:
    """For two trees of one piece: G = min(Ga, Gb) and F = min(Fa, Fb). a is NONE or a result."""
    y = arena.summaries[b]
    flatten(arena, y)
    if a == NONE:
        return b
    x = arena.summaries[a]
    least = min(x.least, y.least)
    counts = max(x.least + x.counts, y.least + y.counts) - least
    memory.reserve(arena, size_of(arena, x) + size_of(arena, y) + 2 * counts)
    better = memory.new_summary(arena, least, counts)
    for h in range(2 * counts):
        count, side, built = least + (h >> 1), h & 1, begin_envelope(arena)
        for part in (x, y):
            k = count - part.least
            if 0 <= k < part.counts:
                built = merge_envelope(arena, built, envelope_of(arena, part, k, side))
        store_trimmed(arena, built, arena.ledger[0].total_weight if side == F else reach)
    memory.discard(arena, b)
    memory.discard(arena, a)
    return better


@helper
def prune(arena: Arena, summary: Record, reach: float) -> None:
    """Drop the lines that never come within the band of the best line of any count."""
    ledger, lines = arena.ledger[0], arena.lines
    memory.reserve_in_place(arena, size_of(arena, summary))
    flatten(arena, summary)
    for side in range(2):
        high, best = ledger.total_weight if side == F else reach, begin_envelope(arena)
        for k in range(summary.counts):
            best = merge_envelope(arena, best, envelope_of(arena, summary, k, side))
        head, end = trim(lines, begin_envelope(arena), best, 0.0, high)
        for k in range(summary.counts):
            own = envelope_of(arena, summary, k, side)
            own.end = keep_near(lines, own.head, own.end, head, end, high, ledger.band)
    summary.age, summary.pruned_size = 0, size_of(arena, summary)
    memory.drop_empty_counts(arena, summary)


# A summary's *frame* shifts all its lines in constant time, which keeps deep trees near-linear. A
# is the weight absorbed, and D the distance lifted, since the lines were last rewritten. A stored G
# line (s, c) means (s + A, c + s*D + BG), and a stored F line means (s + D, c + s*A + BF).


@helper
def flatten(arena: Arena, summary: Record) -> None:
    """Apply the frame to every line, and reset it."""
    A, D, BG, BF = summary.A, summary.D, summary.BG, summary.BF
    if A == 0 and D == 0 and BG == 0 and BF == 0:
        return
    for h in range(2 * summary.counts):
        envelope = arena.envelopes[summary.envelope + h]
        tilt, shift, base = (D, A, BF) if h & 1 else (A, D, BG)
        for i in range(envelope.head, envelope.end):
            line = arena.lines[i]
            line.slope, line.cost = line.slope + tilt, line.cost + line.slope * shift + base
    summary.A = summary.D = summary.BG = summary.BF = 0.0


@inline
def lengthen(arena: Arena, summary: Record, length: float, reach: float) -> None:
    """Replace G(x) by G(x + length), and F(y) by F(y) + y * length."""
    if summary.A * (summary.D + length) > FRAME_LIMIT * arena.ledger[0].scale:
        flatten(arena, summary)
    summary.D += length
    summary.BG += summary.A * length
    if FRAME_LIMIT * reach < summary.D:
        flatten(arena, summary)


@inline
def f_at_zero(arena: Arena, summary: Record, f: Record) -> float:
    """F(0), the least cost of a piece that serves only itself. F's first line attains it."""
    return value(arena.lines, f.head, summary.A) + summary.BF if f.end > f.head else np.inf


@inline
def cap(arena: Arena, summary: Record, g: Record, cost: float, sites: int) -> None:
    """Replace G(x) by min(G(x), cost)."""
    make_space(arena, g, 1)
    stored = cost + summary.A * summary.D - summary.BG
    g.end = append(arena.lines, g.head, g.end, -summary.A, stored, sites, EMPTY_SET)


# Building a new envelope in the arena's free rows. `built` is the row where it ends so far.


@inline
def begin_envelope(arena: Arena) -> int:
    """An empty envelope. It begins at the first free row, so there is only one at a time."""
    return arena.ledger[0].line


@inline
def merge_line(arena: Arena, built: int, slope: float, cost: float, sites: int) -> int:
    """The lower envelope of the one being built and a line that is no steeper than its last."""
    return append(arena.lines, arena.ledger[0].line, built, slope, cost, sites, EMPTY_SET)


@inline
def merge_envelope(arena: Arena, built: int, other: Record) -> int:
    """The lower envelope of the one being built and another."""
    end = copy_lines(arena.lines, other.head, other.end, built)
    return merge(arena.lines, arena.ledger[0].line, built, end)


@inline
def merge_sum(arena: Arena, built: int, a: Record, b: Record) -> int:
    """The lower envelope of the one being built and a + b."""
    end = add(arena.lines, a.head, a.end, b.head, b.end, built)
    return merge(arena.lines, arena.ledger[0].line, built, end)


@inline
def store_envelope(arena: Arena, built: int) -> None:
    """Store the envelope as the next of the newest summary: G, then F, count by count."""
    add_envelope(arena, arena.ledger[0].line, built)


@inline
def store_trimmed(arena: Arena, built: int, high: float) -> None:
    """Like `store_envelope`, with only the lines that are lowest somewhere in [0, high]."""
    head, end = trim(arena.lines, arena.ledger[0].line, built, 0.0, high)
    pair_up(arena, head, end)
    add_envelope(arena, head, end)
