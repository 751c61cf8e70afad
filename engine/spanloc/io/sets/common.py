"""What the instance files share: numbers with their lines, rounding, and the study they make."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.io.hints import Hints
from spanloc.io.text import as_text, read_bytes
from spanloc.model.cost_table import CostTable
from spanloc.model.points import ROUNDINGS, Metric, Points, refuse_too_many
from spanloc.model.study import Places, StudyData
from spanloc.runtime.arrays import Floats, Ints

OPEN = "capacity"
"""Stands for a number in the OR-Library files that are solved with several capacities."""

_NO_NUMBER = re.compile(
    rf"(?<!\S)(?!([-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|{OPEN})(?!\S))\S+", re.A
)

_IN_PLACE: dict[str, Callable[[Floats], Any]] = {
    "down": lambda x: np.floor(x, out=x),
    "nearest": lambda x: np.floor(np.add(x, 0.5, out=x), out=x),
    "up": lambda x: np.ceil(x, out=x),
    "none": lambda x: x,
}


def text_of(path: Path, hints: Hints) -> str:
    """Less the padding that some published files end in."""
    data = read_bytes(path)
    is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff"))
    return as_text(path, data if is_wide else data.replace(b"\0", b" "), hints.encoding).rstrip(
        "\x1a \t\n"
    )


class Numbers:
    """The numbers in some text, which starts on the line after `skipped`. An open one is NaN."""

    def __init__(self, path: Path, text: str, skipped: int = 0) -> None:
        self.path, self._skipped = path, skipped
        if wrong := _NO_NUMBER.search(text):
            line = skipped + text.count("\n", 0, wrong.start()) + 1
            raise InputError(f"{path}, line {line}: {quote(wrong[0])} is not a number")
        self.values = np.array(text.replace(OPEN, "nan").split(), np.float64)
        self._ends = np.cumsum([len(line.split()) for line in text.split("\n")])
        self.require(np.arange(len(self)), ~np.isinf(self.values), "is too large")

    def __len__(self) -> int:
        return len(self.values)

    def count(self, place: int) -> int:
        """The number there if it is whole, and from 1 to how many numbers there are; else 0."""
        value = self.values[place] if place < len(self) else 0
        return int(value) if 1 <= value <= len(self) and value % 1 == 0 else 0

    def start_lines(self, places: Ints) -> bool:
        """Whether each of these is the first on its line."""
        return bool(np.isin(places, self._ends).all())

    def require(self, places: Ints, holds: Any, otherwise: str) -> None:
        if not np.all(holds):
            place = int(np.min(places[~holds]))
            line = self._skipped + int(np.searchsorted(self._ends, place, side="right")) + 1
            shown = OPEN if np.isnan(value := self.values[place]) else f"{value:.12g}"
            raise InputError(f"{self.path}, line {line}: {shown} {otherwise}")

    def at(self, places: Ints, what: str, least: float = 0.0) -> Floats:
        """The numbers in these places, in their shape."""
        values = self.values[places]
        self.require(places, values >= least, f"cannot be {what}")
        return values


def grid(start: int, rows: int, columns: int) -> Ints:
    """The places of a table that is written row by row."""
    return start + np.arange(rows * columns).reshape(rows, columns)


def straight_lines(path: Path, xy: Floats) -> Points:
    refuse_too_many(path, len(xy))
    return Points.of(path, xy, xy, Metric())


@dataclass
class Parsed:
    """What a file states. Dense costs have a row for each demand."""

    costs: Floats | CostTable | Points
    rounding: str | None = None
    """The file's own, if its costs are distances."""
    xy: Floats | None = None
    ids: Sequence[int] | None = None
    """Those of the sites, and of the demands if they are the same points. By default, from 1."""
    cost: Floats | None = None
    capacity: Floats | None = None
    load: Floats | None = None
    stated: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def study(self, path: Path, layout: str, hints: Hints) -> StudyData:
        ways, said = self.costs, [f"read as {layout}"]
        if self.rounding is None and hints.rounding is not None:
            raise InputError(f"{path}: the option rounding does not apply to this {layout} input")
        if (rounding := hints.rounding or self.rounding) is not None:
            said.append(f"rounding of distances: {rounding}")
        if isinstance(ways, Points):
            ways = replace(ways, metric=Metric(rounding=ROUNDINGS.index(rounding)))
            demands = sites = len(ways.site)
        else:
            if not isinstance(ways, CostTable):
                ways = CostTable.dense(np.ascontiguousarray(ways))
            _IN_PLACE[rounding or "none"](ways.cost)
            demands, sites = len(ways.first) - 1, ways.sites
        said += [f"the file's own p is {self.stated['p']}"] if "p" in self.stated else []
        numbered = range(1, demands + 1)
        ids = self.ids or range(1, sites + 1)
        loads, columns = _columns(load=self.load), _columns(cost=self.cost, capacity=self.capacity)
        unknown = {}
        if self.capacity is not None and np.isnan(self.capacity).any():
            columns[OPEN] = [OPEN] * sites
            unknown[OPEN] = f"{path}: it leaves the capacity open, so give capacity= or --capacity"
        return StudyData(
            demand=Places(numbered if self.rounding is None else ids, self.xy, loads),
            weights=np.ones(len(numbered)),
            sites=Places(ids, self.xy, columns, unknown),
            ways=ways,
            notes=(*said, *self.notes, "each demand weighs 1"),
            summary=(f"{path}: {'; '.join(said)}",),
            files=(os.path.abspath(path),),
            stated={**self.stated, **{x: x for x in (*loads, *columns) if x != OPEN}},
        )


def _columns(**columns: Floats | None) -> dict[str, Sequence[Any]]:
    return {name: cells.tolist() for name, cells in columns.items() if cells is not None}
