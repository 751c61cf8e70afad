"""Which methods solve which problem, and which one "auto" picks."""

from collections.abc import Callable

from spanloc.errors import InputError, quote
from spanloc.methods import blocks
from spanloc.methods.covering import center_and_cover as covering
from spanloc.methods.covering import max_cover
from spanloc.methods.lagrangian import root as median
from spanloc.methods.paper import radius_search, spanning_trees
from spanloc.model.instance import Outcome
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
    "max-cover": {"bounds": max_cover.max_cover},
    "fixed-charge": {"blocks": blocks.fixed_charge, "bounds": median.fixed_charge},
}


def check_method(problem: str, method: str) -> None:
    known = ["auto", *METHODS[problem]]
    if method not in known:
        listed = ", ".join(known)
        raise InputError(f"method is {quote(method)}; for {problem} it must be one of: {listed}")


def fastest(problem: str, topology: Topology, p: int = 5) -> str:
    """The method that "auto" runs. The figures are microseconds, fitted to `benchmarks/auto.py`."""
    if "blocks" not in METHODS[problem]:
        return "bounds"
    if topology.cycles == 0:
        return "blocks"
    n, (steps, cycle_steps, longest) = topology.n, topology.work
    by_blocks, by_bounds = {
        "cover": (0.015 * steps, 4e3 + n),
        "center": (0.6 * steps, 7e3 + 2 * n),
        "median": (0.8 * steps, 3e3 + 20 * n),
        "fixed-charge": (0.4 * steps, 3e3 + 20 * n),
    }[problem]
    if problem in ("median", "fixed-charge"):  # of a long cycle's trees, about 2n/p are tried
        by_blocks += 0.15 * cycle_steps * min(1, 2 * n / max(p * longest, 1))
        by_bounds += 0.025 * longest**2
    times = {"blocks": by_blocks, "bounds": by_bounds * (1 + p / 40)}
    if problem == "center" and topology.trees:  # 3.2 tests each tree once, not once per radius
        times["spanning-trees"] = (0.015 * topology.trees + 5) * n
    return min(times, key=times.__getitem__)
