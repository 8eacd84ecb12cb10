"""The time in which each machine was observed under its contract."""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Floats, Ints, run_ends, run_starts
from fsc._history.fleet import Fleet
from fsc._history.timeline import TIME_TOLERANCE


@dataclass(frozen=True)
class Window:
    """An entry per unbroken span at risk, in order of machine and time, timed from the split."""

    machine: Ints
    start: Floats
    stop: Floats

    @classmethod
    def of(cls, fleet: Fleet, split: Floats, begin: float, end: float) -> "Window":
        """``split`` is each machine's age at the split; infinite if it has no contract."""
        line = fleet._timeline
        age = split[line.machine]
        slack = TIME_TOLERANCE * (end + 1e-3 * line.stop)
        start, stop = np.maximum(line.start - age, begin), np.minimum(line.stop - age, end)
        inside = np.flatnonzero(stop > start)
        machine = line.machine[inside]
        start, stop, slack = (a[inside] for a in (start, stop, slack))
        opens = run_starts(machine) | (start > np.roll(stop, 1) + slack)
        closes = run_ends(opens)
        real = stop[closes] - start[opens] > slack[opens]
        # A machine followed to the end has the whole contract, not a rounding error less.
        stop = np.where(stop >= end - slack, end, stop)
        return cls(machine[opens][real], start[opens][real], stop[closes][real])

    @property
    def last(self) -> Ints:
        """Each machine's last span."""
        return np.flatnonzero(run_ends(run_starts(self.machine)))
