"""The rules' rows within the local search: a plan is fined for each unit by which it breaks one."""

from typing import NamedTuple

import numpy as np

from spanloc.model.rows import NO_ROWS, Rows, usage_of
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.jit import helper, inline


class Fines(NamedTuple):
    """Column j has the entries `first[j]:first[j + 1]`. The rest is by row."""

    first: Ints
    row: Ints
    value: Floats
    low: Floats
    high: Floats
    rate: Floats
    activity: Floats
    """Under the plan, which the local search keeps up to date."""

    @staticmethod
    def of(rows: Rows, columns: int, rate: Floats, plan: Ints) -> "Fines":
        order = rows.site.argsort(kind="stable")
        first = rows.site[order].searchsorted(np.arange(columns + 1))
        activity = rows.activity(usage_of(plan, columns))
        return Fines(first, rows.row[order], rows.value[order], rows.low, rows.high, rate, activity)


NO_FINES = Fines.of(NO_ROWS, 0, np.empty(0), np.empty(0, np.int64))


@inline
def _fine(fines: Fines, r: int, activity: float) -> float:
    return fines.rate[r] * max(fines.low[r] - activity, activity - fines.high[r], 0.0)


@helper
def total_fine(fines: Fines) -> float:
    owed = 0.0
    for r in range(len(fines.rate)):
        owed += _fine(fines, r, fines.activity[r])
    return owed


@helper
def fine_for(fines: Fines, j: int, sign: float) -> float:
    """What opening column j would add to the fines, or with a sign of -1 closing it."""
    change = 0.0
    for e in range(fines.first[j], fines.first[j + 1]):
        r = fines.row[e]
        now = fines.activity[r]
        change += _fine(fines, r, now + sign * fines.value[e]) - _fine(fines, r, now)
    return change


@helper
def count_in(fines: Fines, j: int, sign: float) -> None:
    for e in range(fines.first[j], fines.first[j + 1]):
        fines.activity[fines.row[e]] += sign * fines.value[e]
