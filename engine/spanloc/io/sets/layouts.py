"""The instance files that are bare numbers. Which layout one has shows in how many there are."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.io.hints import Hints
from spanloc.io.sets.common import Numbers, Parsed, grid, straight_lines
from spanloc.model.cost_table import CostTable
from spanloc.runtime.arrays import Ints
from spanloc.structure.adjacency import owners

SIGNATURE = r"\s*[0-9]+\.?\s+[0-9]+\.?\s[-+.0-9\s\x1aecapity]*\Z"
UFLLIB = r"\s*FILE:[^\r\n]*"


# OR-Library's set covers: `rows columns`, each column's cost, then for each row a count and that
# many columns.


def _scp_counts(numbers: Numbers) -> list[int] | None:
    """Where each row's count stands, if the last row ends the file."""
    places, place = [], 2 + numbers.count(1)
    for _ in range(numbers.count(0)):
        if not numbers.count(place):
            return None
        places.append(place)
        place += 1 + numbers.count(place)
    return places if places and numbers.count(1) and place == len(numbers) else None


def _scp(numbers: Numbers) -> Parsed:
    counts, n = np.array(_scp_counts(numbers)), numbers.count(1)
    places = np.setdiff1d(np.arange(2 + n, len(numbers)), counts)
    column = numbers.values[places]
    numbers.require(places, np.isin(column, np.arange(1, n + 1)), f"is not a column from 1 to {n}")
    row = owners(numbers.values[counts].astype(np.int64))
    pairs = np.unique(row * n + column.astype(np.int64) - 1)
    return Parsed(
        CostTable.sparse((len(counts), n), pairs // n, pairs % n, np.zeros(len(pairs))),
        cost=numbers.at(2 + np.arange(n), "a cost"),
        stated={"radius": 0.0},
        notes=("a column is at distance 0 from the rows that it covers, and reaches no others",),
    )


# Warehouses: `sites clients`, and each site's capacity and cost. Then OR-Library has each client's
# load with its costs, and Holmberg all the loads and then each site's costs.


def _fits_warehouses(numbers: Numbers) -> bool:
    m, n = numbers.count(0), numbers.count(1)
    return m * n > 0 and len(numbers) == 2 + 2 * m + n + m * n


def _cap_places(numbers: Numbers) -> tuple[Ints, Ints, Ints]:
    """Those of the loads, of the costs by client, and of the numbers that should start a line."""
    m, n = numbers.count(0), numbers.count(1)
    clients = grid(2 + 2 * m, n, m + 1)
    return clients[:, 0], clients[:, 1:], clients[:, 0]


def _holmberg_places(numbers: Numbers) -> tuple[Ints, Ints, Ints]:
    m, n = numbers.count(0), numbers.count(1)
    rows = grid(2 + 2 * m, m + 1, n)
    return rows[0], rows[1:].T, rows[:, 0]


_WAREHOUSES = {"cap": _cap_places, "holmberg": _holmberg_places}


def _warehouses(numbers: Numbers, layout: str) -> Parsed:
    sites, (loads, costs, _) = grid(2, numbers.count(0), 2), _WAREHOUSES[layout](numbers)
    parsed = Parsed(numbers.at(costs, "a cost"), cost=numbers.at(sites[:, 1], "a cost"))
    if not np.isnan(capacity := numbers.values[sites[:, 0]]).all():
        capacity = numbers.at(sites[:, 0], "a capacity")
    parsed.capacity = capacity if capacity.any() else None  # UflLib writes 0 for no limit
    parsed.load = numbers.at(loads, "a load")
    return parsed


# Capacitated medians. OR-Library: `number optimum`, `n p capacity`, then `id x y load`; a file of
# several starts with their count. Lorena: `n p`, then `x y capacity load`.


def _pmedcap_starts(numbers: Numbers) -> list[int]:
    """Where each instance starts, if the last ends the file."""
    if numbers.count(2) and len(numbers) == 5 + 4 * numbers.count(2):
        return [0]
    starts = [1]
    while len(starts) <= numbers.count(0) and (n := numbers.count(starts[-1] + 2)):
        starts.append(starts[-1] + 5 + 4 * n)
    return starts[:-1] if len(starts) > numbers.count(0) and starts[-1] == len(numbers) else []


def _pmedcap_start(numbers: Numbers, layer: str | None) -> int:
    starts = {f"{numbers.values[x]:g}": x for x in _pmedcap_starts(numbers)}
    if layer is None and len(_pmedcap_starts(numbers)) == 1:
        return min(starts.values())
    if layer not in starts:
        given = "" if layer is None else f"and none is {quote(layer)}; "
        raise InputError(
            f"{numbers.path}: it holds {len(starts):,} instances, {given}so give the number of one "
            "with layer= or --layer"
        )
    return starts[layer]


def _pmedcap(numbers: Numbers, start: int) -> Parsed:
    rows = grid(start + 5, n := numbers.count(start + 2), 4)
    in_order = numbers.values[rows[:, 0]] == np.arange(1, n + 1)
    numbers.require(rows[:, 0], in_order, "is not the number of the next point")
    return _points(numbers, rows[:, 1:3], np.full(n, start + 4), rows[:, 3], start + 3, "down")


def _lorena(numbers: Numbers) -> Parsed:
    rows = grid(2, numbers.count(0), 4)
    return _points(numbers, rows[:, :2], rows[:, 2], rows[:, 3], 1, "none")


def _points(numbers: Numbers, xy: Ints, capacity: Ints, load: Ints, p: int, how: str) -> Parsed:
    """From the places of these figures."""
    numbers.require(np.array([p]), np.array([0 < numbers.count(p) <= len(xy)]), "cannot be p")
    points = numbers.at(xy, "a coordinate", -np.inf)
    return Parsed(
        straight_lines(numbers.path, points),
        how,
        points,
        capacity=numbers.at(capacity, "a capacity"),
        load=numbers.at(load, "a load"),
        stated={"p": numbers.count(p)},
    )


class FileLayout(NamedTuple):
    fits: Callable[[Numbers], object]
    parse: Callable[[Numbers, Hints], Parsed]
    p_at: Callable[[Numbers, Hints], int] | None = None
    """The place of its own p."""


LAYOUTS = {
    "scp": FileLayout(_scp_counts, lambda x, hints: _scp(x)),
    "cap": FileLayout(_fits_warehouses, lambda x, hints: _warehouses(x, "cap")),
    "holmberg": FileLayout(_fits_warehouses, lambda x, hints: _warehouses(x, "holmberg")),
    "pmedcap": FileLayout(
        _pmedcap_starts,
        lambda x, hints: _pmedcap(x, _pmedcap_start(x, hints.layer)),
        lambda x, hints: _pmedcap_start(x, hints.layer) + 3,
    ),
    "lorena": FileLayout(
        lambda x: x.count(0) and len(x) == 2 + 4 * x.count(0),
        lambda x, hints: _lorena(x),
        lambda x, hints: 1,
    ),
}


def layout_of(numbers: Numbers, stated: str | None) -> str:
    """The one layout that fits. Only line breaks tell the two of warehouses apart."""
    tried = [stated] if stated in LAYOUTS else list(LAYOUTS)
    fitting = [name for name in tried if name and LAYOUTS[name].fits(numbers)]
    if "holmberg" in fitting and stated not in LAYOUTS:
        broken = [
            x for x, places in _WAREHOUSES.items() if not numbers.start_lines(places(numbers)[2])
        ]
        fitting = [name for name in fitting if [name] != broken]
    if len(fitting) > 1:
        raise InputError(
            f"{numbers.path}: it fits the layouts {' and '.join(fitting)}; say which with format= "
            "or --format"
        )
    if not fitting:
        raise InputError(
            f"{numbers.path}: its {len(numbers):,} numbers do not fit the sizes at its start, as "
            f"{' or '.join(map(str, tried))}; it may be cut off or, if it is a table of edges, "
            "lack the header u,v,length"
        )
    return fitting[0]


def parse_ufllib(path: Path, text: str) -> Parsed:
    """`FILE: name`, `sites clients 0`, then each site's number, cost and costs of serving."""
    numbers = Numbers(path, re.sub(rf"\A{UFLLIB}", lambda x: "\n" * x[0].count("\n"), text))
    m, n = numbers.count(0), numbers.count(1)
    if not m * n or len(numbers) != 3 + m * (2 + n):
        raise InputError(
            f"{path}: its {len(numbers):,} numbers do not fit the sites and clients at its start; "
            "it may be cut off"
        )
    numbers.require(np.array([2]), numbers.values[2:3] == 0, "is not the 0 of a UflLib header")
    rows = grid(3, m, 2 + n)
    ids = numbers.values[rows[:, 0]]
    is_next = (ids == ids[0] + np.arange(m)) & (ids % 1 == 0)
    numbers.require(rows[:, 0], is_next, "is not the number of the next site")
    costs, cost = numbers.at(rows[:, 2:].T, "a cost"), numbers.at(rows[:, 1], "a cost")
    return Parsed(costs, ids=[int(x) for x in ids], cost=cost)
