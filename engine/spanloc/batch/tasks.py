"""A worker's part in a sweep: read one instance, and answer its questions as rows."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from spanloc.batch.instances import Parcel
from spanloc.batch.questions import Question
from spanloc.batch.results import Row
from spanloc.errors import SpanlocError
from spanloc.io.site_lists import with_sites
from spanloc.jit import working_time
from spanloc.network import Network
from spanloc.problems import PROBLEMS

REPORT_SECONDS = 0.5
"""A task that has run this long hands in its rows, so that a crash cannot take them."""

_unfinished: dict[tuple[str, str], tuple[Network, str | None]] = {}
"""The instance of this worker's last unfinished task, ready for when the rest comes back."""


class Task(NamedTuple):
    name: str
    parcel: Parcel
    questions: list[Question]


def answer(reading: Mapping[str, Any], n_jobs: int, task: Task) -> list[Row]:
    """Rows for the task's first questions: at least one, and all that there is time for."""
    started, which = working_time(), (task.parcel.digest, repr((task.name, reading)))
    kept = _unfinished.pop(which, None)
    net, warning = kept or task.parcel.unpack(reading)
    allowed = max(REPORT_SECONDS, 4 * (working_time() - started))  # reading again must stay cheap
    rows: list[Row] = []
    for question in task.questions:
        if rows and working_time() > started + allowed:
            _unfinished.clear()
            _unfinished[which] = net, warning
            break
        row = question.blank_row(task.name, task.parcel.digest)
        try:
            solver = PROBLEMS[question.problem].solver
            found = solver(net, n_jobs=n_jobs, **with_sites(net, question.arguments)).to_dict()
        except Exception as error:
            rows.append({**failed(row, error), "warning": warning})
            continue
        for name in ("objective", "bound", "gap", "status", "method", "seconds"):
            row[name] = found[name]
        # As the file will give them back: tuples as lists, and other objects as text.
        row.update(
            facilities=json.loads(json.dumps(found["facilities"], default=str)), warning=warning
        )
        rows.append(row)
    return rows


def failed(row: Row, error: Exception) -> Row:
    reason = str(error) if isinstance(error, SpanlocError) else f"{type(error).__name__}: {error}"
    return {**row, "status": "error", "error": reason}
