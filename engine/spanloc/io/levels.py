"""How high the lines of a layer run, so that one which passes over another is not joined to it."""

import re
from dataclasses import replace

import numpy as np

from spanloc.geo.tracks import STEP, Levels
from spanloc.io.roles import plain_name
from spanloc.io.table import NO, Table
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.extras import require

HIGHEST_BRIDGE = 30.0
"""If all other lines are this far from height 0, those that lie flat at 0 were given no heights."""

MOST_STOREYS = 5  # the range of OpenStreetMap's `layer`

_END_WORDS = {"f": "t", "fr": "to", "from": "to", "start": "end", "begin": "end", "ref": "nref"}
_LEVEL = re.compile(r"(node)?(z|z?(lev|level|lvl)|elev|elevation|layer|gradesep(aration)?)")


def levels_of(layer: Table, feature: Ints) -> Levels:
    """The layer has a row for each single line, which is a part of that `feature`."""
    at_ends = _end_levels(layer, feature)
    start, stop = at_ends[::2], at_ends[1::2]
    return Levels(
        height=_heights(layer),
        at_ends=at_ends,
        inside=np.where(np.abs(start - stop) <= STEP, start, np.nan),
        storey=_storeys(layer),
    )


def with_osm_tags(layer: Table) -> Table:
    """With a column for each tag that matters among those that GDAL packs into `other_tags`."""
    if "other_tags" not in layer.header:
        return layer
    packed, header, columns = layer.text(layer.header.index("other_tags")), [], []
    for key in sorted({"oneway", "junction", "bridge", "tunnel", "layer"} - set(layer.header)):
        tag = re.compile(f'(?:^|,) ?"{key}"=>"([^"]*)"')
        header.append(key)
        columns.append([found[1] if (found := tag.search(cell)) else "" for cell in packed])
    return replace(layer, header=[*layer.header, *header], columns=[*layer.columns, *columns])


def without_frontage(layer: Table) -> Flags:
    """Which lines are tunnels, bridges or motorways, by fields from OpenStreetMap."""
    found = np.zeros(len(layer), np.bool_)
    for column, name in enumerate(map(plain_name, layer.header)):
        if name in ("tunnel", "bridge"):
            unset = {"building_passage", *NO}
            found |= np.array([x.lower() not in unset for x in layer.text(column)], np.bool_)
        elif name in ("highway", "fclass"):
            found |= np.array(["motorway" in x for x in layer.text(column)], np.bool_)
    return found


def _heights(layer: Table) -> Floats:
    shapely = require("shapely", "geo")
    xyz, line = shapely.get_coordinates(layer.geometries, include_z=True, return_index=True)
    z = np.where(np.isfinite(xyz[:, 2]), xyz[:, 2], np.nan)
    flat = np.bincount(line, z != 0)[line] == 0
    if not (np.abs(z[~flat]) < HIGHEST_BRIDGE).any():
        z[flat] = np.nan
    return z


def _end_levels(layer: Table, feature: Ints) -> Floats:
    levels = np.full((len(layer), 2), np.nan)
    if fields := _level_fields(layer.header):
        levels[:] = np.transpose([list(map(_level, layer.text(i))) for i in fields])
        # The fields tell of a feature's two ends, and not of those between its parts.
        continued = np.diff(feature) == 0
        levels[1:, 0][continued] = levels[:-1, 1][continued] = np.nan
    return levels.ravel()


def _level_fields(names: list[str]) -> tuple[int, int] | None:
    """A pair such as F_ZLEV and T_ZLEV, or level_from and level_to."""
    field = {plain_name(name): i for i, name in enumerate(names)}
    for plain, column in field.items():
        for start, stop in _END_WORDS.items():
            tail, head = plain.removeprefix(start), plain.removesuffix(start)
            for stem, other in (tail, stop + tail), (head, head + stop):
                if stem != plain and _LEVEL.fullmatch(stem) and other in field:
                    return column, field[other]
    return None


def _level(cell: str) -> float:
    """An empty cell is the ground, and one that is no number is unknown."""
    try:
        number = float(cell or 0)
    except ValueError:
        return np.nan
    return number if np.isfinite(number) else 0.0


def _storeys(layer: Table) -> Floats:
    field = {plain_name(name): i for i, name in enumerate(layer.header)}
    storey = np.zeros(len(layer))
    for tag, level in ("tunnel", -1), ("bridge", 1):
        if tag in field:
            words = np.char.lower(np.array(layer.text(field[tag])))
            storey[~np.isin(words, list(NO))] = level
    if "layer" in field:
        given = np.array(list(map(_level, layer.text(field["layer"]))))
        storey = np.where((given != 0) & (np.abs(given) <= MOST_STOREYS), given, storey)
    return storey
