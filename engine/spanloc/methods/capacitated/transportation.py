"""The best split flows to given sites, by shortest augmenting paths between the sites.

Each site's capacity has a price, and every demand is always at the sites that are cheapest for it
at those prices. First, load leaves overfull sites as their prices rise. Then it is drawn to sites
that have both a price and spare capacity, as their prices fall. Any prices will do for a start.
"""

from typing import NamedTuple

import numpy as np

from spanloc.methods.capacitated.table import MOST_ENTRIES, Layout
from spanloc.model.capacities import Flows
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Floats, Ints, Records, record_type
from spanloc.runtime.control import Control, MemoryLimit
from spanloc.runtime.jit import helper, kernel
from spanloc.runtime.tolerances import FIT, ROUNDING
from spanloc.structure.adjacency import entries_of

WORK_PER_CALL = 20_000_000
PAUSED, SOLVED, CUT_OFF, NO_PATH = range(4)

_SITE = record_type(ints="members before mover done", floats="capacity excess distance")
_TOTALS = record_type(ints="work", floats="dual")


class Routed(NamedTuple):
    sites: Ints
    price: Floats
    value: float
    """With the opening costs."""
    flows: Flows
    """To positions in `sites`, and sorted by them."""


class _FlowNetwork(NamedTuple):
    cost: Floats
    load: Floats
    row: Ints
    """Each site's, in `cost`."""
    price: Floats
    sites: Records
    member: Ints
    """For each site, the demands that it serves."""
    amount: Floats
    """And how much of their loads."""
    arc: Floats
    """The least cost of moving a unit of load from one site to another."""
    via: Ints
    """The demand that has that cost."""
    totals: Records


class Transportation:
    def __init__(self, layout: Layout, control: Control) -> None:
        self._layout, self._control, self.work = layout, control, 0

    def route(self, sites: Ints, price: Floats, cutoff: float = np.inf) -> Routed | None:
        """None if these sites cannot serve all, or not for less than the cutoff."""
        layout, count = self._layout, len(sites)
        capacity, opening = layout.capacity[sites], layout.opening_cost[sites].sum()
        if not count or capacity.sum() * (1 + FIT) < layout.load.sum():
            return None
        if count * count > 2 * MOST_ENTRIES:
            raise MemoryLimit
        for allowance in (0.0, FIT):  # rounding can leave a small site with a large one's excess
            network = self._network(sites, price, capacity * (1 + allowance))
            status = PAUSED if _start(network, cutoff - opening) else CUT_OFF
            while status == PAUSED:
                self._control.check()
                status = _balance(network, cutoff - opening)
            self.work += int(network.totals["work"][0]) + 10_000
            if status == SOLVED:
                flows = _flows(network)
                travel = (flows.share * layout.cost[sites[flows.facility], flows.demand]).sum()
                return Routed(sites, network.price, travel + opening, flows)
            if status == CUT_OFF or network.sites["excess"].max() > FIT * capacity.sum():
                break
        return None

    def _network(self, sites: Ints, price: Floats, capacity: Floats) -> _FlowNetwork:
        layout, count = self._layout, len(sites)
        records, shape = np.zeros(count, _SITE), (count, len(layout.load))
        records["capacity"], records["excess"] = capacity, -capacity
        return _FlowNetwork(
            cost=layout.cost,
            load=layout.load,
            row=sites,
            price=price.copy(),
            sites=records,
            member=np.empty(shape, np.int32),
            amount=np.empty(shape),
            arc=np.full((count, count), np.inf),
            via=np.full((count, count), -1, np.int32),
            totals=np.zeros(1, _TOTALS),
        )


def _flows(network: _FlowNetwork) -> Flows:
    site, place = entries_of(0, network.sites["members"])
    demand, amount = network.member[site, place].astype(np.int64), network.amount[site, place]
    amount[network.load[demand] == 0] = 1.0
    return Flows(demand, site, amount / np.bincount(demand, amount)[demand])


@kernel
def _start(network: _FlowNetwork, cutoff: float) -> bool:
    """Send each demand to its cheapest site. False if the dual value is at the cutoff already."""
    sites, price, totals = network.sites, network.price, network.totals[0]
    totals.work += len(sites) * len(network.load)
    for i in range(len(network.load)):
        home, least, load = 0, np.inf, network.load[i]
        for j in range(len(sites)):
            cost = network.cost[network.row[j], i] + price[j] * load
            if cost < least:
                home, least = j, cost
        site = sites[home]
        network.member[home, site.members], network.amount[home, site.members] = i, load
        site.members += 1
        site.excess += load
        totals.dual += least
    for j in range(len(sites)):
        totals.dual -= price[j] * sites[j].capacity
    if totals.dual >= cutoff:
        return False
    for j in range(len(sites)):
        for k in range(len(sites)):
            _find_arc(network, j, k)
    return True


@helper
def _find_arc(network: _FlowNetwork, j: int, k: int) -> None:
    here, there = network.cost[network.row[j]], network.cost[network.row[k]]
    least, via = np.inf, -1
    for i in network.member[j, : network.sites[j].members]:
        if network.load[i] > 0 and (there[i] - here[i]) / network.load[i] < least:
            least, via = (there[i] - here[i]) / network.load[i], i
    network.arc[j, k], network.via[j, k] = least, via
    network.totals[0].work += network.sites[j].members


@kernel
def _balance(network: _FlowNetwork, cutoff: float) -> int:
    sites, price, totals = network.sites, network.price, network.totals[0]
    pause = totals.work + WORK_PER_CALL
    while totals.work < pause:
        overfull = underused = False
        for j in range(len(sites)):
            overfull |= sites[j].excess > ROUNDING * sites[j].capacity
            underused |= price[j] > 0 and sites[j].excess < -ROUNDING * sites[j].capacity
        if not (overfull or underused):
            return SOLVED
        end = _shortest_path(network, overfull)
        if end < 0:
            return NO_PATH
        reach = sites[end].distance
        for j in range(len(sites)):
            nearer = min(sites[j].distance, reach)
            change = reach - nearer if overfull else -nearer
            price[j] += change
            totals.dual += change * sites[j].excess
        if totals.dual >= cutoff:
            return CUT_OFF
        _augment(network, end, overfull)
    return PAUSED


@helper
def _shortest_path(network: _FlowNetwork, overfull: bool) -> int:
    """Dijkstra's search for a site that wants load, or -1.

    It starts at the overfull sites or, with none, at any site for the loss of its price.
    """
    sites, price = network.sites, network.price
    for j in range(len(sites)):
        site = sites[j]
        site.before, site.done, site.distance = -1, 0, price[j]
        if overfull:
            site.distance = 0.0 if site.excess > ROUNDING * site.capacity else np.inf
    while True:
        j, distance = -1, np.inf
        for k in range(len(sites)):
            if sites[k].distance < distance and not sites[k].done:
                j, distance = k, sites[k].distance
        if j < 0:
            return j
        if sites[j].excess < -ROUNDING * sites[j].capacity and (overfull or price[j] > 0):
            return j
        sites[j].done = 1
        network.totals[0].work += 2 * len(sites)
        for k in range(len(sites)):
            further = distance + max(network.arc[j, k] + price[k] - price[j], 0.0)
            if further < sites[k].distance:
                sites[k].distance, sites[k].before, sites[k].mover = further, j, network.via[j, k]


@helper
def _augment(network: _FlowNetwork, end: int, overfull: bool) -> None:
    sites = network.sites
    amount, j = -sites[end].excess, end
    while sites[j].before >= 0:
        mover, j = sites[j].mover, sites[j].before
        amount = min(amount, network.amount[j, _place(network, j, mover)])
    if overfull:
        amount = min(amount, sites[j].excess)
    j = end
    while sites[j].before >= 0:
        _add(network, j, sites[j].mover, amount)
        _take(network, sites[j].before, sites[j].mover, amount)
        j = sites[j].before
    _weigh(network, j)
    _weigh(network, end)


@helper
def _place(network: _FlowNetwork, j: int, i: int) -> int:
    """Where the demand is among the site's members, or else their number."""
    place, members = 0, network.sites[j].members
    while place < members and network.member[j, place] != i:
        place += 1
    return place


@helper
def _weigh(network: _FlowNetwork, j: int) -> None:
    """Sum the load afresh, so that rounding does not build up."""
    site, load = network.sites[j], 0.0
    for place in range(site.members):
        load += network.amount[j, place]
    site.excess = load - site.capacity
    network.totals[0].work += 2 * site.members


@helper
def _add(network: _FlowNetwork, j: int, i: int, amount: float) -> None:
    place, site = _place(network, j, i), network.sites[j]
    if place == site.members:
        network.member[j, place], network.amount[j, place] = i, 0.0
        site.members += 1
        for k in range(len(network.sites)):
            more = network.cost[network.row[k], i] - network.cost[network.row[j], i]
            if more / network.load[i] < network.arc[j, k]:
                network.arc[j, k], network.via[j, k] = more / network.load[i], i
    network.amount[j, place] += amount


@helper
def _take(network: _FlowNetwork, j: int, i: int, amount: float) -> None:
    place, site = _place(network, j, i), network.sites[j]
    network.amount[j, place] -= amount
    if network.amount[j, place] <= 0:
        site.members -= 1
        network.member[j, place] = network.member[j, site.members]
        network.amount[j, place] = network.amount[j, site.members]
        for k in range(len(network.sites)):
            if network.via[j, k] == i and k != j:
                _find_arc(network, j, k)


# Flows without a table: each demand goes to the nearest facility that is not yet full.


def by_overflow(instance: Instance, sites: Sites, control: Control) -> Flows | None:
    """None if some demand is left over. Each round takes one search, and fills some facilities."""
    assert instance.capacities is not None
    load, split = instance.capacities.load, instance.capacities.split
    every, spare = sites.plus(instance.existing), instance.capacities.of_plan(sites)
    left, rounds = (instance.weight > 0).astype(np.float64), []
    while len(waiting := np.flatnonzero(left)):
        control.check()
        usable = np.flatnonzero(spare > 0 if split else spare >= load[waiting].max())
        service = instance.distances.nearest(every.take(usable))
        if not len(waiting := waiting[service.site[waiting] >= 0]):
            return None
        waiting = waiting[np.lexsort((service.distance[waiting], service.site[waiting]))]
        facility, demanded = usable[service.site[waiting]], left[waiting] * load[waiting]
        share = _granted(facility, demanded, spare, split) * left[waiting]
        rounds.append((waiting[share > 0], facility[share > 0], share[share > 0]))
        left[waiting] -= share
        taken = np.bincount(facility, share * load[waiting], len(spare))
        spare = np.where(taken < spare * (1 - ROUNDING), spare - taken, 0.0)
    return Flows._make(map(np.concatenate, zip(*rounds)))


def _granted(facility: Ints, demanded: Floats, spare: Floats, split: bool) -> Floats:
    """How much of each request is met, first come first served. They are sorted by facility."""
    queues = np.split(demanded, np.flatnonzero(np.diff(facility)) + 1)
    over = np.concatenate([queue.cumsum() for queue in queues]) - spare[facility]
    part = np.maximum(1 - over.clip(0) / np.where(demanded > 0, demanded, np.inf), 0.0) * split
    return np.where(over <= 0, 1.0, part)
