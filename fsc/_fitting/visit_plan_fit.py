"""Learning how a fleet is visited, so that the visits expected over its log are those logged."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints, distinct_rows, group_rows, members_of, sum_by
from fsc._history.fleet import Fleet
from fsc._notes import note
from fsc._process.process import Process
from fsc._process.visit_plan import (
    SAME_INTERVAL,
    VisitHabit,
    VisitPlan,
    VisitRecords,
    is_whole_steps,
)
from fsc._words import key, listed

_ON_CALENDAR = 0.85  # The share of the gaps that must lie on a calendar.
_REGULAR = 0.02  # One interval serves if it misses the number of visits by less than this.
_MOST_LEVELS = 100
_MOST_INTERVALS = 7
_SPREADS = 0.02, 10.0


def fit_visit_plan(
    records: VisitRecords, usual: float | None, process: Process, fleet: Fleet
) -> VisitPlan | None:
    """None if the ``usual`` interval describes every machine."""
    if not records.visits.any() or _is_regular(records, usual):
        return None
    frame = fleet._variables(process.covariates, at_end=True)
    factors = _choose_factors(frame, records)
    group, profiles = distinct_rows(frame[factors])
    spread = 0.0 if _keeps_calendar(records) else _spread(records)
    fit = _irregular_habits if spread else _calendar_habits
    habits = fit(records, group, spread)
    plan = VisitPlan(
        spread,
        tuple(factors),
        {tuple(map(key, row)): habits[i] for i, row in enumerate(profiles.to_numpy(dtype=object))},
        fit(records, 0 * group, spread)[0],
    )
    how = "are irregular" if spread else "do not all follow one calendar, or are sometimes skipped"
    note(
        f"Visits {how}. Unless --pm-interval is given, a contract pays for them as they really "
        f"happen: by each machine's record, and otherwise {'by ' * bool(factors)}"
        f"{listed(factors) or 'as in the whole fleet'}."
    )
    return plan


def share_on_calendar(records: VisitRecords) -> float:
    """Of the visits due by each machine's own interval, the share that came on time."""
    if records.median_gap is None:
        return 0.0
    interval = np.nan_to_num(records.own_interval, nan=records.median_gap)
    kept = records.visits.sum() / records.slots(interval)[1].sum()
    return float(_on_calendar(records, interval).mean() * kept)


def _on_calendar(records: VisitRecords, interval: Floats) -> Floats:
    """For each gap, whether it is close to a whole number of its machine's intervals."""
    return is_whole_steps(records.gaps, interval[records.gap_machine]).astype(float)


def _is_regular(records: VisitRecords, usual: float | None) -> bool:
    if usual is None or not len(records.gaps):
        return False
    interval = np.full(len(records.visits), usual)
    return bool(
        _on_calendar(records, interval).mean() >= _ON_CALENDAR
        and records.slots(interval)[1].sum() <= (1 + _REGULAR) * records.visits.sum()
        and abs(records.gaps.mean() / usual - 1) <= _REGULAR + 2 * _error_of_mean(records.gaps)
    )


def _error_of_mean(values: Floats) -> float:
    return float(values.std() / values.mean() / np.sqrt(len(values)))


def _keeps_calendar(records: VisitRecords) -> bool:
    """Whether each machine keeps an interval of its own. Its median gap is no evidence for that."""
    machines = len(np.unique(records.gap_machine))
    kept = _on_calendar(records, records.own_interval).sum() - machines
    return bool(
        len(records.gaps) > machines and kept >= _ON_CALENDAR * (len(records.gaps) - machines)
    )


def _spread(records: VisitRecords) -> float:
    """The squared coefficient of variation of the gaps within machines.

    A machine's ``n`` gamma gaps, as shares ``s`` of their sum, are Dirichlet, so that
    ``E[n * sum(s**2) - 1] = (n - 1) * spread / (n + spread)``.
    """
    from scipy.optimize import brentq

    size = len(records.visits)
    count = np.bincount(records.gap_machine, minlength=size)
    total, squares = (sum_by(records.gap_machine, records.gaps**k, size)[count > 1] for k in (1, 2))
    n = count[count > 1]
    if not len(n):
        return 1.0  # Nothing speaks against a Poisson process.
    seen = n @ (n * squares / total**2 - 1)

    def excess(spread: float) -> float:
        return float(n @ ((n - 1) * spread / (n + spread)) - seen)

    low, high = _SPREADS
    return low if excess(low) >= 0 else high if excess(high) <= 0 else brentq(excess, low, high)


def _choose_factors(frame: pd.DataFrame, records: VisitRecords) -> list[str]:
    """The model's covariates that visits depend on, added one at a time while the BIC falls."""
    weight = records.exposure
    rate = records.visits / np.maximum(weight, 1e-300)

    def bic(names: list[str]) -> float:
        group, first = group_rows([frame[name] for name in names], len(frame))
        mean = sum_by(group, records.visits, len(first)) / (
            sum_by(group, weight, len(first)) + 1e-300
        )
        squares = weight @ (rate - mean[group]) ** 2 + 1e-9 * weight @ rate**2
        # Unexplained spread is judged per degree of freedom, or a cell per machine would win.
        freedom = len(frame) - len(first)
        return (
            len(frame) * np.log(squares / freedom) + len(first) * np.log(len(frame))
            if freedom
            else np.inf
        )

    chosen: list[str] = []
    left = [name for name in frame.columns if frame[name].nunique() <= _MOST_LEVELS]
    while left:
        best = min(left, key=lambda name: bic([*chosen, name]))
        if not bic([*chosen, best]) < bic(chosen):
            break
        chosen.append(left.pop(left.index(best)))
    return chosen


def _calendar_habits(records: VisitRecords, group: Ints, spread: float) -> list[VisitHabit]:
    own, members = records.own_interval, members_of(group)
    interval, habits = np.empty(len(own)), []
    for rows in members:
        known = own[rows][~np.isnan(own[rows])]
        habit = VisitHabit(
            *_usual_intervals(known if len(known) else own[~np.isnan(own)]), 1.0, None
        )
        interval[rows] = habit.own_intervals(own[rows])
        habits.append(habit)
    # The lower median runs a little short of jittered gaps; their mean on the calendar does not.
    steps = np.maximum(np.round(records.gaps / interval[records.gap_machine]), 1)
    for code, habit in enumerate(habits):
        exact = []
        for usual in habit.intervals:
            keeps = (group == code) & (interval == usual)
            gaps = keeps[records.gap_machine]
            exact.append(records.gaps[gaps].sum() / steps[gaps].sum() if gaps.any() else usual)
            interval[keeps] = exact[-1]
        habits[code] = replace(habit, intervals=tuple(map(float, exact)))
    between, due = records.slots(interval)
    kept = len(records.gaps) / (len(records.gaps) + between.sum())
    return [
        replace(habit, rate=min(rate, 1.0), half_weight=half)
        for habit, rows in zip(habits, members, strict=True)
        for rate, half in [
            _buhlmann_straub(records.visits[rows], due[rows], kept * (1 - kept), 1.0)
        ]
    ]


def _usual_intervals(own: Floats) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """A few intervals that stand for the machines' own, and the share of the machines near each."""
    ordered = np.sort(own)
    width = 2 * SAME_INTERVAL
    while True:
        starts = [0]
        while (end := int(np.searchsorted(ordered, ordered[starts[-1]] * np.exp(width)))) < len(
            own
        ):
            starts.append(end)
        if len(starts) <= _MOST_INTERVALS:
            break
        width *= 1.3
    clusters = np.split(ordered, starts[1:])
    # The harmonic mean keeps the cluster's number of visits.
    return (
        tuple(float(1 / np.mean(1 / cluster)) for cluster in clusters),
        tuple(len(cluster) / len(own) for cluster in clusters),
    )


def _irregular_habits(records: VisitRecords, group: Ints, spread: float) -> list[VisitHabit]:
    members = members_of(group)
    overall = records.visits.sum() / records.exposure.sum()
    basis = records.exposure
    for _ in range(8):  # A new machine's delay depends on the rate, and the rate on that delay.
        found = []
        for rows in members:
            mean = records.visits[rows].sum() / (basis[rows].sum() + 1e-300)
            # Over a long time T, the count's variance is spread * rate * T.
            found.append(
                _buhlmann_straub(records.visits[rows], basis[rows], spread * mean, overall)
            )
        gap = 1 / np.maximum([rate for rate, _ in found], 1e-300)
        basis = records.time_for_visits(gap[group], spread)
    return [VisitHabit((), (), rate, half) for rate, half in found]


def _buhlmann_straub(
    visits: Floats, basis: Floats, within: float, default: float
) -> tuple[float, float | None]:
    """The rate of a machine with no record, and ``half_weight``.

    ``within`` is a count's variance per unit of ``basis``. The rate is the credibility-weighted
    mean, under which the machines' estimates add up to the visits that were logged.
    """
    visits, basis = visits[basis > 0], basis[basis > 0]
    if not len(basis):
        return default, None
    total = basis.sum()
    mean = visits.sum() / total
    excess = basis @ (visits / basis - mean) ** 2 - (len(basis) - 1) * within
    if len(basis) < 2 or excess <= 1e-12 * visits.sum() * mean:
        return float(mean), None
    half_weight = within * (total - basis @ basis / total) / excess
    credibility = basis / (basis + half_weight)
    return float(credibility @ (visits / basis) / credibility.sum()), float(half_weight)
