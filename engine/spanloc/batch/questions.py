"""The solves that a sweep asks of each instance, checked before any is begun."""

import itertools
import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from spanloc.batch.instances import digest_of
from spanloc.batch.results import COLUMNS, FORMAT, Row
from spanloc.errors import InputError, quote
from spanloc.io.site_lists import SiteList
from spanloc.model.checks import by_label, refuse_absolute_candidates
from spanloc.model.problems import PARAMETERS, PROBLEMS, SHARED
from spanloc.model.scalars import checked_gap, seconds_allowed
from spanloc.model.solution import facility_as_json
from spanloc.solve.choice import check_method
from spanloc.solve.solvers import SOLVERS

_LONGEST_OPTION = 80
_OWN_COLUMNS = ("p", "radius")  # the columns `method` and `gap` hold the outcome, not the option


class Question(NamedTuple):
    problem: str
    arguments: dict[str, Any]
    """All that the solver is given, besides the network and the cores."""
    options: str | None
    """The arguments that have no column of their own, with the reading options, as JSON."""

    def blank_row(self, instance: str, content: str) -> Row:
        row: Row = dict.fromkeys(COLUMNS)
        row.update(instance=instance, problem=self.problem, options=self.options, format=FORMAT)
        row.update(p=self.arguments.get("p"), radius=self.arguments.get("radius"))
        asked = repr((content, self.problem, row["p"], row["radius"], self.options))
        row["key"] = "k" + digest_of([asked.encode()])  # a letter keeps it text in a spreadsheet
        return row


def questions_of(
    problems: Any, grid: Mapping[str, Any], options: Mapping[str, Any], reading: Mapping[str, Any]
) -> list[Question]:
    """Each problem with each combination of its parameters, and the options that it takes."""
    names = list(dict.fromkeys(_problem_name(problem) for problem in _several(problems)))
    if not names:
        raise InputError("there are no problems to solve")
    values = {name: _values(name, given) for name, given in grid.items() if given is not None}
    options = _tidied(options)
    taken = {x for name in names for x in (*PROBLEMS[name].parameters(), *PROBLEMS[name].options())}
    if unused := [name for name in (*values, *options) if name not in (*taken, *SHARED)]:
        raise InputError(f"{unused[0]} does not apply to {' or '.join(names)}")
    questions = []
    for name in names:
        problem = PROBLEMS[name]
        if missing := [x for x in problem.parameters() if not values.get(x)]:
            raise InputError(f"{name} needs {missing[0]}")
        check_method(name, options.get("method", "auto"))
        own = {x: value for x, value in options.items() if x in (*problem.options(), *SHARED)}
        defaults = SHARED | problem.options()  # that of `weighted` differs by problem
        own = {x: value for x, value in own.items() if value is not defaults[x]}
        for chosen in itertools.product(*(values[x] for x in problem.parameters())):
            arguments = {**dict(zip(problem.parameters(), chosen)), **own}
            rest = {x: value for x, value in arguments.items() if x not in _OWN_COLUMNS}
            questions.append(Question(name, arguments, _described({**rest, **reading})))
    return questions


def _several(given: Any) -> list[Any]:
    one = isinstance(given, str) or hasattr(given, "items") or not isinstance(given, Iterable)
    return [given] if one else list(given)


def _problem_name(problem: Any) -> str:
    for name, known in PROBLEMS.items():
        if problem in (name, name.replace("-", "_"), SOLVERS[known]):
            return name
    raise InputError(f"there is no problem {quote(problem)}; there are: {', '.join(PROBLEMS)}")


def _values(name: str, given: Any) -> list[Any]:
    """The distinct values of a parameter. Only each instance can check a column or a mapping."""
    values = [PARAMETERS[name].checked(value) for value in _several(given)]
    values = [by_label(x, f"a {name}") if hasattr(x, "items") else x for x in values]
    return list({repr(value): value for value in values}.values())


def _tidied(options: Mapping[str, Any]) -> dict[str, Any]:
    """Checked, and less the defaults of all problems: spelling one out makes no other sweep."""
    options = {**options, "time_limit": seconds_allowed(options.get("time_limit"))}
    options["gap"] = checked_gap(options.get("gap"))
    kept = {name: value for name, value in options.items() if value is not None}
    for name in ("candidates", "existing"):
        if name in kept and not isinstance(kept[name], SiteList):
            if isinstance(kept[name], str) or not isinstance(kept[name], Iterable):
                raise InputError(f"{name} must be a list, not {quote(kept[name])}")
            unordered = isinstance(kept[name], set | frozenset)
            kept[name] = sorted(kept[name], key=repr) if unordered else list(kept[name])
    kept |= {name: bool(kept[name]) for name in ("absolute", "weighted") if name in kept}
    refuse_absolute_candidates(kept.get("absolute"), kept.get("candidates"))
    defaults = {"method": "auto", "absolute": False, "existing": [], "gap": 0}
    return {name: value for name, value in kept.items() if value != defaults.get(name)}


def _described(options: Mapping[str, Any]) -> str | None:
    shown = {}
    for name, value in sorted(options.items()):
        if isinstance(value, SiteList):
            value = value.stated
        elif isinstance(value, dict):
            value = sorted(value.items(), key=repr)
        elif isinstance(value, list):
            value = [facility_as_json(site) for site in value]
        text = json.dumps(value, default=repr)
        long = len(text) > _LONGEST_OPTION
        shown[name] = "sha256:" + digest_of([text.encode()]) if long else json.loads(text)
    return json.dumps(shown) if shown else None
