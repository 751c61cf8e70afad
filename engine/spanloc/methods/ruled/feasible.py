"""Finding any plan that keeps to the rules, or proving that there is none."""

import numpy as np

from spanloc.methods.mip import Model
from spanloc.methods.pool import RowPool
from spanloc.model.instance import Instance
from spanloc.model.problems import Count
from spanloc.model.rows import Row, usage_of
from spanloc.runtime.arrays import Ints
from spanloc.runtime.control import Control, TimeUp


def any_plan(
    instance: Instance, count: Count, control: Control, start: Ints, pool: RowPool | None = None
) -> Ints | None:
    """Candidates that keep to every rule, or None if that is proved impossible. Raises TimeUp."""
    pool = pool or RowPool(instance, control)
    free = np.flatnonzero(pool.free)
    column = np.where(pool.free, pool.free.cumsum() - 1, -1)
    sites, missed = np.intersect1d(start, free), [Row(free, *count)]
    while not (pool.allows(sites) and count.least <= len(sites) <= count.most):
        control.check()
        if not len(free):
            return None
        rows, model = pool.rows.plus(missed).on(column), Model()
        model.add_columns(1 - 2 * usage_of(start, len(column))[free], integer=True)
        model.add_rows(rows.size, rows.low, rows.high)
        model.add_terms(rows.row, rows.site, rows.value)
        result = model.solve(control, mip_rel_gap=0.5)
        if result.status == "kInfeasible":
            return None
        if result.x is None:
            raise TimeUp
        sites = free[result.x > 0.5]
        if pool.rows.excess(usage_of(sites, len(column))).any():  # within HiGHS's tolerance
            missed.append(Row(free, high=len(sites) - 1, values=np.where(result.x > 0.5, 1.0, -1)))
    return sites
