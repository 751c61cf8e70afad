"""The problems by name: the one list that the command line and sweeps are built from."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple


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
        return getattr(import_module("spanloc.solve"), self.function)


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
}

PARAMETERS = tuple(dict.fromkeys(x for problem in PROBLEMS.values() for x in problem.parameters))

SHARED = ("candidates", "existing", "method", "n_jobs", "time_limit", "progress")
"""The options that every solver takes."""

CURVES = ("median", "center")
"""The problems whose solves for different p can share work."""
