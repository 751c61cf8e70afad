import json
import subprocess
import sys

import pytest

import spanloc


@pytest.fixture
def town(write):
    write("town/nodes.csv", "id,weight\na,3\nb,1\nc,0\nd,2\n")
    return write("town/edges.csv", "u,v,length\na,b,2\nb,c,4\nc,d,1\n").parent


def test_the_table_gives_each_facilitys_demand_and_distances(command, town):
    status, out, err = command("median", town, "-p", 1, "--existing", "d")
    assert (status, err) == (0, "")
    lines = out.splitlines()
    assert lines[0] == "mean distance 0.333, 90% of the demand within 2, worst 2"
    assert lines[1] == "total weighted distance: 2 (proved optimal)"
    assert [line.split() for line in lines[4:6]] == [
        ["a", "2", "4", "0.5", "2"],
        ["d", "(existing)", "1", "2", "0.0", "0"],
    ]


def test_json_matches_the_library(command):
    answer = json.loads(command("center", "example:net2", "-p", 3, "--absolute", "--json")[1])
    want = spanloc.p_center(spanloc.example("net2"), 3, absolute=True).to_dict()
    assert {name: answer[name] for name in want} | {"seconds": 0} == {**want, "seconds": 0}


def test_evaluate_reads_a_solvers_json(command, write):
    plan = command("center", "example:net2", "-p", 3, "--absolute", "--json")[1]
    file = write("plan.json", plan)
    measured = json.loads(
        command("evaluate", "example:net2", "--facilities", f"@{file}", "--json")[1]
    )
    assert measured["radius"] == json.loads(plan)["objective"]


@pytest.mark.parametrize("listed", ["b\nc\n", "b, c", "\ufeffID;note\r\nb;a\r\nc;d\r\n"])
def test_candidates_from_a_file(command, town, write, listed):
    file = write("sites.txt", listed)
    out = command("median", town, "-p", 2, "--candidates", f"@{file}", "--json")[1]
    assert json.loads(out)["facilities"] == ["b", "c"]


def test_cover_says_which_rule_it_used(command, town):
    assert "within a distance of 2: 2 " in command("cover", town, "--radius", 2, "--unweighted")[1]


def test_info(command):
    facts = json.loads(command("info", "example:schutterwald", "--json")[1])
    assert (facts["shape"], facts["cycles"], facts["pieces"]) == ("cactus", 3, 1)
    assert 10 ** facts["log10_spanning_trees"] == pytest.approx(210)
    assert "cactus" in command("info", "example:schutterwald")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("median missing.csv -p 1", "missing.csv: No such file"),
        ("median example:nowhere -p 1", "schutterwald"),
        ("median example:net2", "-p"),
        ("sweep example:net2 --problem median -p 1 --out /", "regular file"),
        (f"median example:net2 -p 1 --out {'x' * 300}.csv", "too long"),
        ("median example:net2 -p two", "'two'"),
        ("median example:net2 -p 99", "only 36"),
        ("median example:net2 -p 1 --existing mill", "'mill'"),
        ("median example:net2 -p 1 --absolute", "--absolute"),
        ("cover example:net2 --radius 500", "--unweighted"),
        ("cover example:net2 --radius nan --weighted", "nan"),
        ("cover example:net2 --radius 1 --unweighted --candidates 1", "least radius"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(command, arguments, message):
    status, out, err = command(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_label_cannot_drive_the_terminal(command, write):
    out = command("median", write("e.csv", "u,v,length\n\x1b[2Ja,b,1\n"), "-p", 2)[1]
    assert "\\x1b[2Ja" in out and "\x1b" not in out


def test_help_imports_no_numerical_library():
    script = (
        "import sys; from spanloc.cli import main; main(['--help']); print(sorted(sys.modules))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "'click'" in loaded and "'numpy'" not in loaded
