"""An InfeasibleError names the fewest rules that conflict, and values that would work."""

import pytest

import spanloc
from cases import path
from spanloc.solve import conflicts

COST = {0: 1, 1: 7, 2: 1, 3: 1, 4: 6, 5: 1}


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    monkeypatch.setattr(conflicts, "SECONDS", 60.0)


def refusal(solver, **asked):
    with pytest.raises(spanloc.InfeasibleError) as caught:
        solver(path(1, 1, 1, 1, 1), **asked)
    return str(caught.value).split("; ")


def test_a_rule_that_plays_no_part_is_not_named():
    assert refusal(spanloc.p_median, p=1, max_distance=1, apart=2) == [
        "no plan keeps to max_distance (nobody farther than 1) and p (1 new site) together",
        "the least max_distance that works is 3",
        "the least p that works is 2",
    ]


def test_a_value_works_with_all_the_other_rules():
    """Three sites would cover everyone for 3, but p is 2."""
    conflict, *ways = refusal(spanloc.p_median, p=2, max_distance=1, budget=2, cost=COST)
    assert "p (" not in conflict
    assert ways == ["the least max_distance that works is 2", "the least budget that works is 13"]


def test_too_many_sites_to_keep_apart():
    _, *ways = refusal(spanloc.p_center, p=4, apart=2)
    assert ways == ["the greatest apart that works is 1", "the greatest p that works is 3"]


def test_a_cover_names_its_radius():
    assert refusal(spanloc.cover, radius=1, apart=4) == [
        "no plan keeps to apart (sites at least 4 apart) and radius (all the demand within 1) "
        "together",
        "the greatest apart that works is 3",
        "the least radius that works is 2",
    ]


def test_capacities_are_named_only_if_they_are_a_cause():
    capacity = {0: 1, 1: 1, 2: 3, 3: 3, 4: 1, 5: 1}
    [conflict] = refusal(spanloc.p_median, p=2, apart=2, budget=99, cost=COST, capacity=capacity)
    assert "apart" in conflict and "capacities" in conflict and "budget" not in conflict
    [conflict] = refusal(spanloc.p_median, p=2, apart=9, capacity=capacity)
    assert "capacities" not in conflict


def test_without_time_every_rule_is_named_and_no_value_is_called_least(monkeypatch):
    monkeypatch.setattr(conflicts, "SECONDS", 0.0)
    conflict, *ways = refusal(spanloc.p_median, p=1, max_distance=1, apart=2)
    assert "max_distance" in conflict and "apart" in conflict
    assert not any("least" in way for way in ways)


def test_too_few_sites_after_closing_are_not_called_p():
    pieces = spanloc.Network.from_edges([(0, 1, 1), (2, 3, 4), (4, 5, 2)])
    with pytest.raises(spanloc.InfeasibleError, match=r"^only 2 would be open"):
        spanloc.p_median(pieces, close=1, existing=[0, 2, 4])


def test_the_only_rule_that_limits_a_dispersion_binds():
    pieces = spanloc.Network.from_edges([(0, 1, 1), (2, 3, 4)])
    plan = spanloc.dispersion(pieces, 2, budget=2, cost={0: 1, 1: 1, 2: 9, 3: 9})
    assert (plan.objective, plan.rules[0].binds, plan.without_rules) == (1, True, None)
