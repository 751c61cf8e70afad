"""The vertex p-center of many small networks, by bisection on the cover of their blocks."""

import numpy as np

from spanloc.methods.small.measuring import MOST_ADDED, Batch, Plan, deliver, serve
from spanloc.methods.small.preparing import MOST_VERTICES, Prepared, skeleton_at
from spanloc.methods.small.room import Room, kept, new_room, set_up
from spanloc.runtime.arrays import Floats, Records
from spanloc.runtime.jit import helper, kernel
from spanloc.runtime.tolerances import PROOF
from spanloc.trees.cover.block_cover import UNDECIDED, Workspace, climb_blocks
from spanloc.trees.cover.long_cycle import new_arms
from spanloc.trees.cover.recurrence import STATE, Cover, Demands, midway, new_cover

MOST_PASSES = 200
CLOSE = 0.9  # once the bound is this share of the best radius, every other pass tries to prove it


def solve_centers(prepared: Prepared, batch: Batch) -> None:
    _solve(prepared, batch, kept(new_room), *kept(_new_memory))


def _new_memory() -> tuple[Workspace, Demands]:
    n = MOST_VERTICES
    space = Workspace(new_cover(n), kept(new_room).cursor, np.empty(n, STATE), new_arms(n))
    return space, Demands(np.empty(0), np.empty(n), np.arange(n), np.zeros(n), False)


@kernel
def _solve(
    prepared: Prepared, batch: Batch, room: Room, whole: Workspace, anywhere: Demands
) -> None:
    """Throughout, no plan meets `low`, and the first `best` of `room.sites` meet `high`."""
    for i in range(len(batch.items)):
        item = batch.items[i]
        layout = prepared.layouts[item.layout]
        if not layout.fits:
            continue
        plan, cursor, position = set_up(prepared, batch, item, room)
        skeleton = skeleton_at(prepared, layout)
        cover = Cover(whole.cover.states[: layout.n], whole.cover.openings)
        space = Workspace(cover, cursor, whole.saved, whole.arms)
        demands = Demands(
            plan.weight, anywhere.met_at, anywhere.site, anywhere.to_site, anywhere.absolute
        )
        low, high, best, proving = 0.0, _start(plan, demands.met_at), 0, False
        for _ in range(MOST_PASSES):
            if low >= high * (1 - PROOF):
                break
            proving = not proving and low > CLOSE * high
            radius = high * (1 - PROOF) if proving else midway(low, high)
            b = count = 0
            while b <= layout.blocks:  # no block of a graph that fits is left to the caller
                b, _, count = climb_blocks(demands, skeleton, space, radius, b, UNDECIDED, count)
            if count > batch.p:
                low = radius
                continue
            reached = _radius_of(plan, cursor.forest, cover.openings, count)
            if reached < high:
                high, best = reached, count
                for k in range(count):
                    room.sites[k] = cursor.forest[cover.openings[k].step].child
        if best and batch.p - best <= MOST_ADDED:
            item.objective = deliver(plan, room.sites[:best], position, batch, i)[1]
            item.bound = low


@helper
def _start(plan: Plan, met_at: Floats) -> float:
    """Mark the vertices that need a facility, and return a radius that one facility meets."""
    heaviest = length = 0.0
    for v in range(len(plan.weight)):
        met_at[v] = np.inf if plan.weight[v] > 0 else 0.0
        heaviest, length = max(heaviest, plan.weight[v]), length + plan.forest[v].length
    return 2 * heaviest * length


@helper
def _radius_of(plan: Plan, forest: Records, openings: Records, count: int) -> float:
    for v in range(len(plan.weight)):
        plan.is_open[v] = False
    for k in range(count):
        plan.is_open[forest[openings[k].step].child] = True
    worst = serve(plan)
    return plan.weight[worst] * plan.search.label[worst]
