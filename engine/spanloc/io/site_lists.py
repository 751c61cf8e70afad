"""Lists of sites: typed out, marked in a column, or in a table, a layer or a stored plan."""

import os
import re
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spanloc.errors import InputError, quote, warn
from spanloc.io.archives import ZIP
from spanloc.io.formats import LAYERS, format_of
from spanloc.io.gis import points
from spanloc.io.gis.layers import GEOJSON, Layer, read_layer
from spanloc.io.gis.snapping import Points, snapped
from spanloc.io.places.ids import VERTEX_NAMES
from spanloc.io.tables.cells import NO, YES, numbers
from spanloc.io.tables.delimited import Rows, separator_of, split_rows
from spanloc.io.tables.margins import data_rows, place_margins, trimmed
from spanloc.io.tables.spellings import spelt_as
from spanloc.io.tables.table import TITLE_ROWS, Table, from_rows
from spanloc.io.tables.workbook import sheet_as_csv
from spanloc.io.text import blamed_on, parse_json, read_bytes, read_text
from spanloc.model.checks import is_blank
from spanloc.model.column_names import matches, plain_name, position_columns
from spanloc.model.graph import LabelledGraph
from spanloc.model.scalars import amount
from spanloc.model.solution import FORMAT, EdgePoint, Facility, is_plan_header
from spanloc.model.study import StudyData, protect_file, study_of

Sites = list[Facility]

COLUMN = "column:"


def read_sites(
    net: Any, source: str | os.PathLike[str], *, encoding: str | None = None
) -> list[Facility]:
    """The sites in a file, for `candidates`, `existing` or `evaluate`.

    The file holds labels (for a Study, site ids), a table with an id column, a plan in JSON, or a
    layer of points, which go to their nearest vertices. "column:NAME" means the sites marked in
    that column of the nodes' or the sites' table, with 1, true, yes or x.
    `encoding` is as in `read`.
    """
    is_column = isinstance(source, str) and source.startswith(COLUMN)
    argument = os.fspath(source) if is_column else f"@{os.fspath(source)}"
    return site_list(argument, encoding=encoding).on(net)


@dataclass(frozen=True)
class SiteList:
    """An argument of the command, with the content of the file that it names."""

    argument: str
    content: str | Points | None = None
    more: tuple["SiteList", ...] = ()
    """The lists from repeats of the option, which add to this one."""
    amounts: tuple[float, ...] | None = None
    """For each point of a layer, its value in the column that `site_list` was asked to keep."""

    @property
    def stated(self) -> Any:
        """All that decides which sites these are."""
        own: Any = self.content or self.argument
        if isinstance(own, Points):  # stored sweeps know points by these alone
            own = own.source, own.xy, own.crs, *(self.amounts or ())
        return [own, *(other.stated for other in self.more)] if self.more else own

    def on(self, net: Any) -> Sites:
        """The sites, by the ids that this Network or Study has for them."""
        new, existing = self.plan_on(net)
        return [*new, *existing, *(site for other in self.more for site in other.on(net))]

    def plan_on(self, net: Any) -> tuple[Sites, Sites]:
        """The new sites and the existing ones, which only a stored plan has."""
        study = study_of(net)
        label_of = {str(label): label for label in study.sites.ids}
        if self.content is None:
            return _typed(study, self.argument, label_of), []
        path = Path(self.argument[1:])
        protect_file(net, os.path.abspath(os.path.expanduser(path)))
        if isinstance(self.content, Points):
            return list(dict.fromkeys(_nearest(study, self.content))), []
        if _is_plan(self.content):
            return _stored_plan(study, path, self.content, label_of)
        sites, _, by_position = _listed(study, path, self.content, label_of)
        return list(dict.fromkeys(sites)) if by_position else sites, []

    def column_on(self, net: Any, name: str, decimal: str | None) -> list[tuple[Facility, float]]:
        """Each row's site and number, if this list's own file has the column. A blank is NaN."""
        study = study_of(net)
        if isinstance(self.content, Points):
            return list(zip(_nearest(study, self.content), self.amounts or ()))
        if self.content is None or _is_plan(self.content):
            return []
        label_of = {str(label): label for label in study.sites.ids}
        sites, table, _ = _listed(study, Path(self.argument[1:]), self.content, label_of)
        if table is None or not (found := _named(table.header, name)):
            return []
        return list(zip(sites, numbers(table, found[0], decimal, np.nan).tolist(), strict=True))


def site_list(
    argument: str, *repeats: str, encoding: str | None = None, column: Any = None
) -> SiteList:
    """Of a layer's fields, only the one that `column` names is kept."""
    more = tuple(site_list(repeat, encoding=encoding, column=column) for repeat in repeats)
    if not argument.startswith("@"):
        return SiteList(argument, None, more)
    path, name = _file_and_layer(argument)
    if (text := _text_of(path, encoding)) is not None:
        return SiteList(argument, text, more)
    with blamed_on(path, format_of(path)):
        layer = read_layer(path, "Point", name, encoding=encoding)
        return SiteList(argument, points.layer_points(layer), more, _field(layer, column))


def _named(header: list[str], name: Any) -> list[int]:
    return matches(header, "weight", name.removeprefix(COLUMN)) if isinstance(name, str) else []


def _field(layer: Layer, name: Any) -> tuple[float, ...] | None:
    """By point. The points of one feature share its value."""
    if not (found := _named(names := list(layer.fields), name)):
        return None
    cells, parts = layer.cells(names[found[0]]), np.bincount(layer.feature)[layer.feature].tolist()
    return tuple(
        np.nan if is_blank(cell) else amount(cell, f"{layer.where(k)}: {name}") / parts[k]
        for k, cell in enumerate(cells)
    )


def holds_places(argument: str, encoding: str | None = None) -> bool:
    """Whether this is a file that says where its sites are, and does not merely name them."""
    if not argument.startswith("@"):
        return False
    path, _ = _file_and_layer(argument)
    if (text := _text_of(path, encoding)) is None:
        return True
    header = [] if _is_plan(text) else _rows_of(path, text)[0]
    names_vertices = any(plain_name(name) in VERTEX_NAMES for name in header)
    return names_vertices or all(matches(header, axis, None) for axis in ("x", "y"))


def _file_and_layer(argument: str) -> tuple[Path, str | None]:
    return points.file_and_layer(Path(os.path.expanduser(argument[1:])))


def _text_of(path: Path, encoding: str | None) -> str | None:
    """The text of a list, a table or a plan. None for a layer."""
    kind = format_of(path)
    if kind in LAYERS and (kind != "geojson" or read_bytes(path, 4) == ZIP):
        return None
    if path.suffix.lower() == ".json":  # a stored plan is UTF-8, whatever the other files are
        encoding = None
    with blamed_on(path, kind):
        text = sheet_as_csv(path) if kind == "xlsx" else read_text(path, encoding)
    if kind != "geojson" or not re.search(GEOJSON, text):  # a plan's suffix is .json too
        return text
    if re.search(r'"role":\s*"demand"', text) and '"facility"' in text:
        raise _whole_plan(path)
    return None


def _is_plan(text: str) -> bool:
    return text.lstrip().startswith("{")


def _whole_plan(path: Path) -> InputError:
    return InputError(
        f"{path}: this shows all of a plan's demand, and is no list of sites; "
        "write the plan as .json to read it back"
    )


def _unknown(study: StudyData, where: object, name: Any) -> InputError:
    known = "a site of the study" if study.sites_are_listed else "a vertex of the network"
    return InputError(f"{where}: {quote(name)} is not {known}")


def _typed(study: StudyData, argument: str, label_of: dict[str, Any]) -> Sites:
    if argument in label_of:
        return [label_of[argument]]
    if argument.startswith(COLUMN):
        return _marked(study, argument.removeprefix(COLUMN))
    if Path(argument).suffix and os.path.isfile(argument) and "," not in argument:
        raise InputError(f"{quote(argument)} is not {study.a_site}; for the file, give @{argument}")
    names = [name for x in argument.split(",") if (name := x.strip())]
    return [label_of.get(name, name) for name in spelt_as(label_of, names)]


def _nearest(study: StudyData, places: Points) -> Sites:
    if (net := study.network) is None or study.sites_are_listed:
        raise InputError(
            f"{places.source}: the study has sites of its own, so list their ids, not points; "
            "or give this layer as the sites"
        )
    return [net.labels[i] for i in snapped(places, net)[0].tolist()]


def _marked(study: StudyData, name: str) -> Sites:
    sites, noun = [], "site" if study.sites_are_listed else "vertex"
    for label, cell in zip(study.sites.ids, study.site_column(name)):
        mark = str(cell).strip().casefold()
        if mark in YES:
            sites.append(label)
        elif mark not in NO:
            raise InputError(f"{name} is {quote(cell)} at {noun} {quote(label)}; it must be 1 or 0")
    return sites


def _rows_of(path: Path, content: str) -> tuple[list[str], Rows, str]:
    """The first row under any titles, the rows from there with their lines, and the separator."""
    # Only the first line counts, as the labels of a plain list may hold bars or semicolons.
    separator = separator_of(content.lstrip().partition("\n")[0], {})
    rows = [(line, row) for line, row in split_rows(path, content, separator) if any(row)]
    rows = rows[_title_count(rows) :]
    header = [cell.strip() for cell in rows[0][1]] if rows else []
    if is_plan_header(header):
        raise _whole_plan(path)
    return header, rows, separator


def _title_count(rows: Rows) -> int:
    """How many lone cells stand above a header of several columns. In a plain list, none."""
    for count, (_, row) in enumerate(rows[:TITLE_ROWS]):
        if sum(bool(cell.strip()) for cell in row) > 1:
            return count if matches(row, "id", None) or position_columns(row) else 0
    return 0


class _Listed(NamedTuple):
    sites: Sites
    table: Table | None
    """With a row for each of the sites, if the file has a header."""
    by_position: bool = False


def _listed(study: StudyData, path: Path, content: str, label_of: dict[str, Any]) -> _Listed:
    """Every cell of the file or, under a header, each row's id or point."""
    header, rows, separator = _rows_of(path, content)
    table = None
    if not all(cell in label_of for cell in header if cell):
        net = None if study.sites_are_listed else study.network
        if net is not None and points.goes_by_position(header, net):
            table = from_rows(str(path), rows, points.COORDINATES, separator)
            table = _reported(trimmed(table, place_margins(table, [])))
            return _Listed(_nearest(study, points.table_points(table)), table, by_position=True)
        if matches(header, "id", None):
            table = from_rows(str(path), rows, {"id": None}, separator)
            key = table.key(None, label_of) or 0
            table = _reported(data_rows(table, [key], label_of))
            cells = table.columns[key]
            rows = [(line, [cell]) for line, cell in zip(table.lines, cells)]
            named = [bool(cell.strip()) for cell in cells]
            columns = [list(compress(column, named)) for column in table.columns]
            table = replace(table, columns=columns, lines=list(compress(table.lines, named)))
    names = [(line, cell.strip()) for line, row in rows for cell in row if cell.strip()]
    spelt = spelt_as(label_of, [name for _, name in names])
    for (line, _), name in zip(names, spelt):
        if name not in label_of:
            raise _unknown(study, f"{path}, line {line}", name)
    return _Listed([label_of[name] for name in spelt], table)


def _reported(table: Table) -> Table:
    """A list of sites has no notes to keep, so a row that is left out is a warning."""
    for note in table.notes:
        warn(note)
    return table


def _stored_plan(
    study: StudyData, path: Path, content: str, label_of: dict[str, Any]
) -> tuple[Sites, Sites]:
    """The new and the existing facilities. Labels are matched as text."""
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
