"""Options that take a list of values. All but the problems' parameters are whole numbers."""

import re
from typing import Any

import click

from spanloc.model.arguments import PARAMETERS

MOST_VALUES = 100_000


def value_list(
    context: click.Context, option: click.Parameter, text: str | None
) -> list[Any] | None:
    """1,2,5:10 means 1, 2 and every whole number from 5 to 10; 10:50:20 means 10, 30 and 50."""
    if text is None:
        return None
    name = str(option.name)
    parse = PARAMETERS[name].parse if name in PARAMETERS else int
    values: list[Any] = []
    for part in map(str.strip, text.split(",")):
        if ends := re.fullmatch(r"(\d{1,15}):(\d{1,15})(?::([1-9]\d{0,14}))?", part):
            span = range(int(ends[1]), int(ends[2]) + 1, int(ends[3] or 1))
            if not 0 < len(span) <= MOST_VALUES:
                raise click.BadParameter(f"{part!r} must rise, by at most {MOST_VALUES:,} steps")
            values += span
        else:
            try:
                values.append(parse(part))
            except ValueError:
                raise click.BadParameter(
                    f"{part!r} is not a value of {option.name} or a range like 5:10"
                ) from None
    return values
