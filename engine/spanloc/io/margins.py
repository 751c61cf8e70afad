"""What surrounds a table's data: titles above its header, units under it, a total at either end.

Only the first and last rows are looked at, so a long clean table costs nothing.
"""

import math
import re
from collections.abc import Container, Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np

from spanloc.errors import InputError, quote, warn
from spanloc.io.numerals import NUMERAL, number
from spanloc.io.roles import Wanted, header_score, position_columns
from spanloc.io.table import Table, is_numeric
from spanloc.model.checks import cell_text

TITLE_ROWS = 50
"""How far down the header is looked for."""

MOST_PADDING = 1_000_000
"""Short rows are filled with this many blanks, and beyond that only with 20 for each real cell."""

Row = tuple[int, list[Any]]
"""The number of a line, and its cells."""

TOTAL = re.compile(
    r"(grand |sub-? ?)?totals?|sum|summe|gesamt|insgesamt|totale|totaal|suma|somme", re.IGNORECASE
)
_UNIT = re.compile(
    r"\(.+\)|\[.+\]|(in )?([kc]?m|(kilo)?met(er|re)s?|mi|miles?|ft|feet|yd|s|sec(ond)?s?|h|hours?"
    r"|min(ute)?s?|[km]?(w|wh|va)|kg|t|l/s|m[3³]/[shd]|°|deg(rees?)?|%|€|\$|£|eur|usd|gbp"
    r"|persons?|people|inhabitants|residents|households|count|units?)",
    re.IGNORECASE,
)
_FILLER = re.compile(r"[-–—#]*|\(.*\)|\[.*\]|id|node|name|text|units?:?", re.IGNORECASE)
_CENSUS_LABEL = re.compile(r"Geography|Geographic Area Name|.*!!.*")


def _texts(row: Sequence[Any]) -> list[str]:
    """Without the blanks at its end."""
    texts = [x.strip() if isinstance(x, str) else cell_text(x) for x in row]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def header_among(rows: Sequence[Sequence[Any]], wanted: Wanted) -> tuple[int, int]:
    """Which of these opening rows is the header, and how many of the wanted roles it names.

    It is the first that is about as wide as the data, unless another has better names.
    """
    if (score := header_score(_texts(rows[0]), wanted)) == len(wanted) > 1:
        return 0, score
    texts = list(map(_texts, rows))
    usual_width = sorted(map(len, texts))[(len(texts) - 1) // 2]
    is_wide = [len(row) >= max(usual_width, 2) for row in texts]
    first = is_wide.index(True) if any(is_wide) else 0
    # R leaves out the heading of its row names. That header is refused, but it is no title.
    if first == 1 and 2 <= len(set(texts[0])) == usual_width - 1 and all(texts[0]):
        first = int(not all(map(NUMERAL.fullmatch, texts[1][1:])))

    def fit(i: int) -> tuple[int, bool]:
        row, score = texts[i], header_score(texts[i], wanted)
        # One name alone may be data, such as a site called Store or the unit min.
        are_names = all(row) and len(set(row)) == len(row) and not any(map(NUMERAL.fullmatch, row))
        return score if score > 1 or i == first or are_names else 0, i == first

    top = max(range(len(texts)), key=fit)
    return top, fit(top)[0]


def from_rows(
    source: str, rows: Iterable[Row], wanted: Wanted, separator: str = ",", row_word: str = "line"
) -> Table:
    """Make a table of numbered rows, passing over titles above the header and blank rows.

    No row is kept as a list: a million of those would keep the garbage collector busy.
    """
    rows = iter(rows)
    opening = list(islice((x for x in rows if any(x[1]) and _texts(x[1])), TITLE_ROWS))
    if not opening:
        raise InputError(f"{source}: there are no rows")
    top, _ = header_among([row for _, row in opening], wanted)
    width = len(header := _texts(opening[top][1]))
    cells: list[Any] = []
    lines, padding, short_row = [], 0, None
    for line, row in chain(opening[top + 1 :], rows):
        if len(row) != width or not str(row[0]).strip():
            if not (texts := _texts(row)):
                continue
            ragged = f"{source}, {row_word} {line}: {len(row):,} cells under a header of {width:,}"
            if len(texts) > width:
                raise InputError(f"{ragged}: {quote(separator.join(texts))}")
            if len(row) < width:
                padding, short_row = padding + width - len(row), short_row or ragged
            if padding > MOST_PADDING + 20 * (len(cells) + width - padding):
                problem = f"the header has {width:,} columns, but the rows have far fewer"
                raise InputError(f"{source}: {problem}")
            row = row[:width] + [""] * (width - len(row))
        cells += row
        lines.append(line)
    columns = [cells[i::width] for i in range(width)]
    return Table(source, header, columns, lines, row_word, separator, short_row=short_row)


def data_rows(table: Table, keys: Sequence[int], known: Container[Any] = ()) -> Table:
    """The table without a row of units or of totals. `keys` are its columns of ids.

    A row that says Total is data if it has another id, as the edge from Total to B has; if that
    is a `known` id; or if it has a position of its own, as a filling station may.
    """
    start, stop, notes = 0, len(table), []
    if stop < 2 or all(map(is_numeric, table.columns)):
        return table
    if _holds_units(units := _row(table, 0), _row(table, 1), keys):
        shown = quote(" ".join(filter(None, units)))
        start, notes = 1, [f"{table.where(0)}: a row of units is left out: {shown}"]
    for row in (stop - 1, start):
        if stop - start > 1 and _is_total(table, row, keys, known):
            notes.append(f"{table.where(row)}: a row of totals is left out")
            sums = [i for i, cell in enumerate(_row(table, row)) if NUMERAL.fullmatch(cell)]
            if sums and not any(_adds_up(table.text(i), row, least=1) for i in sums):
                warn(f"{notes[-1]}, though it is not the sum of the other rows")
            start, stop = (start + 1, stop) if row == start else (start, row)
    if not notes:
        return table
    table = table.take(np.arange(start, stop))
    # Those rows made a frame's columns text, so they are read again as a file's are.
    columns = [cells if is_numeric(cells) else list(cells) for cells in table.columns]
    return replace(table, columns=columns, notes=(*table.notes, *notes))


def _row(table: Table, row: int) -> list[str]:
    return [cell_text(cells[row]) for cells in table.columns]


def _holds_units(row: list[str], below: list[str], keys: Sequence[int]) -> bool:
    """Whether the row has no id and no number, and has a unit where the next has a number."""
    if any(map(NUMERAL.fullmatch, row)):
        return False
    above_numbers = [x for i, x in enumerate(row) if i not in keys and NUMERAL.fullmatch(below[i])]
    if any(above_numbers) and any(map(_CENSUS_LABEL.fullmatch, row)):
        return True
    if not all(_FILLER.fullmatch(row[key]) for key in keys):
        return False
    if keys and not any(row[key].strip("-–—") for key in keys):
        return any(above_numbers)  # a row with no id is no data, whatever its unit is called
    only_fillers = any(above_numbers) and all(map(_FILLER.fullmatch, row))
    return only_fillers or any(map(_UNIT.fullmatch, above_numbers))


def _is_total(table: Table, row: int, keys: Sequence[int], known: Container[Any]) -> bool:
    cells = _row(table, row)
    if not (words := [cell for cell in cells if TOTAL.fullmatch(cell.rstrip(": "))]):
        return False
    if any(cells[key].strip("-–—") and cells[key] not in words for key in keys):
        return False
    if any(word in known for word in words):
        return False
    if table.geometries is not None and table.geometries[row] is not None:
        return False
    if len(keys) > 1 and all(cells[key] for key in keys):  # a pair, if other rows have that id
        return sum(table.text(key).count(words[0]) for key in keys) <= len(keys)
    axes = position_columns(table.header)
    placed = [i for i in ([*axes.x, *axes.y] if axes else []) if NUMERAL.fullmatch(cells[i])]
    return all(_adds_up(table.text(i), row) for i in placed)


def _adds_up(texts: Sequence[str], row: int, least: int = 2) -> bool:
    """Whether this cell is the sum of `least` or more others, with either decimal mark."""
    for mark in ".,":
        values = [value for text in texts if (value := number(text, mark)) is not None]
        total = number(texts[row], mark)
        if total is None or len(values) <= least:
            continue
        if math.isclose(sum(filter(math.isfinite, values)), 2 * total, rel_tol=1e-3):
            return True
    return False
