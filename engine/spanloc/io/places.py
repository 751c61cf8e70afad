"""From a table to places, with ids, positions and weights."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.geo.systems import (
    CRS_HINT,
    LON_LAT,
    PLAIN,
    SWAPPED,
    is_placed,
    looks_like_degrees,
    system_name,
)
from spanloc.io.formats import open_table
from spanloc.io.hints import NONE, Hints
from spanloc.io.ids import apart_from
from spanloc.io.margins import data_rows
from spanloc.io.numerals import NUMERAL, number
from spanloc.io.roles import Wanted, has_role, matches, position_columns, ranked
from spanloc.io.table import NO, YES, Table, marked
from spanloc.model.graph import Label
from spanloc.model.study import Places
from spanloc.runtime.arrays import Floats
from spanloc.runtime.extras import require

Kind = Literal["demand", "sites", "existing"]

_NO_WEIGHTS = (
    *("id", "vertex", "row number", "code", "x", "y", "lon", "lat", "height"),
    *("capacity", "existing"),
)
_NAME = re.compile(r"(?!(MULTI)?(POINT|POLYGON)\b)(?=.{1,80}$).*[^\W\d_]{2}")
"""Short text with a word in it, which is not a geometry."""
_MULTI_POINT = 4  # shapely's type id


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
    notes: tuple[str, ...]


def place_roles(kind: str, hints: Hints) -> Wanted:
    weight = {"weight": hints.weight} if kind in ("demand", "nodes") else {}
    return {"id": hints.id, "vertex": None, "position": None, **weight}


def open_places(source: Any, kind: Kind, hints: Hints, known: Container[Any] = ()) -> Table:
    """`known` are ids that name real places, so that one called Total is not taken for a sum."""
    table = open_table(source, kind, place_roles(kind, hints), hints)
    if table.row_word == "line" and all(map(NUMERAL.fullmatch, table.header)):
        raise InputError(f"{table.source}: the first row must name the columns, as in id,x,y")
    keys = [*matches(table.header, "id", hints.id or "id"), *ranked(table.header, "vertex")]
    table = data_rows(table, keys[:1], known)
    if kind == "existing" and (column := table.find("existing")) is not None:
        table = table.take(marked(table.text(column), "existing", table.where).nonzero()[0])
    if not len(table):
        raise InputError(f"{table.source}: there are no places in it")
    return table


def places_in(table: Table, kind: Kind, hints: Hints, key: int | None = None) -> PlaceRows:
    """`key` is the column of ids, if it is known. `hints.id` counts only if the table has it."""
    if key is None:
        named = matches(table.header, "id", hints.id or "id") or matches(table.header, "id", "id")
        key = table.require("id", table.header[named[0]]) if named else _likely_ids(table)
    found = positions_of(table, hints)
    used = {key, *found.columns}
    how = "the row numbers from 0" if key is None else f"the column {quote(table.header[key])}"
    notes = [f"{table.source}: ids are {how}", *table.notes]
    column = weight_column(table, hints, used) if kind == "demand" else None
    return PlaceRows(
        table=table,
        places=Places(
            range(len(table)) if key is None else table.ids(key),
            found.xy,
            *table.further(used),
            weight_name=None if column is None else table.header[column],
        ),
        crs=found.crs,
        weights=weights_of(table, column, notes) if kind == "demand" else None,
        id_column=key,
        notes=tuple(notes),
    )


def _likely_ids(table: Table) -> int | None:
    """The best-named column that tells every row apart, or a first one that has their names."""
    vertices = ranked(table.header, "vertex")
    likely = [i for i in ranked(table.header, "id") if i not in vertices]
    columns, flaw = [*likely, *vertices], None
    if not columns and table.header:
        names = table.text(0)
        columns = [0] * all(_NAME.match(x) and x.casefold() not in YES | NO for x in names)
    for column in columns:
        try:
            table.ids(column)
        except InputError as error:
            flaw = flaw or error
        else:
            return column
    if likely:
        warn(f"{flaw}, so the ids are the row numbers from 0")
    return None


def weight_column(table: Table, hints: Hints, used: Container[int | None]) -> int | None:
    """None if each row weighs 1, which needs saying if another column could be the weights."""
    if hints.weight == NONE:
        return None
    if (column := table.find("weight", hints.weight)) is not None:
        return column
    others = [
        name
        for i, name in enumerate(table.header)
        if i not in used and not has_role(name, *_NO_WEIGHTS) and _holds_numbers(table, i)
    ]
    if others:
        raise InputError(
            f"{table.source}: no 'weight' column is among {name_some(others)}; name it with "
            "weight= or --weight-column, or give 'none' there if each row weighs 1"
        )
    return None


def _holds_numbers(table: Table, column: int) -> bool:
    """Most of its cells do, as a few may say that a figure is withheld."""
    cells = list(filter(None, table.take(np.arange(min(len(table), 200))).text(column)))
    return 2 * sum(bool(NUMERAL.fullmatch(cell)) for cell in cells) > len(cells)


def weights_of(table: Table, column: int | None, notes: list[str]) -> Floats:
    if column is None:
        notes.append(f"weights are not given in {table.source}, so each row weighs 1")
        return np.ones(len(table))
    name, weights = quote(table.header[column]), table.amounts(column, blank=0.0)
    notes.append(f"weights are the column {name} of {table.source}")
    if not weights.all() and len(blank := np.flatnonzero(table.blanks(column))):
        warn(f"{table.where(blank[0])}: empty cells of {name} are read as 0: {len(blank):,} in all")
    return weights


class Positions(NamedTuple):
    xy: Floats | None = None
    """NaN for a row that has none."""
    crs: str | None = None
    columns: Sequence[int] = ()


def has_positions(table: Table) -> bool:
    return _has_geometries(table) or position_columns(table.header) is not None


def _has_geometries(table: Table) -> bool:
    return table.geometries is not None and any(x is not None for x in table.geometries)


def positions_of(table: Table, hints: Hints, strict: bool = True) -> Positions:
    """If not `strict`, as for vertices, a position that cannot be read is no position."""
    if _has_geometries(table):
        xy, crs, used = _points_inside(table), table.crs, []
    elif (axes := position_columns(table.header, hints.crs is not None)) is None:
        return Positions()
    elif len(used := [*axes.x, *axes.y]) > 2:
        listed = name_some([table.header[i] for i in used])
        raise InputError(f"{table.source}: {listed} could each give the position; keep one pair")
    else:
        xy, crs = np.column_stack([_coordinates(table, i, strict) for i in used]), axes.crs
    if strict and len(broken := np.flatnonzero(~is_placed(xy) & ~np.isnan(xy).all(axis=1))):
        raise table.fault(broken[0], "one coordinate is missing, or is not a finite number")
    if not is_placed(xy).any():
        return Positions(columns=used)
    size = np.abs(xy[is_placed(xy)]).max(axis=1)
    if crs == LON_LAT and (hints.crs == PLAIN or (size.any() and np.median(size[size > 0]) > 360)):
        crs = None  # GeoJSON, or columns called lon and lat, saved in a projected system
    crs = crs or system_name(hints.crs)
    if strict and crs == LON_LAT:
        _require_on_earth(table, xy)
    return Positions(xy, crs, used)


def _coordinates(table: Table, column: int, strict: bool) -> Floats:
    try:
        return table.numbers(column, np.nan)
    except InputError:
        if strict:
            raise
        return np.array([number(cell, table.decimal or ".") for cell in table.text(column)], float)


def _require_on_earth(table: Table, xy: Floats) -> None:
    if len(beyond := np.flatnonzero((np.abs(xy) > [360, 90]).any(axis=1))):
        x, y = xy[beyond[0]]
        cause = SWAPPED if abs(x) <= 90 and abs(y) <= 360 else CRS_HINT
        problem = f"longitude {x:.10g}, latitude {y:.10g} is not on Earth; {cause}"
        raise table.fault(beyond[0], problem)


def _points_inside(table: Table) -> Floats:
    shapely, geometries = require("shapely", "geo"), table.geometries
    if len(lines := np.flatnonzero(shapely.get_dimensions(geometries) == 1)):
        raise table.fault(lines[0], "it is a line, but a place must be a point or a polygon")
    is_multi_point = shapely.get_type_id(geometries) == _MULTI_POINT
    if len(
        several := np.flatnonzero(is_multi_point & (shapely.get_num_geometries(geometries) > 1))
    ):
        problem = f"a place of several points stands at the middle one: {len(several):,} in all"
        warn(f"{table.where(several[0])}: {problem}")
    points, row = shapely.get_coordinates(shapely.point_on_surface(geometries), return_index=True)
    xy = np.full((len(geometries), 2), np.nan)
    xy[row] = points
    return xy


class PlaceTables(NamedTuple):
    """The tables of one study."""

    demand: PlaceRows | None
    sites: PlaceRows | None
    existing: list[PlaceRows]
    further: list[PlaceRows]
    """Sites beside the network's own, such as candidates that are given as points."""

    @property
    def given(self) -> list[PlaceRows]:
        every = self.demand, self.sites, *self.existing, *self.further
        return [rows for rows in every if rows is not None]

    @property
    def files(self) -> tuple[str, ...]:
        return tuple(file for rows in self.given for file in rows.table.files)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(note for rows in self.given for note in rows.notes)

    def shared_system(self, unknown: Floats, whose: str) -> str | None:
        """The first system that a table states, which the positions `unknown` must share."""
        rows = next((rows for rows in self.given if rows.crs is not None), None)
        if rows is not None and rows.crs == LON_LAT and not looks_like_degrees(unknown):
            raise InputError(
                f"{rows.table.source}: it is in degrees, but {whose} is not; {CRS_HINT}"
            )
        return None if rows is None else rows.crs

    def all_sites(self, sites: Places, more: Sequence[Places]) -> tuple[Places, tuple[Label, ...]]:
        """The sites followed by the existing and the further ones, and the existing ones' ids."""
        start = stop = len(sites.ids)
        for k, places in enumerate(more):
            prefix = "existing" if k < len(self.existing) else "site"
            sites = _joined(sites, replace(places, ids=apart_from(sites.ids, places.ids, prefix)))
            stop += len(places.ids) * (k < len(self.existing))
        return sites, tuple(sites.ids[start:stop])


def read_tables(
    demand: Any,
    sites: Any,
    existing: Any,
    hints: Hints,
    known: Container[Any] = (),
    further: Sequence[Any] = (),
) -> PlaceTables:
    """One `hints.id` serves all the tables, so only one of them need have that column."""

    def read(source: Any, kind: Kind) -> PlaceRows:
        return places_in(open_places(source, kind, hints, known), kind, hints)

    if hints.weight is not None and demand is None:
        raise InputError("weight names a column of the demand, but no demand is given")
    if not isinstance(existing, list | tuple):
        existing = [] if existing is None else [existing]
    tables = PlaceTables(
        demand=None if demand is None else read(demand, "demand"),
        sites=None if sites is None else read(sites, "sites"),
        existing=[read(source, "existing") for source in existing],
        further=[read(source, "sites") for source in further],
    )
    named = (matches(rows.table.header, "id", hints.id) for rows in tables.given)
    if hints.id is not None and tables.given and not any(named):
        tables.given[0].table.require("id", hints.id)
    return tables


def _joined(a: Places, b: Places) -> Places:
    """Both in one, with blanks where only one has a column. Letter case tells no two apart."""
    assert a.xy is not None and b.xy is not None
    spelling = {name.lower(): name for name in a.columns}
    renamed = {x: x if x in a.columns else spelling.get(x.lower(), x) for x in b.columns}
    later = {renamed[name]: cells for name, cells in b.columns.items()}
    blanks = [None] * len(a.ids), [None] * len(b.ids)
    return Places(
        ids=(*a.ids, *b.ids),
        xy=np.r_[a.xy, b.xy],
        columns={
            name: [*a.columns.get(name, blanks[0]), *later.get(name, blanks[1])]
            for name in {**a.columns, **later}
        },
        not_numbers={**{renamed[x]: why for x, why in b.not_numbers.items()}, **a.not_numbers},
        vertex=None if a.vertex is None or b.vertex is None else np.r_[a.vertex, b.vertex],
        weight_name=a.weight_name,
    )
