"""A study from a table of costs, with the demand and the sites matched to it by id."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.geo.systems import transformed
from spanloc.io.completing import completed, without_stand_ins
from spanloc.io.costs import cost_roles, costs_of_table
from spanloc.io.formats import file_and_layer, is_table, open_table, suffix_of
from spanloc.io.frames import is_frame
from spanloc.io.hints import NONE, Hints
from spanloc.io.ids import distinct_ids, most_alike, positions_in
from spanloc.io.layers import ROWS
from spanloc.io.locating import MAX_SNAP
from spanloc.io.matrices import Costs, from_array, from_sparse
from spanloc.io.numerals import NUMERAL
from spanloc.io.places import Kind, PlaceRows, open_places, place_roles, places_in
from spanloc.io.roles import has_role, in_doubt, matches, plain_name, ranked
from spanloc.io.routers import check_points, costs_of_reply
from spanloc.io.table import Table
from spanloc.io.text import ascii_in, blamed_on, parse_json, read_bytes, read_text
from spanloc.model.checks import amounts
from spanloc.model.graph import Label
from spanloc.model.study import Places, StudyData
from spanloc.runtime.arrays import Floats, Ints

_ROW_NUMBERS = "", "unnamed0", "index", "fid", "oid", "objectid", "ogcfid"


@dataclass(frozen=True)
class _Side:
    """The demand or the sites, in whatever form the user listed them."""

    source: str
    places: Places
    weights: Floats | None = None
    rows: PlaceRows | None = None
    has_order: bool = True
    """A mapping has none, so it can only be matched by id."""

    @property
    def crs(self) -> str | None:
        return None if self.rows is None else self.rows.crs

    def fault(self, row: int, problem: str) -> InputError:
        where = f"{self.source}, entry {row}" if self.rows is None else self.rows.table.where(row)
        return InputError(f"{where}: {problem}")


def study_from_costs(
    given: Any, demand: Any, sites: Any, hints: Hints, max_snap: float | None
) -> StudyData:
    if is_table(demand):  # whether a row called Total is a place rests on the other table
        demand = open_table(demand, "demand", place_roles("demand", hints), hints)
    costs = _read_costs(given, demand, hints)
    demand = _opened(demand, "demand", costs, hints)
    costs = _oriented(costs, demand, hints)
    who = _side(demand, "demand", costs, hints)
    where = _side(_opened(sites, "sites", costs, hints), "sites", costs, hints)
    rows, columns = _match(who, "demand", costs), _match(where, "sites", costs)
    for points, side, order in zip(costs.points or (), (who, where), (rows, columns)):
        reach = MAX_SNAP if max_snap is None else max_snap
        check_points(costs.source, points[order], side.rows, reach)
    ways, summary = costs.table(rows, columns), [f"{costs.source}: {costs.layout}", *costs.summary]
    pairs = len(rows) * len(columns)
    if unreachable := pairs - np.count_nonzero(ways.cost < np.inf):
        summary.append(f"pairs that are unreachable: {unreachable:,} of {pairs:,}")
    weights, places, notes = who.weights, who.places, [*costs.notes]
    is_even = weights is None or (who.rows is not None and places.weight_name is None)
    if is_even and costs.weights is not None:
        weights, places = _riding(costs, rows), replace(places, weight_name=costs.weight_name)
    elif weights is None:
        weights, notes = (
            np.ones(len(rows)),
            [*notes, "weights are not given, so each demand weighs 1"],
        )
    tables = [side.rows for side in (who, where) if side.rows is not None]
    return StudyData(
        demand=places,
        weights=weights,
        sites=_sites(where, costs, columns, who.crs),
        ways=ways,
        crs=who.crs or where.crs,
        notes=(*notes, *(note for x in tables for note in x.notes)),
        summary=tuple(summary),
        files=(*costs.files, *(file for x in tables for file in x.table.files)),
        cost_unit=costs.unit,
    )


def _riding(costs: Costs, rows: Ints) -> Floats:
    assert costs.weights is not None
    if len(lost := rows[rows >= len(costs.weights)]):  # a triangle's last place has no row
        problem = f"{quote(costs.demands[lost[0]])} has no {costs.weight_name}"
        raise InputError(f"{costs.source}: {problem}; list the weights with demand= or --demand")
    return costs.weights[rows]


def _sites(where: _Side, costs: Costs, columns: Ints, crs: str | None) -> Places:
    """In the demand's system, and with any of their columns that ride in the costs."""
    places = where.places
    riding = {
        name: [cells[i] if i < len(cells) else None for i in columns.tolist()]
        for name, cells in costs.site_columns.items()
    }
    xy = None if places.xy is None else transformed(places.xy, where.crs, crs)
    return replace(places, xy=xy, columns={**riding, **places.columns})


def _read_costs(given: Any, demand: Any, hints: Hints) -> Costs:
    if hasattr(given, "iloc") and not is_frame(given):
        given = given.to_frame(given.name or "cost")
    if isinstance(given, str | os.PathLike) and (costs := _read_json(given, hints)):
        return costs
    if not is_table(given):
        if (hints.u, hints.v, hints.length) != (None, None, None):
            raise InputError("u, v and length name columns of a frame or a file, not of an array")
        if hints.weight is not None and not is_table(demand):
            raise InputError("weight names a column of the demand, which is not given as a table")
        costs = from_sparse(given) if hasattr(given, "tocoo") else from_array(given)
        return without_stand_ins(costs, round_too=False)
    known = set(demand.keys()) if hasattr(demand, "keys") else set()
    if isinstance(demand, Table):
        listed = open_places(demand, "demand", hints)
        known = {cell for i in _id_columns(listed, hints) for cell in listed.text(i)}
    if demand is not None:  # its own weights count, if it has any
        lacks = isinstance(demand, Table) and not matches(demand.header, "weight", hints.weight)
        hints = replace(hints, weight=None if lacks and hints.weight is None else NONE)
    table = open_table(given, "costs", cost_roles(hints), hints, ROWS)
    costs = costs_of_table(table, hints, known, given.columns if is_frame(given) else None)
    return completed(without_stand_ins(costs, round_too=True))


def _read_json(given: Any, hints: Hints) -> Costs | None:
    """None for any other file, GeoJSON too."""
    path, _ = file_and_layer(given)
    if suffix_of(path) != ".json" and not ascii_in(read_bytes(path, 64)).lstrip().startswith(b"{"):
        return None
    with blamed_on(path, "router's JSON"):
        reply = parse_json(path, read_text(path, hints.encoding))
        if isinstance(reply, dict) and "features" in reply:
            return None
        return replace(costs_of_reply(str(path), reply, hints), files=(os.path.abspath(path),))


def _opened(given: Any, kind: Kind, costs: Costs, hints: Hints) -> Any:
    known = costs.demands if kind == "demand" else costs.sites
    return open_places(given, kind, hints, known) if is_table(given) else given


def _oriented(costs: Costs, demand: Any, hints: Hints) -> Costs:
    """The table turned round, if the demand's ids are only among what seemed to be its sites."""

    def names(known: Sequence[Label]) -> bool:
        if isinstance(demand, Table):
            return any((demand.found_in(known, i) >= 0).any() for i in _id_columns(demand, hints))
        return (
            hasattr(demand, "keys") and max(positions_in(known, [*demand.keys()]), default=-1) >= 0
        )

    is_told = hints.u is not None or hints.v is not None or isinstance(costs.demands, range)
    if is_told or names(costs.demands) or not names(costs.sites):
        return costs
    return costs.transposed(f"{costs.layout}, but turned round, as the demand's ids show")


def _id_columns(table: Table, hints: Hints) -> list[int]:
    """Those that may hold the ids of the costs, the likeliest first."""
    if hints.id is not None and (named := matches(table.header, "id", hints.id)):
        return named

    def is_fit(i: int, name: str) -> bool:
        is_text = not all(map(NUMERAL.fullmatch, filter(None, table.text(i))))
        has_ids = is_text or has_role(name, "vertex", "origin", "destination", "row number", "code")
        return has_ids and not has_role(name, "weight")

    others = [i for i, name in enumerate(table.header) if is_fit(i, name)]
    return list(dict.fromkeys([*ranked(table.header, "id"), *others]))


def _side(given: Any, kind: Kind, costs: Costs, hints: Hints) -> _Side:
    known = costs.demands if kind == "demand" else costs.sites
    if given is None:
        return _Side(kind, Places(known))
    if isinstance(given, Table):
        rows = _keyed(given, kind, known, hints)
        return _Side(given.source, rows.places, rows.weights, rows)
    if not hasattr(given, "__len__") or not getattr(given, "ndim", 1) or not len(given):
        what = "weights" if kind == "demand" else "ids"
        raise InputError(f"{kind} must be a table, a path or some {what}, not {quote(given)}")
    if kind == "sites":
        return _Side(kind, Places(distinct_ids(kind, given, "entry {}".format)))
    ids, values = known, given
    if hasattr(given, "items"):
        labels, values = zip(*given.items())
        ids = distinct_ids(kind, labels, "entry {}".format)
    elif len(given) != len(known):
        raise InputError(f"demand has {len(given):,} weights, for costs of {len(known):,} demands")
    weights = amounts(values, lambda i: f"the weight of demand {quote(ids[i])}")
    return _Side(kind, Places(ids), weights, has_order=not isinstance(given, Mapping))


def _keyed(table: Table, kind: Kind, known: Sequence[Label], hints: Hints) -> PlaceRows:
    """The places, by the column that names most of the costs' ids.

    Row numbers serve only for costs whose ids are just those numbers.
    """
    if kind == "demand" and hints.id is not None:
        table.require("id", hints.id)
    if isinstance(known, range):
        return places_in(table, kind, hints)
    count = {i: len({*table.found_in(known, i).tolist()} - {-1}) for i in _id_columns(table, hints)}
    if any(count.values()):
        key = max(count, key=count.__getitem__)
        if hints.id is None and plain_name(table.header[key]) in _ROW_NUMBERS:
            _refuse_rivals(table, key, known, hints)
        return places_in(table, kind, hints, key)
    rows = places_in(table, kind, hints)
    if rows.id_column is not None:
        return rows
    if (
        table.row_word == "row"
        and not table.files
        and positions_in(known, [*table.lines]).min() >= 0
    ):
        ids = distinct_ids(table.source, table.lines, table.row_name)
        notes = (f"{table.source}: ids are the index", *rows.notes[1:])
        return replace(rows, places=replace(rows.places, ids=ids), notes=notes)
    if len(known) == len(table) and positions_in(known, rows.places.ids).min() >= 0:
        return rows
    raise InputError(
        f"{table.source}: which of {name_some(table.header, 12)} holds the ids of the costs, "
        f"such as {quote(known[0])}? Name it with id= or --id-column"
    )


def _refuse_rivals(table: Table, key: int, known: Sequence[Label], hints: Hints) -> None:
    """Row numbers name any costs' ids from 1 up, though another column may hold the real ones."""
    by_row, weights = table.found_in(known, key), matches(table.header, "weight", hints.weight)
    for column in range(len(table.header)):
        found = by_row if column in weights else table.found_in(known, column)
        if (found != by_row).any() and set(found.tolist()) == set(by_row.tolist()):
            raise in_doubt(table.source, table.header, "id", [key, column])


def _match(side: _Side, kind: Kind, costs: Costs) -> Ints:
    """Each listed place's row or column of the costs; -1 for a weightless demand with none."""
    ids, known = side.places.ids, costs.demands if kind == "demand" else costs.sites
    if ids is known:
        return np.arange(len(known))
    found = positions_in(known, ids)
    if isinstance(known, range) and len(ids) == len(known) and side.has_order:
        # Costs without ids go by order, unless the ids are just their numbers.
        if found.min() < 0 or (np.diff(found) > 0).all():
            return np.arange(len(known))
        if side.rows is not None:
            raise InputError(
                f"{costs.source} has no ids, and those of {side.source} are its row numbers in "
                "another order; sort the rows by them, or rename the ids to go by order"
            )
    _report_unknown(side, kind, found, known, costs.source)
    if len(unlisted := np.setdiff1d(np.arange(len(known)), found)):
        names = name_some([known[i] for i in unlisted.tolist()])
        noun = "demands" if kind == "demand" else "sites"
        warn(f"{costs.source}: {noun} that {side.source} does not list are left out: {names}")
    return found


def _report_unknown(
    side: _Side, kind: Kind, found: Ints, known: Sequence[Label], source: str
) -> None:
    """Ids that the costs lack: an error if a site or any weight would be lost, else a warning."""
    ids, unknown = side.places.ids, np.flatnonzero(found < 0)
    lost = unknown if side.weights is None else unknown[side.weights[unknown] > 0]
    if len(lost):
        label = ids[int(lost[0])]
        has = name_some(most_alike(known, label) or known, 3)
        if isinstance(known, range):
            has = f"{len(known):,} with no ids, and {side.source} has {len(ids):,}"
        others = f"; nor do {len(lost) - 1:,} more" if len(lost) > 1 else ""
        noun = "demand" if kind == "demand" else "site"
        problem = f"id {quote(label)} matches no {noun} of {source} (it has {has}){others}"
        raise side.fault(int(lost[0]), problem)
    if len(unknown):
        names = name_some([ids[i] for i in unknown.tolist()])
        warn(f"{side.source}: ids of weight 0 are not in {source}, so no site reaches: {names}")
