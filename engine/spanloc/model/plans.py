"""Completing a plan: dropping repeats, reaching every piece, and filling it up to p."""

import numpy as np

from spanloc.model.distances import Sites
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Floats, Ints

LEAP = 256
"""A plan grows by this factor in a round while it is far short of p, and then by doubling."""

DRAWS = 10_000
"""Demands that are put in order for each site that is wanted. Many may share one candidate."""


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
    both = instance.existing.plus(sites)
    if both.size < 2:
        return sites
    order = np.lexsort(both)  # stable, so the first of equal sites leads them
    vertex, edge, offset = both.take(order)
    same = (vertex[1:] == vertex[:-1]) & (edge[1:] == edge[:-1]) & (offset[1:] == offset[:-1])
    kept = np.ones(both.size, np.bool_)
    kept[order[1:][same]] = False
    return sites.take(kept[instance.existing.size :])


def reach_every_piece(instance: Instance, sites: Sites) -> Sites:
    """Add a site near the heaviest demand of each piece that has demand and no site."""
    pieces, nearest = instance.distances.pieces, instance.nearest_candidate[0]
    bare = np.setdiff1d(instance.unserved_pieces, pieces.of_site[sites.vertex])
    wanted = np.isin(pieces.of_demand, bare) & (nearest >= 0)
    return sites.plus(
        Sites.on(nearest[worst_of_each(pieces.of_demand, instance.weight * wanted, 0)])
    )


def fill(instance: Instance, sites: Sites, p: int, drawn: bool = False) -> Sites:
    """At least p distinct sites: these, and more beside the demands that are served badly.

    The worst-served demands of the sites come first, which suits a center. If `drawn`, demands are
    drawn by weight times distance, which suits a median (Bahmani et al. 2012, k-means||).
    Each round takes one shortest-path search, and the seed is fixed.
    """
    sites = distinct(instance, sites)
    if sites.size >= p:
        return sites
    sites = reach_every_piece(instance, sites)
    sites, rng = sites.take(np.arange(min(p, sites.size))), np.random.default_rng(0)
    while sites.size < p:
        free = instance.candidate.copy()
        free[sites.vertex[sites.edge < 0]] = False
        leap = min(LEAP * sites.size, (p + 1) // 2 if sites.size >= LEAP else p // 4)
        size = min(p, max(2 * sites.size, leap, 1))
        wanted = _wanted(instance, sites, drawn, rng, DRAWS * size)
        if len(wanted := wanted[free[wanted]]):
            wanted = _without_repeats(wanted, len(free))
        else:  # no site can help any more
            wanted, size = np.flatnonzero(free), p
        sites = sites.plus(Sites.on(wanted[: size - sites.size]))
    return sites


def _wanted(
    instance: Instance, sites: Sites, drawn: bool, rng: np.random.Generator, most: int
) -> Ints:
    """The nearest candidates of the demands that would gain by them, in the order to open them."""
    service, least = instance.serve(sites), instance.least_costs
    gain = np.zeros(len(least))
    np.subtract(instance.costs(service.distance), least, gain, where=least < np.inf)
    demands = np.flatnonzero(gain > 0)
    # Sorting by these keys draws without replacement (Efraimidis and Spirakis 2006).
    keys = np.log(gain[demands]) + rng.gumbel(size=len(demands))
    first = np.argpartition(-keys, most)[:most] if most < len(keys) else np.arange(len(keys))
    demands = demands[first[np.argsort(-keys[first])]]
    if not drawn:
        # Two sites' worst demands often face each other across a border, and one site serves both.
        demands = np.r_[worst_of_each(service.site, gain, 0.0)[::2], demands]
    return instance.nearest_candidate[0][demands]


def _without_repeats(numbers: Ints, above: int) -> Ints:
    """The first of each of these numbers, which are all less than `above`."""
    position, first = np.arange(len(numbers)), np.full(above, len(numbers))
    np.minimum.at(first, numbers, position)
    return numbers[first[numbers] == position]


def nearest_candidates(instance: Instance) -> Sites:
    """Each demand's nearest candidate, where that is nearer than any existing site."""
    site, distance = instance.nearest_candidate
    wanted = site[(instance.weight > 0) & (distance < instance.to_existing)]
    return Sites.on(np.flatnonzero(np.bincount(wanted)))


def cheapest_candidates(instance: Instance) -> Sites:
    """The candidate that costs least to open, in each piece that needs a site."""
    piece = instance.distances.pieces.of_site
    wanted = instance.candidate & np.isin(piece, instance.unserved_pieces)
    saving = np.where(wanted, -instance.opening_cost, -np.inf)
    return Sites.on(worst_of_each(piece, saving, -np.inf))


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
