"""The monitor's changes, as a table and in words."""

from collections.abc import Sequence

import pandas as pd

from fsc._diagnostics.changes import Change
from fsc._diagnostics.tally import more_or_less
from fsc._words import amount, counted, listed

_MOST_TOLD = 5


def changes_table(found: Sequence[Change], periods: pd.DataFrame) -> pd.DataFrame:
    names = periods["period"]
    rows = [
        (*c[:3], names[c.first], names[c.last], c.actual, c.expected, c.actual / c.expected)
        for c in _in_order(found)
    ]
    columns = ["measure", "factor", "level", "since", "until", "actual", "expected", "ratio"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[5:], float))


def verdict(found: Sequence[Change], periods: pd.DataFrame, period: str) -> list[str]:
    """What changed after the model's own log or, if the log has nothing later, anywhere in it."""
    later = periods[~periods["fitted"]]
    watched = later if len(later) else periods
    names, start = periods["period"], watched.index[0]
    news = [change for change in _in_order(found) if change.last >= start]
    sentences = [_told(change, names) for change in news[:_MOST_TOLD]]
    if len(news) > _MOST_TOLD:
        sentences.append(f"The table of changes has {len(news) - _MOST_TOLD:,} more.")
    if not news:
        sentences.append("Nothing has changed by more than the model's dispersion allows.")
    totals = (
        f"{watched['failures'].sum():,} failures against {watched['expected_failures'].sum():,.0f}"
    )
    if watched["cost"].notna().all():
        costs = (amount(watched[name].sum()) for name in ("cost", "expected_cost"))
        totals += " expected, and a cost of {} against {}".format(*costs)
    else:
        totals += " expected"
    since = " after the model's log" * (0 < len(later) < len(periods))
    sentences.append(
        f"The {counted(len(watched), period)}{since}, from {names[start]}, had {totals}."
    )
    if earlier := sorted({c.first for c in found if c.last < start}):
        starts = listed([names[i] for i in earlier], 4)
        sentences.append(
            f"Within its own log the model was off too, in spans that start in {starts}."
        )
    if lasting := [change for change in news if change.last == len(names) - 1]:
        if any(c.measure == "failures" and c.actual < c.expected and not c.factor for c in lasting):
            sentences.append("Check first that the latest events are all in the log.")
        sentences.append("If this lasts, refit the model on this log and review the prices.")
    return sentences


def _in_order(found: Sequence[Change]) -> list[Change]:
    """The latest first, then the whole fleet before its parts, then by size."""
    return sorted(
        found,
        key=lambda c: (
            -c.last,
            bool(c.factor),
            c.measure != "failures",
            -abs(c.actual - c.expected),
        ),
    )


def _told(change: Change, names: pd.Series) -> str:
    first, last = names[change.first], names[change.last]
    when = f"From {first} to {last}"
    if change.last == len(names) - 1:
        when = f"Since {first}"
    elif first == last:
        when = f"In {first}"
    which = f" where {change.factor} is {change.level}" * bool(change.factor)
    if change.factor == "event":
        which = f" of type {change.level}"
    excess = change.actual / change.expected - 1
    if change.measure == "failures":
        return (
            f"{when} there were {more_or_less(excess)} failures{which} than expected: "
            f"{change.actual:,.0f} against {change.expected:,.0f}."
        )
    return f"{when} an event{which} cost {more_or_less(excess, 'more', 'less')} than expected."
