"""Names for the array types that pass between layers."""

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


def record_type(ints: str = "", floats: str = "") -> np.dtype[Any]:
    """A structured dtype from two lists of field names."""
    fields = [(name, "i8") for name in ints.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields, align=True)
