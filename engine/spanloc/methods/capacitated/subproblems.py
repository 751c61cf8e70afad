"""The Lagrangian subproblems with capacities: each site's knapsack, and the choice of sites.

A knapsack holds the demands that gain a site most within its capacity, whole or in part.
"""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Floats, Ints, Records, record_type
from spanloc.runtime.jit import helper

MOST_CORE, MOST_TRIES = 200, 3000
"""Core items, and steps. Beyond either, the continuous knapsack stands in for the whole one."""

_LEVEL = record_type(ints="drop add flipped best_flipped", floats="gain free")


class Knapsack(NamedTuple):
    """The caller fills in `gain`, which is positive, and `load`. The answer is `share`."""

    gain: Floats
    load: Floats
    share: Floats
    ratio: Floats
    order: Ints
    levels: Records

    @staticmethod
    def of_size(items: int) -> "Knapsack":
        gain, load, share, ratio = np.zeros((4, items))
        levels = np.zeros(MOST_CORE + 2, _LEVEL)
        return Knapsack(gain, load, share, ratio, np.zeros(items, np.uint32), levels)


@helper
def pack(
    knapsack: Knapsack, items: int, capacity: float, whole: bool
) -> tuple[float, float, float]:
    """An upper bound on the gain, the continuous knapsack's gain, and its price of capacity."""
    gain = load = 0.0
    for k in range(items):
        gain += knapsack.gain[k]
        load += knapsack.load[k]
        knapsack.share[k] = 1.0
        knapsack.order[k] = k
        knapsack.ratio[k] = knapsack.gain[k] / knapsack.load[k]
    if load <= capacity:
        return gain, gain, 0.0
    fitting, free = _find_break(knapsack, items, capacity)
    broken, gain = knapsack.order[fitting], 0.0
    for k in range(fitting):
        gain += knapsack.gain[knapsack.order[k]]
    for k in range(fitting, items):
        knapsack.share[knapsack.order[k]] = 0.0
    price = knapsack.ratio[broken]
    continuous = gain + price * free
    if whole and free > 0:
        inside, core = _sort_core(knapsack, items, fitting, price, price * free)
        more = _exchange(knapsack, inside, core, free) if core <= MOST_CORE else -1.0
        if more >= 0:
            return gain + more, continuous, price
    knapsack.share[broken] = free / knapsack.load[broken]
    return continuous, continuous, price


@helper
def _find_break(knapsack: Knapsack, items: int, capacity: float) -> tuple[int, float]:
    """Quickselect: put first the best items that fit, then the one that does not.

    Returns how many fit, and the capacity that they leave.
    """
    order, ratio, start, stop = knapsack.order, knapsack.ratio, 0, items
    while True:
        middle, last = (start + stop) // 2, stop - 1
        order[middle], order[last] = order[last], order[middle]
        pivot, cut, used = ratio[order[last]], start, 0.0
        for k in range(start, last):
            item = order[k]
            better = (ratio[item] > pivot) | ((ratio[item] == pivot) & (k & 1 == 1))  # ties halve
            order[k] = order[cut]
            order[cut] = item
            used += knapsack.load[item] * better
            cut += 1 if better else 0
        order[cut], order[last] = order[last], order[cut]
        if used > capacity:
            stop = cut
        elif used + knapsack.load[order[cut]] > capacity or cut == last:
            return cut, capacity - used
        else:
            start, capacity = cut + 1, capacity - (used + knapsack.load[order[cut]])


@helper
def _sort_core(
    knapsack: Knapsack, items: int, fitting: int, price: float, slack: float
) -> tuple[int, int]:
    """Put first, by ratio, the core: the items that could change sides at a loss below `slack`.

    Returns how many of them are inside, and how many there are.
    """
    order, inside, core = knapsack.order, 0, 0
    for k in range(items):
        item = order[k]
        if abs(knapsack.gain[item] - price * knapsack.load[item]) < slack and core <= MOST_CORE:
            at, first = core, 0 if k < fitting else inside
            while at > first and knapsack.ratio[order[at - 1]] < knapsack.ratio[item]:
                order[at] = order[at - 1]
                at -= 1
            order[at] = item
            core += 1
            inside += 1 if k < fitting else 0
    return inside, core


@helper
def _exchange(knapsack: Knapsack, inside: int, core: int, free: float) -> float:
    """Depth first from the break item: add while the items fit, and drop while they do not.

    Returns what the best exchange gains, having made it, or -1 if the search was too long.
    """
    levels, best, flips, depth = knapsack.levels, 0.0, 0, 0
    levels[0].drop, levels[0].add, levels[0].gain, levels[0].free = inside - 1, inside, 0.0, free
    for _ in range(MOST_TRIES):
        level = levels[depth]
        fits = level.free >= 0
        if fits and level.gain > best:
            best, flips = level.gain, depth
            for k in range(depth):
                levels[k].best_flipped = levels[k].flipped
        k = level.add if fits else level.drop
        if 0 <= k < core and level.gain + level.free * knapsack.ratio[knapsack.order[k]] > best:
            item, sign, below = knapsack.order[k], 1.0 if fits else -1.0, levels[depth + 1]
            level.flipped = item
            below.add = level.add = level.add + (1 if fits else 0)
            below.drop = level.drop = level.drop - (0 if fits else 1)
            below.gain = level.gain + sign * knapsack.gain[item]
            below.free = level.free - sign * knapsack.load[item]
            depth += 1
        elif depth:
            depth -= 1
        else:
            for k in range(flips):
                flipped = levels[k].best_flipped
                knapsack.share[flipped] = 1.0 - knapsack.share[flipped]
            return best
    return -1.0


# The cheapest choice of sites within limits on how many open in nested regions.

SHUT, FREE, OPEN = -1, 0, 1


class Selection(NamedTuple):
    live: Ints
    """The sites that are not shut. `select` needs them sorted by value."""
    state: Ints
    limits: Ints
    """Rows of (start, stop, least, most), smallest region first."""
    value: Floats
    """What opening each site adds to the bound."""


@helper
def sort_by_value(selection: Selection) -> None:
    """Shell's sort, which for few sites is insertion: they are nearly in order already."""
    live, value, gap = selection.live, selection.value, 1
    while 100 * gap < len(live):
        gap = 3 * gap + 1
    while gap:
        for k in range(gap, len(live)):
            j, at = live[k], k
            while at >= gap and value[live[at - gap]] > value[j]:
                live[at] = live[at - gap]
                at -= gap
            live[at] = j
        gap //= 3


@helper
def select(selection: Selection, chosen: Ints) -> float:
    """Mark each live site OPEN or SHUT. Returns the total value, or inf if the limits clash.

    A region opens its best sites up to its least, and shuts those beyond its most. No larger region
    could do better by undoing either, so this is exact.
    """
    live, limits, value = selection.live, selection.limits, selection.value
    for j in live:
        chosen[j] = selection.state[j]
    for g in range(len(limits)):
        start, stop, least, most = limits[g, 0], limits[g, 1], limits[g, 2], limits[g, 3]
        count = 0
        for j in live:
            count += 1 if (start <= j) & (j < stop) & (chosen[j] == OPEN) else 0
        if count > most or least > most:
            return np.inf
        for j in live:
            if (start <= j) & (j < stop) & (chosen[j] == FREE):
                chosen[j] = OPEN if count < least else FREE if count < most else SHUT
                count += 1
        if count < least:
            return np.inf
    total = 0.0
    for j in live:
        if chosen[j] == FREE:
            chosen[j] = OPEN if value[j] < 0 else SHUT
        if chosen[j] == OPEN:
            total += value[j]
    return total


@helper
def price_reversals(
    selection: Selection, chosen: Ints, scratch: Ints, exchange: Floats, total: Floats
) -> None:
    """Give each free site the best `total` that goes against what was chosen for it.

    A reversal is made good by one exchange at most, which is the same for all the sites on one
    side in one smallest region. So it is found once, for the cheapest, and kept in `exchange`.
    """
    limits, state = selection.limits, selection.state
    for k in range(2 * len(limits)):
        exchange[k] = np.nan
    for j in selection.live:
        if state[j] == FREE:
            g = 0
            while not limits[g, 0] <= j < limits[g, 1]:
                g += 1
            k, own = 2 * g + (1 if chosen[j] == OPEN else 0), -chosen[j] * selection.value[j]
            if np.isnan(exchange[k]):
                state[j] = -chosen[j]
                exchange[k] = select(selection, scratch) - own
                state[j] = FREE
            total[j] = exchange[k] + own
