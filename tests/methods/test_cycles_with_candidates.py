"""Long cycles with few candidates, where a demand's nearest site may lie behind it."""

import numpy as np

import naive
import spanloc
from cases import close, network, seeds
from naive import Case
from spanloc import generate


def test_a_demand_whose_only_site_hangs_below_the_cycle():
    cycle = [(0, 1, 9), (1, 2, 4), (2, 3, 8), (3, 4, 9), (4, 0, 6)]
    net = spanloc.Network.from_edges([*cycle, (3, 5, 7), (5, 6, 4), (0, 7, 5)])
    assert spanloc.cover(net, 14, candidates=[0, 1, 5, 6], method="blocks").objective == 2


@seeds(200, quick=range(12))
def test_blocks_against_exhaustive_search(seed):
    base, rng = generate.cactus(13, 1 + seed % 2, (5, 8), seed=seed), np.random.default_rng(seed)
    edges = [(u, v, int(length)) for (u, v), length in zip(base.edges, base.lengths)]
    case = Case(edges, [1] * 13, sorted(rng.choice(13, 6, replace=False).tolist()))
    for p in (2, 3):
        radius, asked = naive.best_of(case, p, max), {"method": "blocks", **case.limits}
        assert spanloc.p_center(network(case), p, **asked).objective == close(radius)
        assert spanloc.cover(network(case), radius, **asked).objective <= p
