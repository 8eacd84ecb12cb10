"""The rating on top of a fitted intensity: memory, silence and the fleet's level."""

from dataclasses import replace

import numpy as np

from fsc._arrays import Bools, Floats
from fsc._fitting.auto.memory_fit import PERIODS, MemoryFit, fleet_trend
from fsc._history.fleet import Fleet
from fsc._history.log import DAYS_PER_YEAR
from fsc._notes import note, warn
from fsc._process.drift import Drift
from fsc._process.experience_rating import ExperienceRating, RatedPeriods
from fsc._process.fleet_clock import FleetClock, Periods
from fsc._process.intensity import Intensity
from fsc._process.memory import Memory
from fsc._process.rated_fleet import ends_at_failures
from fsc._words import counted

_FEWEST_FAILURES = 20
_FEWEST_DAYS = 90  # Below this, periods tell more of the days of the week than of drift.
_FEWEST_FOR_SILENCE = 10
_STILL_OBSERVED = 0.95
_STRAGGLERS = 0.05  # Of the most machines that any period has.
_FAR_LEVEL = 3.0


def too_little(fleet: Fleet, clock: FleetClock) -> str | None:
    """Why the log cannot be cut into periods, if it cannot."""
    if (failures := clock.intervals.events.sum()) < _FEWEST_FAILURES:
        return f"has only {counted(failures, 'minor failure')}"
    days = (clock.end - clock.begin) * DAYS_PER_YEAR
    if fleet._log.origin is not None and days < _FEWEST_DAYS:
        return f"covers only {counted(round(days), 'day')}"
    return None


def cut(clock: FleetClock) -> Periods:
    return clock.periods(clock.end, (clock.end - clock.begin) / PERIODS, PERIODS)


def usual_gap(clock: FleetClock) -> float:
    return float((clock.stop - clock.start).sum() / max(clock.order.sum(), 1))


def may_leave_unseen(periods: Periods) -> bool:
    """Silence can only tell of leaving in a log that records hardly any machine's exit."""
    parts = periods.parts
    observed = (parts.by_machine(parts.stop - parts.start) > 0).sum()
    to_the_end = (parts.by_machine(periods.period == periods.count - 1) > 0).sum()
    if observed < _FEWEST_FOR_SILENCE or to_the_end < _STILL_OBSERVED * observed:
        return False
    # With less than an order each, most machines are silent throughout, in service or not.
    return bool(parts.order.sum() >= observed)


def fit_rating(
    fleet: Fleet, clock: FleetClock, intensity: Intensity, floor: float
) -> ExperienceRating:
    plain = ExperienceRating(intensity.frailty_variance, 1.0, floor=floor)
    if too_little(fleet, clock):
        return plain
    periods, gap = cut(clock), usual_gap(clock)
    failures, expected = periods.failures(), periods.expected(intensity)
    has_level = not ends_at_failures(fleet, periods)
    trend = fleet_trend(failures, expected) if has_level else np.ones(PERIODS)
    against = expected * trend[:, None]
    speaks = _speaking_for_the_fleet(expected)
    quiet = periods.silence(gap) if has_level and may_leave_unseen(periods) else None
    dated = fleet._log.origin is not None
    known = RatedPeriods(clock.end, periods.length, tuple(trend.tolist()), gap, len(fleet), dated)

    def rating(memory: Memory) -> ExperienceRating:
        rated = replace(plain, periods=known, **vars(memory))
        if not has_level:
            return rated
        multipliers = memory.multipliers(failures, against, quiet)[:-1]
        rated_totals = np.einsum("ki,ki->k", expected, multipliers)
        drift = Drift.of(failures.sum(axis=1) * speaks, rated_totals * speaks)
        return replace(rated, level=drift.level, drift=drift)

    in_service, with_silence = MemoryFit(failures, against, quiet, plain.variance).fit()
    found = replace(rating(in_service), forecast=rating(with_silence) if with_silence else None)
    if abs(np.log(found.level)) > np.log(_FAR_LEVEL):
        warn(
            f"At the log's end the fleet has {found.level:.2g} times the minor failures of its "
            "earlier years, and the prices follow that. Check that the last months are complete "
            "and that no stray date ends the log; --until cuts it."
        )
    return found


def _speaking_for_the_fleet(expected: Floats) -> Bools:
    """The periods before only stragglers are left, whose own luck would pass for the fleet's."""
    machines = (expected > 0).sum(axis=1)
    fewest = min(max(_STRAGGLERS * machines.max(), 2), machines.max())
    speaks = np.maximum.accumulate(machines[::-1])[::-1] >= fewest
    if not speaks[-1]:
        note(
            f"In the last {(~speaks).mean():.0%} of the log's time at most "
            f"{counted(machines[~speaks].max(), 'machine')} can be seen, so the fleet's level is "
            "taken from the time before."
        )
    return speaks
