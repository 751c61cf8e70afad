"""What the benchmarks share: a stopwatch, and the unit that their ratios are in."""

import time

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import spanloc
from spanloc import generate
from spanloc.model.network import graph_of

SOLVERS = {
    "median": spanloc.p_median,
    "center": spanloc.p_center,
    "absolute": lambda net, p, **options: spanloc.p_center(net, p, absolute=True, **options),
}


class Slow:
    """For work that takes long enough to time singly."""

    number, repeat, rounds, warmup_time = 1, (2, 3, 3.0), 1, 0


def seconds(call, repeats=3):
    """The best of a few runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def in_units(unit):
    def label(benchmark):
        benchmark.unit = unit
        return benchmark

    return label


def afresh(net):
    """The network without what earlier solves worked out, so that timings include that work."""
    vars(graph_of(net)).pop("_derived", None)
    return net


def warm_up(problem, **options):
    """Compile or load the kernels, on networks small enough to leave the peak memory alone."""
    for net in (generate.tree(30), generate.cactus(30, 2), generate.near_tree(30, 3)):
        SOLVERS[problem](net, 3, **options)


def sparse_matrix(net):
    n = len(net.weights)
    ends = (
        np.r_[graph_of(net).u, graph_of(net).v].astype(np.int32),
        np.r_[graph_of(net).v, graph_of(net).u].astype(np.int32),
    )
    return csr_array((np.r_[net.lengths, net.lengths], ends), shape=(n, n))


def dijkstra_seconds(net):
    """One single-source search by SciPy, on a matrix that is ready."""
    matrix = sparse_matrix(net)
    return seconds(lambda: dijkstra(matrix, indices=0), 5 if len(net.weights) > 10_000 else 200)
