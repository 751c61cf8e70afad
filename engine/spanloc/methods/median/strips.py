"""Columns stored for vector arithmetic: by strips of eight demands that lie close together."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.distances.sweeps import aligned
from spanloc.model.distances import Neighbourhoods
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, MemoryLimit
from spanloc.runtime.jit import inline, kernel
from spanloc.runtime.lanes import LANES, if_less, load, minus, plus, splat, store, total
from spanloc.runtime.parallel import on_threads, worker_count

MOST_STRIPS = 6_000_000  # of 68 bytes each
STRIPS_FOR_THREADS = 400_000
_ENTRIES_PER_BATCH = 3_000_000


class DemandRows:
    """The demands of positive weight, in spatial order, and padded to whole strips."""

    def __init__(self, instance: Instance) -> None:
        order, self.wanted = instance.distances.demand_order, instance.weight > 0
        self.demand = order[self.wanted[order]]
        self.size = -(-len(self.demand) // LANES) * LANES
        self.row = np.full(len(order), -1)
        self.row[self.demand] = np.arange(len(self.demand))
        self.weight = self.of(instance.weight)

    def of(self, by_demand: Floats) -> Floats:
        by_row = np.zeros(self.size)
        by_row[: len(self.demand)] = by_demand[self.demand]
        return by_row

    def costs(self, distance: Floats) -> Floats:
        """By row, weight times a distance that is given by demand."""
        return self.weight * self.of(distance)

    def distances(self, cost: Floats) -> Floats:
        """The reverse of `costs`, with 0 for each weightless demand."""
        distance, real = np.zeros(len(self.row)), len(self.demand)
        distance[self.demand] = cost[:real] / self.weight[:real]
        return distance


class Strips(NamedTuple):
    """Column j has the strips `first[j]:first[j + 1]`. Each is for the rows of `strip[e]`."""

    first: Ints
    strip: NDArray[np.int32]
    cost: Floats
    """Weight times distance, eight for each strip; inf where the column does not reach."""


def stored(instance: Instance, sites: Ints, limit: Floats, control: Control) -> Strips:
    """The columns of these sites, out to limits that `Distances.from_sites` can search to."""
    rows = instance.derived(DemandRows)
    size = min(len(sites) * rows.size // LANES, MOST_STRIPS)  # what is not used costs no memory
    first = np.zeros(len(sites) + 1, np.int64)
    strips = Strips(first, np.empty(size, np.int32), aligned(LANES * size))
    slot, done = np.full(rows.size // LANES, -1), 0
    search = partial(
        instance.distances.from_sites, limit=limit, wanted=rows.wanted, control=control
    )
    near = search(sites[: max(_ENTRIES_PER_BATCH // rows.size, 64)])
    while done < len(sites):
        calls: list[Callable[[], Any]] = [
            partial(_pack, near, rows.row, rows.weight, slot, strips, done)
        ]
        done += (batch := len(near.first) - 1)
        batch = max(_ENTRIES_PER_BATCH * batch // max(len(near.member), batch), 64)
        calls += [partial(search, sites[done : done + batch])] * (done < len(sites))
        fits, *following = on_threads(calls, control)  # the next batch is found meanwhile
        if not fits:
            raise MemoryLimit
        near = following[0] if following else near
    used = strips.first[-1]
    return Strips(strips.first, strips.strip[:used], strips.cost[: LANES * used])


@kernel
def _pack(
    near: Neighbourhoods, row: Ints, weight: Floats, slot: Ints, into: Strips, j: int
) -> bool:
    """Store these neighbourhoods as the columns from j on. False if they do not fit."""
    end = into.first[j]
    for k in range(len(near.first) - 1):
        start = end
        for entry in range(near.first[k], near.first[k + 1]):
            i = row[near.member[entry]]
            if slot[i // LANES] < start:
                if end == len(into.strip):
                    return False
                slot[i // LANES], into.strip[end] = end, i // LANES
                store(into.cost, end, splat(np.inf))
                end += 1
            into.cost[LANES * slot[i // LANES] + i % LANES] = weight[i] * near.distance[entry]
        into.first[j + k + 1] = end
    return True


@inline
def excess(a: Floats, b: Floats) -> Floats:
    """Lane by lane, max(a - b, 0)."""
    difference, zero = minus(a, b), splat(0.0)
    return if_less(zero, difference, difference, zero)


@inline
def gain_of(strips: Strips, multiplier: Floats, j: int) -> float:
    """What column j gains from the rows whose multipliers exceed its costs."""
    gained = splat(0.0)
    for e in range(strips.first[j], strips.first[j + 1]):
        gained = plus(
            gained, excess(load(multiplier, strips.strip[np.uint64(e)]), load(strips.cost, e))
        )
    return total(gained)


def are_worth_threads(strips: Strips, columns: Ints, control: Control) -> bool:
    if len(strips.strip) < STRIPS_FOR_THREADS or worker_count(control.n_jobs) == 1:
        return False
    return bool(np.diff(strips.first)[columns].sum() >= STRIPS_FOR_THREADS)


def gains_on_threads(
    strips: Strips, multiplier: Floats, columns: Ints, gain: Floats, control: Control
) -> None:
    """Each column's `gain_of`, which is the same whatever thread sums it."""
    running = np.diff(strips.first)[columns].cumsum()
    parts = min(worker_count(control.n_jobs), 2 + running[-1] // (STRIPS_FOR_THREADS + 1))
    shares = np.split(columns, running.searchsorted(running[-1] * np.arange(1, parts) / parts))
    on_threads([partial(find_gains, strips, multiplier, x, gain) for x in shares], control)


@kernel
def find_gains(strips: Strips, multiplier: Floats, columns: Ints, gain: Floats) -> None:
    for j in columns:
        gain[j] = gain_of(strips, multiplier, j)


@inline
def take_share(
    strips: Strips, multiplier: Floats, j: int, share: float, slack: Floats, overlap: Floats
) -> None:
    """In each row that column j gains from, take its share off the slack, and count it."""
    shares, one, zero = splat(share), splat(1.0), splat(0.0)
    for e in range(strips.first[j], strips.first[j + 1]):
        s = strips.strip[np.uint64(e)]
        cost, offered = load(strips.cost, e), load(multiplier, s)
        store(slack, s, minus(load(slack, s), if_less(cost, offered, shares, zero)))
        store(overlap, s, plus(load(overlap, s), if_less(cost, offered, one, zero)))


@inline
def sum_of(values: Floats) -> float:
    summed = splat(0.0)
    for s in range(len(values) // LANES):
        summed = plus(summed, load(values, s))
    return total(summed)
