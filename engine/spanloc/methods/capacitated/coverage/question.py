"""Which sites may serve which demands at one radius, and a plan for that."""

from typing import NamedTuple

import numpy as np

from spanloc.methods.capacitated.table import TablePlan
from spanloc.methods.covering.ranges import Ranges
from spanloc.model.capacities import Flows
from spanloc.model.distances import ANY_REACH, Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import FIT, USER


class Question(NamedTuple):
    """Rows are the demands of positive weight. Columns are candidates, then the existing sites."""

    matrix: Ranges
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

    @property
    def existing(self) -> Ints:
        return np.arange(len(self.site), self.matrix.columns)

    def columns_of(self, sites: Ints) -> Ints:
        return np.flatnonzero(np.isin(self.site, sites))

    def value(self, plan: TablePlan) -> float:
        """The count of new sites, or minus what is earned. Less is better."""
        if self.worth is None:
            return len(plan.columns)
        return -float(self.worth[plan.flows.demand] @ plan.flows.share)

    def holds(self, plan: TablePlan) -> bool:
        """Whether the plan keeps every rule, with some of the final check's tolerance to spare."""
        flows, every = plan.flows, np.r_[plan.columns, self.existing]
        served = np.bincount(flows.demand, flows.share, self.matrix.rows)
        room = self.capacity * (1 + (USER / 2 if self.split else FIT))
        return bool(
            (flows.loads(self.load, len(self.capacity)) <= room).all()
            and (self.matrix.counts(every)[flows.demand] >= self.times).all()
            and (served <= 1 + USER / 2).all()
            and (self.worth is not None or (served >= 1 - USER / 2).all())
        )

    def outcome(self, instance: Instance, plan: TablePlan) -> Outcome:
        """The plan in the instance's numbers, with no bound yet."""
        sites, (row, column, share) = Sites.on(self.site[plan.columns]), plan.flows
        if instance.capacities is None:
            return Outcome(sites, 0.0)
        position = np.full(self.matrix.columns, -1)
        position[np.r_[plan.columns, self.existing]] = np.arange(sites.size + len(self.existing))
        return Outcome(sites, 0.0, Flows(self.demand[row], position[column], share))


def ranges_of(flags: Flags) -> Ranges:
    """From a dense matrix."""
    column, cuts = np.diff(flags.T, axis=1, prepend=False, append=False).nonzero()
    first = np.searchsorted(column, np.arange(flags.shape[1] + 1))
    return Ranges(first, cuts.astype(np.uint32), len(flags))


def demands_of(instance: Instance) -> Ints:
    order = instance.distances.demand_order
    return order[instance.weight[order] > 0]


def in_order(instance: Instance, sites: Ints) -> Ints:
    """The distinct candidates among these sites, with neighbours together."""
    order = instance.distances.site_order
    return order[np.isin(order, sites) & instance.candidate[order]]


def within(instance: Instance, sites: Ints, reach: Floats, control: Control) -> Ranges:
    """The matrix for these candidates and the existing sites. Raises TimeUp or OutOfRoom."""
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
    matrix = Ranges(first, cuts, len(demands))
    place = np.argsort(old.edge >= 0, kind="stable").argsort()
    return matrix.take(np.r_[np.arange(len(sites)), len(sites) + place]) if len(inside) else matrix


def question(
    instance: Instance, sites: Ints, matrix: Ranges, times: int = 1, partly: bool = False
) -> Question:
    """With `partly`, demand may be left unserved."""
    demands, capacities = demands_of(instance), instance.capacities
    load, capacity, split = np.zeros(len(demands)), np.full(matrix.columns, np.inf), False
    if capacities is not None:
        load, split = capacities.load[demands], capacities.split
        capacity = capacities.of_plan(Sites.on(sites))
    worth = instance.weight[demands] if partly else None
    return Question(matrix, demands, sites, load, capacity, split, times, worth)
