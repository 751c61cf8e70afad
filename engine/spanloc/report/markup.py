"""The parts of a web page: text, tables, and the document around them.

Text reaches a page only through `escaped`, or packed in the map's data.
"""

import base64
import hashlib
import html
from collections.abc import Iterable, Sequence
from importlib.resources import files

from spanloc.model.scalars import shown
from spanloc.report.section import Section
from spanloc.runtime.plain_text import printable

MOST_ROWS = 500
SHORT = 16  # a table of up to this many rows is kept on one sheet of paper
LONG_WORD = 24  # a cell with a longer word may break it, so that its table fits the sheet


def readable(text: object) -> str:
    """Control characters and marks of direction are spelt out, but a wide space stays a space."""
    if (text := str(text)).isprintable():
        return text
    return "".join(x if x in "\xa0\u202f" else printable(x) for x in text)


def escaped(text: object) -> str:
    return html.escape(readable(text))


def asset(name: str) -> str:
    return files(__package__).joinpath(f"web/{name}").read_text("utf-8")


def document(title: str, parts: Iterable[str], mapped: bool) -> str:
    """Its policy lets it load nothing, and run no script but the map's own."""
    styles, scripts = [asset("page.css")], []
    if mapped:
        styles += map(asset, ("leaflet/leaflet.css", "map.css"))
        scripts += [f"/* {asset('leaflet/LICENSE')}*/\n{asset('leaflet/leaflet.js')}"]
        scripts += map(asset, ("paint.js", "map.js"))
    digests = (base64.b64encode(hashlib.sha256(x.encode()).digest()).decode() for x in scripts)
    allowed = " ".join(f"'sha256-{x}'" for x in digests) or "'none'"
    policy = (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data:; "
        "base-uri 'none'; form-action 'none'"
    )
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escaped(title)}</title>",
        *(f"<style>\n{x}</style>" for x in styles),
        "</head>\n<body>",
        *parts,
        *(f"<script>{x}</script>" for x in scripts),
        "</body>\n</html>\n",
    ]
    return "\n".join(lines)


def block(title: str, parts: Iterable[str], whole: bool = True) -> str:
    opening = '<section class="whole">' if whole else "<section>"
    return "\n".join([opening, f"<h2>{escaped(title)}</h2>", *parts, "</section>"])


def note(*sentences: str) -> str:
    text = " ".join(filter(None, sentences))
    return text and f'<p class="note">{escaped(text)}</p>'


def listing(title: str, lines: Sequence[str]) -> str:
    items = [f"<li>{escaped(line)}</li>" for line in lines]
    return block(title, ["<ul>", *items, "</ul>"], len(items) <= SHORT) if items else ""


def tabled(section: Section) -> str:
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
    return block(section.title, [*(lines if rows else ()), note(*notes)], len(rows) <= SHORT)


def _row(tag: str, cells: Iterable[str], numeric: Sequence[bool]) -> str:
    def cell(text: str, is_number: bool) -> str:
        is_long = any(len(word) > LONG_WORD for word in text.split())
        kind = ' class="number"' if is_number else ' class="long"' if is_long else ""
        return f"<{tag}{kind}>{escaped(text)}</{tag}>"

    return f"<tr>{''.join(map(cell, cells, numeric))}</tr>"
