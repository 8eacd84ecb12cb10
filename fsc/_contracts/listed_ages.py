"""How old the machines of a table are, in the model's time unit: from ages or from dates."""

import datetime
import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from fsc._arrays import Bools, Floats
from fsc._contracts.listed_columns import ListedColumns
from fsc._errors import DataError
from fsc._history.columns import possible_ages, words
from fsc._history.log import DAYS_PER_YEAR, UNITS_PER_YEAR
from fsc._history.machine_table import commissioning_columns
from fsc._notes import collect, note, warn
from fsc._tables.dates import is_dated, read_dates
from fsc._tables.quantities import read_quantities
from fsc._words import counted, key, listed, time_unit

# Hours are missing: they are mostly read from a meter, and then no share of a year.
_CALENDAR = ("days", "weeks", "months", "years")
_AGE = r"((machine|current|asset|unit|vehicle) )?age( in)?( (hours|days|weeks|months|years|yrs))?"
_AS_OF = r"as of( date)?|(contract|cover) start( date)?|quote date|observed until"


@dataclass(frozen=True)
class ListedAges:
    columns: ListedColumns
    log_time: str  # The unit of the model's log, or else the name of its time column.
    date_format: str | None

    def read(self) -> tuple[Floats, Floats, Floats]:
        """Each machine's age, and its ages at its last overhaul and visit, which may be NaN."""
        columns, name = self.columns, self.columns.table.name
        usual = [c for c in columns.spare if re.fullmatch(_AGE, words(c))]
        usual = [c for c in usual if self._converts(_unit_in_name(c), _CALENDAR)]
        as_in_log = [c for c in columns.spare if key(c) == key(self.log_time) != "years"]
        column = columns.take("age", usual or as_in_log)
        age = self._times(column)
        if np.isnan(age).any() and (since := self._commissioning()):
            age = np.where(np.isnan(age), self._age_today(since, np.isnan(age)), age)
            column = column or since
        if column:
            columns.refuse(np.isnan(age), f"'{column}' is blank. Give an age, 0 for a new machine.")
        elif others := possible_ages(columns.unused):
            warn(
                f"{name} gives no 'age', so every machine is priced as new. If '{others[0]}' tells "
                "the age, put that in a column 'age', in the model's time unit, or give dates in a "
                "column 'commissioned'."
            )
        age = np.nan_to_num(age)
        return age, self._age_at("last_overhaul", age), self._age_at("last_pm", age)

    def _age_at(self, event: str, age: Floats) -> Floats:
        column, table = self.columns.take(event), self.columns.table
        if column and self._holds_dates(column):
            if (since := self._commissioning()) is None:
                raise DataError(
                    f"{table.name}: column '{column}' holds dates. Add a column 'commissioned', or "
                    "give the machine's age at that event."
                )
            dates = read_dates(table, column, self.date_format, allow_blank=True)
            times = self._elapsed(since, dates)
            self.columns.refuse(
                ~np.isnat(dates) & ~(times >= 0), f"'{column}' is not after '{since}'."
            )
        else:
            times = self._times(column)
        self.columns.refuse(
            times > age, f"'{event}' is after 'age'. Give the machine's age at that event."
        )
        return times

    def _times(self, column: str | None) -> Floats:
        """Plain numbers as they stand, and times with a unit in their cells or name converted."""
        table, unit = self.columns.table, time_unit(self.log_time)
        if column is None:
            return self.columns.numbers(None)
        with collect(silent=True):
            times, own = read_quantities(table, column, allow_blank=True)
        is_duration = own is not None and not table.cells(column).is_text
        own = own or _unit_in_name(column)
        if own and own != unit:
            if not self._converts(own, UNITS_PER_YEAR if is_duration else _CALENDAR):
                raise DataError(
                    f"{table.name}: column '{column}' is in {own}, and the model's time is in "
                    f"{unit}. Give plain numbers in the model's unit."
                )
            note(f"{table.name}: converted '{column}' from {own} to {unit}.")
            times = times / UNITS_PER_YEAR[own] * UNITS_PER_YEAR[unit]
        return self.columns.from_zero(column, times)

    def _converts(self, own: str | None, among: Collection[str]) -> bool:
        unit = time_unit(self.log_time)
        return own in (None, unit) or (own in among and unit in among)

    def _holds_dates(self, column: str) -> bool:
        table = self.columns.table
        cells = table.cells(column)
        if cells.blank().all():
            return False
        plain = not (cells.is_text or cells.is_timestamp or self.date_format)
        # No calendar has a year of three digits, and the search for dates is slow.
        if plain and np.nanmax(cells.values.to_numpy()) < 1000:
            return False
        return is_dated(table, column, self.date_format)

    def _commissioning(self) -> str | None:
        table = self.columns.table
        names = [name for name in commissioning_columns(table.columns) if self._holds_dates(name)]
        if len(names) > 1 and not table.find("commissioned"):
            raise DataError(
                f"{table.name}: any of {listed(names)} could be the date of commissioning. Call "
                "the right one 'commissioned'."
            )
        return self.columns.take(table.find("commissioned") or names[0]) if names else None

    def _age_today(self, since: str, wanted: Bools) -> Floats:
        """The age on the date that the table gives for the quote, or else on this day."""
        columns, table = self.columns, self.columns.table
        column = columns.take("as_of", [c for c in columns.spare if re.fullmatch(_AS_OF, words(c))])
        today = np.datetime64(datetime.date.today())
        age = self._elapsed(since, read_dates(table, column, self.date_format) if column else today)
        if column:
            note(f"{table.name}: the age is the time from '{since}' to '{column}'.")
        else:
            warn(
                f"{table.name}: the age is the time from '{since}' to today, {today}. For another "
                "start of the contract, or the same price on any day, add a column 'as_of'."
            )
        if (future := wanted & (age < 0)).any():
            note(f"Priced as new: {counted(future.sum(), 'machine')} not yet commissioned by then.")
        return np.maximum(age, 0.0)

    def _elapsed(self, since: str, dates: np.ndarray | np.datetime64) -> Floats:
        table, unit = self.columns.table, time_unit(self.log_time)
        if unit not in _CALENDAR:
            raise DataError(
                f"{table.name}: '{since}' gives no age, as the model's time is in {unit} and not "
                "by the calendar. Add a column 'age' in that unit, with 0 for a new machine."
            )
        born = read_dates(table, since, self.date_format, allow_blank=True)
        return (dates - born) / np.timedelta64(1, "D") / DAYS_PER_YEAR * UNITS_PER_YEAR[unit]


def _unit_in_name(column: str) -> str | None:
    named = words(column).replace("yrs", "years").split()
    return next((word for word in named if word in UNITS_PER_YEAR), None)
