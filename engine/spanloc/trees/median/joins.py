"""Joining two summaries. Most joins add a light subtree to a large one, and are done in place."""

from spanloc.runtime.arrays import Record
from spanloc.runtime.jit import helper, inline
from spanloc.runtime.tolerances import FRAME_LIMIT
from spanloc.trees.median import arena as memory
from spanloc.trees.median.arena import NONE, Arena, F, G, envelope_of, pair_up
from spanloc.trees.median.envelope import EMPTY_SET, append_both, copy_lines, trim, value
from spanloc.trees.median.summary import combine, counts_of_both, flatten, serve


@inline
def plain_line(arena: Arena, summary: Record) -> int:
    """The row of G's only line, if it opens no site; else NONE. Such a summary is *plain*."""
    if summary.least > 0 or summary.counts == 0:
        return NONE
    g = envelope_of(arena, summary, 0, G)
    if g.end - g.head != 1 or arena.lines[g.head].sites != EMPTY_SET:
        return NONE
    for k in range(1, summary.counts):
        if envelope_of(arena, summary, k, G).end > envelope_of(arena, summary, k, G).head:
            return NONE
    return g.head


@helper
def join(arena: Arena, a: int, b: int, reach: float) -> int:
    """Merge two summaries with the same root into one, using both up."""
    x, y = arena.summaries[a], arena.summaries[b]
    size_a, size_b = memory.size_of(arena, x), memory.size_of(arena, y)
    made = size_a + size_b + 2  # The most lines that any one count can get.
    memory.reserve(arena, 2 * made + 4 * (x.counts + y.counts))
    plain_a, plain_b = plain_line(arena, x) != NONE, plain_line(arena, y) != NONE
    if plain_a and (not plain_b or size_a < size_b):
        a, b = b, a
    if plain_a or plain_b:
        joined = memory.writable(arena, a)
        _absorb(arena, arena.summaries[joined], arena.summaries[b], reach, made)
    else:
        joined = combine(arena, x, y, reach, made)
        memory.discard(arena, a)
    memory.discard(arena, b)
    return joined


@inline
def _absorb(arena: Arena, a: Record, b: Record, reach: float, made: int) -> None:
    """Join a plain b into a in place. Adding b's one G line to all of a only moves a's frame."""
    ledger, lines = arena.ledger[0], arena.lines
    row = envelope_of(arena, b, 0, G).head
    weight, cost = lines[row].slope + b.A, value(lines, row, b.D) + b.BG
    if (a.A + weight) * a.D + a.A * _farthest_site(arena, b) > FRAME_LIMIT * ledger.scale:
        flatten(arena, a)
    A, BF = a.A + weight, a.BF + weight * a.D + cost
    for k in range(counts_of_both(arena, a, b)):
        memory.reserve_in_place(arena, made)
        end = serve(arena, ledger.line, b, a, k)
        head = ledger.line
        while head < end and lines[head].slope > 2 * reach:
            head += 1  # It is too far to be the nearest site, and would lose digits in a frame.
        head, end = trim(lines, head, end, 0.0, ledger.total_weight)
        if head < end:
            ledger.line = end
            pair_up(arena, head, end)
            for i in range(head, end):
                lines[i].slope -= a.D
                lines[i].cost -= lines[i].slope * A + BF
            if k >= a.counts:
                memory.widen(arena, a, counts_of_both(arena, a, b))
            _insert(arena, envelope_of(arena, a, k, F), head, end)
        if k < a.counts:
            f = envelope_of(arena, a, k, F)
            f.head, f.end = trim(lines, f.head, f.end, A, A + ledger.total_weight)
    a.A, a.BG, a.BF = A, a.BG + cost, BF


@inline
def _farthest_site(arena: Arena, summary: Record) -> float:
    """The greatest slope of any F line."""
    farthest = 0.0
    for k in range(summary.counts):
        f = envelope_of(arena, summary, k, F)
        if f.head < f.end:
            farthest = max(farthest, arena.lines[f.head].slope + summary.D)
    return farthest


@inline
def _insert(arena: Arena, envelope: Record, head: int, end: int) -> None:
    """Merge `head:end` into an envelope, touching only the envelope's lines that are no steeper."""
    lines = arena.lines
    memory.make_space(arena, envelope, end - head)
    split, tail = envelope.end, arena.ledger[0].line
    while split > envelope.head and lines[split - 1].slope <= lines[head].slope:
        split -= 1
    tail_end = copy_lines(lines, split, envelope.end, tail)
    envelope.end = append_both(lines, envelope.head, split, tail, tail_end, head, end)
