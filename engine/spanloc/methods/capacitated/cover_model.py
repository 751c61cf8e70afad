"""A cover table as a reduced model for HiGHS.

A site that could hold all the load in its reach is loose, and needs no flows; nor does a demand of
no load. Without capacities that leaves a plain multiple cover. HiGHS's tolerances only widen the
model, so its bound holds, but each of its plans is rounded and checked.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spanloc.methods.capacitated.cover_swaps import assigned
from spanloc.methods.capacitated.cover_table import CoverTable
from spanloc.methods.capacitated.table import TableOutcome, TablePlan
from spanloc.methods.mip import MipResult, Model
from spanloc.model.capacities import Flows
from spanloc.model.problems import Count
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import (
    COUNT_MARGIN,
    FIT,
    MIP_FEASIBILITY,
    MIP_FLOW_VALUE,
    PROOF,
    ROUNDING,
    USER,
)

MOST_ENTRIES = 8_000_000  # of the matrix, before its rows are merged
MOST_PAIRS, MOST_FLOWS = 2_000_000, 200_000  # in a model, which keeps HiGHS near 1 GB
FEW_ENTRIES = 4000  # above this, whole demand is first tried as split
FEW_FLOWS = 20_000  # up to here each flow gets a row that ties it to its site

_USUAL = 1e-6  # HiGHS's own tolerance
_ATTEMPTS = (_USUAL, 0.0), (MIP_FEASIBILITY, 0.0), (MIP_FEASIBILITY, 100 * MIP_FEASIBILITY)
"""The tolerance, and the share of each capacity that is held back, until a plan fits."""


class Groups(NamedTuple):
    """A group's rows have the same columns. It has `size` units, which are all alike.

    A unit is a row, if those must go whole, and else the whole group.
    """

    of_row: Ints
    size: Floats
    load: Floats
    """Of a unit, as is the worth."""
    worth: Floats
    group: Ints
    """By pair of a group and a column that reaches it."""
    column: Ints


def solve_program(
    table: CoverTable, count: Count, control: Control, any_plan: bool = False, **options: Any
) -> TableOutcome:
    """The best plan of this count, or with `any_plan` the first; none if the model is too large.

    `options` are HiGHS's own.
    """
    if table.matrix.entries > MOST_ENTRIES:
        return TableOutcome()
    if table.split or not table.load.any() or table.matrix.entries <= FEW_ENTRIES:
        return _solve(table, count, control, any_plan, options)
    # With split demand the model is far easier. Its bound holds, and its sites often do.
    guide, bound, *_ = _solve(table._replace(split=True), count, control, any_plan, options)
    if guide is None:
        return TableOutcome(None, bound)
    plans = [x for x in [assigned(table, guide.columns).plan()] if table.holds(x)]
    if not (plans and table.worth is None) and not control.expired():
        whole = _solve(table, count, control, any_plan, options)
        plans += [whole.plan] if whole.plan else []
        bound = max(bound, whole.bound)
    return TableOutcome(min(plans, key=table.value, default=None), bound)


def _solve(
    table: CoverTable, count: Count, control: Control, any_plan: bool, options: dict[str, Any]
) -> TableOutcome:
    program, bound = _CoverModel(table, grouped(table), count), -math.inf
    if len(program.groups.group) > MOST_PAIRS or len(program.group) > MOST_FLOWS:
        return TableOutcome()
    # A count is safe at the usual tolerance. A weight or a price is not.
    is_count = table.worth is None and table.price is None
    for tolerance, margin in _ATTEMPTS if is_count else _ATTEMPTS[1:]:
        if control.expired():
            break
        answer = program.model(margin, any_plan).solve(
            control, mip_feasibility_tolerance=tolerance, mip_rel_gap=control.gap, **options
        )
        if not margin:
            bound = max(bound, program.bound(answer))
        if answer.status == "kSolveError":
            continue
        if answer.x is None:
            break
        if table.holds(plan := program.plan(answer.x)):
            return TableOutcome(plan, bound)
    return TableOutcome(None, bound)


class _CoverModel:
    def __init__(self, table: CoverTable, groups: Groups, count: Count) -> None:
        self.table, self.groups, self.count = table, groups, count
        group, column = groups.group, groups.column
        load, capacity = groups.load[group], table.capacity[column]
        self.new = column < len(table.site)
        self.need = np.maximum(table.times - self._by_group(~self.new), 0)
        self.possible = self.need <= np.minimum(self._by_group(self.new), count.most)
        usable = (capacity > 0) | (load == 0) if table.split else load <= capacity * (1 + FIT)
        usable &= self.possible[group]
        self.offered = np.bincount(column, usable * load * groups.size[group], len(table.capacity))
        self.loose = usable & ((load == 0) | (self.offered[column] <= capacity))
        self.settled = self._by_group(self.loose & ~self.new) > 0
        tight = usable & ~self.loose & ~self.settled[group]
        self.group, self.column = group[tight], column[tight]
        fits, size = capacity[tight] / load[tight], groups.size[self.group]
        self.step = np.minimum(fits, 1.0) if table.split else np.ones(len(fits))
        """By flow, the units for which 1 stands. It keeps a huge load's coefficient near 1."""
        self.most = np.ones(len(size)) if table.split else np.minimum(size, (fits * (1 + FIT)) // 1)
        self.has_loose = self._by_group(self.loose) > 0
        earned = np.r_[groups.worth[self.group] * self.step, groups.worth[self.has_loose]]
        self.unit = (earned.max(initial=0) or 1.0) / MIP_FLOW_VALUE

    def _by_group(self, by_pair: np.ndarray) -> Floats:
        return np.bincount(self.groups.group, by_pair, len(self.groups.size)).astype(np.float64)

    def model(self, margin: float, any_plan: bool) -> Model:
        """The variables are the sites, the flows, and each group's share at loose sites."""
        table, groups, model = self.table, self.groups, Model()
        full, new, worth = table.worth is None, len(table.site), groups.worth / self.unit
        price = np.zeros(len(table.capacity))
        price[:new] = (full and not any_plan) if table.price is None else table.price
        site = model.add_columns(price, integer=True)
        flow = model.add_columns(-worth[self.group] * self.step, self.most, not table.split)
        rest = model.add_columns(-worth * groups.size, self.has_loose)
        model.add_terms(model.add_rows(len(site) - new, low=1), site[new:])
        model.add_terms(model.add_rows(1, *self.count), site[:new])

        served = model.add_rows(len(rest), groups.size * full, groups.size * full)
        model.add_terms(served[self.group], flow, self.step)
        model.add_terms(served, rest, groups.size)
        rows = model.add_rows(len(rest), low=self.need * full)
        model.add_terms(rows[groups.group[self.new]], site[groups.column[self.new]])
        if not full:
            covered = model.add_columns(np.zeros(len(rest)), self.possible, False)
            model.add_terms(served, covered, -groups.size)
            backed = covered
            if table.times > 1:
                backed = model.add_columns(np.zeros(len(rest)), integer=True)
                only_if = model.add_rows(len(rest), low=0)
                model.add_terms(only_if, backed)
                model.add_terms(only_if, covered, -1.0)
            model.add_terms(rows, backed, -self.need)
        if table.load.any():
            self._add_loose(model, site, rest)
            self._add_capacities(model, site, flow, margin)
        return model

    def _add_loose(self, model: Model, site: Ints, rest: Ints) -> None:
        groups = self.groups
        rows = model.add_rows(len(rest), low=0)
        pairs = self.loose & ~self.settled[groups.group]
        model.add_terms(rows[groups.group[pairs]], site[groups.column[pairs]])
        model.add_terms(rows[~self.settled], rest[~self.settled], -1.0)

    def _add_capacities(self, model: Model, site: Ints, flow: Ints, margin: float) -> None:
        table, column = self.table, self.column
        rows = model.add_rows(len(site), high=0)
        taken = self.groups.load[self.group] * self.step / table.capacity[column]
        model.add_terms(rows[column], flow, taken)
        model.add_terms(rows, site, margin - 1)
        if len(flow) <= FEW_FLOWS:
            rows = model.add_rows(len(flow), high=0)
            model.add_terms(rows, flow)
            model.add_terms(rows, site[column], -self.most)
        else:  # a load may be too small for its site's row to notice
            rows = model.add_rows(len(site), high=0)
            model.add_terms(rows[column], flow)
            model.add_terms(rows, site, -np.bincount(column, self.most, len(site)))
        if table.worth is None:
            share = np.minimum(table.capacity, self.offered) / table.load.sum()
            model.add_terms(model.add_rows(1, low=1 - USER), site, np.maximum(share, _USUAL))

    def bound(self, answer: MipResult) -> float:
        full = self.table.worth is None
        if answer.status in ("kInfeasible", "kObjectiveBound") and full:
            return math.inf
        known = answer.status in ("kOptimal", "kTimeLimit", "kInterrupt")
        if not known or not math.isfinite(answer.dual_bound):
            return -math.inf
        if self.table.price is not None:
            return answer.dual_bound
        if full:
            return math.ceil(answer.dual_bound - 100 * COUNT_MARGIN)
        return answer.dual_bound * self.unit * (1 + PROOF)

    def plan(self, x: Floats) -> TablePlan:
        table, groups, columns = self.table, self.groups, len(self.table.capacity)
        is_open = x[:columns] > 0.5
        backed = self._by_group(is_open[groups.column]) >= table.times
        pairs = np.flatnonzero(self.loose & is_open[groups.column] & backed[groups.group])
        easy, first = np.unique(groups.group[pairs], return_index=True)
        units = x[columns : columns + len(self.group)].clip(0)
        units = units * (units > MIP_FEASIBILITY / 16) * self.step if table.split else units.round()
        units *= is_open[self.column] & backed[self.group] & ~np.isin(self.group, easy)
        group, column, units = self.group[units > 0], self.column[units > 0], units[units > 0]
        if table.split:
            units = self._trimmed(group, column, units)
        flows = Flows(
            np.r_[easy, group],
            np.r_[groups.column[pairs[first]], column],
            np.r_[groups.size[easy], units],
        )
        return TablePlan(
            np.flatnonzero(is_open[: len(table.site)]), shared_out(table, groups, flows)
        )

    def _trimmed(self, group: Ints, column: Ints, share: Floats) -> Floats:
        """Shares less HiGHS's errors, as far as scaling can remove those."""
        total = np.bincount(group, share)[group]
        if self.table.worth is None:
            return share / total
        share = share / np.maximum(total, 1)
        carried = np.bincount(column, share * self.groups.load[group])[column]
        return np.asarray(share / np.maximum(carried / self.table.capacity[column], 1))


# Merging the demands that a model need not tell apart, and sharing their flows out again.


def grouped(table: CoverTable) -> Groups:
    (row, column), rows = table.matrix.pairs(), table.matrix.rows
    worth = np.zeros(rows) if table.worth is None else table.worth
    loaded = table.load > 0
    if table.split:
        traits = np.c_[loaded, loaded * worth / np.where(loaded, table.load, 1)]
    else:
        traits = np.c_[table.load, loaded * worth]
    by_row = column.astype(np.int32)[row.argsort(kind="stable")]
    lists = np.split(by_row, np.bincount(row, minlength=rows).cumsum()[:-1])
    seen: dict[bytes, int] = {}
    keys = (a.tobytes() + b.tobytes() for a, b in zip(traits, lists))
    of_row = np.array([seen.setdefault(key, len(seen)) for key in keys])
    leader = np.unique(of_row, return_index=True)[1]
    whole = loaded[leader] & (not table.split)
    size = np.where(whole, np.bincount(of_row), 1.0)
    load, worth = (np.where(whole, x[leader], np.bincount(of_row, x)) for x in (table.load, worth))
    kept = leader[of_row[row]] == row
    return Groups(of_row, size, load, worth, of_row[row[kept]], column[kept])


def shared_out(table: CoverTable, groups: Groups, units: Flows) -> Flows:
    """Flows by row from flows by group. Few rows are split, as each facility takes a run."""
    count = len(groups.size)
    sole = (np.bincount(units.demand, minlength=count) == 1)[units.demand]
    sole &= units.share == groups.size[units.demand]
    facility = np.full(count, -1)
    facility[units.demand[sole]] = units.facility[sole]
    rows = np.flatnonzero(facility[groups.of_row] >= 0)
    parts = [Flows.whole(rows, facility[groups.of_row[rows]])]
    for group in np.unique(units.demand[~sole]):
        rows, own = np.flatnonzero(groups.of_row == group), units.demand == group
        amounts = table.load[rows] / groups.load[group] if table.split else np.ones(len(rows))
        row, taker, share = _runs(amounts, units.share[own], complete=table.worth is None)
        parts.append(Flows(rows[row], units.facility[own][taker], share))
    return Flows._make(map(np.concatenate, zip(*parts)))


def _runs(amounts: Floats, granted: Floats, complete: bool) -> tuple[Ints, Ints, Floats]:
    """Meet the amounts in turn from the grants. If `complete`, the last makes up for rounding."""
    left, taker, found = [*granted.tolist()], 0, []
    if complete:
        left[-1] = np.inf
    for row, amount in enumerate(amounts.tolist()):
        rest = 1.0
        while rest and taker < len(left):
            share = rest if rest * amount <= left[taker] * (1 + ROUNDING) else left[taker] / amount
            if share > ROUNDING:
                found.append((row, taker, share))
            left[taker] -= share * amount
            rest -= share
            taker += rest > 0 or left[taker] <= 0
    rows, takers, shares = np.array(found).reshape(-1, 3).T
    return rows.astype(np.int64), takers.astype(np.int64), shares
