"""What people and spreadsheets ordinarily do to a table, in each of the readers of tables."""

import io

import pytest

import spanloc
from spanloc import InputError, InputWarning, Study
from spanloc.model.network import context_of
from spanloc.model.study import study_of

pytestmark = pytest.mark.filterwarnings("error::spanloc.InputWarning")

EDGES = "u,v,length\n1,2,4\n2,3,6\n"


@pytest.fixture
def write(tmp_path):
    def write(text):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(text)
        return path

    return write


@pytest.fixture(params=["csv", "xlsx", "frame"])
def table(request, write):
    def table(text):
        if request.param == "frame":
            return pytest.importorskip("pandas").read_csv(io.StringIO(text))
        path = write(text)
        if request.param == "xlsx":
            book, path = pytest.importorskip("openpyxl").Workbook(), path.with_suffix(".xlsx")
            for line in text.splitlines():
                book.active.append(line.split(","))
            book.save(path)
        return path

    return table


def left_out(notes):
    return sum("is left out" in note for note in notes)


def test_gmns_names_count_only_where_no_usual_one_does(write):
    links = write("link_id,from_node_id,to_node_id,directed,length\n9,1,2,0,4\n")
    net = spanloc.read(links, write("node_id,long,lat,population\n1,9,48,5\n2,9.1,48,7\n"))
    assert net.labels == (1, 2) and context_of(net).xy.tolist() == [[9, 48], [9.1, 48]]
    both = write("from,to,from_node_id,to_node_id,length\na,b,1,2,4\n")
    assert spanloc.read(both).labels == ("a", "b")


@pytest.mark.parametrize(
    "rows, labels",
    [
        ("1,2.0,1\n2,3.0,1", (1, 2, 3)),
        ("a,2.0,1\n2,b,1", ("a", "2", "b")),
        ("1,060750101.00,1", ("1", "060750101.00")),
        ("1,2.0,1\n2.0,2.1,1", ("1", "2.0", "2.1")),
        ("1.0,2.0,1", ("1.0", "2.0")),
    ],
)
def test_whole_ids_written_both_ways_are_one(write, rows, labels):
    assert spanloc.read(write(f"u,v,length\n{rows}\n")).labels == labels


def test_ids_match_across_tables_however_they_are_written(write, table):
    demand = "id,weight\n1.0,5\n2.0,1\n3.0,9\n"
    net = spanloc.read(write(EDGES), write(demand))
    assert list(net.weights) == [5, 1, 9]
    assert spanloc.read_sites(net, write("id\n3.0\n")) == [3]
    assert list(study_of(Study.on_network(net, demand=table(demand))).weights) == [5, 1, 9]
    costs = table("from,to,cost\n1,7,1\n2,7.0,2\n3,7,3\n")
    assert list(study_of(Study.from_costs(costs, demand=table(demand))).sites.ids) == [7]


@pytest.mark.parametrize(
    "text, weights",
    [
        ('id,weight\n1,"12,400"\n2,980\n3,0\n', [12400, 980, 0]),
        ("id;weight\n1;12.400\n2;980\n3;0\n", [12400, 980, 0]),
        ('id,population\n1,"12,401"\n2,"1,234"\n3,0\n', [12401, 1234, 0]),
        ("id,weight\n1,12.400\n2,980\n3,0\n", [12.4, 980, 0]),
    ],
)
def test_thousands_marks(write, text, weights):
    assert list(spanloc.read(write(EDGES), write(text)).weights) == weights


def test_units_and_totals_of_edges_and_nodes_are_left_out_with_a_note(write):
    edges = write("from,to,length\n,,m\nA,B,4\nB,C,6\nTotal,,10\n")
    net = spanloc.read(edges, write("id,weight\n-,kW\nTotal,15\nA,5\nB,1\nC,9\n"))
    assert net.labels == ("A", "B", "C") and list(net.weights) == [5, 1, 9]
    assert left_out(context_of(net).notes) == 4
    with pytest.warns(InputWarning, match="line 3: a row of totals"):
        assert spanloc.read_sites(net, write("id,beds\nA,3\nTotal,3\n")) == ["A"]


def test_a_unit_in_place_of_an_edges_length_is_an_error(write):
    with pytest.raises(InputError, match="line 2"):
        spanloc.read(write("u,v,length\na,b,m\nb,c,1\n"))


@pytest.mark.parametrize(
    "costs",
    [
        "from,to,cost\n,,min\na,S,1\nb,S,2\nTotal,,3\n",
        "id,S1,S2\n,min,min\na,1,4\nb,2,5\nTotal,3,9\n",
    ],
)
def test_units_and_totals_of_costs_and_places(table, costs):
    demand = table("id,weight\n,people\na,5\nb,1\nTotal,6\n")
    study = study_of(Study.from_costs(table(costs), demand=demand))
    assert list(study.demand.ids) == ["a", "b"] and list(study.weights) == [5, 1]
    assert left_out(study.notes) == 4


def test_a_vertex_or_a_place_called_total_stays(write, table):
    demand = "id,weight\nA,5\nB,1\nTotal,6\n"
    net = spanloc.read(write("u,v,length\nA,B,4\nTotal,B,4\n"), write(demand))
    assert list(net.weights) == [5, 1, 6]
    assert sum(study_of(Study.on_network(net, demand=table(demand))).weights) == 12
    stations = table("name,x,y,weight\nEsso,1,1,5\nShell,2,5,1\nTotal,7,3,6\n")
    assert sum(study_of(Study.from_points(stations)).weights) == 12


def test_ids_that_disagree_with_positions_are_refused(write):
    pytest.importorskip("networkx")
    nodes = "".join(f'node [ id {i} label "{i}" x {100 * i} y 0 ] ' for i in (1, 2, 3))
    edges = "".join(f"edge [ source {u} target {v} length 1 ] " for u, v in [(1, 2), (2, 3)])
    town = write(f"graph [ {nodes}{edges}]")
    spanloc.read(town, write("id,x,y,weight\n1,110,5,1\n2,200,0,1\n"), format="gml")
    with pytest.raises(InputError, match="--demand"):
        spanloc.read(town, write("id,x,y,weight\n1,300,0,1\n2,100,0,1\n"), format="gml")


def test_a_length_in_metres_comes_before_a_bare_one_and_another_unit_is_a_doubt(write):
    ways = write("source,target,length,length_m\n1,2,0.02,1116\n")
    assert [spanloc.read(ways, length=x).lengths[0] for x in (None, "length")] == [1116, 0.02]
    with pytest.raises(InputError, match=r"'length', 'length_km' could each be.*--length-column"):
        spanloc.read(write("source,target,length,length_km\n1,2,1116,1.1\n"))


@pytest.mark.parametrize(
    "header", ["OriginID,DestinationID,Total_Minutes", "InputID,TargetID,Distance"]
)
def test_an_export_of_costs_given_as_a_network_names_the_option(write, header):
    with pytest.raises(InputError, match="--costs"):
        spanloc.read(write(f"{header}\n1,2,4\n"))


def test_a_total_that_is_not_the_sum_is_warned_of(write):
    spanloc.read(write(EDGES), write('id,weight\n1,"1,200"\n2,900\nTotal,"2,100"\n'))
    with pytest.warns(InputWarning, match="line 4.*not the sum"):
        spanloc.read(write(EDGES), write("id,weight\n1,5\n2,1\nTotal,15\n"))


def test_dashes_for_units_and_a_title_above_sites_are_passed_over(write, table):
    places = table("name,x,y,weight\n,-,-,-\na,1,1,5\nb,2,5,1\n")
    assert list(study_of(Study.from_points(places)).weights) == [5, 1]
    sites = write("Depots,\n,\nid,town\n3,Ely\n")
    assert spanloc.read_sites(spanloc.read(write(EDGES)), sites) == [3]


def test_a_bare_length_beside_metres_is_in_doubt(write):
    ways = write("source,target,length,meters\n1,2,0.02,1116\n")
    with pytest.raises(spanloc.InputError, match=r"'length'.*'meters'.*--length-column"):
        spanloc.read(ways)
    assert list(spanloc.read(ways, length="meters").lengths) == [1116]
    assert list(spanloc.read(ways, length="length").lengths) == [0.02]
