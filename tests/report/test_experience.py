"""What people experience: the opening of a result, its rounding, groups, losses and curves."""

import csv
import hashlib
import json
import pickle
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import spanloc
from spanloc import InputError, Network, Study
from spanloc.model.scalars import figure, percent
from spanloc.model.study import study_of
from spanloc.model.words import Words
from spanloc.report.curves import objective_today
from spanloc.report.findings import Report, as_dict, sections
from spanloc.report.text import plan_report


@pytest.fixture
def town(tmp_path):
    (tmp_path / "minutes.csv").write_text(
        "zone,Hall,Quay,Mill\nA,2,30,9\nB,4,30,9\nC,10,30,3\nD,20,1,9\n"
    )
    (tmp_path / "zones.csv").write_text("zone,people,band\nA,50,007\nB,35,=x\nC,10,007\nD,5,\n")
    return "--costs", tmp_path / "minutes.csv", "--demand", tmp_path / "zones.csv"


@pytest.fixture
def study(town):
    return Study.from_costs(town[1], town[3])


@pytest.mark.parametrize(
    ("unit", "value", "text"),
    [
        ("min", 3.3333, "3.3 min"),
        ("min", 0.0412, "0.041 min"),
        ("min", 8, "8 min"),
        ("m", 850.4, "850 m"),
        ("m", 1000.3, "1.0 km"),
        ("m", 1234, "1.2 km"),
        (None, 4015.08, "4,015"),
        (None, 2e-30, "2e-30"),
        (None, 0, "0"),
    ],
)
def test_a_trip_has_the_digits_that_it_deserves(unit, value, text):
    assert Words(unit=unit).trip(value) == text


def test_rounding_hides_no_difference_and_no_gap():
    cells = Words(unit="min").trips([11.121, 11.124, 11.121 + 1e-14])
    assert list(map(figure, cells)) == ["11.121", "11.124", "11.121"]
    assert Words(unit="m").trip(1210, 1240) == "1.21 km"
    assert list(map(percent, (0, 2e-5, 0.99999, 1))) == ["0.0%", "0.002%", "99.999%", "100.0%"]
    plan = spanloc.p_median(Network.from_edges([(0, 1, 1000.001)]), 1)
    text = str(replace(plan, bound=1000.0, status="feasible"))
    assert "1,000.001 (feasible, not proved: bound 1,000.000, gap 0.0001%)" in text


def test_every_form_opens_with_the_trips(command, town, study, tmp_path):
    opening = "mean time 4.4 min, 90% of the people within 10 min, worst 20 min"
    plan = spanloc.p_median(study, 1)
    assert str(plan).startswith(opening) and opening in plan._repr_html_()
    assert str(spanloc.evaluate(study, ["Hall"])).startswith(opening)
    assert command("median", *town, "-p", 1, "--out", tmp_path / "p.xlsx")[1].startswith(opening)
    cell = openpyxl.load_workbook(tmp_path / "p.xlsx")["findings"]["A2"].value
    assert cell.lower().startswith(opening)


def test_those_not_reached_are_not_forgotten():
    net = Network.from_edges([("a", "b", 4), ("c", "d", 1)])
    few = str(spanloc.evaluate(net.with_weights([50, 45, 5, 0]), ["a"])).splitlines()
    assert few[0] == "mean distance 1.89, 90% of the demand within 4, worst 4"
    assert few[1].startswith("5.0% of the demand reaches no facility")
    assert str(spanloc.evaluate(net, ["a"])).startswith("mean distance 2, worst 4\n50.0% of")


def test_a_split_demand_counts_by_its_parts():
    study = Study.from_costs(np.array([[1.0, 7]]), [10])
    plan = spanloc.p_median(study, 2, capacity={0: 8, 1: 8}, split=True)
    assert str(plan).startswith("mean distance 2.2, 90% of the demand within 7, worst 7")


def test_an_old_pickle_has_trips_only_beside_its_study(study):
    old = pickle.loads(pickle.dumps(replace(spanloc.p_median(study, 1), _weights=None)))
    assert str(old).startswith("total weighted time")
    assert plan_report(Report(study_of(study), old)).startswith("mean time 4.4 min")


def test_a_closure_and_its_groups(command, town, tmp_path):
    asked = "median", *town, "--existing", "Hall,Quay", "--close", 1, "-p", 0, "--by", "band"
    text = " ".join(command(*asked, "--out", tmp_path / "p.xlsx")[1].split())
    assert "D 5 1 20 19 Hall Worse off than today: 5.0% of the people (5)." in text
    assert "(blank) 5 20.0 20 20 1.0 19 0.0% 100.0%" in text
    found = json.loads(command(*asked, "--json")[1])
    assert found["worse_off"] == {
        "weight": 5,
        "mean": 19,
        "most": 19,
        "cut_off": 0,
        "hardest_hit": ["D"],
    }
    assert list(found["groups"]) == ["007", "=x", ""]
    assert found["groups"]["007"]["plan"]["mean"] == pytest.approx(200 / 60)
    assert found["groups"][""]["today"]["p90"] == 1
    digest = hashlib.sha256(town[3].read_bytes()).hexdigest()
    assert {"name": "zones.csv", "sha256": digest} in found["inputs"]
    column = openpyxl.load_workbook(tmp_path / "p.xlsx")["findings"]["A"]
    assert [x.data_type for x in column if x.value == "=x"] == ["s"]
    assert "their columns are" in command("median", *town, "-p", 1, "--by", "nope")[2]


def test_who_gains_and_who_would_lose(study):
    asked = {"p": 1, "existing": ["Hall"]}
    plan, others = (
        spanloc.p_median(study, **asked),
        spanloc.what_if(study, spanloc.p_median, **asked),
    )
    report = Report(study_of(study), plan, what_if=others, by="band")
    found = as_dict(report)
    assert plan.facilities == ("Mill",)
    assert found["groups"]["007"]["plan"]["better_off"] == {"weight": 10, "mean": 7, "most": 7}
    assert found["what_if"][0]["worse_off"]["hardest_hit"] == ["C"]
    assert list(sections(report)[-1].rows[0]) == ["lose Mill", 10, 0.1, 7, 7, "C"]


def test_of_many_groups_the_worst_served_are_printed(command, tmp_path):
    (tmp_path / "edges.csv").write_text(
        "u,v,length\n" + "".join(f"0,{i},{i}\n" for i in range(1, 30))
    )
    (tmp_path / "nodes.csv").write_text(
        "id,weight,ward\n" + "".join(f"{i},1,w{i}\n" for i in range(30))
    )
    asked = "evaluate", tmp_path, "--facilities", 0, "--by", "ward"
    text = command(*asked)[1]
    assert text.index("w29") < text.index("w10") and "w9" not in text and "10 more rows" in text
    assert len(json.loads(command(*asked, "--json")[1])["groups"]) == 30


def test_a_curve_is_held_against_today(command, town, tmp_path):
    asked = "curve", *town, "--existing", "Hall", "-p", "1:2"
    text = " ".join(command(*asked, "--out", tmp_path / "c.csv")[1].split())
    assert "saving on today status today 4.4 10 20 440 - - 1 " in text and "37.5% optimal" in text
    last = list(csv.DictReader((tmp_path / "c.csv").read_text().splitlines()))[-1]
    assert list(last)[:4] == ["p", "objective", "saving", "bound"]
    figures = [float(last[x]) for x in ("saving", "total_saving", "mean", "p90")]
    assert figures == pytest.approx([1 - 275 / 315, 1 - 275 / 440, 2.75, 4])
    found = json.loads(command("curve", *town, "-p", "3,1", "--json")[1])
    assert found["base"] == 1 and [x["p"] for x in found["curve"]] == [1, 3]


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        ("median", {}),
        ("median", {"unserved": 8}),
        ("center", {"weighted": True}),
        ("center", {"weighted": False}),
        ("center", {"share": 0.8}),
        ("max-cover", {"radius": 5}),
    ],
)
def test_today_is_measured_as_a_plan_with_no_new_site(study, problem, options):
    none, one = spanloc.curve(study, problem, [0, 1], existing=["Hall"], **options)
    assert objective_today(study_of(study), one) == pytest.approx(none.objective)
    with pytest.raises(InputError, match="empty"):
        spanloc.curve(study, problem, [], **options)


def test_a_closure_may_cut_people_off():
    study = Study.from_costs(np.array([[1, np.inf], [9, 2.0], [np.inf, 1]]), [20, 3, 1])
    report = Report(study_of(study), spanloc.max_cover(study, 0, 5, existing=[0, 1], close=1))
    losers = sections(report)[1]
    assert losers.shown_rows() == [
        ["2", "1", "1", "-", "-", "(none)"],
        ["1", "3", "2", "9", "7", "(none)"],
    ]
    assert "No longer reached at all: 1." in losers.notes
    assert as_dict(report)["worse_off"]["weight"] == 4
