"""Networks from outside the project, if SPANLOC_NETWORKS and SPANLOC_ORLIB name folders of them.

The first has a subfolder with edges.csv for each network; the second has pmed1.txt to pmed40.txt.
"""

import os
from pathlib import Path

import numpy as np

import spanloc
from spanloc import generate


def networks():
    """By name; generated ones if no folder is given."""
    if folder := os.environ.get("SPANLOC_NETWORKS"):
        return {
            x.parent.name: spanloc.read(x.parent) for x in sorted(Path(folder).glob("*/edges.csv"))
        }
    return {
        "tree": generate.tree(900),
        "cactus": generate.cactus(2000, 20),
        "few loops": generate.near_tree(300, 4),
        "many loops": generate.near_tree(1000, 170, deep=True),
    }


def city_folders():
    """The subfolders of SPANLOC_CITIES by name, or else one name that stands for a street grid."""
    if folder := os.environ.get("SPANLOC_CITIES"):
        return {x.parent.name: x.parent for x in sorted(Path(folder).glob("*/edges.csv"))}
    return {"grid": None}


def city(name):
    folder = city_folders()[name]
    return spanloc.read(folder) if folder else street_grid(30)


def street_grid(side):
    rng, at = np.random.default_rng(0), np.arange(side * side).reshape(side, side)
    u, v = np.r_[at[:, :-1].ravel(), at[:-1].ravel()], np.r_[at[:, 1:].ravel(), at[1:].ravel()]
    lengths, people = rng.integers(50, 150, len(u)), rng.integers(0, 200, at.size)
    return spanloc.Network.from_arrays(u, v, lengths, people)


def orlib():
    """(network, p) pairs; a few like them if no folder is given."""
    if folder := os.environ.get("SPANLOC_ORLIB"):
        files = [Path(folder, f"pmed{k}.txt") for k in range(1, 41)]
        return [(spanloc.read(file), int(file.read_text().split()[2])) for file in files]
    return [(generate.near_tree(n, n * n // 50 - n), p) for n in (100, 300) for p in (5, 30)]
