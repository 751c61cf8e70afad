"""The best plan so far in a median search, and the two ways to improve one."""

from functools import lru_cache

import numpy as np

from spanloc.distances.balls import Balls, second_nearest
from spanloc.distances.dijkstra import new_heap
from spanloc.distances.graphs import forest_of
from spanloc.methods.lagrangian.reductions import cost_step
from spanloc.methods.lagrangian.subgradient import ANY_NUMBER
from spanloc.methods.lagrangian.swaps import Cells, pick_apart, rate_swaps
from spanloc.methods.plans import fill, reach_every_piece
from spanloc.model.instance import NO_SITES, Instance, Service, Sites
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import PROOF, ROUNDING, USER
from spanloc.trees.median.passes import Passes
from spanloc.trees.median.prices import PriceSearch, best_at_cost

WORTH_ANOTHER_TREE = 1e-3
"""Trees are solved one after another while each gains this share of the cost."""

REMEMBERED_PLANS = 4
"""A plan is measured, then swapped from, then used for caps; one search serves all three."""

ALONE = 3.0
"""Where a piece has one site, the second-nearest counts as this many times the farthest demand."""


class Incumbent:
    """A plan of p sites or, if p is ANY_NUMBER, of any number at their opening costs."""

    def __init__(self, instance: Instance, p: int, cost: Floats, control: Control) -> None:
        self.instance, self.p, self.cost, self.control = instance, p, cost, control
        first = (
            reach_every_piece(instance, NO_SITES)
            if p == ANY_NUMBER
            else fill(instance, NO_SITES, p)
        )
        self._cells = lru_cache(REMEMBERED_PLANS)(self._cells_of)
        self._service = lru_cache(REMEMBERED_PLANS)(self._service_of)
        self.sites, self.value = first.vertex, self.measure(first.vertex)
        self._price: float | None = None
        self._seen: set[bytes] = set()
        self._step = cost_step(instance, cost)

    @property
    def cutoff(self) -> float:
        """A bound this high proves the plan. With whole numbers, a better one is a step better."""
        return self.value - max(PROOF * self.value, self._step - USER * (self._step + self.value))

    def measure(self, sites: Ints) -> float:
        distance = self._service(sites.tobytes()).distance
        return float(self.instance.costs(distance).sum() + self.cost[sites].sum())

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
        before = np.inf
        while 0 < self.value < before * (1 - WORTH_ANOTHER_TREE):
            before, forest = self.value, forest_of(self.instance, Sites.on(self.sites))
            if self.p == ANY_NUMBER:
                self.offer(best_at_cost(Passes(self.instance, self.control, forest, self.cost))[1])
            else:
                search = PriceSearch(Passes(self.instance, self.control, forest), self._price)
                _, sites, self._price = search.solve(self.p)
                self.offer(sites)

    def cells(self, sites: Ints) -> Cells:
        """Who is served by which site, with existing ones numbered last. Finite at every demand."""
        return self._cells(sites.tobytes())

    def _cells_of(self, sites: bytes) -> Cells:
        instance, graph = self.instance, self.instance.topology.graph
        first, site, _ = self._service(sites)
        second = instance.to_existing.copy()
        second_nearest(graph, first, site, second, new_heap(graph))
        first = np.where(instance.weight > 0, first, 0.0)
        return Cells(
            instance.weight, site, first, np.where(second < np.inf, second, ALONE * first.max())
        )

    def swap_from(self, sites: Ints, balls: Balls, site_of: Ints, columns: Ints) -> float:
        """Swap sites for these columns while that gains, and return the cost reached."""
        if self.p != ANY_NUMBER and len(sites) < self.p:
            sites = fill(self.instance, Sites.on(sites), self.p).vertex
        value, moves = self.offer(sites), np.empty((0, 2), np.int64)
        while len(sites) and value < np.inf and (key := np.sort(sites).tobytes()) not in self._seen:
            self.control.check()
            if len(columns) == len(site_of):
                self._seen.add(key)
            moves = self._improving_swaps(sites, value, balls, site_of, columns)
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
        self, sites: Ints, value: float, balls: Balls, site_of: Ints, columns: Ints
    ) -> Ints:
        """Rows of (position in `sites`, new vertex), best first, that touch no common cell."""
        cells, count = self.cells(sites), len(sites) + self.instance.existing.size
        detour = cells.weight * (cells.second - cells.first)
        loss = np.bincount(cells.site + 1, detour, count + 1)[1:].astype(np.float64)
        loss[: len(sites)] -= self.cost[sites]
        loss[len(sites) :] = np.inf
        out, change = np.empty(len(columns), np.int64), np.empty(len(columns))
        rate_swaps(balls, columns, cells, loss, np.zeros(count), out, change)
        change += self.cost[site_of[columns]]
        good = np.flatnonzero(change < -ROUNDING * value)
        good = good[change[good].argsort(kind="stable")]
        taken = np.empty(len(good), np.bool_)
        pick_apart(balls, columns[good], out[good], cells, np.zeros(count, np.bool_), taken)
        return np.c_[out[good[taken]], site_of[columns[good[taken]]]]
