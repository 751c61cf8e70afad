"""Why there is no plan under capacities, in numbers."""

import numpy as np

from spanloc.errors import InfeasibleError, NoPlanError
from spanloc.model.instance import Instance
from spanloc.model.scalars import figure
from spanloc.runtime.arrays import Floats
from spanloc.runtime.tolerances import FIT

_SIZES_TRIED = 200  # of the distinct loads, in the count of large ones


def require_capacity(instance: Instance, most: int) -> None:
    """`most` new sites and the existing ones must be able to hold every load."""
    if (capacities := instance.capacities) is None or not (load := capacities.load).any():
        return
    offered = -np.sort(-capacities.of_site[instance.candidate])
    held = np.r_[capacities.of_existing, offered[:most]] * (1 + FIT)
    if not capacities.split and len(heavy := np.flatnonzero(load > held.max(initial=0))):
        heavy = heavy[np.argsort(-load[heavy], kind="stable")]
        raise InfeasibleError(
            f"no site has room for {instance.wording.name(heavy)}: a load of "
            f"{figure(load.max())} exceeds the largest capacity, {figure(held.max(initial=0))}; "
            "to share a demand among sites, give split=True or --split"
        )
    if load.sum() > held.sum():
        raise InfeasibleError(_too_little(load.sum(), capacities.of_existing.sum(), offered, most))
    if not capacities.split:
        _require_places(load, held)


def _too_little(total: float, existing: float, offered: Floats, most: int) -> str:
    held = (existing + offered.cumsum()) * (1 + FIT)
    if not len(held) or held[-1] < total:
        return (
            f"the load is {figure(total)} in all, but all the sites together hold only "
            f"{figure(existing + offered.sum())}"
        )
    needed = int(np.searchsorted(held, total)) + 1
    size = f"of {figure(offered[0])}" if offered[0] == offered[-1] else "of these capacities"
    beside = f" beside the {figure(existing)} that the existing ones hold" if existing else ""
    return (
        f"a load of {figure(total)} needs at least {needed:,} {'new ' * bool(existing)}"
        f"site{'s' * (needed > 1)} {size}{beside}, but p is {most:,}"
    )


def _require_places(load: Floats, held: Floats) -> None:
    """A site holds only so many whole loads of a given size or more."""
    loads = np.sort(load[load > 0])
    sizes = np.unique(loads)
    for size in sizes[:: -max(len(sizes) // _SIZES_TRIED, 1)].tolist():
        many, places = len(loads) - np.searchsorted(loads, size), np.floor(held / size).sum()
        if many > places:
            raise InfeasibleError(
                f"{many:,} demands have a load of {figure(size)} or more, but the sites "
                f"have room for only {places:,.0f} such; to share a demand among sites, give "
                "split=True or --split"
            )


def cannot_pack(instance: Instance, most: int) -> str:
    """For when a whole search has found no plan, though the totals allow one."""
    assert instance.capacities is not None
    capacities, offered = (
        instance.capacities,
        np.sort(instance.capacities.of_site[instance.candidate]),
    )
    held = capacities.of_existing.sum() + offered[::-1][:most].sum()
    whole = (
        ""
        if capacities.split
        else ", with each demand whole at one site (see split=True or --split)"
    )
    return (
        f"the load is {figure(capacities.load.sum())} and the sites could hold {figure(held)}, but "
        f"no plan fits it into the sites that can reach it{whole}"
    )


def no_plan(bound: float) -> NoPlanError:
    error = NoPlanError(
        "the search stopped before it found a plan that meets every rule; one may exist, and its "
        f"objective is no better than {figure(bound)}"
    )
    error.bound = bound
    return error
