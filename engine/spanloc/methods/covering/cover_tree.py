"""Branch and bound for a set cover. Either one column covers both of two rows, or none does.

That rule (Etcheberry, 1977) moves a whole region of alike columns at once, where forbidding one
column would only shift its use to a neighbour.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from spanloc.methods.covering.cover_prices import CoverPrices
from spanloc.methods.covering.dominance import trimmed
from spanloc.methods.covering.ranges import RangeMatrix, largest
from spanloc.methods.search import BranchAndBound, Incumbent
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.jit import kernel

STEPS = 80  # in a round
ROOT_ROUNDS = 6  # at least; any other node may be divided after one
MOST_ROUNDS = 15  # while the estimate says that a node need not be divided
TRIAL_STEPS, TRIALS = 30, 4  # both sides of so many pairs of rows get so many steps
DEAREST_ROWS = 150  # the pairs are among these

# Work is counted in about microseconds.
NODE_WORK = 800
LEAST_MIP_WORK = 20_000
MIP_WORK = 0.3  # what HiGHS may take, for each entry and each row
ON_ITS_WAY = 0.2  # a search that has closed this share of its tree is left to finish


class Part(NamedTuple):
    """The rows left to cover once some columns are `taken`, and the columns left to do it."""

    matrix: RangeMatrix
    column: Ints
    taken: Ints
    x: Floats
    u: Floats
    depth: int

    def with_only(self, columns: Flags, rows: Flags | None = None) -> "Part":
        return self._replace(
            matrix=self.matrix.take(np.flatnonzero(columns), rows),
            column=self.column[columns],
            x=self.x[columns],
            u=self.u if rows is None else self.u[rows],
        )

    def taking(self, columns: Flags) -> "Part":
        left = self.matrix.counts(np.flatnonzero(columns)) == 0
        part = self.with_only(~columns, left)._replace(
            taken=np.r_[self.taken, self.column[columns]]
        )
        return part.with_only(np.diff(part.matrix.first) > 0)

    def joining(self, pair: Ints, both: Flags) -> "Part":
        """With one row in place of two, which has the columns that cover `both`."""
        first, cuts, rows = self.matrix
        new = np.tile(np.array([rows, rows + 1], np.uint32), np.count_nonzero(both))
        cuts = np.insert(cuts, first[1:][both].repeat(2), new)
        matrix = RangeMatrix(first + 2 * np.r_[0, both.cumsum()], cuts, rows + 1)
        kept = np.ones(rows + 1, np.bool_)
        kept[pair] = False
        longer = self._replace(matrix=matrix, u=np.r_[self.u, self.u[pair].sum()])
        return longer.with_only(np.ones(len(both), np.bool_), kept)

    def settled(self) -> "Part | None":
        """With each column taken that is a row's only one. None if a row has none."""
        holders = self.matrix.row_sums(np.ones(self.matrix.columns))
        if (fewest := holders.min(initial=2)) > 1:
            return self
        return self.taking(self.matrix.column_sums((holders == 1) * 1.0) > 0) if fewest else None


class CoverTree(BranchAndBound[Part]):
    """Depth first, so every open node carries the root's bound. Covers go to `offer`."""

    def __init__(
        self,
        best: Incumbent,
        matrix: RangeMatrix,
        cost: Floats,
        offer: Callable[[Ints], None],
        start: tuple[Floats, Floats] | None = None,
    ) -> None:
        if start is None:
            first = CoverPrices(matrix, cost)
            first.improve(STEPS)
            start = first.x, first.u
        root = Part(matrix, np.arange(matrix.columns), np.empty(0, np.int64), *start, 0)
        root = root if cost.all() else root.taking(cost == 0)
        super().__init__(best, root, best.bound)
        self._best, self._cost, self._offer = best, cost, offer
        self.core, self.least = root, 0.0
        """Once the root has been visited: what is left of it, and its bound."""
        self.work = self.closed = 0.0
        """`closed` is a share of the tree, in which each child counts as half of its parent."""

    @property
    def patience(self) -> float:
        """About the work that HiGHS may take, beyond `LEAST_MIP_WORK`."""
        return MIP_WORK * self.core.matrix.entries * self.core.matrix.rows

    def is_outdone(self, patience: float) -> bool:
        """Whether it has taken so much work, and is still far from done.

        HiGHS's cuts close many small, separate gaps at once, while in a tree they multiply.
        """
        return self.work * max(1 - self.closed / ON_ITS_WAY, ON_ITS_WAY) > LEAST_MIP_WORK + patience

    def work_on(self, work: float, until: Callable[[], bool] = lambda: False) -> None:
        """Visit a node, and more until that much work is done."""
        last = self.work + work
        self.explore(1)
        while self.work < last and self._best.has_gap() and not until():
            self.explore(1)

    def visit(self, node: Part) -> list[Part]:
        """The root's only child is its `core`, as its bound is often all that is wanted."""
        self.work += NODE_WORK
        part: Part | None = node
        if node is not self.core or node is self.root:
            part = self._priced(part) if (part := node.settled()) else None
        if part and part.matrix.rows and node is self.root:
            self.core = part._replace()
            return [self.core]
        if part and part.matrix.rows:
            return [child._replace(depth=node.depth + 1) for child in self._divided(part)]
        if part:
            self._offer(part.taken)
        self.closed += 0.5**node.depth
        self.discard(self._best.cutoff)
        return []

    def _priced(self, part: Part) -> Part | None:
        """Without the columns that no better cover has; None if there is no such cover."""
        best, spent = self._best, float(self._cost[part.taken].sum())
        if not part.matrix.rows:
            self.least = self.least if part.depth else spent
            return part
        prices = CoverPrices(part.matrix, self._cost[part.column], (part.x, part.u))
        for done in range(1, MOST_ROUNDS + 1):
            best.control.check()
            prices.improve(STEPS)
            is_short = spent + prices.estimate < best.cutoff
            if is_short and not part.depth and done < ROOT_ROUNDS:
                continue
            bound, reduced = prices.bound()
            if is_short or spent + bound >= best.cutoff:
                break
        self.work += prices.work
        part = part._replace(x=prices.x, u=prices.u)
        self._round(part)
        if not part.depth:
            self.bound = max(self.bound, min(spent + bound, best.cutoff))
            self.least = spent + bound
        useful = spent + bound + np.maximum(reduced, 0) < best.cutoff
        return part.with_only(useful).settled()

    def _round(self, part: Part) -> None:
        """Offer the columns in use, but for those that can be spared, the least used first."""
        used = np.flatnonzero(part.x)
        if (counts := part.matrix.counts(used)).all():
            kept = trimmed(part.matrix, used[part.x[used].argsort(kind="stable")], counts - 1)
            self._offer(np.r_[part.taken, part.column[kept]])

    def _divided(self, part: Part) -> list[Part]:
        """The two sides that gain most in a short trial. The one that takes a column is last."""
        before = CoverPrices(part.matrix, self._cost[part.column], (part.x, part.u)).estimate
        room = self._best.cutoff - before - float(self._cost[part.taken].sum())
        sides, most = [], -math.inf
        for pair in _doubtful_pairs(part):
            rows = np.bincount(pair, minlength=part.matrix.rows).astype(float)
            both = part.matrix.column_sums(rows) == 2
            tried = [self._tried(x) for x in (part.with_only(~both), part.joining(pair, both))]
            gains = [min(max(estimate - before, 1e-4 * room), room) for _, estimate in tried]
            if (gain := math.prod(gains)) > most:
                sides, most = [side for side, _ in tried], gain
        if sides:
            return sides
        one = np.arange(len(part.x)) == (part.x * (1.01 - part.x)).argmax()
        return [part.with_only(~one), part.taking(one)]

    def _tried(self, part: Part) -> tuple[Part, float]:
        self._best.control.check()
        prices = CoverPrices(part.matrix, self._cost[part.column], (part.x, part.u))
        prices.improve(TRIAL_STEPS)
        self.work += 2 * prices.work
        return part._replace(x=prices.x, u=prices.u), prices.estimate


def _doubtful_pairs(part: Part) -> Iterator[Ints]:
    """Pairs of dear rows that are about half covered by the same columns. No row is in two."""
    is_dear, used = np.zeros(part.matrix.rows, np.bool_), np.flatnonzero(part.x)
    is_dear[largest(part.u, DEAREST_ROWS)] = True
    rows = np.flatnonzero(is_dear)
    shared = np.zeros((len(rows), len(rows)))
    _add_shared_use(part.matrix.take(used, is_dear), part.x[used], np.empty(len(rows), int), shared)
    price = np.sqrt(part.u[rows])
    score = np.minimum(shared, 1 - shared) * np.outer(price, price) * (abs(shared - 0.5) < 0.49)
    for _ in range(TRIALS):
        pair = np.array(divmod(score.argmax(), len(rows)))
        if score[*pair] <= 0:
            return
        score[pair], score[:, pair] = 0, 0
        yield rows[pair]


@kernel
def _add_shared_use(matrix: RangeMatrix, x: Floats, rows: Ints, shared: Floats) -> None:
    """For rows i < k, add the use of the columns that have both to `shared[k, i]`."""
    for j in range(len(x)):
        count = 0
        for cut in range(matrix.first[j], matrix.first[j + 1], 2):
            for k in range(matrix.cuts[cut], matrix.cuts[cut + 1]):
                for i in rows[:count]:
                    shared[k, i] += x[j]
                rows[count], count = k, count + 1
