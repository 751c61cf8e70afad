"""How kernels are compiled and cached.

`kernel` marks a function that Python calls; `helper` and `inline` mark ones that kernels call.
None of them may allocate, which frees them of reference counting: the caller passes every array.
Results go into those arrays too, since Ctrl-C garbles an array on its way back from a kernel.
"""

import hashlib
import re
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from (spanloc[\w.]*) import", re.MULTILINE)


@cache
def _digest(module: str) -> str:
    """Hash a module's source and that of every spanloc module below it."""
    path = Path(__file__).parent.parent.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    below = "".join(_digest(name) for name in _IMPORT.findall(source))
    return hashlib.sha256((source + below).encode()).hexdigest()[:12]


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk if possible."""
    # numba names its cache files after the function and ignores edits to callees in other files.
    function.__qualname__ += "_" + _digest(function.__module__)
    try:
        return cast(Function, njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable folder for the cache
        return cast(Function, njit(nogil=True, **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile into the kernels that call it."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A helper that is too small, or too hot, to be worth a call."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


class _CompileClock(event.Listener):
    """Adds up the time spent compiling or loading kernels, which time limits leave out."""

    def __init__(self) -> None:
        self.total = 0.0
        self.since = 0.0
        self.depth = 0

    def on_start(self, event: Any) -> None:
        if self.depth == 0:
            self.since = time.perf_counter()
        self.depth += 1

    def on_end(self, event: Any) -> None:
        self.depth = max(self.depth - 1, 0)
        if self.depth == 0:
            self.total += time.perf_counter() - self.since


_CLOCK = _CompileClock()
event.register("numba:compiler_lock", _CLOCK)


def working_time() -> float:
    """A wall clock, in seconds, that stands still while kernels are compiled."""
    return (_CLOCK.since if _CLOCK.depth else time.perf_counter()) - _CLOCK.total


class _FirstCompile(event.Listener):
    def __init__(self, notify: Callable[[], None]) -> None:
        self.pending = [notify]

    def on_start(self, event: Any) -> None:
        if self.pending and event.data["dispatcher"].py_func.__module__.startswith("spanloc"):
            self.pending.pop()()

    def on_end(self, event: Any) -> None:
        pass


def on_first_compile(notify: Callable[[], None]) -> None:
    """Call `notify` once, when a kernel is first missing from the cache."""
    event.register("numba:compile", _FirstCompile(notify))
