"""The best edge to delete from a long cycle, for a cover, in linear time.

Deleting an edge leaves two arms that hang from the top. Along an arm, the cover opens a facility
for the most urgent demand, and what it does after that no longer depends on where the arm began.
So one scan from the top outwards gives the result of every arm, each from an earlier one.
"""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Ints, Record, Records, record_type
from spanloc.runtime.jit import helper, inline
from spanloc.trees.cover.recurrence import Demands

STOP = record_type(ints="vertex count", floats="at error need need_at_top have_at_top")
"""A vertex of an arm, `at + error` from the top, with the result of the arm that begins there."""


class Arms(NamedTuple):
    forward: Records
    backward: Records
    queue: Ints


def new_arms(longest: int) -> Arms:
    return Arms(np.empty(longest, STOP), np.empty(longest, STOP), np.empty(longest, np.int64))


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
