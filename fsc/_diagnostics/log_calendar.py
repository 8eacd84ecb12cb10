"""A dated log's intervals on the calendar."""

from functools import cached_property

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, run_ends
from fsc._diagnostics.experience import Experience
from fsc._history.log import DAYS_PER_YEAR
from fsc._process.money import years_after

DAY = 1 / DAYS_PER_YEAR
_SECOND = DAY / 86_400


class LogCalendar:
    """Its clock shows the years since the midnight before the first machine was observed."""

    def __init__(self, experience: Experience) -> None:
        log = experience.fleet._log
        assert log.origin is not None
        self._experience = experience
        self._zero = log.dates(log.entry).min().astype("datetime64[D]")
        born = self.time(log.origin)[experience.machine]
        self.start, self.stop = born + experience.start, born + experience.stop
        self.begin, self.end = float(self.start.min()), float(self.stop.max())

    def time(self, dates: np.ndarray) -> Floats:
        return years_after(self._zero, dates)

    def date(self, time: float) -> pd.Timestamp:
        return pd.Timestamp(self._zero + np.timedelta64(round(time / _SECOND), "s"))

    def edges(self, first_days: np.ndarray) -> Floats:
        """Where to cut the clock so that periods after the first begin on these days.

        In a log by the day, week or month, an event stands for the time since the date before it.
        A cut anywhere else would give one period the event and another the time.
        """
        # Experience.cut gives an edge a little slack, which must not reach the next midnight.
        inner = self.time(first_days) * (1 - 2e-9) - _SECOND / 2
        failed = self.stop[self._experience.minor + self._experience.catastrophic > 0]
        seen = np.unique(np.round(failed / _SECOND)) * _SECOND
        if len(seen) < len(failed) / 2:
            inner = np.r_[self.begin, seen + _SECOND / 2][np.searchsorted(seen, inner)]
        elif np.allclose(seen / DAY, np.round(seen / DAY), rtol=0, atol=1e-4):
            inner = inner - DAY + 2 * _SECOND
        return np.r_[self.begin, np.clip(inner, self.begin, self.end), self.end]

    @cached_property
    def closing(self) -> Bools:
        """The intervals that end in a failure merely because observation ends at the last row."""
        experience, open_ended = self._experience, self._experience.fleet._log.open_ended
        if open_ended is None:
            return np.zeros(len(self.stop), dtype=bool)
        failed = experience.minor + experience.catastrophic > 0
        return run_ends(experience.first) & open_ended[experience.machine] & failed
