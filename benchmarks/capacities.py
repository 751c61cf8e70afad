"""Capacities: proofs on small tables, and close bounds on larger ones."""

import inspect
from typing import NamedTuple

import numpy as np

import spanloc
from spanloc import generate

from . import outside
from .measure import FULL_SIZE, Slow, long_case
from .tables import travel_times


class Case(NamedTuple):
    costs: np.ndarray
    loads: np.ndarray
    capacity: float
    p: int


def in_the_plane(x, y, loads, capacity, p):
    return Case(np.floor(np.hypot(x[:, None] - x, y[:, None] - y)), loads, capacity, int(p))


def generated(points, seed):
    rng = np.random.default_rng(seed)
    loads = rng.integers(1, 21, points).astype(float)
    return in_the_plane(*rng.integers(1, 101, (2, points)), loads, 120.0, points // 10)


def pmedcap():
    """The set's pmedcap files of OR-Library by name, or a few like them.

    A file holds its number and optimum; the points, p and capacity; then rows of id, x, y, load.
    """
    cases = {}
    for file in outside.files(outside.PMEDCAP):
        numbers = np.array(file.read_text().split(), float)
        cases[file.stem] = in_the_plane(*numbers[5:].reshape(-1, 4).T[1:], numbers[4], numbers[3])
    return cases or {f"{points} points": generated(points, 1) for points in (50, 70, 100)}


def proved_median(case):
    study = spanloc.Study.from_costs(case.costs)
    plan = spanloc.p_median(study, case.p, capacity=case.capacity, load=case.loads, n_jobs=1)
    assert plan.status == "optimal"
    return plan


def load_kernels():
    """From a `setup`, this also makes asv skip a commit that has no capacities."""
    if "capacity" not in inspect.signature(spanloc.p_median).parameters:
        raise NotImplementedError("no capacities")
    proved_median(generated(50, 1))  # its capacities bind


class Proofs(Slow):
    params, param_names = [outside.LABEL], ["set"]

    def setup(self, _):
        load_kernels()
        self.cases = pmedcap()

    def time_pmedcap(self, _):
        for case in self.cases.values():
            proved_median(case)


class Town(Slow):
    """1,000 demands and 200 candidates, of which 20 open with 5% of room to spare."""

    params, param_names = [False, True] if FULL_SIZE else [True], ["split"]

    def setup(self, split):
        load_kernels()
        self.costs, self.weights = travel_times(1000, 200)

    def time_to_half_a_percent(self, split):
        study, room = spanloc.Study.from_costs(self.costs, self.weights), self.weights.sum() / 19
        assert (
            spanloc.p_median(study, 20, capacity=room, split=split, gap=0.005, n_jobs=1).gap
            <= 0.005
        )


@long_case
class LargeGaps(Slow):
    """The gap that is left after 20 seconds, where there is no hope of a proof."""

    params = [["small clusters", "town median", "town center", "town cover", "city median"]]
    param_names, unit = ["case"], "percent"

    def setup(self, _):
        load_kernels()

    def track_gap(self, case):
        limits = {"time_limit": 20, "n_jobs": 1}
        if case == "small clusters":  # like Lorena's p3038
            rng = np.random.default_rng(0)
            loads = rng.integers(1, 101, 3000).astype(float)
            costs = in_the_plane(*rng.uniform(0, 4000, (2, 3000)), loads, 0, 0).costs
            study, room = spanloc.Study.from_costs(costs), loads.sum() / 800 * 1.05
            return 100 * spanloc.p_median(study, 800, capacity=room, load=loads, **limits).gap
        net = generate.grid(90_000 if case == "city median" else 2500)
        limits["capacity"] = net.weights.sum() / 50 * 1.1
        if case.endswith("median"):
            return 100 * spanloc.p_median(net, 50, **limits).gap
        if case.endswith("center"):
            return 100 * spanloc.p_center(net, 50, **limits).gap
        radius = spanloc.p_center(net, 50, weighted=False, gap=0.2, n_jobs=1).objective
        return 100 * spanloc.cover(net, radius, weighted=False, **limits).gap
