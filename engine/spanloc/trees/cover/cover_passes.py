"""Driving the cover over the blocks, and splitting a block with many trees among the cores."""

from functools import partial

from spanloc.distances.graphs import topology_in
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Records
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.parallel import COVER_SECONDS
from spanloc.structure.chains import Skeleton
from spanloc.structure.topology import block_ranges
from spanloc.trees.cover import block_cover
from spanloc.trees.cover.block_cover import UNDECIDED, best_tree_in_range, new_workspace
from spanloc.trees.cover.recurrence import Demands
from spanloc.trees.cover.sites import demands_of, sites_opened


class CoverPasses:
    """Counts the fewest facilities for one radius after another."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._demands = instance, demands_of(instance)
        self._skeleton = topology_in(instance).skeleton
        self._room = new_workspace(self._skeleton, topology_in(instance).forest)
        self.forest = self._room.cursor.forest
        """The spanning forest along which the last count was made."""

    def count(self, radius: float, control: Control) -> int:
        b, tree, count = 0, UNDECIDED, 0
        while b <= len(self._skeleton.blocks):
            control.check()
            b, waiting, count = block_cover.climb_blocks(
                self._demands, self._skeleton, self._room, radius, b, tree, count
            )
            tree = self._best_tree(b, control) if waiting else UNDECIDED
        return count

    def sites(self, count: int) -> Sites:
        """The facilities of the last count."""
        return sites_opened(self._instance, self.forest, self._room.cover.openings[:count])

    def _best_tree(self, b: int, control: Control) -> int:
        skeleton, states = self._skeleton, self._room.cover.states
        ranges = block_ranges(
            skeleton, b, range(skeleton.blocks["trees"][b]), COVER_SECONDS, control
        )
        task = partial(_best_state, self._demands, skeleton, self.forest, states, b)
        best = min(ranges.map(task), default=None)
        if best is None or not ranges.finished:
            raise TimeUp
        return best[-1]


def _best_state(
    demands: Demands,
    skeleton: Skeleton,
    forest: Records,
    states: Records,
    b: int,
    start: int,
    stop: int,
) -> tuple[int, float, float, int]:
    """A range's best state and its tree, as a tuple that sorts the best first."""
    room = new_workspace(skeleton, forest)
    room.cover.states[:] = states
    count, need, have, tree = best_tree_in_range(demands, skeleton, room, b, start, stop)
    return count, -need, have, tree
