"""Costs from columns that have types of their own: a DataFrame, or the fields of a layer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spanloc.errors import InputError, quote, warn
from spanloc.io.costs import layouts
from spanloc.io.costs.ids import distinct_ids
from spanloc.io.costs.matrices import Costs, as_numbers, checked_matrix, require_shape
from spanloc.io.hints import Hints
from spanloc.io.tables.margins import matrix_margins, pair_margins
from spanloc.io.tables.spellings import id_key, plain_id
from spanloc.model.checks import is_blank
from spanloc.model.column_names import require_column
from spanloc.model.graph import Label
from spanloc.runtime.arrays import Ints


def from_frame(frame: Any, hints: Hints) -> Costs:
    if frame.index.nlevels > 1 or frame.ndim == 1:
        frame = frame.reset_index()
    require_shape("costs", frame.shape)
    header = list(map(str, frame.columns))
    if not layouts.is_long(header, hints):
        return _wide(frame, header, hints)
    chosen = layouts.long_columns("costs", header, hints)
    columns = {header[i]: frame.iloc[:, i].to_numpy() for i in chosen}
    return _long("costs", columns, lambda i: f"row {quote(plain_id(frame.index[i]))}")


def from_fields(source: str, fields: Mapping[str, Any], hints: Hints) -> Costs:
    """From a layer, whose features are pairs."""
    header = list(fields)
    chosen = [header[i] for i in layouts.long_columns(source, header, hints)]
    require_shape(source, (len(fields[chosen[0]]), len(header)))
    return _long(source, {name: fields[name] for name in chosen}, lambda i: f"feature {i + 1}")


def _long(source: str, columns: Mapping[str, Any], where: Callable[[int], str]) -> Costs:
    """`columns` are those of the demand, the site and the cost, in that order."""

    found = pair_margins(list(columns.values()), 0, 1, lambda i: f"{source}, {where(i)}")
    columns = {name: cells[found.data] for name, cells in columns.items()}

    def row(i: int) -> str:
        return where(i + found.data.start)

    def cell(name: str) -> Callable[[int], str]:
        return lambda i: f"{source}, {row(i)}: {name}"

    u, v, length = columns
    ends = [_numbered_ids(columns[name].tolist(), cell(name)) for name in (u, v)]
    values = as_numbers(columns[length], cell(length)).astype(np.float64)
    return replace(layouts.long_costs(source, list(columns), ends, values, row), notes=found.notes)


def _numbered_ids(cells: list[Any], what: Callable[[int], str]) -> tuple[Sequence[Label], Ints]:
    spellings, spelling = layouts.numbered(cells)
    if blank := [i for i, label in enumerate(spellings) if is_blank(label)]:
        raise InputError(f"{what(int((spelling == blank[0]).argmax()))} is empty")
    _, number = layouts.numbered(list(map(id_key, spellings)))
    first = np.unique(number, return_index=True)[1]
    return [plain_id(spellings[i]) for i in first], number[spelling]


def _wide(frame: Any, header: list[str], hints: Hints) -> Costs:
    key = _id_column(frame, header, hints)
    index = frame.index if key is None else frame.iloc[:, key]
    if key is not None:
        frame = frame.iloc[:, [i for i in range(len(header)) if i != key]]
    require_shape("costs", frame.shape)
    layouts.require_wide("costs", frame.columns.tolist())
    found = matrix_margins([index.to_numpy(), *frame.to_numpy().T], 0, "costs, row {}".format)
    if found.notes:
        frame, index = frame.iloc[found.data], index.to_numpy()[found.data]
    sites = _axis_ids(frame.columns, "column", "")
    demands = _axis_ids(index, "row", f"; {layouts.IF_LONG}")
    matrix = checked_matrix(frame.to_numpy(), lambda i: f"costs, row {quote(demands[i])}", sites)
    named_by = "the index" if key is None else f"the column {quote(header[key])}"
    return Costs(
        "costs", demands, sites, matrix, layout=layouts.wide_layout(named_by), notes=found.notes
    )


def _is_default(index: Any) -> bool:
    """Whether pandas made this index up."""
    is_range = type(index).__name__ == "RangeIndex" and index.name is None
    return is_range and (index.start, index.step) == (0, 1)


def _axis_ids(index: Any, word: str, advice: str) -> Sequence[Label]:
    if _is_default(index):
        return range(len(index))
    return distinct_ids("costs", index.tolist(), lambda i: f"{word} {i}", advice)


def _id_column(frame: Any, header: list[str], hints: Hints) -> int | None:
    """The column that names a wide frame's rows, or None if its index does."""
    if hints.u is not None:
        named_index = hints.u == frame.index.name
        return None if named_index else require_column("costs", header, "u", hints.u)
    first = frame.iloc[:, 0]
    if frame.index.name is not None or frame.index.dtype.kind not in "iu":
        return None
    if layouts.heads_ids(header[0]) or all(isinstance(cell, str) for cell in first):
        return 0
    kinds = [dtype.kind for dtype in frame.dtypes]
    counts_up = len(first) > 2 and kinds[0] in "iu" and (np.diff(first) == 1).all()
    stands_out = kinds[0] in "iu" and set(kinds[1:]) == {"f"} and first.is_unique
    if _is_default(frame.index) and isinstance(frame.columns[0], str) and (counts_up or stands_out):
        warn(f"costs: the column {quote(header[0])} is read as a site; for ids, give it as u=")
    return None
