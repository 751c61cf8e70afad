"""The best plan so far in a median search, and the two ways to improve one."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from spanloc.distances.graphs import is_undirected
from spanloc.methods.covering.reach import first_plan
from spanloc.methods.lagrangian.reductions import cost_step
from spanloc.methods.lagrangian.swaps import Cells, pick_apart, rate_swaps
from spanloc.model.distances import Neighbourhoods, Service, Sites
from spanloc.model.instance import Instance
from spanloc.model.plans import fill
from spanloc.model.problems import Count
from spanloc.runtime.arrays import Ints
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import PROOF, ROUNDING, USER
from spanloc.trees.median.passes import Passes
from spanloc.trees.median.prices import PriceSearch, best_at_cost
from spanloc.trees.plan_forest import plan_forest

WORTH_ANOTHER_TREE = 1e-3  # trees are solved one after another while each gains this share
REMEMBERED_PLANS = 4  # a plan is measured, swapped from and used for caps, all from one search

ALONE = 3.0
"""Where only one site reaches a demand, the second counts as this many times the farthest."""


class Incumbent:
    """A plan with an allowed count of sites. Its value includes their opening costs."""

    def __init__(self, instance: Instance, count: Count, control: Control) -> None:
        self.instance, self.count, self.control = instance, count, control
        first = first_plan(instance, count, control)
        self._cells = lru_cache(REMEMBERED_PLANS)(self._cells_of)
        self._service = lru_cache(REMEMBERED_PLANS)(self._service_of)
        self.sites, self.value = first.vertex, self.measure(first.vertex)
        self._price: float | None = None
        self._seen: set[bytes] = set()
        self._step = cost_step(instance)

    @property
    def cutoff(self) -> float:
        """A bound this high proves the plan. With whole numbers, a better one is a step better."""
        return self.value - max(PROOF * self.value, self._step - USER * (self._step + self.value))

    def measure(self, sites: Ints) -> float:
        travel = self.instance.costs(self._service(sites.tobytes()).distance).sum()
        return float(travel + self.instance.opening_cost[sites].sum())

    def _service_of(self, sites: bytes) -> Service:
        return self.instance.serve(Sites.on(np.frombuffer(sites, np.int64)))

    def offer(self, sites: Ints) -> float:
        """Keep the plan if it is the best yet, and return its cost."""
        value = self.measure(sites)
        if value < self.value:
            self.sites, self.value = sites, value
        return value

    def solve_its_trees(self) -> None:
        """Replace the plan by the optimum of its own forest, for as long as that gains much."""
        instance, before = self.instance, np.inf
        while is_undirected(instance) and 0 < self.value < before * (1 - WORTH_ANOTHER_TREE):
            before, forest = self.value, plan_forest(instance, Sites.on(self.sites))
            if self.count.least < self.count.most:
                passes = Passes(instance, self.control, forest, instance.opening_cost)
                sites = best_at_cost(passes)[1]
            else:
                search = PriceSearch(Passes(instance, self.control, forest), self._price)
                _, sites, self._price = search.solve(self.count.most)
            self.offer(sites)

    def cells(self, sites: Ints) -> Cells:
        """Who is served by which site, with existing ones numbered last. Finite at every demand."""
        return self._cells(sites.tobytes())

    def _cells_of(self, sites: bytes) -> Cells:
        instance, service = self.instance, self._service(sites)
        new = np.frombuffer(sites, np.int64)
        every = Sites.on(new).plus(instance.existing)
        second = np.minimum(instance.distances.second_nearest(every, service), instance.to_existing)
        first = np.where(instance.weight > 0, service.distance, 0.0)
        alone = np.full(len(first), ALONE * first.max())
        if not instance.distances.connected and every.size > 1:
            # No other site may ever reach the demand, so it must be able to pay for its own.
            share = self.measure(new) / every.size
            alone = np.maximum(
                alone, share / np.where(instance.weight > 0, instance.weight, np.inf)
            )
        second = np.where(second < np.inf, second, alone)
        return Cells(instance.weight, service.site, first, second)

    def swap_from(self, sites: Ints, columns: Neighbourhoods, site_of: Ints, among: Ints) -> float:
        """Swap, add or drop sites while that gains, using the columns `among`. Returns the cost."""
        if len(sites) < self.count.least:
            sites = fill(self.instance, Sites.on(sites), self.count.least).vertex
        value = self.offer(sites)
        while len(sites) and value < np.inf and (key := np.sort(sites).tobytes()) not in self._seen:
            self.control.check()
            if len(among) == len(site_of):
                self._seen.add(key)
            for changed in self._neighbours(sites, value, columns, site_of, among):
                if (reached := self.offer(changed)) < value:
                    sites, value = changed, reached
                    break
            else:
                break
        return value

    def _neighbours(
        self, sites: Ints, value: float, columns: Neighbourhoods, site_of: Ints, among: Ints
    ) -> Iterator[Ints]:
        """Plans that look cheaper. Moves in different cells nearly always add up, so all are tried
        at once; if that fails, the best alone is sure to gain."""
        cells, count = self.cells(sites), len(sites) + self.instance.existing.size
        cost, detour = self.instance.opening_cost, cells.weight * (cells.second - cells.first)
        # What closing each site would cost. The last entry stands for closing none.
        loss = np.bincount(cells.site + 1, detour, count + 2)[1:].astype(np.float64)
        loss[: len(sites)] -= cost[sites]
        loss[len(sites) :] = np.inf
        if self.count.least < self.count.most:
            loss[-1] = 0.0
        out, change = np.empty(len(among), np.int64), np.empty(len(among))
        rate_swaps(columns, among, cells, loss, np.zeros(count + 1), out, change)
        change += cost[site_of[among]]
        good = np.flatnonzero(change < -ROUNDING * value)
        good = good[change[good].argsort(kind="stable")]
        taken = np.empty(len(good), np.bool_)
        pick_apart(columns, among[good], out[good], cells, np.zeros(count + 1, np.bool_), taken)
        good = good[taken]
        for moves in (good, good[:1])[: min(len(good), 2)]:
            kept = np.delete(sites, out[moves][out[moves] < count])
            yield np.union1d(kept, site_of[among[moves]])
        idle = np.argsort(loss)[: np.count_nonzero(loss < 0)][: len(sites) - self.count.least]
        while len(idle):
            yield np.delete(sites, idle)
            idle = idle[: len(idle) // 2]
