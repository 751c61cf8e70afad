"""The command `compile`, which fills the cache of kernels ahead of any solve."""

import os
import time

import click

from spanloc.cli.terminal import say


@click.command("compile", short_help="Compile every kernel now, rather than on first use.")
@click.option("--jobs", type=click.IntRange(1), help="Processes to use. [default: all cores]")
def compile_kernels(jobs: int | None) -> int:
    """Compile every kernel that is not in the cache yet, as for an image or a cluster.

    NUMBA_CACHE_DIR moves the cache. The exit status is 1 if there is nowhere to keep it.
    """
    from spanloc.runtime import jit
    from spanloc.warm_ups import GROUPS, warm_up

    if not jit.COMPILING:
        say("there is nothing to compile, as NUMBA_DISABLE_JIT is set")
        return 0
    jit.NOTICE.due = False
    say("compiling the kernels that are not in the cache; the first time takes some minutes")
    start = time.perf_counter()
    caches: dict[str, str | None] = {}
    compiled: set[str] = set()
    for done, warmed in enumerate(warm_up(jobs), 1):
        if None in warmed.caches.values():
            say("error: no folder for the cache is writable; set NUMBA_CACHE_DIR to one that is")
            return 1
        caches |= warmed.caches
        compiled |= warmed.compiled
        say(f"{done}/{len(GROUPS)} {warmed.group}, after {time.perf_counter() - start:.0f} s")
    where = os.path.commonpath([folder for folder in caches.values() if folder])
    say(f"{len(caches)} kernels are ready, {len(compiled)} newly compiled, cached under {where}")
    return 0
