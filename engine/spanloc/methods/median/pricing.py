"""A proved median bound from every free site, without storing their columns."""

import numpy as np

from spanloc.distances.graphs import is_undirected, topology_in
from spanloc.methods.median.ascent import bound_and_fix
from spanloc.methods.median.incumbent import MedianIncumbent
from spanloc.methods.median.relaxation import (
    DualBound,
    MedianNode,
)
from spanloc.methods.median.rule_prices import charge
from spanloc.methods.median.strips import DemandRows
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Floats, Ints
from spanloc.trees.plan_forest import add_up


def gains_of(best: MedianIncumbent, sites: Ints, at: MedianNode, enough: float) -> Floats:
    """By site, a bound on its gain. For these sites it is exact, unless it is below `enough`."""
    instance, cost = best.instance, best.instance.opening_cost + _charges(best, at.price)[0]
    reach = instance.derived(DemandRows).distances(at.multiplier)
    offer = instance.weight, reach, enough + cost, instance.derived(_most_served)
    return instance.distances.gains(sites, *offer, best.control) - cost


def _charges(best: MedianIncumbent, price: Floats) -> tuple[Floats | float, float]:
    """What each site pays for the rows of the rules, and what their limits are worth."""
    if best.pool is None:
        return 0.0, 0.0
    gain = np.zeros(len(best.instance.candidate))
    worth = charge(best.pool.rows, price, 0, len(price), 1.0, gain)
    return -gain, worth


def bound_from(best: MedianIncumbent, node: MedianNode, gain: Floats) -> tuple[float, Ints]:
    """The bound at a node whose columns are the sites, and the sites that stay free."""
    choice = node.choice(best.count)
    multiplier_sum = float(node.multiplier.sum()) - _charges(best, node.price)[1]
    bound, free = bound_and_fix(choice, len(node.free), gain, multiplier_sum, best.cutoff)
    return bound, choice.free[:free]


def enough_gain(best: MedianIncumbent, dual: DualBound) -> float:
    """Judging by the working set, a site that gains less can neither be picked nor come close."""
    least, cost = best.count.least, best.instance.opening_cost[best.plan]
    weakest = float(np.sort(dual.gain)[-least:][0]) if least else 0.0
    scale = weakest + float(cost.mean()) if len(cost) else 0.0
    if best.pool is not None:  # the prices can take a gain anywhere
        scale = best.cost_per_site
    return weakest - min(max(best.value - dual.bound, 0.02 * scale), 0.2 * scale)


def _most_served(instance: Instance) -> Floats:
    """The most weight that each site serves in an optimal plan.

    Below a bridge that is twice the weight down there, or it would gain by crossing the bridge.
    """
    total, cost = instance.weight.sum(), instance.opening_cost
    if instance.rules or not is_undirected(instance):
        return np.full(len(cost), total)
    topology, below = topology_in(instance), instance.weight.copy()
    add_up(topology.forest, below)
    starts, stops = (
        np.bincount(topology.blocks[end], minlength=topology.n) for end in ("start", "stop")
    )
    parent = np.minimum(topology.forest["parent"], topology.n - 1)
    on_bridge = ((starts - stops).cumsum() == 0) & (topology.forest["length"] > 0)
    could_cross = on_bridge & instance.candidate[parent] & (cost[parent] <= cost)
    return np.where(could_cross, np.minimum(2 * below, total), total)
