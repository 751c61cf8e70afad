"""The cheapest cover, where sites differ in cost. It may have capacities and backup too.

Lagrangian relaxation of the covering rows (Beasley 1990) gives a bound, guides a greedy search,
and rules out the sites that cost too much for what they cover. A model decides among the rest.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from spanloc.distances.graphs import common_step
from spanloc.errors import InfeasibleError
from spanloc.methods.capacitated.cover_model import solve_program
from spanloc.methods.capacitated.cover_swaps import assigned, smaller_covers
from spanloc.methods.capacitated.cover_table import CoverTable, cover_table, in_order, within
from spanloc.methods.capacitated.covers import swaps_for
from spanloc.methods.capacitated.table import TablePlan
from spanloc.methods.covering.ranges import summable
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
from spanloc.runtime.tolerances import CANCELLATION, MIP_PLAN_VALUE, PROOF

MOST_STEPS, STEPS_PER_PLAN = 1500, 25
PATIENCE, LEAST_RATE = 15, 0.004
"""The rate is halved after so many steps that raise no bound, until it is this small."""

RESCALE = 100
"""A model is solved again if its plan is this many times cheaper than its costs were scaled for."""


def solve(problem: Cover, instance: Instance, control: Control) -> Outcome:
    if not instance.weight.any():
        return Outcome(NO_SITES, 0.0)
    sites = in_order(instance, np.flatnonzero(instance.candidate))
    best = Incumbent(control, step=common_step([instance.opening_cost[sites]]))
    if problem.times == 1 and instance.capacities is None:
        nearest = nearest_candidates(instance)
        best.offer(nearest, float(instance.opening_cost[nearest.vertex].sum()))
    with contextlib.suppress(TimeUp):
        matrix = within(instance, sites, problem.reach(instance), control)
        search = _CheapestSearch(
            instance, cover_table(instance, sites, matrix, problem.times), best
        )
        search.by_model(search.by_ascent())
    return best.outcome()


class _CheapestSearch:
    def __init__(self, instance: Instance, table: CoverTable, best: Incumbent) -> None:
        self._instance, self._table, self._best = instance, table, best
        self._price = instance.opening_cost[table.site]
        self._matrix = table.matrix.take(np.arange(len(table.site)))
        self._need = np.maximum(table.times - table.matrix.counts(table.existing), 0)
        """By row, how many new sites must cover it."""

    def by_ascent(self) -> Floats:
        """By column, a bound on every plan that opens it."""
        best, limits = self._best, np.zeros(len(self._price))
        upper = self._try_greedy(np.zeros(len(self._need)), patiently=True)
        for step, (bound, paid, reduced) in enumerate(self._ascent(upper)):
            best.raise_bound(bound)
            np.maximum(limits, bound + np.maximum(reduced, 0), out=limits)
            if step % STEPS_PER_PLAN == STEPS_PER_PLAN - 1:
                self._try_greedy(paid)
            if not best.is_open():
                break
        return limits

    def _ascent(self, upper: float) -> Iterator[tuple[float, Floats, Floats]]:
        """Subgradient steps, each with its bound, what the rows pay, and the reduced costs.

        Whatever each row pays, no cover costs less than the rows pay, less what every column gains.
        """
        matrix, need, rate, stalled, highest = self._matrix, self._need, 2.0, 0, 0.0
        paid = need.clip(0, 1) * (upper / 2 / max(need.sum(), 1))
        for _ in range(MOST_STEPS):
            paid = summable(paid, paid.sum())
            reduced, total = self._price - matrix.column_sums(paid), float(need @ paid)
            gains = float(np.maximum(-reduced, 0).sum())
            yield (bound := total - gains - CANCELLATION * (total + gains)), paid, reduced
            stalled, highest = 0 if bound > highest else stalled + 1, max(highest, bound)
            if stalled == PATIENCE:
                rate, stalled = rate / 2, 0
            short = need - matrix.counts(np.flatnonzero(reduced < 0))
            short[(paid == 0) & (short < 0)] = 0
            if rate < LEAST_RATE or not short.any():
                return
            target = min(upper, self._best.value)
            paid = np.maximum(paid + rate * (target - bound) / (short @ short) * short, 0)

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
        spare, kept = self._matrix.counts(columns) - self._need, np.ones(len(columns), np.bool_)
        for k in np.argsort(-self._price[columns], kind="stable").tolist():
            rows = self._matrix.rows_of(columns[k])
            if (busy is None or not busy[k]) and (spare[rows] > 0).all():
                spare[rows] -= 1
                kept[k] = False
        return columns[kept]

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
