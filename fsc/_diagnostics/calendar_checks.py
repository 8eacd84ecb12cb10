"""The verdicts on the latest periods of a dated log, which a price must resemble most."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fsc._arrays import Floats, Ints, sum_by
from fsc._diagnostics.checks import LEAST_IN_BAND, Verdict, price_error, try_auto
from fsc._diagnostics.control_limits import score, shock_variance
from fsc._diagnostics.experience import Experience
from fsc._diagnostics.log_calendar import DAY, LogCalendar
from fsc._diagnostics.tally import Tally, is_clear, more_or_less, ratio

_PERIODS = 48
_FEWEST_FAILURES = 20  # Fewer say too little of how far a price is off.
_LATEST = (1, 2, 4, 8, 16, 24)  # How many periods each test takes.


class _Misfit(NamedTuple):
    since: str
    excess: float
    periods: int


def check_calendar(experience: Experience) -> Iterator[Verdict]:
    if experience.fleet._log.origin is None:
        return
    calendar = LogCalendar(experience)
    if calendar.end - calendar.begin < 2 * _PERIODS * DAY:
        return
    times = np.linspace(calendar.begin, calendar.end, _PERIODS + 1)[1:-1]
    days = np.array([calendar.date(time).normalize().to_datetime64() for time in times])
    names = ["", *np.datetime_as_string(days, "D")]
    pieces = experience.cut(calendar.start, calendar.edges(days))
    failures = experience.minor + experience.catastrophic - calendar.closing
    tally = Tally.of_counts(
        failures[pieces.row] * pieces.closes,
        pieces.minor + pieces.catastrophic,
        experience.cluster(pieces.row),
    )
    yield _failures(experience, _latest(tally, pieces.band, names, True, _drift(experience)))
    charges = experience.costs.charges
    if experience.has_costs and (kept := charges.is_logged).any():
        row = charges.row[kept]
        tally = Tally.of_sizes(charges.cost[kept], charges.mean[kept], experience.cluster(row))
        yield _costs(experience, _latest(tally, pieces.band[pieces.closes][row], names, False))


def _drift(experience: Experience) -> float:
    """How far a rating expects the next period to be from its level, as a relative variance."""
    rating = experience.model.process.rating
    drift = rating and (rating.forecast or rating).drift
    return drift.variance_ahead(1) if drift else 0.0


def _latest(
    tally: Tally, period: Ints, names: list[str], is_count: bool, drift: float = 0.0
) -> _Misfit | None:
    """The span at the end of the log that is surely furthest from the model, if any is off."""
    sums = [sum_by(period, a, _PERIODS) for a in (tally.actual, tally.expected, tally.variance)]
    shock, found = shock_variance(*sums), []
    for count in _LATEST:
        actual, expected = (values[-count:] for values in sums[:2])
        contrast = tally.contrast((period >= _PERIODS - count).astype(np.int64), 2)
        too_few = is_count and max(actual.sum(), expected.sum()) < _FEWEST_FAILURES
        if too_few or not (contrast.tests and contrast.score[1]):
            continue
        error = _error(contrast.excess[1] / contrast.score[1], expected, shock, drift)
        mean = np.array([contrast.share[1] * sums[0].sum()])
        seen = score(actual.sum(keepdims=True), mean, (error * mean) ** 2, is_count=is_count)
        excess = float(actual.sum() / expected.sum() - 1)
        if is_clear(seen[0], len(_LATEST)) and excess * np.sign(seen[0]) > LEAST_IN_BAND:
            found.append((abs(excess) - 2 * error, _Misfit(names[-count], excess, count)))
    return max(found)[1] if found else None


def _error(by_chance: float, expected: Floats, shock: float, drift: float) -> float:
    """The relative standard error of a span's total."""
    shocks = shock * ratio(expected @ expected, expected.sum() ** 2)
    return float(np.sqrt(by_chance**2 + shocks + drift))


def _failures(experience: Experience, misfit: _Misfit | None) -> Verdict:
    check = "failures by date"
    if misfit is None:
        return Verdict(check, True, "The latest periods have about as many failures as expected.")
    remedy = try_auto(
        experience, "which follows the fleet's level", "See when it began with fsc monitor."
    )
    if misfit.excess < 0 and misfit.periods <= 4:
        late = "If the latest events are not all in the log yet, give --reported-col or --until."
        remedy = f"{late} {remedy}"
    return Verdict(
        check,
        False,
        f"Since {misfit.since} there have been {more_or_less(misfit.excess)} failures than the "
        f"model expects. If that lasts, its price for failures is {price_error(misfit.excess)}.",
        remedy,
    )


def _costs(experience: Experience, misfit: _Misfit | None) -> Verdict:
    check = "costs by date"
    if misfit is None:
        return Verdict(check, True, "The latest costs are about what the model expects.")
    return Verdict(
        check,
        False,
        f"Since {misfit.since} an event has cost {more_or_less(misfit.excess, 'more', 'less')} "
        f"than the model expects, so in today's money its prices are {price_error(misfit.excess)}.",
        try_auto(
            experience,
            "which looks for a trend in costs",
            "Bring past costs to today's money with --cost-index or --cost-trend.",
        ),
    )
