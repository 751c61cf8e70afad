"""Lists of sites: typed out, marked in a column, or in a table, a layer or a stored plan."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spanloc.errors import InputError, quote
from spanloc.io.formats import LAYERS, format_of
from spanloc.io.gis import points
from spanloc.io.gis.layers import read_layer
from spanloc.io.gis.snapping import Points, snapped
from spanloc.io.tables.delimited import SEPARATORS, split_rows
from spanloc.io.tables.table import from_rows
from spanloc.io.tables.workbook import sheet_as_csv
from spanloc.io.text import blamed_on, parse_json, read_text
from spanloc.model.column_names import matches
from spanloc.model.network import Network, column_of, protect_input
from spanloc.model.solution import CSV_HEADER, FORMAT, EdgePoint, Facility

Sites = list[Facility]

COLUMN = "column:"
YES, NO = {"1", "1.0", "true", "yes", "y", "x"}, {"", "0", "0.0", "false", "no", "n", "none", "nan"}


def read_sites(net: Network, source: str | os.PathLike[str]) -> list[Facility]:
    """The sites in a file, for `candidates`, `existing` or `evaluate`.

    The file holds labels, a table with an id column, a plan in JSON, or a layer of points, which
    go to their nearest vertices. "column:NAME" means the vertices marked in that column of the
    nodes table, with 1, true, yes or x.
    """
    is_column = isinstance(source, str) and source.startswith(COLUMN)
    return site_list(os.fspath(source) if is_column else f"@{os.fspath(source)}").on(net)


@dataclass(frozen=True)
class SiteList:
    """An argument of the command, with the content of the file that it names."""

    argument: str
    content: str | Points | None = None

    def on(self, net: Network) -> Sites:
        """The sites, by this network's labels."""
        new, existing = self.plan_on(net)
        return [*new, *existing]

    def plan_on(self, net: Network) -> tuple[Sites, Sites]:
        """The new sites and the existing ones, which only a stored plan has."""
        label_of = {str(label): label for label in net.labels}
        if self.content is None:
            return _typed(net, self.argument, label_of), []
        path = Path(self.argument[1:])
        protect_input(net, os.path.abspath(os.path.expanduser(path)))
        if isinstance(self.content, Points):
            return _nearest(net, self.content), []
        if self.content.lstrip().startswith("{"):
            return _stored_plan(path, self.content, label_of)
        return _listed(net, path, self.content, label_of), []


def site_list(argument: str) -> SiteList:
    if not argument.startswith("@"):
        return SiteList(argument)
    path, name = points.file_and_layer(Path(os.path.expanduser(argument[1:])))
    kind = format_of(path)
    with blamed_on(path, kind):
        if kind not in LAYERS or kind == "geojson":
            text = sheet_as_csv(path) if kind == "xlsx" else read_text(path)
            if kind != "geojson" or '"Feature' not in text:  # a plan's suffix is .json too
                return SiteList(argument, text)
            if re.search(r'"role":\s*"demand"', text) and '"facility"' in text:
                raise _whole_plan(path)
        return SiteList(argument, points.layer_points(read_layer(path, "Point", name)))


def with_sites(net: Network, options: dict[str, Any]) -> dict[str, Any]:
    """The options, with each SiteList turned into this network's sites."""
    return {name: x.on(net) if isinstance(x, SiteList) else x for name, x in options.items()}


def _whole_plan(path: Path) -> InputError:
    return InputError(
        f"{path}: this shows all of a plan's demand, and is no list of sites; "
        "write the plan as .json to read it back"
    )


def _typed(net: Network, argument: str, label_of: dict[str, Any]) -> Sites:
    if argument in label_of:
        return [label_of[argument]]
    if argument.startswith(COLUMN):
        return _marked(net, argument.removeprefix(COLUMN))
    return [label_of.get(name, name) for x in argument.split(",") if (name := x.strip())]


def _nearest(net: Network, places: Points) -> Sites:
    return [net.labels[i] for i in dict.fromkeys(snapped(places, net)[0].tolist())]


def _marked(net: Network, name: str) -> Sites:
    sites = []
    for label, cell in zip(net.labels, column_of(net, name)):
        mark = str(cell).strip().casefold()
        if mark in YES:
            sites.append(label)
        elif mark not in NO:
            raise InputError(f"{name} is {quote(cell)} at vertex {quote(label)}; it must be 1 or 0")
    return sites


def _listed(net: Network, path: Path, content: str, label_of: dict[str, Any]) -> Sites:
    """Every cell of the file or, under a header, those of its id column or its points."""
    separator = max(SEPARATORS, key=content.lstrip().partition("\n")[0].count)
    rows = [(line, row) for line, row in split_rows(path, content, separator) if any(row)]
    header = [cell.strip() for cell in rows[0][1]] if rows else []
    if header == CSV_HEADER:
        raise _whole_plan(path)
    if not all(cell in label_of for cell in header if cell):
        if points.goes_by_position(header, net):
            table = from_rows(str(path), rows, points.COORDINATES, separator)
            return _nearest(net, points.table_points(table))
        if matches(header, "id", None):
            table = from_rows(str(path), rows, {"id": None}, separator)
            cells = table.columns[table.key(None, label_of) or 0]
            rows = [(line, [cell]) for line, cell in zip(table.lines, cells)]
    names = [(line, cell.strip()) for line, row in rows for cell in row if cell.strip()]
    for line, name in names:
        if name not in label_of:
            raise InputError(f"{path}, line {line}: {quote(name)} is not a vertex of the network")
    return [label_of[name] for _, name in names]


def _stored_plan(path: Path, content: str, label_of: dict[str, Any]) -> tuple[Sites, Sites]:
    """The new and the existing facilities. Labels are matched as text."""

    def label(entry: Any) -> Any:
        name = str(_as_tuples(entry))
        if name not in label_of:
            raise InputError(f"{path}: {quote(entry)} is not a vertex of the network")
        return label_of[name]

    def facility(entry: Any) -> Facility:
        if isinstance(entry, dict):
            return EdgePoint(label(entry["u"]), label(entry["v"]), float(entry["offset"]))
        return label(entry)

    with blamed_on(path, "spanloc plan"):
        plan = parse_json(path, content)
        if plan.get("format", FORMAT) > FORMAT:
            raise InputError(f"{path}: format {plan['format']} needs a newer spanloc")
        new, existing = plan["facilities"], plan.get("existing", [])
        return list(map(facility, new)), list(map(facility, existing))


def _as_tuples(entry: Any) -> Any:
    """JSON stores a label that is a tuple as a list."""
    return tuple(map(_as_tuples, entry)) if isinstance(entry, list) else entry
