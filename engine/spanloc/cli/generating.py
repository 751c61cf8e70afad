"""The command `generate`, which writes families of random networks into a folder."""

import math
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import click

from spanloc.cli.options import value_list
from spanloc.cli.terminal import say
from spanloc.errors import InputError

MOST_NETWORKS = 1_000_000
MOST_IN_ALL = 2_000_000_000  # vertices and cycles, at about 60 bytes of CSV each

_TAKES = {
    "tree": ("--deep",),
    "unicyclic": ("--cycle-length", "--deep"),
    "cactus": ("--cycles", "--cycle-length", "--deep"),
    "near-tree": ("--cycles", "--deep"),
    "grid": (),
}


@dataclass(frozen=True)
class Family:
    """Random networks that differ only in their seed."""

    shape: str
    vertices: int
    cycles: int | None
    cycle_length: int | None
    deep: bool

    def name(self, seed: int) -> str:
        cycles = "" if self.cycles is None else f"-c{self.cycles}"
        length = "" if self.cycle_length is None else f"-l{self.cycle_length}"
        return f"{self.shape}-{self.vertices}{cycles}{length}{'-deep' * self.deep}-{seed}"

    def make(self, seed: int) -> Any:
        from spanloc import generate as makers

        options: dict[str, Any] = {"deep": True} if self.deep else {}
        if self.cycles is not None:
            options["cycles"] = self.cycles
        if (length := self.cycle_length) is not None:
            options["cycle_length"] = (length, length) if self.shape == "cactus" else length
        return getattr(makers, self.shape.replace("-", "_"))(self.vertices, seed=seed, **options)


def _list_option(*flags: str, **settings: Any) -> Any:
    return click.option(*flags, metavar="LIST", callback=value_list, **settings)


@click.command(short_help="Make a set of random networks.")
@click.argument("shape", type=click.Choice(list(_TAKES)))
@click.argument("folder")
@_list_option("-n", "--vertices", required=True, help="Vertices, such as 50,100:500:100.")
@_list_option("--cycles", help="Cycles in each cactus or near-tree.")
@_list_option("--cycle-length", help="Edges in each cycle of a cactus or unicyclic network.")
@click.option("--count", type=click.IntRange(1), default=1, help="Of each family. [default: 1]")
@click.option("--seed", type=int, default=0, help="The first network's seed. [default: 0]")
@click.option("--deep", is_flag=True, help="Long feeders rather than bushes.")
def generate(
    shape: str,
    folder: str,
    vertices: list[int],
    cycles: list[int] | None,
    cycle_length: list[int] | None,
    count: int,
    seed: int,
    deep: bool,
) -> None:
    """Write seeded random networks of a shape into FOLDER, one subfolder each.

    Every combination of the lists is a family, and families can share a folder.
    """
    for flag, value in {"--cycles": cycles, "--cycle-length": cycle_length, "--deep": deep}.items():
        if value and flag not in _TAKES[shape]:
            raise InputError(f"a {shape} network takes no {flag}")
    if cycles is None and "--cycles" in _TAKES[shape]:
        raise InputError(f"a {shape} network needs --cycles")
    lists: list[Any] = [vertices, cycles, cycle_length]
    axes = [dict.fromkeys(given or [None]) for given in lists]
    if (total := count * math.prod(map(len, axes))) > MOST_NETWORKS:
        raise InputError(f"one command writes at most {MOST_NETWORKS:,} networks, not {total:,}")
    families = [
        Family(shape=shape, vertices=n, cycles=k, cycle_length=length, deep=deep)
        for n, k, length in product(*axes)
    ]
    _check_sizes(families, count)
    seeds = range(seed, seed + count)
    paths = {Path(folder, family.name(k)): (family, k) for family in families for k in seeds}
    if taken := next(filter(Path.exists, paths), None):
        raise InputError(f"{taken} exists already; nothing was written")
    _write(paths)
    say(f"wrote {total:,} to {folder}")


def _write(paths: dict[Path, tuple[Family, int]]) -> None:
    from tqdm import tqdm

    from spanloc.report.writing import write_folder

    each = tqdm(paths.items(), unit=" networks", delay=1, leave=False, disable=None)
    for path, (family, seed) in each:
        write_folder(family.make(seed), path)


def _check_sizes(families: list[Family], count: int) -> None:
    """Refuse, before anything is written, a family that cannot be made or a set too large."""
    from spanloc.generate import checked_size

    size = count * sum(sum(checked_size(f.vertices, f.cycles or 0)) for f in families)
    if size > MOST_IN_ALL:
        raise InputError(
            f"one command writes at most {MOST_IN_ALL:,} vertices and cycles, not {size:,}"
        )
    if len(families) > 1:
        # All can be made if the fewest vertices take both the least and the greatest cycles.
        for sign in (1, -1):
            min(
                families,
                key=lambda f: (f.vertices, sign * (f.cycles or 0), sign * (f.cycle_length or 0)),
            ).make(seed=0)
