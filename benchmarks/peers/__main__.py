"""Measure, then rewrite the marked part of docs/performance.md, and docs/peers.svg.

With the name of one of the `PARTS`, only that is measured, and its rows are only printed.
"""

import math
import re
import statistics
import sys
import time
from pathlib import Path

import numpy as np

import spanloc
from spanloc import generate
from spanloc.structure.topology import topology_of

from .. import capacities, cities, outside, rules, tables
from ..bulk import small_cacti, solves_per_second
from ..measure import afresh, dijkstra_seconds, seconds
from . import calls, sets

DOCS = Path(__file__).parent.parent.parent / "docs"
LIMIT = 60
"""Seconds after which an exact peer is stopped."""

LARGEST_MATRIX = 4e9
"""Bytes. FasterPAM is given a matrix of all distances, which is held twice while it is weighted."""


def ours(solver, net, *question):
    plan = solver(net, *question, n_jobs=1)
    assert plan.status == "optimal"
    return seconds(lambda: solver(afresh(net), *question, n_jobs=1), 5), plan.objective


def shown(value):
    return f"{float(f'{value:.3g}'):,g}"


def row(*cells):
    return f"| {' | '.join(map(str, cells))} |"


def beside_fasterpam(nets):
    """(name, vertices, p, our seconds, its seconds, how far its plan is above the optimum)."""
    calls.fasterpam(generate.tree(50), 5)
    for name, net in sorted(nets.items(), key=lambda item: len(item[1].weights)):
        for p in (5, 20) if 200 <= len(net.weights) <= 7000 else ():
            own, optimum = ours(spanloc.p_median, net, p)
            start, cost = time.perf_counter(), calls.fasterpam(net, p)
            its = time.perf_counter() - start
            its = min(its, seconds(lambda: calls.fasterpam(net, p))) if its < 0.5 else its  # noqa: B023
            yield name, len(net.weights), p, own, its, max(cost / optimum - 1, 0)


def cities_beside_fasterpam():
    yield "| city | vertices | problem | seconds | Dijkstras | proved gap | FasterPAM |"
    yield "|---|---|---|---|---|---|---|"
    calls.fasterpam(generate.tree(50), 5)
    for name in outside.city_names():
        net = outside.city(name)
        radius, unit = cities.radius_for(net), dijkstra_seconds(net)
        for problem in cities.GAPS:
            cities.load_kernels(problem)
            plan = cities.solve(problem, net, radius)
            its = fasterpam_beside(net, plan) if problem == "median" else ""
            times = shown(plan.seconds), shown(plan.seconds / unit)
            yield row(name, f"{len(net.weights):,}", problem, *times, f"{plan.gap:.2%}", its)


def fasterpam_beside(net, plan):
    if (size := 8 * len(net.weights) ** 2) > LARGEST_MATRIX:
        return f"needs {size / 1e9:,.0f} GB"
    start, cost = time.perf_counter(), calls.fasterpam(net, cities.P)
    return f"{shown(time.perf_counter() - start)} s, cost {cost / plan.objective - 1:+.2%}"


def sets_beside_highs():
    """A row for each set. Each instance's own figures go to standard error as they come."""
    families = {}
    for run in sets.runs():
        print(run, file=sys.stderr, flush=True)
        families.setdefault(run.family, []).append(run)
    yield "| set | proved | s | worst excess | worst gap | HiGHS proved | HiGHS, s | published, s |"
    yield "|---" * 8 + "|"
    for family, runs in families.items():
        _, _, own, gaps, excesses, highs, published = zip(*runs)
        ours = f"{gaps.count(0)} of {len(runs)}", shown(sum(own))
        worst = f"{max(0, *excesses):.2%}", f"{max(gaps):.3%}"
        its = "too large", ""
        if None not in highs:
            done, spent = sum(map(math.isfinite, highs)), np.minimum(highs, sets.HIGHS_LIMIT).sum()
            its = done, "over " * (done < len(runs)) + shown(spent)
        yield row(family, *ours, *worst, *its, "" if None in published else shown(sum(published)))


def exact_row(what, peer, own, its):
    (own_seconds, optimum), (its_seconds, value) = own, its
    assert value is None or math.isclose(value, optimum, rel_tol=1e-6), (what, value, optimum)
    over = "over " * (value is None)
    ratio = its_seconds / own_seconds
    return row(what, peer, shown(own_seconds), over + shown(its_seconds), over + shown(ratio))


def beside_exact(nets):
    name = min(nets, key=lambda name: abs(len(nets[name].weights) - 1000))
    net, small = nets[name], generate.cactus(100, 2)
    own = ours(spanloc.p_median, net, 20)
    yield exact_row(
        f"p-median, {name}, p = 20", "pbp-pmedian", own, calls.at_most(LIMIT, calls.pbp, net, 20)
    )
    yield exact_row(
        f"p-median, {name}, p = 20",
        "spopt",
        own,
        calls.at_most(LIMIT, calls.spopt, net, "median", 20),
    )
    its = calls.at_most(LIMIT, calls.spopt, small, "center", 5)
    yield exact_row(
        "p-center, cactus of 100, p = 5", "spopt", ours(spanloc.p_center, small, 5), its
    )
    radius = round(spanloc.p_center(net, 20, weighted=False).objective / 2)
    own = ours(spanloc.max_cover, net, 20, radius)
    its = calls.at_most(LIMIT, calls.spopt, net, "cover", 20, radius)
    yield exact_row(f"maximal cover, {name}, p = 20, radius {radius:,}", "spopt", own, its)
    cases = outside.orlib()
    plans = [spanloc.p_median(net, p, n_jobs=1) for net, p in cases]
    own = sum(plan.seconds for plan in plans), sum(plan.objective for plan in plans)
    yield exact_row(
        f"p-median, {len(cases)} pmed graphs in all",
        "pbp-pmedian",
        own,
        calls.at_most(LIMIT, calls.pbp_on_all, cases),
    )


def beside_exact_on_a_table():
    table = calls.Table(*tables.travel_times(2000, 200))
    optimum = tables.proved_median(*table).objective
    own = seconds(lambda: tables.proved_median(*table), 5), optimum
    what = f"p-median, table of 2,000 by 200, p = {tables.P}"
    yield exact_row(what, "pbp-pmedian", own, calls.at_most(LIMIT, calls.pbp, table, tables.P))
    yield exact_row(
        what, "spopt", own, calls.at_most(LIMIT, calls.spopt, table, "median", tables.P)
    )


def capacities_beside_spopt(cases):
    capacities.load_kernels()
    for name, case in cases.items():
        plan = capacities.proved_median(case)
        its = calls.at_most(LIMIT, calls.spopt_with_capacities, *case)
        yield exact_row(
            f"capacitated p-median, {name}", "spopt", (plan.seconds, plan.objective), its
        )


def rules_beside_highs():
    yield "| question | spanloc, s | plain HiGHS, s | ratio |"
    yield "|---|---|---|---|"
    for question in rules.town_and_questions()[1]:
        own, its = rules.beside_highs(question)
        yield row(f"`{question}`", shown(own), shown(its), shown(its / own))


def rules_on_cities():
    yield row("city", *rules.CITY_RULES)
    yield "|---" * (1 + len(rules.CITY_RULES)) + "|"
    for city in outside.city_names():
        plans = (rules.solve_city(city, rule) for rule in rules.CITY_RULES)
        yield row(city, *(f"{plan.seconds:.1f} s, {plan.gap:.2%}" for plan in plans))


def bulk_line():
    arrays = small_cacti(2000)
    its = len(arrays) / seconds(lambda: [calls.fasterpam_from_arrays(*net, 5) for net in arrays], 2)
    own = solves_per_second(arrays, 1)
    return (
        f"Cacti of 100 vertices through `solve_many`, p = 5, construction included: {shown(own)} a "
        f"second on one core, {own / its:.1f} times FasterPAM's {shown(its)}."
    )


def draw(rows):
    from matplotlib.figure import Figure

    axes = Figure(figsize=(7, 3.6), layout="constrained").subplots()
    _, vertices, _, own, its, _ = zip(*rows)
    axes.vlines(vertices, own, its, color="#dddddd", zorder=0)
    axes.loglog(vertices, its, "s", color="#d55e00", ms=5, label="FasterPAM, one start, no proof")
    axes.loglog(vertices, own, "o", color="#0072b2", ms=5, label="spanloc, proved optimum")
    axes.set(xlabel="vertices", ylabel="seconds, one core, p = 5 and 20")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    axes.figure.savefig(DOCS / "peers.svg", metadata={"Date": None, "Creator": None})


def means_by_shape(nets, rows):
    ratios = {}
    for name, n, _, own, its, _ in rows:
        looped = f"on looped networks of {'under 500' if n < 500 else '500 or more'} vertices"
        shape = "on trees and cacti" if topology_of(nets[name]).shape != "general" else looped
        ratios.setdefault(shape, []).append(its / own)
    return "; ".join(f"{shown(statistics.geometric_mean(x))} {k}" for k, x in ratios.items())


def main():
    nets = outside.networks()
    rows = list(beside_fasterpam(nets))
    means = means_by_shape(nets, rows)
    lines = [
        "| network | vertices | p | spanloc, ms | FasterPAM, ms | ratio | its excess cost |",
        "|---|---|---|---|---|---|---|",
        *(
            row(name, f"{n:,}", p, *map(shown, (own * 1e3, its * 1e3, its / own)), f"{excess:.2%}")
            for name, n, p, own, its, excess in rows
        ),
        f"\nThe geometric mean of the ratios is {means}.\n\n{bulk_line()}\n",
        "| case | peer | spanloc, s | peer, s | ratio |",
        "|---|---|---|---|---|",
        *beside_exact(nets),
        *beside_exact_on_a_table(),
    ]
    draw(rows)
    page, table = DOCS / "performance.md", "\n".join(lines)
    marked = r"(?s)(?<=<!-- peers -->\n).*(?=<!-- end -->)"
    page.write_text(re.sub(marked, lambda _: table + "\n", page.read_text("utf-8")), "utf-8")
    print(table)


PARTS = {
    "table": beside_exact_on_a_table,
    "sets": sets_beside_highs,
    "capacities": lambda: capacities_beside_spopt(capacities.pmedcap()),
    "cities": cities_beside_fasterpam,
    "rules": rules_beside_highs,
    "city-rules": rules_on_cities,
}

if __name__ == "__main__":
    if sys.argv[1:]:
        for line in PARTS[sys.argv[1]]():
            print(line, flush=True)
    else:
        main()
