"""The p-center: plans from trees if it has them, bounds from active demands.

Where the active demands grow many, the cover of all demands at once takes over.
"""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from spanloc.distances.dijkstra import propagate
from spanloc.distances.graphs import GraphDistances, common_step, is_undirected
from spanloc.methods.covering.active import ActiveDemands, first_plan
from spanloc.methods.covering.set_cover import Decision, SetCover
from spanloc.methods.covering.whole_cover import FEW_PAIRS, WholeCover
from spanloc.methods.method import Method, slowed_by_sites
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.plans import worst_of_each
from spanloc.model.problems import Center
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, MemoryLimit, TimeUp
from spanloc.runtime.tolerances import PROOF
from spanloc.trees.cover.radius import tree_radius
from spanloc.trees.cover.recurrence import new_cover
from spanloc.trees.cover.sites import center_on_edges, demands_of, sites_on_tree
from spanloc.trees.plan_forest import plan_forest

FIRST_SHARE = 0.5  # of the first plan's radius: tried first and quickly refuted, for an early bound
MAX_STEP = 0.15  # the largest relative cut in the radius
PROVE_WITHIN = 0.01  # below this gap, ask for the proof

# Turns on the whole cover. Work is counted in about microseconds.
FIRST_TURN, LONGER = 4e4, 1.3
SEARCH_SHARE, PROOF_SHARE = 0.5, 0.1  # of a turn that goes to a smaller radius
FIRST_STRIDE = 0.2  # of the gap between the bound and the best radius
HARDER = 0.4  # in sites: how much more the next tree may have to add to its root's bound


def center(problem: Center, instance: Instance, control: Control) -> Outcome:
    search = _RadiusSearch(instance, problem, control)
    with contextlib.suppress(TimeUp):
        control.check()
        search.run()
    sites, bound = search.sites, search.bound
    if bound < FIRST_SHARE**2 * search.radius:  # stopped before any radius was refuted
        bound = max(bound, packing_bound(instance, sites, problem.p))
    return Outcome(sites, bound)


class _RadiusSearch:
    """Bisects while answers are cheap, and pays for a hard one only just below the best radius."""

    def __init__(self, instance: Instance, problem: Center, control: Control) -> None:
        self._instance, self._p, self._control = instance, problem.p, control
        self.bound = float(instance.least_costs.max())
        start = first_plan(instance, problem.count(instance), control)
        self.sites, self.radius = _improved(instance, start, self._p, self.bound, control)
        self._step, self._by_whole, self._fits = 0.0, False, not instance.absolute
        self._tried, self._undecided = self.bound, math.inf
        """The greatest radius not met, and the least that the means now in use left unknown."""

    def run(self) -> None:
        self._step = _step_of(self._instance)
        active = ActiveDemands(self._instance, self.sites, self.radius, self._control)
        while self._is_open():
            target, exact = self._next_radius()
            radius, active.widest = self._on_a_step(target), self.radius
            if exact and self._by_whole and self._is_small(active):
                with contextlib.suppress(MemoryLimit):
                    return self._take_turns()
                self._fits = False
            decision = self._decide(active, radius, exact)
            if decision.sites is None:
                self._tried = max(self._tried, target)
            if not self._note(radius, decision):
                self._undecided = min(self._undecided, radius)

    def _is_open(self) -> bool:
        if is_open := self.bound < self.radius * (1 - PROOF):
            self._control.report(self.radius, self.bound)
        return is_open

    def _is_small(self, active: ActiveDemands) -> bool:
        return self._fits and active.pairs_of_whole <= FEW_PAIRS

    def _on_a_step(self, radius: float) -> float:
        """The greatest radius up to this one that a plan can have, and is not refuted yet."""
        radius = min(radius, self.radius * (1 - PROOF))
        return max(radius // self._step * self._step if self._step else radius, self.bound)

    def _note(self, radius: float, decision: Decision) -> bool:
        """Take in the answer for a radius. Returns whether there was one."""
        if decision.sites is not None:
            found = self._instance, decision.sites, self._p, self.bound, self._control
            self.sites, self.radius = _improved(*found)
        elif decision.least > self._p:
            self.bound = max(self.bound, radius + self._step)
            self._tried = max(self._tried, self.bound)
        return decision.settles(self._p)

    def _next_radius(self) -> tuple[float, bool]:
        """The radius to ask about, and whether the answer must be exact."""
        bound, best, undecided = self.bound, self.radius, self._undecided
        width = PROVE_WITHIN * (0.5 if self._by_whole else 2)
        if bound < FIRST_SHARE * best * (1 - PROVE_WITHIN) and undecided >= best:
            return FIRST_SHARE * best, False
        if undecided < best and undecided - bound > width * best:
            return max((bound + undecided) / 2, 0.9 * undecided), False  # a bound before a proof
        if best - self._tried > PROVE_WITHIN * best:
            return best - min((best - self._tried) / 2, MAX_STEP * best), False
        return best * (1 - PROOF), undecided < best or not self._by_whole

    def _decide(self, active: ActiveDemands, radius: float, exact: bool) -> Decision:
        """By active demands until they leave a radius unknown, having cost a whole cover."""
        p = self._p
        if not self._by_whole:
            stays = exact and not self._is_small(active)
            most_work = math.inf if stays else active.turn_before_whole()
            with contextlib.suppress(MemoryLimit):
                decision = active.decide(p, radius, exact, most_work)
                is_early = active.work < active.work_of_whole and not exact
                if decision.settles(p) or most_work == math.inf or is_early:
                    return decision
            self._by_whole, self._undecided = True, math.inf
        if not self._instance.absolute:
            with contextlib.suppress(MemoryLimit):
                whole = WholeCover(self._instance, radius, self._control)
                decision = whole.decide(p, exact or not radius < self._undecided < math.inf)
                if decision.settles(p) or not exact or self._is_small(active):
                    return decision
        return active.decide(p, radius, exact)

    def _take_turns(self) -> None:
        """Just below the best radius, search for a plan and for a proof that there is none.

        If the solve may stop short of a proof, most of that work goes to radii just above the
        bound instead. Their trees grow with the radius, so the early ones cost little.
        """
        ladder = self._rungs() if self._control.limited or self._control.gap else iter(())
        turn, rung = FIRST_TURN, None
        while self._is_open():
            top = self._question(high := self._on_a_step(self.radius))
            is_answered = False
            while not is_answered and high < self.radius:
                top.search(SEARCH_SHARE * turn)
                if top.is_open and rung is None:
                    low, rung = next(ladder, (high, None))
                top.branch(PROOF_SHARE * turn if rung else turn)
                if not (is_answered := self._note(high, top.decision)) and rung:
                    rung.branch(turn)
                if rung and (low >= self.radius or self._note(low, rung.decision)):
                    rung = None
                    self._control.report(self.radius, self.bound)
                elif not is_answered:
                    turn *= LONGER

    def _rungs(self) -> Iterator[tuple[float, SetCover]]:
        """Radii above the bound, each a little harder to refute than the last, until near the best.

        A tree doubles for about each seventh of a site that it has to add to its root's bound.
        """
        stride, most = FIRST_STRIDE * (self.radius - self.bound), HARDER
        while self.bound + 2 * stride < self._on_a_step(self.radius):
            rung = self._question(radius := self._on_a_step(self.bound + stride))
            short = self._p - rung.tree.least
            if short > most and radius > self.bound:
                stride, most = stride / 2, most + HARDER / 8
                continue
            yield radius, rung
            stride, most = (
                stride * (1.5 if short < most - HARDER / 2 else 1),
                max(short, 0) + HARDER,
            )

    def _question(self, radius: float) -> SetCover:
        return WholeCover(self._instance, radius, self._control).question(self._p, self.sites)


def _step_of(instance: Instance) -> float:
    """A whole number of which every plan's radius is a multiple, or 0."""
    if instance.absolute or (instance.existing.edge >= 0).any():
        return 0.0
    return float(common_step([instance.weight]) * instance.distances.unit)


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


def _seconds(problem: Center, instance: Instance) -> float:
    return slowed_by_sites(7e-3 + 2e-6 * len(instance.weight), problem)


METHODS = (Method("bounds", Center, center, _seconds),)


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
