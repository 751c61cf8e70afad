"""Which sites may serve which demands at one radius, and a plan for that."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spanloc.methods.capacitated.table import TablePlan, fewest_to_hold, renumbered
from spanloc.methods.covering.primal_dual import FractionalCover
from spanloc.methods.covering.ranges import RangeMatrix, summable
from spanloc.model.capacities import Flows
from spanloc.model.distances import ANY_REACH, Sites
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import COUNT_MARGIN, FIT, PROOF, USER


class CoverTable(NamedTuple):
    """Rows are the demands of positive weight. Columns are candidates, then the existing sites."""

    matrix: RangeMatrix
    demand: Ints
    """By row."""
    site: Ints
    """By column, for the candidates."""
    load: Floats
    capacity: Floats
    """By column. Without capacities it is inf, and the loads are 0."""
    split: bool
    times: int
    worth: Floats | None
    """By row, what serving it earns. None if every row must be served."""
    price: Floats | None = None
    """By column, for the candidates, if their cost counts and not their number."""

    @property
    def existing(self) -> Ints:
        return np.arange(len(self.site), self.matrix.columns)

    def columns_of(self, sites: Ints) -> Ints:
        return np.flatnonzero(np.isin(self.site, sites))

    def value(self, plan: TablePlan) -> float:
        """The count or the price of the new sites, or minus what is earned. Less is better."""
        if self.price is not None:
            return float(self.price[plan.columns].sum())
        if self.worth is None:
            return len(plan.columns)
        return -float(self.worth[plan.flows.demand] @ plan.flows.share)

    def holds(self, plan: TablePlan) -> bool:
        """Whether the plan keeps every rule, with some of the final check's tolerance to spare."""
        flows, every = plan.flows, np.r_[plan.columns, self.existing]
        served = np.bincount(flows.demand, flows.share, self.matrix.rows)
        capacity = self.capacity * (1 + (USER / 2 if self.split else FIT))
        return bool(
            (flows.loads(self.load, len(self.capacity)) <= capacity).all()
            and (self.matrix.counts(every)[flows.demand] >= self.times).all()
            and (served <= 1 + USER / 2).all()
            and (self.worth is not None or (served >= 1 - USER / 2).all())
        )

    def renumbered(self, plan: TablePlan) -> tuple[Sites, Flows]:
        return renumbered(plan, self.site, len(self.existing), self.demand)


def ranges_of(flags: Flags) -> RangeMatrix:
    """From a dense matrix."""
    column, cuts = np.diff(flags.T, axis=1, prepend=False, append=False).nonzero()
    first = np.searchsorted(column, np.arange(flags.shape[1] + 1))
    return RangeMatrix(first, cuts.astype(np.uint32), len(flags))


def demands_of(instance: Instance) -> Ints:
    order = instance.distances.demand_order
    return order[instance.weight[order] > 0]


def in_order(instance: Instance, sites: Ints) -> Ints:
    """The distinct candidates among these sites, with neighbours together."""
    order = instance.distances.site_order
    return order[np.isin(order, sites) & instance.candidate[order]]


def within(instance: Instance, sites: Ints, reach: Floats, control: Control) -> RangeMatrix:
    """The matrix for these candidates and the existing sites. Raises TimeUp or MemoryLimit."""
    distances, old, demands = instance.distances, instance.existing, demands_of(instance)
    reach = np.minimum(reach[demands], ANY_REACH)
    vertices, inside = np.r_[sites, old.vertex[old.edge < 0]], np.flatnonzero(old.edge >= 0)
    first, cuts = np.zeros(1, np.int64), np.empty(0, np.uint32)
    if len(vertices):
        first, cuts = distances.balls(vertices, demands, reach, control)
    for k in inside:
        near = distances.nearest(old.take(np.array([k]))).distance[demands] <= reach
        cuts = np.r_[cuts, ranges_of(near[:, None]).cuts]
        first = np.r_[first, len(cuts)]
    matrix = RangeMatrix(first, cuts, len(demands))
    place = np.argsort(old.edge >= 0, kind="stable").argsort()
    return matrix.take(np.r_[np.arange(len(sites)), len(sites) + place]) if len(inside) else matrix


def cover_table(
    instance: Instance, sites: Ints, matrix: RangeMatrix, times: int = 1, partly: bool = False
) -> CoverTable:
    """With `partly`, demand may be left unserved."""
    demands, capacities = demands_of(instance), instance.capacities
    load, capacity, split = np.zeros(len(demands)), np.full(matrix.columns, np.inf), False
    if capacities is not None:
        load, split = capacities.load[demands], capacities.split
        capacity = capacities.of_plan(Sites.on(sites))
    worth = instance.weight[demands] if partly else None
    return CoverTable(matrix, demands, sites, load, capacity, split, times, worth)


# Bounds that need no model.

ROUNDS, STEPS = 40, 300


def sites_for_load(instance: Instance) -> int:
    """The fewest new sites that could hold the load."""
    if (capacities := instance.capacities) is None:
        return 0
    offered = -np.sort(-capacities.of_site[instance.candidate])
    return fewest_to_hold(capacities.load, capacities.of_existing, offered, USER)


def weight_that_fits(instance: Instance, p: int) -> float:
    """A knapsack that is as large as the p largest sites and the existing ones together."""
    if (capacities := instance.capacities) is None:
        return math.inf
    largest = -np.sort(-capacities.of_site[instance.candidate])[:p]
    capacity, loaded = capacities.of_existing.sum() + largest.sum(), capacities.load > 0
    load, weight = capacities.load[loaded], instance.weight[loaded]
    order = np.argsort(load / weight, kind="stable")
    earned = np.interp(capacity, np.r_[0, load[order].cumsum()], np.r_[0, weight[order].cumsum()])
    return float(earned + instance.weight[~loaded].sum())


def sites_for_backup(table: CoverTable, control: Control) -> Iterator[int]:
    """To cover some rows k times takes k times their fractional cover. The bounds rise."""
    need = table.times - table.matrix.counts(table.existing)
    if (most := need.max()) > 0:
        matrix = table.matrix.take(np.arange(len(table.site)), need == most)
        program = FractionalCover(matrix.take(np.flatnonzero(np.diff(matrix.first))))
        for _ in range(ROUNDS):
            program.improve(control)
            yield math.ceil(most * (program.bound - COUNT_MARGIN))


def weight_with_backup(table: CoverTable, p: int, control: Control) -> Iterator[float]:
    """Lagrangian bounds: a row pays u of its worth, in equal parts to the new sites that it needs.

    No plan earns more than the rows keep and the p best paid sites get, whatever u is.
    """
    assert table.worth is not None
    worth, matrix = table.worth, table.matrix
    need = table.times - matrix.counts(table.existing)
    part = np.where(need > 0, 1 / np.maximum(need, 1), 0.0)
    paid, excess = 0.5 * (need > 0), np.zeros(len(worth))
    for step in range(STEPS):
        control.check()
        pay = matrix.column_sums(summable(worth * paid * part, worth.sum()))[: len(table.site)]
        best = np.argsort(-pay, kind="stable")[:p]
        yield float(worth @ (1 - paid) + pay[best].sum()) * (1 + PROOF / 2)
        excess += (matrix.counts(best) * part - 1 - excess) / 4
        paid = (paid - np.minimum(excess, 8) / (step + 8)).clip(0, need > 0)
