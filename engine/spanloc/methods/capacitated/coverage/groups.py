"""Merging the demands that a model need not tell apart, and sharing their flows out again."""

from typing import NamedTuple

import numpy as np

from spanloc.methods.capacitated.coverage.question import Question
from spanloc.model.capacities import Flows
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.tolerances import ROUNDING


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


def grouped(asked: Question) -> Groups:
    (row, column), rows = asked.matrix.pairs(), asked.matrix.rows
    worth = np.zeros(rows) if asked.worth is None else asked.worth
    loaded = asked.load > 0
    if asked.split:
        traits = np.c_[loaded, loaded * worth / np.where(loaded, asked.load, 1)]
    else:
        traits = np.c_[asked.load, loaded * worth]
    by_row = column.astype(np.int32)[row.argsort(kind="stable")]
    lists = np.split(by_row, np.bincount(row, minlength=rows).cumsum()[:-1])
    seen: dict[bytes, int] = {}
    keys = (a.tobytes() + b.tobytes() for a, b in zip(traits, lists))
    of_row = np.array([seen.setdefault(key, len(seen)) for key in keys])
    leader = np.unique(of_row, return_index=True)[1]
    whole = loaded[leader] & (not asked.split)
    size = np.where(whole, np.bincount(of_row), 1.0)
    load, worth = (np.where(whole, x[leader], np.bincount(of_row, x)) for x in (asked.load, worth))
    kept = leader[of_row[row]] == row
    return Groups(of_row, size, load, worth, of_row[row[kept]], column[kept])


def shared_out(asked: Question, groups: Groups, units: Flows) -> Flows:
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
        amounts = asked.load[rows] / groups.load[group] if asked.split else np.ones(len(rows))
        row, taker, share = _runs(amounts, units.share[own], complete=asked.worth is None)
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
    table = np.array(found).reshape(-1, 3)
    return table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2]
