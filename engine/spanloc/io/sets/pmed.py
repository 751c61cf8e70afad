"""OR-Library p-median files: a line `n m p`, then m lines `u v length` on the vertices 1..n."""

import re
from pathlib import Path

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.io.edges import EVEN_WEIGHTS
from spanloc.io.hints import Hints
from spanloc.io.sets.common import text_of
from spanloc.model.context import Context
from spanloc.model.network import BaseNetwork
from spanloc.model.scalars import amount

HEADER = re.compile(r"\s*([0-9]{1,18})[ \t]+([0-9]{1,18})[ \t]+([0-9]{1,18})[ \t]*(?:[\r\n]|$)")


def sizes(path: Path, text: str) -> list[int]:
    if not (header := HEADER.match(text)):
        raise InputError(f"{path}: an OR-Library file starts with three whole numbers")
    return [int(x) for x in header.groups()]


def read_orlib(path: Path, hints: Hints) -> BaseNetwork:
    n, m, p = sizes(path, text := text_of(path, hints))
    lines = [(i, x.split()) for i, x in enumerate(text.split("\n"), 1) if x.strip()][1:]
    if len(lines) != m or n > m + 1:
        raise InputError(
            f"{path}: its first line promises {n:,} vertices and {m:,} edges, but {len(lines):,} "
            "edges follow; if this is a table of edges, give it the header u,v,length"
        )
    last = {}
    for number, words in lines:
        if len(words) != 3 or not all(x.isdecimal() and 1 <= int(x) <= n for x in words[:2]):
            found = quote(" ".join(words))
            raise InputError(f"{path}, line {number}: {found} is not two of 1..{n} and a length")
        length = amount(words[2], f"{path}, line {number}: the length")
        last[tuple(sorted(int(x) - 1 for x in words[:2]))] = length
    notes = (
        f"the file's own p is {p}",
        f"repeated edges, of which the last counts: {m - len(last):,}",
        EVEN_WEIGHTS,
    )
    u, v = np.array(list(last), np.int64).reshape(-1, 2).T.copy()
    context = Context(notes=notes, stated={"p": p} if p else {})
    return BaseNetwork(range(1, n + 1), u, v, list(last.values()), None, context)
