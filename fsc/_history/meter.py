"""Meter readings: wrong ones are repaired from their neighbours in time, and counted."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints, run_ends, run_starts, sum_by
from fsc._errors import DataError
from fsc._history.columns import Columns, date_columns
from fsc._history.log import Log
from fsc._history.rows import Rows
from fsc._history.time_scale import TimeScale
from fsc._notes import collect, warn
from fsc._tables.dates import is_dated
from fsc._tables.quantities import read_quantities
from fsc._tables.table import Table
from fsc._words import counted

# A meter jumps if it gains more than this many times its usual rate, and one usual step besides.
_JUMP = 4.0
_IN_LINE = 0.3  # Rates within this of each other, in logs, agree.
_PASSES = 3


@dataclass(frozen=True)
class Metered:
    """What each machine's meter shows after repair, and how many readings needed one."""

    rate: Floats  # Per unit of the log's time; NaN without a usable reading.
    now: Floats  # The usage at the end of observation, over all its meters.
    readings: int
    slips: int  # Out of line with both neighbours.
    falls: int  # Replaced, or read backwards.
    jumps: int


def read_meter(table: Table, column: str) -> Floats:
    """The readings, NaN where there is none. Remarks such as 'broken' are none."""
    if table.cells(column).is_timestamp:
        raise DataError(f"{table.name}: column '{column}' holds dates (--meter-col), not readings.")
    rows = np.arange(len(table))
    if table.cells(column).is_text:
        cells = table.labels(column)
        remarks = np.append(~cells.categories.str.match(r"[^a-zA-Z?]*\d|P"), False)[cells.codes]
        if remarks.sum() > (cells.codes >= 0).sum() / 2:
            raise DataError(
                f"{table.quote(column, remarks)} is no meter reading, like most of that column. "
                "Check --meter-col."
            )
        rows = rows[~remarks]
    values = np.full(len(table), np.nan)
    values[rows] = read_quantities(table.take(rows), column, allow_blank=True)[0]
    return values


@dataclass(frozen=True)
class _Series:
    """Readings in order of machine and age. Each ends a step; the first step starts from new."""

    machine: Ints
    age: Floats
    value: Floats

    def take(self, which: Bools | Ints) -> "_Series":
        return _Series(self.machine[which], self.age[which], self.value[which])

    def steps(self) -> tuple[Bools, Floats, Floats]:
        """Whether each is its machine's first, its length, and the usage in it."""
        first = run_starts(self.machine)
        length, gain = (np.where(first, v, np.diff(v, prepend=0.0)) for v in (self.age, self.value))
        return first, length, gain


def repair_meter(log: Log) -> Metered:
    """Each machine's usage rate: the usage in its sound steps, over their length."""
    assert log.meter is not None
    size = len(log.names)
    from_new = np.ones(size, dtype=bool) if log.age_known is None else log.age_known
    series = _readings(log, log.meter)
    readings = len(series.age)
    usual = _usual_rates(series, from_new)
    for _ in range(_PASSES):
        if not (slips := _slips(series, usual[series.machine], from_new[series.machine])).any():
            break
        series = series.take(~slips)
        usual = _usual_rates(series, from_new)

    machine = series.machine
    first, length, gain = series.steps()
    inner = np.bincount(machine[~first], minlength=size)
    usual_step = sum_by(machine[~first], length[~first], size) / np.maximum(inner, 1)
    falls = gain < 0
    jumps = gain > usual[machine] * (_JUMP * length + usual_step[machine])
    # The step from new counts only if this meter seems to have run since then.
    since_new = from_new[machine] & (length > 0)
    since_new &= (inner[machine] == 0) | (gain * _JUMP > usual[machine] * length)
    sound = ~falls & ~jumps & (~first | since_new)
    used, time = (sum_by(machine[sound], values[sound], size) for values in (gain, length))
    rate = np.divide(used, time, out=np.full(size, np.nan), where=used > 0)

    gain = np.where(sound, gain, rate[machine] * length)
    gain[first] = np.where(from_new[machine] & ~jumps, np.fmax(gain, series.value), series.value)[
        first
    ]
    last = run_ends(first)
    now = sum_by(machine, gain, size) + rate * (
        log.end - sum_by(machine[last], series.age[last], size)
    )
    wrong = readings - len(machine), int(falls.sum()), int((jumps & ~first).sum())
    return Metered(rate, now, readings, *wrong)


def _readings(log: Log, meter: Floats) -> _Series:
    """One reading per machine and instant. Forms hold 0 or -1 where the meter was not read."""
    rows = np.flatnonzero((meter > 0) | ((meter == 0) & (log.time == 0)))
    rows = rows[np.lexsort((meter[rows], log.time[rows], log.machine[rows]))]
    series = _Series(log.machine[rows], log.time[rows], meter[rows])
    starts = np.flatnonzero(run_starts(series.machine, series.age))
    return series.take(starts + np.diff(starts, append=len(rows)) // 2)


def _usual_rates(series: _Series, from_new: Bools) -> Floats:
    """The median rate of each machine's steps, with the fleet's as one more to settle a tie."""
    first, length, gain = series.steps()
    used = (gain > 0) & (length > 0) & (~first | from_new[series.machine])
    size = len(from_new)
    if not used.any():
        return np.full(size, np.nan)
    rates = np.log(gain[used] / length[used])
    rates = pd.Series(np.append(rates, np.full(size, np.median(rates))))
    return np.exp(
        rates.groupby(np.append(series.machine[used], np.arange(size))).median().to_numpy()
    )


def _slips(series: _Series, usual: Floats, from_new: Bools) -> Bools:
    """Readings outside their two neighbours, where the meter makes more sense without them."""
    first, length, gain = series.steps()
    next_length, next_gain = np.roll(length, -1), np.roll(gain, -1)

    def oddness(gain: Floats, length: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.abs(np.log(gain / length / usual))

    without = oddness(gain + next_gain, length + next_length)
    # The other reading of the facts: the meter was replaced, and the step that rises is true.
    rising = np.where(gain < 0, oddness(next_gain, next_length), oddness(gain, length))
    suspect = ((gain < 0) | (next_gain < 0)) & (~first | from_new)
    score = np.where(suspect & ~run_ends(first) & (without < rising), without, np.inf)
    score[_outvoted(series, usual, from_new)] = 0.0
    # A fall casts doubt on the readings at both its ends: only the likelier one goes.
    before, after = np.where(first, np.inf, np.roll(score, 1)), np.roll(score, -1)
    return (score < before) & (score <= after)


def _outvoted(series: _Series, usual: Floats, from_new: Bools) -> Bools:
    """First readings, which have no earlier neighbour, where the next two speak against them."""
    first, length, gain = series.steps()
    with np.errstate(divide="ignore", invalid="ignore"):
        rate, so_far = np.log(gain / length), np.log(series.value / series.age)
        second, third, far = np.roll(rate, -1), np.roll(rate, -2), np.log(_JUMP)
        # The next two lie on a line from new, and this one far off it.
        off_line = (abs(np.roll(so_far, -1) - third) < _IN_LINE) & (abs(so_far - third) > far)
        off_line &= abs(so_far - np.log(usual)) > _IN_LINE
        # With no known age: the step from it is odd, and the next reading is of no new meter.
        is_odd = ~(second - np.log(usual) < far) & (abs(third - np.log(usual)) < far)
    is_old_meter = np.roll(series.value, -1) > _JUMP * usual * np.roll(length, -1)
    has_two_more = ~np.roll(first, -1) & ~np.roll(first, -2) & (series.value > 0)
    return first & has_two_more & np.where(from_new, off_line, is_odd & is_old_meter)


def question_falling_ages(rows: Rows, columns: Columns) -> None:
    """In a log of ages with dates beside them, warn where the age falls while the date rises."""
    table, scale = rows.table, TimeScale(dated=True, date_format=rows.scale.date_format)
    for name in [] if rows.scale.dated else date_columns(list(columns.covariates))[:1]:
        date = np.full(len(table), np.nan)
        with suppress(DataError), collect(silent=True):  # Nobody asked for this column.
            if is_dated(table, name, scale.date_format):
                date = scale.read(table, name, allow_blank=True)
        dated = np.flatnonzero(~np.isnan(date))
        order = dated[np.lexsort((rows.time[dated], date[dated], rows.machines.of_row[dated]))]
        machine = rows.machines.of_row[order]
        falls = np.flatnonzero((np.diff(rows.time[order]) < 0) & (np.diff(machine) == 0))
        if len(falls):
            machines = counted(len(np.unique(machine[falls])), "machine")
            warn(
                f"{table.quote(columns.time, order[falls + 1])} is less than the "
                f"{table.cell(columns.time, order[falls[0]])} of an earlier '{name}'. The time "
                f"falls while the date rises for {machines}, as when a meter is replaced, so "
                f"failure rates come out too high. Correct it, or give --time-col '{name}' and "
                f"--meter-col '{columns.time}', which repairs it."
            )
