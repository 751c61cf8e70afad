"""The map that can be explored, as part of a page and on its own in a notebook."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from string import Template
from typing import Any

from spanloc.errors import InputError
from spanloc.io.networks import as_subject
from spanloc.model.facilities import Plan
from spanloc.model.solution import Series, Solution
from spanloc.model.study import StudyData, study_of
from spanloc.report.atlas import Atlas
from spanloc.report.findings import checked_bands
from spanloc.report.markup import asset, document, escaped, note
from spanloc.report.tables import require_match

HEIGHT = 680  # pixels of a notebook's frame


@dataclass(frozen=True)
class Map:
    """A notebook shows it. Its frame is sandboxed, so it shares nothing with the notebook."""

    page: str = field(repr=False)

    def _repr_html_(self) -> str:
        return (
            f'<iframe title="Map" sandbox="allow-scripts" style="width: 100%; height: {HEIGHT}px; '
            f'border: 0" srcdoc="{html.escape(self.page)}"></iframe>'
        )


def explore(
    net: Any, plan: Plan | Sequence[Solution], *, within: Sequence[float | str] = ()
) -> Map:
    """The map of the .html page, for a notebook: it zooms, and tells each place's figures.

    `plan` is a Solution, an Evaluation, or what `alternatives`, `frontier` or `curve` gave.
    `within`, such as `(4, 8)`, sets the bands of distance. It needs no extra and no network.
    """
    study = study_of(as_subject(net))
    plans: Sequence[Any] = plan if isinstance(plan, list | tuple) else [plan]
    if not plans:
        raise InputError("there is no plan to show")
    for each in plans:
        require_match(study, each)
    drawn = explorer(study, named(plan), checked_bands(study, within), plans[0])
    return Map(document("Map", [f'<div class="alone">{drawn}</div>'], mapped=True))


def named(plans: Plan | Sequence[Solution]) -> dict[str, Plan]:
    """As their tables number them."""
    if isinstance(plans, Plan):
        return {"The plan": plans}
    counts = [getattr(x, "p", None) for x in plans]
    if isinstance(plans, Series) or None in counts or len(set(counts)) < len(plans):
        return {f"Plan {rank}": plan for rank, plan in enumerate(plans, 1)}
    return {f"{plan.p:,} new": plan for plan in plans}


def explorer(
    study: StudyData, plans: Mapping[str, Plan], within: Sequence[float], first: Plan
) -> str:
    """The map's markup and data. Its document must be `mapped`."""
    data, notes = Atlas(study, plans, within, first).packed()
    frame = Template(asset("map.html")).substitute(credit=escaped(study.credit or ""))
    return f'{frame}{note(*notes)}\n<script id="atlas" type="text/plain">{" ".join(data)}</script>'
