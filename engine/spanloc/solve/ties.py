"""`then`: choosing among the plans that tie."""

from typing import Any

from spanloc.model.instance import Instance
from spanloc.model.problems import Problem
from spanloc.runtime.arrays import Floats
from spanloc.solve.searching import Search
from spanloc.solve.verdicts import Verdict


def untied(
    search: Search, problem: Problem, instance: Instance, weight: Floats, verdict: Verdict
) -> tuple[Verdict, dict[str, Any]]:
    return verdict, {"then": problem.then, "tie_proved": False}
