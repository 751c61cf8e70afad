"""Completing a plan: dropping repeats, reaching every piece, and filling it up to p."""

import numpy as np

from spanloc.model.distances import Sites
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Floats, Ints


def worst_of_each(group: Ints, cost: Floats, above: float) -> Ints:
    """The costliest demand of each group, if it costs more than `above`; costliest first."""
    over = np.flatnonzero(cost > above)
    worst = np.full(int(group.max()) + 2, -np.inf)  # a group may be -1
    np.maximum.at(worst, group[over], cost[over])
    over = over[cost[over] == worst[group[over]]]
    over = over[np.unique(group[over], return_index=True)[1]]
    return over[np.argsort(-cost[over], kind="stable")]


def distinct(instance: Instance, sites: Sites) -> Sites:
    """These sites without repeats, and without any that is on an existing one."""
    taken = set(zip(*(column.tolist() for column in instance.existing)))
    where = {site: i for i, site in enumerate(zip(*(column.tolist() for column in sites)))}
    kept = [i for site, i in where.items() if site not in taken]
    return sites if len(kept) == sites.size else sites.take(np.array(kept, np.int64))


def reach_every_piece(instance: Instance, sites: Sites) -> Sites:
    """Add a site near the heaviest demand of each piece that has demand and no site."""
    pieces, nearest = instance.distances.pieces, instance.nearest_candidate[0]
    bare = np.setdiff1d(instance.unserved_pieces, pieces.of_site[sites.vertex])
    wanted = np.isin(pieces.of_demand, bare) & (nearest >= 0)
    return sites.plus(
        Sites.on(nearest[worst_of_each(pieces.of_demand, instance.weight * wanted, 0)])
    )


def fill(instance: Instance, sites: Sites, p: int) -> Sites:
    """At least p distinct sites: these, and more beside the demands that are served worst."""
    sites = distinct(instance, sites)
    if sites.size < p:
        sites = reach_every_piece(instance, sites)
        sites = sites.take(np.arange(min(p, sites.size)))
    while sites.size < p:
        service, least = instance.serve(sites), instance.least_costs
        gain = np.zeros(len(least))
        np.subtract(instance.costs(service.distance), least, gain, where=least < np.inf)
        worst = worst_of_each(service.site, gain, 0.0)
        if 4 * len(worst) < sites.size:  # as around a hub, where one at a time would be quadratic
            worst = np.argsort(-gain, kind="stable")[: min(sites.size, np.count_nonzero(gain > 0))]
        wanted = instance.nearest_candidate[0][worst]
        free = instance.candidate.copy()
        free[sites.vertex[sites.edge < 0]] = False
        wanted = wanted[free[wanted]] if free[wanted].any() else np.flatnonzero(free)
        sites = distinct(instance, sites.plus(Sites.on(wanted[: p - sites.size])))
    return sites


def cover_the_rest(instance: Instance, sites: Sites, radius: float) -> Sites:
    """Add sites beside the worst-served demands until all cost `radius` or less, as they can."""
    while True:
        service = instance.serve(sites)
        costs = instance.costs(service.distance)
        if not len(worst := worst_of_each(service.site, costs, radius)):
            return sites
        if 4 * len(worst) < sites.size:  # one at a time would be quadratic
            worst = np.argsort(-costs, kind="stable")[
                : min(sites.size // 4, np.count_nonzero(costs > radius))
            ]
        sites = sites.plus(Sites.on(np.unique(instance.nearest_candidate[0][worst])))
