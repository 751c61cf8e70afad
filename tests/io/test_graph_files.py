"""GraphML and GML are read as their specifications and their authors mean."""

import random

import networkx as nx
import pytest

import spanloc
from spanloc import InputError, InputWarning, Network
from spanloc.model.network import context_of, graph_of

pytestmark = pytest.mark.filterwarnings("error")

KEYS = '<key id="l" for="edge" attr.name="length" attr.type="double"/>'
WEIGHT = '<key id="w" for="node" attr.name="weight" attr.type="int"/>'
AB = '<node id="a"/><node id="b"/>'


def edge(u, v, length=1, more=""):
    return f'<edge source="{u}" target="{v}" {more}><data key="l">{length}</data></edge>'


def graphml(body, keys=WEIGHT, default="undirected"):
    return (
        f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{KEYS}{keys}'
        f'<graph edgedefault="{default}">{body}</graph></graphml>'
    )


def gml(link="length 1", node=""):
    return f"graph [ node [ id 0 {node} ] node [ id 1 ] edge [ source 0 target 1 {link} ] ]"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "net").write_text(text, encoding="utf-8")
        return spanloc.read(tmp_path / "net", **options)

    return read


def links(net):
    edges = graph_of(net).pygraph.weighted_edge_list()
    return {(net.labels[u], net.labels[v]): length for u, v, length in edges}


def weights(net):
    return dict(zip(net.labels, net.weights))


@pytest.mark.parametrize("number", ["5e-05", "1E+6", "2e3", ".5e1", "+3.", "1.5E-2"])
def test_exponents(read, number):
    assert links(read(gml(f"length {number}"))) == {(0, 1): float(number)}


@pytest.mark.parametrize(
    "word",
    ["Inf", "-inf", "+INF", "Infinity", "NaN", "-nan", "NA", "1.#INF", "-1.#IND", "nan(ind)"],
)
def test_what_is_not_finite_matters_only_where_it_is_used(read, word):
    assert links(read(gml(f"cost {word} length 2"))) == {(0, 1): 2}
    unused = f'<node id="a"><data key="e">{word}</data></node><node id="b"/>{edge("a", "b")}'
    assert read(graphml(unused, '<key id="e" attr.name="e" attr.type="long"/>')).labels == (
        "a",
        "b",
    )
    with pytest.raises(InputError, match="length of edge 0-1"):
        read(gml(f"length {word}"))
    with pytest.raises(InputError, match="length of edge 'a'-'b'"):
        read(graphml(AB + edge("a", "b", word)))


def test_gml_strings_and_comments(read):
    text = gml("length 2 # ] no\n", 'label "&#220;ber &amp;\n  [x] #1"').replace(
        "id 1", "id 1 label Nan"
    )
    assert read(text).labels == ("Über & [x] #1", "Nan")


def test_nested_nodes_keep_their_data_and_a_frame_is_no_demand(read):
    inner = '<node id="b"><data key="w">50</data></node><node id="c"/>' + edge("b", "c", 3)
    body = f'<node id="a"/><node id="g"><graph>{inner}</graph></node>' + edge("a", "b")
    net = read(graphml(body, WEIGHT.replace("/>", "><default>2</default></key>")))
    assert weights(net) == {"a": 2, "g": 0, "b": 50, "c": 2}
    assert links(net) == {("a", "b"): 1, ("b", "c"): 3}
    with pytest.warns(InputWarning, match="not joined to the nodes in it: 'g'"):
        read(graphml(body + edge("a", "g")))


def test_groups_in_gml(read):
    text = gml(node="graph [ node [ id 2 ] ]").replace("source 0", "source 2")
    assert weights(read(text)) == {0: 0, 2: 1, 1: 1}
    assert weights(read(gml()[:-1] + "node [ id 2 isGroup 1 ] ]")) == {0: 1, 1: 1, 2: 0}


@pytest.mark.parametrize("domain", ['for="all"', ""])
def test_defaults_for_all(read, domain):
    keys = "".join(
        f'<key id="{name}" {domain} attr.name="{name}"><default>{value}</default></key>'
        for name, value in (("weight", 10), ("length", 4))
    )
    net = read(graphml(AB + '<edge source="a" target="b"/>', keys))
    assert (weights(net), links(net)) == ({"a": 10, "b": 10}, {("a", "b"): 4})


def test_one_key_id_in_two_domains(read):
    body = '<node id="a"><data key="l">7</data></node><node id="b"/>' + edge("a", "b", 2)
    net = read(graphml(body, WEIGHT.replace('"w"', '"l"')))
    assert (weights(net), links(net)) == ({"a": 7, "b": 0}, {("a", "b"): 2})


@pytest.mark.parametrize(
    "text",
    [
        graphml(edge(0, 1) + edge(2, 1, 2, 'directed="1"')),
        graphml(edge(0, 1, 1, 'directed="false"') + edge(2, 1, 2), default="directed"),
        gml()[:-1] + "node [ id 2 ] edge [ source 2 target 1 length 2 directed 1 ] ]",
    ],
)
def test_mixed_directions(read, text):
    assert links(read(text)) == {(0, 1): 1, (1, 0): 1, (2, 1): 2}
    assert links(read(text, directed=False)) == {(0, 1): 1, (2, 1): 2}


def test_arcs_that_all_have_their_reverse_are_edges(read):
    text = graphml(AB + edge("a", "b") + edge("b", "a"), default="directed")
    assert links(read(text)) == {("a", "b"): 1}


def test_ports_are_their_node(read):
    body = '<node id="a"><port name="p"></port></node><node id="b"/>'
    text = graphml(body + edge("a", "b", 1, 'sourceport="p"'))
    assert "ports, each read as its node: 1" in context_of(read(text)).notes
    with pytest.raises(InputError, match="a port has a"):
        read(text.replace("</port>", '<data key="w">3</data></port>'))


@pytest.mark.parametrize(
    ("crs", "degrees"), [("EPSG:4258", 1), ("epsg:4269", 1), ("OGC:CRS84", 1), ("EPSG:4807", 0.9)]
)
def test_angles_in_any_geographic_system(read, crs, degrees):
    text = gml("", "x 2 y 50").replace("id 1", "id 1 x 2 y 51")
    for net in (read(text, crs=crs), read(f'{text[:-1]} crs "{crs}" ]')):
        assert links(net) == {(0, 1): pytest.approx(111_195 * degrees, rel=1e-3)}
    with pytest.raises(InputError, match="no 'length'"):
        read(text, crs="EPSG:25832")


BAD = {
    "not declared: 'B', 'C'": graphml(AB + edge("a", "B") + edge("C", "b")),
    "not declared: 7": gml().replace("target 1", "target 7"),
    "hyperedge": graphml('<node id="g"><graph><hyperedge/></graph></node>'),
    "locator": graphml('<node id="g"><locator/></node>'),
    "two nodes have the id 'a'": graphml(AB + AB),
    "several graphs": graphml(AB + '</graph><graph><node id="c"/>'),
    "directed 'maybe'": graphml(AB + edge("a", "b", 1, 'directed="maybe"')),
    "edgedefault": graphml(AB, default="both"),
    "has no target": graphml(AB + '<edge source="a"/>'),
    "key 'q'": graphml('<node id="a"><data key="q"/></node>'),
    "length of edge 0-1": gml("length 1 length 2"),
    "edge 0-1.*1,5": gml("length 1,5"),
    "line 1.*closing quote": gml('name "x'),
    "cut off": gml()[:-1],
}


@pytest.mark.parametrize("message", BAD)
def test_what_cannot_be_read_is_refused(read, message):
    with pytest.raises(InputError, match=f"net.*{message}"):
        read(BAD[message])


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("lines", [nx.generate_graphml, nx.generate_gml])
def test_a_file_reads_as_the_graph_that_was_written(read, kind, lines):
    rng, graph = random.Random(1), kind()
    for node in rng.sample(range(12), 12):
        graph.add_node(node, weight=rng.random())
    for _ in range(40):
        graph.add_edge(*rng.sample(range(12), 2), length=rng.random() * 1e-5)
    net = read("\n".join(lines(graph)), directed=True)
    twin = Network.from_graph(graph, directed=True)
    assert list(weights(net).items()) == list(weights(twin).items())
    assert list(links(net).items()) == list(links(twin).items())
