"""Lines whose own fields name the vertices at their ends."""

from typing import Any, NamedTuple

import numpy as np

from spanloc.errors import InputError
from spanloc.io.gis.layers import Layer
from spanloc.io.gis.tracks import Tracks
from spanloc.io.tables.cells import as_labels
from spanloc.model.checks import is_blank
from spanloc.model.graph import Label
from spanloc.runtime.arrays import Floats, Ints


class NamedEnds(NamedTuple):
    """One edge for each feature, however many parts it has."""

    labels: tuple[Label, ...]
    xy: Floats
    u: Ints
    v: Ints
    part: Ints
    """The first part of each edge's feature."""
    lines: list[Floats]
    """The points of each edge, from u to v."""


def named_ends(layer: Layer, tracks: Tracks, u: str, v: str) -> NamedEnds:
    part = np.unique(layer.feature, return_index=True)[1]
    columns, index = {name: layer.cells(name) for name in (u, v)}, dict[str, int]()
    ids = (_id(layer, i, name, columns[name][i]) for i in part.tolist() for name in (u, v))
    vertex = np.array([index.setdefault(x, len(index)) for x in ids], np.int64).reshape(-1, 2)

    first = tracks.ends[2 * part]
    ends = tracks.points[np.c_[first, np.r_[first[1:], len(tracks.points)] - 1]]
    # A line may be drawn from v to u. The other lines of its two vertices show which way it is.
    site = np.unique(ends @ [1, 1j], return_inverse=True)[1].reshape(-1, 2)
    pairs = np.c_[vertex, vertex] * site.size + np.c_[site, site[:, ::-1]]
    _, which, count = np.unique(pairs.ravel(), return_inverse=True, return_counts=True)
    backward = count[which].reshape(-1, 4) @ [1, 1, -1, -1] < 0
    ends[backward] = ends[backward, ::-1]
    lines = np.split(tracks.points, first[1:])
    return NamedEnds(
        labels=as_labels(list(index)),
        xy=ends.reshape(-1, 2)[np.unique(vertex, return_index=True)[1]],
        u=vertex[:, 0].copy(),
        v=vertex[:, 1].copy(),
        part=part,
        lines=[line[::-1] if back else line for line, back in zip(lines, backward)],
    )


def _id(layer: Layer, part: int, field: str, cell: Any) -> str:
    if is_blank(cell):
        raise InputError(f"{layer.where(part)}: {field} is empty")
    # Shapefiles often hold whole ids in a field of reals.
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()
