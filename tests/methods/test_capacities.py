"""Capacities through the public solvers: options, errors, evaluation and large networks."""

import itertools
import pickle

import numpy as np
import pytest

import spanloc
from by_matrix import questions, random_case
from cases import SOLVERS, close, registered, seeds, swap_method
from spanloc import EdgePoint, InfeasibleError, InputError, Network, NoPlanError, Study, generate
from spanloc.methods.capacitated import coarsening, median
from spanloc.model.capacities import Flows
from spanloc.solve import evaluating

LINE = Network.from_edges([("a", "b", 1), ("b", "c", 1), ("c", "d", 8)], dict.fromkeys("abcd", 10))


def by_assignments(d, w, load, capacity, asked):
    """The least cost over every plan and every way to give each demand whole to one site."""
    demands, free, best = np.flatnonzero(w), asked["candidates"], np.inf
    for way in itertools.product([*free, *asked["existing"]], repeat=len(demands)):
        new = set(way) - set(asked["existing"])
        carried = np.bincount(way, load[demands], len(capacity))
        if len(new) <= asked.get("p", len(free)) and (carried <= capacity).all():
            opening = sum(asked["cost"][j] for j in new) if "cost" in asked else 0
            best = min(best, w[demands] @ d[demands, way] + opening)
    return best


def flows_cost(plan, d, w, load, capacity):
    i, j, share = map(np.array, zip(*plan.flows))
    assert np.bincount(i, share, len(w))[w > 0] == close(1)
    assert (np.bincount(j, share * load[i], len(capacity)) <= capacity * (1 + 1e-9)).all()
    assert set(j) <= {*plan.facilities, *plan.existing}
    return (share * w[i]) @ d[i, j]


@pytest.mark.parametrize("shortlists", [False, True])
@seeds(120, quick=range(6))
def test_tiny_networks_and_tables(seed, shortlists, monkeypatch):
    monkeypatch.setattr(median, "FEW_SITES", 0 if shortlists else 1000)
    rng = np.random.default_rng(seed)
    subject, d, w = random_case(rng, n := int(rng.integers(2, 6)))
    subject = Study.from_costs(d, w) if seed % 3 == 0 else subject
    load, capacity = rng.choice([0.0, 1, 2, 3], n) * (w > 0), rng.choice([0, 2, 3, 4, np.inf], n)
    limits = {"capacity": dict(enumerate(capacity)), "load": load}
    for problem, asked in questions(rng, d):
        if problem not in ("median", "fixed-charge") or not asked["candidates"]:
            continue
        if (want := by_assignments(d, w, load, capacity, asked)) == np.inf:
            with pytest.raises(InfeasibleError):
                SOLVERS[problem](subject, **asked, **limits)
            continue
        plan = SOLVERS[problem](subject, **asked, **limits)
        opening = sum(asked["cost"][j] for j in plan.facilities) if "cost" in asked else 0
        assert (plan.status, plan.objective) == ("optimal", close(want))
        assert flows_cost(plan, d, w, load, capacity) + opening == close(want)


def test_whole_and_split_demand():
    whole = spanloc.p_median(LINE, 2, capacity=25)
    assert (whole.objective, whole.status) == (90, "optimal")
    assert whole.assignment[0] == whole.assignment[1] != whole.assignment[2] == whole.assignment[3]
    split = spanloc.p_median(LINE, 2, capacity=25, split=True)
    assert (split.objective, split.facilities) == (close(55), ("b", "d"))
    assert split.flows[2:4] == (("c", "b", close(0.5)), ("c", "d", close(0.5)))
    assert pickle.loads(pickle.dumps(split)).flows == split.flows


def test_an_optimum_that_fits_needs_no_further_search(monkeypatch):
    monkeypatch.setattr(median, "search", None)
    plan = spanloc.p_median(LINE, 2, capacity=30)
    assert (plan.objective, plan.status, plan.flows[2]) == (20, "optimal", ("c", "b", 1.0))
    assert spanloc.p_median(LINE, 2).flows is None


def test_an_existing_site_that_is_left_out_is_unlimited():
    assert (
        spanloc.p_median(LINE, 0, existing=["a"], capacity=dict.fromkeys("bcd", 1)).objective == 130
    )
    point = EdgePoint("d", "c", 1.0)
    plan = spanloc.p_median(
        LINE, 0, existing=["a", point], capacity={**dict.fromkeys("abcd", 20), point: 20}
    )
    assert plan.assignment == ("a", "a", point, point)


def test_columns_give_capacities_and_loads(write):
    write("town/nodes.csv", "id,weight,beds,visits\na,1,3,2\nb,1,2,2\nc,1,9,2\n")
    town = spanloc.read(write("town/edges.csv", "u,v,length\na,b,1\nb,c,1\n").parent)
    assert spanloc.p_median(town, 1, capacity="beds", load="visits").facilities == ("c",)


@pytest.mark.parametrize(
    ("options", "error", "says"),
    [
        ({"capacity": 12}, InfeasibleError, "load of 40 needs at least 4 sites of 12, but p is 2"),
        ({"capacity": 9}, InfeasibleError, "no site has room for vertices .*'a'.*10 exceeds.* 9"),
        ({"capacity": 9, "split": True}, InfeasibleError, "together hold only 36"),
        ({"capacity": 17, "load": [9, 9, 9, 1]}, InfeasibleError, "3 demands have a load of 9"),
        ({"capacity": 10, "load": [7, 5, 4, 4]}, InfeasibleError, "no plan fits it"),
        ({"capacity": -1}, InputError, "the capacity is -1"),
        ({"capacity": {"a": 40}}, InputError, "no capacity for 'b', 'c', 'd'"),
        ({"capacity": {"z": 40}}, InputError, "not a vertex of the network: 'z'"),
        ({"capacity": 40, "load": {"a": 1}}, InputError, "no load for 'b'"),
        ({"capacity": 40, "load": [1, 2]}, InputError, "2 loads for 4 vertices"),
        ({"capacity": 40, "method": "blocks"}, InputError, "cannot keep to capacity"),
        ({"split": True}, InputError, "split means nothing without a capacity"),
    ],
)
def test_what_cannot_be_done_is_explained(options, error, says):
    with pytest.raises(error, match=says):
        spanloc.p_median(LINE, 2, **options)


def test_a_load_without_weight_is_refused():
    with pytest.raises(InputError, match="load at 'b' but no weight"):
        spanloc.p_median(LINE.with_weights({"a": 1}), 1, capacity=5, load={"a": 1, "b": 1})


def test_no_time_for_a_plan_is_not_infeasible():
    with pytest.raises(NoPlanError, match="one may exist") as raised:
        spanloc.p_median(generate.grid(400), 4, capacity=100, load=1, time_limit=0)
    assert raised.value.bound > 0


def test_flows_that_overfill_a_site_are_never_returned(monkeypatch):
    def careless(problem, instance, control, relaxed):
        return relaxed._replace(flows=Flows.whole(np.arange(4), np.zeros(4, int)))

    swap_method(monkeypatch, registered("median", "bounds", "capacity"), careless)
    with pytest.raises(ArithmeticError, match="capacities"):
        spanloc.p_median(LINE, 2, capacity=25)


def test_evaluate_finds_the_best_assignment():
    assert spanloc.evaluate(LINE, ["b", "d"], capacity=25).total == 90
    shared = spanloc.evaluate(LINE, ["b"], ["d"], capacity={"b": 25}, split=True)
    assert (shared.total, shared.radius, shared.existing) == (close(55), 80, ("d",))
    assert spanloc.evaluate(LINE, ["b", "d"], capacity=25, weighted=False).total == 9
    with pytest.raises(InfeasibleError, match="hold only 25"):
        spanloc.evaluate(LINE, ["b"], ["b"], capacity=25)


def test_evaluate_says_when_its_assignment_is_not_proved(monkeypatch):
    monkeypatch.setattr(evaluating, "MOST_NODES", 1)
    net = generate.grid(144)
    with pytest.warns(spanloc.InputWarning, match=r"only to be within [\d.]+% of it"):
        spanloc.evaluate(net, [0, 5, 30, 100], capacity=net.weights.sum() / 4 * 1.01)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("entries", [1, 144 * 30])
def test_a_table_that_does_not_fit_leaves_a_plan_and_an_honest_bound(monkeypatch, entries, split):
    net = generate.grid(144)
    asked = {"capacity": net.weights.sum() / 4 * 1.04, "split": split}
    want = spanloc.p_median(net, 4, **asked, gap=0.01)
    monkeypatch.setattr(median, "MOST_ENTRIES", entries)
    plan = spanloc.p_median(net, 4, **asked)
    assert 0 < plan.bound <= want.objective and want.bound <= plan.objective < 1.2 * want.objective


@seeds(200, quick=range(30))
def test_plans_from_a_sample_of_the_demands(seed, monkeypatch):
    """Each keeps the rules, has the value that it claims, and is no better than the optimum."""
    monkeypatch.setattr(coarsening, "SAMPLED_PER_SITE", 0)
    monkeypatch.setattr(coarsening, "MORE_SAMPLED", 1 + seed % 2)
    monkeypatch.setattr(coarsening, "STEPS", (3.0, 1.0))
    monkeypatch.setattr(median, "_most_sites", lambda instance: 0)
    values = []

    def recorded(*given):
        for plan in coarsening.coarse_plans(*given):
            values.append(plan[1])
            yield plan

    monkeypatch.setattr(median, "coarse_plans", recorded)
    rng = np.random.default_rng(seed)
    subject, d, w = random_case(rng, n := 5)
    subject = Study.from_costs(d, w) if seed % 3 == 0 else subject
    load, capacity = rng.choice([0.0, 1, 2, 3], n) * (w > 0), rng.choice([2, 4, 5, np.inf], n)
    for problem, asked in questions(rng, d):
        if problem not in ("median", "fixed-charge") or not asked["candidates"]:
            continue
        want, values[:] = by_assignments(d, w, load, capacity, asked), []
        try:
            plan = SOLVERS[problem](subject, **asked, capacity=dict(enumerate(capacity)), load=load)
        except (InfeasibleError, NoPlanError) as error:
            assert want == np.inf or isinstance(error, NoPlanError)
            continue
        opening = sum(asked["cost"][j] for j in plan.facilities) if "cost" in asked else 0
        assert flows_cost(plan, d, w, load, capacity) + opening == close(plan.objective)
        assert plan.bound <= want + 1e-9 and all(x >= want - 1e-9 for x in values)


@pytest.mark.parametrize("split", [False, True])
def test_a_sample_of_the_demands_leads_to_a_close_plan(monkeypatch, split):
    net = generate.grid(900)
    asked = {"capacity": net.weights.sum() / 6 * 1.02, "split": split}
    want = spanloc.p_median(net, 6, **asked, gap=0.02)
    monkeypatch.setattr(median, "_most_sites", lambda instance: 0)
    assert want.bound <= spanloc.p_median(net, 6, **asked).objective < 1.02 * want.objective


def test_a_site_is_not_overfilled_by_one_in_billions():
    net, billion = Network.from_edges([("a", "b", 1), ("b", "c", 9)]), 2 * 10**9
    load = {"a": billion, "b": billion + 1, "c": 1}
    options = {"capacity": 2 * billion, "load": load}
    asked = {"candidates": ["a", "c"], **options}
    assert spanloc.p_median(net, 2, **asked).objective == 9
    assert spanloc.fixed_charge(net, 1, **asked).objective == 11
    assert spanloc.evaluate(net, ["a", "c"], **options).total == 9
    assert spanloc.p_center(net, 2, **asked).objective == 9
    assert spanloc.max_cover(net, 2, 1, **asked).objective == 2
    assert spanloc.cover(net, 1, **options).objective == 3
    with pytest.raises(InfeasibleError):
        spanloc.p_median(net, 1, **options)
    assert spanloc.max_cover(net, 3, 1, times=2, **{**options, "capacity": billion}).objective == 1
    with pytest.raises((InfeasibleError, NoPlanError)):  # HiGHS cannot tell so fine a difference
        spanloc.cover(net, 1, **asked)


def test_a_model_that_highs_fails_on_leaves_an_honest_gap():
    arcs = [(1, 3, 5), (3, 2, 0), (2, 1, 0), (1, 0, 4), (3, 0, 4), (1, 2, 2), (0, 2, 0)]
    net = Network.from_edges(arcs, directed=True).with_weights({0: 1, 1: 0, 2: 1, 3: 0})
    capacity = {0: 2e9, 1: 2e9, 2: 2e9, 3: 0}
    plan = spanloc.cover(net, 0, existing=[3], capacity=capacity, load=1e9 + 1)
    assert 1 <= plan.bound <= plan.objective == 2
