"""The solves of a sweep on one instance: what they share, and how they are timed."""

import copy
import sys
from dataclasses import replace
from functools import cached_property
from typing import Any

from spanloc.batch.questions import Question
from spanloc.batch.rows import Row
from spanloc.errors import quote
from spanloc.io.site_options import with_sites
from spanloc.model.problems import PROBLEMS, Problem, from_arguments
from spanloc.model.solution import Solution
from spanloc.model.study import study_of
from spanloc.runtime.jit import loading_time
from spanloc.solve.choice import METHODS, Inapplicable
from spanloc.solve.job import Job
from spanloc.structure.topology import topology_of

RETIMED_SECONDS = 1.0
"""A shorter solve that had to load code is run again. Loading leaves up to 0.1 s on its clock."""


class Desk:
    """An instance that has been read, with the job whose curve is being followed."""

    def __init__(self, net: Any, warning: str | None, decimal: str | None = None) -> None:
        self._net, self.warning, self._decimal = net, warning, decimal
        self._jobs: dict[tuple[Any, ...], tuple[Job, Problem]] = {}

    @cached_property
    def sizes(self) -> Row:
        """A table of costs has none, and a directed network has no cycles or trees to count."""
        net = study_of(self._net).network
        if net is None:
            return {}
        sizes: Row = {"vertices": len(net.weights), "edges": len(net.lengths)}
        if not net.directed:
            topology = topology_of(net)
            sizes |= {"cycles": int(topology.cycles), "log10_trees": topology.log_trees}
        return sizes

    def solve(self, question: Question, n_jobs: int) -> Solution:
        if question.method not in ("auto", *METHODS[question.problem]):
            raise Inapplicable(f"{question.problem} has no method {quote(question.method)}")
        loaded = _loaded()
        solution = self._solve(question, n_jobs)
        if _loaded() == loaded or solution.seconds >= RETIMED_SECONDS:
            return solution
        self._jobs = {}
        return self._solve(question, n_jobs)

    def _solve(self, question: Question, n_jobs: int) -> Solution:
        kind = PROBLEMS[question.problem]
        which = question.problem, question.options, question.repeat
        if kind.has_curve and which in self._jobs:
            job, problem = self._jobs[which]
            return job.solve(problem.with_p(question.arguments["p"]))
        arguments = with_sites(self._net, question.arguments, self._decimal)
        problem, options = from_arguments(kind, n_jobs=n_jobs, **arguments)
        study = study_of(self._net)
        if not question.shared:  # a copy of a graph has its arrays, and nothing derived from them
            study = replace(study, ways=copy.copy(study.ways))
        job = Job(study, problem, options)
        self._jobs = {which: (job, problem)} if question.shared else {}
        if job.warning and job.warning not in (self.warning or ""):
            self.warning = "; ".join(filter(None, [self.warning, job.warning]))
        return job.solve(problem)


def _loaded() -> tuple[int, float]:
    """Changes whenever a module is imported, or a kernel is loaded."""
    return len(sys.modules), loading_time()
