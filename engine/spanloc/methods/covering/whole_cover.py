"""The cover of all the demand at once: a bound from the linear program, and plans guided by it.

This pays for every site's column, and then copes with hundreds of sites, where a set cover of
active demands would be solved again and again.
"""

from collections.abc import Iterator

import numpy as np

from spanloc.distances.dijkstra import MOST_ENTRIES
from spanloc.methods.covering.columns import Incidence
from spanloc.methods.covering.dominance import lists_of
from spanloc.methods.covering.primal_dual import FractionalCover
from spanloc.methods.covering.ranges import (
    RangeMatrix,
    best_by_blocks,
    coverage,
)
from spanloc.methods.covering.row_weighting import (
    LocalSearch,
    new_search,
    search_on,
    start_from_columns,
)
from spanloc.methods.covering.set_cover import Decision, SetCover
from spanloc.model.backup import weighted_reach
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Flags, Ints
from spanloc.runtime.control import Control, MemoryLimit, TimeUp
from spanloc.runtime.tolerances import ROUNDING

SPARE_COLUMNS = 10  # for each site, beyond those that the linear program uses
PATIENCE = 500  # swaps for each site, before the search gives up on one site fewer
PRICED = 1e-3  # the search starts with the rows whose price is above this
FEW_PAIRS = 4_000_000  # with up to so many entries, the search tree takes all the demands

_SWAPS_PER_CALL = 200


class WholeCover:
    """For sites on vertices, and a radius at which some demand needs a new one."""

    def __init__(self, instance: Instance, radius: float, control: Control) -> None:
        allowed, self._control = radius * (1 + ROUNDING), control
        wanted = instance.costs(instance.to_existing) > allowed
        reach = weighted_reach(instance.weight, allowed)
        self._matrix, self._site, self._demand = coverage(instance, wanted, reach, control)
        if not self._matrix.row_sums(np.ones(self._matrix.columns)).all():
            raise TimeUp  # only rounding can leave a demand out of reach; prove nothing from it
        self._instance, self._program = instance, FractionalCover(self._matrix)
        self.latest = NO_SITES
        """The last plan tried, whether or not it was a cover."""

    def decide(self, p: int, search: bool) -> Decision:
        """Whether p sites are enough. A hard case is left unknown; without `search`, every yes."""
        if any(least > p for least in self.bounds()):
            return Decision(least=self._program.least)
        plans = self.covers(p, p) if search else ()
        return Decision(next((plan for plan in plans if plan.size <= p), None))

    def question(self, p: int, plan: Sites) -> SetCover:
        """Whether p sites are enough, by a search that starts from the plan."""
        if self._matrix.entries > MOST_ENTRIES:
            raise MemoryLimit
        group = self._instance.serve(plan).site[self._demand]
        return SetCover.reduced(self._matrix, Sites.on(self._site), p, group, self._control)

    def bounds(self) -> Iterator[int]:
        """Rising bounds on the count. Half of the time that is left is kept for plans."""
        kept = self._control.seconds_left() / 2
        while True:
            self._program.improve(self._control)
            yield self._program.least
            if self._program.solved or self._control.seconds_left() < kept:
                return

    def covers(self, enough: int, most: int) -> Iterator[Sites]:
        """A greedy cover, then ever smaller ones of at most `most` sites, until `enough` do.

        The search sees only some of the rows. Whenever it has covered those, it gets more.
        """
        core, program, least = self._core(), self._program, max(self._program.least, 1)
        matrix = self._matrix.take(core)
        weight = (program.price > PRICED).astype(np.int64)
        plan, size = np.flatnonzero(program.use[core] > 0.5), len(core)
        patience = left = PATIENCE * size
        while left > 0:
            self._control.check()
            counts = matrix.counts(plan)
            if counts.all():
                yield Sites.on(self._site[core[plan]])
                if len(plan) <= enough:
                    return
                easy = patience - left < 5 * size
                stride = (len(plan) - enough) // (8 if easy else 32)
                size = min(len(plan) - 1 - stride, most)
                patience = left = _patience(size, enough)
                loss = matrix.take(plan).column_sums((counts == 1) * (weight + 1e-3))
                plan = plan[np.argsort(-loss, kind="stable")[:size]]
                continue
            rows = np.flatnonzero(weight)
            fresh = max(int(0.3 * weight.sum() / max(len(rows), 1)), 1)
            rows = best_by_blocks((counts == 0) * program.rarity, rows, 2 * least, least)
            weight[rows[weight[rows] == 0]] = fresh
            lists = _incidence(matrix, weight > 0)
            search = new_search(lists, size, weight[rows])
            start_from_columns(lists, search, plan)
            try:
                left = self._search(lists, search, left)
            finally:
                plan, weight[rows] = search.plan, search.rows["weight"]
                self.latest = Sites.on(self._site[core[plan]])

    def _search(self, lists: Incidence, search: LocalSearch, steps: int) -> int:
        """Returns how many of the steps are left."""
        while steps > 0 and not search_on(lists, search, _SWAPS_PER_CALL):
            self._control.check()
            steps -= _SWAPS_PER_CALL
        return steps

    def _core(self) -> Ints:
        """The columns that the linear program uses or nearly would, and enough for a cover."""
        matrix, program = self._matrix, self._program
        spare = SPARE_COLUMNS * max(program.least, 1)
        core = best_by_blocks(program.load, np.flatnonzero(program.use > 1e-4), 3 * spare, spare)
        while (bare := matrix.counts(core) == 0).any():
            self._control.check()
            core = best_by_blocks(matrix.column_sums(bare * 1.0), core, spare, spare)
        return core


def _patience(size: int, enough: int) -> int:
    """The farther a plan is from the bound, the less hope of a proof, so the longer the search."""
    percent = 100 * (size - enough) / size
    return int(PATIENCE * size * (1 + percent**2 / 4))


def _incidence(matrix: RangeMatrix, rows: Flags) -> Incidence:
    part = matrix.take(np.arange(matrix.columns), rows)
    if part.entries > MOST_ENTRIES:
        raise MemoryLimit
    return lists_of(part)
