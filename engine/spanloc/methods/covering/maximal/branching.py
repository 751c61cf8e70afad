"""Branch and bound on regions: a region has no site, or at least one. The best bound goes first.

Neighbouring columns are nearly equal, so to forbid just one of them would hardly move the bound.
"""

import heapq
import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.methods.covering.maximal.choices import Choices
from spanloc.methods.covering.maximal.plans import swapped
from spanloc.methods.covering.maximal.record import Record
from spanloc.methods.covering.maximal.relaxation import Node, Relaxation
from spanloc.methods.covering.peaks import largest
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import OutOfRoom

MOST_BYTES = 400_000_000
"""In the open nodes."""

ROUNDS = 12
"""The most that one node gets."""

_CENTERS = 8


class _Stored(NamedTuple):
    """A node that waits, in less room."""

    fixed: Ints
    flags: NDArray[np.uint8]
    used: Ints
    x: Floats
    share: NDArray[np.float32]
    """Of each row's weight, in its u."""
    of_regions: Floats

    @property
    def room(self) -> int:
        return sum(array.nbytes + 128 for array in self)


class Tree:
    def __init__(self, choices: Choices, root: Node, record: Record) -> None:
        self._choices, self._record = choices, record
        self._heap: list[tuple[float, int, _Stored]] = []
        self._serial, self._bytes = itertools.count(), 0
        self._push(root)

    def explore(self, nodes: int) -> Relaxation | None:
        """Work on so many nodes. Returns the last that stayed open, if any."""
        record, last = self._record, None
        for _ in range(nodes):
            if not record.is_open():
                break
            if self._bytes > MOST_BYTES:
                raise OutOfRoom
            relaxation = Relaxation(self._choices, self._pop(), record)
            self._tighten(relaxation)
            if relaxation.is_open:
                self._split(last := relaxation)
            record.limit(-self._heap[0][0] if self._heap else -np.inf)
        return last

    def _tighten(self, relaxation: Relaxation) -> None:
        """Go on until it is clear that the linear program cannot close the node."""
        for done in range(ROUNDS):
            lead = relaxation.reached - self._record.needed
            settled = done >= 3 and abs(relaxation.latest - relaxation.reached) < 0.15 * lead
            if settled or not relaxation.is_open:
                break
            relaxation.advance()
        if relaxation.is_open:
            plan = relaxation.rounded()
            used = np.union1d(plan, np.flatnonzero(relaxation.node.x))
            few = self._choices.take(used)
            self._record.offer(few, swapped(few, used.searchsorted(plan), self._record.control))

    def _split(self, relaxation: Relaxation) -> None:
        """Both children have fewer plans in them, so the search ends."""
        node = relaxation.node
        center, region = _region(relaxation)
        implied = not (node.regions & node.alive & ~region).any(axis=1).all()
        if implied or np.count_nonzero(region) == 1:
            region = np.arange(len(region)) == center
            inside = replace(node, fixed=np.r_[node.fixed, center])
        else:
            inside = replace(node, regions=np.r_[node.regions, [region]], u=np.r_[node.u, 0.0])
        self._push(replace(node, alive=node.alive & ~region))
        self._push(inside)

    def _push(self, node: Node) -> None:
        weight, used = self._choices.weight, np.flatnonzero(node.x)
        stored = _Stored(
            fixed=node.fixed,
            flags=np.packbits(np.r_[[node.alive], node.regions], axis=1),
            used=used,
            x=node.x[used],
            share=(node.u[: len(weight)] / weight).astype(np.float32),
            of_regions=node.u[len(weight) :].copy(),
        )
        self._bytes += stored.room
        heapq.heappush(self._heap, (-node.bound, -next(self._serial), stored))

    def _pop(self) -> Node:
        negated, _, stored = heapq.heappop(self._heap)
        self._bytes -= stored.room
        x = np.zeros(len(self._choices.site))
        x[stored.used] = stored.x
        flags = np.unpackbits(stored.flags, axis=1, count=len(x)).view(np.bool_)
        u = np.r_[stored.share * self._choices.weight, stored.of_regions]
        return Node(-negated, stored.fixed, flags[0], flags[1:], x, u)


def _region(relaxation: Relaxation) -> tuple[int, Flags]:
    """A column and those like it, which hold about half a site and are far from the other half.

    Two columns are as unlike as the share of their weight that they do not have in common.
    """
    node, weight, size = relaxation.node, relaxation.weight, relaxation.size
    matrix, used = relaxation.choices.matrix, np.flatnonzero(node.x if node.x.any() else node.alive)
    few, x = matrix.take(used), node.x[used]
    centers = largest(np.minimum(x, 1 - x) * size[used], _CENTERS)
    best = -1.0, int(used[centers[0]]), 0.0
    for j in centers:
        shared = few.column_sums(weight * few.counts(np.array([j])))
        unlike = 1 - 2 * shared / (size[used] + size[used[j]])
        order = unlike.argsort(kind="stable")
        unlike, held = unlike[order], x[order].cumsum()
        if end := min(int(held.searchsorted(0.9)), len(used) - 1):
            border, far = (unlike[:end] + unlike[1 : end + 1]) / 2, unlike[end] + 1e-9
            score = np.minimum(held, 1 - held)[:end] * (far - border) * (border / far + 0.1)
            best = max(best, (score.max(), int(used[j]), border[score.argmax()]))
    _, center, width = best
    shared = matrix.column_sums(weight * matrix.counts(np.array([center])))
    return center, node.alive & (1 - 2 * shared / (size + size[center]) <= width)
