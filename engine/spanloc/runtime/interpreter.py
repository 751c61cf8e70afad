"""Running a kernel as plain Python, with the arithmetic of compiled code.

A function's *twin* has the same bytecode, but its constants are 64-bit NumPy numbers and it calls
the twins of other functions. So x / 0.0 is inf, 1 << 63 is a word, and a float32 or an int32 widens
as it does under numba. A slow test compares twins with compiled kernels, bit for bit.
"""

import builtins
import dis
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from operator import itemgetter
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from spanloc.runtime.kernel_cache import names_in


class Overdue(Exception):
    """A twin has run past its deadline."""


class _Deadline(threading.local):
    cpu_time = math.inf
    loops = 0


_deadline = _Deadline()


def interpret(function: Any, arguments: Sequence[Any], cpu_seconds: float = math.inf) -> Any:
    """Call a function's twin. Given a deadline, it also gives up on a doubtful overflow."""
    _deadline.cpu_time = time.thread_time() + cpu_seconds
    over: Any = "call" if cpu_seconds < math.inf else "ignore"
    with np.errstate(all="ignore", over=over, call=_check_overflow):
        result = _twin(function)(*map(_argument, arguments))
    return tuple(map(_plain, result)) if type(result) is tuple else _plain(result)


def _check_overflow(*_: object) -> None:
    """NumPy adds two int32 in 32 bits, numba in 64. With a constant, as in `x - 1`, they agree."""
    frame = sys._getframe(1)
    if frame.f_lasti not in _operations_on_constants(frame.f_code):
        raise OverflowError


@cache
def _operations_on_constants(code: CodeType) -> set[int]:
    steps = pairwise(dis.get_instructions(code))
    return {b.offset for a, b in steps if a.opname == "LOAD_CONST" and not b.is_jump_target}


def _plain(number: Any) -> Any:
    return number.item() if isinstance(number, np.generic) else number


def _range(*bounds: Any) -> range:
    """Every long kernel starts many loops, so this is where the deadline is watched."""
    _deadline.loops = loops = _deadline.loops + 1
    if loops % 64 == 0 and time.thread_time() > _deadline.cpu_time:
        raise Overdue
    return range(*bounds)


_BUILTINS = {**vars(builtins), "range": _range, "int": np.int64, "float": np.float64}
_twins: dict[FunctionType, FunctionType] = {}


def _twin(thing: Any, names: tuple[str, ...] = ()) -> Any:
    """What a twin sees in place of a thing. `names` are those in the code that refers to it."""
    if hasattr(thing, "uncompiled"):
        return thing.uncompiled
    if isinstance(thing, ModuleType):
        if not thing.__name__.startswith("spanloc"):
            return thing
        return SimpleNamespace(**{x: _twin(vars(thing)[x]) for x in names if x in vars(thing)})
    function = getattr(thing, "py_func", thing)
    if not isinstance(function, FunctionType) or function.__module__.startswith("numpy"):
        return _widened(thing)
    if function not in _twins:
        names, scope = names_in(function.__code__), function.__globals__
        used = {name: _twin(scope[name], names) for name in names if name in scope}
        cells = tuple(CellType(_twin(x.cell_contents, names)) for x in function.__closure__ or ())
        code, defaults = _widened(function.__code__), _widened(function.__defaults__)
        used["__builtins__"], used["__name__"] = _BUILTINS, function.__module__
        _twins[function] = FunctionType(code, used, None, defaults, cells)
    return _twins[function]


def _widened(constant: Any) -> Any:
    if type(constant) is float:
        return np.float64(constant)
    if type(constant) is int and -(2**63) <= constant < 2**63:
        return np.int64(constant)
    if type(constant) is tuple:
        return tuple(map(_widened, constant))
    if isinstance(constant, CodeType):
        steps, constants = bytearray(constant.co_code), list(constant.co_consts)
        for step in dis.get_instructions(constant):
            if step.opname == "LOAD_SMALL_INT":  # From Python 3.14, these are not constants.
                steps[step.offset : step.offset + 2] = dis.opmap["LOAD_CONST"], len(constants)
                constants.append(step.argval)
        return constant.replace(co_code=bytes(steps), co_consts=_widened(tuple(constants)))
    return constant


def _argument(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_argument, value))
    if isinstance(value, np.ndarray | np.void) and value.dtype.names:
        return np.asarray(value).view(_quick_rows(value.dtype))[()]
    return _widened(value)


@cache
def _quick_rows(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The same rows, with a property for each field, which is quicker than `numpy.record`."""

    def field(name: str) -> property:
        return property(itemgetter(name), lambda row, value: row.__setitem__(name, value))

    row = type("Row", (np.void,), {name: field(name) for name in dtype.names or ()})
    return np.dtype((row, dtype))


def writable_arrays(value: Any) -> Iterator[np.ndarray[Any, Any]]:
    """All that a kernel could change through an argument."""
    if isinstance(value, tuple):
        for part in value:
            yield from writable_arrays(part)
    elif isinstance(value, np.ndarray | np.void) and value.flags.writeable:
        array = np.asarray(value)
        yield array.view(f"V{array.itemsize}") if array.dtype.names else array  # quicker to copy


def with_twin(intrinsic: Any, uncompiled: Callable[..., Any]) -> Any:
    """An intrinsic has no bytecode to run, so it must be told what stands in for it."""
    intrinsic.uncompiled = uncompiled
    return intrinsic
