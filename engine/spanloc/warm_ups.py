"""Tiny solves that between them call every kernel, for `spanloc compile`.

A group holds the solves that share large kernels, so that no two processes compile the same one.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numba.extending import is_jitted

from spanloc import generate
from spanloc.distances.graphs import distances_in
from spanloc.distances.hierarchy import LEAST_VERTICES
from spanloc.distances.points import PointDistances, greatest_distance
from spanloc.distances.tables import TableDistances
from spanloc.io import scanner
from spanloc.io.networks import Network
from spanloc.io.studies import Study
from spanloc.methods.covering.point_reach import PointReach
from spanloc.methods.median.part_tables import Entries, laid_out, try_every_plan
from spanloc.methods.median.strips import Strips, find_gains
from spanloc.model.cost_table import CostTable
from spanloc.model.network import graph_of
from spanloc.model.points import Metric, Points
from spanloc.runtime.control import Control
from spanloc.runtime.jit import always_compile
from spanloc.runtime.parallel import on_processes, worker_count
from spanloc.solve.evaluating import evaluate
from spanloc.solve.series import curve
from spanloc.solve.solvers import (
    cover,
    dispersion,
    fixed_charge,
    max_cover,
    p_center,
    p_median,
)


def _networks() -> Iterator[Network]:
    yield generate.tree(30)
    yield generate.cactus(30, 2)
    yield generate.near_tree(30, 4)


def _median_by_blocks() -> None:
    for net in _networks():
        p_median(net, 3, method="blocks", n_jobs=1)
        fixed_charge(net, 50, method="blocks", n_jobs=1)
        curve(net, "median", 3, method="blocks", n_jobs=1)
    p_median(generate.grid(16), 3, method="blocks", n_jobs=1)  # a block to split into ranges


def _median_by_trees() -> None:
    for net in _networks():
        p_median(net, 3, method="spanning-trees", n_jobs=1)


def _center_and_cover(net: Network, method: str) -> None:
    for absolute in (False, True):
        p_center(net, 3, absolute=absolute, method=method, n_jobs=1)
        cover(net, 12, absolute=absolute, weighted=False, method=method, n_jobs=1)


def _covering_by_blocks() -> None:
    for net in _networks():
        _center_and_cover(net, "blocks")
    cover(generate.grid(19), 8, weighted=False, method="blocks", n_jobs=1)  # a block to split


def _covering_by_trees() -> None:
    for net in _networks():
        _center_and_cover(net, "spanning-trees")
        p_center(net, 3, method="radius-search", n_jobs=1)


def _table() -> Study:
    return Study.from_costs(np.random.default_rng(0).uniform(1, 10, (30, 400)))


def _median_by_bounds() -> None:
    for subject in (generate.grid(25), generate.grid(729), _table()):  # the last two are priced
        p_median(subject, 3, method="bounds", n_jobs=1)
        fixed_charge(subject, 20, method="bounds", n_jobs=1)
    first, none = np.zeros(1, np.int64), np.empty(0)
    find_gains(Strips(first, np.empty(0, np.int32), none), none, first[:0], none)
    p_median(generate.grid(100), 3, apart=30, n_jobs=1)
    empty = Entries(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    try_every_plan(laid_out(empty, np.ones(1), np.ones(1), np.ones(1) > 0)[0], 1)


def _large_distances() -> None:
    """Ask the distances themselves, as the solves that need all of this are not tiny."""
    for n, length in ((30, 1.0), (LEAST_VERTICES, 1.0), (LEAST_VERTICES, 0.5)):
        sites, ones, control = np.arange(n), np.ones(n), Control()
        path = Network.from_arrays(sites[1:], sites[:-1], length * ones[1:])
        distances = distances_in(graph_of(path))
        distances.gains(sites, ones, ones, -ones, ones, control)
        distances.from_sites(sites, ones, ones > 0, control)
        distances.balls(sites, sites, n * ones, control)
    TableDistances(CostTable.dense(np.ones((2, 2)))).site_order  # noqa: B018


def _covering_by_bounds() -> None:
    _center_and_cover(generate.grid(100), "bounds")
    cover(generate.grid(900), 15, weighted=False, gap=0.1, n_jobs=1)  # too many active demands
    for subject in (generate.grid(100), _table()):
        p_center(subject, 8, method="bounds", n_jobs=1)
    cover(_table(), 2, cost={j: 20 + j % 7 for j in range(400)}, then=None, gap=0.05, n_jobs=1)


def _covering_under_rules() -> None:
    dispersion(generate.grid(225), 3, n_jobs=1)  # enough sites to look for dominated ones


def _maximal_cover() -> None:
    max_cover(generate.grid(100), 5, 15, n_jobs=1)
    max_cover(_table(), 3, 2, n_jobs=1)


def _capacities() -> None:
    net = generate.grid(36)
    p_median(net, 4, capacity=net.weights.sum() / 4 * 1.03, gap=0.01, n_jobs=1)
    net = generate.grid(625)  # a table large enough for regrouping, and for a cover's prices
    p_median(net, 60, capacity=net.weights.sum() / 55, gap=0.2, n_jobs=1)
    cover(net, 20, weighted=False, capacity=30, load=1, time_limit=1, n_jobs=1)


def _small_medians() -> None:
    for net in _networks():
        p_median(net, 3, n_jobs=1)
    p_median(generate.tree(400), 40, n_jobs=1)  # too many sites for tables


def _small_centers() -> None:
    for net in _networks():
        evaluate(net, p_center(net, 3, n_jobs=1).facilities)


def _points() -> None:
    xy = np.random.default_rng(0).uniform(0, 100, (30, 2))
    points, every, ones = Points.of("", xy, xy, Metric()), np.arange(30), np.ones(30)
    distances = PointDistances(points)
    distances.nearest_among(ones > 0)
    distances.from_sites(every, distances.widened(ones, ones > 0), ones > 0, Control())
    distances.balls(every, every, ones, Control())
    distances.gains(every, ones, ones, ones, ones, Control())
    distances.between_sites(0)
    greatest_distance(points)
    reach = PointReach(distances, ones > 0, Control())
    reach.add(every, ones)
    reach.columns(every, ones)
    reach.center(every, ones, 1.0)


def _large_files() -> None:
    found = scanner.scan(b"a,1\n", ",", 2)
    assert found is not None
    found.text(0)


GROUPS: dict[str, Callable[[], None]] = {
    "median of small networks": _small_medians,
    "median by blocks": _median_by_blocks,
    "median by spanning trees": _median_by_trees,
    "center of small networks": _small_centers,
    "center and cover by blocks": _covering_by_blocks,
    "center and cover by spanning trees": _covering_by_trees,
    "center and cover by bounds": _covering_by_bounds,
    "median by bounds": _median_by_bounds,
    "median and cover with capacities": _capacities,
    "maximal cover": _maximal_cover,
    "center, cover and dispersion under rules": _covering_under_rules,
    "distances in large networks": _large_distances,
    "distances between points": _points,
    "large CSV files": _large_files,
}
"""The slowest to compile come first. Each free process takes the next, so all end near together."""


class Warmed(NamedTuple):
    group: str
    caches: dict[str, str | None]
    """For each kernel that the process has ready, its cache folder, or None if none is writable."""
    compiled: set[str]
    """Those of the kernels that it did not find in the cache."""


def warm_up(n_jobs: int | None = None) -> Iterator[Warmed]:
    """Run every group, and yield each as it ends. numba compiles on one thread of a process."""
    workers = min(worker_count(n_jobs), len(GROUPS))
    yield from on_processes([partial(_run, group) for group in GROUPS], workers)


def _run(group: str) -> Warmed:
    always_compile()
    GROUPS[group]()
    ready = {name: kernel.stats for name, kernel in imported_kernels().items() if kernel.signatures}
    return Warmed(
        group=group,
        caches={name: stats.cache_path for name, stats in ready.items()},
        compiled={name for name, stats in ready.items() if stats.cache_misses},
    )


def imported_kernels() -> dict[str, Any]:
    """The kernels of the modules imported so far, by full name. No helper releases the GIL."""
    return {
        f"{thing.py_func.__module__}.{thing.py_func.__name__}": thing
        for name, module in list(sys.modules.items())
        if name.startswith("spanloc.")
        for thing in vars(module).values()
        if is_jitted(thing) and thing.targetoptions.get("nogil")
    }
