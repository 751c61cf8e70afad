"""The positions of places: from a table's columns or a layer's geometries, and in which system."""

import numpy as np

from spanloc.errors import InputError, name_some, warn
from spanloc.io.gis.astray import SWAPPED
from spanloc.io.gis.snapping import plainest_name
from spanloc.io.hints import Hints
from spanloc.io.places.sources import Opened
from spanloc.io.tables.cells import numbers
from spanloc.io.tables.table import Table
from spanloc.model.column_names import LON_LAT, matches, plain_name, position_columns
from spanloc.model.geometry import CRS_HINT, is_placed, system
from spanloc.runtime.arrays import Floats
from spanloc.runtime.extras import require

_MULTI_POINT = 4  # shapely's type id


def read_positions(opened: Opened, hints: Hints) -> tuple[Floats | None, str | None, list[int]]:
    """Each row's position (NaN if it has none), their system, and the columns that held them."""
    table, used = opened.table, []
    if opened.geometries is not None and any(x is not None for x in opened.geometries):
        xy, crs = _points_inside(opened), opened.crs
    elif found := _position_columns(table, prefer_degrees=hints.crs is None):
        used, crs = list(found[:2]), found[2]
        xy = np.column_stack([numbers(table, column, hints.decimal, np.nan) for column in used])
    else:
        return None, None, used
    if len(broken := np.flatnonzero(~is_placed(xy) & ~np.isnan(xy).all(axis=1))):
        raise table.fault(broken[0], "one coordinate is missing, or is not a finite number")
    if not is_placed(xy).any():
        return None, None, used
    return xy, _system_of(table, xy, crs, hints.crs), used


def _position_columns(table: Table, prefer_degrees: bool) -> tuple[int, int, str | None] | None:
    header = table.header
    in_degrees = [
        name if plain_name(name).startswith(("lon", "lng", "lat")) else "" for name in header
    ]
    found = (prefer_degrees and position_columns(in_degrees)) or position_columns(header)
    x, y = matches(header, "x", None), matches(header, "y", None)
    if not found and x and y:
        listed = name_some([header[i] for i in x + y])
        raise InputError(f"{table.source}: {listed} could each give the position; keep one pair")
    return found


def _points_inside(opened: Opened) -> Floats:
    shapely, table, geometries = require("shapely", "geo"), opened.table, opened.geometries
    kinds = shapely.get_type_id(geometries)
    if len(lines := np.flatnonzero(shapely.get_dimensions(geometries) == 1)):
        raise table.fault(lines[0], "it is a line, but a place must be a point or a polygon")
    scattered = np.flatnonzero(
        (kinds == _MULTI_POINT) & (shapely.get_num_geometries(geometries) > 1)
    )
    if len(scattered):
        problem = f"a place of several points stands at the middle one: {len(scattered):,} in all"
        warn(str(table.fault(scattered[0], problem)))
    points, row = shapely.get_coordinates(shapely.point_on_surface(geometries), return_index=True)
    xy = np.full((len(geometries), 2), np.nan)
    xy[row] = points
    return xy


def _system_of(table: Table, xy: Floats, own: str | None, stated: str | None) -> str | None:
    """The source's own system, else the one stated."""
    own = own if own == LON_LAT else plainest_name(own)
    size = np.abs(xy[is_placed(xy)]).max(axis=1)
    if own == LON_LAT and size.any() and np.median(size[size > 0]) > 360:
        own = None  # GeoJSON, or columns called lon and lat, saved in a projected system
    if own is None and stated is not None:
        own = LON_LAT if str(stated).upper() == LON_LAT else plainest_name(system(stated).srs)
    if own == LON_LAT and len(beyond := np.flatnonzero((np.abs(xy) > [360, 90]).any(axis=1))):
        x, y = xy[beyond[0]]
        cause = SWAPPED if abs(x) <= 90 and abs(y) <= 360 else CRS_HINT
        raise table.fault(
            beyond[0], f"longitude {x:.10g}, latitude {y:.10g} is not on Earth; {cause}"
        )
    return own
