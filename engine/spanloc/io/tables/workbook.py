"""Excel workbooks: a sheet of edges, and perhaps one of nodes."""

import csv
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.io.archives import MOST_EXPANSION, refuse_huge_expansion
from spanloc.io.hints import Hints
from spanloc.io.tables.edge_tables import edge_roles, network_of, node_roles, with_nodes
from spanloc.io.tables.table import TITLE_ROWS, Numeral, Table, Wanted, from_rows, header_score
from spanloc.io.text import read_bytes
from spanloc.io.xml_limits import check_xml
from spanloc.model.network import Network, noted
from spanloc.runtime.extras import require

Sheets = dict[str, list[tuple[int, list[str]]]]


def read_workbook(path: Path, hints: Hints) -> Network:
    sheets = read_sheets(path)
    title = _find_sheet(path, sheets, edge_roles(hints), hints.layer) or next(iter(sheets))
    net = network_of(_table(path, sheets, title, edge_roles(hints)), hints)
    others = {name: rows for name, rows in sheets.items() if name != title}
    if hints.nodes is not None:
        return net
    if nodes := _sheet_of_nodes(path, others, hints):
        table = _table(path, sheets, nodes, node_roles(hints))
        return with_nodes(net, table, f"sheet {quote(title)}", hints)
    return noted(net, f"sheets that were not read: {name_some(list(others))}") if others else net


def _sheet_of_nodes(path: Path, sheets: Sheets, hints: Hints) -> str | None:
    """The sheet that holds the demand. One that has weights but cannot be used is reported."""
    named = next((name for name in sheets if name.lower() in ("nodes", "vertices")), None)
    if found := named or _find_sheet(path, sheets, node_roles(hints)):
        return found
    weighed = _sheets_with(sheets, {"weight": hints.weight})
    if asked := [name for name in (hints.id, hints.weight) if name is not None]:
        if weighed:
            return weighed[0]  # reading it names the column that it lacks
        raise InputError(f"{path}: no sheet beside the edges has {name_some(asked)} and weights")
    if weighed:
        warn(
            f"{path}: sheet {quote(weighed[0])} has weights but no id column, and is not read; "
            "name that with id= or --id-column"
        )
    return None


def read_sheet(path: Path, wanted: Wanted) -> Table:
    sheets = read_sheets(path)
    return _table(path, sheets, _find_sheet(path, sheets, wanted) or next(iter(sheets)), wanted)


def sheet_as_csv(path: Path) -> str:
    """The workbook's only sheet, each row on the line of its number."""
    sheets, text = read_sheets(path), io.StringIO()
    if len(sheets) > 1:
        raise InputError(f"{path}: expected one sheet, not {name_some(list(sheets))}")
    rows = dict(next(iter(sheets.values())))
    lines = (rows.get(number, []) for number in range(1, max(rows) + 1))
    csv.writer(text, lineterminator="\n").writerows(lines)
    return text.getvalue()


def _table(path: Path, sheets: Sheets, title: str, wanted: Wanted) -> Table:
    return from_rows(f"{path}, sheet {quote(title)}", sheets[title], wanted, row_word="row")


def _find_sheet(path: Path, sheets: Sheets, wanted: Wanted, title: str | None = None) -> str | None:
    """The sheet of this title, or else the one that has the wanted columns."""
    if title is not None:
        if title not in sheets:
            raise InputError(f"{path}: no sheet {quote(title)} among {name_some(list(sheets))}")
        return title
    fitting = _sheets_with(sheets, wanted)
    if len(fitting) > 1:
        fix = "choose with layer= or --layer" if "u" in wanted else "call the right one 'nodes'"
        columns = ", ".join(wanted)
        raise InputError(f"{path}: sheets {name_some(fitting)} each have {columns}; {fix}")
    return fitting[0] if fitting else None


def _sheets_with(sheets: Sheets, wanted: Wanted) -> list[str]:
    return [
        name
        for name, rows in sheets.items()
        if any(header_score(row, wanted) == len(wanted) for _, row in rows[:TITLE_ROWS])
    ]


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
                    sheets.setdefault(sheet.title, []).append((number, list(map(_text, row))))
    if not sheets:
        raise InputError(f"{path}: the workbook is empty")
    return sheets


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return Numeral(int(cell) if cell.is_integer() else cell)
    return "" if cell is None else str(cell)
