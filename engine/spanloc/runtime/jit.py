"""How kernels are compiled and cached. Under NUMBA_DISABLE_JIT=1 they run as plain Python.

`kernel` marks a function that Python calls; the other decorators mark ones that kernels call.
None of them may allocate, which frees them of reference counting: the caller passes every array.
Results go into those arrays too, since Ctrl-C garbles an array on its way back from a kernel.
tests/runtime/test_jit.py guards each use of numba's internals; pyproject.toml bounds its version.
"""

import hashlib
import inspect
import multiprocessing
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import wraps
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, types
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.types import Type
from numba.extending import intrinsic, is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
"""Counting references (`_nrt`) doubles the time to step to a next tree, from 0.85 to 1.7 µs.
A small function of an `Arena` compiles in 37 ms; with a C wrapper in 70, with a Python one in 94.
"""
COMPILING = is_jitted(njit(lambda: None))


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk if possible.

    numba names its cache files by `__qualname__` and overlooks edits to other files, so a digest
    joins that name. It is taken on first use, when all that the kernel calls has been defined,
    and takes 8 ms for the largest kernel, which compiles in 40 s.
    """
    if not COMPILING:
        return cast(Function, _interpreted(function))
    compiled: Any = njit(nogil=True, **_OPTIONS)(function)
    load_or_compile = compiled.compile

    @global_compiler_lock
    def compile_with_cache(signature: Any) -> Any:
        function.__qualname__ = f"{function.__name__}_{digest(compiled, signature, _general)}"
        with suppress(RuntimeError):  # There is no writable folder for the cache.
            compiled.enable_caching()
        return load_or_compile(signature)

    compiled.compile = compile_with_cache
    return cast(Function, _for_all_ints(compiled))


def _interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Act as compiled code does: x / 0.0 is inf, nothing warns, and results are Python numbers."""

    @wraps(function)
    def run(*arguments: Any, **named: Any) -> Any:
        with np.errstate(all="ignore"):
            result = function(
                *(np.float64(x) if type(x) is float else x for x in arguments), **named
            )
        return tuple(map(_plain, result)) if type(result) is tuple else _plain(result)

    return run


def _plain(number: Any) -> Any:
    return number.item() if isinstance(number, np.generic) else number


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


count_bits: Any = _population_count if COMPILING else lambda word: (int(word) % 2**64).bit_count()


class _CompileClock(event.Listener):
    """Adds up the time spent compiling or loading kernels, which time limits leave out.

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
    """A wall clock, in seconds, that stands still while kernels are compiled."""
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


def digest(kernel: Any, *others: Any) -> str:
    """Hash a kernel and `others`. Its own file counts whole, as numba heeds any edit to that."""
    path = Path(inspect.getfile(kernel.py_func))
    facts = repr(list(_facts((kernel, *others), (), set()))).encode()
    return hashlib.sha256(facts + (path.read_bytes() if path.is_file() else b"")).hexdigest()[:12]


def _facts(thing: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """Describe a thing and all that it uses. `names` are those in the code that refers to it."""
    parts: Any = ()
    function = getattr(thing, "__wrapped__", thing)
    if isinstance(function, FunctionType):
        yield function.__module__, function.__name__
        if thing not in seen and not function.__module__.startswith(("numpy", "numba")):
            seen.add(thing)
            yield sorted(getattr(thing, "targetoptions", {}).items())
            names, scope = _names(function.__code__), function.__globals__
            code = function.__code__
            constants = [None if x is function.__doc__ else x for x in code.co_consts]
            parts = [code.replace(co_consts=tuple(constants)), function.__defaults__]
            parts += [cell.cell_contents for cell in function.__closure__ or ()]
            parts += [scope[name] for name in names if name in scope]
    elif isinstance(thing, CodeType):
        yield thing.co_code, thing.co_names, thing.co_exceptiontable
        parts = thing.co_consts
    elif isinstance(thing, ModuleType):
        yield thing.__name__
        if thing.__name__.startswith("spanloc") and (thing, names) not in seen:
            seen.add((thing, names))
            parts = [vars(thing)[name] for name in names if name in vars(thing)]
    elif isinstance(thing, type):  # The order of a named tuple's fields is compiled in.
        yield thing, getattr(thing, "_fields", ()), getattr(thing, "_field_defaults", ())
    elif isinstance(thing, tuple):
        parts = (type(thing), len(thing), *thing)
    elif isinstance(thing, Type):  # Its pickle differs from run to run.
        yield str(thing)
        parts = (getattr(thing, "instance_class", None), *getattr(thing, "types", ()))
    else:
        yield pickle.dumps(thing)
    for part in parts:
        yield from _facts(part, names, seen)


def _names(code: CodeType) -> tuple[str, ...]:
    """The globals and attributes that some code, or code nested in it, refers to."""
    return sum((_names(x) for x in code.co_consts if isinstance(x, CodeType)), code.co_names)
