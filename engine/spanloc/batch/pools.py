"""Running chunks of calls through `joblib.Parallel`, with a future for each call.

A chunk is dispatched whole, since joblib would otherwise draw from the stream without bound and
from a thread of its own. Chunks overlap, so that one slow call keeps no other worker waiting.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import Any

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

Call = Callable[[], Any]

_IDLE_SECONDS = 120
_STOP_SECONDS = 5

_warm: set[tuple[int, int]] = set()
"""The owner and number of the processes that the last job left idle. They take seconds to start."""


def on_cluster() -> bool:
    return hasattr(get_active_backend()[0], "client")


def is_warm(workers: int) -> bool:
    return (os.getpid(), workers) in _warm or on_cluster()


def pool_of(workers: int) -> "Pool":
    """Workers on the backend that joblib has been told to use."""
    backend = get_active_backend()[0]
    if on_cluster():
        return _Cluster(backend.client)
    # A daemon, such as a worker of a multiprocessing.Pool, may not start processes.
    if getattr(backend, "uses_threads", False) or multiprocessing.current_process().daemon:
        return _Threads(workers)
    return _Processes(workers)


class _Local:
    """Each chunk is one call of `Parallel`, whose results a thread passes on to the futures."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._chunks: dict[Parallel, list[Future[Any]]] = {}

    def _parallel(self, calls: int, **options: Any) -> Parallel:
        raise NotImplementedError

    def submit(self, calls: Sequence[Call]) -> list[Future[Any]]:
        futures: list[Future[Any]] = [Future() for _ in calls]
        parallel = self._parallel(
            len(calls), return_as="generator_unordered", pre_dispatch="all", batch_size=1
        )
        self._chunks = self._unfinished()
        try:
            results = parallel(delayed(_numbered)(*pair) for pair in enumerate(calls))
        except Exception as error:
            _fail(futures, error)
        else:
            threading.Thread(target=_pass_on, args=(results, futures), daemon=True).start()
            self._chunks[parallel] = futures
        return futures

    def close(self) -> None:
        """Give up whatever is unfinished. On a timeout, joblib kills the processes at work."""
        unfinished = self._unfinished()
        for parallel in unfinished:
            parallel.timeout = 0
        if not sys.is_finalizing():
            wait([future for chunk in unfinished.values() for future in chunk], _STOP_SECONDS)

    def _unfinished(self) -> dict[Parallel, list[Future[Any]]]:
        return {x: chunk for x, chunk in self._chunks.items() if not all(map(Future.done, chunk))}


class _Threads(_Local):
    """Each chunk has threads of its own, so they take turns to keep to the number of workers."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._turns, self._closed = threading.Semaphore(workers), False

    def _parallel(self, calls: int, **options: Any) -> Parallel:
        return Parallel(max(min(calls, self._workers), 2), backend="threading", **options)

    def submit(self, calls: Sequence[Call]) -> list[Future[Any]]:
        return super().submit([partial(self._in_turn, call) for call in calls])

    def _in_turn(self, call: Call) -> Any:
        with self._turns:
            return None if self._closed else call()

    def close(self) -> None:
        self._closed = True
        super().close()


class _Processes(_Local):
    """All chunks share joblib's processes, which it keeps for the next job."""

    def _parallel(self, calls: int, **options: Any) -> Parallel:
        return Parallel(
            max(self._workers, 2),  # joblib runs a single job in the caller, which it could kill
            backend="loky",
            max_nbytes=None,  # or large arrays would arrive read-only and be compiled for anew
            idle_worker_timeout=_IDLE_SECONDS,
            initializer=_follow,
            # With another id, a forked child gets new workers instead of waiting on its parent's.
            initargs=(os.getpid(),),
            **options,
        )

    def close(self) -> None:
        if not self._chunks or sys.is_finalizing():
            return
        _warm.clear()
        if self._unfinished():
            super().close()
        elif multiprocessing.parent_process() is None:
            _warm.add((os.getpid(), self._workers))
        else:  # a child of multiprocessing cannot end while its own children live
            with suppress(multiprocessing.TimeoutError):
                self._parallel(1, timeout=0)([delayed(time.sleep)(_STOP_SECONDS)])


class _Cluster:
    """Dask's own executor, since `Parallel` waits for ever on a call that kills its worker."""

    def __init__(self, client: Any) -> None:
        self._executor = client.get_executor(pure=False)

    def submit(self, calls: Sequence[Call]) -> list[Future[Any]]:
        return [self._executor.submit(call) for call in calls]

    def close(self) -> None:
        self._executor.shutdown(wait=False)


Pool = _Local | _Cluster


def _numbered(number: int, call: Call) -> tuple[int, Any]:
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


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
