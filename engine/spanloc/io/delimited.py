"""CSV and its relatives: cells apart by commas, semicolons, tabs or bars."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from spanloc.errors import InputError
from spanloc.io.margins import TITLE_ROWS, Row, from_rows, header_among
from spanloc.io.roles import Wanted, has_role, header_score
from spanloc.io.table import Column, Table
from spanloc.io.text import ascii_in, read_bytes
from spanloc.model.facilities import is_plan_header

SEPARATORS = ",;\t|"
LONGEST_CELL = 1 << 28  # a geometry in a cell can be far longer than the csv module's default
OPENING = 1 << 16
"""How many characters are looked at to find the separator."""

LARGE = 1 << 20
"""From this many characters on, a file is worth loading the compiled scanner for."""


def delimited_table(source: str, text: str, wanted: Wanted, decimal: str | None = None) -> Table:
    separator = separator_of(text, wanted)
    table = _scanned(source, text, separator, wanted, decimal) if len(text) >= LARGE else None
    if table is None:
        table = from_rows(source, split_rows(source, text, separator), wanted, separator)
    if is_plan_header(table.header):
        # A written plan goes by its ids. Its positions have no system, and are only for show.
        return table.keep([i for i, name in enumerate(table.header) if name not in ("x", "y")])
    return table


def has_edge_header(path: Path) -> bool:
    text, ends = ascii_in(read_bytes(path, OPENING)).decode(), dict.fromkeys(["u", "v"])
    rows = _opening_rows(text, separator_of(text, ends))
    return any(header_score(row, ends) == len(ends) for row in rows)


def separator_of(text: str, wanted: Wanted) -> str:
    """The separator that gives the best header, or with no header, that splits most lines."""

    def fit(separator: str) -> tuple[int, ...]:
        rows = _opening_rows(text, separator)
        top, score = header_among(rows, wanted) if rows else (0, 0)
        if score:
            return score, len(rows[top])
        widths = [len(row) for row in rows if len(row) > 1]
        # A comma loses a tie, as it may be a decimal mark.
        return (0, len(widths), min(widths), separator != ",") if widths else (0,)

    others = [x for x in SEPARATORS[1:] if x in text[:OPENING]]
    return max([",", *others], key=fit) if others else ","


def _opening_rows(text: str, separator: str) -> list[list[str]]:
    """The first lines, each split alone, so that a stray quote cannot hide the header."""
    lines = text[:OPENING].replace("\r", "\n").split("\n")[:TITLE_ROWS]
    return [next(csv.reader([x], delimiter=separator, skipinitialspace=True)) for x in lines if x]


def split_rows(source: object, text: str, separator: str) -> Iterator[Row]:
    """Each row's cells, after the line on which it starts."""
    allow_long_cells()
    # An open quote would swallow the rest of the file in silence, and so this added blank line.
    reader = csv.reader(io.StringIO(text + "\n\n"), delimiter=separator, skipinitialspace=True)
    line, added = 1, text.count("\n") + 2
    try:
        for row in reader:
            if (end := reader.line_num) == added:
                break
            yield line, row
            line = end + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {line}: {error}") from None
    if line != added:
        raise InputError(f"{source}, line {line}: a quote is opened and never closed")


def allow_long_cells() -> None:
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_CELL))


def _scanned(
    source: str, text: str, separator: str, wanted: Wanted, decimal: str | None
) -> Table | None:
    """The table, with its columns of plain numbers as arrays. None if any row needs more care."""
    from spanloc.io import scanner

    rows = _opening_rows(text, separator)
    if not rows or text[0] == "\n" or header_among(rows, wanted)[0] or not rows[0][-1].strip():
        return None
    header, body = [name.strip() for name in rows[0]], text.partition("\n")[2]
    found = scanner.scan((body.rstrip("\n") + "\n").encode(), separator, len(header))
    if found is None:
        return None

    def column(i: int) -> Column:
        if found.kind[i] == scanner.WHOLE:
            return found.digits[i]
        # In a column of ids, 2.10 is not 2.1. Between semicolons or tabs, 1.250 may be 1250.
        is_amount = has_role(header[i], "length", "cost", "weight", "x", "y", "lon", "lat")
        if found.kind[i] == scanner.DECIMAL and is_amount and separator == "," != decimal:
            return found.digits[i] / (10.0 ** np.arange(scanner.MOST_DIGITS + 1))[found.places[i]]
        return found.text(i)

    lines = range(2, 2 + found.digits.shape[1])
    return Table(source, header, list(map(column, range(len(header)))), lines, separator=separator)
