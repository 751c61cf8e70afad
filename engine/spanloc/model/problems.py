"""The problems by name: the one list that the command line and sweeps are built from."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple


class Parameter(NamedTuple):
    kind: Callable[[str], Any]
    """Makes a value of the text on the command line."""
    summary: str


def number_or_column(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


PARAMETERS = {
    "p": Parameter(int, "How many new facilities."),
    "radius": Parameter(float, "The covering radius."),
    "cost": Parameter(
        number_or_column, "The cost of opening a site, or the nodes' column of them."
    ),
}


class Problem(NamedTuple):
    function: str
    """Its solver's name in `spanloc.solve`."""
    parameters: tuple[str, ...]
    """What the solver requires after the network."""
    options: tuple[str, ...]
    """What it accepts besides the options that all solvers share."""
    summary: str

    @property
    def solver(self) -> Callable[..., Any]:
        return getattr(import_module("spanloc.solve.solvers"), self.function)


PROBLEMS = {
    "median": Problem(
        "p_median", ("p",), (), "Place p facilities for the least total weighted distance."
    ),
    "center": Problem(
        "p_center",
        ("p",),
        ("absolute", "weighted"),
        "Place p facilities for the least worst weighted distance.",
    ),
    "cover": Problem(
        "cover",
        ("radius",),
        ("absolute", "weighted"),
        "Place the fewest facilities that cover all demand within a radius.",
    ),
    "max-cover": Problem(
        "max_cover",
        ("p", "radius"),
        (),
        "Place p facilities to cover the most demand within a radius.",
    ),
    "fixed-charge": Problem(
        "fixed_charge",
        ("cost",),
        (),
        "Choose how many and where, for the least opening and travel cost.",
    ),
}

SHARED = ("candidates", "existing", "method", "n_jobs", "time_limit", "progress")
"""The options that every solver takes."""

CURVES = ("median", "center")
"""The problems whose solves for different p can share work."""
