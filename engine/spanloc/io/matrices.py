"""Costs as the user gave them, checked, and their one copy into a `CostTable`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.model.checks import is_blank
from spanloc.model.cost_table import CostTable
from spanloc.model.graph import Label
from spanloc.model.scalars import LARGEST, SMALLEST
from spanloc.runtime.arrays import Floats, Ints

BLOCK = 1 << 17
"""How many cells are checked or copied at a time, so that temporaries stay small."""

MOST_PLACES = 50_000_000
"""The most rows or columns of a sparse matrix, whose shape alone can ask for any memory."""


@dataclass(frozen=True, eq=False)
class Costs:
    """Every cost is an amount, or inf or NaN for unreachable. No id or pair is listed twice."""

    source: str
    demands: Sequence[Label]
    sites: Sequence[Label]
    """Either is a `range` if the table gives no ids."""
    values: Any
    """A matrix, which may be the user's own and is never written to; or a cost for each pair."""
    pairs: tuple[Ints, Ints] | None = None
    """The demand and the site of each value, by number."""
    layout: str = "rows are demand and columns are sites"
    files: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    unit: str | None = None
    two_kinds: bool = False
    """Whether its headings call the ends different things, such as zone and site."""
    summary: tuple[str, ...] = ()
    """What was filled in or taken for no route."""
    weights: Floats | None = None
    """By demand, if they ride in the table, in the column `weight_name`."""
    weight_name: str | None = None
    site_columns: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    points: tuple[Floats, Floats] | None = None
    """A router's longitude and latitude for each demand and site, and the metres it moved them."""

    def transposed(self, why: str) -> "Costs":
        return replace(
            self,
            demands=self.sites,
            sites=self.demands,
            values=self.values if self.pairs else self.values.T,
            pairs=self.pairs and self.pairs[::-1],
            layout=why,
            weights=None,
            weight_name=None,
            site_columns={},
        )

    def table(self, rows: Ints, columns: Ints) -> CostTable:
        """A copy of these rows and columns, in this order. Row -1 is one that no site reaches."""
        if self.pairs is not None:
            demand = _positions(rows, len(self.demands))[self.pairs[0]]
            site = _positions(columns, len(self.sites))[self.pairs[1]]
            kept = (demand >= 0) & (site >= 0) & np.isfinite(self.values)
            shape = len(rows), len(columns)
            return CostTable.sparse(shape, demand[kept], site[kept], self.values[kept])
        every_site = np.array_equal(columns, np.arange(len(self.sites)))
        copy = np.empty((len(rows), len(columns)))
        for block in _blocks(len(rows), len(self.sites)):
            cells = self.values[rows[block]]
            copy[block] = cells if every_site else cells[:, columns]
            copy[block][np.isnan(copy[block])] = np.inf
        copy[rows < 0] = np.inf
        return CostTable.dense(copy)


def _positions(chosen: Ints, count: int) -> Ints:
    """Where each of 0..count-1 stands among the chosen, or -1."""
    position = np.full(count, -1)
    position[chosen[chosen >= 0]] = np.flatnonzero(chosen >= 0)
    return position


def _blocks(rows: int, width: int) -> Iterator[slice]:
    step = max(BLOCK // width, 1)
    return (slice(start, start + step) for start in range(0, rows, step))


def without_rounding(values: Floats) -> Floats:
    """In place: 0 for the tiny negative costs that routers write, and inf for a float's limit."""
    values[values >= np.finfo(np.float32).max * 0.99] = np.inf
    least = -min(0.999, np.fmax.reduce(values, axis=None, where=values < np.inf, initial=0) / 100)
    values[(values < 0) & (values >= least)] = 0
    return values


def check_costs(values: Any, what: Callable[[int], str]) -> None:
    """Refuse a flat array with a number that is no cost. `what(i)` describes entry i."""
    values = values.astype(np.float64, copy=False)
    bad = ((values < SMALLEST) & (values != 0)) | ((values > LARGEST) & (values < np.inf))
    if bad.any():
        value = float(values[i := int(bad.argmax())])
        rule = "not be negative" if value < 0 else f"be 0 or between {SMALLEST} and {LARGEST}"
        raise InputError(f"{what(i)} is {value!r}; it must {rule} (inf or a blank is unreachable)")


def as_numbers(values: Any, what: Callable[[int], str]) -> Any:
    """An array of real numbers as it is; any other as floats, with NaN for a blank."""
    if values.dtype.kind in "iuf":
        return values
    if values.dtype.kind not in "OUS":
        raise InputError(f"{what(0)} is of type {values.dtype}; it must be a plain number")
    result = np.empty(values.size)
    for i, cell in enumerate(values.ravel().tolist()):
        try:
            result[i] = np.nan if is_blank(cell) else float(cell)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{what(i)} is {quote(cell)}, not a number") from None
    return result.reshape(values.shape)


def checked_matrix(matrix: Any, row_name: Callable[[int], str], sites: Sequence[Label]) -> Any:
    """The matrix as numbers, all of them costs. One of numbers is not copied."""
    width = len(sites)

    def cell(i: int) -> str:
        return f"{row_name(i // width)}: the cost for site {quote(sites[i % width])}"

    matrix = as_numbers(matrix, cell)
    for block in _blocks(len(matrix), width):
        check_costs(matrix[block].ravel(), lambda i: cell(block.start * width + i))  # noqa: B023
    return matrix


def require_shape(source: str, shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or 0 in shape:
        raise InputError(
            f"{source}: expected a row for each demand and a column for each site, "
            f"not the shape {shape}"
        )


def from_array(given: Any, source: str = "costs") -> Costs:
    """From an array or nested lists. A masked cell is unreachable."""
    try:
        matrix = np.asarray(given)
    except ValueError:
        widths = [len(row) if hasattr(row, "__len__") else 1 for row in given]
        row = next((i for i, width in enumerate(widths) if width != widths[0]), None)
        if row is None:
            raise InputError(f"{source}: a cell holds a list, not a number") from None
        problem = f"it has {widths[row]:,} costs, and row 0 has {widths[0]:,}"
        raise InputError(f"{source}, row {row}: {problem}") from None
    if matrix.ndim == 0:
        kinds = "an array, a sparse matrix, a DataFrame or a path"
        raise InputError(f"{source} must be {kinds}, not a {type(given).__name__}")
    require_shape(source, matrix.shape)
    if np.ma.is_masked(given):
        matrix = np.where(given.mask, np.inf, matrix)
    sites = range(matrix.shape[1])
    matrix = checked_matrix(matrix, lambda row: f"{source}, row {row}", sites)
    return Costs(source, range(len(matrix)), sites, matrix)


def from_sparse(given: Any) -> Costs:
    """From a SciPy sparse matrix: what it stores is a cost, 0 too, and the rest is unreachable."""
    require_shape("costs", given.shape)
    if max(given.shape) > MOST_PLACES:
        raise InputError(f"costs: the shape {given.shape} is past the limit of {MOST_PLACES:,}")
    if given.format in ("dia", "bsr"):
        raise InputError(
            f"costs: the {given.format} format cannot tell a cost of 0 from a missing pair; "
            "use coo, csr or csc"
        )
    entries = given.tocoo()
    demand, site = entries.row.astype(np.int64), entries.col.astype(np.int64)

    def cell(i: int) -> str:
        return f"costs, row {demand[i]}: the cost for site {site[i]}"

    values = as_numbers(entries.data, cell).astype(np.float64, copy=False)
    check_costs(values, cell)
    once = distinct_pairs(demand, site, values, cell, lambda i: f"entry {i}")
    demands, sites = map(range, given.shape)
    return Costs("costs", demands, sites, values[once], (demand[once], site[once]))


def distinct_pairs(
    demand: Ints, site: Ints, cost: Floats, what: Callable[[int], str], where: Callable[[int], str]
) -> Ints:
    """The first entry of each pair. A pair that is listed again must have the same cost."""
    key = demand * (site.max(initial=0) + 1) + site
    order = key.argsort(kind="stable")
    again = np.flatnonzero(np.diff(key[order]) == 0) + 1
    earlier, later = order[again - 1], order[again]
    cost = np.where(np.isnan(cost), np.inf, cost)
    if len(clash := np.flatnonzero(cost[earlier] != cost[later])):
        first = clash[later[clash].argmin()]
        i, j = int(later[first]), int(earlier[first])
        raise InputError(
            f"{what(i)} is listed twice: {cost[i].item()!r} here, "
            f"and {cost[j].item()!r} at {where(j)}"
        )
    return np.delete(order, again)
