"""Reading a column of text as numbers or as labels."""

import contextlib
import math
import re
from collections.abc import Sequence

import numpy as np

from spanloc.arrays import Floats, Ints
from spanloc.checks import amounts
from spanloc.errors import InputError, quote
from spanloc.io.table import Table
from spanloc.network import Label

_GAPS = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_PLAIN_INT = re.compile(r"0|-?[1-9][0-9]{0,17}")


def numbers(table: Table, column: int, decimal: str | None, blank: float | None = None) -> Floats:
    """A column's numbers, with a decimal point or comma. An empty cell is `blank`, if given."""
    cells = table.columns[column]
    if decimal != "," and table.separator != ";" and "_" not in "".join(cells):
        with contextlib.suppress(ValueError):
            return np.fromiter(map(float, cells), np.float64, len(cells))
    cells = [_GAPS.sub("", cell.strip()).replace("\u2212", "-") for cell in cells]
    mark = decimal or _decimal_mark(table, column, cells)
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        value = _number(cell, mark) if cell else blank
        if value is None:
            shown = (
                f"{quote(table.columns[column][row].strip())}, not a number" if cell else "empty"
            )
            raise table.fault(row, f"{table.header[column]} is {shown}")
        values[row] = value
    return values


def checked_amounts(table: Table, column: int, values: Floats) -> Floats:
    return amounts(values, lambda row: str(table.fault(row, table.header[column])))


def coordinates(table: Table, column: int, decimal: str | None) -> Floats:
    """A column of positions. No answer rests on them, so one that cannot be read is NaN."""
    try:
        return numbers(table, column, decimal, math.nan)
    except InputError:
        values = (_number(cell.strip(), decimal or ".") for cell in table.columns[column])
        return np.array([math.nan if value is None else value for value in values])


def _number(cell: str, mark: str) -> float | None:
    whole, _, fraction = cell.partition(mark)
    if _GROUPED[_OTHER[mark]].fullmatch(whole):
        whole = whole.replace(_OTHER[mark], "")
    if "_" in cell or _OTHER[mark] in whole + fraction:
        return None
    try:
        return float(f"{whole}.{fraction}" if mark in cell else whole)
    except ValueError:
        return None


def _decimal_mark(table: Table, column: int, cells: list[str]) -> str:
    """The mark that the column shows to be its decimal one. 1,234 and 1.234 show nothing."""
    doubtful = None
    for row, cell in enumerate(cells):
        if "." in cell or "," in cell:
            readings = [mark for mark in ".," if _number(cell, mark) is not None]
            if len(readings) == 1:
                return readings[0]
            if readings and _OTHER[_usual_mark(table)] in cell and doubtful is None:
                doubtful = row
    if doubtful is not None:
        raise table.fault(
            doubtful,
            f"{table.header[column]} {quote(cells[doubtful])} may have a decimal mark or a "
            "thousands mark; give the decimal mark with decimal= or --decimal",
        )
    return _usual_mark(table)


def _usual_mark(table: Table) -> str:
    return "," if table.separator == ";" else "."


def names(table: Table, column: int) -> list[str]:
    """A column's labels, as text."""
    cells = list(map(str.strip, table.columns[column]))
    if not all(cells):
        raise table.fault(cells.index(""), f"{table.header[column]} is empty")
    return cells


def as_labels(texts: Sequence[str]) -> tuple[Label, ...]:
    """Ints if every label is a plain int as written; else the text, so that 007 stays 007."""
    return tuple(map(int, texts)) if all(map(_PLAIN_INT.fullmatch, texts)) else tuple(texts)


def number_vertices(table: Table, u: int, v: int) -> tuple[tuple[Label, ...], Ints, Ints]:
    """Number two columns' labels in order of appearance. Returns them, and the edges' ends."""
    ends = [""] * (2 * len(table.lines))
    ends[::2], ends[1::2] = names(table, u), names(table, v)
    index: dict[str, int] = {}
    numbered = np.array([index.setdefault(end, len(index)) for end in ends], np.int64)
    return as_labels(list(index)), numbered[::2].copy(), numbered[1::2].copy()


def in_order_of_appearance(values: Ints) -> tuple[Ints, Ints]:
    """The distinct values, none negative, and each value's position among them."""
    dense = values.max() < 4 * len(values)  # then a table by value is quicker than sorting
    known, codes = (
        (np.arange(values.max() + 1), values) if dense else np.unique(values, return_inverse=True)
    )
    first, places = np.full(len(known), len(values)), np.arange(len(values))
    np.minimum.at(first, codes, places)
    is_first = np.zeros(len(values) + 1, np.bool_)
    is_first[first] = True
    distinct = codes[is_first[:-1]]
    first[distinct] = places[: len(distinct)]
    return known[distinct], first[codes]
