"""Names beside the points of a map, each where it hides no other name and no point."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from spanloc.runtime.arrays import Floats

SIDES = [(1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)]
STEPS = [0, 8, 18, 30, 45]  # how much farther from its point a name may move, in points
PADDING = 1.5  # points
CLEARANCE = 8.0  # a name that is nearer to another point needs a line to its own
FEW = 8  # more names than this are smaller


def draw_names(axes: Any, names: Sequence[str], places: Floats, radius: float, color: str) -> int:
    """Name the first of the places, whose markers have this radius in points.

    The axes must have their final size. Returns how many names found no room.
    """
    to_points = 72 / axes.figure.dpi
    points = axes.transData.transform(places) * to_points
    frame, left_out = axes.bbox.extents * to_points, 0
    taken = np.c_[points - radius, points + radius]
    plate = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
    style = {"color": color, "parse_math": False, "usetex": False, "zorder": 5}
    style |= {"fontsize": 9 if len(names) <= FEW else 8}
    style |= {"ha": "center", "va": "center", "bbox": plate, "in_layout": False}
    for row, (name, place, point) in enumerate(zip(names, places, points)):
        if not np.isfinite(point).all():
            continue
        probe = axes.text(0, 0, name, **style)
        half = probe.get_window_extent().size * to_points / 2 + PADDING
        probe.remove()
        others = np.delete(taken[: len(points)], row, axis=0) + CLEARANCE * np.array([-1, -1, 1, 1])
        for offset, step in _offsets(half, radius):
            box = np.r_[point + offset - half, point + offset + half]
            if _is_free(box, taken, frame) and (step or _is_free(box, others, frame)):
                leader = {"arrowstyle": "-", "linewidth": 0.7, "shrinkA": 0, "shrinkB": radius / 2}
                joined = {"arrowprops": leader} if step else {}
                axes.annotate(name, place, offset, textcoords="offset points", **joined, **style)
                taken = np.r_[taken, [box]]
                break
        else:
            left_out += 1
    return left_out


def _offsets(half: Floats, radius: float) -> Iterator[tuple[Floats, float]]:
    """From a point to the middle of its name, the best first."""
    for step in STEPS:
        for x, y in SIDES:
            offset = np.array([x, y]) * (half + radius + step + 0.5)
            yield offset - [0, y * half[1] * abs(x)], step


def _is_free(box: Floats, taken: Floats, frame: Floats) -> bool:
    inside = (box[:2] >= frame[:2]).all() and (box[2:] <= frame[2:]).all()
    return bool(inside and not ((taken[:, :2] < box[2:]) & (box[:2] < taken[:, 2:])).all(1).any())
