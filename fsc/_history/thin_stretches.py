"""Stretches of the calendar in which a dated log has far too few failures to be complete."""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Floats, Ints
from fsc._history.log import DAYS_PER_YEAR, Log, Role
from fsc._notes import warn
from fsc._words import counted

# A stretch is thin if it has under this share of the failures expected, and a Poisson deviance,
# over the log's own dispersion, above this. The second has a chance of about one in a million.
_THIN, _THIN_AT_END = 0.35, 0.7
_DEVIANCE = 22.0
_MOST_MONTHS = 60
_LAST_WEEKS = np.array([2, 3, 4, 6, 9, 13, 18, 26])
_YEAR = 365
_MONTH = np.timedelta64(1, "M")


@dataclass(frozen=True)
class _Calendar:
    """The failures and the days at risk before each day, from day 0 on ``first``."""

    first: np.datetime64
    failures: Floats
    exposure: Floats

    @classmethod
    def of(cls, log: Log) -> "_Calendar":
        assert log.origin is not None
        first = log.dates(log.entry).min().astype("datetime64[D]")
        # A second's margin keeps midnight on its day, whichever way its age was rounded.
        born = (log.origin - first) / np.timedelta64(1, "D") + 1e-5
        since, until = born + log.entry * DAYS_PER_YEAR, born + log.end * DAYS_PER_YEAR
        days = int(until.max()) + 1
        if (pauses := log.pauses) is not None:
            since = np.append(since, born[pauses.machine] + pauses.stop * DAYS_PER_YEAR)
            until = np.append(until, born[pauses.machine] + pauses.start * DAYS_PER_YEAR)
        change = [np.bincount(day.astype(np.int64), minlength=days) for day in (since, until)]
        rows = np.flatnonzero(log.role <= Role.CATASTROPHIC)
        machine, age = log.machine[rows], log.time[rows]
        day = (born[machine] + age * DAYS_PER_YEAR)[age >= log.entry[machine]].astype(np.int64)
        daily = np.bincount(day, minlength=days), np.cumsum(change[0] - change[1])
        return cls(first, *(np.append(0.0, np.cumsum(values)) for values in daily))

    @property
    def days(self) -> int:
        return len(self.failures) - 1

    def date(self, day: int) -> np.datetime64:
        return self.first + np.timedelta64(day, "D")

    def between(self, start: Ints, stop: Ints) -> tuple[Floats, Floats]:
        start, stop = np.clip(start, 0, self.days), np.clip(stop, 0, self.days)
        return self.failures[stop] - self.failures[start], self.exposure[stop] - self.exposure[
            start
        ]

    def rate(self, start: Ints, stop: Ints) -> Floats:
        """Failures per day at risk; NaN where no machine is observed."""
        failures, exposure = self.between(start, stop)
        return failures / np.where(exposure > 0, exposure, np.nan)

    def season(self, start: Ints, stop: Ints) -> Floats:
        """The rate, if the log covers that whole time: a part of it may be another season."""
        return np.where((start >= -1) & (stop <= self.days + 1), self.rate(start, stop), np.nan)

    def dispersion(self, edges: Ints) -> float:
        """How much more than a Poisson count the failures vary from one period to the next."""
        failures, exposure = self.between(edges[:-1], edges[1:])
        both, time = failures[:-1] + failures[1:], exposure[:-1] + exposure[1:]
        used = (both > 0) & (exposure[:-1] > 0) & (exposure[1:] > 0)
        if not used.any():
            return 1.0
        # Of two periods' n failures the first has Binomial(n, p); the median χ²(1) is 0.455.
        n, p = both[used], exposure[:-1][used] / time[used]
        squares = (failures[:-1][used] - n * p) ** 2 / (n * p * (1 - p))
        return float(np.median(squares) / 0.455) if np.median(n) >= 10 else 1.0

    def thinnest(
        self, start: Ints, stop: Ints, rate: Floats, share: float, dispersion: float
    ) -> tuple[int, int, str] | None:
        """The stretch that falls furthest short of ``rate``, if any is thin, with its figures."""
        seen, exposure = self.between(start, stop)
        expected = np.nan_to_num(rate) * exposure
        thin = np.flatnonzero(seen < share * expected)
        seen, expected = seen[thin], expected[thin]
        deviance = 2 * (seen * np.log(np.maximum(seen, 1) / expected) - seen + expected)
        if not len(thin) or deviance.max() < _DEVIANCE * max(dispersion, 1.0):
            return None
        i = deviance.argmax()
        figures = (
            f"{counted(seen[i], 'failure')} where about {expected[i]:,.0f} were to be expected"
        )
        return int(start[thin[i]]), int(stop[thin[i]]), figures


def question_calendar(log: Log) -> None:
    """Warn of months that seem to be missing, and of last weeks that seem incomplete."""
    if log.origin is None or log.start is not None or not (log.end > log.entry).any():
        return
    calendar = _Calendar.of(log)
    _question_months(log, calendar)
    if log.reported is None:
        _question_last_weeks(log, calendar)


def _question_months(log: Log, calendar: _Calendar) -> None:
    first = calendar.first
    months = np.arange(
        first.astype("M8[M]"), calendar.date(calendar.days).astype("M8[M]") + 2 * _MONTH, _MONTH
    )
    edges = (months - first).astype(np.int64)
    at, length = np.meshgrid(np.arange(len(edges)), np.arange(1, _MOST_MONTHS + 1))
    inside = at + length < len(edges)
    start, stop = edges[at[inside]], edges[(at + length)[inside]]
    # The lower of the two sides, so that neither a trend nor a step passes for a hole.
    side = np.maximum(stop - start, _YEAR)
    rate = np.minimum(calendar.rate(start - side, start), calendar.rate(stop, stop + side))
    # A season that is as quiet in the years before and after is no hole either.
    season = np.fmax(*(calendar.season(start + shift, stop + shift) for shift in (-_YEAR, _YEAR)))
    rate = np.where((stop - start < _YEAR) & (season < rate), season, rate)
    if found := calendar.thinnest(start, stop, rate, _THIN, calendar.dispersion(edges)):
        since, until = (
            calendar.date(day).astype("datetime64[M]") for day in (found[0], found[1] - 1)
        )
        span = f"in {since}" if since == until else f"from {since} to {until}"
        warn(
            f"{log.source} has {found[2]} {span}. If rows are missing, prices are too low: add "
            "them, or leave that time out with two windows of observation for each machine."
        )


def _question_last_weeks(log: Log, calendar: _Calendar) -> None:
    start, stop = calendar.days - 7 * _LAST_WEEKS, np.full(len(_LAST_WEEKS), calendar.days)
    before = calendar.rate(start - np.maximum(stop - start, 91), start)
    season = calendar.rate(start - _YEAR, stop - _YEAR)
    rate = np.where(season < before, season, before)
    dispersion = calendar.dispersion(np.arange(calendar.days, 0, -14)[::-1][-53:])
    if found := calendar.thinnest(start, stop, rate, _THIN_AT_END, dispersion):
        warn(
            f"The last {(found[1] - found[0]) // 7} weeks of {log.source} have {found[2]}. If "
            "events are reported late, prices are too low: name the date on which each was "
            "reported with --reported-col, or cut the log where it is complete, as with --until "
            f"'{calendar.date(found[0])}'."
        )
