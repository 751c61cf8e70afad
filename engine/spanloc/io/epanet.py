"""EPANET input files. Only the sections that bear on lengths, demands and positions are read."""

import math
import re
from collections import defaultdict
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from spanloc.errors import InputError, quote, warn
from spanloc.io.hints import Hints
from spanloc.io.tables.cells import as_labels
from spanloc.io.text import read_text
from spanloc.model.network import Context, Network
from spanloc.model.shapes import shapes_of

FOOT, GALLON, DAY = 0.3048, 3.785411784, 86_400

FLOW_UNITS = {
    "CFS": (1000 * FOOT**3, FOOT),
    "GPM": (GALLON / 60, FOOT),
    "MGD": (1e6 * GALLON / DAY, FOOT),
    "IMGD": (4.54609e6 / DAY, FOOT),
    "AFD": (43_560_000 * FOOT**3 / DAY, FOOT),
    "LPS": (1.0, 1.0),
    "LPM": (1 / 60, 1.0),
    "MLD": (1e6 / DAY, 1.0),
    "CMS": (1000.0, 1.0),
    "CMH": (1000 / 3600, 1.0),
    "CMD": (1000 / DAY, 1.0),
}
"""Litres per second in each flow unit, and metres in the length unit that it implies."""

DRAWING = ("COORDINATES", "VERTICES", "LABELS", "BACKDROP")
"""EPANET writes these last, so a file that is cut within them has lost nothing but its map."""

_WORD = re.compile(r'"([^"]*)"|(\S+)')


class _Line(NamedTuple):
    where: str
    words: list[str]

    def word(self, i: int, what: str) -> str:
        if i >= len(self.words):
            raise self.fault(f"{what} is missing")
        return self.words[i]

    def number(self, i: int, what: str, least: float = -math.inf) -> float:
        text = self.word(i, what)
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or value < least:
            wanted = "a number, 0 or more" if least == 0 else "a number"
            raise self.fault(f"{what} is {quote(text)}, not {wanted}")
        return value

    def lookup(self, i: int, what: str, known: dict[str, int]) -> int:
        if self.word(i, what) not in known:
            raise self.fault(f"{what} {quote(self.words[i])} is not defined")
        return known[self.words[i]]

    def fault(self, problem: str) -> InputError:
        return InputError(f"{self.where}: {problem}")


class Sections(defaultdict[str, list[_Line]]):
    last = ""
    """The heading under which the file ends."""


def read_epanet(path: Path, hints: Hints) -> Network:
    sections = _sections(path, hints.encoding)
    unit = _flow_unit(path, sections)
    litres, metres = FLOW_UNITS[unit]
    index: dict[str, int] = {}
    for line in (*sections["JUNCTIONS"], *sections["RESERVOIRS"], *sections["TANKS"]):
        if line.words[0] in index:
            raise line.fault(f"node {quote(line.words[0])} is defined twice")
        index[line.words[0]] = len(index)
    links = [*sections["PIPES"], *sections["PUMPS"], *sections["VALVES"]]
    if not links:
        raise InputError(f"{path}: there are no [PIPES], [PUMPS] or [VALVES]")
    u, v = ([line.lookup(i, "node", index) for line in links] for i in (1, 2))
    lengths = [line.number(3, "the length", least=0) * metres for line in sections["PIPES"]]
    lengths += [0.0] * (len(links) - len(lengths))
    demand = _mean_demands(sections, index) * litres
    notes = [
        f"lengths are in metres{', from feet' * (metres != 1)}; closed links count",
        f"pumps and valves, of length 0: {len(links) - len(sections['PIPES']):,}",
        f"weights are mean demands in L/s, from {unit}",
    ]
    if supplies := np.count_nonzero(demand < 0):
        notes.append(f"junctions that supply water, which weigh 0: {supplies:,}")
    xy, bends = np.full((len(index), 2), np.nan), defaultdict(list)
    for line in sections["COORDINATES"]:
        if line.words[0] in index:
            xy[index[line.words[0]]] = line.number(1, "x"), line.number(2, "y")
    for line in sections["VERTICES"]:
        bends[line.words[0]].append((line.number(1, "x"), line.number(2, "y")))
    lines = ([xy[a], *bends[link.words[0]], xy[b]] for link, a, b in zip(links, u, v))
    context = Context(xy=xy, shapes=shapes_of(u, v, lengths, lines), unit="m", notes=tuple(notes))
    labels = as_labels(list(index))
    return Network(labels, np.array(u), np.array(v), lengths, demand.clip(0), context)


def _sections(path: Path, encoding: str | None) -> Sections:
    sections = Sections(list)
    current: list[_Line] = []
    for number, text in enumerate(read_text(path, encoding).split("\n"), 1):
        words = [quoted or bare for quoted, bare in _WORD.findall(text.partition(";")[0])]
        if words and (heading := re.fullmatch(r"\[(\w+)\]", words[0])):
            sections.last = heading[1].upper()
            current = sections[sections.last]
            if "END" in sections:
                break
        elif words:
            current.append(_Line(f"{path}, line {number}", words))
    return sections


def _option(sections: Sections, *name: str) -> _Line | None:
    """The last line of [OPTIONS] whose words start with these."""
    for line in reversed(sections["OPTIONS"]):
        words = [word.upper() for word in line.words]
        if len(words) >= len(name) and all(map(str.startswith, words, name)):
            return line
    return None


def _flow_unit(path: Path, sections: Sections) -> str:
    line = _option(sections, "UNIT")
    if "END" not in sections:
        if line is None or sections.last not in DRAWING:
            raise InputError(f"{path}: it seems to be cut off; if it is whole, end it with [END]")
        warn(f"{path}: there is no [END]; check that the file is not cut off")
    if line is None:
        warn(f"{path}: no Units are given, so EPANET's default holds: GPM, and lengths in feet")
        return "GPM"
    if (unit := line.word(1, "the flow unit").upper()) not in FLOW_UNITS:
        raise line.fault(f"the flow unit {quote(unit)} is not one of {', '.join(FLOW_UNITS)}")
    return unit


def _mean_demands(sections: Sections, index: dict[str, int]) -> np.ndarray:
    """Base demand, times the mean of its pattern, times the multiplier; summed over categories."""
    factors: defaultdict[str, list[float]] = defaultdict(list)
    for line in sections["PATTERNS"]:
        factors[line.words[0]] += [line.number(i, "a factor") for i in range(1, len(line.words))]
    means = {name: fmean(values or [1.0]) for name, values in factors.items()}
    named, multiplier = _option(sections, "PATT"), _option(sections, "DEMA", "MULT")
    default = means.get(named.words[1] if named and len(named.words) > 1 else "1", 1.0)

    def mean(line: _Line, i: int) -> float:
        pattern = line.words[i + 1 : i + 2]
        if pattern and pattern[0] not in means:
            raise line.fault(f"pattern {quote(pattern[0])} is not defined")
        return line.number(i, "the demand") * (means[pattern[0]] if pattern else default)

    demand, listed = np.zeros(len(index)), {line.words[0] for line in sections["DEMANDS"]}
    for line in sections["JUNCTIONS"]:
        if len(line.words) > 2 and line.words[0] not in listed:
            demand[index[line.words[0]]] = mean(line, 2)
    for line in sections["DEMANDS"]:
        demand[line.lookup(0, "junction", index)] += mean(line, 1)
    demand[len(sections["JUNCTIONS"]) :] = 0
    return demand * (multiplier.number(2, "the multiplier", least=0) if multiplier else 1.0)
