"""Driving a pass of the median, and splitting a block with many trees among the cores."""

from functools import partial

import numpy as np

from spanloc.distances.graphs import topology_in, undirected_graph
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Floats, Ints, Records
from spanloc.runtime.control import Control, OutOfRoom, TimeUp
from spanloc.runtime.parallel import MEDIAN_SECONDS
from spanloc.structure.chains import NO_CYCLES, Skeleton
from spanloc.structure.enumeration import new_cursor
from spanloc.structure.topology import block_ranges
from spanloc.trees.median import block_median
from spanloc.trees.median.arena import Arena, ArenaFull, enlarged, new_arena, restore, used_part
from spanloc.trees.median.block_median import ONWARD, RANGE, RESUME, adopt, pack_low
from spanloc.trees.median.tree_median import begin_pass, finish_pass


def arena_for(instance: Instance, cost: Floats | float = 1.0) -> Arena:
    topology = topology_in(instance)
    to_existing = undirected_graph(instance).entrances(instance.existing)[0]
    if topology.pieces > 1 or not np.count_nonzero(instance.weight):
        # A piece with no demand needs no site, which is as if it had one already.
        to_existing[np.bincount(topology.piece, instance.weight)[topology.piece] == 0] = 0.0
    arena = new_arena(topology.n)
    vertices = arena.vertices[:-1]
    vertices["weight"], vertices["to_existing"] = instance.weight, to_existing
    vertices["cost"] = np.where(instance.candidate, cost, np.inf)
    return arena


def larger(arena: Arena) -> Arena:
    try:
        return enlarged(arena)
    except MemoryError:
        raise OutOfRoom from None


class Passes:
    """Runs passes over the whole network or, if given one, over a spanning forest.

    A forest is just a network in which every block is an edge.
    """

    def __init__(
        self,
        instance: Instance,
        control: Control,
        forest: Records | None = None,
        cost: Floats | float = 1.0,
    ) -> None:
        topology = topology_in(instance)
        self.instance, self.control, self.arena = instance, control, arena_for(instance, cost)
        self.forest, self._skeleton = (
            (topology.forest, topology.skeleton) if forest is None else (forest, NO_CYCLES)
        )
        self.spans_network = forest is None
        self._cursor = new_cursor(self._skeleton, self.forest)
        self._found = np.empty(topology.n + 1, np.int64)

    def run(self, price: float, band: float, most: int, scale: float) -> tuple[float, Ints]:
        """The best plan's cost, prices included, and its sites."""
        while True:
            try:
                begin_pass(self.arena, self.forest, price, band, most, scale)
                self._climb()
                cost, count = finish_pass(self.arena, self._found)
                return cost, self._found[:count].copy()
            except ArenaFull:
                self.arena = larger(self.arena)

    def _climb(self) -> None:
        task, at, b = ONWARD, 0, 0
        while at < len(self.forest):
            self.control.check()
            at, b, start, stop = block_median.climb_blocks(
                self.arena, self._skeleton, self._cursor, task, at, b, 0, 0
            )
            task = RESUME if start < stop else ONWARD
            if task == RESUME:
                self._split(b, range(start, stop))

    def _split(self, b: int, trees: range) -> None:
        """Each range is solved in a copy of the arena, and the summaries are merged in order."""
        pack_low(self.arena)
        held = used_part(self.arena)
        top, base = int(self._skeleton.blocks["top"][b]), int(held.ledger["first_pair"][0])
        ranges = block_ranges(self._skeleton, b, trees, MEDIAN_SECONDS, self.control)
        for summary in ranges.map(partial(_summarise, held, self._skeleton, self.forest, b)):
            adopt(self.arena, top, *summary, base)
        if not ranges.finished:
            raise TimeUp


def _summarise(
    held: Arena, skeleton: Skeleton, forest: Records, b: int, start: int, stop: int
) -> tuple[int, Ints, Records, Records]:
    """The summary of some of a block's trees: its least count, envelope sizes, lines and pairs."""
    arena, cursor = new_arena(len(forest)), new_cursor(skeleton, forest)
    at = int(skeleton.blocks["start"][b])
    while True:
        try:
            restore(arena, held)
            block_median.climb_blocks(arena, skeleton, cursor, RANGE, at, b, start, stop)
            break
        except ArenaFull:
            arena = larger(arena)
    ledger = arena.ledger[0]
    summary = arena.summaries[ledger["settled"]]
    envelopes = arena.envelopes[summary["envelope"] : summary["envelope"] + 2 * summary["counts"]]
    rows = [row for head, end, _ in envelopes.tolist() for row in range(head, end)]
    sizes = envelopes["end"] - envelopes["head"]
    return int(summary["least"]), sizes, arena.lines[rows], arena.pairs[: ledger["pair"]].copy()
