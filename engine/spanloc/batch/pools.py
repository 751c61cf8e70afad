"""Where whole instances are solved: on the backend that joblib has been told to use.

`joblib.Parallel` gives up every task when one kills its worker, and under Dask it hangs. So
batches go straight to the executor behind the backend, where each has a future of its own.
"""

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor
from joblib.parallel import get_active_backend

_IDLE_SECONDS = 120
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

_spare: dict[int, Executor] = {}
"""Process pools that have finished a job, by size. Starting one costs a second or two."""


def on_cluster() -> bool:
    return hasattr(get_active_backend()[0], "client")


def is_warm(workers: int) -> bool:
    return workers in _spare or on_cluster()


class Pool:
    """Workers that are this object's alone until it is closed."""

    def __init__(self, workers: int) -> None:
        backend = get_active_backend()[0]
        self.workers = workers
        self._processes = not on_cluster() and not getattr(backend, "uses_threads", False)
        self._executor: Any
        if self._processes:
            self._executor = _spare.pop(workers, None) or _new_processes(workers)
        elif on_cluster():
            self._executor = backend.client.get_executor(pure=False)
        else:
            self._executor = ThreadPoolExecutor(workers)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        try:
            return self._executor.submit(function, *arguments)
        except BrokenExecutor:
            self._executor = _new_processes(self.workers)
            return self._executor.submit(function, *arguments)

    def close(self, busy: bool) -> None:
        """Keep idle processes for the next job, but stop any that are still at work."""
        if not self._processes:
            self._executor.shutdown(wait=False)
        elif busy:
            self._executor.shutdown(kill_workers=True)
        else:
            _spare.clear()
            _spare[self.workers] = self._executor


def _new_processes(workers: int) -> Executor:
    return ProcessPoolExecutor(
        workers,
        timeout=_IDLE_SECONDS,
        initializer=_follow,
        initargs=(os.getpid(),),
        env=_ONE_THREAD,
    )


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
