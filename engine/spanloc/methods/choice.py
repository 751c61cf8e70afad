"""Which methods solve which problem, and which one "auto" picks."""

from collections.abc import Callable

from spanloc.errors import InputError, quote
from spanloc.methods import blocks, radius_search, spanning_trees
from spanloc.methods.bounds import covering, median
from spanloc.methods.instance import Outcome
from spanloc.structure.topology import Topology

METHODS: dict[str, dict[str, Callable[..., Outcome]]] = {
    "median": {
        "spanning-trees": spanning_trees.median,
        "blocks": blocks.median,
        "bounds": median.median,
    },
    "center": {
        "spanning-trees": spanning_trees.center,
        "radius-search": radius_search.center,
        "blocks": blocks.center,
        "bounds": covering.center,
    },
    "cover": {
        "spanning-trees": spanning_trees.cover,
        "blocks": blocks.cover,
        "bounds": covering.cover,
    },
}


def check_method(problem: str, method: str) -> None:
    known = ["auto", *METHODS[problem]]
    if method not in known:
        listed = ", ".join(known)
        raise InputError(f"method is {quote(method)}; for {problem} it must be one of: {listed}")


def fastest(problem: str, topology: Topology) -> str:
    """The method that "auto" runs. A sum over blocks is never more than their product."""
    return "blocks" if blocks.steps_of(topology) < 50 * topology.n else "bounds"
