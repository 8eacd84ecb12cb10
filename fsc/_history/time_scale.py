"""The scale of a log's times, ages or dates, on which every other time is read too."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fsc._arrays import Floats
from fsc._errors import DataError
from fsc._history.columns import words
from fsc._history.log import DAYS_PER_YEAR, UNITS_PER_YEAR
from fsc._notes import warn
from fsc._tables.dates import is_dated, parse_date, read_dates
from fsc._tables.numbers import require_numbers
from fsc._tables.table import Table
from fsc._words import choices, key

DAY = 86_400e6


@dataclass(frozen=True)
class TimeScale:
    """Times as floats, with NaN for none: ages as they stand, dates in microseconds since 1970.

    A float holds every whole microsecond within 285 years of 1970, so differences between dates
    are exact and equal instants become equal ages.
    """

    dated: bool
    date_format: str | None = None

    def read(self, table: Table, column: str, *, allow_blank: bool = False) -> Floats:
        """A column of times."""
        if self.dated:
            return _microseconds(
                read_dates(table, column, self.date_format, allow_blank=allow_blank)
            )
        times = require_numbers(table, column, allow_blank=allow_blank)
        if len(bad := np.flatnonzero((times < 0) | np.isinf(times))):
            raise DataError(
                f"{table.where(bad)}: '{column}' is {table.cell(column, bad[0])}. A time is a "
                "machine's age, a finite number from 0 up. Correct it, or remove the row."
            )
        return times + 0.0  # Turns -0.0 into 0.0.

    def read_beside(self, table: Table, column: str) -> Floats:
        """A column of times, blanks allowed, that must be of the same kind as the log's."""
        if table.labels(column).isna().all():
            return np.full(len(table), np.nan)
        if not self.dated and is_dated(table, column, self.date_format):
            raise DataError(
                f"{table.name}: column '{column}' holds dates, but the log's times are numbers. "
                "Give ages in the log's unit, or name the log's column of dates with --time-col."
            )
        return self.read(table, column, allow_blank=True)

    def parse(self, value: Any, option: str) -> float:
        """A time given as an option."""
        if self.dated:
            return float(_microseconds(np.array([parse_date(value, option, self.date_format)]))[0])
        try:
            time = np.nan if isinstance(value, np.datetime64 | datetime.date) else float(value)
        except (TypeError, ValueError):
            time = np.nan
        if not 0 <= time < np.inf:
            raise DataError(
                f"{option} is '{value}', but the log's times are ages. Give a number from 0 up, "
                "in the unit of its time column."
            )
        return time

    def show(self, time: float) -> str:
        """A time for a message."""
        if not self.dated:
            return f"{time:.15g}"
        moment = pd.Timestamp(np.datetime64(int(time), "us"))
        return str(moment).removesuffix(" 00:00:00")

    def age(self, time: Floats, origin: Floats) -> Floats:
        """The years from ``origin`` to each date; ages stay as they are."""
        return (time - origin) / (DAYS_PER_YEAR * DAY) if self.dated else time


def calendar_unit(given: str | None, table: Table, column: str, *, dated: bool) -> str | None:
    """The unit of calendar time that the log's ages are in, if it is known.

    A column's name does not tell: its hours or days may be those of operation.
    """
    if given is None:
        return "years" if dated else None
    unit = key(given).removesuffix("s") + "s"
    if unit not in UNITS_PER_YEAR:
        raise DataError(f"--time-unit is '{given}'. {choices(given, UNITS_PER_YEAR)}")
    if dated and unit != "years":
        raise DataError(
            f"--time-unit is for a log of ages, but column '{column}' of {table.name} holds dates, "
            "which become ages in years. Leave it out."
        )
    named = [name for name in UNITS_PER_YEAR if name in words(column).split()]
    if named and unit not in named and not dated:
        warn(f"{table.name}: column '{column}' is read in {unit}, as --time-unit says.")
    return unit


def _microseconds(dates: np.ndarray) -> Floats:
    dates = dates.astype("datetime64[us]", copy=False)
    times = dates.view(np.int64).astype(float)
    times[np.isnat(dates)] = np.nan
    return times
