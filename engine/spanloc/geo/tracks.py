"""The points of a layer's lines as flat arrays, and the lines that pass by their ends."""

from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from spanloc.geo.systems import EARTH_RADIUS, Plane, is_geographic
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.extras import require

STEP = 0.5
"""Heights or levels that differ by no more than this are the same."""


class Levels(NamedTuple):
    """NaN is an unknown height or level, which agrees with any other."""

    height: Floats
    """The z of each point."""
    at_ends: Floats
    """By fields such as F_ZLEV and T_ZLEV: line i starts at entry 2i and stops at 2i + 1."""
    inside: Floats
    """The level of each line whose ends have the same one."""
    storey: Floats
    """Each line's `layer`, `bridge` or `tunnel` tag; 0 is the ground. Its ends may be lower."""


def kept_apart(group: Ints, values: Floats, step: Floats | float = STEP) -> Ints:
    """Finer groups, parted where values jump by over `step`. An unknown one joins the lowest."""
    order = np.lexsort((values, group))
    starts = np.r_[True, np.diff(group[order]) != 0][: len(group)]
    jumps = np.diff(values[order], prepend=np.nan) > np.broadcast_to(step, len(group))[order]
    number = np.cumsum(starts | jumps) - 1
    lowest = number[starts][np.cumsum(starts) - 1]
    finer = np.empty(len(group), np.int64)
    finer[order] = np.where(np.isnan(values[order]), lowest, number)
    return finer


class Tracks(NamedTuple):
    """A spot on a line is a number: 7.25 is a quarter of the way from point 7 to point 8."""

    points: Floats
    metres: Floats
    """The points on a plane in metres, or as they are if there is no coordinate system."""
    line: Ints
    """The line of each point."""
    ends: Ints
    """Line i runs from point `ends[2 * i]` to point `ends[2 * i + 1]`."""
    run: Floats
    """The metres along all lines, one after another, up to each point."""
    in_degrees: bool
    levels: Levels

    @property
    def noise(self) -> float:
        """A distance that only rounding can account for."""
        return 1e-12 * float(np.abs(self.metres).max()) + 1e-12 * float(self.run[-1])


class Contacts(NamedTuple):
    """Line ends, each with the nearest spot of a segment that passes by it."""

    end: Ints
    line: Ints
    spot: Floats
    gap: Floats

    def take(self, which: Ints | Flags) -> Self:
        return type(self)(self.end[which], self.line[which], self.spot[which], self.gap[which])


def tracks_of(points: Floats, line: Ints, crs: str | None, levels: Levels) -> Tracks:
    first = np.searchsorted(line, np.arange(line[-1] + 2))
    ends = np.c_[first[:-1], first[1:] - 1].ravel()
    metres = Plane.around(points[ends], crs).project(points)
    return Tracks(
        points=points,
        metres=metres,
        line=line,
        ends=ends,
        run=run_along(metres, line),
        in_degrees=is_geographic(crs),
        levels=levels,
    )


def run_along(points: Floats, line: Ints) -> Floats:
    steps = np.hypot(*np.diff(points, axis=0).T) * (line[1:] == line[:-1])
    return np.r_[0, steps.cumsum()]


def points_between(tracks: Tracks, start: Floats, stop: Floats) -> list[Floats]:
    """The points of each stretch of a line from one spot to another."""
    first = np.floor(start).astype(np.int64)
    count = np.maximum(np.ceil(stop).astype(np.int64) - first + 1, 2)
    bounds = np.r_[0, count.cumsum()]
    spots = np.arange(bounds[-1]) + np.repeat(first - bounds[:-1], count)
    points = at_spots(tracks.points, spots.clip(start.repeat(count), stop.repeat(count)))
    return [points[a:b] for a, b in pairwise(bounds.tolist())]


def at_spots(values: Floats, spot: Floats) -> Floats:
    """Interpolate values that are given for each point."""
    before, after = np.floor(spot).astype(np.int64), np.ceil(spot).astype(np.int64)
    return values[before] + ((values[after] - values[before]).T * (spot - before)).T


def contacts(tracks: Tracks, ends: Ints, reach: float) -> Contacts:
    """Every segment that comes within `reach` of one of these ends."""
    shapely, metres = require("shapely", "geo"), tracks.metres
    start = np.flatnonzero(tracks.line[1:] == tracks.line[:-1])
    steps = tracks.run[start + 1] - tracks.run[start]
    # A segment that is straight in the layer's own coordinates bows on the plane in metres.
    bow = np.minimum(steps**2 / EARTH_RADIUS, steps / 100)
    near = _may_hold(metres[start], metres[start + 1], reach + bow, metres[tracks.ends[ends]])
    start, steps, bow = start[near], steps[near], bow[near]
    segments = shapely.linestrings(np.stack([metres[start], metres[start + 1]], axis=1))
    tree = shapely.STRtree(shapely.points(metres[tracks.ends[ends]]))
    segment, found = tree.query(segments, "dwithin", reach + bow)
    start, end = start[segment], ends[found]
    point = tracks.ends[end]

    share, gap = _nearest_to_origin(
        metres[start] - metres[point], metres[start + 1] - metres[point]
    )
    scale = np.ones((len(point), 2))
    if tracks.in_degrees:
        scale[:, 0] = np.cos(np.radians(tracks.points[point, 1]))
    a, b = ((tracks.points[x] - tracks.points[point]) * scale for x in (start, start + 1))
    own_share, own_gap = _nearest_to_origin(a, b)
    size = np.hypot(*(b - a).T)
    inner = (own_share > 0) & (own_share < 1)
    own_gap = np.divide(own_gap * steps[segment], size, out=gap.copy(), where=inner)
    spot, gap = start + np.where(own_gap < gap, own_share, share), np.minimum(gap, own_gap)
    return Contacts(end, tracks.line[start], spot, gap).take(gap <= reach)


def on_one_level(tracks: Tracks, found: Contacts) -> Flags:
    """Whether neither heights nor per-end levels set each end apart from the line beside it."""
    levels = tracks.levels
    rise = at_spots(levels.height, found.spot) - levels.height[tracks.ends[found.end]]
    climb = levels.inside[found.line] - levels.at_ends[found.end]
    for side in 0, 1:
        end = 2 * found.line + side
        there = found.spot == tracks.ends[end]
        climb[there] = (levels.at_ends[end] - levels.at_ends[found.end])[there]
    return ~((np.abs(rise) > STEP + found.gap) | (np.abs(climb) > STEP))


def _may_hold(a: Floats, b: Floats, margin: Floats, points: Floats) -> Flags:
    """Whether the box round each segment ab may hold a point, by counts on a coarse grid."""
    cells = min(1024, 4 * len(points))
    low, high = np.minimum(a, b) - margin[:, None], np.maximum(a, b) + margin[:, None]
    corner, size = low.min(axis=0), np.maximum(high.max(axis=0) - low.min(axis=0), 1e-300)
    (x0, y0), (x1, y1), (x, y) = (
        ((xy - corner) / size * cells).astype(np.int64).T + 1 for xy in (low, high, points)
    )
    counts = np.bincount(x * (cells + 2) + y, minlength=(cells + 2) ** 2).reshape(cells + 2, -1)
    below = counts.cumsum(axis=0).cumsum(axis=1)
    return below[x1, y1] - below[x0 - 1, y1] - below[x1, y0 - 1] + below[x0 - 1, y0 - 1] > 0


def _nearest_to_origin(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The share of each segment ab at which it is nearest to the origin, and how near that is."""
    way = b - a
    squared = (way**2).sum(axis=1)
    share = np.divide(-(a * way).sum(axis=1), squared, out=np.zeros(len(a)), where=squared > 0)
    share = share.clip(0, 1)
    return share, np.hypot(*(a + share[:, None] * way).T)
