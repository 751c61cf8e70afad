"""Can p columns cover every row? Local search says yes, the LP says no, and the MIP settles it."""

import math
from typing import NamedTuple

import numpy as np

from spanloc.methods.covering.columns import Columns
from spanloc.methods.covering.local_search import (
    Incidence,
    new_search,
    search_on,
    start_from_groups,
)
from spanloc.methods.mip import Model
from spanloc.model.distances import Sites
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import COUNT_MARGIN

SHORT_SEARCH = 150  # steps of local search before the LP
LONG_SEARCH = 3_000  # after it
LAST_SEARCH = 30_000  # and before a large MIP
LARGE_MIP_ROWS = 200
INTERIOR_POINT_ROWS = 300  # with more rows than this, the simplex method is the slower

_STEPS_PER_CALL = 200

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


class Decision(NamedTuple):
    """Yes has sites. No has a `least` above p. Unknown has neither."""

    sites: Sites | None = None
    least: int = 0
    """A proved bound on the number of columns needed."""

    def settles(self, p: int) -> bool:
        return self.sites is not None or self.least > p


def decide(columns: Columns, p: int, group: Ints, exact: bool, control: Control) -> Decision:
    """`group` says which rows the last plan served together. Only if `exact` is a MIP solved."""
    matrix = columns.incidence()
    if not np.diff(matrix.row_first).all():
        return Decision(least=p + 1)
    chosen = _search(matrix, p, group, SHORT_SEARCH, control)
    if chosen is None:
        bound, surplus = _relaxation(matrix, control)
        if bound > p + COUNT_MARGIN:
            return Decision(least=math.ceil(bound - COUNT_MARGIN))
        columns = columns.take(bound + surplus <= p + COUNT_MARGIN)
        matrix = columns.incidence()
        if not np.diff(matrix.row_first).all():
            return Decision(least=p + 1)
        steps = LAST_SEARCH if exact and columns.rows > LARGE_MIP_ROWS else LONG_SEARCH
        chosen = _search(matrix, p, group, min(steps, 30 * columns.rows), control)
    if chosen is None and exact and (chosen := _branch(matrix, p, control)) is None:
        return Decision(least=p + 1)
    return Decision(None if chosen is None else columns.sites.take(chosen))


def _search(matrix: Incidence, p: int, group: Ints, steps: int, control: Control) -> Ints | None:
    search = new_search(matrix, p, np.ones(len(group), np.int64))
    votes = np.zeros(len(matrix.column_first), np.int64)
    start_from_groups(matrix, search, group.argsort(kind="stable"), group, votes)
    for done in range(0, steps + p, _STEPS_PER_CALL):
        control.check()
        if search_on(matrix, search, min(_STEPS_PER_CALL, steps + p - done)):
            return search.plan
    return None


def _model(matrix: Incidence, integer: bool) -> Model:
    model = Model()
    chosen = model.add_columns(
        np.ones(len(matrix.column_first) - 1), 1 if integer else np.inf, integer
    )
    covered = model.add_rows(len(matrix.row_first) - 1, low=1)
    model.add_terms(covered[matrix.rows], np.repeat(chosen, np.diff(matrix.column_first)))
    return model


def _relaxation(matrix: Incidence, control: Control) -> tuple[float, Floats]:
    """A bound on the cover, and what using each column would add to it.

    The duals are scaled here until they are feasible, so neither owes anything to HiGHS's word.
    """
    large = len(matrix.row_first) > INTERIOR_POINT_ROWS
    options = {"solver": "ipm", "run_crossover": "off"} if large else {}
    duals = _model(matrix, integer=False).solve(control, presolve="off", **options).row_duals
    control.check()
    if duals is None:
        return 0.0, np.zeros(len(matrix.column_first) - 1)
    duals = np.maximum(duals, 0.0)
    load = np.add.reduceat(duals[matrix.rows], matrix.column_first[:-1])
    scale = max(load.max(), COUNT_MARGIN)
    return float(duals.sum() / scale), 1 - load / scale


def _branch(matrix: Incidence, p: int, control: Control) -> Ints | None:
    """A cover by p columns, checked here, or None if the tree search leaves room for none."""
    limits = {"objective_bound": p + 0.5, "objective_target": p + 0.5}
    answer = _model(matrix, integer=True).solve(control, **_ONLY_PROVE, **limits)
    if answer.x is not None and np.count_nonzero(chosen := answer.x > 0.5) <= p:
        if np.logical_or.reduceat(chosen[matrix.columns], matrix.row_first[:-1]).all():
            return np.flatnonzero(chosen)
    elif answer.status in ("kInfeasible", "kObjectiveBound", "kOptimal"):
        return None
    raise TimeUp  # whatever stopped HiGHS, nothing is proved
