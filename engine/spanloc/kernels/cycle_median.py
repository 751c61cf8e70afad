"""Two exact shortcuts for the median on a cycle whose members' summaries are held."""

import numpy as np

from spanloc.arrays import Floats, Record, Records
from spanloc.jit import helper, inline, keep_out_of_line
from spanloc.kernels.arena import NONE, Arena, F, G, hull_of, new_summary, reserve, size_of
from spanloc.kernels.envelope import NO_SITES, merge, put
from spanloc.kernels.summary import keep, plain_line

LONGEST_LIGHT = 2000
"""A light cycle costs the square of its length in additions, within one call."""


@helper
def window(arena: Arena, links: Records, chain: Record) -> tuple[int, int]:
    """The fewest consecutive edges among which one goes unused, in any plan within the band.

    If every edge of an arc were used, one end would be served through the other or both from
    inside it, so the arc would be no longer than the radii of its two ends together.
    """
    first, stop, j, length = 0, chain.size, 0, 0.0
    for i in range(chain.size):
        start = arena.vertices[links[chain.first + i].tail].radius
        if j <= i:
            j, length = i + 1, links[chain.first + i].length
        while length <= start + arena.vertices[links[chain.first + j - 1].head].radius:
            if j == chain.size:
                return first, stop
            length += links[chain.first + j].length
            j += 1
        if j - i < stop - first:
            first, stop = i, j
        length -= links[chain.first + i].length
    return first, stop


@inline
def _member(arena: Arena, links: Records, chain: Record, i: int) -> Record:
    """The summary held at the i-th vertex round the cycle, the top being the 0th."""
    return arena.summaries[arena.vertices[links[chain.first + i].tail].held]


@inline
def _distances_from(links: Records, chain: Record, j: int, distance: Floats) -> None:
    m, walked = chain.size, 0.0
    for step in range(m):
        i = j + step - (m if j + step >= m else 0)
        distance[i] = walked
        walked += links[chain.first + i].length
    walked = 0.0
    for step in range(1, m):
        i = j - step + (m if j < step else 0)
        walked += links[chain.first + i].length
        distance[i] = min(distance[i], walked)


@helper
def _others_from(
    arena: Arena, links: Records, chain: Record, j: int, distance: Floats
) -> tuple[float, float]:
    """The weight that hangs at the members other than the j-th, and its cost from there."""
    keep_out_of_line()
    _distances_from(links, chain, j, distance)
    weight = cost = 0.0
    for i in range(1, chain.size):
        if i != j:
            line = arena.lines[hull_of(arena, _member(arena, links, chain, i), 0, G).head]
            weight, cost = weight + line.slope, cost + line.cost + line.slope * distance[i]
    return weight, cost


@helper
def is_light(arena: Arena, links: Records, chain: Record, distance: Floats) -> bool:
    """Whether serving any member from inside costs more than all of them could save by it."""
    if chain.size > LONGEST_LIGHT:
        return False
    _distances_from(links, chain, 0, distance)
    radius, saving, extra = arena.vertices[links[chain.first].tail].radius, 0.0, np.inf
    for i in range(1, chain.size):
        member = _member(arena, links, chain, i)
        if plain_line(arena, member) == NONE:
            return False
        line = arena.lines[hull_of(arena, member, 0, G).head]
        saving += line.slope * (distance[i] + radius)
        for k in range(member.counts):
            f = hull_of(arena, member, k, F)
            if f.head < f.end:
                extra = min(extra, arena.lines[f.head].cost - line.cost)
    return saving + arena.ledger[0].band < extra


@helper
def light_summary(arena: Arena, links: Records, chain: Record, distance: Floats) -> int:
    """A light cycle's summary, with no tree solved: all is served from the top or by one member."""
    book, lines, counts, size = arena.ledger[0], arena.lines, 0, 0
    for j in range(1, chain.size):
        member = _member(arena, links, chain, j)
        counts, size = max(counts, member.counts), size + size_of(arena, member)
    reserve(arena, size + 2 * counts)
    light = new_summary(arena, 0, counts)
    for k in range(counts):
        if k == 0:
            weight, cost = _others_from(arena, links, chain, 0, distance)
            put(lines, book.line, weight, cost, NO_SITES, NO_SITES)
        keep(arena, book.line + (k == 0), 0.0)
        end = book.line
        for j in range(1, chain.size):
            member, middle = _member(arena, links, chain, j), end
            if k < member.counts:
                weight, cost = _others_from(arena, links, chain, j, distance)
                f = hull_of(arena, member, k, F)
                for i in range(f.head, f.end):
                    d, total = lines[i].slope, lines[i].cost + cost + weight * lines[i].slope
                    put(lines, end, d + distance[0], total, lines[i].sites, NO_SITES)
                    end += 1
                end = merge(lines, book.line, middle, end)
        keep(arena, end, book.total_weight)
    return light
