"""The center, the cover and dispersion under rules, against every plan of a small network."""

from itertools import combinations

import numpy as np
import pytest

import spanloc
from cases import close, grid, path
from spanloc import InfeasibleError, InputError, Network, Study
from spanloc.methods.ruled import feasible

N = 9


@pytest.fixture(params=["search", "models", "merged models"])
def means(request, monkeypatch):
    """Without the local search, HiGHS must find every plan; and on undominated sites."""
    if request.param != "search":
        monkeypatch.setattr(feasible, "repaired", lambda *_: None)
    if request.param == "merged models":
        monkeypatch.setattr(feasible, "LEAST_MERGED", 0)


def ring_with_chords(seed):
    """A network, one-way for an odd seed; its distances; the shorter way; and the sites' costs."""
    rng, directed = np.random.default_rng(seed), bool(seed % 2)
    ends = {(v, (v + 1) % N) for v in range(N)} | {(v, (v + 3) % N) for v in range(0, N, 2)}
    edges = [(u, v, int(rng.integers(1, 30)) / 10) for u, v in sorted(ends)]
    d = np.where(np.eye(N), 0, np.inf)
    for u, v, length in edges:
        d[u, v], d[v, u] = length, np.inf if directed else length
    for k in range(N):
        d = np.minimum(d, d[:, [k]] + d[k])
    cost = rng.integers(0, 9, N) * (1, 0.37)[seed // 2 % 2]
    return Network.from_edges(edges, directed=directed), d, np.minimum(d, d.T), cost


def spacing(between, new, kept=()):
    return min((between[a, b] for a in new for b in (*new, *kept) if a != b), default=np.inf)


def agrees(solve, values, best=min):
    if not values:
        with pytest.raises(InfeasibleError):
            solve()
    else:
        plan = solve()
        assert (plan.objective, plan.status) == (close(best(values)), "optimal")


@pytest.mark.usefixtures("means")
@pytest.mark.parametrize("seed", range(8))
def test_the_center_keeps_to_a_budget_and_a_spacing(seed):
    net, d, between, cost = ring_with_chords(seed)
    budget, apart = 0.3 * cost.sum(), 1.05 + seed / 5
    plans = [x for x in combinations(range(N), 3) if cost[list(x)].sum() <= budget * (1 + 1e-9)]
    radii = [d[list(x)].min(axis=0).max() for x in plans if spacing(between, x) >= apart]
    rules = {"budget": budget, "cost": dict(enumerate(cost)), "apart": apart}
    agrees(lambda: spanloc.p_center(net, 3, **rules), radii)


@pytest.mark.usefixtures("means")
@pytest.mark.parametrize("times", [1, 2])
@pytest.mark.parametrize("seed", range(8))
def test_the_cheapest_cover_keeps_its_sites_apart(seed, times):
    net, d, between, cost = ring_with_chords(seed)
    radius, apart = 0.05 + 2 * times, 1.55
    plans = (list(x) for size in range(1, N + 1) for x in combinations(range(N), size))
    covers = (x for x in plans if ((d[x] <= radius).sum(axis=0) >= times).all())
    costs = [cost[x].sum() for x in covers if spacing(between, x) >= apart]
    asked = {"cost": dict(enumerate(cost)), "times": times, "apart": apart}
    agrees(lambda: spanloc.cover(net, radius, **asked), costs)


@pytest.mark.usefixtures("means")
@pytest.mark.parametrize("move", [0, 1])
@pytest.mark.parametrize("seed", range(8))
def test_dispersion_does_not_measure_between_existing_sites(seed, move):
    net, _, between, cost = ring_with_chords(seed)
    budget = 0.25 * cost.sum()
    spacings = [
        spacing(between, new, kept)
        for moved in range(move + 1)
        for kept in combinations((0, 1), 2 - moved)
        for new in combinations(range(2, N), 2 + moved)
        if cost[list(new)].sum() <= budget * (1 + 1e-9)
    ]
    rules = {"budget": budget, "cost": dict(enumerate(cost)), "move": move}
    agrees(lambda: spanloc.dispersion(net, 2, existing=[0, 1], **rules), spacings, max)


def test_a_budget_that_is_missed_within_the_tolerances_of_highs_is_missed():
    asked = {"cost": {0: 0.5, 1: 0.5 + 1e-8, 2: 9, 3: 9}, "budget": 1}
    with pytest.raises(InfeasibleError, match=r"least budget that works is 1\.00001;"):
        spanloc.p_center(path(1, 1, 1), 2, **asked)


def test_dispersion_needs_no_demand_and_may_be_zero():
    assert spanloc.dispersion(path(1, 2, 4, weights={0: 1}), 3).objective == 3
    plan = spanloc.dispersion(path(0, 5), 3)
    assert (plan.objective, plan.status) == (0, "optimal")


def test_dispersion_that_is_stopped_has_a_plan_and_an_upper_bound():
    net = grid(7)
    plan, best = spanloc.dispersion(net, 4, time_limit=1e-9), spanloc.dispersion(net, 4)
    assert len(plan.facilities) == 4
    assert plan.objective <= best.objective <= plan.bound < np.inf


def test_dispersion_in_pieces_is_refused_only_if_it_has_no_limit():
    net = Network.from_edges([(0, 1, 2), (2, 3, 5)])
    with pytest.raises(InputError, match="no limit"):
        spanloc.dispersion(net, 2)
    assert spanloc.dispersion(net, 3).objective == 5
    assert spanloc.dispersion(net, 2, budget=2, cost={0: 1, 1: 1, 2: 9, 3: 9}).objective == 2


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"p": 1}, "two open sites"),
        ({"p": 0, "existing": [0, 1]}, "1 or more"),
        ({"budget": 3, "cost": 1}, "1 or more"),
        ({"p": 2, "capacity": 9}, "capacities"),
        ({"p": 2, "max_distance": 9}, "does not apply"),
    ],
)
def test_dispersion_refuses_what_has_no_meaning(asked, words):
    with pytest.raises(InputError, match=words):
        spanloc.dispersion(path(1, 2, 4), **asked)


def test_dispersion_on_a_table_needs_positions():
    with pytest.raises(InputError, match="positions"):
        spanloc.dispersion(Study.from_costs(np.ones((2, 3))), 2)
