"""Which methods solve which problem, and which one "auto" picks."""

from collections.abc import Callable

from spanloc.errors import InputError, quote
from spanloc.methods import radius_search, spanning_trees
from spanloc.methods.instance import Instance, Outcome

METHODS: dict[str, dict[str, Callable[..., Outcome]]] = {
    "median": {"spanning-trees": spanning_trees.median},
    "center": {"spanning-trees": spanning_trees.center, "radius-search": radius_search.center},
    "cover": {"spanning-trees": spanning_trees.cover},
}


def choose(problem: str, method: str, instance: Instance) -> tuple[str, Callable[..., Outcome]]:
    """The name and the function of the method to run."""
    methods = METHODS[problem]
    if method == "auto":
        method = "spanning-trees"
    if not isinstance(method, str) or method not in methods:
        known = ", ".join(["auto", *methods])
        raise InputError(f"method is {quote(method)}; for {problem} it must be one of: {known}")
    return method, methods[method]
