"""The parts of the median's search, and all of it with tiny cases taking the ways of large ones."""

import itertools

import numpy as np
import pytest

import spanloc
from by_matrix import by_search, questions, random_case, value
from cases import SOLVERS, close, seeds
from spanloc import Network, Study, generate
from spanloc.distances import graphs, hierarchy, tables
from spanloc.methods.median import incumbent, root, samples, strips
from spanloc.methods.median.incumbent import Served, crossed
from spanloc.methods.median.swaps import swapped
from spanloc.model.arguments import Options
from spanloc.model.distances import Sites
from spanloc.model.problems import Count, Median
from spanloc.runtime.control import Control
from spanloc.solve import choice
from spanloc.solve.job import Job

pytestmark = pytest.mark.usefixtures("no_first_try")


@pytest.fixture
def city_scale(monkeypatch):
    for name, size in {"COLUMNS_PER_SITE": 1, "SPARE_COLUMNS": 1, "FEW_SETS": 1}.items():
        monkeypatch.setattr(root, name, size)
    for name, size in {"CLOSELY": 2, "DEMANDS_PER_SITE": 1}.items():
        monkeypatch.setattr(samples, name, size)
    monkeypatch.setattr(root, "MANY_SITES", 0)
    for name, size in {"SAMPLED_SETS": 0, "STRETCH": 3, "FINE_STRETCH": 2}.items():
        monkeypatch.setattr(root, name, size)
    monkeypatch.setattr(strips, "STRIPS_FOR_THREADS", 0)
    monkeypatch.setattr(strips, "_ENTRIES_PER_BATCH", 1)
    monkeypatch.setattr(hierarchy, "VERTICES_FOR_PARTS", 0)
    monkeypatch.setattr(incumbent, "SITES_TO_CROSS", 0)
    monkeypatch.setattr(incumbent.MedianIncumbent, "solve_its_trees", lambda self: None)
    monkeypatch.setattr(hierarchy, "steps_allowed", lambda n: 10**9)
    monkeypatch.setattr(graphs, "SITES_FOR_SWEEPS", 0)
    monkeypatch.setattr(tables, "SMALL_TABLE", 0)


@pytest.mark.uncompiled
@seeds(300, quick=range(8))
@pytest.mark.usefixtures("city_scale")
def test_tiny_cases_at_city_scale(seed):
    rng = np.random.default_rng(seed)
    subject, d, w = random_case(rng, int(rng.integers(3, 12)))
    if seed % 3 == 0:
        d = d * rng.uniform(1, 3, d.shape)
        subject = Study.from_costs(d, w)
    for problem, asked in questions(rng, d):
        if problem in ("median", "fixed-charge"):
            if (want := by_search(problem, d, w, asked)) == np.inf:
                continue
            plan = SOLVERS[problem](subject, **asked, method="bounds", n_jobs=1)
            assert (plan.status, plan.objective) == ("optimal", close(want))
            assert value(problem, d, w, asked, plan.facilities) == close(want)


@pytest.mark.usefixtures("city_scale")
def test_threads_do_not_change_the_plan():
    plans = [spanloc.p_median(generate.grid(150), 4, n_jobs=jobs) for jobs in (1, 2)]
    assert (plans[0].facilities, plans[0].bound) == (plans[1].facilities, plans[1].bound)


def table_instance(rng, demands=21, sites=9):
    d, w = rng.uniform(0, 9, (demands, sites)), rng.uniform(1, 3, demands)
    return Job(Study.from_costs(d, w), Median(p=3), Options()).instance, w[:, None] * d


@pytest.mark.uncompiled
@seeds(40, quick=range(4))
def test_swaps_end_where_no_single_move_gains(seed):
    rng = np.random.default_rng(seed)
    (instance, costs), every = table_instance(rng), np.arange(9)
    count, opening = (Count(3, 3), Count(0, 9))[seed % 2], rng.uniform(0, 30, 9)
    columns = strips.stored(instance, every, np.full(21, np.inf), Control())
    cap = instance.derived(strips.DemandRows).of(np.full(21, 100.0))
    plan = set(swapped(columns, cap, opening, count, every[:3], every, Control()).tolist())

    def cost(sites):
        return costs[:, list(sites)].min(axis=1, initial=100).sum() + opening[list(sites)].sum()

    for old, new in itertools.product([-1, *plan], [-1, *every]):
        if count.least <= len(other := (plan - {old} | {new}) - {-1}) <= count.most:
            assert cost(other) >= cost(plan) - 1e-6


def test_a_cross_takes_the_better_half_of_each_plan():
    x = np.array([0.0, 1, 2, 100, 101, 102])
    instance = Job(Study.from_costs(abs(x[:, None] - x)), Median(p=2), Options()).instance

    def served(*sites):
        service = instance.serve(Sites.on(np.array(sites)))
        return Served(np.array(sites), service.site, service.distance)

    assert crossed(instance, served(0, 4), served(1, 5), wanted=0).tolist() == [1, 4]


def test_rings_on_which_all_sites_tie_are_proved():
    ring = Network.from_arrays(np.arange(3000), (np.arange(3000) + 1) % 3000, np.ones(3000))
    for solver, amount, want in (
        (spanloc.p_median, 10, 225_000),
        (spanloc.fixed_charge, 90_000, 900_000),
    ):
        plan = solver(ring, amount, method="bounds", time_limit=20)
        assert (plan.status, plan.objective) == ("optimal", want)


def test_auto_hands_a_stalled_search_over_to_blocks(monkeypatch):
    monkeypatch.setattr(choice, "LEAST_PATIENCE", 0)
    ring = Network.from_arrays(np.arange(3001), (np.arange(3001) + 1) % 3001, np.ones(3001))
    plan = spanloc.p_median(ring, 7)
    assert (plan.status, plan.objective) == ("optimal", 5 * (429**2 // 4) + 2 * (428**2 // 4))


def test_columns_that_outgrow_their_memory_leave_a_plan_and_a_bound(monkeypatch):
    monkeypatch.setattr(strips, "MOST_STRIPS", 50)
    plan = spanloc.p_median(generate.grid(200), 5, method="bounds")
    assert plan.status == "feasible" and 0 < plan.bound < plan.objective
