"""Solving under rules, and finding which of them bind and what they cost."""

from typing import Any

from spanloc.errors import InfeasibleError, NoPlanError, Unbounded
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import Problem
from spanloc.model.rows import Rule
from spanloc.model.solution import RuleEffect
from spanloc.solve.choice import methods_for
from spanloc.solve.conflicts import explained
from spanloc.solve.searching import Searcher
from spanloc.solve.verdicts import Verdict, better, broken_rules, is_proved

UNRULED_SHARE = 0.25
"""Of a time limit, the most that goes to the plan without the rules."""

LEAST_SECONDS = 2.0
"""Telling the rules that bind from the others gets as long again as the solve took, or this."""


def priced(
    search: Searcher, problem: Problem, instance: Instance, start: Outcome | None, unit: float
) -> tuple[Verdict, dict[str, Any]]:
    """The verdict, and the fields of a Solution that tell of the rules, in this unit.

    The plan without the rules comes first. It may keep to them, and else it is a start and a bound.
    """
    name, limits = search.options.method, [rule for rule in instance.rules if not rule.is_term]
    if not limits:
        return _solved(search, problem, instance, name, start), {}
    methods_for(problem, instance, name)  # a method that cannot keep to them says so at once
    free = known = None
    binds = None
    try:
        free = _only(search.for_a_share(UNRULED_SHARE), problem, instance, [])
    except NoPlanError:
        pass
    except Unbounded:  # a better plan breaks some rule
        binds = True if len(limits) == 1 else None
    else:
        if start is None:
            start = Outcome(free.plan.sites, free.bound)
        known = None if broken_rules(instance, free.plan) else free
    if known and search.is_over(known):
        verdict = known
    else:
        try:
            verdict = _solved(search, problem, instance, name, start)
            verdict = better(problem, known, verdict) if known else verdict
        except NoPlanError:
            if known is None:
                raise
            verdict = known
    if free is None:
        return verdict, {"rules": tuple(RuleEffect(x.name, x.text, binds) for x in limits)}
    binding, others = _binding(search, problem, instance, verdict, free) if unit else ([], False)
    best = (max if problem.maximise else min)(free.objective, verdict.objective)
    return verdict, {
        "rules": tuple(RuleEffect(x.name, x.text, x in binding or others) for x in limits),
        "without_rules": best * unit,
        "_without_rules_proved": bool(free.proved),
    }


def _solved(
    search: Searcher, problem: Problem, instance: Instance, name: str, start: Outcome | None
) -> Verdict:
    try:
        return search.run(problem, instance, name, start)
    except InfeasibleError as error:
        raise explained(search, problem, instance, error) from None


def _only(
    search: Searcher,
    problem: Problem,
    instance: Instance,
    limits: list[Rule],
    start: Outcome | None = None,
) -> Verdict:
    """With these rules, and those that are part of the question."""
    fewer = instance.with_rules(x for x in instance.rules if x.is_term or x in limits)
    return _solved(search, problem, fewer, "auto", start)


def _binding(
    search: Searcher, problem: Problem, instance: Instance, verdict: Verdict, looser: Verdict
) -> tuple[list[Rule], bool | None]:
    """The rules that better plans break; and False if it is proved that no others bind, else None.

    Each round keeps the rules found so far, and adds those that its best plan breaks.
    """
    search = search.for_at_most(max(search.seconds, LEAST_SECONDS))
    binding: list[Rule] = []
    while not is_proved(verdict.objective, looser.bound):
        is_better = (looser.objective > verdict.objective) == problem.maximise
        broken = broken_rules(instance, looser.plan)
        if not (is_better and broken) or is_proved(verdict.objective, looser.objective):
            return binding, None
        binding += broken
        if all(x.is_term or x in binding for x in instance.rules) or search.control().expired():
            return binding, None
        try:
            start = Outcome(verdict.plan.sites, looser.bound)
            looser = _only(search, problem, instance, binding, start)
        except NoPlanError:
            return binding, None
    return binding, False
