"""Text that is safe on a terminal and in a spreadsheet. `--help` loads this, so it has no NumPy."""

import re
from collections.abc import Sequence

_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@])")
"""The start of what a spreadsheet may run, after any number of apostrophes."""


def as_text(text: str) -> str:
    """A cell that a spreadsheet keeps as text: `=A1` gives `'=A1`, and that gives `''=A1`.

    No other text changes, so a name such as `'t Hof` is the same in every file.
    """
    return "'" + text if _FORMULA.match(text) else text


def from_text(cell: str) -> str:
    """The inverse of `as_text`. A cell that it could not have changed stays as it is."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def printable(text: object) -> str:
    """Text with its control characters spelt out, so that a label cannot drive the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Aligned columns: the first to the left, the others to the right."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    )
