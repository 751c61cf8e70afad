"""The cheapest choice of sites within limits on how many open in nested regions."""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.jit import helper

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
