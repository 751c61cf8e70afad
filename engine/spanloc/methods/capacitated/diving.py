"""From a fractional plan to sites, by diving: open the most used, raise the bound again, repeat.

Only the sites that the fractional plan uses take part, so a step is far cheaper than at the root.
"""

from typing import NamedTuple

import numpy as np

from spanloc.methods.capacitated.ascent import TableNode, VolumeAscent
from spanloc.methods.capacitated.subproblems import FREE, OPEN
from spanloc.methods.capacitated.table import Layout, fewest_to_hold
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control

USED_PER_SITE, LEAST_USAGE = 10, 1e-4  # which sites take part
SURE = 0.9  # every site with this usage opens at once
FIRST_STEPS, STEPS = 100, 50
NOISE = 0.3  # of the logarithm of a site's usage, so that no two dives are alike


class Dive(NamedTuple):
    sites: Ints
    """The candidates that open, and then the existing sites."""
    price: Floats
    home: Ints
    """For whole demand, the position of each one's likeliest site."""
    work: int


def most_used(layout: Layout, usage: Floats) -> Ints:
    """As many candidates as are open on average, or enough to hold the load."""
    usage = usage[: layout.candidates]
    ranked, capacity = np.argsort(-usage, kind="stable"), layout.capacity
    enough = fewest_to_hold(layout.load, capacity[layout.candidates :], capacity[ranked])
    return np.sort(ranked[: min(max(round(usage.sum()), enough), layout.most)])


def dive(
    layout: Layout, node: TableNode, usage: Floats, caution: int, control: Control
) -> Dive | None:
    """Each round opens one in `caution` of the sites still to open. None if it finds no room."""
    new, old = usage[: layout.candidates], np.arange(layout.candidates, len(usage))
    size = min(USED_PER_SITE * (round(new.sum()) + 1), np.count_nonzero(new > LEAST_USAGE))
    used = np.r_[np.sort(np.argsort(-new, kind="stable")[: max(size, layout.least)]), old]
    core = layout.with_only(used)
    ascent, rng = VolumeAscent(core, control), np.random.default_rng(caution)
    start = ascent.root()._replace(multiplier=node.multiplier, price=node.price[used])
    found = ascent.run(start, FIRST_STEPS, np.inf, np.inf)
    while found is not None:
        share = np.where(found.state == FREE, ascent.usage, 0.0)
        if not (left := round(share.sum())):
            sites = np.r_[most_used(core, ascent.usage), core.candidates : len(used)]
            home = ascent.service[sites].argmax(0) if len(sites) else sites
            return Dive(used[sites], found.price[sites], home, ascent.work)
        score = np.where(share > SURE, np.inf, share * rng.lognormal(0, NOISE, len(share)))
        opened = max(np.count_nonzero(share > SURE), left // caution, 1)
        found.state[np.argsort(-score, kind="stable")[: min(opened, left)]] = OPEN
        found = ascent.run(found, STEPS, np.inf, np.inf)
    return None
