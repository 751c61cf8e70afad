"""The p-center and the cover on any network: plans from trees, bounds from active demands."""

import contextlib

from spanloc.distances.graphs import forest_of
from spanloc.methods.covering.active import ActiveDemands
from spanloc.methods.plans import centre_on_edges, fill, reach_every_piece, sites_on_tree
from spanloc.model.instance import NO_SITES, Instance, Outcome, Sites
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import PROOF
from spanloc.trees.cover.center import tree_radius
from spanloc.trees.cover.recurrence import new_cover

FIRST_SHARE = 0.5
"""The first radius tried, as a share of the first plan's: quickly refuted, for an early bound."""

LONGEST_STRIDE, CLOSE_ENOUGH = 0.15, 0.01
"""Bisect by at most the one share of the best radius; within the other, go for the proof."""


def center(instance: Instance, p: int, control: Control) -> Outcome:
    """Bisect without ever paying for a MIP, then prove once, just below the best radius."""
    bound = float(instance.least_costs.max())
    sites, radius = _improved(instance, fill(instance, NO_SITES, p), p, bound, control)
    tried, doubtful = bound, radius  # the greatest radius not met, and the least left unknown
    with contextlib.suppress(TimeUp):
        active = ActiveDemands(instance, sites, radius, control)
        while bound < radius * (1 - PROOF):
            control.show_gap(radius, bound)
            exact = False
            if bound < FIRST_SHARE * radius * (1 - CLOSE_ENOUGH) and doubtful >= radius:
                target = FIRST_SHARE * radius
            elif doubtful < radius and doubtful - bound > 2 * CLOSE_ENOUGH * radius:
                target = max((bound + doubtful) / 2, 0.9 * doubtful)  # a bound before a hard proof
            elif radius - tried > CLOSE_ENOUGH * radius:
                target = radius - min((radius - tried) / 2, LONGEST_STRIDE * radius)
            else:
                target, exact = radius * (1 - PROOF), True
            verdict = active.decide(p, target, exact)
            if verdict.sites is not None:
                sites, radius = _improved(instance, verdict.sites, p, bound, control)
                active.widest = radius
                continue
            tried = max(tried, target)
            if verdict.least > p:
                bound = target
            else:
                doubtful = min(doubtful, target)
    return Outcome(sites, bound)


def _improved(
    instance: Instance, sites: Sites, p: int, bound: float, control: Control
) -> tuple[Sites, float]:
    """Solve the p-center of the plan's own forest, for as long as that gains much."""
    sites = centre_on_edges(instance, sites)
    radius, room = instance.radius(sites), new_cover(instance.topology.n)
    while radius > bound:
        forest = forest_of(instance, sites)
        on_tree = tree_radius(instance.demands, room, forest, p, bound, radius)
        if on_tree >= radius * (1 - PROOF):
            break
        before, sites = radius, sites_on_tree(instance, forest, on_tree)
        radius = instance.radius(sites)
        if radius > before * (1 - CLOSE_ENOUGH) or control.expired():
            break
    return sites, radius


def cover(instance: Instance, radius: float, control: Control) -> Outcome:
    """Raise the count that the active demands refute, until it is met."""
    sites = sites_on_tree(
        instance, forest_of(instance, reach_every_piece(instance, NO_SITES)), radius
    )
    sites = _fewer(instance, sites, sites, radius, control)
    bound, active = max(len(instance.unserved_pieces), min(sites.size, 1)), None
    try:
        while bound < sites.size:
            control.show_gap(sites.size, bound)
            active = active or ActiveDemands(instance, sites, radius, control)
            verdict = active.decide(bound, radius)
            if verdict.sites is not None:
                return Outcome(centre_on_edges(instance, verdict.sites), bound)
            bound = verdict.least
            sites = _fewer(instance, sites, active.latest, radius, control)
    except TimeUp:
        sites = _fewer(instance, sites, active.latest if active else sites, radius, control)
    return Outcome(sites, bound)


def _fewer(instance: Instance, best: Sites, start: Sites, radius: float, control: Control) -> Sites:
    """The better of `best` and the least covers of the forests that follow from `start`."""
    while (start := sites_on_tree(instance, forest_of(instance, start), radius)).size < best.size:
        best = start
        if control.expired():
            break
    return best
