"""EPANET input files. They are read as by EPANET's own parser, which the tests hold this to.

Only the sections that bear on lengths, demands and positions matter here.
"""

import contextlib
import difflib
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import compress
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from spanloc.errors import InputError, quote, warn
from spanloc.io.directions import network_of_rows
from spanloc.io.hints import Hints
from spanloc.io.ids import as_labels
from spanloc.io.text import as_text, read_bytes
from spanloc.model.context import Context
from spanloc.model.network import BaseNetwork

FOOT, GALLON, DAY = 0.3048, 3.785411784, 86_400

FLOW_UNITS = {
    "CFS": (1000 * FOOT**3, FOOT),
    "GPM": (GALLON / 60, FOOT),
    "MGD": (1e6 * GALLON / DAY, FOOT),
    "IMGD": (4.54609e6 / DAY, FOOT),
    "AFD": (43_560_000 * FOOT**3 / DAY, FOOT),
    "LPS": (1.0, 1.0),
    "SI": (1.0, 1.0),
    "LPM": (1 / 60, 1.0),
    "MLD": (1e6 / DAY, 1.0),
    "CMS": (1000.0, 1.0),
    "CMH": (1000 / 3600, 1.0),
    "CMD": (1000 / DAY, 1.0),
}
"""Litres per second in each flow unit, and metres in the length unit that it implies."""

SECTIONS_USED = (
    "JUNCTIONS",
    "RESERVOIRS",
    "TANKS",
    "PIPES",
    "PUMPS",
    "VALVES",
    "DEMANDS",
    "PATTERNS",
    "OPTIONS",
    "STATUS",
    "CONTROLS",
    "RULES",
)
OTHER_SECTIONS = (
    *("TITLE", "SOURCES", "EMITTERS", "LEAKAGE", "CURVES"),
    *("QUALITY", "ROUGHNESS", "ENERGY", "REACTIONS", "MIXING", "REPORT", "TIMES"),
    *("COORDINATES", "VERTICES", "LABELS", "BACKDROP", "TAGS", "END"),
)

_WORD = re.compile(r'"([^"]*)"|(\S+)')


class _InputLine(NamedTuple):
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


Sections = defaultdict[str, list[_InputLine]]


def read_epanet(path: Path, hints: Hints) -> BaseNetwork:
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
    closed = _closed(sections, links)
    if not hints.close_ties:
        kept = [not shut for shut in closed]
        links, lengths = list(compress(links, kept)), list(compress(lengths, kept))
        u, v = list(compress(u, kept)), list(compress(v, kept))
    demand = _mean_demands(sections, index) * litres
    notes = [
        f"lengths are in metres{', from feet' * (metres != 1)}",
        f"pumps and valves, of length 0: {len(sections['PUMPS']) + len(sections['VALVES']):,}",
        f"weights are mean demands in L/s, from {unit}",
    ]
    if supplies := np.count_nonzero(demand < 0):
        notes.append(f"junctions that supply water, which weigh 0: {supplies:,}")
    if any(closed):
        fate = "kept" if hints.close_ties else "left out (see --close-ties)"
        notes.append(f"links that stay closed, which are {fate}: {sum(closed):,}")
    places, bends = _points(sections["COORDINATES"]), _points(sections["VERTICES"])
    xy = np.array([places[node][-1] if node in places else (np.nan, np.nan) for node in index])
    return network_of_rows(
        as_labels(list(index)),
        np.array(u, np.int64),
        np.array(v, np.int64),
        np.array(lengths),
        Context(xy=xy, unit="m", notes=tuple(notes)),
        weights=demand.clip(0),
        ids=[link.words[0] for link in links],
        lines=[[xy[a], *bends[link.words[0]], xy[b]] for link, a, b in zip(links, u, v)],
    )


def _sections(path: Path, encoding: str | None) -> Sections:
    sections: Sections = defaultdict(list)
    data = read_bytes(path)
    end = re.search(rb"(?im)(?:^|\r)[ \t]*\[END\]", data)  # what follows need not even be text
    content = as_text(path, data[: end.end()] if end else data, encoding)
    current: list[_InputLine] = []
    for number, text in enumerate(content.split("\n"), 1):
        words = [quoted or bare for quoted, bare in _WORD.findall(text.partition(";")[0])]
        line = _InputLine(f"{path}, line {number}", words)
        if words and words[0].startswith("["):
            current = sections[_section_name(line)]
            if "END" in sections:
                break
        elif words:
            current.append(line)
    if "END" not in sections:
        warn(f"{path}: there is no [END]; check that the file is not cut off")
    return sections


def _section_name(heading: _InputLine) -> str:
    """Other programs add sections of their own, but one like [DEMAND] is a slip that loses data."""
    name = heading.words[0][1:].partition("]")[0].upper()
    if name not in SECTIONS_USED and name not in OTHER_SECTIONS:
        problem = f"EPANET has no section {quote(heading.words[0])}"
        if meant := difflib.get_close_matches(name, SECTIONS_USED, 1, 0.8):
            raise heading.fault(f"{problem}; did you mean [{meant[0]}]?")
        warn(str(heading.fault(f"{problem}, so its rows are not read")))
    return name


def _points(lines: list[_InputLine]) -> defaultdict[str, list[tuple[float, float]]]:
    """The map's points for each id. No answer rests on them, so a bad row is passed over."""
    points = defaultdict(list)
    for line in lines:
        with contextlib.suppress(InputError):
            point = line.number(1, "x"), line.number(2, "y")
            points[line.words[0]].append(point)
    return points


def _closed(sections: Sections, links: list[_InputLine]) -> list[bool]:
    """Whether each link starts closed, by [STATUS] or a pipe's own row, and nothing opens it."""
    own = (line for line in sections["PIPES"] if len(line.words) > 6)
    status = {line.words[0]: line.words[6:8][-1] for line in own}
    status |= {line.words[0]: line.words[-1] for line in sections["STATUS"]}
    closed = {link for link, word in status.items() if word.upper().startswith("CLOSED")}
    pumps = {line.words[0] for line in sections["PUMPS"]}
    closed |= {link for link in pumps if re.fullmatch(r"0+\.?0*", status.get(link, ""))}  # no speed
    closed -= set(_opened(sections))
    return [line.words[0] in closed for line in links]


def _opened(sections: Sections) -> Iterator[str]:
    """The links that a control, a rule's action or a pump's pattern may open."""

    def opens(setting: str, link: str) -> bool:
        has_no_speed = link in pumps and re.fullmatch(r"0+\.?0*", setting)
        return not (setting.upper().startswith("CLOSED") or has_no_speed)

    pumps, is_action = {line.words[0]: line for line in sections["PUMPS"]}, False
    yield from (pump for pump, line in pumps.items() if "PATTERN" in map(str.upper, line.words[3:]))
    for _, words in sections["CONTROLS"]:
        if len(words) > 2 and opens(words[2], words[1]) and words[-1].upper() != "DISABLED":
            yield words[1]
    for _, words in sections["RULES"]:
        is_action = words[0].upper() in ("THEN", "ELSE") or (
            is_action and words[0].upper() == "AND"
        )
        if is_action and len(words) > 3 and opens(words[-1], words[2]):
            yield words[2]


def _option(sections: Sections, *name: str) -> _InputLine | None:
    """The last line of [OPTIONS] whose words start with these."""
    for line in reversed(sections["OPTIONS"]):
        words = [word.upper() for word in line.words]
        if len(words) >= len(name) and all(map(str.startswith, words, name)):
            return line
    return None


def _flow_unit(path: Path, sections: Sections) -> str:
    line = _option(sections, "UNIT")
    if line is None:
        warn(f"{path}: no Units are given, so EPANET's default holds: GPM, and lengths in feet")
        return "GPM"
    stated = line.word(1, "the flow unit")
    if unit := next((x for x in FLOW_UNITS if stated.upper().startswith(x)), None):
        return unit
    raise line.fault(f"the flow unit {quote(stated)} is not one of {', '.join(FLOW_UNITS)}")


def _mean_demands(sections: Sections, index: dict[str, int]) -> np.ndarray:
    """Base demand, times the mean of its pattern, times the multiplier; summed over categories."""
    factors: defaultdict[str, list[float]] = defaultdict(list)
    for line in sections["PATTERNS"]:
        factors[line.words[0]] += [line.number(i, "a factor") for i in range(1, len(line.words))]
    means = {name: fmean(values or [1.0]) for name, values in factors.items()}
    named, multiplier = _option(sections, "PATT"), _option(sections, "DEMA", "MULT")
    default = means.get(named.words[1] if named and len(named.words) > 1 else "1", 1.0)

    def mean(line: _InputLine, i: int) -> float:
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
