"""The columns of a sweep's results, and a row to and from its cells."""

import json
import os
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

from spanloc.errors import InputError, quote
from spanloc.model.problems import PROBLEMS
from spanloc.runtime.plain_text import as_text
from spanloc.solve.choice import METHODS

FORMAT = 3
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


def _unescaped(cell: str) -> str:
    return cell.removeprefix("'")


FIRST_COLUMNS: dict[str, Callable[[str], Any]] = {
    "instance": _unescaped,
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
    "warning": _unescaped,
    "error": _unescaped,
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
    "shared": _whole,
    "conditions": str,
    "demands": _whole,
    "sites": _whole,
    "cpu_seconds": _real,
    "root_bound": _number,
    "nodes": _whole,
    "closed": json.loads,
    "without_rules": _number,
    "input_hash": str,
    "reader_hash": str,  # last, as its length shows whether the row is whole
}
"""Each column, with how its cell is read. An empty cell is None."""

NO_PLAN = "no plan exists"
"""The `conditions` of an error that is a proof."""

HASHES = ("input_hash", "reader_hash")
SIZES = ("vertices", "edges", "cycles", "log10_trees", "demands", "sites")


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
    if COLUMNS[name] is json.loads:
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, float):
        return str(value).replace(".", decimal)
    return _escaped(value) if COLUMNS[name] is _unescaped else str(value)


_ADDED = [
    "instance",
    "problem",
    "p",
    "radius",
    "objective",
    "bound",
    "gap",
    "status",
    "method",
    "seconds",
    "options",
]


def added_row(cells: list[str], where: str) -> Row | None:
    """None for a note: a line that names no instance, problem and method."""
    named = {name: cell.strip() for name, cell in zip(COLUMNS, cells) if name in _ADDED}
    if not (named["instance"] and named["problem"] and named["method"]):
        return None
    row: Row = {"key": None, "where": where}
    for name, cell in named.items():
        try:
            row[name] = COLUMNS[name](cell) if cell else None
        except ValueError:
            raise InputError(f"{where}: {name} is {quote(cell)}, not a plain number") from None
    return row


def row_of(cells: list[str], where: str) -> Row | None:
    """The row in these cells, or None if no sweep wrote them."""
    named = dict(zip(COLUMNS, cells))
    if not (re.fullmatch(r"k[0-9a-f]{1,24}", named["key"]) and named["format"]):
        return None
    if named["status"] in ("optimal", "feasible") and _is_another_solver(named):
        return None
    try:
        if (number := _whole(named["format"])) <= FORMAT:
            row = {name: COLUMNS[name](cell) if cell else None for name, cell in named.items()}
            return row | {"repeat": row["repeat"] or 1}
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{where}: the row is damaged ({error}); mend or delete that line"
        ) from None
    raise InputError(f"{where}: format {number} needs a newer spanloc")


def _is_another_solver(named: Mapping[str, str]) -> bool:
    """Whether the row is a user's copy of a sweep's, with another solver's name for its method."""
    is_current = named["format"].startswith(str(FORMAT))
    return is_current and named["method"] not in ("", *METHODS.get(named["problem"], ()))


def is_torn(header: list[str], cells: list[str], names: Collection[str]) -> bool:
    """Whether a last line with no ending is the start of a sweep's row, and not the user's own."""
    named = dict(zip(header, cells))
    if header[: len(FIRST_COLUMNS)] != list(FIRST_COLUMNS):
        return False
    if re.fullmatch(r"k[0-9a-f]{24}", named.get("key", "")):
        whole = {"1": True, "2": named.get("shared"), "3": len(named.get("reader_hash", "")) == 25}
        return not whole.get(named.get("format", "")[:1], named.get("shared"))
    if len(cells) == 1:
        start = os.fsencode(_unescaped(cells[0]))  # the tear may be inside a letter
        return any(os.fsencode(name).startswith(start) for name in names)
    begun = any(x.startswith(cells[1]) if len(cells) == 2 else x == cells[1] for x in PROBLEMS)
    return begun and len(cells) < len(FIRST_COLUMNS) and _unescaped(cells[0]) in names
