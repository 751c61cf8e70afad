"""Capacities in the command, in what it prints and writes, and in sweeps."""

import csv
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import spanloc
from cases import close
from spanloc import InfeasibleError, InputError, Network, NoPlanError, Study, generate
from spanloc.model.capacities import Flows, Loading
from spanloc.model.solution import Evaluation
from spanloc.model.study import study_of
from spanloc.report.findings import Report, facility_section
from spanloc.report.text import section_text

LINE = Network.from_edges(
    [("a", "b", 0.5), ("b", "c", 1), ("c", "d", 8)], dict.fromkeys("abcd", 10)
)
EDGES = "u,v,length\na,b,0.5\nb,c,1\nc,d,8\n"
NODES = "id,weight,lon,lat,beds,visits\n" + "".join(
    f"{name},10,7.00{x},50,25,{visits}\n" for name, x, visits in zip("abcd", "0129", "1234")
)


@pytest.fixture
def town(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("town/nodes.csv", NODES)
    return write("town/edges.csv", EDGES).parent


def rows_of(text):
    return [line.split() for line in text.splitlines()]


def test_a_split_demand_is_tallied_by_its_flows(town, command):
    outs = [x for kind in ("csv", "geojson", "json") for x in ("--out", f"plan.{kind}")]
    status, out, _ = command("median", town, "-p", 2, "--capacity", "beds", "--split", *outs)
    assert status == 0
    assert ["b", "3", "25", "0.40", "1", "25", "25", "0"] in rows_of(out)
    assert ["d", "2", "15", "2.67", "8", "15", "25", "10"] in rows_of(out)
    parts = pd.read_csv("plan.csv").set_index("vertex").loc["c"]
    assert list(parts.facility) == ["b", "d"]
    assert parts.drop(columns="facility").to_numpy()[:, :6] == close(
        np.array([[5, 1, 0.5, 25, 25, 0], [5, 8, 0.5, 15, 25, 10]])
    )
    features = [
        x["properties"] for x in json.loads((town / "../plan.geojson").read_text())["features"]
    ]
    assert [x["spare"] for x in features if x["role"] == "new"] == close([0, 10])
    assert [x["share"] for x in features if x.get("vertex") == "c"] == close([0.5, 0.5])
    stored = json.loads((town / "../plan.json").read_text())
    assert stored["loads"][1] == {
        "facility": "d",
        "load": close(15),
        "capacity": 25,
        "spare": close(10),
    }
    assert stored["flows"][3] == {"demand": "c", "facility": "d", "share": close(0.5)}
    again = "evaluate", town, "--facilities", "@plan.json", "--json"
    assert json.loads(command(*again, "--capacity", 25, "--split")[1])["total"] == close(50)
    assert "flows" not in json.loads(command(*again)[1])
    with pytest.raises(InputError, match="no list of sites"):
        spanloc.read_sites(LINE, "plan.csv")


def test_the_map_shows_the_loads():
    (axes,) = spanloc.plot(LINE, spanloc.p_median(LINE, 2, capacity=25, split=True)).axes
    assert "load: 40 of 50, 10 spare; full facilities: 1 of 2" in axes.get_title("left")
    assert {x.get_text() for x in axes.texts} == {"b: 25 of 25", "d: 15 of 25"}


def test_demand_that_is_turned_away_is_not_covered(tmp_path):
    flows = Flows(np.array([0, 1]), np.array([0, 0]), np.array([0.5, 1]))
    plan = Evaluation(
        **{"facilities": ("b",), "existing": (), "weighted": False, "total": 0, "radius": 0},
        _distances=np.array([1, 0, np.inf, 9]),
        _nearest=np.array([0, 0, -1, 0]),
        _reach=2,
        _loading=Loading(flows, np.array([1.0, 0]), np.array([15.0]), np.array([15.0])),
    )
    _, served, missed = rows_of(section_text(facility_section(Report(study_of(LINE), plan))))
    assert (served[:3], missed[:3]) == (["b", "2", "15"], ["(none)", "3", "25"])
    spanloc.write(LINE, plan, tmp_path / "plan.csv")
    rows = list(csv.reader((tmp_path / "plan.csv").read_text().splitlines()))
    assert [row[:4] for row in rows if not row[2]] == [
        ["a", "5.0", "", ""],
        ["c", "10.0", "", ""],
        ["d", "10.0", "", "9.0"],
    ]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("old.csv", "id,Beds\nd,12\n"),
        ("old.csv", "lon,lat,beds\n7.009,50,5\n7.009,50,7\n"),
        (
            "old.geojson",
            '{"type": "FeatureCollection", "features": [{"type": "Feature", "properties": '
            '{"beds": 12}, "geometry": {"type": "Point", "coordinates": [7.009, 50]}}]}',
        ),
    ],
)
@pytest.mark.parametrize("places", [(), ("--demand", "town/nodes.csv")])
def test_existing_sites_bring_their_capacities(town, write, command, name, content, places):
    write(name, content)
    asked = "--capacity", "beds", "--load", "visits", "--existing", f"@{name}"
    status, out, err = command("median", town, "-p", 1, *asked, *places, "--json")
    assert status == 0, err
    new, *old = json.loads(out)["loads"]
    assert (new["capacity"], sum(x["capacity"] for x in old)) == (25, 12)


def test_a_sweep_reads_the_capacities_of_existing_sites(town, write, command):
    write("old.csv", "id,beds\nd,5\n")
    asked = "--capacity", "beds", "--split", "--existing", "@old.csv", "--jobs", 1
    status, _, err = command("sweep", town, "--problem", "median", "-p", 1, *asked)
    assert status == 1 and "beside the 5 that the existing ones hold" in err


@pytest.mark.parametrize(("split", "covered"), [((), "20"), (("--split",), "25")])
def test_a_maximal_cover_counts_only_what_it_takes(town, command, split, covered):
    out = command("max-cover", town, "-p", 1, "--radius", 2, "--capacity", 25, *split)[1]
    served, missed = rows_of(out.split("\n\n")[1])[1:]
    assert (served[2], served[5], missed[2]) == (covered, covered, str(40 - int(covered)))


def test_no_plan_has_its_own_status(command, tmp_path):
    command("generate", "grid", tmp_path / "set", "-n", 400, "--count", 1)
    asked = "-p", 4, "--capacity", 100, "--load", 1, "--time-limit", 0
    status, out, err = command("median", next((tmp_path / "set").iterdir()), *asked)
    assert (status, out, err.count("\n")) == (3, "", 1) and "one may exist" in err


def test_a_curve_starts_where_the_load_fits(town, command):
    out = command("curve", town, "-p", 4, "--capacity", 15, "--split", "--json")[1]
    assert [plan["p"] for plan in json.loads(out)["curve"]] == [3, 4]
    with pytest.raises(InfeasibleError, match="at least 3 sites"):
        spanloc.curve(LINE, "median", 2, capacity=15, split=True)


def test_a_column_of_capacities_counts_unless_told(town, write, command):
    def answer(*words):
        found = json.loads(command(*words, town, "--json")[1])
        found = found[-1] if isinstance(found, list) else found
        return found.get("objective", found.get("total")), "loads" in found

    write("town/nodes.csv", NODES.replace("beds", "Capacity"))
    for asked in (["median", "-p", 2], ["center", "-p", 2], ["evaluate", "--facilities", "b,d"]):
        assert answer(*asked) == answer(*asked, "--capacity", "capacity")
        assert answer(*asked)[1] and not answer(*asked, "--no-capacity")[1]
    assert "capacities are counted" in command("median", "-p", 2, town)[1]
    assert "--no-capacity" in command("center", "-p", 2, "--absolute", town)[2]
    assert not answer("median", "-p", 1, "--weight-column", "capacity")[1]
    net = spanloc.read(town)
    assert spanloc.fixed_charge(net, "capacity").flows is None
    held, free = (spanloc.p_median(net, 2, capacity=x).objective for x in (None, False))
    assert held > free and spanloc.curve(net, "median", 2)[-1].objective == held
    assert [x.objective for x in spanloc.solve_many([net], spanloc.p_median, p=2)] == [held]
    assert all(x is None or x.flows for x in spanloc.what_if(net, spanloc.p_median, p=2).values())
    rows = [spanloc.sweep(town, "median", 2, capacity=x, n_jobs=1)[0] for x in (None, False)]
    assert [row["objective"] for row in rows] == [held, free]


def sweep(instance=LINE, **options):
    return spanloc.sweep({"line": instance}, "median", 2, n_jobs=1, **options)[0]


def test_keys_tell_the_options_apart():
    room = dict.fromkeys("abcd", 25)
    asked = [{}, {"capacity": 25}, {"capacity": np.inf}, {"capacity": 25, "split": True}]
    asked += [{"capacity": room}, {"capacity": room | {"b": 30}}, {"capacity": 25, "load": 1}]
    rows = [sweep(**options) for options in asked]
    assert [row["objective"] for row in rows] == close([15, 85, 15, 50, 85, 15, 15])
    assert len({row["key"] for row in rows}) == len(rows)
    assert not spanloc.compare(rows).disagreements
    assert sweep(capacity=None, load=None, split=False)["key"] == rows[0]["key"]
    assert sweep(capacity=pd.Series(room))["key"] == rows[4]["key"]
    assert "split means nothing" in sweep(split=True)["error"]


def test_every_entry_of_a_long_load_counts():
    net, load = generate.tree(1200), np.ones(1200)
    other = np.where(np.arange(1200) == 600, 2, load)
    keys = [sweep(net, capacity=1e4, load=x)["key"] for x in (load, iter([1] * 1200), other)]
    assert keys[0] == keys[1] != keys[2]


def test_a_column_of_loads_is_content_only_when_used():
    frames = (pd.DataFrame({"id": [0, 1], "weight": [1, 1], "visits": [1, x]}) for x in (1, 2))
    studies = [Study.from_costs([[1, 2], [2, 1]], frame) for frame in frames]
    assert len({sweep(x)["key"] for x in studies}) == 1
    assert len({sweep(x, capacity=5, load="visits")["key"] for x in studies}) == 2


def test_failures_make_rows(tmp_path):
    assert "at least 4 sites" in sweep(capacity=12)["error"]
    asked, out = {"capacity": 200, "load": 1, "time_limit": 0}, tmp_path / "results.csv"
    row = sweep(net := generate.grid(400), out=out, **asked)
    assert row["status"] == "error" and row["bound"] > 0 and spanloc.read_results(out) == [row]
    (error,) = spanloc.solve_many([net], spanloc.p_median, p=2, errors="yield", **asked)
    copy = pickle.loads(pickle.dumps(error))
    assert isinstance(copy, NoPlanError) and copy.bound == error.bound > 0
