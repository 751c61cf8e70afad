"""The .html page, read as a browser would read it."""

import base64
import json
import sys
import zlib
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import spanloc
from spanloc import Network, Study
from spanloc.model.study import study_of
from spanloc.report.findings import Report, sections
from spanloc.report.text import experience, outcome, question

MARKUP = '</td><script>alert("$^$")</script>&amp;'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text, self.rows, self._in_cell = set(), [], "", [], False
        self.scripts, self.shapes, self.views, self._tag = 0, None, [], None
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.scripts += tag == "script"
        self._tag = "atlas" if ("id", "atlas") in attributes else tag
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self._in_cell = tag in ("td", "th")
        if tag == "tr":
            self.rows.append([])
        elif self._in_cell:
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._in_cell, self._tag = False, None

    def handle_data(self, data):
        if self._tag == "atlas":
            parts = (zlib.decompress(base64.b64decode(x)) for x in data.split())
            self.shapes, *self.views = map(json.loads, parts)
        elif self._tag not in ("script", "style"):
            self.text += data
        if self._in_cell:
            self.rows[-1][-1] += data


@pytest.fixture
def page(tmp_path):
    def page(study, plan, **asked):
        spanloc.write(study, plan, tmp_path / "plan.html", **asked)
        return Page(tmp_path / "plan.html")

    return page


def test_the_page_has_the_findings_and_needs_nothing_else(page):
    edges = [("a", "b", 2), ("b", MARKUP, 6), ("a", "a", 1)]
    net = Network.from_edges(edges, {"a": 1, "b": 1, MARKUP: 6})
    plan = spanloc.p_median(net, 1, existing=["a"])
    asked = {"within": [3], "what_if": spanloc.what_if(net, spanloc.p_median, p=1, existing=["a"])}
    found, report = page(net, plan, **asked), Report(study_of(net), plan, **asked)
    assert all(say(report) in found.text for say in (question, experience, outcome))
    assert len(sections(report)) == 4
    assert all(row in found.rows for x in sections(report) for row in x.shown_rows())
    assert [MARKUP, "1", "6", "75.0%", "0", "0"] in found.rows
    assert [MARKUP, "6", MARKUP, "0", "8"] in found.rows
    assert "self-loops dropped: 1" in found.text and "schematic" in found.text
    assert found.scripts == 4 and not found.links and not found.tags & {"link", "iframe"}
    assert found.shapes["sites"]["names"] == [MARKUP, "a"]
    assert [(x["name"], x["trips"]) for x in found.views] == [
        ("Today", ["0", "2", "8"]),
        ("The plan", ["0", "2", "0"]),
    ]
    assert found.views[1]["changes"] == [1, 1, 0]


def test_a_page_with_no_positions_says_what_it_leaves_out(page):
    study = Study.from_costs(np.arange(600.0)[:, None] + np.zeros(510))
    found = page(study, spanloc.evaluate(study, study.sites))
    assert not found.scripts and "no map" in found.text
    assert "15 of 600" in found.text and "10 more rows" in found.text
    assert [row[-1] for row in found.rows[-15:]] == [str(x) for x in range(599, 584, -1)]


def test_the_page_shows_loads_and_what_is_not_served(page):
    study = Study.from_costs([[1.0], [2.0], [9.0]], [2, 1, 5])
    found = page(study, spanloc.max_cover(study, 1, 3, capacity=4))
    assert found.rows[0][-3:] == ["load", "capacity", "spare"]
    assert found.rows[1][-3:] == ["3", "4", "1"]
    assert found.rows[2][:4] == ["(none)", "1", "5", "62.5%"]


def test_the_page_names_its_inputs_but_not_their_folders(write, page, tmp_path):
    net = spanloc.read(write("streets.csv", "u,v,length\na,b,1\n"))
    study = Study.on_network(net, write("my files/homes.csv", "name,node,population\nh,a,3\n"))
    text = page(study, spanloc.p_center(study, 1)).text
    assert "streets.csv" in text and "'population' of homes.csv" in text
    assert tmp_path.name not in text and "my files" not in text


@pytest.mark.parametrize(
    ("name", "views", "charted"),
    [("median", ["The plan"], False), ("curve", ["1 new", "2 new"], True)],
)
def test_the_page_needs_no_extra(command, tmp_path, monkeypatch, name, views, charted):
    for extra in "matplotlib", "PIL", "pyproj", "shapely":
        monkeypatch.setitem(sys.modules, extra, None)
    assert command(name, "example:net2", "-p", 2, "--out", tmp_path / "p.html")[0] == 0
    found = Page(tmp_path / "p.html")
    assert [x["name"] for x in found.views] == views and ("circle" in found.tags) is charted


def test_a_frontier_has_a_page_with_each_of_its_plans(command, write, tmp_path):
    write("road/nodes.csv", "id,weight\na,9\nb,1\nc,1\n")
    road = write("road/edges.csv", "u,v,length\na,b,4\nb,c,6\n").parent
    assert command("frontier", road, "-p", 1, "--out", tmp_path / "p.html")[0] == 0
    found = Page(tmp_path / "p.html")
    assert [dict(x["figures"])["worst distance"] for x in found.views] == ["10", "6"]
    assert [(x[0], x[-1]) for x in found.rows[1:]] == [("1", "a"), ("2", "b")]
    assert "circle" in found.tags and "none is missing" in found.text


def test_a_curve_is_written_from_python_too(page):
    net = spanloc.example("net2")
    curve = spanloc.curve(net, "median", 2, existing=net.labels[:1])
    assert [x["name"] for x in page(net, curve).views][-2:] == ["1 new", "2 new"]
    with pytest.raises(spanloc.InputError, match="for one plan"):
        page(net, curve, within=[3])
    with pytest.raises(spanloc.InputError, match="one for each p"):
        page(net, spanloc.alternatives(net, spanloc.p_median, 2, p=1))


def test_the_page_has_the_groups_and_those_whom_a_closure_harms(page, write):
    net = Network.from_edges([("a", "b", 4)])
    homes = write("homes.csv", "name,node,population,ward\nh,a,3,North\ni,b,1,South\n")
    study = Study.on_network(net, homes, write("sites.csv", "name,node\ns,a\nt,b\n"))
    found = page(study, spanloc.p_median(study, existing=["s", "t"], close=1), by="ward")
    assert all(x in found.text for x in ("By ward", "South", "Who is worse off", "closed: t"))
    assert found.views[1]["roles"] == ["existing", "closed"] and found.views[1]["changes"] == [1, 2]


def test_the_map_cuts_streets_at_the_radius(page):
    net = Network.from_edges([("a", "b", 1000)], {"a": 3, "b": 1})
    found = page(net, spanloc.max_cover(net, 1, 300), within=[100, 300])
    names = [name for name, _ in found.shapes["keys"]["band"]]
    assert names == ["within 100", "100 to 300", "beyond 300"] and found.shapes["served"] == 1
    (view,) = found.views
    assert view["runs"]["stops"] == [100, 300, 1000] and view["runs"]["bands"] == [0, 1, 2]
    assert view["serving"] == [0, -1] and view["figures"][-1] == ["within 300", "75.0%"]


def test_the_few_sites_of_a_plan_differ_in_color_however_many_its_alternatives_have(page):
    net = Network.from_edges([(i, i + 1, 1) for i in range(30)])
    plans = spanloc.alternatives(net, spanloc.p_median, 3, p=7, differ=4)
    colors = page(net, plans[0], alternatives=plans).shapes["sites"]["colors"]
    assert len(colors) > 8 and len(set(colors[:7])) == 7


def test_a_split_demand_tells_its_shares(page):
    net = Network.from_edges([("a", "b", 1)], {"a": 4, "b": 0})
    found = page(net, spanloc.p_median(net, 2, capacity=3, split=True))
    assert found.views[0]["splits"] == {"0": "a (75%), b (25%)"}


def test_a_map_that_is_too_large_says_what_it_leaves_out(page, monkeypatch):
    for name, most in {"MOST_DOTS": 10, "MOST_STREETS": 20, "MOST_VIEWS": 2}.items():
        monkeypatch.setattr(f"spanloc.report.atlas.{name}", most)
    net = spanloc.example("net2")
    plans = spanloc.alternatives(net, spanloc.p_median, 4, p=2)
    found = page(net, plans[1], alternatives=plans)
    assert [(x["name"], x["isFirst"]) for x in found.views] == [("Plan 2", True), ("Plan 4", False)]
    assert len(found.views[0]["trips"]) == 10 and len(found.shapes["streets"]["counts"]) == 20
    assert all(x in found.text for x in ("shows 10 of", "20 longest of", "2 of the 4 plans"))


def test_explore_refuses_what_it_cannot_draw():
    net, table = spanloc.example("net2"), Study.from_costs([[1.0]])
    plan = spanloc.p_median(table, 1)
    for subject, plans, why in (
        (table, plan, "positions"),
        (net, plan, "another"),
        (net, [], "no plan"),
    ):
        with pytest.raises(spanloc.InputError, match=why):
            spanloc.explore(subject, plans)


@pytest.mark.slow
def test_the_page_of_a_large_city_stays_small(tmp_path):
    rng, at = np.random.default_rng(0), np.arange(317**2).reshape(317, 317)
    u, v = np.r_[at[:-1].flat, at[:, :-1].flat], np.r_[at[1:].flat, at[:, 1:].flat]
    x, y = 100 * np.array(np.divmod(at.ravel(), 317)) + rng.uniform(-40, 40, (2, at.size))
    net = Network.from_frame(
        pd.DataFrame({"u": u, "v": v, "length": np.hypot(x[u] - x[v], y[u] - y[v])}),
        pd.DataFrame({"id": at.ravel(), "weight": rng.integers(1, 99, at.size), "x": x, "y": y}),
    )
    sites = rng.choice(at.size, 40, replace=False).tolist()
    plan = spanloc.evaluate(net, sites[:30], existing=sites[30:])
    spanloc.write(net, plan, tmp_path / "city.html", within=(2000, 4000))
    assert [len(x["trips"]) for x in Page(tmp_path / "city.html").views] == [at.size] * 2
    assert (tmp_path / "city.html").stat().st_size < 5_000_000


def test_a_demand_that_is_split_today_shows_its_mean(page):
    net = Network.from_edges([("a", "y", 2), ("y", "b", 8), ("y", "c", 1)], weights={"y": 30})
    asked = {"existing": ["a", "b"], "candidates": ["c"], "capacity": 20, "split": True}
    rows = page(net, spanloc.p_median(net, 1, **asked)).rows
    assert {row[-1] for row in rows if row[0] == "y"} == {"4"}  # 20 go 2, and 10 go 8


def test_no_new_site_is_called_today(page):
    net = Network.from_edges([("a", "b", 2)])
    rows = page(net, spanloc.p_median(net, 0, existing=["a"]), within=1).rows
    assert ["demand", "today", "today's share"] in rows
