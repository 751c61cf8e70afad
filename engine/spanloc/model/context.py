"""What a source says of a network beyond its graph. No solver looks at it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from spanloc.model.checks import cell_text
from spanloc.model.cut_lines import CutLine, CutLines
from spanloc.runtime.arrays import Flags, Floats, Ints


class SideStreet(NamedTuple):
    """A loop, or a longer parallel edge on a line of its own. No shortest path needs it."""

    u: int
    v: int
    length: float
    line: Floats | None
    """None if it is straight."""


class EdgeIds(NamedTuple):
    """The source's edges or arcs, those that the network has dropped too.

    They are kept as read, and matched to the network's edges only when a file is written.
    """

    ids: Sequence[Any]
    u: Ints
    v: Ints
    lengths: Floats
    row: Ints | None = None
    """Each edge's place in `ids`. None means 0, 1..."""

    @property
    def _rows(self) -> Ints:
        return np.arange(len(self.u)) if self.row is None else self.row

    def among(self, kept: Flags, number: Ints) -> "EdgeIds":
        """Those between the vertices that are kept, under the vertices' new numbers."""
        inside = kept[self.u] & kept[self.v]
        u, v = number[self.u[inside]], number[self.v[inside]]
        return EdgeIds(self.ids, u, v, self.lengths[inside], self._rows[inside])

    def of(self, edges: Iterable[tuple[int, int, float]]) -> list[str | None]:
        """The id of each `(u, v, length)`. Of equal edges the first counts, as in a network."""
        keys = zip(self.u[::-1].tolist(), self.v[::-1].tolist(), self.lengths[::-1].tolist())
        row = dict(zip(keys, self._rows[::-1].tolist()))
        return [cell_text(self.ids[row[edge]]) or None for edge in edges]


class Gap(NamedTuple):
    """A line that stops just short of another piece of the network."""

    u: int
    v: int
    """A vertex on each side."""
    width: float
    where: str
    """Says so, with the source's own names for the two lines."""


@dataclass(frozen=True)
class Context:
    xy: Floats | None = None
    """A position for each vertex, NaN where it is unknown."""
    crs: str | None = None
    """What the positions are in, as PROJ knows it."""
    shapes: Mapping[tuple[int, int], Floats] = field(default_factory=dict)
    """The points of a bent edge (u, v), from u to v. Each bent arc has its own."""
    side_streets: Sequence[SideStreet] = ()
    """The edges or arcs that the graph has dropped, but that a place may lie on."""
    no_frontage: frozenset[tuple[int, int]] = frozenset()
    """The ends, lower first, of the edges that nobody lives on: tunnels, bridges, motorways."""
    side_tunnels: frozenset[tuple[float, bytes]] = frozenset()
    """The side streets that nobody lives on, each by its length and its `course_of`."""
    unit: str | None = None
    """The lengths' unit where the source tells it: "m" for metres, "min" for minutes."""
    weight_name: str | None = None
    """The column that the weights came from."""
    numbered: bool = False
    """Whether the labels are a reader's own numbers, as the source has none."""
    cut_lines: CutLines | None = None
    """The lines that a stored plan may name by their ends, though they are not one edge."""
    gaps: Sequence[Gap] = ()
    walk: float | None = None
    """What a metre off the network costs, where the source tells it."""
    files: tuple[str, ...] = ()
    """What was read, so that no output overwrites it."""
    notes: tuple[str, ...] = ()
    """What was assumed or changed in reading."""
    columns: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """Further values by vertex, such as the other columns of `nodes.csv`."""
    not_numbers: Mapping[str, str] = field(default_factory=dict)
    """For each of those columns that could not be read as numbers, why not."""
    edge_ids: EdgeIds | None = None
    credit: str | None = None
    """What the source's licence asks whatever is made from it to say."""
    stated: Mapping[str, Any] = field(default_factory=dict)
    """As in `StudyData`."""
    turned: bool = False
    """Whether the arcs are the reverse of the source's, so that demand travels to its facility."""

    def turned_round(self) -> "Context":
        """That of the network with every arc reversed."""
        ids = self.edge_ids
        return replace(
            self,
            shapes={(v, u): line[::-1] for (u, v), line in self.shapes.items()},
            side_streets=[
                SideStreet(v, u, length, None if line is None else line[::-1])
                for u, v, length, line in self.side_streets
            ],
            cut_lines=self.cut_lines
            and {
                (v, u): CutLine(line.vertices[::-1], line.lengths[::-1])
                for (u, v), line in self.cut_lines.items()
            },
            edge_ids=ids and ids._replace(u=ids.v, v=ids.u),
            turned=not self.turned,
        )

    def among(self, kept: Flags, number: Ints) -> "Context":
        """That of the vertices that are kept, under their new numbers."""
        return replace(
            self,
            xy=None if self.xy is None else self.xy[kept],
            shapes={
                (int(number[u]), int(number[v])): line
                for (u, v), line in self.shapes.items()
                if kept[u] and kept[v]
            },
            side_streets=[
                street._replace(u=int(number[street.u]), v=int(number[street.v]))
                for street in self.side_streets
                if kept[street.u] and kept[street.v]
            ],
            no_frontage=frozenset(
                (int(number[u]), int(number[v])) for u, v in self.no_frontage if kept[u] and kept[v]
            ),
            gaps=(),
            columns={name: list(compress(cells, kept)) for name, cells in self.columns.items()},
            edge_ids=self.edge_ids and self.edge_ids.among(kept, number),
        )
