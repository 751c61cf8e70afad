"""A curve or a frontier as a drawing in a page, which needs no library."""

import math
from collections.abc import Callable, Sequence

from spanloc.model.scalars import figure, rounded
from spanloc.report.coloring import round_below
from spanloc.report.markup import escaped

WIDTH, HEIGHT = 640, 280
RIGHT, TOP, BOTTOM = 610, 40, 232  # of the plotted area
LETTER = 11  # wide enough for a digit on a phone, where they are larger
MOST_LABELS = 24


def chart(
    titles: tuple[str, str], xs: Sequence[float], ys: Sequence[float], steps: bool = False
) -> str:
    """With `steps` the points are numbered, and joined as the least y for no greater x."""
    whole = all(isinstance(x, int) for x in xs)
    y_ticks, up = _axis(ys, BOTTOM, TOP)
    left = 12 + LETTER * max(len(figure(y)) for y in y_ticks)
    x_ticks, across = _axis(xs, left, RIGHT, whole)
    parts = [_label((left + RIGHT) / 2, HEIGHT - 6, titles[0]), _label(0, 16, titles[1], "start")]
    parts += [_label(across(x), BOTTOM + 20, figure(x)) for x in x_ticks]
    for y in y_ticks:
        parts += [f'<path class="grid" d="M{left} {up(y)}H{RIGHT}"/>']
        parts += [_label(left - 10, up(y) + 4, figure(y), "end")]
    first, *rest = points = [(across(x), up(y)) for x, y in zip(xs, ys)]
    line = "".join(f"V{y}H{x}" if steps else f"L{x} {y}" for x, y in rest)
    parts.append(f'<path class="line" d="M{first[0]} {first[1]}{line}"/>')
    parts += [f'<circle cx="{x}" cy="{y}" r="4"/>' for x, y in points]
    if steps and len(points) <= MOST_LABELS:
        parts += [_label(x + 5, y - 7, str(i), "start") for i, (x, y) in enumerate(points, 1)]
    about = f'role="img" aria-label="{escaped(titles[1])} against {escaped(titles[0])}"'
    return f'<svg class="chart" viewBox="0 0 {WIDTH} {HEIGHT}" {about}>{"".join(parts)}</svg>'


def _axis(
    values: Sequence[float], start: float, stop: float, whole: bool = False
) -> tuple[list[float], Callable[[float], float]]:
    """Round ticks that span the values, and where a value is drawn."""
    low, high = min(values), max(values)
    step = max(round_below(((high - low) or abs(high) or 1) / 3), whole)
    first = math.floor(low / step)
    last = max(math.ceil(high / step), first + 1)
    ticks = rounded(step * i for i in range(first, last + 1))
    return ticks, lambda x: round(start + (stop - start) * (x / step - first) / (last - first), 1)


def _label(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{escaped(text)}</text>'
