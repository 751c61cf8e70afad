"""A town planner's files and slips: names of places, credits, units and gains."""

import json

import numpy as np
import pandas as pd
import pyogrio
import pytest

import spanloc
from spanloc import InputError, Network, Study
from spanloc.model.network import amended
from spanloc.model.study import study_of
from spanloc.report.scene import Scene

CREDIT = "© OpenStreetMap contributors"


def places(**columns):
    return pd.DataFrame({**columns, "x": [0, 10], "y": 0})


@pytest.mark.parametrize(
    ("cells", "ids"),
    [
        (["Lote São João", "Mill 2"], ["Lote São João", "Mill 2"]),
        (["Mill", "Mill"], [0, 1]),
        (["Mill", ""], [0, 1]),
        (["yes", "no"], [0, 1]),
        ([1200, 1e-9], [0, 1]),
        (["POINT (0 0)", "POINT (10 0)"], [0, 1]),
    ],
)
def test_a_first_column_of_names_gives_the_ids(cells, ids):
    study = Study.from_points(places(), places(parcel=cells))
    assert list(study_of(study).sites.ids) == ids


def test_the_id_column_may_be_that_of_the_sites_alone():
    tables = places(GEOID=["01", "02"]), places(apn=[71, 72])
    study = study_of(Study.from_points(*tables, id="apn"))
    assert (list(study.demand.ids), list(study.sites.ids)) == (["01", "02"], [71, 72])
    with pytest.raises(InputError, match="no 'apm' column"):
        Study.from_points(*tables, id="apm")


def test_a_file_of_sites_without_its_at_sign_is_pointed_out(command, tmp_path):
    (file := tmp_path / "stations.csv").write_text("id\n10\n")
    status, _, message = command("median", "example:net2", "-p", 1, "--existing", file)
    assert status == 2 and f"give @{file}" in message


@pytest.fixture
def extract(tmp_path):
    pytest.importorskip("osmium")
    (path := tmp_path / "town.osm").write_text(
        '<?xml version="1.0"?><osm version="0.6">'
        '<node id="1" lon="0" lat="0"/><node id="2" lon="0.01" lat="0"/><way id="1">'
        '<nd ref="1"/><nd ref="2"/><tag k="highway" v="residential"/></way></osm>'
    )
    return path


def test_maps_and_pages_credit_openstreetmap(extract, tmp_path):
    pytest.importorskip("matplotlib")
    for net, credited in ((spanloc.read(extract), True), (spanloc.example("net2"), False)):
        plan = spanloc.p_median(net, 1)
        spanloc.write(net, plan, page := tmp_path / "page.html")
        assert (CREDIT in page.read_text("utf-8")) is credited
        texts = [x.get_text() for x in spanloc.plot(net, plan).axes[0].texts]
        assert (CREDIT in texts) is credited


@pytest.mark.filterwarnings("ignore:the coordinates are taken")
@pytest.mark.parametrize(("column", "credited"), [("osmid", True), ("id", False)])
def test_layers_and_workbooks_credit_openstreetmap(tmp_path, column, credited):
    (tmp_path / "edges.csv").write_text(f"u,v,length,{column}\n1,2,5,77\n")
    (tmp_path / "nodes.csv").write_text("id,lon,lat\n1,9,48\n2,9.1,48\n")
    net = spanloc.read(tmp_path)
    for suffix in ("geojson", "gpkg", "xlsx"):
        spanloc.write(net, spanloc.p_median(net, 1), tmp_path / f"plan.{suffix}")
    texts = (
        json.loads((tmp_path / "plan.geojson").read_bytes()).get("attribution"),
        pyogrio.read_info(tmp_path / "plan.gpkg", "edges")["layer_metadata"],
        pd.read_excel(tmp_path / "plan.xlsx", "findings").iloc[-1, 0],
    )
    assert [CREDIT in str(text) for text in texts] == [credited] * 3


def test_the_example_and_tables_from_osmnx_keep_the_credit(tmp_path):
    (edges := tmp_path / "streets.csv").write_text("u,v,length,osmid\n1,2,5,77\n")
    for net in (spanloc.example("porto_alegre").largest_piece(), spanloc.read(edges)):
        assert study_of(net).credit == CREDIT


def test_the_way_to_the_road_takes_time_at_the_profiles_slowest_speed(extract):
    pytest.importorskip("shapely")
    homes = pd.DataFrame({"lon": [0.005], "lat": 0.001})
    assert "costs 0.006 for each metre" in str(
        Study.on_network(spanloc.read(extract, length="minutes"), homes)
    )


def test_info_names_a_unit_that_is_known(command, tmp_path):
    (edges := tmp_path / "streets.csv").write_text("u,v,length,time_min\n1,2,5,7\n")
    assert "'length', in metres" in command("info", "example:porto_alegre")[1]
    assert "'length', in its own unit" in command("info", edges)[1]
    assert "'time_min', in minutes" in command("info", edges, "--length-column", "time_min")[1]


def test_the_first_gain_of_a_curve_is_over_today(command, tmp_path):
    (edges := tmp_path / "streets.csv").write_text("u,v,length\na,b,1\nb,c,5\nc,d,5\n")
    asked = "curve", edges, "-p", 1, "--radius", 1, "--existing", "d"
    assert "75.0% 50.0 points" in " ".join(command(*asked)[1].split())
    assert json.loads(command(*asked, "--json")[1])["curve"][0]["gain"] == 0.5


def test_the_arcs_of_a_plain_street_are_paired_without_a_slow_comparison(monkeypatch):
    net = Network.from_edges([(0, 1, 1), (1, 0, 1)], directed=True)
    line = np.array([[0.0, 0], [1, 1], [2, 0]])
    net = amended(net, xy=line[[0, 2]], shapes={(0, 1): line, (1, 0): line[::-1]})
    scene = Scene(study_of(net))
    with monkeypatch.context() as patch:
        patch.setattr(np, "array_equal", None)
        (street,) = scene.streets()
    assert not street.one_way and street.line.tolist() == line.tolist()


@pytest.mark.filterwarnings("error")
def test_a_column_of_vertices_is_not_offered_as_the_weight():
    homes = pd.DataFrame({"id": ["a", "b"], "node": [0, 1]})
    study = Study.on_network(Network.from_edges([(0, 1, 1)]), homes)
    assert study_of(study).weights.tolist() == [1, 1]
