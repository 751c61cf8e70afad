"""The rows of a table that are not data: units under the header, and a total at either end.

Only the first and last rows are looked at, so a long clean table costs nothing.
"""

import math
import re
from collections.abc import Callable, Container, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from spanloc.errors import quote, warn
from spanloc.io.tables.cells import number
from spanloc.io.tables.table import Table
from spanloc.model.checks import is_blank
from spanloc.model.column_names import matches

Columns = Sequence[Sequence[Any]]
"""A table's cells by column, as text or with types of their own."""

_TOTAL = re.compile(
    r"(grand |sub-? ?)?totals?|sum|summe|gesamt|insgesamt|totale|totaal|suma|somme", re.IGNORECASE
)
_UNIT = re.compile(
    r"\(.+\)|\[.+\]|(in )?([kc]?m|(kilo)?met(er|re)s?|mi|miles?|ft|feet|yd|s|sec(ond)?s?|h|hours?"
    r"|min(ute)?s?|[km]?(w|wh|va)|kg|t|l/s|m[3³]/[shd]|°|deg(rees?)?|%|€|\$|£|eur|usd|gbp"
    r"|persons?|people|inhabitants|residents|households|count|units?)",
    re.IGNORECASE,
)
_FILLER = re.compile(r"[-–—#]*|\(.*\)|\[.*\]|id|node|name|text|units?:?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,'\s]*(e[-+]?\d+)?", re.IGNORECASE)


class Margins(NamedTuple):
    data: slice
    notes: tuple[str, ...]
    """One for each row that is left out."""


def margins(
    columns: Columns,
    keys: Sequence[int],
    where: Callable[[int], str],
    is_real: Callable[[int], bool],
) -> Margins:
    """Which rows are data. `keys` are the columns of ids.

    A row that says Total is data if it has another id, as the edge from Total to B has, or if
    `is_real(row)`: the caller may know a vertex or a place of that name.
    """
    start, stop, notes = 0, len(columns[0]) if columns else 0, []
    if stop > 1 and _holds_units(_row(columns, 0), _row(columns, 1), keys):
        units = " ".join(filter(None, _row(columns, 0)))
        notes.append(f"{where(0)}: a row of units is left out: {quote(units)}")
        start = 1
    for row in (stop - 1, start):
        if stop - start > 1 and _says_total(_row(columns, row), keys) and not is_real(row):
            notes.append(f"{where(row)}: a row of totals is left out")
            amounts = [cells for cells in columns if _NUMBER.fullmatch(_text(cells[row]))]
            if amounts and not any(adds_up(cells, row, least=1) for cells in amounts):
                warn(f"{notes[-1]}, though it is not the sum of the other rows")
            start, stop = (start + 1, stop) if row == start else (start, row)
    return Margins(slice(start, stop), tuple(notes))


def trimmed(table: Table, found: Margins) -> Table:
    if not found.notes:
        return table
    return replace(
        table,
        columns=[column[found.data] for column in table.columns],
        lines=table.lines[found.data],
        notes=(*table.notes, *found.notes),
    )


def data_rows(table: Table, keys: Sequence[int], known: Container[str] = ()) -> Table:
    """The table without its margins. A row whose ids are all among the `known` is data."""

    def is_real(row: int) -> bool:
        return all(table.columns[key][row].strip() in known for key in keys)

    return trimmed(table, margins(table.columns, keys, table.where, is_real))


def pair_margins(columns: Columns, u: int, v: int, where: Callable[[int], str]) -> Margins:
    """For a row to each edge or pair. Total at both ends is a pair if other rows have that id."""

    def is_real(row: int) -> bool:
        ends = columns[u][row], columns[v][row]
        if not all(_TOTAL.fullmatch(_text(end)) for end in ends):
            return False
        return [*columns[u], *columns[v]].count(ends[0]) > 2

    return margins(columns, (u, v), where, is_real)


def matrix_margins(columns: Columns, key: int, where: Callable[[int], str]) -> Margins:
    """For a wide table of costs, where only its sums tell a total from a place of that name."""

    def is_real(row: int) -> bool:
        if all(adds_up(cells, row) for i, cells in enumerate(columns) if i != key):
            return False
        name = quote(_text(columns[key][row]))
        warn(f"{where(row)}: {name} is read as a demand, as it is not the sum of the other rows")
        return True

    return margins(columns, [key], where, is_real)


def place_margins(
    table: Table, keys: Sequence[int], known: Container[str] = (), geometries: Any = None
) -> Margins:
    """For places. One called Total, as a filling station may be, has a position or a known id."""
    axes = [table.columns[i] for axis in "xy" for i in matches(table.header, axis, None)]

    def is_real(row: int) -> bool:
        if geometries is not None and geometries[row] is not None:
            return True
        if any(cell in known for cell in _row(table.columns, row) if _TOTAL.fullmatch(cell)):
            return True
        placed = [cells for cells in axes if _NUMBER.fullmatch(cells[row].strip())]
        return not all(adds_up(cells, row) for cells in placed)

    return margins(table.columns, keys, table.where, is_real)


def adds_up(cells: Sequence[Any], row: int, least: int = 2) -> bool:
    """Whether this cell is the sum of `least` or more others, with either decimal mark."""
    texts = list(map(_text, cells))
    for mark in ".,":
        values = [value for text in texts if (value := number(text, mark)) is not None]
        total = number(texts[row], mark)
        if total is None or len(values) <= least:
            continue
        if math.isclose(sum(filter(math.isfinite, values)), 2 * total, rel_tol=1e-3):
            return True
    return False


def _text(cell: Any) -> str:
    return "" if is_blank(cell) else str(cell).strip()


def _row(columns: Columns, row: int) -> list[str]:
    return [_text(cells[row]) for cells in columns]


def _holds_units(row: list[str], below: list[str], keys: Sequence[int]) -> bool:
    """Whether the row has no id and no number, and has a unit where the next has a number."""
    if any(map(_NUMBER.fullmatch, row)) or not all(_FILLER.fullmatch(row[key]) for key in keys):
        return False
    above_numbers = [
        cell for i, cell in enumerate(row) if i not in keys and _NUMBER.fullmatch(below[i])
    ]
    if keys and not any(row[key].strip("-–—") for key in keys):
        return any(above_numbers)  # a row with no id is no data, whatever its unit is called
    only_fillers = any(above_numbers) and all(map(_FILLER.fullmatch, row))
    return only_fillers or any(map(_UNIT.fullmatch, above_numbers))


def _says_total(row: list[str], keys: Sequence[int]) -> bool:
    """Whether the row has the word, and no id but that."""
    says = [bool(_TOTAL.fullmatch(cell.rstrip(": "))) for cell in row]
    return any(says) and all(says[key] or not row[key].strip("-–—") for key in keys)
