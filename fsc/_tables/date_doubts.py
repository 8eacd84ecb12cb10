"""What is doubtful in a column of dates: the order of day and month, slips and placeholders."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from fsc._arrays import Bools
from fsc._errors import DataError
from fsc._notes import note, warn
from fsc._tables.date_text import ORDERS, Readings

_EARLIEST, _LATEST = np.datetime64("1700-01-01"), np.datetime64("2200-01-01")
# What databases write for "no date". As an age it would swamp the exposure.
_PLACEHOLDERS = np.array(
    [
        "1753-01-01",
        "1800-01-01",
        "1840-12-31",
        "1858-11-17",
        "1899-12-30",
        "1899-12-31",
        "1900-01-01",
    ],
    dtype="datetime64[D]",
)
_OLD = np.datetime64("1900-01-02")
_LONE = np.timedelta64(50 * 365, "D")  # An old date this far before all others may be a slip.
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Texts:
    """Distinct texts, and how a message introduces the first of those under a mask."""

    values: pa.Array
    name: str
    quote: Callable[[Bools], str]


def choose_order(texts: Texts, readings: Readings) -> str:
    numeric = readings.numeric
    if not numeric.any():
        return "dmy"
    fits = {order: ~np.isnat(readings.instants[order]) & numeric for order in ORDERS}
    best = max(ORDERS, key=lambda order: fits[order].sum())
    if not fits[best][numeric].all():
        day_only, month_only = fits["dmy"] & ~fits["mdy"], fits["mdy"] & ~fits["dmy"]
        if day_only.any() and month_only.any():
            raise DataError(
                f"{texts.quote(day_only)} has the day first, but {texts.quote(month_only)} has "
                "the month first. Write all dates in one order."
            )
        return best  # The cells that do not fit are named next.
    chosen = readings.instants[best]
    for rival in ORDERS:
        other = readings.instants[rival]
        differs = numeric & (other != chosen)
        if not fits[rival][numeric].all() or not differs.any():
            continue
        # Nearly any dd/mm/yy is also a yy/mm/dd. Days taken for years spread over decades.
        if rival == "ymd" and np.ptp(other[numeric]) > 2 * np.ptp(chosen[numeric]):
            continue
        first, second = (str(one[differs][0])[:10] for one in (chosen, other))
        raise DataError(
            f"{texts.quote(differs)} can be {first} or {second}. Give --date-format {best} for "
            f"the first or --date-format {rival} for the second."
        )
    note(f"{texts.name}: read the dates with the {_ORDER_NAMES[best]}.")
    return best


def warn_if_swapped(texts: Texts, readings: Readings, instants: np.ndarray) -> None:
    """A spreadsheet set to the other order converts the dates it can, wrongly, and no others."""
    late = pd.DatetimeIndex(instants).day > 12
    numeric = readings.numeric
    if numeric.any() and (~numeric).sum() >= 3 and (late == numeric).all():
        warn(
            f"{texts.quote(~numeric)} may have its day and month swapped: a spreadsheet seems to "
            "have converted only the dates up to the 12th. Export the dates again as yyyy-mm-dd."
        )


def check_range(first: np.ndarray, last: np.ndarray, quote: Callable[[Bools], str]) -> None:
    refused = (first < _EARLIEST) | (first >= _LATEST)
    old = first < _OLD
    if old.any():
        marks = old & (first == last) & np.isin(first.astype("datetime64[D]"), _PLACEHOLDERS)
        true = first[old & ~marks & ~refused]
        # Where older dates are true, 1900-01-01 is as good as any other day.
        refused |= marks & (first <= true.min()) if len(true) else marks
    if refused.any():
        raise DataError(
            f"{quote(refused)} is a slip or stands for 'no date'. Correct it, or leave it blank."
        )
    if old.any():
        dates = np.unique(first[~np.isnat(first)])
        gaps = np.flatnonzero((np.diff(dates) > _LONE) & (dates[:-1] < _OLD))
        if len(gaps):
            warn(
                f"{quote(first <= dates[gaps[-1]])} lies over 50 years before the other dates. "
                "If it is a slip or stands for 'no date', correct it or leave it blank."
            )
