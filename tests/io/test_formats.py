"""Each format other than CSV, on small files written here."""

import io
import json
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import spanloc
from spanloc import InputError, Network
from spanloc.model.network import context_of

INP = """[TITLE]
Two streets; and a pump
[JUNCTIONS]
;id elevation demand pattern
 A  0  10
 B  0  99  night   ; replaced below
 C  0  -5
[reservoirs]
 R  50
[PIPES]
 1  A  B  1000  12  100  0  Open
 2  B  C  500   12  100
[PUMPS]
 1  R  A  HEAD 1
[DEMANDS]
 B  2  night
 B  1
[PATTERNS]
 1      1  2
 1      3
 night  0  1
[OPTIONS]
 Units  LPS
 Demand Multiplier  1.5
[END]
"""

GRAPHML = """<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="l" for="edge" attr.name="length" attr.type="string"/>
<key id="w" for="node" attr.name="demand" attr.type="double"><default>2</default></key>
<graph edgedefault="directed">
<node id="7"><data key="w">5</data></node><node id="8"/><node id="9"/>
<edge source="7" target="8" id="0"><data key="l">3.5</data></edge>
<edge source="8" target="7" id="0"><data key="l">3.5</data></edge>
<edge source="8" target="9" id="0"><data key="l">1</data></edge>
</graph></graphml>"""

GML = """graph [ Note "a graph [ in a string"
  node [ id 0 label "Zürich" Longitude 0 Latitude 0 ]
  node [ id 1 label "Pole" Longitude 10.0 Latitude 90 ]
  edge [ source 0 target 1 ] edge [ source 1 target 0 ]
]"""

GRID = {
    "bus": pd.DataFrame({"in_service": [True] * 4 + [False]}, [0, 5, 6, 7, 9]),
    "line": pd.DataFrame({"from_bus": [5, 6, 7], "to_bus": [6, 7, 9], "length_km": [0.2, 0.3, 1]}),
    "trafo": pd.DataFrame({"hv_bus": [0], "lv_bus": [5]}),
    "switch": pd.DataFrame({"bus": [7], "element": [1], "et": ["l"], "closed": [False]}),
    "load": pd.DataFrame(
        {"bus": [6, 6, 7], "p_mw": [0.1, 0.2, 9], "scaling": 0.5, "in_service": [True, True, False]}
    ),
}


def as_pandapower_json(tables):
    wrapped = {
        name: {"_module": "this", "_class": "DataFrame", "_object": x.to_json(orient="split")}
        for name, x in tables.items()
    }
    return json.dumps({"_module": "this", "_class": "pandapowerNet", "_object": wrapped})


def contents(net):
    lengths = {frozenset(edge): length for edge, length in zip(net.edges, net.lengths)}
    return lengths, dict(zip(net.labels, net.weights))


def expect(lengths, weights):
    return pytest.approx({frozenset(e): x for e, x in lengths.items()}), pytest.approx(weights)


@pytest.mark.parametrize(
    ("unit", "metres", "litres"), [("LPS", 1, 1), ("gpm", 0.3048, 0.0630901964)]
)
def test_epanet(write, unit, metres, litres):
    net = spanloc.read(write("no suffix", INP.replace("LPS", unit).replace("\n", "\r\n")))
    assert contents(net) == expect(
        {"AB": 1000 * metres, "BC": 500 * metres, "RA": 0},
        {"A": 30 * litres, "B": 4.5 * litres, "C": 0, "R": 0},
    )


@pytest.mark.parametrize("live", [False, True])
def test_pandapower_as_operated_and_with_ties_closed(write, live):
    source = GRID if live else write("grid.json", as_pandapower_json(GRID))
    operated, weights = {(0, 5): 0, (5, 6): 200}, {0: 0, 5: 0, 6: 150, 7: 0}
    assert contents(spanloc.read(source)) == expect(operated, weights)
    assert contents(spanloc.read(source, close_ties=True)) == expect(
        {**operated, (6, 7): 300}, weights
    )
    assert "this" not in sys.modules


def test_graphml(write):
    net = spanloc.read(write("streets.xml", GRAPHML))
    assert net.edges == ((7, 8), (8, 7), (8, 9))
    assert contents(net) == expect({(7, 8): 3.5, (8, 9): 1}, {7: 5, 8: 2, 9: 2})


def test_gml_with_parallel_edges_and_only_coordinates(write):
    quarter = 6_371_009 * np.pi / 2
    assert contents(spanloc.read(write("zoo.gml", GML))) == expect(
        {("Zürich", "Pole"): quarter}, {"Zürich": 1, "Pole": 1}
    )


def test_orlib_takes_the_last_of_a_repeated_edge(write):
    net = spanloc.read(write("pmed.txt", " 3 3 1 \n 1 2 4\n 2 3 1\n 2 1 9\n"))
    assert contents(net) == expect({(1, 2): 9, (2, 3): 1}, {1: 1, 2: 1, 3: 1})


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def test_a_workbook_with_a_title_and_a_sheet_of_demand(write):
    pipes = [["Mains, 2024"], [], ["From", "To", "Length (m)"], [1, 2.0, 1.234], [2, 3, "5"]]
    net = spanloc.read(write("town.xlsx", workbook(Pipes=pipes, Use=[["Node", "Demand"], [3, 7]])))
    assert contents(net) == expect({(1, 2): 1.234, (2, 3): 5}, {1: 0, 2: 0, 3: 7})


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_workbooks_numbers_are_not_read_again_as_text(write, decimal):
    file = write("t.xlsx", workbook(a=[["u", "v", "length"], [1, 2, "2,4"], [2, 3, 1.125]]))
    assert spanloc.read(file, decimal=decimal).lengths.tolist() == [2.4, 1.125]


def test_a_sheet_of_demand_is_never_passed_over_in_silence(write):
    sheets = {"a": [["u", "v", "length"], [1, 2, 1]], "b": [["Knoten", "Demand"], [2, 7]]}
    file = write("t.xlsx", workbook(**sheets))
    for weight, message in [(None, "no 'id' column"), ("Dmand", "no sheet.*'Dmand'")]:
        with pytest.raises(InputError, match=message):
            spanloc.read(file, weight=weight)
    assert spanloc.read(file, id="Knoten").weights.tolist() == [0, 7]


def test_sites_come_from_a_workbook(write):
    file = write("s.xlsx", workbook(a=[["ID", "Junction"], [1, "C"], [], [2, "A"]]))
    assert spanloc.read_sites(spanloc.read(write("t.inp", INP)), file) == ["C", "A"]


@pytest.mark.parametrize(("step", "crs"), [(0.002, "EPSG:4326"), (1, None)])
def test_a_schematic_is_not_taken_for_degrees(step, crs):
    places = pd.DataFrame({"x": 8 + step * np.arange(5), "y": 50}, GRID["bus"].index)
    assert context_of(spanloc.read({**GRID, "bus_geodata": places})).crs == crs


def test_a_few_positions_do_not_erase_the_networks_own(write):
    placed = INP.replace("[END]", "[COORDINATES]\nA 1 1\nB 2 2\nC 3 3\nR 4 4\n[END]")
    net = spanloc.read(write("t.inp", placed), write("n.csv", "id,demand,x,y\nC,4,9,9\n"))
    assert context_of(net).xy[:, 0].tolist() == [1, 2, 3, 4]


def test_a_nodes_table_replaces_the_weights_of_any_format(write):
    net = spanloc.read(write("t.inp", INP), write("n.csv", "id,people\nC,4\n"), weight="people")
    assert net.weights.tolist() == [0, 0, 4, 0]


def test_data_frames_keep_their_labels():
    edges = pd.DataFrame({"Source": [1, 2], "Target": [2, "x"], "m": [1.5, 2]})
    net = Network.from_frame(edges, pd.DataFrame({"demand": [4]}, ["x"]), length="m")
    assert contents(net) == expect({(1, 2): 1.5, (2, "x"): 2}, {1: 0, 2: 0, "x": 4})
    with pytest.raises(InputError, match=r"no 'length' column.*'m'"):
        Network.from_frame(edges)
    with pytest.raises(InputError, match="row 1"):
        Network.from_frame(edges.replace("x", None), length="m")
    with pytest.raises(InputError, match="listed twice"):
        Network.from_frame(edges, pd.DataFrame({"id": [1, 1], "weight": 1}), length="m")


def archive_of(name, content):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return data.getvalue()


BAD = [
    ("a.inp", INP.replace("B  C  500", "B  D  500"), "line 12: node 'D' is not defined"),
    ("a.inp", INP.replace("1000", "far"), "line 11: the length is 'far'"),
    ("a.inp", INP.replace("2  night", "2  day"), "line 16: pattern 'day'"),
    ("a.inp", INP.replace("LPS", "PINTS"), "'PINTS'"),
    ("a.json", as_pandapower_json(GRID)[:-40], "cut-off JSON"),
    ("a.json", as_pandapower_json({**GRID, "bus": GRID["bus"][1:]}), "trafo 0 is on bus 0"),
    ("a.json", "[" * 100_000, "nested too deeply"),
    ("a.json", '{"hello": 1}', "not a sound"),
    ("a.graphml", GRAPHML[:-30], "cut-off XML"),
    ("a.graphml", GRAPHML.replace('<data key="l">1</data>', ""), "edge 8-9 has no 'length'"),
    ("a.graphml", GRAPHML.replace(">3.5<", ">-1<"), "edge 7-8"),
    ("a.graphml", '<!DOCTYPE graphml [<!ENTITY a "aa">]><graphml>&a;</graphml>', "entity"),
    ("a.graphml", "<graphml>" + "<a>" * 1000, "nested"),
    ("a.gml", GML[:-20], "not a sound gml"),
    ("a.gml", "graph [ " + "a [ " * 1000, "nested"),
    ("a.txt", "3 999999999 1\n1 2 4\n", "promises"),
    ("a.txt", "2 1 1\n1 3 4\n", "line 2"),
    ("a.xlsx", workbook(a=[["u", "v", "length"], [1, 2, "far"]]), "sheet 'a', row 2"),
    ("a.xlsx", workbook(a=[["u", "v", "length"]], b=[["u", "v", "length"]]), "--layer"),
    ("a.xlsx", workbook(a=[[1]])[:-50], "not a sound xlsx"),
    ("a.xlsx", archive_of("xl/workbook.xml", " " * 10**7), "200 times"),
    ("a.zip", archive_of("streets.csv", "x"), "unpack it"),
    ("a.xls", b"\xd0\xcf\x11\xe0", "save it as"),
]


@pytest.mark.parametrize(("name", "content", "message"), BAD, ids=[case[2] for case in BAD])
def test_a_bad_file_gets_one_line_that_names_it(write, name, content, message):
    with pytest.raises(InputError, match=f"{name}.*{message}") as caught:
        spanloc.read(write(name, content))
    assert "\n" not in str(caught.value)


def test_an_option_that_cannot_apply_is_refused(write):
    with pytest.raises(InputError, match="layer does not apply"):
        spanloc.read(write("t.inp", INP), layer="pipes")


def test_a_missing_extra_names_its_install_command(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "shapely", None)
    with pytest.raises(spanloc.SpanlocError, match=r'pip install "\.\[geo\]"'):
        spanloc.read(write("a.geojson", '{"type": "FeatureCollection", "features": []}'))


def test_info_says_what_was_assumed(command, write):
    out = command("info", write("t.inp", INP.replace("LPS", "GPM")))[1]
    assert all(
        words in out for words in ("read as epanet", "from feet", "length 0: 1", "weigh 0: 1")
    )


def test_a_sweep_finds_every_format_and_no_notes(write):
    for name, content in {
        "a.inp": INP,
        "b.gml": GML,
        "c.txt": "2 1 1\n1 2 4",
        "notes.txt": "hi",
    }.items():
        folder = write(f"set/{name}", content).parent
    rows = spanloc.sweep(folder, "median", 1, n_jobs=1)
    assert {x["instance"]: x["status"] for x in rows} == dict.fromkeys(
        ["a.inp", "b.gml", "c.txt"], "optimal"
    )
