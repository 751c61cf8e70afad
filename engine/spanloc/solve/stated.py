"""What a study states for itself, which counts unless the caller says otherwise."""

from dataclasses import replace
from typing import Any

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.geo.gaps import how_to_close
from spanloc.io.hints import NONE
from spanloc.io.networks import as_subject
from spanloc.io.numerals import NUMERAL
from spanloc.io.roles import ABOUT_SITES, find_column, has_role
from spanloc.io.site_lists import COLUMN, marked_sites
from spanloc.io.table import NO, YES
from spanloc.model.arguments import Options
from spanloc.model.checks import is_blank, listed
from spanloc.model.graph import LabelledGraph, pieces_of
from spanloc.model.network import BaseNetwork, context_of
from spanloc.model.problems import Problem, from_arguments
from spanloc.model.rules import Rules, rules_from
from spanloc.model.study import StudyData, study_of, vertices_of
from spanloc.solve.amounts import NO_CAPACITY


def states_options(columns: Any) -> bool:
    """Whether sites with these columns may have capacities, or be there already."""
    return any(has_role(str(name), *ABOUT_SITES) for name in columns)


def stated(net: Any, name: str, given: Any) -> Any:
    """The argument as it is given, or else as an instance file states it, or else None."""
    if isinstance(given, str):
        return study_of(as_subject(net)).in_own_unit({name: given})[name]
    if given is not None:
        return given
    net = as_subject(net)  # making a network's study would add a twentieth to a small solve
    return (context_of(net) if isinstance(net, BaseNetwork) else study_of(net)).stated.get(name)


def stated_rules(net: Any, rules: dict[str, Any]) -> Rules:
    return rules_from(rules and study_of(as_subject(net)).in_own_unit(rules))


def stated_problem(net: Any, kind: type[Problem], **arguments: Any) -> tuple[Problem, Options]:
    """As `from_arguments`, with the instance's own p, radius or costs for those left out."""
    for name, value in (study := study_of(net)).stated.items():
        is_idle = name == "cost" and "p" in kind.parameters() and arguments.get("budget") is None
        takes = name in (*kind.parameters(), *kind.options()) and not is_idle
        if arguments.get(name) is None and takes:
            arguments[name] = value
    return from_arguments(kind, **study.in_own_unit(arguments))


def stated_options(net: Any, problem: Problem, options: Options) -> Options:
    """The options with the sites' own `capacity` and `existing` columns, for a `Job`."""
    study, capacity, existing = study_of(net), options.capacity, options.existing
    _refuse_gaps(study)
    if capacity is None:
        capacity = _capacity_column(study, problem)
        if capacity is None and (name := _doubtful(study, "capacity", problem, options)):
            raise InputError(
                f"{name} may hold capacities; if so, name it with capacity= or --capacity as a "
                f"column of the sites; {NO_CAPACITY}"
            )
    if capacity is False or capacity is None:
        if options.load is not None or options.split:
            raise InputError(
                f"{'split' if options.split else 'load'} means nothing without a capacity"
            )
        capacity = None
    elif options.load is None and "load" in study.stated:
        options = replace(options, load=study.stated["load"])
    if isinstance(existing, str) and existing == NONE:
        existing = ()
    elif (name := _column(study, "existing", problem.cost)) is not None:
        existing = [*_marked(study, name), *listed(existing, "the existing sites")]
    elif (
        _is_empty(existing)
        and (name := _doubtful(study, "existing", problem, options))
        and not study.existing
    ):
        raise InputError(
            f"{name} may mark existing sites; if so, call it 'existing' in a table of the sites; "
            "if not, give existing='none' or --existing none"
        )
    if capacity is options.capacity and existing is options.existing:
        return options
    return replace(options, capacity=capacity, existing=existing)


def _column(study: StudyData, role: str, cost: Any) -> str | None:
    """The sites' column of this role, unless it is empty or has been given another."""
    if not study.sites.columns:
        return None
    as_cost = cost.removeprefix(COLUMN) if isinstance(cost, str) else ""
    taken = as_cost.lower(), str(study.sites.weight_name).lower()
    names = [
        name
        for name, cells in study.sites.columns.items()
        if has_role(name, role) and name.lower() not in taken and not all(map(is_blank, cells))
    ]
    found = find_column("the sites", names, role)
    return None if found is None else names[found]


def _is_empty(existing: Any) -> bool:
    return existing is None or (isinstance(existing, list | tuple) and not existing)


def _doubtful(study: StudyData, role: str, problem: Problem, options: Options) -> str | None:
    """A column that is named nearly so, or is so but among a network's demand. Else None."""
    like = {"capacity": "like a capacity", "existing": "like existing"}[role]
    given = problem.cost, options.capacity, options.load, study.demand.weight_name
    taken = {x.removeprefix(COLUMN).lower() for x in given if isinstance(x, str)}
    beside = () if study.sites_are_listed or study.demand is study.sites else ("demand",)
    for whose in ("sites", *beside):
        for name, cells in getattr(study, whose).columns.items():
            is_named = has_role(name, like if whose == "sites" else role)
            if is_named and name.lower() not in taken and _could_be(role, name, cells):
                return f"the column {quote(name)} of the {whose}"
    return None


def _could_be(role: str, name: str, cells: Any) -> bool:
    marks = {str(cell).strip().lower() for cell in cells if not is_blank(cell)}
    if role == "capacity":
        return any(map(NUMERAL.fullmatch, marks))
    if name.lower() == "status":
        return "existing" in marks and len(marks) > 1
    return bool(marks & YES) and marks <= YES | NO


def _capacity_column(study: StudyData, problem: Problem) -> str | None:
    name = _column(study, "capacity", problem.cost)
    if name is not None and (problem.absolute or name in study.sites.not_numbers):
        cause = study.sites.not_numbers.get(name, "absolute cannot keep to the sites' capacities")
        raise InputError(f"{cause}; {NO_CAPACITY}")
    return name


def _marked(study: StudyData, name: str) -> list[Any]:
    try:
        return marked_sites(study, name)
    except InputError as error:
        fix = f"to ignore the column {quote(name)}, give existing='none' or --existing none"
        raise InputError(f"{error}; {fix}") from None


def _refuse_gaps(study: StudyData) -> None:
    """Refuse gaps in a layer of lines that keep some demand from other demand, or from a site."""
    if study.network is None or not (gaps := context_of(study.network).gaps):
        return
    graph = study.ways
    assert isinstance(graph, LabelledGraph)
    piece = pieces_of(len(graph.labels), graph.u, graph.v)
    sides = piece[[[gap.u for gap in gaps], [gap.v for gap in gaps]]]
    whole, sites = pieces_of(piece.max() + 1, *sides), vertices_of(study.sites)
    demand = np.unique(piece[vertices_of(study.demand)[study.weights > 0]])
    used = np.union1d(demand, piece[sites[sites >= len(graph.labels) - study.leaves]])
    is_parted = np.isin(whole, whole[demand]) & (
        np.bincount(whole[used], None, len(whole))[whole] > 1
    )
    if parting := [gap for gap, side in zip(gaps, sides[0]) if is_parted[side]]:
        raise InputError(f"gaps leave the demand in several pieces: {how_to_close(parting)}")
