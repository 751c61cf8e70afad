"""The facts about a network or a study: those that `spanloc info` shows, and its spanning trees."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import rustworkx as rx

from spanloc.distances.points import greatest_distance
from spanloc.errors import InputError
from spanloc.io.networks import as_subject
from spanloc.model.arguments import Options
from spanloc.model.cost_table import CostTable
from spanloc.model.graph import piece_of_each
from spanloc.model.instance import Instance
from spanloc.model.network import BaseNetwork, graph_of
from spanloc.model.points import Points
from spanloc.model.problems import PROBLEMS, Median, Problem, from_arguments
from spanloc.model.study import StudyData, study_of
from spanloc.runtime.arrays import Floats
from spanloc.solve.choice import methods_for
from spanloc.solve.labels import Numbering
from spanloc.structure.counting import exact_count
from spanloc.structure.spanning import spanning_trees_of
from spanloc.structure.topology import topology_of

TYPICAL_P = 5

Facts = dict[str, Any]


def facts_of(subject: Any) -> Facts:
    study = study_of(subject)
    net, instance = study.network, Numbering(study).instance(Median(0), Options())
    facts = {} if net is None else _size(net)
    if study.is_network:
        facts["vertices_with_demand"] = int(np.count_nonzero(study.weights))
    else:
        facts |= _places(study, instance)
    facts["total_weight"] = float(study.weights.sum())
    if net is not None:
        facts |= _directions(net) if net.directed else _shape(net)
    if isinstance(study.ways, CostTable):
        facts |= _costs(study.ways)
    elif isinstance(study.ways, Points):
        pairs, largest = facts["demands"] * facts["sites"], greatest_distance(study.ways)
        facts |= {"pairs": pairs, "unreachable_pairs": 0, "largest_cost": largest}
    facts |= {f"method_for_{name}": _choice(kind, instance) for name, kind in PROBLEMS.items()}
    return facts | {"notes": list(study.notes)}


def _size(net: BaseNetwork) -> Facts:
    return {
        "vertices": len(net.weights),
        "arcs" if net.directed else "edges": len(net.lengths),
        "total_length": float(net.lengths.sum()),
    }


def _places(study: StudyData, instance: Instance) -> Facts:
    return {
        "demands": len(study.weights),
        "demands_with_weight": int(np.count_nonzero(study.weights)),
        "demands_out_of_reach": int(np.count_nonzero(np.isinf(instance.least_costs))),
        "sites": len(study.sites.ids),
    }


def _shape(net: BaseNetwork) -> Facts:
    topology = topology_of(net)
    blocks = topology.skeleton.blocks
    members = blocks["stop"] - blocks["start"]
    bridges = topology.n - topology.pieces - int(members.sum())
    return {
        "pieces": topology.pieces,
        "shape": topology.shape,
        "cycles": topology.cycles,
        "bridges": bridges,
        "blocks_with_cycles": len(blocks),
        "largest_block_vertices": int(members.max(initial=-1)) + 1,
        "log10_spanning_trees": topology.log_trees,
        "log10_trees_summed_over_blocks": _log_sum(
            blocks["log_trees"], max(bridges, len(blocks) == 0)
        ),
    }


def _directions(net: BaseNetwork) -> Facts:
    """The one-way share is of the pairs of vertices that are joined at all."""
    graph, n = graph_of(net), len(net.weights)
    paired = int(np.isin(graph.u * n + graph.v, graph.v * n + graph.u).sum())
    one_way = len(graph.u) - paired
    strong = np.bincount(piece_of_each(graph))
    return {
        "one_way_share": one_way / max(one_way + paired // 2, 1),
        "pieces": rx.number_weakly_connected_components(graph.pygraph),
        "strong_components": int(np.count_nonzero(strong)),
        "largest_strong_component_vertices": int(strong.max()),
    }


def _costs(table: CostTable) -> Facts:
    pairs, reachable = (len(table.first) - 1) * table.sites, np.isfinite(table.cost)
    return {
        "pairs": pairs,
        "unreachable_pairs": pairs - int(np.count_nonzero(reachable)),
        "largest_cost": float(table.cost.max(where=reachable, initial=0)),
    }


def _choice(kind: type[Problem], instance: Instance) -> str:
    """What "auto" picks for a few facilities. No estimate looks at a radius or a cost."""
    typical = {"p": min(TYPICAL_P, instance.free_sites)}
    problem, _ = from_arguments(kind, **{x: typical.get(x, 0) for x in kind.parameters()})
    return methods_for(problem, instance)[0].name


def _log_sum(logs: Floats, ones: int) -> float:
    """log10 of the sum of `ones` and of the numbers with these logarithms, which may be huge."""
    top = logs.max(initial=0.0)
    return float(top + np.log10((10 ** (logs - top)).sum() + ones * 10**-top))


def count_spanning_trees(net: Any) -> int:
    """The exact number of spanning trees; for a disconnected network, of spanning forests.

    Linear on a cactus. A block with thousands of cycles takes seconds or more, and then shows
    its progress if standard error is a terminal.

    >>> count_spanning_trees(Network.from_edges([(0, 1, 1), (1, 2, 1), (2, 0, 1)]))
    3
    """
    return exact_count(topology_of(_undirected(net)).skeleton)


def spanning_trees(net: Any) -> Iterator[rx.PyGraph]:
    """Yield every spanning tree once, lazily, as `net.graph` with one edge per cycle deleted.

    The order is the same on every run. A disconnected network yields its spanning forests.

    >>> triangle = Network.from_edges([(0, 1, 1), (1, 2, 1), (2, 0, 1)])
    >>> [list(tree.edge_indices()) for tree in spanning_trees(triangle)]
    [[0, 1], [0, 2], [1, 2]]
    """
    net = _undirected(net)
    return (_with_own_payloads(tree) for tree in spanning_trees_of(net.graph))


def _undirected(subject: Any) -> BaseNetwork:
    """The network itself, or that of a Study as it was before any place joined it."""
    net = study_of(as_subject(subject)).network
    if net is None:
        raise InputError("spanning trees need a network, and a table of costs has no edges")
    if net.directed:
        raise InputError(
            "spanning trees need an undirected network, and this one is directed; "
            "read it with directed=False or --undirected"
        )
    return net


def _with_own_payloads(tree: rx.PyGraph) -> rx.PyGraph:
    for node in tree.node_indices():
        tree[node] = dict(tree[node])
    return tree
