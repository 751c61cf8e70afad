"""A table as the search wants it: a row for each site, and the sites in the order of regions."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spanloc.distances.graphs import common_divisor
from spanloc.methods.capacitated.regions import regions_of
from spanloc.methods.capacitated.table import Table
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import FIT

_ENTRIES_PER_BLOCK = 500_000


class Layout(NamedTuple):
    """The candidates come first, and then the existing sites."""

    cost: Floats
    """By site and demand; inf also where the site could never take the demand."""
    load: Floats
    capacity: Floats
    """Finite. For whole demand it includes the allowance for rounding."""
    opening_cost: Floats
    whole: bool
    """Whether demands must be kept from splitting. Equal loads never split."""
    candidates: int
    least: int
    """Some best plan opens between `least` and `most` candidates."""
    most: int
    column: Ints
    """Each site's, in the table."""
    regions: Ints
    """Rows of (start, stop): ranges of candidates, any two of them nested or disjoint."""
    step: float
    """Every plan's cost is a multiple of this, unless it is 0."""


def layout_of(table: Table, control: Control) -> Layout:
    new, old = np.flatnonzero(~table.existing), np.flatnonzero(table.existing)
    most = min(table.new_sites.most, len(new))
    new = new if most else new[:0]
    order, regions = regions_of(table.cost, new, control)
    column = np.r_[new[order], old]
    load, capacity, whole = _loads_and_capacities(table)
    capacity, opening_cost = capacity[column], np.where(table.existing, 0.0, table.opening_cost)
    cost = np.empty((len(column), len(load)))
    for block in blocks(cost):
        fits = capacity[:, None] >= load[block] if whole else capacity[:, None] > 0
        cost[:, block] = np.where(fits | (load[block] == 0), table.cost[block, column].T, np.inf)
    least = _fewest(load, capacity, len(new))
    return Layout(
        cost=cost,
        load=load,
        capacity=capacity,
        opening_cost=opening_cost[column],
        whole=whole,
        candidates=len(new),
        least=least if opening_cost.any() else max(least, most),  # a free site cannot hurt
        most=most,
        column=column,
        regions=regions,
        step=0.0 if table.split else _cost_step(cost, opening_cost),
    )


def blocks(cost: Floats) -> Iterator[slice]:
    """Ranges of demands, so that no temporary array is as large as the table."""
    size = _ENTRIES_PER_BLOCK // max(len(cost), 1) + 1
    return (slice(start, start + size) for start in range(0, cost.shape[1], size))


def _loads_and_capacities(table: Table) -> tuple[Floats, Floats, bool]:
    load = np.array(table.load, np.float64)
    capacity = np.minimum(table.capacity, 2 * load.sum())
    if table.split or not load.any():
        return load, capacity, False
    capacity, heaviest = capacity * (1 + FIT), load.max()
    if ((load == 0) | (load == heaviest)).all():
        return load / heaviest, np.floor(capacity / heaviest), False
    unit = common_divisor(load)
    return load, capacity // unit * unit if unit else capacity, True


def _fewest(load: Floats, capacity: Floats, candidates: int) -> int:
    """How many candidates it takes to hold the load; more than there are, if they cannot."""
    largest_first = np.sort(capacity[:candidates])[::-1]
    held = np.r_[capacity[candidates:].sum(), largest_first].cumsum()
    return int(np.searchsorted(held * (1 + FIT), load.sum()))


def _cost_step(cost: Floats, opening_cost: Floats) -> float:
    step = 0
    for part in (opening_cost, *(cost[:, block] for block in blocks(cost))):
        if len(values := part[(part > 0) & (part < np.inf)]):
            if not (divisor := common_divisor(values)):
                return 0.0
            step = math.gcd(step, divisor)
    return float(step)
