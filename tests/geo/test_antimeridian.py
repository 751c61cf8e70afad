"""A town across the antimeridian is the same town as anywhere else."""

import json

import numpy as np
import pytest

import spanloc
from spanloc.geo.antimeridian import cut_at_antimeridian
from spanloc.model.study import study_of
from spanloc.report.scene import Scene

shapely = pytest.importorskip("shapely")

LINES = [
    [(-0.03, -16.8), (0.02, -16.8)],
    [(0.01, -16.8), (0.01, -16.79)],
    [(0.01, -16.79), (0.005, -16.785), (-0.01, -16.78)],
    [(-0.02, -16.8), (-0.02, -16.81)],
]
HOMES = [(-0.001, -16.801), (0.002, -16.801), (-0.005, -16.781)]


def moved(points, east):
    return [((x + east + 180) % 360 - 180, y) for x, y in points]


def town(folder, east):
    shapes = [{"type": "LineString", "coordinates": moved(line, east)} for line in LINES]
    roads, homes = folder / f"roads{east}.geojson", folder / f"homes{east}.csv"
    roads.write_text(json.dumps({"type": "GeometryCollection", "geometries": shapes}))
    homes.write_text("lon,lat\n" + "".join(f"{x},{y}\n" for x, y in moved(HOMES, east)))
    return (net := spanloc.read(roads)), spanloc.Study.on_network(net, homes)


def test_lines_are_measured_cut_and_joined_alike(tmp_path):
    (net, study), (plain, other) = town(tmp_path, 180), town(tmp_path, 10)
    assert net.edges == plain.edges and net.lengths == pytest.approx(plain.lengths)
    assert net.largest_piece() is net
    assert spanloc.p_median(study, 1).objective == pytest.approx(
        spanloc.p_median(other, 1).objective
    )
    points = [spanloc.EdgePoint(*edge, 0.9 * x) for edge, x in zip(net.edges, net.lengths)]
    here, there = (Scene(study_of(x), guess=False).facilities(points) for x in (net, plain))
    assert here == pytest.approx(np.array(moved(there, 170)), abs=1e-9)


@pytest.mark.filterwarnings("ignore:.*not a LineString")
def test_files_cut_a_line_there_and_a_map_runs_on(tmp_path):
    net, study = town(tmp_path, 180)
    plan = spanloc.p_median(study, 1)
    for name in "plan.geojson", "plan.gpkg":
        spanloc.write(study, plan, tmp_path / name)
        again = spanloc.read(tmp_path / name)
        assert again.lengths.sum() == pytest.approx(net.lengths.sum(), 1e-5)
        assert again.largest_piece() is again
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    shapes = [shapely.geometry.shape(x["geometry"]) for x in features]
    assert shapely.length(shapes).max() < 0.1 and np.abs(shapely.bounds(shapes)).max() == 180
    scene = Scene(study_of(study))
    shown = [scene.vertices, scene.demand, scene.facilities(plan.facilities)]
    assert np.ptp(np.concatenate([*shown, *(x.line for x in scene.streets())])[:, 0]) < 0.1


def test_each_part_keeps_to_its_side():
    line = np.array([[179.0, 0], [-179, 2], [-180, 3], [178, 3]])
    assert [x.tolist() for x in cut_at_antimeridian(line)] == [
        [[179, 0], [180, 1]],
        [[-180, 1], [-179, 2], [-180, 3]],
        [[180, 3], [178, 3]],
    ]
