"""One pass of the priced median over a forest, and over each of a range of spanning trees."""

import numpy as np

from spanloc.runtime.arrays import Floats, Ints, Records
from spanloc.runtime.jit import helper, kernel, spliced
from spanloc.runtime.tolerances import PROOF, ROUNDING, SAFE_PRICE
from spanloc.structure.chains import Skeleton
from spanloc.structure.enumeration import NO_TREE, Cursor, advance, seek
from spanloc.trees.median.arena import NONE, Arena, G, clear, envelope_of, size_of
from spanloc.trees.median.envelope import EMPTY_SET
from spanloc.trees.median.frames import flatten
from spanloc.trees.median.joins import join, plain_line
from spanloc.trees.median.shortcuts import bound_reaches, fold, is_idle
from spanloc.trees.median.site_sets import unfold
from spanloc.trees.median.summary import close, lift, of_vertex

ANY_COUNT = 1 << 40
"""As the most sites, this sets no limit. Counts then go unrecorded, which is a priced pass."""


@kernel
def begin_pass(
    arena: Arena, forest: Records, price: float, band: float, most: int, scale: float
) -> None:
    """Set up a pass. Costs keep their digits relative to `scale`."""
    clear(arena)
    ledger = arena.ledger[0]
    ledger.price, ledger.band, ledger.scale = price, band, scale
    ledger.counted, ledger.most = most < ANY_COUNT, most
    bound_reaches(arena, forest)


@spliced
def gather(arena: Arena, v: int, s: int) -> int:
    """Join s, unless it is NONE, with all that was handed up to v."""
    vertex = arena.vertices[v]
    while vertex.pending != NONE:
        other, vertex.pending = vertex.pending, arena.summaries[vertex.pending].link
        s = other if s == NONE else join(arena, other, s, vertex.reach)
    return s


@spliced
def hand_up(arena: Arena, v: int, s: int) -> None:
    """Leave a summary for v. A small one waits for others of its size, so stars stay near-linear.

    Whole pieces, which are left for the roots' parent, are always joined at once.
    """
    vertex = arena.vertices[v]
    while vertex.pending != NONE:
        summary, other = arena.summaries[s], arena.summaries[vertex.pending]
        small = 2 * size_of(arena, summary) < size_of(arena, other)
        if small and plain_line(arena, summary) == NONE and v < len(arena.vertices) - 1:
            break
        earlier, vertex.pending = vertex.pending, other.link
        s = join(arena, earlier, s, vertex.reach)
    arena.summaries[s].link, vertex.pending = vertex.pending, s


@helper
def climb(arena: Arena, forest: Records, start: int, stop: int) -> None:
    """Take the steps `start:stop`: summarise each child, and hand that up to its parent."""
    vertices = arena.vertices
    for i in range(start, stop):
        step = forest[i]
        vertex, above = vertices[step.child], vertices[step.parent]
        held, is_root = vertex.held, step.parent == len(forest)
        if held == NONE and not is_root and is_idle(arena, vertex, above, vertex.mass):
            fold(vertex, above, step.length)
            continue
        s = gather(arena, step.child, of_vertex(arena, step.child) if held == NONE else held)
        s = close(arena, s) if is_root else lift(arena, s, step.length, above.reach)
        hand_up(arena, step.parent, s)


@helper
def finish(arena: Arena) -> tuple[float, int]:
    """The priced cost and the set of sites of the pass's best plan; inf if it found none.

    After a band pass, that is the plan of least distance among those of at most `most` sites,
    and its cost includes the price of exactly `most`.
    """
    ledger = arena.ledger[0]
    summary = arena.summaries[arena.vertices[-1].pending]
    flatten(arena, summary)
    best, sites = np.inf, EMPTY_SET
    for k in range(summary.counts):
        g = envelope_of(arena, summary, k, G)
        unused = ledger.most - summary.least - k if ledger.counted else 0
        if g.head < g.end and unused >= 0:
            cost = arena.lines[g.head].cost + unused * ledger.price
            if cost < best:
                best, sites = cost, arena.lines[g.head].sites
    return best, sites


@kernel
def cost_from_roots(forest: Records, weight: Floats, depth: Floats) -> float:
    """The cost of serving everything from the roots. `depth` is scratch, of n + 1 zeros."""
    cost = 0.0
    for i in range(len(forest) - 1, -1, -1):
        step = forest[i]
        depth[step.child] = depth[step.parent] + step.length
        cost += weight[step.child] * depth[step.child]
    return cost


@kernel
def finish_pass(arena: Arena, out: Ints) -> tuple[float, int]:
    """The best plan's priced cost, and how many sites it has. They are listed in `out`."""
    cost, sites = finish(arena)
    return cost, unfold(arena, sites, out)


@spliced
def _tree_pass(arena: Arena, forest: Records, price: float, band: float, most: int) -> float:
    begin_pass(arena, forest, price, band, most, price + band)
    climb(arena, forest, 0, len(forest))
    return finish(arena)[0]


@kernel
def least_sum_in_range(
    arena: Arena,
    skeleton: Skeleton,
    cursor: Cursor,
    start: int,
    stop: int,
    p: int,
    price: float,
    best: Floats,
) -> int:
    """Lower `best[0]` to the least p-median among the trees `start:stop`, and return its tree.

    The priced optimum less p prices bounds a tree's p-median from below, which rules out most
    trees. For the others, a band as wide as the shortfall holds every plan that could win.
    Stops after a winner whose cost is too small for the price.
    """
    winner = NO_TREE
    seek(skeleton, cursor, start)
    for index in range(start, stop):
        to_beat = best[0] * (1 - PROOF) + p * price
        shortfall = to_beat - _tree_pass(arena, cursor.forest, price, 0.0, ANY_COUNT)
        if shortfall > 0:
            cost = _tree_pass(arena, cursor.forest, price, shortfall + ROUNDING * to_beat, p)
            if cost < to_beat:
                best[0], winner = cost - p * price, index
                if price > SAFE_PRICE * best[0]:
                    break
        advance(skeleton, cursor)
    return winner
