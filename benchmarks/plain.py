"""The textbook models in HiGHS, as a planner would write them. They share no code with spanloc."""

import math
import time
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array


class Town(NamedTuple):
    """Sites are numbered from 0. Every demand has a weight."""

    costs: np.ndarray
    weights: np.ndarray
    price: np.ndarray | None = None
    district: np.ndarray | None = None
    xy: np.ndarray | None = None
    capacity: np.ndarray | None = None
    load: np.ndarray | None = None


class Program:
    """It minimises. The first variables say which sites are open, within the rules."""

    def __init__(self, town, asked, site_costs=0.0):
        self.town, self._columns, self._rows = town, [], []
        self.open = self.variables(np.zeros(town.costs.shape[1]) + site_costs, whole=True)
        old = np.array(asked.get("existing", []), int)
        self.new = np.setdiff1d(self.open, old)
        kept = len(old) - asked.get("close", 0)
        self.row(old, low=kept - asked.get("move", 0), high=kept)
        if asked.get("p") is not None:
            self.row(self.open, low=asked["p"] + kept, high=asked["p"] + kept)
        if "budget" in asked:
            self.row(self.new, town.price[self.new], high=asked["budget"])
        for least, most in asked.get("per", {}).values():
            for name in np.unique(town.district):
                self.row(np.flatnonzero(town.district == name), 1, least or 0, most or np.inf)
        if "apart" in asked:
            near = np.hypot(*(town.xy[:, None] - town.xy).T) < asked["apart"]
            near[np.ix_(old, old)] = False
            a, b = np.nonzero(np.triu(near, 1))
            self.rows(len(a), np.r_[: len(a), : len(a)], np.r_[a, b], high=1)
        if "max_distance" in asked:
            self.cover_all(asked["max_distance"])

    def variables(self, cost, whole=False):
        start = sum(len(x) for x, _ in self._columns)
        self._columns.append((cost, np.full(len(cost), whole)))
        return start + np.arange(len(cost))

    def rows(self, count, row, column, value=1.0, low=-np.inf, high=np.inf):
        start = sum(len(x[3]) for x in self._rows)
        limits = (np.broadcast_to(x, count) for x in (low, high))
        self._rows.append((start + row, column, np.broadcast_to(value, len(row)), *limits))

    def row(self, column, value=1.0, low=-np.inf, high=np.inf):
        self.rows(1, np.zeros(len(column), int), column, value, low, high)

    def cover_all(self, radius):
        self.rows(len(self.town.costs), *np.nonzero(self.town.costs <= radius), low=1)

    def covered(self, radius, reward=0.0):
        """A variable for each demand, which is 0 unless an open site is within the radius."""
        (i, j), n = np.nonzero(self.town.costs <= radius), len(self.town.costs)
        z = self.variables(-reward * self.town.weights)
        self.rows(n, np.r_[i, :n], np.r_[j, z], np.r_[np.ones(len(i)), -np.ones(n)], low=0)
        return z

    def cover_share(self, radius, share):
        weights = self.town.weights
        if share == 1:
            return self.cover_all(radius)
        return self.row(self.covered(radius), weights, low=share * weights.sum() * (1 - 1e-9))

    def assign(self, farthest=np.inf, unserved=None):
        """Each demand goes to an open site, for its weight times the distance."""
        costs, weights, *_, capacity, load = self.town
        i, j = np.nonzero((costs <= min(farthest, unserved or np.inf)) & np.isfinite(costs))
        x, k = self.variables(weights[i] * costs[i, j], capacity is not None), np.arange(len(i))
        self.rows(len(x), np.r_[k, k], np.r_[x, j], np.repeat([1, -1], len(x)), high=0)
        left = self.variables(weights * unserved) if unserved else x[:0]
        self.rows(len(costs), np.r_[i, : len(left)], np.r_[x, left], low=1, high=1)
        if capacity is not None:
            values = np.r_[load[i], -capacity]
            self.rows(len(capacity), np.r_[j, self.open], np.r_[x, self.open], values, high=0)

    def solve(self, seconds=np.inf):
        """The optimum and its open sites; inf if there is none, and NaN if time ran out."""
        cost, whole = map(np.concatenate, zip(*self._columns))
        row, column, value, low, high = map(np.concatenate, zip(*self._rows))
        entries = value, (row.astype(np.int32), column.astype(np.int32))
        rows = LinearConstraint(csr_array(entries, shape=(len(low), len(cost))), low, high)
        options = {"mip_rel_gap": 0, "time_limit": seconds}
        result = milp(
            cost, integrality=whole, bounds=Bounds(0, 1), constraints=rows, options=options
        )
        if not result.success:
            return math.inf if result.status == 2 else math.nan, None
        return result.fun, np.flatnonzero(result.x[self.open] > 0.5)


def p_median(town, seconds=np.inf, **asked):
    return alternatives(town, 1, seconds=seconds, **asked)


def alternatives(town, n, differ=1, seconds=np.inf, **asked):
    """The objective of the last of the n best."""
    program = Program(town, asked)
    program.assign(asked.get("max_distance", np.inf), asked.get("unserved"))
    for _ in range(n - 1):
        program.row(np.setdiff1d(program.open, program.solve()[1]), low=differ)
    return program.solve(seconds)[0]


def fixed_charge(town, seconds=np.inf, **asked):
    program = Program(town, asked, town.price)
    program.assign()
    return program.solve(seconds)[0]


def max_cover(town, radius, then=None, **asked):
    program = Program(town, asked)
    program.covered(radius, reward=1)
    most = -program.solve()[0]
    return _untied(town, asked, radius, most / town.weights.sum(), most) if then else most


def cover(town, radius, share=1, cost=None, seconds=np.inf, **asked):
    program = Program(town, asked, 1 if cost is None else town.price)
    program.cover_share(radius, share)
    return program.solve(seconds)[0]


def p_center(town, share=1, then=None, seconds=np.inf, **asked):
    """Bisection on the radius, which is far quicker than one model of the worst distance."""
    radii = np.unique(town.costs[np.isfinite(town.costs)])
    low, high, end = 0, len(radii) - 1, time.monotonic() + seconds
    plan = [0]  # a farthest-first plan of p sites spares it the largest and densest models
    if asked.keys() == {"p"}:
        while len(plan) < asked["p"]:
            plan.append(town.costs[town.costs[:, plan].min(axis=1).argmax()].argmin())
        high = min(high, radii.searchsorted(town.costs[:, plan].min(axis=1).max()))
    while low < high:
        program, middle = Program(town, asked), (low + high) // 2
        program.cover_share(radii[middle], share)
        if math.isnan(value := program.solve(max(end - time.monotonic(), 1e-3))[0]):
            return value
        low, high = (low, middle) if value == 0 else (middle + 1, high)
    return _untied(town, asked, radii[low], share, radii[low]) if then else radii[low]


def _untied(town, asked, radius, share, objective):
    """Find the tied plan of least total distance too."""
    program = Program(town, asked)
    program.cover_share(radius, share)
    program.assign(radius if share == 1 else np.inf)
    assert math.isfinite(program.solve()[0])
    return objective
