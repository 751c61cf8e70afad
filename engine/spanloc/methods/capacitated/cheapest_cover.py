"""The cheapest cover, where sites differ in cost. It may have capacities and backup too.

The linear program's prices give a bound, guide a greedy search, and rule out the sites that cost
too much for what they cover. A search tree decides among the rest, or else a model does.
"""

import contextlib
import math
from typing import Any

import numpy as np

from spanloc.distances.dijkstra import MOST_ENTRIES
from spanloc.distances.graphs import common_step
from spanloc.errors import InfeasibleError
from spanloc.methods.capacitated.cover_model import solve_program
from spanloc.methods.capacitated.cover_swaps import assigned, smaller_covers
from spanloc.methods.capacitated.cover_table import CoverTable, cover_table, in_order, within
from spanloc.methods.capacitated.covers import swaps_for
from spanloc.methods.capacitated.table import TablePlan
from spanloc.methods.covering.cover_prices import CoverPrices
from spanloc.methods.covering.cover_tree import STEPS
from spanloc.methods.covering.dominance import trimmed, undominated
from spanloc.methods.covering.set_cover import search_covers
from spanloc.methods.method import Method
from spanloc.methods.mip import ONLY_PROVE
from spanloc.methods.search import Incumbent
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.plans import nearest_candidates
from spanloc.model.problems import Count, Cover
from spanloc.model.shortfalls import cannot_pack
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import MIP_PLAN_VALUE, PROOF

MOST_ROUNDS = 40
SETTLED = 0.1
"""The prices are left once the bound can gain only this share of the gap."""

RESCALE = 100
"""A model is solved again if its plan is this many times cheaper than its costs were scaled for."""


def solve(problem: Cover, instance: Instance, control: Control, travel: float = 0.0) -> Outcome:
    if not instance.weight.any():
        return Outcome(NO_SITES, 0.0)
    sites = in_order(instance, np.flatnonzero(instance.candidate))
    best = Incumbent(control, step=common_step([instance.opening_cost[sites]]), constant=travel)
    if problem.times == 1 and instance.capacities is None:
        nearest = nearest_candidates(instance)
        best.offer(nearest, float(instance.opening_cost[nearest.vertex].sum()))
    with contextlib.suppress(TimeUp):
        matrix = within(instance, sites, problem.reach(instance), control)
        search = _CheapestSearch(
            instance, cover_table(instance, sites, matrix, problem.times), best
        )
        limits = search.by_prices()
        if problem.times == 1 and instance.capacities is None:
            search.by_tree(limits)
        search.by_model(limits)
    return best.outcome()


class _CheapestSearch:
    def __init__(self, instance: Instance, table: CoverTable, best: Incumbent) -> None:
        self._instance, self._table, self._best = instance, table, best
        self._price = instance.opening_cost[table.site]
        self._matrix = table.matrix.take(np.arange(len(table.site)))
        self._need = np.maximum(table.times - table.matrix.counts(table.existing), 0)
        """By row, how many new sites must cover it."""
        self._prices = CoverPrices(self._matrix, self._price, need=self._need)

    def by_prices(self) -> Floats:
        """By column, a bound on every plan that opens it."""
        best, prices, limits = self._best, self._prices, np.zeros(len(self._price))
        upper = self._try_greedy(prices.u, patiently=True)
        for done in range(1, MOST_ROUNDS + 1):
            bound, reduced = prices.bound()
            best.raise_bound(bound)
            np.maximum(limits, bound + np.maximum(reduced, 0), out=limits)
            if not best.is_open():
                break
            if done > 3 and abs(prices.estimate - bound) < SETTLED * (upper - bound):
                break
            prices.improve(STEPS)
            if done.bit_count() == 1 and done > 1:
                upper = min(upper, self._try_greedy(prices.u))
        return limits

    def by_tree(self, limits: Floats) -> None:
        """Among the columns that a better plan may open. The `limits` of any others become inf."""
        best, prices, needy = self._best, self._prices, self._need > 0
        kept = np.flatnonzero(limits < best.proof)
        matrix = self._matrix.take(kept, needy)
        if not best.is_open() or matrix.entries > MOST_ENTRIES:
            return
        if not matrix.row_sums(np.ones(len(kept))).all():
            return best.raise_bound(best.value)
        matrix, rows, columns = undominated(matrix, self._price[kept], best.control)
        kept = kept[columns]
        start = prices.x[kept], prices.u[needy][rows]
        search_covers(best, matrix, self._price[kept], start, lambda x: self._offer_cover(kept[x]))
        limits[np.setdiff1d(np.arange(len(limits)), kept)] = np.inf

    def _offer_cover(self, columns: Ints) -> None:
        columns = self._trimmed(columns)
        self._best.offer(Sites.on(self._table.site[columns]), float(self._price[columns].sum()))

    def _try_greedy(self, paid: Floats, patiently: bool = False) -> float:
        """Offer a greedy cover, and return its cost. Capacities may need more sites."""
        columns = self._trimmed(self._greedy(paid))
        cost, table = float(self._price[columns].sum()), self._table
        if self._instance.capacities is None:
            self._best.offer(Sites.on(table.site[columns]), cost)
        elif cost < self._best.value:
            swaps = swaps_for(table) * patiently
            plans = smaller_covers(assigned(table, columns), swaps, self._best.control)
            if plan := next(plans, None):
                self._offer(plan)
        return cost

    def _greedy(self, paid: Floats) -> Ints:
        """Take columns by their reduced cost on the rows left (Caprara, Fischetti, Toth 1999)."""
        matrix, chosen, short = self._matrix, list[int](), self._need.copy()
        while (short > 0).any():
            self._best.control.check()
            gain = matrix.column_sums(np.where(short > 0, 1.0, 0.0))
            gain[chosen] = 0
            if not len(useful := np.flatnonzero(gain)):
                raise ArithmeticError("a demand has too few sites in reach; please report this")
            reduced = (self._price - matrix.column_sums(paid * (short > 0)))[useful]
            score = np.where(reduced > 0, reduced / gain[useful], reduced * gain[useful])
            order = np.lexsort((-gain[useful], score))
            for column in useful[order[: len(chosen) // 4 + 1]].tolist():
                rows = matrix.rows_of(column)
                if np.count_nonzero(short[rows] > 0) == gain[column]:
                    short[rows] -= 1
                    chosen.append(column)
        return np.array(chosen, np.int64)

    def _trimmed(self, columns: Ints, busy: Flags | None = None) -> Ints:
        """Without those that the cover can spare, the dearest first. The `busy` ones stay."""
        busy = np.zeros(len(columns), np.bool_) if busy is None else busy
        idle = columns[~busy][np.argsort(-self._price[columns[~busy]], kind="stable")]
        spare = self._matrix.counts(columns) - self._need
        return np.r_[columns[busy], trimmed(self._matrix, idle, spare)]

    def _offer(self, plan: TablePlan) -> None:
        table, is_limited = self._table, self._instance.capacities is not None
        if table.holds(plan):
            busy = np.isin(plan.columns, plan.flows.facility) & is_limited
            columns = self._trimmed(plan.columns, busy)
            sites, flows = Sites.on(table.site[columns]), None
            if is_limited:
                sites, flows = table.renumbered(plan._replace(columns=columns))
            self._best.offer(sites, float(self._price[columns].sum()), flows)

    def by_model(self, limits: Floats) -> None:
        """Among the columns that a better plan may open."""
        best, table, instance = self._best, self._table, self._instance
        while best.is_open():
            kept = np.flatnonzero((limits < best.proof) & (self._price < best.value))
            columns, upper = np.r_[kept, table.existing], min(best.value, self._price[kept].sum())
            unit = (upper or 1.0) / MIP_PLAN_VALUE
            if (self._matrix.counts(kept) < self._need).any():
                return best.raise_bound(best.value)
            part = cover_table(instance, table.site[kept], table.matrix.take(columns), table.times)
            part = part._replace(price=self._price[kept] / unit)
            options: dict[str, Any] = {"objective_bound": best.proof / unit}
            options |= ONLY_PROVE if instance.capacities is None else {}
            plan, bound, *_ = solve_program(part, Count(0, len(kept)), best.control, **options)
            if plan is not None:
                flows = plan.flows._replace(facility=columns[plan.flows.facility])
                self._offer(TablePlan(kept[plan.columns], flows))
            if bound == math.inf and not best.has_plan:
                raise InfeasibleError(cannot_pack(instance, instance.free_sites))
            if best.value * RESCALE >= upper:
                return best.raise_bound(min(bound * unit * (1 - PROOF), best.value))


METHODS = (
    Method(
        "bounds",
        Cover,
        solve,
        estimate=lambda problem, instance: math.inf,
        objection=lambda problem, instance: "needs costs" if problem.cost is None else None,
        constraints=frozenset({"capacity", "times", "cost"}),
    ),
)
