"""Joining points to a street grid, in degrees."""

from functools import cache

import numpy as np

import spanloc

from .measure import Slow, in_units, long_case, seconds

STEP = 0.001


@cache
def streets_and_homes(side, count):
    import pandas

    if not hasattr(getattr(spanloc, "Study", None), "on_network"):
        raise NotImplementedError("no Study")
    grid = np.arange(side * side).reshape(side, side)
    u = np.r_[grid[:-1].ravel(), grid[:, :-1].ravel()]
    v = np.r_[grid[1:].ravel(), grid[:, 1:].ravel()]
    lat, lon = np.array(divmod(grid.ravel(), side)) * STEP + 1
    net = spanloc.Network.from_frame(
        pandas.DataFrame({"u": u, "v": v, "length": 111.0}),
        pandas.DataFrame({"lon": lon, "lat": lat, "weight": 1}),
    )
    points = np.random.default_rng(0).random((count, 2)) * side * STEP + 1
    return net, pandas.DataFrame(points, columns=["lon", "lat"]).assign(population=3)


class Town(Slow):
    """10,000 edges."""

    def setup(self):
        self.net, self.homes = streets_and_homes(71, 5000)

    def time_5_000_points(self):
        spanloc.Study.on_network(self.net, self.homes)


@long_case
class Joining:
    """100,000 edges."""

    def setup(self):
        self.net, self.homes = streets_and_homes(224, 100_000)

    def join(self, count):
        return seconds(lambda: spanloc.Study.on_network(self.net, self.homes[:count]), repeats=2)

    @in_units("seconds")
    def track_100_000_points(self):
        return self.join(100_000)

    @in_units("times a tenth of the points")
    def track_growth(self):
        return self.join(100_000) / self.join(10_000)
