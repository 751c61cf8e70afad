"""The sets of sites that lines stand for, held so that a union takes constant time.

A set is EMPTY_SET, a vertex, or a number past the vertices that names a pair of earlier sets.
"""

from spanloc.runtime.arrays import Ints, Record, Records
from spanloc.runtime.jit import helper, inline
from spanloc.trees.median.arena import Arena
from spanloc.trees.median.envelope import EMPTY_SET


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
    base, envelopes = (
        ledger.first_pair,
        range(summary.envelope, summary.envelope + 2 * summary.counts),
    )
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
