"""Lists of sites: typed out, marked in a column, or in a table, a layer or a stored plan."""

import csv
import io
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.io.delimited import delimited_table, separator_of, split_rows
from spanloc.io.formats import LAYERS, file_and_layer, format_of, open_table, suffix_of
from spanloc.io.hints import Hints
from spanloc.io.ids import positions_in
from spanloc.io.layers import GEOJSON
from spanloc.io.margins import TITLE_ROWS, data_rows
from spanloc.io.nodes import key_columns
from spanloc.io.places import has_positions, place_roles
from spanloc.io.roles import header_score, ranked
from spanloc.io.table import Table, marked
from spanloc.io.text import blamed_on, parse_json, read_bytes, read_text
from spanloc.io.workbook import read_sheets
from spanloc.model.arguments import number_or_column
from spanloc.model.checks import as_written, cell_text
from spanloc.model.facilities import FORMAT, EdgePoint, Facility, is_plan_header
from spanloc.model.graph import LabelledGraph
from spanloc.model.study import StudyData, protect_file, study_of
from spanloc.runtime.plain_text import from_text

COLUMN = "column:"


@dataclass(frozen=True)
class SiteList:
    """An argument of the command, with the content of the file that it names."""

    argument: str
    content: str | Table | None = None
    more: tuple["SiteList", ...] = ()
    """The lists from repeats of the option, which add to this one."""

    @property
    def parts(self) -> list["SiteList"]:
        return [replace(self, more=()), *self.more]

    @property
    def stated(self) -> Any:
        """All that decides which sites these are."""
        own: Any = self.content or self.argument
        if isinstance(own, Table):
            shapes = [] if own.geometries is None else list(map(str, own.geometries))
            own = own.header, list(map(own.text, range(len(own.header)))), shapes, own.crs
        return [own, *(other.stated for other in self.more)] if self.more else own

    @property
    def _path(self) -> Path:
        return file_and_layer(self.argument[1:])[0]

    def table(self, study: StudyData | None = None, decimal: str | None = None) -> Table | None:
        """Its file's rows, if they have a header. A first row of the study's sites is none."""
        if isinstance(self.content, str):
            if _is_plan(self.content) or not (header := _header(self._path, self.content)):
                return None
            if study is not None and positions_in(study.sites.ids, header).min() >= 0:
                return None
            table = delimited_table(str(self._path), self.content, _ROLES, decimal)
            table = replace(table, files=(os.path.abspath(self._path),))
            return open_table(table, "sites", _ROLES, Hints(decimal=decimal))
        return self.content

    def named_on(self, net: Any, decimal: str | None = None) -> tuple[list[Any], list[Facility]]:
        """The sites that it names, and the existing ones, which only a stored plan has."""
        study = study_of(net)
        if self.content is None:
            return _typed(study, self.argument), []
        protect_file(net, os.path.abspath(self._path))
        if (table := self.table(study, decimal)) is not None:
            return named_rows(study, table)[0], []
        assert isinstance(self.content, str)
        if _is_plan(self.content):
            return _stored_plan(study, self._path, self.content)
        return _listed(study, self._path, self.content), []


_ROLES = place_roles("sites", Hints())


def site_list(argument: str, *repeats: str, encoding: str | None = None) -> SiteList:
    more = tuple(site_list(repeat, encoding=encoding) for repeat in repeats)
    return SiteList(argument, _content(argument, encoding), more)


def _content(argument: str, encoding: str | None) -> str | Table | None:
    """The text of a list, a table or a plan; or a layer."""
    if not argument.startswith("@"):
        return None
    path, part = file_and_layer(argument[1:])
    kind = format_of(path)
    with blamed_on(path, kind):
        if kind == "xlsx":
            return _sheet_as_csv(path, part)
        is_json = kind == "geojson" and not read_bytes(path, 2).startswith(b"PK")
        if is_json or kind not in (*LAYERS, "parquet"):
            # A stored plan is UTF-8, whatever the other files are.
            text = read_text(path, None if suffix_of(path) == ".json" else encoding)
            if not is_json or not re.search(GEOJSON, text):
                return text
            if re.search(r'"role":\s*"demand"', text) and '"facility"' in text:
                raise _whole_plan(path)
    return open_table(argument[1:], "sites", _ROLES, Hints(encoding=encoding))


def _sheet_as_csv(path: Path, title: str | None) -> str:
    """Each row is on the line of its number."""
    sheets, text = read_sheets(path), io.StringIO()
    if (title := title or (next(iter(sheets)) if len(sheets) == 1 else None)) not in sheets:
        fix = f"choose one with {path.name}:SHEET"
        raise InputError(f"{path}: expected one sheet among {name_some(list(sheets))}; {fix}")
    rows = dict(sheets[title])
    lines = (map(cell_text, rows.get(number, [])) for number in range(1, max(rows) + 1))
    csv.writer(text, lineterminator="\n").writerows(lines)
    return text.getvalue()


def _is_plan(text: str) -> bool:
    return text.lstrip().startswith("{")


def _whole_plan(path: Path) -> InputError:
    return InputError(
        f"{path}: this shows all of a plan's demand, and is no list of sites; "
        "write the plan as .json to read it back"
    )


def _unknown(study: StudyData, where: object, name: Any) -> InputError:
    return InputError(f"{where}: {quote(name)} is not {study.a_site}")


def marked_sites(study: StudyData, name: str) -> list[Facility]:
    """Those with 1, true, yes or x in this column."""
    ids, noun = study.sites.ids, "site" if study.sites_are_listed else "vertex"
    rows = marked(study.site_column(name), name, lambda i: f"{noun} {quote(ids[i])}").nonzero()[0]
    return [ids[row] for row in rows.tolist()]


def _sites_with(study: StudyData, name: str, value: str) -> list[Facility]:
    """Those with this value in the column, or with any of several between commas."""
    cells = list(map(as_written, study.site_column(name)))
    known, wanted = dict.fromkeys(cells), set()
    listed = [x for part in value.split(",") if (x := part.strip())]
    for given in [value] if value in known or not listed else listed:
        found = [x for x in known if _spelling(x) == _spelling(given)]
        if not (found := found or [x for x in known if _is_same_number(x, given)]):
            raise InputError(
                f"no site has {quote(given)} in the column {quote(name)}; "
                f"it has: {name_some(list(known), 12)}"
            )
        wanted.update(found)
    return [site for site, cell in zip(study.sites.ids, cells) if cell in wanted]


def _spelling(cell: str) -> str:
    """The same for Yes and yes, and for 1 and 1.0. Codes such as 01 and 1.10 stay apart."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", cell.casefold())


def _is_same_number(cell: str, given: str) -> bool:
    return isinstance(number := number_or_column(given), float) and number == number_or_column(cell)


def _typed(study: StudyData, argument: str) -> list[Facility]:
    ids = study.sites.ids
    if (whole := positions_in(ids, [argument])[0]) >= 0:
        return [ids[whole]]
    if argument.startswith(COLUMN):
        name = argument.removeprefix(COLUMN)
        if "=" not in name or name.lower() in map(str.lower, study.sites.columns):
            return marked_sites(study, name)
        return _sites_with(study, *map(str.strip, name.split("=", 1)))
    if Path(argument).suffix and os.path.isfile(argument) and "," not in argument:
        raise InputError(f"{quote(argument)} is not {study.a_site}; for the file, give @{argument}")
    names = [name for x in argument.split(",") if (name := x.strip())]
    return [name if i < 0 else ids[i] for name, i in zip(names, positions_in(ids, names).tolist())]


def _cells(path: Path, content: str) -> list[tuple[int, list[str]]]:
    # Only the first line counts, as the labels of a plain list may hold bars or semicolons.
    separator = separator_of(content.lstrip().partition("\n")[0], {})
    rows = split_rows(path, content, separator)
    return [
        (line, cells) for line, row in rows if (cells := list(filter(None, map(str.strip, row))))
    ]


def _header(path: Path, content: str) -> list[str] | None:
    """The first row, or the first of several cells under titles, if it has a column's name."""
    opening = "\n".join(content.split("\n", TITLE_ROWS)[:TITLE_ROWS]).replace('"', "")
    rows = [cells for _, cells in _cells(path, opening)]
    for row in (*[row for row in rows if len(row) > 1][:1], *rows[:1]):
        if is_plan_header(row):
            raise _whole_plan(path)
        if header_score(row, {**_ROLES, "geometry": None}):
            return row
    return None


def _listed(study: StudyData, path: Path, content: str) -> list[Facility]:
    """Every cell of a file with no header."""
    names = [(line, from_text(cell)) for line, row in _cells(path, content) for cell in row]
    found = positions_in(study.sites.ids, [name for _, name in names]).tolist()
    for (line, name), i in zip(names, found):
        if i < 0:
            raise _unknown(study, f"{path}, line {line}", name)
    return [study.sites.ids[i] for i in found]


def named_rows(study: StudyData, table: Table) -> tuple[list[Facility], Table]:
    """The site that each row names, and those rows."""
    ids, columns = study.sites.ids, key_columns(table.header)
    key = table.naming(ids, columns)
    key = table.naming(ids, ranked(table.header, "id")) if key is None else key
    if key is None and has_positions(table):
        raise InputError(
            f"{table.source}: its rows name no site of the study; list the sites' ids, not points, "
            "or give this table as the sites"
        )
    key = [*columns, *ranked(table.header, "id"), 0][0] if key is None else key
    table = data_rows(table, [key], ids)
    for note in table.notes:  # a list of sites has no notes to keep
        warn(note)
    if len(table) and (blank := table.blanks(key)).any():
        raise table.fault(int(blank.argmax()), f"{table.header[key]} is empty")
    found = table.found_in(ids, key) if len(table) else np.empty(0, np.int64)
    if len(lost := np.flatnonzero(found < 0)):
        raise _unknown(study, table.where(lost[0]), table.text(key)[lost[0]])
    return [ids[i] for i in found.tolist()], table


def _stored_plan(study: StudyData, path: Path, content: str) -> tuple[list[Any], list[Facility]]:
    """The new and the existing facilities. Labels are matched as text."""
    label_of = {str(label): label for label in study.sites.ids}
    vertices = study.ways.labels if isinstance(study.ways, LabelledGraph) else ()
    vertex_of = label_of if study.is_network else {str(label): label for label in vertices}

    def facility(entry: Any, known: dict[str, Any] = label_of) -> Facility:
        if isinstance(entry, dict):
            u, v = facility(entry["u"], vertex_of), facility(entry["v"], vertex_of)
            return EdgePoint(u, v, float(entry["offset"]))
        if (name := str(_as_tuples(entry))) not in known:
            raise _unknown(study, path, entry)
        return known[name]

    with blamed_on(path, "spanloc plan"):
        plan = parse_json(path, content)
        if plan.get("format", FORMAT) > FORMAT:
            raise InputError(f"{path}: format {plan['format']} needs a newer spanloc")
        new, existing = plan["facilities"], plan.get("existing", [])
        return list(map(facility, new)), list(map(facility, existing))


def _as_tuples(entry: Any) -> Any:
    """JSON stores a label that is a tuple as a list."""
    return tuple(map(_as_tuples, entry)) if isinstance(entry, list) else entry
