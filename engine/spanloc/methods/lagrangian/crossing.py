"""Crossing two plans: each part of the network takes the sites of whichever serves it better."""

from typing import NamedTuple

import numpy as np

from spanloc.model.instance import Instance
from spanloc.model.pieces import pieces_of
from spanloc.runtime.arrays import Flags, Floats, Ints

MOST_UNEVEN = 200  # parts that change the number of sites, and so must balance each other


class Served(NamedTuple):
    """A plan, and by demand its cost and its site's position, as in a `Service`."""

    sites: Ints
    position: Ints
    cost: Floats


def crossed(instance: Instance, old: Served, new: Served, same_count: bool) -> Ints:
    """A plan that costs no more than the old one, with some parts taken from the new.

    A part links each leaving site to the entering sites that take over some of its demand.
    """
    leaving, entering = ~np.isin(old.sites, new.sites), ~np.isin(new.sites, old.sites)
    changing = np.r_[old.sites[leaving], new.sites[entering]]
    size, demands = len(changing), np.flatnonzero(instance.weight > 0)
    sign = np.where(np.arange(size) < np.count_nonzero(leaving), -1, 1)
    before = _numbered(leaving, old.position[demands], 0)
    after = _numbered(entering, new.position[demands], int(leaving.sum()))
    linked = (before >= 0) & (after >= 0)
    part = pieces_of(size, before[linked], after[linked])
    moved = np.maximum(before, after)
    change = np.zeros(size)
    np.add.at(change, part[moved[moved >= 0]], (new.cost - old.cost)[demands][moved >= 0])
    np.add.at(change, part, sign * instance.opening_cost[changing])
    growth = np.bincount(part, sign * same_count, size).astype(np.int64)
    taken = _cheapest_balanced(change, growth)[part]
    return np.union1d(np.setdiff1d(old.sites, changing[taken]), changing[taken & (sign > 0)])


def _numbered(changing: Flags, position: Ints, start: int) -> Ints:
    """For each position, its site's number among those that change, or -1."""
    number = np.r_[np.where(changing, start + changing.cumsum() - 1, -1), -1]
    return number[np.minimum(position, len(changing))]


def _cheapest_balanced(change: Floats, growth: Ints) -> Flags:
    """The parts of least total change whose growths add up to 0, by a dynamic program."""
    taken, uneven = (growth == 0) & (change < 0), np.flatnonzero(growth)[:MOST_UNEVEN]
    best: dict[int, tuple[float, tuple[int, ...]]] = {0: (0.0, ())}
    for k in uneven.tolist():
        for total, (cost, parts) in list(best.items()):
            option = cost + change[k], (*parts, k)
            best[total + growth[k]] = min(best.get(total + growth[k], option), option)
    taken[list(best[0][1])] = True
    return taken
