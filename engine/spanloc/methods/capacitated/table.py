"""A capacitated problem as a dense table, and a plan for one."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spanloc.distances.graphs import GraphDistances, common_divisor, common_step
from spanloc.model.capacities import Flows
from spanloc.model.distances import ANY_REACH, Sites
from spanloc.model.instance import Instance
from spanloc.model.problems import Count
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.jit import helper, kernel
from spanloc.runtime.tolerances import FIT
from spanloc.structure.adjacency import owners

MOST_ENTRIES = 12_000_000
"""In a table. A search holds a few arrays of that size."""

_ENTRIES_PER_BATCH = 2_000_000


class CapacitatedTable(NamedTuple):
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
    weight: Floats | float = 1.0
    """By row. Costs over it are distances, which only guide the search for plans."""

    def with_only(self, columns: Ints) -> "CapacitatedTable":
        """These columns, as sites that exist."""
        return self._replace(
            cost=self.cost[:, columns],
            capacity=self.capacity[columns],
            opening_cost=self.opening_cost[columns],
            existing=np.ones(len(columns), np.bool_),
            new_sites=Count(0, 0),
        )


class TablePlan(NamedTuple):
    columns: Ints
    """The open ones, less the existing."""
    flows: Flows
    """From rows to columns."""


class TableOutcome(NamedTuple):
    plan: TablePlan | None = None
    bound: float = -math.inf
    """No plan has a lower value. It is inf if there is proved to be none."""
    root_bound: float | None = None
    nodes: int = 0


def table_of(
    instance: Instance, sites: Ints, count: Count, control: Control, reach: Floats | None = None
) -> CapacitatedTable:
    """Weight times distance, from these candidates and then the existing sites to each demand."""
    assert instance.capacities is not None
    demands, old = np.flatnonzero(instance.weight), instance.existing.size
    return CapacitatedTable(
        cost=instance.weight[demands, None] * distances_from(instance, sites, control, reach),
        load=instance.capacities.load[demands],
        capacity=instance.capacities.of_plan(Sites.on(sites)),
        opening_cost=np.r_[instance.opening_cost[sites], np.zeros(old)],
        existing=np.arange(len(sites) + old) >= len(sites),
        new_sites=count,
        split=instance.capacities.split,
        weight=instance.weight[demands],
    )


def distances_from(
    instance: Instance, sites: Ints, control: Control, reach: Floats | None = None
) -> Floats:
    """A row for each demand of positive weight; a column for each site, then each existing one.

    Given a `reach` by demand, a site beyond it may seem infinitely far.
    """
    wanted, distances, old = instance.weight > 0, instance.distances, instance.existing
    row, rows = wanted.cumsum() - 1, int(wanted.sum())
    table = np.full((rows, len(sites) + old.size), np.inf)
    if isinstance(distances, GraphDistances) and 2 * rows < len(sites):  # fewer searches
        column, demands = np.full(len(wanted), -1), np.flatnonzero(wanted)
        column[sites], batch = np.arange(len(sites)), max(_ENTRIES_PER_BATCH // len(sites), 1)
        for start in range(0, rows, batch):
            some = demands[start : start + batch]
            limit = np.full(len(some), ANY_REACH) if reach is None else reach[some]
            near = distances.to_demands(some, limit, column >= 0, control)
            table[start + owners(np.diff(near.first)), column[near.member]] = near.distance
    else:
        batch = max(_ENTRIES_PER_BATCH // rows, 1)
        limit = np.full(len(wanted), np.inf) if reach is None else distances.widened(reach, wanted)
        for start in range(0, len(sites), batch):
            near = distances.from_sites(sites[start : start + batch], limit, wanted, control)
            table[row[near.member], start + owners(np.diff(near.first))] = near.distance
    for k in range(old.size):
        control.check()
        table[:, len(sites) + k] = distances.nearest(old.take(np.array([k]))).distance[wanted]
    return table


def renumbered(plan: TablePlan, sites: Ints, existing: int, demands: Ints) -> tuple[Sites, Flows]:
    """In the instance's numbers: a plan for these candidates, existing sites and demands."""
    size, (row, column, share) = len(plan.columns), plan.flows
    position = np.r_[np.full(len(sites), -1), size + np.arange(existing)]
    position[plan.columns] = np.arange(size)
    return Sites.on(sites[plan.columns]), Flows(demands[row], position[column], share)


# A table as the search wants it: a row for each site, and the sites in the order of regions.

_ENTRIES_PER_BLOCK = 500_000


class Layout(NamedTuple):
    """The candidates come first, and then the existing sites."""

    cost: Floats
    """By site and demand; inf also where the site could never take the demand."""
    load: Floats
    weight: Floats
    capacity: Floats
    """Finite. For whole demand it includes the allowance for rounding."""
    opening_cost: Floats
    whole: bool
    """Whether demands must be kept from splitting. Equal loads never split."""
    candidates: int
    least: int
    """Some best plan opens between `least` and `most` candidates."""
    most: int
    column: Ints
    """Each site's, in the table."""
    regions: Ints
    """Rows of (start, stop): ranges of candidates, any two of them nested or disjoint."""
    step: float
    """Every plan's cost is a multiple of this, unless it is 0."""

    def with_only(self, sites: Ints) -> "Layout":
        """For an ascent on these sites, which end with all the existing. It cannot branch."""
        return self._replace(
            cost=self.cost[sites],
            capacity=self.capacity[sites],
            opening_cost=self.opening_cost[sites],
            candidates=int(np.count_nonzero(sites < self.candidates)),
            column=self.column[sites],
            regions=self.regions[:0],
        )


def layout_of(table: CapacitatedTable, control: Control) -> Layout:
    new, old = np.flatnonzero(~table.existing), np.flatnonzero(table.existing)
    most = min(table.new_sites.most, len(new))
    new = new if most else new[:0]
    order, regions = regions_of(table.cost, new, control)
    column = np.r_[new[order], old]
    load, capacity, whole = _loads_and_capacities(table)
    capacity, opening_cost = capacity[column], np.where(table.existing, 0.0, table.opening_cost)
    cost = np.empty((len(column), len(load)))
    for block in blocks(cost):
        fits = capacity[:, None] >= load[block] if whole else capacity[:, None] > 0
        cost[:, block] = np.where(fits | (load[block] == 0), table.cost[block, column].T, np.inf)
    least = fewest_to_hold(load, capacity[len(new) :], np.sort(capacity[: len(new)])[::-1])
    return Layout(
        cost=cost,
        load=load,
        weight=table.weight * np.ones(len(load)),
        capacity=capacity,
        opening_cost=opening_cost[column],
        whole=whole,
        candidates=len(new),
        least=least if opening_cost.any() else max(least, most),  # a free site cannot hurt
        most=most,
        column=column,
        regions=regions,
        step=0 if table.split else common_step([opening_cost, *(cost[:, x] for x in blocks(cost))]),
    )


def blocks(cost: Floats) -> Iterator[slice]:
    """Ranges of demands, so that no temporary array is as large as the table."""
    size = _ENTRIES_PER_BLOCK // max(len(cost), 1) + 1
    return (slice(start, start + size) for start in range(0, cost.shape[1], size))


def _loads_and_capacities(table: CapacitatedTable) -> tuple[Floats, Floats, bool]:
    load = np.array(table.load, np.float64)
    capacity = np.minimum(table.capacity, 2 * load.sum())
    if table.split or not load.any():
        return load, capacity, False
    capacity, heaviest = capacity * (1 + FIT), load.max()
    if ((load == 0) | (load == heaviest)).all():
        return load / heaviest, np.floor(capacity / heaviest), False
    unit = common_divisor(load)
    return load, capacity // unit * unit if unit else capacity, True


def fewest_to_hold(load: Floats, existing: Floats, new: Floats, allowance: float = FIT) -> int:
    """How many of the new capacities, in their order, hold the load; one more if all cannot."""
    held = np.r_[existing.sum(), new].cumsum()
    return int(np.searchsorted(held * (1 + allowance), load.sum()))


# Regions: a tree of clusters of sites that suit the same demands, found from the costs alone.

SAMPLED_DEMANDS = 200
MOST_CLUSTERED = 400  # sites; Ward's method is quadratic, so more are first halved


def regions_of(cost: Floats, columns: Ints, control: Control) -> tuple[Ints, Ints]:
    """An order of these columns in which every region is a range, and the (start, stop) of each."""
    if not len(columns):
        return columns, np.empty((0, 2), np.int64)
    sample = cost[:: len(cost) // SAMPLED_DEMANDS + 1, columns]
    # In a plane the root of a site's rank grows like its distance, and no outlier can distort it.
    profile = np.sqrt([np.searchsorted(np.sort(row), row) for row in sample]).T
    order, regions, waiting = np.arange(len(columns)), [], [(0, len(columns))]
    while waiting:
        control.check()
        start, stop = waiting.pop()
        part = order[start:stop]
        if len(part) > MOST_CLUSTERED:
            part[:], middle = part[_end_to_end(profile[part])], (start + stop) // 2
            waiting += [(start, middle), (middle, stop)]
            regions.append(np.array([[start, stop]]))
        else:
            inner, ranges = _clusters(np.ascontiguousarray(profile[part]))
            part[:] = part[inner]
            regions.append(start + ranges)
    return order, np.concatenate(regions)


def _end_to_end(profile: Floats) -> Ints:
    """The sites in order along a line between two that are far apart."""
    one = profile[np.square(profile - profile[0]).sum(1).argmax()]
    other = profile[np.square(profile - one).sum(1).argmax()]
    return np.argsort((profile * (other - one)).sum(1), kind="stable")


def _clusters(profile: Floats) -> tuple[Ints, Ints]:
    sites = len(profile)
    merges, apart = np.empty((sites - 1, 2), np.int64), np.empty((sites, sites))
    _ward(profile, apart, np.ones(sites), np.empty(sites, np.int64), merges)
    members, firsts, sizes = [[j] for j in range(sites)], list(range(sites)), [1] * sites
    for kept, joined in merges.tolist():
        members[kept] += members[joined]
        firsts.append(kept)
        sizes.append(len(members[kept]))
    order = np.array(members[0])
    start = np.argsort(order)[firsts]
    return order, np.c_[start, start + sizes]


@kernel
def _ward(profile: Floats, apart: Floats, size: Floats, chain: Ints, merges: Ints) -> None:
    """Ward's clustering by a chain of nearest neighbours. A cluster is named by its first site."""
    for a in range(len(profile)):
        apart[a, a] = np.inf
        for b in range(a):
            total = 0.0
            for i in range(profile.shape[1]):
                total += (profile[a, i] - profile[b, i]) ** 2
            apart[a, b] = apart[b, a] = total
    length = 0
    for merge in range(len(merges)):
        if length == 0:
            chain[0], length = 0, 1
        while True:
            a = chain[length - 1]
            nearest = before = chain[max(length - 2, 0)]
            for b in range(len(size)):
                if apart[a, b] < apart[a, nearest]:
                    nearest = b
            if nearest == before:
                break
            chain[length], length = nearest, length + 1
        merges[merge, 0], merges[merge, 1], length = min(a, nearest), max(a, nearest), length - 2
        _merge(apart, size, merges[merge, 0], merges[merge, 1])


@helper
def _merge(apart: Floats, size: Floats, a: int, b: int) -> None:
    """Lance and Williams's update. Cluster b is left infinitely far from all."""
    between = apart[a, b]
    for c in range(len(size)):
        total = (size[a] + size[c]) * apart[a, c] + (size[b] + size[c]) * apart[b, c]
        apart[a, c] = apart[c, a] = (total - size[c] * between) / (size[a] + size[b] + size[c])
        apart[b, c] = apart[c, b] = np.inf
    size[a] += size[b]
