"""Can p columns cover every row? Local search says yes, the LP says no, and the MIP settles it."""

import math
from typing import NamedTuple

import numpy as np

from spanloc.methods import mip as highs
from spanloc.methods.covering.columns import Columns
from spanloc.methods.covering.local_search import Incidence, new_walk, start_from_groups, walk_on
from spanloc.model.instance import Sites
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, TimeUp

SHORT_WALK, LONG_WALK, LAST_WALK = 300, 9_000, 90_000
"""Steps of local search before the LP, after it, and before the MIP if that is large."""

LARGE_MIP_ROWS, INTERIOR_POINT_ROWS = 200, 300

MARGIN = 1e-6
"""A count's bound must clear a whole number by this much. It is far above the rounding in it."""

_STEPS_PER_CALL = 1000

_ONLY_PROVE = {
    # The local search has already failed to find a cover, so HiGHS should only branch.
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
}


class Verdict(NamedTuple):
    """Yes has sites. No has a `least` above p. Unknown has neither."""

    sites: Sites | None = None
    least: int = 0
    """A proved bound on the number of columns needed."""


def decide(columns: Columns, p: int, group: Ints, exact: bool, control: Control) -> Verdict:
    """`group` says which rows the last plan served together. Only if `exact` is a MIP solved."""
    matrix = columns.incidence()
    if not np.diff(matrix.row_first).all():
        return Verdict(least=p + 1)
    chosen = _search(matrix, p, group, SHORT_WALK, control)
    if chosen is None:
        bound, surplus = _relaxation(matrix, control)
        if bound > p + MARGIN:
            return Verdict(least=math.ceil(bound - MARGIN))
        columns = columns.take(bound + surplus <= p + MARGIN)
        matrix = columns.incidence()
        if not np.diff(matrix.row_first).all():
            return Verdict(least=p + 1)
        steps = LAST_WALK if exact and columns.rows > LARGE_MIP_ROWS else LONG_WALK
        chosen = _search(matrix, p, group, min(steps, 100 * columns.rows), control)
    if chosen is None and exact and (chosen := _branch(matrix, p, control)) is None:
        return Verdict(least=p + 1)
    return Verdict(None if chosen is None else columns.sites.take(chosen))


def _search(matrix: Incidence, p: int, group: Ints, steps: int, control: Control) -> Ints | None:
    walk, votes = new_walk(matrix, p), np.zeros(len(matrix.column_first), np.int64)
    start_from_groups(matrix, walk, group.argsort(kind="stable"), group, votes)
    for done in range(0, steps + p, _STEPS_PER_CALL):
        control.check()
        if walk_on(matrix, walk, min(_STEPS_PER_CALL, steps + p - done)):
            return walk.chosen[: walk.tally["chosen"][0]]
    return None


def _model(matrix: Incidence, integer: bool) -> highs.Model:
    columns, rows = len(matrix.column_first) - 1, len(matrix.row_first) - 1
    return highs.Model(
        cost=np.ones(columns),
        most=np.full(columns, 1.0 if integer else np.inf),
        low=np.ones(rows),
        high=np.full(rows, np.inf),
        first=matrix.column_first,
        rows=matrix.rows,
        values=np.ones(len(matrix.rows)),
        integer=np.full(columns, integer),
    )


def _relaxation(matrix: Incidence, control: Control) -> tuple[float, Floats]:
    """A bound on the cover, and what using each column would add to it.

    The duals are scaled here until they are feasible, so neither owes anything to HiGHS's word.
    """
    large = len(matrix.row_first) > INTERIOR_POINT_ROWS
    options = {"solver": "ipm", "run_crossover": "off"} if large else {}
    duals = highs.run(_model(matrix, False), control, presolve="off", **options).row_duals
    control.check()
    if duals is None:
        return 0.0, np.zeros(len(matrix.column_first) - 1)
    duals = np.maximum(duals, 0.0)
    load = np.add.reduceat(duals[matrix.rows], matrix.column_first[:-1])
    scale = max(load.max(), MARGIN)
    return float(duals.sum() / scale), 1 - load / scale


def _branch(matrix: Incidence, p: int, control: Control) -> Ints | None:
    """A cover by p columns, checked here, or None if the tree search leaves room for none."""
    limits = {"objective_bound": p + 0.5, "objective_target": p + 0.5}
    answer = highs.run(_model(matrix, True), control, **highs.EXACT, **_ONLY_PROVE, **limits)
    if answer.x is not None and np.count_nonzero(chosen := answer.x > 0.5) <= p:
        if np.logical_or.reduceat(chosen[matrix.columns], matrix.row_first[:-1]).all():
            return np.flatnonzero(chosen)
    elif answer.status in ("kInfeasible", "kObjectiveBound", "kOptimal"):
        return None
    raise TimeUp  # whatever stopped HiGHS, nothing is proved
