"""The rules that every solver keeps."""

import dataclasses
import json
import math
import pickle

import numpy as np
import pytest

import spanloc
from cases import close, methods, path
from spanloc import EdgePoint, InfeasibleError, InputError, Network, generate

APART = Network.from_edges([("a", "b", 1), ("c", "d", 2)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p": 0}, "1 or more"),
        ({"p": -1}, "p is -1"),
        ({"p": 10**400}, "whole number"),
        ({"p": 1.5}, "whole number"),
        ({"p": "2"}, "whole number"),
        ({"p": 4}, "only 3 sites"),
        ({"p": 2, "candidates": [0, 1], "existing": [1]}, "only 1 sites"),
        ({"p": 1, "existing": ["mill"]}, "'mill' is not a vertex"),
        ({"p": 1, "candidates": ["1"]}, "did you mean 1"),
        ({"p": 1, "candidates": "01"}, "must be a list"),
        ({"p": 1, "candidates": np.array([True, False, True])}, "mask"),
        ({"p": 1, "candidates": [0], "absolute": True}, "cannot go with absolute"),
        ({"p": 1, "existing": [EdgePoint(0, 2, 0.5)]}, "on no edge"),
        ({"p": 1, "existing": [EdgePoint(0, 1, 1.5)]}, "beyond its edge"),
        ({"p": 1, "method": "fast"}, "must be one of: auto"),
        ({"p": 1, "n_jobs": 0}, "n_jobs"),
        ({"p": 1, "time_limit": -1}, "time limit"),
    ],
)
def test_a_bad_argument_names_its_cause(options, message):
    with pytest.raises(InputError, match=message):
        spanloc.p_center(path(1, 1), **options)


def test_too_few_facilities_for_the_pieces():
    with pytest.raises(InfeasibleError, match="2 of its pieces"):
        spanloc.p_median(APART, 1)


def test_demand_that_no_candidate_reaches():
    with pytest.raises(InfeasibleError, match=r"connected to vertices '[cd]', '[cd]'"):
        spanloc.p_center(APART, 2, candidates=["a", "b"])


def test_an_infeasible_cover_names_the_vertices_and_a_radius_that_works():
    net = Network.from_edges([("a", "b", 1), ("b", "farm", 5.123456789012345)])
    with pytest.raises(InfeasibleError, match="vertex 'farm'") as caught:
        spanloc.cover(net, 3, candidates=["a"])
    assert spanloc.cover(net, float(str(caught.value).split()[-1]), candidates=["a"]).objective == 1


def test_cover_asks_which_radius_is_meant():
    net = path(2, 2, weights={0: 5, 2: 5})
    with pytest.raises(InputError, match="weighted=False"):
        spanloc.cover(net, 2)
    plain, weighted = (spanloc.cover(net, 2, weighted=flag) for flag in (False, True))
    assert (plain.objective, weighted.objective) == (1, 2)
    assert "within a distance" in str(plain) and "weighted distance" in str(weighted)


@methods("cover", textbook=False)
def test_a_radius_that_is_met_up_to_rounding(method):
    assert spanloc.cover(path(0.1, 0.2), 0.3, candidates=[0], method=method).objective == 1


def test_a_weightless_vertex_that_nothing_reaches():
    net = Network.from_edges([("a", "b", 1), ("c", "d", 2)], weights={"a": 1})
    plan = spanloc.p_median(net, 1)
    assert plan.assignment == ("a", "a", None, None)
    assert plan.distances.tolist() == [0, 1, math.inf, math.inf]


@methods("center", absolute=True)
def test_the_absolute_center_is_the_exact_critical_point(method):
    plan = spanloc.p_center(path(3, 4, weights={0: 1, 2: 3}), 1, absolute=True, method=method)
    assert (plan.objective, plan.facilities) == (5.25, (EdgePoint(2, 1, 1.75),))


@methods("center", absolute=True)
def test_a_point_very_near_a_vertex_keeps_its_digits(method):
    plan = spanloc.p_center(path(1, weights={0: 1, 1: 1e8}), 1, absolute=True, method=method)
    assert plan.facilities[0].u == 1
    assert plan.facilities[0].offset == close(1 / (1e8 + 1), rel=1e-13)


def test_an_earlier_plan_can_be_the_existing_sites():
    net = spanloc.example("net2")
    first = spanloc.p_center(net, 2, absolute=True)
    assert spanloc.p_center(net, 0, existing=first.facilities).objective == close(first.objective)
    assert spanloc.p_center(net, 2, existing=first.facilities).objective < first.objective


def test_evaluate_measures_any_plan():
    net = path(2, 4, 1, weights={0: 3, 1: 1, 3: 2})
    plan = spanloc.evaluate(net, [EdgePoint(1, 2, 1)], existing=[3])
    assert (plan.total, plan.radius) == (10, 9)
    assert plan.assignment == (EdgePoint(1, 2, 1), EdgePoint(1, 2, 1), 3, 3)
    assert spanloc.evaluate(net, [1], weighted=False).total == 7
    assert spanloc.evaluate(APART, ["a"]).total == math.inf


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("solver", [spanloc.p_median, spanloc.p_center])
def test_scaling_scales_the_optimum(solver, scale):
    net = generate.cactus(200, 3, seed=5)
    ends, want = np.array(net.edges).T, solver(net, 6).objective * scale
    for lengths, weights in (
        (net.lengths * scale, net.weights),
        (net.lengths, net.weights * scale),
    ):
        assert solver(Network.from_arrays(*ends, lengths, weights), 6).objective == close(want)


def test_a_solution_is_frozen_pickles_and_goes_into_json():
    plan = spanloc.p_center(path(3), 1, absolute=True)
    with pytest.raises(dataclasses.FrozenInstanceError):
        plan.objective = 0
    assert pickle.loads(pickle.dumps(plan)).assignment == plan.assignment
    assert json.loads(json.dumps(plan.to_dict()))["facilities"][0]["offset"] == 1.5


@methods("median", textbook=False)
def test_a_new_site_beside_an_existing_point_on_an_edge(method):
    plan = spanloc.p_median(path(4, 4), 2, existing=[EdgePoint(0, 1, 1)], method=method)
    assert (plan.objective, plan.facilities) == (1, (1, 2))


def test_weighted_none_is_the_default_outside_cover():
    net = path(1, 1, weights={0: 3, 2: 3})
    assert spanloc.p_center(net, 1, weighted=None).objective == 3
    assert spanloc.evaluate(net, [1], weighted=None).total == 6
