"""CSV and its relatives: cells apart by commas, semicolons, tabs or bars."""

import csv
import io
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from spanloc.errors import InputError
from spanloc.io.tables.table import TITLE_ROWS, Table, Wanted, from_rows, header_score
from spanloc.io.text import ascii_in, read_bytes, read_text
from spanloc.model.solution import is_plan_header

PLAN_POSITIONS = ["x", "y", "facility_x", "facility_y"]
SEPARATORS = ",;\t|"
LONGEST_CELL = 1 << 28  # a geometry in a cell can be far longer than the csv module's default
OPENING = 1 << 16
"""How many characters are looked at to find the separator."""

Rows = list[tuple[int, list[str]]]


def read_delimited(path: Path, wanted: Wanted, encoding: str | None = None) -> Table:
    text = read_text(path, encoding)
    separator = separator_of(text, wanted)
    table = from_rows(str(path), split_rows(path, text, separator), wanted, separator)
    if is_plan_header(table.header) and table.header[-4:] == PLAN_POSITIONS:
        # A written plan goes by its ids. Its positions have no system, and are only for show.
        return replace(table, header=table.header[:-4], columns=table.columns[:-4])
    return table


def has_edge_header(path: Path) -> bool:
    text, ends = ascii_in(read_bytes(path, OPENING)).decode(), dict.fromkeys(["u", "v"])
    rows = _opening_rows(text, separator_of(text, ends))
    return any(header_score(row, ends) == len(ends) for row in rows)


def separator_of(text: str, wanted: Wanted) -> str:
    """The separator that gives the best header, or with no header, that splits most lines."""

    def fit(separator: str) -> tuple[int, ...]:
        rows = _opening_rows(text, separator)
        score, width = max(((header_score(row, wanted), len(row)) for row in rows), default=(0, 0))
        if score:
            return score, width
        widths = [len(row) for row in rows if len(row) > 1]
        # A comma loses a tie, as it may be a decimal mark.
        return (0, len(widths), min(widths), separator != ",") if widths else (0,)

    return max(SEPARATORS, key=fit)


def split_rows(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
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
        raise InputError(f"{path}, line {line}: {error}") from None
    if line != added:
        raise InputError(f"{path}, line {line}: a quote is opened and never closed")


def allow_long_cells() -> None:
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_CELL))


def _opening_rows(text: str, separator: str) -> list[list[str]]:
    """The first lines, each split alone, so that a stray quote cannot hide the header."""
    lines = text[:OPENING].replace("\r", "\n").split("\n")[:TITLE_ROWS]
    return [next(csv.reader([x], delimiter=separator, skipinitialspace=True)) for x in lines]
