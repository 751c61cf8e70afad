"""Random towns with turn restrictions, barriers and local streets, beside a brute-force router."""

import heapq
import json
import math
import pickle
import random
from collections import defaultdict
from itertools import combinations, pairwise, product

import numpy as np
import pytest
from test_osm import CROSS, STEP, extract

import spanloc
from spanloc.batch.instances import _network_parts
from spanloc.model.study import study_of
from spanloc.report.coloring import reach_of, stretches
from spanloc.report.scene import Scene
from spanloc.solve.facts import facts_of

SEEDS = range(25)


class Town:
    """On a grid. The router sees every node, and a place is one more, halfway along a step."""

    def __init__(self, folder, seed, one_way=0.2, local=0.0, barriers=2, restrictions=14):
        self.rng = rng = random.Random(seed)
        rows = [[10 * x + y for x in range(5)] for y in range(5)]
        self.ways, self.arcs = [], {}
        for row in [*rows, *map(list, zip(*rows))]:
            cuts = [0, *(i for i in (1, 2, 3) if rng.random() < 0.7), 4]
            for a, b in pairwise(cuts):
                if rng.random() < 0.8:
                    nodes = row[a : b + 1][:: rng.choice([1, -1])]
                    self.add_way(nodes, rng.random() < one_way, rng.random() < local)
        self.steps = sorted({tuple(sorted(arc)) for arc in self.arcs})
        self.near = defaultdict(set)
        for a, b in self.steps:
            self.near[a].add(b), self.near[b].add(a)
        self.barriers = rng.sample(sorted(self.near), barriers)
        self.banned, self.only = set(), defaultdict(set)
        relations = [self.add_restriction() for _ in range(restrictions)]
        marks = {node: {"barrier": "bollard"} for node in self.barriers}
        self.net = spanloc.read(extract(folder, *self.ways, marks=marks, relations=relations))
        self.folder = folder

    def add_way(self, nodes, is_one_way, is_local):
        self.ways.append((nodes, {"oneway": "yes" * is_one_way, "access": "permit" * is_local}))
        for run in [nodes] if is_one_way else [nodes, nodes[::-1]]:
            self.arcs |= dict.fromkeys(pairwise(run), is_local)

    def add_restriction(self):
        ends = [(i, *x[:2]) for i, (run, _) in enumerate(self.ways, 1) for x in (run, run[::-1])]
        source, via, a = self.rng.choice([x for x in ends if (x[2], x[1]) in self.arcs])
        targets = [x for x in ends if x[1] == via and x[1:] in self.arcs]
        target, _, b = self.rng.choice(targets or [(999, via, None)])
        if is_only := self.rng.random() < 0.3 and b is not None:
            self.only[a, via].add(b)
        elif b is not None:
            self.banned.add((a, via, b))
        return (source, via, target), {"restriction": "only_left_turn" if is_only else "no_entry"}

    def may_turn(self, a, via, b):
        if (a, via, b) in self.banned or b not in self.only.get((a, via), [b]):
            return False
        if via in self.barriers or a != b:
            return (via in self.barriers) == (a == b)
        own = [self.arcs.get(arc) for x in self.near[via] for arc in ((x, via), (via, x))]
        is_signed = any(x[1] == via for x in self.banned) or any(
            (via, x) in self.arcs and x not in ends
            for (_, at), ends in self.only.items()
            for x in self.near[via]
            if at == via
        )
        return is_signed or own not in ([True] * 4, [False] * 4)  # not in mid street

    def from_(self, start, signs=True):
        """Steps to every node and place. A path is local, then open to all, then local."""
        if isinstance(start, tuple):
            first = [(0.5, arc) for arc in (start, start[::-1]) if arc in self.arcs]
        else:
            first = [(1, arc) for arc in self.arcs if arc[0] == start]
        heap = [(far, arc, int(not self.arcs[arc])) for far, arc in first]
        found, seen = defaultdict(lambda: math.inf, {start: 0}), set()
        while heap:
            far, (a, via), part = heapq.heappop(heap)
            if (a, via, part) not in seen:
                seen.add((a, via, part))
                for end, steps in (via, far), (tuple(sorted((a, via))), far - 0.5):
                    found[end] = min(found[end], steps)
                for b in self.near[via]:
                    if (via, b) in self.arcs and self.may_turn(a, via, b):
                        after = (2 if part else 0) if self.arcs[via, b] else 1
                        if after >= part or not signs:
                            heapq.heappush(heap, (far + 1, (via, b), after))
        return found

    def table(self, sites, demands, towards=False, signs=True):
        if towards:
            return self.table(demands, sites, signs=signs).T
        rows = [self.from_(site, signs) for site in sites]
        return np.array([[row[x] for x in demands] for row in rows])

    def study(self, net, sites, demands):
        files = self.folder / "homes.csv", self.folder / "sites.csv"
        for file, places in zip(files, (demands, sites)):
            xy = [np.mean([divmod(end, 10) for end in step], axis=0) / 1e3 for step in places]
            rows = (f"{file.stem}{i},{x},{y}\n" for i, (x, y) in enumerate(xy))
            file.write_text("id,lon,lat\n" + "".join(rows))
        return spanloc.Study.on_network(net, *files, walk=0, max_snap=1)


def table(subject, sites):
    return np.array([spanloc.evaluate(subject, [site]).distances for site in sites]) / STEP


def same(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-4)


def check_distances(town):
    labels = town.net.labels
    sites, demands = town.rng.sample(town.steps, 6), town.rng.sample(town.steps, 15)
    for towards, net in enumerate([town.net, town.net.reversed()]):
        same(table(net, labels), town.table(labels, labels, towards))
        study = town.study(net, sites, demands)
        same(table(study, study.sites), town.table(sites, demands, towards))
        short = [x for x in net.edges if tuple(sorted(x)) in town.steps]
        short = [x for x in short if net.lengths[net.edges.index(x)] < 1.1 * STEP]
        points = [spanloc.EdgePoint(*x, STEP / 2) for x in short]
        same(table(net, points), town.table([tuple(sorted(x)) for x in short], labels, towards))


@pytest.mark.parametrize("seed", SEEDS)
def test_distances_keep_to_restrictions_and_barriers(tmp_path, seed):
    check_distances(Town(tmp_path, seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_distances_keep_off_local_streets_where_the_others_suffice(tmp_path, seed):
    for attempt in range(1000 * seed, 1000 * seed + 1000):
        town = Town(tmp_path, attempt, one_way=0.1, local=0.15, barriers=1, restrictions=3)
        arcs = town.arcs
        town.arcs = {arc: False for arc, is_local in arcs.items() if not is_local}
        rest = spanloc.Network.from_edges([(*arc, 1) for arc in town.arcs], directed=True)
        steps = sorted({tuple(sorted(arc)) for arc in town.arcs})
        is_whole = rest.largest_piece() is rest and np.isfinite(town.table(steps, steps)).all()
        town.arcs = arcs
        if is_whole and any(arcs.values()):
            return check_distances(town)
    pytest.fail("no such town")


@pytest.mark.parametrize("seed", SEEDS)
def test_local_streets_cut_nothing_off(tmp_path, seed):
    town = Town(tmp_path, seed, local=0.35, restrictions=6)
    labels = town.net.largest_piece().labels
    found, free = table(town.net.largest_piece(), labels), town.table(labels, labels, signs=False)
    assert np.isfinite(found).all() and (found >= free - 1e-4).all()


@pytest.mark.parametrize("seed", SEEDS[:8])
def test_plans_are_the_best_of_all_sets_of_junctions(tmp_path, seed):
    town = Town(tmp_path, seed, local=0.1 * (seed % 2))
    net = pickle.loads(pickle.dumps(town.net.largest_piece()))
    steps, labels = table(net, net.labels), net.labels
    served = {x: steps[list(x)].min(axis=0) for x in combinations(range(len(labels)), 2)}
    same(spanloc.p_median(net, 2).objective / STEP, min(x.sum() for x in served.values()))
    same(spanloc.p_center(net, 2).objective / STEP, min(x.max() for x in served.values()))
    most = max((x < 2.5).sum() for x in served.values())
    assert spanloc.max_cover(net, 2, 2.5 * STEP).objective == most
    plan = spanloc.p_median(net, 1, existing=labels[:1], candidates=labels[1::2])
    best = min(served[0, i].sum() for i in range(1, len(labels), 2))
    same(plan.objective / STEP, best)
    held = spanloc.p_median(net, 2, capacity=len(labels))
    same(held.objective / STEP, min(x.sum() for x in served.values()))


def test_a_junction_with_a_ban_is_one_vertex_in_every_output(tmp_path):
    free = spanloc.read(extract(tmp_path, *CROSS))
    path = extract(tmp_path, *CROSS, relations=[((1, 21, 2), {"restriction": "no_left_turn"})])
    net = spanloc.read(path)
    assert (net.labels, net.edges) == (free.labels, free.edges) and net.largest_piece() is net
    facts = facts_of(net)
    assert (facts["vertices"], facts["arcs"], facts["strong_components"]) == (5, 8, 1)
    assert list(_network_parts(net)) != list(_network_parts(free))
    plan = spanloc.p_median(net, 1)
    assert plan.facilities == (21,) and len(plan.assignment) == 5
    for subject, name in product((net, free), ("plan.geojson", "plan.csv")):
        spanloc.write(subject, plan, tmp_path / f"{subject is net}-{name}")
    assert (tmp_path / "True-plan.csv").read_text() == (tmp_path / "False-plan.csv").read_text()
    assert len(json.loads((tmp_path / "True-plan.geojson").read_text())["features"]) == 4 + 5 + 1


@pytest.mark.parametrize("seed", SEEDS[:8])
def test_a_map_colors_each_street_by_the_way_that_a_car_may_come(tmp_path, seed):
    town = Town(tmp_path, seed)
    site, demands = town.rng.choice(town.steps), town.rng.sample(town.steps, 9)
    study, vertex = town.study(town.net, [site], demands), town.rng.choice(town.net.labels)
    limits = STEP * np.arange(0.75, 40, 0.5)
    for subject, facility, start in (town.net, vertex, vertex), (study, "sites0", site):
        data, expected = study_of(subject), town.from_(start)
        reach = reach_of(data, spanloc.evaluate(subject, [facility]))
        parts = list(stretches(town.net, list(Scene(data).streets()), reach, limits, 1.0))
        for step in town.steps:
            middle = np.mean([divmod(end, 10) for end in step], axis=0) / 1e3
            [band] = (
                (
                    x.band
                    for x in parts
                    if any(
                        math.dist(a, middle) + math.dist(middle, b) < math.dist(a, b) + 1e-12
                        for a, b in pairwise(x.line)
                    )
                )
                if step != start
                else [0]
            )
            assert band == (np.searchsorted(limits, expected[step] * STEP) if band >= 0 else -1)
            assert (band < 0) == (expected[step] == math.inf)


def test_a_sweep_keeps_the_rules(tmp_path):
    town = Town(tmp_path, 1, local=0.1)
    net = town.net.largest_piece()
    [row] = spanloc.sweep({"town": net}, "median", p=2, n_jobs=1)
    assert row["objective"] == pytest.approx(spanloc.p_median(net, 2).objective)
    assert row["vertices"] == len(net.labels)
