"""Lower envelopes of lines, each a run of rows `head:end` in order of falling slope.

A line is `cost + slope * t`. It stands for a partial plan, whose new sites are the union of the
sets `sites` and `more` (see `arena`). No comparison here has a tolerance.
"""

from spanloc.runtime.arrays import Records, record_type
from spanloc.runtime.jit import helper, inline

LINE = record_type(floats="slope cost", short_ints="sites more")

EMPTY_SET = -1


@inline
def value(lines: Records, i: int, t: float) -> float:
    return lines[i].cost + lines[i].slope * t


@inline
def put(lines: Records, i: int, slope: float, cost: float, sites: int, more: int) -> None:
    line = lines[i]
    line.slope, line.cost, line.sites, line.more = slope, cost, sites, more


@inline
def append(
    lines: Records, head: int, end: int, slope: float, cost: float, sites: int, more: int
) -> int:
    """Add a line no steeper than the last, dropping those that it hides. Returns the new end."""
    if end > head and lines[end - 1].slope <= slope:
        if lines[end - 1].cost <= cost:
            return end
        end -= 1
    while end - head > 1:
        o, q = lines[end - 2], lines[end - 1]
        if (q.cost - o.cost) * (q.slope - slope) < (cost - q.cost) * (o.slope - q.slope):
            break
        end -= 1
    put(lines, end, slope, cost, sites, more)
    return end + 1


@inline
def trim(lines: Records, head: int, end: int, low: float, high: float) -> tuple[int, int]:
    """Narrow an envelope to the lines that are lowest somewhere in [low, high]."""
    while end - head > 1 and value(lines, head + 1, low) <= value(lines, head, low):
        head += 1
    while end - head > 1 and value(lines, end - 2, high) < value(lines, end - 1, high):
        end -= 1
    return head, end


@inline
def copy_lines(lines: Records, head: int, end: int, to: int) -> int:
    """Copy a run to a place that is earlier or apart. Returns the copy's end."""
    for i in range(end - head):
        line = lines[head + i]
        put(lines, to + i, line.slope, line.cost, line.sites, line.more)
    return to + end - head


@helper
def append_both(lines: Records, head: int, end: int, a: int, a_end: int, b: int, b_end: int) -> int:
    """Append the lines of two other envelopes, steepest first. Returns the new end."""
    while a < a_end or b < b_end:
        if b == b_end or (a < a_end and lines[a].slope >= lines[b].slope):
            line, a = lines[a], a + 1
        else:
            line, b = lines[b], b + 1
        end = append(lines, head, end, line.slope, line.cost, line.sites, line.more)
    return end


@inline
def merge(lines: Records, head: int, middle: int, end: int) -> int:
    """Replace two adjacent envelopes by their joint one, using the rows after them as scratch."""
    if head == middle or middle == end:
        return end
    return copy_lines(lines, end, append_both(lines, end, end, head, middle, middle, end), head)


@inline
def lowest(lines: Records, head: int, end: int, t: float) -> int:
    """The line that is lowest at t."""
    last = end - 1
    if head == last or value(lines, head, t) <= value(lines, head + 1, t):
        return head
    while head < last:
        middle = (head + last) >> 1
        if value(lines, middle, t) <= value(lines, middle + 1, t):
            last = middle
        else:
            head = middle + 1
    return head


@inline
def add(lines: Records, a: int, a_end: int, b: int, b_end: int, end: int) -> int:
    """Write the sum of two envelopes at `end`, walking both by breakpoint. Returns the new end."""
    while a < a_end and b < b_end:
        x, y = lines[a], lines[b]
        put(lines, end, x.slope + y.slope, x.cost + y.cost, x.sites, y.sites)
        end += 1
        if b + 1 == b_end or (
            a + 1 < a_end
            and (lines[a + 1].cost - x.cost) * (y.slope - lines[b + 1].slope)
            < (lines[b + 1].cost - y.cost) * (x.slope - lines[a + 1].slope)
        ):
            a += 1
        else:
            b += 1
    return end


@helper
def keep_near(
    lines: Records, head: int, end: int, best: int, best_end: int, high: float, band: float
) -> int:
    """Keep the lines that come within `band` of the envelope `best` in [0, high].

    A line comes closest where the envelope's slope passes its own. Returns the new end.
    """
    kept, j = head, best
    for i in range(head, end):
        while j < best_end and lines[j].slope > lines[i].slope:
            j += 1
        if j == best:
            t = 0.0
        elif j == best_end:
            t = high
        else:
            t = (lines[j].cost - lines[j - 1].cost) / (lines[j - 1].slope - lines[j].slope)
        rival = lines[max(j - 1, best)]
        if lines[i].cost - rival.cost + (lines[i].slope - rival.slope) * t <= band:
            kept = copy_lines(lines, i, i + 1, kept)
    return kept
