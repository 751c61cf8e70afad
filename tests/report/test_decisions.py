"""Before and after, what if, and how many are enough."""

import csv
import itertools
import json
import pickle
from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest

import spanloc
from spanloc import InputError, InputWarning, Network, NoPlanError, Study
from spanloc.batch import many, what_if
from spanloc.model.facilities import today_of
from spanloc.model.study import study_of
from spanloc.report import findings
from spanloc.report.findings import Report, sections
from spanloc.report.text import answer, question
from spanloc.solve.job import Job


def road():
    return Network.from_edges([(i, i + 1, 1) for i in range(4)]).with_weights([1, 1, 1, 2, 5])


def tables(net, plan, **more):
    return {x.title: x for x in sections(Report(study_of(net), plan, **more))}


def rows(section):
    return {row[0]: list(row[1:]) for row in section.rows}


@pytest.fixture
def street(tmp_path):
    (tmp_path / "edges.csv").write_text("u,v,minutes\na,b,3\nb,c,3\nc,d,4\n")
    (tmp_path / "nodes.csv").write_text("id,people\na,10\nb,20\nc,30\nd,40\n")
    return tmp_path, "--length-column", "minutes", "--weight-column", "people"


def test_the_summary_has_the_users_words_and_the_figures_of_the_json(command, street):
    asked = "max-cover", *street, "-p", 1, "--radius", 3, "--existing", "a", "--within", "6,3"
    shown = " ".join(command(*asked)[1].split())
    assert shown.startswith("mean time 1.8 min, 90% of the people within 4 min, worst 4 min that")
    assert "30.0% not served" in shown and "people within 3 min: 70 (proved optimal)" in shown
    assert "mean time (min) 6.4 1.8 -4.6 90% within (min) 10 4 -6 worst time (min) 10 4 -6" in shown
    assert "within 3 min 30 30.0% 70 70.0% within 6 min 60 60.0% 100 100.0%" in shown
    found = json.loads(command(*asked, "--json")[1])
    assert found["unit"] == "min" and found["service"]["today"]["mean"] == 6.4
    assert found["service"]["plan"]["within"][0] == {"limit": 3, "weight": 70, "share": 0.7}


def test_a_weighted_worst_says_so(command, street):
    assert "worst weighted time (people x min)" in command("center", *street, "-p", 1)[1]
    assert "\nworst time (min): 6" in command("center", *street, "-p", 1, "--unweighted")[1]
    shown = command("evaluate", *street, "--facilities", "c", "--within", 3)[1]
    assert "worst weighted time (people x min): 160" in shown
    assert "50.0%" in shown and "today" not in shown


def test_tables_of_costs_and_points_tell_their_words():
    costs = pd.DataFrame({"origin": ["x", "y"], "destination": ["s", "s"], "minutes": [1, 5]})
    people = pd.DataFrame({"id": ["x", "y"], "population": [3, 4], "lon": [9, 9.1], "lat": 48})
    for study, unit in (Study.from_costs(costs, people), "min"), (Study.from_points(people), "m"):
        report = Report(study_of(study), spanloc.max_cover(study, 1, 2))
        assert question(report).endswith(f"for the most population within 2 {unit}?")
        assert "this is proved" in answer(report)


def test_demand_that_today_cannot_reach_is_said():
    net = Network.from_edges([("a", "b", 2), ("c", "d", 6)])
    found = tables(net, spanloc.p_median(net, 1, existing=["a"]), within=2)
    assert rows(found["Before and after"])["demand not reached"] == [2, 0, -2]
    assert rows(found["Before and after"])["mean distance of those reached"] == [1, 2, 1]
    assert rows(found["How near"])["not reached"] == [2, 0.5, 0, 0]


@pytest.mark.parametrize(
    ("capacity", "served", "mean"), [(10, 10, 1.3), (6, 10, 1.7), (5, 10, 1.9), (3, 5, 0.6)]
)
def test_today_keeps_to_the_capacities_and_serves_all_that_it_can(capacity, served, mean):
    plan = spanloc.p_median(
        road(),
        2,
        existing=[0, 2],
        capacity={0: capacity, 2: capacity} | dict.fromkeys([1, 3, 4], 9),
    )
    today = findings.service_of(study_of(road()), today_of(plan))
    assert (today.served, today.mean) == pytest.approx((served, mean))
    assert (
        "both keep to the capacities"
        in tables(road(), plan)["Before and after"].notes[-1 - (served < 10)]
    )


def test_today_counts_backup_cover():
    plan = spanloc.max_cover(road(), 1, 1, times=2, existing=[0, 2])
    assert tables(road(), plan)["Before and after"].rows[3][1] == 1


def test_plans_stored_without_today_still_load():
    plan = spanloc.p_median(road(), 1, existing=[0])
    assert today_of(pickle.loads(pickle.dumps(plan))).distances.tolist() == [0, 1, 2, 3, 4]
    del plan.__dict__["_today"]
    assert not tables(road(), pickle.loads(pickle.dumps(plan)))


QUESTIONS = [
    (spanloc.p_median, {"p": 2}, lambda d, w, k: w @ d),
    (spanloc.p_center, {"p": 2, "weighted": True}, lambda d, w, k: max(w * d)),
    (spanloc.max_cover, {"p": 2, "radius": 9}, lambda d, w, k: -w @ (d <= 9)),
    (
        spanloc.cover,
        {"radius": 14, "weighted": False},
        lambda d, w, k: np.inf if max(d) > 14 else k,
    ),
    (spanloc.fixed_charge, {"cost": 20}, lambda d, w, k: w @ d + 20 * k),
]


@pytest.mark.parametrize("candidates", [None, [2, 3, 4, 5]])
@pytest.mark.parametrize(("solver", "asked", "value"), QUESTIONS)
def test_what_if_agrees_with_exhaustive_search(solver, asked, value, candidates):
    rng = np.random.default_rng(3)
    costs, weights = rng.integers(1, 30, (8, 7)).astype(float), rng.integers(1, 6, 8)
    costs[np.arange(8), np.arange(8) % 6] = 5
    study, allowed = Study.from_costs(costs, weights), candidates or range(7)
    asked = asked | {"existing": [0, 1], "candidates": candidates, "n_jobs": 1}
    others = spanloc.what_if(study, solver, **asked)
    assert list(others) == [*solver(study, **asked).facilities, 0, 1]
    for site, other in others.items():
        kept = [x for x in (0, 1) if x != site]
        free = [x for x in allowed if x not in kept and (x != site or site < 2)]
        counts = [asked["p"] + (site < 2)] if "p" in asked else range(len(free) + 1)
        plans = (x for k in counts for x in itertools.combinations(free, k))
        best = min(value(costs[:, [*x, *kept]].min(axis=1), weights, len(x)) for x in plans)
        assert (np.inf if other is None else other.objective) == abs(best)


def test_a_studys_own_site_is_closed_and_needs_a_capacity_to_reopen():
    homes = pd.DataFrame({"id": ["a", "b"], "x": [0, 900], "y": 0, "weight": [2, 3]})
    sites = pd.DataFrame({"id": ["p", "q"], "x": [100, 900], "y": 0, "beds": [3, 3]})
    study = Study.from_points(homes, sites, existing=pd.DataFrame({"id": ["old"], "x": 0, "y": 0}))
    others = spanloc.what_if(study, spanloc.p_median, p=1, capacity="beds")
    assert (others["old"].existing, others["old"].facilities) == ((), ("p", "q"))
    moved = rows(
        tables(study, spanloc.p_median(study, 1, capacity="beds"), what_if=others)["What if"]
    )
    assert moved["move old"] == [200, 200, "costs 200", "open p", "proved"]


def test_a_change_that_is_not_proved_is_only_a_limit():
    others = spanloc.what_if(road(), spanloc.p_median, p=1, existing=[0])
    others = {site: replace(x, status="feasible", bound=3.5) for site, x in others.items()}
    found = rows(
        tables(road(), spanloc.p_median(road(), 1, existing=[0]), what_if=others)["What if"]
    )
    assert found["lose 4"][2:] == ["costs at most 40.0%", "open 3", "gap 50.00%"]
    assert found["move 0"][2] == "gains at least 20.0%"


def test_an_existing_point_on_an_edge_can_move():
    point = spanloc.EdgePoint(0, 1, 0.25)
    others = spanloc.what_if(road(), spanloc.p_median, p=0, existing=iter([point]))
    assert others[point].objective == 11


def test_no_plan_is_not_the_same_as_none_found(monkeypatch):
    asked = {"p": 1, "candidates": [4], "existing": [0], "n_jobs": 1}
    plan = spanloc.p_median(road(), **asked)
    others = spanloc.what_if(road(), spanloc.p_median, **asked)
    assert others[4] is None and others[0].facilities == (4,)

    class Stopped(Job):
        def solve(self, problem):
            raise NoPlanError("time ran out", 0.0)

    monkeypatch.setattr(what_if, "Job", Stopped)
    with pytest.warns(InputWarning, match="leaves out 0"):
        others = spanloc.what_if(road(), spanloc.p_median, **asked)
    found = rows(tables(road(), plan, what_if=others)["What if"])
    assert "no plan is possible" in found["lose 4"] and "unknown" in found["move 0"]


@pytest.mark.parametrize("backend", ["threading", pytest.param("loky", marks=pytest.mark.slow)])
def test_workers_give_the_same_answers(backend, monkeypatch):
    monkeypatch.setattr(many, "SOLO_SECONDS", 0)
    with joblib.parallel_config(backend):
        others = spanloc.what_if(road(), spanloc.p_median, p=1, existing=[0], n_jobs=2)
    assert {site: plan.objective for site, plan in others.items()} == {4: 7, 0: 4}


def test_the_command_solves_each_plan_once_and_keeps_them_at_ctrl_c(command, street, monkeypatch):
    asked = "median", *street, "-p", 1, "--existing", "a", "--what-if", "--json", "--jobs", 1
    solved, real = [], Job.solve

    def counted(job, problem):
        solved.append(problem.p)
        if len(solved) == 6:
            raise KeyboardInterrupt
        return real(job, problem)

    monkeypatch.setattr(Job, "solve", counted)
    whole = json.loads(command(*asked)[1])["what_if"]
    assert solved == [1, 1, 2]
    assert [(x["site"], x["change"]) for x in whole] == [("d", 40), ("a", -60)]
    status, out, _ = command(*asked)
    assert status == 130 and [x["site"] for x in json.loads(out)["what_if"]] == ["d"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("center -p 1 --absolute --what-if", "cannot go with absolute"),
        ("median -p 1 --within 4km", "distances are in minutes"),
        ("median -p 1 --within -1", "0 or more"),
        ("curve -p 2 --problem max-cover", "needs a value for radius"),
        ("curve -p 2 --problem median --radius 3", "radius does not apply"),
        ("curve -p 2 --out curve.gpkg", ".csv, .html, .json"),
    ],
)
def test_mistakes_are_refused_before_solving(command, street, words, cause):
    status, out, err = command(*words.split(), *street)
    assert (status, out) == (2, "") and cause in err


def test_what_if_needs_a_solver_and_its_own_plan():
    with pytest.raises(InputError, match="solver must be one of"):
        spanloc.what_if(road(), spanloc.evaluate)
    with pytest.raises(InputError, match="another plan"):
        tables(road(), spanloc.p_median(road(), 1), what_if={0: None})


@pytest.mark.parametrize("more", [{}, {"times": 2}, {"capacity": 40}, {"existing": [0]}])
def test_the_curve_of_a_maximal_cover_is_that_of_single_solves(more):
    net = spanloc.generate.cactus(14, 2, seed=1)
    alone = [spanloc.max_cover(net, p, 8, **more).objective for p in (1, 2, 3)]
    curve = spanloc.curve(net, "max-cover", 3, radius=8, **more)
    assert [plan.objective for plan in curve] == pytest.approx(alone)


def test_a_maximal_cover_starts_at_one_site_on_a_network_in_pieces():
    net = Network.from_edges([("a", "b", 2), ("c", "d", 6)])
    assert [plan.objective for plan in spanloc.curve(net, "max-cover", 3, radius=2)] == [2, 3, 4]


def test_a_curve_is_written(command, street, tmp_path):
    table, record = tmp_path / "curve.csv", tmp_path / "curve.json"
    shown = command("curve", *street, "-p", 2, "--radius", 3, "--out", table, "--out", record)[1]
    assert "2 1.2 3 3 100 100.0% 40.0 points optimal" in " ".join(shown.split())
    written = list(csv.DictReader(table.read_text().splitlines()))
    assert [(x["share"], x["facilities"]) for x in written] == [("0.6", "b"), ("1.0", "b; d")]
    assert [x["share"] for x in json.loads(record.read_text())["curve"]] == [0.6, 1]
