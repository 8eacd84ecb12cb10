"""When each machine was new, and from when until when it was observed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fsc._arrays import Bools, Floats, Ints, latest
from fsc._errors import DataError
from fsc._history.columns import Columns
from fsc._history.labels import Labels
from fsc._history.log import Role
from fsc._history.machine_table import Machines
from fsc._history.time_scale import DAY, TimeScale
from fsc._notes import note, warn
from fsc._tables.table import Table
from fsc._words import counted

# A stretch in which no machine has an event is suspect if it holds this share of the exposure and
# this many events at the rate seen elsewhere. Young machines rarely fail, so ages get more room.
_QUIET_SHARE_OF_DATES = 0.2
_QUIET_SHARE_OF_AGES = 0.75
_QUIET_EVENTS = 10
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Observation:
    """The times of ``Log``, as ages, for the machines that were observed."""

    machines: Machines
    origin: np.ndarray | None
    entry: Floats
    end: Floats
    time: Floats
    start: Floats | None
    open_ended: Bools


@dataclass(frozen=True)
class _Rows:
    """A log's rows, with their times on its scale."""

    table: Table
    labels: Labels
    machines: Machines
    scale: TimeScale
    time: Floats

    def extreme(self, pick: np.ufunc, times: Floats, rows: Any = slice(None)) -> Floats:
        """Each machine's first or last of ``times`` among ``rows``; NaN if it has none."""
        none = np.inf if pick is np.minimum else -np.inf
        result = np.full(len(self.machines.names), none)
        pick.at(result, self.machines.of_row[rows], times[rows])
        result[result == none] = np.nan
        return result

    def describe(self, positions: Ints) -> str:
        """``events.csv, row 4: machine A has 'f1' at 5.2``."""
        row = positions[0]
        return (
            f"{self.table.where(positions)}: machine "
            f"{self.machines.names[self.machines.of_row[row]]} has '{self.labels.values[row]}' at "
            f"{self.scale.show(self.time[row])}"
        )

    def refuse(self, bad: Bools, limits: Floats, problem: str, cure: str) -> None:
        """Stop if any row is ``bad``; ``problem`` is followed by its machine's limit."""
        if len(positions := np.flatnonzero(bad)):
            limit = self.scale.show(limits[self.machines.of_row[positions[0]]])
            raise DataError(f"{self.describe(positions)}, {problem} {limit}. {cure}")

    def stated(self, meaning: str, column: str, cure: str = "") -> Floats:
        """The one time that rows with this meaning and the table of machines give each machine."""
        listed = self.machines.time(column)
        marked = self.labels.rows(meaning)
        if not marked.any():
            return listed
        machine = self.machines.of_row
        times = self.extreme(np.maximum, self.time, marked)
        self.refuse(
            marked & (self.time != times[machine]),
            times,
            f"and another {meaning} row at",
            f"Keep one of them. If this label means something else, set the labels with "
            f"--{meaning}.{cure}",
        )
        if self.machines.table is not None:
            self.refuse(
                marked & (np.abs(times - listed) > 0)[machine],
                listed,
                f"but its '{column}' in {self.machines.table.name} is",
                "Correct one of the two, or leave it blank in that table.",
            )
        return np.where(np.isnan(times), listed, times)


def observe(
    table: Table,
    columns: Columns,
    labels: Labels,
    machines: Machines,
    scale: TimeScale,
    observed_until: Any,
) -> Observation:
    """Read the log's times, check them against each machine's observation, and make them ages."""
    rows = _Rows(table, labels, machines, scale, scale.read(table, columns.time))
    until = np.nan if observed_until is None else scale.parse(observed_until, "--observed-until")
    born = _commissioning(rows)
    start = None
    if columns.start is None:
        first = rows.extreme(np.minimum, rows.time)
        entry = _entry(rows, born)
        origin = np.where(np.isnan(born), np.fmin(first, entry), born)
        entry = np.where(np.isnan(entry), origin, entry)
        end, open_ended = _end(rows, entry, until)
        _question_quiet_time(rows, entry, end)
    else:
        start = _starts(rows, columns.start, born)
        spans = ~labels.rows("commissioned")
        first = rows.extreme(np.minimum, rows.time)
        entry = rows.extreme(np.minimum, start, spans)
        entry = np.where(np.isnan(entry), first, entry)
        end = rows.extreme(np.maximum, rows.time)
        origin = np.where(np.isnan(born), entry, born)
        open_ended = np.zeros(len(end), dtype=bool)
        if observed_until is not None or {"observed_from", "observed_until"} & {*machines.times}:
            warn(
                "With --start-col a machine is at risk only in the time that its rows cover, so "
                "--observed-until, observed_from and observed_until are not used. Add rows instead."
            )

    kept = _with_observation(machines, np.isnan(first), end > entry, spans=start is not None)
    if (unknown := np.isnan(born) & kept).any():
        warn(
            f"No commissioning date for {machines.describe(unknown)}: age runs from the first row "
            "or the start of observation, as if the machine were new then. Add 'commissioned' "
            "rows, or a column 'commissioned' in a --machines table."
        )
    zero = origin[machines.of_row] if scale.dated else origin
    return Observation(
        machines=machines if kept.all() else machines.keep(kept),
        origin=origin[kept].astype(np.int64).view("datetime64[us]") if scale.dated else None,
        entry=scale.age(entry, origin)[kept],
        end=scale.age(end, origin)[kept],
        time=scale.age(rows.time, zero),
        start=None if start is None else scale.age(start, zero),
        open_ended=open_ended[kept],
    )


def _commissioning(rows: _Rows) -> Floats:
    """The time of each machine's age zero; NaN where a dated log does not give it."""
    if not rows.scale.dated:
        born: Floats = np.zeros(len(rows.machines.names))
        rows.refuse(
            rows.labels.rows("commissioned") & (rows.time != 0),
            born,
            "but the log's times are ages, and a machine is commissioned at",
            "Give dates or true ages; if observation starts here, give the label with --entry.",
        )
        return born
    born = rows.stated("commissioned", "commissioned")
    rows.refuse(
        rows.time < born[rows.machines.of_row],
        born,
        "before its commissioning on",
        "Correct the commissioning date, or remove the row.",
    )
    return born


def _entry(rows: _Rows, born: Floats) -> Floats:
    """The stated start of each machine's observation, or NaN."""
    entry = rows.stated("entry", "observed_from")
    if (early := entry < born).any():
        note(
            f"Observation starts at commissioning for {rows.machines.describe(early)} with an "
            "earlier observed_from."
        )
    return np.where(early, born, entry)


def _end(rows: _Rows, entry: Floats, until: float) -> tuple[Floats, Bools]:
    """Each machine's end, NaN with neither rows nor an end, and whether it is just its last row."""
    machines, scale = rows.machines, rows.scale
    stated = rows.stated(
        "end", "observed_until", " If each row covers a span of time, use --start-col."
    )
    unstated = np.isnan(stated)
    end = np.where(unstated, until, stated)
    last = rows.extreme(np.maximum, rows.time)
    if scale.dated and (same_day := (end % DAY == 0) & (end < last) & (last < end + DAY)).any():
        end[same_day] = last[same_day]
        note(
            f"Observation runs to the last event on the closing day for "
            f"{machines.describe(same_day)}, whose end has no time of day."
        )
    if (last > end).any():
        late = rows.time > end[machines.of_row]
        rows.refuse(
            late & ~unstated[machines.of_row],
            end,
            "after its end of observation at",
            "Move the end, or remove the row.",
        )
        rows.refuse(
            late,
            end,
            "after --observed-until",
            "Give the time up to which the log is complete, or remove the later rows.",
        )
    if (backwards := (entry > end) & ~(unstated & np.isnan(last))).any():
        i = backwards.argmax()
        raise DataError(
            f"{(machines.table or rows.table).name}: observation ends before it starts for "
            f"{machines.describe(backwards)}; the first is observed from {scale.show(entry[i])} "
            f"until {scale.show(end[i])}. Correct one of the two."
        )
    if (open_ended := np.isnan(end) & ~np.isnan(last)).any():
        end[open_ended] = np.maximum(last, entry)[open_ended]
        warn(
            f"No end of observation for {machines.describe(open_ended)}: each ends at its last "
            "row, which overstates failure rates. Add 'end' rows, or give --observed-until."
        )
    elif not np.isnan(until):
        note(
            f"--observed-until ends the observation of {counted(unstated.sum(), 'machine')} at "
            f"{scale.show(until)}; the others have an end of their own."
            if not unstated.all()
            else f"All machines are observed until {scale.show(until)}."
        )
    return end, open_ended


def _question_quiet_time(rows: _Rows, entry: Floats, end: Floats) -> None:
    """Warn of exposure that the log does not seem to cover: it would lower every price."""
    times = rows.time[rows.labels.roles() != Role.NO_EVENT]
    seen = end > entry
    if len(times) < _QUIET_EVENTS or not seen.any():
        return
    entry, end = entry[seen], end[seen]
    first, last = times.min(), times.max()
    limit = _QUIET_SHARE_OF_DATES if rows.scale.dated else _QUIET_SHARE_OF_AGES
    before, after = np.clip(first, entry, end) - entry, end - np.clip(last, entry, end)
    for quiet, side, time, cure in (
        (before, "before the first", first, "add 'entry' rows, or observed_from in --machines"),
        (after, "after the last", last, "correct the ends of observation"),
    ):
        share = quiet.sum() / (end - entry).sum()
        if share > limit and len(times) * share > _QUIET_EVENTS * (1 - share):
            warn(
                f"{share:.0%} of the observed time lies {side} event in {rows.table.name}, at "
                f"{rows.scale.show(time)}, and counts as time without failures. If the log "
                f"does not cover that time, prices will be too low: {cure}."
            )


def _with_observation(machines: Machines, no_rows: Bools, timed: Bools, *, spans: bool) -> Bools:
    """The machines to keep: those with rows, and those only listed that were observed a while."""
    if (quiet := no_rows & timed).any():
        note(f"Observed without events: {machines.describe(quiet)} with no row in the log.")
    if (unobserved := no_rows & ~timed).any():
        cure = (
            "With --start-col, give each a row for the time that it was at risk."
            if spans
            else "Give each a start (commissioned or observed_from, in a dated log) and a later "
            "end (observed_until, or --observed-until)."
        )
        warn(
            f"Left out {machines.describe(unobserved)} with no row in the log and no time under "
            f"observation. If they ran without events, this overstates failure rates. {cure}"
        )
    return ~unobserved


def _starts(rows: _Rows, column: str, born: Floats) -> Floats:
    """The starts of counting-process rows, checked against their stops and one another."""
    table, machine, show = rows.table, rows.machines.of_row, rows.scale.show
    start = rows.scale.read_beside(table, column)
    start = np.where(rows.labels.rows("commissioned"), rows.time, start)
    if len(blank := np.flatnonzero(np.isnan(start))):
        raise DataError(
            f"{table.where(blank)}: the start in column '{column}' is blank. Fill in the time "
            "from which the row's machine is at risk."
        )
    if len(bad := np.flatnonzero(start > rows.time)):
        raise DataError(
            f"{rows.describe(bad)}, before the row's start at {show(start[bad[0]])}. A row covers "
            "(start, time]: correct it, or check that --start-col and --time-col are not swapped."
        )
    replace(rows, time=start).refuse(
        start < born[machine],
        born,
        "where the row starts, before its commissioning on",
        "Correct the commissioning date or the start.",
    )
    order = _span_order(machine, start, rows.time)
    low, high = start[order], rows.time[order]
    follows = machine[order][1:] == machine[order][:-1]
    repeats = follows & (low[1:] == low[:-1]) & (high[1:] == high[:-1])
    overlap = np.where(follows & ~repeats, high[:-1] - low[1:], 0)
    # A start computed as stop minus length can miss the previous stop in its last digit.
    slack = 0 if rows.scale.dated else _ROUNDING * high[:-1]
    if len(bad := np.flatnonzero((overlap > slack) | ((overlap > 0) & (high[1:] < high[:-1])))):
        i = bad[0]
        raise DataError(
            f"{table.where(order[bad + 1])}: machine {rows.machines.names[machine[order[i]]]} is "
            f"at risk over ({show(low[i + 1])}, {show(high[i + 1])}], which overlaps "
            f"({show(low[i])}, {show(high[i])}] in row {table.rows[order[i]]}. Start each row "
            "where the machine's previous one stops; if the column is not the start of the time "
            "at risk, leave out --start-col."
        )
    if (overlap > 0).any():
        low[1:] = np.where(overlap > 0, high[:-1], low[1:])
        start[order] = low[latest(np.append(True, ~repeats))]
    return start


def _span_order(machine: Ints, start: Floats, stop: Floats) -> Ints:
    """The order by machine, start and stop, without a full sort where the file is in order."""
    order = np.argsort(machine, kind="stable")
    low, high = np.diff(start[order]), np.diff(stop[order])
    if ((np.diff(machine[order]) > 0) | (low > 0) | ((low == 0) & (high >= 0))).all():
        return order
    return np.lexsort((stop, start, machine))
