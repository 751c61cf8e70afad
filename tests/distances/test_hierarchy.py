"""The spatial order, the contraction hierarchy and its sweeps, against all-pairs distances."""

import numpy as np
import pytest

import spanloc
from by_matrix import LENGTHS, by_program, check_all, random_case
from cases import seeds
from spanloc import Network, generate
from spanloc.distances import dijkstra, graphs, hierarchy, shortcuts, sweeps
from spanloc.distances.graphs import distances_in
from spanloc.distances.tables import TableDistances
from spanloc.model.cost_table import CostTable
from spanloc.model.distances import Sites
from spanloc.model.network import graph_of
from spanloc.runtime.control import Control, MemoryLimit, TimeUp
from spanloc.solve.searching import Searcher

pytestmark = pytest.mark.usefixtures("no_first_try")


def gains(distances, sites, weight, multiplier, control=None):
    enough, most_served = np.full(distances.n, -np.inf), np.full(distances.n, weight.sum())
    return distances.gains(sites, weight, multiplier, enough, most_served, control or Control())


def price_everything(net, control=None):
    distances = distances_in(graph_of(net))
    ones = np.ones(distances.n)
    return distances, gains(distances, np.arange(distances.n), ones, 20 * ones, control)


class Countdown(Control):
    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    def expired(self):
        self.looks -= 1
        return self.looks < 0


def check_protocol(distances, d, rng):
    """`d[site, demand]` is in the numbers of `distances`."""
    n, finite = len(d), d[d < np.inf]
    weight = rng.choice([0, 1, 2.5], n)
    multiplier = rng.choice(finite, n) * rng.uniform(0, 1.5, n)
    asked = rng.permutation(n)[: rng.integers(n + 1)]
    found = gains(distances, asked, weight, multiplier)
    true, slack = np.maximum(multiplier - d, 0) @ weight, 1e-14 * (d < multiplier) @ multiplier
    assert (found >= true - slack).all()
    assert (found <= true + slack)[asked].all()

    sites = rng.permutation(n)[: rng.integers(1, min(n, 6) + 1)]
    service, ranked = distances.nearest(Sites.on(sites)), np.sort(d[sites], axis=0)
    served = np.flatnonzero(ranked[0] < np.inf)
    np.testing.assert_allclose(service.distance, ranked[0], 1e-14)
    np.testing.assert_array_equal(np.flatnonzero(service.site >= 0), served)
    np.testing.assert_allclose(d[sites[service.site[served]], served], ranked[0, served], 1e-14)
    second = distances.second_nearest(Sites.on(sites), service)
    np.testing.assert_allclose(second, ranked[1] if len(sites) > 1 else np.inf, 1e-14)
    for at_least in (0.0, rng.choice(finite) / 10, finite.max()):
        some = rng.integers(n, size=3)
        alone = distances.from_one(Sites.on(sites[:1]), some, at_least)
        np.testing.assert_allclose(alone, d[sites[0], some], 1e-14)

    wanted = weight > 0
    widened = distances.widened(multiplier, wanted)
    left = np.maximum(np.where(wanted, multiplier, 0) - d, 0).max(axis=1)
    np.testing.assert_allclose(widened, left, 0, 1e-14 * multiplier.max())
    for limit in (widened, service.distance, np.full(n, np.inf), np.full(n, rng.choice(finite))):
        columns = distances.from_sites(asked, limit, wanted, Control())
        stored = np.full((len(asked), n), np.inf)
        stored[np.repeat(np.arange(len(asked)), np.diff(columns.first)), columns.member] = (
            columns.distance
        )
        there, doubt = stored < np.inf, 1e-14 * limit[limit < np.inf].max(initial=0)
        assert there.sum() == len(columns.member)
        assert there[wanted & (d[asked] < limit - doubt)].all()
        assert (wanted & (stored < limit))[there].all()
        np.testing.assert_allclose(stored[there], d[asked][there], 1e-14, doubt)


@seeds(1500, quick=range(40))
@pytest.mark.parametrize("contracts", [True, False])
def test_the_protocol_gives_true_distances(seed, contracts, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(hierarchy, "steps_allowed", lambda n: 10**9 if contracts else -1)
    monkeypatch.setattr(graphs, "SITES_FOR_SWEEPS", 0)
    monkeypatch.setattr(hierarchy, "VERTICES_FOR_PARTS", seed % 2 * 100)
    monkeypatch.setattr(hierarchy, "LEFT_PER_PINNED", seed % 3 / 2)
    monkeypatch.setattr(sweeps, "FAR_APART", seed % 5)
    monkeypatch.setattr(sweeps, "LANES", int(rng.choice([3, 64])))
    net, d, _ = random_case(rng, int(rng.integers(2, rng.choice([8, 90]))))
    distances = distances_in(graph_of(net))
    original = distances.position.argsort()
    assert sorted(distances.site_order) == list(range(len(d)))
    check_protocol(distances, d.T[np.ix_(original, original)], rng)
    assert (distances._hierarchy is not None) == contracts


def test_lengths_too_uneven_for_waves_give_true_distances():
    """Each spoke is a little better than the one before it, so waves would cross the rim anew."""
    rim = np.arange(1, 2000)
    length = np.r_[1e6 + 2.0 * rim[::-1], np.ones(len(rim) - 1)]
    wheel = Network.from_arrays(np.r_[rim, rim[1:]], np.r_[0 * rim, rim[:-1]], length)
    np.testing.assert_array_equal(spanloc.evaluate(wheel, [0]).distances[1:], 1e6 + 2001 - rim)


@pytest.fixture
def always_priced(monkeypatch):
    """Make every method begin with a pricing, so that all its searches use the hierarchy."""
    monkeypatch.setattr(hierarchy, "steps_allowed", lambda n: 10**9)
    monkeypatch.setattr(graphs, "SITES_FOR_SWEEPS", 0)
    run = Searcher._by

    def priced_first(search, method, problem, instance, start):
        ones = np.ones(instance.distances.n)
        gains(instance.distances, np.arange(1), ones, ones)
        return run(search, method, problem, instance, start)

    monkeypatch.setattr(Searcher, "_by", priced_first)


@seeds(150, quick=range(4))
@pytest.mark.usefixtures("always_priced")
def test_whole_solves_of_tiny_networks(seed):
    rng = np.random.default_rng(seed)
    check_all(*random_case(rng, int(rng.integers(2, 10))), rng)


@seeds(10, quick=())
@pytest.mark.usefixtures("always_priced")
def test_whole_solves_of_larger_networks(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr("by_matrix.LENGTHS", LENGTHS[:2])  # within an integer program's precision
    check_all(*random_case(rng, 50), rng, by_program, most=8)


def test_gains_are_bounds_whenever_time_runs_out_and_the_work_is_taken_up_again(monkeypatch):
    true = price_everything(generate.grid(500))[1]
    monkeypatch.setattr(shortcuts, "_STEPS_PER_CALL", 1)
    monkeypatch.setattr(hierarchy, "VERTICES_FOR_PARTS", 0)
    monkeypatch.setattr(sweeps, "_VISITS_PER_CALL", 1)
    net = generate.grid(500)
    attempts = [price_everything(net, Countdown(looks))[1] for looks in [2] * 3 + [999, 2, 999]]
    assert all((found >= true * (1 - 1e-14)).all() for found in attempts)
    assert (attempts[4] > 2 * true).any()
    np.testing.assert_allclose(attempts[-1], true, 1e-14)


def test_gains_do_not_depend_on_the_cores(monkeypatch):
    monkeypatch.setattr(sweeps, "VISITS_FOR_THREADS", 0)
    monkeypatch.setattr(hierarchy, "VERTICES_FOR_PARTS", 0)
    one, three = (price_everything(generate.grid(900), Control(cores))[1] for cores in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_stored_columns_respect_time_and_memory(monkeypatch):
    distances = price_everything(generate.grid(500))[0]
    everything = np.arange(distances.n), np.full(distances.n, np.inf), np.ones(distances.n, bool)
    with pytest.raises(TimeUp):
        distances.from_sites(*everything, Countdown(0))
    monkeypatch.setattr(dijkstra, "MOST_ENTRIES", 99)
    with pytest.raises(MemoryLimit):
        distances.from_sites(*everything, Control())


def test_an_expander_is_given_up_and_a_wheel_is_not():
    rng, n = np.random.default_rng(0), 3000
    rim, hub = np.arange(1, n), np.zeros(n - 1, np.int64)
    u, v = np.tile(rim, 3), np.r_[rim - 1, rng.integers(n, size=2 * n - 2)]
    expander = Network.from_arrays(u, v, rng.uniform(5, 9, len(u)))
    wheel = Network.from_arrays(np.r_[rim, rim], np.r_[rim - 1, hub], np.r_[hub + 1.0, hub + 30])
    assert price_everything(expander)[0]._hierarchy is None
    assert price_everything(wheel)[0]._hierarchy is not None


@pytest.mark.usefixtures("always_priced")
def test_a_plan_depends_on_no_earlier_solve_and_is_served_as_evaluate_serves_it():
    grid = graph_of(generate.grid(500))
    net = Network.from_arrays(grid.u, grid.v, np.full(len(grid.u), 0.1))
    first, again = (spanloc.p_median(net, 3, method="bounds", gap=0.05) for _ in range(2))
    assert first.facilities == again.facilities
    assert first.assignment == spanloc.evaluate(net, first.facilities).assignment


@pytest.mark.parametrize("as_table", [False, True])
def test_a_ball_is_few_ranges_of_the_spatial_order(as_table):
    along = np.random.default_rng(0).permutation(600)
    if as_table:
        distances = TableDistances(CostTable.dense(np.abs(along[:, None] - along).astype(float)))
    else:
        distances = distances_in(graph_of(Network.from_arrays(along[1:], along[:-1], np.ones(599))))
    ball = distances.nearest(Sites.on(np.array([7]))).distance < 100
    for order in (distances.site_order, distances.demand_order):
        assert sorted(order) == list(range(600))
        assert np.count_nonzero(np.diff(ball[order])) < 20
