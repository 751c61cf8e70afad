"""Can p columns cover every row, or cheaper ones? A local search says yes, and a tree says no."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spanloc.methods.covering.columns import Columns, Incidence
from spanloc.methods.covering.cover_tree import CoverTree
from spanloc.methods.covering.dominance import as_ranges, lists_of, undominated
from spanloc.methods.covering.ranges import RangeMatrix
from spanloc.methods.covering.row_weighting import (
    LocalSearch,
    cheapen,
    new_search,
    search_on,
    start_from_columns,
    start_from_groups,
)
from spanloc.methods.mip import ONLY_PROVE, Model
from spanloc.methods.search import Incumbent
from spanloc.model.distances import NO_SITES, Sites
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import COUNT_MARGIN

SHORT_SEARCH = 150  # steps of local search before the linear program
LONG_SEARCH = 3_000  # and after it

# Work is counted in about microseconds.
FIRST_WORK = 5_000  # of the tree's first turn; each turn doubles it
SEARCH_SHARE = 0.5  # what the local search gets for each of the tree's turns
MOST_PATIENCE = 3e6  # with costs, the tree must be well on its way after this much

_STEPS_PER_CALL = 200


class Decision(NamedTuple):
    """Yes has sites. No has a `least` above p. Unknown has neither."""

    sites: Sites | None = None
    least: int = 0
    """A proved bound on the number of columns needed."""

    def settles(self, p: int) -> bool:
        return self.sites is not None or self.least > p


def decide(columns: Columns, p: int, group: Ints, most_work: float, control: Control) -> Decision:
    """`group` says which rows the last plan served together. It branches within `most_work`."""
    lists = columns.incidence()
    if not np.diff(lists.row_first).all():
        return Decision(least=p + 1)
    if _covers(lists, search := _started(lists, p, group), SHORT_SEARCH + p, control):
        return Decision(columns.sites.take(search.plan))
    order = group.argsort(kind="stable")  # so that a column is few ranges
    column, row = np.divmod(np.flatnonzero(columns.flags()[:, order]), columns.rows)
    matrix = as_ranges(column.searchsorted(np.arange(columns.sites.size + 1)), row, columns.rows)
    asked = matrix, columns.sites, p, group[order], control
    question = SetCover(*asked)
    question.swap(min(LONG_SEARCH, 30 * matrix.rows))
    if question.is_open and question.tree.patience <= most_work:
        return SetCover.reduced(*asked).decide()
    return question.decision


class SetCover:
    """One such question. Work on it can stop and resume. Every row must be in some column."""

    def __init__(
        self, matrix: RangeMatrix, sites: Sites, p: int, group: Ints, control: Control
    ) -> None:
        self._matrix, self._sites, self._p, self._group = matrix, sites, p, group
        self._best = Incumbent(control.without_gap(), step=1)
        self._best.offer(NO_SITES, p + 1)  # so that only covers by p columns are looked for
        self.tree = CoverTree(self._best, matrix, np.ones(matrix.columns), self._offer)
        self.tree.work_on(0)

    @staticmethod
    def reduced(
        matrix: RangeMatrix, sites: Sites, p: int, group: Ints, control: Control
    ) -> "SetCover":
        matrix, rows, columns = undominated(matrix, np.ones(matrix.columns), control)
        return SetCover(matrix, sites.take(columns), p, group[rows], control)

    @property
    def decision(self) -> Decision:
        best = self._best
        if best.value <= self._p:
            return Decision(best.sites)
        return Decision(least=math.ceil(max(best.proved_bound, self.tree.least - COUNT_MARGIN)))

    @property
    def is_open(self) -> bool:
        return not self.decision.settles(self._p)

    def decide(self) -> Decision:
        """The local search and the tree take ever longer turns."""
        work = FIRST_WORK
        while self.is_open:
            self.branch(work)
            self.search(SEARCH_SHARE * work)
            work *= 2
        return self.decision

    def search(self, work: float) -> None:
        if self.is_open:
            lists = self._search[0]
            holders = len(lists.rows) / self._matrix.rows
            size = len(lists.rows) / (len(lists.column_first) - 1)
            self.swap(int(work / (0.3 + holders * (0.15 + 0.003 * size))))

    def swap(self, steps: int) -> None:
        if self.is_open:
            lists, search, columns = self._search
            if _covers(lists, search, steps, self._best.control):
                self._offer(columns[search.plan])

    def branch(self, work: float) -> None:
        """Once the tree is outdone, HiGHS takes over, and is not held to the `work`."""
        if self.is_open:
            before = self._best.nodes
            self.tree.work_on(work, until=lambda: not self.is_open)
            self._best.control.model_nodes.append(self._best.nodes - before)
        if self.is_open and self.tree.is_outdone(self.tree.patience):
            self._ask_highs()

    def _offer(self, columns: Ints) -> None:
        self._best.offer(self._sites.take(columns), len(columns))

    @cached_property
    def _search(self) -> tuple[Incidence, LocalSearch, Ints]:
        """Among the columns that the root of the tree has left."""
        columns = np.union1d(self.tree.core.column, self.tree.core.taken)
        lists = lists_of(self._matrix.take(columns))
        return lists, _started(lists, self._p, self._group), columns

    def _ask_highs(self) -> None:
        """A cover is checked here. Only a finished search proves that there is none."""
        core, model = self.tree.core, Model()
        row, column = core.matrix.pairs()
        chosen = model.add_columns(np.ones(core.matrix.columns), integer=True)
        model.add_terms(model.add_rows(core.matrix.rows, low=1)[row], chosen[column])
        most = self._p - len(core.taken) + 0.5
        limits = {"objective_bound": most, "objective_target": most}
        answer = model.solve(self._best.control, **ONLY_PROVE, **limits)
        if answer.x is not None and len(chosen := np.flatnonzero(answer.x > 0.5)) < most:
            if core.matrix.counts(chosen).all():
                return self._offer(np.r_[core.taken, core.column[chosen]])
        elif answer.status in ("kInfeasible", "kObjectiveBound", "kOptimal"):
            return self._best.raise_bound(self._p + 1)
        raise TimeUp  # whatever stopped HiGHS, nothing is proved


def search_covers(
    best: Incumbent,
    matrix: RangeMatrix,
    cost: Floats,
    start: tuple[Floats, Floats],
    offer: Callable[[Ints], None],
) -> None:
    """The same turns where columns differ in cost, until a proof or until the tree is outdone.

    `start` is a solution of the linear program, and `offer` passes a cover on to `best`.
    """
    tree, lists = CoverTree(best, matrix, cost, offer, start), lists_of(matrix)
    search = new_search(lists, matrix.columns, np.ones(matrix.rows, np.int64))
    start_from_columns(lists, search, np.flatnonzero(start[0] > 0.5))
    tree.work_on(0)
    work, step = FIRST_WORK, 1 + 0.005 * len(lists.rows) ** 2 / (matrix.rows * matrix.columns or 1)

    def is_outdone() -> bool:
        return tree.is_outdone(min(tree.patience, MOST_PATIENCE))

    while best.is_open() and not is_outdone():
        for _ in range(int(SEARCH_SHARE * work / step / _STEPS_PER_CALL) + 1):
            if best.is_open() and cheapen(lists, search, cost, best.proof, _STEPS_PER_CALL):
                offer(search.plan.copy())
        tree.work_on(work, until=is_outdone)
        work *= 2


def _started(lists: Incidence, p: int, group: Ints) -> LocalSearch:
    search = new_search(lists, p, np.ones(len(group), np.int64))
    votes = np.zeros(len(lists.column_first), np.int64)
    start_from_groups(lists, search, group.argsort(kind="stable"), group, votes)
    return search


def _covers(lists: Incidence, search: LocalSearch, steps: int, control: Control) -> bool:
    for done in range(0, steps, _STEPS_PER_CALL):
        control.check()
        if search_on(lists, search, min(_STEPS_PER_CALL, steps - done)):
            return True
    return False
