"""A worker's part in a sweep: read one instance, and answer its questions as rows.

A stored row answers a question only if the input still reads as it did when the row was solved.
"""

import codecs
import copy
import csv
import json
import math
import sys
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from spanloc.batch.instances import MAIN, PackedInstance, digest_of, digest_of_subject
from spanloc.batch.questions import SweepQuestion
from spanloc.batch.rows import HASHES, NO_PLAN, Row
from spanloc.errors import (
    Inapplicable,
    InfeasibleError,
    InputError,
    NoPlanError,
    SpanlocError,
    quote,
)
from spanloc.io.site_options import LISTS
from spanloc.model.arguments import Options
from spanloc.model.facilities import conditions
from spanloc.model.network import BaseNetwork
from spanloc.model.problems import PROBLEMS, Problem
from spanloc.model.solution import Solution
from spanloc.model.study import study_of
from spanloc.runtime.jit import always_compile, loading_time, working_time
from spanloc.solve.choice import METHODS
from spanloc.solve.job import Job
from spanloc.solve.stated import stated_options, stated_problem
from spanloc.structure.topology import topology_of

REPORT_SECONDS = 0.5
"""A task that has run this long hands in its rows, so that a crash cannot take them."""

RETIMED_SECONDS = 1.0
"""A shorter solve that had to load code is run again. Loading leaves up to 0.1 s on its clock."""


class Task(NamedTuple):
    name: str
    packed: PackedInstance
    questions: list[SweepQuestion]


class _SolverInput(NamedTuple):
    options: Options
    as_given: bool
    """Whether the options are the caller's own, with nothing that reading has supplied."""
    digest: str
    """Of the network as it was read, and of all that reading has supplied."""


class LoadedInstance:
    """An instance that has been read, with the job whose curve is being followed."""

    def __init__(self, task: Task) -> None:
        self._name, self._packed = task.name, task.packed
        self._net, self._lists, self._warning = task.packed.unpack(_lists(task))
        self._study, self._digest = study_of(self._net), task.packed.digest
        if self._net is not task.packed.net:
            self._digest = digest_of_subject(self._net, task.questions[0].arguments.get("load"))
        self._inputs: dict[tuple[Any, ...], _SolverInput] = {}
        self._jobs: dict[tuple[Any, ...], tuple[Job, Problem]] = {}

    def row(self, question: SweepQuestion, n_jobs: int) -> Row:
        row = question.blank_row(self._name, self._packed.digest)
        try:
            if question.method not in ("auto", *METHODS[question.problem]):
                raise Inapplicable(f"{question.problem} has no method {quote(question.method)}")
            row["input_hash"] = (given := self._input(question)).digest
            if question.stored and self._still_answers(question.stored, given):
                return question.stored | {name: row[name] for name in HASHES}
            row = _solved(row, *self._timed(question, n_jobs))
        except Exception as error:
            row = failed(row, error)
        return {**row, **self._sizes, "warning": self._warning}

    def _input(self, question: SweepQuestion) -> _SolverInput:
        """The one place where a question's options become the solver's."""
        if (which := (question.problem, question.options)) not in self._inputs:
            problem, own = self._asked(question, {})
            resolved = self._asked(question, self._lists)[1] if self._lists else own
            options = stated_options(self._study, problem, resolved)
            supplied = {} if options is own else _changes(own, options)
            digest = "i" + digest_of([self._digest.encode(), repr(supplied).encode()])
            self._inputs[which] = _SolverInput(options, not supplied, digest)
        return self._inputs[which]

    def _asked(self, question: SweepQuestion, lists: dict[str, Any]) -> tuple[Problem, Options]:
        kind = PROBLEMS[question.problem]
        untied = {"then": None} if "then" in kind.options() else {}
        return stated_problem(self._study, kind, **untied | question.arguments | lists)

    def _still_answers(self, stored: Row, given: _SolverInput) -> bool:
        """Formats 1 and 2 do not say what was read, so they hold only if that is beyond doubt."""
        if stored["input_hash"] or stored["format"] > 2:
            return bool(stored["input_hash"] == given.digest)
        return given.as_given and (self._packed.net is not None or self._is_plain_edge_list)

    @cached_property
    def _is_plain_edge_list(self) -> bool:
        """Whether the files can be read only one way, and the network is just that."""
        files, directed = self._packed.files[MAIN].contents, self._packed.stated.get("directed")
        plain = _plain_network(files, directed is True)
        if plain is None or not isinstance(self._net, BaseNetwork):
            return False
        return _in_any_order(plain) == _in_any_order(self._net)

    @cached_property
    def _sizes(self) -> Row:
        """A directed network has no cycles or trees to count."""
        sizes: Row = {"demands": len(self._study.weights), "sites": len(self._study.sites.ids)}
        if (net := self._study.network) is None:
            return sizes
        sizes |= {"vertices": len(net.weights), "edges": len(net.lengths)}
        if not net.directed:
            topology = topology_of(net)
            sizes |= {"cycles": int(topology.cycles), "log10_trees": topology.log_trees}
        return sizes

    def _timed(self, question: SweepQuestion, n_jobs: int) -> tuple[Solution, float]:
        """With the CPU seconds of all this process's threads."""
        for _ in range(2):
            loaded, started = _loaded(), time.process_time() - loading_time()
            solution = self._solve(question, n_jobs)
            used = max(time.process_time() - loading_time() - started, 0.0)
            if _loaded() == loaded or solution.seconds >= RETIMED_SECONDS:
                break
            self._jobs = {}
        return solution, used

    def _solve(self, question: SweepQuestion, n_jobs: int) -> Solution:
        kind = PROBLEMS[question.problem]
        which = question.problem, question.options, question.repeat, "p" in question.arguments
        if kind.has_curve and "p" in question.arguments and which in self._jobs:
            job, problem = self._jobs[which]
            return job.solve(problem.with_p(question.arguments["p"]))
        given = self._input(question)
        problem, study = self._asked(question, {})[0], self._study
        if not question.shared:  # a copy of a graph has its arrays, and nothing derived from them
            study = replace(study, ways=copy.copy(study.ways))
        job = Job(study, problem, replace(given.options, n_jobs=n_jobs))
        self._jobs = {which: (job, problem)} if question.shared else {}
        if job.warning and job.warning not in (self._warning or ""):
            self._warning = "; ".join(filter(None, [self._warning, job.warning]))
        return job.solve(problem)


def _lists(task: Task) -> dict[str, Any]:
    """The options that are read with the instance. They are the same in all its questions."""
    asked = task.questions[0].arguments
    return {name: asked[name] for name in (*LISTS, "capacity") if name in asked}


_unfinished: dict[tuple[str, str], LoadedInstance] = {}
"""The instance of this worker's last unfinished task, ready for when the rest comes back."""


def answer(n_jobs: int, task: Task) -> list[Row]:
    """Rows for the task's first questions: at least one, and all that there is time for."""
    always_compile()  # or the rows' times would leave out their kernels
    started = working_time()
    which = task.packed.digest, repr((task.name, task.packed.stated, _lists(task)))
    instance = _unfinished.pop(which, None) or LoadedInstance(task)
    allowed = max(REPORT_SECONDS, 4 * (working_time() - started))  # reading again must stay cheap
    rows: list[Row] = []
    for question in task.questions:
        if rows and working_time() > started + allowed:
            _unfinished.clear()
            _unfinished[which] = instance
            break
        rows.append(instance.row(question, n_jobs))
    return rows


def _solved(row: Row, solution: Solution, cpu_seconds: float) -> Row:
    found = solution.to_dict()
    # As the file will give them back: tuples as lists, and other objects as text.
    for name in ("facilities", "closed"):
        found[name] = json.loads(json.dumps(found[name], default=str))
    found["conditions"] = "; ".join(conditions(solution)) or None
    columns = "objective bound gap status method seconds facilities conditions"
    search = {
        "cpu_seconds": cpu_seconds,
        "root_bound": solution.root_bound,
        "nodes": solution.nodes,
        "closed": found["closed"] or None,
        "without_rules": solution.without_rules,
    }
    return {**row, **{name: found[name] for name in columns.split()}, **search}


def failed(row: Row, error: Exception) -> Row:
    reason = str(error) if isinstance(error, SpanlocError) else f"{type(error).__name__}: {error}"
    status = "inapplicable" if isinstance(error, Inapplicable) else "error"
    bound = error.bound if isinstance(error, NoPlanError) and math.isfinite(error.bound) else None
    row = {**row, "conditions": NO_PLAN if isinstance(error, InfeasibleError) else None}
    return {**row, "status": status, "error": reason, "bound": bound and float(bound)}


def _loaded() -> tuple[int, float]:
    """Changes whenever a module is imported, or a kernel is loaded."""
    return len(sys.modules), loading_time()


def _changes(before: Options, after: Options) -> dict[str, str]:
    """The options that differ, as text. A tuple counts as a list."""
    old, new = (
        {name: repr(list(x) if isinstance(x, tuple) else x) for name, x in vars(options).items()}
        for options in (before, after)
    )
    return {name: text for name, text in new.items() if text != old[name]}


def _plain_network(files: Mapping[str, bytes], directed: bool) -> BaseNetwork | None:
    """That of ASCII files with only two ends and a length, and `id,weight`. Else None."""
    try:
        texts = {name: x.removeprefix(codecs.BOM_UTF8).decode("ascii") for name, x in files.items()}
        tables = {name: list(filter(None, csv.reader(x.splitlines()))) for name, x in texts.items()}
        nodes, (edges,) = tables.pop("nodes.csv", None), tables.values()
        if nodes is not None and nodes[:1] != [["id", "weight"]]:
            return None
        weights = None if nodes is None else {label: float(x) for label, x in nodes[1:]}
        triples = [(u, v, float(length)) for u, v, length in edges[1:]]
        return BaseNetwork.from_edges(triples, weights, directed=directed)
    except (ValueError, csv.Error, InputError):
        return None


def _in_any_order(net: BaseNetwork) -> tuple[Any, ...]:
    """All that an answer depends on, with the labels as text."""
    ends = tuple if net.directed else frozenset
    edges = {ends(map(str, pair)): x for pair, x in zip(net.edges, net.lengths.tolist())}
    return edges, dict(zip(map(str, net.labels), net.weights.tolist()))
