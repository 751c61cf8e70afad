"""The facts about a network or a study that `spanloc info` shows."""

from typing import Any

import numpy as np
import rustworkx as rx

from spanloc.model.cost_table import CostTable
from spanloc.model.instance import Instance
from spanloc.model.network import Network, graph_of
from spanloc.model.problems import PROBLEMS, Median, Options, Problem
from spanloc.model.study import StudyData, study_of
from spanloc.runtime.arrays import Floats
from spanloc.solve.choice import methods_for
from spanloc.solve.labels import Numbering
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
    facts |= {f"method_for_{name}": _choice(kind, instance) for name, kind in PROBLEMS.items()}
    return facts | {"notes": list(study.notes)}


def _size(net: Network) -> Facts:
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


def _shape(net: Network) -> Facts:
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


def _directions(net: Network) -> Facts:
    """The one-way share is of the pairs of vertices that are joined at all."""
    graph, n = graph_of(net), len(net.weights)
    paired = int(np.isin(graph.u * n + graph.v, graph.v * n + graph.u).sum())
    one_way = len(graph.u) - paired
    strong = rx.strongly_connected_components(graph.pygraph)
    return {
        "one_way_share": one_way / max(one_way + paired // 2, 1),
        "pieces": rx.number_weakly_connected_components(graph.pygraph),
        "strong_components": len(strong),
        "largest_strong_component_vertices": max(map(len, strong)),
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
    problem = kind(**{name: typical.get(name, 0) for name in kind.parameters()})
    return methods_for(problem, instance)[0].name


def _log_sum(logs: Floats, ones: int) -> float:
    """log10 of the sum of `ones` and of the numbers with these logarithms, which may be huge."""
    top = logs.max(initial=0.0)
    return float(top + np.log10((10 ** (logs - top)).sum() + ones * 10**-top))
