"""The solvers' arguments: each problem's parameters, and the options that all share."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from spanloc.errors import InputError, quote
from spanloc.model.scalars import (
    amount,
    checked_gap,
    checked_jobs,
    seconds_allowed,
    whole_number,
)
from spanloc.model.units import distance


class Parameter(NamedTuple):
    parse: Callable[[str], Any]
    """Makes a value of the text on the command line."""
    checked: Callable[[Any], Any]
    summary: str


def flag(name: str) -> str:
    """An argument's option at the command line."""
    return f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"


def number_or_column(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def checked_cost(cost: Any) -> Any:
    """Only a study can check a column or a mapping."""
    return cost if isinstance(cost, str) or hasattr(cost, "items") else amount(cost, "the cost")


def checked_capacities(capacity: Any, load: Any) -> tuple[Any, Any]:
    """Numbers come back as floats. Only a study can check a column, a mapping or a list."""
    if not (
        capacity is None
        or capacity is False
        or isinstance(capacity, str)
        or hasattr(capacity, "items")
    ):
        unlimited = isinstance(capacity, float) and capacity == math.inf
        capacity = math.inf if unlimited else amount(capacity, "the capacity")
    if not (load is None or isinstance(load, Iterable)):
        load = amount(load, "the load")
    return capacity, load


TIES = ("mean", "backup")
"""What `then` may be, beside None and "auto", which is "mean" for a Study and else None."""


def checked_then(then: Any) -> str | None:
    if then is not None and then not in (*TIES, "auto", "none"):
        raise InputError(f"then is {quote(then)}; it must be 'mean', 'backup' or None")
    return None if then == "none" else then


PARAMETERS = {
    "p": Parameter(int, lambda p: whole_number(p, "p"), "How many new facilities."),
    "radius": Parameter(
        distance,
        lambda r: amount(r, "the radius"),
        "The covering radius, such as 800, 2km or 8min.",
    ),
    "cost": Parameter(
        number_or_column, checked_cost, "The cost of opening a site, or a column of such costs."
    ),
}


@dataclass
class Options:
    """What every solver takes. `spanloc.p_median` documents them."""

    candidates: Iterable[Any] | None = None
    existing: Iterable[Any] = ()
    method: str = "auto"
    n_jobs: int | None = None
    time_limit: float | None = None
    progress: bool = False
    gap: float = 0.0
    capacity: Any = None
    load: Any = None
    split: bool = False

    def __post_init__(self) -> None:
        self.n_jobs, self.time_limit = checked_jobs(self.n_jobs), seconds_allowed(self.time_limit)
        self.gap = checked_gap(self.gap)
        if self.capacity is not None or self.load is not None:
            self.capacity, self.load = checked_capacities(self.capacity, self.load)


SHARED = {option.name: option.default for option in fields(Options)}
"""The names of those options, with their defaults."""
