"""The p-median of many small networks: the plain case of the search in `trees.median.prices`."""

import contextlib

import numpy as np

from spanloc.methods.small.measuring import MOST_ADDED, Batch, deliver
from spanloc.methods.small.preparing import MOST_VERTICES, Prepared, skeleton_at
from spanloc.methods.small.room import Room, kept, new_room, set_up
from spanloc.runtime.arrays import Floats, Record, Records, record_type
from spanloc.runtime.jit import helper, kernel
from spanloc.runtime.tolerances import PASS_ROUNDING, ROUNDING, SAFE_PRICE
from spanloc.trees.median.arena import Arena, ArenaFull, new_arena
from spanloc.trees.median.block_median import ONWARD, climb_onward
from spanloc.trees.median.prices import DECAY, MANY_TIES
from spanloc.trees.median.tree_median import ANY_COUNT, begin_pass, cost_from_roots, finish_pass

MOST_PASSES = 40
GO_ON, SOLVED, GIVE_UP = 0, 1, 2

SEARCH = record_type(ints="most few many", floats="price band few_cost many_cost optimum boost")
"""The next pass, and the nearest sizes below and above p that a price has given; 0 if none."""


def solve_medians(prepared: Prepared, batch: Batch) -> None:
    while batch.begun[0] < len(batch.items):
        with contextlib.suppress(ArenaFull):  # that network is left unsolved
            _solve(prepared, batch, kept(new_room), *kept(_new_memory))


def _new_memory() -> tuple[Arena, Records]:
    return new_arena(MOST_VERTICES), np.empty(1, SEARCH)


@kernel
def _solve(prepared: Prepared, batch: Batch, room: Room, whole: Arena, searches: Records) -> None:
    """All passes run from this one place, as each further level of calls compiles them again."""
    p, search = batch.p, searches[0]
    for i in range(batch.begun[0], len(batch.items)):
        batch.begun[0], item = i + 1, batch.items[i]
        layout = prepared.layouts[item.layout]
        if not layout.fits:
            continue
        plan, cursor, position = set_up(prepared, batch, item, room)
        skeleton, vertices = skeleton_at(prepared, layout), whole.vertices[: layout.n + 1]
        arena = Arena(
            whole.lines, whole.envelopes, whole.summaries, whole.pairs, vertices, whole.ledger
        )
        _start(search, p, vertices, plan.forest, plan.weight, room.search.distance)
        for _ in range(MOST_PASSES):
            scale = search.price + search.band
            begin_pass(arena, plan.forest, search.price, search.band, search.most, scale)
            at = b = 0
            while at < layout.n:  # no block of a graph that fits is heavy
                at, b, _, _ = climb_onward(arena, skeleton, cursor, ONWARD, at, b, 0, 0)
            value, size = finish_pass(arena, room.sites)
            verdict = _next_pass(search, p, value, size)
            if verdict == SOLVED and p - size <= MOST_ADDED:
                item.objective = deliver(plan, room.sites[:size], position, batch, i)[0]
                item.bound = value - search.price * p
            if verdict != GO_ON:
                break


@helper
def _start(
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
