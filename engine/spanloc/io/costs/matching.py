"""A study from a table of costs, with the demand and the sites matched to it by id."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.io.costs.files import from_file
from spanloc.io.costs.frames import from_frame
from spanloc.io.costs.ids import distinct_ids
from spanloc.io.costs.layouts import heads_ids
from spanloc.io.costs.matrices import Costs, from_array, from_sparse
from spanloc.io.hints import Hints
from spanloc.io.places.rows import PlaceRows, read_places
from spanloc.io.tables.cells import as_labels
from spanloc.io.tables.spellings import id_key, normalized
from spanloc.model.checks import amounts
from spanloc.model.cost_columns import usual_columns
from spanloc.model.geometry import transformed
from spanloc.model.graph import Label
from spanloc.model.study import Places, StudyData
from spanloc.runtime.arrays import Floats, Ints

Role = Literal["demand", "sites"]


@dataclass(frozen=True)
class Listed:
    """The demand or the sites, in whatever form the user listed them."""

    source: str
    places: Places
    weights: Floats | None
    fault: Callable[[int, str], InputError]
    crs: str | None = None
    files: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    has_order: bool = True
    """A mapping has none, so it can only be matched by id."""


def study_from_costs(given: Any, demand: Any, sites: Any, hints: Hints) -> StudyData:
    if hints.decimal not in (None, ".", ","):
        raise InputError(f"decimal is {quote(hints.decimal)}; it must be '.' or ','")
    if hints.weight is not None and not _is_table(demand):
        raise InputError("weight names a column of the demand, which is not given as a table")
    costs = _read_costs(given, hints)
    who = _listed(demand, "demand", costs.demands, hints)
    where = _listed(sites, "sites", costs.sites, hints)
    rows, columns = _match(who, "demand", costs), _match(where, "sites", costs)
    ways = costs.table(rows, columns)
    summary = [f"{costs.source}: {costs.layout}"]
    pairs = len(rows) * len(columns)
    if unreachable := pairs - np.count_nonzero(ways.cost < np.inf):
        summary.append(f"pairs that are unreachable: {unreachable:,} of {pairs:,}")
    site_places = where.places
    if who.crs and where.crs and who.crs != where.crs and site_places.xy is not None:
        site_places = replace(site_places, xy=transformed(site_places.xy, where.crs, who.crs))
    return StudyData(
        demand=who.places,
        weights=np.ones(len(rows)) if who.weights is None else who.weights,
        sites=site_places,
        ways=ways,
        crs=who.crs or where.crs,
        notes=(*costs.notes, *who.notes, *where.notes),
        summary=tuple(summary),
        files=(*costs.files, *who.files, *where.files),
        cost_unit=costs.unit,
    )


def _read_costs(given: Any, hints: Hints) -> Costs:
    if isinstance(given, str | os.PathLike):
        return from_file(Path(given), hints)
    if hasattr(given, "iloc"):
        return from_frame(given, hints)
    if (hints.u, hints.v, hints.length) != (None, None, None):
        raise InputError("u, v and length name columns of a frame or a file, not of an array")
    return from_sparse(given) if hasattr(given, "tocoo") else from_array(given)


def _is_table(given: Any) -> bool:
    return isinstance(given, str | os.PathLike) or hasattr(given, "columns")


def _listed(given: Any, role: Role, known: Sequence[Label], hints: Hints) -> Listed:
    """`known` are the ids that the table of costs has for this role."""

    def fault(row: int, problem: str) -> InputError:
        return InputError(f"{role}, entry {row}: {problem}")

    if given is None:
        notes = ("weights are not given, so each demand weighs 1",) if role == "demand" else ()
        return Listed(role, Places(known), None, fault, notes=notes)
    if _is_table(given):
        rows = read_places(given, role, hints, known=set(map(str, known)))
        if not isinstance(known, range) and (hints.id is None or role == "sites"):
            rows = _with_ids(rows, known, is_frame=hasattr(given, "columns"))
        return Listed(
            rows.source, rows.places, rows.weights, rows.fault, rows.crs, rows.files, rows.notes
        )
    if not hasattr(given, "__len__") or not getattr(given, "ndim", 1) or not len(given):
        what = "weights" if role == "demand" else "ids"
        raise InputError(f"{role} must be a table, a path or some {what}, not {quote(given)}")
    if role == "sites":
        return Listed(role, Places(distinct_ids(role, given, "entry {}".format)), None, fault)
    ids, values = known, given
    if hasattr(given, "items"):
        labels, values = zip(*given.items())
        ids = distinct_ids(role, labels, "entry {}".format)
    elif len(given) != len(known):
        raise InputError(f"demand has {len(given):,} weights, for costs of {len(known):,} demands")
    weights = amounts(values, lambda i: f"the weight of demand {quote(ids[i])}")
    return Listed(role, Places(ids), weights, fault, has_order=not isinstance(given, Mapping))


def _with_ids(rows: PlaceRows, known: Sequence[Label], is_frame: bool) -> PlaceRows:
    """Where the usual id column is missing or names nothing in the costs, look for one that does.

    Row numbers serve only for costs whose ids are just those numbers.
    """
    table, keys = rows.table, set(map(id_key, known))
    has_ids = rows.id_column is not None
    if has_ids and not keys.isdisjoint(map(id_key, rows.places.ids)):
        return rows
    fitting = [
        column
        for column, name in enumerate(table.header)
        if name.lower() != "demand"
        and (name in rows.places.not_numbers or heads_ids(name) or usual_columns([name], "v"))
        and not keys.isdisjoint(map(id_key, table.cells(column)))
    ]
    if len(fitting) == 1:
        labels: Sequence[Any] = as_labels(table.cells(fitting[0]))
        how = f"the column {quote(table.header[fitting[0]])}"
    elif has_ids:
        return rows
    elif not fitting and is_frame and keys >= set(map(id_key, table.lines)):
        labels, how = table.lines, "the index"
    elif not fitting and keys == set(map(id_key, rows.places.ids)):
        return rows
    else:
        raise InputError(
            f"{rows.source}: which of {name_some(table.header, 12)} holds the ids of the costs, "
            f"such as {quote(known[0])}? Name it with id= or --id-column"
        )
    ids = distinct_ids(rows.source, labels, lambda i: f"{table.row_word} {table.lines[i]}")
    notes = (f"{rows.source}: ids are {how}", *rows.notes[1:])
    return replace(rows, places=replace(rows.places, ids=ids), notes=notes)


def _match(listed: Listed, role: Role, costs: Costs) -> Ints:
    """Each listed place's row or column of the costs; -1 for a weightless demand with none."""
    ids, known = listed.places.ids, costs.demands if role == "demand" else costs.sites
    if ids is known:
        return np.arange(len(known))
    index = {id_key(label): i for i, label in enumerate(known)}
    found = np.array([index.get(id_key(label), -1) for label in ids], np.int64)
    if isinstance(known, range) and len(ids) == len(known) and listed.has_order:
        # Costs without ids go by order, unless the ids are just their numbers.
        by_id = found.min() >= 0
        if (np.diff(found[found >= 0]) < 0).any():
            how = "by its ids, as numbers from 0" if by_id else "in its order, not by its ids"
            warn(f"{costs.source} has no ids, so {listed.source} is matched to it {how}")
        return found if by_id else np.arange(len(known))
    _report_unknown(listed, role, found, known, costs.source)
    if len(unlisted := np.setdiff1d(np.arange(len(known)), found)):
        names = name_some([known[i] for i in unlisted.tolist()])
        noun = "demands" if role == "demand" else "sites"
        warn(f"{costs.source}: {noun} that {listed.source} does not list are left out: {names}")
    return found


def _report_unknown(
    listed: Listed, role: Role, found: Ints, known: Sequence[Label], source: str
) -> None:
    """Ids that the costs lack: an error if a site or any weight would be lost, else a warning."""
    ids, unknown = listed.places.ids, np.flatnonzero(found < 0)
    lost = unknown if listed.weights is None else unknown[listed.weights[unknown] > 0]
    if len(lost):
        label = ids[int(lost[0])]
        wanted = normalized(id_key(label))
        alike = [x for x in known if normalized(id_key(x)) == wanted]
        has = name_some(alike or known, 3)
        if isinstance(known, range):
            has = f"{len(known):,} with no ids, and {listed.source} has {len(ids):,}"
        others = f"; nor do {len(lost) - 1:,} more" if len(lost) > 1 else ""
        noun = "demand" if role == "demand" else "site"
        problem = f"id {quote(label)} matches no {noun} of {source} (it has {has}){others}"
        raise listed.fault(int(lost[0]), problem)
    if len(unknown):
        names = name_some([ids[i] for i in unknown.tolist()])
        warn(f"{listed.source}: ids of weight 0 are not in {source}, so no site reaches: {names}")
