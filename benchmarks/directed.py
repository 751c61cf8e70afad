"""A city with one-way streets, beside the same question on its streets read both ways."""

import numpy as np

import spanloc

from .measure import afresh, in_units, seconds

SIDE, DEMANDS, SITES = 93, 1100, 200

QUESTIONS = {
    "median": (spanloc.p_median, {"p": 8}),
    "center": (spanloc.p_center, {"p": 8, "weighted": False}),
    "cover": (spanloc.cover, {"radius": 2600, "weighted": False}),
    "max-cover": (spanloc.max_cover, {"p": 8, "radius": 1300}),
    "fixed-charge": (spanloc.fixed_charge, {"cost": 5e6}),
}


def city(directed):
    """A street grid of 8,649 vertices. Two inner streets in three run one way, by turns."""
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
    sites = rng.choice(at.size, SITES, replace=False).tolist()
    return spanloc.Network.from_arrays(*arcs, weights, directed=directed), sites


class OneWay:
    params, param_names = [list(QUESTIONS)], ["problem"]

    def setup(self, problem):
        if not hasattr(spanloc.Network, "directed"):
            raise NotImplementedError("no directed networks")

    @in_units("times undirected")
    def track_directed_over_undirected(self, problem):
        return self._seconds(problem, *city(True)) / self._seconds(problem, *city(False))

    def _seconds(self, problem, net, sites):
        solver, asked = QUESTIONS[problem]
        assert solver(net, **asked, candidates=sites, n_jobs=1).status == "optimal"
        return seconds(lambda: solver(afresh(net), **asked, candidates=sites, n_jobs=1))
