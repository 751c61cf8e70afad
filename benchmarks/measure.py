"""What the benchmarks share: a stopwatch, and the unit that their ratios are in.

They use only spanloc's public interface, so that `asv continuous` can run them on older commits.
asv takes a rise for a change for the worse, so a tracked figure should be a time or a cost.
"""

import functools
import os
import pickle
import time

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import spanloc
from spanloc import generate

FULL_SIZE = bool(os.environ.get("SPANLOC_FULL_SIZE"))
"""Whether to run the long cases too."""

SOLVERS = {
    "median": spanloc.p_median,
    "center": spanloc.p_center,
    "absolute": lambda net, p, **options: spanloc.p_center(net, p, absolute=True, **options),
}


# asv forks each benchmark from here, so numba starts once. No thread may be left running.
spanloc.p_center(generate.tree(5), 2, n_jobs=1)


class Slow:
    """Timed in CPU seconds, which other work on the machine disturbs far less than the clock.

    With under ten samples, a single stray one makes asv call any change insignificant.
    """

    repeat, rounds, sample_time, warmup_time = (10, 20, 0.7), 1, 0.03, 0
    timer = time.process_time


def long_case(benchmark):
    """Hide a class or a method from asv, unless the long cases are asked for."""
    return benchmark if FULL_SIZE else None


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
    """A copy without what earlier solves worked out, so that timings include that work."""
    return pickle.loads(pickle.dumps(net, pickle.HIGHEST_PROTOCOL))


def require_method(method):
    """From a `setup`, make asv skip the benchmark if this commit has no such p-center method."""
    try:
        spanloc.p_center(generate.tree(5), 2, method=method)
    except spanloc.InputError as error:
        raise NotImplementedError(f"no method {method}") from error


def warm_up(problem, **options):
    """Compile or load the kernels, on networks small enough to leave the peak memory alone."""
    for net in (generate.tree(30), generate.cactus(30, 2), generate.near_tree(30, 3)):
        SOLVERS[problem](net, 3, **options)


def edge_ends(net):
    """The arrays u and v that `Network.from_arrays` takes."""
    return np.asarray(net.graph.edge_list()).T.astype(np.int64, order="C")


@functools.lru_cache(maxsize=1)  # so that a peer's time does not include leaving spanloc's format
def sparse_matrix(net):
    n, (u, v) = len(net.weights), edge_ends(net).astype(np.int32)
    ends = np.r_[u, v], np.r_[v, u]
    return csr_array((np.r_[net.lengths, net.lengths], ends), shape=(n, n))


def dijkstra_seconds(net):
    """One single-source search by SciPy, on a matrix that is ready."""
    matrix = sparse_matrix(net)
    return seconds(lambda: dijkstra(matrix, indices=0), 5 if len(net.weights) > 10_000 else 200)
