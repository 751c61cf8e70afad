"""Checking the ids of a table of costs: none is blank, repeated, or spelt in two ways."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from spanloc.errors import InputError, quote, warn
from spanloc.io.tables.spellings import id_key, normalized, plain_id
from spanloc.model.checks import is_blank
from spanloc.model.graph import Label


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
