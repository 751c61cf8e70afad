"""The cheapest cover against exhaustive search, and against a plain model."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import milp

import spanloc
from cases import check_optimal, path, seeds
from spanloc import InfeasibleError, InputError, Study, generate
from spanloc.methods.capacitated import cheapest_cover


def fits(near, load, capacity, sites, split):
    """Whether these sites can hold the load. Split, that is Hall's condition."""
    if not split:
        choices = ([j for j in sites if row[j]] for row in near)
        return any(
            (np.bincount(x, load, len(capacity)) <= capacity).all()
            for x in itertools.product(*choices)
        )
    groups = (
        list(x) for k in range(len(near)) for x in itertools.combinations(range(len(near)), k + 1)
    )
    is_open = np.isin(np.arange(len(capacity)), sites)
    return all(load[x].sum() <= capacity[near[x].any(axis=0) & is_open].sum() for x in groups)


@seeds(300, range(24))
def test_against_exhaustive_search(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    if seed % 2:  # so that the tree or the model has work to do
        monkeypatch.setattr(cheapest_cover, "MOST_ROUNDS", 1)
    if seed % 4 == 1:
        monkeypatch.setattr(cheapest_cover, "search_covers", lambda *_: None)
    far, load = rng.integers(0, 10, (5, 7)), rng.integers(1, 5, 5).astype(float)
    cost = rng.choice([rng.integers(0, 9, 7), rng.random(7), 10.0 ** rng.integers(-9, 9, 7)])
    old, times = [0] * (rng.random() < 0.3), int(rng.choice([1, 1, 2]))
    options, capacity = {"existing": old, "times": times}, rng.integers(2, 9, 7)
    if limited := rng.random() < 0.5:
        options |= {
            "capacity": dict(enumerate(capacity)),
            "load": load,
            "split": rng.random() < 0.5,
        }
    near, best = far <= 5, math.inf
    for size in range(8):
        for new in map(list, itertools.combinations(range(len(old), 7), size)):
            if cost[new].sum() >= best or near[:, old + new].sum(axis=1).min() < times:
                continue
            if not limited or fits(near, load, capacity, old + new, options["split"]):
                best = cost[new].sum()
    asked = {"cost": dict(enumerate(cost)), **options}
    if best == math.inf:
        with pytest.raises(InfeasibleError):
            spanloc.cover(Study.from_costs(far), 5, **asked)
    else:
        check_optimal(plan := spanloc.cover(Study.from_costs(far), 5, **asked), best)
        assert cost[list(plan.facilities)].sum() == pytest.approx(best)


@seeds(10, range(2))
def test_against_a_plain_model(seed):
    rng = np.random.default_rng(seed)
    near = rng.random((40, 80)) < 0.12
    near[np.arange(40), rng.integers(0, 80, 40)] = True
    cost = rng.integers(5, 20, 80) / (1 + seed % 2)
    best = milp(cost, integrality=1, constraints=(near, 1, np.inf), options={"mip_rel_gap": 0})
    plan = spanloc.cover(Study.from_costs(1.0 * ~near), 0, cost=dict(enumerate(cost)))
    check_optimal(plan, cost @ best.x.round())


def test_one_cost_for_all_is_the_fewest_sites_by_any_method():
    net = path(1, 1, 1, 1)
    for options in ({}, {"method": "spanning-trees"}, {"absolute": True}):
        plan = spanloc.cover(net, 1, cost=0.25, **options)
        assert (plan.objective, plan.bound, plan.status) == (0.5, 0.5, "optimal")
    with pytest.raises(InputError, match="cannot keep to cost"):
        spanloc.cover(net, 1, cost=dict(zip(net.labels, range(5))), method="blocks")
    with pytest.raises(InputError, match="absolute"):
        spanloc.cover(net, 1, cost=dict(zip(net.labels, range(5))), absolute=True)


def test_with_no_time_there_is_still_a_plan_and_a_true_bound():
    net = generate.grid(100)
    asked = {"cost": {x: 1 + x % 7 for x in net.labels}, "weighted": False}
    radius = 2 * net.lengths.mean()
    hasty, best = (spanloc.cover(net, radius, **asked, time_limit=x) for x in (1e-9, None))
    assert hasty.bound <= best.objective <= hasty.objective and best.status == "optimal"
