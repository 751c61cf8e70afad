"""Flows without a table: each demand goes to the nearest facility that still has room."""

import numpy as np

from spanloc.model.capacities import Flows
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import ROUNDING


def by_overflow(instance: Instance, sites: Sites, control: Control) -> Flows | None:
    """None if some demand is left over. Each round takes one search, and fills some facilities."""
    assert instance.capacities is not None
    load, split = instance.capacities.load, instance.capacities.split
    every, room = sites.plus(instance.existing), instance.capacities.of_plan(sites)
    left, rounds = (instance.weight > 0).astype(np.float64), []
    while len(waiting := np.flatnonzero(left)):
        control.check()
        usable = np.flatnonzero(room > 0 if split else room >= load[waiting].max())
        service = instance.distances.nearest(every.take(usable))
        if not len(waiting := waiting[service.site[waiting] >= 0]):
            return None
        waiting = waiting[np.lexsort((service.distance[waiting], service.site[waiting]))]
        facility, asked = usable[service.site[waiting]], left[waiting] * load[waiting]
        share = _granted(facility, asked, room, split) * left[waiting]
        rounds.append((waiting[share > 0], facility[share > 0], share[share > 0]))
        left[waiting] -= share
        taken = np.bincount(facility, share * load[waiting], len(room))
        room = np.where(taken < room * (1 - ROUNDING), room - taken, 0.0)
    return Flows._make(map(np.concatenate, zip(*rounds)))


def _granted(facility: Ints, asked: Floats, room: Floats, split: bool) -> Floats:
    """How much of each request is met, first come first served. They are sorted by facility."""
    queues = np.split(asked, np.flatnonzero(np.diff(facility)) + 1)
    over = np.concatenate([queue.cumsum() for queue in queues]) - room[facility]
    part = np.maximum(1 - over.clip(0) / np.where(asked > 0, asked, np.inf), 0.0) if split else 0.0
    return np.where(over <= 0, 1.0, part)
