"""Driving the cover over the blocks, and spreading a block with many trees over the cores."""

from functools import partial

from spanloc.distances.graphs import topology_in
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Records
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.parallel import COVER_SECONDS
from spanloc.structure.chains import Loops
from spanloc.structure.topology import block_ranges
from spanloc.trees.cover import block_cover
from spanloc.trees.cover.block_cover import UNDECIDED, best_tree_in_range, new_sweep
from spanloc.trees.cover.recurrence import Demands
from spanloc.trees.cover.sites import demands_of, sites_opened


class CoverSweeps:
    """Counts the fewest facilities for one radius after another."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._demands = instance, demands_of(instance)
        self._loops = topology_in(instance).loops
        self._sweep = new_sweep(self._loops, topology_in(instance).forest)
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
        ranges = block_ranges(loops, b, range(loops.blocks["trees"][b]), COVER_SECONDS, control)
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
