"""Cleaning a caller's arrays and mappings, or raising an error that names the bad entry."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.model.scalars import LARGEST, SMALLEST, Code, amount
from spanloc.runtime.arrays import Floats, Ints, greatest, least


def amounts(values: Any, what: Callable[[int], str]) -> Floats:
    """A fresh flat array of amounts. `what(i)` describes entry i for the error."""
    try:
        array = np.array(values, np.float64)
    except (TypeError, ValueError, OverflowError):
        array = None
    if array is None or array.ndim != 1:
        return np.array([amount(value, what(i)) for i, value in enumerate(values)])
    if len(array) and least(array) >= SMALLEST and greatest(array) <= LARGEST:
        return array
    good = (array <= LARGEST) & ((array >= SMALLEST) | (array == 0))
    if np.count_nonzero(good) < len(good):
        i = int(good.argmin())
        amount(list(values)[i], what(i))
    return array


def by_label(given: Any, what: str) -> dict[Any, Any]:
    """A mapping or a pandas Series as a dict. A Series can repeat a label, which is refused."""
    values = dict(given.items())
    if len(values) < len(given):
        repeated = Counter(label for label, _ in given.items()).most_common(1)[0][0]
        raise InputError(f"{what} is given more than once for {quote(repeated)}")
    return values


def is_blank(value: Any) -> bool:
    """Whether a table's cell holds nothing: None, empty text, NaN, or pandas's NA."""
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    if isinstance(value, str):
        return not value
    return value is None or type(value).__name__ in ("NAType", "NaTType")  # pandas is optional


def cell_text(value: Any) -> str:
    """A cell as a CSV file would have it. Frames and Shapefiles often hold whole ids as floats."""
    if is_blank(value):
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def as_written(cell: Any) -> str:
    """As `cell_text`, but a code such as 007 keeps its zeros."""
    return cell.text if isinstance(cell, Code) else cell_text(cell)


def refuse_absolute_candidates(absolute: Any, candidates: Any) -> None:
    if absolute and candidates is not None:
        raise InputError("candidates cannot go with absolute, which allows every point of an edge")


def vertex_numbers(values: Any, what: str) -> Ints:
    """A fresh flat array of whole numbers that are not negative."""
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in "iuf":
        raise InputError(f"{what} must be a flat array of vertex numbers")
    if array.dtype.kind == "i" and len(array) and least(array) >= 0:
        return array.astype(np.int64)
    bad = array < 0
    if array.dtype.kind != "i":
        bad |= ~(array < 2**62) | (array != np.floor(array))
    if np.count_nonzero(bad):
        i = int(bad.argmax())
        raise InputError(f"{what}[{i}] is {array[i]}; vertices must be numbered 0..n-1")
    return array.astype(np.int64)


def listed(values: Any, what: str) -> Iterable[Any]:
    """The labels in a list of sites."""
    if values is None:
        return
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a list, not {quote(values)}; write [{quote(values)}]")
    if isinstance(values, np.ndarray):
        values = values.tolist()
    for value in values:
        if isinstance(value, bool | np.bool_):  # True would pass for the label 1
            raise InputError(f"{what} must be labels, not a mask of True and False")
        yield value
