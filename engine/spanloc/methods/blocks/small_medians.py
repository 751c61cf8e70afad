"""The medians and maximal covers of many small networks in one compiled call.

Tables take the networks that come down to few sites. The other medians go to the envelopes of
`spanloc.trees`, under the plain case of the search in `trees.median.prices`. What both
give up on, the general code solves.
"""

import contextlib
from functools import partial

import numpy as np

from spanloc.methods.blocks.small_networks import (
    MOST_VERTICES,
    UNSOLVED,
    Batch,
    SmallNetwork,
    SmallWorkspace,
    analyse,
    has_few_trees,
    new_memory,
    per_thread,
    set_up,
    skeleton_of,
)
from spanloc.methods.blocks.small_plans import deliver, serve
from spanloc.methods.blocks.small_tables import (
    NO_RADIUS,
    Tables,
    best_site,
    choose_sites,
    fill_distances,
    fill_tables,
    new_tables,
    trace,
)
from spanloc.runtime.arrays import Floats, Record, Records, record_type
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.runtime.tolerances import PASS_ROUNDING, ROUNDING, SAFE_PRICE
from spanloc.trees.median.arena import Arena, ArenaFull, new_arena
from spanloc.trees.median.passes import (
    ANY_COUNT,
    ONWARD,
    begin_pass,
    climb_onward,
    cost_from_roots,
    finish_pass,
)
from spanloc.trees.median.prices import DECAY, MANY_TIES

FOLDING_PRICES = 3
FOLDING_SHARE = 0.75
"""The first price to fold at, as a share of the guess at what the p-th site saves."""


MOST_PRICES = 40
GO_ON, SOLVED, GIVE_UP = 0, 1, 2

SEARCH = record_type(
    ints="begun most few many", floats="price band few_cost many_cost optimum boost"
)
"""The items begun, the next pass, and the nearest sizes below and above p that a price has given
(0 if none)."""


def solve_medians(batch: Batch) -> None:
    memory, (arena, searches) = per_thread(new_memory), per_thread(_median_memory)
    by_tables = partial(_by_tables, batch, memory, arena, per_thread(_table_memory), NO_RADIUS)
    if by_tables(FOLDING_SHARE, True):
        searches["begun"] = 0
        while searches["begun"][0] < len(batch.items):
            with contextlib.suppress(ArenaFull):  # that network is left unsolved
                _by_envelopes(batch, memory, arena, searches)
        by_tables(FOLDING_SHARE, False)  # slower on these, but ties and zeros do not trouble them


def solve_max_covers(batch: Batch, radius: float) -> None:
    arena, _ = per_thread(_median_memory)
    _by_tables(batch, per_thread(new_memory), arena, per_thread(_table_memory), radius, 0.0, False)


def _median_memory() -> tuple[Arena, Records]:
    return new_arena(MOST_VERTICES), np.empty(1, SEARCH)


def _table_memory() -> Tables:
    return new_tables(MOST_VERTICES)


@inline
def _arena_for(network: SmallNetwork, whole: Arena) -> Arena:
    n = len(network.weight)
    vertices = whole.vertices[: n + 1]
    for v in range(n + 1):
        vertex = vertices[v]
        vertex.weight, vertex.cost = (network.weight[v], 1.0) if v < n else (0.0, 0.0)
        vertex.to_existing = np.inf if v < n else 0.0
        vertex.reach = vertex.mass = vertex.moment = 0.0
    return Arena(whole.lines, whole.envelopes, whole.summaries, whole.pairs, vertices, whole.ledger)


@helper
def _first_price(forest: Records, weight: Floats, depth: Floats, p: int) -> float:
    for v in range(len(forest) + 1):
        depth[v] = 0.0
    return cost_from_roots(forest, weight, depth) / (2 * p**DECAY)


@kernel
def _by_tables(
    batch: Batch,
    memory: SmallWorkspace,
    whole: Arena,
    space: Tables,
    radius: float,
    share: float,
    if_quick: bool,
) -> int:
    """Returns how many items have few trees, but are left unsolved.

    Let each site pay a price. Among the plans of at most p sites, some best one is in the tables:
    an idle site could be closed or moved at a gain, and a row left out saves less than it pays.
    If that plan has p sites, it is the p-median. If it has fewer, the price was too high.
    """
    p, left = batch.p, 0
    for i in range(len(batch.items)):
        item = batch.items[i]
        if item.bound != UNSOLVED:
            continue
        analyse(batch, item, memory.analysis)
        layout = memory.analysis.layouts[0]
        if not has_few_trees(layout, layout.in_cycles):
            continue
        network, cursor = set_up(batch, item, memory)
        skeleton, arena = skeleton_of(memory.analysis, layout), _arena_for(network, whole)
        price = share * _first_price(network.forest, network.weight, memory.search.distance, p)
        for later in range(FOLDING_PRICES, -1, -1):
            begin_pass(arena, network.forest, price, 0.0, ANY_COUNT, price)
            if not choose_sites(space, arena, network.forest, skeleton, p) or (
                if_quick and not _suits_tables(layout, space.shapes[0].sites, p)
            ):
                break
            fill_distances(space, memory.analysis)
            table = fill_tables(space, arena.vertices, skeleton, cursor, radius)
            cost, saving = _cost_and_saving(space, table, p)
            if price <= saving or price == 0:
                trace(space, table, p - 1, network.is_open)
                serve(network)
                total = deliver(network, batch, i)[0]
                item.objective = total if radius == NO_RADIUS else _covered(network, radius)
                item.bound = abs(cost)
                break
            price = 0.9 * max(saving, price / 4) if later > 1 else 0.0
        left += item.bound == UNSOLVED
    return left


@inline
def _suits_tables(layout: Record, sites: int, p: int) -> bool:
    """As measured: envelopes win on many sites, and on long cycles, whose trees they skip."""
    return sites * (min(p, 6) + 4) <= 1400 and layout.in_cycles * p <= 100 * sites


@inline
def _cost_and_saving(space: Tables, table: int, p: int) -> tuple[float, float]:
    """The least cost of p sites, and the highest price at which no fewer sites do better."""
    if space.tables[table].counts < p:
        return np.inf, 0.0
    cost, saving = best_site(space, table, p - 1)[1], np.inf
    for size in range(1, p):
        with_fewer = best_site(space, table, size - 1)[1] * (1 - ROUNDING)
        saving = min(saving, (with_fewer - cost) / (p - size))
    return cost, saving


@inline
def _covered(network: SmallNetwork, radius: float) -> float:
    covered = 0.0
    for v in range(len(network.weight)):
        covered += network.weight[v] if network.search.label[v] <= radius else 0.0
    return covered


@kernel
def _by_envelopes(batch: Batch, memory: SmallWorkspace, whole: Arena, searches: Records) -> None:
    """All passes run from this one place, as each further level of calls compiles them again."""
    p, search = batch.p, searches[0]
    for i in range(search.begun, len(batch.items)):
        search.begun, item = i + 1, batch.items[i]
        if item.bound != UNSOLVED:
            continue
        analyse(batch, item, memory.analysis)
        layout = memory.analysis.layouts[0]
        if not has_few_trees(layout, layout.in_cycles):
            continue
        network, cursor = set_up(batch, item, memory)
        skeleton, arena = skeleton_of(memory.analysis, layout), _arena_for(network, whole)
        search.price = _first_price(network.forest, network.weight, memory.search.distance, p)
        search.most, search.few, search.many, search.band, search.boost = ANY_COUNT, 0, 0, 0.0, 1.1
        for _ in range(MOST_PRICES):
            scale = search.price + search.band
            begin_pass(arena, network.forest, search.price, search.band, search.most, scale)
            at = b = 0
            while at < layout.n:  # no block is heavy
                at, b, _, _ = climb_onward(arena, skeleton, cursor, ONWARD, at, b, 0, 0)
            value, size = finish_pass(arena, memory.sites)
            verdict = _next_pass(search, p, value, size)
            if verdict == SOLVED:
                for v in memory.sites[:size]:
                    network.is_open[v] = True
                serve(network)
                item.objective = deliver(network, batch, i)[0]
                item.bound = value - search.price * p
            if verdict != GO_ON:
                break


@helper
def _next_pass(search: Record, p: int, value: float, size: int) -> int:
    """Take in a pass's best plan, and set the price or the band for the next."""
    price, slack = search.price, PASS_ROUNDING * (search.optimum + search.price)
    if search.most == p:
        if value - search.optimum <= search.band:
            return SOLVED if price <= SAFE_PRICE * (value - price * p) else GIVE_UP
        search.band = min(4 * search.band, value - search.optimum) + slack
        return GO_ON
    cost = value - price * size
    if not 0 < price <= SAFE_PRICE * cost:
        return GIVE_UP
    if size == p:
        return SOLVED
    if search.few and search.many and not search.few < size < search.many:  # no price gives p
        search.most, search.band, search.optimum = p, price / 64, value
        return GO_ON if search.many - search.few <= MANY_TIES else GIVE_UP
    if size < p:
        search.few, search.few_cost = size, cost
    else:
        search.many, search.many_cost = size, cost
    if search.few and search.many:
        saving = search.few_cost - search.many_cost
        search.price = saving / (search.many - search.few)
        return GO_ON if saving > ROUNDING * search.few_cost else GIVE_UP
    search.price *= (size / p) ** DECAY * (search.boost if size > p else 1 / search.boost)
    search.boost *= 1.2
    return GO_ON
