"""Finishing a plan: reading it off a tree, centring its points on edges, filling it up to p."""

import numpy as np

from spanloc.model.instance import Instance, Sites
from spanloc.runtime.arrays import Floats, Ints, Records
from spanloc.runtime.tolerances import ROUNDING
from spanloc.trees.cover.recurrence import new_cover, tree_cover


def worst_of_each(group: Ints, cost: Floats, above: float) -> Ints:
    """The costliest vertex of each group, if it costs more than `above`; costliest first."""
    over = np.flatnonzero(cost > above)
    worst = np.full(int(group.max()) + 2, -np.inf)  # a group may be -1
    np.maximum.at(worst, group[over], cost[over])
    over = over[cost[over] == worst[group[over]]]
    over = over[np.unique(group[over], return_index=True)[1]]
    return over[np.argsort(-cost[over], kind="stable")]


def distinct(instance: Instance, sites: Sites) -> Sites:
    """Put the sites in the network's order, dropping repeats and any on an existing one."""
    taken = set(zip(*(column.tolist() for column in instance.existing)))
    where = {site: i for i, site in enumerate(zip(*(column.tolist() for column in sites)))}
    kept = np.array([i for site, i in where.items() if site not in taken], np.int64)
    return sites.take(kept[instance.topology.original[sites.vertex[kept]].argsort(kind="stable")])


def reach_every_piece(instance: Instance, sites: Sites) -> Sites:
    """Add a site near the heaviest vertex of each piece that has demand and no site."""
    piece = instance.topology.piece
    bare = np.setdiff1d(instance.unserved_pieces, piece[sites.vertex])
    heaviest = worst_of_each(piece, instance.weight * np.isin(piece, bare), 0.0)
    return sites.plus(Sites.on(instance.nearest_candidate[0][heaviest]))


def fill(instance: Instance, sites: Sites, p: int) -> Sites:
    """Exactly p distinct sites: these, and more beside the vertices that are served worst."""
    sites = distinct(instance, sites)
    if sites.size < p:
        sites = reach_every_piece(instance, sites)
    while sites.size < p:
        service = instance.serve(sites)
        gain = instance.costs(service.distance) - instance.least_costs
        worst = worst_of_each(service.site, gain, 0.0)
        if 4 * len(worst) < sites.size:  # as around a hub, where one at a time would be quadratic
            worst = np.argsort(-gain, kind="stable")[: min(sites.size, np.count_nonzero(gain > 0))]
        wanted = instance.nearest_candidate[0][worst]
        free = instance.candidate.copy()
        free[sites.vertex[sites.edge < 0]] = False
        wanted = wanted[free[wanted]] if free[wanted].any() else np.flatnonzero(free)
        sites = distinct(instance, sites.plus(Sites.on(wanted[: p - sites.size])))
    return sites


def sites_on_tree(instance: Instance, forest: Records, radius: float) -> Sites:
    """The facilities of a least cover of one spanning forest."""
    room = new_cover(len(forest))
    openings = room.openings[: tree_cover(instance.demands, room, forest, radius)]
    return centre_on_edges(instance, sites_opened(instance, forest, openings))


def sites_opened(instance: Instance, forest: Records, openings: Records) -> Sites:
    steps = forest[openings["step"]]
    if not instance.absolute:
        return Sites.on(instance.demands.site[steps["child"]])
    offset = np.where(steps["edge"] >= 0, openings["need"], 0.0)
    return Sites(
        steps["child"].astype(np.int64), np.where(offset > 0, steps["edge"], np.int64(-1)), offset
    )


def pad(instance: Instance, sites: Sites, p: int) -> Sites:
    """Exactly p distinct vertices: these, and free candidates with the most weight."""
    free = np.setdiff1d(np.flatnonzero(instance.candidate), sites.vertex)
    heaviest = free[np.argsort(-instance.weight[free], kind="stable")]
    return distinct(instance, sites.plus(Sites.on(heaviest[: p - sites.size])))


def ample_radius(instance: Instance) -> float:
    """A radius that one facility per piece meets on every spanning forest."""
    return 4 * float(instance.weight.max() * instance.topology.length.sum()) or 1.0


def centre_on_edges(instance: Instance, sites: Sites) -> Sites:
    """Slide each site along its edge to where the worst of its own demands is best off.

    Bisection leaves a radius just above the optimum; this lands on the exact critical one.
    """
    inside = sites.edge >= 0
    if not inside.any():
        return sites
    topology, service = instance.topology, instance.serve(sites)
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
    vertex = np.where(
        flip, topology.u[sites.edge] + topology.v[sites.edge] - sites.vertex, sites.vertex
    )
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
