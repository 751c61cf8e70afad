"""How each peer is called: on one core, from the network, its distance matrix included."""

import importlib
import multiprocessing
import time
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..measure import sparse_matrix


class Table(NamedTuple):
    """A table of costs, which goes wherever a network does."""

    costs: np.ndarray
    weights: np.ndarray


def distances(net):
    if isinstance(net, Table):
        return net.costs
    return dijkstra(sparse_matrix(net))


def fasterpam(net, p):
    """The cost of one start's plan."""
    return _pam(net.weights[:, None] * distances(net), p)


def fasterpam_from_arrays(u, v, length, weights, p):
    graph = csr_array((length, (u, v)), shape=(len(weights),) * 2)
    return _pam(weights[:, None] * dijkstra(graph, directed=False), p)


def _pam(costs, p):
    import kmedoids

    return kmedoids.fasterpam(costs, p, max_iter=100, init="random", random_state=0, n_cpu=1).loss


def pbp(net, p):
    import pbp_pmedian

    value, _, _, status, _ = pbp_pmedian.solve(
        (net.weights[:, None] * distances(net)).T, p, time_limit=3600
    )
    return value if status == 0 else None


def pbp_on_all(cases):
    values = [pbp(net, p) for net, p in cases]
    return None if None in values else sum(values)


def spopt(net, problem, p, radius=None):
    import pulp
    from spopt import locate

    matrix, weights = distances(net), np.array(net.weights)
    if problem == "median":
        model = locate.PMedian.from_cost_matrix(matrix, weights, p)
    elif problem == "center":
        model = locate.PCenter.from_cost_matrix(weights[:, None] * matrix, p)
    else:
        model = locate.MCLP.from_cost_matrix(matrix, weights, radius, p)
    solved = model.solve(pulp.HiGHS(msg=False, threads=1, gapRel=0), results=False).problem
    return solved.objective.value() if solved.sol_status == 1 else None


def spopt_with_capacities(costs, loads, capacity, p):
    """spopt's weights are its loads too, so the costs are divided by them."""
    import pulp
    from spopt import locate

    model = locate.PMedian.from_cost_matrix(
        costs / loads[:, None], loads, p, facility_capacities=np.full(costs.shape[1], capacity)
    )
    solved = model.solve(pulp.HiGHS(msg=False, threads=1, gapRel=0), results=False).problem
    return solved.objective.value() if solved.sol_status == 1 else None


def _report(pipe, call, arguments):
    for module in ("pbp_pmedian", "spopt.locate"):  # imports are not timed
        importlib.import_module(module)

    pipe.send("ready")
    start = time.perf_counter()
    value = call(*arguments)
    pipe.send((time.perf_counter() - start, value))


def at_most(limit, call, *arguments):
    """(seconds, value) from a process of its own, or (limit, None) if it has to be stopped."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_report, args=(theirs, call, arguments))
    process.start()
    theirs.close()
    try:
        ours.recv()
        return ours.recv() if ours.poll(limit) else (limit, None)
    finally:
        process.kill()
