"""The money that a model's costs are in, and how that of earlier dates compares with it."""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Floats
from fsc._errors import ModelError
from fsc._history.log import DAYS_PER_YEAR
from fsc._json import Json, json_numbers, json_texts


@dataclass(frozen=True)
class Money:
    """A price index that is 1 on the log's last day, and log-linear between its points.

    It is flat outside them: a trend is never continued, and an index never read ahead.
    """

    last_day: np.datetime64
    years: tuple[float, ...]  # From the last day: rising, and ending in 0.
    index: tuple[float, ...]
    is_trend: bool  # Estimated from the log, and not given.
    fixed_fees: tuple[str, ...] = ()  # Labels whose costs never changed, and are left as they are.
    error: float = 0.0  # The standard error of a trend's yearly slope, in logs.

    def __post_init__(self) -> None:
        in_order = len(self.years) == len(self.index) > 1 and (np.diff(self.years) > 0).all()
        if not in_order or min(self.index) <= 0 or np.isnat(self.last_day):
            raise ModelError("The cost index needs rising dates, and a value above 0 for each.")

    def to_last_day(self, years: Floats) -> Floats:
        """What multiplies a cost from so many years after the last day (negative: before)."""
        return np.exp(-np.interp(years, self.years, np.log(self.index)))

    @property
    def yearly_rate(self) -> float:
        """The mean rise a year over the log."""
        return float(self.index[0] ** (1 / self.years[0]) - 1)

    def to_json(self) -> Json:
        return {
            "last_day": str(self.last_day),
            "years": list(self.years),
            "index": list(self.index),
            "is_trend": self.is_trend,
            "fixed_fees": list(self.fixed_fees),
            "error": self.error,
        }

    @classmethod
    def from_json(cls, entry: Json) -> "Money":
        return cls(
            np.datetime64(str(entry["last_day"]), "s"),
            tuple(json_numbers(entry["years"]).tolist()),
            tuple(json_numbers(entry["index"]).tolist()),
            bool(entry["is_trend"]),
            json_texts(entry["fixed_fees"]),
            abs(json_numbers([entry["error"]]).item()),
        )


def years_after(day: np.datetime64, dates: np.ndarray) -> Floats:
    return (dates - day) / np.timedelta64(1, "D") / DAYS_PER_YEAR
