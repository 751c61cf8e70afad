"""All that the methods need to know of a network's graph, worked out once."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spanloc.model.graph import LabelledGraph
from spanloc.model.network import BaseNetwork, graph_of
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.parallel import Ranges
from spanloc.runtime.tolerances import MOST_INDEXED
from spanloc.structure.adjacency import adjacency, spatial_order
from spanloc.structure.biconnected import NO_CYCLES, Skeleton, decompose, trace_chains
from spanloc.structure.counting import count_blocks, extra_steps
from spanloc.structure.enumeration import Cursor, new_cursor, seek


class Work(NamedTuple):
    """The size of one pass over every tree of every block."""

    steps: float
    """With one tree for each cycle, as in a cover; inf if a block's trees cannot be indexed."""
    cycle_steps: float
    """In the other trees of the cycles."""
    longest_cycle: int


class Topology:
    """A graph renumbered from the leaves up (see `biconnected`). Edges keep their numbers."""

    def __init__(self, n: int, u: Ints, v: Ints, length: Floats) -> None:
        self.n = n
        self.position, self.forest, self.blocks, self.piece = decompose(
            adjacency(n, u, v, length), length
        )
        self.original = np.empty(n, np.int64)
        self.original[self.position] = np.arange(n)
        self.u, self.v, self.length = self.position[u], self.position[v], length
        self.graph = adjacency(n, self.u, self.v, length)
        self.pieces = int(self.piece[0]) + 1
        self.cycles = len(u) - n + self.pieces

    @cached_property
    def skeleton(self) -> Skeleton:
        """The blocks with cycles, with their chains and their tree counts."""
        if not self.cycles:
            return NO_CYCLES
        skeleton = trace_chains(self.graph, self.blocks)
        count_blocks(skeleton)
        return skeleton

    @cached_property
    def order(self) -> Ints:
        """The vertices in spatial order."""
        return spatial_order(self.graph)

    @cached_property
    def work(self) -> "Work":
        if not self.cycles:
            return Work(self.n, 0.0, 0)
        in_cycles, elsewhere, longest = extra_steps(self.skeleton.blocks)
        return Work(self.n + elsewhere, in_cycles, longest)

    @property
    def shape(self) -> str:
        """One of "tree", "unicyclic", "cactus" and "general". A forest counts as a tree."""
        if self.cycles <= 1:
            return "unicyclic" if self.cycles else "tree"
        return "cactus" if self.cycles == len(self.blocks) else "general"

    @cached_property
    def log_trees(self) -> float:
        """log10 of the number of spanning forests; an estimate if a block is very large."""
        return float(self.skeleton.blocks["log_trees"].sum())

    @cached_property
    def trees(self) -> int | None:
        """The number of spanning forests, or None if they are too many to index."""
        counts = self.skeleton.blocks["trees"]
        if self.log_trees > math.log10(MOST_INDEXED) or (counts < 0).any():
            return None
        return math.prod(counts.tolist())

    def cursor(self, index: int = 0) -> Cursor:
        """A new cursor, at the spanning forest with this index."""
        cursor = new_cursor(self.skeleton, self.forest)
        if self.cycles:
            seek(self.skeleton, cursor, index)
        return cursor


def block_ranges(
    skeleton: Skeleton, b: int, trees: range, seconds: float, control: Control
) -> Ranges:
    """Ranges over some trees of block b, at `seconds` a step."""
    members = int(skeleton.blocks["stop"][b] - skeleton.blocks["start"][b])
    return Ranges(trees, members * seconds, control)


def topology_of(net: BaseNetwork) -> Topology:
    return graph_of(net).derived(topology_of_graph)


def topology_of_graph(graph: LabelledGraph) -> Topology:
    return Topology(len(graph.labels), graph.u, graph.v, graph.lengths)
