"""Splitting a large, regular CSV file in compiled code, with no Python object for a number."""

from typing import Any, NamedTuple

import numpy as np

from spanloc.runtime.arrays import Ints
from spanloc.runtime.jit import kernel

WHOLE, DECIMAL, TEXT = 0, 1, 2
"""What a column holds. WHOLE is ints as Python writes them, so 007 and +7 are TEXT."""

MOST_DIGITS = 15
"""Up to here the digits and the power of ten are exact floats, so their quotient rounds right."""

_NEWLINE, _QUOTE, _MINUS, _POINT, _ZERO, _SPACE = b'\n"-.0 '


class Scan(NamedTuple):
    """By column and row: a number is its `digits` over ten to the power of its `places`."""

    data: Any
    separator: int
    kind: Ints
    digits: Ints
    places: Any

    def text(self, column: int) -> list[str]:
        cells = np.empty(len(self.data), np.uint8)
        size = _copy_column(self.data, self.separator, column, cells)
        return cells[: size - 1].tobytes().decode().split("\n")


def scan(body: bytes, separator: str, width: int) -> Scan | None:
    """None unless each line has `width` cells and no quote, and starts with a cell of its own."""
    data, shape = np.frombuffer(body, np.uint8), (width, body.count(b"\n"))
    if shape[0] * shape[1] > len(body):
        return None
    digits, places = np.empty(shape, np.int64), np.empty(shape, np.uint8)
    found = Scan(data, ord(separator), np.full(width, WHOLE), digits, places)
    return found if _scan(*found) else None


@kernel
def _scan(data: Any, separator: int, kind: Ints, digits: Ints, places: Any) -> bool:
    """Fill in each cell as if it were a number, and raise its column's kind if it is not."""
    at = 0
    for row in range(digits.shape[1]):
        if data[at] == separator or data[at] <= _SPACE:  # it may be a blank row
            return False
        for column in range(len(kind)):
            is_negative = data[at] == _MINUS
            at += int(is_negative)
            start, point, value, is_text = at, -1, 0, False
            while data[at] != separator and data[at] != _NEWLINE:
                digit = int(data[at]) - _ZERO
                if 0 <= digit <= 9 and at - start <= MOST_DIGITS:
                    value = 10 * value + digit
                elif data[at] == _POINT and point < 0 and at > start:
                    point = at
                elif data[at] == _QUOTE:
                    return False
                else:
                    is_text = True
                at += 1
            if (data[at] == _NEWLINE) != (column == len(kind) - 1):
                return False
            size = at - start - int(point >= 0)
            is_padded = data[start] == _ZERO and (at if point < 0 else point) > start + 1
            if is_text or is_padded or not 0 < size <= MOST_DIGITS or (is_negative and not value):
                kind[column] = TEXT
            else:
                kind[column] = max(kind[column], WHOLE if point < 0 else DECIMAL)
                digits[column, row] = -value if is_negative else value
                places[column, row] = 0 if point < 0 else at - point - 1
            at += 1
    return True


@kernel
def _copy_column(data: Any, separator: int, wanted: int, cells: Any) -> int:
    """Copy one column's cells, each ended by a newline. Returns how many bytes that took."""
    size = column = 0
    for byte in data:
        ends_cell = byte in (separator, _NEWLINE)
        if column == wanted:
            cells[size] = _NEWLINE if ends_cell else byte
            size += 1
        column = 0 if byte == _NEWLINE else column + int(ends_cell)
    return size
