"""The median with capacities: proofs on small tables, and a close bound on a larger one."""

import inspect
from typing import NamedTuple

import numpy as np

import spanloc

from . import outside
from .measure import FULL_SIZE, Slow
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
