"""A capacitated problem as a dense table, and a plan for one."""

from typing import NamedTuple

import numpy as np

from spanloc.model.capacities import Flows
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import Count
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control

MOST_ENTRIES = 12_000_000
"""In a table. A search holds a few arrays of that size."""

_ENTRIES_PER_BATCH = 2_000_000


class Table(NamedTuple):
    """Rows are demands, each of which must be served in full, and columns are sites."""

    cost: Floats
    """Of serving a whole row from a column; inf if that is not allowed."""
    load: Floats
    """By row; it may be 0."""
    capacity: Floats
    """By column; it may be 0 or inf."""
    opening_cost: Floats
    existing: Flags
    """The columns that are always open. They cost nothing, and are outside the count."""
    new_sites: Count
    split: bool


class TablePlan(NamedTuple):
    columns: Ints
    """The open ones, less the existing."""
    flows: Flows
    """From rows to columns."""


class Found(NamedTuple):
    plan: TablePlan | None
    bound: float
    """No plan costs less. It is inf if there is proved to be none."""


def table_of(instance: Instance, sites: Ints, count: Count, control: Control) -> Table:
    """Weight times distance, from these candidates and then the existing sites to each demand."""
    assert instance.capacities is not None
    demands, old = np.flatnonzero(instance.weight), instance.existing.size
    return Table(
        cost=instance.weight[demands, None] * distances_from(instance, sites, control),
        load=instance.capacities.load[demands],
        capacity=instance.capacities.of_plan(Sites.on(sites)),
        opening_cost=np.r_[instance.opening_cost[sites], np.zeros(old)],
        existing=np.arange(len(sites) + old) >= len(sites),
        new_sites=count,
        split=instance.capacities.split,
    )


def distances_from(instance: Instance, sites: Ints, control: Control) -> Floats:
    """A row for each demand of positive weight; a column for each site, then each existing one."""
    wanted, distances, old = instance.weight > 0, instance.distances, instance.existing
    row, rows = wanted.cumsum() - 1, int(wanted.sum())
    table = np.full((rows, len(sites) + old.size), np.inf)
    batch, anywhere = max(_ENTRIES_PER_BATCH // rows, 1), np.full(len(wanted), np.inf)
    for start in range(0, len(sites), batch):
        near = distances.from_sites(sites[start : start + batch], anywhere, wanted, control)
        column = start + np.repeat(np.arange(len(near.first) - 1), np.diff(near.first))
        table[row[near.member], column] = near.distance
    for k in range(old.size):
        control.check()
        table[:, len(sites) + k] = distances.nearest(old.take(np.array([k]))).distance[wanted]
    return table


def outcome_of(instance: Instance, sites: Ints, plan: TablePlan) -> Outcome:
    """A plan for the table of these sites, in the instance's numbers, with no bound yet."""
    size, old, flows = len(plan.columns), instance.existing.size, plan.flows
    position = np.r_[np.full(len(sites), -1), size + np.arange(old)]
    position[plan.columns] = np.arange(size)
    flows = Flows(
        np.flatnonzero(instance.weight)[flows.demand], position[flows.facility], flows.share
    )
    return Outcome(Sites.on(sites[plan.columns]), 0.0, flows)
