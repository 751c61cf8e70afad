"""Spreading ranges of tree indices over joblib's workers, and the min-reduce that ends it.

The ranges depend on the instance alone, share nothing, and are reduced in order, so the answer
does not depend on the number of workers.
"""

import multiprocessing
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from spanloc.runtime.control import Control

Result = TypeVar("Result")

COVER_SECONDS, MEDIAN_SECONDS = 6e-9, 1e-7
"""About how long one core takes for one step of one tree."""

_RANGE_SECONDS = (0.015, 0.15)  # long beside the cost of dispatch, short beside a Ctrl-C
_LOST_SECONDS = 900
_RANGES_WANTED = 128
_RANGES_FOR_A_POOL = 8  # fewer are done before a pool has started


def worker_count(n_jobs: int | None) -> int:
    """How many workers `n_jobs` means: for None, the caller's joblib setting or else all cores."""
    if n_jobs is not None and n_jobs > 0:
        return n_jobs
    from joblib import effective_n_jobs
    from joblib.parallel import get_active_backend

    backend, configured = get_active_backend()
    spawns = not (getattr(backend, "uses_threads", False) or hasattr(backend, "client"))
    if spawns and multiprocessing.current_process().daemon:
        return max(configured or 1, 1) if n_jobs is None else 1  # its pool has the other cores
    return int(effective_n_jobs(n_jobs or configured or -1))


def in_order(calls: Iterator[Callable[[], Result]], n_jobs: int | None) -> Iterator[Result]:
    """Run calls that release the GIL: on threads, unless the caller has chosen a backend."""
    workers = worker_count(n_jobs)
    if workers == 1:
        return (call() for call in calls)
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    backend = get_active_backend()[0]
    streams = backend.supports_return_generator
    where: dict[str, Any] = {"prefer": "threads"} if streams else {"backend": "threading"}
    if hasattr(backend, "client"):  # under Dask, joblib waits for ever on a task that kills workers
        where["timeout"] = _LOST_SECONDS
    # Without max_nbytes, large arrays would reach a process read-only and be compiled for anew.
    pool = Parallel(workers, return_as="generator", max_nbytes=None, **where)
    return iter(pool(delayed(call)() for call in calls))


def on_threads(calls: Sequence[Callable[[], Result]], control: Control) -> list[Result]:
    """Run calls that share this process's memory and watch `control` themselves."""
    if len(calls) == 1 or (workers := worker_count(control.n_jobs)) == 1:
        return [call() for call in calls]
    from joblib import Parallel, delayed

    try:
        return Parallel(workers, backend="threading")(delayed(call)() for call in calls)
    except BaseException:
        control.expire()  # or the threads would run on after Ctrl-C
        raise


class Ranges:
    """The results of `task(start, stop)` over consecutive ranges of indices, in order."""

    def __init__(self, indices: range, seconds_each: float, control: Control) -> None:
        shortest, longest = (max(1, int(limit / seconds_each)) for limit in _RANGE_SECONDS)
        self._size = min(max(len(indices) // _RANGES_WANTED, shortest), longest)
        self._indices, self._control = indices, control
        self._wanted = True
        self.finished = len(indices) == 0
        """Whether every range has been run, as opposed to cut off by time or by `enough`."""

    def enough(self) -> None:
        """Start no more ranges, and yield no more results."""
        self._wanted = False

    def map(self, task: Callable[[int, int], Result]) -> Iterator[Result]:
        total, done = len(self._indices), 0
        n_jobs = self._control.n_jobs if total > _RANGES_FOR_A_POOL * self._size else 1
        results = in_order(self._calls(task), n_jobs)
        try:
            for result in results:
                if self._wanted:
                    done = min(done + self._size, total)
                    self.finished = done == total
                    self._control.show_trees(done, total)
                    yield result
        finally:
            self.enough()
            deque(results, maxlen=0)  # joblib warns if the few in flight are not awaited

    def _calls(self, task: Callable[[int, int], Result]) -> Iterator[Callable[[], Result]]:
        for start in self._indices[:: self._size]:
            if not self._wanted or self._control.expired():
                return
            yield partial(task, start, min(start + self._size, self._indices.stop))


class Best(NamedTuple):
    value: float
    tree: int
    """The index of the tree that attains the value, or -1 if none beat the starting value."""
    proved: bool


def min_reduce(
    ranges: Ranges, task: Callable[[int, int], tuple[float, int]], start: float, floor: float
) -> Best:
    """The least (value, index) of any range, ties to the lowest index. None can beat `floor`."""
    best, winner = start, -1
    if best > floor:
        for value, index in ranges.map(task):
            if value < best:
                best, winner = value, index
            if best <= floor:
                ranges.enough()
    return Best(best, winner, ranges.finished or best <= floor)
