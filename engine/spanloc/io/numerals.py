"""Numbers as people write them: with a decimal point or comma, and marks between thousands."""

import re
from collections.abc import Callable, Iterable

AMBIGUOUS = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
"""1,234 and 1.234 read both ways."""

NUMERAL = re.compile(r"[-+]?[.,]?\d[\d.,'\s]*(e[-+]?\d+)?", re.IGNORECASE)
"""What looks like a number, with either mark."""

_GROUP_SPACE = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_UNAMBIGUOUS = re.compile(rf"^(?!{AMBIGUOUS}$)[^.,\n]*[.,].*", re.MULTILINE)
_FRACTION = re.compile(rf"(?!{AMBIGUOUS}$)[+-]?\d+([.,])\d+")
_OTHER_MARK = {".": ",", ",": "."}


def number(cell: str, mark: str) -> float | None:
    whole, _, fraction = _GROUP_SPACE.sub("", cell).replace("\u2212", "-").partition(mark)
    if _GROUPED[_OTHER_MARK[mark]].fullmatch(whole):
        whole = whole.replace(_OTHER_MARK[mark], "")
    if "_" in cell or _OTHER_MARK[mark] in whole + fraction:
        return None
    try:
        return float(f"{whole}.{fraction}" if mark in cell else whole)
    except ValueError:
        return None


def marks_in(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read only one way."""
    return {found[1] for cell in cells if (found := _FRACTION.fullmatch(cell.strip()))}


def decimal_mark(
    text: str, separator: str, is_count: bool, elsewhere: Callable[[], set[str]]
) -> str | None:
    """The mark that a column's cells, one to a line, show to be the decimal one; None if in doubt.

    Where every cell reads both ways, the separator decides, unless other cells contradict it.
    `elsewhere()` has the marks of the whole table, and `is_count` says that it counts people.
    """
    usual = "," if separator == ";" else "."
    if "." not in text and "," not in text:
        return "."
    for found in _UNAMBIGUOUS.finditer(text):
        if len(readings := [mark for mark in ".," if number(found[0], mark) is not None]) == 1:
            return readings[0]
    other, shown = _OTHER_MARK[usual], elsewhere()
    # No format for fractions writes 980 beside 1.250.
    grouped = all(re.search(x, text, re.MULTILINE) for x in (r"^[1-9]\d{0,2}$", r"[.,]\d\d0$"))
    is_for_thousands = usual not in text and other not in shown and (shown or is_count or grouped)
    if is_for_thousands and not re.search(r"^\d{4}", text, re.MULTILINE):
        return usual
    # Commas between the cells are evidence enough for a decimal point.
    contradicted = other in text or shown == {other} or (grouped and separator != ",")
    return None if contradicted and re.search(f"^{AMBIGUOUS}$", text, re.MULTILINE) else usual
