"""Finding the spans of periods in which a series left its control limits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fsc._arrays import Bools, Floats, Ints
from fsc._diagnostics.control_limits import Series, critical_score, shock_variance
from fsc._diagnostics.tally import ratio

# The smallest changes that matter.
LEAST_IN_FLEET, _LEAST_IN_GROUP = 0.05, 0.10
# The share of a series' false alarms that goes to the periods which the model was fitted to.
_FITTED_SHARE = 0.15
# A span gives way to a simpler one, a single period or one that lasts, whose squared score is
# lower by less than this.
_SIMPLER = 4.0
_REACH = 36  # A passing change is traced this many periods to either side.
_FEWEST_EXPECTED = 0.5


class Change(NamedTuple):
    measure: str  # "failures" or "cost per event"
    factor: str  # Empty for the whole fleet.
    level: str
    first: int
    last: int
    actual: float
    expected: float


def critical_scores(rate: float, fitted: Bools) -> Floats:
    """For each period, the score that gives all of them together a false alarm at ``rate``."""
    count = int(fitted.sum())
    if count in (0, len(fitted)):
        return np.full(len(fitted), critical_score(rate, len(fitted)))
    earlier = critical_score(rate * _FITTED_SHARE, count)
    later = critical_score(rate * (1 - _FITTED_SHARE), len(fitted) - count)
    return np.where(fitted, earlier, min(later, earlier))


def find_spans(
    series: Series, single: Floats, lasting: Floats, least: float
) -> Iterator[tuple[int, int]]:
    """The changes, each as its first and last period.

    One is found when a period alone, or all from some period on, score beyond ``single`` or
    ``lasting``. It is then placed at the span around them with the highest score.
    """
    count = len(series.actual)
    each = np.arange(count)
    first, last = np.r_[each, each], np.r_[each, np.full(count, count - 1)]
    scores = series.scores(first, last)
    actual, expected, _ = series.spans(first, last)
    is_off = (np.abs(scores) > np.r_[single, lasting]) & (
        np.abs(actual - expected) > least * expected
    )
    taken = np.zeros(count + 1)  # How many of the periods before each belong to a change.
    while (is_off := is_off & (taken[last + 1] == taken[first])).any():
        found = int(np.argmax(np.abs(scores) * is_off))
        a, b = _around(first[found], last[found], count)
        a, b = (ends[taken[b + 1] == taken[a]] for ends in (a, b))
        strength = np.maximum(series.scores(a, b) * np.sign(scores[found]), 0) ** 2
        best = np.argmax(strength + _SIMPLER * ((a == b) | (b == count - 1)))
        taken += np.clip(np.arange(count + 1) - a[best], 0, b[best] - a[best] + 1)
        yield int(a[best]), int(b[best])


def _around(first: int, last: int, count: int) -> tuple[Ints, Ints]:
    """The spans that overlap this one."""
    starts = np.arange(max(first - _REACH, 0), last + 1)
    ends = np.unique(np.r_[np.arange(first, min(first + _REACH, count)), count - 1])
    a, b = (grid.ravel() for grid in np.meshgrid(starts, ends))
    return a[a <= b], b[a <= b]


def with_shocks(series: Series, reference: Bools, known: float = 0.0) -> Series:
    """The series with the scatter between periods that its ``reference`` ones show."""
    shown = (a[reference] for a in (series.actual, series.expected, series.variance))
    shock = max(shock_variance(*shown), known)
    return replace(series, variance=series.variance + shock * series.expected**2)


def group_changes(
    measure: str,
    factor: str,
    levels: Sequence[str],
    groups: Sequence[Series],
    fitted: Bools,
    rate: float,
) -> Iterator[Change]:
    """The levels that moved against the rest of the fleet, and against their own past."""
    total = np.sum([series.expected for series in groups], axis=0)
    fleet = ratio(np.sum([series.actual for series in groups], axis=0), total)
    tested = [
        i
        for i, series in enumerate(groups)
        if _FEWEST_EXPECTED * series.is_count < series.expected.sum() < 0.999 * total.sum()
    ]
    critical = critical_scores(rate / 2 / max(len(tested), 1), fitted)
    for i in tested:
        own = groups[i]
        # The fleet's ratio holds the group's own, which takes that share off the variance.
        variance = own.variance * fleet ** (2 - own.is_count) * (1 - ratio(own.expected, total))
        apart = replace(own, expected=own.expected * fleet, variance=variance)
        apart = with_shocks(apart, reference_periods(fitted))
        for first, last in find_spans(apart, critical, critical, _LEAST_IN_GROUP / 2):
            span = np.array([first]), np.array([last])
            actual, expected = (a[first : last + 1].sum() for a in (own.actual, own.expected))
            # When one level rises, the others fall behind the fleet without having moved.
            sign = np.sign(apart.scores(*span)[0])
            if sign * own.scores(*span)[0] > 3 and sign * (actual / expected - 1) > _LEAST_IN_GROUP:
                yield Change(measure, factor, levels[i], first, last, actual, expected)


def reference_periods(fitted: Bools) -> Bools:
    """Those that show the usual scatter: the model's own, or all if the log has none of them."""
    return fitted if fitted.any() else ~fitted
