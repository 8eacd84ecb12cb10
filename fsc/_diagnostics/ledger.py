"""A dated log by calendar period, beside what a model expected and how sure it was."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints, group_rows, sum_by
from fsc._diagnostics.control_limits import Series
from fsc._diagnostics.experience import Experience
from fsc._diagnostics.forecast import Forecast
from fsc._diagnostics.log_calendar import DAY, LogCalendar
from fsc._diagnostics.tally import ratio
from fsc._history.log import Role

# How far a type or a level may be from the model all along, as a variance, and be no change.
_OWN_LEVEL = 0.04


class Ledger:
    """Its tables have a row per group and a column per period."""

    def __init__(self, experience: Experience, frequency: str) -> None:
        self.experience, calendar = experience, LogCalendar(experience)
        self.periods, edges = _periods(experience, calendar, frequency)
        self.count = len(self.periods)
        self._forecast = Forecast(experience, calendar, edges)
        pieces, self.fitted = self._forecast.pieces, self._forecast.fitted
        self._charges = experience.costs.charges
        self._period_of_row = pieces.band[pieces.closes]
        failures = experience.minor + experience.catastrophic
        self._failures = failures[pieces.row] * pieces.closes
        # A failure that ends a machine's observation was sure to be there.
        sure, is_minor = pieces.closes & calendar.closing[pieces.row], experience.minor > 0
        minor = pieces.minor + (sure & is_minor[pieces.row])
        catastrophic = pieces.catastrophic + (sure & ~is_minor[pieces.row])
        self._pieces = replace(pieces, minor=minor, catastrophic=catastrophic)
        self._expected = minor + catastrophic

    def _table(
        self, group: Ints, groups: int, period: Ints, values: Floats | Ints | Bools
    ) -> Floats:
        cell = group.astype(np.int64) * self.count + period
        return sum_by(cell, values, groups * self.count).reshape(groups, self.count)

    def _of_pieces(self, level: Ints, levels: int, values: Floats | Ints) -> Floats:
        return self._table(level[self._pieces.row], levels, self._pieces.band, values)

    def _of_events(self, group: Ints, groups: int, values: Floats | Bools) -> Floats:
        return self._table(group, groups, self._period_of_row[self._charges.row], values)

    @cached_property
    def _expected_cost(self) -> Floats:
        return self.experience.tally("cost", self._pieces).expected

    def by_level(self, level: Ints, levels: int) -> dict[str, Floats]:
        """``level`` is each interval's."""
        tables = {
            "exposure": self._of_pieces(level, levels, self._pieces.length),
            "failures": self._of_pieces(level, levels, self._failures).astype(int),
            "expected_failures": self._of_pieces(level, levels, self._expected),
        }
        if not self.experience.has_costs:
            blank = np.full((levels, self.count), np.nan)
            return tables | {"cost": blank, "expected_cost": blank}
        return tables | {
            "cost": self._of_events(level[self._charges.row], levels, self._charges.filled),
            "expected_cost": self._of_pieces(level, levels, self._expected_cost),
        }

    @cached_property
    def _kind(self) -> tuple[Ints, int]:
        """Each event's kind, and their number. The last is for types that the model lacks."""
        kinds = len(self.experience.model.process.kinds) + 1
        return self._charges.kind % kinds, kinds

    @cached_property
    def by_kind(self) -> dict[str, Floats]:
        """Visits are taken as they came."""
        charges = self._charges
        count, cost = (
            np.vstack([table.T, np.zeros(self.count)])
            for table in self.experience.expected_by_kind(self._pieces, self.count)
        )
        tables = {
            "events": self._of_events(*self._kind, np.ones(len(charges.row))).astype(int),
            "expected_events": count + self._of_events(*self._kind, charges.is_visit),
            "cost": self._of_events(*self._kind, charges.filled),
            "expected_cost": cost + self._of_events(*self._kind, charges.mean * charges.is_visit),
        }
        if not self.experience.has_costs:
            tables["cost"] = tables["expected_cost"] = np.full(count.shape, np.nan)
        return tables

    @cached_property
    def _bunching(self) -> float:
        """The variance of a machine's failures in a period, over a Poisson count's."""
        pieces = self._pieces
        cell, first = group_rows(
            [self.experience.machine[pieces.row], pieces.band], len(pieces.row)
        )
        actual, expected = (sum_by(cell, a, len(first)) for a in (self._failures, self._expected))
        period = pieces.band[first]
        totals = (sum_by(period, a, self.count) for a in (actual, expected))
        residual = actual - expected * ratio(*totals)[period]
        unexplained = (
            residual @ residual - self._forecast.frailty_error @ self._forecast.frailty_error
        )
        return max(float(ratio(unexplained, actual.sum())), 1.0)

    def _counts(self, actual: Floats, expected: Floats, errors: Floats) -> Series:
        return Series(actual.astype(float), expected, self._bunching * expected, True, errors)

    def fleet_failures(self) -> Series:
        actual, expected = (
            sum_by(self._pieces.band, a, self.count) for a in (self._failures, self._expected)
        )
        return self._counts(actual, expected, self._forecast.errors())

    def group_failures(self, actual: Floats, expected: Floats) -> list[Series]:
        errors = self._forecast.frailty_error * np.sqrt(ratio(expected, expected.sum(axis=0)))
        return [
            replace(self._counts(a, e, error[None]), own_level=_OWN_LEVEL)
            for a, e, error in zip(actual, expected, errors, strict=True)
        ]

    def failure_types(self) -> tuple[Ints, list[Series]]:
        """The kinds that are failures, and their counts."""
        kinds = self.experience.model.process.kinds
        own = np.array([i for i, kind in enumerate(kinds) if kind.role != Role.VISIT])
        return own, self.group_failures(
            self.by_kind["events"][own], self.by_kind["expected_events"][own]
        )

    def sizes(self, group: Ints, groups: int) -> list[Series]:
        """Logged costs against the model's mean for the same events. ``group`` is by event."""
        charges, (kind, kinds) = self._charges, self._kind
        mean = charges.mean * charges.is_logged
        cost = np.where(charges.is_logged, charges.cost, 0.0)
        squares = (cost - mean) ** 2
        spread = np.maximum(ratio(sum_by(kind, squares, kinds), sum_by(kind, mean**2, kinds)), 1e-6)
        actual, expected, modelled, seen = (
            self._of_events(group, groups, a) for a in (cost, mean, spread[kind] * mean**2, squares)
        )
        # A period's own scatter keeps one huge repair from passing for a change.
        variance = np.maximum(modelled, seen)
        return [
            Series(a, e, v, False, own_level=_OWN_LEVEL)
            for a, e, v in zip(actual, expected, variance, strict=True)
        ]

    def type_sizes(self) -> list[Series]:
        return self.sizes(*self._kind)

    def fleet_sizes(self) -> Series:
        (series,) = self.sizes(0 * self._charges.row, 1)
        costs = self.experience.model.process.costs.values()
        # The model's means are as uncertain as a mean of as many of these costs.
        fitted = sum(cost.estimates.observations for cost in costs)
        share = ratio(self._charges.is_logged.sum(), fitted)
        error = ratio(np.sqrt(share * series.variance.sum()), series.expected.sum())
        return replace(series, errors=error * series.expected[None], own_level=0.0)


def _periods(
    experience: Experience, calendar: LogCalendar, frequency: str
) -> tuple[pd.PeriodIndex, Floats]:
    """The calendar periods that the log reaches into, and their edges on its clock."""
    periods = pd.period_range(
        calendar.date(calendar.begin), calendar.date(calendar.end), freq=frequency
    )
    first_day = calendar.time(periods[-1:].start_time.to_numpy())[0]
    # A log that is observed until the first of a month does not mean to cover that day.
    is_empty = not (calendar.stop[experience.costs.charges.row] > first_day - DAY / 1e4).any()
    if len(periods) > 1 and calendar.end < first_day + DAY / 1e4 and is_empty:
        periods = periods[:-1]
    return periods, calendar.edges(periods[1:].start_time.to_numpy())
