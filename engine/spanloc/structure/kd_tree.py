"""A k-d tree (Bentley, 1975): points, in boxes that are halved until each holds one strip.

The boxes are listed depth first. So a search needs no stack: it goes on to the next box to enter
this one, and to `after` to pass it by.
"""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Floats, Ints, Record, Records, record_type
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.runtime.lanes import LANES, aligned

BOX = record_type(short_ints="start stop after earliest", floats="x0 y0 z0 x1 y1 z1")
"""It has the rows `start:stop`, and `earliest` is the least number of a point among them."""

Point = tuple[float, float, float]


class KdTree(NamedTuple):
    boxes: Records
    point: Ints
    """By row, the number of its point."""
    x: Floats
    y: Floats
    z: Floats
    """By row, and padded to whole strips."""

    def by_row(self, values: Floats) -> Floats:
        rows = aligned(len(self.x))
        rows[: len(self.point)] = values[self.point]
        return rows

    def greatest(self, by_row: Floats) -> Floats:
        """By box, the greatest of its rows' values."""
        greatest = np.empty(len(self.boxes))
        _find_greatest(self.boxes, by_row, greatest)
        return greatest


def kd_tree(points: Floats, in_order: bool = False) -> KdTree:
    """Of one or more rows of x, y and z. If they must stay `in_order`, boxes may overlap."""
    n, strips = len(points), -(-len(points) // LANES)
    x, y, z = (aligned(LANES * strips) for _ in range(3))
    x[:n], y[:n], z[:n] = points.T
    tree = KdTree(np.zeros(2 * strips - 1, BOX), np.arange(n), x, y, z)
    tree.boxes["stop"][0] = n
    _divide(tree, in_order)
    return tree


@inline
def is_leaf(box: Record) -> bool:
    return bool(box.stop - box.start <= LANES)


@inline
def point_at(tree: KdTree, row: int) -> Point:
    return tree.x[row], tree.y[row], tree.z[row]


@inline
def squared(x: float, y: float, z: float) -> float:
    return x * x + y * y + z * z


# These three round alike, and each step is monotone. So a box's bounds hold to the last bit.


@inline
def square_to_row(tree: KdTree, row: int, at: Point) -> float:
    return squared(tree.x[row] - at[0], tree.y[row] - at[1], tree.z[row] - at[2])


@inline
def least_square(box: Record, at: Point) -> float:
    x, y, z = at
    return squared(
        max(box.x0 - x, x - box.x1, 0.0),
        max(box.y0 - y, y - box.y1, 0.0),
        max(box.z0 - z, z - box.z1, 0.0),
    )


@inline
def greatest_square(box: Record, at: Point) -> float:
    x, y, z = at
    return squared(
        max(box.x1 - x, x - box.x0), max(box.y1 - y, y - box.y0), max(box.z1 - z, z - box.z0)
    )


@kernel
def _divide(tree: KdTree, in_order: bool) -> None:
    """Fit each box to its points, and halve it across its longest side."""
    for b in range(len(tree.boxes)):
        box = tree.boxes[b]
        box.x0, box.x1 = _extent(tree.x, box)
        box.y0, box.y1 = _extent(tree.y, box)
        box.z0, box.z1 = _extent(tree.z, box)
        box.earliest = len(tree.point)
        for row in range(box.start, box.stop):
            box.earliest = min(box.earliest, tree.point[row])
        strips = (box.stop - box.start + LANES - 1) // LANES
        box.after = b + 2 * strips - 1
        if strips > 1:
            middle = box.start + LANES * (strips // 2)
            wide, deep, high = box.x1 - box.x0, box.y1 - box.y0, box.z1 - box.z0
            axis = tree.x if wide >= max(deep, high) else tree.y if deep >= high else tree.z
            if not in_order:
                _select(tree, axis, box.start, box.stop - 1, middle)
            left, right = tree.boxes[b + 1], tree.boxes[b + 2 * (strips // 2)]
            left.start, left.stop, right.start, right.stop = box.start, middle, middle, box.stop


@helper
def _extent(axis: Floats, box: Record) -> tuple[float, float]:
    low, high = np.inf, -np.inf
    for value in axis[box.start : box.stop]:
        low, high = min(low, value), max(high, value)
    return low, high


@helper
def _select(tree: KdTree, axis: Floats, low: int, high: int, middle: int) -> None:
    """Move the rows from `low` to `high` until none before `middle` exceeds one from there on."""
    draw = 1
    while low < high:
        draw = draw * 48271 % 2147483647  # a fixed pivot is quadratic on some sorted inputs
        pivot, i, j = axis[low + draw % (high - low + 1)], low, high
        while i <= j:
            while axis[i] < pivot:
                i += 1
            while axis[j] > pivot:
                j -= 1
            if i <= j:
                tree.point[i], tree.point[j] = tree.point[j], tree.point[i]
                for values in (tree.x, tree.y, tree.z):
                    values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = (i if j < middle else low), (j if middle < i else high)


@kernel
def _find_greatest(boxes: Records, by_row: Floats, greatest: Floats) -> None:
    for b in range(len(boxes) - 1, -1, -1):
        if is_leaf(boxes[b]):
            greatest[b] = _extent(by_row, boxes[b])[1]
        else:
            greatest[b] = max(greatest[b + 1], greatest[boxes[b + 1].after])
