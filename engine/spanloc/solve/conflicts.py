"""Why rules cannot be met: the fewest that conflict, and the nearest values that would work."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import partial

import numpy as np

from spanloc.errors import InfeasibleError, NoPlanError, Unbounded
from spanloc.methods.pool import RowPool
from spanloc.methods.ruled.apart import Apart
from spanloc.methods.ruled.center_and_cover import least_radius
from spanloc.methods.ruled.counts import Budget, Unlike
from spanloc.methods.ruled.dispersion import widest_spacing
from spanloc.methods.ruled.feasible import PlanSearch, any_plan
from spanloc.methods.ruled.reach import Covered, Reach
from spanloc.model.distances import ANY_REACH, NO_SITES
from spanloc.model.instance import Instance
from spanloc.model.problems import Count, Cover, Problem
from spanloc.model.rows import Rule
from spanloc.runtime.arrays import Floats
from spanloc.runtime.control import Control, TimeUp
from spanloc.solve.searching import Searcher
from spanloc.solve.verdicts import is_proved

SECONDS = 1.0
"""For each of the conflict and the values that would work."""

_CAPACITIES = "the capacities"


class _Size(Rule):
    """The number of sites, as a rule that can be named and left out."""

    name = "p"

    def __init__(self, count: Count, instance: Instance) -> None:
        self.count, kind = count, "open" if len(instance.closable) else "new"
        self.text = f"{count.most:,} {kind} site{'s' * (count.most != 1)}"


def explained(
    search: Searcher, problem: Problem, instance: Instance, error: InfeasibleError
) -> InfeasibleError:
    """The error to raise for a search that has proved that there is no plan."""
    if not instance.rules or any(isinstance(x, Unlike) for x in instance.rules):
        return error  # the end of the alternatives is no fault, and nobody reads why
    search = replace(search, options=replace(search.options, gap=0.0, progress=False))
    own, plain = list(_own_rules(problem, instance)), instance.uncapacitated
    rules, brief = [*instance.rules, *own], search.for_at_most(SECONDS)
    is_impossible = partial(_is_impossible, plain, brief.control())
    if instance.capacities is not None and not is_impossible(rules):
        conflict = _fewest(list(instance.rules), partial(_overflows, brief, problem, instance))
        return InfeasibleError(_cannot([*map(_named, conflict + own), _CAPACITIES]))
    conflict, ways = _fewest(rules, is_impossible), []
    for rule in conflict if instance.capacities is None else ():
        others, control = [x for x in rules if x is not rule], search.for_at_most(SECONDS).control()
        with suppress(TimeUp, InfeasibleError, Unbounded):
            ways += _way_out(problem, *_asking(plain, others), rule, control)
    return InfeasibleError("; ".join([_cannot([*map(_named, conflict)]), *ways]))


def _own_rules(problem: Problem, instance: Instance) -> Iterator[Rule]:
    """What the problem itself asks of a plan."""
    share, reach = problem.rules.share, ANY_REACH + 0 * instance.weight
    name, text = "", "all the demand" if share is None else f"{100 * share:g}% of the demand"
    if isinstance(problem, Cover):
        name, reach = "radius", problem.reach(instance)
        text += f" within {problem.radius:.12g}" + f" of {problem.times} sites" * (
            problem.times > 1
        )
    else:
        text = f"reaching {text}"
    rule = Reach(instance, reach, text, problem.times)
    if share is not None:
        rule = Covered(instance, reach, instance.needed(share), text)
    rule.name = name
    if problem.serves_all or share is not None:
        yield rule
    if getattr(problem, "p", None) is not None:
        yield _Size(problem.count(instance), instance)


def _named(rule: Rule) -> str:
    return f"{rule.name} ({rule.text})" if rule.name else rule.text


def _cannot(names: list[str]) -> str:
    *others, last = names
    return (
        f"no plan keeps to {', '.join(others)} and {last} together"
        if others
        else (f"no plan keeps to {last}")
    )


def _fewest(rules: list[Rule], is_impossible: Callable[[list[Rule]], bool]) -> list[Rule]:
    """Leave out each rule in turn, for good if the others are proved to conflict without it."""
    for rule in rules[::-1]:
        if is_impossible(others := [x for x in rules if x is not rule]):
            rules = others
    return rules


def _asking(instance: Instance, rules: list[Rule]) -> tuple[Instance, Count]:
    count = next((x.count for x in rules if isinstance(x, _Size)), Count(0, instance.free_sites))
    return instance.with_rules(x for x in rules if not isinstance(x, _Size)), count


def _is_impossible(instance: Instance, control: Control, rules: list[Rule]) -> bool:
    with suppress(TimeUp):
        control.check()
        return any_plan(*_asking(instance, rules), control, NO_SITES.vertex) is None
    return False


def _overflows(search: Searcher, problem: Problem, instance: Instance, rules: list[Rule]) -> bool:
    """Whether it is proved that no plan keeps to these rules and the capacities."""
    if not rules and getattr(problem, "p", 0) is None:  # only a method for rules can do without p
        return False
    try:
        search.control().check()
        search.run(problem, instance.with_rules(rules))
    except InfeasibleError:
        return True
    except (TimeUp, NoPlanError):
        pass
    return False


def _way_out(
    problem: Problem, instance: Instance, count: Count, rule: Rule, control: Control
) -> list[str]:
    """A value for this rule that works with all the others, which are the instance's."""
    best = "least"
    if isinstance(rule, _Size):
        lowest = rule.count.most - getattr(problem, "p", 0)
        try:
            more = Count(rule.count.most + 1, count.most)
            value, bound = _cheapest(instance, more, np.ones(len(instance.candidate)), control)
        except InfeasibleError:
            fewer = Count(lowest + 1, rule.count.most - 1)
            best, (value, bound) = "greatest", _most_sites(instance, fewer, control)
        value, bound = value - lowest, bound - lowest
    elif isinstance(rule, Budget):
        value, bound = _cheapest(instance, count, rule.cost, control)
    elif isinstance(rule, Apart):
        sites, bound, *_ = widest_spacing(instance, count, control)
        best, value = "greatest", instance.least_spacing(sites.vertex)
    elif type(rule) is Reach and rule.name and (rule.name != "radius" or problem.times == 1):
        if rule.name != "radius":
            instance = replace(instance, weight=np.sign(instance.weight))
        sites, bound, *_ = least_radius(instance, count, control)
        value = instance.radius(sites)
    else:
        return []
    shown = _rounded(value, ROUND_CEILING if best == "least" else ROUND_FLOOR)
    if is_proved(value, bound):
        return [f"the {best} {rule.name} that works is {shown}"]
    return [f"{rule.name}={shown} would work"]


def _rounded(value: float, way: str) -> str:
    """To six digits or a whole number, on the side that still works."""
    digits = Context(prec=max(6, len(f"{value:.0f}")), rounding=way)
    return f"{float(digits.create_decimal(f'{value:.12g}')):.15g}"


def _cheapest(
    instance: Instance, count: Count, cost: Floats, control: Control
) -> tuple[float, float]:
    """The cost of a plan, and a bound."""
    search = PlanSearch(RowPool(instance, control), count, control, NO_SITES.vertex, cost)
    with suppress(TimeUp):
        search.run()
    if not search.has_plan:
        raise InfeasibleError if search.bound == np.inf else TimeUp
    return search.value, search.proved_bound


def _most_sites(instance: Instance, count: Count, control: Control) -> tuple[float, float]:
    """The size of a plan, and a bound."""
    pool, sites, (least, most) = RowPool(instance, control), NO_SITES.vertex, count
    with suppress(TimeUp):
        while least <= most:
            middle = (least + most) // 2
            if (found := any_plan(instance, Count(middle, most), control, sites, pool)) is None:
                most = middle - 1
            else:
                sites, least = found, len(found) + 1
    if not len(sites):
        raise TimeUp
    return len(sites), most
