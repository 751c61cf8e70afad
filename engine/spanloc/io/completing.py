"""What a table of costs leaves to be understood: stand-ins for no route, a diagonal, a triangle."""

from dataclasses import replace

import numpy as np

from spanloc.io.ids import positions_in
from spanloc.io.matrices import Costs
from spanloc.runtime.arrays import Flags, Floats, Ints

_TYPE_LIMITS = {2.0**15 - 1, 2.0**16 - 1, 2.0**31 - 1, 2.0**32 - 1, 2.0**63}
_MIRRORED = "each pair is listed one way, so the table is a triangle, and holds both ways"


def without_stand_ins(costs: Costs, round_too: bool) -> Costs:
    """With inf for a greatest cost such as 9999 that plainly stands for no route.

    It does if it is all nines or a type's limit, and stands apart from every other cost; and with
    `round_too`, if it is a power of ten far beyond them.
    """
    values = costs.values
    top = float(np.fmax.reduce(values, axis=None, where=values < np.inf, initial=0))
    digits = f"{top:.0f}" if top.is_integer() else f"{top:.15g}".replace(".", "")
    is_nines = top >= 999 and set(digits) == {"9"}
    is_round = round_too and top >= 1e4 and digits.strip("0") == "1"
    if not (is_nines or is_round or top in _TYPE_LIMITS):
        return costs
    is_top = values == top
    count = np.count_nonzero(is_top)
    others = float(np.fmax.reduce(values, axis=None, where=values < top, initial=0))
    if not 0 < others * (100 if is_round else 3 if count < 3 else 1.2) <= top:
        return costs
    line = f"costs of {top:,.15g}, which stand for no route: {count:,}"
    values, to_itself = np.where(is_top, np.inf, values), _to_itself(costs)
    if np.count_nonzero(to_itself) > 1 and is_top[to_itself].all():  # as is usual for tours
        values[to_itself] = 0
    return without_stand_ins(replace(costs, values=values, summary=(*costs.summary, line)), False)


def _to_itself(costs: Costs) -> Flags:
    """Which values are between the same id on both sides."""
    if isinstance(costs.demands, range) or isinstance(costs.sites, range):
        return np.zeros(costs.values.shape, np.bool_)
    place = positions_in(costs.demands, costs.sites)
    if costs.pairs:
        return np.asarray(costs.pairs[0] == place[costs.pairs[1]])
    return np.asarray(np.arange(len(costs.demands))[:, None] == place)


def _without_padding(costs: Costs) -> Costs:
    """With blanks for the zeros that fill a triangle out to a square."""
    n = len(costs.demands)
    if (
        costs.pairs
        or not len(costs.sites) == n > 2
        or np.count_nonzero(costs.values) != n * (n - 1) // 2
    ):
        return costs
    below = np.tri(n, k=-1, dtype=np.bool_)
    for half in (below, below.T) if _to_itself(costs).diagonal().all() else ():
        if (costs.values[half] > 0).all():
            return replace(costs, values=np.where(half.T, np.nan, costs.values))
    return costs


def _costs_back(a: Ints, b: Ints, cost: Floats, n: int) -> Floats:
    """For each pair, the cost of its reverse; NaN if that is not listed."""
    order = (a * n + b).argsort()
    found = order[np.searchsorted(a * n + b, b * n + a, sorter=order).clip(max=len(a) - 1)]
    return np.where((a[found] == b) & (b[found] == a), cost[found], np.nan)


def completed(costs: Costs) -> Costs:
    """Where both sides are the same places, with 0 for a missing diagonal and a triangle mirrored.

    Zone 1 need not be site 1, so small numbers are the same places only if the table's shape shows
    it. A cost of inf is not missing.
    """
    if isinstance(costs.demands, range) or isinstance(costs.sites, range):
        return costs
    costs, place = _without_padding(costs), positions_in(costs.demands, costs.sites)
    shared, is_listed = place[place >= 0], ~np.isnan(costs.values)
    if not len(shared) or np.count_nonzero(is_listed) == len(costs.demands) * len(costs.sites):
        return costs
    demand, site = [x[is_listed] for x in costs.pairs] if costs.pairs else np.nonzero(is_listed)
    values, only_sites = costs.values[is_listed], np.flatnonzero(place < 0)
    place[only_sites] = len(costs.demands) + np.arange(len(only_sites))
    n, apart = len(costs.demands) + len(only_sites), demand != place[site]
    a, b, diagonal = demand[apart], place[site[apart]], values[~apart]
    are_names = not all(
        isinstance(x := costs.demands[i], int) and x < 1000 for i in shared.tolist()
    )
    there, back = values[apart], _costs_back(a, b, values[apart], n)
    alone, both = np.isnan(back), np.isfinite(there + back)
    paired, is_full = np.count_nonzero(both), len(a) + np.count_nonzero(alone) == n * (n - 1)
    is_sparse = 2 * len(shared) >= max(n, 6) and (
        are_names or (len(a) >= 10 and not costs.two_kinds)
    )
    # A whole triangle may list a few pairs both ways.
    is_whole = is_full and 2 * np.count_nonzero(~alone) <= len(a) and (there == back)[both].all()
    is_triangle = is_whole or (is_sparse and not paired and 2 * np.count_nonzero(alone) >= len(a))
    if n > 2 and is_triangle and (are_names or not diagonal.any()):
        places = (*costs.demands, *(costs.sites[i] for i in only_sites.tolist()))
        own, every = np.zeros(n), np.arange(n)
        own[demand[~apart]] = diagonal
        return replace(
            costs,
            demands=places,
            sites=places,
            pairs=(np.r_[a, b[alone], every], np.r_[b, a[alone], every]),
            values=np.r_[there, there[alone], own],
            summary=(*costs.summary, _MIRRORED),
        )
    alike = np.count_nonzero(np.isclose(there[both], back[both], 0.25, 0))
    is_two_way = len(shared) == n and np.count_nonzero(~alone) >= 0.9 * len(a)
    is_two_way |= alike >= max(4, 0.9 * paired, len(a) / 3)  # as among each place's nearest few
    has_all_others = len(a) == len(costs.demands) * len(costs.sites) - len(shared)
    by_shape = len(shared) > 1 and not len(diagonal) and (is_two_way or has_all_others)
    lacking = np.setdiff1d(np.flatnonzero(place < len(costs.demands)), site[~apart])
    if diagonal.any() or not len(lacking) or not (are_names or by_shape):
        return costs
    line = f"places on both sides that have no cost to themselves, which is 0: {len(lacking):,}"
    return replace(
        costs,
        pairs=(np.r_[demand, place[lacking]], np.r_[site, lacking]),
        values=np.r_[values, np.zeros(len(lacking))],
        summary=(*costs.summary, line),
    )
