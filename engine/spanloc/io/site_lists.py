"""Lists of sites as the command line takes them: `a,b,c`, or `@FILE`."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spanloc.errors import InputError, quote
from spanloc.io.delimited import SEPARATORS, split_rows
from spanloc.io.table import matches
from spanloc.io.text import read_text
from spanloc.network import Network
from spanloc.solution import EdgePoint, Facility


@dataclass(frozen=True)
class SiteList:
    """An argument, with the text of the file that it names. A file holds labels or a JSON plan."""

    argument: str
    content: str | None = None

    def on(self, net: Network) -> list[Facility]:
        """The sites, by this network's labels."""
        label_of = {str(label): label for label in net._labels}
        if self.content is None:
            whole = self.argument in label_of
            given = [self.argument] if whole else [x.strip() for x in self.argument.split(",")]
            return [label_of.get(name, name) for name in given if name]
        path = Path(self.argument[1:])
        if self.content.lstrip().startswith("{"):
            return _from_plan(path, self.content, label_of)
        sites = []
        for line, name in _listed(path, self.content, label_of):
            if name not in label_of:
                raise InputError(
                    f"{path}, line {line}: {quote(name)} is not a vertex of the network"
                )
            sites.append(label_of[name])
        return sites


def site_list(argument: str) -> SiteList:
    is_file = argument.startswith("@")
    return SiteList(argument, read_text(Path(argument[1:]).expanduser()) if is_file else None)


def with_sites(net: Network, options: dict[str, Any]) -> dict[str, Any]:
    """The options, with each SiteList turned into this network's sites."""
    return {name: x.on(net) if isinstance(x, SiteList) else x for name, x in options.items()}


def _listed(path: Path, content: str, known: dict[str, Any]) -> list[tuple[int, str]]:
    """Every cell of the file or, under a header, those of its id column."""
    separator = max(SEPARATORS, key=content.lstrip().partition("\n")[0].count)
    rows = [(line, row) for line, row in split_rows(path, content, separator) if any(row)]
    header = rows[0][1] if rows else []
    if (column := matches(header, "id", None)) and header[column[0]].strip() not in known:
        rows = [(line, row[column[0] : column[0] + 1]) for line, row in rows[1:]]
    return [(line, cell.strip()) for line, row in rows for cell in row if cell.strip()]


def _from_plan(path: Path, content: str, known: dict[str, Any]) -> list[Facility]:
    def facility(entry: Any) -> Facility:
        if isinstance(entry, dict):
            return EdgePoint(facility(entry["u"]), facility(entry["v"]), float(entry["offset"]))
        if str(entry) not in known:
            raise InputError(f"{path}: {quote(entry)} is not a vertex of the network")
        return known[str(entry)]

    try:
        plan = json.loads(content)
        return [facility(entry) for entry in [*plan["facilities"], *plan.get("existing", [])]]
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not a spanloc plan ({error!r})") from None
