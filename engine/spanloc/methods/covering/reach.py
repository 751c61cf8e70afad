"""A first plan that reaches every demand.

In an undirected network that takes one site in each piece. With one-way arcs, or unreachable pairs
in a table, it is a set cover.
"""

from dataclasses import replace

import numpy as np

from spanloc.errors import InfeasibleError, NoPlanError
from spanloc.methods.covering.active import ActiveDemands
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.instance import Instance
from spanloc.model.plans import cover_the_rest, fill, reach_every_piece
from spanloc.model.problems import Count
from spanloc.runtime.arrays import Ints
from spanloc.runtime.control import Control, TimeUp

_ANY_DISTANCE = 1e200  # beyond every path, and safe to multiply by a tolerance


def first_plan(instance: Instance, count: Count, control: Control, drawn: bool = False) -> Sites:
    """An allowed number of sites that reach all demand. Some site must reach each demand.

    For a median they should be `drawn`, as `fill` explains.
    """
    start = reach_every_piece(instance, NO_SITES)
    sites = fill(instance, start, count.least, drawn)
    if instance.distances.connected or not len(_unreached(instance, sites)):
        return sites
    if (patched := cover_the_rest(instance, start, _ANY_DISTANCE)).size <= count.most:
        return fill(instance, patched, count.least, drawn)
    even = replace(instance, weight=np.sign(instance.weight))
    try:
        active = ActiveDemands(even, sites, _ANY_DISTANCE, control)
        decision = active.decide(count.most, _ANY_DISTANCE)
    except TimeUp:
        raise NoPlanError(
            f"the search stopped before it found {count.most:,} sites that reach all the demand; "
            f"there may be some, and {patched.size:,} are enough"
        ) from None
    if decision.sites is None:
        missed = min((_unreached(instance, x) for x in (sites, active.latest)), key=len)
        raise InfeasibleError(
            f"p is {count.most:,}, but it takes at least {decision.least:,} new sites to reach all "
            f"the demand; the best plan tried leaves {instance.wording.name(missed)} out of reach"
        )
    return fill(instance, decision.sites, count.least, drawn)


def _unreached(instance: Instance, sites: Sites) -> Ints:
    return np.flatnonzero(np.isinf(instance.costs(instance.serve(sites).distance)))
