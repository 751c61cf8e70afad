"""What the commands, the printed plans and the files say of rules, ties and further plans."""

import csv
import json
import pickle
from dataclasses import replace

import openpyxl
import pyogrio
import pytest

import clinics
import spanloc

NET2 = "example:net2"


@pytest.fixture
def ask(command, tmp_path):
    """The text and the JSON of a command on the clinics."""

    def ask(name, *words):
        runs = [command(name, *clinics.flags(tmp_path), *words, *x) for x in ([], ["--json"])]
        assert [status for status, *_ in runs] == [0, 0], runs
        return runs[0][1], json.loads(runs[1][1])

    return ask


def test_which_rules_bind_and_what_they_cost(ask):
    text, plan = ask("median", "-p", 1, "--max-distance", 17, "--per", "district=:1")
    assert "rule: nobody farther than 17 (binds)" in text
    assert "rule: at most 1 open per district (does not bind)" in text
    assert "rules: 60 (24.6%), against 244 without; mean distance 3.04 against 2.44" in text
    assert plan["asked"] == {"max_distance": 17, "per": {"district": [None, 1]}}
    assert [x["binds"] for x in plan["rules"]] == [True, False]
    assert (plan["without_rules"], plan["closed"]) == (244, [])


@pytest.mark.parametrize(
    ("status", "proved", "limit"),
    [("feasible", True, "at most"), ("optimal", False, "at least"), ("feasible", False, "as far")],
)
def test_the_cost_of_a_rule_is_a_limit_unless_both_plans_are_proved(status, proved, limit):
    plan = spanloc.p_median(clinics.study(), 1, max_distance=17)
    assert f"the rule: {limit}" in str(replace(plan, status=status, _without_rules_proved=proved))


def test_today_has_the_sites_that_close(ask):
    text, plan = ask("median", "--existing", "Ash,Cedar,Elm", "--close", 1, "--what-if")
    assert "closed: Elm" in text and "3 existing sites are counted" in text
    assert (plan["closed"], plan["existing"]) == (["Elm"], ["Ash", "Cedar"])
    assert [plan["service"][x]["mean"] for x in ("today", "plan")] == [0.96, 1.44]


def test_a_budget_the_unserved_and_a_rate(ask):
    text, plan = ask("median", "--budget", 9, "--cost", "price", "--unserved", 10)
    assert "cost 9 of a budget of 9" in text and "unserved people: 4 (4.0%)" in text
    assert (plan["p"], plan["spent"], plan["unserved"]) == (None, 9, 4)
    assert "people unserved" in ask("median", "-p", 1, "--existing", "Elm", "--unserved", 3)[0]
    assert "not served, by the way" in ask("median", "-p", 1, "--unserved", 3, "--best", 2)[0]
    assert "unserved" in ask("curve", "-p", 2, "--unserved", 3)[0]
    text, plan = ask("fixed-charge", "--cost", "price", "--rate", 0.01)
    assert plan["parts"] == pytest.approx({"opening": 4, "travel": 3.04}) and plan["rate"] == 0.01
    assert "at a rate of 0.01" in text


def test_ties(ask, command):
    text, plan = ask("max-cover", "-p", 3, "--radius", 13)
    assert "1 new would do" in text and "this has the least mean distance\n" in text
    assert (plan["then"], plan["tie_proved"], plan["enough"]) == ("mean", True, 1)
    for words, then in [
        ([], "mean"),
        (["--then", "none"], None),
        (["--method", "bounds"], None),
        (["--absolute"], None),
    ]:
        out = command("center", NET2, "-p", 2, "--json", *words)[1]
        assert json.loads(out).get("then") == then
    plan = spanloc.p_center(clinics.study(), 2, weighted=False)
    assert "not proved the best" in str(replace(plan, tie_proved=False))


def test_a_share_leaves_some_uncovered():
    study = clinics.study()
    plan = spanloc.cover(study, 3, weighted=False, share=0.9)
    assert spanloc.to_frame(study, plan, "demand")["covered"].tolist() == [True] * 3 + [False] * 2


def test_the_best_plans(ask, tmp_path):
    text, plan = ask("median", "-p", 2, "--best", 3, "--out", tmp_path / "plan.csv")
    assert "In every plan: Ash." in text and plan["in_every_plan"] == ["Ash"]
    assert len(plan["alternatives"]) == 3
    rows = csv.DictReader((tmp_path / "plan.csv").read_text().splitlines())
    assert all((x["facility"] == "Ash") == (x["facility_in_every_plan"] == "True") for x in rows)


def test_the_frontier_and_a_ruled_curve(ask, tmp_path):
    out, picture = tmp_path / "out.csv", tmp_path / "frontier.svg"
    text, found = ask("frontier", "-p", 1, "--out", out, "--plot", picture)
    assert "none is missing" in text and found["complete"] and "worst" in picture.read_text()
    assert [x["worst"] for x in found["frontier"]] == [20, 17, 13, 12]
    assert len(out.read_text().splitlines()) == 5
    text, _ = ask("curve", "-p", 2, "--max-distance", 17, "--out", out)
    rows = list(csv.DictReader(out.read_text().splitlines()))
    assert [x["binding"] for x in rows] == ["max_distance", ""] and "nobody farther" in text


def test_every_file_says_which_sites_close(tmp_path):
    net = spanloc.example("schutterwald")
    plan = spanloc.p_median(net, existing=[2986, 2761, 3179], close=1)
    (closed,), plan = plan.closed, pickle.loads(pickle.dumps(plan))
    for suffix in ("csv", "geojson", "gpkg", "html", "json", "xlsx"):
        spanloc.write(net, plan, tmp_path / f"plan.{suffix}")
    found = json.loads((tmp_path / "plan.geojson").read_text())
    assert found["features"][-1]["properties"]["role"] == "closed"
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    said = found["description"], (tmp_path / "plan.html").read_text(), book["findings"]["A2"].value
    assert all(f"Close {closed}." in text for text in said)
    assert book["closed"]["A2"].value == str(closed) and book["facilities"].max_row == 3
    assert pyogrio.read_info(tmp_path / "plan.gpkg", "closed")["features"] == 1
    rows = csv.DictReader((tmp_path / "plan.csv").read_text().splitlines())
    assert {x["facility_today"] for x in rows if x["loses_facility"] == "True"} == {str(closed)}
    assert closed not in spanloc.read_sites(net, tmp_path / "plan.json")
    legend = spanloc.plot(net, plan).axes[0].get_legend()
    assert "closed facility" in [x.get_text() for x in legend.get_texts()]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--per", "district"], "district=1:3"),
        (["--per", "district=1:", "--per", "district=:2"], "twice"),
        (["--differ", 2], "without --best"),
        (["--budget", 3], "--cost"),
    ],
)
def test_mistakes(command, tmp_path, words, message):
    status, _, err = command("median", *clinics.flags(tmp_path), "-p", 1, *words)
    assert status == 2 and message in err


@pytest.mark.parametrize("name", ["median", "curve", "sweep", "frontier"])
def test_help_lists_the_rules_apart(command, name):
    rules = command(name, "--help")[1].partition("Rules:")[2].partition("\n\n")[0]
    assert "--max-distance" in rules and "--per" in rules
