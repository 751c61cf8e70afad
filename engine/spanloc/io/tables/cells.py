"""Reading a column of text as numbers or as labels."""

import contextlib
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.io.tables.spellings import respelt
from spanloc.io.tables.table import Numeral, Table
from spanloc.model.checks import amounts
from spanloc.model.network import Label
from spanloc.model.scalars import Code
from spanloc.runtime.arrays import Floats, Ints

_GROUP_SPACE = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_AMBIGUOUS = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
_UNAMBIGUOUS = re.compile(rf"^(?!{_AMBIGUOUS}$)[^.,\n]*[.,].*", re.MULTILINE)
_FRACTION = re.compile(rf"(?!{_AMBIGUOUS}$)[+-]?\d+([.,])\d+")
_COUNT = re.compile(
    r"population|people|persons|households|residents|inhabitants|customers|patients|students"
    r"|(?<![a-z])(pop|count)(?![a-z])"
)
_ROWS_FOR_EVIDENCE = 200
_OTHER_MARK = {".": ",", ",": "."}
_CODE = re.compile(r"\n *(0\d+|\d{16,}) *\n")
_PLAIN_INT = re.compile(r"0|-?[1-9][0-9]{0,17}")
_NATURALS = re.compile(r"(?:(?:0|[1-9][0-9]{0,17}) )*+")

YES, NO = {"1", "1.0", "true", "yes", "y", "x"}, {"", "0", "0.0", "false", "no", "n", "none", "nan"}
"""The marks of a column that picks some rows."""


def numbers(table: Table, column: int, decimal: str | None, blank: float | None = None) -> Floats:
    """A column's numbers, with a decimal point or comma. An empty cell is `blank`, if given."""
    given = table.columns[column]
    typed = given
    if Numeral in set(map(type, given)):
        typed = ["" if isinstance(cell, Numeral) else cell for cell in given]
    text = "\n".join(map(str.strip, typed))
    mark = decimal or _decimal_mark(table, column, text)
    if mark == "." and "_" not in text:
        with contextlib.suppress(ValueError):
            return np.fromiter(map(float, given), np.float64, len(given))
    values = np.empty(len(given))
    for row, cell in enumerate(map(str.strip, given)):
        value = number(cell, mark if typed[row] else ".") if cell else blank
        if value is None:
            shown = f"{quote(cell)}, not a number" if cell else "empty"
            raise table.fault(row, f"{table.header[column]} is {shown}")
        values[row] = value
    return values


def checked_amounts(table: Table, column: int, values: Floats) -> Floats:
    return amounts(values, lambda row: str(table.fault(row, table.header[column])))


def coordinates(table: Table, column: int, decimal: str | None) -> Floats:
    """A column of positions. No answer depends on them, so one that cannot be read is NaN."""
    try:
        return numbers(table, column, decimal, math.nan)
    except InputError:
        values = (number(cell.strip(), decimal or ".") for cell in table.columns[column])
        return np.array([math.nan if value is None else value for value in values])


def number(cell: str, mark: str) -> float | None:
    whole, _, fraction = _GROUP_SPACE.sub("", cell).replace("\u2212", "-").partition(mark)
    if _GROUPED[_OTHER_MARK[mark]].fullmatch(whole):
        whole = whole.replace(_OTHER_MARK[mark], "")
    if "_" in cell or _OTHER_MARK[mark] in whole + fraction:
        return None
    try:
        return float(f"{whole}.{fraction}" if mark in cell else whole)
    except ValueError:
        return None


def _decimal_mark(table: Table, column: int, text: str) -> str:
    """The mark that a column's cells, one to a line, show to be the decimal one.

    1,234 and 1.234 are ambiguous. Then the separator decides, unless other cells contradict it.
    """
    usual = "," if table.separator == ";" else "."
    if "." not in text and "," not in text:
        return "."
    for found in _UNAMBIGUOUS.finditer(text):
        if len(readings := [mark for mark in ".," if number(found[0], mark) is not None]) == 1:
            return readings[0]
    other = _OTHER_MARK[usual]
    if usual not in text and _groups_thousands(table, column, text, other):
        return usual
    if other in text or _marks_shown(table) == {other} or _looks_grouped(table, text):
        for row, cell in enumerate(table.columns[column]):
            if re.fullmatch(_AMBIGUOUS, cell.strip()) and not isinstance(cell, Numeral):
                raise table.fault(
                    row,
                    f"{table.header[column]} {quote(cell.strip())} may have a decimal mark or a "
                    "thousands mark; give the decimal mark with decimal= or --decimal",
                )
    return usual


def _groups_thousands(table: Table, column: int, text: str, mark: str) -> bool:
    """Whether the mark that the separator leaves for thousands is borne out as that.

    It is in a count of people, beside the other decimal mark, and where 980 stands beside 1,250.
    """
    shown = _marks_shown(table)
    if mark in shown or re.search(r"^\d{4}", text, re.MULTILINE):
        return False
    return bool(shown or _COUNT.search(table.header[column].casefold()) or _has_bare_and_zero(text))


def _marks_shown(table: Table) -> set[str]:
    """The decimal marks of the numbers near the top of any column."""
    cells = (cell for column in table.columns for cell in column[:_ROWS_FOR_EVIDENCE])
    fractions = (_FRACTION.fullmatch(x.strip()) for x in cells if not isinstance(x, Numeral))
    return {found[1] for found in fractions if found}


def _looks_grouped(table: Table, text: str) -> bool:
    """Whether 980 stands beside 1.250, which no format for fractions writes.

    Commas between the cells are evidence enough for a decimal point.
    """
    return table.separator != "," and _has_bare_and_zero(text)


def _has_bare_and_zero(text: str) -> bool:
    return all(re.search(x, text, re.MULTILINE) for x in (r"^[1-9]\d{0,2}$", r"[.,]\d\d0$"))


def names(table: Table, column: int) -> list[str]:
    """A column's labels, as text."""
    if not all(cells := table.cells(column)):
        raise table.fault(cells.index(""), f"{table.header[column]} is empty")
    return cells


def further_numbers(table: Table, column: int, decimal: str | None) -> list[float]:
    """A column that has no role yet. One of postcodes or long ids keeps its spelling."""
    values = numbers(table, column, decimal, np.nan).tolist()
    if not _CODE.search("\n".join(["", *table.columns[column], ""])):
        return values
    codes = list(map(Code, values))
    for code, text in zip(codes, table.cells(column)):
        code.text = text
    return list(codes)


def as_labels(texts: Sequence[str]) -> tuple[Label, ...]:
    """Ints if every label is a plain int as written; else the text, so that 007 stays 007."""
    return tuple(map(int, texts)) if all(map(_PLAIN_INT.fullmatch, texts)) else tuple(texts)


def number_vertices(table: Table, u: int, v: int) -> tuple[tuple[Label, ...], Ints, Ints]:
    """Number two columns' labels in order of appearance. Returns them, and the edges' ends."""
    ends = [""] * (2 * len(table.lines))
    ends[::2], ends[1::2] = names(table, u), names(table, v)
    labels, numbered = _numbered_ints(ends) or _numbered_texts(ends)
    return labels, numbered[::2].copy(), numbered[1::2].copy()


def _numbered_texts(ids: list[str]) -> tuple[tuple[Label, ...], Ints]:
    index: dict[str, int] = defaultdict(count().__next__)  # a new label takes the next number
    numbered = np.fromiter(map(index.__getitem__, ids), np.int64, len(ids))
    return merged_spellings(list(index), numbered)


def _numbered_ints(ids: list[str]) -> tuple[tuple[Label, ...], Ints] | None:
    """The same as `_numbered_texts` in a third of the time, if all are plain and not negative."""
    if not ids or not ids[0].isdigit() or not _NATURALS.fullmatch(text := " ".join([*ids, ""])):
        return None
    if len(values := np.fromstring(text, np.int64, sep=" ")) > len(ids):  # an id such as "12 3"
        return None
    distinct, numbered = in_order_of_appearance(values)
    return tuple(distinct.tolist()), numbered


def merged_spellings(ids: list[str], numbered: Ints) -> tuple[tuple[Label, ...], Ints]:
    """Distinct ids as labels, and positions among them, once 2.0 and 2 are one."""
    if (plain := respelt(ids)) is ids:
        return as_labels(ids), numbered
    index: dict[str, int] = {}
    merged = np.array([index.setdefault(label, len(index)) for label in plain], np.int64)
    return as_labels(list(index)), merged[numbered]


def in_order_of_appearance(values: Ints) -> tuple[Ints, Ints]:
    """The distinct values, none negative, and each value's position among them."""
    if values.max() < 4 * len(values):  # a table by value is then quicker than sorting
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
