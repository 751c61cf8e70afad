"""Running HiGHS within a solve's limits. Its errors are return values, so every one is checked."""

import threading
from typing import Any, NamedTuple

import numpy as np

from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control

EXACT = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
"""By default HiGHS calls a plan optimal within 0.01%."""

PLAN_VALUE = 1e6
"""Models are scaled to give the best plan this value, far above HiGHS's absolute tolerances."""

_POLL_SECONDS, _GRACE_SECONDS = 0.05, 0.5
_QUICK_ENTRIES = 5000  # a linear program this small ends before anyone could interrupt it


class Model(NamedTuple):
    """Minimise cost.x over 0 <= x <= most and low <= Ax <= high, with A given by columns."""

    cost: Floats
    most: Floats
    low: Floats
    high: Floats
    first: Ints
    rows: Ints
    values: Floats
    integer: Flags


class Answer(NamedTuple):
    status: str
    """HiGHS's name for it, such as "kOptimal"."""
    x: Floats | None
    row_duals: Floats | None
    dual_bound: float


def run(model: Model, control: Control, **options: Any) -> Answer:
    import highspy

    highs = highspy.Highs()
    seconds = min(max(control.seconds_left(), 1e-3), 1e9)
    for name, value in {
        "output_flag": False,
        "threads": 1,
        "time_limit": seconds,
        **options,
    }.items():
        _expect(highs.setOptionValue(name, value), name)
    columns, entries = len(model.cost), len(model.rows)
    sizes = columns, len(model.low), entries
    by_column, minimise = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
    limits = np.zeros(columns), model.most, model.low, model.high
    matrix = model.first.astype(np.int32), model.rows.astype(np.int32), model.values
    kinds = model.integer.astype(np.int32)
    _expect(
        highs.passModel(*sizes, by_column, minimise, 0.0, model.cost, *limits, *matrix, kinds),
        "the model",
    )
    highs.HandleUserInterrupt = bool(entries > _QUICK_ENTRIES or model.integer.any())
    if (status := _run_beside(highs, control)) is None:
        return Answer("kInterrupt", None, None, -np.inf)
    _expect(status, "to run")
    solution, info = highs.getSolution(), highs.getInfo()
    feasible = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    return Answer(
        highs.getModelStatus().name,
        np.array(solution.col_value) if feasible else None,
        np.array(solution.row_dual) if solution.dual_valid else None,
        info.mip_dual_bound,
    )


def _run_beside(highs: Any, control: Control) -> Any:
    """On a thread of its own HiGHS can be interrupted, and is not bound by the caller's runs.

    Its presolve can overrun any limit. Then it is left to end by itself, and None comes back.
    """
    status: list[Any] = []
    done = threading.Event()

    def work() -> None:
        try:
            status.append(highs.run())
        finally:
            done.set()

    threading.Thread(target=work).start()
    try:
        while not done.wait(_POLL_SECONDS) and not control.expired():
            pass
    finally:
        if not done.is_set():
            highs.cancelSolve()
            done.wait(_GRACE_SECONDS)
    return status[0] if status else None


def _expect(status: Any, what: str) -> None:
    if status.name == "kError":
        raise RuntimeError(f"HiGHS refused {what}")
