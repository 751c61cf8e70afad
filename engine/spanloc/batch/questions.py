"""The solves that a sweep asks of each instance, checked before any is begun."""

import glob
import itertools
import json
import math
import numbers
import sys
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spanloc.batch.instances import digest_of
from spanloc.batch.rows import COLUMNS, FORMAT, Row
from spanloc.errors import InputError, quote
from spanloc.io.hints import NONE
from spanloc.io.site_lists import SiteList
from spanloc.model.arguments import PARAMETERS, SHARED, checked_capacities, checked_then
from spanloc.model.checks import by_label, is_blank, refuse_absolute_candidates
from spanloc.model.facilities import facility_as_json
from spanloc.model.problems import PROBLEMS, Problem
from spanloc.model.rules import RULES, SWEPT, rules_from
from spanloc.model.scalars import amount, checked_gap, seconds_allowed, whole_number
from spanloc.runtime import __version__
from spanloc.solve.choice import METHODS
from spanloc.solve.solvers import SOLVERS

MOST_QUESTIONS = 1_000_000
"""For each instance. They and their rows are all held in memory."""

_LONGEST_OPTION = 80
_OWN_COLUMNS = ("p", "radius")  # the columns `method` and `gap` hold the outcome, not the option


class SweepQuestion(NamedTuple):
    problem: str
    arguments: dict[str, Any]
    """All that the solver is given, besides the network and the cores."""
    options: str | None
    """The arguments that have no column of their own, with the reading options, as JSON."""
    repeat: int = 1
    shared: bool = True
    """Whether the solve may use what earlier ones on the instance have worked out."""
    stored: Row | None = None
    """An earlier answer, which holds if the instance still reads as it did."""

    @property
    def method(self) -> str:
        return str(self.arguments.get("method", "auto"))

    @property
    def missing(self) -> list[str]:
        """The parameters that are left to the instance."""
        return [x for x in PROBLEMS[self.problem].parameters() if x not in self.arguments]

    @property
    def needed(self) -> list[str]:
        """Those of them that it cannot do without."""
        decides_p = self.arguments.keys() & {"budget", "close", "move"}
        return [x for x in self.missing if not (x == "p" and decides_p)]

    @property
    def uses_spacing(self) -> bool:
        return "apart" in self.arguments or PROBLEMS[self.problem].uses_spacing

    def with_own_p(self, p: int | None) -> "SweepQuestion":
        wanted = p is not None and "p" in self.missing
        return self._replace(arguments={**self.arguments, "p": p}) if wanted else self

    def blank_row(self, instance: str, digest: str) -> Row:
        row: Row = dict.fromkeys(COLUMNS)
        row.update(instance=instance, problem=self.problem, options=self.options, format=FORMAT)
        row.update(p=self.arguments.get("p"), radius=self.arguments.get("radius"))
        row.update(method=self.method, repeat=self.repeat, shared=int(self.shared))
        # A letter keeps a digest text in a spreadsheet.
        row.update(content="c" + digest if digest else None, version=__version__)
        row.update(key=key_of(row, row["content"]), reader_hash=_reader_hash(digest))
        return row


@lru_cache(maxsize=1)
def _reader_hash(content: str) -> str:
    """While this stays the same, so does what is read from that content."""
    return "r" + digest_of([_installed_code().encode(), content.encode()])


@cache
def _installed_code() -> str:
    """A hash of spanloc's source, and of the name and version of every installed package."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    packages = {x for folder in sys.path for x in glob.glob("*.dist-info", root_dir=folder or ".")}
    return digest_of(
        [repr((__version__, sorted(packages))).encode(), *map(Path.read_bytes, sources)]
    )


def key_of(row: Mapping[str, Any], content: str | None) -> str:
    """The key that the row's question has on an instance of this content. It is as in format 1."""
    asked = repr(((content or "")[1:], row["problem"], row["p"], row["radius"], row["options"]))
    return "k" + digest_of([asked.encode()])


def questions_of(
    problems: Any,
    grid: Mapping[str, Any],
    options: Mapping[str, Any],
    reading: Mapping[str, Any],
    repeats: int = 1,
    share_work: bool | None = None,
    among: list[str] | None = None,
) -> list[SweepQuestion]:
    """Each problem by each method, with each combination of its parameters and its options.

    A whole round is asked before any is repeated, so that a slow spell falls on all alike.
    `among` names all of the sweep's problems, if these are only some.
    """
    names = problem_names(problems)
    repeats = whole_number(repeats, "repeats", least=1)
    values = {name: _values(name, given) for name, given in grid.items() if given is not None}
    methods = _methods(options.get("method"), among or names)
    options = _tidied({**options, "method": None})
    needed = {x for name in names for x in PROBLEMS[name].parameters()}

    def takes(kind: type[Problem], parameter: str) -> bool:
        """Optional costs go with a budget, or to a cover if they are not for a fixed charge."""
        if parameter in RULES:
            return parameter in kind.options()
        if parameter in kind.parameters() or parameter not in kind.options():
            return parameter in kind.parameters()
        return "budget" in values if "budget" in kind.options() else parameter not in needed

    varied = {name: [x for x in values if takes(PROBLEMS[name], x)] for name in names}
    taken = {x for name in names for x in PROBLEMS[name].options() if x not in PARAMETERS}
    taken.update(*varied.values())
    if unused := [name for name in (*values, *options) if name not in (*taken, *SHARED)]:
        raise InputError(f"{unused[0]} does not apply to {' or '.join(names)}")
    if empty := [(name, x) for name in names for x in varied[name] if not values[x]]:
        raise InputError("{} needs {}".format(*empty[0]))
    each = sum(math.prod(len(values[x]) for x in varied[name]) for name in names)
    if (total := each * len(methods) * repeats) > MOST_QUESTIONS:
        raise InputError(
            f"a sweep asks at most {MOST_QUESTIONS:,} solves of an instance, not {total:,}"
        )
    shared = len(methods) == repeats == 1 if share_work is None else bool(share_work)
    questions = []
    for name, method in itertools.product(names, methods):
        problem = PROBLEMS[name]
        own = {x: value for x, value in options.items() if x in (*problem.options(), *SHARED)}
        defaults = SHARED | problem.options()  # that of `weighted` differs by problem
        own = {x: value for x, value in own.items() if value is not defaults[x]}
        own |= {} if method == "auto" else {"method": method}
        for chosen in itertools.product(*(values[x] for x in varied[name])):
            arguments = {**dict(zip(varied[name], chosen)), **own}
            rest = {x: value for x, value in arguments.items() if x not in _OWN_COLUMNS}
            if problem.minimax and rest.get("weighted"):  # that is what it means if left out
                del rest["weighted"]
            questions.append(SweepQuestion(name, arguments, _described({**rest, **reading})))
    return [x._replace(repeat=k + 1, shared=shared) for k in range(repeats) for x in questions]


def _several(name: str, given: Any) -> list[Any]:
    if isinstance(given, str) or hasattr(given, "items") or not isinstance(given, Iterable):
        return [given]
    values = list(itertools.islice(given, MOST_QUESTIONS + 1))
    if len(values) > MOST_QUESTIONS:
        raise InputError(f"{name} has over {MOST_QUESTIONS:,} values, the most that a sweep takes")
    return values


def _methods(given: Any, problems: list[str]) -> list[str]:
    """Each must be a method of some problem. For the other problems it is inapplicable."""
    known = list(dict.fromkeys(["auto", *(x for name in problems for x in METHODS[name])]))
    methods = _several("method", "auto" if given is None else given)
    if not methods:
        raise InputError("the list of methods is empty")
    for method in methods:
        if not isinstance(method, str) or method not in known:
            raise InputError(
                f"method is {quote(method)}; for {' or '.join(problems)} it must be one of: "
                + ", ".join(known)
            )
    return list(dict.fromkeys(map(str, methods)))


def problem_names(problems: Any) -> list[str]:
    if not (names := list(dict.fromkeys(map(problem_name, _several("problems", problems))))):
        raise InputError("there are no problems to solve")
    return names


def problem_name(problem: Any) -> str:
    for name, known in PROBLEMS.items():
        if problem in (name, name.replace("-", "_"), SOLVERS[known]):
            return name
    raise InputError(f"there is no problem {quote(problem)}; there are: {', '.join(PROBLEMS)}")


def _values(name: str, given: Any) -> list[Any]:
    """The distinct values of a parameter. Only each instance can check a column or a mapping."""
    values = [SWEPT[name].checked(value) for value in _several(name, given)]
    values = [by_label(x, f"a {name}") if hasattr(x, "items") else x for x in values]
    return list({repr(value): value for value in values}.values())


def _tidied(options: Mapping[str, Any]) -> dict[str, Any]:
    """Checked, and less the defaults of all problems: spelling one out makes no other sweep."""
    options = {**options, "time_limit": seconds_allowed(options.get("time_limit"))}
    options["gap"] = checked_gap(options.get("gap"))
    options["split"] = bool(options.get("split")) or None
    limits = checked_capacities(options.get("capacity"), options.get("load"))
    options |= {name: _plain(x, f"a {name}") for name, x in zip(("capacity", "load"), limits)}
    options["then"] = checked_then(options.get("then"))
    options["rate"] = amount(1 if options.get("rate") is None else options["rate"], "the rate")
    options |= rules_from({"per": options.pop("per", None)}).as_json()
    kept = {name: value for name, value in options.items() if value is not None}
    for name in ("candidates", "existing"):
        is_none = name == "existing" and isinstance(kept.get(name), str) and kept[name] == NONE
        if name in kept and not (is_none or isinstance(kept[name], SiteList)):
            if isinstance(kept[name], str) or not isinstance(kept[name], Iterable):
                raise InputError(f"{name} must be a list, not {quote(kept[name])}")
            unordered = isinstance(kept[name], set | frozenset)
            kept[name] = sorted(kept[name], key=repr) if unordered else list(kept[name])
    kept |= {name: bool(kept[name]) for name in ("absolute", "weighted") if name in kept}
    refuse_absolute_candidates(kept.get("absolute"), kept.get("candidates"))
    defaults: dict[str, Any] = {
        "absolute": False,
        "existing": [],
        "gap": 0,
        "rate": 1,
        "then": "auto",
    }
    return {name: value for name, value in kept.items() if value != defaults.get(name)}


def _plain(amounts: Any, what: str) -> Any:
    """A mapping as a dict and an array as a list, of floats, so that equal ones have one key."""

    def cell(x: Any) -> Any:
        return None if is_blank(x) else float(x) if isinstance(x, numbers.Real) else x

    if hasattr(amounts, "items"):
        return {
            label.item() if isinstance(label, np.generic) else label: cell(x)
            for label, x in by_label(amounts, what).items()
        }
    several = isinstance(amounts, Iterable) and not isinstance(amounts, str)
    return [cell(x) for x in amounts] if several else amounts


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
        unlimited = str if name == "capacity" else None  # JSON has no number for it
        shown[name] = (
            "sha256:" + digest_of([text.encode()])
            if long
            else json.loads(text, parse_constant=unlimited)
        )
    return json.dumps(shown) if shown else None
