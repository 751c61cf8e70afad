"""`curve` under rules, `alternatives` and `frontier`, held to a list of every plan."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import clinics
import spanloc
from spanloc import InfeasibleError, InputError, InputWarning, NoPlanError
from spanloc.model.solution import Series
from spanloc.runtime.control import stop_requested
from spanloc.solve import series
from spanloc.solve.job import Job


def drawn(seed):
    """Whole costs, so that totals tie."""
    rng = np.random.default_rng(seed)
    costs, weights = rng.integers(1, 9, (7, 6)).astype(float), rng.integers(0, 3, 7) + np.eye(7)[0]
    near = {x: costs[weights > 0][:, x].min(axis=1) for x in combinations(range(6), 2)}
    plans = {x: (weights[weights > 0] @ d, d.max()) for x, d in near.items()}
    return spanloc.Study.from_costs(costs, weights), plans


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("solver", "measure"), [(spanloc.p_median, 0), (spanloc.p_center, 1)])
def test_each_alternative_is_the_best_that_differs_enough(seed, solver, measure):
    (study, left), differ = drawn(seed), 1 + seed % 2
    plain = {"weighted": False} if measure else {}
    plans = spanloc.alternatives(study, solver, 5, differ, p=2, **plain)
    for plan in plans:
        assert (
            plan.objective
            == left[plan.facilities][measure]
            == min(x[measure] for x in left.values())
        )
        left = {x: y for x, y in left.items() if len({*x} - {*plan.facilities}) >= differ}
    assert (len(plans), plans.complete) == ((5, False) if differ == 1 else (3, True))


def test_alternatives_choose_what_to_close_and_share_sites():
    old = ["Ash", "Cedar", "Elm"]
    plans = spanloc.alternatives(clinics.study(), spanloc.p_median, 9, existing=old, close=1)
    assert [x.closed for x in plans] == [("Elm",), ("Cedar",), ("Ash",)] and plans.complete
    assert spanloc.alternatives(clinics.study(), spanloc.p_median, 3, p=2).in_every_plan == ("Ash",)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"n": 0}, "number of plans"), ({"differ": 0}, "differ"), ({"absolute": True}, "absolute")],
)
def test_bad_alternatives(arguments, message):
    net = spanloc.Network.from_edges([(0, 1, 1)])
    with pytest.raises(InputError, match=message):
        spanloc.alternatives(net, spanloc.p_center, **{"n": 2, "p": 1} | arguments)


def test_a_plan_that_beats_an_unproved_one_comes_first_with_its_bound():
    first, second = spanloc.alternatives(clinics.study(), spanloc.p_median, 2, p=2)
    plans = Series([replace(second, status="feasible", bound=1.0), first])
    series._put_in_order(plans, 1)
    assert [x.facilities for x in plans] == [first.facilities, second.facilities]
    assert {(x.status, x.bound) for x in plans} == {("feasible", 1.0)}


@pytest.mark.parametrize("seed", range(12))
def test_the_frontier_has_every_plan_that_none_beats(seed):
    (study, every), want = drawn(seed), []
    for total, worst in sorted(every.values()):
        if not want or worst < want[-1][1]:
            want.append((total, worst))
    plans = spanloc.frontier(study, 2)
    assert [every[x.facilities] for x in plans] == want and plans.complete


def test_the_frontier_keeps_to_rules_and_capacities():
    plans = spanloc.frontier(clinics.study(), 1, max_distance=17, capacity=100)
    assert [x.facilities for x in plans] == [("Birch",), ("Cedar",), ("Dale",)]
    with pytest.raises(InputError, match="unserved"):
        spanloc.frontier(clinics.study(), 1, unserved=5)


def test_a_frontier_that_is_cut_short_says_so(monkeypatch):
    solve = Job.solve

    def only_the_first(job, problem, further=(), start=None):
        if further:
            raise NoPlanError("time ran out")
        return solve(job, problem)

    monkeypatch.setattr(Job, "solve", only_the_first)
    with pytest.warns(InputWarning, match="there may be more"):
        plans = spanloc.frontier(clinics.study(), 1)
    assert len(plans) == 1 and not plans.complete
    stop_requested.set()
    try:
        assert not spanloc.frontier(clinics.study(), 1).complete
    finally:
        stop_requested.clear()


def test_a_curve_starts_at_0_where_sites_may_move():
    plans = spanloc.curve(clinics.study(), "median", 2, existing=["Dale"], move=1)
    assert [(x.p, len(x.facilities)) for x in plans] == [(0, 1), (1, 2), (2, 3)]


def test_a_curve_keeps_the_p_that_the_rules_allow():
    with pytest.warns(InputWarning, match="p = 3 is left out"):
        plans = spanloc.curve(clinics.study(), "median", 3, budget=8, cost="price")
    assert [(x.p, x.spent) for x in plans] == [(1, 5), (2, 8)]
    with pytest.raises(InfeasibleError):
        spanloc.curve(clinics.study(), "median", 3, budget=1, cost="price")


def test_a_curve_for_a_share_need_not_reach_every_piece():
    pieces = spanloc.Network.from_edges([(0, 1, 1), (2, 3, 4), (4, 5, 2)])
    plans = spanloc.curve(pieces, "center", 3, share=0.3)
    assert [(x.p, x.objective) for x in plans] == [(1, 1), (2, 0), (3, 0)]
