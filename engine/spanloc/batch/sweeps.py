"""`sweep`: several problems over a set of instances, resumable from its results file."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any

from spanloc.batch.dispatch import Dispatcher, Item, attempt, solve_counter
from spanloc.batch.instances import find_instances, pack
from spanloc.batch.questions import Question, questions_of
from spanloc.batch.results import ResultsFile
from spanloc.batch.rows import Row, Slot, has_plan, slot_of
from spanloc.batch.tasks import Task, answer, failed
from spanloc.errors import InputError, SpanlocError, name_some, warn
from spanloc.io.formats import LAYERS, format_of
from spanloc.io.hints import Hints
from spanloc.io.reading import READING_OPTIONS, files_of
from spanloc.model.problems import PARAMETERS
from spanloc.model.scalars import checked_jobs
from spanloc.runtime import __version__
from spanloc.runtime.parallel import on_cluster, worker_count

_CORRECTED_READERS = (*LAYERS, "epanet", "pandapower", "graphml", "gml")
"""The formats in which the same file may now give another network than it did for format 1."""


def sweep(
    instances: Any,
    problems: Any,
    p: Any = None,
    out: str | os.PathLike[str] | None = None,
    *,
    repeats: int = 1,
    share_work: bool | None = None,
    n_jobs: int | None = None,
    progress: bool | None = False,
    **options: Any,
) -> list[Row]:
    """Solve each problem on each instance for each p or radius. Returns a dict per solve.

    A solve that fails gets a row with status "error", one whose method cannot apply gets
    "inapplicable", and the rest go on.

    Parameters
    ----------
    instances
        A file, a glob, a folder of networks, a list of these, or a mapping of names to networks
        or studies.
    problems
        A name such as "median", or a list of names.
    p, radius
        A value or a list of values, for the problems that take them.
    out
        A CSV file to write the rows to as they arrive. Rows that it has already are not solved
        again, unless they failed or their instance has changed.
    repeats
        How many times to run each solve, each with a row of its own.
    share_work
        Whether a solve may use what earlier ones on its instance worked out, which is faster but
        makes `seconds` unfit to compare. By default, unless there are several methods or repeats.
    n_jobs
        Worker processes; by default the caller's joblib setting, or else one for each core.
    progress
        Show a bar on standard error. None shows it only on a terminal.
    **options
        The solvers' options, each for the problems that take it, and those of `read`.
        `method` may be a list. `time_limit` and `gap` are for each solve.

    Examples
    --------
    >>> rows = sweep("example:forthnet", ["median", "center"], p=[1, 2], n_jobs=1)
    >>> [(row["problem"], row["p"], row["status"]) for row in rows][:2]
    [('median', 1, 'optimal'), ('median', 2, 'optimal')]
    """
    options["p"] = p
    grid = {name: options.pop(name, None) for name in PARAMETERS}
    reading = {
        x: value
        for x in READING_OPTIONS
        if (value := options.pop(x, None)) not in (None, getattr(Hints, x))
    }
    questions = questions_of(problems, grid, options, reading, repeats, share_work)
    sources = find_instances(instances)
    workers = worker_count(checked_jobs(n_jobs))
    with ExitStack() as stack:
        file = None if out is None else stack.enter_context(ResultsFile(out, sources))
        count = stack.enter_context(solve_counter(progress, len(sources) * len(questions)))
        ledger = _Ledger(file, count, reading)
        _run(ledger, ledger.tasks(sources, questions), len(sources), workers, reading)
    if ledger.doubtful:
        warn(
            f"{out}: the rows of {name_some(ledger.doubtful)} are kept from format 1, but the "
            "reader of such files has since been corrected; delete those rows to solve them again"
        )
    return [ledger.rows[slot] for slot in ledger.slots]


def _identity(row: Row) -> tuple[Any, ...]:
    return row["instance"], row["key"], row["repeat"]


class _Ledger:
    """Which solves the sweep has rows for, from the file or from this run."""

    def __init__(
        self, file: ResultsFile | None, count: Callable[[int], object], reading: Mapping[str, Any]
    ) -> None:
        self._file, self._count, self._format = file, count, reading.get("format")
        self.rows = file.rows if file else {}
        # Not by slot, as a file that was saved again may have its radii rounded.
        self._stored = {_identity(row): row for row in self.rows.values()}
        self.slots: list[Slot] = []
        self.doubtful: list[str] = []
        """The instances whose stored rows came through a reader that has since been corrected."""

    def tasks(self, sources: Mapping[str, Any], questions: list[Question]) -> Iterator[Item]:
        """A task for each instance that has questions left. Each is read only when it is due."""
        for position, (name, source) in enumerate(sources.items()):
            parcel = attempt(partial(pack, load=questions[0].arguments.get("load")), source)
            unreadable = isinstance(parcel, Exception)
            rows = [
                asked.blank_row(name, "" if unreadable else parcel.digest) for asked in questions
            ]
            kept = [self._kept(row) for row in rows]
            self.slots += (slot_of(old or row) for old, row in zip(kept, rows))
            if unreadable:
                self.record([failed(row, parcel) for row in rows])
                continue
            if any(old and old["format"] == 1 for old in kept) and self._is_corrected(source):
                self.doubtful.append(name)
            left = [asked for asked, old in zip(questions, kept) if old is None]
            self._count(len(questions) - len(left))
            if left:
                yield Item(position, Task(name, parcel, left), parcel.size)

    def _kept(self, row: Row) -> Row | None:
        """The stored row that makes this solve needless."""
        old = self._stored.get(_identity(row))
        if old is None or (has_plan(old) and old["shared"] and not row["shared"]):
            return None
        settled = old["status"] == "inapplicable" and old["version"] == __version__
        return old if has_plan(old) or settled else None

    def _is_corrected(self, source: Any) -> bool:
        if not isinstance(source, str | os.PathLike):
            return False
        return attempt(self._format_of, source) in _CORRECTED_READERS

    def _format_of(self, source: Any) -> str:
        return format_of(files_of(source)[0][0], self._format)

    def record(self, rows: list[Row]) -> None:
        if self._file:
            self._file.add(rows)
        else:
            self.rows.update((slot_of(row), row) for row in rows)
        self._count(len(rows))

    def settle(self, item: Item, result: list[Row] | Exception) -> list[Item]:
        """Record what came back for a task, and return what is left of it."""
        name, parcel, questions = item.payload
        if isinstance(result, Exception):
            # A worker's death may be down to one question, but an unreadable file fails them all.
            alone = isinstance(result, SpanlocError) and not isinstance(result, InputError)
            if alone and len(questions) > 1:
                return [item._replace(payload=Task(name, parcel, [asked])) for asked in questions]
            result = [failed(asked.blank_row(name, parcel.digest), result) for asked in questions]
        self.record(result)
        left = questions[len(result) :]
        return [item._replace(payload=Task(name, parcel, left))] if left else []


def _run(
    ledger: _Ledger, tasks: Iterator[Item], instances: int, workers: int, reading: Mapping[str, Any]
) -> None:
    """Only one level runs in parallel: the instances if they are many, else each solve."""
    if workers == 1 or (instances == 1 and on_cluster()):
        for first in tasks:
            left = [first]
            while left:
                item = left.pop()
                left += ledger.settle(
                    item, attempt(partial(answer, reading, workers), item.payload)
                )
        return
    cores_each = 1 if on_cluster() else max(workers // instances, 1)
    dispatcher = Dispatcher(partial(answer, reading, cores_each), tasks, min(workers, instances))
    for item, result in dispatcher:
        dispatcher.again.extend(ledger.settle(item, result))
