"""TSPLIB files (Reinelt 1991). Every point is a site and a demand."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.io.sets.common import Numbers, Parsed, grid, straight_lines
from spanloc.model.points import MOST_POINTS, Points, refuse_too_many
from spanloc.runtime.arrays import Floats

SIGNATURE = r"\s*[A-Z_]+[ \t]*:.*?[\r\n][ \t]*(EDGE_WEIGHT_TYPE[ \t]*:|NODE_COORD_SECTION)"

MOST_IN_TABLE = 16_000
"""Points whose distances are no straight lines, and so are all stored. Those take 2 GB."""

_KEYWORD = re.compile(r"^[ \t]*([A-Z][A-Z_]+)\b[ \t]*:?[ \t]*", re.MULTILINE | re.IGNORECASE)
_PI, _EARTH = 3.141592, 6378.388  # as the format defines them


def _by_axis(combine: np.ufunc) -> Callable[[Path, Floats], Floats]:
    return lambda path, xy: np.array([combine.reduce(np.abs(xy - point), axis=1) for point in xy])


def _pseudo_euclidean(path: Path, xy: Floats) -> Floats:
    return np.array([np.sqrt(((xy - point) ** 2).sum(axis=1) / 10) for point in xy])


def _geographic(path: Path, xy: Floats) -> Floats:
    """Kilometres, from latitudes and longitudes written as degrees.minutes."""
    north, east = (_PI * (np.trunc(xy) + 5 * (xy - np.trunc(xy)) / 3) / 180).T
    costs = np.empty((len(xy), len(xy)))
    for row, own_north, own_east in zip(costs, north, east):
        across = np.cos(east - own_east)
        cosine = (1 + across) * np.cos(north - own_north) - (1 - across) * np.cos(north + own_north)
        row[:] = _EARTH * np.arccos((cosine / 2).clip(-1, 1))
    np.fill_diagonal(costs, 0)
    return costs


_METRICS: dict[str, tuple[Callable[[Path, Floats], Floats | Points], str]] = {
    "EUC": (straight_lines, "nearest"),
    "CEIL": (straight_lines, "up"),
    "MAN": (_by_axis(np.add), "nearest"),
    "MAX": (_by_axis(np.maximum), "nearest"),
    "ATT": (_pseudo_euclidean, "up"),
    "GEO": (_geographic, "up"),
}


class _Entries:
    """Each keyword's text, up to the next."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self._text = path, text
        found = list(_KEYWORD.finditer(text))
        self._spans: dict[str, tuple[int, int]] = {}
        for word, stop in zip(found, [*(x.start() for x in found[1:]), len(text)]):
            if (name := word[1].upper()) in self._spans and name.endswith("_SECTION"):
                raise InputError(f"{path}: it has {name} twice")
            self._spans[name] = word.end(), stop

    def word(self, name: str, default: str | None = None) -> str:
        if default is not None and name not in self._spans:
            return default
        return next(iter(self._text[slice(*self._span(name))].upper().split()), "")

    def numbers(self, name: str, count: int) -> Numbers:
        start, stop = self._span(name)
        numbers = Numbers(self.path, self._text[start:stop], self._text.count("\n", 0, start))
        if len(numbers) != count:
            raise InputError(
                f"{self.path}: {name} has {len(numbers):,} numbers, but its DIMENSION needs "
                f"{count:,}; the file may be cut off"
            )
        return numbers

    def _span(self, name: str) -> tuple[int, int]:
        if name not in self._spans:
            raise InputError(f"{self.path}: this TSPLIB file has no {name}")
        return self._spans[name]

    def unknown(self, name: str, known: str) -> InputError:
        return InputError(
            f"{self.path}: its {name} is {quote(self.word(name))}; it must be {known}"
        )


def parse_tsplib(path: Path, text: str) -> Parsed:
    entries = _Entries(path, text)
    if entries.word("TYPE", "TSP") not in ("TSP", "ATSP"):
        raise entries.unknown("TYPE", "TSP or ATSP")
    if not re.fullmatch(r"0*[1-9][0-9]{0,17}", entries.word("DIMENSION")):
        raise entries.unknown("DIMENSION", "a whole number, 1 or more")
    n, kind = int(entries.word("DIMENSION")), entries.word("EDGE_WEIGHT_TYPE")
    refuse_too_many(path, n, MOST_POINTS if kind.startswith(("EUC", "CEIL")) else MOST_IN_TABLE)
    if kind == "EXPLICIT":
        return _explicit(entries, n)
    if (metric := re.sub("_[23]D$", "", kind)) not in _METRICS:
        raise entries.unknown("EDGE_WEIGHT_TYPE", f"EXPLICIT or one of {', '.join(_METRICS)}")
    places = grid(0, n, 4 if kind.endswith("_3D") else 3)
    numbers = entries.numbers("NODE_COORD_SECTION", places.size)
    ids, xy = numbers.at(places[:, 0], "an id"), numbers.at(places[:, 1:], "a coordinate", -np.inf)
    is_first = np.isin(np.arange(n), np.unique(ids, return_index=True)[1])
    numbers.require(places[:, 0], is_first & (ids % 1 == 0), "is not a whole number of its own")
    measure, rounding = _METRICS[metric]
    drawn = xy[:, ::-1] if metric == "GEO" else xy[:, :2]
    return Parsed(measure(path, xy), rounding, drawn.copy(), [int(x) for x in ids])


def _explicit(entries: _Entries, n: int) -> Parsed:
    form = entries.word("EDGE_WEIGHT_FORMAT")
    triangle = re.fullmatch("(UPPER|LOWER)(_DIAG)?_(ROW|COL)", form)
    if not triangle and form != "FULL_MATRIX":
        raise entries.unknown("EDGE_WEIGHT_FORMAT", "FULL_MATRIX or a triangle, such as UPPER_ROW")
    count = n * n if not triangle else n * (n + 1 if triangle[2] else n - 1) // 2
    values = entries.numbers("EDGE_WEIGHT_SECTION", count).at(np.arange(count), "a distance")
    if triangle:  # one by columns is the other by rows
        listed = np.tri(n, k=0 if triangle[2] else -1, dtype=np.bool_)
        costs = np.zeros((n, n))
        costs[listed if (triangle[1] == "LOWER") == (triangle[3] == "ROW") else listed.T] = values
        costs = costs + costs.T
    else:
        costs = values.reshape(n, n).T.copy()
    np.fill_diagonal(costs, 0)  # a tour's file has a huge number there
    notes = () if (costs == costs.T).all() else ("travel is from the facility to the demand",)
    return Parsed(costs, "none", notes=notes)
