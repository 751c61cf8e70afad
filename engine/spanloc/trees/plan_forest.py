"""The spanning forest on which a plan costs what it does in the network (Hassan's Lemma 2.3)."""

import numpy as np

from spanloc.distances.graphs import topology_in
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Floats, Records
from spanloc.structure.biconnected import STEP
from spanloc.structure.forests import greedy_forest


def plan_forest(instance: Instance, sites: Sites, distance: Floats | None = None) -> Records:
    """A spanning forest that holds the shortest paths to these sites, joined by short cuts.

    The plan costs no more on it than in the network, so the forest's optimum can only be better.
    A caller that has the `distance` at which the plan serves each vertex can save a search.
    """
    topology = topology_in(instance)
    distance = instance.serve(sites).distance if distance is None else distance
    u, v, length = topology.u, topology.v, topology.length
    distance = np.where(np.isinf(distance), 0.0, distance)
    near, far = np.minimum(distance[u], distance[v]), np.maximum(distance[u], distance[v])
    on_path = near + length <= far
    key = np.where(on_path, far, distance.max() + near + length + far)
    key[sites.edge[sites.edge >= 0]] = -1.0
    forest = np.empty(topology.n, STEP)
    greedy_forest(u, v, length, key.argsort(), np.zeros((3, topology.n), np.int64), forest)
    return forest
