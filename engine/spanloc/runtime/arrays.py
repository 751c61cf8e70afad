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
