"""Between an instance and the tree cover: its demands going in, and its sites coming out."""

import numpy as np

from spanloc.distances.graphs import topology_in, undirected_graph
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance
from spanloc.model.plans import worst_of_each
from spanloc.runtime.arrays import Floats, Ints, Records
from spanloc.runtime.tolerances import ROUNDING
from spanloc.structure.biconnected import NO_EDGE
from spanloc.trees.cover.recurrence import Demands, new_cover, tree_cover


def demands_of(instance: Instance) -> Demands:
    return instance.derived(_demands)


def _demands(instance: Instance) -> Demands:
    met_at = instance.costs(instance.to_existing)
    return Demands(instance.weight, met_at, *instance.nearest_candidate, instance.absolute)


def sites_on_tree(instance: Instance, forest: Records, radius: float) -> Sites:
    """The facilities of a least cover of one spanning forest."""
    scratch = new_cover(len(forest))
    openings = scratch.openings[: tree_cover(demands_of(instance), scratch, forest, radius)]
    return center_on_edges(instance, sites_opened(instance, forest, openings))


def sites_opened(instance: Instance, forest: Records, openings: Records) -> Sites:
    steps = forest[openings["step"]]
    if not instance.absolute:
        return Sites.on(demands_of(instance).site[steps["child"]])
    offset = np.where(steps["edge"] != NO_EDGE, openings["need"], 0.0)
    return Sites(
        steps["child"].astype(np.int64), np.where(offset > 0, steps["edge"], np.int64(-1)), offset
    )


def ample_radius(instance: Instance) -> float:
    """A radius that one facility per piece meets on every spanning forest."""
    return 4 * float(instance.weight.max() * topology_in(instance).length.sum()) or 1.0


def center_on_edges(instance: Instance, sites: Sites) -> Sites:
    """Slide each site along its edge to where the worst of its own demands is best off.

    Bisection leaves a radius just above the optimum; this lands on the exact critical one.
    """
    inside = sites.edge >= 0
    if not inside.any():
        return sites
    topology, service = topology_in(instance), instance.serve(sites)
    served = np.flatnonzero(
        (instance.weight > 0) & (service.site >= 0) & (service.site < sites.size)
    )
    site, far = service.site[served], service.through_far_end[served]
    length = np.where(inside, topology.length[sites.edge], 0.0)
    to_end = np.where(far, length[site] - sites.offset[site], sites.offset[site])
    from_near, from_far = _balance(
        2 * site + far, instance.weight[served], service.distance[served] - to_end, length
    )
    flip = inside & (from_far < from_near)
    vertex = np.where(flip, undirected_graph(instance).far_end(sites), sites.vertex)
    offset = np.minimum(from_near, from_far)
    inside &= offset > 0
    return Sites(vertex, np.where(inside, sites.edge, -1), np.where(inside, offset, 0.0))


def _balance(end: Ints, weight: Floats, beyond: Floats, length: Floats) -> tuple[Floats, Floats]:
    """Each site's best distance from its edge's two ends; 0 or less where the end itself is best.

    Demand i lies `beyond[i]` past the end numbered `end[i]`, which is 2*site or 2*site + 1. At
    radius r it lets the site be r/weight - beyond from that end. The radius rises to where the
    tightest demands of the two ends meet, until no tighter ones turn up (Newton's method).
    """
    radius = np.zeros(len(length))
    while True:
        leeway = radius[end >> 1] / weight - beyond
        tightest = worst_of_each(end, -leeway, -np.inf) if len(end) else end
        w, d = np.zeros(2 * len(length)), np.zeros(2 * len(length))
        w[end[tightest]], d[end[tightest]] = weight[tightest], beyond[tightest]
        (w0, w1), (d0, d1) = w.reshape(-1, 2).T, d.reshape(-1, 2).T
        both = np.where(w0 + w1 > 0, w0 + w1, 1.0)
        meeting = w0 * w1 * (d0 + length + d1) / both
        if not (meeting > radius).any():
            break
        radius = np.maximum(radius, meeting)
    # Measure from the heavier demand's end, whose cost is the more sensitive to rounding.
    span = d0 + length + d1
    from_near, from_far = w1 * span / both - d0, w0 * span / both - d1
    from_near, from_far = (
        np.where(w0 >= w1, from_near, length - from_far),
        np.where(w0 >= w1, length - from_near, from_far),
    )
    noise = ROUNDING * radius / both
    return from_near * (from_near > noise), from_far * (from_far > noise)
