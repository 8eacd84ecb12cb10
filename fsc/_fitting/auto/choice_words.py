"""The plain lines that say what ``--auto`` chose, and what each choice does to the price."""

from collections.abc import Iterator, Mapping

import numpy as np

from fsc._arrays import Floats, sum_by
from fsc._fitting.auto.outlook import Outlook, unit_name
from fsc._fitting.auto.rating_fit import too_little
from fsc._history.fleet import Fleet
from fsc._process.costs import Cost
from fsc._process.experience_rating import ExperienceRating
from fsc._process.fleet_clock import FleetClock
from fsc._process.frailty import frailty_posterior_mean
from fsc._process.intensity import Intensity
from fsc._process.memory import PROBABLY_LEFT
from fsc._process.rated_fleet import RatedFleet
from fsc._words import counted, listed


class ChoiceWords:
    """Each effect is on the machines in service over the coming year, after the ones before it."""

    def __init__(
        self, fleet: Fleet, clock: FleetClock, intensity: Intensity, rating: ExperienceRating
    ) -> None:
        self._fleet, self._clock, self._intensity, self._rating = fleet, clock, intensity, rating
        self._outlook = Outlook(fleet, clock)
        self._unrated = self._outlook.failures(intensity)
        self._factors = self._records()[self._outlook.machines]
        self._rated = self._unrated * self._factors * rating.level

    def baseline(self, reason: str, linear: Intensity | None) -> str:
        if linear is None or self._intensity.baseline == "linear":
            return f"{reason}."
        outlook = self._outlook
        used = _change(self._unrated.sum(), outlook.failures(linear).sum())
        new = _change(outlook.failures_if_new(self._intensity), outlook.failures_if_new(linear))
        return (
            f"{reason}. Against a linear one, minor failures in the next {outlook.span}: {used} "
            f"for the fleet, {new} for new machines."
        )

    def factors(self) -> Iterator[str]:
        design = self._intensity.design
        if design.variables:
            variables = self._clock.intervals.variables
            risk = self._intensity.relative_risk(variables.iloc[:: len(variables) // 20_000 + 1])
            yield (
                f"Failures are priced by {design.formula}. Nine in ten machines lie at "
                f"{_spread(risk / risk.mean())} times the mean."
            )

    def rating(self) -> Iterator[str]:
        rating, periods = self._rating, self._rating.periods
        if rating.variance:
            fades = ""
            if periods and rating.fading:
                half = float(f"{np.log(2) / rating.fading * periods.length:.2g}")
                fades = f", which loses half its weight in {half:,g} {unit_name(self._fleet)}"
            change = _change((self._unrated * self._factors).sum(), self._unrated.sum())
            yield (
                f"Each machine is rated on its own record{fades}: factors of "
                f"{_spread(self._factors)} for nine in ten, and {change} for the fleet."
            )
        elif len(self._fleet) > 1:
            yield "Like machines differ no more than by chance, so their records move no price."
        if periods is None:
            yield (
                f"The log {too_little(self._fleet, self._clock)}, so a fading memory, silence and "
                "the fleet's level are skipped."
            )
        else:
            yield self._level()
        if rating.forecast:
            yield self._silence(rating.forecast)

    def costs(self, chosen: Mapping[str, Cost], plain: Mapping[str, Cost]) -> str:
        means = (self._outlook.mean_cost(costs, self._rated) for costs in (chosen, plain))
        return (
            f"Against the log's plain means, the cost of the fleet's events in the next "
            f"{self._outlook.span}: {_change(*means)}."
        )

    def _records(self) -> Floats:
        rating, clock = self._rating, self._clock
        if not rating.variance:
            return np.ones(clock.machines)
        if rating.periods:
            return self._held_against(rating).multipliers() / rating.level
        rows = clock.intervals
        failures = sum_by(rows.machine, rows.events, clock.machines)
        expected = clock.by_machine(self._intensity.expected(rows))
        return frailty_posterior_mean(rating.variance, failures, expected)

    def _held_against(self, rating: ExperienceRating) -> RatedFleet:
        return RatedFleet(rating, self._intensity, self._fleet, self._clock.intervals)

    def _level(self) -> str:
        rating, drift = self._rating, self._rating.drift
        if drift is None:
            return (
                "The fleet's level is skipped: observation often ends at a failure, so the last "
                "period would look too bad. Give the true ends, as with --observed-until."
            )
        if drift.step:
            found = "The fleet's level drifts"
        else:
            found = (
                f"The fleet's level is steady{' through good and bad periods' * bool(drift.shock)}"
            )
        reach = np.expm1(1.96 * np.sqrt(rating.calendar_variance(self._outlook.horizon)))
        return (
            f"{found}: {_change(rating.level, 1.0)} on minor failures. Over the next "
            f"{self._outlook.span} the calendar could move them by up to {reach:.0%} (95% range)."
        )

    def _silence(self, forecast: ExperienceRating) -> str:
        rated, fleet = self._held_against(forecast), self._fleet
        left = (rated.presence() < PROBABLY_LEFT) & fleet._in_service
        who = "Machines that have been silent for long fail less"
        if left.any():
            who = (
                f"After a long silence, {counted(left.sum(), 'machine')} probably left "
                f"({listed(fleet._log.names[left], 5)})"
            )
        total = (self._unrated * rated.multipliers()[self._outlook.machines]).sum()
        return (
            f"{who}. Back-tests and budgets allow for that: {_change(total, self._rated.sum())} "
            "for the fleet. A quote is for a machine in service, and does not."
        )


def _change(new: float, old: float) -> str:
    percent = round(100 * (new / old - 1)) if old > 0 and np.isfinite(new / old) else 0
    return f"{percent:+,d}%" if percent else "0%"


def _spread(values: Floats) -> str:
    low, high = np.quantile(values, [0.05, 0.95])
    return f"{low:.2f} to {high:.2f}"
