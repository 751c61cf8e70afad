"""A row of a sweep's results, format 2 (see docs/bulk.md): its columns, and its cells as text."""

import json
import re
from collections.abc import Callable, Mapping
from typing import Any

from spanloc.runtime.plain_text import as_text

FORMAT = 2
Row = dict[str, Any]
Slot = tuple[Any, ...]


def _real(cell: str) -> float:
    return float(cell.replace(",", "."))


def _number(cell: str) -> float:
    return int(cell) if cell.isdigit() else _real(cell)


def _whole(cell: str) -> int:
    """pandas writes 1.0 in a column that has empty cells."""
    return int(re.sub(r"[.,]0*$", "", cell))


def _escaped(text: str) -> str:
    """In this format every apostrophe at the start is doubled, not only a formula's."""
    return "'" + text if text.startswith("'") else as_text(text)


def unescaped(cell: str) -> str:
    return cell.removeprefix("'")


FIRST_COLUMNS: dict[str, Callable[[str], Any]] = {
    "instance": unescaped,
    "problem": str,
    "p": _whole,
    "radius": _real,
    "objective": _number,
    "bound": _number,
    "gap": _real,
    "status": str,
    "method": str,
    "seconds": _real,
    "facilities": json.loads,
    "options": str,
    "warning": unescaped,
    "error": unescaped,
    "key": str,
    "format": _whole,
}
"""Those of format 1, which keep their places."""

COLUMNS: dict[str, Callable[[str], Any]] = FIRST_COLUMNS | {
    "vertices": _whole,
    "edges": _whole,
    "cycles": _whole,
    "log10_trees": _real,
    "content": str,
    "version": str,
    "repeat": _whole,
    "shared": _whole,  # last, as one digit is either whole or missing
}
"""Each column, with how its cell is read. An empty cell is None."""

SIZES = ("vertices", "edges", "cycles", "log10_trees")


def slot_of(row: Row) -> Slot:
    """What a row answers. A newer row in the same slot replaces the older."""
    return row["instance"], row["problem"], row["p"], row["radius"], row["options"], row["repeat"]


def has_plan(row: Mapping[str, Any]) -> bool:
    return row["status"] in ("optimal", "feasible")


def cells_of(row: Row, decimal: str = ".") -> list[str]:
    return [_cell(name, row[name], decimal) for name in COLUMNS]


def _cell(name: str, value: Any, decimal: str) -> str:
    if value is None:
        return ""
    if name == "facilities":
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, float):
        return str(value).replace(".", decimal)
    return _escaped(value) if COLUMNS[name] is unescaped else str(value)


def row_of(cells: Mapping[str, str]) -> Row | None:
    """The row in these cells, or None if no sweep wrote them. Raises ValueError if damaged."""
    if not (re.fullmatch(r"k[0-9a-f]{1,24}", cells["key"]) and cells["format"]):
        return None
    if (found := _whole(cells["format"])) > FORMAT:
        raise NewerFormat(f"format {found} needs a newer spanloc")
    row = {name: read(cells[name]) if cells[name] else None for name, read in COLUMNS.items()}
    return row | {"repeat": row["repeat"] or 1}


class NewerFormat(Exception):
    """A later spanloc wrote the row."""
