"""The search for points beside segments, against all pairs."""

import numpy as np
import pytest

from spanloc.geo.boxes import points_beside

shapely = pytest.importorskip("shapely")


@pytest.mark.parametrize("count", [1, 2, 3, 64, 700])
@pytest.mark.parametrize("on_grid", [False, True])
def test_no_pair_is_missed_and_few_others_are_found(count, on_grid):
    rng = np.random.default_rng(count)
    a, b, points = (rng.uniform(0, 30, (n, 2)) for n in (400, 400, count))
    margin = rng.choice([0, 0.01, 0.5], 400)
    if on_grid:
        a, b, points = a.round(), b.round(), points.round()
    segments = shapely.linestrings(np.stack([a, b], axis=1))
    gap = shapely.distance(segments[:, None], shapely.points(points))
    found = np.zeros(gap.shape, np.bool_)
    found[points_beside(a, b, margin, points)] = True
    assert found[gap <= margin[:, None]].all()
    assert not found[gap > 2 * margin[:, None] + 1e-9].any()
