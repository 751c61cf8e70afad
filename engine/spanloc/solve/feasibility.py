"""Refusing, before any method runs, a question that has no answer."""

import numpy as np

from spanloc.errors import InfeasibleError, InputError, name_some
from spanloc.model.checks import whole_number
from spanloc.model.instance import Instance
from spanloc.model.network import Network
from spanloc.runtime.arrays import Ints
from spanloc.solve.labels import labels_of


def checked_count(instance: Instance, p: object) -> int:
    """p as an int, if that many new facilities can be placed."""
    count = whole_number(p, "p", least=0 if instance.existing.size else 1)
    free = np.count_nonzero(instance.candidate)
    if count > free:
        raise InputError(f"p is {count:,}, but only {free:,} sites are free for a new facility")
    return count


def require_reach(net: Network, instance: Instance) -> None:
    """Every demand must be connected to a candidate or to an existing site."""
    if instance.topology.pieces == 1 and (
        instance.existing.size or np.count_nonzero(instance.candidate)
    ):
        return
    if len(cut_off := np.flatnonzero(np.isinf(instance.least_costs))):
        raise InfeasibleError(
            f"no candidate or existing site is connected to {_some(net, cut_off)}"
        )


def require_enough(net: Network, instance: Instance, p: int) -> None:
    """Every piece that has demand and no existing site takes one of the p."""
    require_reach(net, instance)
    piece = instance.topology.piece
    if instance.topology.pieces > p and len(bare := instance.unserved_pieces) > p:
        demands = np.flatnonzero(np.isin(piece, bare) & (instance.weight > 0))
        examples = demands[np.unique(piece[demands], return_index=True)[1]]
        raise InfeasibleError(
            f"p is {p:,}, but the network is disconnected and {len(bare):,} of its pieces each "
            f"need a facility: those with {_some(net, examples)}"
        )


def require_radius(net: Network, instance: Instance, radius: float, widened: float) -> None:
    """Every demand must have a candidate or an existing site within the radius."""
    require_reach(net, instance)
    least = instance.least_costs
    if len(far := np.flatnonzero(least > widened)):
        far = far[np.argsort(-least[far], kind="stable")]
        raise InfeasibleError(
            f"no site is within radius {radius:.12g} of {_some(net, far)}; "
            f"the least radius that works is {least.max():.12g}"
        )


def _some(net: Network, vertices: Ints) -> str:
    return ("vertex " if len(vertices) == 1 else "vertices ") + name_some(labels_of(net, vertices))
