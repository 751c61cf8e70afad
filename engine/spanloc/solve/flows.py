"""Measuring a plan's flows afresh, and holding them to the capacities."""

import numpy as np

from spanloc.model.capacities import Flows, Loading
from spanloc.model.distances import Service, Sites
from spanloc.model.instance import Instance, Placement
from spanloc.runtime.arrays import Flags
from spanloc.runtime.tolerances import FIT, USER


def loaded(
    instance: Instance, sites: Sites, flows: Flows | None, reach: float, too_few: Flags | None
) -> Placement | None:
    """The plan with these flows, or else with each demand at its nearest site within `reach`.

    None if that overfills a site, or breaks another rule. With no limit on `reach`, every demand
    must be served in full. By default a demand with `too_few` sites is not served.
    """
    assert instance.capacities is not None
    capacities, nearest = instance.capacities, instance.serve(sites)
    # A search has held its own flows to FIT, and their shares may carry its rounding.
    excess = FIT if flows is None else USER
    if flows is None:
        weight = instance.weight if too_few is None else instance.weight * ~too_few
        flows = Flows.to_nearest(nearest, weight, reach)
    capacity, distance = capacities.of_plan(sites), instance.travelled(sites, flows, nearest)
    load = flows.loads(capacities.load, len(capacity))
    served = np.bincount(flows.demand, flows.share, len(instance.weight))
    sound = (
        (load <= capacity * (1 + excess)).all()
        and (flows.share > 0 if capacities.split else flows.share == 1).all()
        and (served <= 1 + USER).all()
        and (reach < np.inf or (served[instance.weight > 0] >= 1 - USER).all())
        and (distance <= min(reach, np.finfo(float).max)).all()
    )
    if not sound:
        return None
    loading = Loading(flows, distance, load, capacity)
    return Placement(sites, _main_service(instance, loading, nearest, reach), loading, too_few)


def _main_service(instance: Instance, loading: Loading, nearest: Service, reach: float) -> Service:
    """Each demand at the site of its largest share. One that was turned away has none."""
    flows, site, distance = loading.flows, nearest.site.copy(), nearest.distance.copy()
    in_reach = (instance.weight > 0) & (distance <= reach)
    site[in_reach], distance[in_reach] = -1, np.inf
    order = np.lexsort((loading.distance, -flows.share))
    demands, first = np.unique(flows.demand[order], return_index=True)
    site[demands], distance[demands] = flows.facility[order[first]], loading.distance[order[first]]
    return Service(distance, site, nearest.through_far_end & (site == nearest.site))
