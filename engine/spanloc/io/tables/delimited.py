"""CSV and its relatives: cells apart by commas, semicolons, tabs or bars."""

import csv
import io
from pathlib import Path

from spanloc.errors import InputError
from spanloc.io.tables.table import TITLE_ROWS, Table, Wanted, from_rows, header_score
from spanloc.io.text import ascii_in, read_bytes, read_text

SEPARATORS = ",;\t|"
LONGEST_CELL = 1 << 28  # a geometry in a cell can be far longer than the csv module's default


def read_delimited(path: Path, wanted: Wanted, encoding: str | None = None) -> Table:
    text = read_text(path, encoding)
    opening = text[: 1 << 16].split("\n")[:TITLE_ROWS]
    separator = max(SEPARATORS, key=lambda mark: _fit(opening, mark, wanted))
    return _regular(path, text, separator, wanted) or from_rows(
        str(path), split_rows(path, text, separator), wanted, separator
    )


def has_edge_header(path: Path) -> bool:
    opening = ascii_in(read_bytes(path, 1 << 16)).decode().splitlines()[:TITLE_ROWS] or [""]
    return any(_fit(opening, mark, dict.fromkeys(["u", "v"]))[0] == 2 for mark in SEPARATORS)


def _fit(lines: list[str], separator: str, wanted: Wanted) -> tuple[int, int]:
    """How well the best line serves as a header, and then how many cells it has."""
    rows = (line.split(separator) for line in lines)
    return max((header_score(row, wanted), len(row)) for row in rows)


def _regular(path: Path, text: str, separator: str, wanted: Wanted) -> Table | None:
    """The table of a file with no quotes and no odd rows, several times faster than by rows."""
    first, _, body = text.rstrip("\n").partition("\n")
    header = [cell.strip() for cell in first.split(separator)]
    if '"' in text or not all(header) or header_score(header, wanted) < len(wanted):
        return None
    rows, stride = body.count("\n") + 1, len(header) + 1
    cells = body.replace("\n", f"{separator}\n{separator}").split(separator)
    if len(cells) != rows * stride - 1 or cells[stride - 1 :: stride].count("\n") != rows - 1:
        return None
    columns = [cells[i::stride] for i in range(len(header))]
    if not all(map(str.strip, columns[0])):  # perhaps a blank row
        return None
    return Table(str(path), header, columns, range(2, rows + 2), separator)


def allow_long_cells() -> None:
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_CELL))


def split_rows(path: Path, text: str, separator: str) -> list[tuple[int, list[str]]]:
    """Each row's cells, with the line on which it starts."""
    allow_long_cells()
    # An open quote would swallow the rest of the file in silence, this closing row too.
    source = io.StringIO(text + "\n\0")
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for row in reader:
            rows.append((line, row))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from None
    line, last = rows.pop()
    if last != ["\0"]:
        raise InputError(f"{path}, line {line}: a quote is opened and never closed")
    return rows
