"""The scale of a log's times, ages or dates, on which every other time is read too."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsc._arrays import Floats
from fsc._errors import DataError
from fsc._history.columns import words
from fsc._history.log import DAYS_PER_YEAR, UNITS_PER_YEAR
from fsc._history.request import Time
from fsc._notes import note, warn
from fsc._tables.dates import is_dated, parse_date, read_dates, read_periods
from fsc._tables.quantities import parse_quantity, read_quantities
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
    unit: str | None = None  # Of ages, where an option or the cells say it.
    by_calendar: bool = False  # Whether that unit is known to be one of calendar time.

    def read(
        self, table: Table, column: str, *, allow_blank: bool = False, end: bool = False
    ) -> Floats:
        """A column of times. A month or a year is its first day, or as an ``end`` its last."""
        if self.dated:
            return _microseconds(
                read_dates(table, column, self.date_format, allow_blank=allow_blank, end=end)
            )
        times, unit = _ages(table, column, self.unit, allow_blank=allow_blank)
        if unit != self.unit and unit is not None:
            note(f"{table.name}: '{column}' is in {unit}, and so the log's times must be too.")
        return times

    def read_beside(self, table: Table, column: str, *, end: bool = False) -> Floats:
        """A column of times, blanks allowed, that must be of the same kind as the log's."""
        if table.cells(column).blank().all():
            return np.full(len(table), np.nan)
        if not self.dated and is_dated(table, column, self.date_format):
            raise DataError(
                f"{table.name}: column '{column}' holds dates, but the log's times are numbers. "
                "Give ages in the log's unit, or name the log's column of dates with --time-col."
            )
        return self.read(table, column, allow_blank=True, end=end)

    def parse(self, value: Time, option: str, *, end: bool = False) -> float:
        """A time given as an option."""
        if self.dated:
            date = parse_date(value, option, self.date_format, end=end)
            return float(_microseconds(np.array([date]))[0])
        is_date = isinstance(value, np.datetime64 | datetime.date | pd.Period)
        time = np.nan if is_date else parse_quantity(value, option, self.unit)
        if not 0 <= time < np.inf:
            raise DataError(
                f"{option} is '{value}', but the log's times are ages. Give a number from 0 up, "
                "in the unit of its time column."
            )
        return time

    def ages_until(self, time: float, origin: np.ndarray | None, machines: int) -> Floats:
        """Each machine's age at a time of this scale."""
        if origin is None:
            return np.full(machines, time)
        return self.age(np.full(machines, time), _microseconds(origin))

    def show(self, time: float) -> str:
        """A time for a message."""
        if not self.dated:
            return f"{time:.15g}"
        moment = pd.Timestamp(np.datetime64(int(time), "us"))
        return str(moment).removesuffix(" 00:00:00")

    def age(self, time: Floats, origin: Floats) -> Floats:
        """The years from ``origin`` to each date; ages stay as they are."""
        return (time - origin) / (DAYS_PER_YEAR * DAY) if self.dated else time


def read_times(
    table: Table, column: str, date_format: str | None, time_unit: str | None
) -> tuple[TimeScale, Floats, Floats | None]:
    """The log's scale and its times, with each one's last day if any is a month or a year."""
    unit = None if time_unit is None else key(time_unit).removesuffix("s") + "s"
    if unit is not None and unit not in UNITS_PER_YEAR:
        raise DataError(f"--time-unit is '{time_unit}'. {choices(time_unit, UNITS_PER_YEAR)}")
    if is_dated(table, column, date_format):
        if unit not in (None, "years"):
            raise DataError(
                f"--time-unit is for a log of ages, but column '{column}' of {table.name} holds "
                "dates, which become ages in years. Leave it out."
            )
        first, last = read_periods(table, column, date_format)
        last_day = None if last is first else _microseconds(last)
        return TimeScale(True, date_format, "years", True), _microseconds(first), last_day
    if date_format is None and "date" in words(column).split():
        warn(
            f"{table.name}: column '{column}' holds numbers such as {table.cell(column, 0)}, which "
            "are read as the machines' ages. If they are dates, give their form with "
            "--date-format; if not, say --date-format none."
        )
    times, own = _ages(table, column, unit, allow_blank=False)
    named = [name for name in UNITS_PER_YEAR if name in words(column).split()]
    if unit and named and unit not in named and own is None:
        warn(f"{table.name}: column '{column}' is read in {unit}, as --time-unit says.")
    if own and not unit and not table.cells(column).is_text:
        note(f"{table.name}: read the durations in column '{column}' as {own}.")
    # Hours and days may be those of operation, and rates given for such a log are per its unit.
    by_calendar = unit is not None or own == "years"
    return TimeScale(False, date_format, unit or own, by_calendar), times, None


def _ages(
    table: Table, column: str, unit: str | None, *, allow_blank: bool
) -> tuple[Floats, str | None]:
    times, unit = read_quantities(table, column, unit=unit, allow_blank=allow_blank)
    if len(bad := np.flatnonzero((times < 0) | np.isinf(times))):
        raise DataError(
            f"{table.where(bad)}: '{column}' is {table.cell(column, bad[0])}. A time is a "
            "machine's age, a finite number from 0 up. Correct it, or remove the row."
        )
    return times + 0.0, unit  # Adding zero turns -0.0 into 0.0.


def _microseconds(dates: np.ndarray) -> Floats:
    dates = dates.astype("datetime64[us]", copy=False)
    times = dates.view(np.int64).astype(float)
    times[np.isnat(dates)] = np.nan
    return times
