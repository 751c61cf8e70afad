"""What the active demands reach among points. A k-d tree of the sites answers; nothing is stored.

Most boxes lie wholly within or beyond nearly every demand's reach, so few pairs are measured.
"""

import numpy as np

from spanloc.distances.point_searches import distance_of
from spanloc.distances.points import PointDistances, between
from spanloc.methods.covering.columns import Bits, Columns, maximal, no_bits
from spanloc.model.distances import Sites
from spanloc.model.points import Metric
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.structure.kd_tree import (
    KdTree,
    Point,
    greatest_square,
    is_leaf,
    kd_tree,
    least_square,
    square_to_row,
)

SAMPLE = 500  # sites by which the size of a demand's reach is judged
LATEST = 8  # a site is left out if one of so many before it covers as much

_DEPTH = 64


class PointReach:
    """As `StoredReach`."""

    def __init__(self, distances: PointDistances, candidate: Flags, control: Control) -> None:
        self._control, self._points = control, distances.points
        self._candidates = np.flatnonzero(candidate)
        self._tree = kd_tree(self._points.site[self._candidates])
        self._at, self.pairs = np.empty((0, 3)), 0.0

    def add(self, demands: Ints, reach: Floats) -> None:
        at, stride = self._points.demand[demands], len(self._candidates) // SAMPLE + 1
        sample = self._points.site[self._candidates[self._tree.point[::stride]]]
        self.pairs += stride * int(
            (between(self._points.metric, at, sample) <= reach[:, None]).sum()
        )
        self._at = np.r_[self._at, at]

    def columns(self, rows: Ints, reach: Floats) -> Columns:
        bits, site = no_bits(len(self._candidates), len(rows)), np.empty_like(self._candidates)
        doubtful = np.tile(np.arange(len(rows)), (_DEPTH, 1))
        path = no_bits(_DEPTH, len(rows)), doubtful, np.zeros(_DEPTH, int), np.zeros(_DEPTH, int)
        count = _list_sets(self._points.metric, self._tree, self._at[rows], reach, path, bits, site)
        sites = Sites.on(self._candidates[site[:count]])
        return maximal(Columns(sites, bits[:count], len(rows)), self._control)

    def cells(self, sites: Sites, rows: Ints) -> Ints:
        at = self._points.site[sites.vertex]
        return between(self._points.metric, self._at[rows], at).argmin(axis=1)

    def center(self, rows: Ints, weight: Floats, allowed: float) -> int:
        found = _most_central(self._points.metric, self._tree, self._at[rows], weight, allowed)
        return int(self._candidates[found]) if found >= 0 else -1


@inline
def _point(points: Floats, i: int) -> Point:
    return points[i, 0], points[i, 1], points[i, 2]


@helper
def _is_new(bits: Bits, count: int) -> bool:
    """Whether set number `count` lies within none of the latest before it."""
    for other in range(max(count - LATEST, 0), count):
        more = 0
        for word in range(bits.shape[1]):
            more |= bits[count, word] & ~bits[other, word]
        if not more:
            return False
    return True


@kernel
def _list_sets(
    metric: Metric,
    tree: KdTree,
    demands: Floats,
    reach: Floats,
    path: tuple[Bits, Ints, Ints, Ints],
    bits: Bits,
    site: Ints,
) -> int:
    """List sites and the demands that they cover, such that every site's set lies within one.

    For the box at each depth, `path` has the demands that are `sure` to reach all its sites, those
    that are `doubtful` and their number, and the box that comes after it.
    """
    sure, doubtful, doubts, after = path
    doubts[0], after[0], depth, b, count = len(demands), len(tree.boxes), 0, 0, 0
    while b < len(tree.boxes):
        while after[depth] <= b:
            depth -= 1
        box, depth = tree.boxes[b], depth + 1
        doubts[depth], after[depth] = 0, box.after
        for word in range(bits.shape[1]):
            sure[depth, word] = sure[depth - 1, word]
        for i in doubtful[depth - 1, : doubts[depth - 1]]:
            if distance_of(metric, greatest_square(box, _point(demands, i))) <= reach[i]:
                sure[depth, i >> 6] |= 1 << (i & 63)
            elif distance_of(metric, least_square(box, _point(demands, i))) <= reach[i]:
                doubtful[depth, doubts[depth]] = i
                doubts[depth] += 1
        if doubts[depth] and not is_leaf(box):
            b += 1
            continue
        for row in range(box.start, box.stop if doubts[depth] else box.start + 1):
            for word in range(bits.shape[1]):
                bits[count, word] = sure[depth, word]
            for i in doubtful[depth, : doubts[depth]]:
                if distance_of(metric, square_to_row(tree, row, _point(demands, i))) <= reach[i]:
                    bits[count, i >> 6] |= 1 << (i & 63)
            site[count] = tree.point[row]
            count += _is_new(bits, count)
        b = box.after
    return count


@kernel
def _most_central(
    metric: Metric, tree: KdTree, demands: Floats, weight: Floats, most: float
) -> int:
    """The site that is best for the worst of these demands, if that costs at most `most`; or -1."""
    best, b = -1, 0
    while b < len(tree.boxes):
        box, i = tree.boxes[b], 0
        while i < len(demands) and (
            weight[i] * distance_of(metric, least_square(box, _point(demands, i))) <= most
        ):
            i += 1
        if i < len(demands):
            b = box.after
            continue
        b += 1
        for row in range(box.start, box.stop if is_leaf(box) else 0):
            worst = 0.0
            for i in range(len(demands)):
                square = square_to_row(tree, row, _point(demands, i))
                worst = max(worst, weight[i] * distance_of(metric, square))
            if worst <= most:
                best, most = tree.point[row], worst
    return best
