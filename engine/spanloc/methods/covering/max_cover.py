"""The maximal cover (Church and ReVelle, 1974): a greedy plan, then a reduced model to prove it."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spanloc.distances.graphs import is_undirected
from spanloc.distances.neighbourhoods import MOST_ENTRIES, in_batches
from spanloc.methods.covering.bitsets import mark_sites
from spanloc.methods.covering.columns import Columns, maximal, no_bits, vertex_columns
from spanloc.methods.covering.local_search import Incidence
from spanloc.methods.method import Method
from spanloc.methods.mip import Model
from spanloc.model.distances import NO_SITES, Neighbourhoods, Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import MaxCover
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control, OutOfRoom, TimeUp
from spanloc.runtime.tolerances import MIP_FEASIBILITY, MIP_PLAN_VALUE, PROOF, ROUNDING, USER
from spanloc.trees.median.passes import Passes
from spanloc.trees.median.prices import PriceSearch
from spanloc.trees.plan_forest import plan_forest

MOST_MODEL_ENTRIES = 4_000_000  # HiGHS needs about 400 bytes for each

SLOW_GREEDY = 3000
"""With this many vertices the greedy plan may take seconds, so a quicker one comes before it."""


def max_cover(problem: MaxCover, instance: Instance, control: Control) -> Outcome:
    search = _Search(instance, problem.p, problem.service_limit, control)
    with contextlib.suppress(TimeUp):
        if is_undirected(instance) and len(instance.weight) >= SLOW_GREEDY and search.is_open():
            search.start_from_median()
        search.greedy()
        if search.is_open():
            search.prove()
    return Outcome(Sites.on(search.sites), search.bound + search.already)


METHODS = (Method("bounds", MaxCover, max_cover, lambda _, instance: 1e-4 * len(instance.weight)),)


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
        self._control.report(self.value + self.already, self.bound + self.already)
        return self.bound - self.value > PROOF * (self.value + self.already)

    def _offer(self, sites: Ints) -> None:
        value = float(
            self._weight[self._instance.serve(Sites.on(sites)).distance <= self._radius].sum()
        )
        if value > self.value:
            self.sites, self.value = sites, value

    def _sites_near(self, demands: Ints) -> Iterator[tuple[Ints, Neighbourhoods]]:
        """The candidates that cover each demand, a batch of demands at a time."""
        distances, candidate = self._instance.distances, self._instance.candidate
        for some in in_batches(demands, len(candidate)):
            reach = np.full(len(some), self._radius)
            yield some, distances.to_demands(some, reach, candidate, self._control)

    def _covered_by_each(self, demands: Ints) -> Floats:
        """By site, the weight of these demands that it covers."""
        gain = np.zeros(len(self._instance.candidate))
        for some, near in self._sites_near(demands):
            np.add.at(gain, near.member, np.repeat(self._weight[some], np.diff(near.first)))
        return gain

    def start_from_median(self) -> None:
        """Offer the p-median of a spanning forest, over the p heaviest pieces."""
        piece = self._instance.distances.pieces.of_demand
        heaviest = np.argsort(-np.bincount(piece, self._weight), kind="stable")[: self._p]
        wanted = replace(self._instance, weight=self._weight * np.isin(piece, heaviest))
        passes = Passes(wanted, self._control, plan_forest(wanted, NO_SITES))
        self._offer(PriceSearch(passes).outcome(self._p).sites.vertex)

    def greedy(self) -> None:
        """Take the best site p times. No p sites can add more than the p best would singly."""
        instance, left = self._instance, self._weight > 0
        sites, limit = np.empty(0, np.int64), np.full(len(left), np.nextafter(self._radius, np.inf))
        gain = self._covered_by_each(np.flatnonzero(left))
        noise = ROUNDING * self._p * gain.max()
        try:
            while len(sites) < self._p and left.any():
                most = self._weight[~left].sum() + np.partition(gain, -self._p)[-self._p :].sum()
                self.bound = min(self.bound, float(most + noise))
                sites = np.r_[sites, np.where(instance.candidate, gain, -np.inf).argmax()]
                near = instance.distances.from_sites(sites[-1:], limit, left, self._control)
                left[near.member] = False
                gain -= self._covered_by_each(near.member.astype(np.int64))
        finally:
            self._offer(np.unique(sites))

    def prove(self) -> None:
        columns, weight = self._reduced()
        matrix, unit = columns.incidence(), self.value / MIP_PLAN_VALUE
        answer = _model(matrix, weight / unit, self._p, integer=False).solve(self._control)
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
        bits, done = no_bits(len(self._instance.candidate), len(demands)), 0
        for some, near in self._sites_near(demands):
            mark_sites(near, np.arange(len(some)), np.full(len(some), np.inf), bits, done)
            done += len(some)
        columns = maximal(vertex_columns(self._instance, bits, len(demands)), self._control)
        return _merged(columns, self._weight[demands])

    def _branch(self, columns: Columns, weight: Floats) -> None:
        unit = self.value / MIP_PLAN_VALUE
        model = _model(columns.incidence(), weight / unit, self._p, integer=True)
        answer = model.solve(
            self._control, mip_feasibility_tolerance=MIP_FEASIBILITY, mip_rel_gap=self._control.gap
        )
        if answer.x is not None:
            chosen = np.flatnonzero(answer.x[: len(columns.bits)] > 0.5)
            self._offer(columns.sites.vertex[chosen[: self._p]])
        # The model holds a plan as good as the one at hand, so a bound below that is no bound.
        claimed = -answer.dual_bound * unit
        ended_well = answer.status in ("kOptimal", "kTimeLimit", "kInterrupt")
        if ended_well and claimed >= self.value * (1 - USER):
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


def _model(matrix: Incidence, weight: Floats, p: int, integer: bool) -> Model:
    """A row counts as covered by no more than the sum of its chosen columns, of which p at most."""
    model = Model()
    chosen = model.add_columns(np.zeros(len(matrix.column_first) - 1), integer=integer)
    covered, rows = model.add_columns(-weight), model.add_rows(len(weight), low=0)
    model.add_terms(rows[matrix.rows], np.repeat(chosen, np.diff(matrix.column_first)))
    model.add_terms(rows, covered, -1.0)
    model.add_terms(model.add_rows(1, high=p), chosen)
    return model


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
