"""A process held against a fleet, which need not be the one that it was fitted to."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints, count_before, run_starts, sum_by
from fsc._formulas.history_terms import AGE
from fsc._history.fleet import Fleet
from fsc._notes import warn
from fsc._process.delays import Delays
from fsc._process.earlier_overhauls import (
    PossibleOverhauls,
    given_failures,
    possible_past,
    with_past,
)
from fsc._process.intervals import Intervals
from fsc._process.process import Process
from fsc._words import key


def fleet_variables(process: Process, fleet: Fleet, *, at_end: bool = False) -> pd.DataFrame:
    """The model's variables in a fleet that may spell its labels another way."""
    frame = fleet._variables(process.covariates, at_end=at_end)
    if process.costs_depend_on_age and not at_end:
        frame[AGE] = fleet._variables([AGE])[AGE]
    kinds = {kind.label: kind for kind in process.kinds}
    for item in process.histories:
        own = item
        if item.label is not None:
            names = {key(item.label)}
            parts = {*map(key, kinds[item.label].parts)}
            for kind in fleet._timeline.events.types:
                if key(kind.label) in names or (parts and {*map(key, kind.parts)} == parts):
                    own = replace(item, label=kind.label)
        frame[item.name] = fleet._history(own, at_end=at_end)
    return frame


def fleet_usage_rates(process: Process, fleet: Fleet) -> Floats | None:
    """Each machine's usage rate, if the model's wear depends on it."""
    part = process.minor or process.catastrophic
    if part is None or part.usage is None:
        return None
    if (rates := fleet._usage_rates()) is not None:
        return rates
    warn(
        f"The model's machines wear with their usage, but {fleet._log.source} has no usage rates, "
        f"so each gets the model's median, {part.usage.median:.4g}. Give --meter-col, or a column "
        "usage_rate."
    )
    return np.full(len(fleet), part.usage.median)


def fleet_intervals(process: Process, fleet: Fleet) -> Intervals:
    """The rows for ``Intensity.expected``, of either intensity. Their events are the minor ones."""
    line, rates = fleet._timeline, fleet_usage_rates(process, fleet)
    intervals = Intervals.of(fleet, [])
    intervals = replace(
        intervals,
        variables=fleet_variables(process, fleet)[line.at_risk],
        usage_rate=None if rates is None else rates[intervals.machine],
    )
    intervals = intervals.reported_late(fleet, Delays.of(fleet))
    if process.minor:
        intervals = intervals.maintained(fleet, process.minor.maintenance)
    if (overhauls := process.catastrophic) and overhauls.unknown_past:
        intervals = with_past(intervals, fleet, overhauls, rates)
        intervals = given_failures(
            intervals, overhauls, line.catastrophic[line.at_risk].astype(int)
        )
        if process.minor:
            intervals = given_failures(intervals, process.minor, intervals.events)
    return intervals


def expected_failures(process: Process, intervals: Intervals, machines: int) -> Floats:
    assert process.minor is not None
    return sum_by(intervals.machine, process.minor.expected(intervals), machines)


def expected_between(
    process: Process,
    fleet: Fleet,
    machine: Ints,
    start: Floats,
    stop: Floats,
    *,
    catastrophic: bool = False,
) -> Floats:
    """The failures expected of ``machine[j]`` while at risk from age ``start[j]`` to ``stop[j]``.

    They are at frailty 1. For parts of known rows, ``Intervals.within`` is quicker.
    """
    part = process.catastrophic if catastrophic else process.minor
    if part is None:
        return np.zeros(len(machine))
    line, intervals = fleet._timeline, fleet_intervals(process, fleet)
    begins, length = line.start[line.at_risk], (line.stop - line.start)[line.at_risk]
    before = count_before(part.expected(intervals), run_starts(intervals.machine))

    def up_to(age: Floats) -> Floats:
        # Complex numbers sort by their real part and then their imaginary one.
        age = np.clip(age, 0, line.stop.max())
        row = np.searchsorted(intervals.machine + 1j * begins, machine + 1j * age, "right") - 1
        begun = (row >= 0) & (intervals.machine[row] == machine)
        high = np.clip(age - begins[row], 0, length[row])
        return begun * (before[row] + part.expected(intervals.within(row, 0 * high, high)))

    return up_to(stop) - up_to(start)


def possible_overhauls(process: Process, fleet: Fleet) -> PossibleOverhauls:
    """The machines whose last overhaul is still unknown at their end, given their whole record."""
    if not (process.catastrophic and process.catastrophic.unknown_past):
        return PossibleOverhauls.of(None)
    line = fleet._timeline
    never_seen = sum_by(line.machine, line.catastrophic, len(fleet)) == 0
    return PossibleOverhauls.of(fleet_intervals(process, fleet).past, never_seen)


def possible_overhauls_by_age(
    process: Process, age: Floats, variables: pd.DataFrame, rates: Floats | None = None
) -> PossibleOverhauls:
    """The same for machines with no record, from their ages, covariates and usage rates."""
    used = np.flatnonzero(age > 0)
    if not (process.catastrophic and process.catastrophic.unknown_past and len(used)):
        return PossibleOverhauls.of(None)
    rates = None if rates is None else rates[used]
    past = possible_past(process.catastrophic, used, age[used], variables.iloc[used], rates)
    return PossibleOverhauls.of(past)
