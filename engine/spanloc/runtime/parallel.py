"""All use of joblib: workers, pools of them, and the min-reduce over ranges of trees.

joblib is imported where it is used, as a plain solve should not wait for it.
"""

import multiprocessing
import operator
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar

from spanloc.errors import InputError
from spanloc.runtime.control import Control
from spanloc.runtime.extras import require

Result = TypeVar("Result")
Call = Callable[[], Result]

COVER_SECONDS, MEDIAN_SECONDS = 6e-9, 1e-7
"""About how long one core takes for one step of one tree."""

_RANGE_SECONDS = (0.015, 0.15)  # long beside the cost of dispatch, short beside a Ctrl-C
_RANGES_WANTED = 128
_RANGES_FOR_A_POOL = 8  # fewer are done before a pool has started
_LOST_SECONDS = 900  # under Dask, joblib would wait for ever on a task that kills its worker
_IDLE_SECONDS = 120
_STOP_SECONDS = 5

_idle_processes: set[tuple[int, int]] = set()
"""The owner and number of the processes that the last job left idle. They take seconds to start."""


class _Settings(NamedTuple):
    """What the caller has asked for with `joblib.parallel_config`."""

    backend: Any
    n_jobs: int | None
    threads: bool
    dask_client: Any


def _settings() -> _Settings:
    from joblib import ParallelBackendBase, parallel_config

    with parallel_config() as config:  # it changes nothing, and shows what is in force
        backend, n_jobs = config["backend"], config["n_jobs"]
    if not isinstance(backend, ParallelBackendBase):
        backend = None
    threads = getattr(backend, "uses_threads", config["prefer"] == "threads")
    return _Settings(
        backend=backend,
        n_jobs=n_jobs if hasattr(n_jobs, "__index__") else None,
        threads=threads or config["require"] == "sharedmem",
        dask_client=getattr(backend, "client", None),
    )


def _is_daemon() -> bool:
    """A daemon, such as a worker of a multiprocessing.Pool, may not start processes."""
    return multiprocessing.current_process().daemon


def worker_count(n_jobs: int | None) -> int:
    """How many workers `n_jobs` means: for None, the caller's joblib setting or else all cores."""
    if n_jobs is not None and n_jobs > 0:
        return n_jobs
    from joblib import effective_n_jobs

    settings = _settings()
    if _is_daemon() and not settings.threads and settings.dask_client is None:
        return max(settings.n_jobs or 1, 1) if n_jobs is None else 1  # its pool has the other cores
    return int(effective_n_jobs(n_jobs or settings.n_jobs or -1))


def on_cluster() -> bool:
    return _settings().dask_client is not None


def has_idle_workers(workers: int) -> bool:
    return (os.getpid(), workers) in _idle_processes or on_cluster()


@contextmanager
def dask_cluster(address: str) -> Iterator[None]:
    """Within this, work goes to the Dask scheduler at the address."""
    from joblib import parallel_config

    try:
        client = require("distributed", "dask").Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise InputError(f"the Dask cluster at {address} has no workers") from None
        with parallel_config(backend="dask"):
            yield


def _run(
    calls: Iterable[Call[Result]], workers: int, ordered: bool = True, **options: Any
) -> Iterator[Result]:
    """Start the calls, and return their results as a stream. `options` are those of `Parallel`."""
    from joblib import Parallel, delayed

    stream = "generator" if ordered else "generator_unordered"
    # Without max_nbytes, large arrays would reach a process read-only and be compiled for anew.
    parallel = Parallel(workers, return_as=stream, max_nbytes=None, **options)
    return iter(parallel(delayed(call)() for call in calls))


def in_order(calls: Iterator[Call[Result]], n_jobs: int | None) -> Iterator[Result]:
    """Run calls that release the GIL: on threads, unless the caller has chosen a backend."""
    if (workers := worker_count(n_jobs)) == 1:
        return (call() for call in calls)
    settings = _settings()
    if settings.backend is None or not settings.backend.supports_return_generator:
        return _run(calls, workers, backend="threading")
    return _run(calls, workers, timeout=None if settings.dask_client is None else _LOST_SECONDS)


def on_threads(calls: Sequence[Call[Result]], control: Control) -> list[Result]:
    """Run calls that share this process's memory and watch `control` themselves.

    joblib looks for results only every 10 ms, which is as long as many of these calls take.
    """
    if len(calls) == 1 or (workers := worker_count(control.n_jobs)) == 1:
        return [call() for call in calls]
    with ThreadPoolExecutor(workers) as threads:
        try:
            return list(threads.map(operator.call, calls))
        except BaseException:
            control.expire()  # or the threads would run on after Ctrl-C
            raise


def on_processes(calls: Iterable[Call[Result]], workers: int, **options: Any) -> Iterator[Result]:
    """The results as they arrive from joblib's local processes, which it keeps for the next job."""
    return _run(
        calls,
        workers,
        ordered=False,
        backend="loky",
        batch_size=1,
        idle_worker_timeout=_IDLE_SECONDS,
        initializer=_follow_parent,
        # With another id, a forked child gets new workers instead of waiting on its parent's.
        initargs=(os.getpid(),),
        **options,
    )


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class ThreadPool:
    """A pool takes a few calls at a time, gives a future for each, and must be closed.

    Left to draw from a stream itself, joblib would do so without bound and from a thread of its
    own. Submissions overlap, so that one slow call keeps no other worker waiting. Each has threads
    of its own, which take turns to keep to the number of workers.
    """

    def __init__(self, workers: int) -> None:
        self._turns, self._closed = threading.Semaphore(workers), False

    def submit(self, calls: Sequence[Call[Result]]) -> list[Future[Result]]:
        futures: list[Future[Result]] = [Future() for _ in calls]
        turns = [partial(self._in_turn, call, future) for call, future in zip(calls, futures)]
        running = _run(turns, max(len(turns), 2), backend="threading")
        threading.Thread(target=list, args=(running,), daemon=True).start()
        return futures

    def _in_turn(self, call: Call[Result], future: Future[Result]) -> None:
        with self._turns:
            try:
                if not self._closed:
                    future.set_result(call())
            except BaseException as error:
                future.set_exception(error)

    def close(self) -> None:
        """Give up the calls that have not begun."""
        self._closed = True


class _ProcessPool:
    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._run = partial(on_processes, workers=max(workers, 2))  # a lone job would run here
        self._futures: list[Future[Any]] = []

    def submit(self, calls: Sequence[Call[Result]]) -> list[Future[Result]]:
        futures: list[Future[Result]] = [Future() for _ in calls]
        self._futures = [x for x in self._futures if not x.done()] + futures
        numbered = [partial(_numbered, *pair) for pair in enumerate(calls)]
        try:
            results = self._run(numbered, pre_dispatch="all")
        except Exception as error:
            _fail(futures, error)
        else:
            threading.Thread(target=_pass_on, args=(results, futures), daemon=True).start()
        return futures

    def close(self) -> None:
        """Kill the processes if they are still at work, and else keep them for the next job."""
        if not self._futures or sys.is_finalizing():
            return
        _idle_processes.clear()
        # A child of multiprocessing cannot end while its own children live.
        if all(map(Future.done, self._futures)) and multiprocessing.parent_process() is None:
            _idle_processes.add((os.getpid(), self._workers))
            return
        with suppress(multiprocessing.TimeoutError, RuntimeError):  # or they are dead already
            list(self._run([partial(time.sleep, _STOP_SECONDS)], timeout=0))  # a timeout kills all
        wait(self._futures, _STOP_SECONDS)


def _numbered(number: int, call: Call[Result]) -> tuple[int, Result]:
    return number, call()


def _pass_on(results: Iterator[tuple[int, Any]], futures: list[Future[Any]]) -> None:
    try:
        for number, result in results:
            futures[number].set_result(result)
    except BaseException as error:
        _fail(futures, error)


def _fail(futures: list[Future[Any]], error: BaseException) -> None:
    for future in futures:
        if not future.done():
            future.set_exception(error)


class _DaskPool:
    """Dask's own executor, since `Parallel` waits for ever on a call that kills its worker."""

    def __init__(self, client: Any) -> None:
        self._executor = client.get_executor(pure=False)

    def submit(self, calls: Sequence[Call[Result]]) -> list[Future[Result]]:
        return [self._executor.submit(call) for call in calls]

    def close(self) -> None:
        self._executor.shutdown(wait=False)


Pool = ThreadPool | _ProcessPool | _DaskPool


def pool_of(workers: int) -> Pool:
    """Workers for calls that hold the GIL: processes, unless the caller wants threads or Dask."""
    settings = _settings()
    if settings.dask_client is not None:
        return _DaskPool(settings.dask_client)
    return ThreadPool(workers) if settings.threads or _is_daemon() else _ProcessPool(workers)


class Ranges:
    """The results of `task(start, stop)` over consecutive ranges of indices, in order.

    The ranges depend on the instance alone, so the answer does not depend on the workers.
    """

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

    def _calls(self, task: Callable[[int, int], Result]) -> Iterator[Call[Result]]:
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
