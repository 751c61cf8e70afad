"""Finding a plan that keeps to the rules, or the cheapest, or proving that there is none.

A local search meets the rows known so far, and its plans bring the cuts that they break. HiGHS only
has to bound what the search cannot find. A plan counts once the pool allows it, on no other word.
"""

import math

import numpy as np

from spanloc.distances.graphs import common_step
from spanloc.methods.covering.columns import Columns, maximal
from spanloc.methods.mip import ONLY_PROVE, MipResult, Model
from spanloc.methods.pool import RowPool
from spanloc.methods.ruled.repair import repaired
from spanloc.methods.search import Incumbent
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance
from spanloc.model.problems import Count
from spanloc.model.rows import Row, Rows
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import MIP_PLAN_VALUE, PASS_ROUNDING, ROUNDING

NONE_KEEPS = "no plan keeps to the rules"

SHORT_SEARCH, LONG_SEARCH = 200, 2_000  # steps, before the linear program and after it
CUT_ROUNDS = 10  # linear programs before each MIP
LEAST_MERGED, MOST_FLAGS = 200, 2e8  # the sites, and the sites times rows, for dominance to pay


def any_plan(
    instance: Instance, count: Count, control: Control, start: Ints, pool: RowPool | None = None
) -> Ints | None:
    """Candidates near the `start` that keep to every rule; None if there are proved to be none.

    Raises TimeUp.
    """
    search = PlanSearch(pool or RowPool(instance, control), count, control.without_gap(), start)
    search.run()
    return search.sites.vertex if search.has_plan else None


class PlanSearch(Incumbent):
    """For the plan of least `cost`, which is by site. Without one, any plan is as good as another.

    If there is proved to be none, the `bound` is inf.
    """

    def __init__(
        self, pool: RowPool, count: Count, control: Control, start: Ints, cost: Floats | None = None
    ) -> None:
        self._pool, self._free = pool, np.flatnonzero(pool.free)
        self._count = Count(count.least, min(count.most, len(self._free)))
        self._cost = np.zeros(len(pool.free)) if cost is None else cost
        super().__init__(control, step=common_step([self._cost[self._free]]))
        self._latest = np.intersect1d(start, self._free)
        """The last plan that met the rows of its time."""
        self._ambition = 1.0
        """The share of the gap that the local search tries to close."""
        self._merges, self._most = len(self._free) >= LEAST_MERGED, 1
        """Whether a site stands in for those that it dominates, and how often it may open."""
        self._refused: list[Ints] = []
        """Plans that met the rows only within HiGHS's tolerances."""

    def run(self, exact: bool = True) -> None:
        """Unless `exact`, a case that needs a MIP is left open. Raises TimeUp."""
        if self._count.least > self._count.most:
            return self.raise_bound(math.inf)
        self._try(self._latest)
        while self.is_open():
            if self._search(self._free, SHORT_SEARCH):
                continue
            sites = self._undominated()
            is_cut = self._relax(sites)
            if not self.is_open() or self._search(np.union1d(sites, self._latest), LONG_SEARCH):
                continue
            for _ in range(CUT_ROUNDS):
                if is_cut and self.is_open():
                    is_cut = self._relax(sites := self._undominated())
            if not (exact and self.is_open()):
                return None
            self._branch(self._undominated() if is_cut else sites)

    def _try(self, sites: Ints) -> bool:
        """Whether the plan is the best yet, or else brings new rows."""
        known, value = self._pool.rows.size, float(self._cost[sites].sum())
        self._latest = sites
        if not (self._count.least <= len(sites) <= self._count.most and value < self.value):
            return False
        if is_allowed := self._pool.allows(sites):
            self.offer(Sites.on(sites), value)
        return is_allowed or self._pool.rows.size > known

    def _search(self, sites: Ints, steps: int) -> bool:
        """Among these sites, for a plan that is cheaper than the best. True if it got anywhere."""
        if len(sites) < self._count.least:
            return False
        rows, start = self._pool.among(sites), np.flatnonzero(np.isin(sites, self._latest))
        while True:
            capped, cut = rows, 0.0
            if self.has_plan:
                cut = self._ambition * (self.value - self.proved_bound)
                most = min(self.value - cut * (1 - ROUNDING), self.proof)
                capped = rows.plus(
                    [Row(np.arange(len(sites)), high=most, values=self._cost[sites])]
                )
            found = repaired(capped, len(sites), self._count, start, steps, self.control)
            if found is not None and self._try(sites[found]):
                return True
            if cut <= self.step:
                return False
            self._ambition = self._ambition / 4 if self._ambition > 0.02 else 0.0

    def _undominated(self) -> Ints:
        """The sites that no other can stand in for, in every row and at no greater cost.

        A model in which these may open more than once has a plan for each real one.
        """
        sites = self._free[self._cost[self._free] < self.value]
        self._most = 1
        if not self._merges or not 0 < len(sites) * self._pool.rows.size < MOST_FLAGS:
            return sites
        rows, price = self._pool.among(sites), self._cost[sites]
        row = rows.row
        for r in np.unique(row[rows.value != rows.value[rows.first[row]]]).tolist():
            if price.any() or rows.low[r] > 0:  # one order cannot suit two uneven rows
                return sites
            price = np.bincount(rows.site, rows.value * (row == r), len(sites)).astype(np.float64)
        member = np.zeros((len(sites), rows.size), np.bool_)
        member[rows.site, row] = True
        merits = np.c_[member[:, rows.low > 0], ~member[:, rows.high < np.inf], sites >= 0]
        octets = np.packbits(merits, axis=1, bitorder="little")
        bits = np.ascontiguousarray(np.pad(octets, ((0, 0), (0, -octets.shape[1] % 8)))).view("<i8")
        columns, self._most = Columns(Sites.on(sites), bits, merits.shape[1]), self._count.most
        return np.sort(maximal(columns, self.control, price).sites.vertex)

    @property
    def _unit(self) -> float:
        """What 1 of a model's objective costs. Until there is a plan, a model has no objective."""
        return max(self.step, self.value / MIP_PLAN_VALUE)

    def _solved(self, sites: Ints, integer: bool, **options: object) -> tuple[MipResult, Rows]:
        """On the latest `_undominated` sites. It comes with the rows as HiGHS had them."""
        refused = [np.isin(sites, plan) for plan in self._refused if np.isin(plan, sites).all()]
        every, model = np.arange(len(sites)), Model()
        rows = self._pool.among(sites).plus(
            [Row(every, *self._count)]
            + [Row(every, high=x.sum() - 1, values=2.0 * x - 1) for x in refused]
        )
        row, scale = rows.row, np.zeros(rows.size)
        np.maximum.at(scale, row, np.abs(rows.value))
        scale[scale == 0] = 1
        rows = Rows(*rows[:2], rows.value / scale[row], rows.low / scale, rows.high / scale)
        if not len(sites):  # only the empty plan is left, and HiGHS takes no empty model
            status = "kInfeasible" if rows.excess(np.empty(0)).any() else "kOptimal"
            return MipResult(status, np.empty(0), None, 0.0), rows
        model.add_columns(self._cost[sites] / self._unit, self._most, integer)
        model.add_rows(rows.size, rows.low, rows.high)
        model.add_terms(row, rows.site, rows.value)
        return model.solve(self.control, **options), rows

    def _relax(self, sites: Ints) -> bool:
        """Raise the bound by the linear program. True if its solution brings new rows."""
        result, rows = self._solved(sites, False, presolve="off")
        if result.status == "kInfeasible":
            self.raise_bound(self.value)
        if result.status != "kOptimal" or result.x is None:
            return False
        if self.has_plan and result.row_duals is not None:  # any duals give a bound
            limit = np.where(result.row_duals > 0, rows.low, rows.high)
            duals, limit = np.where(np.isinf(limit), 0.0, [result.row_duals * self._unit, limit])
            earned = np.bincount(rows.site, rows.value * duals[rows.row], len(sites))
            bound = duals @ limit - self._most * np.maximum(earned - self._cost[sites], 0).sum()
            self.raise_bound(min(bound - ROUNDING * np.abs(duals * limit).sum(), self.value))
        usage = np.zeros(len(self._cost))
        usage[sites] = result.x.round(6).clip(0, 1)
        return self.has_gap() and self._pool.separate(usage)

    def _branch(self, sites: Ints) -> None:
        """Raise the bound by a MIP, and go on from its plan."""
        unit, value, cutoff = self._unit, self.value, min(self.proof + self.step / 2, self.value)
        options = {**ONLY_PROVE, "objective_bound": cutoff / unit} if self.has_plan else {}
        result = self._solved(sites, True, **options)[0]
        is_done = result.status in ("kInfeasible", "kObjectiveBound", "kOptimal")
        if result.status == "kInfeasible" or (is_done and result.x is None):
            return self.raise_bound(value)
        if self.has_plan:
            least = result.dual_bound * unit
            if is_done and result.x is not None:
                least = float(self._cost[sites] @ result.x)
            self.raise_bound(min(least - PASS_ROUNDING * value, cutoff))
        if result.x is None:
            raise TimeUp  # whatever stopped HiGHS, nothing more is proved
        plan, self._ambition = sites[result.x > 0.5], 1.0
        if self._try(plan) or not self.is_open() or self._search(self._free, LONG_SEARCH):
            return None
        if not self._merges:
            self._refused.append(plan)
        self._merges = False
