import pytest

import spanloc
from spanloc import InputError, InputWarning

CLEAN = "u,v,length\nMühle,b,1250.5\nb,c,2\n"


def contents(net):
    return dict(zip(net.edges, net.lengths.tolist())), dict(zip(net.labels, net.weights.tolist()))


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("ü", "u\u0308"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.rstrip(),
        "sep=;\nu;v;length\nMühle;b;1.250,5\nb;c;2\n",
        "u;v;length\nMühle;b;1\u00a0250,5\nb;c;2\n",
        '"u","v","length"\n"Mühle","b","1,250.5"\n"b","c","2"\n',
        "Mains of 2024, all districts\n\nu,v,length\nMühle,b,1250.5\n,,\n\nb,c,2\n\n",
        'Length (m),Note,To,FROM\n1250.5,"old,\niron",b,Mühle\n2,,c,b\n',
        "from_bus,to_bus,length,U [kV],V (m/s)\nMühle,b,1250.5,20,1\nb,c,2,20,1\n",
        "u,v,from,to,length\nMühle,b,x,y,1250.5\nb,c,y,z,2\n",
        ",source,target,distance\n0,Mühle,b,1250.5\n1,b,c,2\n",
    ],
)
def test_a_file_as_people_save_it_reads_like_the_clean_one(write, saved):
    assert contents(spanloc.read(write("saved.csv", saved))) == (
        {("Mühle", "b"): 1250.5, ("b", "c"): 2},
        {"Mühle": 1, "b": 1, "c": 1},
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("u,v,length\n", "no edges"),
        ("u,v,metres\na,b,1\n", "no 'length' column among 'u', 'v', 'metres'"),
        ("a,b,1\nb,c,2\n", "no 'u' column"),
        ("u,v,length,length\na,b,1,2\n", "could each be the length"),
        ("u,v,length\na,b,1\nb,c,far\n", "line 3: length is 'far'"),
        ("u,v,length\n\na,b,-1\n", "line 3: length is -1"),
        ("u,v,length\na,b,nan\n", "line 2: length is nan"),
        ("u,v,length\na,b,inf\n", "line 2: length is inf"),
        ("u,v,length\na,b,1_0\n", "line 2"),
        ("u,v,length\na,b,1\nb,c\n", "line 3: length is empty"),
        ("u,v,length\na,,1\n", "line 2: v is empty"),
        ("u,v,length\na,b,2,5\n", "line 2: 4 cells"),
        ('u,v,length,note\na,b,1,"open\nb,c,2,\n', "line 2: a quote"),
        ('u,v,length\na,b,"1,250"\n', "line 2.*--decimal"),
        ("u;v;length\na;b;1.250\n", "line 2.*--decimal"),
        ("u\tv\tlength\td\na\tb\t1.255\t0,15\n", "line 2.*--decimal"),
        ("u;v;length;x\na;b;1,255;7.51\n", "line 2.*--decimal"),
        ("u\tv\tlength\na\tb\t980\nb\tc\t1.250\n", "line 3.*--decimal"),
        ("from,to,length,U,V\na,b,1,20,2\n", "'from', 'U' could each be the u"),
        ("u;v;length\na;b;1.5\nb;c;2,5\n", "line 3"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "text"),
    ],
)
def test_a_bad_file_names_itself_and_the_cause(write, content, message):
    with pytest.raises(InputError, match=f"bad.csv.*{message}"):
        spanloc.read(write("bad.csv", content))


def test_options_settle_columns_and_the_decimal_mark(write):
    file = write("e.csv", "A;B;length;cost\nx;y;1;1.250\n")
    lengths = [spanloc.read(file, u="a", v="B", length="cost", decimal=m).lengths[0] for m in ".,"]
    assert lengths == [1.25, 1250]


@pytest.mark.parametrize("text", ["u;v;length\na;b;1,250\n", "u\tv\tlength\na\tb\t1.250\n"])
def test_three_decimals_follow_the_separator_if_nothing_speaks_against_it(write, text):
    assert spanloc.read(write("e.csv", text)).lengths.tolist() == [1.25]


@pytest.mark.parametrize("header", ["ID,Node,Demand", "name,id,weight"])
def test_the_id_column_is_the_one_that_names_vertices(write, header):
    net = spanloc.read(write("e.csv", CLEAN), write("n.csv", f"{header}\n1,c,5\n"))
    assert net.weights.tolist() == [0, 0, 5]


@pytest.mark.parametrize(("second", "labels"), [("-7", (1, -7)), ("007", ("1", "007"))])
def test_labels_are_ints_only_if_all_are_plain_ints(write, second, labels):
    assert spanloc.read(write("e.csv", f"u,v,length\n1,{second},1\n")).labels == labels


@pytest.mark.parametrize(
    ("one", "other"),
    [("02", "2"), ("Market", "market"), ("Market", "Market."), ("St. Ann", "StAnn")],
)
def test_labels_that_look_alike_are_refused_unless_the_nodes_list_both(write, one, other):
    edges = write("e.csv", f"u,v,length\na,{one},1\n{other},b,1\n1.1,11,1\n")
    with pytest.raises(InputError, match=f"line 3: '{one}' and '{other}' may be one vertex"):
        spanloc.read(edges)
    assert len(spanloc.read(edges, write("n.csv", f"id,weight\n{one},1\n{other},2\n")).labels) == 6


def test_a_folder_brings_its_nodes_and_an_unlisted_vertex_weighs_nothing(write):
    edges = write("town/edges.csv", CLEAN)
    write("town/nodes.csv", "Demand;ID\n2,5;c\n4;Mühle\n")
    assert contents(spanloc.read(edges.parent))[1] == {"Mühle": 4, "b": 0, "c": 2.5}
    assert contents(spanloc.read(edges)) == contents(spanloc.read(edges.parent))


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ("id,weight\nb,1\nc,1\nb,2\n", "line 4: id 'b' is listed twice, first on line 2"),
        ("id,weight\nb,1\nC,2\n", r"line 3: ids with demand are not in .*\(it has 'c'\): 'C'"),
        ("id,weight\nb,-1\n", "line 2: weight is -1"),
        ("id,kw\nb,1\n", "no 'weight' column"),
        ("id,weight\n", "no vertices"),
        ("ID,Node,Demand\nb,c,1\nc,b,2\n", "'ID', 'Node' could each be the id"),
    ],
)
def test_demand_is_never_dropped_in_silence(write, nodes, message):
    with pytest.raises(InputError, match=f"n.csv.*{message}"):
        spanloc.read(write("e.csv", CLEAN), nodes=write("n.csv", nodes))


@pytest.mark.parametrize(
    ("nodes", "message"),
    [("id,weight\nb,1\nz,0\n", "left out: 'z'"), ("id,weight\nb,1\nc,\n", "as 0")],
)
def test_harmless_oddities_in_the_nodes_are_warnings(write, nodes, message):
    with pytest.warns(InputWarning, match=message):
        net = spanloc.read(write("e.csv", CLEAN), nodes=write("n.csv", nodes))
    assert net.weights.tolist() == [0, 1, 0]


@pytest.mark.parametrize(("name", "size"), [("schutterwald", 334), ("net2", 36), ("forthnet", 60)])
def test_examples(name, size):
    assert len(spanloc.example(name).labels) == size


@pytest.mark.parametrize(
    ("last", "labels"),
    [
        ("0", (7, 3, 0)),
        ("-4", (7, 3, -4)),
        ("9" * 18, (7, 3, 10**18 - 1)),
        *((text, ("7", "3", text)) for text in ("9" * 19, "04", "+3", "7 3", "\u0663")),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_labels_are_ints_only_if_every_one_is_plain(tmp_path, last, labels):
    (file := tmp_path / "edges.csv").write_text(f"u,v,length\n7,3,1\n3,{last},1\n", "utf-8-sig")
    net = spanloc.read(file)
    assert net.labels == labels and net.edges == (labels[:2], labels[1:])
