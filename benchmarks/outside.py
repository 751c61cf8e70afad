"""The instance set: what `spanloc sweep` would find at SPANLOC_INSTANCES, or else generated ones.

A benchmark takes the instances of its kind, and generates its own if there are none. Its
parameters name what it took, so that asv never compares the results of two sets.
"""

import os
import re
import warnings
from contextlib import suppress
from functools import cache, lru_cache, partial
from pathlib import Path

import numpy as np

import spanloc
from spanloc import generate

FOLDER = os.environ.get("SPANLOC_INSTANCES")
LABEL = Path(FOLDER).name if FOLDER else "generated"
PMED, PMEDCAP = r"pmed\d+\.txt", r"pmedcap\d+\.txt"
CITY_VERTICES = 4000

GENERATED = {
    "small cactus": partial(generate.cactus, 100, 2),
    "tree": partial(generate.tree, 900),
    "cactus": partial(generate.cactus, 2000, 20),
    "few loops": partial(generate.near_tree, 300, 4),
    "many loops": partial(generate.near_tree, 1000, 170, deep=True),
}


def folder():
    """asv runs benchmarks in a folder of its own, so a relative path starts at asv.conf.json."""
    return Path(__file__).parent.parent / Path(FOLDER).expanduser()


@cache
def paths():
    if not FOLDER:
        return {}
    from spanloc.batch.instances import find_instances

    return find_instances(folder())


def files(pattern):
    found = {*paths().values(), *folder().rglob("*.txt")} if FOLDER else ()
    return sorted(path for path in found if re.fullmatch(pattern, path.name))


def names():
    return list(paths() or GENERATED)


@lru_cache(maxsize=1)
def instance(name):
    """None for a file that is no instance, such as a table of optima."""
    if not FOLDER:
        return GENERATED[name]()
    try:
        return spanloc.read(paths()[name])
    except spanloc.InputError as error:
        with suppress(spanloc.InputError):  # a list of arcs that does not say so
            return spanloc.read(paths()[name], directed=True)
        warnings.warn(f"left out: {error}", stacklevel=1)
        return None


def _own_networks(directed=False):
    """By name, those that are not OR-Library's random graphs."""
    others = files(f"{PMED}|{PMEDCAP}")
    read = ((name, instance(name)) for name, path in paths().items() if path not in others)
    return (
        (name, net)
        for name, net in read
        if isinstance(net, spanloc.Network) and getattr(net, "directed", False) == directed
    )


def networks():
    return dict(_own_networks()) or {name: make() for name, make in GENERATED.items()}


@cache
def city_names():
    return [name for name, net in _own_networks() if len(net.weights) >= CITY_VERTICES] or ["grid"]


def city(name):
    return instance(name) if name in paths() else street_grid(30)


@cache
def one_way_names():
    return [name for name, _ in _own_networks(directed=True)] or ["grid"]


def street_grid(side):
    rng, at = np.random.default_rng(0), np.arange(side * side).reshape(side, side)
    u, v = np.r_[at[:, :-1].ravel(), at[:-1].ravel()], np.r_[at[:, 1:].ravel(), at[1:].ravel()]
    lengths, people = rng.integers(50, 150, len(u)), rng.integers(0, 200, at.size)
    return spanloc.Network.from_arrays(u, v, lengths, people)


def orlib():
    """(network, p) pairs: the set's pmed files, or a few like them."""
    own = [(spanloc.read(file), int(file.read_text().split()[2])) for file in files(PMED)]
    return own or [(generate.near_tree(n, n * n // 50 - n), p) for n in (100, 300) for p in (5, 30)]
