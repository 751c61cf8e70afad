"""Files out: a plan or a curve in the format of its suffix, or a network as a folder."""

import csv
import io
import json
import numbers
import os
import re
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain, repeat
from pathlib import Path
from typing import Any

from spanloc.distances.pairs import all_costs
from spanloc.errors import InputError, warn
from spanloc.io.networks import as_subject
from spanloc.io.roles import ABOUT_SITES, has_role
from spanloc.model.checks import cell_text
from spanloc.model.facilities import Facility, Plan, loading_of
from spanloc.model.network import BaseNetwork
from spanloc.model.scalars import Rounded, Share, percent
from spanloc.model.solution import Series, Solution
from spanloc.model.study import StudyData, study_of
from spanloc.report.curves import (
    Curve,
    curve_as_dict,
    curve_points,
    curve_trips,
    require_curve,
    rule_columns,
)
from spanloc.report.findings import Report, as_dict, checked_bands, sections
from spanloc.report.gis import as_geojson, as_geopackage, check_geojson, check_geopackage
from spanloc.report.page import as_page, curve_as_page
from spanloc.report.section import names_of
from spanloc.report.tables import (
    Columns,
    PlanTables,
    demand_key,
    plain_cells,
    plain_rows,
    require_match,
)
from spanloc.report.text import answer, counted, credit_line, question
from spanloc.runtime.extras import require
from spanloc.runtime.files import Pathlike, write_whole
from spanloc.runtime.plain_text import as_text, from_text

MOST_ROWS = 1_048_575
"""Under the header of one of Excel's sheets."""

MOST_COSTS = 10_000_000
"""Rows of a table of costs, which is then about 400 MB."""

# Excel's own spelling of a character that XML cannot hold is _x0001_, which must be escaped too.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write(
    net: Any,
    plan: Plan | Curve,
    path: str | os.PathLike[str],
    *,
    within: Sequence[float | str] = (),
    what_if: Mapping[Facility, Solution | None] | None = None,
    alternatives: Series | None = None,
    by: str | None = None,
) -> None:
    """Write a Solution or an Evaluation as .csv, .geojson, .gpkg, .html, .json or .xlsx.

    `by` names a column of the demand, for each of whose values the findings are given too.
    What `curve` or `frontier` gave can be written as .csv, .html or .json.
    The file is written whole or not at all, and never over one that `net` was read from.
    """
    study = study_of(as_subject(net))
    if isinstance(plan, Sequence):
        if checked_bands(study, within) or what_if or alternatives or by:
            raise InputError("within, what_if, alternatives and by are for one plan, not a list")
        require_curve(plan)
        for each in plan:
            require_match(study, each)
        target = checked_target(path, CURVE_WRITERS, study.files)
        return save(target, CURVE_WRITERS[target.suffix.lower()](study, plan))
    report = Report(study, plan, checked_bands(study, within), what_if, alternatives, by)
    target = checked_output(report.study, path)
    save(target, WRITERS[target.suffix.lower()](report))


def as_csv(report: Report) -> bytes:
    """The demand's table, with the figures of each row's facility, and the positions last.

    The user's own columns stay out: read back, a `population` would be a second weight.
    """
    tables = PlanTables(report.study, report.plan, report.alternatives)
    columns = tables.demand_figures()
    columns = {demand_key(report.study): columns.pop("id"), **columns}
    if loading_of(report.plan) is not None:
        columns |= {f"facility_{x}": tables.of_facility(x) for x in ("load", "capacity", "spare")}
    if report.alternatives is not None:
        columns["facility_in_every_plan"] = tables.of_facility("in_every_plan") == 1
    if tables.has_positions:
        columns |= dict(zip("xy", tables.demand.shapes.T))
        columns |= {f"facility_{axis}": tables.of_facility(axis) for axis in "xy"}
    cells = (map(_cell, x) if isinstance(x, list) else plain_cells(x) for x in columns.values())
    return csv_bytes(chain([columns], zip(*cells)))


def _curve_as_csv(study: StudyData, curve: Curve) -> bytes:
    points, ruled = curve_points(study, curve), rule_columns(curve)
    later = curve_trips(study, curve)  # a column keeps its place, so these come last
    added = [name for name in later[0] if name not in points[0]]
    rows: list[list[Any]] = [["p", "objective", *points[0], "bound", "gap", "status", "facilities"]]
    rows[0] += [*ruled, *added]
    for plan, point, trips, *more in zip(curve, points, later, *ruled.values()):
        sites = map(_cell, [names_of(plan.facilities), *more])
        proof = plan.bound, plan.gap, plan.status
        rows.append(
            [plan.p, plan.objective, *point.values(), *proof, *sites, *map(trips.get, added)]
        )
    return csv_bytes(rows)


def costs_as_csv(study: StudyData) -> bytes:
    """A row for each pair, with the weights, and any capacities and marks of existing sites."""
    costs, columns = all_costs(study, MOST_COSTS), study.sites.columns
    about = {name: x for name, x in columns.items() if has_role(name, *ABOUT_SITES)}
    cost = {"m": "meters", "min": "minutes", None: "cost"}[study.words.unit]
    ids, further = (
        list(map(_cell, study.sites.ids)),
        [list(map(cell_text, x)) for x in about.values()],
    )
    header = ["origin", "destination", cost, "weight", *about]
    rows = (
        zip(repeat(_cell(label)), ids, row.tolist(), repeat(weight), *further)
        for label, row, weight in zip(study.demand.ids, costs, study.weights.tolist())
    )
    return csv_bytes(chain([header], chain.from_iterable(rows)))


def csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    # Without a byte order mark, Excel misreads letters beyond ASCII.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _json_bytes(value: dict[str, Any]) -> bytes:
    return (json.dumps(value, indent=1, allow_nan=False, default=str) + "\n").encode()


def _cell(label: Any) -> Any:
    return label if label is None or isinstance(label, numbers.Real) else as_text(str(label))


def check_workbook(study: StudyData) -> None:
    require("openpyxl", "xlsx")
    _require_rows_fit(len(study.weights))


def _require_rows_fit(rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"the demand needs {rows:,} rows, and a sheet of Excel has {MOST_ROWS:,}; "
            "write .csv or .gpkg instead"
        )


def as_workbook(report: Report) -> bytes:
    net, tables = report.study.network, PlanTables(report.study, report.plan, report.alternatives)
    _require_rows_fit(len(tables.demand.shapes))  # a split demand has several rows
    sheets = {"facilities": tables.facilities.columns, "demand": tables.demand.columns}
    if report.plan.closed:
        sheets["closed"] = tables.closed.columns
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
            cell.number_format = f"0.{'0' * (len(percent(value).partition('.')[2]) - 1)}%"
        elif isinstance(value, Rounded):
            cell = self._openpyxl.cell.WriteOnlyCell(self._sheet, float(value))
            cell.number_format = f"#,##0.{'0' * value.decimals}".rstrip(".")
        else:
            return value
        return cell


def _add_findings(book: _Book, report: Report) -> None:
    book.start("findings", [40, *[18] * 11])
    book.add_heading([question(report)])
    for line in (answer(report), *counted(report.plan)):
        book.add([line])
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


WRITERS: dict[str, Callable[[Report], bytes]] = {
    ".csv": as_csv,
    ".geojson": as_geojson,
    ".gpkg": as_geopackage,
    ".html": as_page,
    ".json": lambda report: _json_bytes(as_dict(report)),
    ".xlsx": as_workbook,
}

CURVE_WRITERS: dict[str, Callable[[StudyData, Curve], bytes]] = {
    ".csv": _curve_as_csv,
    ".html": curve_as_page,
    ".json": lambda study, curve: _json_bytes(curve_as_dict(study, curve)),
}

_CHECKS = {
    ".geojson": check_geojson,
    ".gpkg": check_geopackage,
    ".xlsx": check_workbook,
}
"""What refuses a format for a study, before any time is spent solving."""


def checked_output(study: StudyData, path: Pathlike) -> Path:
    target = checked_target(path, WRITERS, study.files)
    if check := _CHECKS.get(target.suffix.lower()):
        check(study)
    return target


def checked_target(path: Pathlike, suffixes: Iterable[str], inputs: Iterable[str]) -> Path:
    """The path, if a file of that kind may go there. Cheap, so it can be asked before a solve."""
    target = Path(os.path.expanduser(path))
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{target}: the name must end in one of: {', '.join(suffixes)}")
    if not target.parent.is_dir():
        raise InputError(f"{target}: its folder does not exist")
    if target.exists() and not target.is_file():
        raise InputError(f"{target}: it is not a regular file")
    if target.exists() and any(os.path.exists(x) and target.samefile(x) for x in inputs):
        raise InputError(f"{target}: this is an input, and is never overwritten")
    return target


def save(target: Path, data: bytes) -> None:
    try:
        write_whole(Path(os.path.realpath(target)), data)
    except OSError as error:
        raise InputError(f"{target}: {error.strerror}") from None


def write_folder(net: BaseNetwork, folder: Path) -> None:
    """Write a network whose labels are ints. The folder appears whole or not at all."""
    edges = (f"{u},{v},{length!r}\n" for (u, v), length in zip(net.edges, net.lengths.tolist()))
    nodes = (f"{label},{weight!r}\n" for label, weight in zip(net.labels, net.weights.tolist()))
    draft = folder.with_name(f".{folder.name}.{os.getpid()}.part")
    try:
        draft.mkdir(parents=True)
        (draft / "edges.csv").write_text("u,v,length\n" + "".join(edges))
        (draft / "nodes.csv").write_text("id,weight\n" + "".join(nodes))
        draft.rename(folder)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
