"""One site's knapsack: the demands that gain it most within its room, whole or in part."""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Floats, Ints, Records, record_type
from spanloc.runtime.jit import helper

MOST_DOUBTFUL, MOST_TRIES = 200, 3000
"""Items and steps. Beyond either, the continuous knapsack stands in for the whole one."""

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
        levels = np.zeros(MOST_DOUBTFUL + 2, _LEVEL)
        return Knapsack(gain, load, share, ratio, np.zeros(items, np.uint32), levels)


@helper
def pack(sack: Knapsack, items: int, room: float, whole: bool) -> tuple[float, float, float]:
    """An upper bound on the gain, the continuous knapsack's gain, and its price of room."""
    gain = load = 0.0
    for k in range(items):
        gain += sack.gain[k]
        load += sack.load[k]
        sack.share[k], sack.order[k], sack.ratio[k] = 1.0, k, sack.gain[k] / sack.load[k]
    if load <= room:
        return gain, gain, 0.0
    fitting, free = _find_break(sack, items, room)
    broken, gain = sack.order[fitting], 0.0
    for k in range(fitting):
        gain += sack.gain[sack.order[k]]
    for k in range(fitting, items):
        sack.share[sack.order[k]] = 0.0
    price = sack.ratio[broken]
    continuous = gain + price * free
    if whole and free > 0:
        inside, doubtful = _sort_doubtful(sack, items, fitting, price, price * free)
        more = _exchange(sack, inside, doubtful, free) if doubtful <= MOST_DOUBTFUL else -1.0
        if more >= 0:
            return gain + more, continuous, price
    sack.share[broken] = free / sack.load[broken]
    return continuous, continuous, price


@helper
def _find_break(sack: Knapsack, items: int, room: float) -> tuple[int, float]:
    """Quickselect: put first the best items that fit, then the one that does not.

    Returns how many fit, and the room that they leave.
    """
    order, ratio, start, stop = sack.order, sack.ratio, 0, items
    while True:
        middle, last = (start + stop) // 2, stop - 1
        order[middle], order[last] = order[last], order[middle]
        pivot, cut, used = ratio[order[last]], start, 0.0
        for k in range(start, last):
            item = order[k]
            better = (ratio[item] > pivot) | ((ratio[item] == pivot) & (k & 1 == 1))  # ties halve
            order[k] = order[cut]
            order[cut] = item
            used += sack.load[item] * better
            cut += 1 if better else 0
        order[cut], order[last] = order[last], order[cut]
        if used > room:
            stop = cut
        elif used + sack.load[order[cut]] > room or cut == last:
            return cut, room - used
        else:
            start, room = cut + 1, room - (used + sack.load[order[cut]])


@helper
def _sort_doubtful(
    sack: Knapsack, items: int, fitting: int, price: float, slack: float
) -> tuple[int, int]:
    """Put first, best ratio first, the items that could change sides at a loss below `slack`.

    Returns how many of them are inside, and how many there are.
    """
    order, inside, doubtful = sack.order, 0, 0
    for k in range(items):
        item = order[k]
        if abs(sack.gain[item] - price * sack.load[item]) < slack and doubtful <= MOST_DOUBTFUL:
            at, first = doubtful, 0 if k < fitting else inside
            while at > first and sack.ratio[order[at - 1]] < sack.ratio[item]:
                order[at] = order[at - 1]
                at -= 1
            order[at] = item
            doubtful += 1
            inside += 1 if k < fitting else 0
    return inside, doubtful


@helper
def _exchange(sack: Knapsack, inside: int, doubtful: int, free: float) -> float:
    """Depth first from the break item: add while there is room, and drop while there is none.

    Returns what the best exchange gains, having made it, or -1 if the search was too long.
    """
    levels, best, flips, depth = sack.levels, 0.0, 0, 0
    levels[0].drop, levels[0].add, levels[0].gain, levels[0].free = inside - 1, inside, 0.0, free
    for _ in range(MOST_TRIES):
        level = levels[depth]
        fits = level.free >= 0
        if fits and level.gain > best:
            best, flips = level.gain, depth
            for k in range(depth):
                levels[k].best_flipped = levels[k].flipped
        k = level.add if fits else level.drop
        if 0 <= k < doubtful and level.gain + level.free * sack.ratio[sack.order[k]] > best:
            item, sign, below = sack.order[k], 1.0 if fits else -1.0, levels[depth + 1]
            level.flipped = item
            below.add = level.add = level.add + (1 if fits else 0)
            below.drop = level.drop = level.drop - (0 if fits else 1)
            below.gain = level.gain + sign * sack.gain[item]
            below.free = level.free - sign * sack.load[item]
            depth += 1
        elif depth:
            depth -= 1
        else:
            for k in range(flips):
                sack.share[levels[k].best_flipped] = 1.0 - sack.share[levels[k].best_flipped]
            return best
    return -1.0
