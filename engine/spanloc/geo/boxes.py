"""The points that lie beside each of many segments, however long those are.

An index by bounding boxes would test a long slanting segment against most points. This one follows
the segment itself down a k-d tree, so it meets about the square root of their number.
"""

import numpy as np

from spanloc.runtime.arrays import Flags, Floats, Ints

_PAIRS_AT_ONCE = 1 << 14  # so that the temporaries stay in the cache


def points_beside(a: Floats, b: Floats, margin: Floats, points: Floats) -> tuple[Ints, Ints]:
    """Pairs of a segment ab and a point, among them all that are within the segment's margin."""
    found = [np.empty((2, 0), np.int64)]
    if not len(a) or not len(segments := np.flatnonzero(_may_hold(a, b, margin, points))):
        return found[0][0], found[0][1]
    order, boxes = _tree(points)
    middle, half = ((a + b) / 2).T, ((b - a) / 2).T
    margin = margin + 1e-14 * np.abs(points).max()
    extent, across = np.abs(half) + margin, margin * np.hypot(*half)
    stack = [(0, segments, np.zeros(len(segments), np.int64))]
    while stack:
        depth, segment, box = stack.pop()
        if len(box) > _PAIRS_AT_ONCE:
            parts = zip(np.array_split(segment, 2), np.array_split(box, 2))
            stack += [(depth, *part) for part in parts]
            continue
        # They are apart if their shadows are: on x, on y, or on the normal of the segment.
        x, y, width, height = boxes[depth].take(box, axis=1)
        x, y = x - middle[0][segment], y - middle[1][segment]
        run, rise = half[0][segment], half[1][segment]
        meets = abs(x * rise - y * run) <= width * abs(rise) + height * abs(run) + across[segment]
        meets &= (abs(x) <= width + extent[0][segment]) & (abs(y) <= height + extent[1][segment])
        segment, box = segment[meets], box[meets]
        if depth == len(boxes) - 1:
            found.append(np.array([segment, order[box]]))
        elif len(box):
            stack.append((depth + 1, np.r_[segment, segment], np.r_[2 * box, 2 * box + 1]))
    segment, point = np.hstack(found)
    return np.divmod(np.unique(segment * len(points) + point), len(points))


def _tree(points: Floats) -> tuple[Ints, list[Floats]]:
    """The point of each leaf; and by depth, the x, y, half width and half height of each box.

    Box i holds the boxes 2i and 2i + 1 of the next depth. Some points repeat, to fill the leaves.
    """
    depths = (len(points) - 1).bit_length()
    order, boxes = np.arange(1 << depths) * len(points) >> depths, []
    for depth in range(depths + 1):
        rows = order.reshape(1 << depth, -1)
        xy = points.T[:, rows]
        low, high = xy.min(axis=2), xy.max(axis=2)
        boxes.append(np.r_[low + high, high - low] / 2)
        along = xy[(high - low).argmax(axis=0), np.arange(len(rows))]
        halves = along.argpartition(rows.shape[1] // 2, axis=1)
        order = np.take_along_axis(rows, halves, axis=1).ravel()
    return order, boxes


def _may_hold(a: Floats, b: Floats, margin: Floats, points: Floats) -> Flags:
    """Whether the box round each segment ab may hold a point, by counts on a coarse grid."""
    cells = min(1024, 4 * len(points))
    low, high = np.minimum(a, b) - margin[:, None], np.maximum(a, b) + margin[:, None]
    corner, size = low.min(axis=0), np.maximum(high.max(axis=0) - low.min(axis=0), 1e-300)
    (x0, y0), (x1, y1), (x, y) = (
        (((xy - corner).clip(0, size) / size) * cells).astype(np.int64).T + 1
        for xy in (low, high, points)
    )
    counts = np.bincount(x * (cells + 2) + y, minlength=(cells + 2) ** 2).reshape(cells + 2, -1)
    below = counts.cumsum(axis=0).cumsum(axis=1)
    return below[x1, y1] - below[x0 - 1, y1] - below[x1, y0 - 1] + below[x0 - 1, y0 - 1] > 0
