"""Writing to the terminal: results to standard output, all else to standard error."""

import json
import sys
from typing import Any

import click

from spanloc.runtime.plain_text import printable

MISTAKE, NO_PLAN, INTERRUPTED = 2, 3, 130
"""Exit statuses."""


def say(message: str) -> None:
    click.echo(f"spanloc: {printable(message)}", err=True)


def show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def show_json(value: Any) -> None:
    show(json.dumps(value, allow_nan=False))
