"""Lists of sites: typed out, in a file or a layer of points, or marked in a column."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spanloc.errors import InputError, quote
from spanloc.io.formats import LAYERS, format_of
from spanloc.io.gis.layers import read_layer
from spanloc.io.gis.points import (
    COORDINATES,
    file_and_layer,
    goes_by_position,
    layer_points,
    table_points,
)
from spanloc.io.gis.snapping import Points, snapped
from spanloc.io.plan_json import stored_plan
from spanloc.io.tables.delimited import SEPARATORS, split_rows
from spanloc.io.tables.table import from_rows
from spanloc.io.tables.workbook import sheet_as_csv
from spanloc.io.text import blamed_on, read_text
from spanloc.model.column_names import matches
from spanloc.model.network import Network, column_of, graph_of, protect_input
from spanloc.model.solution import CSV_HEADER, Facility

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

    def on(self, net: Network) -> list[Facility]:
        """The sites, by this network's labels."""
        new, existing = self.plan_on(net)
        return [*new, *existing]

    def plan_on(self, net: Network) -> tuple[list[Facility], list[Facility]]:
        """The new sites and the existing ones, which only a stored plan has."""
        label_of = {str(label): label for label in graph_of(net).labels}
        if self.content is None:
            return _typed(net, self.argument, label_of), []
        path = Path(self.argument[1:])
        protect_input(net, os.path.abspath(os.path.expanduser(path)))
        if isinstance(self.content, Points):
            return _nearest(net, self.content), []
        if self.content.lstrip().startswith("{"):
            return stored_plan(path, self.content, label_of)
        return _listed(net, path, self.content, label_of), []


def site_list(argument: str) -> SiteList:
    if not argument.startswith("@"):
        return SiteList(argument)
    path, name = file_and_layer(Path(os.path.expanduser(argument[1:])))
    kind = format_of(path)
    with blamed_on(path, kind):
        if kind not in LAYERS or kind == "geojson":
            text = sheet_as_csv(path) if kind == "xlsx" else read_text(path)
            if kind != "geojson" or '"Feature' not in text:  # a plan's suffix is .json too
                return SiteList(argument, text)
            if re.search(r'"role":\s*"demand"', text) and '"facility"' in text:
                raise _whole_plan(path)
        return SiteList(argument, layer_points(read_layer(path, "Point", name)))


def with_sites(net: Network, options: dict[str, Any]) -> dict[str, Any]:
    """The options, with each SiteList turned into this network's sites."""
    return {name: x.on(net) if isinstance(x, SiteList) else x for name, x in options.items()}


def _whole_plan(path: Path) -> InputError:
    return InputError(
        f"{path}: this shows all of a plan's demand, and is no list of sites; "
        "write the plan as .json to read it back"
    )


def _typed(net: Network, argument: str, label_of: dict[str, Any]) -> list[Facility]:
    if argument in label_of:
        return [label_of[argument]]
    if argument.startswith(COLUMN):
        return _marked(net, argument.removeprefix(COLUMN))
    return [label_of.get(name, name) for x in argument.split(",") if (name := x.strip())]


def _nearest(net: Network, points: Points) -> list[Facility]:
    return [graph_of(net).labels[i] for i in dict.fromkeys(snapped(points, net)[0].tolist())]


def _marked(net: Network, name: str) -> list[Facility]:
    sites = []
    for label, cell in zip(graph_of(net).labels, column_of(net, name)):
        mark = str(cell).strip().casefold()
        if mark in YES:
            sites.append(label)
        elif mark not in NO:
            raise InputError(f"{name} is {quote(cell)} at vertex {quote(label)}; it must be 1 or 0")
    return sites


def _listed(net: Network, path: Path, content: str, label_of: dict[str, Any]) -> list[Facility]:
    """Every cell of the file or, under a header, those of its id column or its points."""
    separator = max(SEPARATORS, key=content.lstrip().partition("\n")[0].count)
    rows = [(line, row) for line, row in split_rows(path, content, separator) if any(row)]
    header = [cell.strip() for cell in rows[0][1]] if rows else []
    if header == CSV_HEADER:
        raise _whole_plan(path)
    if not all(cell in label_of for cell in header if cell):
        if goes_by_position(header, net):
            return _nearest(net, table_points(from_rows(str(path), rows, COORDINATES, separator)))
        if matches(header, "id", None):
            table = from_rows(str(path), rows, {"id": None}, separator)
            cells = table.columns[table.key(None, label_of) or 0]
            rows = [(line, [cell]) for line, cell in zip(table.lines, cells)]
    names = [(line, cell.strip()) for line, row in rows for cell in row if cell.strip()]
    for line, name in names:
        if name not in label_of:
            raise InputError(f"{path}, line {line}: {quote(name)} is not a vertex of the network")
    return [label_of[name] for _, name in names]
