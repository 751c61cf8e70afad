"""Where compiled kernels are kept, and the digest that tells when one is out of date."""

import hashlib
import inspect
import pickle
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.core.types import Type

_LOCATORS: list[Any] = CompileResultCacheImpl._locator_classes[:2]
"""numba's classes for the folder NUMBA_CACHE_DIR, and for the package's own `__pycache__`."""


def cache_for(kernel: Any, signature: Any) -> tuple[Any, bool]:
    """The cache to use, and whether it has the kernel already.

    numba looks only in the first folder that it can write to. Those that it passes over as
    read-only may have been filled by an administrator, or when an image was built.
    """
    function = kernel.py_func
    try:
        own: Any = FunctionCache(function)
    except RuntimeError:  # No folder is writable.
        own = NullCache()
    if _holds(own, kernel, signature):
        return own, True
    for locator in _LOCATORS:
        if locator.from_function(function, inspect.getfile(function)) is None:
            with suppress(RuntimeError):  # NUMBA_CACHE_DIR is not set, or the source is no file.
                if _holds(shared := _read_only(locator, function), kernel, signature):
                    return shared, True
    return own, False


def _read_only(locator: type, function: FunctionType) -> Any:
    unchecked = type("Locator", (locator,), {"ensure_cache_path": lambda self: None})
    files = type("Files", (CompileResultCacheImpl,), {"_locator_classes": [unchecked]})
    return type("Cache", (FunctionCache,), {"_impl_class": files})(function)


def _holds(cache: Any, kernel: Any, signature: Any) -> bool:
    if cache.cache_path is None:
        return False
    try:
        key = cache._index_key(signature, kernel.targetctx.codegen())
        return cache._cache_file.load(key) is not None
    except OSError:  # not for this user to read
        return False


def file_beside(cache: Any, suffix: str) -> Path | None:
    """A file with the name of the kernel's own, digest and all. None if there is no cache."""
    return cache.cache_path and Path(cache.cache_path, cache._impl.filename_base + suffix)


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
            names, scope = names_in(function.__code__), function.__globals__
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


def names_in(code: CodeType) -> tuple[str, ...]:
    """The globals and attributes that some code, or code nested in it, refers to."""
    return sum((names_in(x) for x in code.co_consts if isinstance(x, CodeType)), code.co_names)
