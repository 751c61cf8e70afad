"""The maximal cover and the fixed charge, and covering with capacities or backup."""

import spanloc
from spanloc import generate

from .measure import FULL_SIZE, Slow, afresh, in_units, long_case, seconds


class Looped(Slow):
    params = ["max-cover", "fixed-charge"]
    param_names = ["problem"]

    def setup(self, problem):
        self.net = generate.near_tree(1000, 170, deep=True)

    def time_solve(self, problem):
        if problem == "max-cover":
            spanloc.max_cover(afresh(self.net), 20, 15)
        else:
            spanloc.fixed_charge(afresh(self.net), 3000)

    def peakmem_solve(self, problem):
        self.time_solve(problem)


class Restricted(Slow):
    params = ["cover", "backup", "center", "max-cover"] if FULL_SIZE else ["cover", "backup"]
    param_names = ["problem"]

    def setup(self, problem):
        self.net = generate.near_tree(100, 20)
        self.radius = spanloc.p_center(self.net, 6, weighted=False).objective

    def time_solve(self, problem):
        net, limits = afresh(self.net), {"capacity": 14, "load": 1}
        if problem == "center":
            spanloc.p_center(net, 8, weighted=False, **limits)
        elif problem == "max-cover":
            spanloc.max_cover(net, 6, self.radius, **limits)
        else:
            rule = limits if problem == "cover" else {"times": 2}
            spanloc.cover(net, self.radius, weighted=False, **rule)


@long_case
class FixedChargeOnATree:
    @in_units("times the p-median")
    def track_time(self):
        net = generate.tree(100_000, deep=True)
        p = len(spanloc.fixed_charge(net, 1e7).facilities)
        fixed = seconds(lambda: spanloc.fixed_charge(afresh(net), 1e7))
        return fixed / seconds(lambda: spanloc.p_median(afresh(net), p))
