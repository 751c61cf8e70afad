"""The points of a layer's lines as flat arrays, and the lines that pass by their ends."""

from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from spanloc.geo.antimeridian import near
from spanloc.geo.boxes import points_beside
from spanloc.geo.systems import EARTH_RADIUS, Plane, is_geographic
from spanloc.runtime.arrays import Flags, Floats, Ints

STEP = 0.5
"""Heights or levels that differ by no more than this are the same."""

_SLIGHT_BOW = 0.5  # metres by which a search is widened, rather than made twice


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
    is_bowed: bool
    """Whether what is straight in the layer's own coordinates bows on the plane in metres."""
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
    plane = Plane.around(points[ends], crs)
    metres = plane.project(points)
    return Tracks(
        points=points,
        metres=metres,
        line=line,
        ends=ends,
        run=run_along(metres, line),
        in_degrees=is_geographic(crs),
        is_bowed=plane.projection is not None,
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
    points = points_at(tracks, spots.clip(start.repeat(count), stop.repeat(count)))
    return [points[a:b] for a, b in pairwise(bounds.tolist())]


def points_at(tracks: Tracks, spot: Floats) -> Floats:
    """In the layer's own coordinates."""
    points = at_spots(tracks.points, spot)
    if tracks.in_degrees:
        a, b = (tracks.points[x(spot).astype(np.int64)] for x in (np.floor, np.ceil))
        over = np.abs(a[:, 0] - b[:, 0]) > 180
        a, b = a[over], near(b[over], a[over, 0])
        points[over] = near(a + (b - a) * (spot[over, None] % 1), 0)
    return points


def at_spots(values: Floats, spot: Floats) -> Floats:
    """Interpolate values that are given for each point."""
    before, after = np.floor(spot).astype(np.int64), np.ceil(spot).astype(np.int64)
    return values[before] + ((values[after] - values[before]).T * (spot - before)).T


def contacts(tracks: Tracks, ends: Ints, reach: float) -> Contacts:
    """Every segment that comes within `reach` of one of these ends.

    Where several lines end at just one point, each has a contact there only with its own end.
    """
    metres = tracks.metres
    start, end = _candidates(tracks, ends, reach)
    point = tracks.ends[end]

    share, gap = _nearest_to_origin(
        metres[start] - metres[point], metres[start + 1] - metres[point]
    )
    a, b = (tracks.points[x] - tracks.points[point] for x in (start, start + 1))
    if tracks.in_degrees:
        scale = np.c_[np.cos(np.radians(tracks.points[point, 1])), np.ones(len(point))]
        a = near(a, 0)
        a, b = a * scale, near(b, a[:, 0]) * scale
    own_share, own_gap = _nearest_to_origin(a, b)
    size = np.hypot(*(b - a).T)
    inner = (own_share > 0) & (own_share < 1)
    steps = tracks.run[start + 1] - tracks.run[start]
    own_gap = np.divide(own_gap * steps, size, out=gap.copy(), where=inner)
    spot, gap = np.where(own_gap < gap, start + own_share, start + share), np.minimum(gap, own_gap)
    return Contacts(end, tracks.line[start], spot, gap).take(gap <= reach)


def _candidates(tracks: Tracks, ends: Ints, reach: float) -> tuple[Ints, Ints]:
    """The first point of a segment and an end, for every contact and a few others."""
    point = tracks.ends[ends]
    _, first, place = np.unique(tracks.metres[point] @ [1, 1j], True, True)
    start, found = _beside(tracks, point[first], reach)
    # A thousand lines that end at one hub would otherwise make a million contacts.
    end_at, place_at = np.full((2, len(tracks.points)), -1)
    end_at[point], place_at[point] = ends, place
    is_own = np.array([place_at[start] == found, place_at[start + 1] == found])
    side, own = np.nonzero(is_own)
    others = np.flatnonzero(~is_own.any(axis=0))
    by_place, count = ends[place.argsort(kind="stable")], np.bincount(place)
    times = count[found[others]]
    entry = np.arange(times.sum()) + np.repeat(
        count.cumsum()[found[others]] - times.cumsum(), times
    )
    return np.r_[start[own], start[others].repeat(times)], np.r_[
        end_at[start[own] + side], by_place[entry]
    ]


def _beside(tracks: Tracks, point: Ints, reach: float) -> tuple[Ints, Ints]:
    """The first points of segments, and the positions in `point` of those that may be in reach.

    A long segment is sought twice, as it is straight in metres and in the layer's own coordinates.
    """
    metres, start = tracks.metres, np.flatnonzero(tracks.line[1:] == tracks.line[:-1])
    steps = tracks.run[start + 1] - tracks.run[start]
    bow = np.minimum(steps**2 / EARTH_RADIUS, steps / 100) * tracks.is_bowed
    is_long = bow > max(reach, _SLIGHT_BOW)
    margin = reach + np.where(is_long, 0, bow)
    segment, found = points_beside(metres[start], metres[start + 1], margin, metres[point])
    pairs = start[segment] * len(point) + found
    if is_long.any():
        start, own = start[is_long], tracks.points[point]
        a, b, stretch = tracks.points[start], tracks.points[start + 1], 1.0
        if tracks.in_degrees:
            b, stretch = (
                near(b, a[:, 0]),
                1 / np.cos(np.radians(np.abs(own[:, 1]).max().clip(0, 89))),
            )
            if np.ptp(tracks.points[:, 0]) > 180:
                own = np.concatenate([own + np.array([lap, 0]) for lap in (-360, 0, 360)])
        margin = reach * stretch * np.hypot(*(b - a).T) / steps[is_long]
        segment, found = points_beside(a, b, margin, own)
        pairs = np.union1d(pairs, start[segment] * len(point) + found % len(point))
    return np.divmod(pairs, len(point))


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


def _nearest_to_origin(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The share of each segment ab at which it is nearest to the origin, and how near that is."""
    way = b - a
    squared = (way**2).sum(axis=1)
    share = np.divide(-(a * way).sum(axis=1), squared, out=np.zeros(len(a)), where=squared > 0)
    share = share.clip(0, 1)
    return share, np.hypot(*(a + share[:, None] * way).T)
