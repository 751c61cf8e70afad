"""The Table that every file, sheet, layer and frame becomes, and reading its columns by role."""

import contextlib
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.io import roles
from spanloc.io.ids import as_labels, numbered, plain_id, positions_in, respelt
from spanloc.io.numerals import AMBIGUOUS, decimal_mark, marks_in, number
from spanloc.model.checks import amounts, cell_text, is_blank
from spanloc.model.graph import Label
from spanloc.model.scalars import Code
from spanloc.runtime.arrays import Flags, Floats, Ints, in_order_of_appearance
from spanloc.runtime.plain_text import from_text

Column = Any
"""An array, if the source has types of its own. Else a list of text, and in a workbook floats."""

YES = {"1", "1.0", "true", "t", "yes", "y", "x", "existing"}
NO = {"", "0", "0.0", "false", "f", "no", "n", "none", "nan", "na", "null", "candidate"}
"""The marks of a column that picks some rows."""

_ROWS_FOR_EVIDENCE = 200
_CODE = re.compile(r"\n *(0\d+|\d{16,}) *\n")
_COUNT = re.compile(r"population|people|persons|(?<![a-z])(pop|count)(?![a-z])")


def is_numeric(cells: Column) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf"


def typed_column(cells: Any) -> Column:
    """From an array or a list of values, which may themselves be lists."""
    if is_numeric(cells):
        return cells
    return np.fromiter(cells.tolist() if hasattr(cells, "tolist") else cells, object)


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    header: list[str]
    columns: list[Column]
    lines: Sequence[Any]
    """What the source calls each row, such as the number of its line."""
    row_word: str = "line"
    separator: str = ","
    decimal: str | None = None
    """The decimal mark, if the user gave it."""
    geometries: Any = None
    """An array with a shapely geometry or None for each row, in the system `crs`."""
    crs: str | None = None
    files: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """Which rows were left out as not being data."""
    short_row: str | None = None
    """The first row of a text file that was filled with blanks, as an error would name it."""

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, role: str, name: str | None = None) -> int | None:
        return roles.find_column(self.source, self.header, role, name)

    def require(self, role: str, name: str | None = None) -> int:
        return roles.require_column(self.source, self.header, role, name)

    def row_name(self, row: int) -> str:
        name = plain_id(self.lines[row])
        return f"{self.row_word} {name if isinstance(name, int) else quote(name)}"

    def where(self, row: int) -> str:
        return f"{self.source}, {self.row_name(row)}"

    def fault(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.where(row)}: {problem}")

    def take(self, rows: Ints) -> "Table":
        def taken(cells: Any) -> Any:
            return cells[rows] if isinstance(cells, np.ndarray) else [cells[i] for i in listed]

        listed = rows.tolist()
        return replace(
            self,
            columns=list(map(taken, self.columns)),
            lines=taken(self.lines),
            geometries=None if self.geometries is None else self.geometries[rows],
        )

    def keep(self, columns: Sequence[int]) -> "Table":
        header = [self.header[i] for i in columns]
        return replace(self, header=header, columns=[self.columns[i] for i in columns])

    def text(self, column: int) -> list[str]:
        """The cells as a CSV file would have them."""
        cells = self.columns[column]
        if isinstance(cells, np.ndarray):
            cells = cells.tolist()
        try:
            return list(map(str.strip, cells))
        except TypeError:
            return list(map(cell_text, cells))

    def blanks(self, column: int) -> Flags:
        if is_numeric(cells := self.columns[column]):
            return np.isnan(cells)
        return np.array([not cell for cell in self.text(column)], np.bool_)

    def numbers(
        self, column: int, blank: float | None = None, blanks: Container[str] = ("",)
    ) -> Floats:
        """A cell that is among the `blanks` is `blank`, or without that an error."""
        cells = self.columns[column]
        if not is_numeric(cells):
            return self._parsed(column, blank, blanks)
        values = cells.astype(np.float64)
        if (empty := np.isnan(values)).any():
            if blank is None:
                raise self.fault(int(empty.argmax()), f"{self.header[column]} is empty")
            values[empty] = blank
        return values

    def _parsed(self, column: int, blank: float | None, blanks: Container[str]) -> Floats:
        cells, name = self.columns[column], self.header[column]
        try:
            written, all_written = list(map(str.strip, cells)), True
        except TypeError:  # a cell that is stored as a number has no decimal mark to doubt
            written, all_written = [x.strip() if isinstance(x, str) else "" for x in cells], False
        text = "\n".join(written)
        is_count = roles.rank_of(name, "weight") == 2 or bool(_COUNT.search(name.casefold()))
        mark = self.decimal or decimal_mark(text, self.separator, is_count, self._marks)
        if mark is None:
            row = next(row for row, x in enumerate(written) if re.fullmatch(AMBIGUOUS, x))
            raise self.fault(
                row,
                f"{name} {quote(written[row])} may have a decimal mark or a thousands mark; "
                "give the decimal mark with decimal= or --decimal",
            )
        if all_written and mark == "." and "_" not in text:
            with contextlib.suppress(ValueError):
                return np.fromiter(map(float, written), np.float64, len(written))
        values = np.empty(len(written))
        for row, cell in enumerate(written if all_written else self.text(column)):
            value = blank if cell in blanks else number(cell, mark if written[row] else ".")
            if value is None:
                shown = f"{quote(cell)}, not a number" if cell else "empty"
                raise self.fault(row, f"{name} is {shown}")
            values[row] = value
        return values

    def _marks(self) -> set[str]:
        top = (cell for cells in self.columns for cell in cells[:_ROWS_FOR_EVIDENCE])
        return marks_in(cell for cell in top if isinstance(cell, str))

    def amounts(self, column: int, blank: float | None = None) -> Floats:
        """Numbers that are finite and not negative."""
        values = self.numbers(column, blank)
        return amounts(values, lambda row: f"{self.where(row)}: {self.header[column]}")

    def numbered(self, *columns: int) -> tuple[tuple[Label, ...], Ints]:
        """The labels in these columns in order of appearance, and by row their numbers in those."""
        given = [self.columns[column] for column in columns]
        if all(is_numeric(x) and x.dtype.kind == "i" for x in given):
            distinct, numbers = in_order_of_appearance(np.column_stack(given).ravel())
            return tuple(distinct.tolist()), numbers.reshape(-1, len(columns))
        cells = [""] * (len(columns) * len(self))
        for k, column in enumerate(columns):
            cells[k :: len(columns)] = self.text(column)
        texts, numbers = numbered(cells)
        if "" in texts:
            row, k = divmod(cells.index(""), len(columns))
            raise self.fault(row, f"{self.header[columns[k]]} is empty")
        is_written = any(isinstance(x, list) for x in given)
        plain = respelt([from_text(x) if x[0] == "'" and is_written else x for x in texts])
        if plain != texts:
            texts, merged = numbered(plain)
            numbers = merged[numbers]
        if is_written:
            return as_labels(texts), numbers.reshape(-1, len(columns))
        first = np.unique(numbers, return_index=True)[1]
        own = np.column_stack([x.astype(object) for x in given]).ravel()[first]
        return tuple(map(_own_label, own, texts)), numbers.reshape(-1, len(columns))

    def labels(self, column: int) -> list[Label]:
        labels, numbers = self.numbered(column)
        return [labels[i] for i in numbers[:, 0].tolist()]

    def ids(self, column: int, advice: str = "") -> Sequence[Label]:
        """Labels that tell every row apart."""
        labels, numbers = self.numbered(column)
        if len(labels) < len(self):
            row = int((numbers[:, 0] != np.arange(len(self))).argmax())
            first = int(numbers[row, 0])
            twice = f"{quote(labels[first])} is listed twice, first on {self.row_name(first)}"
            raise self.fault(row, f"{self.header[column] or 'id'} {twice}{advice}")
        return labels

    def found_in(self, known: Sequence[Label], column: int) -> Ints:
        """Where each row's cell is among the known ids, or -1."""
        if not (blank := self.blanks(column)).any():
            return positions_in(known, self.labels(column))
        found = np.full(len(self), -1)
        if not blank.all():
            found[~blank] = self.take(np.flatnonzero(~blank)).found_in(known, column)
        return found

    def naming(self, known: Sequence[Label], columns: Sequence[int]) -> int | None:
        """Of several columns such as `ID` and `Node`, the one whose cells mostly name these ids."""
        found = {column: self.found_in(known, column) for column in columns}
        count = {column: np.count_nonzero(found[column] >= 0) for column in columns}
        fitting = [column for column in columns if 2 * count[column] > max(count.values())]
        if any((found[column] != found[fitting[0]]).any() for column in fitting):
            raise roles.in_doubt(self.source, self.header, "id", fitting)
        return fitting[0] if fitting else None

    def further(self, used: Container[int | None]) -> tuple[dict[str, Any], dict[str, str]]:
        """The other columns as lists, of numbers where they can be; and else the reason why not."""
        columns: dict[str, Any] = {}
        not_numbers = {}
        for column, name in enumerate(self.header):
            if column not in used:
                try:
                    columns[name] = self._with_codes(column)
                except InputError as error:
                    columns[name], not_numbers[name] = self.text(column), str(error)
        return columns, not_numbers

    def _with_codes(self, column: int) -> list[float]:
        """A column of postcodes or long ids keeps its spelling."""
        values, cells = self.numbers(column, np.nan).tolist(), self.columns[column]
        if is_numeric(cells) and not (np.abs(cells) >= 1e15).any():
            return values
        if not _CODE.search("\n".join(["", *(texts := self.text(column)), ""])):
            return values
        codes = list(map(Code, values))
        for code, text in zip(codes, texts):
            code.text = text
        return list(codes)


def _own_label(value: Any, text: str) -> Label:
    """A typed cell keeps its type, so a frame's "7" stays text."""
    is_text = isinstance(value, str) or type(value).__hash__ is None
    return text if is_text else plain_id(value)


def marked(cells: Sequence[Any], name: str, where: Any) -> Flags:
    """Which cells say yes. `where(row)` names a row that says neither yes nor no."""
    marks = ["" if is_blank(cell) else str(cell).strip().casefold() for cell in cells]
    for row, mark in enumerate(marks):
        if mark not in YES and mark not in NO:
            raise InputError(f"{name} is {quote(cells[row])} at {where(row)}; it must be 1 or 0")
    return np.array([mark in YES for mark in marks], np.bool_)
