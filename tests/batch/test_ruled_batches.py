"""Rules in sweeps, comparisons, stacks and what-ifs: kept or refused, and never ignored."""

import json

import pandas
import pytest

import clinics
import spanloc
from spanloc import InputError, p_median

ROAD = spanloc.Network.from_edges([(i, i + 1, 1) for i in range(4)], {0: 9, 4: 1})


def sweep(*arguments, study=None, **options):
    return spanloc.sweep({"town": study or clinics.study()}, *arguments, n_jobs=1, **options)


def test_rules_are_in_a_rows_key_and_it_resumes(tmp_path):
    out, asked = tmp_path / "results.csv", {"existing": ["Ash", "Elm"], "close": 1}
    rows = sweep("median", out=out, **asked, per={"district": (None, 1)}, max_distance=20)
    assert [(x["p"], x["closed"], x["objective"]) for x in rows] == [(None, ["Elm"], 244)]
    again = sweep("median", out=out, **asked, per={"district": [None, 1]}, max_distance=20.0)
    assert again == rows == spanloc.read_results(out)
    free, ruled = sweep("median", 1)[0], sweep("median", 1, max_distance=13)[0]
    assert free["key"] != ruled["key"] and ruled["without_rules"] == free["objective"] == 244


def test_a_sweep_breaks_no_tie_unless_asked():
    options = [
        sweep("center", 2, weighted=False, then=x)[0]["options"] for x in (None, "none", "mean")
    ]
    assert [json.loads(x).get("then") for x in options] == [None, None, "mean"]


def test_costs_go_to_a_median_only_with_a_budget():
    rows = sweep(["median", "fixed-charge"], 1, cost="price", rate=1)
    assert [x["options"] for x in rows] == [None, '{"cost": "price"}']
    assert sweep("median", cost="price", budget=4)[0]["facilities"] == ["Birch"]
    with pytest.raises(InputError, match="cost does not apply"):
        sweep("median", 1, cost="price")
    with pytest.raises(InputError, match="max_distance"):
        sweep("median", 1, max_distance=-1)


def test_sites_that_have_moved_are_solved_again_for_apart(tmp_path):
    far = clinics.study(clinics.SITES.assign(x=100 * clinics.SITES["x"]))
    near, far = (sweep("median", 2, tmp_path / "r.csv", apart=13, study=x) for x in (None, far))
    assert near[0]["facilities"] != far[0]["facilities"]


def test_a_ruled_row_is_not_held_against_an_unruled_optimum():
    rows = sweep("median", 1, max_distance=13)
    known = pandas.DataFrame({"file": ["town"], "problem": "median", "p": 1, "optimum": 244})
    with pytest.raises(InputError, match="none of the known optima"):
        spanloc.compare(rows, known)
    ruled = known.assign(max_distance=13)
    assert spanloc.compare(rows, ruled).disagreements
    assert not spanloc.compare(rows, ruled.assign(optimum=rows[0]["objective"])).disagreements
    other = {"instance": "town", "problem": "median", "p": 1, "objective": 244, "method": "mine"}
    assert not spanloc.compare([*rows, other]).disagreements


def test_stacks_keep_to_rules_or_refuse_them():
    arrays = [0, 1, 2, 3], [1, 2, 3, 4], [1, 1, 1, 1], [9, 0, 0, 0, 1]
    assert spanloc.solve_arrays(p_median, *arrays, p=1, max_distance=3).facilities.tolist() == [[1]]
    assert next(spanloc.solve_many([ROAD], p_median, p=1, max_distance=3)).facilities == (1,)
    for rules in ({"budget": 2, "cost": 1}, {"p": 1, "existing": [2], "move": 1}):
        with pytest.raises(InputError, match="use solve_many"):
            spanloc.solve_arrays(p_median, *arrays, **rules)


def test_what_if_keeps_to_the_rules():
    study = clinics.study()
    others = spanloc.what_if(study, p_median, budget=5, cost="price", n_jobs=1)
    assert others["Ash"].facilities == ("Birch",)
    old = ["Ash", "Dale", "Elm"]
    others = spanloc.what_if(study, p_median, existing=old, close=1, n_jobs=1)
    assert list(others) == ["Ash", "Dale"]
    assert {(len(x.facilities), len(x.existing), len(x.closed)) for x in others.values()} == {
        (1, 1, 1)
    }
    assert (
        spanloc.what_if(study, p_median, existing=["Ash"], move=1, n_jobs=1)["Ash"].objective == 244
    )
    one_each = {"per": {"district": (1, 1)}, "candidates": ["Ash", "Birch", "Elm"]}
    assert spanloc.what_if(study, p_median, p=2, n_jobs=1, **one_each)["Elm"] is None


def test_a_rule_may_have_several_values(tmp_path):
    out, asked = tmp_path / "results.csv", {"radius": 20, "weighted": False}
    rows = sweep(["median", "cover"], [1, 2], out, max_distance=[20, 13, 13.0], **asked)
    alone = [sweep("median", p, max_distance=x)[0] for x in (20, 13) for p in (1, 2)]
    alone += sweep("cover", **asked)
    assert [(x["key"], x["objective"]) for x in rows] == [(x["key"], x["objective"]) for x in alone]
    assert spanloc.read_results(out) == rows
    with pytest.raises(InputError, match="share does not apply"):
        sweep("median", 1, share=[0.5, 1])


def test_a_share_of_1_still_measures_plain_distance():
    rows = sweep("center", 1, study=ROAD, share=[0.9, 0.95, 1])
    assert [x["objective"] for x in rows] == [0, 2, 2]
    assert spanloc.p_center(ROAD, 1).objective == 4
