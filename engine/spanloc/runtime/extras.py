"""Importing an optional package at the point where it is needed."""

from importlib import import_module
from typing import Any

from spanloc.errors import SpanlocError


def require(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise SpanlocError(
            f"this needs {module.partition('.')[0]} ({error}); in spanloc's source folder, "
            f'run: pip install ".[{extra}]"'
        ) from None
