"""Tables of costs as charts, routers and GIS tools hold them."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from test_costs import matrix

from spanloc import InputError, Study

pytestmark = pytest.mark.filterwarnings("error::spanloc.InputWarning")

INF = np.inf
SYMMETRIC = [[0, 5, 7], [5, 0, 3], [7, 3, 0]]


@pytest.fixture(params=["file", "frame"])
def study(request, write):
    def study(text, demand=None, **options):
        text = text.replace(" ", "\n").replace("_", " ")
        given = write("c.csv", text) if request.param == "file" else pd.read_csv(io.StringIO(text))
        return Study.from_costs(given, demand, **options)

    return study


@pytest.mark.parametrize(
    "text",
    [
        "from,to,km A,B,5 A,C,7 B,C,3",
        "from,to,km 1,2,5 1,3,7 2,3,3",
        "from,to,km A,A,0 A,B,5 A,C,7 B,A,5 B,C,3 C,A,7 C,B,3",
        "from,to,km 1,2,5 1,3,7 2,1,5 2,3,3 3,1,7 3,2,3",
        "town,A,B,C A,0,5,7 B,,0,3 C,,,0",
        "town,A,B,C A,- B,5,- C,7,3,-",
        "town,A,B,C A,,5,7 B,5,,3 C,7,3,",
        "town,B,C A,5,7 B,,3",
    ],
)
def test_between_the_same_places_the_diagonal_is_0_and_a_triangle_holds_both_ways(study, text):
    found = study(text)
    order = [found.sites.index(place) for place in found.demands]
    assert np.array(matrix(found))[:, order].tolist() == SYMMETRIC


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        ("zone,1,2 1,,4 2,6,15 3,9,7", [[INF, 4], [6, 15], [9, 7]]),
        ("zone,1,2,3 1,2,4,5 2,,1,6 3,,,7", [[2, 4, 5], [INF, 1, 6], [INF, INF, 7]]),
        ("town,A,B,C A,0,5,7 B,inf,0,3 C,inf,inf,0", [[0, 5, 7], [INF, 0, 3], [INF, INF, 0]]),
    ],
)
def test_numbered_zones_are_not_numbered_sites_and_inf_is_not_missing(study, text, costs):
    assert matrix(study(text)) == costs


@pytest.mark.parametrize(
    ("text", "demand"),
    [
        ("zone,Clinic,Depot A,1,2 B,3,4 C,5,6", None),
        (",id,Clinic,Depot 0,A,1,2 1,B,3,4 2,C,5,6", None),
        ("id,name,Clinic,Depot 7,A,1,2 8,B,3,4 9,C,5,6", dict.fromkeys("ABC", 1)),
        ("zone,Clinic,Depot,Total A,1,2,3 B,3,4,7 C,5,6,11 Total,9,12,21", None),
        ("Clinic,Depot,zone,note 1,2,A,new 3,4,B, 5,6,C,old", None),
        ("site,A,B,C Clinic,1,3,5 Depot,2,4,6", None),
        ("name,A,B,C Clinic,1,3,5 Depot,2,4,6", dict.fromkeys("ABC", 1)),
        (
            ",tract,clinic,drive 0,A,Clinic,1 1,A,Depot,2 2,B,Clinic,3 3,B,Depot,4 "
            "4,C,Clinic,5 5,C,Depot,6",
            None,
        ),
        (
            "from,to,km Clinic,A,1 Depot,A,2 Clinic,B,3 Depot,B,4 Clinic,C,5 Depot,C,6",
            dict.fromkeys("ABC", 1),
        ),
    ],
)
def test_a_table_is_never_taken_for_another_layout(study, text, demand):
    found = study(text, demand)
    assert (found.demands, found.sites) == (("A", "B", "C"), ("Clinic", "Depot"))
    assert matrix(found) == [[1, 2], [3, 4], [5, 6]]


def test_pairs_under_unknown_names_are_refused(study):
    rows = " ".join(
        f"{2 * i + j},{101 + i},{j + 1},{7 * i + j}" for i in range(3) for j in range(2)
    )
    with pytest.raises(InputError, match=r"'farm', 'silo' seem to list pairs.*--v-column"):
        study(f",farm,silo,haul {rows}")


def test_weights_may_ride_in_the_costs(study):
    long = "zone,site,minutes,population A,S,1,30 A,T,2,30 B,S,3,70 B,T,4,"
    assert study(long).weights.tolist() == [30, 70]
    assert study("zone,S,population,T A,1,30,2 B,3,70,4").weights.tolist() == [30, 70]
    assert study(long, {"A": 1, "B": 2}).weights.tolist() == [1, 2]
    assert study(long, weight="none").weights.tolist() == [1, 1]
    with pytest.raises(InputError, match="population differs between the rows of one demand"):
        study(long + "71")


@pytest.mark.parametrize(
    ("value", "other", "is_a_cost"),
    [
        (999, 40, False),
        (99999.9, 40, False),
        (1e6, 40, False),
        (2147483647, 40, False),
        (999, 850, True),
        (1000, 4, True),
    ],
)
def test_a_value_that_plainly_stands_for_no_route_is_unreachable(study, value, other, is_a_cost):
    found = study(f"zone,S,T A,{value},2 B,3,{other}")
    assert matrix(found)[0][0] == (value if is_a_cost else INF)
    assert ("no route" in str(found)) != is_a_cost


def test_a_tiny_negative_cost_is_0_and_minus_one_is_refused(study):
    assert matrix(study("zone,S,T A,-0.1,200")) == [[0, 200]]
    with pytest.raises(InputError, match="site 'S' is -1"):
        study("zone,S,T A,-1,20000")


def test_arcgis_lines_go_by_their_names_and_not_by_its_own_numbers(study):
    rows = "Elm_-_East_-_S,1,1,3 Elm_-_East_-_T,1,2,4 Ash_-_T,2,2,2 Ash_-_S,2,1,1"
    text = f"Name,OriginID,DestinationID,Total-Minutes {rows}"
    homes = pd.DataFrame({"OBJECTID": [1, 2], "Name": ["Ash", "Elm - East"]})
    found = study(text, homes)
    assert (found.demands, found.sites) == (("Ash", "Elm - East"), ("S", "T"))
    assert matrix(found) == [[1, 2], [3, 4]]
    assert study(text, u="OriginID").demands == (1, 2)


TIMES = [[60, None], [0, 90]]
CELLS = [(i, j, x) for i, row in enumerate(TIMES) for j, x in enumerate(row)]
HOMES = pd.DataFrame({"id": ["Ash", "Elm"], "lon": [9.0, 9.1], "lat": 48.0})


def osrm(*moved, lons=(9.0, 9.1)):
    points = [{"location": [x, 48.0001], "distance": d} for x, d in zip(lons, moved or (11, 11))]
    return {"durations": TIMES, "sources": points, "destinations": points}


def element(x):
    return {"status": "ZERO_RESULTS"} if x is None else {"status": "OK", "duration": {"value": x}}


def route(i, j, x):
    found = {
        "condition": "ROUTE_NOT_FOUND" if x is None else "ROUTE_EXISTS",
        "duration": x and f"{x}s",
    }
    return {k: v for k, v in {"originIndex": i, "destinationIndex": j, **found}.items() if v}


@pytest.mark.parametrize(
    "reply",
    [
        osrm(),
        {"sources_to_targets": {"durations": TIMES}},
        {
            "sources_to_targets": [
                [{"from_index": i, "to_index": j, "time": x} for i, j, x in CELLS[k : k + 2]]
                for k in (2, 0)
            ]
        },
        {"rows": [{"elements": list(map(element, row))} for row in TIMES]},
        [route(*cell) for cell in reversed(CELLS)],
    ],
)
def test_a_routers_reply_reads_as_it_comes(write, reply):
    found = Study.from_costs(write("r.json", json.dumps(reply)), HOMES, HOMES)
    assert (found.demands, matrix(found)) == (("Ash", "Elm"), [[60, INF], [0, 90]])


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (osrm(lons=(9.1, 9.0)), r"row 0: it is 7,44\d m from point 0.*same order"),
        (osrm(11, 8000), "moved demand, row 1 by 8,000 m.*--max-snap"),
        (
            {"rows": [{"elements": [{"status": "NOT_FOUND"}]}]},
            "origin 0 and destination 0.*NOT_FOUND",
        ),
        ([route(*cell) for cell in CELLS[1:]], "3 elements for 2 origins"),
        ({"code": "TooBig", "message": "Too many"}, "it says 'Too many'"),
    ],
)
def test_a_reply_that_is_not_about_these_places_is_refused(write, reply, message):
    with pytest.raises(InputError, match=message):
        Study.from_costs(write("r.json", json.dumps(reply)), HOMES, HOMES)


TRIANGLE = "from,to,km A,B,5 A,C,9 A,D,12 B,C,4 B,D,7 C,D,3"
FOUR = [[0, 5, 9, 12], [5, 0, 4, 7], [9, 4, 0, 3], [12, 7, 3, 0]]


def square(found):
    return np.array(matrix(found))[:, [found.sites.index(x) for x in found.demands]].tolist()


def test_a_triangle_may_be_padded_or_list_a_few_pairs_twice(study):
    assert square(study("id,A,B,C,D A,0,0,0,0 B,5,0,0,0 C,9,4,0,0 D,12,7,3,0")) == FOUR
    assert square(study(f"{TRIANGLE} B,A,5")) == FOUR
    assert square(study(f"{TRIANGLE} D,A,inf")) == [*FOUR[:3], [INF, 7, 3, 0]]


def test_stand_ins_on_the_diagonal_or_of_two_sizes(study):
    assert square(study("id,A,B,C A,9999,5,7 B,5,9999,3 C,7,3,9999")) == SYMMETRIC
    assert matrix(study("id,A,B x,9999,5 y,4,99999")) == [[INF, 5], [4, INF]]


def test_small_numbers_are_the_same_places_if_the_costs_show_it(study):
    nearest = "1,2,10 1,3,25 2,1,10 2,3,15 3,2,15 3,1,25 4,3,30 4,5,35 5,4,35 5,3,65"
    assert not np.diagonal(square(study(f"InputID,TargetID,Distance {nearest}"))).any()
    band = " ".join(f"{i},{j},{i + j}" for i in range(1, 8) for j in (i + 1, i + 2))
    assert study(f"zone,site,minutes {band}").demands == tuple(range(1, 8))


@pytest.mark.parametrize(
    ("text", "sites"),
    [
        ("start.vid,end.vid,agg.cost 1,7,5 1,8,4 2,7,1 2,8,9", (7, 8)),
        ("name,zone.id,A,B Ash,1,50,40 Elm,2,10,190", ("A", "B")),
        ("OBJECTID,TAZ,A,B 1,11,500,400 2,12,100,1900", ("A", "B")),
        ("id,A,B,All x,5,7,6 y,1,3,2 All,3,5,4", ("A", "B")),
        ("id,Boise_ID,B x,5,7 y,1,3", ("Boise ID", "B")),
        ("Row_Labels,A,B 1,5,7 2,1,3", ("A", "B")),
        ("warehouse,c1,c2,c3 W1,5,4,9 W2,1,19,9", ("W1", "W2")),
        ("Facility\\Customer,c1,c2,c3 W1,5,4,9 W2,1,19,9", ("W1", "W2")),
        ("FacilityID,Name,IncidentID,Total.Minutes 2,a_-_Q,1,5 1,b_-_R,2,6", ("Q", "R")),
    ],
)
def test_only_sites_are_taken_for_sites(study, text, sites):
    found = study(text)
    assert (found.sites, "All" in found.demands) == (sites, False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",o,d,t 0,1,2,30 1,1,3,40 2,2,1,30 3,2,3,30 4,3,1,40 5,3,2,30", "seem to list pairs"),
        ("id,X,Y,A,B x,1.5,2.5,50,40 y,2.5,1.5,10,190", "'X' does not look like a site"),
        ("id,pop.65plus,A,B x,10,50,40 y,20,30,190", "does not look like a site"),
        ("site,c1,c2,capacity W1,5,4,9 W2,1,19,9", "'capacity' does not look like a site"),
        ("site,c1,c2 W1,5,4 W2,1,19 Demand,3,1", "'Demand' does not look like a place"),
        ("from,to,time,origin.pop x,A,5,1 x,B,4,1 y,A,1,9 y,B,9,9", "--weight-column"),
    ],
)
def test_what_may_be_no_cost_is_refused(study, text, message):
    with pytest.raises(InputError, match=message):
        study(text)


def test_a_header_that_is_one_short_is_not_taken_for_a_title(write):
    with pytest.raises(InputError, match="line 2: 4 cells under a header of 3"):
        Study.from_costs(write("c.csv", "A,B,C\nx,5.5,4.1,9.2\ny,1,19,9\nz,7,8,3\n"))


def test_row_numbers_do_not_beat_the_real_ids(write, tmp_path):
    costs = write("c.csv", "from,to,time\n1,A,5\n1,B,40\n2,A,10\n2,B,1\n")
    with pytest.raises(InputError, match="'OBJECTID', 'cell' could each be"):
        Study.from_costs(costs, write("d.csv", "OBJECTID,cell,population\n1,2,100\n2,1,1\n"))
    people = pd.DataFrame({"population": [100, 1]}, pd.RangeIndex(2, 0, -1, name="zone"))
    people.to_parquet(tmp_path / "d.parquet")
    assert Study.from_costs(costs, tmp_path / "d.parquet").demands == (2, 1)


def test_a_census_id_may_have_lost_its_zero(write):
    costs = write("c.csv", "from,to,time\n6075010100,A,5\n")
    assert Study.from_costs(costs, {"1400000US06075010100": 7}).weights.tolist() == [7]


def test_a_reply_means_what_it_says(write):
    def read(reply, demand=None):
        return Study.from_costs(write("r.json", json.dumps(reply)), demand)

    assert matrix(read({"durations": [[999, 300], [10, 320]]}))[0] == [999, 300]
    for lost in ({}, {"condition": 2}):
        assert matrix(read([{"duration": "5s"}, {"destinationIndex": 1, **lost}])) == [[5, INF]]
    moved = [{"lon": 13.4008, "lat": 52.5}, {"lon": 13.42, "lat": 52.5}]
    reply = {"sources": moved, "targets": moved, "sources_to_targets": {"durations": SYMMETRIC[:2]}}
    reply["targets"] = [*moved, moved[0]]
    homes = pd.DataFrame({"id": ["a", "b"], "x": [13.4, 13.42], "y": 52.5})
    assert read(reply, homes).demands == ("a", "b")
    with pytest.raises(InputError, match="in the same order"):
        read(reply, homes[::-1])


@pytest.mark.parametrize(("across", "demands"), [("store", ("a", "b")), ("origin", ("S", "T"))])
def test_rows_of_destinations_are_sites_only_beside_columns_of_origins(across, demands):
    pairs = {"DestinationName": [*"aabb"], across: [*"STST"], "km": [1.5, 2, 3, 4]}
    wide = pd.DataFrame(pairs).pivot(index="DestinationName", columns=across, values="km")
    assert Study.from_costs(wide).demands == demands
