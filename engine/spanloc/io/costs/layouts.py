"""Telling a long table from a wide one by its header, and what both need once that is known."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from spanloc.errors import InputError, name_some, quote
from spanloc.io.costs.ids import warn_of_respellings
from spanloc.io.costs.matrices import Costs, check_costs, distinct_pairs
from spanloc.io.hints import Hints
from spanloc.model.column_names import matches, plain_name, require_column, unit_of
from spanloc.model.cost_columns import usual_columns
from spanloc.model.graph import Label
from spanloc.runtime.arrays import Floats, Ints

IF_LONG = (
    "if each row is one pair, name the columns with u=, v= and length= "
    "(--u-column, --v-column, --length-column)"
)
_MEANING = {"u": "demand", "v": "site", "length": "cost"}
_NO_SITE = re.compile(r"(grand)?total|sum|weight|demand|pop(ulation)?|lon(gitude)?|lat(itude)?")
_HEADS_IDS = re.compile(r"|unnamed0|(o|f|geo|object)?id|name|label|index|node|tract|code|place")


class LongColumns(NamedTuple):
    u: int
    v: int
    length: int


def candidates(header: Sequence[str], role: str, hints: Hints) -> list[int]:
    """The columns that could have this role. Naming one end leaves the other end to the other."""
    if (name := getattr(hints, role)) is not None:
        return matches(header, role, name)
    stated = [other for other in _MEANING if getattr(hints, other) is not None]
    named = [i for other in stated for i in candidates(header, other, hints)]
    found = usual_columns(header, role)
    if role != "length" and found and set(found) <= set(named):
        found = usual_columns(header, "v" if role == "u" else "u")
    return [i for i in found if i not in named]


def is_long(header: Sequence[str], hints: Hints) -> bool:
    if hints.v is not None or hints.length is not None:
        return True
    u, v, length = (candidates(header, role, hints) for role in _MEANING)
    # Sites are often lettered or numbered, and "U", "V" or "Site" may be one of many.
    return bool(u and v and (length or len(header) == 3 or len(header[v[0]]) > 1))


def long_columns(source: str, header: Sequence[str], hints: Hints) -> LongColumns:
    chosen = []
    for role, meaning in _MEANING.items():
        found, fix = candidates(header, role, hints), f"name it with {role}= or --{role}-column"
        if (name := getattr(hints, role)) is not None:
            found = [require_column(source, header, role, name)]
        if not found:
            raise InputError(f"{source}: no {meaning} column among {name_some(header, 12)}; {fix}")
        if len(found) > 1:
            names = name_some([header[i] for i in found])
            raise InputError(f"{source}: {names} could each be the {meaning} column; {fix}")
        if found[0] in chosen:
            raise InputError(f"{source}: the column {quote(header[found[0]])} is given two roles")
        chosen += found
    return LongColumns(*chosen)


def long_costs(
    source: str,
    names: Sequence[str],
    ends: Sequence[tuple[Sequence[Label], Ints]],
    values: Floats,
    where: Callable[[int], str],
) -> Costs:
    """`names` are the three columns'. `ends` has, for the demand and the site, `numbered` ids."""
    (demands, demand), (sites, site) = ends

    def cell(i: int) -> str:
        pair = f"demand {quote(demands[demand[i]])} and site {quote(sites[site[i]])}"
        return f"{source}, {where(i)}: the cost for {pair}"

    check_costs(values, cell)
    warn_of_respellings(source, demands, "demands")
    warn_of_respellings(source, sites, "sites")
    once = distinct_pairs(demand, site, values, cell, where)
    layout = "demand is the column {}, sites are {}, and costs are {}".format(*map(quote, names))
    pairs, unit = (demand[once], site[once]), unit_of(str(names[2]))
    return Costs(source, demands, sites, values[once], pairs, layout, unit=unit)


def numbered(cells: Sequence[Any]) -> tuple[list[Any], Ints]:
    """The distinct cells in order of appearance, and the number of each cell among them."""
    index = {cell: i for i, cell in enumerate(dict.fromkeys(cells))}
    return list(index), np.fromiter(map(index.__getitem__, cells), np.int64, len(cells))


def heads_ids(name: str) -> bool:
    """Whether a wide table's first column, by its name, holds ids and is not a site."""
    spelt_out = re.search(r"(?i:[\W_](id|code|name)$|^(from|origin)\s*[/\\])|[a-z]I[Dd]$", name)
    usual = len(name) > 1 and usual_columns([name], "u")
    return bool(spelt_out or usual or _HEADS_IDS.fullmatch(plain_name(name)))


def require_wide(source: str, sites: Sequence[Label]) -> None:
    """Refuse a column that would be taken for a site, though its name says that it is none."""
    names = [name for name in sites if isinstance(name, str) and len(name) > 1]
    odd = [names[i] for role in ("length", "v") for i in usual_columns(names, role)]
    if odd := odd + [name for name in names if _NO_SITE.fullmatch(plain_name(name))]:
        raise InputError(
            f"{source}: the column {quote(odd[0])} does not look like a site; {IF_LONG}; "
            "if each column is a site, remove or rename this one"
        )


def wide_layout(ids: str) -> str:
    return f"rows are demand, named by {ids}, and columns are sites"
