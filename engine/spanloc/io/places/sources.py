"""Opening a file or a frame of places as one kind of table, with any geometries beside it."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spanloc.errors import InputError
from spanloc.io.formats import LAYERS, format_of, table_reader
from spanloc.io.gis.layers import read_features, sidecars
from spanloc.io.gis.points import file_and_layer
from spanloc.io.tables.table import Numeral, Table, Wanted
from spanloc.io.text import blamed_on
from spanloc.model.checks import is_blank
from spanloc.model.column_names import matches


class Opened(NamedTuple):
    table: Table
    values: list[list[Any]] | None = None
    """The table's columns as they were, where the source has types of its own."""
    geometries: Any = None
    crs: str | None = None
    files: tuple[str, ...] = ()


def open_places(source: Any, name: str, wanted: Wanted, encoding: str | None = None) -> Opened:
    """`name` is what to call a frame. A file's header is the row with most of `wanted`."""
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return _frame(source, name)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"{name} must be a path, a DataFrame or a GeoDataFrame, not {type(source).__name__}"
        )
    path, layer = file_and_layer(Path(os.path.expanduser(source)))
    kind = format_of(path)
    files = tuple(os.path.abspath(file) for file in (path, *sidecars(path)))
    with blamed_on(path, kind):
        if kind in LAYERS:
            geometries, fields, crs = read_features(path, layer, encoding)
            values = [np.asarray(cells, object).tolist() for cells in fields.values()]
            rows = range(1, len(geometries) + 1)
            called = str(path) if layer is None else f"{path}:{layer}"
            table = _as_table(called, list(fields), values, rows, "feature")
            return Opened(table, values, geometries, crs, files)
        if kind not in ("csv", "xlsx"):
            raise InputError(f"{path}: this is a network ({kind}), not a table or layer of places")
        return Opened(_file_table(path, kind, wanted, encoding), files=files)


def _file_table(path: Path, kind: str, wanted: Wanted, encoding: str | None) -> Table:
    """Every column is optional, but rows are checked only under a header with all it was asked."""
    read = table_reader(kind, encoding)
    table = read(path, wanted)
    present = {role: name for role, name in wanted.items() if matches(table.header, role, name)}
    if not {"x", "y"} <= set(present):  # a lone x is a tick in a cell
        present = {role: name for role, name in present.items() if role not in ("x", "y")}
    return table if present == wanted else read(path, present or {"id": None})


def _frame(frame: Any, name: str) -> Opened:
    rows, geometries, crs = frame.index.tolist(), None, None
    if any(kind.__name__ == "GeoDataFrame" for kind in type(frame).__mro__):
        geometries, crs = frame.geometry.to_numpy(), frame.crs and frame.crs.to_string()
        frame = frame.drop(columns=frame.geometry.name)
    header = list(map(str, frame.columns))
    values = [frame.iloc[:, i].tolist() for i in range(len(header))]
    # An index of plain numbers with no name only counts rows; any other is a column.
    called = frame.index.name
    if called is None and frame.index.dtype.kind not in "iu" and not matches(header, "id", None):
        called = "id"
    if called is not None and str(called) not in header:
        header, values = [str(called), *header], [rows, *values]
    return Opened(_as_table(name, header, values, rows, "row"), values, geometries, crs)


def _as_table(
    source: str, header: list[str], values: list[list[Any]], rows: Any, row_word: str
) -> Table:
    columns = [list(map(_cell, column)) for column in values]
    return Table(source, header, columns, rows, row_word=row_word)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "" if is_blank(value) else Numeral(value)
