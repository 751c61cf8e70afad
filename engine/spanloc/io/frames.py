"""Tables whose columns have types of their own: pandas frames, and Parquet files."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from spanloc.errors import InputError
from spanloc.geo.systems import LON_LAT, system_name
from spanloc.io.roles import matches
from spanloc.io.table import Table, typed_column
from spanloc.io.text import read_bytes
from spanloc.runtime.extras import require

PARQUET = b"PAR1"


def is_frame(value: Any) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "columns")


def frame_table(frame: Any, source: str) -> Table:
    """The index is a column, unless it is plain numbers with no name, which only count the rows."""
    geometries = crs = None
    if getattr(frame, "_geometry_column_name", None) in frame.columns and hasattr(frame, "crs"):
        geometries, crs = frame.geometry.to_numpy(), frame.crs and frame.crs.to_string()
        frame = frame.drop(columns=frame.geometry.name)
    index, header = frame.index, list(map(str, frame.columns))
    columns = [_column(cells) for _, cells in frame.items()]
    for level in reversed(range(index.nlevels)):
        name, cells = index.names[level], index.get_level_values(level)
        if name is None and cells.dtype.kind not in "iu" and "id" not in map(str.lower, header):
            name = "id"
        if name is not None and str(name) not in header:
            header, columns = [str(name), *header], [_column(cells), *columns]
    return Table(source, header, columns, index, "row", geometries=geometries, crs=system_name(crs))


def _column(cells: Any) -> Any:
    """pandas's nullable ints would lose digits as floats."""
    return typed_column(cells.to_numpy(object if hasattr(cells.dtype, "na_value") else None))


def parquet_table(path: Path) -> Table:
    """GeoParquet's main column of geometries is the table's. A pandas index comes first."""
    parquet = require("pyarrow.parquet", "parquet")
    stored = parquet.ParquetFile(io.BytesIO(read_bytes(path))).read()
    about = json.loads((stored.schema.metadata or {}).get(b"geo", "{}"))
    pandas, geometries, crs = stored.schema.pandas_metadata or {}, None, None
    if (name := about.get("primary_column")) is not None:
        geometry = about["columns"][name]
        if geometry["encoding"] != "WKB":
            raise InputError(f"{path}: its geometries are not WKB; save it with that encoding")
        geometries = require("shapely", "geo").from_wkb(stored[name].to_pylist())
        crs = geometry.get("crs", LON_LAT)
        crs, stored = json.dumps(crs) if isinstance(crs, dict) else crs, stored.drop_columns(name)
    columns = list(zip(stored.column_names, map(_arrow_column, stored.columns)))
    for index in reversed(pandas.get("index_columns", [])):
        if isinstance(index, str):
            columns.sort(key=lambda column: column[0] != index)
        elif index["name"] is not None and index["name"] not in stored.column_names:
            ids = np.arange(index["start"], index["stop"], index["step"])
            columns[:0] = [(str(index["name"]), ids)] * (len(ids) == stored.num_rows)
    return Table(
        source=str(path),
        header=[_index_name(name, stored.column_names) for name, _ in columns],
        columns=[cells for _, cells in columns],
        lines=range(1, stored.num_rows + 1),
        row_word="row",
        geometries=geometries,
        crs=system_name(crs),
    )


def _index_name(name: str, header: list[str]) -> str:
    """pandas stores an index that has no name under this one."""
    return name if name != "__index_level_0__" else "" if matches(header, "id", "id") else "id"


def _arrow_column(cells: Any) -> Any:
    types = require("pyarrow.types", "parquet")
    is_plain = types.is_floating(cells.type) or (types.is_integer(cells.type) > cells.null_count)
    return typed_column(cells.to_numpy() if is_plain else cells.to_pylist())
