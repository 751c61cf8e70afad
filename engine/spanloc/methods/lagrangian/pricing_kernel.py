"""The gains of sites whose columns are not stored."""

import numpy as np

from spanloc.distances.dijkstra import Search, ball
from spanloc.runtime.arrays import Floats, Ints, Records
from spanloc.runtime.jit import kernel
from spanloc.structure.graph import Graph

VISITS_PER_CALL = 1 << 20


@kernel
def price(
    graph: Graph,
    search: Search,
    demands: Records,
    sites: Ints,
    enough: Floats,
    lift: float,
    gain: Floats,
) -> int:
    """Lower the upper bounds in `gain` to the truth, but for sites known to gain under `enough`.

    With every radius raised by x, a site's gain is convex in x, and bounds that of any site x away.
    So one search, `lift` wider than needed, also bounds the site's neighbours by a chord.
    Returns how many of the sites were dealt with.
    """
    visits = 0
    for k in range(len(sites)):
        if visits > VISITS_PER_CALL:
            return k
        if gain[sites[k]] < enough[sites[k]]:
            continue
        found, own, lifted = ball(graph, search, sites[k], np.inf), 0.0, 0.0
        for i in range(found):
            demand = demands[search.vertex[i]]
            margin = demand.radius - search.distance[i]
            own += demand.weight * max(margin, 0.0)
            lifted += demand.weight * max(margin + lift, 0.0)
        gain[sites[k]], visits = min(gain[sites[k]], own), visits + found
        for i in range(1, found):
            v, d = search.vertex[i], search.distance[i]
            if d >= lift:
                break
            gain[v] = min(gain[v], own + (lifted - own) * d / lift)
    return len(sites)
