"""Exact facility location on networks: p-median, p-center and covering."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spanloc.runtime import __version__ as __version__

if TYPE_CHECKING:
    from spanloc import generate
    from spanloc.batch.arrays import Solutions, solve_arrays
    from spanloc.batch.comparison import compare
    from spanloc.batch.many import solve_many
    from spanloc.batch.results import read_results
    from spanloc.batch.sweeps import sweep
    from spanloc.batch.what_if import what_if
    from spanloc.errors import InfeasibleError, InputError, InputWarning, NoPlanError, SpanlocError
    from spanloc.io.networks import Network
    from spanloc.io.reading import example, read
    from spanloc.io.site_options import read_sites
    from spanloc.io.studies import Study
    from spanloc.model.facilities import EdgePoint
    from spanloc.model.solution import Evaluation, Solution
    from spanloc.report.explorer import explore
    from spanloc.report.pictures import plot
    from spanloc.report.tables import to_frame
    from spanloc.report.writing import write
    from spanloc.solve.evaluating import evaluate
    from spanloc.solve.facts import count_spanning_trees, spanning_trees
    from spanloc.solve.series import alternatives, curve, frontier
    from spanloc.solve.solvers import (
        cover,
        dispersion,
        fixed_charge,
        max_cover,
        p_center,
        p_median,
    )

__all__ = [
    "EdgePoint",
    "Evaluation",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "Network",
    "NoPlanError",
    "Solution",
    "Solutions",
    "SpanlocError",
    "Study",
    "alternatives",
    "compare",
    "count_spanning_trees",
    "cover",
    "curve",
    "dispersion",
    "evaluate",
    "example",
    "explore",
    "fixed_charge",
    "frontier",
    "generate",
    "max_cover",
    "p_center",
    "p_median",
    "plot",
    "read",
    "read_results",
    "read_sites",
    "solve_arrays",
    "solve_many",
    "spanning_trees",
    "sweep",
    "to_frame",
    "what_if",
    "write",
]

# Each name is imported on first use, so that `spanloc --help` does not wait for numba.
_HOMES = {
    "batch.what_if": "what_if",
    "batch.comparison": "compare",
    "batch.arrays": "Solutions solve_arrays",
    "batch.many": "solve_many",
    "batch.results": "read_results",
    "batch.sweeps": "sweep",
    "report.tables": "to_frame",
    "report.explorer": "explore",
    "report.pictures": "plot",
    "errors": "InfeasibleError InputError InputWarning NoPlanError SpanlocError",
    "io.reading": "example read",
    "io.studies": "Study",
    "io.site_options": "read_sites",
    "report.writing": "write",
    "io.networks": "Network",
    "model.facilities": "EdgePoint",
    "model.solution": "Evaluation Solution",
    "solve.solvers": "cover dispersion fixed_charge max_cover p_center p_median",
    "solve.evaluating": "evaluate",
    "solve.series": "alternatives curve frontier",
    "solve.facts": "count_spanning_trees spanning_trees",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "generate":
            return import_module("spanloc.generate")
        for module, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(import_module(f"spanloc.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'spanloc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
