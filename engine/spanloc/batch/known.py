"""A table of known optima: the questions that it asks, and the results that it speaks of."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from spanloc.batch.questions import problem_name
from spanloc.errors import InputError, quote
from spanloc.io.formats import SUFFIXES, as_path, format_of, open_table
from spanloc.io.hints import READING_OPTIONS, Hints
from spanloc.io.inputs import PLACING
from spanloc.io.roles import matches
from spanloc.io.sets.instances import own_p
from spanloc.io.sources import PREFIX
from spanloc.io.table import Table, marked
from spanloc.model.arguments import PARAMETERS, SHARED
from spanloc.model.problems import PROBLEMS
from spanloc.model.rules import RULES

PUBLISHED = 2e-6
"""Published values with decimals were summed from rounded distances, and differ by this share."""

_GIVE_MARK = "give the decimal mark with decimal= or --decimal"
_OTHER_QUESTION = "cost", "existing", "candidates", "times", "load", "absolute", "rate", *RULES
"""A run with one of these has a known value only if the row states it too."""

_NEEDED = {name: name for name in ("file", "problem", "optimum")}
_NUMBERS, _TEXTS, _MARKS = (
    (*PARAMETERS, "times", "capacity", "rate", *(x for x in RULES if x != "per")),
    ("format", "rounding", "layer"),
    ("split", "weighted", "absolute"),
)
_OPTIONS = {*SHARED, *RULES, *READING_OPTIONS, *PLACING} - {
    "gap",
    "method",
    "time_limit",
    "nodes",
    "sites",
    "id",
}
"""Columns of these names change the question. The others are as likely to describe a result."""


class Known(NamedTuple):
    file: str
    """As the table has it."""
    source: str
    """Its path from here."""
    problem: str
    arguments: dict[str, Any]
    """Those that the row states, such as p."""
    value: float | None
    slack: float
    """How far the true value may be from the written one."""
    proved: bool
    """If not, the value is only the best known."""


def read_known(given: Any) -> list[Known]:
    """From a path or a DataFrame. A file's paths start from its own folder."""
    table = open_table(given, "known optima", _NEEDED, Hints())
    if missing := [name for name in _NEEDED if _column(table, name) is None]:
        raise InputError(
            f"{table.source}: it has no column {missing[0]}; it needs file,problem,p,optimum"
        )
    taken = *_NUMBERS, *_TEXTS, *_MARKS
    if unread := [x for x in sorted(_OPTIONS) if x not in taken and any(_cells(table, x))]:
        raise InputError(f"{table.source}: {unread[0]} cannot differ by row; rename that column")
    written = _cells(table, "optimum")
    folder = os.path.dirname(table.files[0]) if table.files else ""
    columns = {name: _values(table, name) for name in (*taken, "optimum", "proved")}
    rows, known = zip(_cells(table, "file"), _cells(table, "problem")), []
    for row, (file, problem) in enumerate(rows):
        own = {name: cells[row] for name, cells in columns.items() if cells[row] is not None}
        value, proved = own.pop("optimum", None), own.pop("proved", True)
        try:
            if not file:
                raise InputError("file is empty")
            own |= {x: PARAMETERS[x].checked(own[x]) for x in PARAMETERS if x in own}
            problem = problem_name(problem.lower())
        except InputError as error:
            raise table.fault(row, str(error)) from None
        source = file if file.startswith(PREFIX) else os.path.join(folder, as_path(file))
        known.append(
            Known(file, source, problem, own, value, slack_of(value or 0, written[row]), proved)
        )
    return known


def _column(table: Table, name: str) -> int | None:
    if len(found := matches(table.header, name, name)) > 1:
        raise InputError(f"{table.source}: it has the column {name} twice")
    return found[0] if found else None


def _cells(table: Table, name: str) -> list[str]:
    return [""] * len(table) if (column := _column(table, name)) is None else table.text(column)


def _values(table: Table, name: str) -> list[Any]:
    """None where a cell is empty."""
    values: list[Any] = (cells := _cells(table, name))
    if name in (*_MARKS, "proved"):
        values = marked(cells, name, table.where).tolist()
    elif name not in _TEXTS and (column := _column(table, name)) is not None:
        try:
            values = table.amounts(column, 0.0).tolist()
        except InputError as error:  # no option reaches this table
            raise InputError(str(error).replace(_GIVE_MARK, "write it plainly")) from None
        values = [int(x) if name in ("p", "times") and x % 1 == 0 else x for x in values]
    return [value if cell else None for cell, value in zip(cells, values)]


def slack_of(value: float, written: str) -> float:
    """How far a written value may be from the true one: it is rounded, or has decimals cut off."""
    decimals = re.fullmatch(r"[0-9., ]*[.,]([0-9]+)", written)
    if decimals and (value % 1 or not int(decimals[1])):
        return max(10.0 ** -len(decimals[1]), PUBLISHED * value * bool(value % 1))
    return PUBLISHED * value if value % 1 else 0.5


def name_parts(name: str) -> list[str]:
    """Those of a path, last first, less a suffix that says only how it is stored."""
    path = PurePosixPath(name.replace("\\", "/").removesuffix(".gz"))
    last = path.stem if path.suffix.lower() in (*SUFFIXES, ".dat") else path.name
    return [last, *(x for x in reversed(path.parts[:-1]) if x not in ("..", "/"))]


def same_ending(one: str, other: str) -> bool:
    """Whether one path ends in the other."""
    return all(a == b for a, b in zip(name_parts(one), name_parts(other)))


def names_for(entry: Known, names: Collection[str]) -> list[str]:
    """Those of these instances that are the entry's file, by the closest match that there is."""
    if entry.file in names:
        return [entry.file]
    path = os.path.abspath(entry.source)
    by_path = [x for x in names if same_ending(path, x)]
    return by_path or [x for x in names if same_ending(entry.file, x)]


class KnownValues:
    """Finds the entry for each question of a sweep's results."""

    def __init__(self, entries: Iterable[Known], questions: Iterable[Mapping[str, Any]]) -> None:
        self._ps: dict[tuple[str, str], set[int | None]] = defaultdict(set)
        names: dict[str, set[str]] = defaultdict(set)
        for asked in questions:
            self._ps[asked["instance"], asked["problem"]].add(asked["p"])
            names[name_parts(asked["instance"])[0]].add(asked["instance"])
        self._entries: dict[tuple[str, str], list[Known]] = defaultdict(list)
        for entry in entries:
            for name in names_for(entry, names[name_parts(entry.file)[0]]):
                self._entries[name, entry.problem].append(entry)
        self._own_p = cache(_own_p)

    def of(self, asked: Mapping[str, Any], options: Mapping[str, Any]) -> Known | None:
        alike = self._entries[name := asked["instance"], asked["problem"]]
        found = [x for x in alike if self._asks(x, {**options, **asked})]
        most = max((len(x.arguments) for x in found), default=0)
        if len({x.value for x in found if len(x.arguments) == most}) > 1:
            raise InputError(f"the known optima have several values for {quote(name)}")
        return next((x for x in found if len(x.arguments) == most), None)

    def _asks(self, entry: Known, asked: Mapping[str, Any]) -> bool:
        """Whether the question has all that the entry states. No p means the file's own."""
        stated = {"radius": None, **entry.arguments}
        if "p" not in stated and "p" in PROBLEMS[entry.problem].parameters():
            p = self._own_p(entry.source, stated.get("format"), stated.get("layer"))
            if p is None and len(self._ps[asked["instance"], entry.problem] - {None}) > 1:
                raise InputError(f"the known optima must give the p of {quote(entry.file)}")
            stated["p"] = p or asked["p"]
        if any(name in asked and name not in stated for name in _OTHER_QUESTION):
            return False
        default = {"format": stated.get("format"), "split": False, "absolute": False, "times": 1}
        default |= {"rate": 1, "share": 1}
        default["weighted"] = PROBLEMS[entry.problem].minimax
        return all(_equal(asked.get(x, default.get(x)), value) for x, value in stated.items())


def _equal(one: Any, other: Any) -> bool:
    """A spreadsheet may have rounded a radius."""
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other)
    return bool(one == other)


def _own_p(source: str, format: str | None, layer: str | None) -> int | None:
    with suppress(InputError):  # results may be compared far from their instances
        return own_p(path := Path(source), format_of(path, format), Hints(layer=layer))
    return None
