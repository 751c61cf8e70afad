"""A table of findings, and the figures and cells that several such tables share."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from spanloc.model.facilities import Facility, Plan, parts_in
from spanloc.model.scalars import Cell, Share, percent, shown
from spanloc.model.solution import Solution
from spanloc.model.study import StudyData
from spanloc.model.tally import ServiceLevel
from spanloc.model.words import Words


def share(part: float, whole: float) -> Share | None:
    return Share(part / whole) if whole else None


class Section(NamedTuple):
    """A table of raw cells, which `shown` formats. Its notes are sentences to put under it."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = ()
    printed: int | None = None
    """The most rows for a terminal."""

    @classmethod
    def of(cls, title: str, columns: dict[str, list[Cell]], notes: Sequence[str] = ()) -> "Section":
        return cls(title, list(columns), list(zip(*columns.values())), notes)

    def shown_rows(self) -> list[list[str]]:
        return [[shown(cell) for cell in row] for row in self.rows]


def service_of(study: StudyData, plan: Plan) -> ServiceLevel:
    return ServiceLevel.of(parts_in(plan, study.weights))


def trip_names(words: Words, whose: str = "") -> dict[str, str]:
    """What tables call the three figures of a `ServiceLevel`. `whose` are the mean and worst."""
    names = f"mean {words.distance}{whose}", "90% within", f"worst {words.distance}{whose}"
    return dict(zip(("mean", "p90", "worst"), map(words.with_unit, names)))


def trip_columns(
    words: Words, services: Sequence[ServiceLevel], compared: bool = True
) -> dict[str, list[Cell]]:
    """Those figures side by side, and the share that they leave out, if there is any."""
    columns = {
        title: words.trips((getattr(x, name) for x in services), compared)
        for name, title in trip_names(words).items()
    }
    if any(x.unreached for x in services):
        columns["not reached"] = [share(x.unreached, x.total) for x in services]
    return columns


def trip_notes(services: Sequence[ServiceLevel]) -> list[str]:
    return ["Each mean and worst is of those reached."] * any(x.unreached for x in services)


def difference(old: float, new: float) -> float:
    """Without the rounding that sums in another order leave."""
    return 0.0 if math.isclose(old, new, rel_tol=1e-12) else new - old


def proof(plan: Solution) -> str:
    return "proved" if plan.status == "optimal" else f"gap {percent(plan.gap, 2)}"


def names_of(sites: Iterable[Facility]) -> str:
    return "; ".join(map(str, sites))
