"""What each site gains from the demands' multipliers, among points: whole boxes of sites at once.

A straight line's length is convex in the site, so it is at least its tangent at the middle of a
box. That bounds the gains of all the box's sites by one plane, whose error falls with the square
of the box's width. Boxes are halved only around the sites that might still gain enough.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from spanloc.distances.point_searches import Limits, limits_in
from spanloc.model.points import DOWN, NEAREST, UP, Metric
from spanloc.runtime.arrays import Flags, Floats, Ints, Record
from spanloc.runtime.control import Control
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.runtime.lanes import (
    LANES,
    ceiled,
    floored,
    if_less,
    load,
    minus,
    over,
    plus,
    root,
    splat,
    times,
    total,
)
from spanloc.runtime.parallel import on_threads
from spanloc.runtime.tolerances import USER
from spanloc.structure.kd_tree import KdTree, Point, least_square, point_at, square_to_row

FEW_SITES = 16  # of a box, that are priced one by one; no fewer than a leaf holds
PAIRS_FOR_THREADS, LEVELS_OF_PARTS = 50_000_000, 4

_COARSE = 4 * LANES  # a box of so many demands is quicker to price than to look into
_STEEPEST = 0.7  # chord; towards the antipode an arc's tangent is no use
_STRIPS_PER_CALL = 1 << 22


class Offers(NamedTuple):
    """The demands, by row. At a straight line x, none offers more than `rate` * (`reach` - x)."""

    tree: KdTree
    weight: Floats
    multiplier: Floats
    rate: Floats
    reach: Limits
    series: Floats
    """On a sphere, the terms of the arcsine that count within the multipliers, last first."""
    halves: bool
    """Whether that series is of half the angle, since the whole would take too many terms."""


class Bids(NamedTuple):
    """The sites, by row."""

    tree: KdTree
    enough: Floats
    gain: Floats
    """An upper bound throughout."""
    is_live: Flags
    """Whether the site is asked for, and might gain enough."""


def offers_of(metric: Metric, tree: KdTree, weight: Floats, multiplier: Floats) -> Offers:
    rate, reach = weight, multiplier + {DOWN: 1.0, NEAREST: 0.5}.get(metric.rounding, 0.0)
    series, halves = np.empty(0), False
    if metric.diameter:  # an arc is convex in its chord, so it too is at least a tangent
        widest = min(multiplier.max(where=weight > 0, initial=0.0) / metric.diameter, math.pi / 2)
        halves = bool(widest > math.pi / 8)
        series = _arcsine_series(math.sin(widest / (1 + halves)))
        angle = np.minimum(multiplier / metric.diameter, math.asin(_STEEPEST))
        rate = weight * metric.diameter / np.cos(angle)
        reach = np.sin(angle) + (multiplier / metric.diameter - angle) * np.cos(angle)
    reach = np.where((weight > 0) & (multiplier > 0), reach * (1 + USER), 0.0)
    weight, multiplier, rate = map(tree.by_row, (weight, multiplier, rate))
    return Offers(tree, weight, multiplier, rate, limits_in(tree, reach), series, halves)


def _arcsine_series(sine: float) -> Floats:
    k = np.arange(64)
    terms = np.r_[1.0, ((2 * k[1:] - 1) / (2 * k[1:])).cumprod()] / (2 * k + 1)
    return np.array(terms[terms * sine ** (2.0 * k) > 2.0**-56][::-1])


def gains_by_boxes(
    metric: Metric, offers: Offers, tree: KdTree, sites: Ints, enough: Floats, control: Control
) -> Floats:
    """By site of the tree, a bound on its gain; for these sites exact if `enough`."""
    is_asked = np.bincount(sites, minlength=len(enough)) > 0
    most = float((offers.weight * offers.multiplier.clip(0)).sum())
    bids = Bids(tree, enough[tree.point], np.full(len(enough), most), is_asked[tree.point])

    def price(top: int) -> None:
        b, stop = top, int(tree.boxes["after"][top])
        strips = np.empty(len(offers.weight) // LANES, np.int64)
        while b < stop and not control.expired():
            b = _price_boxes(metric, offers, bids, b, stop, strips)

    tops, after = [0], tree.boxes["after"]
    if len(sites) * len(offers.weight) >= PAIRS_FOR_THREADS:
        for _ in range(LEVELS_OF_PARTS):
            halves = ([b + 1, int(after[b + 1])] if after[b] > b + 1 else [b] for b in tops)
            tops = [b for half in halves for b in half]
    on_threads([partial(price, top) for top in tops], control)
    gain = np.empty(len(enough))
    gain[tree.point] = bids.gain
    return gain


@kernel
def _price_boxes(
    metric: Metric, offers: Offers, bids: Bids, b: int, stop: int, strips: Ints
) -> int:
    """Price the boxes from b to `stop`. Returns the next one when it pauses."""
    work = 0
    while b < stop and work < _STRIPS_PER_CALL:
        box = bids.tree.boxes[b]
        live, middle, radius = _live_ball(bids, box)
        near = strips[: _list_strips(offers, middle, radius, strips) if live else 0]
        if live > FEW_SITES:
            _lower_to_plane(bids, box, middle, _plane(offers, near, middle, radius))
            b, work = b + 1, work + 4 * len(near)
            continue
        for row in range(box.start, box.stop):
            if bids.is_live[row]:
                bids.gain[row] = _gain(metric, offers, near, point_at(bids.tree, row))
        b, work = box.after, work + live * len(near)
    return b


@helper
def _live_ball(bids: Bids, box: Record) -> tuple[int, Point, float]:
    """How many of the box's sites are live, and the middle and radius of a ball around them."""
    live, x, y, z, most = 0, 0.0, 0.0, 0.0, 0.0
    for row in range(box.start, box.stop):
        if bids.is_live[row]:
            live, x, y, z = (
                live + 1,
                x + bids.tree.x[row],
                y + bids.tree.y[row],
                z + bids.tree.z[row],
            )
    middle = x / max(live, 1), y / max(live, 1), z / max(live, 1)
    for row in range(box.start, box.stop):
        if bids.is_live[row]:
            most = max(most, square_to_row(bids.tree, row, middle))
    return live, middle, max(math.sqrt(most) * (1 + USER), 1e-150)


@helper
def _list_strips(offers: Offers, middle: Point, radius: float, strips: Ints) -> int:
    """List the strips that may offer something to a site in this ball. Returns how many."""
    b = count = 0
    while b < len(offers.tree.boxes):
        box, reach = offers.tree.boxes[b], offers.reach.greatest[b]
        if reach <= 0 or least_square(box, middle) > (reach + radius) ** 2:
            b = box.after
        elif box.stop - box.start > _COARSE:
            b += 1
        else:
            for s in range(box.start // LANES, (box.stop + LANES - 1) // LANES):
                strips[count], count = s, count + 1
            b = box.after
    return count


@inline
def _lines(tree: KdTree, s: int, at: Point) -> tuple[Floats, Floats, Floats, Floats]:
    """From a point to each of a strip's: the three steps, and the line's length."""
    x = minus(load(tree.x, s), splat(at[0]))
    y = minus(load(tree.y, s), splat(at[1]))
    z = minus(load(tree.z, s), splat(at[2]))
    return x, y, z, root(plus(plus(times(x, x), times(y, y)), times(z, z)))


@inline
def _greater(a: Floats, b: Floats) -> Floats:
    return if_less(a, b, b, a)


@helper
def _plane(offers: Offers, strips: Ints, middle: Point, radius: float) -> tuple[float, Point]:
    """The height at the middle, and the slopes, of a plane above the gains in a ball.

    A site that is t nearer along the tangent gains max(margin + t, 0) at most. Over the ball's
    range of t, that lies below its chord, whose slope is the demand's `share`.
    """
    zero, one, wide = splat(0.0), splat(1.0), splat(radius)
    height = along_x = along_y = along_z = zero
    for s in strips:
        x, y, z, line = _lines(offers.tree, s, middle)
        margin, rate = minus(load(offers.reach.by_row, s), line), load(offers.rate, s)
        share = _greater(times(plus(margin, wide), splat(0.5 / radius)), zero)
        share = if_less(share, one, share, one)
        height = plus(height, times(rate, _greater(times(share, wide), margin)))
        pull = times(rate, over(share, _greater(line, splat(1e-150))))
        along_x = plus(along_x, times(pull, x))
        along_y = plus(along_y, times(pull, y))
        along_z = plus(along_z, times(pull, z))
    return total(height) * (1 + USER), (total(along_x), total(along_y), total(along_z))


@inline
def _lower_to_plane(bids: Bids, box: Record, middle: Point, plane: tuple[float, Point]) -> None:
    height, slope = plane
    for row in range(box.start, box.stop):
        if bids.is_live[row]:
            x, y, z = point_at(bids.tree, row)
            rise = slope[0] * (x - middle[0]) + slope[1] * (y - middle[1])
            above = height + rise + slope[2] * (z - middle[2])
            if above < bids.gain[row]:
                bids.gain[row] = above
            bids.is_live[row] = bids.gain[row] >= bids.enough[row]


@helper
def _gain(metric: Metric, offers: Offers, strips: Ints, site: Point) -> float:
    """On a plane, the lanes round just as `distance_of` does."""
    gained = zero = splat(0.0)
    for s in strips:
        distance = _lines(offers.tree, s, site)[3]
        if metric.diameter:
            distance = times(_arcsine(offers, distance), splat(metric.diameter))
        elif metric.rounding == DOWN:
            distance = floored(distance)
        elif metric.rounding == NEAREST:
            distance = floored(plus(distance, splat(0.5)))
        elif metric.rounding == UP:
            distance = ceiled(distance)
        margin = _greater(minus(load(offers.multiplier, s), distance), zero)
        gained = plus(gained, times(load(offers.weight, s), margin))
    return total(gained)


@inline
def _arcsine(offers: Offers, sine: Floats) -> Floats:
    """True to the last few bits within the multipliers, and rising beyond. No lane needs a call."""
    one, factor = splat(1.0), 2.0 if offers.halves else 1.0
    if offers.halves:
        cosine = root(_greater(times(minus(one, sine), plus(one, sine)), splat(0.0)))
        sine = over(sine, root(times(splat(2.0), plus(one, cosine))))
    square, summed = times(sine, sine), splat(0.0)
    for coefficient in offers.series:
        summed = plus(times(summed, square), splat(factor * coefficient))
    return times(summed, sine)
