"""A proved median bound from every free site, without storing their columns."""

import numpy as np

from spanloc.distances.graphs import is_undirected, topology_in
from spanloc.methods.lagrangian.incumbent import Incumbent
from spanloc.methods.lagrangian.relaxation import Node, demands_with
from spanloc.methods.lagrangian.subgradient import bound_and_fix
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Floats, Ints
from spanloc.structure.forests import add_up


def price_all(
    best: Incumbent, node: Node, enough: float | None = None
) -> tuple[float, Ints, Floats]:
    """The bound at a node whose columns are the sites, those that stay free, and the gains.

    A site known to gain less than `enough` is not searched from: its upper bound stands in.
    By default that is the median gain of the best plan's sites.
    """
    instance, cost = best.instance, best.instance.opening_cost

    def gains(sites: Ints, enough: float) -> Floats:
        offer = instance.weight, node.multiplier, enough + cost, instance.derived(_most_served)
        return instance.distances.gains(sites, *offer, best.control) - cost

    if enough is None:
        own = gains(best.sites, -np.inf)[best.sites]
        enough = float(np.median(own)) if len(own) else 0.0
    gain, choice = gains(node.free, enough), node.choice(best.count)
    demands = demands_with(instance.weight, node.multiplier)
    bound, free = bound_and_fix(choice, gain, demands, best.cutoff)
    return bound, choice.free[:free], gain


def _most_served(instance: Instance) -> Floats:
    """The most weight that each site serves in an optimal plan.

    Below a bridge that is twice the weight down there, or it would gain by crossing the bridge.
    """
    total, cost = instance.weight.sum(), instance.opening_cost
    if not is_undirected(instance):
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
