"""A worker's part in a sweep: read one instance, and answer its questions as rows."""

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from spanloc.batch.desks import Desk
from spanloc.batch.instances import Parcel
from spanloc.batch.questions import Question
from spanloc.batch.rows import Row
from spanloc.errors import NoPlanError, SpanlocError
from spanloc.model.solution import Solution
from spanloc.runtime.jit import working_time
from spanloc.solve.choice import Inapplicable

REPORT_SECONDS = 0.5
"""A task that has run this long hands in its rows, so that a crash cannot take them."""


class Task(NamedTuple):
    name: str
    parcel: Parcel
    questions: list[Question]


_unfinished: dict[tuple[str, str], Desk] = {}
"""The instance of this worker's last unfinished task, ready for when the rest comes back."""


def answer(reading: Mapping[str, Any], n_jobs: int, task: Task) -> list[Row]:
    """Rows for the task's first questions: at least one, and all that there is time for."""
    started, which = working_time(), (task.parcel.digest, repr((task.name, reading)))
    desk = _unfinished.pop(which, None) or Desk(
        *task.parcel.unpack(reading), reading.get("decimal")
    )
    allowed = max(REPORT_SECONDS, 4 * (working_time() - started))  # reading again must stay cheap
    rows: list[Row] = []
    for question in task.questions:
        if rows and working_time() > started + allowed:
            _unfinished.clear()
            _unfinished[which] = desk
            break
        row = question.blank_row(task.name, task.parcel.digest)
        try:
            row = _solved(row, desk.solve(question, n_jobs))
        except Exception as error:
            row = failed(row, error)
        rows.append({**row, **desk.sizes, "warning": desk.warning})
    return rows


def _solved(row: Row, solution: Solution) -> Row:
    found = solution.to_dict()
    # As the file will give them back: tuples as lists, and other objects as text.
    found["facilities"] = json.loads(json.dumps(found["facilities"], default=str))
    columns = ("objective", "bound", "gap", "status", "method", "seconds", "facilities")
    return {**row, **{name: found[name] for name in columns}}


def failed(row: Row, error: Exception) -> Row:
    reason = str(error) if isinstance(error, SpanlocError) else f"{type(error).__name__}: {error}"
    status = "inapplicable" if isinstance(error, Inapplicable) else "error"
    bound = error.bound if isinstance(error, NoPlanError) and math.isfinite(error.bound) else None
    return {**row, "status": status, "error": reason, "bound": bound and float(bound)}
