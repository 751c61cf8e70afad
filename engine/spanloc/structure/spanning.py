"""Counting and listing a network's spanning trees, for users."""

from collections.abc import Iterator
from typing import Any

import rustworkx as rx

from spanloc.model.network import Network, as_network
from spanloc.structure.counting import exact_count
from spanloc.structure.enumeration import KEPT, go_on
from spanloc.structure.topology import Topology, topology_of


def count_spanning_trees(net: Any) -> int:
    """The exact number of spanning trees; for a disconnected network, of spanning forests.

    Linear on a cactus. A block with thousands of cycles takes seconds or more.

    >>> count_spanning_trees(Network.from_edges([(0, 1, 1), (1, 2, 1), (2, 0, 1)]))
    3
    """
    return exact_count(topology_of(as_network(net)).loops)


def spanning_trees(net: Any) -> Iterator[rx.PyGraph]:
    """Yield every spanning tree once, lazily, as `net.graph` with one edge per cycle deleted.

    A disconnected network yields its spanning forests.
    """
    net = as_network(net)
    return _delete_cycle_edges(net, topology_of(net))


def _delete_cycle_edges(net: Network, topology: Topology) -> Iterator[rx.PyGraph]:
    loops, cursor = topology.loops, topology.cursor()
    while True:
        tree, cut = net.graph, cursor.cut != KEPT
        for edge in loops.links["edge"][loops.chains["first"][cut] + cursor.cut[cut]].tolist():
            tree.remove_edge_from_index(edge)
        yield tree
        if not topology.cycles or not go_on(loops, cursor):
            return
