"""How high the lines of a layer run, so that one which passes over another is not joined to it."""

import re
from typing import Any, NamedTuple

import numpy as np

from spanloc.io.gis.layers import Layer
from spanloc.model.column_names import plain_name
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.extras import require

STEP = 0.5
"""Heights or levels that differ by no more than this are the same."""

HIGHEST_BRIDGE = 30.0
"""If all other lines are this far from height 0, those that lie flat at 0 were given no heights."""

MOST_STOREYS = 5  # the range of OpenStreetMap's `layer`

_END_WORDS = {"f": "t", "fr": "to", "from": "to", "start": "end", "begin": "end", "ref": "nref"}
_LEVEL = re.compile(r"(node)?(z|z?(lev|level|lvl)|elev|elevation|layer|gradesep(aration)?)")


class Levels(NamedTuple):
    """NaN is an unknown height or level, which agrees with any other."""

    height: Floats
    """The z of each point."""
    at_ends: Floats
    """By fields such as F_ZLEV and T_ZLEV: line i starts at entry 2i and stops at 2i + 1."""
    inside: Floats
    """The level of each line whose ends have the same one."""
    storey: Floats
    """Each line's `layer`, `bridge` or `tunnel` tag; 0 is the ground. Its ends may be lower."""


def levels_of(layer: Layer) -> Levels:
    at_ends = _end_levels(layer)
    start, stop = at_ends[::2], at_ends[1::2]
    return Levels(
        height=_heights(layer),
        at_ends=at_ends,
        inside=np.where(np.abs(start - stop) <= STEP, start, np.nan),
        storey=_storeys(layer),
    )


def kept_apart(group: Ints, values: Floats, step: Floats | float = STEP) -> Ints:
    """Finer groups, parted where values jump by over `step`. An unknown one joins the lowest."""
    order = np.lexsort((values, group))
    starts = np.r_[True, np.diff(group[order]) != 0][: len(group)]
    jumps = np.diff(values[order], prepend=np.nan) > np.broadcast_to(step, len(group))[order]
    number = np.cumsum(starts | jumps) - 1
    lowest = number[starts][np.cumsum(starts) - 1]
    finer = np.empty(len(group), np.int64)
    finer[order] = np.where(np.isnan(values[order]), lowest, number)
    return finer


def _heights(layer: Layer) -> Floats:
    shapely = require("shapely", "geo")
    xyz, line = shapely.get_coordinates(layer.parts, include_z=True, return_index=True)
    z = np.where(np.isfinite(xyz[:, 2]), xyz[:, 2], np.nan)
    flat = np.bincount(line, z != 0)[line] == 0
    if not (np.abs(z[~flat]) < HIGHEST_BRIDGE).any():
        z[flat] = np.nan
    return z


def _end_levels(layer: Layer) -> Floats:
    levels = np.full((len(layer.parts), 2), np.nan)
    if fields := _level_fields(list(layer.fields)):
        levels[:] = np.transpose([list(map(_level, layer.cells(name))) for name in fields])
        # The fields tell of a feature's two ends, and not of those between its parts.
        continued = layer.feature[1:] == layer.feature[:-1]
        levels[1:, 0][continued] = levels[:-1, 1][continued] = np.nan
    return levels.ravel()


def _level_fields(names: list[str]) -> tuple[str, str] | None:
    """A pair such as F_ZLEV and T_ZLEV, or level_from and level_to."""
    field = {plain_name(name): name for name in names}
    for plain, name in field.items():
        for start, stop in _END_WORDS.items():
            tail, head = plain.removeprefix(start), plain.removesuffix(start)
            for stem, other in (tail, stop + tail), (head, head + stop):
                if stem != plain and _LEVEL.fullmatch(stem) and other in field:
                    return name, field[other]
    return None


def _level(cell: Any) -> float:
    """An empty cell is the ground, and one that is no number is unknown."""
    try:
        number = float(cell or 0)
    except (TypeError, ValueError):
        return np.nan
    return number if np.isfinite(number) else 0.0


def _storeys(layer: Layer) -> Floats:
    field = {plain_name(name): name for name in layer.fields}
    storey = np.zeros(len(layer.parts))
    for tag, level in ("tunnel", -1), ("bridge", 1):
        if tag in field:
            words = np.char.lower(np.array(list(map(str, layer.cells(field[tag])))))
            unset = ["", "none", "nan", "<na>", "no", "n", "f", "false", "0", "0.0"]
            storey[~np.isin(words, unset)] = level
    if "layer" in field:
        given = np.array(list(map(_level, layer.cells(field["layer"]))))
        storey = np.where((given != 0) & (np.abs(given) <= MOST_STOREYS), given, storey)
    return storey
