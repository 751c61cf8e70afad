"""What is known of a median before any search: which sites matter, and a first bound."""

import math
from dataclasses import replace

import numpy as np

from spanloc.methods.lagrangian.subgradient import ANY_NUMBER
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Floats, Ints
from spanloc.structure.blocks import decompose
from spanloc.structure.graph import adjacency


def reduced(instance: Instance, cost: Floats) -> tuple[Instance, Ints]:
    """An instance with the same optimum, and the sites that some optimal plan keeps to.

    Vertices joined by zero lengths act as one: their cheapest candidate takes all their weight.
    And along a chain without demand the cost is concave, so if all sites are alike, one of the
    chain's ends does as well as any site inside it.
    """
    topology = instance.topology
    one_cost = len(np.unique(cost[instance.candidate])) <= 1
    alike = one_cost and (instance.candidate | (instance.to_existing == 0)).all()
    passing = (instance.weight == 0) & (np.diff(topology.graph.first) <= 2) & alike
    if (zero := topology.length == 0).any():
        u, v, length = topology.u[zero], topology.v[zero], topology.length[zero]
        parts = decompose(adjacency(topology.n, u, v, length), length)
        spot = parts.piece[parts.position]
        order = np.lexsort((cost, ~instance.candidate, spot))
        delegate = order[np.unique(spot[order], return_index=True)[1]][spot]
        weight = np.bincount(delegate, instance.weight, topology.n).astype(np.float64)
        candidate = instance.candidate & (delegate == np.arange(topology.n))
        instance = replace(instance, weight=weight, candidate=candidate)
        passing[u] = passing[v] = False
    return instance, np.flatnonzero(instance.candidate & ~passing)


def neighbour_bound(instance: Instance, p: int, cost: Floats) -> float:
    """A demand without a site of its own is at least one edge from the nearest."""
    topology = instance.topology
    shortest = np.full(topology.n, np.inf)
    for ends in (topology.u, topology.v):
        np.minimum.at(shortest, ends, topology.length)
    unhoused = instance.costs(np.minimum(shortest, instance.to_existing))[instance.candidate]
    others = float(instance.least_costs[~instance.candidate].sum())
    if p == ANY_NUMBER:
        return others + float(np.minimum(unhoused, cost[instance.candidate]).sum())
    return others + float(np.sort(unhoused)[: len(unhoused) - p].sum())


def cost_step(instance: Instance, cost: Floats) -> float:
    """A number of which every plan's cost is a multiple, if the data are whole numbers; else 0."""
    reached = instance.to_existing[np.isfinite(instance.to_existing)]
    data = instance.weight, np.r_[instance.topology.length, reached], cost
    if not all(((values == np.floor(values)) & (values < 2**53)).all() for values in data):
        return 0.0
    weight, length, opening = (int(np.gcd.reduce(values.astype(np.int64))) for values in data)
    return float(math.gcd(weight * length, opening))
