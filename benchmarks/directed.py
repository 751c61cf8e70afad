"""A city with one-way streets, beside the same question on its streets read both ways.

SPANLOC_CITY may name a folder with its arcs in edges.csv and its people in nodes.csv.
"""

import os

import numpy as np

import spanloc

from .measure import FULL_SIZE, afresh, in_units, seconds

SIDE, DEMANDS, SITES = (93, 1100, 200) if FULL_SIZE else (45, 260, 60)


def questions(net, sites):
    """Each problem at about the size of eight sites."""
    worst = spanloc.p_center(net, 8, weighted=False, candidates=sites).objective
    total = spanloc.p_median(net, 8, candidates=sites, gap=0.05).objective
    return {
        "median": (spanloc.p_median, {"p": 8}),
        "center": (spanloc.p_center, {"p": 8, "weighted": False}),
        "cover": (spanloc.cover, {"radius": worst, "weighted": False}),
        "max-cover": (spanloc.max_cover, {"p": 8, "radius": worst / 2}),
        "fixed-charge": (spanloc.fixed_charge, {"cost": total / 16}),
    }


def grid(directed):
    """A square street grid. Two inner streets in three run one way, by turns."""
    rng, at = np.random.default_rng(0), np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
    u, v, length = [], [], []
    for k, street in enumerate([*at, *at.T]):
        blocks, two_way = rng.uniform(50, 150, SIDE - 1), k % SIDE % 3 == 0 or k % SIDE == SIDE - 1
        for step in (1, -1) if two_way else ((-1) ** k,):
            u.append(street[::step][:-1])
            v.append(street[::step][1:])
            length.append(blocks[::step])
    weights = np.zeros(at.size)
    weights[rng.choice(at.size, DEMANDS, replace=False)] = rng.integers(1, 200, DEMANDS)
    arcs = map(np.concatenate, (u, v, length))
    return spanloc.Network.from_arrays(*arcs, weights, directed=directed)


class OneWay:
    params = [["median", "center", "cover", "max-cover", "fixed-charge"]]
    param_names = ["problem"]

    def setup(self, problem):
        if not hasattr(spanloc.Network, "directed"):
            raise NotImplementedError("no directed networks")

    @in_units("times undirected")
    def track_directed_over_undirected(self, problem):
        folder = os.environ.get("SPANLOC_CITY")
        nets = [spanloc.read(folder, directed=x) if folder else grid(x) for x in (True, False)]
        sites = np.random.default_rng(0).choice(nets[0].labels, SITES, replace=False).tolist()
        solver, asked = questions(nets[0], sites)[problem]
        # A grid's near ties make its proofs a matter of luck, and of minutes.
        asked |= {"candidates": sites, "n_jobs": 1, "gap": 0 if folder else 0.02}
        one_way, both_ways = (seconds(lambda x=net: solver(afresh(x), **asked)) for net in nets)
        return one_way / both_ways
