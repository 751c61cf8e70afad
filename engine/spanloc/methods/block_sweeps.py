"""Driving a sweep over the blocks, and spreading a block with many trees over the cores."""

from functools import partial

import numpy as np

from spanloc.arrays import Floats, Ints, Records
from spanloc.kernels import block_cover, block_median
from spanloc.kernels.arena import Arena, ArenaFull, enlarged, new_arena, restore, used_part
from spanloc.kernels.block_cover import UNDECIDED, best_tree_in_range, new_sweep
from spanloc.kernels.block_median import ONWARD, RANGE, RESUME, adopt, pack_low
from spanloc.kernels.tree_cover import Demands
from spanloc.methods.control import Control, TimeUp
from spanloc.methods.instance import Instance, Sites
from spanloc.methods.parallel import Ranges
from spanloc.methods.plans import sites_opened
from spanloc.methods.prices import Passes
from spanloc.methods.spanning_trees import COVER_SECONDS, MEDIAN_SECONDS
from spanloc.structure.chains import Loops
from spanloc.structure.enumeration import new_cursor


def _trees_of(loops: Loops, b: int, trees: range, seconds: float, control: Control) -> Ranges:
    members = int(loops.blocks["stop"][b] - loops.blocks["start"][b])
    return Ranges(trees, members * seconds, control)


class CoverSweeps:
    """Counts the fewest facilities for one radius after another."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._demands = instance, instance.demands
        self._loops = instance.topology.loops
        self._sweep = new_sweep(self._loops, instance.topology.forest)
        self.forest = self._sweep.cursor.forest
        """The spanning forest along which the last count was made."""

    def count(self, radius: float, control: Control) -> int:
        b, tree, count = 0, UNDECIDED, 0
        while b <= len(self._loops.blocks):
            control.check()
            b, waiting, count = block_cover.sweep_blocks(
                self._demands, self._loops, self._sweep, radius, b, tree, count
            )
            tree = self._best_tree(b, control) if waiting else UNDECIDED
        return count

    def sites(self, count: int) -> Sites:
        """The facilities of the last count."""
        return sites_opened(self._instance, self.forest, self._sweep.cover.openings[:count])

    def _best_tree(self, b: int, control: Control) -> int:
        loops, states = self._loops, self._sweep.cover.states
        ranges = _trees_of(loops, b, range(loops.blocks["trees"][b]), COVER_SECONDS, control)
        task = partial(_best_state, self._demands, loops, self.forest, states, b)
        best = min(ranges.map(task), default=None)
        if best is None or not ranges.finished:
            raise TimeUp
        return best[-1]


def _best_state(
    demands: Demands, loops: Loops, forest: Records, states: Records, b: int, start: int, stop: int
) -> tuple[int, float, float, int]:
    """A range's best state and its tree, as a tuple that sorts the best first."""
    sweep = new_sweep(loops, forest)
    sweep.cover.states[:] = states
    count, need, have, tree = best_tree_in_range(demands, loops, sweep, b, start, stop)
    return count, -need, have, tree


class BlockPasses(Passes):
    """Runs the median's passes over the whole network."""

    def __init__(self, instance: Instance, control: Control, cost: Floats | float = 1.0) -> None:
        topology = instance.topology
        super().__init__(instance, topology.forest, control, cost)
        self._loops, self._cursor = topology.loops, new_cursor(topology.loops, topology.forest)
        self._scratch = np.empty(topology.n)

    def _sweep(self) -> None:
        task, at, b = ONWARD, 0, 0
        while at < len(self.forest):
            self.control.check()
            at, b, start, stop = block_median.sweep_blocks(
                self.arena, self._loops, self._cursor, self._scratch, task, at, b, 0, 0
            )
            task = RESUME if start < stop else ONWARD
            if task == RESUME:
                self._spread(b, range(start, stop))

    def _spread(self, b: int, trees: range) -> None:
        """Each range is solved in a copy of the arena, and the summaries are folded in order."""
        pack_low(self.arena)
        held = used_part(self.arena)
        top, base = int(self._loops.blocks["top"][b]), int(held.ledger["first_pair"][0])
        ranges = _trees_of(self._loops, b, trees, MEDIAN_SECONDS, self.control)
        for summary in ranges.map(partial(_summarise, held, self._loops, self.forest, b)):
            adopt(self.arena, top, *summary, base)
        if not ranges.finished:
            raise TimeUp


def _summarise(
    held: Arena, loops: Loops, forest: Records, b: int, start: int, stop: int
) -> tuple[int, Ints, Records, Records]:
    """The summary of some of a block's trees: its least count, hull sizes, lines and pairs."""
    arena, cursor = new_arena(len(forest)), new_cursor(loops, forest)
    at = int(loops.blocks["start"][b])
    while True:
        try:
            restore(arena, held)
            block_median.sweep_blocks(arena, loops, cursor, np.empty(0), RANGE, at, b, start, stop)
            break
        except ArenaFull:
            arena = enlarged(arena)
    book = arena.ledger[0]
    summary = arena.summaries[book["settled"]]
    hulls = arena.hulls[summary["hull"] : summary["hull"] + 2 * summary["counts"]]
    rows = [row for head, end, _ in hulls.tolist() for row in range(head, end)]
    sizes = hulls["end"] - hulls["head"]
    return int(summary["least"]), sizes, arena.lines[rows], arena.pairs[: book["pair"]].copy()
