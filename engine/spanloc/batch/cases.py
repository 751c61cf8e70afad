"""What a sweep is to do: each instance, how it is read, and what is asked of it."""

import os
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from spanloc.batch.instances import find_instances, is_instance_file
from spanloc.batch.known import names_for, read_known
from spanloc.batch.questions import SweepQuestion, problem_names, questions_of
from spanloc.errors import InputError, quote
from spanloc.io.formats import format_of
from spanloc.io.hints import READING_OPTIONS, Hints
from spanloc.io.inputs import PLACING, TABLES, Stated
from spanloc.io.networks import as_subject
from spanloc.io.sets.instances import own_p
from spanloc.io.sources import locate
from spanloc.model.arguments import PARAMETERS
from spanloc.model.problems import PROBLEMS
from spanloc.model.rules import SWEPT
from spanloc.model.study import study_of
from spanloc.model.units import without_units
from spanloc.solve.stated import stated as stated_argument


class Case(NamedTuple):
    name: str
    source: Any
    stated: Stated
    """These two are as for `subject_of`."""
    questions: list[SweepQuestion]

    def own_questions(self) -> list[SweepQuestion]:
        """With the instance's own p where none is given, so that they are as if it had been."""
        if not any("p" in asked.missing for asked in self.questions):
            return self.questions
        if isinstance(self.source, str | os.PathLike):
            hints = Hints(**{x: self.stated[x] for x in READING_OPTIONS if x in self.stated})
            p = own_p(path := locate(self.source)[0], format_of(path, hints.format), hints)
        else:
            p = self.source and stated_argument(self.source, "p", None)
        return [asked.with_own_p(p) for asked in self.questions]

    def may_state_parameters(self) -> bool:
        with suppress(InputError):
            if isinstance(self.source, str | os.PathLike):
                return is_instance_file(locate(self.source)[0], self.stated.get("format"))
            return bool(study_of(as_subject(self.source)).stated)
        return False


def cases_of(
    instances: Any, problems: Any, known: Any, options: Mapping[str, Any], **runs: Any
) -> list[Case]:
    """From the arguments of `sweep`. `runs` are its `repeats` and `share_work`."""
    options = {x: value for x, value in options.items() if value is not None}

    def asked(
        problems: Any, options: Mapping[str, Any], **more: Any
    ) -> tuple[Stated, list[SweepQuestion]]:
        rest, measures = without_units(options)
        grid, stated = {name: rest.pop(name, None) for name in SWEPT}, _take_stated(rest)
        stated |= {"measures": measures} if measures else {}
        return stated, questions_of(problems, grid, rest, stated, **runs, **more)

    if known is not None:
        return _known_cases(known, instances, problems, options, asked)
    if problems is None:
        raise InputError("name the problems (--problem), or a table of known optima (--known)")
    each = "costs" if "costs" in options else "demand" if instances is None else None
    if each is None:
        stated, questions = asked(problems, options)
        cases = [Case(*pair, stated, questions) for pair in _beside(instances, stated).items()]
    else:
        if each not in options:
            raise InputError(
                "name the instances, or tables of costs (--costs) or of demand (--demand)"
            )
        if instances is not None:
            raise InputError(
                "give instances or costs, not both: a table of costs replaces a network"
            )
        stated, questions = asked(problems, options | {each: "each"})
        found = _beside(options[each], stated)
        cases = [Case(name, None, stated | {each: path}, questions) for name, path in found.items()]
    needy = next((x for x in questions if x.needed), None)
    if needy and not any(case.may_state_parameters() for case in cases):
        raise InputError(f"{needy.problem} needs {needy.needed[0]}")
    return cases


def _take_stated(options: dict[str, Any]) -> Stated:
    """Take out those that say what to read. One that is at its default says nothing."""
    stated = {x: options.pop(x) for x in (*READING_OPTIONS, *PLACING) if x in options}
    for name in stated.keys() & TABLES:
        if not isinstance(stated[name], str | os.PathLike):
            raise InputError(
                f"{name} is {quote(stated[name])}; give a path, or make studies and sweep those"
            )
        stated[name] = Path(stated[name]).as_posix()
    defaults = {"towards": False} | {x: getattr(Hints, x) for x in READING_OPTIONS}
    return {x: value for x, value in stated.items() if value != defaults.get(x)}


def _beside(instances: Any, stated: Stated) -> dict[str, Any]:
    """The instances, less any of the further files that lie among them."""
    further = {os.path.realpath(stated[name]) for name in TABLES if name in stated}
    found = find_instances(instances)
    kept = {
        name: x
        for name, x in found.items()
        if not (further and isinstance(x, Path) and os.path.realpath(x) in further)
    }
    return kept or found


def _known_cases(
    known: Any,
    instances: Any,
    problems: Any,
    options: Mapping[str, Any],
    asked: Callable[..., tuple[Stated, list[SweepQuestion]]],
) -> list[Case]:
    """Instances and problems, where given, pick among the table's rows and say where files are."""
    if clash := [name for name in (*PARAMETERS, "costs") if name in options]:
        raise InputError(f"{clash[0]} cannot go with known optima, which ask their own questions")
    wanted = list(PROBLEMS) if problems is None else problem_names(problems)
    entries = [entry for entry in read_known(known) if entry.problem in wanted]
    sources = None if instances is None else find_instances(instances)
    taken = {x for entry in entries for x in PROBLEMS[entry.problem].options()}
    cases: dict[tuple[str, str], Case] = {}
    listed: dict[tuple[str, str], set[str]] = defaultdict(set)
    for entry in entries:
        others = taken - PROBLEMS[entry.problem].options().keys()
        own = {x: value for x, value in options.items() if x not in others} | entry.arguments
        try:
            stated, questions = asked(entry.problem, own, among=wanted)
        except InputError as error:
            raise InputError(f"for {quote(entry.file)} of the known optima, {error}") from None
        found = {entry.file: entry.source}
        if sources is not None:
            found = {name: sources[name] for name in names_for(entry, sources)}
        for name, source in found.items():
            which = name, repr((stated, own.get("capacity")))
            case = cases.setdefault(which, Case(name, source, stated, []))
            if (key := repr((entry.problem, entry.arguments))) not in listed[which]:
                listed[which].add(key)
                case.questions.extend(questions)
    if not cases:
        raise InputError("none of the known optima is for these instances and problems")
    return list(cases.values())
