"""The p-center and the cover: plans from trees if it has them, bounds from active demands.

Where the active demands grow many, the cover of all demands at once takes over, up to the proof.
"""

import contextlib
import math

import numpy as np

from spanloc.distances.dijkstra import propagate
from spanloc.distances.graphs import GraphDistances, is_undirected
from spanloc.methods.covering.active import ActiveDemands, first_plan
from spanloc.methods.covering.set_cover import Decision
from spanloc.methods.covering.whole_cover import WholeCover
from spanloc.methods.method import Method, slowed_by_sites
from spanloc.methods.search import Incumbent
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.plans import cover_the_rest, reach_every_piece, worst_of_each
from spanloc.model.problems import Center, Cover
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, MemoryLimit, TimeUp
from spanloc.runtime.tolerances import PROOF, ROUNDING
from spanloc.trees.cover.recurrence import new_cover, tree_radius
from spanloc.trees.cover.sites import center_on_edges, demands_of, sites_on_tree
from spanloc.trees.plan_forest import plan_forest

FIRST_SHARE = 0.5  # of the first plan's radius: tried first and quickly refuted, for an early bound
MAX_STEP = 0.15  # the largest relative cut in the radius
PROVE_WITHIN = 0.01  # below this gap, solve the MIP
SLIGHT = 0.01  # a gain from forests below this share is left to the whole cover
SECONDS_PER_WORK = 1e-6


def center(problem: Center, instance: Instance, control: Control) -> Outcome:
    """Bisect without ever paying for a MIP, then prove once, just below the best radius."""
    p, bound = problem.p, float(instance.least_costs.max())
    start = first_plan(instance, problem.count(instance), control)
    sites, radius = _improved(instance, start, p, bound, control)
    tried = bound
    with contextlib.suppress(TimeUp):
        control.check()
        radii = _Radii(instance, sites, radius, control)
        while bound < radius * (1 - PROOF):
            control.report(radius, bound)
            target, exact = _next_radius(bound, tried, radii, radius)
            decision = radii.decide(p, target, exact)
            if decision.sites is not None:
                sites, radius = _improved(instance, decision.sites, p, bound, control)
                radii.active.widest = radius
                continue
            tried = max(tried, target)
            if decision.least > p:
                bound = target
            else:
                radii.undecided = min(radii.undecided, target)
    if bound < FIRST_SHARE**2 * radius:  # stopped before any radius was refuted
        bound = max(bound, packing_bound(instance, sites, p))
    return Outcome(sites, bound)


class _Radii:
    """Decides by active demands until they leave a radius unknown, having cost a whole cover."""

    def __init__(self, instance: Instance, plan: Sites, radius: float, control: Control) -> None:
        self._instance, self._control, self.by_whole = instance, control, False
        self.active = ActiveDemands(instance, plan, radius, control)
        self.undecided = math.inf
        """The least radius that the means now in use have left unknown."""

    def decide(self, p: int, radius: float, exact: bool) -> Decision:
        active = self.active
        if not self.by_whole:
            most_work = math.inf if exact else _most_work(self._instance, active, self._control)
            with contextlib.suppress(MemoryLimit):
                decision = active.decide(p, radius, exact, most_work)
                if (
                    decision.settles(p)
                    or most_work == math.inf
                    or active.work < active.work_of_whole
                ):
                    return decision
            self.by_whole, self.undecided = True, math.inf
        if not self._instance.absolute:
            with contextlib.suppress(MemoryLimit):
                whole = WholeCover(self._instance, radius, self._control)
                decision = whole.decide(p, exact or not radius < self.undecided < math.inf)
                if decision.settles(p) or not exact:
                    return decision
        return active.decide(p, radius, exact)


def _most_work(instance: Instance, active: ActiveDemands, control: Control) -> float:
    """The work at which to turn to the whole cover. That has no sites inside edges."""
    if instance.absolute or active.work_of_whole * SECONDS_PER_WORK > control.seconds_left():
        return math.inf
    return active.work + active.work_of_whole


def _next_radius(bound: float, tried: float, radii: _Radii, best: float) -> tuple[float, bool]:
    """The radius to ask about, and whether the answer must be exact.

    `tried` is the greatest radius not met so far.
    """
    undecided, width = radii.undecided, PROVE_WITHIN * (0.5 if radii.by_whole else 2)
    if bound < FIRST_SHARE * best * (1 - PROVE_WITHIN) and undecided >= best:
        return FIRST_SHARE * best, False
    if undecided < best and undecided - bound > width * best:
        return max((bound + undecided) / 2, 0.9 * undecided), False  # a bound before a hard proof
    if best - tried > PROVE_WITHIN * best:
        return best - min((best - tried) / 2, MAX_STEP * best), False
    return best * (1 - PROOF), undecided < best or not radii.by_whole


def _improved(
    instance: Instance, sites: Sites, p: int, bound: float, control: Control
) -> tuple[Sites, float]:
    """Solve the p-center of the plan's own forest, for as long as that gains much."""
    if not is_undirected(instance):
        return sites, instance.radius(sites)
    sites = center_on_edges(instance, sites)
    distance, scratch = instance.serve(sites).distance, new_cover(len(instance.weight))
    radius = float(instance.costs(distance).max())
    while radius > bound and not control.expired():
        forest = plan_forest(instance, sites, distance)
        on_tree = tree_radius(demands_of(instance), scratch, forest, p, bound, radius, control)
        if on_tree >= radius * (1 - PROOF):
            break
        before, sites = radius, sites_on_tree(instance, forest, on_tree)
        distance = instance.serve(sites).distance
        radius = float(instance.costs(distance).max())
        if radius > before * (1 - PROVE_WITHIN):
            break
    return sites, radius


def cover(problem: Cover, instance: Instance, control: Control) -> Outcome:
    """Raise the count that is refuted, until it is met."""
    search = _CoverSearch(instance, problem.widened_radius, control)
    with contextlib.suppress(TimeUp):
        search.run()
    return search.outcome()


class _CoverSearch(Incumbent):
    """It always has a cover, whose value is its number of sites."""

    def __init__(self, instance: Instance, radius: float, control: Control) -> None:
        self._instance, self._radius = instance, radius
        needed = instance.costs(instance.to_existing).max() > radius * (1 + ROUNDING)
        super().__init__(control, max(len(instance.unserved_pieces), int(needed)), step=1)
        self._offer_cover(self._cover_like(reach_every_piece(instance, NO_SITES)))
        if not control.expired():
            self._try_from(self.sites)

    def run(self) -> None:
        if not self.is_open():
            return
        active = None
        with contextlib.suppress(MemoryLimit):
            active = ActiveDemands(self._instance, self.sites, self._radius, self.control)
            self._refute(active, _most_work(self._instance, active, self.control))
        if self.is_open() and not self._instance.absolute:
            with contextlib.suppress(MemoryLimit):
                self._narrow(WholeCover(self._instance, self._radius, self.control))
        if active:
            self._refute(active, math.inf)

    @property
    def _enough(self) -> int:
        return int(self.bound / (1 - self.control.gap))

    def is_open(self) -> bool:
        return super().is_open() and self._enough < self.value

    def _offer_cover(self, sites: Sites) -> None:
        self.offer(sites, sites.size)

    def _refute(self, active: ActiveDemands, most_work: float) -> None:
        while self.is_open():
            p = self._enough
            try:
                decision = active.decide(p, self._radius, True, most_work)
            except TimeUp:
                self._try_from(active.latest)
                raise
            if decision.sites is not None:
                self._offer_cover(center_on_edges(self._instance, decision.sites))
                return
            self.raise_bound(decision.least)
            self._try_from(active.latest)
            if not decision.settles(p):
                return

    def _narrow(self, whole: WholeCover) -> None:
        for least in whole.bounds():
            self.raise_bound(least)
            if not self.is_open():
                return
        try:
            for sites in whole.covers(self._enough, self.sites.size - 1):
                self._offer_cover(sites)
                if not self.is_open():
                    return
        except TimeUp:
            if whole.latest.size < self.sites.size:
                self._try_from(whole.latest)
            raise

    def _try_from(self, start: Sites) -> None:
        """Keep the covers that follow, one from another, while they get smaller."""
        while (start := self._cover_like(start)).size < self.sites.size:
            slight = start.size > self.sites.size * (1 - SLIGHT) and not self._instance.absolute
            self._offer_cover(start)
            if slight or self.control.expired():
                break

    def _cover_like(self, sites: Sites) -> Sites:
        """A cover made from some sites: the least on their forest, or else they and a few more."""
        instance = self._instance
        if is_undirected(instance):
            return sites_on_tree(instance, plan_forest(instance, sites), self._radius)
        return cover_the_rest(instance, sites, self._radius * (1 + ROUNDING))


def _center_seconds(problem: Center, instance: Instance) -> float:
    return slowed_by_sites(7e-3 + 2e-6 * len(instance.weight), problem)


def _cover_seconds(problem: Cover, instance: Instance) -> float:
    return slowed_by_sites(4e-3 + 1e-6 * len(instance.weight), problem)


METHODS = (
    Method("bounds", Center, center, _center_seconds),
    Method("bounds", Cover, cover, _cover_seconds),
)


# A quick bound on the p-center: p + 1 demands so far apart that no two can share a site.


def packing_bound(instance: Instance, plan: Sites, p: int) -> float:
    """A radius that p sites cannot beat, from two searches. A table of costs gets 0.

    Each site's nearest and worst-served demands share the graph out among themselves. A demand
    whose reach ends within its own cell needs a site there, and at most p can have one.
    """
    if not isinstance(instance.distances, GraphDistances):
        return 0.0
    service = instance.serve(plan)
    nearness = np.where(instance.weight > 0, -service.distance, -np.inf)
    demands = np.union1d(
        worst_of_each(service.site, nearness, -np.inf),
        worst_of_each(service.site, instance.costs(service.distance), 0.0),
    )
    if len(demands) <= p:
        return 0.0
    border = _to_border(instance.distances, demands, instance.absolute)
    alone_below = instance.weight[demands] * np.minimum(border, instance.to_existing[demands])
    return float(np.sort(alone_below)[-p - 1]) * (1 - PROOF)


def _to_border(distances: GraphDistances, demands: Ints, absolute: bool) -> Floats:
    """For each of these demands, the distance from the nearest place outside its cell."""
    graph, distance, cell = distances.inward, np.full(distances.n, np.inf), np.full(distances.n, -1)
    distance[demands], cell[demands] = 0.0, np.arange(len(demands))
    propagate(graph, distance, cell)
    inside = graph.tails()
    arcs = np.flatnonzero((cell[inside] >= 0) & (cell[inside] != cell[graph.head]))
    across = distance[inside[arcs]] + graph.length[arcs]
    if absolute:  # the cells meet inside the edge
        across = (across + distance[graph.head[arcs]]) / 2
    border = np.full(len(demands), np.inf)
    np.minimum.at(border, cell[inside[arcs]], across)
    return border
