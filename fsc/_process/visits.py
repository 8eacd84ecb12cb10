"""When the coming maintenance visits fall."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from fsc._arrays import Bools, Floats, Ints, Rows, gauss_legendre, take_rows
from fsc._history.timeline import TIME_TOLERANCE
from fsc._process.distributions import Gamma, limited_mean
from fsc._process.machines import Machines
from fsc._process.visit_plan import LEEWAY

_SKIPS_FOLLOWED = 10
_WAIT_NODES = 8


@dataclass(frozen=True)
class Schedule:
    """Each machine's visits, in time from today. They follow a calendar, or are irregular.

    On a calendar, visits are due at ``first + j * interval``, at most ``most`` of them, and each
    takes place with probability ``attendance``. Irregular visits are a stationary renewal process
    from the time ``first`` on, with gamma gaps of mean ``interval``.
    """

    interval: Floats  # Infinite for no visits.
    first: Floats
    slack: Floats  # The rounding error in ``first``.
    most: Floats
    attendance: Floats
    spread: Floats  # The squared coefficient of variation of irregular gaps; 0 on a calendar.

    @classmethod
    def from_last_visit(
        cls,
        machines: Machines,
        interval: Floats | float,
        attendance: Floats | float = 1.0,
        spread: Floats | float = 0.0,
        last_visit: Floats | None = None,
    ) -> "Schedule":
        """Visits keep their calendar. One that was due by now and is not recorded was missed."""
        interval, attendance, spread = (
            np.broadcast_to(np.asarray(x, float), len(machines))
            for x in (interval, attendance, spread)
        )
        slack = 1e-3 * TIME_TOLERANCE * machines.age
        gap = _finite(interval)
        waited = machines.age - (machines.last_pm if last_visit is None else last_visit)
        due = np.floor((waited + slack) / gap + TIME_TOLERANCE) + 1
        # A renewal process that starts when the machine is new has, by time t, had about
        # (t - gap * (1 - spread) / 2) / gap visits.
        first = np.where(
            spread > 0,
            np.maximum(gap * (1 - spread) / 2 - machines.age, 0.0),
            np.minimum(due * gap - waited, gap),
        )
        never = np.isinf(interval)
        most = np.broadcast_to(np.inf, len(machines))
        return cls(
            interval, np.where(never, np.inf, first), slack, most, attendance, spread * ~never
        )

    @classmethod
    def evenly(cls, visits: Floats, start: Floats, duration: Floats) -> "Schedule":
        """``visits`` that cut ``(start, start + duration]`` into equal parts, with none at its end.

        Before ``start`` the machine is visited at the same pace.
        """
        interval = np.where(visits > 0, duration / (visits + 1), np.inf)
        earlier = np.ceil(start / interval - TIME_TOLERANCE)
        first = start + interval - earlier * _finite(interval)
        none = np.zeros(len(visits))
        return cls(interval, first, none, visits + earlier, none + 1, none)

    def every(self, steps: Floats) -> "Schedule":
        """Every ``steps``-th visit of a calendar."""
        first, most = self.first + (steps - 1) * self.gap, np.floor(self.most / steps)
        return replace(self, interval=steps * self.interval, first=first, most=most)

    def falls_due(self, times: Floats, within: Floats, rows: Rows = slice(None)) -> Bools:
        """Whether the calendar has a visit that close to each time."""
        first, gap = np.minimum(self.first[rows], 1e100), self.gap[rows]
        slot = np.maximum(np.round((np.minimum(times, 1e99) - first) / gap), 0)
        is_near = np.abs(first + slot * gap - times) <= within
        return is_near & (slot < self.most[rows]) & ~self.irregular[rows]

    @property
    def gap(self) -> Floats:
        """The interval, with a number that is safe in arithmetic where there are no visits."""
        return _finite(self.interval)

    @property
    def irregular(self) -> Bools:
        return self.spread > 0

    @property
    def is_random(self) -> Bools:
        return self.irregular | (self.attendance < 1)

    def due(self, times: Floats) -> Ints:
        """The visits on the calendar up to each time, one at that very time included.

        ``times`` has the machines on its last axis.
        """
        reach = times * (1 + TIME_TOLERANCE) + self.slack - self.first
        count = np.clip(np.floor(reach / self.gap) + 1, 0, np.minimum(self.most, 1e15))
        return (count * ~self.irregular).astype(np.int64)

    def irregular_visits(self, times: Floats) -> Floats:
        """The expected number of irregular visits up to each time."""
        return np.maximum(times - self.first, 0.0) / self.gap * self.irregular

    def expected(self, times: Floats) -> Floats:
        """The expected number of visits up to each time."""
        return self.attendance * self.due(times) + self.irregular_visits(times)

    def last_on_calendar(self, time: Floats) -> tuple[Floats, Floats]:
        """When the last visit before ``time`` may have been, and with what probabilities.

        The possibilities are on the first axis, and minus infinity is no visit since today. The
        last ``j`` were skipped with probability ``(1 - attendance)**j * attendance``.
        """
        due, kept = self.due(time), self.attendance
        skipped = np.arange(1.0 if kept.min() == 1 else min(due.max(), _SKIPS_FOLLOWED) + 1.0)[
            :, None
        ]
        chance = kept * (1 - kept) ** skipped
        chance[-1] = (1 - kept) ** skipped[-1]
        index = due - 1 - skipped
        index[-1] -= (1 - kept) / kept  # Longer runs of skipped visits, at their mean.
        return np.where(index >= 0, self.first + index * self.gap, -np.inf), chance

    def last_irregular(self, time: Floats) -> tuple[Floats, Floats]:
        """As ``last_on_calendar``, for machines whose irregular visits have one spread."""
        waits, below = _time_since_visit(float(self.spread[0]))
        visited = np.interp((time - self.first) / self.gap, waits, below)
        # Gauss nodes in the probability, crowded at both ends, where the rate changes fastest.
        x, weights = (values[:, None] for values in gauss_legendre(_WAIT_NODES))
        wait = np.interp(visited * x**2 * (3 - 2 * x), below, waits) * self.gap
        chance = visited * weights * 6 * x * (1 - x)
        return np.vstack([time - wait, 0 * time - np.inf]), np.vstack([chance, 1 - visited])

    def take(self, rows: Rows) -> "Schedule":
        return take_rows(self, rows)


def is_replaced(
    schedules: Sequence[Schedule], service: int, times: Floats, rows: Rows = slice(None)
) -> Bools:
    """Whether a larger service falls due together with the calendar visits at ``times``."""
    own = schedules[service]
    larger = [s.falls_due(times, LEEWAY * own.gap[rows], rows) for s in schedules[service + 1 :]]
    return np.any(larger, axis=0) & ~own.irregular[rows]


def _finite(interval: Floats) -> Floats:
    return np.where(np.isinf(interval), 1.0, interval)


@lru_cache(maxsize=8)
def _time_since_visit(spread: float) -> tuple[Floats, Floats]:
    """The distribution of the time ``B`` since the last visit, for gaps ``G`` of mean 1.

    In a stationary renewal process, ``P(B <= b) = E[min(G, b)]``.
    """
    gaps = Gamma(1 / spread)
    waits = gaps.quantile(np.array(1 - 1e-7)) * np.linspace(0, 1, 2000) ** 2
    return waits, limited_mean(gaps, np.ones(len(waits)), waits)
