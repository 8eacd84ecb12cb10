"""Each machine's history cut into (start, stop] intervals, with its clocks."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints, latest, run_ends, run_starts
from fsc._errors import DataError
from fsc._history.log import DAYS_PER_YEAR, NO_EVENT_ROW, Log, Role
from fsc._history.merging import Events, merge_rows
from fsc._history.split_visits import join_split_visits
from fsc._notes import note, warn
from fsc._tables.left_out import LeftOut
from fsc._words import amount, counted

# Times that differ by less than this share of their size are the same time.
TIME_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Timeline:
    """One interval per machine and instant in the log, sorted; every machine has at least one.

    An instant that no time at risk leads up to (an entry row, a machine's known past) has
    ``start == stop``.
    """

    machine: Ints
    start: Floats
    stop: Floats
    last_overhaul: Floats  # The machine's age at each, before ``stop``; 0 if there was none.
    last_pm: Floats
    minor: Ints  # The number of minor failures at ``stop``.
    catastrophic: Bools
    visit: Bools
    observed: Bools  # False for the known past, whose events only set clocks and flags.
    events: Events
    visit_gaps: Floats  # Between a machine's consecutive visits, the first counted from new.
    pm_interval: float | None
    row_instant: Ints  # For each row of the log, its interval.
    left_out: tuple[LeftOut, ...]

    @property
    def at_risk(self) -> Bools:
        return self.stop > self.start

    @property
    def first(self) -> Bools:
        return run_starts(self.machine)

    @property
    def last(self) -> Ints:
        return np.flatnonzero(run_ends(self.first))


def last_scheduled_visit(age: Floats, pm_interval: float | None) -> Floats:
    """The age at the last visit of a machine that has had every visit on schedule."""
    if pm_interval is None:
        return np.zeros_like(age)
    return np.minimum(np.floor(age / pm_interval * (1 + TIME_TOLERANCE)) * pm_interval, age)


def build_timeline(log: Log) -> Timeline:
    log = _move_opening_failures(log)
    size = len(log.time)
    has_end = np.zeros(len(log.names), dtype=bool)
    has_end[log.machine[log.time >= log.end[log.machine]]] = True
    closing = np.flatnonzero(~has_end).astype(np.int32)
    machines, times = [log.machine, closing], [log.time, log.end[closing]]
    if (pauses := log.pauses) is not None:
        machines += [pauses.machine, pauses.machine]
        times += [pauses.start, pauses.stop]
    machine, time = np.concatenate(machines, dtype=np.int32), np.concatenate(times)
    order = _time_order(machine, time)
    machine, time = machine[order], time[order]
    new = run_starts(machine, time)
    instant = np.empty(len(order), dtype=np.int32)
    instant[order] = np.cumsum(new, dtype=np.int32) - 1
    machine, stop = machine[new], time[new]
    first = run_starts(machine)

    entry = log.entry[machine]
    start = np.maximum(np.where(first, 0.0, np.roll(stop, 1)), entry)
    if log.start is not None:
        start = np.maximum(start, _covered_from(log.start, instant[:size], machine, stop))
    start = np.minimum(start, stop)
    observed = stop >= entry
    if pauses is not None:
        resumes = pauses.resumes_at(machine, stop)
        start = np.where(np.isnan(resumes), start, stop)
        observed &= ~(stop < resumes)

    rows = order[order < size]
    rows = rows[log.role[rows] != Role.NO_EVENT]
    events, left_out = merge_rows(log, rows, instant[rows])
    events, joined = join_split_visits(log, events, machine, stop)
    role = np.array([kind.role for kind in events.types], dtype=np.int8)[events.type]
    minor, catastrophic, visit = (
        np.bincount(events.instant[role == wanted], minlength=len(stop)).astype(np.int32)
        for wanted in (Role.MINOR, Role.CATASTROPHIC, Role.VISIT)
    )
    last_pm = last_time(visit > 0, stop, first)
    whole_gap = (visit > 0) & (last_pm >= entry) & (stop > last_pm)
    if pauses is not None:
        whole_gap &= np.isnan(resumes) & (last_pm >= last_time(stop == resumes, stop, first))
    visit_gaps = (stop - last_pm)[whole_gap]
    pm_interval = float(np.median(visit_gaps)) if len(visit_gaps) else None
    if (log.entry > 0).any():
        last_pm = _assume_past_visits(
            log, machine, last_pm, (visit > 0) & (stop <= entry), pm_interval
        )
    return Timeline(
        machine=machine,
        start=start,
        stop=stop,
        last_overhaul=last_time(catastrophic > 0, stop, first),
        last_pm=last_pm,
        minor=minor,
        catastrophic=catastrophic > 0,
        visit=visit > 0,
        observed=observed,
        events=events,
        visit_gaps=visit_gaps,
        pm_interval=pm_interval,
        row_instant=instant[:size],
        left_out=(
            *left_out,
            *joined,
            _no_event_rows(log),
            *_uncounted_events(events, observed, stop >= entry),
        ),
    )


def _time_order(machine: Ints, time: Floats) -> Ints:
    # Logs mostly come sorted by time, within machines or overall; then one stable sort is enough.
    order = np.argsort(machine, kind="stable")
    if not ((np.diff(time[order]) < 0) & ~run_starts(machine[order])[1:]).any():
        return order
    rank = np.empty(len(time), dtype=np.int64)
    rank[np.argsort(time)] = np.arange(len(time))
    return np.argsort(machine.astype(np.int64) * len(time) + rank)


def _covered_from(row_start: Floats, instant: Ints, machine: Ints, stop: Floats) -> Floats:
    """Where the counting-process row that reaches or spans each instant starts."""
    start = stop.copy()
    np.minimum.at(start, instant, row_start)
    return pd.Series(start[::-1]).groupby(machine[::-1]).cummin().to_numpy()[::-1]


def _move_opening_failures(log: Log) -> Log:
    """Give a failure with no time at risk before it a little, or its likelihood is undefined."""
    opening = log.role <= Role.CATASTROPHIC
    if log.start is None:
        resumes = np.nan if log.pauses is None else log.pauses.resumes_at(log.machine, log.time)
        opening &= (log.time == log.entry[log.machine]) | (log.time == resumes)
    else:
        opening &= log.time == log.start
        if opening.any():
            order = np.lexsort((log.time, log.machine))
            new = run_starts(log.machine[order], log.time[order])
            instant = np.cumsum(new) - 1
            covered = _covered_from(
                log.start[order], instant, log.machine[order][new], log.time[order][new]
            )
            opening[order] &= covered[instant] == log.time[order]
    if not opening.any():
        return log
    spans = (log.end - log.entry)[log.end > log.entry]
    if log.origin is None and not len(spans):
        raise DataError(
            f"{log.source}: no machine is observed for any length of time. Check the time column "
            "(--time-col), and add end rows or --observed-until."
        )
    delay = 0.5 / DAYS_PER_YEAR if log.origin is not None else float(np.median(spans)) / 1000
    later = "half a day" if log.origin is not None else f"{delay:.4g}"
    note(
        f"{counted(opening.sum(), 'failure row')} at the very start of observation: kept, "
        f"and placed {later} later."
    )
    time = np.where(opening, log.time + delay, log.time)
    end = log.end.copy()
    np.maximum.at(end, log.machine[opening], time[opening])
    reported = None if log.reported is None else np.maximum(log.reported, time)
    return replace(log, time=time, end=end, reported=reported)


def last_time(happens: Bools, stop: Floats, first: Bools) -> Floats:
    """For each row, when it last happened on an earlier row of the machine; 0 if never."""
    just_happened = np.roll(happens, 1) & ~first
    return np.where(just_happened, np.roll(stop, 1), 0.0)[latest(just_happened | first)]


def _assume_past_visits(
    log: Log, machine: Ints, last_pm: Floats, past_visit: Bools, pm_interval: float | None
) -> Floats:
    assumed = last_scheduled_visit(log.entry, pm_interval)
    assumed[machine[past_visit]] = 0
    visits = "no earlier visit" if pm_interval is None else f"a visit every {pm_interval:.6g}"
    note(
        f"{counted((log.entry > 0).sum(), 'machine')} first seen at a later age: unless the log "
        f"says otherwise, each is taken to have had {visits}."
    )
    return np.maximum(last_pm, assumed[machine])


def _no_event_rows(log: Log) -> LeftOut:
    marks = log.role == Role.NO_EVENT
    cost = 0.0 if log.cost is None else float(np.nansum(log.cost[marks]))
    if cost:
        warn(
            f"{log.source}: costs of {amount(cost)} stand on end, entry or commissioning rows and "
            "are left out. If they belong to events, give those events rows of their own."
        )
    return LeftOut(NO_EVENT_ROW, int(marks.sum()), cost)


def _uncounted_events(events: Events, observed: Bools, entered: Bools) -> list[LeftOut]:
    left_out = []
    for instants, when, tell in (
        (~entered, "before observation", note),
        (entered & ~observed, "between windows of observation", warn),
    ):
        if instants.any() and (found := instants[events.instant]).any():
            tell(
                f"{counted(found.sum(), 'event')} {when}: used for the machine's clocks and flags, "
                "and not counted."
            )
            left_out.append(LeftOut(when, int(found.sum()), float(np.nansum(events.cost[found]))))
    return left_out
