"""`read_places`: from a table, a layer or a frame to places with ids, positions and weights."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.io.hints import Hints
from spanloc.io.places.ids import VERTEX_NAMES, read_ids, without_margins
from spanloc.io.places.positions import read_positions
from spanloc.io.places.sources import open_places
from spanloc.io.tables.cells import further_numbers
from spanloc.io.tables.edge_tables import weight_name, weights_in
from spanloc.io.tables.table import Table
from spanloc.model.column_names import matches, plain_name
from spanloc.model.study import Places
from spanloc.runtime.arrays import Floats


@dataclass(frozen=True)
class PlaceRows:
    """One table of places, a place for each row. Their positions are in `crs`."""

    table: Table
    places: Places
    crs: str | None
    weights: Floats | None
    """None for sites."""
    id_column: int | None
    """The table's column of ids. With none, the ids are the row numbers from 0."""
    files: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def source(self) -> str:
        return self.table.source

    def fault(self, row: int, problem: str) -> InputError:
        """An error that names the file and line, the feature, or the frame's row."""
        return self.table.fault(row, problem)


def read_places(
    source: Any,
    role: Literal["demand", "sites"],
    hints: Hints,
    name: str | None = None,
    known: Container[str] = (),
    shares_id: bool = False,
) -> PlaceRows:
    """Read a path, a DataFrame or a GeoDataFrame. Errors call a frame `name`, or by its role.

    Of the hints, `id`, `weight`, `decimal`, `encoding` and `crs` count. One `id` serves all the
    tables of a study, so a table of sites need not have that column, nor need the demand if it
    `shares_id`. `known` are the ids that the network or the costs have, so that a place called
    Total is not taken for a sum.
    """
    if hints.decimal not in (None, ".", ","):
        raise InputError(f"decimal is {quote(hints.decimal)}; it must be '.' or ','")
    wanted = {"id": hints.id, "x": None, "y": None}
    wanted |= {"weight": hints.weight} if role == "demand" else {}
    opened = open_places(source, name or role, wanted, hints.encoding)
    opened = without_margins(opened, hints.id, known)
    table = opened.table
    _require_header_and_rows(table, is_typed=opened.values is not None)
    lacks_id = (shares_id or role == "sites") and not matches(table.header, "id", hints.id)
    ids, key = read_ids(opened, None if lacks_id else hints.id)
    xy, crs, used = read_positions(opened, hints)
    columns, not_numbers = _further_columns(table, {key, *used}, hints.decimal)
    how = "the row numbers from 0" if key is None else f"the column {quote(table.header[key])}"
    notes = [f"{table.source}: ids are {how}", *table.notes]
    numeric = [
        x for x, cells in columns.items() if x not in not_numbers and np.isfinite(cells).any()
    ]
    named = weight_name(table, hints) if role == "demand" and _has_weights(table, hints) else None
    return PlaceRows(
        table=table,
        places=Places(ids, xy, columns, not_numbers, weight_name=named),
        crs=crs,
        weights=_weights(table, hints, numeric, notes) if role == "demand" else None,
        id_column=key,
        files=opened.files,
        notes=tuple(notes),
    )


def _require_header_and_rows(table: Table, is_typed: bool) -> None:
    if not is_typed and all(re.fullmatch(r"[-+\d.,]+", cell) for cell in table.header):
        raise InputError(f"{table.source}: the first row must name the columns, as in id,x,y")
    if not len(table.lines):
        raise InputError(f"{table.source}: there are no places in it")


def _further_columns(
    table: Table, used: Container[int | None], decimal: str | None
) -> tuple[dict[str, Sequence[Any]], dict[str, str]]:
    """The other columns, as numbers where they can be, and else with the reason why not."""
    columns: dict[str, Sequence[Any]] = {}
    not_numbers = {}
    for column, name in enumerate(table.header):
        if column not in used:
            try:
                columns[name] = further_numbers(table, column, decimal)
            except InputError as error:
                columns[name], not_numbers[name] = table.cells(column), str(error)
    return columns, not_numbers


def _has_weights(table: Table, hints: Hints) -> bool:
    return hints.weight is not None or bool(matches(table.header, "weight", None))


def _weights(table: Table, hints: Hints, numeric: list[str], notes: list[str]) -> Floats:
    if _has_weights(table, hints):
        return weights_in(table, hints, notes, f" of {table.source}")
    if numeric := [x for x in numeric if plain_name(x) not in VERTEX_NAMES]:
        warn(
            f"{table.source}: each place weighs 1; to use one of {name_some(numeric)}, "
            "give weight= or --weight-column"
        )
    notes.append(f"weights are not given in {table.source}, so each place weighs 1")
    return np.ones(len(table.lines))
