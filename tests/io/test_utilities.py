"""EPANET files, held to EPANET's own parser, and pandapower's less common parts."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from epanet import toolkit
from test_formats import as_pandapower_json

import spanloc
from spanloc import InputError, InputWarning
from spanloc.model.network import context_of

WATER = """[JUNCTIONS]
A 0 10
B 0 99 night
C 0 4 night
[RESERVOIRS]
R 50
[PIPES]
1 A B 1000 12 100 0 Closed
2 B C 500 12 100
3 R A 20 12 100 Closed
4 A C 70 12 100 0 CV
[PUMPS]
5 R C POWER 5
[DEMANDS]
B 2 night
B 1
[PATTERNS]
1 1 2
1 3
night 0 1
[STATUS]
3 Open
[COORDINATES]
A 1 1
[OPTIONS]
Units GPM
Demand Multiplier 1.5
[END]
"""

CHANGES = [
    ("GPM", "GPM"),
    *(("GPM", unit) for unit in ("SI", "lps", "CFS", "MGD", "IMGD", "AFD", "LPM", "MLD", "CMH")),
    ("A 1 1\n", "A 1 1\nB\nC x y\nnobody 1 1\n"),
    ("[END]\n", "[END]\n\0\xff\x81[PIPES]\nrubbish"),
    ("[PIPES]", "[pipes];ID Node1"),
    ("3 Open", "2 closed\n5 0"),
    ("Units GPM", "Units GPM\nPattern night\nDemand Model PDA"),
    ("Units GPM", "Units GPM\nPattern missing"),
]


def as_epanet_reads(path):
    """Each open link's length in metres, and each node's mean demand in litres a second."""
    project = toolkit.createproject()
    toolkit.open(project, str(path), str(path.with_suffix(".rpt")), "")
    toolkit.setflowunits(project, toolkit.LPS)
    lengths, demands = {}, {}
    for link in range(1, toolkit.getcount(project, toolkit.LINKCOUNT) + 1):
        if toolkit.getlinkvalue(project, link, toolkit.INITSTATUS):
            ends = (toolkit.getnodeid(project, x) for x in toolkit.getlinknodes(project, link))
            lengths[frozenset(ends)] = toolkit.getlinkvalue(project, link, toolkit.LENGTH)
    default = int(toolkit.getoption(project, toolkit.DEMANDPATTERN))
    for node in range(1, toolkit.getcount(project, toolkit.NODECOUNT) + 1):
        total = 0.0
        for k in range(1, toolkit.getnumdemands(project, node) + 1):
            pattern = toolkit.getdemandpattern(project, node, k) or default
            factor = toolkit.getaveragepatternvalue(project, pattern) if pattern else 1
            total += toolkit.getbasedemand(project, node, k) * factor
        multiplier = toolkit.getoption(project, toolkit.DEMANDMULT)
        demands[toolkit.getnodeid(project, node)] = total * multiplier
    toolkit.deleteproject(project)
    return lengths, demands


@pytest.mark.parametrize(("old", "new"), CHANGES)
def test_epanet_as_its_own_parser_reads_it(write, old, new):
    file = write("net.inp", WATER.replace(old, new).encode("latin-1"))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        net = spanloc.read(file)
    assert all("pieces" in str(x.message) for x in said)
    lengths, demands = as_epanet_reads(file)
    assert dict(zip(map(frozenset, net.edges), net.lengths)) == pytest.approx(lengths, rel=1e-3)
    assert dict(zip(net.labels, net.weights)) == pytest.approx(demands, rel=1e-3)
    assert len(spanloc.read(file, close_ties=True).edges) == 5


@pytest.mark.parametrize(
    ("section", "opens"),
    [
        ("[CONTROLS]\nLINK P OPEN AT TIME 2", True),
        ("[CONTROLS]\nLINK P CLOSED AT TIME 2", False),
        ("[RULES]\nRULE 1\nIF LINK P STATUS IS OPEN\nTHEN PIPE Q STATUS IS OPEN", False),
        (
            "[RULES]\nRULE 1\nIF X\nTHEN PIPE Q STATUS IS OPEN\nAND PIPE P STATUS IS OPEN",
            True,
        ),
    ],
)
def test_a_closed_pipe_counts_only_if_something_opens_it(write, section, opens):
    pipes = "[JUNCTIONS]\nA\nB\nC\n[PIPES]\nP A B 1 1 1 0 Closed\nQ B C 1 1 1\n"
    net = spanloc.read(write("net.inp", f"{pipes}{section}\n[OPTIONS]\nUnits LPS\n[END]"))
    assert (("A", "B") in net.edges) == opens


def test_a_missing_end_is_a_warning(write):
    with pytest.warns(InputWarning, match=r"no \[END\]"):
        assert len(spanloc.read(write("net.inp", WATER.replace("[END]", ""))).edges) == 4


def test_an_unknown_section_is_named(write):
    with pytest.raises(InputError, match=r"line 14.*\[DEMAND\].*did you mean \[DEMANDS\]"):
        spanloc.read(write("net.inp", WATER.replace("[DEMANDS]", "[DEMAND]")))
    with pytest.warns(InputWarning, match=r"\[ZONES\]"):
        spanloc.read(write("net.inp", WATER.replace("[END]", "[ZONES]\nA 1\n[END]")))


def feeder(km=(2, 1), **tables):
    ohms = {"r_ohm_per_km": 3, "x_ohm_per_km": 4, "parallel": [1, 2]}
    line = pd.DataFrame({"from_bus": [0, 1], "to_bus": [1, 2], "length_km": km, **ohms})
    return {"bus": pd.DataFrame({"in_service": [True] * 3}), "line": line, **tables}


def test_motors_and_wards_are_demand():
    motor = {"pn_mech_mw": 0.4, "loading_percent": 50, "efficiency_percent": 80, "scaling": 2}
    ward = {"ps_mw": 0.1, "pz_mw": 0.02}
    rows = {"motor": {"bus": 0, **motor}, "ward": {"bus": 1, **ward}, "xward": {"bus": 2, **ward}}
    net = spanloc.read(feeder(**{name: pd.DataFrame([row]) for name, row in rows.items()}))
    assert net.weights == pytest.approx([500, 120, 120])


def test_placeholder_lengths_are_refused_and_ohms_replace_them():
    converted = feeder(km=1)
    converted["line"]["x_ohm_per_km"] = [4, 40]
    with pytest.raises(InputError, match=r"placeholder.*impedance"):
        spanloc.read(converted)
    with warnings.catch_warnings(action="error"):
        assert spanloc.read(converted, length="length_km").lengths.tolist() == [1000, 1000]
        assert spanloc.read(feeder(), length="impedance").lengths.tolist() == [10, 2.5]
        assert spanloc.read(feeder(), length="resistance").lengths.tolist() == [6, 1.5]
    with pytest.raises(InputError, match="one of: length_km, impedance"):
        spanloc.read(feeder(), length="miles")


def test_gis_tables_of_version_2(write):
    def layer(kind, shapes):
        features = [
            {"id": str(i), "geometry": {"type": kind, "coordinates": x}}
            for i, x in enumerate(shapes)
        ]
        content = json.dumps({"type": "FeatureCollection", "features": features})
        return {"_class": "GeoDataFrame", "_object": content, "crs": "epsg:25832"}

    points, stored = (
        [[5e5, 5e6], [502e3, 5e6], [503e3, 5e6]],
        json.loads(as_pandapower_json(feeder())),
    )
    bent = [points[0], [501e3, 5.0001e6], points[1]]
    stored["_object"] |= {
        "bus_geodata": layer("Point", points),
        "line_geodata": layer("LineString", [bent]),
    }
    context = context_of(spanloc.read(write("net.json", json.dumps(stored))))
    assert (context.xy.tolist(), context.crs) == (points, "epsg:25832")
    assert np.array_equal(context.shapes[0, 1], bent)
