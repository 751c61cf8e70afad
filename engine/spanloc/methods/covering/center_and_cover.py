"""The p-center and the cover: plans from trees if it has them, bounds from active demands."""

import contextlib

from spanloc.distances.graphs import is_undirected
from spanloc.methods.covering.active import ActiveDemands
from spanloc.methods.covering.packing import packing_bound
from spanloc.methods.covering.reach import first_plan
from spanloc.methods.method import Method, slowed_by_sites
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.plans import cover_the_rest, reach_every_piece
from spanloc.model.problems import Center, Cover
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import PROOF, ROUNDING
from spanloc.trees.cover.center import tree_radius
from spanloc.trees.cover.recurrence import new_cover
from spanloc.trees.cover.sites import center_on_edges, demands_of, sites_on_tree
from spanloc.trees.plan_forest import plan_forest

FIRST_SHARE = 0.5  # of the first plan's radius: tried first and quickly refuted, for an early bound
MAX_STEP = 0.15  # the largest relative cut in the radius
PROVE_WITHIN = 0.01  # below this gap, solve the MIP


def center(problem: Center, instance: Instance, control: Control) -> Outcome:
    """Bisect without ever paying for a MIP, then prove once, just below the best radius."""
    p, bound = problem.p, float(instance.least_costs.max())
    start = first_plan(instance, problem.count(instance), control)
    sites, radius = _improved(instance, start, p, bound, control)
    tried, doubtful = bound, radius
    with contextlib.suppress(TimeUp):
        control.check()
        active = ActiveDemands(instance, sites, radius, control)
        while bound < radius * (1 - PROOF):
            control.report(radius, bound)
            target, exact = _next_radius(bound, tried, doubtful, radius)
            decision = active.decide(p, target, exact)
            if decision.sites is not None:
                sites, radius = _improved(instance, decision.sites, p, bound, control)
                active.widest = radius
                continue
            tried = max(tried, target)
            if decision.least > p:
                bound = target
            else:
                doubtful = min(doubtful, target)
    if bound < FIRST_SHARE**2 * radius:  # stopped before any radius was refuted
        bound = max(bound, packing_bound(instance, sites, p))
    return Outcome(sites, bound)


def _next_radius(bound: float, tried: float, doubtful: float, best: float) -> tuple[float, bool]:
    """The radius to ask about, and whether the answer must be exact.

    `tried` is the greatest radius not met so far, and `doubtful` the least that was left unknown.
    """
    if bound < FIRST_SHARE * best * (1 - PROVE_WITHIN) and doubtful >= best:
        return FIRST_SHARE * best, False
    if doubtful < best and doubtful - bound > 2 * PROVE_WITHIN * best:
        return max((bound + doubtful) / 2, 0.9 * doubtful), False  # a bound before a hard proof
    if best - tried > PROVE_WITHIN * best:
        return best - min((best - tried) / 2, MAX_STEP * best), False
    return best * (1 - PROOF), True


def _improved(
    instance: Instance, sites: Sites, p: int, bound: float, control: Control
) -> tuple[Sites, float]:
    """Solve the p-center of the plan's own forest, for as long as that gains much."""
    if not is_undirected(instance):
        return sites, instance.radius(sites)
    sites = center_on_edges(instance, sites)
    distance, room = instance.serve(sites).distance, new_cover(len(instance.weight))
    radius = float(instance.costs(distance).max())
    while radius > bound and not control.expired():
        forest = plan_forest(instance, sites, distance)
        on_tree = tree_radius(demands_of(instance), room, forest, p, bound, radius, control)
        if on_tree >= radius * (1 - PROOF):
            break
        before, sites = radius, sites_on_tree(instance, forest, on_tree)
        distance = instance.serve(sites).distance
        radius = float(instance.costs(distance).max())
        if radius > before * (1 - PROVE_WITHIN):
            break
    return sites, radius


def cover(problem: Cover, instance: Instance, control: Control) -> Outcome:
    """Raise the count that the active demands refute, until it is met."""
    radius = problem.widened_radius
    sites = _cover_like(instance, reach_every_piece(instance, NO_SITES), radius)
    sites = _fewer(instance, sites, sites, radius, control)
    bound, active = (
        max(
            len(instance.unserved_pieces), int(instance.radius(NO_SITES) > radius * (1 + ROUNDING))
        ),
        None,
    )
    try:
        while bound < sites.size:
            control.report(sites.size, bound)
            active = active or ActiveDemands(instance, sites, radius, control)
            decision = active.decide(int(bound / (1 - control.gap)), radius)
            if decision.sites is not None:
                return Outcome(center_on_edges(instance, decision.sites), bound)
            bound = decision.least
            sites = _fewer(instance, sites, active.latest, radius, control)
    except TimeUp:
        sites = _fewer(instance, sites, active.latest if active else sites, radius, control)
    return Outcome(sites, bound)


def _cover_like(instance: Instance, sites: Sites, radius: float) -> Sites:
    """A cover made from some sites: the least on their forest, or else they and a few more."""
    if is_undirected(instance):
        return sites_on_tree(instance, plan_forest(instance, sites), radius)
    return cover_the_rest(instance, sites, radius * (1 + ROUNDING))


def _fewer(instance: Instance, best: Sites, start: Sites, radius: float, control: Control) -> Sites:
    """The better of `best` and the covers that follow, one from another, from `start`."""
    while (start := _cover_like(instance, start, radius)).size < best.size:
        best = start
        if control.expired():
            break
    return best


def _center_seconds(problem: Center, instance: Instance) -> float:
    return slowed_by_sites(7e-3 + 2e-6 * len(instance.weight), problem)


def _cover_seconds(problem: Cover, instance: Instance) -> float:
    return slowed_by_sites(4e-3 + 1e-6 * len(instance.weight), problem)


METHODS = (
    Method("bounds", Center, center, _center_seconds),
    Method("bounds", Cover, cover, _cover_seconds),
)
