"""Who gains and who loses between two plans: in all, by place, and by group."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from spanloc.model.checks import as_written
from spanloc.model.facilities import Plan, facility_as_json, parts_in, serving_sites
from spanloc.model.scalars import Cell, figure, percent
from spanloc.model.study import StudyData
from spanloc.model.tally import Parts, ServiceLevel
from spanloc.report.section import Section, difference, service_of, share, trip_columns, trip_notes
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.tolerances import USER

MOST_PLACES = 10
MOST_GROUPS = 20


class Loss(NamedTuple):
    """By demand, what it loses from one plan to another. One that is split goes by its mean."""

    before: Floats
    after: Floats
    """NaN where it is not reached."""
    farther: Floats
    """The weight that both plans reach, and that now travels farther."""
    cut_off: Floats
    """The weight that is no longer reached."""

    @classmethod
    def between(cls, study: StudyData, one: Plan, other: Plan) -> "Loss":
        (had, before), (has, after) = (by_demand(study, plan) for plan in (one, other))
        farther = np.where(after > before * (1 + USER), np.minimum(had, has), 0.0)
        return cls(before, after, farther, np.where(has < had * (1 - USER), had - has, 0.0))

    def among(self, rows: Ints) -> "Loss":
        return Loss._make(column[rows] for column in self)

    @property
    def weight(self) -> float:
        return float(self.farther.sum() + self.cut_off.sum())

    def hardest_hit(self) -> Ints:
        """All that lose: those cut off, and then by how much farther they go."""
        rows = np.flatnonzero(self.farther + self.cut_off)
        return rows[np.lexsort((self.before[rows] - self.after[rows], -self.cut_off[rows]))]

    def to_dict(self) -> dict[str, Any]:
        """`mean` and `most` are the changes in distance, which those cut off do not have."""
        rows = self.farther > 0
        extra = (self.after - self.before)[rows]
        return {
            "weight": self.weight,
            "mean": float(np.average(extra, weights=self.farther[rows])) if len(extra) else None,
            "most": float(extra.max()) if len(extra) else None,
        }


def by_demand(study: StudyData, plan: Plan) -> tuple[Floats, Floats]:
    """The weight that is reached, and its mean distance."""
    parts, size = parts_in(plan, study.weights), len(study.weights)
    rows = np.isfinite(parts.distance)
    position, weight = parts.position[rows], parts.weight[rows]
    reached = np.bincount(position, weight, size).astype(np.float64)
    travel = np.bincount(position, weight * parts.distance[rows], size)
    return reached, travel / np.where(reached > 0, reached, np.nan)


def loss_as_dict(study: StudyData, loss: Loss) -> dict[str, Any]:
    hit = [facility_as_json(study.demand.ids[i]) for i in loss.hardest_hit()[:MOST_PLACES].tolist()]
    return loss.to_dict() | {"cut_off": float(loss.cut_off.sum()), "hardest_hit": hit}


def closure_section(study: StudyData, today: Plan, plan: Plan) -> Section:
    loss, words, title = Loss.between(study, today, plan), study.words, "Who is worse off"
    if not len(every := loss.hardest_hit()):
        return Section(title, [], [], ["Nobody is worse off than today."])
    rows, total, figures = every[:MOST_PLACES], study.weights.sum(), loss.to_dict()
    header = ["vertex" if study.demand_noun == "vertices" else "place", words.demand]
    header += [*map(words.with_unit, ("today", "plan", "change")), "now goes to"]
    hit, serving = loss.among(rows), serving_sites(plan)[rows].tolist()
    sites = [*map(str, plan.facilities), *map(str, plan.existing), "(none)"]
    trips = (words.trips(x, False) for x in (hit.before, hit.after, hit.after - hit.before))
    cells = [
        [str(study.demand.ids[i]), weight, *trip, sites[site]]
        for i, weight, site, *trip in zip(
            rows.tolist(), (hit.farther + hit.cut_off).tolist(), serving, *trips
        )
    ]
    part = f"{percent(loss.weight / total)} of the {words.demand} ({figure(loss.weight)})"
    notes = [f"Worse off than today: {part}."]
    if cut_off := loss.cut_off.sum():
        notes.append(f"No longer reached at all: {figure(cut_off)}.")
    if figures["mean"] is not None:
        mean, most = words.trip(figures["mean"]), words.trip(figures["most"])
        notes.append(f"Those who go farther do so by {mean} on average, and {most} at most.")
    if len(every) > len(rows):
        notes.append(
            f"These are the {len(rows)} hardest hit of {len(every):,} {study.demand_noun}."
        )
    return Section(title, header, cells, notes)


def losses_section(study: StudyData, plan: Plan, others: Mapping[str, Plan]) -> Section:
    """For each of the other plans, by its name, who fares worse than in this one."""
    every = {name: Loss.between(study, plan, other) for name, other in others.items()}
    words, names = study.words, [name for name, loss in every.items() if loss.weight]
    losses = [every[name] for name in names]
    figures, total = [x.to_dict() for x in losses], float(study.weights.sum())
    columns: dict[str, list[Cell]] = {
        "what if we": list(names),
        f"{words.demand} worse off": [x.weight for x in losses],
        "share": [share(x.weight, total) for x in losses],
        words.with_unit("by a mean of"): words.trips((x["mean"] for x in figures), False),
        words.with_unit("at most"): words.trips((x["most"] for x in figures), False),
    }
    if any(x.cut_off.any() for x in losses):
        columns["no longer reached"] = [float(x.cut_off.sum()) for x in losses]
    columns["hardest hit"] = [str(study.demand.ids[x.hardest_hit()[0]]) for x in losses]
    notes = [f"Nobody, in {'the other' if names else 'any of these'} cases."]
    return Section.of("Who would be worse off", columns, notes * (len(names) < len(every)))


class Group(NamedTuple):
    """How some of the demand fares. The last two are None if there is no today to compare."""

    services: dict[str, ServiceLevel]
    """Under "plan", and under "today"."""
    gain: Loss | None = None
    loss: Loss | None = None

    @classmethod
    def of(cls, study: StudyData, today: Plan | None, plan: Plan) -> "Group":
        """All of the demand."""
        if today is None:
            return cls({"plan": service_of(study, plan)})
        services = {"today": service_of(study, today), "plan": service_of(study, plan)}
        return cls(services, Loss.between(study, plan, today), Loss.between(study, today, plan))

    def share_of(self, change: Loss | None) -> Cell:
        return None if change is None else share(change.weight, self.services["plan"].total)

    def to_dict(self, within: Sequence[float]) -> dict[str, Any]:
        found = {name: service.to_dict(within) for name, service in self.services.items()}
        if self.gain is not None and self.loss is not None:
            found["plan"] |= {"better_off": self.gain.to_dict(), "worse_off": self.loss.to_dict()}
        return found


def groups_of(study: StudyData, today: Plan | None, plan: Plan, by: str) -> dict[str, Group]:
    """By each value of that column of the demand, a blank being ""."""
    members = defaultdict(list)
    cells = study.demand_column(by, numbers=False)
    for row, cell in enumerate(cells):
        members[as_written(cell)].append(row)
    number = np.empty(len(cells), np.int64)
    for k, rows in enumerate(members.values()):
        number[rows] = k
    plans = {"plan": plan} if today is None else {"today": today, "plan": plan}
    services = {name: _split(parts_in(x, study.weights), number) for name, x in plans.items()}
    pairs = [] if today is None else [(plan, today), (today, plan)]
    changes = [Loss.between(study, *pair) for pair in pairs]
    return {
        value: Group(
            {name: each[k] for name, each in services.items()},
            *(change.among(np.array(rows)) for change in changes),
        )
        for k, (value, rows) in enumerate(members.items())
    }


def _split(parts: Parts, group_of_demand: Ints) -> list[ServiceLevel]:
    group = group_of_demand[parts.position]
    each = np.split(group.argsort(kind="stable"), np.bincount(group).cumsum()[:-1])
    return [ServiceLevel.of(Parts._make(column[rows] for column in parts)) for rows in each]


def group_section(
    study: StudyData, by: str, groups: dict[str, Group], within: Sequence[float]
) -> Section:
    """A few groups come in the order of their values, and many with the worst served first."""
    words, values = study.words, [x for x in groups if groups[x].services["plan"].total]
    values.sort(key=lambda x: (not x, x.zfill(20) if x.isdecimal() else x.casefold()))
    if is_long := len(values) > MOST_GROUPS:
        services = {x: groups[x].services["plan"] for x in values}
        values.sort(key=lambda x: (-services[x].unreached, -(services[x].mean or 0)))
    listed = [groups[x] for x in values]
    after = [x.services["plan"] for x in listed]
    columns = trip_columns(words, after, compared=False)
    for limit in within:
        columns[f"within {words.length(limit)}"] = [share(x.within(limit), x.total) for x in after]
    if before := [x.services["today"] for x in listed if "today" in x.services]:
        pairs = [(old.mean, new.mean) for old, new in zip(before, after)]
        changes = (None if a is None or b is None else difference(a, b) for a, b in pairs)
        columns[words.with_unit("mean today")] = words.trips((a for a, _ in pairs), False)
        scale = max((a for a, _ in pairs if a), default=0)  # a change is no finer than its mean
        columns[words.with_unit("change")] = words.trips([*changes, scale], False)[:-1]
        columns["better off"] = [x.share_of(x.gain) for x in listed]
        columns["worse off"] = [x.share_of(x.loss) for x in listed]
    rows = zip((x or "(blank)" for x in values), (x.total for x in after), *columns.values())
    notes = [*trip_notes([*before, *after]), *["The worst served come first."] * is_long]
    if weightless := len(groups) - len(values):
        notes.append(f"Left out: groups of no weight, {weightless:,} in all.")
    return Section(f"By {by}", [by, words.demand, *columns], list(rows), notes, MOST_GROUPS)
