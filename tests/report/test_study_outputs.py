"""The command, files, maps and sweeps, on studies and directed networks."""

import csv
import json

import numpy as np
import pytest

import spanloc
from spanloc import InputError, Network, Study
from spanloc.batch.instances import digest_of_subject

RING = [("a", "b", 1), ("b", "c", 2), ("c", "a", 6), ("b", "a", 1)]
ON_ROAD = ("road", "--demand", "homes.csv", "--walk", 0)
WITH_PLOTS = (*ON_ROAD, "--sites", "plots.csv")


@pytest.fixture(autouse=True)
def town(write, tmp_path, monkeypatch):
    """A straight road of length 100 along the equator, with homes at 10, 20 and 90."""
    monkeypatch.chdir(tmp_path)
    write("road/edges.csv", "u,v,length\nw,m,50\nm,e,50\n")
    write("road/nodes.csv", "id,lon,lat\nw,1,0\nm,1.005,0\ne,1.01,0\n")
    write(
        "homes.csv",
        "name,lon,lat,population\nAsh,1.001,0.0001,3\n=Elm,1.002,0.0001,1\nOak,1.009,0.0001,1\n",
    )
    write(
        "plots.csv",
        "name,lon,lat,Open,Price\nQuay,1.001,-0.0002,0,5\nHill,1.006,-0.0002,0,1\n"
        "Old,1.01,-0.0002,1,9\n",
    )
    write("od.csv", "origin,destination,cost\n1,1,4\n1,2,9\n2,2,3\n")
    write("ring.csv", "u,v,length\n" + "".join(f"{u},{v},{x}\n" for u, v, x in RING))


@pytest.fixture
def answer(command):
    def answer(*arguments):
        status, out, err = command(*arguments, "--json")
        assert status == 0, err
        return json.loads(out)

    return answer


def features(path, role):
    with open(path) as file:
        return [x for x in json.load(file)["features"] if x["properties"]["role"] == role]


def test_direction_reaches_the_solver(answer):
    assert answer("median", "ring.csv", "-p", 1, "--directed")["objective"] == 3
    assert answer("evaluate", "ring.csv", "--facilities", "c", "--directed")["total"] == 13
    turned = answer("evaluate", "ring.csv", "--facilities", "c", "--directed", "--towards")
    assert turned["total"] == 5


def test_results_come_under_the_users_ids(command):
    outs = ("--out", "plan.csv", "--out", "plan.geojson")
    status, out, _ = command("median", *WITH_PLOTS, "-p", 1, "--existing", "column:Open", *outs)
    assert status == 0 and "Quay" in out and "Old (existing)" in out and "places" in out
    with open("plan.csv") as file:
        rows = [(row["id"], row["facility"]) for row in csv.DictReader(file)]
    assert rows == [("Ash", "Quay"), ("'=Elm", "Quay"), ("Oak", "Old")]
    assert [x["geometry"]["coordinates"] for x in features("plan.geojson", "new")] == [
        [1.001, -0.0002]
    ]
    assert len(features("plan.geojson", "edge")) == 2
    assert features("plan.geojson", "demand")[2]["properties"]["id"] == "Oak"


def test_the_summary_is_printed_but_kept_out_of_json(command):
    summary = str(Study.on_network(spanloc.read("road"), "homes.csv", walk=0)).splitlines()[1]
    assert summary in command("median", *ON_ROAD, "-p", 1)[1]
    _, out, err = command("median", *ON_ROAD, "-p", 1, "--json")
    assert summary in err and json.loads(out)["objective"] == pytest.approx(90)


def test_existing_sites_add_up_from_columns_lists_and_tables(answer, write):
    write("clinics.csv", "name,lon,lat\nClinic,1.002,0\n")
    write("ids.csv", "id\nHill\n")
    lists = ("column:Open", "@clinics.csv", "@ids.csv")
    plan = answer("median", *WITH_PLOTS, "-p", 0, *(x for y in lists for x in ("--existing", y)))
    assert sorted(plan["existing"]) == ["Clinic", "Hill", "Old"]
    assert plan["objective"] == pytest.approx(40)
    assert answer("median", *WITH_PLOTS, "-p", 1)["existing"] == []


def test_candidates_and_costs_go_by_site(answer):
    assert answer("median", *WITH_PLOTS, "-p", 1, "--candidates", "Hill,Old")["facilities"] == [
        "Hill"
    ]
    assert answer("fixed-charge", *WITH_PLOTS, "--cost", "Price")["objective"] == pytest.approx(34)


@pytest.mark.parametrize(
    ("inputs", "question"),
    [
        (ON_ROAD, ["median"]),
        (ON_ROAD, ["center", "--absolute", "--weighted"]),
        (WITH_PLOTS, ["median"]),
        (("--costs", "od.csv"), ["median"]),
        (("--demand", "homes.csv"), ["median"]),
    ],
)
def test_a_stored_plan_reads_back(answer, inputs, question):
    plan = answer(*question, *inputs, "-p", 1, "--out", "plan.json")
    again = answer("evaluate", *inputs, "--facilities", "@plan.json")
    assert again["facilities"] == plan["facilities"]
    measure = "total" if question == ["median"] else "radius"
    assert again[measure] == pytest.approx(plan["objective"])


@pytest.mark.parametrize("name", ["homes.csv", "plots.csv", "ids.csv", "road/edges.csv"])
def test_no_input_is_overwritten(command, write, name):
    write("ids.csv", "Hill\n")
    err = command("median", *WITH_PLOTS, "-p", 1, "--candidates", "@ids.csv", "--out", name)[2]
    assert "never overwritten" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "NETWORK"),
        ("--sites plots.csv", "NETWORK"),
        ("road --costs od.csv", "not both"),
        ("--costs od.csv --towards", "--towards does not apply"),
        ("--costs od.csv --undirected", "--undirected does not apply"),
        ("--costs od.csv --weight-column x", "no 'x' column"),
        ("--costs od.csv --plot map.png", "needs positions"),
        ("--costs od.csv --out plan.geojson", "needs coordinates"),
        ("--demand homes.csv --walk 0", "--walk does not apply"),
        ("--demand homes.csv --length-column x", "--length-column does not apply"),
        ("road --max-snap 5", "--max-snap does not apply"),
        ("road --towards", "undirected"),
        ("road --gap 5", "share"),
        ("road --gap x%", "--gap"),
    ],
)
def test_mistakes_are_one_line(command, arguments, message):
    status, out, err = command("median", *arguments.split(), "-p", 1)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


def test_column_options_reach_the_file_that_they_can_mean(answer, write):
    write("town.csv", "u,v,km\nw,e,7\n")
    write("folk.csv", "Code;node;Folk\nx;w;1,500\ny;e;2,000\n")
    write("pairs.csv", "A,B,T\nx,s,4\ny,s,1\n")
    columns = ("--demand", "folk.csv", "--id-column", "Code", "--weight-column", "Folk")
    common = ("-p", 1, *columns, "--decimal", ",")
    assert answer("median", "town.csv", "--length-column", "km", *common)["objective"] == 10.5
    ends = ("--u-column", "A", "--v-column", "B", "--length-column", "T")
    assert answer("median", "--costs", "pairs.csv", *ends, *common)["objective"] == 8


def test_crs_is_for_the_places_if_the_network_has_its_own(answer, write):
    write("metres.csv", "name,x,y\nAsh,111430.81,5\n")  # 1.001 degrees east
    inputs = ("road", "--demand", "metres.csv", "--walk", 0, "--crs", "EPSG:3857")
    assert answer("evaluate", *inputs, "--facilities", "w")["total"] == pytest.approx(10, abs=0.01)


def test_info_shows_what_suits_each_kind(answer):
    facts = answer("info", "ring.csv", "--directed")
    assert (facts["arcs"], facts["one_way_share"], facts["strong_components"]) == (4, 2 / 3, 1)
    facts = answer("info", "--costs", "od.csv")
    assert (facts["demands"], facts["sites"], facts["unreachable_pairs"]) == (2, 2, 1)
    facts = answer("info", *WITH_PLOTS)
    assert (facts["vertices"], facts["demands"], facts["sites"], facts["shape"]) == (
        3,
        3,
        3,
        "tree",
    )


def drawn(figure):
    """The lines of a map, and the positions of its new facilities."""
    lines, *points = figure.axes[0].collections
    stars = [x for x in points if x.get_zorder() == 4 and len(x.get_offsets())]
    return lines.get_segments(), stars[0].get_offsets().tolist()


def test_a_map_has_facilities_at_their_own_positions():
    on_road = Study.on_network(spanloc.read("road"), "homes.csv", "plots.csv", walk=0)
    for study, count in ((on_road, 2), (Study.from_points("homes.csv", "plots.csv"), 3)):
        lines, stars = drawn(spanloc.plot(study, spanloc.p_median(study, 1)))
        assert (len(lines), stars) == (count, [[1.001, -0.0002]])
    with pytest.raises(InputError, match="needs positions"):
        spanloc.plot(Study.from_costs([[1.0]]))


def test_places_that_name_vertices_are_drawn_on_a_schematic(write):
    rows = "".join(f"home{i},{i}\n" for i in range(12))
    net = Network.from_edges([(i, i + 1, 1) for i in range(11)])
    file = write("named.csv", f"name,node\n{rows}")
    study = Study.on_network(net, file, file)
    lines, stars = drawn(spanloc.plot(study, spanloc.p_median(study, 10)))
    assert len(stars) == 10 and all(x in np.concatenate(lines).tolist() for x in stars)


def test_a_two_way_street_is_drawn_and_written_once(command, write):
    net = Network.from_edges(RING, directed=True)
    assert len(drawn(spanloc.plot(net, spanloc.p_median(net, 1)))[0]) == 3
    write("nodes.csv", "id,lon,lat\na,1,0\nb,1,1\nc,2,1\n")
    command(
        "median", "ring.csv", "--nodes", "nodes.csv", "--directed", "-p", 1, "--out", "p.geojson"
    )
    assert [x["properties"]["oneway"] for x in features("p.geojson", "edge")] == [False, True, True]


def test_a_sweep_tells_studies_and_directions_apart():
    costs = [[4.0, 9.0], [8.0, 3.0]]
    road = spanloc.read("road")
    instances = [
        Study.from_costs(costs, [3, 1]),
        Study.from_costs(costs, [3, 5]),
        Study.from_costs([[4.0, 9.0], [8.0, 2.0]], [3, 5]),
        Study.on_network(road, "homes.csv", walk=0),
        Study.on_network(road, "homes.csv", walk=1),
        Network.from_edges(RING[:3]),
        Network.from_edges(RING[:3], directed=True),
    ]
    assert len({digest_of_subject(x) for x in instances}) == len(instances)
    assert digest_of_subject(Study.from_costs(costs, [3, 1])) == digest_of_subject(instances[0])
    named = dict(enumerate(instances))
    rows = spanloc.sweep(named, "median", 1, "rows.csv", n_jobs=1)
    plans = spanloc.solve_many(instances, spanloc.p_median, p=1, n_jobs=1)
    assert [row["objective"] for row in rows] == [plan.objective for plan in plans]
    assert [row["objective"] for row in rows[:3]] == [20, 42, 37]
    assert spanloc.sweep(named, "median", 1, "rows.csv", n_jobs=1) == rows


def test_a_sweep_records_only_options_that_change_the_question(command):
    def options(**given):
        return spanloc.sweep("road", "median", 1, n_jobs=1, **given)[0]["options"]

    assert options(gap=0, profile="drive", directed=None) is None
    assert json.loads(options(gap=0.01, directed=False)) == {"directed": False, "gap": 0.01}
    words = "road --problem median -p 0 --gap 1% --existing w --existing e --jobs 1 --out r.csv"
    assert command("sweep", *words.split())[0] == 0
    [row] = spanloc.read_results("r.csv")
    assert (row["objective"], json.loads(row["options"])["gap"]) == (50, 0.01)
