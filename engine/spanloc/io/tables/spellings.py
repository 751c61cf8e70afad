"""Comparing ids as their user means them: 7, 7.0 and "7" are one id, and "007" is another."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from spanloc.model.graph import Label

# 7.000 may be seven thousand, and 060750101.00 is a code, so neither is among these.
_AS_FLOAT = re.compile(r"^(0|-?[1-9][0-9]{0,17})[.,]00?$", re.MULTILINE)
_WHOLE = re.compile(r"^-?[0-9]+$", re.MULTILINE)
_FRACTION = re.compile(r"^-?[0-9]+[.,]0*[1-9][0-9]*$", re.MULTILINE)


def plain_id(value: Any) -> Label:
    """A Python value in place of NumPy's, and an int in place of a whole float."""
    value = value.item() if isinstance(value, np.number | np.str_) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def id_key(value: Any) -> str:
    """The text that all the spellings of an id share."""
    text = str(plain_id(value)).strip()
    return whole[1] if (whole := _AS_FLOAT.fullmatch(text)) else text


def respelt(ids: list[str]) -> list[str]:
    """One table's ids, with 2 for 2.0 if they write whole numbers both ways. Else the same list.

    Beside 2.1, the id 2.0 is a code like it, and stays.
    """
    text = "\n".join(ids)
    if ".0" not in text and ",0" not in text:
        return ids
    mixed = _AS_FLOAT.search(text) and _WHOLE.search(text) and not _FRACTION.search(text)
    return list(map(id_key, ids)) if mixed else ids


def spelt_as(known: Collection[str], ids: Sequence[str]) -> Sequence[str]:
    """The ids as another table spells them. One that it lacks stays as it is."""
    if all(map(known.__contains__, ids)):
        return ids
    spelling = {id_key(label): label for label in known}
    return [label if label in known else spelling.get(id_key(label), label) for label in ids]


def normalized(label: str) -> str:
    """A label without the differences that may be slips: case, 007 and 7.0."""
    number = re.fullmatch(r"0*(\d+)(?:[.,]0+)?", label) if len(label) < 40 else None
    return number[1] if number else label.casefold()
