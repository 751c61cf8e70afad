"""Excel workbooks: their sheets, and which of them holds the table that is wanted."""

import io
import warnings
import zipfile
from collections.abc import Container
from dataclasses import replace
from pathlib import Path
from typing import Any

from spanloc.errors import InputError, name_some, quote
from spanloc.io.archives import refuse_huge_expansion
from spanloc.io.margins import TITLE_ROWS, Row, from_rows, header_among
from spanloc.io.roles import Wanted
from spanloc.io.table import Table
from spanloc.io.text import MOST_EXPANSION, check_xml, read_bytes
from spanloc.runtime.extras import require

Sheets = dict[str, list[Row]]


def sheet_table(path: Path, sheets: Sheets, title: str, wanted: Wanted) -> Table:
    if title not in sheets:
        raise InputError(f"{path}: no sheet {quote(title)} among {name_some(list(sheets))}")
    table = from_rows(f"{path}, sheet {quote(title)}", sheets[title], wanted, row_word="row")
    return replace(table, short_row=None)  # a sheet stores no empty cells


def chosen_sheet(path: Path, sheets: Sheets, wanted: Wanted, titles: Container[str]) -> str:
    """The sheet with the most of the wanted roles, among those with a fitting title if any has."""
    named = [title for title in sheets if title.strip().lower() in titles] or list(sheets)
    score = {title: roles_in(sheets[title], wanted) for title in named}
    if len(best := [title for title in named if score[title] == max(score.values())]) > 1:
        fix = "layer= or --layer" if "u" in wanted else f"{path.name}:SHEET"
        raise InputError(f"{path}: sheets {name_some(best)} could each be meant; choose with {fix}")
    return best[0]


def roles_in(rows: list[Row], wanted: Wanted) -> int:
    return header_among([row for _, row in rows[:TITLE_ROWS]], wanted)[1]


def read_sheets(path: Path) -> Sheets:
    openpyxl, data = require("openpyxl", "xlsx"), read_bytes(path)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        refuse_huge_expansion(path, archive)
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(f"{path}: this is a zip archive with no workbook or layer; unpack it")
        for name in archive.namelist():
            if name.endswith((".xml", ".rels")):
                check_xml(f"{path} ({name})", archive.read(name))
    sheets: Sheets = {}
    cells = 0
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, never values
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True):
            sheet.reset_dimensions()  # the size that a sheet declares is often wrong
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                if (cells := cells + len(row) + 1) > MOST_EXPANSION * len(data) + (1 << 20):
                    title = quote(sheet.title)
                    raise InputError(f"{path}: sheet {title} is nearly all empty cells")
                if any(cell is not None for cell in row):
                    sheets.setdefault(sheet.title, []).append((number, list(map(_cell, row))))
    if not sheets:
        raise InputError(f"{path}: the workbook is empty")
    return sheets


def _cell(cell: Any) -> str | float:
    return cell if isinstance(cell, float) else "" if cell is None else str(cell)
