"""Text in each encoding reaches each reader, and delimited text is split one way."""

import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spanloc
from spanloc import InputError, InputWarning, Study
from spanloc.cli import main
from spanloc.io.delimited import separator_of
from spanloc.io.text import as_text

pytestmark = pytest.mark.filterwarnings("error::spanloc.InputWarning")

EDGES = "u,v,length\nУзел,Дом,2\nДом,Мост,3\n"
LABELS = ("Узел", "Дом", "Мост")
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-32"]


@pytest.fixture
def cyrillic(write):
    return lambda name, text: write(name, text.encode("cp1251"))


@pytest.mark.parametrize("encoding", UNICODE)
def test_unicode_needs_no_option_and_may_be_named(write, encoding):
    file = write("e.csv", EDGES.encode(encoding))
    assert spanloc.read(file).labels == spanloc.read(file, encoding=encoding).labels == LABELS


@pytest.mark.parametrize("encoding", UNICODE)
def test_the_format_is_told_in_any_encoding(write, encoding):
    assert spanloc.read(write("net", "2 1 1\n1 2 7\n".encode(encoding))).lengths.tolist() == [7]


@pytest.mark.parametrize("name", ["São João", "Peña", "Århus", "Straße", "Ä"])
def test_windows_1252_is_taken_with_a_warning(write, name):
    file = write("e.csv", f"u;v;length\n{name};Ö;1\n".encode("cp1252"))
    with pytest.warns(InputWarning, match="Windows-1252.*--encoding"):
        assert spanloc.read(file).labels == (name, "Ö")
    assert spanloc.read(file, encoding="latin-1").labels == (name, "Ö")


@pytest.mark.parametrize(
    ("encoding", "says"),
    [
        ("cp9999", "'cp9999' is not known"),
        ("utf-8", "e.csv: this is not utf-8"),
        ("hex", "not hex"),
    ],
)
def test_an_unknown_or_wrong_encoding_is_refused(cyrillic, encoding, says):
    with pytest.raises(InputError, match=says):
        spanloc.read(cyrillic("e.csv", EDGES), encoding=encoding)


def test_the_encoding_reaches_nodes_sites_places_and_costs(cyrillic):
    nodes = cyrillic("n.csv", "id,weight\nМост,5\n")
    net = spanloc.read(cyrillic("e.csv", EDGES), nodes, encoding="windows-1251")
    assert net.weights.tolist() == [0, 0, 5]
    assert spanloc.read_sites(net, cyrillic("s.txt", "Дом\n"), encoding="cp1251") == ["Дом"]
    places = cyrillic("p.csv", "id,x,y,weight\nДом,500,700,1\n")
    costs = cyrillic("c.csv", "id,Дом,Мост\nУзел,1,2\n")
    for study, site in [
        (Study.on_network(net, nodes, encoding="cp1251"), "Мост"),
        (Study.from_points(places, encoding="cp1251"), "Дом"),
        (Study.from_costs(costs, encoding="cp1251"), "Дом"),
    ]:
        assert list(spanloc.p_median(study, 1).facilities) == [site]


def test_the_encoding_reaches_a_shapefile(tmp_path):
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    frame = geopandas.GeoDataFrame({"id": ["Дом"]}, geometry=[shapely.Point(5, 7)], crs=25832)
    frame.assign(weight=1).to_file(tmp_path / "p.shp", encoding="cp1251")
    (tmp_path / "p.cpg").unlink()
    study = Study.from_points(tmp_path / "p.shp", encoding="cp1251")
    assert list(spanloc.p_median(study, 1).facilities) == ["Дом"]


def test_the_encoding_reaches_the_command_and_a_sweep(cyrillic, capsys):
    edges, sites = cyrillic("e.csv", EDGES), cyrillic("s.txt", "Мост\n")
    shared = [str(edges), "-p", "1", "--candidates", f"@{sites}", "--encoding", "cp1251"]
    assert not main(["median", *shared, "--json"])
    assert json.loads(capsys.readouterr().out)["facilities"] == ["Мост"]
    assert not main(["sweep", *shared, "--problem", "median", "--jobs", "1"])
    assert "Мост" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "wanted", "separator"),
    [
        ("Mains, pipes, all\nu;v\na;b\n", "u v", ";"),
        ("id\na|1\nb|2\n", "id", ","),
        ("Costs, 2024\n;A;B\nx;1,5;2,5\n", "", ";"),
        ('"a;b;c",d', "", ","),
        ("a\tb", "", "\t"),
    ],
)
def test_the_separator_is_found(text, wanted, separator):
    assert separator_of(text, dict.fromkeys(wanted.split())) == separator


def test_short_rows_are_not_filled_without_limit(write):
    with pytest.raises(InputError, match="far fewer"):
        spanloc.read(write("e.csv", "u,v,length" + ",x" * 2000 + "\n" + "a,b,1\n" * 2000))


@pytest.mark.parametrize(
    ("row", "says"), [('b,"c,1', "line 4: a quote is opened"), ("b,c,far", "line 4: length")]
)
def test_an_error_names_its_line_below_a_cell_of_two_lines(write, row, says):
    with pytest.raises(InputError, match=says):
        spanloc.read(write("e.csv", f'u,v,length,note\na,b,1,"x\ny"\n{row}\nc,d,1\n'))


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_without_its_mark_must_be_named(write, encoding):
    file = write("e.csv", EDGES.encode(encoding))
    with pytest.raises(InputError, match="--encoding"):
        spanloc.read(file)
    assert spanloc.read(file, encoding=encoding).labels == LABELS


@settings(max_examples=500)
@given(st.text("aé,ñ°±µ½東京駅абвαβ한국ăđơ\n", min_size=1).filter(str.strip))
def test_valid_utf_8_is_utf_8(text):
    assert as_text(Path("e.csv"), text.encode(), None) == text
