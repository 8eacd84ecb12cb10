"""Times as people say them, such as ``36months``, and the log's unit that they turn into."""

import datetime
import re
from dataclasses import dataclass

import numpy as np

from fsc._errors import ContractError
from fsc._history.log import DAYS_PER_YEAR, UNITS_PER_YEAR, Log
from fsc._model.model import Model
from fsc._words import SINGULAR, time_unit

Time = float | str | datetime.timedelta

_PER_YEAR = {**UNITS_PER_YEAR, "quarters": 4.0}
_SHORT = {"y": "years", "yr": "years", "q": "quarters", "mo": "months", "w": "weeks", "d": "days"}
_SPELLINGS = {**_SHORT, "yrs": "years", "h": "hours"} | {
    spelling: name for name in _PER_YEAR for spelling in (name, name.removesuffix("s"))
}


class CalendarTime(float):
    """A time that was given with its unit. As a number it is in years."""

    def __repr__(self) -> str:
        return f"'{float(self):.12g}years'"


def parse_time(value: object, option: str) -> object:
    """A ``CalendarTime`` for text with a unit or a timedelta. Anything else is left as it is."""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        length = np.timedelta64(value) if isinstance(value, datetime.timedelta) else value
        return CalendarTime(float(length / np.timedelta64(86_400, "s")) / DAYS_PER_YEAR)
    if not isinstance(value, str):
        return value
    found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)?\s*([a-z]+)\s*", value.lower())
    if not found or found[2] not in _SPELLINGS:
        raise ContractError(
            f"{option} is {value!r}. Give a number in the log's time unit, or a time such as "
            "36months, 2.5years or 90days."
        )
    return CalendarTime(float(found[1] or 1) / _PER_YEAR[_SPELLINGS[found[2]]])


@dataclass(frozen=True)
class Units:
    """What is known of a log's time unit."""

    column: str  # "years" for a dated log, else the unit given or the time column's name.
    stated: float | None  # Units in a year, from dates or --time-unit. Rates are then per year.

    @classmethod
    def of(cls, source: Model | Log) -> "Units":
        if isinstance(source, Log):
            return cls(source.time_unit, source.units_per_year)
        stated = source.process.units_per_year
        named = next((name for name, count in UNITS_PER_YEAR.items() if count == stated), "time")
        return cls(source.training.time_unit if source.training else named, stated)

    @property
    def plural(self) -> str:
        return time_unit(self.column)

    @property
    def singular(self) -> str:
        return SINGULAR.get(self.plural, "time unit")

    @property
    def per_year(self) -> float | None:
        """Also from the column's name, except hours: those are mostly read from a meter."""
        return self.stated or (None if self.plural == "hours" else UNITS_PER_YEAR.get(self.plural))

    def convert(self, value: object, option: str) -> float:
        """A time, with or without a unit of its own, in the log's unit."""
        time = parse_time(value, option)
        if not isinstance(time, CalendarTime):
            if isinstance(time, bool) or not isinstance(time, int | float | np.number):
                raise ContractError(f"{option} is {value!r}. Give a time.")
            return float(time)
        if self.plural == "hours" and self.per_year is None:
            raise ContractError(
                f"{option} has a unit, and the log's hours may be read from a meter. Give a plain "
                "number of them or, if they are calendar time, refit with --time-unit hours."
            )
        if self.per_year is None:
            raise ContractError(
                f"{option} has a unit, and that of the log is not known. Give a plain number in "
                "the log's unit, or refit with --time-unit."
            )
        return float(f"{time * self.per_year:.15g}")
