"""Points on edges, in a study whose places have split those edges."""

import numpy as np
import pandas as pd
import pytest

import spanloc
from cases import close, seeds
from spanloc import EdgePoint, InputError, Network, Study


def road(directed=False):
    """A straight road a-b-c, of 100 and 200."""
    edges = pd.DataFrame({"u": ["a", "b"], "v": ["b", "c"], "length": [100, 200]})
    nodes = pd.DataFrame({"id": list("abc"), "weight": 1, "x": [1000, 1100, 1300], "y": 1000})
    return Network.from_frame(edges, nodes, directed=directed)


def homes(along):
    return pd.DataFrame({"x": 1000 + np.asarray(along), "y": 1005, "weight": 1})


def position(site):
    at = {"a": 0, "b": 100, "c": 300}
    if not isinstance(site, EdgePoint):
        return at[site]
    return at[site.u] + np.sign(at[site.v] - at[site.u]) * site.offset


@seeds(40, quick=range(4))
@pytest.mark.parametrize("method", ["blocks", "bounds"])
def test_an_absolute_center_comes_back_on_the_users_edges(seed, method):
    along = np.random.default_rng(seed).integers(0, 13, 5) * 25
    study = Study.on_network(road(), homes(along), walk=0)
    plan = spanloc.p_center(study, 1, absolute=True, method=method)
    assert plan.objective == close(np.ptp(along) / 2)
    assert position(*plan.facilities) == close((along.min() + along.max()) / 2)
    two = spanloc.p_center(study, 2, absolute=True, method=method)
    assert len(set(two.facilities)) == 2
    assert spanloc.evaluate(study, two.facilities).radius == pytest.approx(two.objective)


@pytest.mark.parametrize("point", [EdgePoint("b", "c", 70), EdgePoint("c", "b", 130)])
def test_an_existing_point_is_found_between_the_places(point):
    along = np.array([20, 130, 150, 220, 290])
    study = Study.on_network(road(), homes(along), walk=0)
    plan = spanloc.evaluate(study, [point])
    assert plan.distances == close(abs(along - 170)) and position(*plan.facilities) == close(170)
    one_way = spanloc.evaluate(Study.on_network(road(True), homes(along), walk=0), [point])
    assert one_way.distances == close([np.inf, np.inf, np.inf, 50, 120])


def test_absolute_is_refused_where_it_could_stand_on_a_walk():
    with pytest.raises(InputError, match="walk=0"):
        spanloc.p_center(Study.on_network(road(), homes([20, 130]), walk=1), 1, absolute=True)
