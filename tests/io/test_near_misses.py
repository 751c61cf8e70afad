"""What a source states under another name, or in another place, counts or is refused."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from shapely import LineString

import spanloc
from spanloc import InputError, Study
from spanloc.io.osm.profiles import drive

LINE = "from,to,length\nA,B,10\nB,C,10\nC,D,10\n"
STRAIGHT, ROUND = [(0, 0), (200, 0)], [(0, 0), (0, 50), (200, 50), (200, 0)]


def trip(home, **fields):
    """From the west end of two streets that share their ends."""
    lines = [LineString(np.add(x, [5e5, 58e5])) for x in (STRAIGHT, ROUND)]
    net = spanloc.read(geopandas.GeoDataFrame(fields, geometry=lines, crs=32633))
    places = (pd.DataFrame([np.add(x, [5e5, 58e5])], columns=["x", "y"]) for x in (home, (0, 0)))
    return spanloc.p_median(Study.on_network(net, *places, walk=0), 1).objective


@pytest.mark.parametrize(
    ("home", "fields", "metres"),
    [
        ((100, 10), {"tunnel": ["yes", "no"]}, 150),
        ((100, 45), {"tunnel": ["no", "yes"]}, 100),
        ((100, 10), {"bridge": ["yes", "NA"], "oneway": ["no", "yes"]}, 150),
        ((100, 10), {"other_tags": ['"lanes"=>"2","tunnel"=>"yes"', None]}, 150),
        ((200, 0), {"other_tags": ['"oneway"=>"-1"', '"oneway:bicycle"=>"-1"']}, 300),
        ((200, 0), {"DIR_TRAVEL": ["T", "B"]}, 300),
        ((200, 0), {"direction": ["E", "N"]}, 200),
    ],
)
def test_a_layer_of_parallel_streets(home, fields, metres):
    assert trip(home, **fields) == pytest.approx(metres, 1e-3)


@pytest.mark.parametrize(
    ("name", "cells"),
    [("oneway_flag", "100"), ("two_way", "011"), ("oneway,junction", [",roundabout", ",", "NA,"])],
)
def test_directions_under_other_names(write, name, cells):
    rows = "A,B,1,{}\nB,C,10,{}\nC,A,10,{}\n".format(*cells)
    net = spanloc.read(write("e.csv", f"from,to,length,{name}\n{rows}"))
    assert spanloc.evaluate(net, ["B"]).distances[0] == 20


def test_t_and_f_alone_are_in_doubt(write):
    edges = write("e.csv", "from,to,length,oneway\nA,B,1,T\nB,C,10,F\n")
    with pytest.raises(InputError, match="may be true and false"):
        spanloc.read(edges)
    assert sorted(spanloc.read(edges, directed=True).edges) == [("B", "A"), ("B", "C")]


@pytest.mark.parametrize(
    ("name", "cells", "way", "option"),
    [
        ("bed_capacity", "91", "--nodes", ["--no-capacity"]),
        ("existing_clinic", "10", "--nodes", ["--existing", "none"]),
        ("status", ["existing", "candidate"], "--nodes", ["--existing", "none"]),
        ("capacity", "91", "--demand", ["--no-capacity"]),
        ("existing", "TF", "--demand", ["--existing", "none"]),
    ],
)
def test_a_column_that_may_be_about_sites_is_refused(command, write, name, cells, way, option):
    nodes = write("n.csv", f"node,weight,{name}\nA,1,{cells[0]}\nB,5,{cells[1]}\n")
    asked = "median", write("e.csv", LINE), way, nodes, "-p", 1
    status, _, err = command(*asked)
    assert status == 2 and repr(name) in err and " ".join(option) in err
    assert command(*asked, *option)[0] == 0


def test_a_small_table_of_every_pair_is_no_network(write):
    rows = "".join(f"h{i},s{j},{1 + i + j}\n" for i in range(3) for j in range(2))
    with pytest.raises(InputError, match="table of costs"):
        spanloc.read(write("e.csv", f"from,to,distance\n{rows}"))


def test_overtures_fields_may_not_be_cut_short():
    fields = {"class": ["residential"], "connectors": ["[]"], "access_res": ["[]"]}
    with pytest.raises(InputError, match="access_restrictions is cut short"):
        spanloc.read(
            geopandas.GeoDataFrame(fields, geometry=[LineString([(0, 0), (1, 0)])], crs=4326)
        )


@pytest.mark.parametrize("duration", ["1 h 30 min", "1h30m", "P0DT1H30M", "01:30"])
def test_a_ferrys_duration(duration):
    assert drive({"route": "ferry", "duration": duration}).minutes == 90
