"""Opening costs, capacities and loads: from a number, a mapping or a column, to one per place."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from spanloc.errors import InputError, name_some, quote
from spanloc.model.checks import amounts, by_label, is_blank
from spanloc.model.graph import Label
from spanloc.model.study import StudyData
from spanloc.runtime.arrays import Floats, Ints

Amounts = float | Mapping[Any, float] | str
"""One number for all, one for each by its id, or the name of a column."""

NO_CAPACITY = "to solve without capacities, give capacity=False or --no-capacity"


def by_site(study: StudyData, given: Any, what: str, others: Collection[Any] = ()) -> Sequence[Any]:
    """A column's or a mapping's cell for each site. A mapping may also list `others`."""
    if isinstance(given, str):
        return study.site_column(given, numbers=True)
    values = by_label(given, f"a {what}")
    if unknown := [x for x in values if x not in study.sites.index and x not in others]:
        raise InputError(f"a {what} is given for what is not {study.a_site}: {name_some(unknown)}")
    return [values.get(label) for label in study.sites.ids]


def cell_of(study: StudyData, given: Any, site: Label) -> Any:
    """One site's cell of a column or a mapping."""
    if isinstance(given, str):
        return study.site_column(given)[study.sites.index[site]]
    return by_label(given, "an amount").get(site)


def of_candidates(study: StudyData, cells: Sequence[Any], rows: Ints, what: str) -> Floats:
    """The cells in these rows, none of which may be blank."""
    ids, listed = study.sites.ids, rows.tolist()
    if missing := [ids[i] for i in sorted(listed) if is_blank(cells[i])]:
        raise InputError(
            f"there is no {what} for {name_some(missing)}; give each a {what}, or leave it out of "
            "the candidates" + f"; {NO_CAPACITY}" * (what == "capacity")
        )
    return _checked([cells[i] for i in listed], [ids[i] for i in listed], what)


def of_facilities(cells: Sequence[Any], ids: Sequence[Label], required: bool) -> Floats:
    """Capacities, of which a blank one is unlimited unless they are `required`."""
    if required and (missing := [x for x, cell in zip(ids, cells) if is_blank(cell)]):
        raise InputError(f"there is no capacity for {name_some(missing)}")
    return _checked([np.inf if is_blank(x) else x for x in cells], ids, "capacity")


def _checked(cells: Sequence[Any], ids: Sequence[Label], what: str) -> Floats:
    unlimited = np.array([what == "capacity" and x == np.inf for x in cells], np.bool_)
    finite = [0.0 if free else x for x, free in zip(cells, unlimited)]
    return np.where(unlimited, np.inf, amounts(finite, lambda k: f"the {what} at {quote(ids[k])}"))


def loads(study: StudyData, given: Any) -> Floats:
    """By the study's demand: its weight unless another load is given, and 0 if it has no weight."""
    ids, weighted = study.demand.ids, study.weights > 0
    if given is None:
        return study.weights
    if isinstance(given, float):
        return np.where(weighted, given, 0.0)
    if isinstance(given, str):
        cells = study.demand_column(given)
    elif hasattr(given, "items"):
        values = by_label(given, "a load")
        if unknown := [x for x in values if x not in study.demand.index]:
            raise InputError(f"a load is given for what is no demand: {name_some(unknown)}")
        cells = [values.get(label) for label in ids]
    elif len(cells := list(given)) != len(ids):
        raise InputError(f"there are {len(cells):,} loads for {len(ids):,} {study.demand_noun}")
    if missing := [ids[i] for i in np.flatnonzero(weighted).tolist() if is_blank(cells[i])]:
        raise InputError(f"there is no load for {name_some(missing)}")
    load = _checked([0.0 if is_blank(x) else x for x in cells], ids, "load")
    if idle := [ids[i] for i in np.flatnonzero((load > 0) & ~weighted).tolist()]:
        raise InputError(
            f"there is a load at {name_some(idle)} but no weight, and only what has weight is "
            "served; give it a weight, or a load of 0"
        )
    return load


def groups(study: StudyData, column: str, rows: Ints) -> tuple[list[Any], Ints]:
    """The values in a column of the sites, and the position among them of each of these rows."""
    cells = [x.strip() if isinstance(x, str) else x for x in study.site_column(column)]
    if missing := [study.sites.ids[i] for i in sorted(rows.tolist()) if is_blank(cells[i])]:
        raise InputError(
            f"there is no {quote(column)} for {name_some(missing)}, which per needs; give each "
            "one, or leave it out of the candidates"
        )
    position: dict[Any, int] = {}
    spelling: dict[str, Any] = {}
    for cell in dict.fromkeys(x for x in cells if not is_blank(x)):
        if (twin := spelling.setdefault(str(cell).casefold(), cell)) != cell:
            raise InputError(
                f"the column {quote(column)} has both {quote(twin)} and {quote(cell)}; spell them "
                "alike if they are one group, and else give them different names"
            )
        position[cell] = len(position)
    return list(position), np.array([position[cells[i]] for i in rows.tolist()], np.int64)
