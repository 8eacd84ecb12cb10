"""Bringing past costs to the money of the log's last day, by an index that the user gives."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from fsc._arrays import Floats
from fsc._errors import DataError
from fsc._history.fleet import Fleet
from fsc._history.log import DAYS_PER_YEAR
from fsc._notes import note, warn
from fsc._output import PathLike
from fsc._process.money import Money, years_after
from fsc._tables.dates import is_dated, read_dates
from fsc._tables.numbers import read_numbers, require_numbers
from fsc._tables.table import Table, read_table
from fsc._words import listed

IndexSource: TypeAlias = PathLike | pd.DataFrame | pd.Series


def last_day(fleet: Fleet, option: str) -> np.datetime64:
    """When the observation of a dated log ends."""
    log = fleet._log
    if log.origin is None:
        raise DataError(
            f"{option} needs the date of each cost, but the times in {log.source} are ages. Name "
            "its column of dates with --time-col, or bring the costs to today's money in the file."
        )
    seconds = np.round(log.end * DAYS_PER_YEAR * 86_400).astype("timedelta64[s]")
    return (log.origin + seconds).max().astype("datetime64[s]")


def read_index(source: IndexSource, day: np.datetime64, first: float) -> Money:
    """The index between the first cost, ``first`` years from the last ``day``, and that day."""
    table = read_table(source.reset_index() if isinstance(source, pd.Series) else source)
    dates, values = _dates_and_values(table)
    years = years_after(day, dates)
    span = f"{table.name} (--cost-index) runs from {_day(dates[0])} to {_day(dates[-1])}"
    if years[0] >= 0 or years[-1] <= first:
        raise DataError(f"{span}, and so covers none of the log's costs. Give an index that does.")
    step = float(np.median(np.diff(years)))
    for gap, end in (years[0] - first, "starts"), (-years[-1], "ends"):
        if gap > max(step, 0.25):
            warn(
                f"{span}, so it {end} {gap:.1f} years short of the log. Prices are taken as flat "
                "in that time. Extend the index."
            )
    points = np.r_[first, years[(first < years) & (years < 0)], 0.0]
    logs = np.asarray(np.interp(points, years, np.log(values)))
    return Money(day, tuple(points.tolist()), tuple(np.exp(logs - logs[-1]).tolist()), False)


def _dates_and_values(table: Table) -> tuple[np.ndarray, Floats]:
    if len(table.columns) != 2 or len(table) < 2:
        raise DataError(
            f"{table.name} (--cost-index) needs two rows or more, and two columns: a date or a "
            f"year, and the price index at that time. It has {listed(table.columns)}."
        )
    when, value = table.columns
    if not _holds_times(table, when):
        when, value = value, when
    if not _holds_times(table, when):
        raise DataError(
            f"{table.name} (--cost-index) has no column of dates or years. Write them like "
            "2024-12-31 or 2024."
        )
    if _holds_years(table, when):
        # A yearly index is the year's average, which stands for its middle.
        years = require_numbers(table, when)
        dates = np.array([f"{year:.0f}-07-02" for year in years], dtype="datetime64[us]")
    else:
        dates = read_dates(table, when)
    values = require_numbers(table, value)
    if len(bad := np.flatnonzero(~((values > 0) & np.isfinite(values)))):
        raise DataError(
            f"{table.where(bad)}: '{value}' is {table.cell(value, bad[0])}. --cost-index takes the "
            "level of prices, such as 100 and 103.5, and not their change."
        )
    if len(twice := np.flatnonzero(pd.Index(dates).duplicated())):
        raise DataError(f"{table.where(twice)}: --cost-index has this date twice. Keep one row.")
    order = np.argsort(dates)
    dates, values = dates[order], values[order]
    jumps = np.abs(np.diff(np.log(values))) / np.maximum(np.diff(years_after(dates[0], dates)), 1)
    if jumps.max() > np.log(1.5):
        at = int(jumps.argmax())
        warn(
            f"{table.name} (--cost-index) moves from {values[at]:g} to {values[at + 1]:g} by "
            f"{_day(dates[at + 1])}. It must hold price levels on one base, not their change."
        )
    return dates, values


def _holds_years(table: Table, column: str) -> bool:
    if table.cells(column).is_timestamp:
        return False
    labels = table.labels(column).categories
    if not len(labels) or not labels.str.fullmatch(r"\d{4}").all():
        return False
    numbers = read_numbers(table, column)[0]
    return bool(np.nanmin(numbers) >= 1900 and np.nanmax(numbers) <= 2200)


def _holds_times(table: Table, column: str) -> bool:
    return _holds_years(table, column) or is_dated(table, column)


def _day(date: np.datetime64) -> str:
    return str(date.astype("datetime64[D]"))


def tell_money(money: Money) -> None:
    """Say what was done to the costs, and what was not."""
    rate = money.yearly_rate
    source = "their trend" if money.is_trend else "--cost-index"
    margin = f" (standard error {money.error:.1%})" if money.error else ""
    fees = f" The fixed fees of {listed(money.fixed_fees, 4)} stay." if money.fixed_fees else ""
    note(
        f"Past costs are brought to the money of {_day(money.last_day)} by {source}, {rate:+.1%} a "
        f"year{margin}.{fees} Prices do not continue that: --inflation {rate:.3f} would."
    )
