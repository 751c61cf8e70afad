"""The largest cases: 200,000 points, and a network of a million vertices."""

import time

import numpy as np

import spanloc

from . import outside
from .cities import CITIES
from .measure import SOLVERS, afresh, dijkstra_seconds, edge_ends, in_units, long_case

MILLION = 1_000_000


def clustered_points(count, columns=("x", "y")):
    """Around 300 towns of very unequal sizes, in a square of 100 km, or of a degree."""
    import pandas

    rng = np.random.default_rng(0)
    towns = rng.uniform(0, 1e5, (300, 2))
    xy = towns[rng.zipf(1.3, count) % 300] + rng.normal(0, 2500, (count, 2))
    xy = xy if columns == ("x", "y") else xy / 1e5 + [10, 50]
    return spanloc.Study.from_points(pandas.DataFrame(xy, columns=columns))


def chained(city, vertices=MILLION):
    """Enough copies of a city, each joined to the next by 20 long roads, with weights of 1 to 3."""
    rng, n = np.random.default_rng(0), len(city.weights)
    starts = n * np.arange(-(-vertices // n))[:, None]
    u, v = (
        np.r_[(starts + ends).ravel(), (side + rng.integers(n, size=(len(side), 20))).ravel()]
        for ends, side in zip(edge_ends(city), (starts[:-1], starts[1:]))
    )
    long_roads = np.full(20 * (len(starts) - 1), round(200 * city.lengths.mean()))
    lengths = np.r_[np.tile(city.lengths, len(starts)), long_roads]
    return spanloc.Network.from_arrays(u, v, lengths, rng.integers(1, 4, n * len(starts)))


@long_case
class Points:
    """The median of 200,000, with p = 10, to a proved 0.5% on one core."""

    params = ["plane", "degrees"]
    param_names = ["positions"]
    timeout = 600

    def setup(self, positions):
        columns = ("x", "y") if positions == "plane" else ("lon", "lat")
        spanloc.p_median(clustered_points(1000, columns), 10, gap=0.005)
        self.study = clustered_points(200_000, columns)

    def solve(self):
        return spanloc.p_median(self.study, 10, gap=0.005, time_limit=120, n_jobs=1)

    @in_units("seconds")
    def track_seconds(self, positions):
        return self.solve().seconds

    def peakmem_solve(self, positions):
        self.solve()


@long_case
class MillionMedian:
    """Copies of the largest city, with p = 60, to a proved 0.1% on two cores."""

    timeout = 900

    def setup(self):
        cities = [outside.street_grid(300), *map(outside.city, CITIES)]
        self.net = chained(max(cities, key=lambda city: len(city.weights)))

    def solve(self):
        return spanloc.p_median(afresh(self.net), 60, gap=0.001, time_limit=300, n_jobs=2)

    @in_units("Dijkstras")
    def track_dijkstras(self):
        return self.solve().seconds / dijkstra_seconds(self.net)

    def peakmem_solve(self):
        self.solve()


@long_case
class MillionInASecond:
    params = ["median", "center"]
    param_names = ["problem"]
    timeout = 600

    def setup(self, problem):
        SOLVERS[problem](outside.street_grid(150), 10, time_limit=1, n_jobs=1)
        self.net = outside.street_grid(1000)

    @in_units("seconds")
    def track_seconds_under_a_limit_of_one(self, problem):
        net, start = afresh(self.net), time.process_time()
        SOLVERS[problem](net, 10, time_limit=1, n_jobs=1)
        return time.process_time() - start
