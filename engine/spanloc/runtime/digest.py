"""A hash of all that decides a kernel's machine code, so that a cached kernel is never stale."""

import hashlib
import inspect
import pickle
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from numba.core.types import Type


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
