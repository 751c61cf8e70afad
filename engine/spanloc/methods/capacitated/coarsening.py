"""Plans for a median whose demands are too many for a table of all the candidates.

A sample of the demands, each standing for those around it, decides how the sites are spread. Then
all the demands are assigned, and each site moves to a better place for its own, in turns.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spanloc.methods.capacitated.branching import search
from spanloc.methods.capacitated.cover_table import demands_of
from spanloc.methods.capacitated.incumbent import TableIncumbent
from spanloc.methods.capacitated.table import (
    MOST_ENTRIES,
    CapacitatedTable,
    Layout,
    layout_of,
    table_of,
)
from spanloc.methods.capacitated.transportation import Transportation
from spanloc.model.capacities import Flows
from spanloc.model.distances import ANY_REACH, Sites
from spanloc.model.instance import Instance
from spanloc.model.problems import Count
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import FIT

SAMPLED_PER_SITE, MORE_SAMPLED, MOST_SAMPLED = 12, 300, 3000
REACH = 2.0  # a demand looks this many times as far as the farthest that shares its nearest site
STEPS, TRIED_PER_SITE = (0.5, 0.25, 0.12), 6  # the moves between two assignments, and their places
SAMPLING_ERROR = 0.04  # sites chosen for a sample may seem this much better than they are
WORTH_ANOTHER = 1e-3  # the share that a turn must gain


def coarse_plans(
    instance: Instance, start: Sites, count: Count, control: Control
) -> Iterator[tuple[Sites, float, Flows]]:
    """Plans and their values, if there are demands enough to sample and the flows fit a table."""
    size = min(
        SAMPLED_PER_SITE * (start.size + instance.existing.size) + MORE_SAMPLED, MOST_SAMPLED
    )
    rows = int(np.count_nonzero(instance.weight))
    if rows < 2 * size or rows * (start.size + instance.existing.size) > MOST_ENTRIES:
        return
    for sites, price in _starts(_sample(instance, size), start, count, control):
        yield from _turns(instance, sites, price, control)


def _turns(
    instance: Instance, sites: Ints, price: Floats, control: Control
) -> Iterator[tuple[Sites, float, Flows]]:
    before = np.inf
    while assigned := _assigned(instance, sites, price, control):
        flows, price, distance = assigned
        yield Sites.on(sites), (value := value_of(instance, sites, flows, distance)), flows
        if value >= before * (1 - WORTH_ANOTHER) or not len(sites):
            return
        for step in STEPS:
            sites, distance = _moved(instance, sites, flows, distance, step, control)
            yield Sites.on(sites), value_of(instance, sites, flows, distance), flows
        before = value


def value_of(instance: Instance, sites: Ints, flows: Flows, distance: Floats) -> float:
    travel = (flows.share * instance.weight[flows.demand]) @ distance
    return float(travel + instance.opening_cost[sites].sum())


def _sample(instance: Instance, size: int) -> Instance:
    """Runs of the spatial order, of about equal weight, each gathered at its middle demand."""
    assert instance.capacities is not None
    demands = demands_of(instance)
    weight, piece = instance.weight[demands], instance.distances.pieces.of_demand[demands]
    run = (weight.cumsum() - weight) * (size / weight.sum()) // 1
    first = np.flatnonzero(np.r_[True, (np.diff(run) != 0) | (np.diff(piece) != 0)])
    lengths = np.diff(first, append=len(demands))
    middle = demands[first + lengths // 2].repeat(lengths)
    gathered = np.zeros((2, len(instance.weight)))
    np.add.at(gathered.T, middle, np.c_[weight, instance.capacities.load[demands]])
    capacities = instance.capacities._replace(load=gathered[1], split=True)
    return replace(instance, weight=gathered[0], capacities=capacities)


def _reach(instance: Instance, sites: Sites) -> Floats:
    service, wanted = instance.serve(sites), instance.weight > 0
    farthest = np.zeros(sites.size + instance.existing.size + 1)
    np.maximum.at(farthest, service.site[wanted], service.distance[wanted])
    return REACH * np.maximum(farthest[service.site], np.median(farthest)).clip(
        0, ANY_REACH / REACH
    )


def _starts(
    sample: Instance, start: Sites, count: Count, control: Control
) -> list[tuple[Ints, Floats]]:
    """The given sites and the sample's own, the likelier first, with their capacity's prices."""
    nearest = sample.nearest_candidate[0][sample.weight > 0]
    sites = np.union1d(start.vertex, nearest[nearest >= 0])
    table = table_of(sample, sites, count, control, _reach(sample, start))
    tried, starts = [(sites.searchsorted(start.vertex), 1.0)], []
    if (plan := search(table, control.without_gap(), most_nodes=1).plan) is not None:
        tried.append((plan.columns, 1 + SAMPLING_ERROR))
    for columns, handicap in tried:
        if found := _routed(table, np.r_[columns, len(sites) : len(table.capacity)], control):
            starts.append((found[0] * handicap, sites[columns], found[1]))
    return [x[1:] for x in sorted(starts, key=lambda x: x[0])]


def _routed(table: CapacitatedTable, used: Ints, control: Control) -> tuple[float, Floats] | None:
    """The value of the best flows to these columns, and their prices."""
    layout = layout_of(table.with_only(used), control)
    routed = Transportation(layout, control).route(np.arange(len(used)), np.zeros(len(used)))
    if routed is None:
        return None
    return routed.value + table.opening_cost[used].sum(), routed.price * _unit(layout, table)


def _unit(layout: Layout, table: CapacitatedTable) -> float:
    """A layout counts equal loads as 1."""
    return float(layout.load.sum() / table.load.sum()) if table.load.any() else 1.0


def _assigned(
    instance: Instance, sites: Ints, price: Floats, control: Control
) -> tuple[Flows, Floats, Floats] | None:
    """The flows, the prices, and each flow's distance."""
    if np.count_nonzero(instance.weight) * len(price) > MOST_ENTRIES:
        return None
    reach = _reach(instance, Sites.on(sites))
    table = table_of(instance, sites, Count(0, 0), control, reach)
    layout = layout_of(table.with_only(np.arange(len(price))), control)
    best, unit = TableIncumbent(layout, control, 0.0), _unit(layout, table)
    price = best.assign(price / unit) * unit
    if best.flows is None:
        return None
    row, facility, share = best.flows
    demand = np.flatnonzero(instance.weight)[row]
    return (
        Flows(demand, facility, share),
        price,
        table.cost[row, facility] / instance.weight[demand],
    )


def _moved(
    instance: Instance,
    sites: Ints,
    flows: Flows,
    distance: Floats,
    step: float,
    control: Control,
) -> tuple[Ints, Floats]:
    """Try places within `step` of each site's mean distance. Returns the sites and distances."""
    assert instance.capacities is not None
    capacities, rng = instance.capacities, np.random.default_rng(sites)
    order = np.argsort(flows.facility, kind="stable")
    served = np.split(order, flows.facility[order].searchsorted(np.arange(len(sites)) + 1))[:-1]
    limit, places = np.zeros(len(instance.weight)), []
    for own in served:
        margin = step * distance[own].mean() if len(own) else 0.0
        close = rng.permutation(flows.demand[own[distance[own] <= margin]])
        places.append(np.unique(instance.nearest_candidate[0][close[:TRIED_PER_SITE]]))
        np.maximum.at(limit, flows.demand[own], distance[own] + 1.1 * margin)
    tried, wanted = np.unique(np.concatenate([sites, *places])), instance.weight > 0
    tried, limit = tried[tried >= 0], instance.distances.widened(limit, wanted)
    near = instance.distances.from_sites(tried, limit, wanted, control)
    sites, distance, away = sites.copy(), distance.copy(), np.full(len(wanted), np.inf)
    for k, own in enumerate(served):
        demand, share = flows.demand[own], flows.share[own]
        weight, load = share * instance.weight[demand], share @ capacities.load[demand]
        for site in places[k]:
            if site < 0 or site in sites or capacities.of_site[site] * (1 + FIT) < load:
                continue
            entries = slice(*near.first[tried.searchsorted(site) :][:2])
            away[demand] = np.inf
            away[near.member[entries]] = near.distance[entries]
            dearer = instance.opening_cost[site] - instance.opening_cost[sites[k]]
            if weight @ (away[demand] - distance[own]) + dearer < 0:
                sites[k], distance[own] = site, away[demand]
    return sites, distance
