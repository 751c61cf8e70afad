"""Comparing ids as their user means them: 7, 7.0 and "7" are one id, and "007" is another."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from spanloc.errors import InputError, quote, warn
from spanloc.io.tables.edge_tables import normalized
from spanloc.model.checks import is_blank
from spanloc.model.graph import Label


def plain_id(value: Any) -> Label:
    """A Python value in place of NumPy's, and an int in place of a whole float."""
    value = value.item() if isinstance(value, np.number | np.str_) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def id_key(value: Any) -> str:
    return str(plain_id(value)).strip()


def distinct_ids(
    source: str, values: Iterable[Any], where: Callable[[int], str], advice: str = ""
) -> Sequence[Label]:
    """The ids, none blank or repeated. `where(i)` says where the i-th stands."""
    ids = list(map(plain_id, values))
    first: dict[str, int] = {}
    for i, label in enumerate(ids):
        if is_blank(label):
            raise InputError(f"{source}, {where(i)}: the id is empty")
        if (earlier := first.setdefault(id_key(label), i)) != i:
            problem = f"id {quote(label)} is listed twice, first at {where(earlier)}{advice}"
            raise InputError(f"{source}, {where(i)}: {problem}")
    return ids


def warn_of_respellings(source: str, ids: Sequence[Label], noun: str) -> None:
    """A long table repeats each id, so a slip such as QUAY for Quay would split a place in two."""
    seen: dict[str, Label] = {}
    for label in ids:
        if isinstance(label, str):
            words = unicodedata.normalize("NFKC", label).rstrip(".").split()
            if (other := seen.setdefault(normalized(" ".join(words)), label)) != label:
                warn(f"{source}: {quote(other)} and {quote(label)} are read as two {noun}")
                return
