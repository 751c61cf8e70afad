"""A plan as one web page that needs no other file and no network, and prints on A4.

Text reaches the page only through `_text`, which escapes it.
"""

import base64
import html
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from spanloc.model.facilities import Cell, loading_of, today_of
from spanloc.model.solution import Solution
from spanloc.model.study import StudyData
from spanloc.report.findings import Report, Section, Share, facility_section, sections, shown
from spanloc.report.maps import Maps, picture
from spanloc.report.scene import can_be_drawn
from spanloc.report.tables import plan_tables
from spanloc.report.text import answer, counted, credit_line, question
from spanloc.runtime import __version__
from spanloc.runtime.extras import require
from spanloc.runtime.plain_text import printable

MOST_ROWS = 500
SHORT = 16  # a table of up to this many rows is kept on one sheet of paper
LONG_WORD = 24  # a cell with a longer word may break it, so that its table fits the sheet
HEAVY = 2_500_000  # bytes of a map
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"

MOST_DEMANDS = 100  # of more than this, only the farthest are listed
FARTHEST = 15


def check_page(study: StudyData) -> None:
    if can_be_drawn(study):
        require("matplotlib", "plot")


def as_page(report: Report) -> bytes:
    plan, asked = report.plan, _text(question(report))
    unproved = isinstance(plan, Solution) and plan.status != "optimal"
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{asked}</title>",
        f"<style>\n{files(__package__).joinpath('page.css').read_text('utf-8')}</style>",
        f"</head>\n<body>\n<h1>{asked}</h1>",
        f'<p class="answer{" unproved" * unproved}">{_text(answer(report))}</p>',
        *map(_note, counted(plan)),
        *map(_section, sections(report)),
        *_maps(report),
        _section(_with_shares(facility_section(report), float(report.study.weights.sum()))),
        _section(_demand_section(report)),
        _assumptions(report.study),
        f"<footer>{_text(_origin(report))} {_text(credit_line(report.study))}</footer>",
        "</body>\n</html>\n",
    ]
    return "\n".join(parts).encode()


def _text(text: object) -> str:
    """Control characters are spelt out, but a space of any width stays a space."""
    return html.escape("".join(x if x in "\xa0\u202f" else printable(x) for x in str(text)))


def _block(title: str, parts: Iterable[str], whole: bool = True) -> str:
    opening = '<section class="whole">' if whole else "<section>"
    return "\n".join([opening, f"<h2>{_text(title)}</h2>", *parts, "</section>"])


def _note(text: str) -> str:
    return f'<p class="note">{_text(text)}</p>'


def _section(section: Section) -> str:
    rows, notes = section.rows[:MOST_ROWS], list(section.notes)
    if left_out := len(section.rows) - len(rows):
        notes.append(f"Left out: {left_out:,} more rows, which an .xlsx file of the plan has.")
    numeric = [any(not isinstance(x, str | None) for x in column) for column in zip(*rows)]
    lines = [
        '<div class="table"><table>',
        f"<thead>{_row('th', section.header, numeric)}</thead><tbody>",
        *(_row("td", map(shown, row), numeric) for row in rows),
        "</tbody></table></div>",
    ]
    parts = [*(lines if rows else ()), *([_note(" ".join(notes))] if notes else ())]
    return _block(section.title, parts, whole=len(rows) <= SHORT)


def _row(tag: str, cells: Iterable[str], numeric: Sequence[bool]) -> str:
    def cell(text: str, is_number: bool) -> str:
        is_long = any(len(word) > LONG_WORD for word in text.split())
        kind = ' class="number"' if is_number else ' class="long"' if is_long else ""
        return f"<{tag}{kind}>{_text(text)}</{tag}>"

    return f"<tr>{''.join(map(cell, cells, numeric))}</tr>"


def _maps(report: Report) -> Iterator[str]:
    study, plan = report.study, report.plan
    if not can_be_drawn(study):
        yield _block("Map", [_note("There is no map, as the study has no positions.")])
        return
    maps, remarks = Maps(study), []
    if not maps.scene.is_true:
        remarks.append("The network has no coordinates, so the layout is schematic.")
    if study.network is None:
        remarks.append("A straight line joins each demand to its facility.")
    if unplaced := maps.unplaced(plan):
        remarks.append(f"Demands and facilities left out for want of a position: {unplaced:,}.")
    if report.within:
        both = ", today and with the plan" if today_of(plan) is not None else ""
        whose = "nearest" if loading_of(plan) is None else "serving"
        caption = f"Colors show how far the {whose} facility is{both}."
        drawing = maps.draw(plan, report.within, titled=False)
        yield _figure(f"Map: how near{both}", drawing, [caption, *remarks])
    caption = "Each facility has the color of the demand that it serves."
    yield _figure("Map: who serves whom", maps.draw(plan, titled=False), [caption, *remarks])


def _figure(title: str, drawing: Any, caption: Sequence[str]) -> str:
    data = base64.b64encode(_png(drawing)).decode()
    image = f'<img alt="{_text(title)}" src="data:image/png;base64,{data}">'
    below = f"<figcaption>{_text(' '.join(caption))}</figcaption>"
    return _block(title, [f"<figure>{image}\n{below}</figure>"])


def _png(drawing: Any) -> bytes:
    """A dense map gets a palette. It then takes at most a byte a pixel, however large the city."""
    from PIL import Image  # which matplotlib depends on

    if len(data := picture(drawing, "png", dpi=200)) <= HEAVY:
        return data
    image, file = Image.open(io.BytesIO(data)).convert("RGB"), io.BytesIO()
    image.quantize(method=Image.Quantize.FASTOCTREE).save(file, "png")
    return file.getvalue()


def _assumptions(study: StudyData) -> str:
    lines = [f"demands: {np.count_nonzero(study.weights):,}; sites: {len(study.sites.ids):,}"]
    if (net := study.network) is not None:
        links = "one-way arcs" if net.directed else "edges"
        lines.append(
            f"the network has {len(net.weights):,} vertices and {len(net.lengths):,} {links}"
        )
    if study.files:
        lines.append("read from " + ", ".join(dict.fromkeys(Path(x).name for x in study.files)))
    lines += dict.fromkeys(_without_folders(x, study) for x in (*study.summary, *study.notes))
    items = [f"<li>{_text(line)}</li>" for line in lines]
    return _block("What was read and assumed", ["<ul>", *items, "</ul>"], len(items) <= SHORT)


def _without_folders(note: str, study: StudyData) -> str:
    """A page is handed on, and a note names a file as it was typed: by any tail of its path."""
    for path in map(Path, study.files):
        for start in range(len(path.parts) - 1):
            tail = re.escape(str(Path(*path.parts[start:])))
            note = path.name.join(re.split(rf"(?:[.~]+[/\\])*{tail}", note))
    return note


def _origin(report: Report) -> str:
    if not isinstance(plan := report.plan, Solution):
        return f"Measured by spanloc {__version__}. The sites were given, not chosen."
    return (
        f"Solved by spanloc {__version__}, with the method {plan.method}, in {plan.seconds:.3g} s."
    )


def _with_shares(facilities: Section, total: float) -> Section:
    """With each facility's share of the demand, after its weight."""
    header, rows = facilities.header, list[list[Cell]]()
    for name, count, weight, *rest in facilities.rows:
        rows.append(
            [name, count, weight, Share(float(weight or 0) / total) if total else None, *rest]
        )
    return facilities._replace(header=[*header[:3], "share", *header[3:]], rows=rows)


def _demand_section(report: Report) -> Section:
    study, plan, words = report.study, report.plan, report.study.words
    facilities, demand = plan_tables(study, plan)
    listed, title, notes = np.flatnonzero(demand.weight > 0), "Demand", []
    if weightless := np.count_nonzero(study.weights == 0):
        notes.append(f"Left out: {study.demand_noun} of no weight, {weightless:,} in all.")
    if (count := len(listed)) > MOST_DEMANDS:
        listed = listed[np.argsort(-demand.distance[listed], kind="stable")[:FARTHEST]]
        title = "The farthest demand"
        notes = [
            f"These are {FARTHEST} of {count:,} rows. A .csv or .xlsx of the plan has them all."
        ]
    names, today = [*map(str, facilities.facility), "(none)"], today_of(plan)
    rows: list[list[Cell]] = []
    for i in listed.tolist():
        before = [] if today is None else [_finite(today.distances[demand.position[i]])]
        served = names[demand.served_by[i]], _finite(demand.distance[i])
        rows.append([str(demand.id[i]), demand.weight[i], *served, *before])
    if loading_of(plan) is not None and len(demand.weight) > len(study.weights):
        notes.append("A demand that is split has a row for each part.")
    if np.isfinite(demand.distance[listed][demand.served_by[listed] < 0]).any():
        notes.append(f"For what is not served, the {words.distance} is to the nearest facility.")
    header = ["vertex" if study.demand_noun == "vertices" else "place", words.demand, "facility"]
    header += [words.with_unit(words.distance)]
    header += [] if today is None else [words.with_unit(f"{words.distance} today")]
    return Section(title, header, rows, notes)


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
