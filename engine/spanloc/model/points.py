"""Demands and sites as points, whose distances are worked out as they are needed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spanloc.errors import InputError
from spanloc.model.graph import Remembers
from spanloc.runtime.arrays import Floats

MOST_POINTS = 1_000_000
"""Of demands, and of sites."""

ROUNDINGS = ("down", "nearest", "up", "none")
DOWN, NEAREST, UP, UNROUNDED = range(4)

_FARTHEST = 1e150  # beyond this, a square overflows


class Metric(NamedTuple):
    """How the straight line between two points becomes their distance."""

    diameter: float = 0.0
    """If it is not 0, the points lie on a sphere of diameter 1, which stands for one this large."""
    rounding: int = UNROUNDED


@dataclass(frozen=True, eq=False)
class Points(Remembers):
    """Each is a row of x, y and z. Where the demands are the sites, both are one array."""

    demand: Floats
    site: Floats
    metric: Metric

    @staticmethod
    def of(source: object, demand: Floats, site: Floats, metric: Metric) -> "Points":
        """From finite points of two or three coordinates."""
        if max(np.abs(demand).max(), np.abs(site).max()) > _FARTHEST:
            raise InputError(f"{source}: its coordinates are too large to measure between")
        demand, site = (np.pad(x, [(0, 0), (0, 3 - x.shape[1])]).copy() for x in (demand, site))
        return Points(demand, demand if np.array_equal(demand, site) else site, metric)


def refuse_too_many(source: object, points: int, most: int = MOST_POINTS) -> None:
    if points > most:
        raise InputError(f"{source}: it has {points:,} points, and the limit is {most:,}")
