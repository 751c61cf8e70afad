"""The p-centers of many small networks in one compiled call, by covers of their blocks.

A quick cover in vector lanes tries eight radii at a time. It only guesses the radius: the plan and
the proof come from the cover of `spanloc.trees`, which then needs about two passes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spanloc.methods.blocks.small_networks import (
    MOST_VERTICES,
    Batch,
    SmallNetwork,
    SmallWorkspace,
    analyse,
    has_few_trees,
    new_memory,
    per_thread,
    set_up,
    skeleton_of,
)
from spanloc.methods.blocks.small_plans import deliver, serve, with_points
from spanloc.runtime.arrays import Floats, Record, Records, record_type
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.runtime.lanes import (
    LANES,
    aligned,
    if_less,
    lesser,
    load,
    minus,
    plus,
    splat,
    store,
    times,
)
from spanloc.runtime.tolerances import PROOF, ROUNDING
from spanloc.structure.biconnected import Skeleton, is_cycle
from spanloc.structure.enumeration import Cursor, advance_block, seek_block
from spanloc.trees.cover.block_cover import UNDECIDED, CoverWorkspace, climb_blocks, new_arms
from spanloc.trees.cover.recurrence import STATE, Demands, TreeCover, midway, new_cover

MOST_RADII = 200
CLOSE = 0.9  # once the bound is this share of the best radius, every other pass tries to prove it

GUESS_PASSES = 8
GUESS_RANGE = 1.5  # times p + 1: how far below the root's radius the first pass looks
GUESS_RATIO, ABSOLUTE_RATIO = 1.006, 1.0002  # between the radii of the last pass
GUESS_STEPS = 8  # for each vertex; the cover in lanes tries every tree, even of a long cycle


END = record_type(floats="leeway weight beyond")
"""The demand that lets a point move the least away from one end of its edge, and lies `beyond`
that end. The weight is 0 if the point serves no demand that way."""


class LaneCover(NamedTuple):
    """Eight covers' states (see `trees.cover.recurrence`), a group of lanes for each vertex."""

    need: Floats
    have: Floats
    saved_need: Floats
    saved_have: Floats
    radii: Floats
    counts: Floats


def solve_centers(batch: Batch) -> None:
    _solve_centers(batch, per_thread(new_memory), *per_thread(_cover_memory))


def _cover_memory() -> tuple[CoverWorkspace, Demands, LaneCover, Records]:
    n = MOST_VERTICES
    space = CoverWorkspace(
        new_cover(n), per_thread(new_memory).cursor, np.empty(n, STATE), new_arms(n)
    )
    lanes = LaneCover._make(aligned(size * LANES) for size in (n, n, n, n, 1, 1))
    anywhere = Demands(np.empty(0), np.empty(n), np.arange(n), np.zeros(n), False)
    return space, anywhere, lanes, np.empty(2 * n, END)


@kernel
def _solve_centers(
    batch: Batch,
    memory: SmallWorkspace,
    whole: CoverWorkspace,
    anywhere: Demands,
    lanes: LaneCover,
    ends: Records,
) -> None:
    """Throughout, no plan meets `low`, and some plan meets `high`."""
    absolute = batch.towards.shape[1] > 0
    for i in range(len(batch.items)):
        item = batch.items[i]
        analyse(batch, item, memory.analysis)
        layout = memory.analysis.layouts[0]
        if not has_few_trees(layout, 0.0):  # a cycle is covered in linear time
            continue
        network, cursor = set_up(batch, item, memory)
        skeleton = skeleton_of(memory.analysis, layout)
        cover = TreeCover(whole.cover.states[: layout.n], whole.cover.openings)
        space = CoverWorkspace(cover, cursor, whole.saved, whole.arms)
        demands = Demands(
            network.weight, anywhere.met_at, anywhere.site, anywhere.to_site, absolute
        )
        low, high, served, proving = 0.0, _radius_from_root(network, demands.met_at), False, False
        radius, hopeful = midway(low, high), 0
        if layout.in_cycles + layout.elsewhere <= GUESS_STEPS * layout.n:
            radius, hopeful = (
                _guess(lanes, network.weight, skeleton, cursor, batch.p, high, absolute),
                3,
            )
        for passes in range(MOST_RADII):
            if low >= high * (1 - PROOF):
                break
            b = count = 0
            while b <= layout.blocks:  # no block is left to the caller
                b, _, count = climb_blocks(demands, skeleton, space, radius, b, UNDECIDED, count)
            if count > batch.p:
                low = radius
            else:
                openings = cover.openings[:count]
                network = _opened(network, memory.points, cursor.forest, openings, absolute)
                reached = serve(network)
                if absolute:
                    network = _balanced(network, ends, reached)
                    reached = serve(network)
                high, served = min(high, reached), True
            proving = passes < hopeful or (not proving and low > CLOSE * high)
            radius = high * (1 - PROOF) if proving else midway(low, high)
        if not served:
            network.is_open[layout.n - 1] = True
            serve(network)
        item.objective, item.bound = deliver(network, batch, i)[1], low


@helper
def _radius_from_root(network: SmallNetwork, met_at: Floats) -> float:
    """Mark the vertices that need a facility, and return a radius that one at the root meets."""
    depth, radius = network.search.distance, 0.0
    depth[len(network.weight)] = 0.0
    for v in range(len(network.weight) - 1, -1, -1):
        met_at[v] = np.inf if network.weight[v] > 0 else 0.0
        depth[v] = depth[network.forest[v].parent] + network.forest[v].length
        radius = max(radius, network.weight[v] * depth[v])
    return radius


@inline
def _opened(
    network: SmallNetwork, points: Records, forest: Records, openings: Records, absolute: bool
) -> SmallNetwork:
    """The network with the facilities of a cover."""
    count = 0
    for v in range(len(network.weight)):
        network.is_open[v] = False
    for opening in openings:
        step, point = forest[opening.step], points[count]
        if absolute and step.parent < len(forest):
            point.near, point.far, point.length = step.child, step.parent, step.length
            point.offset, count = opening.need, count + 1
        else:
            network.is_open[step.child] = True
    return with_points(network, points[:count])


@inline
def _balanced(network: SmallNetwork, ends: Records, radius: float) -> SmallNetwork:
    """Slide each point to where the tightest demands of its two ends cost the same.

    The plan last served meets `radius`, and still does. This is one step of the search in
    `trees.cover.sites`, and near the optimum it lands on the exact radius.
    """
    points, search, n, kept = network.points, network.search, len(network.weight), 0
    for end in ends[: 2 * len(points)]:
        end.leeway, end.weight, end.beyond = np.inf, 0.0, 0.0
    for v in range(n):
        at, leeway = search.source[v] - n, radius / network.weight[v] - search.label[v]
        if at >= 0 and leeway < ends[at].leeway:
            point, end = points[at >> 1], ends[at]
            end.leeway, end.weight = leeway, network.weight[v]
            end.beyond = search.label[v] - (point.length - point.offset if at & 1 else point.offset)
    for k in range(len(points)):
        a, b, length = ends[2 * k], ends[2 * k + 1], points[k].length
        both, span = a.weight + b.weight, a.beyond + length + b.beyond
        from_a, from_b = b.weight * span / both - a.beyond, a.weight * span / both - b.beyond
        near, far = points[k].near, points[k].far
        if from_b < from_a:
            near, far, from_a = far, near, from_b
        if from_a > ROUNDING * radius / both:
            point, kept = points[kept], kept + 1
            point.near, point.far, point.length = near, far, length
            point.offset = min(from_a, length / 2)
        else:
            network.is_open[near] = True
    return with_points(network, points[:kept])


@helper
def _guess(
    lanes: LaneCover,
    weight: Floats,
    skeleton: Skeleton,
    cursor: Cursor,
    p: int,
    high: float,
    absolute: bool,
) -> float:
    """A radius that is likely to be just above the optimum."""
    ratio = math.exp(math.log(GUESS_RANGE * (p + 1)) / LANES)
    for _ in range(GUESS_PASSES):
        radius = high
        for lane in range(LANES):
            radius /= ratio
            lanes.radii[lane] = radius
        _count_covers(lanes, weight, skeleton, cursor, absolute)
        for lane in range(LANES):
            high = lanes.radii[lane] if lanes.counts[lane] <= p else high
        if high > radius:  # else the optimum may be lower still
            if ratio < (ABSOLUTE_RATIO if absolute else GUESS_RATIO):
                break
            ratio = math.exp(math.log(ratio) / (LANES + 1))
    return high


@inline
def _count_covers(
    lanes: LaneCover, weight: Floats, skeleton: Skeleton, cursor: Cursor, absolute: bool
) -> None:
    """The fewest facilities for each of the radii, but for rounding."""
    root, radii, count, at = len(weight) - 1, load(lanes.radii, 0), splat(0.0), 0
    for v in range(len(weight)):
        store(lanes.need, v, times(radii, splat(1 / weight[v])))
        store(lanes.have, v, splat(np.inf))
    for block in skeleton.blocks:
        count = plus(count, _climb(lanes, cursor.forest, at, block.start, absolute))
        count, at = plus(count, _climb_block(lanes, skeleton, cursor, block, absolute)), block.stop
    count = plus(count, _climb(lanes, cursor.forest, at, root, absolute))
    last = if_less(load(lanes.need, root), load(lanes.have, root), splat(1.0), splat(0.0))
    store(lanes.counts, 0, plus(count, last))


@inline
def _climb(lanes: LaneCover, forest: Records, start: int, stop: int, absolute: bool) -> Any:
    """Take the steps `start:stop`, and return how many facilities they open."""
    count, never, zero = splat(0.0), splat(np.inf), splat(0.0)
    for i in range(start, stop):
        child, parent, length = forest[i].child, forest[i].parent, splat(forest[i].length)
        need, have = load(lanes.need, child), load(lanes.have, child)
        need = minus(if_less(need, have, need, never), length)  # below 0, the child must open
        count = plus(count, if_less(need, zero, splat(1.0), zero))
        have = if_less(need, zero, minus(zero, need) if absolute else length, plus(have, length))
        store(
            lanes.need, parent, lesser(if_less(need, zero, never, need), load(lanes.need, parent))
        )
        store(lanes.have, parent, lesser(have, load(lanes.have, parent)))
    return count


@inline
def _climb_block(
    lanes: LaneCover, skeleton: Skeleton, cursor: Cursor, block: Record, absolute: bool
) -> Any:
    """Hand the top the best state of any of the block's trees, lane by lane."""
    top, never, zero = block.top, splat(np.inf), splat(0.0)
    own_need, own_have = load(lanes.need, top), load(lanes.have, top)
    best_count, best_need, best_have = never, zero, never
    for v in range(block.start, block.stop):
        store(lanes.saved_need, v, load(lanes.need, v))
        store(lanes.saved_have, v, load(lanes.have, v))
    for tree in range(block.trees):
        if tree == 0 or is_cycle(block):
            seek_block(skeleton, cursor, block, tree)
        else:
            advance_block(skeleton, cursor, block)
        for v in range(block.start, block.stop):
            store(lanes.need, v, load(lanes.saved_need, v))
            store(lanes.have, v, load(lanes.saved_have, v))
        store(lanes.need, top, never)
        store(lanes.have, top, never)
        count = _climb(lanes, cursor.forest, block.start, block.stop, absolute)
        need, have = load(lanes.need, top), load(lanes.have, top)
        need = if_less(need, have, need, never)
        wins = _sign(count, best_count, _sign(best_need, need, _sign(have, best_have, zero)))
        best_count = lesser(count, best_count)
        best_need = if_less(wins, zero, need, best_need)
        best_have = if_less(wins, zero, have, best_have)
    store(lanes.need, top, lesser(own_need, best_need))
    store(lanes.have, top, lesser(own_have, best_have))
    return best_count


@inline
def _sign(a: Any, b: Any, if_equal: Any) -> Any:
    """-1 where a is below b, and 1 where it is above."""
    return if_less(a, b, splat(-1.0), if_less(b, a, splat(1.0), if_equal))
