"""How well a plan serves the demand as a whole."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spanloc.model.solution import Plan
from spanloc.model.study import StudyData
from spanloc.report.tables import plan_tables
from spanloc.runtime.arrays import Floats
from spanloc.runtime.tolerances import USER


class Service(NamedTuple):
    weight: Floats
    """Of each demand that is reached, or of each part of one that is split."""
    distance: Floats
    served: float
    """The weight that counts as served, which in a maximal cover is what is covered."""
    unreached: float
    """The weight that has no way to a facility, or that full facilities turn away."""
    total: float

    @property
    def mean(self) -> float | None:
        return float(self.weight @ self.distance / self.weight.sum()) if len(self.weight) else None

    @property
    def worst(self) -> float | None:
        return float(self.distance.max()) if len(self.weight) else None

    def within(self, limit: float) -> float:
        """With a cover's tolerance, so that the two agree."""
        return float(self.weight[self.distance <= limit * (1 + USER)].sum())

    def beyond(self, limit: float) -> float:
        return float(self.weight[self.distance > limit * (1 + USER)].sum())

    def to_dict(self, limits: Sequence[float]) -> dict[str, Any]:
        bands = [
            {"limit": limit, "weight": weight, "share": weight / self.total if self.total else None}
            for limit, weight in zip(limits, map(self.within, limits))
        ]
        figures = {name: getattr(self, name) for name in ("mean", "worst", "served", "unreached")}
        return {**figures, "within": bands}


def service_of(study: StudyData, plan: Plan) -> Service:
    demand = plan_tables(study, plan)[1]
    finite = np.isfinite(demand.distance)
    reached = finite & (demand.weight > 0)
    return Service(
        weight=demand.weight[reached],
        distance=demand.distance[reached],
        served=float(demand.weight[demand.served_by >= 0].sum()),
        unreached=float(demand.weight[~finite].sum()),
        total=float(study.weights.sum()),
    )
