"""The coming year of a fleet's machines, roughly: enough to say what a choice does to prices."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fsc._arrays import Floats, run_ends, run_starts, sum_by
from fsc._fitting.auto.memory_fit import AHEAD, PERIODS
from fsc._formulas.history_terms import AGE
from fsc._history.fleet import Fleet
from fsc._process.costs import Cost
from fsc._process.fleet_clock import FleetClock
from fsc._process.intensity import Intensity
from fsc._process.intervals import Intervals
from fsc._words import time_unit

_SLICES = 12
_MOST_MACHINES = 20_000


class Outlook:
    """The machines in service, with visits on schedule and no overhaul."""

    def __init__(self, fleet: Fleet, clock: FleetClock) -> None:
        self._fleet, intervals, log = fleet, clock.intervals, fleet._log
        year = 1.0 if log.origin is not None else log.units_per_year
        self.horizon = year or float(f"{(clock.end - clock.begin) * AHEAD / PERIODS:.1g}")
        self.span = "year" if year else f"{self.horizon:,g} {unit_name(fleet)}"
        last = np.flatnonzero(run_ends(run_starts(intervals.machine)))
        if (in_service := fleet._in_service[intervals.machine[last]]).any():
            last = last[in_service]
        last = last[:: -(-len(last) // _MOST_MACHINES)]
        self.machines = intervals.machine[last]
        rows = intervals.complete.take(np.repeat(last, _SLICES))
        line = fleet._timeline
        end = line.last[rows.machine]
        age = np.where(line.catastrophic[end], 0.0, rows.stop)
        self._used = self._ahead(rows, age, np.where(line.visit[end], age, rows.visit_age))
        no_actions = rows.actions and rows.actions.scaled(0.0)
        new = replace(rows, past=None, unsure=None, actions=no_actions)
        self._new = self._ahead(new, 0 * age, 0 * age)

    def failures(self, intensity: Intensity) -> Floats:
        """The minor failures that each of ``machines`` is expected to have."""
        return self._by_machine(intensity.expected(self._used))

    def failures_if_new(self, intensity: Intensity) -> float:
        return float(intensity.expected(self._new).sum())

    def mean_cost(self, costs: Mapping[str, Cost], weights: Floats) -> float:
        """Of the logged mix of events, on ``machines`` with these weights, in mid-horizon."""
        total = 0.0
        for cost in costs.values():
            frame = self._fleet._variables(cost.variables, at_end=True).iloc[self.machines]
            if AGE in frame:
                frame = frame.assign(**{AGE: frame[AGE] + self.horizon / 2})
            total += cost.estimates.observations * float(cost.mean(frame) @ weights)
        return total

    def _by_machine(self, values: Floats) -> Floats:
        return sum_by(np.arange(len(values)) // _SLICES, values, len(self.machines))

    def _ahead(self, rows: Intervals, age: Floats, visit_age: Floats) -> Intervals:
        step = self.horizon / _SLICES
        start = age + step * (np.arange(len(age)) % _SLICES)
        visit_age = np.minimum(visit_age, age)
        if interval := self._fleet.pm_interval:
            visit_age = visit_age + interval * np.floor((start - visit_age) / interval + 1e-9)
        return replace(rows, start=start, stop=start + step, visit_age=visit_age)


def unit_name(fleet: Fleet) -> str:
    return time_unit(fleet._log.time_unit)
