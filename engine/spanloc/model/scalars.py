"""Checking one number, and showing one. This needs no NumPy, so `spanloc --help` can import it."""

import math
import numbers
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, cast

from spanloc.errors import InputError, quote

SMALLEST, LARGEST = 1e-60, 1e60
"""The range of positive amounts. Kernels multiply up to four, which must stay within float64."""

_NOISE = 1e-12  # the relative difference that sums in another order leave


class Code(float):
    """A cell like 007, which counts as a number if one is asked for, but is written as it stood."""

    text: str


def amount(value: Any, what: str) -> float:
    """A finite number that is not negative."""
    try:
        number = math.nan if isinstance(value, complex) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if number == 0 or SMALLEST <= number <= LARGEST:
        return number
    shown = quote(value.item() if getattr(value, "shape", None) == () else value)
    if 0 < number < math.inf:
        raise InputError(f"{what} is {shown}; it must be 0 or between {SMALLEST} and {LARGEST}")
    raise InputError(f"{what} is {shown}; it must be a finite number, 0 or more")


def whole_number(value: Any, what: str, least: int = 0) -> int:
    """An int of at least `least`. A float will do if it is whole."""
    whole = (
        isinstance(value, numbers.Real)
        and -(2**63) < cast(float, value) < 2**63
        and value == math.floor(value)
    )
    if not whole or isinstance(value, bool) or value < least:
        raise InputError(f"{what} is {quote(value)}; it must be a whole number, {least} or more")
    return int(value)


def seconds_allowed(time_limit: Any) -> float | None:
    """A time limit, or None for no limit."""
    unlimited = time_limit is None or time_limit == math.inf
    return None if unlimited else amount(time_limit, "the time limit")


def share_of(text: str) -> float:
    """0.001, or 0.1%."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def checked_gap(gap: Any) -> float:
    share = 0.0 if gap is None else amount(gap, "the gap")
    if share >= 1:
        raise InputError(f"the gap is {share:g}; it must be a share below 1, such as 0.01 for 1%")
    return share


def checked_jobs(n_jobs: Any) -> int | None:
    """As in joblib, -1 means all cores and -2 all but one."""
    if n_jobs == 0:
        raise InputError("n_jobs is 0; it must be a number of cores, or -1 for all")
    return None if n_jobs is None else whole_number(n_jobs, "n_jobs", least=-1024)


class Rounded(float):
    """A number with every digit, which `figure` shows with only so many decimals."""

    decimals: int


def rounded(
    values: Iterable[float | None], digits: int = 6, least: int = 0, compared: bool = True
) -> list[Any]:
    """Numbers to show together: the largest with these `digits`, and `least` decimals or more.

    They get more where one would look like 0 or, if they are `compared`, like another.
    What is missing or not finite becomes None.
    """
    given = [None if x is None or not math.isfinite(x) else float(x) for x in values]
    sizes = sorted({0.0, *(abs(x) for x in given if x)})
    decimals = max(least, digits - 1 - math.floor(math.log10(sizes[-1] or 1)))
    pairs = [(a, b) for a, b in pairwise(sizes if compared else sizes[:2]) if b - a > _NOISE * b]
    while any(round(a, decimals) == round(b, decimals) for a, b in pairs):
        decimals += 1
    while decimals and all(abs(round(x, decimals - 1) - x) <= _NOISE * x for x in sizes):
        decimals -= 1
    if decimals > 12 or sizes[-1] >= 1e15:  # these need an exponent
        return given
    cells = [None if x is None else Rounded(x) for x in given]
    for cell in cells:
        if cell is not None:
            cell.decimals = decimals
    return cells


def figure(value: float) -> str:
    """A number for people: six digits unless it is `Rounded`, and no exponent at everyday sizes."""
    if isinstance(value, Rounded):
        return f"{value:,.{value.decimals}f}"
    return f"{value:,.0f}" if 999_999 <= abs(value) < 1e15 else f"{value:,.6g}"


def percent(share: float, decimals: int = 1) -> str:
    """Only nothing looks like 0%, and only the whole like 100%."""
    if (margin := min(abs(share), abs(1 - share))) > _NOISE:
        while not round(100 * margin, decimals):
            decimals += 1
    return f"{share:z.{decimals}%}"


class Share(float):
    """A part of 1, which people read as a percentage."""


Cell = str | float | None
"""Of a table for people: text, a finite number, or None where there is no figure."""


def shown(cell: Cell) -> str:
    """A cell as people read it."""
    if cell is None or isinstance(cell, str):
        return "-" if cell is None else cell
    return percent(cell) if isinstance(cell, Share) else figure(cell)
