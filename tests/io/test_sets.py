"""The benchmark sets' files, each written here from a known table."""

import gzip
import itertools

import numpy as np
import pytest

import spanloc
from spanloc import InputError

COSTS = np.array([[1, 9], [8, 2], [3, 7], [0, 0]])  # a row for each client
FILES = {
    "scp": "3 4\n5 2 2 9\n2 1 2\n2 1\n3\n3 1 3 4\n",
    "cap": " 2 4\n 10 4.\n 10 6.\n 6\n 1 9\n 5\n 8 2\n 6\n 3 7\n 0\n 0 0\n",
    "holmberg": "2 4\n10 4.\n10 6.\n6 5 6 0\n1 8 3 0\n9 2 7 0\n",
    "ufllib": "FILE: tiny\n2 4 0\n1 4 1 8 3 0\n2 6 9 2 7 0\n",
    "pmedcap": " 7 99\n 3 2 10\n 1 0 0 6\n 2 1 1 6\n 3 9 0 3\n",
    "lorena": "3 2\n0 0 10 6\n1 1 10 6\n9 0 10 3\n",
    "tsplib": "NAME : t\nTYPE : TSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n"
    "4 0 0\n5 1.5e+00 2\n9 -3 4.5\nEOF\n",
    "orlib": "3 2 2\n1 2 4\n2 3 1\n",
}
ANSWERS = {
    "scp": (spanloc.cover, {}, 4, (2, 3)),
    "cap": (spanloc.fixed_charge, {"capacity": 12}, 16, (1, 2)),
    "holmberg": (spanloc.fixed_charge, {"capacity": 11}, 20, (1, 2)),
    "ufllib": (spanloc.fixed_charge, {"cost": {1: 4, 2: 7}}, 16, (1,)),
    "pmedcap": (spanloc.p_median, {"candidates": [1, 3]}, 8, (1, 3)),
    "lorena": (spanloc.p_median, {"candidates": [1, 3]}, pytest.approx(65**0.5), (1, 3)),
    "tsplib": (spanloc.p_median, {"p": 1}, 8, (4,)),
    "orlib": (spanloc.p_median, {"candidates": [1, 2]}, 1, (1, 2)),
}
SAVED = {
    "plain": str.encode,
    "CRLF": lambda x: x.replace("\n", "\r\n").encode(),
    "CR": lambda x: x.replace("\n", "\r").encode(),
    "tabs": lambda x: x.replace(" ", "\t").encode(),
    "no last break": lambda x: x.rstrip().encode(),
    "blank lines": lambda x: x.replace("\n", " \n\n").encode(),
    "padded": lambda x: x.encode() + b"\0\0\0",
    "marked": lambda x: x.encode("utf-8-sig"),
    "wide": lambda x: x.encode("utf-16"),
    "gzipped": lambda x: gzip.compress(x.encode()),
}


def table(study):
    return study.costs()


@pytest.mark.parametrize(("layout", "saved"), list(itertools.product(FILES, SAVED)))
def test_each_layout_is_told_and_solved(write, layout, saved):
    solver, options, objective, sites = ANSWERS[layout]
    plan = solver(spanloc.read(write("instance", SAVED[saved](FILES[layout]))), **options)
    assert (plan.objective, plan.facilities, plan.status) == (objective, sites, "optimal")


@pytest.mark.parametrize("layout", FILES)
def test_a_file_that_is_cut_off_is_refused(write, layout):
    words = FILES[layout].removesuffix("EOF\n").rstrip().rpartition(" ")[0]
    with pytest.raises(InputError, match="cut"):
        spanloc.read(write("cut", words))


@pytest.mark.parametrize("layout", ["cap", "holmberg", "ufllib"])
def test_costs_have_a_row_for_each_client(write, layout):
    assert (table(spanloc.read(write("x", FILES[layout]))) == COSTS).all()


def test_what_is_given_comes_before_what_the_file_states(write):
    study = spanloc.read(write("x", FILES["cap"]))
    with pytest.raises(spanloc.InfeasibleError):  # no two whole loads fit one site
        spanloc.fixed_charge(study)
    assert spanloc.fixed_charge(study, split=True).objective == pytest.approx(16 + 4 / 3)
    assert spanloc.fixed_charge(study, 0, capacity=False).objective == 6
    assert spanloc.fixed_charge(study, load=1).objective == 16
    points = spanloc.read(write("y", FILES["pmedcap"]))
    assert spanloc.p_median(points, 3).objective == 0
    assert spanloc.p_median(points, capacity=False).objective == 1
    assert spanloc.cover(spanloc.read(write("z", FILES["scp"])), cost=1).facilities == (1,)


def test_a_capacity_of_0_is_none_and_an_open_one_must_be_given(write):
    free = spanloc.read(write("x", FILES["cap"].replace(" 10 ", " 0 ")))
    assert spanloc.fixed_charge(free).objective == 16
    assert spanloc.fixed_charge(free, capacity=11).objective == 20
    left_open = spanloc.read(write("y", FILES["cap"].replace(" 10 ", " capacity ")))
    with pytest.raises(InputError, match=r"leaves the capacity open.*--capacity"):
        spanloc.fixed_charge(left_open)
    assert spanloc.fixed_charge(left_open, capacity=11).objective == 20


@pytest.mark.parametrize("between", [" ", "\n"])
def test_a_file_that_fits_two_layouts_is_refused(write, between):
    path = write("x", between.join(FILES["holmberg"].split()))
    with pytest.raises(InputError, match=r"cap and holmberg.*--format"):
        spanloc.read(path)
    assert (table(spanloc.read(path, format="holmberg")) == COSTS).all()


def test_a_file_of_several_instances_needs_a_number(write):
    path = write(
        "x", "2\n" + FILES["pmedcap"] + FILES["pmedcap"].replace(" 7 99\n 3 2", "8 0\n3 3")
    )
    with pytest.raises(InputError, match=r"2 instances.*--layer"):
        spanloc.read(path)
    assert [spanloc.p_median(spanloc.read(path, layer=x)).p for x in "78"] == [2, 3]


@pytest.mark.parametrize(
    ("layout", "old", "new", "message"),
    [
        ("scp", "3 1 3 4", "3 1 3 5", "line 6: 5 is not a column"),
        ("cap", "8 2", "8 -2", "line 7: -2 cannot be a cost"),
        ("cap", " 10 6.", " capacity 6.", "line 3: capacity cannot be a capacity"),
        ("ufllib", "2 6", "3 6", "line 4: 3 is not the number of the next site"),
        ("ufllib", "8 3", "8 x", "line 3: 'x' is not a number"),
        ("lorena", "3 2", "3 4", "line 1: 4 cannot be p"),
        ("tsplib", "5 1.5", "4 1.5", "line 7: 4 is not a whole number of its own"),
        ("tsplib", "TYPE : TSP", "TYPE : CVRP", "must be TSP or ATSP"),
        ("tsplib", "EUC_2D", "XRAY1", "EDGE_WEIGHT_TYPE is 'XRAY1'"),
        ("tsplib", "DIMENSION: 3", "DIMENSION: 1000001", "1,000,001 points, and the limit"),
    ],
)
def test_a_fault_is_named(write, layout, old, new, message):
    with pytest.raises(InputError, match=message):
        spanloc.read(write("x", FILES[layout].replace(old, new)))


def tsplib(kind, section, form=""):
    head = f"NAME: t\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: {kind}\nEDGE_WEIGHT_FORMAT: {form}\n"
    return head + ("EDGE_WEIGHT_SECTION\n" if form else "NODE_COORD_SECTION\n") + section


@pytest.mark.parametrize(
    ("kind", "rounding", "far"),
    [
        ("EUC_2D", None, [3, 5]),
        ("EUC_2D", "down", [2, 5]),
        ("EUC_2D", "none", [2.5, 29.25**0.5]),
        ("CEIL_2D", None, [3, 6]),
        ("MAN_2D", None, [4, 8]),
        ("MAX_2D", None, [2, 5]),
        ("ATT", None, [1, 2]),
    ],
)
def test_distances_are_rounded_as_the_type_says(write, kind, rounding, far):
    study = spanloc.read(write("x", tsplib(kind, "1 0 0\n2 1.5 2\n3 -3 4.5")), rounding=rounding)
    assert table(study)[0].tolist() == pytest.approx([0, *far])


def test_geographic_distances_are_those_published_for_burma(write):
    points = "1 16.47 96.10\n2 16.47 94.44\n3 20.09 92.54"
    costs = table(spanloc.read(write("x", tsplib("GEO", points))))
    assert costs.tolist() == [[0, 153, 510], [153, 0, 422], [510, 422, 0]]


@pytest.mark.parametrize(
    ("form", "numbers"),
    [
        ("UPPER_ROW", "1 2 3"),
        ("LOWER_ROW", "1 2 3"),
        ("LOWER_DIAG_ROW", "0 1 0 2 3 0"),
        ("UPPER_DIAG_ROW", "0 1 2 0 3 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 3 0"),
        ("FULL_MATRIX", "9999 1 2\n1 9999 3\n2 3 9999"),
    ],
)
def test_listed_distances(write, form, numbers):
    costs = table(spanloc.read(write("x", tsplib("EXPLICIT", numbers, form))))
    assert costs.tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]


def test_the_commands_take_what_the_file_states(command, write):
    assert (
        command("cover", write("a", FILES["scp"]))[1].splitlines()[1].startswith("cost of the new")
    )
    assert command("median", write("b", FILES["orlib"]))[0] == 0
    assert "read as lorena" in command("info", write("c", FILES["lorena"]))[1]
    status, _, err = command("median", write("d", FILES["tsplib"]))
    assert status == 2 and "(-p)" in err
    for idle in (["--rounding", "down"], ["--towards"], ["--directed"]):
        status, _, err = command("cover", write("a", FILES["scp"]), *idle)
        assert status == 2 and "does not apply" in err
