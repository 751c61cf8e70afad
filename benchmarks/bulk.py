"""Throughput and memory of bulk solving, on cacti of 100 vertices with p = 5."""

import itertools
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import spanloc
from spanloc import generate

from .measure import FULL_SIZE, Slow, edge_ends, in_units, seconds
from .peers.calls import fasterpam_from_arrays


def small_cacti(count):
    """The arrays of `count` cacti with two short cycles, ready for `Network.from_arrays`."""
    nets = (generate.cactus(100, 2, (3, 6), seed=seed) for seed in range(count))
    return [(*edge_ends(net), net.lengths, net.weights) for net in nets]


def solve_all(arrays, cores, solver=spanloc.p_median):
    nets = itertools.starmap(spanloc.Network.from_arrays, arrays)
    for _ in spanloc.solve_many(nets, solver, p=5, n_jobs=cores):
        pass


def solves_per_second(arrays, cores, solver=spanloc.p_median):
    """Construction included; the start of the workers is not."""
    solve_all(arrays, cores, solver)
    return len(arrays) / seconds(lambda: solve_all(arrays, cores, solver), 2)


def fasterpam_per_second(arrays):
    """With its distance matrix, from one random start."""
    return len(arrays) / seconds(lambda: [fasterpam_from_arrays(*net, 5) for net in arrays], 2)


class Throughput:
    def setup_cache(self):
        arrays = small_cacti(10_000)
        rates = {cores: solves_per_second(arrays, cores) for cores in (1, 2)}
        centers = solves_per_second(arrays, 1, spanloc.p_center)
        return {**rates, "centers": centers, "FasterPAM": fasterpam_per_second(arrays[:1000])}

    @in_units("solves per second")
    def track_one_core(self, rates):
        return rates[1]

    @in_units("solves per second")
    def track_two_cores(self, rates):
        return rates[2]

    @in_units("ratio")
    def track_speedup_on_two_cores(self, rates):
        return rates[2] / rates[1]

    @in_units("times FasterPAM's rate")
    def track_medians_beside_fasterpam(self, rates):
        return rates[1] / rates["FasterPAM"]

    @in_units("times FasterPAM's rate")
    def track_centers_beside_fasterpam(self, rates):
        return rates["centers"] / rates["FasterPAM"]


class Arrays:
    """`solve_arrays`. One core is timed in CPU seconds, in turns with FasterPAM."""

    def setup(self, rates, *_):
        if not rates:
            raise NotImplementedError("no solve_arrays")

    def setup_cache(self):
        if not hasattr(spanloc, "solve_arrays"):
            return {}
        arrays = small_cacti(2000)
        stack = [np.array(column) for column in zip(*arrays)]
        solve = partial(spanloc.solve_arrays, p=5, n_jobs=1)
        calls = {
            "medians": (2000, partial(solve, spanloc.p_median, *stack)),
            "centers": (2000, partial(solve, spanloc.p_center, *stack)),
            "absolute": (2000, partial(solve, spanloc.p_center, *stack, absolute=True)),
            "covers": (2000, partial(solve, spanloc.max_cover, *stack, radius=12)),
            "scenarios": (2000, partial(solve, spanloc.p_median, *arrays[0][:3], stack[3])),
            "FasterPAM": (100, lambda: [fasterpam_from_arrays(*net, 5) for net in arrays[:100]]),
        }
        rates = dict.fromkeys(calls, 0.0)
        for _ in range(6):
            for name, (count, call) in calls.items():
                start = time.process_time()
                call()
                rates[name] = max(rates[name], count / (time.process_time() - start))
        tall = partial(solve, spanloc.p_median, *(np.tile(x, (15, 1)) for x in stack))
        turns = [[seconds(partial(tall, n_jobs=cores), 1) for cores in (1, 2)] for _ in range(3)]
        one, two = np.min(turns, axis=0)
        return {**rates, "speedup": float(one / two)}

    @in_units("solves per second")
    def track_one_core(self, rates, kind):
        return rates[kind]

    track_one_core.params = ["medians", "centers", "absolute", "covers", "scenarios"]
    track_one_core.param_names = ["kind"]

    @in_units("ratio")
    def track_speedup_on_two_cores(self, rates):
        return rates["speedup"]

    @in_units("times FasterPAM's rate")
    def track_medians_beside_fasterpam(self, rates):
        return rates["medians"] / rates["FasterPAM"]

    @in_units("times FasterPAM's rate")
    def track_centers_beside_fasterpam(self, rates):
        return rates["centers"] / rates["FasterPAM"]


class Scenarios:
    def setup(self):
        if not hasattr(spanloc.Network, "with_weights"):
            raise NotImplementedError("no scenarios")
        self.net = generate.cactus(100, 2, (3, 6))
        self.draws = np.random.default_rng(0).uniform(1, 10, (20_000, 100))

    def _seconds(self, cores):
        def solve():
            nets = map(self.net.with_weights, self.draws)
            for _ in spanloc.solve_many(nets, spanloc.p_median, p=5, n_jobs=cores):
                pass

        return seconds(solve, 2)

    @in_units("ratio")
    def track_speedup_on_two_cores(self):
        return self._seconds(1) / self._seconds(2)


class Stream:
    params = [10_000, 100_000] if FULL_SIZE else [1_000, 10_000]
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
