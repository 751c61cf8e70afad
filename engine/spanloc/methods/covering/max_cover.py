"""The maximal cover: a greedy plan, then a reduced covering model for its bound and its proof."""

import contextlib
from collections.abc import Iterator

import numpy as np

from spanloc.distances.balls import Balls
from spanloc.distances.dijkstra import new_search, within
from spanloc.distances.graphs import MOST_ENTRIES, balls_around, forest_of
from spanloc.methods import mip as highs
from spanloc.methods.covering.bitsets import mark_vertices
from spanloc.methods.covering.columns import Columns, maximal, no_bits, vertex_columns
from spanloc.methods.covering.local_search import Incidence
from spanloc.model.instance import NO_SITES, Instance, Outcome, Sites
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control, OutOfRoom, TimeUp
from spanloc.runtime.tolerances import PROOF, ROUNDING, USER
from spanloc.trees.median.passes import Passes
from spanloc.trees.median.prices import PriceSearch

MOST_MODEL_ENTRIES = 4_000_000
"""HiGHS needs about 400 bytes for each."""

SLOW_GREEDY = 3000
"""With this many vertices the greedy plan may take seconds, so a quicker one comes before it."""


def max_cover(instance: Instance, p: int, radius: float, control: Control) -> Outcome:
    search = _Search(instance, p, radius, control)
    with contextlib.suppress(TimeUp):
        if instance.topology.n >= SLOW_GREEDY and search.is_open():
            search.start_from_median()
        search.greedy()
        if search.is_open():
            search.prove()
    return Outcome(Sites.on(search.sites), search.bound + search.already)


class _Search:
    """`value` and `bound` count only the weight that existing sites leave uncovered."""

    def __init__(self, instance: Instance, p: int, radius: float, control: Control) -> None:
        self._instance, self._p, self._radius, self._control = instance, p, radius, control
        self.already = float(instance.weight[instance.to_existing <= radius].sum())
        wanted = (instance.to_existing > radius) & (instance.nearest_candidate[1] <= radius)
        self._weight = instance.weight * wanted
        self.sites = np.empty(0, np.int64)
        self.value = 0.0
        self.bound = float(self._weight.sum()) if p else 0.0

    def is_open(self) -> bool:
        self._control.show_gap(self.value + self.already, self.bound + self.already)
        return self.bound - self.value > PROOF * (self.value + self.already)

    def _offer(self, sites: Ints) -> None:
        value = float(
            self._weight[self._instance.serve(Sites.on(sites)).distance <= self._radius].sum()
        )
        if value > self.value:
            self.sites, self.value = sites, value

    def _balls(self, demands: Ints) -> Iterator[tuple[int, Ints, Balls]]:
        """The candidates around each demand, a few demands at a time: (offset, demands, balls)."""
        topology = self._instance.topology
        size = max(MOST_ENTRIES // 4 // topology.n, 1)
        for start in range(0, len(demands), size):
            some = demands[start : start + size]
            radii = np.full(len(some), self._radius)
            yield (
                start,
                some,
                balls_around(topology, some, self._control, self._instance.candidate, radii),
            )

    def _reach(self, demands: Ints) -> Floats:
        """The weight of these demands that each site covers."""
        gain = np.zeros(len(self._weight))
        for _, some, balls in self._balls(demands):
            np.add.at(gain, balls.vertex, np.repeat(self._weight[some], np.diff(balls.first)))
        return gain

    def start_from_median(self) -> None:
        """Offer the p-median of a spanning forest, over the p heaviest pieces."""
        instance, topology = self._instance, self._instance.topology
        heaviest = np.argsort(-np.bincount(topology.piece, self._weight), kind="stable")[: self._p]
        weight = self._weight * np.isin(topology.piece, heaviest)
        wanted = Instance(topology, weight, instance.candidate, instance.existing, False)
        passes = Passes(wanted, self._control, forest_of(wanted, NO_SITES))
        self._offer(PriceSearch(passes).outcome(self._p).sites.vertex)

    def greedy(self) -> None:
        """Take the best site p times. No p sites can add more than the p best would singly."""
        graph, left = self._instance.topology.graph, self._weight > 0
        sites: list[int] = []
        search, gain = new_search(graph), self._reach(np.flatnonzero(left))
        noise = ROUNDING * self._p * gain.max()
        try:
            while len(sites) < self._p and left.any():
                most = self._weight[~left].sum() + np.partition(gain, -self._p)[-self._p :].sum()
                self.bound = min(self.bound, float(most + noise))
                sites.append(
                    site := int(np.where(self._instance.candidate, gain, -np.inf).argmax())
                )
                near = within(graph, search, site, self._radius)[0]
                covered = near[left[near]]
                left[covered] = False
                gain -= self._reach(covered)
        finally:
            self._offer(np.unique(np.array(sites, np.int64)))

    def prove(self) -> None:
        columns, weight = self._reduced()
        matrix, unit = columns.incidence(), self.value / highs.PLAN_VALUE
        answer = highs.run(_model(matrix, weight / unit, self._p, False), self._control)
        if answer.x is not None:
            rounded = np.argsort(-answer.x[: len(columns.bits)], kind="stable")[: self._p]
            self._offer(columns.sites.vertex[_swapped(matrix, weight, rounded, self._control)])
        if answer.row_duals is not None:
            bound, possible = _dual_bound(
                matrix, weight, answer.row_duals[:-1] * unit, self._p, self.value
            )
            self.bound, columns = min(self.bound, bound), columns.take(possible)
        if self.is_open():
            self._control.check()
            self._branch(*_merged(columns, weight))

    def _reduced(self) -> tuple[Columns, Floats]:
        """Only sites that no other outdoes, and one row for demands with the same sites."""
        demands = np.flatnonzero(self._weight)
        bits = no_bits(len(self._weight), len(demands))
        for offset, some, balls in self._balls(demands):
            mark_vertices(balls, np.arange(len(some)), np.full(len(some), np.inf), bits, offset)
        columns = maximal(vertex_columns(self._instance, bits, len(demands)), self._control)
        return _merged(columns, self._weight[demands])

    def _branch(self, columns: Columns, weight: Floats) -> None:
        unit = self.value / highs.PLAN_VALUE
        options = {**highs.EXACT, "mip_feasibility_tolerance": 1e-9}
        answer = highs.run(
            _model(columns.incidence(), weight / unit, self._p, True), self._control, **options
        )
        if (
            answer.x is not None
            and len(chosen := np.flatnonzero(answer.x[: len(columns.bits)] > 0.5)) <= self._p
        ):
            self._offer(columns.sites.vertex[chosen])
        # The model holds a plan as good as the one at hand, so a bound below that is no bound.
        claimed = -answer.dual_bound * unit
        if answer.status in ("kOptimal", "kTimeLimit", "kInterrupt") and claimed >= self.value * (
            1 - USER
        ):
            self.bound = min(self.bound, max(claimed, self.value))


def _merged(columns: Columns, weight: Floats) -> tuple[Columns, Floats]:
    """One row, with their summed weight, for all the rows that the same columns cover."""
    if len(columns.bits) * columns.rows > 8 * MOST_ENTRIES:
        raise OutOfRoom
    flags = columns.flags()
    packed = np.ascontiguousarray(np.packbits(flags, axis=0).T)
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, kept, row = np.unique(keys, return_index=True, return_inverse=True)
    if np.count_nonzero(flags := flags[:, kept]) > MOST_MODEL_ENTRIES:
        raise OutOfRoom
    return Columns.of(columns.sites, flags), np.bincount(row, weight).astype(np.float64)


def _model(matrix: Incidence, weight: Floats, p: int, integer: bool) -> highs.Model:
    """Columns x, then a y for each row: y <= the sum of its x, and the sum of all x <= p."""
    sites, rows = len(matrix.column_first) - 1, len(weight)
    with_count = np.insert(matrix.rows, matrix.column_first[1:], rows)
    return highs.Model(
        cost=np.r_[np.zeros(sites), -weight],
        most=np.ones(sites + rows),
        low=np.r_[np.zeros(rows), -np.inf],
        high=np.r_[np.full(rows, np.inf), p],
        first=np.r_[
            matrix.column_first + np.arange(sites + 1), len(with_count) + np.arange(1, rows + 1)
        ],
        rows=np.r_[with_count, np.arange(rows)],
        values=np.r_[np.ones(len(with_count)), -np.ones(rows)],
        integer=(np.arange(sites + rows) < sites) & integer,
    )


def _column_sums(matrix: Incidence, values: Floats) -> Floats:
    return np.add.reduceat(values[matrix.rows], matrix.column_first[:-1])


def _dual_bound(
    matrix: Incidence, weight: Floats, duals: Floats, p: int, value: float
) -> tuple[float, Flags]:
    """A bound that holds for any duals, and the columns that could be in a plan above `value`."""
    duals = duals.clip(0, weight)
    worth = _column_sums(matrix, duals)
    best = np.sort(worth)[-p:]
    bound = float((weight - duals).sum() + best.sum())
    return bound, bound - best[0] + worth >= min(value, bound) * (1 - PROOF)


def _swapped(matrix: Incidence, weight: Floats, chosen: Ints, control: Control) -> Ints:
    """Replace each chosen column in turn by the best one, until a whole round gains nothing."""

    def rows_of(j: int) -> Ints:
        return matrix.rows[matrix.column_first[j] : matrix.column_first[j + 1]]

    covers = np.bincount(np.concatenate([rows_of(j) for j in chosen]), minlength=len(weight))
    turn = idle = 0
    while idle < len(chosen) and not control.expired():
        covers[rows_of(chosen[turn])] -= 1
        gain = _column_sums(matrix, weight * (covers == 0))
        if gain.max() > gain[chosen[turn]] * (1 + PROOF):
            chosen[turn], idle = gain.argmax(), 0
        covers[rows_of(chosen[turn])] += 1
        turn, idle = (turn + 1) % len(chosen), idle + 1
    return np.unique(chosen)
