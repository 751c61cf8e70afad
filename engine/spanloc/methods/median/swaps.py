"""Local search over stored columns: swap, add or drop a site while that gains.

Each move is rated from the two cheapest costs of every demand (Resende and Werneck, 2007). A demand
never costs more than its cap here, so the plan that comes out must still be measured.
"""

from typing import NamedTuple

import numpy as np

from spanloc.methods.median.fines import NO_FINES, Fines, count_in, fine_for, total_fine
from spanloc.methods.median.strips import Strips, excess
from spanloc.model.problems import Count
from spanloc.runtime.arrays import Flags, Floats, Ints, Records, record_type
from spanloc.runtime.control import Control
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.runtime.lanes import LANES, if_less, load, minus, plus, splat, store, total

NOBODY = MIXED = -1
LEAST_GAIN = 1e-11  # as a share of the caps' sum; less may be rounding
ROUNDS = 4  # over the columns on offer, at most
_STRIPS_PER_CALL = 1 << 22

_TALLY = record_type(ints="open least most tried idle cheapest", floats="least_gain to_drop owed")
"""`cheapest` is the column to close, and `to_drop` what that costs. `owed` is the plan's fine."""


class Swaps(NamedTuple):
    plan: Ints
    """The first `tally.open` are the open columns."""
    is_open: Flags
    opening_cost: Floats
    loss: Floats
    """By column, what closing it would cost in travel. The last entry is NOBODY's."""
    relief: Floats
    """Scratch by column, of all zeros: how much of that loss a newcomer would make good."""
    cap: Floats
    first: Floats
    second: Floats
    owner: Floats
    """By row, the column behind its `first` cost, as a float for the lanes; or NOBODY."""
    sole_owner: Ints
    """By strip, that of all its rows, or MIXED."""
    stale: Flags
    fines: Fines
    tally: Records


def swapped(
    strips: Strips,
    cap: Floats,
    cost: Floats,
    count: Count,
    plan: Ints,
    among: Ints,
    control: Control,
    fines: Fines = NO_FINES,
) -> Ints:
    """Improve a plan of distinct columns, bringing in only those `among`."""
    columns, tally = len(cost), np.zeros(1, _TALLY)
    tally["open"], tally["least"], tally["most"] = len(plan), *count
    tally["least_gain"] = LEAST_GAIN * cap.sum()
    swaps = Swaps(
        plan=np.concatenate([plan, np.empty(columns, np.int64)]),
        is_open=np.zeros(columns, np.bool_),
        opening_cost=cost,
        loss=np.zeros(columns + 1),
        relief=np.zeros(columns + 1),
        cap=cap,
        first=cap.copy(),
        second=cap.copy(),
        owner=np.full(len(cap), float(NOBODY)),
        sole_owner=np.full(len(cap) // LANES, MIXED),
        stale=np.ones(len(cap) // LANES, np.bool_),
        fines=fines,
        tally=tally,
    )
    swaps.is_open[plan] = True
    while not _search(strips, swaps, among) and not control.expired():
        pass
    return swaps.plan[: tally["open"][0]].copy()


@kernel
def _search(strips: Strips, swaps: Swaps, among: Ints) -> bool:
    """Offer the columns in turn. True once a whole round gains nothing, or the rounds are over."""
    tally, work, moved = swaps.tally[0], 0, True
    while True:
        if moved:
            _refresh(strips, swaps)
            work += len(swaps.stale) + tally.open
        if tally.idle >= len(among) or tally.tried >= ROUNDS * len(among):
            return True
        if work > _STRIPS_PER_CALL:
            return False
        j, out, change = among[tally.tried % len(among)], NOBODY, 0.0
        tally.tried, tally.idle = tally.tried + 1, tally.idle + 1
        if tally.open > tally.least and tally.to_drop < -tally.least_gain:
            j, out, change = NOBODY, tally.cheapest, -np.inf
        elif not swaps.is_open[j]:
            out, change = _rate(strips, swaps, j)
            work += strips.first[j + 1] - strips.first[j]
        moved = change < -tally.least_gain
        if moved:
            _move(strips, swaps, j, out)
            tally.idle = 0


@inline
def _closing_cost(swaps: Swaps, j: int) -> float:
    return swaps.loss[j] - swaps.relief[j] - swaps.opening_cost[j] if j != NOBODY else np.inf


@inline
def _rate(strips: Strips, swaps: Swaps, j: int) -> tuple[int, float]:
    """The best column to close for j, or NOBODY if j is best just added; and the change in cost."""
    tally, gain = swaps.tally[0], splat(0.0)
    for e in range(strips.first[j], strips.first[j + 1]):
        s, cost = strips.strip[e], load(strips.cost, e)
        first = load(swaps.first, s)
        gain = plus(gain, excess(first, cost))
        if swaps.sole_owner[s] != MIXED:
            saved = excess(load(swaps.second, s), if_less(first, cost, cost, first))
            swaps.relief[swaps.sole_owner[s]] += total(saved)
        else:
            for lane in range(LANES):
                i = LANES * s + lane
                saved_here = swaps.second[i] - max(swaps.first[i], strips.cost[LANES * e + lane])
                swaps.relief[int(swaps.owner[i])] += max(saved_here, 0.0)
    fine = 0.0
    if len(swaps.fines.rate):
        fine = fine_for(swaps.fines, j, 1.0)
        count_in(swaps.fines, j, 1.0)
        out, least = _cheapest_to_close(swaps, tally.owed + fine)
        count_in(swaps.fines, j, -1.0)
    else:
        out, least = _cheapest_nearby(strips, swaps, j)
    if tally.open < tally.most and least > 0:
        out, least = NOBODY, 0.0
    return out, least + fine + swaps.opening_cost[j] - total(gain)


@helper
def _cheapest_to_close(swaps: Swaps, owed: float) -> tuple[int, float]:
    """Of all the open columns, fines included, which no closing lowers by more than is `owed`.

    It clears their relief.
    """
    out, least = NOBODY, np.inf
    for j in swaps.plan[: swaps.tally[0].open]:
        cost, swaps.relief[j] = _closing_cost(swaps, j), 0.0
        if len(swaps.fines.rate) and cost - owed < least:
            cost += fine_for(swaps.fines, j, -1.0)
        if cost < least:
            out, least = j, cost
    return out, least


@inline
def _cheapest_nearby(strips: Strips, swaps: Swaps, j: int) -> tuple[int, float]:
    """The same without fines. Only a column that j relieves can then beat the `cheapest`."""
    out, least = swaps.tally[0].cheapest, swaps.tally[0].to_drop
    for e in range(strips.first[j], strips.first[j + 1]):
        s = strips.strip[e]
        for i in range(LANES * s, LANES * s + (LANES if swaps.sole_owner[s] == MIXED else 1)):
            owner = int(swaps.owner[i])
            if swaps.relief[owner] > 0:
                if _closing_cost(swaps, owner) < least:
                    out, least = owner, _closing_cost(swaps, owner)
                swaps.relief[owner] = 0.0
    return out, least


@inline
def _move(strips: Strips, swaps: Swaps, new: int, old: int) -> None:
    """Open one column and close another. Either may be NOBODY."""
    tally = swaps.tally[0]
    if old != NOBODY:
        at = 0
        while swaps.plan[at] != old:
            at += 1
        tally.open -= 1
        swaps.plan[at] = swaps.plan[tally.open]
    if new != NOBODY:
        swaps.plan[tally.open] = new
        tally.open += 1
    for j in (old, new):
        if j != NOBODY:
            swaps.is_open[j] = j == new
            if len(swaps.fines.rate):
                count_in(swaps.fines, j, 1.0 if j == new else -1.0)
            for e in range(strips.first[j], strips.first[j + 1]):
                swaps.stale[strips.strip[e]] = True


@helper
def _refresh(strips: Strips, swaps: Swaps) -> None:
    """Work out the stale strips afresh, and find the column that is cheapest to close."""
    tally = swaps.tally[0]
    for s in range(len(swaps.stale)):
        if swaps.stale[s]:
            _book_losses(swaps, s, -1.0)
            store(swaps.first, s, load(swaps.cap, s))
            store(swaps.second, s, load(swaps.cap, s))
            store(swaps.owner, s, splat(NOBODY))
    for j in swaps.plan[: tally.open]:
        for e in range(strips.first[j], strips.first[j + 1]):
            s = strips.strip[e]
            if swaps.stale[s]:
                cost = load(strips.cost, e)
                first = load(swaps.first, s)
                second = load(swaps.second, s)
                store(swaps.owner, s, if_less(cost, first, splat(j), load(swaps.owner, s)))
                second = if_less(cost, second, cost, second)
                store(swaps.second, s, if_less(cost, first, first, second))
                store(swaps.first, s, if_less(cost, first, cost, first))
    for s in range(len(swaps.stale)):
        if swaps.stale[s]:
            sole = swaps.owner[LANES * s]
            for i in range(LANES * s, LANES * (s + 1)):
                sole = sole if swaps.owner[i] == sole else MIXED
            swaps.sole_owner[s], swaps.stale[s] = int(sole), False
            _book_losses(swaps, s, 1.0)
    tally.owed = total_fine(swaps.fines)
    tally.cheapest, tally.to_drop = _cheapest_to_close(swaps, tally.owed)


@inline
def _book_losses(swaps: Swaps, s: int, sign: float) -> None:
    if swaps.sole_owner[s] != MIXED:
        swaps.loss[swaps.sole_owner[s]] += sign * total(
            minus(load(swaps.second, s), load(swaps.first, s))
        )
    else:
        for i in range(LANES * s, LANES * (s + 1)):
            swaps.loss[int(swaps.owner[i])] += sign * (swaps.second[i] - swaps.first[i])
