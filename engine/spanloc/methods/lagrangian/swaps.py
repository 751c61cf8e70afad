"""What each swap of a site would change, from the nearest two (Resende and Werneck, 2007)."""

from typing import NamedTuple

from spanloc.model.distances import Neighbourhoods
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.jit import kernel


class Cells(NamedTuple):
    """By demand: its weight, its nearest site, and the distances to that and to the next."""

    weight: Floats
    site: Ints
    first: Floats
    second: Floats


@kernel
def rate_swaps(
    columns: Neighbourhoods,
    among: Ints,
    cells: Cells,
    loss: Floats,
    relief: Floats,
    out: Ints,
    change: Floats,
) -> None:
    """For each column, the best site to close for it and the change in cost.

    `loss` is what closing each site costs by itself, and `relief` is scratch of all zeros.
    A column that stops short of some demands only makes its swaps look worse than they are.
    """
    cheapest = 0
    for s in range(len(loss)):
        cheapest = s if loss[s] < loss[cheapest] else cheapest
    for k in range(len(among)):
        entries, gain = range(columns.first[among[k]], columns.first[among[k] + 1]), 0.0
        out[k], least = cheapest, loss[cheapest]
        for entry in entries:
            i, d = columns.member[entry], columns.distance[entry]
            if d < cells.second[i]:
                s = cells.site[i]
                gain += cells.weight[i] * max(cells.first[i] - d, 0.0)
                relief[s] += cells.weight[i] * (cells.second[i] - max(d, cells.first[i]))
                if loss[s] - relief[s] < least:
                    out[k], least = s, loss[s] - relief[s]
        for entry in entries:
            relief[cells.site[columns.member[entry]]] = 0.0
        change[k] = least - gain


@kernel
def pick_apart(
    columns: Neighbourhoods, among: Ints, out: Ints, cells: Cells, busy: Flags, taken: Flags
) -> None:
    """Take the swaps, in this order, that draw on no cell that an earlier one has changed."""
    for k in range(len(among)):
        entries = range(columns.first[among[k]], columns.first[among[k] + 1])
        taken[k] = not busy[out[k]]
        for entry in entries:
            if not taken[k]:
                break
            i = columns.member[entry]
            taken[k] = not (busy[cells.site[i]] and columns.distance[entry] < cells.first[i])
        if taken[k]:
            busy[out[k]] = out[k] < len(busy) - 1  # the last stands for closing none
            for entry in entries:
                i = columns.member[entry]
                busy[cells.site[i]] |= columns.distance[entry] < cells.first[i]
