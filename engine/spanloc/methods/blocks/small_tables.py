"""The median and the maximal cover of small networks, by tables of counts and sites.

A plan cuts some spanning tree into *regions*, each served by one site. The *table* of a part of the
network has a row for each count k and a column for each site j. It holds the part's least cost with
k regions closed, and the region of its top vertex served by j. That is the recurrence of Tamir
(1996). Distances are the network's own, so a block's table is the least of its trees' tables.

The work grows with the square of the sites, but it needs no search for a price and runs in vector
lanes. For the median, most vertices are first folded away as in `trees.median.shortcuts`.
"""

from typing import NamedTuple

import numpy as np

from spanloc.methods.blocks.small_networks import Analysis
from spanloc.runtime.arrays import Flags, Floats, Ints, Record, Records, record_type
from spanloc.runtime.jit import helper, inline
from spanloc.runtime.lanes import (
    LANES,
    aligned,
    if_less,
    least,
    lesser,
    load,
    plus,
    splat,
    store,
    times,
)
from spanloc.runtime.tolerances import USER
from spanloc.structure.biconnected import Skeleton, is_cycle
from spanloc.structure.enumeration import Cursor, advance_block, seek_block
from spanloc.trees.median.arena import NONE, Arena
from spanloc.trees.median.shortcuts import fold, fold_cycle, is_idle

MOST_SITES = 512
MOST_CELLS = 1 << 22  # cells never used cost no memory
MOST_TABLES = 1 << 14

NO_RADIUS = -1.0
"""As a radius, this asks for the median."""

OWN, LIFTED, JOINED, BETTER = 0, 1, 2, 3
TABLE = record_type(short_ints="start counts kind a b")
"""`counts` rows from the group of lanes `start`, made from the tables a and b as `kind` says."""

SITE = record_type(short_ints="vertex table held")
"""`table` is that of the vertex with all handed up to it so far; `held` a copy, within a block."""

SHAPE = record_type(ints="p sites groups tables used", floats="price")
"""A row has `groups` groups of lanes. So many `tables` have been made, in `used` groups."""

CHOICE = record_type(short_ints="table count site")


class Tables(NamedTuple):
    """No table is ever overwritten, so the best plan can be traced back through them."""

    shapes: Records
    tables: Records
    cells: Floats
    distance: Floats
    """A row for each site."""
    sites: Records
    site_of: Ints
    """By vertex; NONE if it is folded away."""
    least: Floats
    """Scratch, for the least cost in each row of a table."""
    choices: Records


def new_tables(n: int) -> Tables:
    return Tables(
        np.zeros(1, SHAPE),
        np.empty(MOST_TABLES, TABLE),
        aligned(MOST_CELLS),
        aligned(MOST_SITES**2),
        np.empty(n, SITE),
        np.empty(n + 1, np.int64),
        np.empty(MOST_SITES + 1),
        np.empty(MOST_TABLES, CHOICE),
    )


@helper
def choose_sites(space: Tables, arena: Arena, forest: Records, skeleton: Skeleton, p: int) -> bool:
    """Fold what is idle at the arena's price, and number the other vertices from the root down.

    Returns whether there is memory for their tables.
    """
    vertices, site_of, shape, n = arena.vertices, space.site_of, space.shapes[0], len(forest)
    v = b = steps = 0
    while v < n - 1:
        if b < len(skeleton.blocks) and v == skeleton.blocks[b].start:
            block = skeleton.blocks[b]
            chain, stop, top = skeleton.chains[block.first_chain], block.stop, block.top
            idle = is_cycle(block) and fold_cycle(arena, skeleton.links, chain)
            b, trees = b + 1, block.trees
        else:
            stop, top, trees = v + 1, np.int64(forest[v].parent), 1
            idle = is_idle(arena, vertices[v], vertices[top], vertices[v].mass)
            if idle:
                fold(vertices[v], vertices[top], forest[v].length)
        if not idle:
            vertices[top].pending, steps = v, steps + trees * (stop - v)
        while v < stop:
            site_of[v], v = NONE if idle else 0, v + 1
    site_of[n - 1] = sites = 0
    for v in range(n - 1, -1, -1):
        space.sites[sites].vertex, kept = v, site_of[v] != NONE
        site_of[v] = sites if kept else NONE
        sites += kept
    shape.p, shape.sites, shape.groups = p, sites, (sites + LANES - 1) // LANES
    shape.price = arena.ledger[0].price
    cells = (3 * steps * min(p, sites) + sites) * shape.groups * LANES
    return sites <= MOST_SITES and 3 * steps + sites <= MOST_TABLES and cells <= MOST_CELLS


@helper
def fill_distances(space: Tables, analysis: Analysis) -> None:
    """The distances among the sites: along the forest, and then across one chord after another."""
    shape, distance, site_of = space.shapes[0], space.distance, space.site_of
    sites, groups, width = shape.sites, shape.groups, shape.groups * LANES
    for g in range(sites * groups):
        store(distance, g, splat(np.inf))
    for j in range(width):  # spare lanes repeat the root
        distance[j * width + j if j < sites else j] = 0.0
    for i in range(sites - 1, 0, -1):
        step = analysis.forest[space.sites[i].vertex]
        _relax(distance, groups, site_of[step.parent], i, step.length)
    for i in range(1, sites):
        step = analysis.forest[space.sites[i].vertex]
        _relax(distance, groups, i, site_of[step.parent], step.length)
    for e in analysis.chords[: analysis.layouts[0].chords]:
        a, b, length = site_of[analysis.u[e]], site_of[analysis.v[e]], analysis.length[e]
        if a == NONE or b == NONE:
            continue
        for i in range(sites):
            to_a, to_b = distance[i * width + a], distance[i * width + b]
            if min(to_a, to_b) + length < max(to_a, to_b):
                _relax(distance, groups, i, b if to_a < to_b else a, min(to_a, to_b) + length)


@inline
def _relax(distance: Floats, groups: int, site: int, through: int, length: float) -> None:
    """Lower a site's distances to those by way of another that is `length` away."""
    for g in range(groups):
        across = plus(splat(length), load(distance, through * groups + g))
        store(distance, site * groups + g, lesser(across, load(distance, site * groups + g)))


@helper
def fill_tables(
    space: Tables, vertices: Records, skeleton: Skeleton, cursor: Cursor, radius: float
) -> int:
    """Work from the leaves up, one block at a time. Returns the table of the whole network."""
    shape, sites, site_of = space.shapes[0], space.sites, space.site_of
    shape.tables = shape.used = 0
    for i in range(shape.sites):
        sites[i].table = _own(space, i, vertices[sites[i].vertex], radius)
    i, b = shape.sites - 1, 0
    while i > 0:
        v = sites[i].vertex
        while b < len(skeleton.blocks) and skeleton.blocks[b].start < v:
            b += 1
        if b == len(skeleton.blocks) or skeleton.blocks[b].start > v:
            _hand_up(space, i, site_of[cursor.forest[v].parent])
            i -= 1
            continue
        block = skeleton.blocks[b]
        top, members = sites[site_of[block.top]], range(i - (block.stop - v) + 1, i + 1)
        waiting, best = top.table, NONE
        for j in members:
            sites[j].held = sites[j].table
        for tree in range(block.trees):
            if tree == 0 or is_cycle(block):
                seek_block(skeleton, cursor, block, tree)
            else:
                advance_block(skeleton, cursor, block)
            top.table = NONE
            for j in members:
                sites[j].table = sites[j].held
            for step in cursor.forest[block.start : block.stop]:
                _hand_up(space, site_of[step.child], site_of[step.parent])
            best = top.table if best == NONE else _better(space, best, top.table)
        top.table, i = _joined(space, waiting, best), i - len(members)
    return sites[0].table


@inline
def _hand_up(space: Tables, child: int, parent: int) -> None:
    above, lifted = space.sites[parent], _lifted(space, space.sites[child].table)
    above.table = lifted if above.table == NONE else _joined(space, above.table, lifted)


@inline
def _new_table(space: Tables, kind: int, a: int, b: int, counts: int) -> int:
    shape = space.shapes[0]
    table = space.tables[shape.tables]
    table.start, table.counts, table.kind, table.a, table.b = shape.used, counts, kind, a, b
    shape.tables, shape.used = shape.tables + 1, shape.used + counts * shape.groups
    return shape.tables - 1


@inline
def _own(space: Tables, site: int, vertex: Record, radius: float) -> int:
    """One vertex, with what is folded into it. In a cover, its cost is minus the weight covered."""
    groups, made = space.shapes[0].groups, _new_table(space, OWN, NONE, NONE, 1)
    start, mass, moment = space.tables[made].start, vertex.mass, vertex.moment
    for g in range(groups):
        distance = load(space.distance, site * groups + g)
        if radius == NO_RADIUS:
            cost = plus(splat(moment), times(splat(mass), distance))
        else:
            cost = if_less(splat(radius), distance, splat(0.0), splat(-mass))
        store(space.cells, start + g, cost)
    return made


@inline
def _lifted(space: Tables, a: int) -> int:
    """Go up an edge: the top's region either goes on, or is closed at its best site.

    A last row is left out if, whatever the site, it saves less than the price on the row before.
    """
    shape, cells, below, least_of = space.shapes[0], space.cells, space.tables[a], space.least
    groups, source, target, closed = shape.groups, below.start, shape.used, splat(np.inf)
    for k in range(below.counts):
        best = splat(np.inf)
        for g in range(k * groups, (k + 1) * groups):
            cost = load(cells, source + g)
            store(cells, target + g, lesser(cost, closed))
            best = lesser(best, cost)
        least_of[k] = least(best)
        closed = splat(least_of[k])
    last, least_of[below.counts] = min(below.counts, shape.p - 1), np.inf
    # Row k lies between the least of least_of[k - 1 : k + 1] and least_of[k - 1].
    worth = shape.price * (1 - USER) if shape.price else -np.inf
    while last > 1 and least_of[last - 2] < min(least_of[last - 1], least_of[last]) + worth:
        last -= 1
    for g in range(below.counts * groups, (last + 1) * groups):
        store(cells, target + g, closed)
    return _new_table(space, LIFTED, a, NONE, last + 1)


@inline
def _joined(space: Tables, a: int, b: int) -> int:
    """Two parts with one top: their counts add, and they agree on its site."""
    shape, cells, x, y = space.shapes[0], space.cells, space.tables[a], space.tables[b]
    made = _new_table(space, JOINED, a, b, min(x.counts + y.counts - 1, shape.p))
    table = space.tables[made]
    groups = shape.groups
    for k in range(table.counts):
        first, target = max(0, k - y.counts + 1), table.start + k * groups
        left, right = x.start + first * groups, y.start + (k - first) * groups
        for g in range(groups):
            store(cells, target + g, plus(load(cells, left + g), load(cells, right + g)))
        for _ in range(first + 1, min(k + 1, x.counts)):
            left, right = left + groups, right - groups
            for g in range(groups):
                cost = plus(load(cells, left + g), load(cells, right + g))
                store(cells, target + g, lesser(cost, load(cells, target + g)))
    return made


@inline
def _better(space: Tables, a: int, b: int) -> int:
    """Two trees of one block."""
    if space.tables[a].counts < space.tables[b].counts:
        a, b = b, a
    cells, groups, x, y = space.cells, space.shapes[0].groups, space.tables[a], space.tables[b]
    left, right, target = x.start, y.start, space.shapes[0].used
    for g in range(y.counts * groups):
        store(cells, target + g, lesser(load(cells, left + g), load(cells, right + g)))
    for g in range(y.counts * groups, x.counts * groups):
        store(cells, target + g, load(cells, left + g))
    return _new_table(space, BETTER, a, b, x.counts)


@inline
def _cell(space: Tables, table: int, count: int, site: int) -> float:
    return space.cells[(space.tables[table].start + count * space.shapes[0].groups) * LANES + site]


@inline
def best_site(space: Tables, table: int, count: int) -> tuple[int, float]:
    """The first site of least cost in a row, and that cost."""
    best, cost = 0, np.inf
    for site in range(space.shapes[0].sites):
        if _cell(space, table, count, site) < cost:
            best, cost = site, _cell(space, table, count, site)
    return best, cost


@helper
def trace(space: Tables, whole: int, count: int, is_open: Flags) -> None:
    """Open the sites of the best plan that has `count` regions besides the root's."""
    site = best_site(space, whole, count)[0]
    is_open[space.sites[site].vertex], at, waiting = True, whole, 0
    while count or waiting:
        if count == 0:  # nothing below here closes a region
            waiting -= 1
            choice = space.choices[waiting]
            at, count, site = choice.table, choice.count, choice.site
        table, cost = space.tables[at], _cell(space, at, count, site)
        a, b = table.a, table.b
        if table.kind == JOINED:
            left = max(0, count - space.tables[b].counts + 1)
            while left < min(count, space.tables[a].counts - 1) and (
                _cell(space, a, left, site) + _cell(space, b, count - left, site) > cost
            ):
                left += 1
            choice = space.choices[waiting]
            choice.table, choice.count, choice.site = b, count - left, site
            waiting, count = waiting + (left < count), left
        elif table.kind == BETTER:
            a = b if _cell(space, a, count, site) > cost else a
        elif count == space.tables[a].counts or _cell(space, a, count, site) > cost:
            count -= 1
            site = best_site(space, a, count)[0]
            is_open[space.sites[site].vertex] = True
        at = a
