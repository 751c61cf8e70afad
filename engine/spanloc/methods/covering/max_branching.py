"""The maximal cover's proof: by branching on regions, or by HiGHS.

A region has no site, or at least one. Neighbouring columns are nearly equal, so to forbid just one
of them would hardly move the bound.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.methods.covering.max_columns import Choices, greedy, swapped
from spanloc.methods.covering.max_relaxation import (
    MaxCoverIncumbent,
    MaxCoverNode,
    MaxCoverRelaxation,
)
from spanloc.methods.covering.ranges import largest
from spanloc.methods.mip import Model
from spanloc.methods.search import BranchAndBound, region_scores
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.tolerances import MIP_FEASIBILITY, MIP_PLAN_VALUE, USER

ROUNDS = 12
"""The most that one node gets."""

_CENTERS = 8


class _PackedNode(NamedTuple):
    """An open node, in less memory."""

    fixed: Ints
    flags: NDArray[np.uint8]
    used: Ints
    x: Floats
    share: NDArray[np.float32]
    """Of each row's weight, in its u."""
    of_regions: Floats


class MaxCoverTree(BranchAndBound[_PackedNode]):
    def __init__(self, choices: Choices, root: MaxCoverNode, best: MaxCoverIncumbent) -> None:
        self._choices, self._best = choices, best
        self.latest: MaxCoverRelaxation | None = None
        """That of the last node that was split."""
        super().__init__(best, self._packed(root), -root.bound)

    def visit(self, node: _PackedNode) -> Iterable[_PackedNode]:
        relaxation = MaxCoverRelaxation(self._choices, self._unpacked(node), self._best)
        self._tighten(relaxation)
        self.bound = -relaxation.node.bound
        if not relaxation.is_open:
            return []
        self.latest = relaxation
        return map(self._packed, self._children(relaxation))

    def _tighten(self, relaxation: MaxCoverRelaxation) -> None:
        """Go on until it is clear that the linear program cannot close the node."""
        for done in range(ROUNDS):
            lead = relaxation.reached - self._best.needed
            settled = done >= 3 and abs(relaxation.latest - relaxation.reached) < 0.15 * lead
            if settled or not relaxation.is_open:
                break
            relaxation.advance()
        if relaxation.is_open:
            plan = relaxation.rounded()
            used = np.union1d(plan, np.flatnonzero(relaxation.node.x))
            few = self._choices.take(used)
            self._best.offer_plan(few, swapped(few, used.searchsorted(plan), self._best.control))

    def _children(self, relaxation: MaxCoverRelaxation) -> list[MaxCoverNode]:
        """Both children have fewer plans in them, so the search ends."""
        node = relaxation.node
        center, region = _region(relaxation)
        implied = not (node.regions & node.alive & ~region).any(axis=1).all()
        if implied or np.count_nonzero(region) == 1:
            region = np.arange(len(region)) == center
            inside = replace(node, fixed=np.r_[node.fixed, center])
        else:
            inside = replace(node, regions=np.r_[node.regions, [region]], u=np.r_[node.u, 0.0])
        return [replace(node, alive=node.alive & ~region), inside]

    def _packed(self, node: MaxCoverNode) -> _PackedNode:
        weight, used = self._choices.weight, np.flatnonzero(node.x)
        return _PackedNode(
            fixed=node.fixed,
            flags=np.packbits(np.r_[[node.alive], node.regions], axis=1),
            used=used,
            x=node.x[used],
            share=(node.u[: len(weight)] / weight).astype(np.float32),
            of_regions=node.u[len(weight) :].copy(),
        )

    def _unpacked(self, stored: _PackedNode) -> MaxCoverNode:
        x = np.zeros(len(self._choices.site))
        x[stored.used] = stored.x
        flags = np.unpackbits(stored.flags, axis=1, count=len(x)).view(np.bool_)
        u = np.r_[stored.share * self._choices.weight, stored.of_regions]
        return MaxCoverNode(-self.bound, stored.fixed, flags[0], flags[1:], x, u)


def _region(relaxation: MaxCoverRelaxation) -> tuple[int, Flags]:
    """A column and those like it, which hold about half a site and are far from the other half.

    Two columns are as unlike as the share of their weight that they do not have in common.
    """
    node, weight, size = relaxation.node, relaxation.weight, relaxation.size
    matrix, used = relaxation.choices.matrix, np.flatnonzero(node.x if node.x.any() else node.alive)
    few, x = matrix.take(used), node.x[used]
    centers = largest(np.minimum(x, 1 - x) * size[used], _CENTERS)
    top = -1.0, int(used[centers[0]]), 0.0
    for j in centers:
        shared = few.column_sums(weight * few.counts(np.array([j])))
        unlike = 1 - 2 * shared / (size[used] + size[used[j]])
        order = unlike.argsort(kind="stable")
        unlike, held = unlike[order], x[order].cumsum()
        if end := min(int(held.searchsorted(0.9)), len(used) - 1):
            border, far = (unlike[:end] + unlike[1 : end + 1]) / 2, unlike[end] + 1e-9
            score = region_scores(held[:end], border, far)
            top = max(top, (score.max(), int(used[j]), border[score.argmax()]))
    _, center, width = top
    shared = matrix.column_sums(weight * matrix.counts(np.array([center])))
    return center, node.alive & (1 - 2 * shared / (size + size[center]) <= width)


# The integer program, for HiGHS. Its cuts close the many small, separate gaps of a large p.

MOST_ENTRIES = 4_000_000  # HiGHS needs about 400 bytes for each
MANY_SITES, SIMPLEX_ENTRIES = 30, 100_000


def suits_simplex(choices: Choices, p: int) -> bool:
    """With many sites and small columns, the simplex method is quicker than primal-dual steps."""
    return p >= MANY_SITES and choices.entries <= min(3 * p**2, SIMPLEX_ENTRIES)


def start_by_simplex(root: MaxCoverRelaxation, best: MaxCoverIncumbent) -> None:
    """Move a new root to the linear program's solution. No bound rests on its being right."""
    choices, unit = root.choices, best.covered / MIP_PLAN_VALUE
    answer = _model(choices, unit, best.p, integer=False).solve(best.control)
    if answer.x is not None and answer.row_duals is not None:
        root.node.x = answer.x[: len(choices.site)].clip(0, 1)
        root.node.u = (answer.row_duals[:-1] * unit).clip(0, choices.weight)
        best.offer_plan(choices, swapped(choices, root.rounded(), best.control))
        root.price(root.node.u.copy())


def solve_program(choices: Choices, best: MaxCoverIncumbent) -> None:
    """The choices must hold a best plan, if any is better than the best so far."""
    unit, control = best.covered / MIP_PLAN_VALUE, best.control
    answer = _model(choices, unit, best.p, integer=True).solve(
        control, mip_feasibility_tolerance=MIP_FEASIBILITY, mip_rel_gap=control.gap
    )
    plan = np.empty(0, np.int64)
    if answer.x is not None:
        plan = np.flatnonzero(answer.x[: len(choices.site)] > 0.5)[: best.p]
        best.offer_plan(choices, plan)
    # A bound below a plan that the model holds is no bound.
    held = max(choices.value(plan), choices.value(greedy(choices, best.p, control)))
    claimed = -answer.dual_bound * unit
    if answer.status in ("kOptimal", "kTimeLimit", "kInterrupt") and claimed >= held * (1 - USER):
        best.limit(claimed * (1 + USER / 2) if best.step else claimed)


def _model(choices: Choices, unit: float, p: int, integer: bool) -> Model:
    """A row counts as covered by no more than the sum of its chosen columns, of which p at most."""
    matrix, model = choices.matrix, Model()
    chosen = model.add_columns(np.zeros(matrix.columns), integer=integer)
    covered, rows = model.add_columns(-choices.weight / unit), model.add_rows(matrix.rows, low=0)
    row, column = matrix.pairs()
    model.add_terms(rows[row], chosen[column])
    model.add_terms(rows, covered, -1.0)
    model.add_terms(model.add_rows(1, high=p), chosen)
    return model
