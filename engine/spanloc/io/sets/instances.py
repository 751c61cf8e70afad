"""Reading any instance file as a study."""

from pathlib import Path

from spanloc.errors import InputError
from spanloc.io.hints import Hints
from spanloc.io.sets import pmed
from spanloc.io.sets.common import Numbers, text_of
from spanloc.io.sets.layouts import LAYOUTS, layout_of, parse_ufllib
from spanloc.io.sets.tsplib import parse_tsplib
from spanloc.model.study import StudyData

UNTOLD = "instance"
"""The format of a file of bare numbers, until they have been counted."""

_WITH_WORDS = {"tsplib": parse_tsplib, "ufllib": parse_ufllib}

INSTANCES = (*_WITH_WORDS, UNTOLD, *LAYOUTS)


def read_instance(path: Path, kind: str, hints: Hints) -> StudyData:
    text = text_of(path, hints)
    if kind in _WITH_WORDS:
        return _WITH_WORDS[kind](path, text).study(path, kind, hints)
    layout = layout_of(numbers := Numbers(path, text), kind)
    if hints.layer is not None and layout != "pmedcap":
        raise InputError(f"{path}: the option layer does not apply to this {layout} input")
    return LAYOUTS[layout].parse(numbers, hints).study(path, layout, hints)


def own_p(path: Path, kind: str, hints: Hints) -> int | None:
    """The p that a file of any kind states, at far less cost than reading it."""
    if kind == "orlib":
        return pmed.sizes(path, text_of(path, hints))[2] or None
    if kind not in (UNTOLD, *LAYOUTS):
        return None
    numbers = Numbers(path, text_of(path, hints))
    place = LAYOUTS[layout_of(numbers, kind)].p_at
    return (place and numbers.count(place(numbers, hints))) or None
