"""A table of text cells: finding its header and its columns, and naming a cell in an error."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from spanloc.errors import InputError, quote
from spanloc.io.tables.spellings import spelt_as
from spanloc.model.column_names import id_column, matches, require_column

TITLE_ROWS = 50
"""How far down the header is looked for."""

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
    rows: Sequence[tuple[int, list[str]]],
    wanted: Wanted,
    separator: str = ",",
    row_word: str = "line",
) -> Table:
    """Make a table of numbered rows, passing over titles above the header and blank rows."""
    rows = [(line, row) for line, row in rows if any(cell.strip() for cell in row)]
    if not rows:
        raise InputError(f"{source}: there are no rows")
    top = max(range(min(len(rows), TITLE_ROWS)), key=lambda i: header_score(rows[i][1], wanted))
    header, body = [cell.strip() for cell in rows[top][1]], rows[top + 1 :]
    while not header[-1]:
        header.pop()
    width = len(header)
    if header_score(header, wanted) == len(wanted):  # else the missing column is the better error
        for line, row in body:
            if len(row) > width and any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{source}, {row_word} {line}: {len(row)} cells under a header of {width}: "
                    + quote(separator.join(row))
                )
    if width * len(body) > 20 * sum(len(row) for _, row in rows):
        raise InputError(f"{source}: the header has {width:,} columns, but the rows have far fewer")
    columns = [[row[i] if i < len(row) else "" for _, row in body] for i in range(width)]
    return Table(source, header, columns, [line for line, _ in body], separator, row_word)
