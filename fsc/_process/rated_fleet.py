"""A rating held against a log: the one that it was fitted to, a part of it, or a later one."""

from functools import cached_property

import numpy as np

from fsc._arrays import Floats, Ints
from fsc._history.fleet import Fleet
from fsc._notes import note
from fsc._process.experience_rating import ExperienceRating
from fsc._process.fleet_clock import FleetClock, Periods
from fsc._process.frailty import frailty_posterior_mean
from fsc._process.intensity import Intensity
from fsc._process.intervals import Intervals
from fsc._words import counted

_MOST_PERIODS = 120
_ENOUGH_MACHINES = 100  # To speak for a fleet of any size. Half of a smaller fleet will do.
# Above this share of the last period's failures, those that end an observation bias the level.
_CLOSING_SHARE = 0.1


def ends_at_failures(fleet: Fleet, periods: Periods) -> bool:
    """Whether the last period holds failures merely because observation ends with one."""
    log, line = fleet._log, fleet._timeline
    closing = line.minor[line.last] > 0
    if log.origin is not None:  # A failure on a known last day is chance. Lined-up ends are not.
        closing &= False if log.open_ended is None else log.open_ended
    last = periods.failures()[-1]
    return bool((closing & (last > 0)).sum() > max(_CLOSING_SHARE * last.sum(), 1))


class RatedFleet:
    """The machines' records and the fleet's level at the end of a log."""

    def __init__(
        self, rating: ExperienceRating, intensity: Intensity, fleet: Fleet, intervals: Intervals
    ) -> None:
        assert rating.periods is not None
        self._rating, self._known, self._intensity = rating, rating.periods, intensity
        self._memory, self.drift = rating.memory, rating.drift
        known, clock = rating.periods, FleetClock.of(fleet, intervals)
        count = int(np.clip(np.ceil((clock.end - clock.begin) / known.length - 1e-6), 1, None))
        self._periods = clock.periods(clock.end, known.length, min(count, _MOST_PERIODS))
        # How many periods this log ends after the model's. Ages cannot show that a log is earlier.
        lead = (clock.end - known.end) / known.length
        if known.dated != (fleet._log.origin is not None) or (not known.dated and lead < 0):
            lead = 0.0
        # Each period's place among the model's, whose last has the place len(trend) - 1.
        self._places = len(known.trend) + lead + np.arange(-self._periods.count, 0)
        self._trend = _at(self._places, known.trend)
        self._levels = _at(self._places, self.drift.levels if self.drift else (rating.level,))
        later = np.flatnonzero(self._places > len(known.trend) - 0.5)
        self._trend[later] = rating.level
        if len(later) and self._speaks_for_the_fleet(fleet):
            self._follow(later.tolist())

    @property
    def level(self) -> float:
        return self.drift.level if self.drift else self._rating.level

    def past_failures(self) -> Floats:
        return self._faded(self._periods.parts.intervals.events.astype(float))

    def expected_failures(self, intensity: Intensity) -> Floats:
        """Under ``intensity``, which may differ a little from the model's own."""
        periods = self._periods
        return self._faded(
            intensity.expected(periods.parts.intervals) * self._trend[periods.period]
        )

    def presence(self) -> Floats:
        """The share of its failures that each machine keeps, given how long it has been silent."""
        if self._quiet is None:
            return np.ones(self._periods.parts.machines)
        return self._memory.presence(self._quiet[-1])

    def multipliers(self) -> Floats:
        """Each machine's whole multiplier: its record, its silence and the fleet's level."""
        record = self.past_failures(), self.expected_failures(self._intensity)
        return self.level * self.presence() * frailty_posterior_mean(self._memory.variance, *record)

    def by_part(self) -> tuple[Ints, Floats, Floats, Floats]:
        """The intervals cut at the periods' edges: each part's interval and expected failures, and
        what the fleet's level and the machine's record before that period multiply them by."""
        periods = self._periods
        parts = periods.parts.intervals
        expected = self._intensity.expected(parts)
        against = periods.table(expected) * self._trend[:, None]
        rated = self._memory.multipliers(periods.failures(), against, self._quiet)
        level = self._levels[periods.period]
        return periods.rows, expected, level, rated[periods.period, parts.machine]

    @cached_property
    def _quiet(self) -> Floats | None:
        return self._periods.silence(self._known.usual_gap) if self._memory.silence else None

    def _faded(self, values: Floats) -> Floats:
        periods = self._periods
        return periods.parts.by_machine(
            values * self._memory.weights(periods.count)[-1][periods.period]
        )

    def _speaks_for_the_fleet(self, fleet: Fleet) -> bool:
        if len(fleet) < min(self._known.machines / 2, _ENOUGH_MACHINES):
            why = f"it has only {counted(len(fleet), 'machine')}"
        elif self.drift is None or ends_at_failures(fleet, self._periods):
            why = "observation ends at failures (see --observed-until)"
        else:
            return True
        note(
            f"{fleet._log.source} runs later than the model's log. It updates the machines' "
            f"records, but not the fleet's level: {why}."
        )
        return False

    def _follow(self, later: list[int]) -> None:
        """Carry the level through the periods that the model has not seen, one at a time."""
        assert self.drift is not None
        failures, expected = self._periods.failures(), self._periods.expected(self._intensity)
        weights = self._memory.weights(len(failures))
        for k in later:
            record = weights[k] @ failures, (weights[k] * self._trend) @ expected
            rated = frailty_posterior_mean(self._memory.variance, *record)
            if self._quiet is not None:
                rated *= self._memory.presence(self._quiet[k])
            self._levels[k] = self.drift.level
            self.drift = self.drift.then(failures[k].sum(), expected[k] @ rated)
            self._trend[k] = self.drift.level


def _at(places: Floats, values: tuple[float, ...]) -> Floats:
    return np.interp(places, np.arange(len(values)), values)
