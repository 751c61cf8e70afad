"""The recurrences of the p-median on a tree, with a price on each site.

The *summary* of a piece rooted at v is two lower envelopes of its partial plans:

* G(x): v is served from outside at distance x. A slope is the weight served through v.
* F(y): v is served from inside, along with outside weight y. A slope is v's distance to its site.

A *priced pass* keeps one G and one F. A *band pass* keeps a pair for each number of sites, but
only the lines within `band` of the best of any number. No plan within `band` of the priced
optimum is lost, since swapping in that best line would beat the optimum.

The *frame* lets a long envelope be shifted in constant time. A stored G line (s, c) means
(s + A, c + s*D + BG), and a stored F line means (s + D, c + s*A + BF).
"""

import numpy as np

from spanloc.runtime.arrays import Record
from spanloc.runtime.jit import helper, inline, keep_out_of_line
from spanloc.trees.median.arena import (
    NONE,
    Arena,
    F,
    G,
    add_hull,
    discard,
    hull_of,
    insist,
    make_room,
    new_summary,
    pair_up,
    reserve,
    size_of,
    writable,
)
from spanloc.trees.median.envelope import (
    NO_SITES,
    add,
    append,
    append_both,
    copy_lines,
    keep_near,
    lowest,
    merge,
    put,
    trim,
    value,
)

FRAME_LIMIT = 1000.0
"""A frame is applied before it outgrows the values that matter by this factor and costs digits."""


@inline
def of_vertex(arena: Arena, v: int) -> int:
    """The summary of v and what is folded into it."""
    reserve(arena, 4)
    book, vertex, lines = arena.ledger[0], arena.vertices[v], arena.lines
    s = new_summary(arena, 0, 1 + book.counted)
    put(lines, book.line, vertex.mass, vertex.moment, NO_SITES, NO_SITES)
    add_hull(arena, book.line, book.line + 1)
    end = book.line
    if vertex.anchor < np.inf:
        cost = vertex.moment + vertex.mass * vertex.anchor
        end = append(lines, end, end, vertex.anchor, cost, NO_SITES, NO_SITES)
    if book.counted:
        add_hull(arena, book.line, end)
        add_hull(arena, book.line, book.line)
        end = book.line
    if vertex.cost < np.inf:
        cost = vertex.moment + book.price * vertex.cost
        end = append(lines, book.line, end, 0.0, cost, v, NO_SITES)
    head, end = trim(lines, book.line, end, 0.0, book.total_weight)
    add_hull(arena, head, end)
    return s


@helper
def flatten(arena: Arena, summary: Record) -> None:
    """Apply the frame to every line, and reset it."""
    keep_out_of_line()
    A, D, BG, BF = summary.A, summary.D, summary.BG, summary.BF
    if A == 0 and D == 0 and BG == 0 and BF == 0:
        return
    for h in range(2 * summary.counts):
        hull = arena.hulls[summary.hull + h]
        tilt, shift, base = (D, A, BF) if h & 1 else (A, D, BG)
        for i in range(hull.head, hull.end):
            line = arena.lines[i]
            line.slope, line.cost = line.slope + tilt, line.cost + line.slope * shift + base
    summary.A = summary.D = summary.BG = summary.BF = 0.0


@inline
def lift(arena: Arena, s: int, length: float, radius: float) -> int:
    """Move the root up an edge, to a vertex that is within `radius` of its site."""
    book, lines = arena.ledger[0], arena.lines
    size = size_of(arena, arena.summaries[s])
    reserve(arena, size + 2 * arena.summaries[s].counts)
    s = writable(arena, s)
    summary = arena.summaries[s]
    if summary.A * (summary.D + length) > FRAME_LIMIT * book.scale:
        flatten(arena, summary)
    summary.D += length
    summary.BG += summary.A * length
    if FRAME_LIMIT * radius < summary.D:
        flatten(arena, summary)
    A, D = summary.A, summary.D
    ceiling = _ceiling(arena, summary, radius) if book.counted else np.inf
    for k in range(summary.counts):
        g, f = hull_of(arena, summary, k, G), hull_of(arena, summary, k, F)
        alone = value(lines, f.head, A) + summary.BF if f.end > f.head else np.inf
        if alone < np.inf and alone <= ceiling:
            make_room(arena, g, 1)
            cost, sites = alone + A * D - summary.BG, lines[f.head].sites
            g.end = append(lines, g.head, g.end, -A, cost, sites, NO_SITES)
        g.head, g.end = trim(lines, g.head, g.end, D, D + radius)
    if book.counted:
        summary.age += 1
        # Often enough to stay small, and rarely enough to cost a constant per line.
        if 2 * summary.age >= size - 4 or size > 2 * summary.pruned_size + 16:
            prune(arena, summary, radius)
    return s


@helper
def _ceiling(arena: Arena, summary: Record, radius: float) -> float:
    """A self-contained plan that costs more than this is outside the band."""
    best, x = np.inf, summary.D + radius
    for k in range(summary.counts):
        g, f = hull_of(arena, summary, k, G), hull_of(arena, summary, k, F)
        if f.end > f.head:
            best = min(best, value(arena.lines, f.head, summary.A) + summary.BF)
        if g.end > g.head:
            best = min(best, value(arena.lines, g.end - 1, x) + summary.A * radius + summary.BG)
    return best + arena.ledger[0].band


@helper
def close(arena: Arena, s: int) -> int:
    """Finish a connected piece: it must serve itself, and can serve nothing else."""
    keep_out_of_line()
    summary, book = arena.summaries[s], arena.ledger[0]
    reserve(arena, 2 * summary.counts)
    closed = new_summary(arena, summary.least, summary.counts)
    for k in range(summary.counts):
        f, end = hull_of(arena, summary, k, F), book.line
        if f.end > f.head:
            best = lowest(arena.lines, f.head, f.end, summary.A)
            cost = value(arena.lines, best, summary.A) + summary.BF
            end = append(arena.lines, end, end, 0.0, cost, arena.lines[best].sites, NO_SITES)
        add_hull(arena, book.line, end)
        add_hull(arena, book.line, book.line)
    discard(arena, s)
    return closed


@helper
def prune(arena: Arena, summary: Record, radius: float) -> None:
    """Drop the lines outside the band, and then the empty counts at either end."""
    keep_out_of_line()
    book, lines = arena.ledger[0], arena.lines
    insist(arena, size_of(arena, summary))
    flatten(arena, summary)
    for side in range(2):
        high, end = book.total_weight if side == F else radius, book.line
        for k in range(summary.counts):
            hull = hull_of(arena, summary, k, side)
            end = merge(lines, book.line, end, copy_lines(lines, hull.head, hull.end, end))
        head, end = trim(lines, book.line, end, 0.0, high)
        for k in range(summary.counts):
            hull = hull_of(arena, summary, k, side)
            hull.end = keep_near(lines, hull.head, hull.end, head, end, high, book.band)
    summary.age, summary.pruned_size = 0, size_of(arena, summary)
    while summary.counts and _is_empty(arena, summary, summary.counts - 1):
        summary.counts -= 1
    while summary.counts and _is_empty(arena, summary, 0):
        summary.hull += 2
        summary.least += 1
        summary.counts -= 1


@inline
def _is_empty(arena: Arena, summary: Record, k: int) -> bool:
    g, f = hull_of(arena, summary, k, G), hull_of(arena, summary, k, F)
    return g.head == g.end and f.head == f.end


@inline
def plain_line(arena: Arena, summary: Record) -> int:
    """The row of G's only line, if it opens no site; else NONE. Such a summary is *plain*."""
    if summary.least > 0 or summary.counts == 0:
        return NONE
    g = hull_of(arena, summary, 0, G)
    if g.end - g.head != 1 or arena.lines[g.head].sites != NO_SITES:
        return NONE
    for k in range(1, summary.counts):
        if hull_of(arena, summary, k, G).end > hull_of(arena, summary, k, G).head:
            return NONE
    return g.head


@helper
def join(arena: Arena, a: int, b: int, radius: float) -> int:
    """Merge two summaries with the same root into one, using both up."""
    keep_out_of_line()
    x, y = arena.summaries[a], arena.summaries[b]
    size_a, size_b = size_of(arena, x), size_of(arena, y)
    made = size_a + size_b + 2  # for each count; there is no telling how many are empty
    reserve(arena, 2 * made + 4 * (x.counts + y.counts))
    plain_a, plain_b = plain_line(arena, x) != NONE, plain_line(arena, y) != NONE
    if plain_a and (not plain_b or size_a < size_b):
        a, b = b, a
    if plain_a or plain_b:
        joined = writable(arena, a)
        _absorb(arena, arena.summaries[joined], arena.summaries[b], radius, made)
    else:
        joined = _combine(arena, x, y, radius, made)
        discard(arena, a)
    discard(arena, b)
    return joined


@inline
def _counts_of_both(arena: Arena, a: Record, b: Record) -> int:
    if a.counts == 0 or b.counts == 0:
        return 0
    return max(0, min(a.counts + b.counts - 1, arena.ledger[0].most - a.least - b.least + 1))


@inline
def _serve(arena: Arena, inside: Record, other: Record, k: int, head: int, end: int) -> int:
    """Merge into `head:end` the F lines, of count k, in which `inside` serves `other` too."""
    lines = arena.lines
    for i in range(max(0, k - other.counts + 1), min(k + 1, inside.counts)):
        f, g, middle = hull_of(arena, inside, i, F), hull_of(arena, other, k - i, G), end
        if g.head == g.end:
            continue
        for j in range(f.head, f.end):
            d = lines[j].slope + inside.D
            best = lowest(lines, g.head, g.end, d + other.D)
            cost = value(lines, j, inside.A) + inside.BF
            # Adding the slopes first lets them cancel exactly, however far away the site is.
            cost += (lines[best].slope + other.A) * d + value(lines, best, other.D) + other.BG
            end = append(lines, middle, end, d, cost, lines[j].sites, lines[best].sites)
        end = merge(lines, head, middle, end)
    return end


@helper
def _combine(arena: Arena, a: Record, b: Record, radius: float, made: int) -> int:
    """The general join: G = Ga + Gb, and F is the better of either side serving the other."""
    keep_out_of_line()
    book, lines, counts = arena.ledger[0], arena.lines, _counts_of_both(arena, a, b)
    flatten(arena, a)
    flatten(arena, b)
    joined = new_summary(arena, a.least + b.least, counts)
    for k in range(counts):
        insist(arena, made)
        end = book.line
        for i in range(max(0, k - b.counts + 1), min(k + 1, a.counts)):
            x, y = hull_of(arena, a, i, G), hull_of(arena, b, k - i, G)
            end = merge(lines, book.line, end, add(lines, x.head, x.end, y.head, y.end, end))
        keep(arena, end, radius)
        end = book.line
        for inside, other in ((a, b), (b, a)):
            end = _serve(arena, inside, other, k, book.line, end)
        keep(arena, end, book.total_weight)
    if book.counted:
        prune(arena, arena.summaries[joined], radius)
    return joined


@inline
def keep(arena: Arena, end: int, high: float) -> None:
    """Make the envelope just written in the free rows the next hull, trimmed to [0, high]."""
    head, end = trim(arena.lines, arena.ledger[0].line, end, 0.0, high)
    pair_up(arena, head, end)
    add_hull(arena, head, end)


@inline
def _absorb(arena: Arena, a: Record, b: Record, radius: float, made: int) -> None:
    """Join a plain b into a in place. Adding b's one G line to all of a only moves a's frame."""
    book, lines = arena.ledger[0], arena.lines
    row = hull_of(arena, b, 0, G).head
    weight, cost = lines[row].slope + b.A, value(lines, row, b.D) + b.BG
    if (a.A + weight) * a.D + a.A * _farthest_site(arena, b) > FRAME_LIMIT * book.scale:
        flatten(arena, a)
    A, BF = a.A + weight, a.BF + weight * a.D + cost
    for k in range(_counts_of_both(arena, a, b)):
        insist(arena, made)
        end = _serve(arena, b, a, k, book.line, book.line)
        head = book.line
        while head < end and lines[head].slope > 2 * radius:
            head += 1  # too far to be the nearest site, and in a frame it would lose its digits
        head, end = trim(lines, head, end, 0.0, book.total_weight)
        if head < end:
            book.line = end
            pair_up(arena, head, end)
            for i in range(head, end):
                lines[i].slope -= a.D
                lines[i].cost -= lines[i].slope * A + BF
            if k >= a.counts:
                _widen(arena, a, _counts_of_both(arena, a, b))
            _insert(arena, hull_of(arena, a, k, F), head, end)
        if k < a.counts:
            f = hull_of(arena, a, k, F)
            f.head, f.end = trim(lines, f.head, f.end, A, A + book.total_weight)
    a.A, a.BG, a.BF = A, a.BG + cost, BF


@inline
def _farthest_site(arena: Arena, summary: Record) -> float:
    """The greatest slope of any F line."""
    farthest = 0.0
    for k in range(summary.counts):
        f = hull_of(arena, summary, k, F)
        if f.head < f.end:
            farthest = max(farthest, arena.lines[f.head].slope + summary.D)
    return farthest


@helper
def _widen(arena: Arena, summary: Record, counts: int) -> None:
    """Add empty hulls for higher counts."""
    book = arena.ledger[0]
    for h in range(2 * counts):
        new = arena.hulls[book.hull + h]
        if h < 2 * summary.counts:
            old = arena.hulls[summary.hull + h]
            new.head, new.end, new.limit = old.head, old.end, old.limit
        else:
            new.head = new.end = new.limit = 0
    summary.hull, summary.counts = book.hull, counts
    book.hull += 2 * counts


@inline
def _insert(arena: Arena, hull: Record, head: int, end: int) -> None:
    """Merge `head:end` into a hull, touching only the hull's lines that are no steeper."""
    lines = arena.lines
    make_room(arena, hull, end - head)
    split, tail = hull.end, arena.ledger[0].line
    while split > hull.head and lines[split - 1].slope <= lines[head].slope:
        split -= 1
    tail_end = copy_lines(lines, split, hull.end, tail)
    hull.end = append_both(lines, hull.head, split, tail, tail_end, head, end)
