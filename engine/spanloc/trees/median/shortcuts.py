"""What a pass of the median may leave out, and why no plan within the band is lost by it."""

import numpy as np

from spanloc.runtime.arrays import Record, Records
from spanloc.runtime.jit import helper, inline
from spanloc.runtime.tolerances import ROUNDING, USER
from spanloc.trees.median.arena import NONE, Arena


@helper
def bound_reaches(arena: Arena, forest: Records) -> None:
    """Give each vertex a `reach`: a bound on its distance to the nearest site.

    Take any demands around a candidate, of weight m and of cost c from it. Were the candidate x
    from a site, opening it would gain m*x - 2*c, which cannot exceed its price by more than the
    band. Where that gives nothing, the reach is `span`. The bounds hold in every graph that has
    this forest.
    """
    ledger, vertices, n = arena.ledger[0], arena.vertices, len(forest)
    length = farthest = total_weight = 0.0
    least_cost = np.inf
    for v in range(n):
        vertex = vertices[v]
        vertex.reach, vertex.mass, vertex.moment = vertex.to_existing, vertex.weight, 0.0
        length, total_weight = length + forest[v].length, total_weight + vertex.weight
        farthest = max(farthest, vertex.to_existing if vertex.to_existing < np.inf else 0.0)
        least_cost = min(least_cost, vertex.cost)
    ledger.span, ledger.total_weight = length + farthest, total_weight
    ledger.cheapest = ledger.price * least_cost if least_cost < np.inf else 0.0
    for step in forest:
        vertex, above, worth = vertices[step.child], vertices[step.parent], ledger.scale
        if vertex.cost < np.inf and vertex.mass > 0:
            worth = ledger.price * vertex.cost + ledger.band
            vertex.reach = min(vertex.reach, (worth + 2 * vertex.moment) / vertex.mass)
        above.reach = min(above.reach, vertex.reach + step.length)
        if 2 * (vertex.moment + vertex.mass * step.length) <= worth:
            fold(vertex, above, step.length)
    vertices[n].reach = ledger.span
    for i in range(n - 1, -1, -1):
        vertex, above = vertices[forest[i].child], vertices[forest[i].parent]
        reach = min(vertex.reach * (1 + USER) + ROUNDING * ledger.span, ledger.span)
        vertex.reach = min(reach, above.reach + forest[i].length)
        vertex.mass, vertex.moment, vertex.pending, vertex.held = vertex.weight, 0.0, NONE, NONE
    vertices[n].reach, vertices[n].pending = 0.0, NONE


@inline
def fold(vertex: Record, above: Record, distance: float) -> None:
    above.mass += vertex.mass
    above.moment += vertex.moment + vertex.mass * distance


@inline
def is_idle(arena: Arena, vertex: Record, above: Record, weight: float) -> bool:
    """Whether a vertex needs no site, in a part of this `weight` that hangs from `above`.

    A site there serves at most twice that weight, or it would do as well at `above`. Closing it
    then costs at most 2 * weight * reach, since the demands that bound the reach weigh more and
    would pay for a site of their own. If that is less than any price, no good plan has the site.
    """
    ledger = arena.ledger[0]
    if vertex.pending != NONE or vertex.to_existing < np.inf:
        return False
    return vertex.cost == np.inf or (
        above.cost <= vertex.cost
        and vertex.reach < ledger.span
        and 2 * weight * vertex.reach + ledger.band < ledger.cheapest
    )


@helper
def fold_cycle(arena: Arena, links: Records, chain: Record) -> bool:
    """Fold a cycle into its top if every member is idle, and say whether that was so."""
    vertices, first, last = arena.vertices, chain.first, chain.first + chain.edges - 1
    top, weight = vertices[links[first].tail], 0.0
    for i in range(first, last):
        weight += vertices[links[i].head].mass
    for i in range(first, last):
        if not is_idle(arena, vertices[links[i].head], top, weight):
            return False
    forward, backward = links[first].length, links[last].length
    while first < last:  # each member is reached first by the shorter way round
        if forward <= backward:
            fold(vertices[links[first].head], top, forward)
            first += 1
            forward += links[first].length
        else:
            fold(vertices[links[last].tail], top, backward)
            last -= 1
            backward += links[last].length
    return True


@helper
def window(arena: Arena, links: Records, chain: Record) -> tuple[int, int]:
    """The fewest consecutive edges among which one goes unused, in any plan within the band.

    If every edge of an arc were used, one end would be served through the other or both from
    inside it, so the arc would be no longer than the reaches of its two ends together.
    """
    first, stop, j, length = 0, chain.edges, 0, 0.0
    for i in range(chain.edges):
        start = arena.vertices[links[chain.first + i].tail].reach
        if j <= i:
            j, length = i + 1, links[chain.first + i].length
        while length <= start + arena.vertices[links[chain.first + j - 1].head].reach:
            if j == chain.edges:
                return first, stop
            length += links[chain.first + j].length
            j += 1
        if j - i < stop - first:
            first, stop = i, j
        length -= links[chain.first + i].length
    return first, stop
