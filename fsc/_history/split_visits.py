"""A visit that was booked as several rows, a few days apart, becomes one visit."""

from dataclasses import replace

import numpy as np

from fsc._arrays import Bools, Floats, Ints, run_ends, run_starts, sum_by
from fsc._history.log import DAYS_PER_YEAR, Log, Role
from fsc._history.merging import PARTLY_KNOWN, Events
from fsc._notes import note
from fsc._tables.left_out import LeftOut
from fsc._words import counted

# The widths tried for "a few days", as shares of the machine's usual time between visits.
_WIDTHS = (0.12, 0.08, 0.04, 0.02, 0.01)
_MOST_DAYS = 7.5
_MOST_ROWS = 7
# Were short gaps chance, those up to four times as long would be three times as many, or more.
_VALLEY = 4
_CONTRAST = 10
_ENOUGH_GAPS = 5


def join_split_visits(
    log: Log, events: Events, machine: Ints, stop: Floats
) -> tuple[Events, list[LeftOut]]:
    """Make one visit, at the first row's time, of each cluster of a machine's observed visits.

    ``machine`` and ``stop`` are those of the instants that ``events`` point to.
    """
    left_out = []
    for code, kind in enumerate(events.types):
        if kind.role == Role.VISIT:
            events, joined = _join(log, events, np.flatnonzero(events.type == code), machine, stop)
            left_out += joined
    return events, left_out


def _join(
    log: Log, events: Events, visits: Ints, machine: Ints, stop: Floats
) -> tuple[Events, list[LeftOut]]:
    owner, time = machine[events.instant[visits]], stop[events.instant[visits]]
    if not (observed := time >= log.entry[owner]).all():
        visits, owner, time = visits[observed], owner[observed], time[observed]
    if len(visits) < 2 or not (follows := _continuations(log, owner, time)).any():
        return events, []

    group = np.cumsum(~follows) - 1
    size = np.bincount(group)
    total = sum_by(group, events.cost[visits], len(size))
    known = sum_by(group, np.nan_to_num(events.cost[visits]), len(size))
    cost = events.cost.copy()
    cost[visits[~follows]] = total
    keep = np.ones(len(cost), dtype=bool)
    keep[visits[follows]] = False
    widest = np.diff(time)[follows[1:]].max()
    apart = f"{widest * DAYS_PER_YEAR:.2g} days" if log.origin is not None else f"{widest:.3g}"
    note(
        f"{counted(size[size > 1].sum(), 'visit row')} at most {apart} apart, far less than the "
        f"usual time between visits, make {counted((size > 1).sum(), 'visit')}: each at its first "
        "row, with the costs added."
    )
    reported = events.reported
    if reported is not None:
        reported = reported.copy()
        reported[visits[~follows]] = np.fmin.reduceat(reported[visits], np.flatnonzero(~follows))
    joined = replace(
        events,
        instant=events.instant[keep],
        type=events.type[keep],
        cost=cost[keep],
        pair=(np.cumsum(keep) - 1)[events.pair],
        reported=None if reported is None else reported[keep],
    )
    return joined, [
        LeftOut("merged into a visit just before", int(follows.sum())),
        LeftOut(PARTLY_KNOWN, 0, known[np.isnan(total)].sum()),
    ]


def _continuations(log: Log, machine: Ints, time: Floats) -> Bools:
    """The visits that continue the one before: only where short gaps stand apart from the rest."""
    first = run_starts(machine)
    gap = np.diff(time, prepend=0.0)
    gap[first] = time[first] - log.entry[machine[first]]
    last = run_ends(first)
    rest = np.zeros(len(log.names))
    rest[machine[last]] = log.end[machine[last]] - time[last]
    # usual = Σgap² / Σgap, the gap that a random moment falls in: splitting hardly changes it.
    squares = sum_by(machine, gap**2, len(rest)) + rest**2
    usual = squares / np.maximum(log.end - log.entry, np.finfo(float).tiny)
    share = np.divide(gap, usual[machine], out=np.full(len(gap), np.inf), where=~first)
    near = np.flatnonzero(share <= _VALLEY * _WIDTHS[0])
    has_rhythm = len(near) < (~first).sum()
    share, gap = share[near], gap[near]
    few_days = gap <= _MOST_DAYS / DAYS_PER_YEAR * (log.units_per_year or np.inf)

    follows = np.zeros(len(time), dtype=bool)
    for width in _WIDTHS:
        short = (share <= width) & few_days
        valley = (~short & (share <= _VALLEY * width)).sum()
        many = short.sum() >= max(_ENOUGH_GAPS, _CONTRAST * valley)
        if many or (has_rhythm and short.all() and width <= 0.04):
            follows[near[short]] = True
            # A long run of close visits is a busy season, and no single visit.
            group = np.cumsum(~follows) - 1
            return follows & (np.bincount(group) <= _MOST_ROWS)[group]
    return follows
