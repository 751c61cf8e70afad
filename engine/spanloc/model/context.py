"""What a source says of a network beyond its graph. No solver looks at it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

from spanloc.model.cut_lines import CutLines
from spanloc.model.edge_ids import EdgeIds
from spanloc.model.shapes import SideStreet
from spanloc.runtime.arrays import Flags, Floats, Ints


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
    unit: str | None = None
    """The lengths' unit where the source tells it: "m" for metres, "min" for minutes."""
    weight_name: str | None = None
    """The column that the weights came from."""
    numbered: bool = False
    """Whether the labels are a reader's own numbers, as the source has none."""
    cut_lines: CutLines | None = None
    """The lines of a layer that are not one edge between the numbers of their ends."""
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
            columns={name: list(compress(cells, kept)) for name, cells in self.columns.items()},
            edge_ids=self.edge_ids and self.edge_ids.among(kept, number),
        )
