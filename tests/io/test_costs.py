"""Tables of costs are read as the user means them, or refused with the row and the cause."""

import json
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import spanloc
from spanloc import InputError, InputWarning, Network, Study

INF = np.inf
COSTS = [[20, 4.5], [0, INF], [9, 7]]
PAIRS = [("A", "S", 20), ("A", "T", 4.5), ("B", "S", 0), ("C", "S", 9), ("C", "T", 7)]
WIDE = "zone,S,T\nA,20,4.5\nB,0,\nC,9,7\n"


def long(header="from_id,to_id,travel_time", pairs=PAIRS):
    return header + "\n" + "".join(f"{u},{v},{x}\n" for u, v, x in pairs)


def matrix(study):
    table = study._data.ways
    if table.is_dense:
        return table.cost.reshape(-1, table.sites).tolist()
    cells = np.full((len(study.demands), table.sites), INF)
    cells[np.repeat(np.arange(len(cells)), np.diff(table.first)), table.site] = table.cost
    return cells.tolist()


def assert_is_the_sample(study):
    assert (study.demands, study.sites, matrix(study)) == (("A", "B", "C"), ("S", "T"), COSTS)


@pytest.mark.parametrize(
    "given",
    [
        COSTS,
        [[20, 4.5], [0, None], [9, 7]],
        np.array([[20, 4.5], [0, np.nan], [9, 7]], np.float32, order="F"),
        np.ma.masked_equal([[20, 4.5], [0, -1], [9, 7]], -1),
        sparse.csr_array(([20, 4.5, 0, 9, 7], ([0, 0, 1, 2, 2], [0, 1, 0, 0, 1]))),
        pd.DataFrame(COSTS),
    ],
)
def test_arrays(given):
    study = Study.from_costs(given, [1, 2, 3])
    assert (study.demands, study.sites, matrix(study)) == ((0, 1, 2), (0, 1), COSTS)


def test_the_study_has_its_own_copy_and_makes_only_one():
    given = np.ones((4000, 500))
    given[0, 0] = np.nan
    tracemalloc.start()
    study = Study.from_costs(given)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    given[0, 1] = 5
    assert np.isnan(given[0, 0]) and study._data.ways.cost[:2].tolist() == [INF, 1]
    assert peak < 1.25 * given.nbytes


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        WIDE.replace("zone", ""),
        "Minutes by car\n\n" + WIDE.replace("B,0,", "B,0,NA"),
        WIDE.replace(",", ";").replace(".", ","),
        long(),
        long(pairs=[*PAIRS, ("B", "T", ""), PAIRS[0]]),
        long().replace(",", ";").replace(".", ","),
        "Minutes by car\n" + long("OriginID,DestinationID,Total_TravelTime"),
        long("InputID,TargetID,Distance"),
        long("origin_id,destination_id,total_cost,entry_cost"),
        long("demand,site,cost"),
    ],
)
def test_text_files(write, text):
    assert_is_the_sample(Study.from_costs(write("c.csv", text)))


def test_frames_workbooks_and_layers(tmp_path, write):
    pairs = pd.DataFrame(PAIRS, columns=["from_id", "to_id", "travel_time"])
    wide = pairs.pivot(index="from_id", columns="to_id", values="travel_time")
    pairs.to_excel(tmp_path / "long.xlsx", index=False)
    wide.to_excel(tmp_path / "wide.xlsx")
    pytest.importorskip("pyogrio.raw").write(
        str(tmp_path / "c.gpkg"), None, [pairs[x].to_numpy() for x in pairs], list(pairs)
    )
    features = [{"type": "Feature", "properties": row} for row in pairs.to_dict("records")]
    layer = write("c.geojson", json.dumps({"features": features}))
    files = [layer, *(tmp_path / name for name in ("long.xlsx", "wide.xlsx", "c.gpkg"))]
    for given in [pairs, wide, wide.reset_index(), wide.stack().rename("cost"), *files]:
        assert_is_the_sample(Study.from_costs(given))


def test_osrm(write):
    file = write("t.json", json.dumps({"durations": [[0, None]], "distances": [[1, 2]]}))
    with pytest.raises(InputError, match=r"'durations', 'distances'.*--length-column"):
        Study.from_costs(file)
    assert matrix(Study.from_costs(file, length="durations")) == [[0, INF]]


def test_naming_the_destination_as_the_demand_turns_the_table(write):
    study = Study.from_costs(write("c.csv", long()), u="to_id")
    assert matrix(study) == np.transpose(COSTS).tolist()
    assert "demand is the column 'to_id', sites are 'from_id'" in str(study)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (long(pairs=[*PAIRS, ("B", "T", -1)]), "line 7.*'B'.*'T'.*negative"),
        (long(pairs=[*PAIRS, ("B", "T", 1e-70)]), r"line 7.*between 1e-60 and 1e\+60"),
        (long(pairs=[*PAIRS, ("A", "T", 5)]), "line 7.*twice: 5.0 here, and 4.5 at line 3"),
        (long(pairs=[*PAIRS, ("", "T", 5)]), "line 7: from_id is empty"),
        (long("OriginID,DestinationID,Total_Time,Total_Length"), "could each.*--length-column"),
        ("house,surgery,minutes\n1,1,5\n2,1,6\n", "--u-column"),
        ("zone,surgery,minutes\n1,1,5\n2,1,6\n", "'minutes' does not look like a site"),
        ("zone,S,lat\nA,1,5\n", "'lat' does not look like a site"),
        ("S,T\n1,2\n3,4\n", "'S' could hold ids or costs"),
        ("Z1,1,2\nZ2,3,4\n", "add a header"),
        (WIDE + "A,1,2\n", "line 5: zone 'A' is listed twice, first on line 2"),
        (WIDE + "D,1\n", "line 5: 2 cells under a header of 3"),
        (WIDE + "D,1,-2\n", "line 5: the cost for site 'T' is -2"),
        (WIDE + "D,1,far\n", "line 5.*'far', not a number"),
        (WIDE.replace("T", "S"), "column 3: id 'S' is listed twice"),
    ],
)
def test_bad_files(write, text, message):
    with pytest.raises(InputError, match=message):
        Study.from_costs(write("c.csv", text))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 2], [3, -INF]],), "row 1: the cost for site 1 is -inf"),
        (([[1, 2], [3]],), "row 1: it has 1 costs"),
        (([1, 2],), "shape"),
        ((sparse.coo_array(([1, 2], ([0, 0], [1, 1]))),), "row 0.*listed twice"),
        ((COSTS, [1, 2]), "2 weights, for costs of 3"),
        ((COSTS, [1, -2, 1]), "weight of demand 1 is -2"),
        ((COSTS, {1: 1, "1": 2}), "listed twice"),
        ((COSTS, {1: 1, 2: 1, 3: 1}), "id 3 matches no demand"),
        ((COSTS, None, [5]), "id 5 matches no site"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        Study.from_costs(*arguments)


@pytest.mark.parametrize("text", [WIDE, long()])
def test_demand_and_sites_keep_their_own_order_and_columns(write, text):
    demand = write("d.csv", "zone,population\nC,3\nA,1\nD,0\n")
    sites = write("s.csv", "id,name,lon,lat,rent\n1,T,8,50,70\n2,S,9,51,60\n")
    with pytest.warns(InputWarning) as caught:
        study = Study.from_costs(write("c.csv", text), demand, sites)
    assert [str(x.message)[-3:] for x in caught] == ["'D'", "'B'"]
    assert (study.demands, study.weights.tolist()) == (("C", "A", "D"), [3, 1, 0])
    assert (study.sites, matrix(study)) == (("T", "S"), [[7, 9], [4.5, 20], [INF, INF]])
    assert study._data.site_column("rent") == [70, 60] and len(study._data.files) == 3


def test_ids_match_as_they_are_meant(write):
    file = write("c.csv", "id,S\n7,1\n060750101.00,2\n")
    study = Study.from_costs(file, {"060750101.00": 5, 7.0: 6})
    assert (study.demands, matrix(study)) == (("060750101.00", 7), [[2], [1]])
    with pytest.raises(InputError, match=r"d.csv, line 3: id 60750101 .*has '060750101.00'"):
        Study.from_costs(file, write("d.csv", "id,weight\n7,1\n60750101,1\n"))
    with pytest.raises(InputError, match="--id-column"):
        Study.from_costs(file, write("d.csv", "weight\n1\n1\n"))


def test_costs_without_ids_take_them_in_order():
    demand = pd.Series([1, 2, 3], ["A", "B", "C"])
    assert_is_the_sample(Study.from_costs(COSTS, demand, ["S", "T"]))


def test_a_cost_is_never_shortened_and_zone_1_is_not_site_1(write):
    pairs = [(1, 1, 50), (1, 2, 1), (2, 1, 1), (2, 2, 60)]
    plan = spanloc.p_median(Study.from_costs(write("c.csv", long(pairs=pairs))), 1)
    assert (list(plan.facilities), plan.objective) == ([1], 51)


@pytest.mark.parametrize("size", [2, 100])
def test_edges_that_look_like_costs_are_refused(write, size):
    pairs = [(i, j, 1.5) for i in range(size) for j in range(size)]
    file = write("e.csv", long("u,v,length", pairs))
    with pytest.raises(InputError, match="--costs"):
        spanloc.read(file)
    with pytest.raises(InputError, match="--costs"):
        Network.from_frame(pd.read_csv(file))
    assert len(spanloc.read(file, directed=False).labels) == size


def test_a_street_with_a_loop_is_not_reported(write):
    edges = [(i, i + 1, 1) for i in range(5)] + [(3, 3, 2)]
    with warnings.catch_warnings(action="error"):
        assert len(spanloc.read(write("e.csv", long("u,v,length", edges))).labels) == 6


@pytest.mark.parametrize("slip", ["t", "T.", "\uff34"])
def test_a_site_that_is_spelt_in_two_ways_is_refused(write, slip):
    with pytest.raises(InputError, match=r"line 7: .* may be one place"):
        Study.from_costs(write("c.csv", long(pairs=[*PAIRS, ("B", slip, 1)])))
