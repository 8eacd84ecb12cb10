"""When the coming maintenance visits fall."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fsc._arrays import Floats, Ints
from fsc._history.timeline import TIME_TOLERANCE
from fsc._process.machines import Machines


@dataclass(frozen=True)
class Schedule:
    """Visits at ``first + j * interval`` from now, at most ``most`` of them."""

    interval: float  # Infinite for no visits.
    first: Floats
    slack: Floats  # The rounding error in ``first``.
    most: float = np.inf

    @classmethod
    def from_last_visit(cls, machines: Machines, interval: float) -> "Schedule":
        """Visits keep their calendar. One that was due by now and is not recorded was missed."""
        slack = 1e-3 * TIME_TOLERANCE * machines.age
        if np.isinf(interval):
            return cls(interval, np.full(len(machines), np.inf), slack)
        waited = machines.age - machines.last_pm
        due = np.floor((waited + slack) / interval + TIME_TOLERANCE) + 1
        return cls(interval, np.minimum(due * interval - waited, interval), slack)

    @classmethod
    def evenly(cls, machines: Machines, visits: int, duration: float) -> "Schedule":
        """``visits`` that cut the contract into equal parts, with none at its end."""
        interval = duration / (visits + 1) if visits else np.inf
        return cls(interval, np.full(len(machines), interval), np.zeros(len(machines)), visits)

    def visits(self, horizon: Floats | float) -> Ints:
        """The number of visits up to ``horizon``, one at the very end included."""
        if np.isinf(self.interval):
            return np.zeros(len(self.first), dtype=np.int64)
        reach = horizon * (1 + TIME_TOLERANCE) + self.slack - self.first
        most = min(self.most, 1e15)
        return np.clip(np.floor(reach / self.interval) + 1, 0, most).astype(np.int64)

    def take(self, rows: Any) -> "Schedule":
        return replace(self, first=self.first[rows], slack=self.slack[rows])
