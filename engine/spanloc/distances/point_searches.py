"""Searches among the points of a k-d tree. Every distance comes from `distance_of`."""

import math
from typing import NamedTuple

import numpy as np

from spanloc.model.distances import Balls, Neighbourhoods
from spanloc.model.points import DOWN, NEAREST, UP, Metric
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.jit import inline, kernel
from spanloc.structure.kd_tree import (
    KdTree,
    Point,
    greatest_square,
    is_leaf,
    least_square,
    point_at,
    square_to_row,
    squared,
)

_WORK_PER_CALL = 1 << 22


class Limits(NamedTuple):
    by_row: Floats
    greatest: Floats
    """By box."""


def limits_in(tree: KdTree, by_point: Floats) -> Limits:
    by_row = tree.by_row(by_point)
    return Limits(by_row, tree.greatest(by_row))


@inline
def distance_of(metric: Metric, square: float) -> float:
    """From the square of a straight line. It never falls as that grows."""
    line = math.sqrt(square)
    if metric.diameter:
        return math.asin(min(line, 1.0)) * metric.diameter
    if metric.rounding == DOWN:
        return float(np.floor(line))
    if metric.rounding == NEAREST:
        return float(np.floor(line + 0.5))
    return float(np.ceil(line)) if metric.rounding == UP else line


@inline
def _point(points: Floats, i: int) -> Point:
    return points[i, 0], points[i, 1], points[i, 2]


@kernel
def measure_pairs(metric: Metric, rows: Floats, columns: Floats, distance: Floats) -> None:
    for i in range(len(rows)):
        x, y, z = _point(rows, i)
        for j in range(len(columns)):
            square = squared(columns[j, 0] - x, columns[j, 1] - y, columns[j, 2] - z)
            distance[i, j] = distance_of(metric, square)


@kernel
def find_nearest(
    metric: Metric, sites: KdTree, demands: KdTree, barred: Ints, nearest: Ints, distance: Floats
) -> None:
    """Each demand's nearest site but for `barred[i]`; the earliest, if the lines to several tie.

    The answers for the two demands before, which are close by, rule out most boxes at once.
    """
    latest = earlier = 0
    for k in range(len(demands.point)):
        i, at = demands.point[k], point_at(demands, k)
        found = earlier if sites.point[latest] == barred[i] else latest
        site, least = -1, np.inf
        if sites.point[found] != barred[i]:
            site, least = sites.point[found], square_to_row(sites, found, at)
        b = 0
        while b < len(sites.boxes):
            box = sites.boxes[b]
            square = least_square(box, at)
            if square > least or (square == least and box.earliest >= site):
                b = box.after
                continue
            b += 1
            for row in range(box.start, box.stop if is_leaf(box) else 0):
                square, j = square_to_row(sites, row, at), sites.point[row]
                if square <= least and j != barred[i] and (square < least or j < site):
                    found, site, least = row, j, square
        if site >= 0:
            nearest[i], distance[i] = site, distance_of(metric, least)
        if found != latest:
            latest, earlier = found, latest


@kernel
def widest_pair(metric: Metric, tree: KdTree, others: Floats) -> float:
    most = 0.0
    for i in range(len(others)):
        at, b = _point(others, i), 0
        while b < len(tree.boxes):
            box = tree.boxes[b]
            if greatest_square(box, at) <= most:
                b = box.after
                continue
            b += 1
            for row in range(box.start, box.stop if is_leaf(box) else 0):
                most = max(most, square_to_row(tree, row, at))
    return distance_of(metric, most)


@kernel
def gather(
    metric: Metric,
    tree: KdTree,
    limits: Limits,
    starts: Floats,
    reach: Floats,
    into: Neighbourhoods,
    done: int,
) -> int:
    """Store the points within each start's reach and below their own limits, from `done` on.

    Returns how many starts are done when it pauses, which it does once another might not fit.
    """
    end, work = into.first[done], 0
    while done < len(starts) and work < _WORK_PER_CALL:
        if end + len(tree.point) > len(into.member):
            break
        at, b = _point(starts, done), 0
        while b < len(tree.boxes):
            box, work = tree.boxes[b], work + 4
            least = distance_of(metric, least_square(box, at))
            if least >= limits.greatest[b] or least > reach[done]:
                b = box.after
                continue
            b += 1
            for row in range(box.start, box.stop if is_leaf(box) else 0):
                distance = distance_of(metric, square_to_row(tree, row, at))
                into.member[end], into.distance[end] = tree.point[row], distance
                end += (distance < limits.by_row[row]) & (distance <= reach[done])
        done += 1
        into.first[done] = end
    return done


@kernel
def cut_balls(
    metric: Metric,
    tree: KdTree,
    reach: Limits,
    least_reach: Floats,
    sites: Floats,
    into: Balls,
    done: int,
) -> int:
    """Store the ranges of rows that have each site within their reach. It pauses as `gather`."""
    end, work = into.first[done], 0
    while done < len(sites) and work < _WORK_PER_CALL:
        if end + len(tree.point) + 1 > len(into.cuts):
            break
        at, b, is_inside = _point(sites, done), 0, False
        while b < len(tree.boxes):
            box, work = tree.boxes[b], work + 4
            some = distance_of(metric, least_square(box, at)) <= reach.greatest[b]
            if not some or distance_of(metric, greatest_square(box, at)) <= least_reach[b]:
                into.cuts[end] = box.start
                end, is_inside, b = end + (some != is_inside), some, box.after
                continue
            b += 1
            for row in range(box.start, box.stop if is_leaf(box) else 0):
                within = distance_of(metric, square_to_row(tree, row, at)) <= reach.by_row[row]
                into.cuts[end] = row
                end, is_inside = end + (within != is_inside), within
        into.cuts[end] = len(tree.point)
        end, done = end + is_inside, done + 1
        into.first[done] = end
    return done
