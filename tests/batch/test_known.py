"""Sweeps of instance files and of tables, and their results held against known optima."""

import csv
import json

import pytest

import spanloc
from spanloc import InputError, generate

PMED = "4 3 2\n1 2 4\n2 3 1\n3 4 2\n"
POINTS = (
    "NAME: t\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 2.5 0\n3 9 0"
)
KNOWN = "file,problem,p,optimum\npmed/a.txt,median,,3\npmed/a.txt,center,1,4\nscp/b,cover,,4\n"


@pytest.fixture
def sets(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("sets/pmed/a.txt", PMED)
    write("sets/scp/b", "3 4\n5 2 2 9\n2 1 2\n2 1 3\n3 1 3 4\n")
    write("sets/c.tsp", POINTS)
    write("sets/scp/b.opt", "2 3\n4\n")
    write("sets/README", "Some notes.\n")
    return write("sets/optima.csv", KNOWN)


def sweep(*arguments, **options):
    return spanloc.sweep(*arguments, n_jobs=1, **options)


def answers(rows):
    return [(x["instance"], x["problem"], x["p"], x["objective"]) for x in rows]


def test_a_table_of_known_optima_asks_just_its_questions(sets):
    asked = [
        ("pmed/a.txt", "median", 2, 3),
        ("pmed/a.txt", "center", 1, 4),
        ("scp/b", "cover", None, 4),
    ]
    assert answers(rows := sweep(known=sets, out="r.csv")) == asked
    assert sweep(known=sets, out="r.csv") == rows == spanloc.read_results("r.csv")
    assert answers(sweep(None, "cover", known=sets)) == asked[2:]
    assert answers(sweep("sets/scp", known=sets)) == [("b", "cover", None, 4)]
    assert [(x["demands"], x["sites"], x["root_bound"]) for x in rows][2] == (3, 4, 4)
    assert all(x["cpu_seconds"] > 0 and x["nodes"] >= 0 for x in rows)
    with pytest.raises(InputError, match="p cannot go with known"):
        sweep(known=sets, p=3)


def test_rows_may_state_how_their_file_is_read(sets, write):
    rows = "c.tsp;center;2;3;\nc.tsp;center;2;2;down\nc.tsp;center;2;2,5;none\n"
    known = write("sets/k.csv", "File;Problem;p;Optimum;rounding\n" + rows)
    found = spanloc.compare(sweep(known=known), known)
    assert [(x["objective"], x["known"]) for x in found.outcomes] == [(3, 3), (2, 2), (2.5, 2.5)]
    with pytest.raises(InputError, match="towards cannot differ by row"):
        sweep(known=write("sets/k.csv", "file,problem,optimum,towards\nc.tsp,center,1,1\n"))


def test_a_folder_is_swept_with_each_files_own_p(sets):
    rows = sweep("sets", "median", out="r.csv")
    assert [(x["instance"], x["p"], x["status"]) for x in rows] == [
        ("c.tsp", None, "error"),
        ("pmed/a.txt", 2, "optimal"),
        ("scp/b", None, "error"),
    ]
    assert sweep("sets", "median", 2, out="r.csv")[1] == rows[1]
    assert [x["p"] for x in spanloc.read_results("r.csv")] == [2, 2, 2]


def test_costs_go_to_a_cover_only_if_no_fixed_charge_takes_them():
    nets, asked = {"a": spanloc.Network.from_edges([(0, 1, 1)])}, {"radius": 1, "cost": 5}
    assert [x["objective"] for x in sweep(nets, "cover", **asked)] == [5]
    assert [x["objective"] for x in sweep(nets, ["cover", "fixed-charge"], **asked)] == [1, 6]


def test_tables_points_and_places_are_swept_as_they_are_solved(command, write, monkeypatch):
    monkeypatch.chdir(write("t/homes.csv", "id,x,y,weight\na,0,0,1\nb,10,0,3\n").parent.parent)
    write("t/day.csv", "id,s,t\na,1,5\nb,4,2\n")
    write("net/edges.csv", "u,v,length,oneway\n1,2,10,1\n2,1,30,1\n")
    write("net/nodes.csv", "id,x,y\n1,0,0\n2,10,0\n")
    homes = ["--demand", "t/homes.csv"]
    for swept, solved in [
        (["--costs", "t", *homes], ["--costs", "t/day.csv", *homes]),
        (homes, homes),
        *(2 * [["net", *homes, "--walk", 0, *way]] for way in ([], ["--towards"])),
    ]:
        status, out, err = command("sweep", *swept, "--problem", "median", "-p", 1, "--jobs", 1)
        assert status == 0, err
        (row,) = csv.DictReader(out.splitlines())
        plan = json.loads(command("median", *solved, "-p", 1, "--json")[1])
        assert (float(row["objective"]), json.loads(row["facilities"])) == (
            plan["objective"],
            plan["facilities"],
        )


def test_a_change_in_the_places_is_solved_again(write, tmp_path):
    costs, out = write("c.csv", "id,s,t\na,1,5\nb,4,2\n"), tmp_path / "r.csv"
    for weight, objective in ((1, 5), (9, 23)):
        homes = write("h.csv", f"id,weight\na,1\nb,{weight}\n")
        sweep(None, "median", 1, out, costs=costs, demand=homes)
        assert [x["objective"] for x in spanloc.read_results(out)] == [objective]


def test_a_method_that_declines_is_inapplicable():
    rows = sweep(
        {"a": generate.grid(100)}, "median", 2, method=["spanning-trees", "textbook", "blocks"]
    )
    assert [x["status"] for x in rows] == ["inapplicable"] * 3


@pytest.mark.parametrize(
    ("value", "proved", "status", "deviation"),
    [
        (3, "", 0, 0),
        (2, "", 1, 0.5),
        (2, "no", 1, 0.5),
        (4, "", 1, -0.25),
        (4, "no", 0, -0.25),
        (2.99, "", 0, 0),
    ],
)
def test_a_contradiction_fails_the_command(sets, command, write, value, proved, status, deviation):
    sweep("sets/pmed", "median", [1, 2], "r.csv")
    known = write(
        "sets/k.csv", f"file,problem,p,optimum,proved\npmed/a.txt,median,,{value},{proved}"
    )
    got, out, _ = command("compare", "r.csv", "--known", known, "--json")
    assert (got, [x["deviation"] for x in json.loads(out)["outcomes"]]) == (
        status,
        [None, deviation],
    )
    assert ("DISAGREEMENT on a.txt" in command("compare", "r.csv", "--known", known)[1]) == status


def test_optima_that_fit_no_result_are_refused(sets):
    with pytest.raises(InputError, match="none of the known optima"):
        spanloc.compare(sweep("sets/c.tsp", "median", 1), sets)


def test_another_solvers_rows_take_part(sets, tmp_path):
    sweep(known=sets, out="r.csv", time_limit=60)
    text = (file := tmp_path / "r.csv").read_text()
    copied = next(csv.reader(text.splitlines()[3:]))
    copied[4:10] = ["5", "4", "0.2", "feasible", "copied", "2"]
    with file.open("a", newline="") as more:
        csv.writer(more).writerows(
            [["a", "median", "", "", 3, 3, "", "", "mine", 7], copied, ["a note"]]
        )
    found = spanloc.compare(file, sets)
    theirs = [x for x in found.outcomes if x["method"] != "auto"]
    assert [(x["question"], x["status"], x["deviation"]) for x in theirs] == [
        (0, "optimal", 0),
        (2, "feasible", 0.25),
    ]
    assert not found.disagreements and len(spanloc.read_results(file)) == 3
    file.write_text(text + "pmed/a.txt,median,2,,2,,,,mine\n")
    assert [x["other_method"] for x in spanloc.compare(file).disagreements] == ["mine"]
    file.write_text(text + "pmed/a.txt,median,2,,two,,,,mine\n")
    with pytest.raises(InputError, match="line 5: objective is 'two'"):
        spanloc.compare(file)


def test_a_papers_table_keeps_names_as_text(sets, command, tmp_path):
    name = r"=a_b|50%\x"
    rows = sweep({name: "sets/pmed/a.txt"}, "median", method=["bounds", "blocks"])
    for suffix in ("tex", "md", "csv"):
        spanloc.compare(rows).write(f"t.{suffix}")
    assert (
        r"=a\_b\textbar{}50\%\textbackslash{}x & 4 & 2 & 3 & 0 &"
        in (tmp_path / "t.tex").read_text()
    )
    assert r"| =a\_b\|50%\\x | 4 | 2 | 3 | 0 |" in (tmp_path / "t.md").read_text()
    header, row = csv.reader((tmp_path / "t.csv").read_text().splitlines())
    assert header[:5] == ["instance", "n", "p", "bounds value", "bounds gap %"]
    assert row[:4] == [f"'{name}", "4", "2", "3.0"]
    sweep(known=sets, out="r.csv")
    for kept in ("r.csv", sets):
        status, _, err = command("compare", "r.csv", "--known", sets, "--out", kept)
        assert status == 2 and "never overwritten" in err


def test_a_known_value_holds_only_for_its_own_question_and_file(sets, write):
    write("sets/scp/more/b", "1 1\n9\n1 1\n")
    known = write("sets/scp/k.csv", "file,problem,optimum\nb,cover,4\nc,cover,1\n")
    found = spanloc.compare(
        [*sweep("sets/scp", "cover"), *sweep("sets/scp", "cover", cost=1)], known
    )
    assert [x["known"] for x in found.outcomes] == [4, None, None, None]
    assert "no run answers: 'c'" in str(found) and not found.disagreements
    known = write("sets/k.csv", "file,problem,p,optimum\nc.tsp,center,2,2\n")
    down, plain = (sweep(known=known, rounding=x) for x in ("down", None))
    assert not spanloc.compare(down, known).disagreements
    assert [x["known"] for x in spanloc.compare(down + plain, known).outcomes] == [None, 2]


def test_written_zeros_and_proofs_of_infeasibility_count(sets, write):
    known = write("sets/k.csv", "file,problem,p,optimum\nc.tsp,center,2,3.00\n")
    for options, claim in (({"rounding": "none"}, "plan"), ({"capacity": 1}, "no plan")):
        found = spanloc.compare(sweep(known=known, **options), known)
        assert [x["claim"] for x in found.disagreements] == [claim] and "DISAGREEMENT" in str(found)


def test_a_network_is_not_passed_over_for_words_that_a_table_of_results_has(write):
    folder = write("nets/a.csv", "instance,u,v,length,value\n1,a,b,2,9\n").parent
    write(
        "nets/b.gml",
        "graph [ instance 1 value 2 node [ id 1 ] node [ id 2 ] "
        "edge [ source 1 target 2 length 3 ] ]",
    )
    write("nets/table.csv", "instance,n,p,auto value\na.csv,2,1,2\n")
    assert answers(sweep(folder, "median", 1)) == [
        ("a.csv", "median", 1, 2),
        ("b.gml", "median", 1, 3),
    ]
