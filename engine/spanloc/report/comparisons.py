"""A comparison of methods, as text and as a picture. `batch/comparison.py` makes the rows."""

import math
from collections import defaultdict
from itertools import cycle
from statistics import median
from typing import Any

from spanloc.report.coloring import COLORS
from spanloc.report.pictures import checked_picture, save_picture
from spanloc.runtime.extras import require
from spanloc.runtime.files import Pathlike
from spanloc.runtime.plain_text import printable, table

Rows = list[dict[str, Any]]

MOST_LISTED = 20
SHORTEST_SECONDS = 1e-7
"""A coarse clock can give a time of 0, which has no logarithm and no ratio."""

_COLUMNS = {
    "proved": ",",
    "with_gap": ",",
    "failed": ",",
    "inapplicable": ",",
    "median_seconds": ".3g",
    "total_seconds": ".3g",
}
_GAP_COLUMNS = {"median_gap": ".2%", "worst_gap": ".2%"}
_SIZES = {"vertices": "vertices", "log10_trees": "spanning trees"}


def comparison_report(summary: Rows, disagreements: Rows) -> str:
    """A table for each problem. Disagreements come first, and are counted again at the end."""
    tables = [_table(*pair) for pair in _grouped(summary, "problem").items()]
    if not disagreements:
        return "\n\n".join([*tables, "no disagreements"])
    listed = [_disagreement(row) for row in disagreements[:MOST_LISTED]]
    verdict = f"DISAGREEMENTS: {len(disagreements):,}"
    if len(disagreements) > len(listed):
        verdict += f", of which the first {len(listed)} are listed"
    return "\n\n".join(["\n".join(listed), *tables, verdict])


def _grouped(rows: Rows, column: str) -> dict[Any, Rows]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    return groups


def _table(problem: str, rows: Rows) -> str:
    columns = _COLUMNS | (_GAP_COLUMNS if any(row["with_gap"] for row in rows) else {})
    header = [problem, *(name.replace("_seconds", " s").replace("_", " ") for name in columns)]
    cells = [
        [row["method"], *("-" if row[x] is None else format(row[x], columns[x]) for x in columns)]
        for row in rows
    ]
    timed = max(row["timed"] for row in rows)
    note = f"questions timed: {timed:,}, those proved by every method that proved any"
    return f"{table(header, cells)}\n{note}"


def _disagreement(row: dict[str, Any]) -> str:
    asked = [row["instance"], row["problem"]]
    asked += [f"{name} = {row[name]}" for name in ("p", "radius", "options") if row[name]]
    other = "proved an optimum" if row["other_status"] == "optimal" else "found a plan"
    claim = "an optimum" if row["claim"] == "optimum" else "a bound"
    return printable(
        f"DISAGREEMENT on {', '.join(map(str, asked))}: {row['method']} proved {claim} of "
        f"{row['value']:.12g}, but {row['other_method']} {other} of {row['other_objective']:.12g}"
    )


def plot_comparison(outcomes: Rows, path: Pathlike | None) -> Any:
    """A row of panels for each problem: time against each size that varies, then the profile."""
    target = None if path is None else checked_picture(None, path)
    problems = _grouped(outcomes, "problem")
    sizes = [x for x in _SIZES if len({row[x] for row in outcomes} - {None}) > 1]
    figure = require("matplotlib.figure", "plot").Figure(
        (4.4 * (len(sizes) + 1), 3.1 * len(problems) + 0.5), layout="constrained"
    )
    looks = zip(_grouped(outcomes, "method"), cycle(COLORS), cycle("osD^v"))
    styles = {method: {"color": color, "marker": marker} for method, color, marker in looks}
    grid = figure.subplots(len(problems), len(sizes) + 1, squeeze=False)
    for (problem, rows), panels in zip(problems.items(), grid):
        for size, axes in zip(sizes, panels):
            _draw_times(axes, rows, size, styles)
        _draw_profile(panels[-1], rows, styles)
        for axes in panels:
            axes.set_title(problem, loc="left")
            axes.grid(axis="y", color="#e3e3e3")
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
    for method, own in _grouped(timed, "method").items():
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
    fastest = {x: min(map(_time_to_prove, own)) for x, own in _grouped(rows, "question").items()}
    ratios = {
        method: sorted(
            _time_to_prove(x) / fastest[x["question"]] for x in own if x["status"] == "optimal"
        )
        for method, own in _grouped(rows, "method").items()
    }
    end = max([10, *(2 * own[-1] for own in ratios.values() if own)])
    for method, own in ratios.items():
        shares = [count / len(fastest) for count in (*range(len(own) + 1), len(own))]
        axes.step([1, *own, end], shares, where="post", color=styles[method]["color"], label=method)
    axes.set(xscale="log", xlim=(1, end), ylim=(-0.02, 1.02))
    axes.set(xlabel="time, as a multiple of the fastest method's", ylabel="questions proved")
    axes.yaxis.set_major_formatter("{x:.0%}")
