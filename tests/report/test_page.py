"""The .html page, read as a browser would read it."""

import base64
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import spanloc
from spanloc import Network, Study
from spanloc.model.study import study_of
from spanloc.report.findings import Report, sections
from spanloc.report.text import answer, question

MARKUP = '</td><script>alert("$^$")</script>&amp;'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text, self.rows, self._in_cell = set(), [], "", [], False
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self._in_cell = tag in ("td", "th")
        if tag == "tr":
            self.rows.append([])
        elif self._in_cell:
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._in_cell = False

    def handle_data(self, data):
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
    assert question(report) in found.text and answer(report) in found.text
    assert len(sections(report)) == 3
    assert all(row in found.rows for x in sections(report) for row in x.shown_rows())
    assert [MARKUP, "1", "6", "75.0%", "0", "0"] in found.rows
    assert [MARKUP, "6", MARKUP, "0", "8"] in found.rows
    assert "self-loops dropped: 1" in found.text and "schematic" in found.text
    assert not found.tags & {"script", "link", "iframe"} and "url(" not in found.text
    pictures = [base64.b64decode(x.removeprefix("data:image/png;base64,")) for x in found.links]
    assert [x[:4] for x in pictures] == [b"\x89PNG"] * 2


def test_a_page_with_no_positions_says_what_it_leaves_out(page, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    study = Study.from_costs(np.arange(600.0)[:, None] + np.zeros(510))
    found = page(study, spanloc.evaluate(study, study.sites))
    assert not found.links and "no map" in found.text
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


def test_a_missing_plot_extra_is_refused_before_the_solve(command, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, out, err = command("median", "example:net2", "-p", 1, "--out", tmp_path / "p.html")
    assert status and not out and "[plot]" in err and not list(tmp_path.iterdir())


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
    assert len(Page(tmp_path / "city.html").links) == 2
    assert (tmp_path / "city.html").stat().st_size < 10_000_000
