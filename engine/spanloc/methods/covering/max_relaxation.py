"""The maximal cover's bound: its linear program, by primal-dual steps.

For any 0 <= u <= w, a covered row earns w - u once, and u from a column that covers it. So no plan
beats the sum of w - u and the p greatest column sums of u, whether or not the steps have converged.
A region that must have a site is one more row, which earns nothing and whose u has no cap.
"""

from dataclasses import dataclass

import numpy as np

from spanloc.distances.graphs import common_divisor
from spanloc.methods.covering.max_columns import Choices
from spanloc.methods.covering.primal_dual import WorkingSet, mean_of_steps
from spanloc.methods.covering.ranges import (
    RangeMatrix,
    best_by_blocks,
    largest,
    summable,
)
from spanloc.methods.search import Incumbent
from spanloc.model.distances import NO_SITES, Sites
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import ROUNDING

STEPS = 50
"""On the working columns, between two pricings of all of them."""

REGION_STEP = 0.1
"""A region's multiplier moves as would that of a row with this share of a site's worth."""

PACE, SLOWEST = 1.5, 0.003
"""The steps of u are this many times its share of w, up to full length; x moves more in return."""


class MaxCoverIncumbent(Incumbent):
    """Its values are minus the weight covered, apart from what existing sites `already` cover.

    With `enough`, the only question is whether any plan covers that much in all.
    """

    def __init__(
        self, weight: Floats, already: float, p: int, control: Control, enough: float | None = None
    ) -> None:
        self._enough = None if enough is None else enough - already
        total, self.p = float(weight.sum()) if p else 0.0, p
        super().__init__(control, -total, common_divisor(weight) if total < 2**50 else 0, -already)
        self.offer(NO_SITES, 0.0)

    @property
    def covered(self) -> float:
        return -self.value

    @property
    def has_enough(self) -> bool:
        return self._enough is not None and self.covered >= self._enough

    @property
    def cutoff(self) -> float:
        if self._enough is None:
            return super().cutoff
        return -np.inf if self.has_enough else min(self.proof, -self._enough * (1 - ROUNDING))

    @property
    def needed(self) -> float:
        """A better plan covers more than this."""
        return -self.cutoff

    def offer_plan(self, choices: Choices, plan: Ints) -> None:
        self.offer(Sites.on(np.unique(choices.site[plan])), -choices.value(plan))

    def limit(self, most: float) -> None:
        """Note that no better plan covers more than this."""
        self.raise_bound(-most)


@dataclass
class MaxCoverNode:
    """The plans with every `fixed` column, otherwise only `alive` ones, and one in each region."""

    bound: float
    fixed: Ints
    alive: Flags
    regions: Flags
    x: Floats
    """By column."""
    u: Floats
    """By row, and then by region."""


def root_of(choices: Choices, best: MaxCoverIncumbent) -> MaxCoverNode:
    columns, x = len(choices.site), np.isin(choices.site, best.sites.vertex).astype(np.float64)
    alive, regions = np.ones(columns, np.bool_), np.empty((0, columns), np.bool_)
    fixed = np.empty(0, np.int64)
    return MaxCoverNode(-best.proved_bound, fixed, alive, regions, x, choices.weight / 2)


class MaxCoverRelaxation:
    """Lowers one node's bound, and rules columns in and out of it on the way."""

    def __init__(self, choices: Choices, node: MaxCoverNode, best: MaxCoverIncumbent) -> None:
        self.choices, self.node, self._best = choices, node, best
        self._total, self._rows = float(choices.weight.sum()), choices.matrix.rows
        self.latest, self.reached = np.inf, 0.0
        """The bound of the last round, and a value that the linear program about attains."""
        self._fix(node.fixed[:0])
        self._settle()
        self.worth = self._column_sums(node.u)

    @property
    def is_open(self) -> bool:
        return self.node.bound > self._best.needed

    def rounded(self) -> Ints:
        alive = np.flatnonzero(self.node.alive)
        return np.r_[self.node.fixed, alive[largest(self.node.x[alive], self._p)]]

    def core(self, each: int) -> Ints:
        """The columns in use, and `each` promising ones for every site."""
        node = self.node
        score = (self.worth + ROUNDING * self.size) * node.alive
        return best_by_blocks(score, np.flatnonzero(node.x), 15 * each * self._p, each * self._p)

    def advance(self) -> None:
        """One round of steps."""
        node, work = self.node, self.core(7)
        program, x = self._program(work), node.x[work]
        mean_x, mean_u = mean_of_steps(program, x, node.u, STEPS, self._best.control)
        node.x[work] = x
        covered = program.matrix.row_sums(mean_x)[: self._rows]
        self.reached = self._earned + float((self.weight * covered.clip(max=1)).sum())
        self.price(mean_u)

    def _program(self, work: Ints) -> WorkingSet:
        regions = self.node.regions[:, work]
        matrix = _with_rows(self.choices.matrix.take(work), regions)
        # Where nearly everything can be covered, u is far below its cap, and must move as little.
        pace = min(max(PACE * self.node.u[: self._rows].sum() / self.weight.sum(), SLOWEST), 1.0)
        pull = np.full(len(regions), REGION_STEP * self.node.bound / self._best.p)
        holders = np.maximum(matrix.row_sums(np.ones(len(work))), 1)
        return WorkingSet(
            matrix=matrix,
            cap=np.concatenate([self.weight, np.full(len(regions), np.inf)]),
            row_step=pace * np.concatenate([self.weight, pull]) / holders,
            column_step=1 / pace / (self.size[work] + pull @ regions),
            p=self._p,
        )

    def _column_sums(self, u: Floats) -> Floats:
        sums = self.choices.matrix.column_sums(u[: self._rows])
        for region, multiplier in zip(self.node.regions, u[self._rows :]):
            sums += multiplier * region
        return sums

    def price(self, u: Floats) -> None:
        """Take the bound that u gives, and rule on each column by what forcing it would cost."""
        node, p, rows = self.node, self._p, self._rows
        u[:rows] = np.minimum(summable(u[:rows], self._total), self.weight)
        self.worth = self._column_sums(u)
        ranked = np.partition(self.worth[node.alive], [-p - 1, -p])
        earned = self._earned + (self.weight - u[:rows]).sum() + ranked[-p:].sum()
        self.latest = float(earned * (1 + ROUNDING) - u[rows:].sum())
        node.bound, slack = min(node.bound, self.latest), self.latest - self._best.needed
        if self.is_open:
            node.alive &= ranked[-p] - self.worth <= slack
            if (essential := node.alive & (self.worth - ranked[-p - 1] > slack)).any():
                self._fix(np.flatnonzero(essential))
        self._settle()

    def _fix(self, columns: Ints) -> None:
        """A column that would add nothing goes too: some best plan has none such."""
        node, choices = self.node, self.choices
        node.fixed = np.r_[node.fixed, columns]
        self._p, self.weight, self.size = self._best.p, choices.weight, choices.size
        if len(node.fixed):
            self._p -= len(node.fixed)
            self.weight = choices.weight * (choices.matrix.counts(node.fixed) == 0)
            self.size = choices.matrix.column_sums(self.weight)
        self._earned = self._total - float(self.weight.sum())
        node.alive &= self.size > 0
        unmet = ~node.regions[:, node.fixed].any(axis=1)
        node.regions = node.regions[unmet]
        node.u = np.r_[np.minimum(node.u[: self._rows], self.weight), node.u[self._rows :][unmet]]

    def _settle(self) -> None:
        """Close a node that has no choice left. An open one has more alive columns than sites."""
        node = self.node
        node.x *= node.alive
        if not self.is_open:
            return
        if self._p == 0 or np.count_nonzero(node.alive) <= self._p:
            self._best.offer_plan(self.choices, self.rounded())
            node.bound = -np.inf
        elif not (node.regions & node.alive).any(axis=1).all():
            node.bound = -np.inf


def _with_rows(matrix: RangeMatrix, flags: Flags) -> RangeMatrix:
    """The same columns with more rows below."""
    if not len(flags):
        return matrix
    column, row = np.nonzero(flags.T)
    added = matrix.rows + np.c_[row, row + 1].ravel()
    cuts = np.insert(matrix.cuts, np.repeat(matrix.first[column + 1], 2), added)
    first = matrix.first + 2 * np.r_[0, flags.sum(axis=0).cumsum()]
    return RangeMatrix(first, cuts, matrix.rows + len(flags))
