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


def check_method(problem: str, method: str) -> None:
    known = ["auto", *METHODS[problem]]
    if method not in known:
        listed = ", ".join(known)
        raise InputError(f"method is {quote(method)}; for {problem} it must be one of: {listed}")


def choose(problem: str, method: str, instance: Instance) -> tuple[str, Callable[..., Outcome]]:
    """The name and the function of the method to run."""
    check_method(problem, method)
    if method == "auto":
        method = "spanning-trees"
    return method, METHODS[problem][method]
