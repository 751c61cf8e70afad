"""Costs from a file: CSV, a workbook, a layer's table, or the JSON of OSRM's table service."""

import re
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from spanloc.errors import InputError, name_some, quote
from spanloc.io.costs import layouts
from spanloc.io.costs.frames import from_fields
from spanloc.io.costs.ids import distinct_ids
from spanloc.io.costs.matrices import Costs, checked_matrix, from_array
from spanloc.io.formats import LAYERS, format_of
from spanloc.io.gis.layers import read_fields, sidecars
from spanloc.io.gis.points import file_and_layer
from spanloc.io.hints import Hints
from spanloc.io.tables.cells import as_labels, merged_spellings, names, numbers
from spanloc.io.tables.delimited import Rows, separator_of, split_rows
from spanloc.io.tables.margins import matrix_margins, pair_margins, trimmed
from spanloc.io.tables.spellings import respelt
from spanloc.io.tables.table import TITLE_ROWS, Table, Wanted, from_rows
from spanloc.io.tables.workbook import read_sheets
from spanloc.io.text import blamed_on, parse_json, read_bytes, read_text
from spanloc.model.column_names import require_column
from spanloc.runtime.arrays import Floats

_UNREACHABLE = {"", "NA", "N/A", "#N/A", "n/a", "NULL", "null", "<Null>", "None", "<NA>"}
_NUMBER = re.compile(r"[+-]?[\d.,]+([eE][+-]?\d+)?|inf|nan", re.IGNORECASE)


def from_file(given: Path, hints: Hints) -> Costs:
    path, part = file_and_layer(given.expanduser())
    kind = format_of(path)
    with blamed_on(path, kind):
        if _is_json(path) and "features" not in (
            content := parse_json(path, read_text(path, hints.encoding))
        ):
            costs = _from_osrm(str(path), content, hints)
        elif kind in LAYERS:
            costs = from_fields(str(path), read_fields(path, part, hints.encoding), hints)
        elif kind == "xlsx":
            costs = _from_workbook(path, hints)
        else:
            costs = _from_text(path, hints)
    return replace(costs, files=tuple(str(x.absolute()) for x in (path, *sidecars(path))))


def _is_json(path: Path) -> bool:
    return path.suffix.lower() == ".json" or read_bytes(path, 64).lstrip().startswith(b"{")


def _from_osrm(source: str, content: object, hints: Hints) -> Costs:
    if not isinstance(content, dict):
        return from_array(content, source)
    found = [name for name in ("durations", "distances") if name in content]
    if not found:
        said = f" (it says {quote(content['message'])})" if "message" in content else ""
        raise InputError(f"{source}: the JSON has no 'durations' or 'distances'{said}")
    if hints.u is not None or hints.v is not None:
        raise InputError(f"{source}: u and v do not apply to it; its sources are the demand")
    if hints.length is None and len(found) > 1:
        fix = "name one with length= or --length-column"
        raise InputError(f"{source}: {name_some(found)} could each be the costs; {fix}")
    name = found[require_column(source, found, "length", hints.length or found[0])]
    layout = f"sources are demand, destinations are sites, and costs are {quote(name)}"
    return replace(from_array(content[name], source), layout=layout)


def _from_text(path: Path, hints: Hints) -> Costs:
    text = read_text(path, hints.encoding)
    source, separator = str(path), separator_of(text, {})
    rest = split_rows(path, text, separator)
    opening = list(islice(rest, TITLE_ROWS))
    rows = chain(opening, rest)
    if wanted := _long_header(source, [row for _, row in opening], hints):
        return _long(from_rows(source, rows, wanted, separator), wanted, hints)
    return _wide(_wide_table(source, list(rows), separator), hints)


def _from_workbook(path: Path, hints: Hints) -> Costs:
    sheets = read_sheets(path)
    titles = [title for title in sheets if title.strip().lower() == "costs"] or list(sheets)
    if len(titles) > 1:
        problem = f"sheets {name_some(titles)} could each hold the costs"
        raise InputError(f"{path}: {problem}; call the right one 'costs'")
    source, rows = f"{path}, sheet {quote(titles[0])}", sheets[titles[0]]
    if wanted := _long_header(source, [row for _, row in rows[:TITLE_ROWS]], hints):
        return _long(from_rows(source, rows, wanted, row_word="row"), wanted, hints)
    width = max(len(row) for _, row in rows[:TITLE_ROWS])  # a sheet stores no empty cells
    rows = [(line, row + [""] * (width - len(row))) for line, row in rows]
    return _wide(_wide_table(source, rows, ",", "row"), hints)


def _long_header(source: str, opening: list[list[str]], hints: Hints) -> Wanted | None:
    """The names of the three columns, if one of the opening rows heads a long table."""

    def score(row: list[str]) -> tuple[int, bool]:
        roles = layouts.LongColumns._fields
        return sum(bool(layouts.candidates(row, x, hints)) for x in roles), sum(map(bool, row)) > 1

    header = max(([cell.strip() for cell in row] for row in opening), key=score)
    if not layouts.is_long(header, hints):
        return None
    chosen = layouts.long_columns(source, header, hints)
    return {role: header[i] for role, i in chosen._asdict().items()}


def _long(table: Table, wanted: Wanted, hints: Hints) -> Costs:
    u, v, length = (table.require(*role) for role in wanted.items())
    if not table.lines:
        raise InputError(f"{table.source}: there are no costs under the header")
    table = trimmed(table, pair_margins(table.columns, u, v, table.where))
    ends = [layouts.numbered(names(table, column)) for column in (u, v)]
    costs = layouts.long_costs(
        table.source,
        [table.header[column] for column in (u, v, length)],
        [merged_spellings(ids, number) for ids, number in ends],
        _cost_column(table, length, hints),
        lambda i: f"{table.row_word} {table.lines[i]}",
    )
    return replace(costs, notes=table.notes)


def _cost_column(table: Table, column: int, hints: Hints) -> Floats:
    columns = list(table.columns)
    columns[column] = ["inf" if cell.strip() in _UNREACHABLE else cell for cell in columns[column]]
    return numbers(replace(table, columns=columns), column, hints.decimal)


def _wide_table(source: str, rows: Rows, separator: str, row_word: str = "line") -> Table:
    """The header is the first row with more than a title. Every row under it must be as wide."""
    rows = [(line, row) for line, row in rows if any(map(str.strip, row))]
    top = next((i for i, (_, row) in enumerate(rows) if any(map(str.strip, row[1:]))), len(rows))
    if top >= len(rows) - 1:
        raise InputError(f"{source}: expected a header that names the sites, and costs under it")
    header, body = [cell.strip() for cell in rows[top][1]], rows[top + 1 :]
    while not header[-1]:
        header.pop()
    for line, row in body:
        if len(row) < len(header) or any(map(str.strip, row[len(header) :])):
            problem = f"{len(row):,} cells under a header of {len(header):,}"
            raise InputError(f"{source}, {row_word} {line}: {problem}")
    columns = [list(cells) for cells in zip(*(row[: len(header)] for _, row in body))]
    return Table(source, header, columns, [line for line, _ in body], separator, row_word)


def _wide(table: Table, hints: Hints) -> Costs:
    def where(i: int) -> str:
        return f"{table.row_word} {table.lines[i]}"

    key = _id_column(table, hints)
    table = trimmed(table, matrix_margins(table.columns, key, table.where))
    others = [i for i in range(len(table.header)) if i != key]
    sites = as_labels([table.header[i] for i in others])
    layouts.require_wide(table.source, sites)
    distinct_ids(table.source, sites, lambda i: f"column {others[i] + 1}")
    demands = as_labels(respelt(table.cells(key)))
    distinct_ids(table.source, demands, where, f"; {layouts.IF_LONG}")
    # All the costs go as one column, so that one decimal mark holds for them all.
    cells = [cell for i in others for cell in table.columns[i]]
    stacked = replace(table, header=["a cost"], columns=[cells], lines=[*table.lines] * len(sites))
    matrix = _cost_column(stacked, 0, hints).reshape(len(sites), -1).T
    checked_matrix(matrix, lambda i: f"{table.source}, {where(i)}", sites)
    layout = layouts.wide_layout(f"column {key + 1}" if key else "the first column")
    return Costs(table.source, demands, sites, matrix, layout=layout, notes=table.notes)


def _id_column(table: Table, hints: Hints) -> int:
    """The column that names a wide table's rows. One of numbers must be headed as ids are."""
    if hints.u is not None:
        return table.require("u", hints.u)
    corner = table.header[0]
    could_be_costs = all(x in _UNREACHABLE or _NUMBER.fullmatch(x) for x in table.cells(0))
    if could_be_costs and not layouts.heads_ids(corner):
        raise InputError(
            f"{table.source}: the column {quote(corner)} could hold ids or costs; a wide table "
            "needs a header of sites and a column of ids, which u= or --u-column names; "
            + layouts.IF_LONG
        )
    if all(map(_NUMBER.fullmatch, table.header[1:])) and _is_like(corner, table.cells(0)[0]):
        raise InputError(f"{table.source}: the first row looks like costs; add a header of sites")
    return 0


def _is_like(a: str, b: str) -> bool:
    """Whether two ids differ only in their digits, as Z1 and Z2 do."""
    return bool(a) and re.sub(r"\d+", "0", a) == re.sub(r"\d+", "0", b)
