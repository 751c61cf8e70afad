"""The method "blocks" on many small networks in one compiled call.

The recurrences are those of `spanloc.trees`. Only the searches around them are their own, and those
give up on anything delicate, which the general code then solves. The median is the plain case of
the search in `trees.median.prices`.
"""

import contextlib

import numpy as np

from spanloc.methods.blocks.small_networks import (
    MOST_ADDED,
    MOST_VERTICES,
    Batch,
    Prepared,
    SmallNetwork,
    SmallWorkspace,
    deliver,
    new_memory,
    per_thread,
    serve,
    set_up,
    skeleton_at,
)
from spanloc.runtime.arrays import Floats, Record, Records, record_type
from spanloc.runtime.jit import helper, kernel
from spanloc.runtime.tolerances import PASS_ROUNDING, PROOF, ROUNDING, SAFE_PRICE
from spanloc.trees.cover.block_cover import UNDECIDED, CoverWorkspace, climb_blocks, new_arms
from spanloc.trees.cover.recurrence import STATE, Demands, TreeCover, midway, new_cover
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

MOST_PRICES = 40
GO_ON, SOLVED, GIVE_UP = 0, 1, 2

SEARCH = record_type(ints="most few many", floats="price band few_cost many_cost optimum boost")
"""The next pass, and the nearest sizes below and above p that a price has given; 0 if none."""


def solve_medians(prepared: Prepared, batch: Batch) -> None:
    while batch.begun[0] < len(batch.items):
        with contextlib.suppress(ArenaFull):  # that network is left unsolved
            _solve_medians(prepared, batch, per_thread(new_memory), *per_thread(_median_memory))


def _median_memory() -> tuple[Arena, Records]:
    return new_arena(MOST_VERTICES), np.empty(1, SEARCH)


@kernel
def _solve_medians(
    prepared: Prepared, batch: Batch, memory: SmallWorkspace, whole: Arena, searches: Records
) -> None:
    """All passes run from this one place, as each further level of calls compiles them again."""
    p, search = batch.p, searches[0]
    for i in range(batch.begun[0], len(batch.items)):
        batch.begun[0], item = i + 1, batch.items[i]
        layout = prepared.layouts[item.layout]
        if not layout.fits:
            continue
        network, cursor, position = set_up(prepared, batch, item, memory)
        skeleton, vertices = skeleton_at(prepared, layout), whole.vertices[: layout.n + 1]
        arena = Arena(
            whole.lines, whole.envelopes, whole.summaries, whole.pairs, vertices, whole.ledger
        )
        _first_pass(search, p, vertices, network.forest, network.weight, memory.search.distance)
        for _ in range(MOST_PRICES):
            scale = search.price + search.band
            begin_pass(arena, network.forest, search.price, search.band, search.most, scale)
            at = b = 0
            while at < layout.n:  # no block of a graph that fits is heavy
                at, b, _, _ = climb_onward(arena, skeleton, cursor, ONWARD, at, b, 0, 0)
            value, size = finish_pass(arena, memory.sites)
            verdict = _next_pass(search, p, value, size)
            if verdict == SOLVED and p - size <= MOST_ADDED:
                item.objective = deliver(network, memory.sites[:size], position, batch, i)[0]
                item.bound = value - search.price * p
            if verdict != GO_ON:
                break


@helper
def _first_pass(
    search: Record, p: int, vertices: Records, forest: Records, weight: Floats, depth: Floats
) -> None:
    for v in range(len(vertices)):
        vertex, is_real = vertices[v], v < len(weight)
        vertex.weight, vertex.cost = (weight[v], 1.0) if is_real else (0.0, 0.0)
        vertex.to_existing = np.inf if is_real else 0.0
        vertex.reach = vertex.mass = vertex.moment = depth[v] = 0.0
    search.price = cost_from_roots(forest, weight, depth) / (2 * p**DECAY)
    search.most, search.few, search.many, search.band, search.boost = ANY_COUNT, 0, 0, 0.0, 1.1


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


# The vertex p-center of many small networks, by bisection on the cover of their blocks.

MOST_RADII = 200
CLOSE = 0.9  # once the bound is this share of the best radius, every other pass tries to prove it


def solve_centers(prepared: Prepared, batch: Batch) -> None:
    _solve_centers(prepared, batch, per_thread(new_memory), *per_thread(_cover_memory))


def _cover_memory() -> tuple[CoverWorkspace, Demands]:
    n = MOST_VERTICES
    space = CoverWorkspace(
        new_cover(n), per_thread(new_memory).cursor, np.empty(n, STATE), new_arms(n)
    )
    return space, Demands(np.empty(0), np.empty(n), np.arange(n), np.zeros(n), False)


@kernel
def _solve_centers(
    prepared: Prepared,
    batch: Batch,
    memory: SmallWorkspace,
    whole: CoverWorkspace,
    anywhere: Demands,
) -> None:
    """Throughout, no plan meets `low`, and the first `best` of `memory.sites` meet `high`."""
    for i in range(len(batch.items)):
        item = batch.items[i]
        layout = prepared.layouts[item.layout]
        if not layout.fits:
            continue
        network, cursor, position = set_up(prepared, batch, item, memory)
        skeleton = skeleton_at(prepared, layout)
        cover = TreeCover(whole.cover.states[: layout.n], whole.cover.openings)
        space = CoverWorkspace(cover, cursor, whole.saved, whole.arms)
        demands = Demands(
            network.weight, anywhere.met_at, anywhere.site, anywhere.to_site, anywhere.absolute
        )
        low, high, best, proving = 0.0, _first_radius(network, demands.met_at), 0, False
        for _ in range(MOST_RADII):
            if low >= high * (1 - PROOF):
                break
            proving = not proving and low > CLOSE * high
            radius = high * (1 - PROOF) if proving else midway(low, high)
            b = count = 0
            while b <= layout.blocks:  # no block of a graph that fits is left to the caller
                b, _, count = climb_blocks(demands, skeleton, space, radius, b, UNDECIDED, count)
            if count > batch.p:
                low = radius
                continue
            reached = _radius_of(network, cursor.forest, cover.openings, count)
            if reached < high:
                high, best = reached, count
                for k in range(count):
                    memory.sites[k] = cursor.forest[cover.openings[k].step].child
        if best and batch.p - best <= MOST_ADDED:
            item.objective = deliver(network, memory.sites[:best], position, batch, i)[1]
            item.bound = low


@helper
def _first_radius(network: SmallNetwork, met_at: Floats) -> float:
    """Mark the vertices that need a facility, and return a radius that one facility meets."""
    heaviest = length = 0.0
    for v in range(len(network.weight)):
        met_at[v] = np.inf if network.weight[v] > 0 else 0.0
        heaviest, length = max(heaviest, network.weight[v]), length + network.forest[v].length
    return 2 * heaviest * length


@helper
def _radius_of(network: SmallNetwork, forest: Records, openings: Records, count: int) -> float:
    for v in range(len(network.weight)):
        network.is_open[v] = False
    for k in range(count):
        network.is_open[forest[openings[k].step].child] = True
    worst = serve(network)
    return network.weight[worst] * network.search.label[worst]
