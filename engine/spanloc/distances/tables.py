"""`Distances` in a table of costs. A cost is used as given, never cut short via a third place."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spanloc.distances.balls import Marks, in_lanes, mark_members
from spanloc.distances.dijkstra import MOST_ENTRIES, joined
from spanloc.distances.graphs import common_step
from spanloc.model.cost_table import CostTable
from spanloc.model.distances import Balls, Neighbourhoods, Pieces, Service, Sites
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control, MemoryLimit
from spanloc.runtime.jit import inline, kernel
from spanloc.structure.adjacency import adjacency, entries_of, spatial_order

SMALL_TABLE = 20_000  # entries; up to here a search stores whole columns
SAMPLE = 500  # demands by which two sites are compared
LINKS = 6  # the cheapest entries of each row and column, which decide the spatial order


class TableDistances:
    connected = False

    def __init__(self, table: CostTable) -> None:
        self.table, self._demands = table, len(table.first) - 1
        self.pieces = Pieces(1, np.zeros(self._demands, np.int64), np.zeros(table.sites, np.int64))

    @cached_property
    def unit(self) -> int:
        cost = self.table.cost
        return common_step(cost[at : at + (1 << 16)] for at in range(0, len(cost), 1 << 16))

    @cached_property
    def site_order(self) -> Ints:
        return self._order[self._order >= self._demands] - self._demands

    @cached_property
    def demand_order(self) -> Ints:
        return self._order[self._order < self._demands]

    @cached_property
    def _order(self) -> Ints:
        """The spatial order of a graph that links each demand and site to its cheapest few.

        Its vertices are the demands and then the sites.
        """
        n = self._demands + self.table.sites
        partner, cost = np.full((n, LINKS), -1), np.full((n, LINKS), np.inf)
        _find_cheapest(self.table, partner, cost)
        linked = partner >= 0
        ends = np.flatnonzero(linked) // LINKS, partner[linked]
        return spatial_order(adjacency(n, *ends, cost[linked]))

    def nearest(self, sites: Sites) -> Service:
        site, distance = self._nearest(sites.vertex, np.full(self._demands, -1))
        return Service(distance, site, np.zeros(self._demands, np.bool_))

    def from_one(self, site: Sites, demands: Ints, at_least: float) -> Floats:
        return self.nearest(site).distance[demands]

    def nearest_among(self, allowed: Flags) -> tuple[Ints, Floats]:
        sites = np.flatnonzero(allowed)
        position, distance = self._nearest(sites, np.full(self._demands, -1))
        return np.r_[sites, -1][position], distance

    def second_nearest(self, sites: Sites, nearest: Service) -> Floats:
        return self._nearest(sites.vertex, nearest.site)[1]

    def widened(self, limit: Floats, wanted: Flags) -> Floats:
        """Where a limit already takes in the whole row, dropping it stores nothing more."""
        whole = len(self.table.cost) <= SMALL_TABLE or limit >= self.farthest
        return np.where(wanted, np.where(whole, np.inf, limit), 0.0)

    def from_sites(
        self, sites: Ints, limit: Floats, wanted: Flags, control: Control
    ) -> Neighbourhoods:
        control.check()
        asked = self.table, sites.copy(), self._positions(sites), np.where(wanted, limit, 0.0)
        ends = np.zeros(len(sites), np.int64)
        _gather(*asked, ends, np.empty(0, np.int32), np.empty(0))
        first = np.r_[0, ends.cumsum()]
        if first[-1] > max(MOST_ENTRIES, len(self.table.cost)):
            raise MemoryLimit
        columns = Neighbourhoods(first, np.empty(first[-1], np.int32), np.empty(first[-1]))
        _gather(*asked, first[:-1].copy(), columns.member, columns.distance)
        return columns

    def to_demands(
        self, demands: Ints, reach: Floats, wanted: Flags, control: Control
    ) -> Neighbourhoods:
        batches, size = [], max((1 << 20) // self.table.sites, 1)
        for start in range(0, len(demands), size):
            control.check()
            row, site, cost = self._entries(demands[start : start + size])
            kept = (cost <= reach[start + row]) & (cost < np.inf) & wanted[site]
            row, site, cost = row[kept], site[kept], cost[kept]
            order = np.lexsort((cost, row))
            first = np.searchsorted(row, np.arange(min(size, len(demands) - start) + 1))
            batches.append(Neighbourhoods(first, site[order].astype(np.int32), cost[order]))
        return joined(batches)

    def balls(self, sites: Ints, demands: Ints, reach: Floats, control: Control) -> Balls:
        row, limit = np.full(self._demands, -1), np.zeros(self._demands)
        row[demands], limit[demands] = np.arange(len(demands)), np.nextafter(reach, np.inf)
        if not self.table.is_dense:  # one pass over its rows serves all the sites
            near = self.from_sites(sites, limit, row >= 0, control)
            position = self._positions(sites)

        def mark(some: Ints, marks: Marks) -> None:
            if self.table.is_dense:
                mark_members(self.from_sites(some, limit, row >= 0, Control()), row, marks)
            else:
                first = near.first[position[some[0]] : position[some[-1]] + 2]
                mark_members(near._replace(first=first), row, marks)

        ball = len(self.table.cost) / self.table.sites
        return in_lanes(sites, len(demands), lambda: mark, ball, control)

    def prepare(self, control: Control) -> None:
        """A table needs nothing."""

    def gains(
        self,
        sites: Ints,
        weight: Floats,
        multiplier: Floats,
        enough: Floats,
        most_served: Floats,
        control: Control,
    ) -> Floats:
        gain = np.zeros(self.table.sites)
        _add_gains(self.table, weight, multiplier, gain)
        return gain

    def end_search(self) -> None:
        """A table gives the same answers throughout."""

    def between_sites(self, site: int) -> Floats:
        """The mean difference between two sites' costs."""
        return np.abs(self._sample - self._sample[:, [site]]).mean(axis=0)

    @cached_property
    def _sample(self) -> Floats:
        """Some whole rows, with a large cost for each unreachable pair."""
        count = min(self._demands, SAMPLE, max(4_000_000 // self.table.sites, 1))
        row, site, cost = self._entries(np.arange(count) * self._demands // count)
        far = 2 * self.farthest.max()
        sample = np.full((count, self.table.sites), far)
        sample[row, site] = np.minimum(cost, far)
        return sample

    @cached_property
    def farthest(self) -> Floats:
        """By demand, its greatest finite cost."""
        farthest = np.zeros(self._demands)
        _find_farthest(self.table, farthest)
        return farthest

    def _entries(self, demands: Ints) -> tuple[Ints, Ints, Floats]:
        """For each entry of these demands: its position among them, its site and its cost."""
        table, start = self.table, self.table.first[demands]
        row, entry = entries_of(start, table.first[demands + 1] - start)
        site = entry - start[row] if table.is_dense else table.site[entry].astype(np.int64)
        return row, site, table.cost[entry]

    def _positions(self, sites: Ints) -> Ints:
        position = np.full(self.table.sites, -1)
        position[sites] = np.arange(len(sites))
        return position

    def _nearest(self, sites: Ints, barred: Ints) -> tuple[Ints, Floats]:
        position, distance = np.full(self._demands, -1), np.full(self._demands, np.inf)
        _find_nearest(self.table, sites.copy(), self._positions(sites), barred, position, distance)
        return position, distance


@inline
def _lookups(table: CostTable, i: int, sites: Ints) -> int:
    """How many entries to look at for these sites: just theirs in a dense row, else the row's."""
    return len(sites) if table.is_dense else table.first[i + 1] - table.first[i]


@inline
def _look_up(table: CostTable, i: int, k: int, sites: Ints, position: Ints) -> tuple[int, float]:
    """The k-th of those: its site's position in `sites`, and its cost; inf for any other site."""
    if table.is_dense:
        return k, table.cost[table.first[i] + sites[k]]
    at = position[table.site[table.first[i] + k]]
    return at, table.cost[table.first[i] + k] if at >= 0 else np.inf


@kernel
def _find_nearest(
    table: CostTable, sites: Ints, position: Ints, barred: Ints, nearest: Ints, distance: Floats
) -> None:
    """Each demand's nearest of the sites, but for the one at the position `barred[i]`."""
    for i in range(len(nearest)):
        for k in range(_lookups(table, i, sites)):
            at, cost = _look_up(table, i, k, sites, position)
            if cost < distance[i] and at != barred[i]:
                nearest[i], distance[i] = at, cost


@kernel
def _gather(
    table: CostTable,
    sites: Ints,
    position: Ints,
    limit: Floats,
    ends: Ints,
    member: NDArray[np.int32],
    distance: Floats,
) -> None:
    """Append each cost below its limit to its site's column. If `member` is empty, only count."""
    for i in range(len(limit)):
        for k in range(_lookups(table, i, sites)):
            at, cost = _look_up(table, i, k, sites, position)
            if cost < limit[i]:
                if len(member):
                    member[ends[at]], distance[ends[at]] = i, cost
                ends[at] += 1


@kernel
def _add_gains(table: CostTable, weight: Floats, multiplier: Floats, gain: Floats) -> None:
    for i in range(len(weight)):
        row, w, u = table.cost[table.first[i] : table.first[i + 1]], weight[i], multiplier[i]
        if table.is_dense:  # a loop of its own, so that it is vectorised
            for j in range(len(row)):
                gain[j] += w * max(u - row[j], 0.0)
        else:
            for k in range(len(row)):
                gain[table.site[table.first[i] + k]] += w * max(u - row[k], 0.0)


@kernel
def _find_farthest(table: CostTable, farthest: Floats) -> None:
    for i in range(len(farthest)):
        for cost in table.cost[table.first[i] : table.first[i + 1]]:
            if farthest[i] < cost < np.inf:
                farthest[i] = cost


@inline
def _insert(partner: Ints, cost: Floats, v: int, other: int, amount: float) -> None:
    """Put an entry in its place in row v, which is sorted by cost. The last one drops out."""
    k = cost.shape[1] - 1
    while k > 0 and cost[v, k - 1] > amount:
        partner[v, k], cost[v, k] = partner[v, k - 1], cost[v, k - 1]
        k -= 1
    partner[v, k], cost[v, k] = other, amount


@kernel
def _find_cheapest(table: CostTable, partner: Ints, cost: Floats) -> None:
    """Fill a row for each demand, and then one for each site, with its cheapest entries."""
    demands, last = len(table.first) - 1, cost.shape[1] - 1
    for i in range(demands):
        for entry in range(table.first[i], table.first[i + 1]):
            j = demands + (entry - table.first[i] if table.is_dense else table.site[entry])
            if table.cost[entry] < cost[i, last]:
                _insert(partner, cost, i, j, table.cost[entry])
            if table.cost[entry] < cost[j, last]:
                _insert(partner, cost, j, i, table.cost[entry])
