"""What each site gains from the demands' multipliers, in a graph that has no hierarchy."""

from functools import partial
from typing import NamedTuple

import numpy as np

from spanloc.distances.dijkstra import Search, new_search, search_around
from spanloc.distances.neighbourhoods import parts_of
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.jit import kernel
from spanloc.runtime.parallel import on_threads
from spanloc.structure.adjacency import Graph

LIFT = 0.15
"""How far one search bounds its neighbours' gains, as a share of the mean multiplier."""

_VISITS_PER_CALL = 1 << 20


class Offer(NamedTuple):
    """By vertex: what a demand offers, and how far a search must go to miss no offer."""

    weight: Floats
    multiplier: Floats
    limit: Floats


def gains_by_searches(
    graph: Graph, sites: Ints, offer: Offer, enough: Floats, ceiling: Floats, control: Control
) -> Floats:
    """By vertex, a bound on its gain, within `ceiling`; for these sites exact if `enough`."""
    lift = LIFT * float(offer.weight @ offer.multiplier / (offer.weight.sum() or 1.0))
    offer, degree = offer._replace(limit=offer.limit + lift), np.diff(graph.first)

    def search_from(sites: Ints) -> Floats:
        search, gain = new_search(graph, offer.limit.copy()), ceiling.copy()
        sites = sites[np.argsort(-degree[sites], kind="stable")]  # hubs bound the most others
        while len(sites) and not control.expired():
            sites = sites[lower_gains(graph, search, offer, lift, enough, sites, gain) :]
        return gain

    # Neighbours have close numbers, so each part can still skip most of its own sites.
    calls = [partial(search_from, sites[part]) for part in parts_of(len(sites), len(ceiling))]
    return np.minimum.reduce(on_threads(calls, control))


@kernel
def lower_gains(
    graph: Graph,
    search: Search,
    offer: Offer,
    lift: float,
    enough: Floats,
    sites: Ints,
    gain: Floats,
) -> int:
    """Lower the upper bounds in `gain` to the truth, but for sites known to gain too little.

    With every multiplier raised by x, a site's gain is convex in x, and bounds that of any site x
    away. So one search, `lift` wider than needed, also bounds the site's neighbours by a chord.
    Returns how many of the sites were dealt with.
    """
    visits = 0
    for k in range(len(sites)):
        if visits > _VISITS_PER_CALL:
            return k
        site, own, lifted = sites[k], 0.0, 0.0
        if gain[site] < enough[site]:
            continue
        found = search_around(graph, search, offer.limit, site, np.inf)
        for i in range(found):
            v = search.settled[i]
            margin = offer.multiplier[v] - search.distance[i]
            own += offer.weight[v] * max(margin, 0.0)
            lifted += offer.weight[v] * max(margin + lift, 0.0)
        gain[site], visits = min(gain[site], own), visits + found
        for i in range(1, found):
            v, d = search.settled[i], search.distance[i]
            if d >= lift:
                break
            gain[v] = min(gain[v], own + (lifted - own) * d / lift)
    return len(sites)
