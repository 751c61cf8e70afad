"""Distances with a unit, and sites picked by a value."""

import json

import pytest

import spanloc
from spanloc import InputError, Network

STREET = """<osm version="0.6">
<node id="1" lat="0" lon="0"/><node id="2" lat="0" lon="0.01"/><node id="3" lat="0" lon="0.03"/>
<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="residential"/></way>
<way id="2"><nd ref="2"/><nd ref="3"/><tag k="highway" v="primary"/></way>
</osm>"""


@pytest.fixture
def ask(command):
    def ask(*words):
        status, out, err = command(*words, "--json")
        assert status == 0, err
        return json.loads(out)

    return ask


def test_the_unit_chooses_the_measure_of_streets(ask, command, tmp_path):
    (path := tmp_path / "street.osm").write_text(STREET)
    asked = "max-cover", path, "-p", 1, "--radius"
    found = [ask(*asked, x) for x in ("90s", "1.1km", "8m")]
    assert [(x["unit"], x["radius"]) for x in found] == [("min", 1.5), ("m", 1100), ("m", 8)]
    assert ask("curve", path, "-p", 1, "--radius", "1h")["curve"][0]["radius"] == 60
    assert "but the study's" in command(*asked, "8min", "--length-column", "metres")[2]
    assert "one measure" in command(*asked, "8min", "--apart", "1km")[2]
    rows = [
        spanloc.sweep(path, "max-cover", 1, n_jobs=1, **x)[0]
        for x in ({"radius": ["5min"]}, {"radius": 5, "length": "minutes"}, {"radius": 5})
    ]
    assert rows[0]["objective"] == rows[1]["objective"] != rows[2]["objective"]
    assert rows[0]["key"] != rows[2]["key"]


def test_every_distance_takes_a_unit(ask, command):
    rules = "--max-distance", "9km", "--unserved", "1mi", "--apart", "100ft"
    found = ask("median", "example:net2", "-p", 2, *rules, "--within", "2km,500m")
    assert found["asked"] == {"max_distance": 9000, "unserved": 1609.344, "apart": 30.48}
    assert [x["limit"] for x in found["service"]["plan"]["within"]] == [500, 2000]
    out = command("sweep", "example:net2", "--problem", "max-cover", "-p", 1, "--radius", "1:2km")[
        1
    ]
    assert [line.split(",")[3] for line in out.splitlines()[1:]] == ["1000.0", "2000.0"]


@pytest.mark.parametrize(
    ("within", "cause"),
    [
        ("8min", "in minutes, but the study's distances are in metres"),
        ("1km,8min", "both metres and minutes"),
        ("1,2km", "give each value its unit"),
        ("1,500m", "write one number as 1500m"),
        ("2,5min", "write one number as 1500m or 2.5min"),
        ("2furlongs", "a unit: m, km"),
    ],
)
def test_a_doubtful_unit_is_refused(command, within, cause):
    status, _, err = command("median", "example:net2", "-p", 1, "--within", within)
    assert status == 2 and cause in err


def test_units_in_python(tmp_path):
    net = spanloc.example("net2")
    assert spanloc.max_cover(net, 1, "1 km").objective == spanloc.max_cover(net, 1, 1000).objective
    plan = spanloc.p_median(net, 1, max_distance="9km")
    spanloc.write(net, plan, tmp_path / "p.json", within="2km")
    found = json.loads((tmp_path / "p.json").read_text())
    assert found["asked"]["max_distance"] == 9000
    assert found["service"]["plan"]["within"][0]["limit"] == 2000
    with pytest.raises(InputError, match="a unit that is not known"):
        spanloc.cover(Network.from_edges([(0, 1, 1)]), "2km")


def test_sites_of_a_table_of_minutes_are_metres_apart(ask, command, tmp_path):
    (tmp_path / "minutes.csv").write_text("zone,a,b,c\nx,1,9,9\ny,9,1,2\n")
    (tmp_path / "sites.csv").write_text("id,lon,lat\na,10,50\nb,10,50.001\nc,10,50.1\n")
    files = "--costs", tmp_path / "minutes.csv", "--sites", tmp_path / "sites.csv"
    asked = "median", *files, "-p", 2, "--within", "5min", "--apart"
    assert ask(*asked, "1km")["facilities"] == ["a", "c"]
    assert "straight lines between the sites are in metres" in command(*asked, "5min")[2]


def test_sites_by_a_value(ask, command, tmp_path):
    (tmp_path / "edges.csv").write_text("u,v,length\na,b,1\nb,c,1\nc,d,1\n")
    (tmp_path / "nodes.csv").write_text(
        "id,weight,grade,zone\na,1,I,1\nb,1,II,2\nc,1,,2\nd,1,I,3\n"
    )
    net = spanloc.read(tmp_path)
    picked = {"grade=I": "ad", "Grade=ii,i": "abd", "grade=": "c", "zone=2.0": "bc"}
    assert {x: "".join(spanloc.read_sites(net, f"column:{x}")) for x in picked} == picked
    lists = "--existing", "column:grade=I", "--candidates", "column:grade=II"
    found = ask("median", tmp_path, "-p", 1, *lists)
    assert (found["facilities"], found["existing"]) == (["b"], ["a", "d"])
    assert (
        "no site has 'V'" in command("median", tmp_path, "-p", 1, "--existing", "column:grade=V")[2]
    )


def test_a_value_picks_its_sites_however_they_are_spelt(tmp_path):
    (tmp_path / "edges.csv").write_text("u,v,length\na,b,1\nb,c,1\nc,d,1\nd,e,1\n")
    (tmp_path / "nodes.csv").write_text(
        "id,weight,kind,code\na,1,School,1\nb,1,school,1.0\nc,1,,01\nd,1,park,1.50\ne,1,,x\n"
    )
    net = spanloc.read(tmp_path)
    picked = {"kind=school": "ab", "kind=park,": "d", "code=1": "ab", "code=01": "c"}
    picked |= {"code=1.5": "d"}
    assert {x: "".join(spanloc.read_sites(net, f"column:{x}")) for x in picked} == picked


def test_a_comma_in_a_swept_radius_is_refused(command):
    asked = "sweep", "example:net2", "--problem", "max-cover", "-p", 1, "--radius", "1,500m"
    status, _, err = command(*asked)
    assert status == 2 and "give each value its unit" in err


_NO_UNIT = "in_8_minutes", "parameters", "water_meters", "kilo_metres", "minutes.km", "h_or_minutes"


@pytest.mark.parametrize(
    ("name", "unit"),
    [("drive_minutes", "min"), ("Metres", "m"), *((x, None) for x in _NO_UNIT)],
)
def test_a_wide_table_has_the_unit_of_its_name(ask, tmp_path, name, unit):
    (path := tmp_path / f"{name}.csv").write_text("zone,a,b,c\nx,1,9,9\ny,9,1,2\n")
    assert ask("median", "--costs", path, "-p", 1)["unit"] == unit
