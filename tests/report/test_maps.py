"""Maps: bands, before beside after, names, the scale bar and allocation lines."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import spanloc
from spanloc import EdgePoint, InputError, Network, Study
from spanloc.report.coloring import STREET


def road(write, xs=(0, 1000), length=1000, crs=None, column="length"):
    write("road/nodes.csv", f"id,x,y\na,{xs[0]},0\nb,{xs[1]},0\n")
    return spanloc.read(write("road/edges.csv", f"u,v,{column}\na,b,{length}\n").parent, crs=crs)


def key(figure):
    """The legend's entry for each color."""
    (legend,) = [x.get_legend() for x in figure.axes if x.get_legend()]
    lines = [x for x in legend.legend_handles if isinstance(x, Line2D)]
    return {to_hex(x.get_color()): x.get_label() for x in lines}


def runs(axes):
    """From where to where along x each line goes, and its color."""
    lines = axes.collections[0]
    colors = np.resize(lines.get_colors(), (len(lines.get_segments()), 4))
    ends = (sorted(x[[0, -1], 0].round(6).tolist()) for x in lines.get_segments())
    return sorted((*x, to_hex(color)) for x, color in zip(ends, colors))


def test_bands_cut_a_street_and_today_stands_beside_the_plan(write):
    net = road(write)
    figure = spanloc.plot(net, spanloc.p_median(net, 1, existing=["a"]), within=(300, 100))
    before, after = ([(a, b, key(figure)[c]) for a, b, c in runs(x)] for x in figure.axes)
    near, middle, far = "within 100", "100 to 300", "beyond 300"
    assert before == [(0, 100, near), (100, 300, middle), (300, 1000, far)]
    assert after[2:] == [(300, 500, far), (500, 700, far), (700, 900, middle), (900, 1000, near)]
    assert [x.get_title("left") for x in figure.axes] == [
        "Today\n50.0% within 100, 50.0% within 300",
        "With the plan\n100.0% within 100, 100.0% within 300",
    ]


def test_given_axes_get_the_plan_alone(write):
    net, figure = road(write), Figure()
    plan = spanloc.p_median(net, 1, existing=["a"])
    assert spanloc.plot(net, plan, ax=figure.subplots(), within=[100]) is figure
    assert len(figure.axes) == 1 and {x.get_text() for x in figure.axes[0].texts} == {"a", "b"}
    with pytest.raises(InputError, match="within"):
        spanloc.plot(net, within=[100])


def test_bands_spread_from_a_facility_inside_an_edge(write):
    net = road(write)
    figure = spanloc.plot(net, spanloc.evaluate(net, [EdgePoint("b", "a", 400)]), within=[100])
    assert [x[:2] for x in runs(figure.axes[0])] == [(0, 500), (500, 700), (700, 1000)]


@pytest.mark.parametrize("back", [None, 1000, 2000])
def test_bands_follow_each_direction_of_a_street(back):
    arcs = pd.DataFrame([("a", "b", 1000), ("b", "a", back)], columns=["u", "v", "length"]).dropna()
    nodes = pd.DataFrame({"id": ["a", "b"], "weight": 1, "x": [0, 1000], "y": 0})
    net = Network.from_frame(arcs, nodes, directed=True)
    figure = spanloc.plot(net, spanloc.evaluate(net, ["a", "b"]), within=[200])
    near = [x[:2] for x in runs(figure.axes[0]) if key(figure)[x[2]] == "within 200"]
    assert near == [(0, 200), *([(1000 - 200_000 / back, 1000)] if back else [])]


def test_a_study_has_its_streets_colored_unless_capacities_decide(write):
    homes = pd.DataFrame({"name": ["h", "i"], "x": [100, 900], "y": 0})
    sites = pd.DataFrame({"name": ["s", "t"], "x": [200, 800], "y": [0, 100]})
    study = Study.on_network(road(write), homes, sites, walk=1)
    left, right = runs(spanloc.plot(study, spanloc.p_median(study, 2)).axes[0])
    assert (left[:2], right[:2]) == ((0, 550), (550, 1000)) and left[2] != right[2]
    loaded = spanloc.p_median(study, 2, capacity=1)
    for within in (), [100]:
        assert runs(spanloc.plot(study, loaded, within=within).axes[0]) == [(0, 1000, STREET)]


def test_with_no_network_a_line_joins_each_served_demand_to_its_facility():
    homes = pd.DataFrame({"name": list("hij"), "x": [100, 300, 9000], "y": 500})
    study = Study.from_points(homes, pd.DataFrame({"name": ["s"], "x": [200], "y": [550]}))
    (axes,) = spanloc.plot(study, spanloc.max_cover(study, 1, 500)).axes
    assert [x[:2] for x in runs(axes)] == [(100, 200), (200, 300)]


def test_names_hide_no_other_and_those_left_out_are_counted():
    xy = np.r_[np.random.default_rng(0).normal(5000, 20, (30, 2)), [[0, 0], [9000, 9000]]]
    places = pd.DataFrame({"name": [f"$^$ site {i}" for i in range(32)]} | dict(zip("xy", xy.T)))
    study = Study.from_points(places, places)
    figure = spanloc.plot(study, spanloc.evaluate(study, study.sites))
    figure.draw_without_rendering()
    (axes,) = figure.axes
    boxes = [x.get_bbox_patch().get_window_extent() for x in axes.texts]
    assert len(boxes) >= 8 and not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert axes.get_legend().get_title().get_text().endswith(f"name: {32 - len(boxes)}")


def bars(net):
    """The text of each scale bar, and its length in the map's coordinates."""
    found = spanloc.plot(net).axes[0].artists
    return [(x.txt_label.get_text(), x.size_bar.get_children()[0].get_width()) for x in found]


@pytest.mark.parametrize(
    ("crs", "x", "y", "step", "metres"),
    [
        ("EPSG:4326", 10, 60, 0.02, 55_800),
        ("EPSG:3857", 1e6, 8_399_738, 2000, 0.5),
        ("EPSG:25832", 500_000, 5e6, 1000, 1),
        ("EPSG:2263", 1e6, 2e5, 3000, 0.3048),
    ],
)
def test_the_scale_bar_is_true_on_the_ground(write, crs, x, y, step, metres):
    write("t/nodes.csv", f"id,x,y\na,{x},{y}\nb,{x + step},{y}\n")
    ((text, width),) = bars(
        spanloc.read(write("t/edges.csv", "u,v,length\na,b,1\n").parent, crs=crs)
    )
    assert text == "200 m" and width * metres == pytest.approx(200, rel=0.01)


def test_there_is_no_scale_bar_where_the_units_are_not_known(write):
    assert bars(road(write, column="length_m")) == [("200 m", 200)]
    assert not bars(road(write)) and not bars(road(write, length=5000, column="length_m"))
    assert not bars(Network.from_edges([("a", "b", 1)]))


def test_the_curve_of_a_maximal_cover_has_its_share():
    net = Network.from_edges([("a", "b", 9)], {"a": 30, "b": 10})
    figure = spanloc.plot(spanloc.curve(net, "max-cover", 2, radius=1))
    figure.draw_without_rendering()
    (axes,) = figure.axes
    assert axes.lines[0].get_xydata().tolist() == [[1, 30], [2, 40]]
    assert axes.child_axes[0].get_ylim()[1] == pytest.approx(axes.get_ylim()[1] / 40)


def test_the_command_gives_its_bands_to_the_map(command, tmp_path):
    picture = tmp_path / "map.svg"
    assert command("median", "example:net2", "-p", 1, "--within", 900, "--plot", picture)[0] == 0
    assert "beyond 900" in picture.read_text()
