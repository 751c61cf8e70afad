"""Random combinations of rules, on every kind of study, against exhaustive search."""

import math
import random

import numpy as np
import pandas
import pytest

import raw_bounds
import spanloc
from cases import SOLVERS, close, seeds
from naive_rules import Choice, Question, World, shortest_paths
from spanloc import InfeasibleError, Network, Study, generate
from spanloc.distances import tables
from spanloc.errors import Inapplicable, Unbounded
from spanloc.methods.median import root, ruling
from spanloc.methods.ruled import program, ties
from spanloc.model.network import with_turns
from spanloc.model.turns import Turns

EACH = 12  # questions for each seed


def lengths(rng):
    tied, even = [0, 1, 1, 2, 3, 5], [rng.uniform(1, 9) for _ in range(50)]
    pool = rng.choice([tied, tied, even, [10 ** rng.uniform(-2, 3) for _ in range(50)]])
    return lambda: float(rng.choice(pool))


def weights(rng, n):
    return np.array([3.0, *rng.choices([0, 1, 1, 2, 5.5, 9], k=n - 1)])


def site_table(rng, m, **columns):
    return pandas.DataFrame({"id": range(m), "district": rng.choices("NS", k=m), **columns})


def table(rng):
    n, m, draw, holes = rng.randint(2, 6), rng.randint(3, 6), lengths(rng), rng.choice([0, 0, 0.3])
    d = np.array([[np.inf if rng.random() < holes else draw() for _ in range(m)] for _ in range(n)])
    x, y = (np.array(rng.sample(range(1000, 9000, 100), m), float) for _ in "xy")
    w, sites = weights(rng, n), site_table(rng, m, x=x, y=y)
    between = np.hypot(x[:, None] - x, y[:, None] - y)
    return World(d, w, between, list(sites.district)), Study.from_costs(d, w, sites)


def roads(rng, directed=False, turns=False):
    n, draw = rng.randint(3, 6), lengths(rng)
    pairs = {(rng.randrange(v), v) for v in range(1, n) if v == 1 or rng.random() < 0.9}
    pairs |= {tuple(sorted(rng.sample(range(n), 2))) for _ in range(rng.randint(0, 3))}
    arcs = [(u, v, draw()) for u, v in sorted(pairs)]
    back = [(v, u, draw() if directed else x) for u, v, x in arcs]
    if directed:
        arcs = [x for x in arcs + back if rng.random() < 0.8] or arcs
    w = weights(rng, n)
    net, banned = Network.from_arrays(*zip(*arcs), w, directed=directed), []
    if turns:
        arcs = [(u, v, x) for (u, v), x in zip(net.edges, net.lengths)]
        banned = [(a, b) for a, x in enumerate(arcs) for b, y in enumerate(arcs) if x[1] == y[0]]
        banned = rng.sample(banned, len(banned) // 3)
        net = with_turns(net, Turns.only(np.array(banned, np.int64).reshape(-1, 2), len(arcs)))
    d = shortest_paths(n, arcs if directed else arcs + back, banned)
    world = World(d, w, np.minimum(d, d.T))
    if rng.random() < 0.5:
        return world, net
    sites = site_table(rng, n)
    return world._replace(district=list(sites.district)), Study.on_network(net, sites=sites)


def places(rng):
    """Homes and sites beside one straight street, each with a walk to it."""
    n, m = rng.randint(2, 6), rng.randint(3, 6)
    x, y = np.array(rng.sample(range(10, 400, 10), n + m), float), rng.choices([0, 4, 30], k=n + m)
    d = abs(x[:, None] - x) + np.add.outer(y, y)
    x, y, w = x + 500_000, np.add(y, 4_000_000.0), weights(rng, n)
    corners = {"id": list("abc"), "x": 500_000 + np.array([0, 150, 400]), "y": 4_000_000}
    edges = {"u": list("ab"), "v": list("bc"), "length": [150, 250]}
    net = Network.from_frame(pandas.DataFrame(edges), pandas.DataFrame(corners))
    homes = pandas.DataFrame({"id": range(n), "x": x[:n], "y": y[:n], "weight": w})
    sites = site_table(rng, m, x=x[n:], y=y[n:])
    world = World(d[:n, n:], w, d[n:, n:], list(sites.district))
    return world, Study.on_network(net, homes, sites, walk=1)


KINDS = {
    "table": table,
    "roads": roads,
    "one-way": lambda rng: roads(rng, directed=True),
    "turns": lambda rng: roads(rng, directed=True, turns=True),
    "places": places,
}


def question(rng, world, capacities, problems=tuple(SOLVERS)):
    problem, m = rng.choice(problems), world.d.shape[1]
    finite = [1.0, *world.d[np.isfinite(world.d)].tolist()]
    far = max(rng.choices(finite, k=3))
    old = rng.sample(range(m), rng.choice([0, 0, 1, 2]))
    free = [j for j in range(m) if j not in old]
    free = rng.sample(free, len(free) - (len(free) > 2 and rng.random() < 0.3))
    cost = {j: rng.choice([0, 1, 2, 2.5, 5]) for j in range(m)}
    asked = {"existing": old, "candidates": free}
    gaps = world.between[np.isfinite(world.between)].tolist()
    rules = [{"apart": min(rng.choices(gaps, k=2)) * rng.choice([1, 1.01])}]
    if world.district:
        rules += [{"per": {"district": rng.choice([(1, None), (None, 1), (1, 2), (None, 2)])}}]
    if problem in ("median", "center", "max-cover"):
        asked["p"] = rng.randint(not old, min(3, len(free)))
        rules += [{"cost": cost, "budget": rng.randint(1, 7), **rng.choice([{}, {"p": None}])}]
        rules += [{name: rng.randint(1, len(old))} for name in ("close", "move") if old]
    if problem in ("median", "fixed-charge", "max-cover"):
        rules += [{"max_distance": far}]
    if problem in ("median", "fixed-charge"):
        rules += [{"unserved": rng.choice(finite) * rng.choice([1, 1.5])}]
    else:
        asked["then"] = rng.choice([None, "mean", "backup"])
    if problem in ("center", "cover"):
        asked["weighted"] = rng.random() < 0.3
        share = {"share": rng.choice([0.5, 0.75, 0.9])}
        rules += [share | ({"weighted": False} if problem == "center" else {})] * 2
    if "cover" in problem:
        radius = rng.choice(finite) if problem == "max-cover" else far
        asked |= {"radius": radius * (4 if asked.get("weighted") else 1)}
        asked |= {"times": rng.choice([1, 1, 1, 2])}
    if problem == "fixed-charge" or (problem == "cover" and rng.random() < 0.4):
        asked["cost"] = cost
    for rule in rng.sample(rules, min(rng.randint(1, 4), len(rules))):
        asked |= rule
    if capacities:
        load = [rng.choice([0, 1, 2, 4]) * (w > 0) for w in world.weight.tolist()]
        load = rng.choice([load, world.weight.tolist()])
        sizes = [math.ceil(sum(load) * x) for x in (0, 0.3, 0.5, 0.5, 0.7, 1)]
        capacity = {j: rng.choice(sizes) for j in range(m)}
        asked |= {"capacity": capacity, "load": load, "split": capacities == "split"}
    return Question(world, problem, asked)


def near(value):
    return pytest.approx(value, rel=1e-7, abs=1e-12)


def check(subject, asked, method, values):
    best, solve = min(values.values(), default=math.inf), SOLVERS[asked.problem]
    if best == math.inf:
        with pytest.raises(InfeasibleError):
            solve(subject, **asked.asked, method=method)
        return
    plan = solve(subject, **asked.asked, method=method)
    choice = Choice(frozenset(plan.facilities), frozenset(plan.closed))
    assert (plan.status, plan.objective) == ("optimal", near(abs(best)))
    assert values[choice] == near(best)
    assert set(plan.existing) == asked.old - choice.closed
    check_bounds(asked, plan, best)
    check_effects(asked, plan, best)
    if asked.asked.get("then"):
        ties = {x: asked.tie(x, abs(best)) for x, value in values.items() if value == near(best)}
        nearest = (asked.d[:, asked.opened(x)].min(axis=1, initial=np.inf) for x in ties)
        assert plan.tie_proved or np.isinf(list(nearest)).any()
        assert not plan.tie_proved or ties[choice] == near(min(ties.values()))


def check_bounds(asked, plan, best):
    """No method's own bound passes the optimum. Sites of one price are counted, not priced."""
    prices = {asked.asked["cost"][j] for j in asked.free} if "cost" in asked.asked else ()
    if not (asked.problem == "cover" and len(prices) == 1):
        sign = -1 if asked.problem == "max-cover" else 1
        assert max(sign * x for x in raw_bounds.behind(plan)) <= best + 1e-8 * abs(best)


def check_effects(asked, plan, best):
    """A rule that binds is broken by a better plan, and the others could all go."""
    if not plan.rules:
        return
    binds = {rule.name: rule.binds for rule in plan.rules}
    assert None not in binds.values()
    loose = asked.without(binds).values()
    assert plan.without_rules == near(abs(min(loose.values())))
    idle = [name for name in binds if not binds[name]]
    assert min(asked.without(idle).values().values()) == near(best)
    better = [x for x, value in loose.items() if value < best and value != near(best)]
    for name in binds.keys() - idle:
        alone = asked.without(binds.keys() - {name})
        assert any(alone.value(x) > loose[x] for x in better), name


def check_each_method(subject, asked):
    values = asked.values()
    for method in ("auto", "highs", "bounds"):
        try:
            check(subject, asked, method, values)
        except Inapplicable:
            assert method == "bounds"
        except BaseException as error:
            error.add_note(f"{asked.problem} by {method} of {asked.asked} in {asked.world}")
            raise


@seeds(40, quick=(0,))
@pytest.mark.parametrize("capacities", [None, "whole", "split"])
@pytest.mark.parametrize("kind", KINDS)
def test_rules_alone_and_together(kind, capacities, seed):
    for number in range(EACH // 3 if capacities else EACH):
        rng = random.Random(f"{kind} {capacities} {seed} {number}")
        world, subject = KINDS[kind](rng)
        check_each_method(subject, question(rng, world, capacities))


@seeds(40, quick=(0,))
@pytest.mark.parametrize("kind", KINDS)
def test_dispersion_under_rules(kind, seed):
    for number in range(EACH // 3):
        rng = random.Random(f"{kind} {seed} {number}")
        world, subject = KINDS[kind](rng)
        asked = question(rng, world, None, ["median"]).without(["max_distance", "unserved"]).asked
        asked["p"] = asked["p"] or 1
        values = Question(world, "dispersion", asked).values()
        if math.isinf(best := min(values.values(), default=math.inf)):
            alone = asked["p"] + len(asked["existing"]) - asked.get("close", 0) < 2
            errors = InfeasibleError, spanloc.InputError
            with pytest.raises(errors if alone else InfeasibleError if best > 0 else Unbounded):
                spanloc.dispersion(subject, **asked)
            continue
        plan = spanloc.dispersion(subject, **asked)
        assert (plan.status, plan.objective) == ("optimal", near(-best)), asked
        assert values[Choice(frozenset(plan.facilities), frozenset(plan.closed))] == near(best)


@pytest.mark.uncompiled
def test_rules_on_a_few_tables_with_every_index_checked():
    test_rules_alone_and_together("table", None, 1)


# Beyond exhaustive search, the model and the searches by bounds check each other.


def town(seed, n=150, m=60):
    rng = np.random.default_rng(seed)
    homes, xy = rng.uniform(0, 9000, (n, 2)), rng.uniform(0, 9000, (m, 2))
    d = np.hypot(*(homes[:, None] - xy).transpose(2, 0, 1))
    columns = {"x": xy[:, 0], "y": xy[:, 1], "price": rng.integers(1, 9, m)}
    sites = site_table(random.Random(seed), m, **columns)
    return Study.from_costs(d.round() if seed % 2 else d, rng.integers(1, 50, n), sites)


@seeds(12, quick=(0,))
@pytest.mark.parametrize(
    ("problem", "asked"),
    [
        ("center", {"p": 9, "share": 0.9}),
        ("center", {"p": 3, "share": 0.8, "apart": 3500, "existing": [0, 1], "move": 1}),
        ("cover", {"radius": 1200, "share": 0.8, "weighted": False}),
        ("cover", {"radius": 45_000, "share": 0.8, "weighted": True}),
        ("cover", {"radius": 2000, "share": 0.8, "weighted": False, "cost": "price"}),
        ("median", {"p": 8, "max_distance": 2700, "capacity": 700, "split": True}),
    ],
)
def test_the_methods_agree_on_a_town(problem, asked, seed):
    plans = [SOLVERS[problem](town(seed), **asked, method=x) for x in ("highs", "bounds")]
    assert [plan.status for plan in plans] == ["optimal"] * 2
    assert plans[1].objective == close(plans[0].objective)


def test_a_budget_is_kept_more_closely_than_highs_can_tell():
    study = Study.from_costs([[0, 9, 5], [9, 0, 5]])
    cost = {0: 0.5, 1: 0.5 + 3e-10, 2: 0.1}
    assert spanloc.p_median(study, cost=cost, budget=1, method="highs").objective == 5


@pytest.mark.parametrize(
    ("problem", "asked", "best"),
    [
        ("median", {"p": 2, "budget": 9}, 7e-3),
        ("max-cover", {"p": 1, "radius": 1, "budget": 1}, 3e-3),
    ],
)
def test_a_huge_amount_that_no_good_plan_has_hides_no_small_one(problem, asked, best):
    costs, weights = [[9e9, 0, 9e9, 9e9], [2, 9e9, 1, 2], [1, 9e9, 2, 1]], [1e12, 3e-3, 2e-3]
    cost, study = {0: 1, 1: 2, 2: 1, 3: 1}, Study.from_costs(costs, weights)
    plan = SOLVERS[problem](study, **asked, cost=cost, method="highs")
    assert (plan.status, plan.objective) == ("optimal", close(best))


def test_a_model_that_is_too_large_is_refused_at_once():
    with pytest.raises(Inapplicable, match=r"capacity and rules together.* 1,000,000 pairs"):
        spanloc.p_median(generate.tree(1000), 5, capacity=1e9, apart=3)


def test_a_large_tie_is_broken_near_the_plan_and_not_proved(monkeypatch):
    study, asked = town(0), {"p": 6, "radius": 2500}
    best = spanloc.max_cover(study, **asked, then="backup")
    monkeypatch.setattr(program, "MOST_TIED", 0)
    plan = spanloc.max_cover(study, **asked, then="backup")
    assert (plan.status, plan.objective) == ("optimal", best.objective)
    assert best.tie_proved and not plan.tie_proved


def test_a_share_cut_short_has_a_plan_and_an_honest_bound():
    best, plan = (spanloc.p_center(town(0), 9, share=0.9, time_limit=x) for x in (None, 0))
    assert plan.bound <= best.objective <= plan.objective and len(plan.facilities) == 9


@pytest.mark.parametrize("method", ["bounds", "highs"])
def test_a_share_out_of_reach_says_which_is_not(method):
    study = Study.from_costs([[1, 9], [9, 9]], [3, 1])
    with pytest.raises(InfeasibleError, match=r"with every site open, the share is 0\.75"):
        spanloc.cover(study, 2, share=0.8, weighted=False, method=method)


# The paths for large studies, on tiny ones.


@seeds(20, quick=(0,))
@pytest.mark.parametrize("kind", KINDS)
def test_rules_when_only_a_few_sites_are_stored_and_a_few_rows_heeded(kind, seed, monkeypatch):
    for name, value in {"COLUMNS_PER_SITE": 0, "SPARE_COLUMNS": 1, "MANY_SITES": 3}.items():
        monkeypatch.setattr(root, name, value)
    monkeypatch.setattr(ruling, "FEW_ROWS", 0)
    monkeypatch.setattr(tables, "SMALL_TABLE", 0)
    for number in range(EACH):
        rng = random.Random(f"priced {kind} {seed} {number}")
        world, subject = KINDS[kind](rng)
        check_each_method(subject, question(rng, world, None))


@pytest.mark.parametrize(
    ("problem", "asked"),
    [
        ("center", {"p": 5, "weighted": False}),
        ("center", {"p": 5, "share": 0.9}),
        ("cover", {"radius": 3000, "weighted": False}),
        ("max-cover", {"p": 12, "radius": 2500}),
    ],
)
def test_swaps_lower_the_mean_of_a_large_tie_and_keep_its_objective(problem, asked, monkeypatch):
    solve, study = SOLVERS[problem], town(3)
    blind, best = solve(study, **asked, then=None), solve(study, **asked)
    monkeypatch.setattr(ties, "FEW_SITES", 0)
    swapped = solve(study, **asked)
    totals = [study.weights @ plan.distances for plan in (best, swapped, blind)]
    assert (swapped.status, swapped.objective) == ("optimal", close(blind.objective))
    assert best.tie_proved and not swapped.tie_proved
    assert totals[0] <= totals[1] <= totals[0] + (totals[2] - totals[0]) / 2


def test_a_maximal_cover_that_reaches_everyone_says_how_few_sites_would_do():
    fewest = spanloc.cover(town(0), 3000, weighted=False).objective
    assert spanloc.max_cover(town(0), fewest + 3, 3000).enough == fewest
    assert spanloc.max_cover(town(0), fewest - 1, 3000).enough is None


def test_with_no_new_site_the_tie_still_chooses_the_flows():
    study = Study.from_costs([[1, 4], [4, 1], [2, 3], [3, 2]])
    for solver, asked in (spanloc.max_cover, {"radius": 9}), (spanloc.p_center, {}):
        plan = solver(study, 0, **asked, existing=[0, 1], capacity={0: 1, 1: 3})
        assert plan.tie_proved and plan.distances.sum() == 7
