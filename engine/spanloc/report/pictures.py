"""Pictures, as Figures and files: `plot`, the cost curve, the frontier, and methods compared."""

import io
import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from spanloc.errors import InputError, warn
from spanloc.io.networks import as_subject
from spanloc.model.facilities import Plan, mean_and_worst, total_weight
from spanloc.model.problems import PROBLEMS
from spanloc.model.scalars import figure
from spanloc.model.solution import Frontier, Solution, objective_name, words_of
from spanloc.model.study import StudyData, study_of
from spanloc.report.coloring import COLORS
from spanloc.report.curves import frontier_proof, require_curve
from spanloc.report.findings import checked_bands
from spanloc.report.maps import Maps
from spanloc.report.text import Rows, grouped, sentence
from spanloc.report.writing import checked_target, save
from spanloc.runtime.extras import require
from spanloc.runtime.files import Pathlike
from spanloc.runtime.plain_text import printable

SUFFIXES = (".png", ".svg", ".pdf")
GRID = "#e3e3e3"

SHORTEST_SECONDS = 1e-7
"""A coarse clock can give a time of 0, which has no logarithm and no ratio."""

_SIZES = {"vertices": "vertices", "log10_trees": "spanning trees"}


def plot(
    subject: Any,
    plan: Plan | Sequence[Solution] | None = None,
    path: Pathlike | None = None,
    *,
    ax: Any = None,
    within: Sequence[float] = (),
) -> Any:
    """Draw `plot(net, plan)` as a map, or `plot(solutions)` from `curve` as cost against p.

    What `frontier` gives is drawn as the mean distance against the worst.
    A Study will do for `net`, if it has a network or positions.
    With `within`, such as `(4, 8)`, the map is colored by those bands of distance, and where there
    are existing sites it has today beside the plan.
    Returns the matplotlib Figure, and saves it if `path` ends in .png, .svg or .pdf.
    It draws the plan alone into `ax` if that is given. Needs the extra `plot`.
    """
    study = None if isinstance(subject, list | tuple) else study_of(as_subject(subject))
    plan = subject if study is None else plan
    target = None if path is None else checked_picture(study, path)
    bands, new_figure = (
        (checked_bands(study, within) if study else within),
        require("matplotlib.figure", "plot").Figure,
    )
    if bands and not isinstance(plan, Plan):
        raise InputError("within colors the map of one plan; give a Solution or an Evaluation")
    if isinstance(plan, Sequence):
        ax = new_figure((7, 4), layout="constrained").subplots() if ax is None else ax
        if isinstance(plan, Frontier):
            _draw_frontier(ax, plan)
        else:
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
    file = io.BytesIO()
    drawing.savefig(file, format=target.suffix[1:].lower(), dpi=170, bbox_inches="tight")
    save(target, file.getvalue())


def checked_picture(study: StudyData | None, path: Pathlike) -> Path:
    require("matplotlib", "plot")
    return checked_target(path, SUFFIXES, study.files if study else ())


def _draw_curve(axes: Any, solutions: Sequence[Solution]) -> None:
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    require_curve(solutions)
    p, cost, bound = ([getattr(x, name) for x in solutions] for name in ("p", "objective", "bound"))
    axes.plot(p, cost, "o-", color=COLORS[0], markersize=5 if len(p) <= 40 else 2)
    if cost != bound:
        axes.fill_between(p, bound, cost, color=COLORS[0], alpha=0.2, label="not yet ruled out")
        axes.legend(frameon=False)
    if rules := "; ".join(printable(x.text) for x in solutions[0].rules):
        axes.set_title(f"Keeping to: {rules}", loc="left", fontsize=10, parse_math=False)
    axes.set(xlabel="new facilities", ylabel=objective_name(solutions[0]), ylim=(0, None))
    axes.yaxis.label.set_parse_math(False)  # it may have the name of a user's column
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(lambda value, _: figure(value))
    axes.grid(axis="y", color=GRID)
    axes.spines[["top", "right"]].set_visible(False)
    if PROBLEMS[solutions[0].problem].counts_covered and (total := total_weight(solutions[0])):
        axes.set_ylim(0, 1.03 * total)
        shares = axes.secondary_yaxis("right", (lambda y: y / total, lambda share: share * total))
        shares.set_ylabel("share covered")
        shares.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.grid(False)  # the grid goes with the shares
        for share in np.linspace(0.2, 1, 5):
            axes.axhline(share * total, color=GRID, linewidth=0.8, zorder=0)


def _draw_frontier(axes: Any, plans: Frontier) -> None:
    """A step for each plan: the least mean among those with no greater worst."""
    words, (mean, worst) = words_of(plans[0]), np.array([mean_and_worst(x) for x in plans]).T
    axes.step(worst, mean, "o-", where="pre", color=COLORS[0], markersize=5)
    if any(gaps := np.array([x.gap for x in plans])):
        style = {"color": COLORS[0], "alpha": 0.3, "linewidth": 4, "label": "not yet ruled out"}
        axes.vlines(worst, mean * (1 - gaps), mean, **style)
        axes.legend(frameon=False)
    xlabel, ylabel = (words.with_unit(f"{x} {words.distance}") for x in ("worst", "mean"))
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.set_title(sentence(frontier_proof(plans)), loc="left", fontsize=10)
    axes.grid(color=GRID)
    axes.spines[["top", "right"]].set_visible(False)


def plot_comparison(outcomes: Rows, path: Pathlike | None) -> Any:
    """A row of panels for each problem: time against each size that varies, then the profile."""
    target = None if path is None else checked_picture(None, path)
    problems = grouped(outcomes, "problem")
    sizes = [x for x in _SIZES if len({row[x] for row in outcomes} - {None}) > 1]
    figure = require("matplotlib.figure", "plot").Figure(
        (4.4 * (len(sizes) + 1), 3.1 * len(problems) + 0.5), layout="constrained"
    )
    looks = zip(grouped(outcomes, "method"), cycle(COLORS), cycle("osD^v"))
    styles = {method: {"color": color, "marker": marker} for method, color, marker in looks}
    grid = figure.subplots(len(problems), len(sizes) + 1, squeeze=False)
    for (problem, rows), panels in zip(problems.items(), grid):
        for size, axes in zip(sizes, panels):
            _draw_times(axes, rows, size, styles)
        _draw_profile(panels[-1], rows, styles)
        for axes in panels:
            axes.set_title(problem, loc="left")
            axes.grid(axis="y", color=GRID)
            axes.spines[["top", "right"]].set_visible(False)
    if sizes and any(row["status"] == "feasible" for row in outcomes):
        styles["stopped with a gap"] = {"color": "#555555", "marker": "x", "linestyle": ""}
    keys = [grid[0, 0].plot([], [], markersize=4, **style)[0] for style in styles.values()]
    legend = figure.legend(
        keys, map(printable, styles), loc="outside upper center", ncols=2 * len(grid[0])
    )
    legend.set_frame_on(False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    if target is not None:
        save_picture(figure, target)
    return figure


def _time_to_prove(row: dict[str, Any]) -> float:
    return max(row["seconds"], SHORTEST_SECONDS) if row["status"] == "optimal" else math.inf


def _draw_times(axes: Any, rows: Rows, size: str, styles: dict[str, Any]) -> None:
    """A line through the median time of each size at which most questions were proved."""
    from matplotlib.ticker import MaxNLocator

    timed = [row for row in rows if row["seconds"] is not None and row[size] is not None]
    for method, own in grouped(timed, "method").items():
        by_size = defaultdict(list)
        for row in own:  # equal counts of trees can differ in the last digits of their logarithms
            by_size[round(row[size], 6)].append(_time_to_prove(row))
        medians = {x: median(by_size[x]) for x in sorted(by_size)}
        axes.plot(list(medians), list(medians.values()), markersize=4, **styles[method])
        for status, look in (("optimal", {"s": 6, "alpha": 0.3}), ("feasible", {"marker": "x"})):
            points = [(row[size], row["seconds"]) for row in own if row["status"] == status]
            if points:
                axes.scatter(*zip(*points), color=styles[method]["color"], linewidths=1, **look)
    axes.set(xlabel=_SIZES[size], ylabel="seconds", yscale="log")
    if size == "vertices":
        axes.set_xscale("log")
    else:  # the count itself may be too large for a float
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.xaxis.set_major_formatter(lambda power, _: f"$10^{{{power:g}}}$")


def _draw_profile(axes: Any, rows: Rows, styles: dict[str, Any]) -> None:
    """The share of all questions that a method proved within a factor of the fastest.

    Dolan and Moré, "Benchmarking optimization software with performance profiles" (2002).
    """
    fastest = {x: min(map(_time_to_prove, own)) for x, own in grouped(rows, "question").items()}
    ratios = {
        method: sorted(
            _time_to_prove(x) / fastest[x["question"]] for x in own if x["status"] == "optimal"
        )
        for method, own in grouped(rows, "method").items()
    }
    end = max([10, *(2 * own[-1] for own in ratios.values() if own)])
    for method, own in ratios.items():
        shares = [count / len(fastest) for count in (*range(len(own) + 1), len(own))]
        axes.step([1, *own, end], shares, where="post", color=styles[method]["color"], label=method)
    axes.set(xscale="log", xlim=(1, end), ylim=(-0.02, 1.02))
    axes.set(xlabel="time, as a multiple of the fastest method's", ylabel="questions proved")
    axes.yaxis.set_major_formatter("{x:.0%}")
