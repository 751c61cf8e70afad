"""Tables of costs: the time to a proved median, and the memory that a large one takes."""

import contextlib
import resource
import sys

import numpy as np

import spanloc

from .measure import FULL_SIZE, SOLVERS, Slow, in_units

P = 8


def travel_times(demands, sites):
    """Costs and weights: straight lines in a square, each with a detour of up to 30%."""
    rng = np.random.default_rng(0)
    homes, places = (rng.uniform(0, 60, (count, 2)) @ [1, 1j] for count in (demands, sites))
    costs = np.empty((demands, sites))
    for start in range(0, demands, 500):  # in blocks, which leave the peak memory alone
        straight = np.abs(homes[start : start + 500, None] - places)
        costs[start : start + 500] = straight * rng.uniform(1, 1.3, straight.shape)
    return costs, rng.integers(1, 100, demands).astype(float)


def proved_median(costs, weights):
    plan = spanloc.p_median(spanloc.Study.from_costs(costs, weights), P, n_jobs=1)
    assert plan.status == "optimal"
    return plan


def require_tables():
    """From a `setup`, make asv skip a commit that has no tables. Else load the kernels."""
    if not hasattr(getattr(spanloc, "Study", None), "from_costs"):
        raise NotImplementedError("no tables of costs")
    proved_median(*travel_times(200, 30))


def peak_bytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def memory_in_tables(demands, sites):
    """The rise in peak memory over the table's size, the caller's own array included.

    The kernels must be loaded, and from their cache: compiling raises the peak beforehand.
    """
    before = peak_bytes()
    costs, weights = travel_times(demands, sites)
    plan = spanloc.p_median(spanloc.Study.from_costs(costs, weights), P, gap=0.001, n_jobs=1)
    assert plan.gap <= 0.001
    return (peak_bytes() - before) / costs.nbytes


class Median(Slow):
    def setup(self):
        require_tables()
        self.table = travel_times(2000, 200)

    def time_2000_by_200(self):
        proved_median(*self.table)


class Memory:
    params = ["20,000 by 100", "100,000 by 500"] if FULL_SIZE else ["20,000 by 100"]
    param_names, timeout = ["table"], 600

    def setup_cache(self):
        """asv runs this in a process of its own, which leaves the kernels compiled."""
        with contextlib.suppress(NotImplementedError):
            require_tables()

    def setup(self, table):
        require_tables()

    @in_units("times the table")
    def track_large_table(self, table):
        return memory_in_tables(*map(int, table.replace(",", "").split(" by ")))


class Points(Slow):
    """Square tables of rounded-down distances in the plane, as in the studies on TSPLIB."""

    params = [["median", "center"], [300, 1000, 3000] if FULL_SIZE else [300], [10, 100]]
    param_names = ["problem", "points", "p"]
    timeout = 600

    def setup(self, problem, points, p):
        require_tables()
        at = np.random.default_rng(0).uniform(0, 4000, (points, 2)) @ [1, 1j]
        self.costs = np.floor(np.abs(at[:, None] - at))
        SOLVERS[problem](spanloc.Study.from_costs(self.costs[:100, :100]), 10)

    def time_to_one_percent(self, problem, points, p):
        plan = SOLVERS[problem](spanloc.Study.from_costs(self.costs), p, gap=0.01, n_jobs=1)
        assert plan.gap <= 0.01
