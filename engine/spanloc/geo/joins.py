"""Where lines meet: end to end, where an end lies on a line, and at a shared inner point.

Stored plans name vertices by number, so the order is fixed: first the places where lines end, in
order of appearance; then further levels at those places; then junctions inside lines.
"""

from typing import NamedTuple

import numpy as np

from spanloc.errors import InputError
from spanloc.geo.tracks import (
    STEP,
    Contacts,
    Tracks,
    at_spots,
    contacts,
    kept_apart,
    on_one_level,
    points_at,
)
from spanloc.model.graph import pieces_of
from spanloc.runtime.arrays import Flags, Floats, Ints, in_order_of_appearance
from spanloc.runtime.extras import require

SNAP = 0.01
"""Metres within which two points are one vertex, unless told otherwise."""

MOST_NEIGHBORS = 50  # snapping that finds more than this for the average line end is refused

SAME_POINT = 0.001
"""Inner points are compared to this many metres. Snapping would join lines that only cross."""


class Joins(NamedTuple):
    """The edges that lines are cut into, in order along each line."""

    u: Ints
    v: Ints
    line: Ints
    start: Floats
    stop: Floats
    """The spots between which each edge runs."""
    xy: Floats
    """The position of each vertex."""
    place: Ints
    """For each line end, its number among the places where lines end."""
    vertex: Ints
    """The vertex of each line end. It is its place, unless that has several levels."""
    snapped: int
    """How many distinct ends snapping did away with."""


def joined(tracks: Tracks, snap: float) -> Joins:
    place, snapped = _places(tracks.metres[tracks.ends], snap)
    vertex = by_level(tracks, place)
    touching = _ends_on_lines(tracks, place, vertex, snap + tracks.noise)
    point, junction = _shared_points(tracks, max(min(snap, SAME_POINT), tracks.noise, 1e-300))
    point, junction = _numbered_after(tracks, point, junction, touching, vertex)

    spot = np.r_[tracks.ends, touching.spot, point]
    line = np.r_[tracks.line[tracks.ends], touching.line, tracks.line[point]]
    stop = np.r_[vertex, vertex[touching.end], junction]
    xy = points_at(tracks, spot[np.unique(stop, return_index=True)[1]])
    is_last = np.zeros(len(spot), np.bool_)
    is_last[1 : len(vertex) : 2] = True
    order = np.lexsort((is_last, spot))
    a, b = order[:-1][~is_last[order[:-1]]], order[1:][~is_last[order[:-1]]]
    return Joins(
        u=stop[a],
        v=stop[b],
        line=line[a],
        start=spot[a],
        stop=spot[b],
        xy=xy,
        place=place,
        vertex=vertex,
        snapped=snapped,
    )


def _places(ends: Floats, snap: float) -> tuple[Ints, int]:
    """The place of each line end, and how many distinct ends snapping did away with."""
    _, first, which = np.unique(ends @ [1, 1j], return_index=True, return_inverse=True)
    piece = pieces_of(len(first), *close_pairs(ends[first], snap))
    kept, place = in_order_of_appearance(piece[which])
    return place, len(first) - len(kept)


def close_pairs(xy: Floats, reach: float) -> Ints:
    """Two rows, with a column for each pair of points that are within reach of each other."""
    shapely = require("shapely", "geo")
    points = shapely.points(xy)
    tree, pairs, count = shapely.STRtree(points), [np.empty((2, 0), np.int64)], 0
    for start in range(0, len(points) if reach else 0, 256):
        a, b = tree.query(points[start : start + 256], "dwithin", reach)
        pairs.append(np.array([a + start, b])[:, a + start < b])
        if (count := count + len(a)) > MOST_NEIGHBORS * len(points):
            raise InputError(f"snapping within {reach:g} m would merge most line ends")
    return np.hstack(pairs)


def by_level(tracks: Tracks, place: Ints) -> Ints:
    """The vertex of each end. The level that comes first at a place has the place's number."""
    first = np.unique(place, return_index=True)[1]
    ends, spread = tracks.metres[tracks.ends], np.zeros(len(first))
    np.maximum.at(spread, place, np.hypot(*(ends - ends[first][place]).T))  # the ground may slope
    group = kept_apart(place, tracks.levels.at_ends)
    group = kept_apart(group, tracks.levels.height[tracks.ends], STEP + spread[place])
    return in_order_of_appearance(np.r_[group[first], group])[1][len(first) :]


def _ends_on_lines(tracks: Tracks, place: Ints, vertex: Ints, reach: float) -> Contacts:
    """One contact for each time that a line passes through a vertex, other than at its own end."""
    found = contacts(tracks, np.arange(len(place)), reach)
    found = found.take(np.lexsort((found.spot, place[found.end])))
    passing = np.cumsum(
        (np.diff(place[found.end], prepend=-1) != 0)
        | (np.diff(found.line, prepend=-1) != 0)
        | (np.diff(at_spots(tracks.run, found.spot), prepend=0) > 2 * reach)
    )
    to_own_end = at_spots(tracks.run, found.spot) - tracks.run[tracks.ends[found.end]]
    is_own_end = (found.end // 2 == found.line) & (np.abs(to_own_end) <= reach)
    keep = ~np.isin(passing, passing[is_own_end])
    found, passing = found.take(keep), passing[keep]
    keep = on_one_level(tracks, found) & _storeys_meet(tracks, found, vertex, reach)
    found, passing = found.take(keep), passing[keep]
    order = np.lexsort((found.gap, passing))
    return found.take(order[np.diff(passing[order], prepend=-1) != 0])


def _storeys_meet(tracks: Tracks, found: Contacts, vertex: Ints, reach: float) -> Flags:
    """Whether each end meets the line beside it, as far as tags of bridges and tunnels tell.

    A way of another storey that goes on past the line is only cut there. One that stops there
    meets it if the line is on the ground, or has a point drawn for the purpose, as for steps.
    """
    storey = tracks.levels.storey
    group = kept_apart(vertex, np.repeat(storey, 2))
    far = vertex[np.arange(len(vertex)) ^ 1]
    ways = np.unique(group * len(vertex) + far) // len(vertex)  # a way may be drawn once each way
    stops = np.bincount(ways)[group[found.end]] == 1
    to_point = at_spots(tracks.run, found.spot) - at_spots(tracks.run, found.spot.round())
    meets = (storey[found.line] == 0) | (np.abs(to_point) <= min(reach, SAME_POINT))
    return (storey[found.line] == storey[found.end // 2]) | (stops & meets)


def _shared_points(tracks: Tracks, grid: float) -> tuple[Ints, Ints]:
    """The inner points at which lines meet, and a number that those of one junction share.

    Lines that run together, as the two directions of a street do, meet only where they part.
    """
    site = np.unique(np.round(tracks.metres / grid) @ [1, 1j], return_inverse=True)[1]
    line, levels = tracks.line, tracks.levels
    kept = np.flatnonzero(np.r_[True, (np.diff(site) != 0) | (np.diff(line) != 0)])
    before, point, after = kept[:-2], kept[1:-1], kept[2:]
    inner = line[before] == line[after]
    inner &= np.bincount(site[point], inner, len(site))[site[point]] > 1
    before, point, after = before[inner], point[inner], after[inner]
    group = kept_apart(site[point], levels.storey[line[point]])
    group = kept_apart(kept_apart(group, levels.inside[line[point]]), levels.height[point])
    arms = np.unique(np.tile(group, 2) * len(site) + site[np.r_[before, after]]) // len(site)
    forks = np.bincount(arms)[group] > 2
    return point[forks], group[forks]


def _numbered_after(
    tracks: Tracks, point: Ints, junction: Ints, touching: Contacts, vertex: Ints
) -> tuple[Ints, Ints]:
    """The shared points and their vertices. Where a line ends at a junction, its vertex serves."""
    nearest = touching.spot.round().astype(np.int64)
    close = np.abs(at_spots(tracks.run, touching.spot) - tracks.run[nearest]) <= SAME_POINT
    ending = np.full(len(tracks.points), -1)
    ending[nearest[close]] = vertex[touching.end[close]]
    of_junction = np.full(junction.max(initial=-1) + 1, -1)
    np.maximum.at(of_junction, junction, ending[point])
    number = of_junction[junction]
    if (new := number < 0).any():
        number[new] = vertex.max() + 1 + in_order_of_appearance(junction[new])[1]
    uncut = ending[point] != number
    return point[uncut], number[uncut]
