"""The one builder of HiGHS models, and running one within a solve's limits.

HiGHS's errors are return values, so every one is checked.
"""

import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import MIP_OPTIONS

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.5  # how long a cancelled run is waited for
_QUICK_ENTRIES = 5000  # a linear program this small ends before anyone could interrupt it

ONLY_PROVE = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
}
"""Options for where a local search has done its best already, so HiGHS should only branch."""


class MipResult(NamedTuple):
    status: str
    """HiGHS's name for it, such as "kOptimal"."""
    x: Floats | None
    row_duals: Floats | None
    dual_bound: float


class Model:
    """Minimise cost.x over 0 <= x <= most and low <= Ax <= high."""

    def __init__(self) -> None:
        self._columns: list[tuple[Any, ...]] = []
        self._rows: list[tuple[Any, ...]] = []
        self._terms: list[tuple[Any, ...]] = []

    def add_columns(self, cost: Floats, most: ArrayLike = 1.0, integer: bool = False) -> Ints:
        """Add a variable for each cost, and return their numbers."""
        return _append(self._columns, cost, most, integer)

    def add_rows(self, count: int, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> Ints:
        """Add constraints that have no terms yet, and return their numbers."""
        return _append(self._rows, np.broadcast_to(low, count), high)

    def add_terms(self, rows: Ints, columns: Ints, values: ArrayLike = 1.0) -> None:
        """Set entries of A, none of them twice. The arguments are broadcast together."""
        self._terms.append(tuple(np.broadcast_arrays(rows, columns, values)))

    @property
    def cost(self) -> Floats:
        return np.concatenate([part[0] for part in self._columns])

    @cost.setter
    def cost(self, cost: Floats) -> None:
        _, most, integer = map(np.concatenate, zip(*self._columns))
        self._columns = [(cost, most, integer)]

    def solve(self, control: Control, **options: Any) -> MipResult:
        """Run HiGHS on one thread, with no gap allowed. `options` are its own."""
        import highspy

        highs = highspy.Highs()
        seconds = min(max(control.seconds_left(), 1e-3), 1e9)
        usual = {"output_flag": False, "threads": 1, "time_limit": seconds, **MIP_OPTIONS}
        for name, value in {**usual, **options}.items():
            _expect(highs.setOptionValue(name, value), name)
        self._pass_to(highs, highspy)
        if (status := _run_beside(highs, control)) is None:
            return MipResult("kInterrupt", None, None, -np.inf)
        if highs.getModelStatus().name == "kSolveError":  # as when its plan just misses a row
            return MipResult("kSolveError", None, None, -np.inf)
        _expect(status, "to run")
        solution, info = highs.getSolution(), highs.getInfo()
        control.model_nodes.append(max(info.mip_node_count - 1, 0))
        feasible = int(highspy.SolutionStatus.kSolutionStatusFeasible)
        return MipResult(
            status=highs.getModelStatus().name,
            x=np.array(solution.col_value) if info.primal_solution_status == feasible else None,
            row_duals=np.array(solution.row_dual) if solution.dual_valid else None,
            dual_bound=info.mip_dual_bound,
        )

    def _pass_to(self, highs: Any, highspy: Any) -> None:
        cost, most, integer = map(np.concatenate, zip(*self._columns))
        low, high = map(np.concatenate, zip(*self._rows))
        rows, columns, values = map(np.concatenate, zip(*self._terms))
        order = columns.argsort(kind="stable")
        first = np.searchsorted(columns[order], np.arange(len(cost) + 1))
        sizes = len(cost), len(low), len(rows)
        form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
        limits = np.zeros(len(cost)), most, low, high
        matrix = first.astype(np.int32), rows[order].astype(np.int32), values[order]
        kinds = integer.astype(np.int32)
        _expect(highs.passModel(*sizes, *form, cost, *limits, *matrix, kinds), "the model")
        highs.HandleUserInterrupt = bool(len(rows) > _QUICK_ENTRIES or integer.any())


def _append(parts: list[tuple[Any, ...]], *arrays: ArrayLike) -> Ints:
    start = sum(len(part[0]) for part in parts)
    parts.append(tuple(np.broadcast_arrays(*(np.asarray(x, np.float64) for x in arrays))))
    return np.arange(start, start + len(parts[-1][0]))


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
