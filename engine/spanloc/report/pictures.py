"""`plot`: a map or a cost curve, as a matplotlib Figure and perhaps a file."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from spanloc.errors import InputError
from spanloc.model.scalars import figure
from spanloc.model.solution import Plan, Solution, objective_name
from spanloc.model.study import StudyData, study_of
from spanloc.report.maps import COLORS, draw_map
from spanloc.report.writing import checked_target, save
from spanloc.runtime.extras import require
from spanloc.runtime.files import Pathlike

SUFFIXES = (".png", ".svg", ".pdf")


def plot(
    subject: Any,
    plan: Plan | Sequence[Solution] | None = None,
    path: Pathlike | None = None,
    *,
    ax: Any = None,
) -> Any:
    """Draw `plot(net, plan)` as a map, or `plot(solutions)` from `curve` as cost against p.

    A Study will do for `net`, if it has a network or positions.
    Returns the matplotlib Figure, and saves it if `path` ends in .png, .svg or .pdf.
    It draws into `ax` if that is given. Needs the extra `plot`.
    """
    study = None if isinstance(subject, list | tuple) else study_of(subject)
    plan = subject if study is None else plan
    target = None if path is None else checked_picture(study, path)
    if ax is None:
        size = (7, 4) if isinstance(plan, Sequence) else (8, 8)
        ax = require("matplotlib.figure", "plot").Figure(size, layout="constrained").subplots()
    if isinstance(plan, Sequence):
        _draw_curve(ax, plan)
    elif study is not None:
        draw_map(ax, study, plan)
    if target is not None:
        save_picture(ax.figure, target)
    return ax.figure


def save_picture(drawing: Any, target: Path) -> None:
    picture = io.BytesIO()
    drawing.savefig(picture, format=target.suffix[1:].lower(), dpi=170, bbox_inches="tight")
    save(target, picture.getvalue())


def checked_picture(study: StudyData | None, path: Pathlike) -> Path:
    require("matplotlib", "plot")
    return checked_target(path, SUFFIXES, study)


def _draw_curve(axes: Any, solutions: Sequence[Solution]) -> None:
    from matplotlib.ticker import MaxNLocator

    if not solutions or not all(isinstance(x, Solution) and x.p is not None for x in solutions):
        raise InputError("a curve is a list of Solutions, one for each p")
    p, cost, bound = ([getattr(x, name) for x in solutions] for name in ("p", "objective", "bound"))
    axes.plot(p, cost, "o-", color=COLORS[0], markersize=5 if len(p) <= 40 else 2)
    if cost != bound:
        axes.fill_between(p, bound, cost, color=COLORS[0], alpha=0.2, label="not yet ruled out")
        axes.legend(frameon=False)
    axes.set(xlabel="new facilities", ylabel=objective_name(solutions[0]), ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(lambda value, _: figure(value))
    axes.grid(axis="y", color="#e3e3e3")
    axes.spines[["top", "right"]].set_visible(False)
