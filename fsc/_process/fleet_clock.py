"""A fleet's time at risk on one clock that all its machines share, cut into periods."""

from dataclasses import dataclass, replace

import numpy as np

from fsc._arrays import Bools, Floats, Ints, count_before, run_starts, sum_by
from fsc._history.fleet import Fleet
from fsc._history.log import DAYS_PER_YEAR
from fsc._process.intensity import Intensity
from fsc._process.intervals import Intervals

# A time this close to an edge, as a share of a period, is on the edge.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class FleetClock:
    """The intervals at risk, and when each starts and stops on the fleet's clock.

    In a dated log that clock shows years since 1970. A log of ages is taken to have been drawn on
    one day, so its machines' ends are lined up: a young machine's record is as recent as an old
    one's, and the clock shows the age of the oldest.
    """

    intervals: Intervals
    start: Floats
    stop: Floats
    order: Bools  # Whether the interval ends in an order of any kind.
    machines: int

    @classmethod
    def of(cls, fleet: Fleet, intervals: Intervals) -> "FleetClock":
        line, origin = fleet._timeline, fleet._log.origin
        if origin is None:
            offset = line.stop.max() - line.stop[line.last]
        else:
            offset = (origin - np.datetime64(0, "D")) / np.timedelta64(1, "D") / DAYS_PER_YEAR
        rows, offset = line.at_risk, offset[intervals.machine]
        order = ((line.minor > 0) | line.catastrophic | line.visit)[rows]
        start, stop = line.start[rows] + offset, line.stop[rows] + offset
        return cls(intervals, start, stop, order, len(fleet))

    @property
    def begin(self) -> float:
        return float(self.start.min())

    @property
    def end(self) -> float:
        return float(self.stop.max())

    def by_machine(self, values: Floats | Ints | Bools) -> Floats:
        return sum_by(self.intervals.machine, values, self.machines)

    def of_machines(self, wanted: Bools) -> "FleetClock":
        """Only these machines are at risk. All keep their numbers."""
        if wanted.all():
            return self
        rows = np.flatnonzero(wanted[self.intervals.machine])
        return self._parts(rows, self.start[rows], self.stop[rows])

    def until(self, time: float) -> "FleetClock":
        """What was known at ``time``."""
        slack = _ROUNDING * (self.end - self.begin)
        rows = np.flatnonzero(self.start < time - slack)
        stop = self.stop[rows]
        return self._parts(rows, self.start[rows], np.where(stop > time + slack, time, stop))

    def periods(self, end: float, length: float, count: int) -> "Periods":
        """The ``count`` periods up to ``end``. Whatever lies before them is left out."""
        begin = end - count * length
        first = np.floor((self.start - begin) / length + _ROUNDING).astype(np.int64)
        last = np.ceil((self.stop - begin) / length - _ROUNDING).astype(np.int64) - 1
        last = np.where(self.stop > begin, np.clip(last, 0, count - 1), -1)
        first = np.maximum(np.minimum(first, last), 0)
        pieces = last - first + 1
        rows = np.repeat(np.arange(len(pieces)), pieces)
        # period = the interval's first period + the piece's position among the interval's pieces
        period = np.arange(len(rows)) + (first - (np.cumsum(pieces) - pieces))[rows]
        stop = np.where(period == last[rows], self.stop[rows], begin + (period + 1) * length)
        start = np.clip(begin + period * length, self.start[rows], stop)
        return Periods(self._parts(rows, start, stop), rows, period, count, length)

    def _parts(self, rows: Ints, start: Floats, stop: Floats) -> "FleetClock":
        """The intervals ``rows``, each from ``start`` to ``stop``."""
        taken, is_whole = self.intervals.take(rows), stop == self.stop[rows]
        # Measured from the nearer end, so that an age which is not cut keeps all its digits.
        low = taken.start + (start - self.start[rows])
        high = np.maximum(taken.stop - (self.stop[rows] - stop), low)
        parts = replace(taken, start=low, stop=high, events=taken.events * is_whole)
        return FleetClock(parts, start, stop, self.order[rows] & is_whole, self.machines)


@dataclass(frozen=True)
class Periods:
    """Intervals cut at the edges of periods. Its tables are by period and machine."""

    parts: FleetClock
    rows: Ints  # For each part, its interval before the cut.
    period: Ints
    count: int
    length: float

    def failures(self) -> Floats:
        """The minor failures."""
        return self.table(self.parts.intervals.events)

    def expected(self, intensity: Intensity) -> Floats:
        """What ``intensity`` expects, at frailty 1."""
        return self.table(intensity.expected(self.parts.intervals))

    def table(self, values: Floats | Ints | Bools) -> Floats:
        """The sums of a value per part."""
        machines = self.parts.machines
        cell = self.period * machines + self.parts.intervals.machine
        return sum_by(cell, values, self.count * machines).reshape(self.count, machines)

    def silence(self, usual_gap: float) -> Floats:
        """How long each machine has had no order, at every edge from the first to the last.

        After ``o`` orders, the last after the time ``l`` at risk, it is at the time ``t``

            Z = (t - l) / length * usual_gap * (o + 1) / (l + usual_gap)

        so in periods, and weighted by how much more often than usual the machine had orders.
        """
        parts = self.parts
        machine, time = parts.intervals.machine, parts.stop - parts.start
        at_risk = count_before(time, run_starts(machine)) + time
        latest = np.zeros((self.count, parts.machines))
        np.maximum.at(latest, (self.period, machine), at_risk * parts.order)
        latest = np.maximum.accumulate(latest)
        quiet = np.maximum(self.table(time).cumsum(axis=0) - latest, 0.0) / self.length
        pace = usual_gap * (self.table(parts.order).cumsum(axis=0) + 1) / (latest + usual_gap)
        return np.vstack([np.zeros(parts.machines), quiet * pace])
