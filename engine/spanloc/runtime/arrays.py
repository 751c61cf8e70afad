"""Names for the array types that pass between layers, and a few quick ways with arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Records = NDArray[Any]
"""A structured array. Kernels write `rows[i].field`, Python writes `rows["field"]`."""

Record = Any
"""One row of a structured array. In a kernel it is a reference, so writes reach the array."""


def record_type(ints: str = "", floats: str = "", short_ints: str = "") -> np.dtype[Any]:
    """A structured dtype from lists of field names. Short ints keep long arrays in the cache."""
    kinds = {"i8": ints, "i4": short_ints, "f8": floats}
    fields = [(name, kind) for kind, names in kinds.items() for name in names.split()]
    if shadowed := [name for name, _ in fields if hasattr(np.record, name)]:
        raise ValueError(f"uncompiled, numpy's own attributes would hide the fields {shadowed}")
    return np.dtype((np.record, np.dtype(fields, align=True)))


def read_only(values: Floats) -> Floats:
    view = values.view()
    view.flags.writeable = False
    return view


def least(array: NDArray[Any]) -> Any:
    """As `array.min()`, in a fifth of the time if the array is small."""
    return array[array.argmin()]


def greatest(array: NDArray[Any]) -> Any:
    return array[array.argmax()]


def in_order_of_appearance(values: Ints) -> tuple[Ints, Ints]:
    """The distinct values, and each value's position among them."""
    if values.min() >= 0 and values.max() < 4 * len(values):  # a table by value beats sorting
        known, codes = np.arange(values.max() + 1), values
    else:
        known, codes = np.unique(values, return_inverse=True)
    first, places = np.full(len(known), len(values)), np.arange(len(values))
    np.minimum.at(first, codes, places)
    is_first = np.zeros(len(values) + 1, np.bool_)
    is_first[first] = True
    distinct = codes[is_first[:-1]]
    first[distinct] = places[: len(distinct)]
    return known[distinct], first[codes]
