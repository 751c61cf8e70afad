"""Distances that are given with a unit, such as "8min" or "2km". This needs no NumPy.

A study is measured in metres, in minutes, or in a unit that is not known. So such a distance
becomes a number before anything is read, and the study only has to be of the same measure.
"""

import re
from collections.abc import Mapping
from typing import Any

from spanloc.errors import InputError, quote

DISTANCES = "radius", "max_distance", "unserved", "apart", "within"
"""The arguments that may have a unit."""

MEASURES = {"m": "metres", "min": "minutes"}

_UNITS = {
    name: (measure, size)
    for names, measure, size in (
        ("m metre metres meter meters", "m", 1),
        ("km", "m", 1000),
        ("ft feet", "m", 0.3048),
        ("mi mile miles", "m", 1609.344),
        ("s sec seconds", "min", 1 / 60),
        ("min mins minute minutes", "min", 1),
        ("h hour hours", "min", 60),
    )
    for name in names.split()
}
_NO_MEASURE = "per", "kilo", "water", "gas", "smart", "electric", "parking"  # as in gas_meters
_WITH_UNIT = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) ?([a-z]+)")

Measures = dict[str, str]
"""For each argument that had a unit, "m" or "min"."""


def distance(text: str) -> float | str:
    """From the command line: a plain number, or the text of one with a unit."""
    try:
        return float(text)
    except ValueError:
        if _parsed(text) is None:
            raise ValueError(f"{text!r} is not a number, or one with {_KNOWN}") from None
        return text.strip()


_KNOWN = "a unit: m, km, ft, mi, s, min or h"
_COMMAS = "A comma parts values: write one number as 1500m or 2.5min"


def _parsed(value: Any) -> tuple[float, str, float] | None:
    """The number, the measure, and the size of the unit in that measure."""
    found = _WITH_UNIT.fullmatch(value.strip().lower()[:100]) if isinstance(value, str) else None
    return (float(found[1]), *_UNITS[found[2]]) if found and found[2] in _UNITS else None


def without_units(options: Mapping[str, Any]) -> tuple[dict[str, Any], Measures]:
    """The options with plain metres or minutes, and which of the two each asked for."""
    plain, measures = dict(options), Measures()
    for name in filter(options.__contains__, DISTANCES):
        several = isinstance(given := options[name], list | tuple)
        values = list(given) if several else [given]
        if not (units := {i: found for i, x in enumerate(values) if (found := _parsed(x))}):
            continue
        if len({measure for _, measure, _ in units.values()}) > 1:
            raise InputError(f"{name} has both metres and minutes, and a study has one measure")
        for i, (number, measures[name], size) in units.items():
            if len(units) < len(values):  # 1,500m and 2,5min may each be one number
                raise InputError(
                    f"{name} has {quote(values[i])}, so give each value its unit. {_COMMAS}"
                )
            values[i] = float(f"{number * size:.15g}")  # 1.1 km is 1,100 m to the last digit
        plain[name] = values if several else values[0]
    return plain, measures


def named_measure(name: str) -> str | None:
    """What a file's name tells: `drive_minutes.csv` does, but not `in_8_minutes.csv`."""
    words = re.findall(r"[a-z]+|\d+", name.lower())
    ending = re.search(r"(?<![a-z\d])(?<!\d.)(minutes|metres|meters)(\.\w+)*$", name.lower())
    doubts = [x for x in words if x in _UNITS or x in _NO_MEASURE]
    return _UNITS[ending[1]][0] if ending and doubts == [ending[1]] else None


def one_measure(measures: Measures) -> str | None:
    """The one that they all ask for."""
    asking = {measure: name for name, measure in measures.items()}
    if len(asking) > 1:
        raise InputError(
            f"{asking['m']} is in metres and {asking['min']} in minutes, but a study has one "
            "measure (m is metres; minutes are min)"
        )
    return next(iter(asking), None)
