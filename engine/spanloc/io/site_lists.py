"""Lists of sites: typed out, in a file or a layer of points, or marked in a column."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spanloc.column_names import matches
from spanloc.errors import InputError, quote
from spanloc.io.delimited import SEPARATORS, split_rows
from spanloc.io.formats import LAYERS, format_of
from spanloc.io.geography import Points, snapped
from spanloc.io.layers import read_layer
from spanloc.io.lines import points_of
from spanloc.io.plan_json import facilities_in
from spanloc.io.text import blamed_on, read_text
from spanloc.network import Network
from spanloc.solution import Facility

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
        if isinstance(self.content, Points):
            return [net._labels[i] for i in dict.fromkeys(snapped(self.content, net)[0].tolist())]
        label_of = {str(label): label for label in net._labels}
        if self.content is not None:
            path = Path(self.argument[1:])
            read = facilities_in if self.content.lstrip().startswith("{") else _listed
            return read(path, self.content, label_of)
        if self.argument in label_of:
            return [label_of[self.argument]]
        if self.argument.startswith(COLUMN):
            return _marked(net, self.argument.removeprefix(COLUMN))
        return [label_of.get(name, name) for x in self.argument.split(",") if (name := x.strip())]


def site_list(argument: str) -> SiteList:
    if not argument.startswith("@"):
        return SiteList(argument)
    path = Path(os.path.expanduser(argument[1:]))
    kind = format_of(path)
    if kind not in LAYERS or kind == "geojson":
        text = read_text(path)
        if kind != "geojson" or '"Feature' not in text:  # a plan's suffix is .json too
            return SiteList(argument, text)
    with blamed_on(path, kind):
        return SiteList(argument, points_of(read_layer(path, "Point")))


def with_sites(net: Network, options: dict[str, Any]) -> dict[str, Any]:
    """The options, with each SiteList turned into this network's sites."""
    return {name: x.on(net) if isinstance(x, SiteList) else x for name, x in options.items()}


def _marked(net: Network, name: str) -> list[Facility]:
    sites = []
    for label, cell in zip(net._labels, net._column(name)):
        mark = str(cell).strip().casefold()
        if mark in YES:
            sites.append(label)
        elif mark not in NO:
            raise InputError(f"{name} is {quote(cell)} at vertex {quote(label)}; it must be 1 or 0")
    return sites


def _listed(path: Path, content: str, label_of: dict[str, Any]) -> list[Facility]:
    """Every cell of the file or, under a header, those of its id column."""
    separator = max(SEPARATORS, key=content.lstrip().partition("\n")[0].count)
    rows = [(line, row) for line, row in split_rows(path, content, separator) if any(row)]
    header = rows[0][1] if rows else []
    if (column := matches(header, "id", None)) and header[column[0]].strip() not in label_of:
        rows = [(line, row[column[0] : column[0] + 1]) for line, row in rows[1:]]
    names = [(line, cell.strip()) for line, row in rows for cell in row if cell.strip()]
    for line, name in names:
        if name not in label_of:
            raise InputError(f"{path}, line {line}: {quote(name)} is not a vertex of the network")
    return [label_of[name] for _, name in names]
