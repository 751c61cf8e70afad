"""The blocks method on cacti, p = 20, with its two hard cases."""

import time
from functools import cache

import numpy as np

import spanloc
from spanloc import generate

from .measure import (
    FULL_SIZE,
    SOLVERS,
    Slow,
    afresh,
    dijkstra_seconds,
    in_units,
    long_case,
    seconds,
    warm_up,
)

cactus = cache(generate.cactus)  # asv calls `setup` before every sample


def solve(problem, net):
    return SOLVERS[problem](afresh(net), 20, method="blocks")


def chain_of_cycles(cycles, length=5):
    rng, n = np.random.default_rng(0), cycles * (length - 1) + 1
    tops = np.arange(0, n - 1, length - 1)
    u, v = np.r_[: n - 1, tops], np.r_[1:n, tops + length - 1]
    return spanloc.Network.from_arrays(u, v, rng.uniform(1, 10, len(u)), rng.uniform(1, 10, n))


class LargeCactus(Slow):
    params = ["median", "center"]
    param_names = ["problem"]

    def setup(self, problem):
        warm_up(problem, method="blocks")
        self.net = cactus(100_000, 18_000)

    def time_solve(self, problem):
        solve(problem, self.net)

    def peakmem_solve(self, problem):
        solve(problem, self.net)

    @long_case
    @in_units("Dijkstras")
    def track_dijkstras(self, problem):
        return seconds(lambda: solve(problem, self.net)) / dijkstra_seconds(self.net)

    @long_case
    @in_units("ratio")
    def track_time_for_ten_times_the_cycles(self, problem):
        small = generate.cactus(10_000, 1_800)
        return seconds(lambda: solve(problem, self.net)) / seconds(lambda: solve(problem, small))


class HardCases(Slow):
    params = [["median", "center"], ["ring", "chain"], [1_000, 10_000] if FULL_SIZE else [1_000]]
    param_names = ["problem", "shape", "size"]

    def setup(self, problem, shape, size):
        warm_up(problem, method="blocks")
        self.net = generate.unicyclic(size, size) if shape == "ring" else chain_of_cycles(size)

    def time_solve(self, problem, shape, size):
        solve(problem, self.net)


@long_case
class LargeCactusByTheClock(LargeCactus):
    """To show what the other cores gain."""

    timer = time.perf_counter
    peakmem_solve = track_dijkstras = track_time_for_ten_times_the_cycles = None


@long_case
class HardCasesByTheClock(HardCases):
    timer = time.perf_counter


@long_case
class Curve:
    def setup(self):
        warm_up("median", method="blocks")

    @in_units("ratio")
    def track_share_of_separate_solves(self):
        net = generate.cactus(10_000, 1_000)
        together = seconds(lambda: spanloc.curve(net, "median", 100, method="blocks"), 1)
        return together / seconds(
            lambda: [spanloc.p_median(net, p, method="blocks") for p in range(1, 101)], 1
        )
