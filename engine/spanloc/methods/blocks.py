"""The method "blocks": every spanning tree of each biconnected block, one block at a time.

Blocks meet only at cut vertices, so the work is the sum of their tree counts, not the product.
"""

import numpy as np

from spanloc.errors import SpanlocError
from spanloc.methods.paper.spanning_trees import LONGEST_SECONDS
from spanloc.methods.plans import ample_radius, centre_on_edges, sites_on_tree
from spanloc.model.instance import Instance, Outcome, Sites
from spanloc.runtime.arrays import Floats, Records
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.parallel import COVER_SECONDS, MEDIAN_SECONDS
from spanloc.runtime.tolerances import PROOF
from spanloc.structure.topology import Topology
from spanloc.trees.cover.center import tree_radius
from spanloc.trees.cover.cover_sweeps import CoverSweeps
from spanloc.trees.cover.recurrence import midway, new_cover
from spanloc.trees.median.passes import Passes
from spanloc.trees.median.prices import PriceSearch, best_at_cost

NEARLY_THERE = 0.9999
"""Once the bound is this share of the best radius, the best tree may well be an optimal one."""

COSTLY_SWEEP = 40
"""A sweep with this many steps per vertex costs more than a whole solve on one tree."""


def median(instance: Instance, p: int, control: Control) -> Outcome:
    require_few_trees(instance.topology, MEDIAN_SECONDS, control)
    on_a_tree = None
    if "prices" not in instance.memory:
        work = instance.topology.work
        if work.steps + work.cycle_steps > COSTLY_SWEEP * instance.topology.n:
            # One spanning tree gives nearly the right price, and a plan in case time runs out.
            on_a_tree = PriceSearch(Passes(instance, Control(), instance.topology.forest)).solve(p)
        price = on_a_tree.price if on_a_tree else None
        instance.memory["prices"] = PriceSearch(Passes(instance, control), price)
    search = instance.memory["prices"]
    search.passes.control = control
    sites, bound = search.outcome(p)
    if on_a_tree and control.expired():
        sites = min(sites, Sites.on(on_a_tree.sites), key=instance.total)
    return Outcome(sites, bound)


def fixed_charge(instance: Instance, cost: Floats, control: Control) -> Outcome:
    """One priced pass of the median, each site at its own price."""
    require_few_trees(instance.topology, MEDIAN_SECONDS, control)
    try:
        value, sites = best_at_cost(Passes(instance, control, cost=cost))
    except TimeUp:
        sites = best_at_cost(Passes(instance, Control(), instance.topology.forest, cost))[1]
        value = float(instance.least_costs.sum())
    return Outcome(Sites.on(sites), value)


def cover(instance: Instance, radius: float, control: Control) -> Outcome:
    require_few_trees(instance.topology, COVER_SECONDS, control)
    sweeps = CoverSweeps(instance)
    try:
        count = sweeps.count(radius, control)
    except TimeUp:
        return Outcome(
            sites_on_tree(instance, sweeps.forest, radius), len(instance.unserved_pieces)
        )
    return Outcome(centre_on_edges(instance, sweeps.sites(count)), count)


def center(instance: Instance, p: int, control: Control) -> Outcome:
    require_few_trees(instance.topology, COVER_SECONDS, control)
    if "radii" not in instance.memory:
        instance.memory["radii"] = RadiusSearch(instance)
    return instance.memory["radii"].outcome(p, control)


class RadiusSearch:
    """Bisects on the radius for one p after another, keeping every count that it has seen."""

    def __init__(self, instance: Instance) -> None:
        topology = instance.topology
        self._instance, self._sweeps = instance, CoverSweeps(instance)
        self._room = new_cover(topology.n)
        self._floor, self._ample = float(instance.least_costs.max()), ample_radius(instance)
        self._counts: dict[float, int] = {}
        self._costly = topology.work.steps > COSTLY_SWEEP * topology.n

    def outcome(self, p: int, control: Control) -> Outcome:
        """Throughout, the optimum is at least `low`, and `sites` meet `high`."""
        instance, first = self._instance, self._instance.topology.forest
        low = max((r for r, count in self._counts.items() if count > p), default=self._floor)
        high = min((r for r, count in self._counts.items() if count <= p), default=self._ample)
        if not instance.topology.cycles:
            high = self._solve_tree(first, p, low, high)
            self._counts[high] = p
            return Outcome(sites_on_tree(instance, first, high), high * (1 - PROOF))
        sites, proving, tries = None, False, 2
        radius = high if low in self._counts else low
        try:
            while sites is None or low < high * (1 - PROOF):
                count = self._counts[radius] = self._sweeps.count(radius, control)
                if count > p:
                    low, proving = radius, False
                    radius = high if sites is None else midway(low, high)
                    continue
                sites, high, radius = self._sweeps.sites(count), radius, midway(low, radius)
                if self._costly or (tries and low > NEARLY_THERE * high):
                    tries -= 1
                    better = self._solve_tree(self._sweeps.forest, p, low, high)
                    if better < high:
                        sites, high = sites_on_tree(instance, self._sweeps.forest, better), better
                    proving = not proving  # every other step bisects, in case trees gain slowly
                    radius = high * (1 - PROOF) if proving else midway(low, high)
                control.show_gap(high, low)
        except TimeUp:
            if sites is None:
                high = self._solve_tree(first, p, low, self._ample)
                sites = sites_on_tree(instance, first, high)
        return Outcome(centre_on_edges(instance, sites), low)

    def _solve_tree(self, forest: Records, p: int, low: float, high: float) -> float:
        return tree_radius(self._instance.demands, self._room, forest, p, low, high)


def require_few_trees(topology: Topology, seconds_per_step: float, control: Control) -> None:
    seconds = topology.work.steps * seconds_per_step
    if seconds == np.inf or (seconds > LONGEST_SECONDS / 10 and not control.limited):
        raise SpanlocError(
            f"one block has about 10^{topology.loops.blocks['log_trees'].max():,.1f} spanning "
            'trees, too many to enumerate; use method="auto", which does not need to'
        )
