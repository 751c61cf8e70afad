"""Writing to the terminal: results to standard output, all else to standard error."""

import json
import sys
from collections.abc import Sequence
from typing import Any

import click

MISTAKE, INTERRUPTED = 2, 130
"""Exit statuses."""


def printable(text: object) -> str:
    """Text with its control characters spelt out, so that a label cannot drive the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def say(message: str) -> None:
    click.echo(f"spanloc: {printable(message)}", err=True)


def show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def show_json(value: Any) -> None:
    show(json.dumps(value, allow_nan=False))


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Aligned columns: the first to the left, the others to the right."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    )


def announce_compilation() -> None:
    from spanloc.runtime.jit import on_first_compile

    on_first_compile(lambda: say("compiling for this kind of job; this happens only once"))
