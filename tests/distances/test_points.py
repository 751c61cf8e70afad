"""Points give what the table of all their distances gives, to the last bit."""

import itertools
import pickle
from functools import partial

import numpy as np
import pandas
import pytest

import spanloc
from spanloc.batch.instances import digest_of_subject
from spanloc.distances import point_gains, points
from spanloc.distances.points import PointDistances, between, greatest_distance
from spanloc.distances.tables import TableDistances
from spanloc.geo.systems import LON_LAT, Space, great_circles
from spanloc.methods.median import root, samples
from spanloc.model.cost_table import CostTable
from spanloc.model.distances import Sites
from spanloc.model.points import ROUNDINGS, Metric, Points
from spanloc.runtime.control import Control, MemoryLimit

KINDS = [*ROUNDINGS, "space", "town", "globe", "ties"]


def drawn(kind, rng, demands, sites):
    if kind in ("town", "globe"):
        width = [0.1, 0.1] if kind == "town" else [180, 90]
        a, b = (rng.uniform(-1, 1, (n, 2)) * width for n in (demands, sites))
        return Space.around(a, LON_LAT).study("", a, b)
    a, b = (rng.uniform(0, 40, (n, 2 + (kind == "space"))) for n in (demands, sites))
    if kind == "ties":
        a, b = a // 8, b // 8
    rounding = ROUNDINGS.index(kind if kind in ROUNDINGS else "none")
    return Points.of("", a, b, Metric(rounding=rounding))


@pytest.fixture(params=itertools.product(KINDS, [(1, 1), (9, 40), (300, 170)]), ids=str)
def case(request):
    rng = np.random.default_rng(0)
    own = drawn(request.param[0], rng, *request.param[1])
    return PointDistances(own), between(own.metric, own.demand, own.site), rng


@pytest.mark.uncompiled
def test_the_two_nearest_sites(case):
    distances, costs, rng = case
    assert greatest_distance(distances.points) == costs.max()
    for count in (1, 2, 20, costs.shape[1]):
        sites = rng.permutation(costs.shape[1])[:count]
        service, own = distances.nearest(Sites.on(sites)), costs[:, sites]
        ranked = np.sort(np.c_[own, np.full(len(own), np.inf)])
        assert (service.distance == ranked[:, 0]).all()
        assert (own[np.arange(len(own)), service.site] == ranked[:, 0]).all()
        assert (distances.second_nearest(Sites.on(sites), service) == ranked[:, 1]).all()
        if not distances.unit:
            assert (service.site == own.argmin(axis=1)).all()


@pytest.mark.uncompiled
def test_neighbourhoods_and_balls_end_exactly_at_their_limits(case):
    distances, costs, rng = case
    table, (n, m) = TableDistances(CostTable.dense(costs)), costs.shape
    limit = costs[np.arange(n), rng.integers(m, size=n)]
    sites, demands = rng.permutation(m), rng.permutation(n)

    def entries(near):
        owner = np.repeat(np.arange(len(near.first) - 1), np.diff(near.first))
        return list(zip(owner, near.distance, near.member))

    asked = sites, limit, rng.random(n) < 0.8, Control()
    assert sorted(entries(distances.from_sites(*asked))) == sorted(
        entries(table.from_sites(*asked))
    )
    asked = demands, limit[demands], rng.random(m) < 0.8, Control()
    found, expected = entries(distances.to_demands(*asked)), entries(table.to_demands(*asked))
    assert sorted(found) == sorted(expected) and [x[:2] for x in found] == [x[:2] for x in expected]
    for rows in (demands[: n // 2 + 1], distances.demand_order):
        asked = sites, rows, limit[rows], Control()
        assert all(map(np.array_equal, distances.balls(*asked), table.balls(*asked)))


@pytest.mark.parametrize("scale", [0.1, 0.4, 1.5])
@pytest.mark.uncompiled
def test_gains_are_bounded_and_exact_where_enough(case, scale, monkeypatch):
    distances, costs, rng = case
    monkeypatch.setattr(point_gains, "PAIRS_FOR_THREADS", 0 if scale == 0.4 else np.inf)
    (n, m), control = costs.shape, Control()
    weight, multiplier = rng.integers(4, size=n) * 1.0, rng.uniform(0.5, 1, n) * scale * costs.max()
    exact = weight @ (multiplier[:, None] - costs).clip(0)
    sites, enough = np.flatnonzero(rng.random(m) < 0.9), np.full(m, np.quantile(exact, 0.9))
    gain = distances.gains(sites, weight, multiplier, enough, enough, control)
    assert (gain >= exact * (1 - 1e-13)).all()
    high = sites[gain[sites] >= enough[sites]]
    assert gain[high] == pytest.approx(exact[high], rel=1e-13)


def test_searches_stop_at_the_limit_on_memory(monkeypatch):
    distances = PointDistances(drawn("none", np.random.default_rng(0), 50, 50))
    monkeypatch.setattr(points, "MOST_ENTRIES", 100)
    with pytest.raises(MemoryLimit):
        distances.from_sites(np.arange(50), np.full(50, np.inf), np.ones(50, np.bool_), Control())


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("names", [("x", "y"), ("lon", "lat")])
def test_the_paths_for_many_sites_find_the_optimum(names, seed, monkeypatch):
    for name, value in {"MANY_SITES": 1, "COLUMNS_PER_SITE": 2, "SPARE_COLUMNS": 4}.items():
        monkeypatch.setattr(root, name, value)
    monkeypatch.setattr(root, "SAMPLED_SETS", 1)
    monkeypatch.setattr(root, "STRETCH", 3)
    monkeypatch.setattr(samples, "DEMANDS_PER_SITE", 5)
    rng = np.random.default_rng(seed)
    places = pandas.DataFrame(rng.uniform(-60, 60, (60, 2)), columns=names)
    study = spanloc.Study.from_points(places.assign(weight=(weight := rng.integers(1, 9, 60))))
    plans = np.array(list(itertools.combinations(range(60), 3)))
    costs = study.costs().T[plans].min(axis=1) * weight
    center = partial(spanloc.p_center, weighted=True)
    for solver, values in ((spanloc.p_median, costs.sum(1)), (center, costs.max(1))):
        plan = solver(pickle.loads(pickle.dumps(study)), 3, n_jobs=1)
        assert plan.status == "optimal" and plan.objective == pytest.approx(values.min())


def test_great_circles_are_those_of_the_geography():
    a, b = np.random.default_rng(0).uniform(-89, 89, (2, 50, 2))
    own = Space.around(a, LON_LAT).study("", a, b)
    assert between(own.metric, own.demand, own.site).diagonal() == pytest.approx(
        great_circles(a, b)
    )


def test_points_have_the_hash_of_their_table():
    xy = np.random.default_rng(0).uniform(0, 1e4, (400, 2))
    study = spanloc.Study.from_points(pandas.DataFrame(xy, columns=["x", "y"]))
    table = spanloc.Study.from_costs(np.sqrt(((xy[:, None] - xy) ** 2).sum(axis=2)))
    assert digest_of_subject(study) == digest_of_subject(table)


def test_a_fixed_charge_takes_few_rounds_though_its_first_plan_has_one_site(monkeypatch):
    rounds, gains = [], PointDistances.gains
    monkeypatch.setattr(PointDistances, "gains", lambda *asked: rounds.append(1) or gains(*asked))
    xy = np.random.default_rng(0).uniform(0, 1e4, (6000, 2))
    study = spanloc.Study.from_points(pandas.DataFrame(xy, columns=["x", "y"]))
    assert spanloc.fixed_charge(study, 1e4, gap=0.02, n_jobs=1).gap <= 0.02
    assert len(rounds) <= 10
