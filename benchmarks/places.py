"""Joining points to a street grid of 100,000 edges, in degrees."""

import numpy as np

import spanloc

from .measure import in_units, seconds

SIDE, STEP = 224, 0.001


class Joining:
    timeout = 300

    def setup(self):
        import pandas

        if not hasattr(getattr(spanloc, "Study", None), "on_network"):
            raise NotImplementedError("no Study")
        grid = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
        u = np.r_[grid[:-1].ravel(), grid[:, :-1].ravel()]
        v = np.r_[grid[1:].ravel(), grid[:, 1:].ravel()]
        lat, lon = np.array(divmod(grid.ravel(), SIDE)) * STEP + 1
        self.net = spanloc.Network.from_frame(
            pandas.DataFrame({"u": u, "v": v, "length": 111.0}),
            pandas.DataFrame({"lon": lon, "lat": lat, "weight": 1}),
        )
        points = np.random.default_rng(0).random((100_000, 2)) * SIDE * STEP + 1
        self.homes = pandas.DataFrame(points, columns=["lon", "lat"]).assign(population=3)

    def join(self, count):
        return seconds(lambda: spanloc.Study.on_network(self.net, self.homes[:count]), repeats=2)

    @in_units("seconds")
    def track_100_000_points(self):
        return self.join(100_000)

    @in_units("times a tenth of the points")
    def track_growth(self):
        return self.join(100_000) / self.join(10_000)
