"""The planner's rules by exhaustive search. It shares no code with the source."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

WIDER = 1 + 1e-9


class World(NamedTuple):
    d: np.ndarray
    """By demand and site."""
    weight: np.ndarray
    between: np.ndarray
    """By site and site, the shorter way."""
    district: list | None = None


class Choice(NamedTuple):
    new: frozenset
    closed: frozenset


def shortest_paths(n, arcs, banned=()):
    """d[to, from] by walks in which no banned pair of arcs follow each other."""
    d = np.where(np.eye(n), 0, np.inf)
    for source in range(n):
        after = [length if u == source else np.inf for u, _, length in arcs]
        for _ in arcs:
            for (a, (_, v, _)), (b, (u, _, length)) in itertools.product(enumerate(arcs), repeat=2):
                if v == u and (a, b) not in banned:
                    after[b] = min(after[b], after[a] + length)
        for (_, v, _), distance in zip(arcs, after):
            d[v, source] = min(d[v, source], distance)
    return d


def subsets(items):
    return [frozenset(x) for k in range(len(items) + 1) for x in itertools.combinations(items, k)]


class Question:
    """`asked` has the solver's keywords, with mappings for the cost and the capacity."""

    def __init__(self, world, problem, asked):
        self.world, self.problem, self.asked = world, problem, asked
        wanted = world.weight > 0
        self.d, self.w = world.d[wanted], world.weight[wanted]
        self.load = np.array(asked.get("load", world.weight))[wanted]
        self.old = frozenset(asked.get("existing", ()))
        self.free = set(asked.get("candidates", range(world.d.shape[1]))) - self.old
        self.scale = self.w[:, None] if asked.get("weighted") else 1.0
        self.needed = asked["share"] * self.w.sum() / WIDER if "share" in asked else None

    def choices(self):
        """All that are of the size that was asked for."""
        p, close, move = self.asked.get("p"), *(self.asked.get(x, 0) for x in ("close", "move"))
        for new, closed in itertools.product(subsets(self.free), subsets(self.old)):
            if close <= len(closed) <= close + move and p in (None, len(new) + close - len(closed)):
                yield Choice(new, closed)

    def opened(self, choice):
        return sorted(choice.new | self.old - choice.closed)

    def broken(self, choice):
        """The names of the rules that these sites break, whoever they serve."""
        asked, world, sites, broken = self.asked, self.world, self.opened(choice), set()
        if sum(asked["cost"][j] for j in choice.new if "budget" in asked) > asked.get("budget", 0):
            broken.add("budget")
        if self._spacing(choice) * WIDER < asked.get("apart", 0):
            broken.add("apart")
        for least, most in asked.get("per", {}).values():
            for name in set(world.district):
                count = sum(world.district[j] == name for j in sites)
                if count < (least or 0) or (most is not None and count > most):
                    broken.add("per")
        if "max_distance" in asked and "unserved" not in asked:
            nearest = self.d[:, sites].min(axis=1, initial=np.inf)
            if (nearest > asked["max_distance"] * WIDER).any():
                broken.add("max_distance")
        return broken

    def value(self, choice):
        """The objective, negated where more is better; inf if the plan is not allowed."""
        if self.broken(choice):
            return math.inf
        asked, sites, w = self.asked, self.opened(choice), self.w[:, None]
        d = self.d[:, sites]
        price = sum(asked["cost"][j] if "cost" in asked else 1 for j in choice.new)
        if self.problem == "dispersion":
            return -self._spacing(choice)
        if self.problem == "center":
            radii = np.unique(np.r_[0, (self.scale * d)[np.isfinite(d)]])
            return next((r for r in radii if self._covers(sites, r)), math.inf)
        if self.problem == "cover":
            return price if self._covers(sites, asked["radius"]) else math.inf
        if self.problem == "max-cover":
            return self._served(sites, self._near(sites, asked["radius"]), -w, 0 * self.w)
        left = asked.get("unserved", np.inf)
        travel = self._served(sites, self._near(sites, left), w * d, self.w * left)
        return travel + price * (self.problem == "fixed-charge")

    def tie(self, choice, objective):
        """What `then` minimises among the plans of this objective."""
        sites, radius = self.opened(choice), self.asked.get("radius", objective)
        d, w = self.d[:, sites], self.w
        if self.asked["then"] == "backup":
            count = (self.scale * d <= radius * WIDER).sum(axis=1)
            return -w[count > self.asked.get("times", 1)].sum()
        w = w * np.isfinite(self.d[:, sorted(self.free | self.old)]).any(axis=1)
        nearest = np.where(w > 0, d.min(axis=1, initial=np.inf), 0)
        if "capacity" not in self.asked:
            return w @ nearest
        needed = objective / WIDER**0.1 if self.problem == "max-cover" else self.needed
        left = w * np.maximum(nearest, np.ravel(radius / self.scale))
        left = left + (np.inf if needed is None else 0)
        return self._served(sites, self._near(sites, radius), self.w[:, None] * d, left, needed)

    def _spacing(self, choice):
        pairs = itertools.product(choice.new, self.opened(choice))
        return min((self.world.between[a, b] for a, b in pairs if a != b), default=math.inf)

    def _near(self, sites, radius):
        """The pairs that may carry a flow."""
        d = self.d[:, sites]
        near = np.isfinite(d) & (self.scale * d <= radius * WIDER)
        near &= near.sum(axis=1, keepdims=True) >= self.asked.get("times", 1)
        return near & (d <= self.asked.get("max_distance", np.inf) * WIDER)

    def _covers(self, sites, radius):
        left = np.full(len(self.w), np.inf if self.needed is None else 0)
        return self._served(sites, self._near(sites, radius), 0.0, left, self.needed) < math.inf

    def _served(self, sites, near, cost, left, needed=None):
        """The least cost of sending each demand to near sites, or else at the cost `left`."""
        cost, needed = np.c_[np.where(near, cost, np.inf), left], needed or 0
        if np.isinf(cost.min(axis=1)).any() or self.w @ near.any(axis=1) < needed:
            return math.inf
        if "capacity" not in self.asked:
            return cost.min(axis=1).sum()
        capacity = np.array([self.asked["capacity"][j] for j in sites])
        row, column = np.isfinite(cost).nonzero()
        takes = (column == np.arange(len(sites))[:, None]) * self.load[row]
        serves, owns = (column < len(sites)) * self.w[row], row == np.arange(len(cost))[:, None]
        if self.asked.get("split"):
            limits = np.r_[takes, [-serves]], np.r_[capacity, -needed]
            answer = linprog(cost[row, column], *limits, owns, np.ones(len(cost)))
            return answer.fun if answer.success else math.inf
        ways = np.array(list(itertools.product(*map(np.flatnonzero, owns))))
        fits = (capacity >= takes[:, ways].sum(axis=2).T).all(axis=1)
        ways = ways[fits & (serves[ways].sum(axis=1) >= needed)]
        return cost[row, column][ways].sum(axis=1).min(initial=math.inf)

    def values(self):
        return {choice: self.value(choice) for choice in self.choices()}

    def without(self, names):
        asked = {key: value for key, value in self.asked.items() if key not in names}
        return Question(self.world, self.problem, asked)
