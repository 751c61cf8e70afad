"""Comparing ids as their user means them: 7, 7.0 and "7" are one id, and "007" is another."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.model.checks import cell_text, is_blank
from spanloc.model.graph import Label
from spanloc.runtime.arrays import Ints
from spanloc.runtime.plain_text import from_text

# 7.000 may be seven thousand, and 060750101.00 is a code, so neither is among these.
_AS_FLOAT = re.compile(r"^(0|-?[1-9][0-9]{0,17})[.,]00?$", re.MULTILINE)
_WHOLE = re.compile(r"^-?[0-9]+$", re.MULTILINE)
_FRACTION = re.compile(r"^-?[0-9]+[.,]0*[1-9][0-9]*$", re.MULTILINE)
_PLAIN_INT = re.compile(r"0|-?[1-9][0-9]{0,17}")
_CENSUS_PREFIX = re.compile(r"^\d{3}[0-9A-Z]{4}US(?=\d)")
_SLIPS = re.compile(
    r"[\u200b-\u200d\ufeff]|(?<!\d)[. ]+|[. ]+(?!\d)|^0+(?=\d+(?:[.,]0+)?$)|(?<=\d)[.,]0+$",
    re.MULTILINE,
)


def plain_id(value: Any) -> Label:
    """A Python value in place of NumPy's, and an int in place of a whole float."""
    value = value.item() if isinstance(value, np.number | np.str_) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def id_key(value: Any) -> str:
    """The text that all the spellings of an id share."""
    text = from_text(cell_text(plain_id(value)))
    return whole[1] if (whole := _AS_FLOAT.fullmatch(text)) else _CENSUS_PREFIX.sub("", text)


def _census_key(value: Any) -> str:
    """A US census id that was kept as a number has lost the 0 of its state."""
    key = id_key(value)
    is_census = _CENSUS_PREFIX.match(str(value)) or (key.isdigit() and len(key) in (11, 12, 15))
    return key.removeprefix("0") if is_census else key


def as_labels(texts: Sequence[str]) -> tuple[Label, ...]:
    """Ints if every label is a plain int as written; else the text, so that 007 stays 007."""
    return tuple(map(int, texts)) if all(map(_PLAIN_INT.fullmatch, texts)) else tuple(texts)


def respelt(ids: list[str]) -> list[str]:
    """One table's ids, with 2 for 2.0 if they write whole numbers both ways. Else the same list.

    Beside 2.1, the id 2.0 is a code like it, and stays.
    """
    text = "\n".join(ids)
    if ".0" not in text and ",0" not in text:
        return ids
    mixed = _AS_FLOAT.search(text) and _WHOLE.search(text) and not _FRACTION.search(text)
    return list(map(id_key, ids)) if mixed else ids


def numbered(cells: Sequence[Any]) -> tuple[list[Any], Ints]:
    """The distinct cells in order of appearance, and the number of each cell among them."""
    index: dict[Any, int] = {}
    numbers = [index.setdefault(cell, len(index)) for cell in cells]
    return list(index), np.array(numbers, np.int64)


def positions_in(known: Sequence[Label], ids: Sequence[Any]) -> Ints:
    """Where each id is among the known ones, however it is spelt, or -1."""
    index = dict(zip(known, range(len(known))))
    found = np.array([index.get(label, -1) for label in ids], np.int64)
    for spelling in str, id_key, _census_key:
        if not len(lost := np.flatnonzero(found < 0).tolist()):
            break
        index = dict(zip(map(spelling, known), range(len(known))))
        found[lost] = [index.get(spelling(ids[i]), -1) for i in lost]
    return found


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
            problem = f"id {quote(label)} is listed twice, first on {where(earlier)}{advice}"
            raise InputError(f"{source}, {where(i)}: {problem}")
    return ids


def _folded(labels: Sequence[Any]) -> str:
    """A line for each label, without its case."""
    if (text := "\n".join(map(str, labels))).count("\n") >= len(labels):
        text = "\n".join(str(label).replace("\n", " ") for label in labels)
    return unicodedata.normalize("NFKC", text).casefold()


def _without_slips(folded: str) -> list[str]:
    """Each label without its spaces, full stops and a number's padding, as in 007 and 7.0."""
    return _SLIPS.sub("", folded).split("\n")


def lookalikes(labels: Sequence[Label]) -> list[tuple[int, int]]:
    """The pairs of labels that differ only by what may be a slip of the pen."""
    if not labels or not isinstance(labels[0], str):
        return []
    text = _folded(labels)
    # Dropping every space and stop is far quicker, and mostly shows that there are none.
    is_padded = "\n0" in f"\n{text}" or re.search(r"[.,]0+$", text, re.MULTILINE)
    if text.isascii() and not is_padded:
        bare = text.encode().translate(None, b". ").split(b"\n")
        if len(set(bare)) == len(labels):
            return []
    first: dict[str, int] = {}
    return [
        (first[x], i) for i, x in enumerate(_without_slips(text)) if first.setdefault(x, i) != i
    ]


def most_alike(known: Sequence[Label], label: Label) -> list[Label]:
    """The known ids that this one may be a slip for."""
    *bare, wanted = _without_slips(_folded([*known, label]))
    return [x for x, key in zip(known, bare) if key == wanted]


def apart_from(taken: Sequence[Label], ids: Sequence[Label], prefix: str) -> Sequence[Label]:
    """The ids, all with a prefix if any reads like one that is taken, as 1 reads like "1"."""
    texts, apart, attempt = set(map(str, taken)), ids, 1
    while not texts.isdisjoint(map(str, apart)):
        apart = [f"{prefix}{attempt if attempt > 1 else ''}:{label}" for label in ids]
        attempt += 1
    return apart
