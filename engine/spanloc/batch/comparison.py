"""`compare`: how the methods of a sweep fared, and whether their answers agree."""

import json
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from statistics import median
from typing import Any, NamedTuple

from spanloc.batch.questions import key_of
from spanloc.batch.results import SIZES, Row, has_plan, read_results
from spanloc.errors import InputError, quote
from spanloc.model.problems import PROBLEMS
from spanloc.report.pictures import plot_comparison
from spanloc.report.text import comparison_report
from spanloc.runtime.files import Pathlike
from spanloc.runtime.tolerances import USER

STATUSES = {
    "error": "failed",
    "inapplicable": "inapplicable",
    "feasible": "with_gap",
    "optimal": "proved",
}
"""Each status, worst first, with the name of its count in the summary."""

_NEEDED = ("instance", "problem", "p", "radius", "options", "status", "key")
_MEASURES = ("objective", "bound", "gap", "seconds")


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison:
    """What `compare` found. Each field is a list of dicts, ready for `pandas.DataFrame`."""

    summary: list[Row]
    """One for each problem and method asked for."""
    disagreements: list[Row]
    """One for each question whose answers cannot all be true."""
    outcomes: list[Row]
    """One for each question and method, with the medians over its repeats."""

    def to_dict(self) -> dict[str, Any]:
        """The three fields, ready for `json.dumps`."""
        return asdict(self)

    def plot(self, path: Pathlike | None = None) -> Any:
        """Draw time against size and a performance profile. Returns the matplotlib Figure."""
        return plot_comparison(self.outcomes, path)

    def __repr__(self) -> str:
        return comparison_report(self.summary, self.disagreements)


class _QuestionKey(NamedTuple):
    """All that two rows must share to be compared: everything but the method and the repeat."""

    instance: str
    problem: str
    p: int | None
    radius: float | None
    options: str | None
    content: tuple[Any, ...]

    def columns(self) -> Row:
        return {name: value for name, value in self._asdict().items() if name != "content"}


_Runs = dict[str, list[Row]]
"""The rows of one question, by the method asked for."""


def compare(results: Pathlike | Iterable[Mapping[str, Any]]) -> Comparison:
    """Compare the methods in a sweep's results: a file, or the rows that `sweep` returned.

    Print what it returns for a table by problem and method. Its `disagreements` are the questions
    on which two proved optima differ, or a bound rules out another run's plan.

    Examples
    --------
    >>> from spanloc import sweep
    >>> found = compare(sweep("example:forthnet", "median", p=[1, 2], n_jobs=1))
    >>> [(row["method"], row["proved"]) for row in found.summary], found.disagreements
    ([('auto', 2)], [])
    """
    questions = _by_question(_rows_of(results))
    outcomes = [
        {"question": number, **question.columns(), "method": method}
        | _over_repeats(rows)
        | _sizes(runs)
        for number, (question, runs) in enumerate(questions.items())
        for method, rows in runs.items()
    ]
    return Comparison(
        summary=[row for problem in PROBLEMS for row in _summary(problem, outcomes)],
        disagreements=[x for pair in questions.items() if (x := _disagreement(*pair))],
        outcomes=outcomes,
    )


def _rows_of(results: Any) -> list[Row]:
    if isinstance(results, str | os.PathLike):
        source, rows = f"{results}: ", read_results(os.path.expanduser(results))
    elif isinstance(results, Iterable):
        source, rows = "", list(results)
    else:
        raise InputError(f"the results are {quote(results)}; give a path, or the rows of a sweep")
    if not rows:
        raise InputError(f"{source}there are no rows to compare")
    for number, row in enumerate(rows, 1):
        if fault := _fault(row):
            raise InputError(f"{source}row {number} {fault}")
    return rows


def _fault(row: Any) -> str | None:
    if not isinstance(row, Mapping):
        return f"is {quote(row)}; give a path, or the rows that sweep or read_results returns"
    if missing := [name for name in (*_NEEDED, *_MEASURES) if name not in row]:
        return f"has no {missing[0]}"
    for name, known in (("problem", PROBLEMS), ("status", STATUSES)):
        if row[name] not in known:
            return f"has the unknown {name} {quote(row[name])}"
    for name in _MEASURES if has_plan(row) else ():
        # A plan may leave demand unreached, and a bound may be infinite: such cells are empty.
        empty = row[name] is None and row["status"] == "feasible" and name != "seconds"
        if not empty and not (isinstance(row[name], int | float) and 0 <= row[name] < float("inf")):
            return f"has {quote(row[name])} for its {name}"
    try:
        _split_options(row)
    except (ValueError, TypeError, AttributeError):
        return f"has {quote(row['options'])} for its options, not a JSON object"
    return None


def _split_options(row: Mapping[str, Any]) -> tuple[str, str | None]:
    """The method asked for, and the other options."""
    options = json.loads(row["options"] or "{}")
    return str(options.pop("method", "auto")), json.dumps(options) if options else None


def _by_question(rows: list[Row]) -> dict[_QuestionKey, _Runs]:
    by_name: dict[_QuestionKey, list[tuple[str, Row]]] = defaultdict(list)
    contents = defaultdict(set)
    for row in rows:
        if row.get("content"):
            contents[row["instance"]].add(row["content"])
    for row in rows:
        # A row of format 1 has no content, but its key shows whether it had that of another row.
        fitting = (x for x in contents[row["instance"]] if key_of(row, x) == row["key"])
        method, options = _split_options(row)
        named = _QuestionKey(
            instance=row["instance"],
            problem=row["problem"],
            p=row["p"],
            radius=row["radius"],
            options=options,
            content=(row.get("content") or next(fitting, None),),
        )
        by_name[named].append((method, row))
    questions: dict[_QuestionKey, _Runs] = defaultdict(lambda: defaultdict(list))
    for named, runs in by_name.items():
        # Rows with no `content` still betray a changed instance by their sizes or their keys.
        keys = {(method, row.get("repeat"), row["key"]) for method, row in runs}
        sizes = {(row["vertices"], row.get("edges")) for _, row in runs if row.get("vertices")}
        changed = len(keys) > len({key[:2] for key in keys}) or len(sizes) > 1
        # The same content may have been read in two ways.
        readings = {row.get("input_hash") for _, row in runs if has_plan(row)}
        for method, row in runs:
            question = named._replace(content=(None, row["key"])) if changed else named
            if len(readings) > 1:
                question = question._replace(content=(*question.content, row.get("input_hash")))
            questions[question][method].append(row)
    return questions


def _over_repeats(rows: list[Row]) -> Row:
    """The worst status of the repeats, so that "optimal" means proved every time."""
    status = min((row["status"] for row in rows), key=list(STATUSES).index)
    planned = rows if all(map(has_plan, rows)) else []
    unproved = [row for row in planned if row["status"] == status]
    return {
        "status": status,
        "seconds": _median(row["seconds"] for row in planned),
        "gap": _median(row["gap"] for row in unproved),
        "repeats": len(rows),
    }


def _sizes(runs: _Runs) -> Row:
    """From any row that has them, as one of format 1 or of a dead worker has none."""
    rows = [row for own in runs.values() for row in own]
    return {x: next((row[x] for row in rows if row.get(x) is not None), None) for x in SIZES}


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None


def _summary(problem: str, outcomes: list[Row]) -> Iterator[Row]:
    """Times are over the questions that all proved, or giving up on hard ones would look fast.

    A method that proved nothing has no times, and does not take away the others'.
    """
    by_method = defaultdict(list)
    for outcome in outcomes:
        if outcome["problem"] == problem:
            by_method[outcome["method"]].append(outcome)
    proved = [
        {x["question"] for x in own if x["status"] == "optimal"} for own in by_method.values()
    ]
    common = set.intersection(*filter(None, proved)) if any(proved) else set()
    for method, own in by_method.items():
        counts = Counter(x["status"] for x in own)
        times = [x["seconds"] for x in own if x["question"] in common and x["status"] == "optimal"]
        gaps = [x["gap"] for x in own if x["status"] == "feasible" and x["gap"] is not None]
        yield {
            "problem": problem,
            "method": method,
            **{name: counts[status] for status, name in reversed(STATUSES.items())},
            "timed": len(times),
            "median_seconds": _median(times),
            "total_seconds": sum(times) if times else None,
            "median_gap": _median(gaps),
            "worst_gap": max(gaps, default=None),
        }


def _disagreement(question: _QuestionKey, runs: _Runs) -> Row | None:
    """The best plan of any run must respect every proved optimum and every bound."""
    sign = -1 if PROBLEMS[question.problem].maximise else 1
    planned = [(method, row) for method, rows in runs.items() for row in rows if has_plan(row)]
    plans = [(method, row) for method, row in planned if row["objective"] is not None]
    if not plans:
        return None
    finder, best = min(plans, key=lambda x: (sign * x[1]["objective"], x[1]["status"] != "optimal"))
    optima = [(x, "optimum", row["objective"]) for x, row in plans if row["status"] == "optimal"]
    bounds = [(x, "bound", row["bound"]) for x, row in planned if row["bound"] is not None]
    for method, claim, value in (*optima, *bounds):
        # Each of the two figures is allowed the tolerance of a proof.
        if sign * (value - best["objective"]) > 2 * USER * max(value, best["objective"]):
            return {
                **question.columns(),
                "method": method,
                "claim": claim,
                "value": value,
                "other_method": finder,
                "other_status": best["status"],
                "other_objective": best["objective"],
            }
    return None
