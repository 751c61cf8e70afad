"""The facts about a network that `spanloc info` shows."""

from typing import Any

import numpy as np

from spanloc.model.network import Network, context_of
from spanloc.model.problems import PROBLEMS
from spanloc.model.study import study_of
from spanloc.runtime.arrays import Floats
from spanloc.solve.choice import methods_for
from spanloc.solve.labels import Numbering
from spanloc.structure.topology import topology_of


def facts_of(net: Network) -> dict[str, Any]:
    topology = topology_of(net)
    blocks = topology.skeleton.blocks
    members = blocks["stop"] - blocks["start"]
    bridges = topology.n - topology.pieces - int(members.sum())
    return {
        "vertices": topology.n,
        "edges": len(net.lengths),
        "total_length": float(net.lengths.sum()),
        "vertices_with_demand": int(np.count_nonzero(net.weights)),
        "total_weight": float(net.weights.sum()),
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
        **{f"method_for_{name}": _choice(net, name) for name in PROBLEMS},
        "notes": list(context_of(net).notes),
    }


def _choice(net: Network, name: str) -> str:
    """What "auto" picks for this problem, with 5 for each of its parameters."""
    problem = PROBLEMS[name](**dict.fromkeys(PROBLEMS[name].parameters(), 5))
    return methods_for(problem, Numbering(study_of(net)).instance(problem, None, ()))[0].name


def _log_sum(logs: Floats, ones: int) -> float:
    """log10 of the sum of `ones` and of the numbers with these logarithms, which may be huge."""
    top = logs.max(initial=0.0)
    return float(top + np.log10((10 ** (logs - top)).sum() + ones * 10**-top))
