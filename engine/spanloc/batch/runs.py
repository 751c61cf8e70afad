"""A sweep's rows and a user's own, checked and sorted by the question that they answer."""

import json
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from spanloc.batch.known import name_parts, same_ending
from spanloc.batch.questions import key_of
from spanloc.batch.results import with_added_rows
from spanloc.batch.rows import Row, has_plan
from spanloc.errors import InputError, quote
from spanloc.io.formats import as_path
from spanloc.model.problems import PROBLEMS
from spanloc.model.rules import RULES

STATUSES = {
    "error": "failed",
    "inapplicable": "inapplicable",
    "feasible": "with_gap",
    "optimal": "proved",
}
"""Each status, worst first, with the name of its count in the summary."""

EFFORT = {"time_limit", "gap", "then"}
"""The options that leave the optimum as it is."""

_NEEDED = ("instance", "problem", "p", "radius", "options", "status", "key")
_MEASURES = ("objective", "bound", "gap", "seconds")


class QuestionKey(NamedTuple):
    """All that two rows must share to be compared: everything but the method and the repeat."""

    instance: str
    problem: str
    p: int | None
    radius: float | None
    options: str | None
    content: tuple[Any, ...]

    def columns(self) -> Row:
        return {name: value for name, value in self._asdict().items() if name != "content"}


Runs = dict[str, list[Row]]
"""The rows of one question, by the method asked for."""


def runs_of(results: Any) -> dict[QuestionKey, Runs]:
    rows = _rows_of(results)
    questions = _by_question([row for row in rows if row["key"]])
    _join(questions, [row for row in rows if not row["key"]])
    return questions


def _rows_of(results: Any) -> list[Row]:
    if isinstance(results, str | os.PathLike):
        source, rows = f"{results}: ", with_added_rows(as_path(results))
    elif isinstance(results, Iterable):
        source, rows = "", list(results)
    else:
        raise InputError(f"the results are {quote(results)}; give a path, or the rows of a sweep")
    if not rows:
        raise InputError(f"{source}there are no rows to compare")
    for k, row in enumerate(rows):
        where = f"{source}row {k + 1}"
        if isinstance(row, Mapping) and not row.get("key") and row.get("method"):
            rows[k] = row = _completed({"where": where, **row})
            where = row["where"]
        if fault := _fault(row):
            raise InputError(f"{where} {fault}")
    return rows


def _completed(given: Mapping[str, Any]) -> Row:
    """Another solver's row, with the status, the bound and the gap that follow from the rest."""
    row = dict.fromkeys((*_NEEDED, *_MEASURES)) | dict(given)
    if isinstance(row["bound"], int | float) and not 0 <= row["bound"] < 1e30:  # a solver's "none"
        row["bound"] = None
    value, bound, row["status"] = (
        row["objective"],
        row["bound"],
        str(row["status"] or "").lower() or None,
    )
    if bound is None and row["status"] == "optimal":
        row["bound"] = bound = value
    if isinstance(value, int | float) and isinstance(bound, int | float):
        row["gap"] = abs(value - bound) / (max(value, bound) or 1)
    if row["status"] is None:
        is_proved = bound is not None and row["gap"] == 0
        row["status"] = "error" if value is None else "optimal" if is_proved else "feasible"
    return row


def _join(questions: dict[QuestionKey, Runs], added: list[Row]) -> None:
    """Put another solver's rows with the questions that they answer, whatever the time allowed."""
    by_name = defaultdict(list)
    for question in questions:
        by_name[name_parts(question.instance)[0], question.problem].append(question)
    for row in added:
        stated = {x: row[x] for x in ("p", "radius") if row[x] is not None}
        options = _split_options(row)[1]
        alike = by_name[name_parts(row["instance"])[0], row["problem"]]
        alike = [x for x in alike if x.instance == row["instance"]] or [
            x for x in alike if same_ending(x.instance, row["instance"])
        ]
        fitting = [x for x in alike if stated.items() <= x.columns().items()]
        if options is None:  # any will do, but a row that keeps to rules must say so
            fitting = [x for x in fitting if not RULES.keys() & json.loads(x.options or "{}")]
        else:
            fitting = [x for x in fitting if _asked(x.options) == _asked(options)]
        if len({x._replace(options=_asked(x.options)) for x in fitting}) > 1:
            raise InputError(
                f"{row['where']} fits several questions; copy the instance, p, radius and options "
                "of the one that it answers"
            )
        own = QuestionKey(row["instance"], row["problem"], row["p"], row["radius"], options, ())
        for question in fitting or [own]:
            questions[question][str(row["method"])].append(row)


def _asked(options: str | None) -> str:
    """Less those that only limit the effort."""
    stated = json.loads(options or "{}").items()
    return json.dumps(sorted(x for x in stated if x[0] not in EFFORT))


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
        empty = empty or (row[name] is None and name == "seconds" and not row["key"])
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


def _by_question(rows: list[Row]) -> dict[QuestionKey, Runs]:
    by_name: dict[QuestionKey, list[tuple[str, Row]]] = defaultdict(list)
    contents = defaultdict(set)
    for row in rows:
        if row.get("content"):
            contents[row["instance"]].add(row["content"])
    for row in rows:
        # A row of format 1 has no content, but its key shows whether it had that of another row.
        fitting = (x for x in contents[row["instance"]] if key_of(row, x) == row["key"])
        method, options = _split_options(row)
        named = QuestionKey(
            instance=row["instance"],
            problem=row["problem"],
            p=row["p"],
            radius=row["radius"],
            options=options,
            content=(row.get("content") or next(fitting, None),),
        )
        by_name[named].append((method, row))
    questions: dict[QuestionKey, Runs] = defaultdict(lambda: defaultdict(list))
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
