"""The method "blocks": every spanning tree of each biconnected block, one block at a time.

Blocks meet only at cut vertices, so the work is the sum of their tree counts, not the product.
"""

import contextlib
import math
from dataclasses import replace
from functools import partial

import numpy as np

from spanloc.distances.graphs import topology_in
from spanloc.errors import Inapplicable
from spanloc.methods.method import Method, expected_sites, needs_spanning_trees
from spanloc.methods.paper.spanning_trees import LONGEST_SECONDS
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import Center, Cover, FixedCharge, Median, Problem
from spanloc.runtime.arrays import Records
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.jit import working_time
from spanloc.runtime.parallel import COVER_SECONDS, MEDIAN_SECONDS
from spanloc.runtime.tolerances import PROOF
from spanloc.structure.topology import Topology
from spanloc.trees.cover.block_cover import CoverPasses
from spanloc.trees.cover.radius import tree_radius
from spanloc.trees.cover.recurrence import midway, new_cover
from spanloc.trees.cover.sites import ample_radius, center_on_edges, demands_of, sites_on_tree
from spanloc.trees.median.prices import Passes, PriceSearch, best_at_cost

NEARLY_THERE = 0.9999
"""Once the bound is this share of the best radius, the best tree may well be an optimal one."""

COSTLY_PASS = 40
"""A pass with this many steps per vertex costs more than a whole solve on one tree."""

GRACE = 0.5
"""Seconds past the time limit in which single trees may still give a plan and a bound."""


def median(problem: Median, instance: Instance, control: Control) -> Outcome:
    require_few_trees(topology_in(instance), MEDIAN_SECONDS, control)
    return instance.derived(MedianSearch).outcome(problem.p, control)


def fixed_charge(problem: FixedCharge, instance: Instance, control: Control) -> Outcome:
    """One priced pass of the median, each site at its own price."""
    topology, cost = topology_in(instance), instance.opening_cost
    require_few_trees(topology, MEDIAN_SECONDS, control)
    try:
        value, sites = best_at_cost(Passes(instance, control, cost=cost))
    except TimeUp:
        grace, value = _with_grace(control), 0.0
        sites = best_at_cost(Passes(instance, grace, topology.forest, cost))[1]
        with contextlib.suppress(TimeUp):
            value = best_at_cost(Passes(_cut_open(instance), grace, topology.forest, cost))[0]
    return Outcome(Sites.on(sites), value)


def _with_grace(control: Control) -> Control:
    return Control(time_limit=control.seconds_left() + GRACE, started=working_time())


def _cut_open(instance: Instance) -> Instance:
    """A relaxation, with a free facility at both ends of each edge outside the first forest.

    No demand then needs those edges, so the optimum on that forest is a bound for the network.
    """
    topology = topology_in(instance)
    u, v, parent = topology.u, topology.v, np.empty(topology.n, np.int64)
    parent[topology.forest["child"]] = topology.forest["parent"]
    outside = (parent[u] != v) & (parent[v] != u)
    free = np.zeros(topology.n, np.bool_)
    free[u[outside]] = free[v[outside]] = True
    existing = instance.existing.plus(Sites.on(np.flatnonzero(free)))
    return replace(instance, existing=existing, candidate=instance.candidate & ~free)


def cover(problem: Cover, instance: Instance, control: Control) -> Outcome:
    radius = problem.widened_radius
    require_few_trees(topology_in(instance), COVER_SECONDS, control)
    passes = CoverPasses(instance)
    try:
        count = passes.count(radius, control)
    except TimeUp:
        return Outcome(
            sites_on_tree(instance, passes.forest, radius), len(instance.unserved_pieces)
        )
    return Outcome(center_on_edges(instance, passes.sites(count)), count)


def center(problem: Center, instance: Instance, control: Control) -> Outcome:
    require_few_trees(topology_in(instance), COVER_SECONDS, control)
    return instance.derived(RadiusSearch).outcome(problem.p, control)


def _seconds(per_step: float, per_cycle_step: float, problem: Problem, instance: Instance) -> float:
    """Of a long cycle's trees, the median tries about 2n/p."""
    topology = topology_in(instance)
    work = topology.work
    seconds = per_step * work.steps
    if per_cycle_step and work.cycle_steps:
        sites = _sites_along_a_line(problem, instance)
        tried = min(1, 2 * topology.n / max(sites * work.longest_cycle, 1))
        seconds += per_cycle_step * work.cycle_steps * tried
    return seconds


def _sites_along_a_line(problem: Problem, instance: Instance) -> float:
    """With k sites, even demand on a line travels weight * length / 4k. A fixed charge's best k
    makes that equal to the cost of opening them."""
    if not isinstance(problem, FixedCharge) or not instance.free_sites:
        return expected_sites(problem)
    travel = float(instance.weight.sum()) * float(topology_in(instance).length.sum()) / 4
    cost = float(instance.opening_cost[instance.candidate].mean())
    return min(math.sqrt(travel / cost) if cost else math.inf, instance.free_sites)


def _center_seconds(problem: Center, instance: Instance) -> float:
    """With cycles, each of about 45 radii is a call from Python."""
    return _seconds(0.6e-6, 0, problem, instance) + (6e-4 if topology_in(instance).cycles else 0)


METHODS = (
    Method("blocks", Median, median, partial(_seconds, 0.8e-6, 0.3e-6), needs_spanning_trees),
    Method(
        "blocks",
        FixedCharge,
        fixed_charge,
        partial(_seconds, 0.4e-6, 0.3e-6),
        needs_spanning_trees,
    ),
    Method("blocks", Center, center, _center_seconds, needs_spanning_trees),
    Method("blocks", Cover, cover, partial(_seconds, 15e-9, 0), needs_spanning_trees),
)


class MedianSearch:
    """Finds the p-median for one p after another, keeping every price that it has tried."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._prices: PriceSearch | None = None

    def outcome(self, p: int, control: Control) -> Outcome:
        instance, topology, on_a_tree = self._instance, topology_in(self._instance), None
        if self._prices is None:
            if topology.work.steps + topology.work.cycle_steps > COSTLY_PASS * topology.n:
                # One spanning tree gives nearly the right price, and a plan in case time runs out.
                first = PriceSearch(Passes(instance, _with_grace(control), topology.forest))
                try:
                    on_a_tree = first.solve(p)
                except TimeUp:
                    return Outcome(first.outcome(p).sites, float(instance.least_costs.sum()))
            price = on_a_tree.price if on_a_tree else None
            self._prices = PriceSearch(Passes(instance, control), price)
        self._prices.passes.control = control
        sites, bound, *_ = self._prices.outcome(p)
        if on_a_tree and control.expired():
            sites = min(sites, Sites.on(on_a_tree.sites), key=instance.total)
            relaxed = Passes(_cut_open(instance), _with_grace(control), topology.forest)
            bound = max(bound, PriceSearch(relaxed, on_a_tree.price).outcome(p).bound)
        return Outcome(sites, bound)


class RadiusSearch:
    """Bisects on the radius for one p after another, keeping every count that it has seen."""

    def __init__(self, instance: Instance) -> None:
        topology = topology_in(instance)
        self._instance, self._passes = instance, CoverPasses(instance)
        self._scratch = new_cover(topology.n)
        self._floor, self._ample = float(instance.least_costs.max()), ample_radius(instance)
        self._counts: dict[float, int] = {}
        self._costly = topology.work.steps > COSTLY_PASS * topology.n

    def outcome(self, p: int, control: Control) -> Outcome:
        """Throughout, the optimum is at least `low`, and `sites` meet `high`.

        Where passes are costly, or near the end, the tree of the last cover is solved exactly.
        If a pass just below that tree's radius then fails, the radius is proved.
        """
        instance, first = self._instance, topology_in(self._instance).forest
        low = max((r for r, count in self._counts.items() if count > p), default=self._floor)
        high = min((r for r, count in self._counts.items() if count <= p), default=self._ample)
        if not topology_in(instance).cycles:
            high = self._solve_tree(first, p, low, high)
            self._counts[high] = p
            return Outcome(sites_on_tree(instance, first, high), high * (1 - PROOF))
        sites, proving, tries = None, False, 2
        radius = high if low in self._counts else low
        try:
            while sites is None or low < high * (1 - PROOF):
                count = self._counts[radius] = self._passes.count(radius, control)
                if count > p:
                    low, proving = radius, False
                    radius = high if sites is None else midway(low, high)
                    continue
                sites, high, radius = self._passes.sites(count), radius, midway(low, radius)
                if self._costly or (tries and low > NEARLY_THERE * high):
                    tries -= 1
                    better = self._solve_tree(self._passes.forest, p, low, high)
                    if better < high:
                        sites, high = sites_on_tree(instance, self._passes.forest, better), better
                    proving = not proving  # Every other step bisects, in case trees gain slowly.
                    radius = high * (1 - PROOF) if proving else midway(low, high)
                control.report(high, low)
        except TimeUp:
            if sites is None:
                high = self._solve_tree(first, p, low, self._ample)
                sites = sites_on_tree(instance, first, high)
        return Outcome(center_on_edges(instance, sites), low)

    def _solve_tree(self, forest: Records, p: int, low: float, high: float) -> float:
        return tree_radius(demands_of(self._instance), self._scratch, forest, p, low, high)


def require_few_trees(topology: Topology, seconds_per_step: float, control: Control) -> None:
    seconds = topology.work.steps * seconds_per_step
    if seconds == np.inf or (seconds > LONGEST_SECONDS / 10 and not control.limited):
        raise Inapplicable(
            f"one block has about 10^{topology.skeleton.blocks['log_trees'].max():,.1f} spanning "
            'trees, too many to enumerate; use method="auto", which does not need to'
        )
