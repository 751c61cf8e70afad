"""A table of text cells: finding its header and its columns, and naming a cell in an error."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from spanloc.errors import InputError, name_some, quote

USUAL_NAMES = {
    "u": "u from source start fromnode fromid frombus node1 startnode src origin",
    "v": "v to target end tonode toid tobus node2 endnode dst destination",
    "length": "length distance len dist lengthm lengthkm distancem distancekm",
    "id": "id node nodeid vertex label name bus",
    "weight": "weight demand load population",
    "x": "x lon lng longitude easting",
    "y": "y lat latitude northing",
}
"""For each role, the names that its column may have. The first wins over the others."""

TITLE_ROWS = 50
"""How far down the header is looked for."""

Wanted = Mapping[str, str | None]
"""The roles that a table must have, each with the column name that the caller gave, if any."""


def plain_name(name: str) -> str:
    """A column name without case, punctuation or a unit in brackets."""
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", name[:200].casefold())


def matches(header: Sequence[str], role: str, name: str | None) -> list[int]:
    """The columns that could have this role."""
    if name is not None and name in header:
        return [i for i, cell in enumerate(header) if cell == name]
    usual = USUAL_NAMES[role].split() if name is None else [plain_name(name)]
    plain = [plain_name(cell) for cell in header]
    found = [i for i, cell in enumerate(plain) if cell and cell in usual]
    return [i for i in found if plain[i] == usual[0]] or found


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

    def find(self, role: str, name: str | None = None) -> int | None:
        found = matches(self.header, role, name)
        if len(found) > 1:
            names = name_some([self.header[i] for i in found])
            raise InputError(
                f"{self.source}: {names} could each be the {role} column; {_fix(role)}"
            )
        return found[0] if found else None

    def require(self, role: str, name: str | None = None) -> int:
        column = self.find(role, name)
        if column is None:
            raise InputError(
                f"{self.source}: no {quote(name or role)} column among "
                f"{name_some(self.header, 12)}; {_fix(role)}"
            )
        return column

    def fault(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.source}, {self.row_word} {self.lines[row]}: {problem}")


def _fix(role: str) -> str:
    return f"name it with {role}= or --{role}-column"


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
