"""The tables of one study: its demand, its sites, and the sites that are there already."""

from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from spanloc.errors import InputError
from spanloc.io.hints import Hints
from spanloc.io.places.ids import apart_from
from spanloc.io.places.rows import PlaceRows, read_places
from spanloc.model.column_names import matches
from spanloc.model.graph import Label
from spanloc.model.study import Places


class PlaceTables(NamedTuple):
    demand: PlaceRows | None
    sites: PlaceRows | None
    existing: list[PlaceRows]

    @property
    def given(self) -> list[PlaceRows]:
        return [rows for rows in (self.demand, self.sites, *self.existing) if rows is not None]

    @property
    def files(self) -> tuple[str, ...]:
        return tuple(file for rows in self.given for file in rows.files)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(note for rows in self.given for note in rows.notes)


def read_tables(
    demand: Any, sites: Any, existing: Any, hints: Hints, known: Container[str] = ()
) -> PlaceTables:
    if hints.weight is not None and demand is None:
        raise InputError("weight names a column of the demand, but no demand is given")
    if not isinstance(existing, list | tuple):
        existing = [] if existing is None else [existing]
    tables = PlaceTables(
        demand=None if demand is None else read_places(demand, "demand", hints, None, known, True),
        sites=None if sites is None else read_places(sites, "sites", hints, known=known),
        existing=[read_places(source, "sites", hints, "existing", known) for source in existing],
    )
    named = (matches(rows.table.header, "id", hints.id) for rows in tables.given)
    if hints.id is not None and tables.given and not any(named):
        tables.given[0].table.require("id", hints.id)
    return tables


def with_existing(sites: Places, existing: Sequence[Places]) -> tuple[Places, tuple[Label, ...]]:
    """The sites followed by the existing ones, and the ids that those have among them."""
    count = len(sites.ids)
    for more in existing:
        sites = _joined(sites, replace(more, ids=apart_from(sites.ids, more.ids, "existing")))
    return sites, tuple(sites.ids[count:])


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
    )
