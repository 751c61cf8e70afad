"""A local search for sites that meet some rows. Rows that stay broken grow heavier.

Each step takes a broken row at random, and makes the best move that helps it: one site opens, one
closes, or both. It is the search of `covering/row_weighting.py`, for rows of any kind.
"""

from typing import NamedTuple

import numpy as np

from spanloc.model.problems import Count
from spanloc.model.rows import Rows
from spanloc.runtime.arrays import Floats, Ints, Record, Records, record_type
from spanloc.runtime.control import Control
from spanloc.runtime.jit import helper, inline, kernel

SAMPLE = 250  # sites that a step tries to open
TABU_STEPS = 3  # a site that has just moved stays as it is for up to this many steps

_STEPS_PER_CALL = 200
_NEVER = 1 << 62

_ROW = record_type(ints="last", floats="low high scale weight activity")
_ENTRY = record_type(short_ints="row slot next", floats="value")
_SLOT = record_type(ints="site", floats="gain shared")
_TALLY = record_type(ints="open least most step random")


class Repair(NamedTuple):
    """Site j has the `entries[first[j]:first[j + 1]]`. The last site has none, and means no site.

    The plan is in `slots[:tally.open]`, and the next slot holds no site. A slot's `gain` is that of
    closing it. From a row's `last`, `next` leads through the entries of its open sites.
    """

    first: Ints
    entries: Records
    rows: Records
    slots: Records
    moved: Ints
    """By site, the step at which it closed; or if it is open, `_NEVER` less that of its opening."""
    tally: Records


def repaired(
    rows: Rows, size: int, count: Count, start: Ints, steps: int, control: Control
) -> Ints | None:
    """Some of `size` sites, within the count, that meet the rows; None if the steps find none."""
    start = start[: count.most]
    if (lacking := count.least - len(start)) > 0:
        others = np.setdiff1d(np.arange(size), start)
        start = np.r_[start, others[np.arange(lacking) * len(others) // lacking]]
    state = Repair(
        first=np.r_[0, np.bincount(rows.site, minlength=size + 1).cumsum()],
        entries=np.empty(len(rows.site), _ENTRY),
        rows=np.zeros(rows.size, _ROW),
        slots=np.zeros(min(count.most, size) + 1, _SLOT),
        moved=np.zeros(size + 1, np.int64),
        tally=np.array([(len(start), *count, TABU_STEPS + 1, steps)], _TALLY),
    )
    state.rows["low"], state.rows["high"], state.rows["weight"] = rows.low, rows.high, 1.0
    state.slots["site"][: len(start)], state.moved[start] = start, _NEVER
    _by_site(rows.first, rows.site, rows.value, state, state.first.copy())
    for _ in range(0, steps, _STEPS_PER_CALL):
        if _repair(rows.first, rows.site, state, _STEPS_PER_CALL):
            return np.sort(state.slots["site"][: state.tally["open"][0]])
        control.check()
    return None


@kernel
def _by_site(first: Ints, site: Ints, value: Floats, state: Repair, place: Ints) -> None:
    """Sort the entries by site, and scale each row so that its mean entry counts as 1."""
    for r in range(len(state.rows)):
        total = 0.0
        for k in range(first[r], first[r + 1]):
            entry = state.entries[place[site[k]]]
            entry.row, entry.value = r, value[k]
            place[site[k]] += 1
            total += value[k]
        state.rows[r].scale = (first[r + 1] - first[r]) / total if total > 0 else 1.0


@inline
def _pain(row: Record, change: float) -> float:
    """What the row would weigh on the plan, were its activity changed by this much."""
    excess = max(row.low - row.activity - change, row.activity + change - row.high)
    return row.weight * (1 + excess * row.scale) if excess > 0 else 0.0


@helper
def _survey(state: Repair) -> int:
    """Work out the activities and gains afresh. Returns a broken row, now heavier like the rest."""
    first, entries, rows, slots, _, tallies = state
    tally, broken, picked = tallies[0], 0, -1
    for r in range(len(rows)):
        rows[r].activity, rows[r].last = 0.0, -1
    slots[tally.open].site = len(first) - 2
    for s in range(tally.open):
        for k in range(first[slots[s].site], first[slots[s].site + 1]):
            row = rows[entries[k].row]
            entries[k].slot, entries[k].next, row.last = s, row.last, k
            row.activity += entries[k].value
    for r in range(len(rows)):
        if _pain(rows[r], 0.0) > 0:
            rows[r].weight += 1
            broken, tally.random = broken + 1, tally.random * 48271 % 2147483647
            picked = r if tally.random % broken == 0 else picked
    for s in range(tally.open + 1):
        slots[s].gain = 0.0
        for k in range(first[slots[s].site], first[slots[s].site + 1]):
            row = rows[entries[k].row]
            slots[s].gain += _pain(row, 0.0) - _pain(row, -entries[k].value)
    return picked


@helper
def _bar_slots(state: Repair, row: Record, recent: int) -> None:
    """No site closes that has just opened; and for a row that is too full, only one of its own."""
    slots, tally = state.slots, state.tally[0]
    k = row.last
    while k >= 0:
        slots[state.entries[k].slot].shared, k = 1.0, state.entries[k].next
    for s in range(tally.open + 1):
        is_recent = s < tally.open and _NEVER - state.moved[slots[s].site] >= recent
        if is_recent or (row.activity > row.high and not slots[s].shared):
            slots[s].gain = -np.inf
        slots[s].shared = 0.0
    if tally.open == tally.most:
        slots[tally.open].gain = -np.inf


@inline
def _best_slot(state: Repair, site: int) -> tuple[int, float]:
    """The slot that is best given to this site, and the gain of that move."""
    entries, slots, gain = state.entries, state.slots, 0.0
    for k in range(state.first[site], state.first[site + 1]):
        row, value = state.rows[entries[k].row], entries[k].value
        alone, other = _pain(row, 0.0) - _pain(row, value), row.last
        gain += alone
        while other >= 0:
            lost = entries[other].value
            slots[entries[other].slot].shared += (
                _pain(row, -lost) - _pain(row, value - lost) - alone
            )
            other = entries[other].next
    best, most = 0, -np.inf
    for s in range(state.tally[0].open + 1):
        if slots[s].gain + slots[s].shared > most:
            best, most = s, slots[s].gain + slots[s].shared
        slots[s].shared = 0.0
    return best, gain + most


@kernel
def _repair(first: Ints, member: Ints, state: Repair, steps: int) -> bool:
    """Take up to this many steps. True once the plan meets every row."""
    slots, moved, tally, none = state.slots, state.moved, state.tally[0], len(state.moved) - 1
    for _ in range(steps):
        r = _survey(state)
        if r < 0:
            return True
        tally.step += 1
        recent = tally.step - 1 - (tally.random >> 16) % TABU_STEPS
        _bar_slots(state, state.rows[r], recent)
        is_short = state.rows[r].activity < state.rows[r].low
        into, slot, most = none, 0, -np.inf
        if not is_short and tally.open > tally.least:
            slot, most = _best_slot(state, none)
        choices = first[r + 1] - first[r] if is_short else none
        offset, tried = tally.random >> 4, min(choices, SAMPLE)
        for k in range(tried):
            place = (offset + k * choices // tried) % choices
            site = member[first[r] + place] if is_short else place
            if moved[site] < recent:
                s, gain = _best_slot(state, site)
                if gain > most or (gain == most and into != none and moved[site] < moved[into]):
                    into, slot, most = site, s, gain
        if most > -np.inf:
            moved[slots[slot].site], moved[into] = tally.step, _NEVER - tally.step
            tally.open += int(slot == tally.open) - int(into == none)
            slots[slot].site = slots[tally.open].site if into == none else into
    return False
