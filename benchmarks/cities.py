"""Street networks, with every vertex a candidate: the time to a stated gap, and the memory.

A solve that reaches the time limit first shows it in `track_gap`.
"""

import numpy as np
from scipy.sparse.csgraph import dijkstra

import spanloc

from . import outside
from .measure import FULL_SIZE, afresh, dijkstra_seconds, in_units, long_case, sparse_matrix

P = 20
LIMIT, GRID_LIMIT = 60, 1
CITIES = outside.city_names() if FULL_SIZE else []  # naming them reads the whole set
GAPS = {"median": 0.001, "max-cover": 0.005, "cover": 0.05, "center": 0.0}


def radius_for(net):
    """The median distance, among the demands, to the nearest of P vertices taken at random."""
    sites = np.random.default_rng(0).choice(len(net.weights), P, replace=False)
    distance = dijkstra(sparse_matrix(net), indices=sites, min_only=True)
    return float(np.median(distance[net.weights > 0]))


def solve(problem, net, radius=None, n_jobs=1):
    limit = LIMIT if len(net.weights) >= outside.CITY_VERTICES else GRID_LIMIT
    net, options = afresh(net), {"gap": GAPS[problem], "time_limit": limit, "n_jobs": n_jobs}
    if problem == "median":
        return spanloc.p_median(net, P, **options)
    if problem == "center":
        return spanloc.p_center(net, P, weighted=False, **options)
    if problem == "cover":
        return spanloc.cover(net, radius, weighted=False, **options)
    return spanloc.max_cover(net, P, radius, **options)


def load_kernels(problem):
    solve(problem, outside.street_grid(12), 250)


@long_case
class Cities:
    """Times are the plans' own, which leave out any compiling that only a large network needs."""

    params = [CITIES, list(GAPS)]
    param_names = ["city", "problem"]
    timeout = 600

    def setup(self, city, problem):
        self.net = outside.city(city)
        self.radius = radius_for(self.net)
        load_kernels(problem)

    @in_units("seconds")
    def track_seconds(self, city, problem):
        return solve(problem, self.net, self.radius).seconds

    @in_units("Dijkstras")
    def track_dijkstras(self, city, problem):
        return self.track_seconds(city, problem) / dijkstra_seconds(self.net)

    @in_units("gap")
    def track_gap(self, city, problem):
        return solve(problem, self.net, self.radius).gap

    def peakmem_solve(self, city, problem):
        solve(problem, self.net, self.radius)


@long_case
class Cores:
    params = CITIES
    param_names = ["city"]
    timeout = 600

    def setup(self, city):
        self.net = outside.city(city)
        load_kernels("median")

    @in_units("share of the time on one core")
    def track_median_time_on_two_cores(self, city):
        one, two = (solve("median", self.net, n_jobs=cores).seconds for cores in (1, 2))
        return two / one
