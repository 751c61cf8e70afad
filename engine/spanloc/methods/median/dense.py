"""A first try at the median of a small network, on all its distances, with little Python around it.

The root's own rounds spend a millisecond each on searches and caps, which a small network can save.
"""

import numpy as np

from spanloc.distances.all_pairs import all_pairs
from spanloc.distances.graphs import is_undirected, topology_in
from spanloc.methods.median.ascent import UNGROUPED, ascend
from spanloc.methods.median.incumbent import MOST_GAIN, MedianIncumbent
from spanloc.methods.median.relaxation import USED, MedianNode, new_ascent
from spanloc.methods.median.strips import Strips, gain_of
from spanloc.methods.median.swaps import swapped
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance
from spanloc.model.problems import Count
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.jit import kernel
from spanloc.runtime.lanes import LANES, aligned

MOST_VERTICES = 700
ROUNDS = 20, 20, 30, 40, 60  # iterations of one ascent; a plan is made after each
SMOOTHING, DECAY = 0.1, 0.98
STALLED = 0.8  # two rounds in turn that leave this share of the gap are the last


def first_try(
    instance: Instance, count: Count, free: Ints, control: Control
) -> tuple[MedianIncumbent, MedianNode] | None:
    """The best plan found with its bound, and where the ascent ended. None if this does not suit.

    That node is by site and by demand.
    """
    suits = len(instance.weight) <= MOST_VERTICES and is_undirected(instance)
    if not (suits and instance.distances.pieces.number == 1 and 0 < count.least < len(free)):
        return None
    if control.expired() or (distance := all_pairs(topology_in(instance).graph)) is None:
        return None
    demands = np.flatnonzero(instance.weight)
    strips, cap = _whole_columns(instance, distance, free, demands)
    costs, plan = strips.cost.reshape(len(free), -1), np.empty(count.least, np.int64)
    _add_greedily(strips, cap.copy(), np.full(len(free), np.inf), plan)
    best = MedianIncumbent(instance, count, control, plan=np.sort(free[plan]))
    if not best.has_gap():
        return None
    cap, none = np.minimum(cap, 2 * best.value), np.zeros(len(free))
    multiplier, stride = _start(costs[plan], cap, best.cost_per_site)
    usage = np.bincount(plan, minlength=len(free)).astype(np.float64)
    node = MedianNode(np.arange(len(free)), np.full(len(free), UNGROUPED), 0, multiplier, usage)
    ascent = new_ascent(node, cap, stride, none, SMOOTHING * best.cost_per_site)
    choice, progress, gaps = node.choice(count), ascent.progress[0], [np.inf, np.inf]
    progress["fixing"], progress["decay"] = True, DECAY
    for iterations in ROUNDS:
        progress["cutoff"] = best.cutoff
        ascend(strips, choice, ascent, iterations)
        best.raise_bound(float(progress["bound"]))
        left = choice.free[: progress["free"]]
        gaps.append(best.value - best.bound)
        if best.bound >= best.cutoff or not len(left) or gaps[-1] > STALLED * gaps[-3]:
            break
        ranked = left[np.argsort(-ascent.usage[left], kind="stable")]
        used = ranked[: np.count_nonzero(ascent.usage[left] > USED)]
        plan = swapped(strips, cap, none, count, ranked[: count.most], used, control)
        best.offer(
            Sites.on(np.sort(free[plan])), float(np.minimum(costs[plan].min(axis=0), cap).sum())
        )
        if len(left) <= count.least:
            best.raise_bound(np.inf)
        if not best.has_gap():
            break
    multiplier, usage = np.zeros((2, len(distance)))
    multiplier[demands], usage[free] = ascent.multipliers.mean[: len(demands)], ascent.usage
    return best, node._replace(free=np.sort(free[left]), multiplier=multiplier, usage=usage)


def _whole_columns(
    instance: Instance, distance: Floats, sites: Ints, demands: Ints
) -> tuple[Strips, Floats]:
    """And by row, what it costs with no new site, or else more than with any. Padding costs 0."""
    each = -(-len(demands) // LANES)
    cost, cap = aligned(len(sites) * each * LANES), np.zeros(each * LANES)
    _weigh(distance, sites, demands, instance.weight, cost.reshape(len(sites), -1))
    far = np.minimum(instance.to_existing[demands], 4 * distance[0].max())
    cap[: len(demands)] = instance.weight[demands] * far
    strip = np.tile(np.arange(each, dtype=np.int32), len(sites))
    return Strips(np.arange(len(sites) + 1) * each, strip, cost), cap


def _start(costs: Floats, cap: Floats, cost_per_site: float) -> tuple[Floats, Floats]:
    """The multipliers and strides that `MedianRelaxation` would take from this plan's costs."""
    costs = np.vstack([costs, cap])
    cell, (first, second) = costs.argmin(axis=0), np.minimum(np.partition(costs, 1, 0)[:2], cap)
    scale = np.minimum(np.where(second > 0, second, cap), cost_per_site)
    stride = scale / np.maximum(np.bincount(cell, scale)[cell], np.finfo(float).tiny)
    return first + np.minimum((second - first) / 2, MOST_GAIN * cost_per_site * stride), stride


@kernel
def _weigh(distance: Floats, sites: Ints, demands: Ints, weight: Floats, cost: Floats) -> None:
    for j in range(len(sites)):
        for i in range(cost.shape[1]):
            cost[j, i] = (
                weight[demands[i]] * distance[sites[j], demands[i]] if i < len(demands) else 0
            )


@kernel
def _add_greedily(strips: Strips, paid: Floats, most: Floats, plan: Ints) -> None:
    """Each site gains the most. `most` bounds each gain, which only falls, so few are redone."""
    for k in range(len(plan)):
        top, gain = -1, -1.0
        for j in range(len(most)):
            if most[j] > gain:
                most[j] = gain_of(strips, paid, j)
                top, gain = (j, most[j]) if most[j] > gain else (top, gain)
        plan[k], most[top] = top, -np.inf
        for i in range(len(paid)):
            paid[i] = min(paid[i], strips.cost[top * len(paid) + i])
