"""The facts about a network that `spanloc info` shows."""

from typing import Any

import numpy as np

from spanloc.network import Network
from spanloc.structure.topology import topology_of


def facts_of(net: Network) -> dict[str, Any]:
    topology = topology_of(net)
    blocks = topology.loops.blocks
    members = blocks["stop"] - blocks["start"]
    return {
        "vertices": topology.n,
        "edges": len(net.lengths),
        "total_length": float(net.lengths.sum()),
        "vertices_with_demand": int(np.count_nonzero(net.weights)),
        "total_weight": float(net.weights.sum()),
        "pieces": topology.pieces,
        "shape": topology.shape,
        "cycles": topology.cycles,
        "bridges": topology.n - topology.pieces - int(members.sum()),
        "blocks_with_cycles": len(blocks),
        "largest_block_vertices": int(members.max(initial=-1)) + 1,
        "log10_spanning_trees": topology.log_trees,
        "notes": list(net._context.notes),
    }
