"""`compare` counts, times and cross-checks the rows of a sweep."""

import json

import pytest

import spanloc
from spanloc import InputError, compare, generate

FORMAT_1 = (
    "instance,problem,p,radius,objective,bound,gap,status,method,seconds,facilities,options,"
    "warning,error,key,format\n"
    "a,median,2,,10,10,0.0,optimal,blocks,0.5,[1],,,,k1,1\n"
    'a,median,2,,{0},{0},0.0,optimal,textbook,2.0,[1],"{{""method"": ""textbook""}}",,,k2,1\n'
)


def row(method, objective=10, bound=None, *, instance="a", options=None, **columns):
    bound = objective if bound is None else bound
    return {
        "instance": instance,
        "problem": "median",
        "p": 2,
        "radius": None,
        "objective": objective,
        "bound": bound,
        "gap": abs(objective - bound) / max(objective, bound),
        "status": "optimal" if bound == objective else "feasible",
        "seconds": 1.0,
        "options": json.dumps({"method": method, **(options or {})}),
        "key": method,
        **columns,
    }


def test_times_are_medians_over_repeats_on_the_questions_that_all_proved():
    found = compare(
        [
            *(row("x", seconds=s, repeat=i) for i, s in enumerate([100, 2, 1])),
            row("x", instance="b", seconds=50),
            row("y", seconds=3),
            row("y", 12, 9, instance="b"),
            row("z", status="inapplicable"),
            row("z", instance="b", status="error"),
        ]
    )
    names = "method proved with_gap failed inapplicable timed total_seconds worst_gap"
    assert [[line[x] for x in names.split()] for line in found.summary] == [
        ["x", 2, 0, 0, 0, 1, 2, None],
        ["y", 1, 1, 0, 0, 1, 3, 0.25],
        ["z", 0, 0, 1, 1, 0, None, None],
    ]
    assert "25.00%" in str(found) and not found.disagreements


def test_a_question_is_proved_only_if_every_repeat_was():
    (line,) = compare([row("x", repeat=1), row("x", 10, 5, repeat=2)]).summary
    assert (line["proved"], line["with_gap"], line["worst_gap"]) == (0, 1, 0.5)


@pytest.mark.parametrize(
    ("problem", "one", "other", "blamed"),
    [
        ("median", (10,), (10.000001,), [("y", "optimum")]),
        ("median", (10,), (10 + 1e-9,), []),
        ("median", (10,), (9, 8), [("x", "optimum")]),
        ("median", (10,), (12, 11), [("y", "bound")]),
        ("median", (10, 8), (12, 11), [("y", "bound")]),
        ("median", (10, 8), (12, 10), []),
        ("max-cover", (10,), (11,), [("x", "optimum")]),
        ("max-cover", (10,), (8, 9), [("y", "bound")]),
        ("max-cover", (10,), (8, 12), []),
    ],
)
def test_disagreements(problem, one, other, blamed):
    found = compare([row("x", *one, problem=problem), row("y", *other, problem=problem)])
    assert [(x["method"], x["claim"]) for x in found.disagreements] == blamed
    assert str(found).startswith("DISAGREEMENT") == bool(blamed)


def test_repeats_can_disagree():
    assert compare([row("x", 10, repeat=1), row("x", 11, repeat=2)]).disagreements


@pytest.mark.parametrize(
    "change",
    [{"instance": "b"}, {"p": 3}, {"options": {"absolute": True}}, {"content": "c"}, {"edges": 6}],
)
def test_different_questions_are_not_compared(change):
    size = {"vertices": 5, "edges": 5}
    assert not compare([row("x", 10, **size), row("y", 11, **size | change)]).disagreements


def test_two_sweeps_of_one_name_are_told_apart():
    nets = [{"a": generate.tree(9, seed=seed)} for seed in (0, 1)]
    rows = [x for net in nets for x in spanloc.sweep(net, "median", 2, n_jobs=1)]
    found = compare(rows)
    assert rows[0]["objective"] != rows[1]["objective"]
    assert found.summary[0]["proved"] == 2 and not found.disagreements


def test_the_command_reads_format_1(command, write):
    status, out, _ = command("compare", write("same.csv", FORMAT_1.format(10)))
    assert status == 0 and out.endswith("no disagreements\n")
    path = write("other.csv", FORMAT_1.format(11))
    status, out, _ = command("compare", path, "--plot", path.with_suffix(".svg"))
    assert status == 1 and "<svg" in path.with_suffix(".svg").read_text()
    assert "textbook proved an optimum of 11, but auto proved an optimum of 10" in out
    status, out, err = command("compare", path, "--json")
    assert status == 1 and "DISAGREEMENTS: 1" in err
    assert json.loads(out) == compare(path).to_dict()


def test_the_picture():
    a, b = {"instance": "a", "vertices": 10}, {"instance": "b", "vertices": 20}
    rows = [row("x", **a), row("x", seconds=2, **b), row("y", seconds=4, **a), row("y", 10, 9, **b)]
    times, profile = compare(rows).plot().axes
    assert times.lines[0].get_xydata().tolist() == [[10, 1], [20, 2]]
    assert profile.lines[0].get_xydata().tolist() == [[1, 0], [1, 0.5], [1, 1], [10, 1]]
    assert profile.lines[1].get_xydata().tolist() == [[1, 0], [4, 0.5], [10, 0.5]]


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ([], "no rows"),
        (3, "give a path"),
        (["a.csv"], "row 1 is"),
        ([{"instance": "a"}], "row 1 has no problem"),
        ([row("x", status="done")], "unknown status"),
        ([row("x", seconds=float("nan"))], "for its seconds"),
        ([row("x") | {"options": "[1]"}], "not a JSON object"),
    ],
)
def test_bad_results_are_refused(results, message):
    with pytest.raises(InputError, match=message):
        compare(results)
