"""The cover of a whole network, one block at a time.

Cover states are totally ordered, so a block need hand its top only the best state of any of its
own spanning trees.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from spanloc.distances.graphs import topology_in
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Ints, Record, Records, record_type
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.runtime.parallel import COVER_SECONDS
from spanloc.structure.biconnected import Skeleton, is_cycle
from spanloc.structure.enumeration import Cursor, advance_block, new_cursor, seek_block
from spanloc.structure.topology import block_ranges
from spanloc.trees.cover.recurrence import STATE, Demands, TreeCover, climb, new_cover, reset
from spanloc.trees.cover.sites import demands_of, sites_opened

LONG_CYCLE = 5
"""From this many edges on, scanning a cycle's arms is faster than trying each of its trees."""

STEPS_PER_CALL = 1 << 21
"""A pass returns after about this much work, and leaves a block that has more to its caller."""

UNDECIDED = -1


STOP = record_type(ints="vertex count", floats="at error need need_at_top have_at_top")
"""A vertex of an arm, `at + error` from the top, with the result of the arm that begins there."""


class Arms(NamedTuple):
    forward: Records
    backward: Records
    queue: Ints


def new_arms(longest: int) -> Arms:
    return Arms(np.empty(longest, STOP), np.empty(longest, STOP), np.empty(longest, np.int64))


class CoverWorkspace(NamedTuple):
    """The memory of one pass. After it, `cursor.forest` has each block's winning tree."""

    cover: TreeCover
    cursor: Cursor
    saved: Records
    arms: Arms


def new_workspace(skeleton: Skeleton, forest: Records) -> CoverWorkspace:
    n, longest = len(forest), int(skeleton.chains["edges"].max(initial=0))
    return CoverWorkspace(
        new_cover(n), new_cursor(skeleton, forest), np.empty(n, STATE), new_arms(longest)
    )


@kernel
def _best_tree(
    demands: Demands,
    skeleton: Skeleton,
    space: CoverWorkspace,
    b: int,
    start: int,
    stop: int,
    count: int,
) -> tuple[int, float, float, int]:
    """The best state at the top among block b's trees `start:stop`, and the first tree to give it.

    Leaves the states as it found them.
    """
    states, saved, block = space.cover.states, space.saved, skeleton.blocks[b]
    top, winner = states[block.top], start
    own_need, own_have = top.need, top.have
    best_count, best_need, best_have = len(states) + 1, 0.0, 0.0
    for v in range(block.start, block.stop):
        saved[v].need, saved[v].have = states[v].need, states[v].have
    seek_block(skeleton, space.cursor, block, start)
    for index in range(start, stop):
        top.need = top.have = np.inf
        opened = climb(demands, space.cover, space.cursor.forest, block.start, block.stop, count)
        need = np.inf if top.have <= top.need else top.need
        if beats(opened, need, top.have, best_count, best_need, best_have):
            best_count, best_need, best_have, winner = opened, need, top.have, index
        for v in range(block.start, block.stop):
            states[v].need, states[v].have = saved[v].need, saved[v].have
        advance_block(skeleton, space.cursor, block)
    top.need, top.have = own_need, own_have
    return best_count, best_need, best_have, winner


@kernel
def climb_blocks(
    demands: Demands,
    skeleton: Skeleton,
    space: CoverWorkspace,
    radius: float,
    b: int,
    tree: int,
    count: int,
) -> tuple[int, bool, int]:
    """Go on with a pass from block b, with `count` facilities open. Block 0 begins one.

    Returns (b, waiting, count), with b past the last block at the end. If `waiting`, all below
    block b is done, and the caller is to find its best tree and pass that as `tree`.
    """
    forest, blocks, work = space.cursor.forest, skeleton.blocks, 0
    if b == 0 and tree == UNDECIDED:
        reset(demands, space.cover, forest, radius)
    while work < STEPS_PER_CALL:
        if tree == UNDECIDED:
            start = blocks[b - 1].stop if b else 0
            stop = blocks[b].start if b < len(blocks) else len(forest)
            count = climb(demands, space.cover, forest, start, stop, count)
            if b == len(blocks):
                return b + 1, False, count
        block = blocks[b]
        steps = block.stop - block.start
        if is_cycle(block) and block.trees >= LONG_CYCLE:
            chain = skeleton.chains[block.first_chain]
            tree = best_cut(demands, space.cover.states, skeleton.links, chain, space.arms)
        elif tree == UNDECIDED:
            steps *= block.trees
            if steps > STEPS_PER_CALL:
                return b, True, count
            tree = _best_tree(demands, skeleton, space, b, 0, block.trees, count)[3]
        seek_block(skeleton, space.cursor, block, tree)
        count = climb(demands, space.cover, forest, block.start, block.stop, count)
        b, tree, work = b + 1, UNDECIDED, work + steps
    return b, False, count


# The best edge to delete from a long cycle, for a cover, in linear time. Deleting an edge leaves
# two arms that hang from the top. Along an arm, the cover opens a facility for the most urgent
# demand, and what it does after that no longer depends on where the arm began. So one scan from the
# top outwards gives the result of every arm, each from an earlier one.


@inline
def beats(
    count: int, need: float, have: float, best_count: int, best_need: float, best_have: float
) -> bool:
    """The order of cover states: fewer facilities, then larger need, then smaller have."""
    if count != best_count:
        return count < best_count
    return need > best_need or (need == best_need and have < best_have)


@helper
def best_cut(demands: Demands, states: Records, links: Records, chain: Record, arms: Arms) -> int:
    """The position in the cycle's chain of the edge whose deletion gives the best state."""
    m = chain.edges
    _share_facilities(states, links, chain)
    for backward in (False, True):
        arm = arms.backward if backward else arms.forward
        _lay_out(arm, states, links, chain, backward)
        _scan(demands, arm, m, arms.queue)
    cut, best_count, best_need, best_have = 0, len(states) + 1, 0.0, 0.0
    for e in range(m):
        a, b = arms.forward[e], arms.backward[m - 1 - e]
        need, have = min(a.need_at_top, b.need_at_top), min(a.have_at_top, b.have_at_top)
        if have <= need:
            need = np.inf
        if beats(a.count + b.count, need, have, best_count, best_need, best_have):
            cut, best_count, best_need, best_have = e, a.count + b.count, need, have
    return cut


@helper
def _share_facilities(states: Records, links: Records, chain: Record) -> None:
    """Tell every vertex of the cycle of the facilities already open, both ways round."""
    for _ in range(2):
        for i in range(chain.edges):
            link = links[chain.first + i]
            near, far = states[link.tail], states[link.head]
            far.have = min(far.have, near.have + link.length)
            link = links[chain.first + chain.edges - 1 - i]
            near, far = states[link.head], states[link.tail]
            far.have = min(far.have, near.have + link.length)


@helper
def _lay_out(arm: Records, states: Records, links: Records, chain: Record, backward: bool) -> None:
    """List the cycle from the top. Sums carry their error (two-sum), so short gaps keep digits."""
    arm[0].vertex, arm[0].at, arm[0].error = links[chain.first].tail, 0.0, 0.0
    for j in range(1, chain.edges):
        link = links[chain.first + (chain.edges - j if backward else j - 1)]
        stop, last = arm[j], arm[j - 1]
        stop.vertex, stop.at = link.tail if backward else link.head, last.at + link.length
        added = stop.at - last.at
        stop.error = last.error + (last.at - (stop.at - added)) + (link.length - added)
        state = states[stop.vertex]
        stop.need = np.inf if state.have <= state.need else state.need


@inline
def _gap(arm: Records, i: int, j: int) -> float:
    return (arm[j].at - arm[i].at) + (arm[j].error - arm[i].error)


@helper
def _scan(demands: Demands, arm: Records, m: int, queue: Ints) -> None:
    """Fill in the result of the arm that begins at each stop.

    Only a demand more urgent than all before it matters. `queue[front:back]` holds those that the
    latest facility covers, in the order in which facilities farther out will leave them behind.
    """
    arm[0].count, arm[0].need, arm[0].need_at_top, arm[0].have_at_top = 0, np.inf, np.inf, np.inf
    urgent = opening = behind = front = back = 0
    for j in range(1, m):
        stop, rest, opened, have = arm[j], arm[j - 1], 0, np.inf
        if stop.need - _gap(arm, urgent, j) < arm[urgent].need:
            urgent = j
            while opening < j and (
                stop.need - _gap(arm, opening, j) < demands.to_site[arm[opening].vertex]
            ):
                opening += 1
            have = demands.to_site[arm[opening].vertex]
            if demands.absolute:
                have = _gap(arm, opening, j) - stop.need
            while front < back and queue[front] < opening:
                if have + _gap(arm, queue[front], opening) <= arm[queue[front]].need:
                    break
                behind, front = queue[front], front + 1
            while front < back and (
                arm[queue[back - 1]].need >= stop.need + _gap(arm, queue[back - 1], j)
            ):
                back -= 1
            queue[back], back = j, back + 1
            rest, opened = arm[behind], int(opening > 0)
        stop.count, stop.need_at_top = rest.count + opened, rest.need_at_top
        stop.have_at_top = rest.have_at_top
        if opened:
            stop.have_at_top = min(rest.have_at_top, have + _gap(arm, 0, opening))
        elif urgent == j:
            stop.need_at_top = stop.need - _gap(arm, 0, j)


# Driving the cover over the blocks, and splitting a block with many trees among the cores.


class CoverPasses:
    """Counts the fewest facilities for one radius after another."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._demands = instance, demands_of(instance)
        self._skeleton = topology_in(instance).skeleton
        self._space = new_workspace(self._skeleton, topology_in(instance).forest)
        self.forest = self._space.cursor.forest
        """The spanning forest along which the last count was made."""

    def count(self, radius: float, control: Control) -> int:
        b, tree, count = 0, UNDECIDED, 0
        while b <= len(self._skeleton.blocks):
            control.check()
            b, waiting, count = climb_blocks(
                self._demands, self._skeleton, self._space, radius, b, tree, count
            )
            tree = self._best_tree(b, control) if waiting else UNDECIDED
        return count

    def sites(self, count: int) -> Sites:
        """The facilities of the last count."""
        return sites_opened(self._instance, self.forest, self._space.cover.openings[:count])

    def _best_tree(self, b: int, control: Control) -> int:
        skeleton, states = self._skeleton, self._space.cover.states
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
    space = new_workspace(skeleton, forest)
    space.cover.states[:] = states
    count, need, have, tree = _best_tree(demands, skeleton, space, b, start, stop, 0)
    return count, -need, have, tree
