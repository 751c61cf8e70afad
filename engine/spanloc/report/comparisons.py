"""Methods compared: as text, and as the table of a paper in LaTeX, Markdown or CSV."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from spanloc.errors import name_some
from spanloc.report.text import Rows, grouped
from spanloc.report.writing import csv_bytes
from spanloc.runtime.plain_text import as_text, printable, table

MOST_LISTED = 20
_COLUMNS = {
    "proved": ",",
    "with_gap": ",",
    "failed": ",",
    "inapplicable": ",",
    "median_seconds": ".3g",
    "total_seconds": ".3g",
}
_GAP_COLUMNS = {"median_gap": ".2%", "worst_gap": ".2%"}


def comparison_report(
    summary: Rows, disagreements: Rows, outcomes: Rows, unanswered: Sequence[str]
) -> str:
    """A table for each problem. Disagreements come first, and are counted again at the end."""
    tables = [_methods_table(*pair) for pair in grouped(summary, "problem").items()]
    if any(run["known"] is not None for run in outcomes):
        paper = paper_table(outcomes)
        tables.insert(0, table(paper.header, paper.shown()))
    if unanswered:
        tables.append(f"known optima that no run answers: {name_some(unanswered)}")
    if not disagreements:
        return "\n\n".join([*tables, "no disagreements"])
    listed = [_disagreement(row) for row in disagreements[:MOST_LISTED]]
    verdict = f"DISAGREEMENTS: {len(disagreements):,}"
    if len(disagreements) > len(listed):
        verdict += f", of which the first {len(listed)} are listed"
    return "\n\n".join(["\n".join(listed), *tables, verdict])


def _methods_table(problem: str, rows: Rows) -> str:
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
    said = "found a plan" if row["claim"] == "plan" else f"proved {claim}"
    said = (
        "proved that there is no plan" if row["value"] is None else f"{said} of {row['value']:.12g}"
    )
    against = f"{row['other_method']} {other} of"
    if row["other_method"] is None:
        against = f"the {'known optimum' if row['other_status'] == 'optimal' else 'best known'} is"
    return printable(
        f"DISAGREEMENT on {', '.join(map(str, asked))}: {row['method']} {said}, "
        f"but {against} {row['other_objective']:.12g}"
    )


class PaperTable(NamedTuple):
    """A row for each question: the cells under `about`, then those under `each` for each method."""

    about: list[str]
    methods: list[str]
    each: list[str]
    rows: list[list[Any]]

    @property
    def header(self) -> list[str]:
        return [*self.about, *(f"{method} {name}" for method in self.methods for name in self.each)]

    def shown(self) -> list[list[str]]:
        names = [*self.about, *self.each * len(self.methods)]
        return [[_shown(name, cell) for name, cell in zip(names, row)] for row in self.rows]


_EACH = {"value": "objective", "dev. %": "deviation", "gap %": "gap", "time s": "seconds"}
_NO_PLAN = {"error": "failed", "inapplicable": "inapplicable"}


def paper_table(outcomes: Rows) -> PaperTable:
    """It leaves out a column that would tell nothing."""
    methods, questions = list(grouped(outcomes, "method")), grouped(outcomes, "question").values()
    about = [_about(runs[0]) for runs in questions]
    told = [name for name in about[0] if any(row[name] is not None for row in about)]
    named = {
        tuple(x for name, x in row.items() if name not in ("options", "known")) for row in about
    }
    idle = {
        "problem": len(grouped(outcomes, "problem")) == 1,
        "sites": all(row["sites"] in (None, row["n"]) for row in about),
        "options": len(named) == len(about),
    }
    told = [name for name in told if not idle.get(name)]
    each = [name for name in _EACH if name != "dev. %" or "known" in told]
    rows = []
    for cells, runs in zip(about, questions):
        by_method = {run["method"]: run for run in runs}
        figures = [_figure(by_method.get(method), name) for method in methods for name in each]
        rows.append([*(cells[name] for name in told), *figures])
    return PaperTable(told, methods, each, rows)


def _about(run: dict[str, Any]) -> dict[str, Any]:
    first = {"instance": run["instance"], "problem": run["problem"]}
    rest = {name: run[name] for name in ("sites", "p", "radius", "options", "known")}
    return first | {"n": run["demands"] or run["vertices"]} | rest


def _figure(run: dict[str, Any] | None, name: str) -> Any:
    if run is None or run["status"] in _NO_PLAN:
        return _NO_PLAN[run["status"]] if run and name == "value" else None
    value = run[_EACH[name]]
    return 100 * value if name.endswith("%") and value is not None else value


def _shown(name: str, cell: Any) -> str:
    if cell is None or isinstance(cell, str):
        return "-" if cell is None else printable(cell)
    if name == "time s":
        return f"{cell:.3g}" if 1e-4 <= cell < 100 else f"{cell:,.{0 if cell >= 100 else 6}f}"
    if name.endswith("%"):  # only a true 0 may look like one
        return f"{cell:.2f}" if abs(cell) >= 0.005 else f"{cell:.1g}"
    return f"{cell:,.0f}" if cell % 1 == 0 else f"{cell:,.2f}" if cell >= 100 else f"{cell:.5g}"


_LATEX = {x: rf"\{x}" for x in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's end, these two would be its arguments
    "*": "{*}",
}


def _as_latex(paper: PaperTable) -> bytes:
    """A `tabular` that needs no package."""

    def escaped(text: str) -> str:
        return printable(text).translate(str.maketrans(_LATEX))

    width = len(paper.each)
    methods = [rf"\multicolumn{{{width}}}{{c}}{{{escaped(x)}}}" for x in paper.methods]
    rows = [[*paper.about, *paper.each * len(paper.methods)], *paper.shown()]
    top, header, *body = (
        " & ".join(cells) + r" \\"
        for cells in ([""] * len(paper.about) + methods, *(map(escaped, row) for row in rows))
    )
    begin = rf"\begin{{tabular}}{{l{'r' * (len(paper.header) - 1)}}}"
    lines = begin, r"\hline", top, header, r"\hline", *body, r"\hline", r"\end{tabular}", ""
    return "\n".join(lines).encode()


def _as_markdown(paper: PaperTable) -> bytes:
    header, *body = (
        [re.sub(r"[\\`*_\[\]<>|&~$!@:]", r"\\\g<0>", printable(cell)) for cell in row]
        for row in (paper.header, *paper.shown())
    )
    rule = [":--", *["--:"] * (len(header) - 1)]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *body)).encode()


def _as_csv(paper: PaperTable) -> bytes:
    """With every digit."""
    rows = paper.header, *paper.rows
    return csv_bytes(
        [as_text(printable(x)) if isinstance(x, str) else x for x in row] for row in rows
    )


TABLE_WRITERS: dict[str, Callable[[PaperTable], bytes]] = {
    ".tex": _as_latex,
    ".md": _as_markdown,
    ".csv": _as_csv,
}
