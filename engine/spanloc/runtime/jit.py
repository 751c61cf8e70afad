"""How kernels are compiled. Under NUMBA_DISABLE_JIT=1, or on `trial`, they run as plain Python.

`kernel` marks a function that Python calls; the other decorators mark ones that kernels call.
None of them may allocate, which frees them of reference counting: the caller passes every array.
Results go into those arrays too, since Ctrl-C garbles an array on its way back from a kernel.
The tests of this folder guard each use of numba's internals; pyproject.toml bounds its version.
"""

import multiprocessing
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from inspect import signature as signature_of
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, types
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import OmittedArg
from numba.extending import intrinsic, is_jitted

from spanloc.runtime.interpreter import interpret, with_twin
from spanloc.runtime.kernel_cache import cache_for, digest
from spanloc.runtime.trial import TRIAL, Missing, TrialOver

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
"""Counting references (`_nrt`) doubles the time to step to a next tree, from 0.85 to 1.7 µs.
A small function of an `Arena` compiles in 37 ms; with a C wrapper in 70, with a Python one in 94.
"""
COMPILING = is_jitted(njit(lambda: None))


def kernel(function: Function) -> Function:
    """Compile when it pays, release the GIL, and keep the machine code on disk if possible."""
    if not COMPILING:
        return cast(Function, _never_compiled(function))
    compiled: Any = njit(nogil=True, **_OPTIONS)(function)
    load_or_compile, compile_for = compiled.compile, compiled._compile_for_args

    @global_compiler_lock
    def compile_with_cache(signature: Any) -> Any:
        compiled._cache, _ = _named_cache(compiled, signature)
        return load_or_compile(signature)

    @global_compiler_lock  # which also stops the clock
    def try_uncompiled(*arguments: Any) -> Any:
        signature = tuple(map(partial(_type_of, compiled), arguments))
        if (compiled, signature) not in TRIAL.missing:
            compiled._cache, is_there = _named_cache(compiled, signature)
            if is_there:
                return load_or_compile(signature)
            TRIAL.missing[compiled, signature] = Missing(compiled._cache)
        values = [x.value if isinstance(x, OmittedArg) else x for x in arguments]
        try:
            result = TRIAL.run(compiled, signature, values)
        except TrialOver:
            TRIAL.end()
            return compile_for(*arguments)
        return lambda *_: result

    # numba asks this for something to call, whenever it has no machine code for the arguments.
    compiled._compile_for_args = lambda *x: (try_uncompiled if TRIAL.is_on else compile_for)(*x)
    compiled.compile = compile_with_cache
    return cast(Function, _for_all_ints(compiled))


def always_compile() -> None:
    """End this process's trial: for work that is timed, or that is meant to fill the cache."""
    if TRIAL.is_on:
        with global_compiler_lock:
            TRIAL.end()


def _type_of(compiled: Any, value: Any) -> Any:
    if isinstance(value, OmittedArg):
        return types.Omitted(value.value)
    return compiled.typeof_pyval(value)


def _named_cache(compiled: Any, signature: Any) -> tuple[Any, bool]:
    """numba names its files by `__qualname__` and overlooks edits to other files, so a digest
    joins that name. It is taken on first use, when all that the kernel calls has been defined,
    and takes 8 ms for the largest kernel, which compiles in 40 s.
    """
    function = compiled.py_func
    function.__qualname__ = f"{function.__name__}_{digest(compiled, signature, _general)}"
    return cache_for(compiled, signature)


def _never_compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    bind = signature_of(function).bind

    @wraps(function)
    def run(*arguments: Any, **named: Any) -> Any:
        return interpret(function, bind(*arguments, **named).args if named else arguments)

    run.py_func = function  # type: ignore[attr-defined]
    return run


def helper(function: Function, forceinline: bool = False) -> Function:
    """Compile into the kernels that call it. Python cannot call it."""
    options = {**_OPTIONS, "forceinline": forceinline, "no_cpython_wrapper": True}
    return cast(Function, _for_all_ints(njit(**options)(function)))


def _for_all_ints(compiled: Any) -> Any:
    """Left alone, numba compiles a function again for each constant and width of int passed.

    The enumerator's 19 functions, for one, would take 21 compilations.
    """
    if COMPILING:
        template = compiled.get_call_template
        compiled.get_call_template = lambda args, kws: template(tuple(map(_general, args)), kws)
    return compiled


def _general(kind: Any) -> Any:
    return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)


def inline(function: Function) -> Function:
    """A helper that is too small, or too hot, to be worth a call."""
    return helper(function, forceinline=True)


def spliced(function: Function) -> Function:
    """A helper that calls large ones: pasted into its callers rather than compiled by itself.

    numba optimises all the code below a function again at every level of calls.
    """
    return cast(Function, njit(inline="always", **_OPTIONS)(function))


@intrinsic
def _population_count(typing: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, words: builder.ctpop(words[0])


count_bits = with_twin(_population_count, lambda word: np.int64((int(word) % 2**64).bit_count()))


class _CompileClock(event.Listener):
    """Adds up the time spent compiling, loading or interpreting kernels, which limits leave out.

    A first median compiles for 40 s. numba's documented event for its lock spans loading too.
    """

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
    """A wall clock, in seconds, that stands still while kernels are compiled or on trial."""
    return (_CLOCK.since if _CLOCK.depth else time.perf_counter()) - _CLOCK.total


def loading_time() -> float:
    """The seconds that this process has spent compiling or loading kernels."""
    return _CLOCK.total


class _Notice(event.Listener):
    """Says once why nothing seems to happen, when a kernel is first missing from the cache.

    Worker processes say nothing, or there would be a line from each.
    """

    def __init__(self) -> None:
        self.due = True

    def on_start(self, event: Any) -> None:
        module = event.data["dispatcher"].py_func.__module__ or ""
        if self.due and module.startswith("spanloc."):
            self.due = False
            if multiprocessing.current_process().name == "MainProcess" and sys.stderr is not None:
                with suppress(OSError, ValueError):  # A closed stream must not stop a solve.
                    print(_COMPILING_NOW, file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


_COMPILING_NOW = "spanloc: compiling for this kind of job; this happens only once"
NOTICE = _Notice()
event.register("numba:compile", NOTICE)
