"""When to compile. A small job is over long before the compiler would be.

So a process starts on *trial*: it runs the kernels that are not in the cache as plain Python, for a
few seconds in all. The call that outlasts them is undone, and made again by compiled code.
"""

import multiprocessing
import os
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from spanloc.runtime.interpreter import Overdue, interpret, writable_arrays
from spanloc.runtime.kernel_cache import file_beside

SECONDS = 5.0
"""Of CPU time, for a process. Compiling for one kind of job takes 10 to 60."""
SECONDS_EVER = 15.0
"""For one kernel, over all processes. By then, compiling it would have been quicker."""
MOST_BYTES = 1 << 26
"""Of the arrays that one call may change, and that must be copied in case it is undone."""

_TICKS_PER_SECOND = 100


class TrialOver(Exception):
    """The call has changed nothing, and is for compiled code to make."""


class Missing:
    """A kernel that is not in the cache. A file there gains a byte for each tick that it runs.

    Appending needs no lock, however many processes share the cache.
    """

    def __init__(self, cache: Any) -> None:
        self._file, self._unrecorded = file_beside(cache, ".uncompiled"), 0.0
        self.seconds_before = 0.0
        if self._file:
            with suppress(OSError):
                self.seconds_before = self._file.stat().st_size / _TICKS_PER_SECOND

    def record(self, seconds: float) -> None:
        ticks, self._unrecorded = divmod(self._unrecorded + seconds * _TICKS_PER_SECOND, 1)
        if ticks and self._file:
            with suppress(OSError), self._file.open("ab") as file:
                file.write(b"." * int(ticks))


class Trial:
    def __init__(self) -> None:
        self.seconds_left = 0.0 if os.environ.get("SPANLOC_ALWAYS_COMPILE") else SECONDS
        self.missing: dict[tuple[Any, Any], Missing] = {}
        """By kernel and signature, those that have been asked for so far."""

    @property
    def is_on(self) -> bool:
        return self.seconds_left > 0 or bool(self.missing)

    def run(self, kernel: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        """The result of the kernel as plain Python, unless this raises `TrialOver`."""
        missing, arrays = self.missing[kernel, signature], list(writable_arrays(tuple(arguments)))
        is_small = sum(array.nbytes for array in arrays) <= MOST_BYTES
        has_time = self.seconds_left > 0 and missing.seconds_before < SECONDS_EVER
        if not (is_small and has_time and _is_alone()):
            raise TrialOver
        started = time.thread_time()
        copies = [array.copy() for array in arrays]
        try:
            return interpret(kernel, arguments, self.seconds_left)
        except BaseException as error:
            if type(error).__module__.startswith("spanloc.") and not isinstance(error, Overdue):
                raise  # The kernel's own signal to its caller, such as ArenaFull.
            for array, copy in zip(arrays, copies):
                array[...] = copy
            if isinstance(error, Exception):  # Overdue, or something that only numba can do
                raise TrialOver from error
            raise
        finally:
            spent = time.thread_time() - started
            self.seconds_left -= spent
            missing.record(spent)

    def end(self) -> None:
        """Compile from now on, and all that has been put off, so that the next run need not."""
        self.seconds_left, put_off, self.missing = 0.0, self.missing, {}
        for kernel, signature in put_off:
            kernel.compile(signature)


def _is_alone() -> bool:
    """Workers are a sign of a large job, and undoing one thread's call could undo another's."""
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and multiprocessing.current_process().name == "MainProcess"


TRIAL = Trial()
