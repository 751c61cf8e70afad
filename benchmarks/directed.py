"""A city with one-way streets, beside the same question on its streets read both ways."""

import numpy as np

import spanloc

from . import outside
from .measure import FULL_SIZE, SOLVERS, Slow, afresh, in_units, long_case, seconds

SIDE, DEMANDS, SITES = 93, 1100, 200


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


def grid(directed, side=SIDE, demands=DEMANDS):
    """A square street grid. Two inner streets in three run one way, by turns."""
    rng, at = np.random.default_rng(0), np.arange(side * side).reshape(side, side)
    u, v, length = [], [], []
    for k, street in enumerate([*at, *at.T]):
        blocks, two_way = rng.uniform(50, 150, side - 1), k % side % 3 == 0 or k % side == side - 1
        for step in (1, -1) if two_way else ((-1) ** k,):
            u.append(street[::step][:-1])
            v.append(street[::step][1:])
            length.append(blocks[::step])
    weights = np.zeros(at.size)
    weights[rng.choice(at.size, demands, replace=False)] = rng.integers(1, 200, demands)
    arcs = map(np.concatenate, (u, v, length))
    return spanloc.Network.from_arrays(*arcs, weights, directed=directed)


def require_directions():
    if not hasattr(spanloc.Network, "directed"):
        raise NotImplementedError("no directed networks")


class Town(Slow):
    params = ["median", "center"]
    param_names = ["problem"]

    def setup(self, problem):
        require_directions()
        self.net = grid(True, 25, 150)

    def time_to_two_percent(self, problem):
        SOLVERS[problem](afresh(self.net), 8, gap=0.02, n_jobs=1)


@long_case
class OneWay:
    params = [
        ["median", "center", "cover", "max-cover", "fixed-charge"],
        outside.one_way_names() if FULL_SIZE else [],
    ]
    param_names = ["problem", "city"]

    def setup(self, problem, city):
        require_directions()

    @in_units("times undirected")
    def track_directed_over_undirected(self, problem, city):
        folder = outside.paths().get(city)
        nets = [spanloc.read(folder, directed=x) if folder else grid(x) for x in (True, False)]
        count = min(SITES, len(nets[0].labels))
        sites = np.random.default_rng(0).choice(nets[0].labels, count, replace=False).tolist()
        solver, asked = questions(nets[0], sites)[problem]
        # A grid's near ties make its proofs a matter of luck, and of minutes.
        asked |= {"candidates": sites, "n_jobs": 1, "gap": 0 if folder else 0.02}
        one_way, both_ways = (seconds(lambda x=net: solver(afresh(x), **asked)) for net in nets)
        return one_way / both_ways
