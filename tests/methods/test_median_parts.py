"""The median's parts and its turns for HiGHS, forced onto problems small enough to enumerate."""

import itertools

import numpy as np
import pytest

import raw_bounds
import spanloc
from cases import close, seeds
from spanloc import Study
from spanloc.methods.median import branching, part_tables, parts, root


def table(rng, n, m):
    """Clusters in a row, so that there are parts; with ties or without, and with some holes."""
    homes, sites = (rng.integers(3, size=k) * 20 + rng.uniform(0, 15, k) for k in (n, m))
    d = np.abs(homes[:, None] - sites) + rng.uniform(0, 9, (n, m))
    d = np.floor(d / 3) if rng.random() < 0.6 else d
    d[:, 1:][rng.random((n, m - 1)) < rng.choice([0, 0.3])] = np.inf
    return d, rng.integers(1, 4, n).astype(float), rng.integers(0, 12, m).astype(float)


def check_against_every_plan(seed, method="bounds"):
    rng = np.random.default_rng(seed)
    d, w, cost = table(rng, 24, 11)
    p, study = int(rng.integers(2, 7)), Study.from_costs(d, w)
    plans = np.array(list(itertools.product([False, True], repeat=11)))
    travel = np.where(plans[:, None], d, np.inf).min(axis=2) @ w
    for plan, best in (
        (spanloc.p_median(study, p, method=method), travel[plans.sum(axis=1) == p].min()),
        (spanloc.fixed_charge(study, dict(enumerate(cost))), (travel + plans @ cost).min()),
    ):
        assert (plan.status, plan.objective) == ("optimal", close(best))
        assert max(raw_bounds.behind(plan)) <= best * (1 + 1e-9)


@pytest.fixture
def weak_root(monkeypatch):
    """It leaves a wide gap and a poor plan, so that a false bound would end the search early."""
    monkeypatch.setattr(root.MedianRoot, "_ascend_with_all", root.MedianRoot._start_from_plan)


@seeds(60, quick=range(2))
@pytest.mark.parametrize("tiny", [0, 10])
@pytest.mark.usefixtures("weak_root")
def test_parts_find_the_optimum_from_any_multipliers(tiny, seed, monkeypatch):
    for name, value in {"SITES_FOR_PARTS": 1, "NODES_FIRST": 0, "PARTS_ITERATIONS": 3}.items():
        monkeypatch.setattr(root, name, value)
    monkeypatch.setattr(parts, "GIANT", 2)
    monkeypatch.setattr(parts, "FIRST_NODES", 1)
    monkeypatch.setattr(part_tables, "TINY", tiny)
    runs, run = [], parts.SplitSearch.run
    monkeypatch.setattr(parts.SplitSearch, "run", lambda self: runs.append(run(self)))
    for number in range(5):
        check_against_every_plan([seed, number])
    assert runs


@seeds(20, quick=(0,))
@pytest.mark.usefixtures("weak_root")
def test_highs_can_end_the_search_in_its_turn(seed, monkeypatch):
    monkeypatch.setattr(branching, "FIRST_TURN", 0)
    monkeypatch.setattr(branching, "TURN", 1e12)
    for number in range(4):
        check_against_every_plan([seed, number])


@pytest.mark.slow
def test_hundreds_of_sites_are_proved_in_few_nodes():
    xy = np.random.default_rng(0).uniform(0, 4000, (4000, 2)) @ [1, 1j]
    plan = spanloc.p_median(Study.from_costs(np.floor(np.abs(xy[:, None] - xy))), 900)
    assert plan.status == "optimal" and plan.nodes < 20
