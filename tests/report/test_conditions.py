"""A result says which way people travel, and what was counted."""

import json
import pickle
import re
from itertools import pairwise

import openpyxl
import pytest

import spanloc
from spanloc import InputError, Network, Study
from spanloc.runtime.plain_text import from_text

ARCS = [("a", "b", 2), ("b", "c", 7), ("c", "a", 8)]
RING = Network.from_edges(ARCS, directed=True)


def texts(net, plan, folder):
    """The plan as it is printed, in a notebook, on the page and in the workbook."""
    for name in ("plan.html", "plan.xlsx"):
        spanloc.write(net, plan, folder / name)
    cells = openpyxl.load_workbook(folder / "plan.xlsx")["findings"].values
    page = (folder / "plan.html").read_text("utf-8")
    page = re.sub(r"<(script|style)\b.*?</\1>", "", page, flags=re.DOTALL)
    found = str(plan), plan._repr_html_(), page, str(list(cells))
    return [text.lower() for text in found]


@pytest.mark.parametrize(
    ("net", "travel", "words"),
    [
        (RING, "from-facility", "from the facility to the demand"),
        (RING.reversed(), "to-facility", "from the demand to the facility"),
        (RING.reversed().reversed(), "from-facility", "from the facility to the demand"),
        (RING.reversed().with_weights([1, 2, 3]), "to-facility", "from the demand to the facility"),
    ],
)
def test_every_form_says_which_way_people_travel(tmp_path, net, travel, words):
    for plan in (spanloc.p_median(net, 1), spanloc.evaluate(net, ["a"])):
        assert all(words in text for text in texts(net, plan, tmp_path))
        spanloc.write(net, plan, tmp_path / "plan.json")
        assert json.loads((tmp_path / "plan.json").read_text())["travel"] == travel
        assert pickle.loads(pickle.dumps(plan)).to_dict()["travel"] == travel


def test_places_keep_the_direction_of_their_network(write):
    study = Study.on_network(RING.reversed(), write("homes.csv", "name,node,population\nh,a,3\n"))
    assert spanloc.p_median(study, 1).to_dict()["travel"] == "to-facility"


def test_only_what_was_counted_is_said(tmp_path):
    net = Network.from_edges(ARCS)
    plain, full = spanloc.p_median(net, 1), spanloc.p_median(net, 1, existing=["a"], capacity=3)
    assert "travel" not in plain.to_dict()
    assert not any("counted" in x or "travel is" in x for x in texts(net, plain, tmp_path))
    for text in texts(net, full, tmp_path):
        assert "1 existing site is counted" in text and "capacities are counted" in text


def test_every_id_in_a_csv_or_a_workbook_can_be_restored(tmp_path):
    ids = ["-1", "=x", "+44", "'t Hof", "@home", "'=y", "''-z"]
    net = Network.from_edges([(a, b, 1) for a, b in pairwise(ids)])
    for name in ("plan.csv", "plan.xlsx"):
        spanloc.write(net, spanloc.p_median(net, 1), tmp_path / name)
    lines = (tmp_path / "plan.csv").read_text().splitlines()[1:]
    assert [from_text(line.split(",")[0]) for line in lines] == ids
    assert not any(line[0] in "=+-@" for line in lines)
    cells = openpyxl.load_workbook(tmp_path / "plan.xlsx")["demand"]["A"][1:]
    assert [(from_text(x.value), x.data_type) for x in cells] == [(x, "s") for x in ids]


def test_geojson_never_guesses_that_small_coordinates_are_degrees(write, tmp_path):
    edges = write("links.csv", "u,v,length\na,b,5\n")
    nodes = write("points.csv", "id,weight,x,y\na,1,0,0\nb,1,3,4\n")
    net = spanloc.read(edges, nodes=nodes)
    with pytest.raises(InputError, match="--crs"):
        spanloc.write(net, spanloc.p_median(net, 1), tmp_path / "plan.geojson")
    net = spanloc.read(edges, nodes=nodes, crs="EPSG:4326")
    spanloc.write(net, spanloc.p_median(net, 1), tmp_path / "plan.geojson")
    assert "[3.0, 4.0]" in (tmp_path / "plan.geojson").read_text()
