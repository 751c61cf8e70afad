"""Random tables with no geometry, beside plain HiGHS: spanloc should never be far behind it."""

import math
import time

import numpy as np

import spanloc

from . import plain
from .measure import Slow, in_units, long_case

LIMIT = 20
SHAPES = (40, 80), (120, 40), (80, 80)


def _sparse(rng, shape, costs):
    kept = rng.random(shape) < 8 / shape[1]
    kept[np.arange(shape[0]), rng.integers(shape[1], size=shape[0])] = True
    return np.where(kept, costs, np.inf)


KINDS = {
    "sparse": lambda rng, shape: _sparse(rng, shape, rng.uniform(1, 100, shape)),
    "tied": lambda rng, shape: rng.integers(1, 4, shape).astype(float),
    "zero-heavy": lambda rng, shape: rng.uniform(1, 100, shape) * (rng.random(shape) > 0.06),
    "sparse zeros": lambda rng, shape: _sparse(rng, shape, 5.0 * (rng.random(shape) < 0.2)),
    "decades": lambda rng, shape: 10 ** rng.uniform(-3, 4, shape),
}


def cases(kind, seed=0):
    """A town, a solver's name and its options."""
    rng = np.random.default_rng(seed)
    for shape in SHAPES:
        weights = rng.integers(1, 10, shape[0]).astype(float)
        town = plain.Town(KINDS[kind](rng, shape), weights, rng.integers(20, 100, shape[1]) * 1.0)
        yield town, "fixed_charge", {}
        yield town, "p_median", {"p": shape[0] // (5 if "sparse" in kind else 10)}


def solve(town, solver, asked):
    """The optimum; inf if there is none, and NaN if it is not proved in time."""
    study = spanloc.Study.from_costs(town.costs, town.weights)
    asked = asked or {"cost": dict(enumerate(town.price))}
    try:
        plan = getattr(spanloc, solver)(study, **asked, time_limit=LIMIT, n_jobs=1)
    except spanloc.InfeasibleError:
        return math.inf
    return plan.objective if plan.status == "optimal" else math.nan


def beside_highs(town, solver, asked):
    """The CPU seconds of spanloc and of the plain model."""
    start, own = time.process_time(), solve(town, solver, asked)
    middle, its = time.process_time(), getattr(plain, solver)(town, seconds=LIMIT, **asked)
    assert math.isnan(own + its) or math.isclose(own, its, rel_tol=1e-6, abs_tol=1e-6), (own, its)
    return middle - start, time.process_time() - middle


class Tables(Slow):
    params, param_names, timeout = [list(KINDS)], ["kind"], 600

    def setup(self, kind):
        self.cases = list(cases(kind))
        solve(*self.cases[0])

    def time_smallest(self, kind):
        for case in self.cases[:2]:
            solve(*case)

    @long_case
    @in_units("share of plain HiGHS's time")
    def track_worst_beside_highs(self, kind):
        return max(own / its for own, its in (beside_highs(*case) for case in self.cases))
