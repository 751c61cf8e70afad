"""Lists of sites as the command line takes them: `a,b,c`, or `@FILE`."""

import json
from pathlib import Path
from typing import Any

from spanloc.errors import InputError, quote
from spanloc.io.delimited import SEPARATORS, split_rows
from spanloc.io.table import matches
from spanloc.io.text import read_text
from spanloc.network import Network
from spanloc.solution import EdgePoint, Facility


def read_sites(net: Network, text: str) -> list[Facility]:
    """The sites that an argument names. A file holds labels, or a plan in JSON."""
    label_of = {str(label): label for label in net._labels}
    if not text.startswith("@") or text in label_of:
        given = [text] if text in label_of else [part.strip() for part in text.split(",")]
        return [label_of.get(name, name) for name in given if name]
    path = Path(text[1:]).expanduser()
    content = read_text(path)
    if content.lstrip().startswith("{"):
        return _from_plan(path, content, label_of)
    sites = []
    for line, name in _listed(path, content, label_of):
        if name not in label_of:
            raise InputError(f"{path}, line {line}: {quote(name)} is not a vertex of the network")
        sites.append(label_of[name])
    return sites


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
