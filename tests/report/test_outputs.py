"""Plans as files and as pictures."""

import csv
import json
import os
import tomllib
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement
from packaging.version import Version

import spanloc
from cases import grid, path
from spanloc import EdgePoint, InputError, Network, generate
from spanloc.report.scene import positions


@pytest.fixture
def town(write):
    write(
        "town/nodes.csv",
        "id,weight,lon,lat,Depot\n=a,3,8,50,x\nMühle,1,8.1,50,\nc,0,8,51,0\nd,0,9,9,\n",
    )
    return write("town/edges.csv", "u,v,length\n=a,Mühle,2\nc,d,1\n").parent


def test_csv_has_every_vertex_and_keeps_formulas_as_text(town, tmp_path, command):
    assert command("median", town, "-p", 1, "--out", tmp_path / "plan.csv")[0] == 0
    with open(tmp_path / "plan.csv", encoding="utf-8-sig", newline="") as file:
        assert [row[:4] for row in csv.reader(file)][1:4] == [
            ["'=a", "3.0", "'=a", "0.0"],
            ["Mühle", "1.0", "'=a", "2.0"],
            ["c", "0.0", "", ""],
        ]


def test_geojson_tells_new_from_existing_and_sites_come_from_a_column(town, tmp_path, command):
    command("median", town, "-p", 1, "--existing", "column:depot", "--out", tmp_path / "p.geojson")
    features = json.loads((tmp_path / "p.geojson").read_text())["features"]
    places = {x["properties"]["role"]: x["geometry"]["coordinates"] for x in features}
    assert (places["new"], places["existing"]) == ([8.1, 50], [8, 50])


def test_json_reads_back_with_tuples_for_labels(tmp_path):
    net = Network.from_edges([((0, 0), (0, 1), 3), ((0, 1), "x", 1)])
    plan = spanloc.p_center(net, 1, absolute=True)
    spanloc.write(net, plan, tmp_path / "plan.json")
    assert spanloc.read_sites(net, tmp_path / "plan.json") == list(plan.facilities)


def test_evaluate_keeps_a_plans_existing_sites_apart(town, tmp_path, command):
    command("median", town, "-p", 1, "--existing", "c", "--out", tmp_path / "p.json")
    got = json.loads(command("evaluate", town, "--facilities", f"@{tmp_path}/p.json", "--json")[1])
    assert (got["facilities"], got["existing"]) == (["=a"], ["c"])


@pytest.mark.parametrize("name", ["p.csv", "p.geojson"])
def test_a_plans_demand_is_not_read_back_as_its_sites(town, tmp_path, command, name):
    command("median", town, "-p", 1, "--out", tmp_path / name)
    status, _, err = command("evaluate", town, "--facilities", f"@{tmp_path / name}")
    assert status == 2 and "write the plan as .json" in err


def test_a_list_of_sites_is_an_input_in_python_too(write):
    net, file = path(1, 2), write("sites.csv", "0\n")
    plan = spanloc.p_median(net, 1, candidates=spanloc.read_sites(net, file))
    with pytest.raises(InputError, match="an input"):
        spanloc.write(net, plan, file)


def test_what_a_maximal_cover_misses_shows_as_unserved(write, command):
    file = write("e.csv", "u,v,length\na,b,1\nb,c,9\n")
    assert "(none)" in command("max-cover", file, "-p", 1, "--radius", 2)[1]
    net = spanloc.read(file)
    (axes,) = spanloc.plot(net, spanloc.max_cover(net, 1, 2)).axes
    assert axes.get_legend().get_texts()[-1].get_text() == "out of reach"


def test_every_output_of_a_maximal_cover_serves_only_what_is_covered(write, tmp_path, command):
    write("t/nodes.csv", "id,weight,lon,lat\na,5,8,50\nb,2,8,51\nc,1,8,52\nd,3,8,53\n")
    folder = write("t/edges.csv", "u,v,length\na,b,2\nb,c,9\nc,d,9\n").parent
    table, layer = tmp_path / "p.csv", tmp_path / "p.geojson"
    question = "max-cover", folder, "-p", 1, "--radius", 2, "--candidates", "a"
    printed = [x.split() for x in command(*question, "--out", table, "--out", layer)[1].split("\n")]
    assert ["a", "2", "7", "0.571", "2"] in printed and ["(none)", "2", "4", "-", "-"] in printed
    rows = ["a,5.0,a,0.0,True", "b,2.0,a,2.0,True", "c,1.0,,11.0,False", "d,3.0,,20.0,False"]
    assert [row.rsplit(",", 4)[0] for row in table.read_text().split()[1:]] == rows
    features = [x["properties"] for x in json.loads(layer.read_text())["features"]]
    for role, served_by in (("demand", ["a", "a", None, None]), ("edge", ["a", "a", None])):
        assert [x["facility"] for x in features if x["role"] == role] == served_by
    assert features[-1].items() >= {"role": "new", "facility": "a", "weight": 7}.items()


@pytest.mark.parametrize("question", [("median", "-p", 1), ("curve", "-p", 2), ("info",)])
def test_a_repeated_plot_writes_each(town, tmp_path, command, question):
    first, second = tmp_path / "a.svg", tmp_path / "b.svg"
    assert command(*question, town, "--plot", first, "--plot", second)[0] == 0
    assert "<svg" in first.read_text() and "<svg" in second.read_text()


def test_one_bad_target_among_several_stops_them_all(town, tmp_path, command):
    good, bad = tmp_path / "p.csv", tmp_path / "p.xyz"
    assert command("median", town, "-p", 1, "--out", good, "--out", bad)[0] == 2
    assert not good.exists()


def test_format_1_still_opens():
    """The file is as the first release wrote it. It must never be regenerated."""
    file = Path(__file__).parents[1] / "stored" / "plan-format-1.json"
    net = Network.from_edges([("a", "b", 1), ("b", "c", 4)])
    assert spanloc.read_sites(net, file) == ["c", "a"]
    now = spanloc.p_center(net, 1, absolute=True, existing=["a"]).to_dict()
    assert json.loads(file.read_text()).keys() <= now.keys()


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("town/nodes.csv", "an input"),
        ("link.csv", "an input"),
        ("sites.csv", "an input"),
        ("plan.xyz", "must end in"),
        ("nowhere/plan.csv", "folder"),
    ],
)
def test_a_bad_target_is_refused_before_solving(town, tmp_path, write, command, target, message):
    os.link(town / "edges.csv", tmp_path / "link.csv")
    sites = write("sites.csv", "=a\n")
    status, out, err = command(
        "median", town, "-p", 1, "--candidates", f"@{sites}", "--out", tmp_path / target
    )
    assert (status, out) == (2, "") and message in err


def test_geojson_needs_coordinates(tmp_path):
    with pytest.raises(InputError, match="needs coordinates"):
        spanloc.write(path(1), spanloc.p_median(path(1), 1), tmp_path / "plan.geojson")


def test_a_failed_write_leaves_the_old_file(write, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    old = write("plan.json", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        spanloc.write(path(1), spanloc.p_median(path(1), 1), old)
    assert [(x.name, x.read_text()) for x in old.parent.iterdir()] == [("plan.json", "old")]


def test_a_map_names_its_parts_and_keeps_labels_as_text(tmp_path):
    net = Network.from_edges([("$x^$", "b", 2), ("b", "c", 1), ("d", "e", 0)], {"$x^$": 5, "c": 1})
    plan = spanloc.p_median(net, 1, existing=[EdgePoint("b", "c", 0.5)])
    (axes,) = spanloc.plot(net, plan, tmp_path / "map.png").axes
    legend = [text.get_text() for text in axes.get_legend().get_texts()]
    assert legend[1:] == ["new facility", "existing facility"]
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("net", [path(1), generate.cactus(40, 4), generate.tree(900), grid(30)])
def test_a_layout_keeps_vertices_apart(net):
    xy, own = positions(net)
    assert not own and len(np.unique(xy.round(6), axis=0)) > 0.9 * len(xy)


def test_a_vertex_with_no_position_is_drawn_at_the_nearest_that_has_one(write):
    write("t/nodes.csv", "id,x,y\na,1,5\nd,7,2\n")
    net = spanloc.read(write("t/edges.csv", "u,v,length\na,b,9\nb,c,1\nc,d,1\ne,f,1\n").parent)
    assert positions(net)[0].tolist() == [[1, 5], [7, 2], [7, 2], [7, 2], [1, 2], [1, 2]]


@pytest.mark.parametrize("p", [8, 30])
def test_neighboring_service_areas_differ_in_color(p):
    net = path(*[1] * (p - 1))
    (axes,) = spanloc.plot(net, spanloc.evaluate(net, net.labels)).axes
    halves = axes.collections[0].get_colors()  # every edge is cut in two
    assert (halves[::2] != halves[1::2]).any(axis=1).all() and len(np.unique(halves, axis=0)) == 8


def test_the_extras_ask_for_releases_that_work_beside_numpy_2():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    extras = [Requirement(x) for group in project["optional-dependencies"].values() for x in group]
    least = {x.name: Version(s.version) for x in extras for s in x.specifier if s.operator == ">="}
    for name, floor in {"networkx": "3.2.1", "shapely": "2.0.6", "matplotlib": "3.8.4"}.items():
        assert least[name] >= Version(floor), name


def test_the_curve_plots_cost_against_p(command, tmp_path):
    (line,) = spanloc.plot(spanloc.curve(path(1, 2, 4), "median", 3)).axes[0].lines
    assert line.get_xydata().tolist() == [[1, 9], [2, 3], [3, 1]]
    assert command("curve", "example:net2", "-p", 3, "--plot", tmp_path / "c.svg")[0] == 0
    assert "<svg" in (tmp_path / "c.svg").read_text()
