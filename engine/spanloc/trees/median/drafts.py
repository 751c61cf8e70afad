"""Building a new envelope in the arena's free rows. A *draft* is named by the row where it ends."""

from spanloc.runtime.arrays import Record
from spanloc.runtime.jit import inline
from spanloc.trees.median.arena import Arena, add_envelope
from spanloc.trees.median.envelope import EMPTY_SET, add, append, copy_lines, merge, trim
from spanloc.trees.median.site_sets import pair_up


@inline
def new(arena: Arena) -> int:
    """An empty draft. It begins at the first free row, so there is only one at a time."""
    return arena.ledger[0].line


@inline
def with_line(arena: Arena, draft: int, slope: float, cost: float, sites: int) -> int:
    """The lower envelope of the draft and a line that is no steeper than its last."""
    return append(arena.lines, arena.ledger[0].line, draft, slope, cost, sites, EMPTY_SET)


@inline
def with_envelope(arena: Arena, draft: int, other: Record) -> int:
    """The lower envelope of the draft and another."""
    end = copy_lines(arena.lines, other.head, other.end, draft)
    return merge(arena.lines, arena.ledger[0].line, draft, end)


@inline
def with_sum(arena: Arena, draft: int, a: Record, b: Record) -> int:
    """The lower envelope of the draft and a + b."""
    end = add(arena.lines, a.head, a.end, b.head, b.end, draft)
    return merge(arena.lines, arena.ledger[0].line, draft, end)


@inline
def keep(arena: Arena, draft: int) -> None:
    """Make the draft the next envelope of the newest summary: G, then F, count by count."""
    add_envelope(arena, arena.ledger[0].line, draft)


@inline
def keep_up_to(arena: Arena, draft: int, high: float) -> None:
    """Like `keep`, with only the lines that are lowest somewhere in [0, high]."""
    head, end = trim(arena.lines, arena.ledger[0].line, draft, 0.0, high)
    pair_up(arena, head, end)
    add_envelope(arena, head, end)
