"""The best plan so far in a median search, and the two ways to improve one."""

from functools import lru_cache

import numpy as np

from spanloc.distances.graphs import is_undirected
from spanloc.methods.lagrangian.reductions import cost_step
from spanloc.methods.lagrangian.swaps import Cells, pick_apart, rate_swaps
from spanloc.model.distances import NO_SITES, Neighbourhoods, Service, Sites
from spanloc.model.instance import Instance
from spanloc.model.plans import fill, reach_every_piece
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
        first = fill(instance, reach_every_piece(instance, NO_SITES), count.least)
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
        every = Sites.on(np.frombuffer(sites, np.int64)).plus(instance.existing)
        second = np.minimum(instance.distances.second_nearest(every, service), instance.to_existing)
        first = np.where(instance.weight > 0, service.distance, 0.0)
        second = np.where(second < np.inf, second, ALONE * first.max())
        return Cells(instance.weight, service.site, first, second)

    def swap_from(self, sites: Ints, columns: Neighbourhoods, site_of: Ints, among: Ints) -> float:
        """Swap sites for the columns `among` while that gains, and return the cost reached."""
        if len(sites) < self.count.least:
            sites = fill(self.instance, Sites.on(sites), self.count.least).vertex
        value = self.offer(sites)
        while len(sites) and value < np.inf and (key := np.sort(sites).tobytes()) not in self._seen:
            self.control.check()
            if len(among) == len(site_of):
                self._seen.add(key)
            moves = self._improving_swaps(sites, value, columns, site_of, among)
            # Swaps in different cells nearly always add up. If not, the best alone is sure to gain.
            for some in (moves, moves[:1])[: min(len(moves), 2)]:
                swapped = sites.copy()
                swapped[some[:, 0]] = some[:, 1]
                if (reached := self.offer(swapped := np.unique(swapped))) < value:
                    sites, value = swapped, reached
                    break
            else:
                break
        return value

    def _improving_swaps(
        self, sites: Ints, value: float, columns: Neighbourhoods, site_of: Ints, among: Ints
    ) -> Ints:
        """Rows of (position in `sites`, new site), best first, that touch no common cell."""
        cells, count = self.cells(sites), len(sites) + self.instance.existing.size
        cost, detour = self.instance.opening_cost, cells.weight * (cells.second - cells.first)
        loss = np.bincount(cells.site + 1, detour, count + 1)[1:].astype(np.float64)
        loss[: len(sites)] -= cost[sites]
        loss[len(sites) :] = np.inf
        out, change = np.empty(len(among), np.int64), np.empty(len(among))
        rate_swaps(columns, among, cells, loss, np.zeros(count), out, change)
        change += cost[site_of[among]]
        good = np.flatnonzero(change < -ROUNDING * value)
        good = good[change[good].argsort(kind="stable")]
        taken = np.empty(len(good), np.bool_)
        pick_apart(columns, among[good], out[good], cells, np.zeros(count, np.bool_), taken)
        return np.c_[out[good[taken]], site_of[among[good[taken]]]]
