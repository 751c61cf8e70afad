"""The ids that a source gives to its edges, such as a pipe's or a way's.

They are kept as read, and matched to the network's edges only when a file is written.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from spanloc.model.checks import is_blank
from spanloc.model.column_names import plain_name
from spanloc.model.directions import Arcs
from spanloc.runtime.arrays import Flags, Floats, Ints

USUAL_NAMES = "id edgeid linkid pipeid lineid segmentid osmid wayid objectid gid fid label name"
"""What a column of edge ids may be called. The first that is found counts."""


class EdgeIds(NamedTuple):
    """The source's edges or arcs, those that the network has dropped too."""

    ids: Sequence[Any]
    u: Ints
    v: Ints
    lengths: Floats
    row: Ints | None = None
    """Each edge's place in `ids`. None means 0, 1..."""

    @property
    def _rows(self) -> Ints:
        return np.arange(len(self.u)) if self.row is None else self.row

    def along(self, arcs: Arcs) -> "EdgeIds":
        return EdgeIds(self.ids, arcs.u, arcs.v, arcs.lengths, self._rows[arcs.row])

    def among(self, kept: Flags, number: Ints) -> "EdgeIds":
        """Those between the vertices that are kept, under the vertices' new numbers."""
        inside = kept[self.u] & kept[self.v]
        u, v = number[self.u[inside]], number[self.v[inside]]
        return EdgeIds(self.ids, u, v, self.lengths[inside], self._rows[inside])

    def of(self, edges: Iterable[tuple[int, int, float]]) -> list[str | None]:
        """The id of each `(u, v, length)`. Of equal edges the first counts, as in a network."""
        keys = zip(self.u[::-1].tolist(), self.v[::-1].tolist(), self.lengths[::-1].tolist())
        row = dict(zip(keys, self._rows[::-1].tolist()))
        return [_as_text(self.ids[row[edge]]) for edge in edges]


def edge_id_column(header: Sequence[str], taken: Sequence[int] = ()) -> int | None:
    names = ["" if i in taken else plain_name(name) for i, name in enumerate(header)]
    return next((names.index(name) for name in USUAL_NAMES.split() if name in names), None)


def ids_in(edges: Sequence[Mapping[str, Any]], u: Ints, v: Ints, lengths: Floats) -> EdgeIds | None:
    """The ids among the attributes of a graph's edges, if the first edge has one."""
    names = [name for name in (edges[0] if edges else ()) if isinstance(name, str)]
    if (column := edge_id_column(names)) is None:
        return None
    return EdgeIds([edge.get(names[column]) for edge in edges], u, v, lengths)


def _as_text(cell: Any) -> str | None:
    if not isinstance(cell, list | np.ndarray) and is_blank(cell):
        return None
    # Shapefiles often hold whole ids in a field of reals.
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()
