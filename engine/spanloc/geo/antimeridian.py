"""Longitudes near 180, where neighbours may be written nearly 360 degrees apart.

Positions are stored as they were read. A step between two always goes the shorter way round.
"""

from itertools import pairwise

import numpy as np

from spanloc.runtime.arrays import Floats


def near(xy: Floats, longitude: Floats | float) -> Floats:
    """The same positions, written within 180 degrees of this longitude."""
    moved = xy.copy()
    moved[..., 0] -= 360 * np.round((xy[..., 0] - longitude) / 360)
    return moved


def unwrapped(line: Floats) -> Floats:
    """The same line with no jump, so that it may run on past 180 or -180."""
    return np.c_[np.unwrap(line[:, 0], period=360), line[:, 1]]


def middle_across(xy: Floats) -> float | None:
    """The middle longitude of positions whose narrowest range spans the antimeridian, or None."""
    east = np.sort(xy[np.isfinite(xy[:, 0]), 0])
    if len(east) < 2 or (gaps := np.diff(east)).max() <= 180:
        return None
    return float(east[gaps.argmax()] + gaps.max() / 2 + 180)


def cut_at_antimeridian(line: Floats) -> list[Floats]:
    """The parts of a line on each side, as RFC 7946 asks. Longitudes are from -180 to 180."""
    if np.abs(line[:, 0]).max() <= 180 and np.ptp(line[:, 0]) <= 180:
        return [line]
    points = [(line := unwrapped(line))[0]]
    for a, b in pairwise(line):
        meridian = 180 + 360 * np.floor((max(a[0], b[0]) - 180) / 360)
        if min(a[0], b[0]) < meridian < max(a[0], b[0]):
            points.append(
                np.array([meridian, a[1] + (b[1] - a[1]) * (meridian - a[0]) / (b[0] - a[0])])
            )
        points.append(b)
    line = np.array(points)
    laps = np.round((line[:-1, 0] + line[1:, 0]) / 720)
    starts = np.flatnonzero(np.diff(laps, prepend=np.nan)).tolist()
    return [line[a : b + 1] - [360 * laps[a], 0] for a, b in pairwise([*starts, len(laps)])]
