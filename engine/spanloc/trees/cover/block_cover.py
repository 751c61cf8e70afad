"""The cover of a whole network, one block at a time.

Cover states are totally ordered, so a block need hand its top only the best state of any of its
own spanning trees.
"""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Record, Records
from spanloc.runtime.jit import helper, kernel
from spanloc.structure.chains import Skeleton, is_cycle
from spanloc.structure.enumeration import Cursor, advance_block, new_cursor, seek_block
from spanloc.trees.cover.long_cycle import Arms, beats, best_cut, new_arms
from spanloc.trees.cover.recurrence import STATE, Cover, Demands, climb, new_cover, reset

LONG_CYCLE = 5
"""From this many edges on, scanning a cycle's arms is faster than trying each of its trees."""

STEPS_PER_CALL = 1 << 21
"""A pass returns after about this much work, and leaves a block that has more to its caller."""

UNDECIDED = -1


class Workspace(NamedTuple):
    """Room for one pass. After it, `cursor.forest` has each block's winning tree."""

    cover: Cover
    cursor: Cursor
    saved: Records
    arms: Arms


def new_workspace(skeleton: Skeleton, forest: Records) -> Workspace:
    n, longest = len(forest), int(skeleton.chains["edges"].max(initial=0))
    return Workspace(
        new_cover(n), new_cursor(skeleton, forest), np.empty(n, STATE), new_arms(longest)
    )


@helper
def _best_tree(
    demands: Demands,
    skeleton: Skeleton,
    room: Workspace,
    block: Record,
    start: int,
    stop: int,
    count: int,
) -> tuple[int, float, float, int]:
    """The best state at the top among a block's trees `start:stop`, and the first tree to give it.

    Leaves the states as it found them.
    """
    states, saved = room.cover.states, room.saved
    top, winner = states[block.top], start
    own_need, own_have = top.need, top.have
    best_count, best_need, best_have = len(states) + 1, 0.0, 0.0
    for v in range(block.start, block.stop):
        saved[v].need, saved[v].have = states[v].need, states[v].have
    seek_block(skeleton, room.cursor, block, start)
    for index in range(start, stop):
        top.need = top.have = np.inf
        opened = climb(demands, room.cover, room.cursor.forest, block.start, block.stop, count)
        need = np.inf if top.have <= top.need else top.need
        if beats(opened, need, top.have, best_count, best_need, best_have):
            best_count, best_need, best_have, winner = opened, need, top.have, index
        for v in range(block.start, block.stop):
            states[v].need, states[v].have = saved[v].need, saved[v].have
        advance_block(skeleton, room.cursor, block)
    top.need, top.have = own_need, own_have
    return best_count, best_need, best_have, winner


@kernel
def best_tree_in_range(
    demands: Demands, skeleton: Skeleton, room: Workspace, b: int, start: int, stop: int
) -> tuple[int, float, float, int]:
    return _best_tree(demands, skeleton, room, skeleton.blocks[b], start, stop, 0)


@kernel
def climb_blocks(
    demands: Demands,
    skeleton: Skeleton,
    room: Workspace,
    radius: float,
    b: int,
    tree: int,
    count: int,
) -> tuple[int, bool, int]:
    """Go on with a pass from block b, with `count` facilities open. Block 0 begins one.

    Returns (b, waiting, count), with b past the last block at the end. If `waiting`, all below
    block b is done, and the caller is to find its best tree and pass that as `tree`.
    """
    forest, blocks, work = room.cursor.forest, skeleton.blocks, 0
    if b == 0 and tree == UNDECIDED:
        reset(demands, room.cover, forest, radius)
    while work < STEPS_PER_CALL:
        if tree == UNDECIDED:
            start = blocks[b - 1].stop if b else 0
            stop = blocks[b].start if b < len(blocks) else len(forest)
            count = climb(demands, room.cover, forest, start, stop, count)
            if b == len(blocks):
                return b + 1, False, count
        block = blocks[b]
        steps = block.stop - block.start
        if is_cycle(block) and block.trees >= LONG_CYCLE:
            chain = skeleton.chains[block.first_chain]
            tree = best_cut(demands, room.cover.states, skeleton.links, chain, room.arms)
        elif tree == UNDECIDED:
            steps *= block.trees
            if steps > STEPS_PER_CALL:
                return b, True, count
            tree = _best_tree(demands, skeleton, room, block, 0, block.trees, count)[3]
        seek_block(skeleton, room.cursor, block, tree)
        count = climb(demands, room.cover, forest, block.start, block.stop, count)
        b, tree, work = b + 1, UNDECIDED, work + steps
    return b, False, count
