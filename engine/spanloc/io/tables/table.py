"""A table of text cells: finding its header and its columns, and naming a cell in an error."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from spanloc.errors import InputError, quote
from spanloc.io.tables.spellings import spelt_as
from spanloc.model.column_names import id_column, matches, require_column

TITLE_ROWS = 50
"""How far down the header is looked for."""

MOST_PADDING = 1_000_000
"""Short rows are filled with this many blanks, and beyond that only with 20 for each real cell."""

Wanted = Mapping[str, str | None]
"""The roles that a table must have, each with the column name that the caller gave, if any."""


class Numeral(str):
    """A cell that its file stores as a number, so that its decimal mark is in no doubt."""


def header_score(row: Sequence[str], wanted: Wanted) -> int:
    return sum(bool(matches(row, role, name)) for role, name in wanted.items())


@dataclass(frozen=True)
class Table:
    source: str
    header: list[str]
    columns: list[list[str]]
    lines: Sequence[int]
    """Where each row is in the source."""
    separator: str = ","
    row_word: str = "line"
    notes: tuple[str, ...] = ()
    """Which rows were left out as not being data."""

    def require(self, role: str, name: str | None = None) -> int:
        return require_column(self.source, self.header, role, name)

    def key(self, name: str | None, vertices: Collection[str]) -> int | None:
        """The column that says which vertex each row is about."""

        def keys(column: int) -> Sequence[str]:
            return spelt_as(vertices, self.cells(column))

        return id_column(self.source, self.header, name, keys, vertices)

    def cells(self, column: int) -> list[str]:
        return list(map(str.strip, self.columns[column]))

    def where(self, row: int) -> str:
        return f"{self.source}, {self.row_word} {self.lines[row]}"

    def fault(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.where(row)}: {problem}")


def from_rows(
    source: str,
    rows: Iterable[tuple[int, list[str]]],
    wanted: Wanted,
    separator: str = ",",
    row_word: str = "line",
) -> Table:
    """Make a table of numbered rows, passing over titles above the header and blank rows.

    No row is kept as a list: a million of those would keep the garbage collector busy.
    """
    rows = iter(rows)
    opening = list(islice(((n, row) for n, row in rows if "".join(row).strip()), TITLE_ROWS))
    if not opening:
        raise InputError(f"{source}: there are no rows")
    top = max(range(len(opening)), key=lambda i: header_score(opening[i][1], wanted))
    header = [cell.strip() for cell in opening[top][1]]
    while not header[-1]:
        header.pop()
    width, is_whole = len(header), header_score(header, wanted) == len(wanted)
    cells: list[str] = []
    lines, padding = [], 0
    for line, row in chain(opening[top + 1 :], rows):
        if len(row) != width or not row[0].strip():
            if not "".join(row).strip():
                continue
            if is_whole and "".join(row[width:]).strip():  # else a missing column is the error
                raise InputError(
                    f"{source}, {row_word} {line}: {len(row)} cells under a header of {width}: "
                    + quote(separator.join(row))
                )
            padding += max(width - len(row), 0)
            if padding > MOST_PADDING + 20 * (len(cells) + width - padding):
                problem = f"the header has {width:,} columns, but the rows have far fewer"
                raise InputError(f"{source}: {problem}")
            row = row[:width] + [""] * (width - len(row))
        cells += row
        lines.append(line)
    columns = [cells[i::width] for i in range(width)]
    return Table(source, header, columns, lines, separator, row_word)
