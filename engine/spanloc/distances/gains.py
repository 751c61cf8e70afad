"""What each site of a graph gains from the demands' multipliers, without storing its distances."""

from typing import NamedTuple

import numpy as np

from spanloc.distances.dijkstra import Search, search_around
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.jit import kernel
from spanloc.structure.adjacency import Graph

_VISITS_PER_CALL = 1 << 20


class Offer(NamedTuple):
    """By vertex: what a demand offers, how far a search must go, and what gain would matter."""

    weight: Floats
    multiplier: Floats
    limit: Floats
    enough: Floats
    lift: float
    """The limits are this much wider than the multipliers need."""


@kernel
def lower_gains(graph: Graph, search: Search, offer: Offer, sites: Ints, gain: Floats) -> int:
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
        if gain[site] < offer.enough[site]:
            continue
        found = search_around(graph, search, offer.limit, site, np.inf)
        for i in range(found):
            v = search.settled[i]
            margin = offer.multiplier[v] - search.distance[i]
            own += offer.weight[v] * max(margin, 0.0)
            lifted += offer.weight[v] * max(margin + offer.lift, 0.0)
        gain[site], visits = min(gain[site], own), visits + found
        for i in range(1, found):
            v, d = search.settled[i], search.distance[i]
            if d >= offer.lift:
                break
            gain[v] = min(gain[v], own + (lifted - own) * d / offer.lift)
    return len(sites)
