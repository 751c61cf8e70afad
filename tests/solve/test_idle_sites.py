"""Under a budget with no p, a site that serves nobody stays shut unless something needs it."""

import numpy as np
import pandas
import pytest

import spanloc

SITES = pandas.DataFrame({"side": ["a", "a", "a", "a", "b"]})
STUDY = spanloc.Study.from_costs([[9, 1, 2, 9, 9], [9, 9, 9, 1, 9]], [1, 1], SITES)
RICH = {"budget": 9, "cost": 1}


@pytest.mark.parametrize("method", ["auto", "highs"])
@pytest.mark.parametrize("capacity", [None, 1])
@pytest.mark.parametrize("solver", [spanloc.p_median, spanloc.p_center, spanloc.max_cover])
def test_every_new_site_serves_someone(solver, capacity, method):
    rng = np.random.default_rng(0)
    for _ in range(3):
        study = spanloc.Study.from_costs(rng.uniform(1, 9, (4, 12)), np.ones(4))
        own = {"radius": 4} if solver is spanloc.max_cover else {}
        plan = solver(study, capacity=capacity, method=method, existing=[0], **own, **RICH)
        assert set(plan.facilities) <= set(plan.assignment) and plan.status == "optimal"
        assert plan.spent == len(plan.facilities)


def test_what_a_rule_or_backup_needs_stays_open():
    assert spanloc.p_median(STUDY, per={"side": (1, None)}, **RICH).facilities == (1, 3, 4)
    assert spanloc.max_cover(STUDY, radius=2, times=2, then=None, **RICH).facilities == (1, 2)
    assert spanloc.max_cover(STUDY, radius=2, then="backup", **RICH).facilities == (1, 2, 3)


def test_no_more_existing_sites_close_than_was_asked():
    plan = spanloc.p_median(STUDY, existing=[0, 4], close=1, **RICH)
    assert (plan.facilities, len(plan.existing), len(plan.closed)) == ((1, 3), 1, 1)
