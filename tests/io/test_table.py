"""Every way into a Table gives the same network and the same places."""

import gzip
import io
import json
from itertools import pairwise

import geopandas
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import spanloc
from spanloc import InputError, Network, Study
from spanloc.io import delimited, scanner
from spanloc.io.margins import from_rows
from spanloc.model.network import context_of

pytestmark = pytest.mark.filterwarnings("error::spanloc.InputWarning")

CELLS = st.one_of(
    st.integers(-5, 10**16).map(str),
    st.floats(0, 1e6).map(lambda x: f"{x:.4f}"),
    st.floats(allow_nan=False).map(repr),
    st.sampled_from(
        ["007", "+7", "-0", "0", "0.50", "1.", ".5", "1.2.3", "-", "", " 7", "é", "1e3"]
    ),
)


def outcome(read):
    try:
        return repr(read())
    except InputError as error:
        return str(error)


@pytest.mark.uncompiled
@settings(max_examples=300)
@given(st.lists(st.tuples(CELLS, CELLS, CELLS), min_size=1, max_size=3), st.sampled_from(",;"))
def test_the_scanner_reads_what_the_csv_module_does(rows, separator):
    text = "\n".join(map(separator.join, [("u", "v", "length"), *rows]))
    plain = from_rows("e", delimited.split_rows("e", text, separator), {"u": None}, separator)
    if (quick := delimited._scanned("e", text, separator, {"u": None}, None)) is None:
        assert any(row[0] in ("", " 7") for row in rows)
        return
    for read in (
        lambda table: table.numbered(0, 1),
        lambda table: table.numbers(2).tolist(),
        lambda table: table.further([2]),
    ):
        assert outcome(lambda: read(quick)) == outcome(lambda: read(plain))  # noqa: B023


@pytest.mark.uncompiled
@pytest.mark.parametrize("body", ["1,2\n", "1,2,3,4\n", '1,"2",3\n', "1,2,3\n\n4,5,6\n", ",,\n"])
def test_the_scanner_leaves_irregular_rows_to_the_csv_module(body):
    assert scanner.scan(body.encode(), ",", 3) is None


def test_a_large_file_names_its_bad_line(write):
    rows = "".join(f"{i},{i + 1},1.5\n" for i in range(delimited.LARGE // 10))
    with pytest.raises(InputError, match=f"line {delimited.LARGE // 10 + 2}: length is -2"):
        spanloc.read(write("e.csv", f"u,v,length\n{rows}0,2,-2\n"))


@pytest.fixture(params=["csv", "gz", "xlsx", "parquet", "frame"])
def saved(request, tmp_path):
    def saved(text):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.{request.param}"
        frame = pd.read_csv(io.StringIO(text))
        if request.param == "frame":
            return frame
        if request.param in ("csv", "gz"):
            path.write_bytes((gzip.compress if request.param == "gz" else bytes)(text.encode()))
        else:
            {"xlsx": frame.to_excel, "parquet": frame.to_parquet}[request.param](path, index=False)
        return path

    return saved


def test_a_network_reads_alike_from_every_container(saved):
    edges = saved("from,to,length,oneway\n,,m,\n1,2,4.5,no\n2,3,6,yes\nTotal,,10.5,\n")
    net = spanloc.read(edges, saved("node,POP2020,area\n1,5,0.1\n3,9,0.2\nTotal,14,0.3\n"))
    assert (net.edges, net.lengths.tolist()) == (((1, 2), (2, 1), (2, 3)), [4.5, 4.5, 6])
    assert net.weights.tolist() == [5, 0, 9]


def test_places_and_costs_read_alike_from_every_container(saved):
    homes = saved('id,WKT,n_patients\nAsh,POINT (0 300),2\nElm,"POINT (400 0)",3\n')
    study = Study.from_points(homes)
    assert spanloc.p_median(study, 1).objective == 1000
    costs = saved("from_id,to_id,travel_time\nAsh,S,4\nAsh,T,\nElm,S,7\nElm,T,1\n")
    assert spanloc.p_median(Study.from_costs(costs, homes), 1).objective == 29


def test_geoparquet_and_wkt_are_layers_of_lines(tmp_path, write):
    lines = shapely.linestrings(
        [[(5e5, 5e6), (500_300, 5e6)], [(500_300, 5e6), (500_300, 5_000_400)]]
    )
    geopandas.GeoDataFrame(geometry=lines, crs=25832).to_parquet(tmp_path / "roads.parquet")
    text = write("roads.csv", "geom\n" + "".join(f'"SRID=25832;{line}"\n' for line in lines))
    for file in tmp_path / "roads.parquet", text:
        net = spanloc.read(file)
        assert (net.lengths.tolist(), context_of(net).unit) == ([300, 400], "m")
    with pytest.raises(InputError, match=r"line 3: WKT is 'POINT \(1\)', which is not WKT"):
        Study.from_points(write("homes.csv", "WKT\nPOINT (1 2)\nPOINT (1)\n"))


@pytest.mark.parametrize(
    ("content", "message"),
    [(gzip.compress(b"u,v,length\n1,2,3\n")[:-6], "cut off"), (gzip.compress(b"u" * 10**7), "200")],
    ids=["cut", "huge"],
)
def test_a_bad_gzipped_file_is_refused(write, content, message):
    with pytest.raises(InputError, match=rf"e\.csv\.gz: .*{message}"):
        spanloc.read(write("e.csv.gz", content))


@pytest.mark.parametrize(
    "name", ["POP2020", "TotalPop", "n_patients", "Einwohner", "B01003_001E", "no. of students"]
)
def test_a_column_that_plainly_counts_people_is_the_weight(name):
    homes = pd.DataFrame({"x": [0, 9], "y": 0, "area": 1.5, "pop_density": 7, name: [2, 3]})
    assert Study.from_points(homes).weights.tolist() == [2, 3]


@pytest.mark.parametrize("columns", [["sales"], ["POP2010", "POP2020"], ["B19013_001E"]])
def test_other_numbers_leave_the_weight_in_doubt(columns):
    homes = pd.DataFrame({"x": [0, 9], "y": 0, **dict.fromkeys(columns, (2, 3))})
    with pytest.raises(InputError, match=f"'{columns[0]}'.*--weight-column"):
        Study.from_points(homes)
    assert Study.from_points(homes, weight="none").weights.tolist() == [1, 1]
    assert Study.from_points(homes, weight=columns[0]).weights.tolist() == [2, 3]


def test_numbers_with_another_role_are_no_weights():
    others = {"OBJECTID": [1, 2], "zone_id": [4, 5], "zip": 10115, "elevation": 30, "capacity": 9}
    homes = pd.DataFrame({"x": [0, 9], "y": 0, **others})
    assert Study.from_points(homes).weights.tolist() == [1, 1]


def test_the_census_download_reads_as_it_comes(write):
    tracts = write(
        "tracts.csv",
        '"GEO_ID","NAME","B01003_001E","B01003_001M","INTPTLAT20","INTPTLON20",\n'
        '"Geography","Geographic Area Name","Estimate!!Total","Margin of Error!!Total","","",\n'
        '"1400000US08999000100","Tract 1","943","182","+39.2","-086.3",\n'
        '"1400000US08999000201","Tract 2.01","3018","420","+39.3","-086.3",\n',
    )
    assert spanloc.p_median(Study.from_points(tracts), 1).objective == pytest.approx(
        943 * 11_119.5, 1e-4
    )
    costs = write("od.csv", "origin,destination,minutes\n08999000201,S,2\n08999000100,S,1\n")
    assert spanloc.p_median(Study.from_costs(costs, tracts), 1).objective == 943 + 2 * 3018


def test_small_coordinates_with_decimals_must_say_if_they_are_degrees():
    homes = pd.DataFrame({"x": [9.12, 9.15], "y": [48.03, 48.07]})
    with pytest.raises(InputError, match=r"may be degrees.*--crs"):
        Study.from_points(homes)
    plain, degrees = (Study.from_points(homes, crs=crs) for crs in ("none", "EPSG:4326"))
    assert spanloc.p_median(plain, 1).objective == pytest.approx(0.05)
    assert spanloc.p_median(degrees, 1).objective == pytest.approx(4975, 1e-3)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_written_plan_reads_back_whatever_its_ids_start_with(tmp_path, suffix):
    labels = ["-1", "=x", "+44", "'t Hof", "@home", "'=y"]
    weights = dict(zip(labels, range(1, 7)))
    net = Network.from_edges([(a, b, 2) for a, b in pairwise(labels)], weights)
    spanloc.write(net, plan := spanloc.p_median(net, 1), out := tmp_path / f"plan.{suffix}")
    study = (
        Study.on_network(net, out)
        if suffix == "csv"
        else Study.from_costs(pd.DataFrame({"S": plan.distances}, labels), out)
    )
    assert list(study.demands) == labels and spanloc.p_median(study, 1).objective == plan.objective


def test_an_existing_column_counts_unless_told(write, command):
    def existing(*words):
        return json.loads(command("median", *words, "-p", 1, "--json")[1])["existing"]

    town = write("town/edges.csv", "u,v,length\na,b,1\nb,c,1\nc,d,1\n").parent
    write("town/nodes.csv", "id,weight,Existing\na,1,yes\nb,1,no\nc,1,\nd,1,0\n")
    costs = write("od.csv", "zone,site,minutes,existing\nZ,a,4,1\nZ,b,2,0\n")
    points = write("homes.csv", "id,x,y,existing\na,0,0,x\nb,500,0,\n")
    for words in [town], ["--costs", costs], ["--demand", points]:
        assert (existing(*words), existing(*words, "--existing", "none")) == (["a"], [])
    assert existing(town, "--existing", "d") == ["a", "d"]
    net = spanloc.read(town)
    assert next(iter(spanloc.solve_many([net], spanloc.p_median, p=1))).existing == ("a",)
    assert spanloc.what_if(net, spanloc.p_median, p=1)["a"].existing == ()
    rows = [spanloc.sweep(town, "median", 1, existing=x, n_jobs=1)[0] for x in (None, "none")]
    assert [row["objective"] for row in rows] == [2, 4]
    write("town/nodes.csv", "id,weight,existing\na,1,planned\n")
    assert "--existing none" in command("median", town, "-p", 1)[2]


def test_a_center_of_places_with_unequal_weights_must_be_told():
    costs = [[1, 5], [4, 2]]
    with pytest.raises(InputError, match="weighted=False"):
        spanloc.p_center(Study.from_costs(costs, [3, 1]), 1)
    assert spanloc.p_center(Study.from_costs(costs, [2, 2]), 1).objective == 8
    assert spanloc.p_center(Network.from_edges([(0, 1, 4)], {0: 3, 1: 2}), 1).objective == 8
