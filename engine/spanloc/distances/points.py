"""`Distances` between points. No table of pairs is stored: k-d trees find those that matter."""

from collections.abc import Callable
from functools import partial

import numpy as np

from spanloc.distances.balls import MOST_CUTS
from spanloc.distances.dijkstra import MOST_ENTRIES
from spanloc.distances.point_gains import gains_by_boxes, offers_of
from spanloc.distances.point_searches import (
    cut_balls,
    find_nearest,
    gather,
    limits_in,
    measure_pairs,
    widest_pair,
)
from spanloc.distances.tables import SMALL_TABLE
from spanloc.model.distances import Balls, Neighbourhoods, Pieces, Service, Sites
from spanloc.model.points import UNROUNDED, Metric, Points
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control, MemoryLimit
from spanloc.structure.kd_tree import KdTree, kd_tree


class PointDistances:
    connected = True

    def __init__(self, points: Points) -> None:
        self.points, self._metric = points, points.metric
        self._demands, self._sites = len(points.demand), len(points.site)
        self.pieces = Pieces(1, np.zeros(self._demands, np.int64), np.zeros(self._sites, np.int64))

    @property
    def unit(self) -> int:
        is_rounded = self._metric.rounding != UNROUNDED
        return int(is_rounded and self.points.derived(_beyond_all).max() < 2**53)

    @property
    def site_order(self) -> Ints:
        return self.points.derived(_site_tree).point

    @property
    def demand_order(self) -> Ints:
        return self.points.derived(_demand_tree).point

    def nearest(self, sites: Sites) -> Service:
        site, distance = self._nearest(sites.vertex, np.full(self._demands, -1))
        return Service(distance, site, np.zeros(self._demands, np.bool_))

    def from_one(self, site: Sites, demands: Ints, at_least: float) -> Floats:
        return between(self._metric, self.points.site[site.vertex], self.points.demand[demands])[0]

    def nearest_among(self, allowed: Flags) -> tuple[Ints, Floats]:
        sites = np.flatnonzero(allowed)
        position, distance = self._nearest(sites, np.full(self._demands, -1))
        return np.r_[sites, -1][position], distance

    def second_nearest(self, sites: Sites, nearest: Service) -> Floats:
        return self._nearest(sites.vertex, nearest.site)[1]

    def widened(self, limit: Floats, wanted: Flags) -> Floats:
        """Where a limit already takes in every site, dropping it stores nothing more."""
        is_small = self._demands * self._sites <= SMALL_TABLE
        whole = is_small or limit >= self.points.derived(_beyond_all)
        return np.where(wanted, np.where(whole, np.inf, limit), 0.0)

    def from_sites(
        self, sites: Ints, limit: Floats, wanted: Flags, control: Control
    ) -> Neighbourhoods:
        tree, anywhere = self.points.derived(_demand_tree), np.full(len(sites), np.inf)
        limit = np.where(wanted, limit, 0.0)
        return self._around(tree, limit, self.points.site[sites], anywhere, control)

    def to_demands(
        self, demands: Ints, reach: Floats, wanted: Flags, control: Control
    ) -> Neighbourhoods:
        tree, limit = self.points.derived(_site_tree), np.where(wanted, np.inf, 0.0)
        near = self._around(tree, limit, self.points.demand[demands], reach.copy(), control)
        for own in map(slice, near.first[:-1].tolist(), near.first[1:].tolist()):
            control.check()
            order = near.distance[own].argsort(kind="stable")
            near.member[own], near.distance[own] = (
                near.member[own][order],
                near.distance[own][order],
            )
        return near

    def balls(self, sites: Ints, demands: Ints, reach: Floats, control: Control) -> Balls:
        room = min(len(sites) * (len(demands) + 1), MOST_CUTS + len(demands))
        balls = Balls(np.zeros(len(sites) + 1, np.int64), np.empty(room, np.uint32))
        if len(demands):
            tree = kd_tree(self.points.demand[demands], in_order=True)
            limits = limits_in(tree, reach)
            asked = tree, limits, -tree.greatest(-limits.by_row), self.points.site[sites]
            _finish(partial(cut_balls, self._metric, *asked, balls), len(sites), control)
        balls.cuts.resize(balls.first[-1], refcheck=False)
        return balls

    def prepare(self, control: Control) -> None:
        """The trees are built in no time."""

    def gains(
        self,
        sites: Ints,
        weight: Floats,
        multiplier: Floats,
        enough: Floats,
        most_served: Floats,
        control: Control,
    ) -> Floats:
        offers = offers_of(self._metric, self.points.derived(_demand_tree), weight, multiplier)
        tree = self.points.derived(_site_tree)
        return gains_by_boxes(self._metric, offers, tree, sites, enough, control)

    def end_search(self) -> None:
        """Points give the same answers throughout."""

    def between_sites(self, site: int) -> Floats:
        return between(Metric(), self.points.site[[site]], self.points.site)[0]

    def _nearest(self, sites: Ints, barred: Ints) -> tuple[Ints, Floats]:
        position, distance = np.full(self._demands, -1), np.full(self._demands, np.inf)
        if len(sites):
            is_all = len(sites) == self._sites and (np.diff(sites) == 1).all()
            tree = self.points.derived(_site_tree) if is_all else kd_tree(self.points.site[sites])
            demands = self.points.derived(_demand_tree)
            find_nearest(self._metric, tree, demands, barred, position, distance)
        return position, distance

    def _around(
        self, tree: KdTree, limit: Floats, starts: Floats, reach: Floats, control: Control
    ) -> Neighbourhoods:
        room = min(len(starts) * len(limit), MOST_ENTRIES + len(limit))  # unused, it costs nothing
        first = np.zeros(len(starts) + 1, np.int64)
        near = Neighbourhoods(first, np.empty(room, np.int32), np.empty(room))
        asked = tree, limits_in(tree, limit), starts, reach
        _finish(partial(gather, self._metric, *asked, near), len(starts), control)
        near.member.resize(first[-1], refcheck=False)
        near.distance.resize(first[-1], refcheck=False)
        return near


def _finish(resume: Callable[[int], int], searches: int, control: Control) -> None:
    """Run a kernel that pauses now and then, and stands still once it has no room."""
    done = 0
    while done < searches:
        control.check()
        before, done = done, resume(done)
        if done == before:
            raise MemoryLimit


def between(metric: Metric, rows: Floats, columns: Floats) -> Floats:
    """The distance from each of some points to each of some others."""
    distance = np.empty((len(rows), len(columns)))
    measure_pairs(metric, rows, columns, distance)
    return distance


def greatest_distance(points: Points) -> float:
    return widest_pair(points.metric, points.derived(_site_tree), points.demand)


def _demand_tree(points: Points) -> KdTree:
    return kd_tree(points.demand)


def _site_tree(points: Points) -> KdTree:
    return points.derived(_demand_tree) if points.site is points.demand else kd_tree(points.site)


def _beyond_all(points: Points) -> Floats:
    """By demand, its distance to the far corner of the box around the sites."""
    low, high = points.site.min(axis=0), points.site.max(axis=0)
    corner = np.maximum(points.demand - low, high - points.demand)
    return between(points.metric, np.zeros((1, 3)), corner)[0]
