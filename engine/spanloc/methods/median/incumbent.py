"""The best plan so far in a median search."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spanloc.distances.graphs import common_divisor, is_undirected
from spanloc.methods.covering.active import first_plan
from spanloc.methods.median.strips import DemandRows
from spanloc.methods.pool import RowPool
from spanloc.methods.search import Incumbent
from spanloc.model.distances import Service, Sites
from spanloc.model.graph import pieces_of
from spanloc.model.instance import Instance
from spanloc.model.problems import Count
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.trees.median.prices import Passes, PriceSearch, best_at_cost
from spanloc.trees.plan_forest import plan_forest

WORTH_ANOTHER_TREE = 1e-3  # trees are solved one after another while each gains this share
SITES_TO_CROSS = 30  # smaller plans seldom differ in parts that lie apart
REMEMBERED_PLANS = 4  # a plan is measured, crossed and used for caps, all from one search

MOST_GAIN = 2.5  # at the start, no site of the plan gains over this many times `cost_per_site`
REGULAR = 0.02  # multipliers within this share of each other start equal

NO_SECOND = 3.0
"""Where only one site reaches a demand, the second counts as this many times the farthest."""


class Cells(NamedTuple):
    """By demand: its weight, its nearest site, and the distances to that and to the next."""

    weight: Floats
    site: Ints
    first: Floats
    second: Floats


class Served(NamedTuple):
    """A plan, and by demand its cost and its site's position, as in a `Service`."""

    sites: Ints
    position: Ints
    cost: Floats


class MedianIncumbent(Incumbent):
    """It always has a plan, of an allowed count of sites. Values include the opening costs."""

    def __init__(
        self,
        instance: Instance,
        count: Count,
        control: Control,
        pool: RowPool | None = None,
        plan: Ints | None = None,
        constant: float = 0.0,
    ) -> None:
        """Under rules it has their `pool`, and starts from a `plan` that keeps to them."""
        super().__init__(control, step=cost_step(instance), constant=constant)
        self.instance, self.count, self.rng = instance, count, np.random.default_rng(0)
        self.pool = pool
        self._cells = lru_cache(REMEMBERED_PLANS)(self._cells_of)
        self._service = lru_cache(REMEMBERED_PLANS)(self._service_of)
        self._price: float | None = None
        if plan is None:
            plan = first_plan(instance, count, control, drawn=True).vertex
        self.offer(Sites.on(plan), self.measure(plan))

    @property
    def plan(self) -> Ints:
        return self.sites.vertex

    @property
    def cost_per_site(self) -> float:
        """The plan's cost for each of its sites, which is the scale of a site's gain."""
        return self.value / max(len(self.plan) + self.instance.existing.size, 1)

    def measure(self, sites: Ints) -> float:
        travel = self.instance.costs(self._service(sites.tobytes()).distance).sum()
        return float(travel + self.instance.opening_cost[sites].sum())

    def _service_of(self, sites: bytes) -> Service:
        return self.instance.serve(Sites.on(np.frombuffer(sites, np.int64)))

    def offer_plan(self, sites: Ints) -> None:
        if (value := self.measure(sites)) < self.value and self._allows(sites):
            self.offer(Sites.on(sites), value)

    def _allows(self, sites: Ints) -> bool:
        """Without rules a plan may be short of sites, as more can only help."""
        least, most = self.count
        if self.pool is None or len(sites) > most:
            return len(sites) <= most
        return least <= len(sites) and self.pool.allows(sites)

    def cross(self, sites: Ints) -> None:
        """Offer a plan, and then a cross of it with the best one."""
        old = self.plan
        self.offer_plan(sites)
        self.mix(self.plan, old if self.plan is sites else sites)

    def mix(self, one: Ints, other: Ints) -> None:
        """Offer the best cross of two plans that has an allowed count, though they may not."""
        if len(other) >= SITES_TO_CROSS and self.measure(one) + self.measure(other) < np.inf:
            least, most = self.count
            growth = most - len(one) if least == most else None
            self.offer_plan(crossed(self.instance, self._served(one), self._served(other), growth))

    def _served(self, sites: Ints) -> Served:
        service = self._service(sites.tobytes())
        return Served(sites, service.site, self.instance.costs(service.distance))

    def solve_its_trees(self) -> None:
        """Replace the plan by the optimum of its own forest, for as long as that gains much."""
        instance, before = self.instance, np.inf if self.pool is None else 0.0
        while is_undirected(instance) and 0 < self.value < before * (1 - WORTH_ANOTHER_TREE):
            self.control.check()
            distance = self._service(self.plan.tobytes()).distance
            before, forest = self.value, plan_forest(instance, self.sites, distance)
            if self.count.least < self.count.most:
                passes = Passes(instance, self.control, forest, instance.opening_cost)
                sites = best_at_cost(passes)[1]
            else:
                search = PriceSearch(Passes(instance, self.control, forest), self._price)
                _, sites, self._price = search.solve(self.count.most)
            self.offer_plan(sites)

    def fair_reach(self) -> Floats:
        """By demand, the distance at which all that its site serves would cost `cost_per_site`."""
        cells = self.cells(self.plan)
        served = np.bincount(cells.site + 1, cells.weight)[cells.site + 1]
        return self.cost_per_site / np.where(served > 0, served, np.inf)

    def multipliers(self) -> Floats:
        """By row, a start for the ascent: about halfway between the two nearest sites."""
        cells, rows = self.cells(self.plan), self.instance.derived(DemandRows)
        most = MOST_GAIN * self.fair_reach()
        reach = cells.first + np.clip((cells.second - cells.first) / 2, 0, most)
        # In a regular network all sites tie. An ascent only creeps towards equal multipliers.
        if np.ptp(real := reach[rows.demand]) <= REGULAR * real.max():
            reach[:] = np.median(real)
        return rows.costs(np.minimum(reach, self.instance.to_existing))

    def cells(self, sites: Ints) -> Cells:
        """Who is served by which site, with existing ones numbered last. Finite at every demand."""
        return self._cells(sites.tobytes())

    def _cells_of(self, sites: bytes) -> Cells:
        instance, service = self.instance, self._service(sites)
        new = np.frombuffer(sites, np.int64)
        every = Sites.on(new).plus(instance.existing)
        second = np.minimum(instance.distances.second_nearest(every, service), instance.to_existing)
        first = np.where(instance.weight > 0, service.distance, 0.0)
        alone = np.full(len(first), NO_SECOND * first.max())
        if not instance.distances.connected and every.size > 1:
            # No other site may ever reach the demand, so it must be able to pay for its own.
            share = self.measure(new) / every.size
            alone = np.maximum(
                alone, share / np.where(instance.weight > 0, instance.weight, np.inf)
            )
        second = np.where(second < np.inf, second, alone)
        return Cells(instance.weight, service.site, first, second)


def cost_step(instance: Instance) -> float:
    """A number of which every plan's cost is a multiple, if the data are whole numbers; else 0."""
    reached = instance.to_existing[np.isfinite(instance.to_existing)]
    parts = [values for values in (reached, instance.opening_cost) if values.any()]
    if not all(map(common_divisor, parts)) or not instance.distances.unit:
        return 0.0
    travel = common_divisor(instance.weight) * math.gcd(
        instance.distances.unit, common_divisor(reached)
    )
    return float(math.gcd(travel, common_divisor(instance.opening_cost))) if travel else 0.0


# Crossing two plans: each part of the network takes the sites of whichever serves it better.

MOST_UNEVEN = 200  # parts that change the number of sites, and so must balance each other


def crossed(instance: Instance, old: Served, new: Served, wanted: int | None) -> Ints:
    """The old plan with some parts taken from the new, which add the `wanted` number of sites.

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
    growth = np.bincount(part, sign * (wanted is not None), size).astype(np.int64)
    taken = _cheapest_balanced(change, growth, wanted or 0)[part]
    return np.union1d(np.setdiff1d(old.sites, changing[taken]), changing[taken & (sign > 0)])


def _numbered(changing: Flags, position: Ints, start: int) -> Ints:
    """For each position, its site's number among those that change, or -1."""
    number = np.r_[np.where(changing, start + changing.cumsum() - 1, -1), -1]
    return number[np.minimum(position, len(changing))]


def _cheapest_balanced(change: Floats, growth: Ints, wanted: int) -> Flags:
    """The parts of least total change whose growths add up to this, by a dynamic program."""
    taken, uneven = (growth == 0) & (change < 0), np.flatnonzero(growth)[:MOST_UNEVEN]
    best: dict[int, tuple[float, tuple[int, ...]]] = {0: (0.0, ())}
    for k in uneven.tolist():
        for total, (cost, parts) in list(best.items()):
            option = cost + change[k], (*parts, k)
            best[total + growth[k]] = min(best.get(total + growth[k], option), option)
    taken[list(best.get(wanted, best[0])[1])] = True
    return taken
