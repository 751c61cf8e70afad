"""What the searches by bounds share: the incumbent, and the loop of branch and bound.

Both minimise, so a maximum is negated. Neither knows what a plan must keep to, nor needs there to
be one. A side constraint therefore belongs to a method's relaxation and to its local search.
"""

import heapq
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, Generic, TypeVar

import numpy as np

from spanloc.model.capacities import Flows
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.instance import Outcome
from spanloc.model.shortfalls import no_plan
from spanloc.runtime.arrays import Floats
from spanloc.runtime.control import Control, MemoryLimit
from spanloc.runtime.tolerances import COUNT_MARGIN, PROOF, USER

Node = TypeVar("Node", bound=tuple[Any, ...])

_BYTES_PER_FIELD = 200  # of a node, beyond the contents of its arrays


class Incumbent:
    """The best plan so far and its `value`, with a `bound` on every plan that is better.

    Every value is a multiple of `step`, unless that is 0, and leaves out a `constant` part of the
    objective. Plans within `gap` of the best are not looked for.
    """

    def __init__(
        self,
        control: Control,
        bound: float = 0.0,
        step: float = 0.0,
        constant: float = 0.0,
        gap: float = 0.0,
    ) -> None:
        self.control, self.bound, self.step = control, bound, step
        self._constant, self._gap = constant, gap
        self.has_plan, self.sites, self.value = False, NO_SITES, math.inf
        self.flows: Flows | None = None
        self.root_bound: float | None = None
        self.nodes = 0

    def offer(self, sites: Sites, value: float, flows: Flows | None = None) -> None:
        """Keep a feasible plan if it is the first or the best yet."""
        if value < self.value or not self.has_plan:
            self.has_plan, self.sites, self.value, self.flows = True, sites, value, flows

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    @property
    def proof(self) -> float:
        """A bound from here up proves the plan optimal, as a better one is a step better."""
        if self.value == math.inf:
            return math.inf
        tolerance = PROOF * abs(self.value + self._constant)
        return self.value - max(tolerance, self.step - self._rounding(self.value))

    @property
    def cutoff(self) -> float:
        """A node whose bound is this or more is of no interest."""
        if not (self._gap and self.has_plan):
            return self.proof
        return min(self.proof, self.value * (1 - self._gap * (1 - COUNT_MARGIN)))

    @property
    def proved_bound(self) -> float:
        """The bound on all plans, rounded up to a step. It is inf if there is proved to be none."""
        bound, step = self.bound, self.step
        if bound >= self.proof:
            return self.value if self.has_plan else math.inf
        if not step:
            return bound
        return max(bound, math.ceil((bound - self._rounding(bound)) / step) * step)

    def _rounding(self, value: float) -> float:
        """By how much a bound must clear a multiple of the step."""
        return COUNT_MARGIN * self.step + USER * abs(value)

    def objective(self, value: float) -> float:
        return float(abs(value + self._constant))

    def report(self) -> None:
        """Tell the control, which shows the progress and expires once the gap is small enough."""
        best = self.value if self.has_plan else math.inf
        self.control.report(self.objective(best), self.objective(self.proved_bound))

    def has_gap(self) -> bool:
        """Whether a better plan is still wanted. If so, it reports."""
        if has_gap := self.proved_bound < self.cutoff:
            self.report()
        return has_gap

    def is_open(self) -> bool:
        """As `has_gap`, but raises TimeUp if there is a gap and no time to work on it."""
        if is_open := self.has_gap():
            self.control.check()
        return is_open

    def outcome(self) -> Outcome:
        """Raises NoPlanError if there is no plan."""
        bound = self.objective(self.proved_bound)
        if not self.has_plan:
            raise no_plan(bound)
        return Outcome(self.sites, bound, self.flows, self.root_bound, self.nodes)


class BranchAndBound(ABC, Generic[Node]):
    """The node of least bound goes first, but the newest until there is a plan.

    Every plan below the cutoff is in an open node, in the one being visited, or was `discard`ed.
    The least of their bounds goes to the incumbent after each node, even one that is interrupted.
    """

    most_bytes = 400e6
    """For the open nodes. A search that needs more raises MemoryLimit."""
    newest_first = True
    """Which of two nodes with equal bounds goes first."""

    def __init__(self, best: Incumbent, root: Node, bound: float) -> None:
        self._incumbent, self.root = best, root
        self.bound, self.number = bound, 0
        """Of the node being visited. Nodes are numbered as they are made."""
        self._open: list[tuple[float, int, Node]] = []
        self._numbers = itertools.count(0, -1 if self.newest_first else 1)
        self._is_heap, self._bytes, self._discarded = False, 0, math.inf
        self._push(root)

    @abstractmethod
    def visit(self, node: Node) -> Iterable[Node]:
        """Raise `self.bound`, offer plans, and return children that hold all the better ones."""

    @property
    def has_nodes(self) -> bool:
        return bool(self._open)

    def discard(self, bound: float) -> None:
        """Note the bound of some plans that will not be searched."""
        self._discarded = min(self._discarded, bound)

    def restart(self, bound: float) -> None:
        """Drop every open node. The one being visited becomes the root, with this bound."""
        self._open, self._bytes, self._successors, self.bound = [], 0, [self.root], bound

    def explore(self, most_nodes: float = math.inf) -> None:
        """Visit up to so many more nodes. It may be called again, even after TimeUp."""
        best = self._incumbent
        last = best.nodes + most_nodes
        while self._open and best.nodes < last and best.is_open():
            if self._bytes > self.most_bytes:
                raise MemoryLimit
            self._successors = [node := self._pop()]
            try:
                if self.bound < best.cutoff:
                    best.nodes += 1
                    self._successors = list(self.visit(node))
            finally:
                self._leave_node()

    def _leave_node(self) -> None:
        best = self._incumbent
        if self.bound >= best.cutoff:
            self._successors = []
            self.discard(self.bound)
        for node in self._successors:
            self._push(node)
        least = self._open[:1] if self._is_heap else self._open
        best.raise_bound(min([self._discarded, *(entry[0] for entry in least)]))
        if len(self._successors) > 1 and best.root_bound is None:
            best.root_bound = best.objective(best.proved_bound)

    def _push(self, node: Node) -> None:
        push = heapq.heappush if self._is_heap else list.append
        push(self._open, (self.bound, next(self._numbers), node))
        self._bytes += _bytes_of(node)

    def _pop(self) -> Node:
        if self._incumbent.has_plan and not self._is_heap:
            heapq.heapify(self._open)
            self._is_heap = True
        self.bound, number, node = heapq.heappop(self._open) if self._is_heap else self._open.pop()
        self.number, self._bytes = abs(number), self._bytes - _bytes_of(node)
        return node


def _bytes_of(node: tuple[Any, ...]) -> int:
    return sum(getattr(field, "nbytes", 0) + _BYTES_PER_FIELD for field in node)


def region_scores(usage: Floats, radius: Floats, far: float) -> Floats:
    """For branching on nested regions with this usage within each radius, of one site within `far`.

    Best is an even split of that site, at a radius that is neither tiny nor `far`.
    """
    return np.minimum(usage, 1 - usage) * (far - radius) * (radius / far + 0.1)
