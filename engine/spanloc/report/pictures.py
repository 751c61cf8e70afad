"""`plot`: a map or a cost curve, as a matplotlib Figure and perhaps a file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from spanloc.errors import InputError, warn
from spanloc.model.scalars import figure
from spanloc.model.solution import Plan, Solution, objective_name, total_weight
from spanloc.model.study import StudyData, study_of
from spanloc.report.coloring import COLORS
from spanloc.report.findings import checked_bands
from spanloc.report.maps import Maps, picture
from spanloc.report.writing import checked_target, save
from spanloc.runtime.extras import require
from spanloc.runtime.files import Pathlike

SUFFIXES = (".png", ".svg", ".pdf")
GRID = "#e3e3e3"


def plot(
    subject: Any,
    plan: Plan | Sequence[Solution] | None = None,
    path: Pathlike | None = None,
    *,
    ax: Any = None,
    within: Sequence[float] = (),
) -> Any:
    """Draw `plot(net, plan)` as a map, or `plot(solutions)` from `curve` as cost against p.

    A Study will do for `net`, if it has a network or positions.
    With `within`, such as `(4, 8)`, the map is colored by those bands of distance, and where there
    are existing sites it has today beside the plan.
    Returns the matplotlib Figure, and saves it if `path` ends in .png, .svg or .pdf.
    It draws the plan alone into `ax` if that is given. Needs the extra `plot`.
    """
    study = None if isinstance(subject, list | tuple) else study_of(subject)
    plan = subject if study is None else plan
    target = None if path is None else checked_picture(study, path)
    bands, new_figure = checked_bands(within), require("matplotlib.figure", "plot").Figure
    if bands and not isinstance(plan, Plan):
        raise InputError("within colors the map of one plan; give a Solution or an Evaluation")
    if isinstance(plan, Sequence):
        ax = new_figure((7, 4), layout="constrained").subplots() if ax is None else ax
        _draw_curve(ax, plan)
        drawing = ax.figure
    else:
        assert study is not None
        drawing = (maps := Maps(study)).draw(plan, bands, ax)
        if unplaced := maps.unplaced(plan):
            warn(f"demands and facilities left off the map for want of a position: {unplaced:,}")
    if target is not None:
        save_picture(drawing, target)
    return drawing


def save_picture(drawing: Any, target: Path) -> None:
    save(target, picture(drawing, target.suffix[1:].lower(), dpi=170))


def checked_picture(study: StudyData | None, path: Pathlike) -> Path:
    require("matplotlib", "plot")
    return checked_target(path, SUFFIXES, study)


def _draw_curve(axes: Any, solutions: Sequence[Solution]) -> None:
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    if not solutions or not all(isinstance(x, Solution) and x.p is not None for x in solutions):
        raise InputError("a curve is a list of Solutions, one for each p")
    p, cost, bound = ([getattr(x, name) for x in solutions] for name in ("p", "objective", "bound"))
    axes.plot(p, cost, "o-", color=COLORS[0], markersize=5 if len(p) <= 40 else 2)
    if cost != bound:
        axes.fill_between(p, bound, cost, color=COLORS[0], alpha=0.2, label="not yet ruled out")
        axes.legend(frameon=False)
    axes.set(xlabel="new facilities", ylabel=objective_name(solutions[0]), ylim=(0, None))
    axes.yaxis.label.set_parse_math(False)  # it may have the name of a user's column
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(lambda value, _: figure(value))
    axes.grid(axis="y", color=GRID)
    axes.spines[["top", "right"]].set_visible(False)
    if solutions[0].problem == "max-cover" and (total := total_weight(solutions[0])):
        axes.set_ylim(0, 1.03 * total)
        shares = axes.secondary_yaxis("right", (lambda y: y / total, lambda share: share * total))
        shares.set_ylabel("share covered")
        shares.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.grid(False)  # the grid goes with the shares
        for share in np.linspace(0.2, 1, 5):
            axes.axhline(share * total, color=GRID, linewidth=0.8, zorder=0)
