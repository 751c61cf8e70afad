"""`sweep`: several problems over a set of instances, resumable from its results file."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

from spanloc.batch.cases import Case, cases_of
from spanloc.batch.dispatch import Dispatcher, Item, attempt, solve_counter
from spanloc.batch.instances import pack
from spanloc.batch.results import ResultsFile
from spanloc.batch.rows import Row, has_plan
from spanloc.batch.worker import Task, answer, failed
from spanloc.errors import InputError, SpanlocError
from spanloc.model.scalars import checked_jobs
from spanloc.runtime.parallel import on_cluster, worker_count


def sweep(
    instances: Any = None,
    problems: Any = None,
    p: Any = None,
    out: str | os.PathLike[str] | None = None,
    *,
    known: Any = None,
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
        or studies. Without them, each table of `costs` or else of `demand` is an instance.
    problems
        A name such as "median", or a list of names.
    p, radius
        A value or a list of values, for the problems that take them. By default an instance
        file's own.
    known
        A table of `file,problem,p,optimum`, whose questions are asked in place of a grid.
        `instances` and `problems` then pick among its rows.
    out
        A CSV file to write the rows to as they arrive. Rows that it has already are not solved
        again, unless they failed or their instance has changed or now reads differently.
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
        The solvers' options, each for the problems that take it, and those of `read`; the
        paths of `costs`, `demand` and `sites`; and `towards`, `walk` and `max_snap`.
        Any rule but `per` may be a list of values. No tie is broken unless `then` is given.
        `method` may be a list. `time_limit` and `gap` are for each solve.

    Examples
    --------
    >>> rows = sweep("example:forthnet", ["median", "center"], p=[1, 2], n_jobs=1)
    >>> [(row["problem"], row["p"], row["status"]) for row in rows][:2]
    [('median', 1, 'optimal'), ('median', 2, 'optimal')]
    """
    cases = cases_of(
        instances, problems, known, options | {"p": p}, repeats=repeats, share_work=share_work
    )
    workers, total = worker_count(checked_jobs(n_jobs)), sum(len(x.questions) for x in cases)
    with ExitStack() as stack:
        names = {case.name for case in cases}
        file = None if out is None else stack.enter_context(ResultsFile(out, names))
        state = _SweepState(file, stack.enter_context(solve_counter(progress, total)))
        _run(state, state.tasks(cases), len(cases), workers)
    return list(state.rows.values())


def _identity(row: Row) -> tuple[Any, ...]:
    """Not its slot, as a file that was saved again may have its radii rounded."""
    return row["instance"], row["key"], row["repeat"]


class _SweepState:
    """Which solves the sweep has rows for, from the file or from this run."""

    def __init__(self, file: ResultsFile | None, count: Callable[[int], object]) -> None:
        self._file, self._count = file, count
        self._stored = {_identity(row): row for row in file.rows.values()} if file else {}
        self.rows: dict[tuple[Any, ...], Row] = {}
        """By identity, in the order of the instances and the questions."""

    def tasks(self, cases: list[Case]) -> Iterator[Item]:
        """A task for each instance that has questions left. Each is read only when it is due."""
        for position, case in enumerate(cases):
            name, source, stated, questions = case
            try:
                spaced = any(asked.uses_spacing for asked in questions)
                packed = pack(source, stated, questions[0].arguments.get("load"), spaced)
                questions = case.own_questions()
            except Exception as error:
                self._record([failed(asked.blank_row(name, ""), error) for asked in questions])
                continue
            left = []
            for asked in questions:
                row = asked.blank_row(name, packed.digest)
                self.rows[_identity(row)] = (old := self._usable(row)) or row
                if old is None:
                    left.append(asked)
                elif old["reader_hash"] != row["reader_hash"]:
                    left.append(asked._replace(stored=old if has_plan(old) else None))
            self._count(len(questions) - len(left))
            if left:
                yield Item(position, Task(name, packed, left), packed.size)

    def _usable(self, row: Row) -> Row | None:
        """The stored row that makes this solve needless, if the instance reads as it did."""
        old = self._stored.get(_identity(row))
        if old is None or (has_plan(old) and old["shared"] and not row["shared"]):
            return None
        return old if has_plan(old) or old["status"] == "inapplicable" else None

    def _record(self, rows: list[Row], write: bool = True) -> None:
        for row in rows:
            if old := self._stored.get(_identity(row)):
                row["radius"] = old["radius"]  # so that it takes that row's slot
            self.rows[_identity(row)] = row
        if self._file and write:
            self._file.add(rows)
        self._count(len(rows))

    def settle(self, item: Item, result: list[Row] | Exception) -> list[Item]:
        """Record what came back for a task, and return what is left of it."""
        name, packed, questions = item.payload
        if not isinstance(result, Exception):
            self._record(result)
            left = questions[len(result) :]
            return [item._replace(payload=Task(name, packed, left))] if left else []
        # A worker's death may be down to one question, but an unreadable file fails them all.
        refused = isinstance(result, InputError)
        if isinstance(result, SpanlocError) and not refused and len(questions) > 1:
            return [item._replace(payload=Task(name, packed, [asked])) for asked in questions]
        for asked in questions:
            # A mishap here, such as a missing package, says nothing against a stored plan.
            row = failed(asked.blank_row(name, packed.digest), result)
            self._record([row], write=refused or asked.stored is None)
        return []


def _run(state: _SweepState, tasks: Iterator[Item], instances: int, workers: int) -> None:
    """Only one level runs in parallel: the instances if they are many, else each solve."""
    if workers == 1 or (instances == 1 and on_cluster()):
        for first in tasks:
            left = [first]
            while left:
                item = left.pop()
                left += state.settle(item, attempt(partial(answer, workers), item.payload))
        return
    cores_each = 1 if on_cluster() else max(workers // instances, 1)
    dispatcher = Dispatcher(partial(answer, cores_each), tasks, min(workers, instances))
    for item, result in dispatcher:
        dispatcher.again.extend(state.settle(item, result))
