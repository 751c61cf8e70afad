"""One model for HiGHS that keeps to every rule and side constraint together.

HiGHS's tolerances only widen the model, so its bound holds, but each of its plans is rounded and
checked.
"""

import math
from typing import NamedTuple

import numpy as np

from spanloc.methods.capacitated.table import TableOutcome, TablePlan, distances_from
from spanloc.methods.mip import Model
from spanloc.methods.pool import RowPool
from spanloc.methods.ruled.reach import Covered, Reach
from spanloc.model.capacities import Flows
from spanloc.model.distances import ANY_REACH, Sites
from spanloc.model.instance import Instance
from spanloc.model.problems import Count
from spanloc.model.rows import usage_of
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import (
    COUNT_MARGIN,
    FIT,
    MIP_FEASIBILITY,
    MIP_FLOW_VALUE,
    MIP_PLAN_VALUE,
    ROUNDING,
    USER,
)

RESCALE = 300
"""A model is solved again if its plan is this many times less than its costs were scaled for."""

HELD_BACK = 100 * MIP_FEASIBILITY
"""The share of each capacity that a second try leaves free, if the first plan just overfills it."""

MOST_SEEDED = 2000  # sites; among more, a rule's cuts wait for a plan that breaks them


class Goal(NamedTuple):
    """What a plan must serve, and the costs whose sum it minimises. Arrays are by row."""

    near: Flags
    """By row and column: the sites that are within the radius."""
    times: int = 1
    """A row is served only if so many of those are open."""
    needed: float | None = None
    """The weight that must be served. None is every row."""
    price: Floats | float = 0.0
    """By candidate."""
    travel: Floats | None = None
    """The cost of a unit of distance."""
    worth: Floats | float = 0.0
    """What a row earns if it is served."""
    spare_worth: Floats | float = 0.0
    """What it earns with one site more than `times`."""
    penalty: Floats | float = 0.0
    """What it costs if it is not served."""
    at_least: Floats | None = None
    """If given, what is not served still travels: to its nearest site, and at least this far."""


class Program:
    """Rows are the demands of positive weight. Columns are `sites`, and then the existing ones."""

    def __init__(self, instance: Instance, sites: Ints, count: Count, control: Control) -> None:
        self._instance, self._count, self._control = instance, count, control
        self._pool = pool = RowPool(instance, control)
        self._barred: list[Flags] = []
        self.sites = sites = sites[pool.free[sites]]
        self.demands = demands = np.flatnonzero(instance.weight)
        self.weight, columns = instance.weight[demands], len(sites) + instance.existing.size
        self.distance = np.empty((0, columns))
        if len(demands):
            self.distance = distances_from(instance, sites, control)
        self._load, self._capacity = np.zeros(len(demands)), np.full(columns, np.inf)
        self._is_limited, self._split = instance.capacities is not None, False
        if (capacities := instance.capacities) is not None:
            self._load, self._split = capacities.load[demands], capacities.split
            self._capacity = capacities.of_plan(Sites.on(sites))
        load, capacity = self._load[:, None], self._capacity
        self._usable = (load == 0) | (capacity > 0) if self._split else load <= capacity * (1 + FIT)
        for rule in instance.rules:
            if isinstance(rule, Reach) and not isinstance(rule, Covered):
                self._usable &= self.within(rule.reach)
                pool.add(rule.rows_of(demands))
            elif len(sites) <= MOST_SEEDED and not isinstance(rule, Covered):
                pool.add(rule.rows_among(sites))
                usage = usage_of(sites, len(pool.free))
                pool.add(rule.cuts(0.9 * usage, usage > 0, control))

    def within(self, reach: Floats | float) -> Flags:
        """By row and column, for a reach by demand."""
        reach = np.broadcast_to(np.minimum(reach, ANY_REACH), self._instance.weight.shape)
        return self.distance <= reach[self.demands, None]

    def solve(self, goal: Goal) -> TableOutcome:
        """The bound is inf if there is no plan. A search that is stopped may have none either."""
        plan, bound, scale, held_back = None, -math.inf, 0.0, 0.0
        while not self._control.expired():
            model, site, flow, pairs = self._model(goal, held_back)
            cost, size = model.cost, scale or self._size_of(goal)
            unit = size / MIP_PLAN_VALUE
            # Capping a cost only lowers the bound, and no plan earns a worth that is capped.
            model.cost = (cost.clip(-RESCALE * scale, RESCALE * scale) if scale else cost) / unit
            answer = model.solve(
                self._control,
                mip_feasibility_tolerance=MIP_FEASIBILITY,
                mip_rel_gap=self._control.gap,
            )
            if not held_back and answer.status == "kInfeasible" and plan is None:
                return TableOutcome(None, math.inf)
            if answer.x is None:
                if held_back or answer.status != "kSolveError":
                    break
                held_back = HELD_BACK
                continue
            value = float(cost @ (answer.x * (answer.x > MIP_FEASIBILITY / 16)))
            least = min((answer.dual_bound - COUNT_MARGIN) * unit, value)
            smallest = float(np.abs(cost[cost != 0]).min(initial=size))
            least = 0.0 if -smallest / 2 < least < 0 else least
            if not held_back and answer.status in ("kOptimal", "kTimeLimit", "kInterrupt"):
                bound = least
            is_open = answer.x[site] > 0.5
            if not self._keeps_rules(is_open):
                continue
            if (found := self._plan(goal, is_open, pairs, answer.x[flow])) is None:
                if held_back:
                    break
                held_back = HELD_BACK
                continue
            plan, scale = found, max(abs(value), abs(least), smallest)
            if held_back or value == least or scale * RESCALE >= size:
                break
        return TableOutcome(plan, bound)

    def _size_of(self, goal: Goal) -> float:
        """A guess from above at the objective's size."""
        size = np.zeros(len(self.weight)) + goal.worth + goal.spare_worth + goal.penalty
        if goal.travel is not None:
            size += goal.travel * self.distance.max(axis=1, where=goal.near, initial=0)
        return float(size.sum() + np.max(goal.price, initial=0)) or 1.0

    def _model(self, goal: Goal, held_back: float) -> tuple[Model, Ints, Ints, Flows]:
        """With its variables for sites and flows, and what 1 of each flow stands for."""
        model, rows, new = Model(), len(self.weight), len(self.sites)
        price = np.zeros(len(self._capacity) + 1)  # with one more, as a model may not be empty
        price[:new] = goal.price
        site = model.add_columns(price, integer=True)[:-1]
        model.add_terms(model.add_rows(len(site) - new, low=1), site[new:])
        model.add_terms(model.add_rows(1, *self._count), site[:new])
        self._add_rules(model, site)

        has_flows, none = self._is_limited or goal.travel is not None, np.zeros(rows)
        served = model.add_columns(none if has_flows else none - goal.worth)
        left = model.add_columns(none + goal.penalty, goal.needed is not None)
        whole = model.add_rows(rows, 1, 1)
        model.add_terms(whole, served)
        model.add_terms(whole, left)
        if goal.needed:
            self._add_share(model, served, goal.needed * (1 + held_back + self._split * ROUNDING))
        if not has_flows or goal.times > 1 or np.any(goal.spare_worth):
            self._add_cover(model, site, served, goal)
        if goal.at_least is not None and goal.travel is not None:
            row, column = np.isfinite(self.distance).nonzero()
            cost = goal.travel[row] * np.maximum(self.distance[row, column], goal.at_least[row])
            pairs = Flows.whole(row, column)
            _add_flows(model, site, left, pairs, cost, free=goal.travel == 0)
        pairs = self._pairs(goal) if has_flows else Flows.whole(site[:0], site[:0])
        row, column, step = pairs
        cost = -(none + goal.worth)[row]
        if goal.travel is not None:
            cost += goal.travel[row] * self.distance[row, column]
        flow = site[:0]
        if has_flows:
            is_whole = self._is_limited and not self._split
            flow = _add_flows(model, site, served, pairs, cost * step, is_whole)
        if (loaded := self._load[row] > 0).any():
            full = model.add_rows(len(site), high=0)
            taken = (self._load[row] * step)[loaded] / self._capacity[column[loaded]]
            model.add_terms(full[column[loaded]], flow[loaded], taken)
            model.add_terms(full, site, held_back - 1)
        return model, site, flow, pairs

    def _pairs(self, goal: Goal) -> Flows:
        """A flow's 1 is at most a site's capacity, which keeps a huge load's coefficient near 1."""
        usable, distance = goal.near & self._usable, self.distance
        if not self._is_limited:
            usable &= distance <= self._instance.to_existing[self.demands, None] * (1 + USER)
        row, column = usable.nonzero()
        load, capacity, step = self._load[row], self._capacity[column], np.ones(len(row))
        np.divide(capacity, load, step, where=self._split & (load > capacity))
        return Flows(row, column, step)

    def _add_rules(self, model: Model, site: Ints) -> None:
        rows = self._pool.among(self.sites)
        top = np.zeros(rows.size)
        np.maximum.at(top, rows.row, rows.value)
        unit = 2.0 ** np.frexp(top)[1] / 2  # a power of two rounds nothing
        numbers = model.add_rows(rows.size, rows.low / unit, rows.high / unit)
        model.add_terms(numbers[rows.row], site[rows.site], rows.value / unit[rows.row])
        for chosen in self._barred:
            other = model.add_rows(1, high=chosen.sum() - 1)
            model.add_terms(other, site[: len(chosen)], np.where(chosen, 1.0, -1.0))
        for rule in self._instance.rules:
            if isinstance(rule, Covered) and rule.needed > 0:
                reached = model.add_columns(np.zeros(len(self.weight)))
                self._add_cover(model, site, reached, Goal(self.within(rule.reach)))
                self._add_share(model, reached, rule.needed)

    def _add_share(self, model: Model, served: Ints, needed: float) -> None:
        values = self.weight / needed * MIP_FLOW_VALUE
        model.add_terms(model.add_rows(1, low=MIP_FLOW_VALUE), served, values)

    def _add_cover(self, model: Model, site: Ints, served: Ints, goal: Goal) -> None:
        """A row is served only with `times` sites near it, and has a spare with one more."""
        (row, column), none = goal.near.nonzero(), np.zeros(len(served))
        enough, backed = model.add_rows(len(served), low=0), served
        model.add_terms(enough[row], site[column])
        if goal.times > 1 or np.any(goal.spare_worth):
            backed = model.add_columns(none, integer=True)
            spare = model.add_columns(none - goal.spare_worth)
            model.add_terms(enough, spare, -1.0)
            _at_most(model, served, backed)
            _at_most(model, spare, backed)
        model.add_terms(enough, backed, -goal.times)

    def _keeps_rules(self, is_open: Flags) -> bool:
        """If not, they are barred: they may break a row by less than HiGHS can tell."""
        chosen = is_open[: len(self.sites)]
        if not (keeps := self._pool.allows(self.sites[chosen])):
            self._barred.append(chosen)
        return keeps

    def _plan(self, goal: Goal, is_open: Flags, pairs: Flows, x: Floats) -> TablePlan | None:
        """None if, without HiGHS's errors, it serves too little or overfills a site."""
        near, rows = goal.near & is_open, len(self.weight)
        backed = near.sum(axis=1) >= goal.times
        if self._is_limited:
            row, column, step = pairs
            share = step * x * (x > MIP_FEASIBILITY / 16) if self._split else x.round()
            kept = (share > 0) & is_open[column] & backed[row]
            flows = Flows(row[kept], column[kept], share[kept])
        else:
            row = np.flatnonzero(backed)
            nearest = np.where(near, self.distance, np.inf)[row].argmin(axis=1) if len(row) else row
            flows = Flows.whole(row, nearest)
        served = np.bincount(flows.demand, flows.share, rows)
        is_full = served >= 1 - (100 * MIP_FEASIBILITY if goal.needed is None else FIT)
        flows = flows._replace(share=flows.share / np.where(is_full, served, 1)[flows.demand])
        capacity = self._capacity * (1 + (USER / 2 if self._split else FIT))
        enough = is_full.all() if goal.needed is None else self.weight @ served >= goal.needed
        if not enough or (flows.loads(self._load, len(capacity)) > capacity).any():
            return None
        return TablePlan(np.flatnonzero(is_open[: len(self.sites)]), flows)


def _add_flows(
    model: Model,
    site: Ints,
    total: Ints,
    pairs: Flows,
    cost: Floats,
    integer: bool = False,
    free: Flags | bool = False,
) -> Ints:
    """Flows to open sites, which add up to each row's total. A `free` row may fall short."""
    flow = model.add_columns(cost, integer=integer)
    sums = model.add_rows(len(total), -1.0 * free, 0)
    model.add_terms(sums[pairs.demand], flow, pairs.share)
    model.add_terms(sums, total, -1.0)
    _at_most(model, flow, site[pairs.facility])
    return flow


def _at_most(model: Model, less: Ints, more: Ints) -> None:
    rows = model.add_rows(len(less), high=0)
    model.add_terms(rows, less)
    model.add_terms(rows, more, -1.0)
