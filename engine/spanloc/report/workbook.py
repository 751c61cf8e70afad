"""A plan as an Excel workbook: the findings, and a sheet for each table."""

import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

from spanloc.errors import InputError, warn
from spanloc.model.study import StudyData
from spanloc.report.findings import Report, Share, answer, question, sections
from spanloc.report.tables import Columns, Tables, plain_rows
from spanloc.report.wording import credit_line
from spanloc.runtime.extras import require
from spanloc.runtime.plain_text import as_text, from_text

MOST_ROWS = 1_048_575
"""Under the header of one of Excel's sheets."""

# Excel's own spelling of a character that XML cannot hold is _x0001_, which must be escaped too.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def check_workbook(study: StudyData) -> None:
    require("openpyxl", "xlsx")
    _require_room(len(study.weights))


def _require_room(rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"the demand needs {rows:,} rows, and a sheet of Excel has {MOST_ROWS:,}; "
            "write .csv or .gpkg instead"
        )


def as_workbook(report: Report) -> bytes:
    net, tables = report.study.network, Tables(report.study, report.plan)
    _require_room(len(tables.demand.shapes))  # a split demand has several rows
    sheets = {"facilities": tables.facilities.columns, "demand": tables.demand.columns}
    if net is not None and len(tables.edges.shapes) <= MOST_ROWS:
        sheets["edges"] = tables.edges.columns
    elif net is not None:
        warn("the workbook leaves out the edges, which are too many for Excel; a .gpkg has them")
    book, file = _Book(), io.BytesIO()
    _add_findings(book, report)
    for name, columns in sheets.items():
        _add_table(book, name, columns)
    book.workbook.save(file)
    return file.getvalue()


class _Book:
    """A workbook that is written row by row, in which text is never a formula or a number."""

    def __init__(self) -> None:
        self._openpyxl = require("openpyxl", "xlsx")
        self.workbook = self._openpyxl.Workbook(write_only=True)

    def start(self, title: str, widths: Iterable[int], frozen: str | None = None) -> None:
        self._sheet = self.workbook.create_sheet(title)
        self._sheet.freeze_panes = frozen
        for i, width in enumerate(widths, 1):
            self._sheet.column_dimensions[self._openpyxl.utils.get_column_letter(i)].width = width

    def add(self, row: Sequence[Any] = ()) -> None:
        self._sheet.append(list(map(self._cell, row)))

    def add_heading(self, row: Sequence[str]) -> None:
        cells = list(map(self._cell, row))
        for cell in cells:
            cell.font = self._openpyxl.styles.Font(name="Calibri", size=11, bold=True)
        self._sheet.append(cells)

    def _cell(self, value: Any) -> Any:
        if isinstance(value, str):
            text = _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
            cell = self._openpyxl.cell.WriteOnlyCell(self._sheet, text)
            cell.data_type = "s"
        elif isinstance(value, Share):
            cell = self._openpyxl.cell.WriteOnlyCell(self._sheet, float(value))
            cell.number_format = "0.0%"
        else:
            return value
        return cell


def _add_findings(book: _Book, report: Report) -> None:
    book.start("findings", [40, *[18] * 5])
    book.add_heading([question(report)])
    book.add([answer(report)])
    for section in sections(report):
        book.add()
        book.add_heading([section.title])
        book.add_heading(section.header)
        for row in (*section.rows, *([note] for note in section.notes)):
            book.add(row)
    if assumed := dict.fromkeys([*report.study.summary, *report.study.notes]):
        book.add()
        book.add_heading(["What was assumed in reading"])
        for note in assumed:
            book.add([note])
    if credit := credit_line(report.study):
        book.add()
        book.add([credit])


def _add_table(book: _Book, name: str, columns: Columns) -> None:
    longest = (max(len(str(cell)) for cell in [x, *cells[:100]]) for x, cells in columns.items())
    book.start(name, (min(max(length + 2, 10), 40) for length in longest), frozen="A2")
    book.add_heading(list(columns))
    for row in plain_rows(columns):
        book.add([_readable_again(cell) for cell in row])


def _readable_again(cell: Any) -> Any:
    """A cell's type keeps `=A1` text. Only `'=A1` needs more, as a reader takes it for escaped."""
    return as_text(cell) if isinstance(cell, str) and from_text(cell) != cell else cell
