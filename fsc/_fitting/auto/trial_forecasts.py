"""Forecasts made inside the log, each from a fit to what was known before it."""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Floats
from fsc._errors import FscError
from fsc._fitting.auto.memory_fit import AHEAD, PERIODS, MemoryFit, fleet_trend, sampled
from fsc._fitting.auto.rating_fit import may_leave_unseen, usual_gap
from fsc._fitting.timing_parts import Recipe
from fsc._process.drift import Drift
from fsc._process.fleet_clock import FleetClock, Periods
from fsc._process.intensity import Intensity

_ORIGINS = (12, 15, 18)  # The periods known to each forecast.
_STANDARD_ERRORS = 2.0

Forecasts = dict[int, tuple[Floats, Floats]]  # By origin: each machine's failures and forecast.


@dataclass(frozen=True)
class Comparison:
    """By how much a rival's forecasts have the lower Poisson deviance."""

    total: float  # For the fleet's total.
    shares: float  # For how that total divides among the machines.
    error: float  # The standard error of ``shares``, by machine.

    @classmethod
    def of(cls, rival: Forecasts, holder: Forecasts) -> "Comparison":
        total, shares = 0.0, np.zeros(1)
        for origin in sorted(rival.keys() & holder.keys()):
            (actual, new), (_, old) = rival[origin], holder[origin]
            seen = (new > 0) & (old > 0)
            if not actual[seen].any():
                continue
            # The deviance falls by 2 * (y * log(new / old) - new + old).
            count, sums = actual[seen].sum(), (new.sum(), old.sum())
            total += 2 * (count * np.log(sums[0] / sums[1]) - sums[0] + sums[1])
            new, old = new * count / sums[0], old * count / sums[1]
            ratio = np.divide(new, old, out=np.ones(len(new)), where=seen)
            shares = shares + 2 * (actual * np.log(ratio) - new + old)
        return cls(float(total), float(shares.sum()), float(np.sqrt(shares @ shares)))

    @property
    def is_win(self) -> bool:
        """Both must improve. Only the shares can tell age from calendar, by machines of different
        ages at one time; so a fleet of one age never gives up its curve for a drifting level."""
        return self.total > 0 and self.shares > _STANDARD_ERRORS * self.error + 1e-6


class Trial:
    """The same forecasts under any recipe, with the memory that suits ``intensity``."""

    def __init__(self, clock: FleetClock, intensity: Intensity) -> None:
        self._end, self._length = clock.end, (clock.end - clock.begin) / PERIODS
        clock = clock.of_machines(sampled(clock.by_machine(clock.intervals.events)))
        periods = self._cut(clock)
        self._quiet = periods.silence(usual_gap(clock)) if may_leave_unseen(periods) else None
        failures, expected = periods.failures(), periods.expected(intensity)
        against = expected * fleet_trend(failures, expected)[:, None]
        plain, silent = MemoryFit(failures, against, self._quiet, intensity.frailty_variance).fit()
        self._memory = silent or plain
        self._origins: dict[int, tuple[FleetClock, Periods]] = {}
        for origin in _ORIGINS:
            past = clock.until(self._end - (PERIODS - origin) * self._length)
            if past.intervals.events.any():
                known = past.by_machine(past.stop - past.start) > 0
                self._origins[origin] = past, self._cut(clock.of_machines(known))

    def forecasts(self, recipe: Recipe) -> Forecasts:
        found = {}
        for origin, (past, periods) in self._origins.items():
            try:
                expected = periods.expected(recipe.fit(past.intervals, profile=False))
            except FscError:  # The earlier log is too thin for this recipe, or lacks a level.
                continue
            if np.isfinite(expected).all():
                found[origin] = self._forecast(origin, periods.failures(), expected)
        return found

    def _cut(self, clock: FleetClock) -> Periods:
        return clock.periods(self._end, self._length, PERIODS)

    def _forecast(self, origin: int, failures: Floats, expected: Floats) -> tuple[Floats, Floats]:
        past, ahead = slice(origin), slice(origin, origin + AHEAD)
        against = expected[past] * fleet_trend(failures[past], expected[past])[:, None]
        quiet = None if self._quiet is None else self._quiet[: origin + 1]
        rated = self._memory.multipliers(failures[past], against, quiet)
        drift = Drift.of(failures[past].sum(axis=1), (expected[past] * rated[:-1]).sum(axis=1))
        return failures[ahead].sum(axis=0), expected[ahead].sum(axis=0) * rated[-1] * drift.level
