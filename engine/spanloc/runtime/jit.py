"""How kernels are compiled and cached.

`kernel` marks a function that Python calls; the other decorators mark ones that kernels call.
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

import numpy as np
from numba import njit, types
from numba.core import event
from numba.extending import intrinsic, is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_COMPILING = is_jitted(njit(lambda: None))  # not under NUMBA_DISABLE_JIT
_IMPORT = re.compile(r"^from (spanloc[\w.]*) import", re.MULTILINE)


@cache
def _digest(module: str) -> str:
    """Hash a module's source and that of every spanloc module below it."""
    path = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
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


def _for_kernels(function: Any, forceinline: bool) -> Any:
    """Compile once for all ints. Left alone, numba does so again for each constant and width."""
    options = {**_OPTIONS, "forceinline": forceinline, "no_cpython_wrapper": True}
    compiled: Any = njit(**options)(function)
    if _COMPILING:
        template = compiled.get_call_template
        compiled.get_call_template = lambda args, kws: template(tuple(map(_general, args)), kws)
    return compiled


def _general(kind: Any) -> Any:
    return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)


def helper(function: Function) -> Function:
    """Compile into the kernels that call it. Python cannot call it."""
    return cast(Function, _for_kernels(function, forceinline=False))


def inline(function: Function) -> Function:
    """A helper that is too small, or too hot, to be worth a call."""
    return cast(Function, _for_kernels(function, forceinline=True))


def spliced(function: Function) -> Function:
    """A helper that calls large ones: pasted into its callers rather than compiled by itself.

    numba optimises all the code below a function again at every level of calls.
    """
    return cast(Function, njit(inline="always", **_OPTIONS)(function))


@intrinsic
def _forbid_inlining(typing: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), emit


keep_out_of_line: Any = _forbid_inlining if _COMPILING else lambda: None
"""Call this in a large helper with several callers, or LLVM compiles a copy into each."""


@intrinsic
def _population_count(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), emit


count_bits: Any = _population_count if _COMPILING else np.bitwise_count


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
