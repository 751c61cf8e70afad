"""A proved median bound from every living site, without storing their columns."""

from functools import partial

import numpy as np

from spanloc.distances.dijkstra import new_search
from spanloc.distances.graphs import PARTS, VISITS_FOR_THREADS, envelope
from spanloc.methods.lagrangian.incumbent import Incumbent
from spanloc.methods.lagrangian.pricing_kernel import price
from spanloc.methods.lagrangian.relaxation import Node, demands_with
from spanloc.methods.lagrangian.subgradient import bound_and_fix
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.parallel import on_threads
from spanloc.structure.forests import add_up

LIFT = 0.15
"""How far one search bounds its neighbours, as a share of the mean distance to a site."""


class Pricing:
    def __init__(self, best: Incumbent) -> None:
        self._best, self._most_served = best, _most_served(best)
        self._degree = np.diff(best.instance.topology.graph.first)

    def bound(self, node: Node, enough: float | None = None) -> tuple[float, Ints, Floats]:
        """The bound at a node whose columns are vertices, the sites that live on, and the gains.

        A site known to gain less than `enough` is not searched from: its upper bound stands in.
        By default that is the median gain of the best plan's sites.
        """
        best, instance = self._best, self._best.instance
        demands, reach = demands_with(instance.weight, node.radius), envelope(instance, node.radius)
        lift = LIFT * float(instance.weight @ node.radius / instance.weight.sum())

        def gains(enough: float, sites: Ints) -> Floats:
            search = new_search(instance.topology.graph, reach + lift)
            gain = self._most_served * reach
            sites = sites[np.argsort(-self._degree[sites], kind="stable")]
            wanted = enough + best.cost
            while len(sites) and not best.control.expired():
                done = price(instance.topology.graph, search, demands, sites, wanted, lift, gain)
                sites = sites[done:]
            return gain

        if enough is None:
            own = (gains(-np.inf, best.sites) - best.cost)[best.sites]
            enough = float(np.median(own)) if len(own) else 0.0
        if len(node.live) * len(reach) < VISITS_FOR_THREADS:
            gain = gains(enough, node.live)
        else:  # neighbours have close numbers, so each part can still skip most of its own
            parts = [partial(gains, enough, sites) for sites in np.array_split(node.live, PARTS)]
            gain = np.minimum.reduce(on_threads(parts, best.control))
        gain, choice = gain - best.cost, node.choice(best.p)
        bound, living = bound_and_fix(choice, gain, demands, best.cutoff)
        return bound, choice.live[:living], gain


def _most_served(best: Incumbent) -> Floats:
    """The most weight that each site serves in an optimal plan.

    Below a bridge that is twice the weight down there, or it would gain by crossing the bridge.
    """
    instance, topology = best.instance, best.instance.topology
    below, forest = instance.weight.copy(), topology.forest
    add_up(forest, below)
    starts, stops = (
        np.bincount(topology.blocks[x], minlength=topology.n) for x in ("start", "stop")
    )
    parent = np.minimum(forest["parent"], topology.n - 1)
    on_bridge = (starts - stops).cumsum() == 0
    could_cross = on_bridge & (forest["length"] > 0) & instance.candidate[parent]
    could_cross &= best.cost[parent] <= best.cost
    return np.where(
        could_cross, np.minimum(2 * below, instance.weight.sum()), instance.weight.sum()
    )
