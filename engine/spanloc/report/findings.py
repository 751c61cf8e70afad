"""What a plan means for a decision: before and after, how near, what if, and what else would do.

The printed summary, the page and the workbook all take these figures from here, so they agree.
"""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spanloc.errors import InputError, name_some, quote
from spanloc.model.facilities import (
    Facility,
    Plan,
    facility_as_json,
    facility_table,
    loading_of,
    service_radius,
    today_of,
    with_study,
)
from spanloc.model.problems import PROBLEMS
from spanloc.model.scalars import Cell, Share, amount, figure, percent, shown
from spanloc.model.solution import Series, Solution, objective_name, objectives
from spanloc.model.study import StudyData
from spanloc.model.tally import ServiceLevel
from spanloc.model.words import Words
from spanloc.report.changes import (
    Group,
    Loss,
    closure_section,
    group_section,
    groups_of,
    loss_as_dict,
    losses_section,
)
from spanloc.report.section import (
    Section,
    difference,
    names_of,
    proof,
    service_of,
    share,
    trip_columns,
    trip_names,
    trip_notes,
)
from spanloc.report.tables import require_match


@dataclass(frozen=True, eq=False)
class Report:
    """A plan and what else was asked about it. `within` ends up sorted."""

    study: StudyData
    plan: Plan
    within: Sequence[float] = ()
    what_if: Mapping[Facility, Solution | None] | None = None
    alternatives: Series | None = None
    by: str | None = None
    """A column of the demand, whose values are groups."""

    def __post_init__(self) -> None:
        require_match(self.study, self.plan)
        object.__setattr__(self, "within", checked_bands(self.study, self.within))
        object.__setattr__(self, "by", checked_grouping(self.study, self.by))
        if self.what_if is not None:
            _check_what_if(self.study, self.plan, self.what_if)
        if (plans := self.alternatives) is not None and not (
            isinstance(plans, Series) and self.plan in plans
        ):
            raise InputError("alternatives takes what spanloc.alternatives gave, with one of them")


def checked_bands(study: StudyData, within: Any) -> tuple[float, ...]:
    """One distance or several, as a rising tuple."""
    several = isinstance(within, Iterable) and not isinstance(within, str)
    given = [] if within is None else list(within) if several else [within]
    limits = study.in_own_unit({"within": given})["within"]
    return tuple(sorted({amount(limit, "a distance in within") for limit in limits}))


def checked_grouping(study: StudyData, by: Any) -> str | None:
    if by is None:
        return None
    if not isinstance(by, str):
        raise InputError(f"by is {quote(by)}; it must be the name of a column of the demand")
    study.demand_column(by, numbers=False)
    return by.removeprefix("column:")


def _check_what_if(study: StudyData, plan: Plan, others: Any) -> None:
    if not isinstance(plan, Solution) or not isinstance(others, Mapping):
        raise InputError("what_if takes what spanloc.what_if gave, beside the solver's Solution")
    if strangers := [x for x in others if x not in (*plan.facilities, *plan.existing)]:
        raise InputError(f"what_if is of another plan: this has no site {name_some(strangers)}")
    for site, other in others.items():
        if other is not None:
            require_match(study, other)
            if getattr(other, "problem", None) != plan.problem:
                raise InputError(f"what_if at {quote(site)} answers another question")


def facility_section(report: Report) -> Section:
    study = report.study
    plan = with_study(report.plan, study.weights, study.words)
    return Section("Facilities", *facility_table(plan, study.words, study.demand_noun))


def sections(report: Report) -> list[Section]:
    """Those that apply of: before and after, who loses, bands, groups, what if, the best plans."""
    study, plan, today, found = report.study, report.plan, today_of(report.plan), []
    plans = {"today": today, "plan": plan}
    if today is not None and not (plan.facilities or plan.closed):  # the plan is today's
        plans, today = {"today": plan}, None
    services = {name: service_of(study, x) for name, x in plans.items() if x}
    if today is not None:
        found.append(_before_and_after(plan, study.words, *services.values()))
        if plan.closed:
            found.append(closure_section(study, today, plan))
    if report.within:
        found.append(_bands(report.within, study.words, services))
    if report.by is not None:
        groups = groups_of(study, today, plan, report.by)
        found.append(group_section(study, report.by, groups, report.within))
    if report.what_if is not None:
        found += _what_if(report)
    if report.alternatives is not None:
        found.append(_best_plans(study, report.alternatives))
    return found


def as_dict(report: Report) -> dict[str, Any]:
    """The plan's own fields, and the figures of the sections for programs."""
    study, plan, today, within = report.study, report.plan, today_of(report.plan), report.within
    found = plan_as_dict(study, plan, within) | about(study)
    if today is not None and plan.closed:
        found["worse_off"] = loss_as_dict(study, Loss.between(study, today, plan))
    if report.by is not None:
        groups = groups_of(study, today, plan, report.by)
        found |= {"by": report.by, "groups": {x: groups[x].to_dict(within) for x in groups}}
    if report.what_if is not None and isinstance(plan, Solution):
        found["what_if"] = [
            {
                "site": facility_as_json(site),
                "role": "existing" if site in plan.existing else "new",
                "change": other and difference(plan.objective, other.objective),
                "worse_off": other and loss_as_dict(study, Loss.between(study, plan, other)),
                "plan": other and plan_as_dict(study, other, within),
            }
            for site, other in report.what_if.items()
        ]
    if (plans := report.alternatives) is not None:
        found["alternatives"] = [plan_as_dict(study, x, within) for x in plans]
        found["in_every_plan"] = list(map(facility_as_json, plans.in_every_plan))
        found["complete"] = plans.complete
    return found


def plan_as_dict(study: StudyData, plan: Plan, within: Sequence[float] = ()) -> dict[str, Any]:
    return plan.to_dict() | {"service": Group.of(study, today_of(plan), plan).to_dict(within)}


def about(study: StudyData) -> dict[str, Any]:
    """The unit and the files. A result is handed on, so it does not tell their folders."""
    files = map(Path, dict.fromkeys(study.files))
    return {
        "unit": study.words.unit,
        "inputs": [{"name": x.name, "sha256": _hash(x)} for x in files],
    }


def _hash(path: Path) -> str | None:
    """None if the file is gone, or is a pipe, which can be read only once."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _before_and_after(
    plan: Plan, words: Words, before: ServiceLevel, after: ServiceLevel
) -> Section:
    def compared(old: float | None, new: float | None) -> list[float | None]:
        return [old, new, None if old is None or new is None else difference(old, new)]

    partial = before.unreached > 0 or after.unreached > 0
    whose = " of those reached" if partial else ""
    rows: list[list[Cell]] = []
    for name, title in trip_names(words, whose).items():
        old, new, change = compared(getattr(before, name), getattr(after, name))
        rows.append([title, *words.trips([old, new]), *words.trips([change, old], False)[:1]])
    notes = []
    if isinstance(plan, Solution) and PROBLEMS[plan.problem].counts_covered:
        rows.append([objective_name(plan), *compared(before.served, after.served)])
    elif service_radius(plan) < math.inf:
        left = (difference(x.served, x.total) for x in (before, after))
        rows.append([f"{words.demand} unserved", *compared(*left)])
        notes.append("The unserved who can reach a facility count in each mean and worst.")
    if partial:
        rows.append([f"{words.demand} not reached", *compared(before.unreached, after.unreached)])
        missed = [shown(Share(x.unreached / x.total)) for x in (before, after)]
        notes.append(
            f"Not reached: {missed[0]} of the {words.demand} today, {missed[1]} in the plan."
        )
        notes.append("Each mean and worst leaves those out.")
    if loading_of(plan) is not None:
        notes.append("Today and the plan both keep to the capacities.")
        if partial:
            notes.append("Those whom full sites turn away count as not reached.")
    return Section("Before and after", ["measure", "today", "plan", "change"], rows, notes)


def _bands(limits: Sequence[float], words: Words, services: Mapping[str, ServiceLevel]) -> Section:
    def row(name: str, weights: Iterable[float]) -> list[Cell]:
        cells: list[Cell] = [name]
        for weight, service in zip(weights, services.values()):
            cells += [weight, share(weight, service.total)]
        return cells

    every, last = services.values(), limits[-1]
    rows = [row(f"within {words.length(x)}", [s.within(x) for s in every]) for x in limits]
    rows.append(row(f"beyond {words.length(last)}", [s.beyond(last) for s in every]))
    if any(s.unreached for s in every):
        rows.append(row("not reached", [s.unreached for s in every]))
    header = [words.demand, *(x for name in services for x in (name, f"{name}'s share"))]
    return Section("How near", header, rows)


def _what_if(report: Report) -> list[Section]:
    plan, others = report.plan, report.what_if
    assert isinstance(plan, Solution) and others is not None
    rows, solved = list[list[Cell]](), dict[str, Plan]()
    for verb, sites in (
        ("lose", plan.facilities),
        ("close" if plan.p is None else "move", plan.existing),
    ):
        for site in sites:
            if (other := others.get(site)) is None:
                outcome = ["no plan is possible", "proved"] if site in others else ["unknown", None]
                rows.append([f"{verb} {site}", None, None, outcome[0], None, outcome[1]])
                continue
            change = difference(plan.objective, other.objective)
            solved[f"{verb} {site}"] = other
            verdict = _effect(plan, other, change)
            moves = _moves(plan, site, other)
            value = objectives(plan, [other.objective, plan.objective])[0]
            change = objectives(plan, [change])[0]
            rows.append([f"{verb} {site}", value, change, verdict, moves, proof(other)])
    notes = ["To lose a new site is to bar it and solve again."] if plan.facilities else []
    if plan.existing and plan.p is not None:
        notes.append("To move an existing site is to close it and allow one more new one.")
    elif plan.existing:
        notes.append("A closed site may open again, as a new one, if it is a candidate.")
    if plan.status != "optimal":
        notes.append(
            "The plan itself is not proved, so the changes are from it, not from the best."
        )
    header = ["what if we", objective_name(plan), "change", "effect", "instead", "proof"]
    losses = [losses_section(report.study, plan, solved)] if solved else []
    return [Section("What if", header, rows, notes), *losses]


def _effect(plan: Solution, other: Solution, change: float) -> str:
    """A plan that is not proved may be bettered, so its change is only a limit."""
    proved, gains = other.status == "optimal", (change > 0) == PROBLEMS[plan.problem].maximise
    if not change:
        return "no change" if proved else "no worse"
    verb, limit = ("gains", "at least") if gains else ("costs", "at most")
    size = percent(abs(change) / plan.objective) if plan.objective else figure(abs(change))
    return f"{verb} {size}" if proved else f"{verb} {limit} {size}"


def _moves(plan: Solution, site: Facility, other: Solution) -> str:
    """How another plan's sites differ from this plan's, apart from the site in question."""
    old, new = {*plan.facilities, site}, set(other.facilities)
    opened = ", ".join(str(x) for x in other.facilities if x not in old)
    dropped = ", ".join(str(x) for x in plan.facilities if x not in new and x != site)
    if site in new and plan.p is not None and not difference(plan.objective, other.objective):
        return "keep it"  # any other difference is only a tie
    again = "reopen it" if plan.p is None else "keep it"
    parts = [again * (site in new), opened and f"open {opened}", dropped and f"drop {dropped}"]
    for verb, these, those in (("close", other, plan), ("keep", plan, other)):
        if changed := [x for x in these.closed if x not in those.closed]:
            parts.append(f"{verb} {', '.join(map(str, changed))}")
    return "; ".join(filter(None, parts)) or "nothing"


def _best_plans(study: StudyData, plans: Series) -> Section:
    best, common, rows = plans[0].objective, plans.in_every_plan, list[list[Cell]]()
    closes = any(plan.closed for plan in plans)
    services = [service_of(study, plan) for plan in plans]
    trips = trip_columns(study.words, services)
    values = objectives(plans[0], (x.objective for x in plans))
    for rank, (plan, value, *figures) in enumerate(zip(plans, values, *trips.values()), 1):
        behind = share(abs(difference(best, plan.objective)), best)
        own = names_of(x for x in plan.facilities if x not in common) or None
        sites = [own, names_of(plan.closed) or None] if closes else [own]
        rows.append([rank, *figures, value, behind, proof(plan), *sites])
    header = ["plan", *trips, objective_name(plans[0]), "behind", "proof"]
    header += ["further sites" if common else "new sites", *["closed"] * closes]
    notes = [f"In every plan: {names_of(common)}." if common else "No new site is in every plan."]
    notes += trip_notes(services)
    notes += ["No further plan differs enough."] * plans.complete
    return Section("The best plans", header, rows, notes)
