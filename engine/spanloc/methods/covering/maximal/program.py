"""The integer program, for HiGHS. Its cuts close the many small, separate gaps of a large p."""

import numpy as np

from spanloc.methods.covering.maximal.choices import Choices
from spanloc.methods.covering.maximal.plans import greedy, swapped
from spanloc.methods.covering.maximal.record import Record
from spanloc.methods.covering.maximal.relaxation import Relaxation
from spanloc.methods.mip import Model
from spanloc.runtime.tolerances import MIP_FEASIBILITY, MIP_PLAN_VALUE, USER

MOST_ENTRIES = 4_000_000  # HiGHS needs about 400 bytes for each
MANY_SITES, SIMPLEX_ENTRIES = 30, 100_000


def suits_simplex(choices: Choices, p: int) -> bool:
    """With many sites and small columns, the simplex method is quicker than primal-dual steps."""
    return p >= MANY_SITES and choices.entries <= min(3 * p**2, SIMPLEX_ENTRIES)


def start_by_simplex(root: Relaxation, record: Record) -> None:
    """Move a new root to the linear program's solution. No bound rests on its being right."""
    choices, unit = root.choices, record.value / MIP_PLAN_VALUE
    answer = _model(choices, unit, record.p, integer=False).solve(record.control)
    if answer.x is not None and answer.row_duals is not None:
        root.node.x = answer.x[: len(choices.site)].clip(0, 1)
        root.node.u = (answer.row_duals[:-1] * unit).clip(0, choices.weight)
        record.offer(choices, swapped(choices, root.rounded(), record.control))
        root.price(root.node.u.copy())


def solve_program(choices: Choices, record: Record) -> None:
    """The choices must hold a best plan, if any is better than the record's."""
    unit, control = record.value / MIP_PLAN_VALUE, record.control
    answer = _model(choices, unit, record.p, integer=True).solve(
        control, mip_feasibility_tolerance=MIP_FEASIBILITY, mip_rel_gap=control.gap
    )
    plan = np.empty(0, np.int64)
    if answer.x is not None:
        plan = np.flatnonzero(answer.x[: len(choices.site)] > 0.5)[: record.p]
        record.offer(choices, plan)
    # A bound below a plan that the model holds is no bound.
    held = max(choices.value(plan), choices.value(greedy(choices, record.p, control)))
    claimed = -answer.dual_bound * unit
    if answer.status in ("kOptimal", "kTimeLimit", "kInterrupt") and claimed >= held * (1 - USER):
        record.limit(claimed * (1 + USER / 2) if record.unit else claimed)


def _model(choices: Choices, unit: float, p: int, integer: bool) -> Model:
    """A row counts as covered by no more than the sum of its chosen columns, of which p at most."""
    matrix, model = choices.matrix, Model()
    chosen = model.add_columns(np.zeros(matrix.columns), integer=integer)
    covered, rows = model.add_columns(-choices.weight / unit), model.add_rows(matrix.rows, low=0)
    row, column = matrix.pairs()
    model.add_terms(rows[row], chosen[column])
    model.add_terms(rows, covered, -1.0)
    model.add_terms(model.add_rows(1, high=p), chosen)
    return model
