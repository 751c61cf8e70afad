"""`compare`: how the methods of a sweep fared, and whether their answers agree."""

import json
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from statistics import median
from typing import Any

from spanloc.batch.known import Known, KnownValues, read_known, slack_of
from spanloc.batch.results import is_results_file
from spanloc.batch.rows import NO_PLAN, SIZES, Row, has_plan
from spanloc.batch.runs import (
    EFFORT,
    STATUSES,
    QuestionKey,
    Runs,
    runs_of,
)
from spanloc.errors import InputError
from spanloc.io.formats import as_path
from spanloc.model.problems import PROBLEMS
from spanloc.report.comparisons import TABLE_WRITERS, comparison_report, paper_table
from spanloc.report.pictures import plot_comparison
from spanloc.report.writing import checked_target, save
from spanloc.runtime.files import Pathlike
from spanloc.runtime.tolerances import USER


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison:
    """What `compare` found. Each field is a list of dicts, ready for `pandas.DataFrame`."""

    summary: list[Row]
    """One for each problem and method asked for."""
    disagreements: list[Row]
    """One for each question whose answers cannot all be true."""
    outcomes: list[Row]
    """One for each question and method, with the medians over its repeats."""
    _inputs: tuple[str, ...] = ()
    _unanswered: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The three fields, ready for `json.dumps`."""
        return {name: deepcopy(x) for name, x in vars(self).items() if name[0] != "_"}

    def write(self, path: Pathlike) -> None:
        """Write the table of a paper, with a row for each question, as .tex, .md or .csv."""
        target = checked_target(path, TABLE_WRITERS, self._inputs)
        if target.exists() and is_results_file(target):
            raise InputError(f"{target}: this holds a sweep's results, and is never overwritten")
        save(target, TABLE_WRITERS[target.suffix.lower()](paper_table(self.outcomes)))

    def plot(self, path: Pathlike | None = None) -> Any:
        """Draw time against size and a performance profile. Returns the matplotlib Figure."""
        return plot_comparison(self.outcomes, path)

    def __repr__(self) -> str:
        return comparison_report(self.summary, self.disagreements, self.outcomes, self._unanswered)


def compare(results: Pathlike | Iterable[Mapping[str, Any]], known: Any = None) -> Comparison:
    """Compare the methods in a sweep's results: a file, or the rows that `sweep` returned.

    Print what it returns for a table by problem and method. Its `disagreements` are the questions
    on which two proved optima differ, or a bound rules out another run's plan. A row with no
    `key` is another solver's, which its `method` names.

    `known` is a table of `file,problem,p,optimum`. Each outcome then has its `deviation`, and a
    run that contradicts a known value is a disagreement too.

    Examples
    --------
    >>> from spanloc import sweep
    >>> found = compare(sweep("example:forthnet", "median", p=[1, 2], n_jobs=1))
    >>> [(row["method"], row["proved"]) for row in found.summary], found.disagreements
    ([('auto', 2)], [])
    """
    questions = runs_of(results)
    values, left = ({}, []) if known is None else _known_values(known, questions)
    outcomes = [
        {"question": number, **question.columns(), "method": method}
        | _over_repeats(rows, question.problem, values.get(question))
        | _sizes(runs)
        for number, (question, runs) in enumerate(questions.items())
        for method, rows in runs.items()
    ]
    found = (
        _disagreement(question, runs) or _contradiction(question, runs, values.get(question))
        for question, runs in questions.items()
    )
    return Comparison(
        summary=[row for problem in PROBLEMS for row in _summary(problem, outcomes)],
        disagreements=list(filter(None, found)),
        outcomes=outcomes,
        _unanswered=tuple(left),
        _inputs=tuple(
            os.path.abspath(as_path(x))
            for x in (results, known)
            if isinstance(x, str | os.PathLike)
        ),
    )


def _known_values(
    known: Any, questions: Iterable[QuestionKey]
) -> tuple[dict[QuestionKey, Known], list[str]]:
    """The entry of each question that has one, and the files of the entries that are left over.

    An option that an entry does not state, such as a rounding, may be the set's own convention.
    So such a run takes the entry, unless another run did without the option.
    """
    entries = [entry for entry in read_known(known) if entry.value is not None]
    table, runs = KnownValues(entries, [x.columns() for x in questions]), defaultdict(list)
    for question in questions:
        options = json.loads(question.options or "{}")
        if entry := table.of(question.columns(), options):
            runs[id(entry)].append((question, entry, options.keys() - EFFORT))
    if not runs:
        raise InputError("none of the known optima is for a question that the results answer")
    found = {
        question: entry
        for alike in runs.values()
        for question, entry, named in alike
        if not any(other < named for *_, other in alike)
    }
    return found, [entry.file for entry in entries if id(entry) not in runs]


def _over_repeats(rows: list[Row], problem: str, known: Known | None) -> Row:
    """The worst status of the repeats, so that "optimal" means proved every time."""
    status = min((row["status"] for row in rows), key=list(STATUSES).index)
    planned = rows if all(map(has_plan, rows)) else []
    unproved = [row for row in planned if row["status"] == status]
    value = _median(row["objective"] for row in unproved)
    return {
        "status": status,
        "objective": value,
        "known": known and known.value,
        "deviation": _deviation(value, problem, known),
        "seconds": _median(row["seconds"] for row in planned),
        "gap": _median(row["gap"] for row in unproved),
        "repeats": len(rows),
    }


def _deviation(value: float | None, problem: str, known: Known | None) -> float | None:
    """The share of the known value by which a plan is worse; 0 within its rounding."""
    if value is None or known is None or known.value is None:
        return None
    excess = (known.value - value) if PROBLEMS[problem].maximise else (value - known.value)
    return 0.0 if abs(excess) <= known.slack + USER * value else excess / (known.value or value)


def _sizes(runs: Runs) -> Row:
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
        times = [seconds for seconds in times if seconds is not None]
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


def _claims(runs: Runs) -> Iterator[tuple[str, str, float]]:
    """Each run's method with the optimum that it proved, and then with its bound."""
    every = [(method, row) for method, rows in runs.items() for row in rows]
    yield from ((x, "optimum", row["objective"]) for x, row in every if row["status"] == "optimal")
    yield from ((x, "bound", row["bound"]) for x, row in every if row["bound"] is not None)


def _plans(runs: Runs) -> list[tuple[str, Row]]:
    every = [(method, row) for method, rows in runs.items() for row in rows]
    return [(x, row) for x, row in every if has_plan(row) and row["objective"] is not None]


def _conflict(question: QuestionKey, claim: tuple[Any, ...], other: tuple[Any, ...]) -> Row:
    names = "method", "claim", "value", "other_method", "other_status", "other_objective"
    return question.columns() | dict(zip(names, (*claim, *other)))


def _disagreement(question: QuestionKey, runs: Runs) -> Row | None:
    """The best plan of any run must respect every proved optimum and every bound."""
    sign = -1 if PROBLEMS[question.problem].maximise else 1
    if not (plans := _plans(runs)):
        return None
    finder, best = min(plans, key=lambda x: (sign * x[1]["objective"], x[1]["status"] != "optimal"))
    # Each of the two figures is allowed the tolerance of a proof. A user may have rounded theirs.
    written = [row[x] for _, row in plans if not row["key"] for x in ("objective", "bound")]
    slack = max((slack_of(x, repr(x)) for x in written if x is not None and x % 1), default=0)
    for method, claim, value in _claims(runs):
        if sign * (value - best["objective"]) > 2 * USER * max(value, best["objective"]) + slack:
            other = finder, best["status"], best["objective"]
            return _conflict(question, (method, claim, value), other)
    return None


def _contradiction(question: QuestionKey, runs: Runs, known: Known | None) -> Row | None:
    """No proof or bound may rule out a known value, and no plan may beat one that is proved."""
    if known is None:
        return None
    wrong = [x for x in _claims(runs) if (_deviation(x[2], question.problem, known) or 0) > 0]
    plans = [(x, "plan", row["objective"]) for x, row in _plans(runs) if known.proved]
    wrong += [x for x in plans if (_deviation(x[2], question.problem, known) or 0) < 0]
    refuted = [x for x, rows in runs.items() if any(y.get("conditions") == NO_PLAN for y in rows)]
    claims = [*wrong, *((method, "no plan", None) for method in refuted)]
    other = None, "optimal" if known.proved else "feasible", known.value
    return _conflict(question, claims[0], other) if claims else None
