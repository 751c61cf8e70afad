"""The ids of places: which column holds them, and keeping those of several tables apart."""

import re
from collections.abc import Container, Sequence

from spanloc.errors import quote, warn
from spanloc.io.places.sources import Opened
from spanloc.io.tables.cells import NO, YES, as_labels, names
from spanloc.io.tables.margins import place_margins, trimmed
from spanloc.io.tables.spellings import plain_id, respelt
from spanloc.io.tables.table import Table
from spanloc.model.column_names import plain_name
from spanloc.model.graph import Label

VERTEX_NAMES = ("node", "nodeid", "vertex", "vertexid", "bus", "junction")
"""What a column that names vertices may be called. Several rows may name the same one."""

_LIKELY_IDS = (
    r"(.*[\W_])id|(geo|site|zone|facility|customer|store|tract)id\d*",
    r"name|label",
    r".*name",
    r"site|zone|facility|customer|store|tract|place|town|code",
)
"""Names of columns that serve, the best first, if they tell every row apart."""

_NAME = re.compile(r"(?!(?:MULTI)?(?:POINT|POLYGON)\b)(?=.{1,80}$).*[^\W\d_]{2}")
"""Short text with a word in it, which is not a geometry."""


def without_margins(opened: Opened, name: str | None, known: Container[str]) -> Opened:
    """The places without a row of units or of totals. `known` are ids that name real places."""
    table = opened.table
    plain = list(map(plain_name, table.header))
    keys = [i for i, x in enumerate(plain) if x in (plain_name(name or "id"), *VERTEX_NAMES)]
    found = place_margins(table, keys, known, opened.geometries)
    if not found.notes:
        return opened
    values = opened.values and [cells[found.data] for cells in opened.values]
    geometries = None if opened.geometries is None else opened.geometries[found.data]
    return opened._replace(table=trimmed(table, found), values=values, geometries=geometries)


def read_ids(opened: Opened, name: str | None) -> tuple[Sequence[Label], int | None]:
    """The id of each row, and their column unless they are the row numbers from 0."""
    table = opened.table
    if name is not None or "id" in map(plain_name, table.header):
        column: int | None = table.require("id", name or "id")
    else:
        column = _likely_column(table)
    if column is None:
        return range(len(table.lines)), None
    cells = names(table, column)
    if flaw := _flaw(table, column):
        raise table.fault(*flaw)
    if opened.values is None:
        return as_labels(respelt(cells)), column
    typed = zip(map(plain_id, opened.values[column]), respelt(cells))
    return tuple(x if isinstance(x, int | float | tuple) else text for x, text in typed), column


def _likely_column(table: Table) -> int | None:
    header = [name[:200].casefold() for name in table.header]
    vertices = [i for i, name in enumerate(header) if plain_name(name) in VERTEX_NAMES]
    likely = [
        i
        for pattern in _LIKELY_IDS
        for i, name in enumerate(header)
        if i not in vertices and re.fullmatch(pattern, name)
    ]
    column = next((i for i in [*likely, *vertices] if not _flaw(table, i)), None)
    if column is None and likely and (flaw := _flaw(table, likely[0])):
        warn(f"{table.fault(*flaw)}, so the ids are the row numbers from 0")
    if not likely and not vertices and _starts_with_names(table):
        return 0
    return column


def _starts_with_names(table: Table) -> bool:
    """Whether the first column, such as `parcel` or `school`, has a name for each row."""
    if not table.header:
        return False
    return all(
        _NAME.match(x) and x.casefold() not in YES | NO for x in table.cells(0)
    ) and not _flaw(table, 0)


def _flaw(table: Table, column: int) -> tuple[int, str] | None:
    """The first row that this column does not tell apart from the others, and why."""
    cells, name = respelt(table.cells(column)), table.header[column]
    if not all(cells):
        return cells.index(""), f"{name} is empty"
    if len(set(cells)) == len(cells):
        return None
    first: dict[str, int] = {}
    row = next(row for row, cell in enumerate(cells) if first.setdefault(cell, row) != row)
    earlier = f"{table.row_word} {table.lines[first[cells[row]]]}"
    return row, f"{name} {quote(cells[row])} is listed twice, first on {earlier}"


def apart_from(taken: Sequence[Label], ids: Sequence[Label], prefix: str) -> Sequence[Label]:
    """The ids, all with a prefix if any reads like one that is taken, as 1 reads like "1"."""
    texts, apart, attempt = set(map(str, taken)), ids, 1
    while not texts.isdisjoint(map(str, apart)):
        apart = [f"{prefix}{attempt if attempt > 1 else ''}:{label}" for label in ids]
        attempt += 1
    return apart
