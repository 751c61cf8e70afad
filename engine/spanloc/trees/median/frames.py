"""A summary's *frame* shifts all its lines in constant time, which keeps deep trees near-linear.

A is the weight absorbed, and D the distance lifted, since the lines were last rewritten. A stored
G line (s, c) means (s + A, c + s*D + BG), and a stored F line means (s + D, c + s*A + BF).
"""

import numpy as np

from spanloc.runtime.arrays import Record
from spanloc.runtime.jit import helper, inline
from spanloc.runtime.tolerances import FRAME_LIMIT
from spanloc.trees.median.arena import Arena, make_room
from spanloc.trees.median.envelope import EMPTY_SET, append, value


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
    make_room(arena, g, 1)
    stored = cost + summary.A * summary.D - summary.BG
    g.end = append(arena.lines, g.head, g.end, -summary.A, stored, sites, EMPTY_SET)
