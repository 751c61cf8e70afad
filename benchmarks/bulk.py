"""Throughput and memory of `solve_many` and `sweep`, on cacti of 100 vertices with p = 5."""

import itertools
import tempfile
from pathlib import Path

import spanloc
from spanloc import generate

from .measure import Slow, edge_ends, in_units, seconds


def small_cacti(count):
    """The arrays of `count` cacti with two short cycles, ready for `Network.from_arrays`."""
    nets = (generate.cactus(100, 2, (3, 6), seed=seed) for seed in range(count))
    return [(*edge_ends(net), net.lengths, net.weights) for net in nets]


def solve_all(arrays, cores):
    nets = itertools.starmap(spanloc.Network.from_arrays, arrays)
    for _ in spanloc.solve_many(nets, spanloc.p_median, p=5, n_jobs=cores):
        pass


def solves_per_second(arrays, cores):
    """Construction included; the start of the workers is not."""
    solve_all(arrays, cores)
    return len(arrays) / seconds(lambda: solve_all(arrays, cores), 2)


class Throughput:
    def setup_cache(self):
        arrays = small_cacti(4000)
        return {cores: solves_per_second(arrays, cores) for cores in (1, 2)}

    @in_units("solves per second")
    def track_one_core(self, rates):
        return rates[1]

    @in_units("solves per second")
    def track_two_cores(self, rates):
        return rates[2]

    @in_units("ratio")
    def track_speedup_on_two_cores(self, rates):
        return rates[2] / rates[1]


class Stream:
    params = [10_000, 100_000]
    param_names = ["instances"]

    def peakmem_solve_many(self, instances):
        solve_all(itertools.islice(itertools.cycle(small_cacti(100)), instances), 2)


class Sweep(Slow):
    def setup(self):
        self.nets = {f"net{seed}": generate.cactus(100, 2, seed=seed) for seed in range(50)}
        self.time_sweep()

    def time_sweep(self):
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder, "results.csv")
            spanloc.sweep(self.nets, ["median", "center"], range(1, 11), out, n_jobs=1)
