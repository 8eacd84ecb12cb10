"""The record that rates each machine of a fleet: its minor failures, and the model's for it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from fsc._arrays import Bools, Floats, Ints, sum_by
from fsc._history.fleet import Fleet
from fsc._notes import collect, note
from fsc._process.experience_rating import LEVEL_CHANGE, ExperienceRating
from fsc._process.intervals import Intervals
from fsc._process.machines import RECORD_COLUMNS, SILENCE, Machines
from fsc._process.memory import PROBABLY_LEFT
from fsc._process.on_fleet import expected_failures, fleet_intervals
from fsc._process.process import Process
from fsc._process.rated_fleet import RatedFleet
from fsc._words import counted, listed


class Records:
    """A quote is for a machine in service. A ``forecast`` of the log allows that it has left."""

    def __init__(self, process: Process, fleet: Fleet, forecast: bool = False) -> None:
        self._process, self._fleet, self._forecast = process, fleet, forecast

    def columns(self) -> dict[str, Floats | Ints]:
        """What a quote shows of the record. Empty if the process does not rate machines."""
        process, columns = self._process, {}
        if process.frailty_variance:
            record = self._past_failures(), self._expected_failures(process)
            columns = dict(zip(RECORD_COLUMNS, record, strict=True))
        if (rated := self._in_service) is None:
            return columns
        if (change := rated.level / process.level) != 1:
            note(f"The later log moves the fleet's level of minor failures by {change - 1:+.1%}.")
            columns[LEVEL_CHANGE] = np.full(len(self._fleet), change)
        if self._forecast and self._with_silence:
            columns[SILENCE] = self._with_silence.multipliers() / rated.multipliers()
        if (left := self.probably_left).any():
            effect = "The forecast allows for that" if self._forecast else "Quotes assume otherwise"
            note(
                f"After a long silence, {counted(left.sum(), 'machine')} probably left the fleet "
                f"({listed(self._fleet._log.names[left])}). {effect}."
            )
        return columns

    @property
    def probably_left(self) -> Bools:
        """The machines that the log has in service, but that have been silent for too long."""
        if self._with_silence is None:
            return np.zeros(len(self._fleet), dtype=bool)
        return (self._with_silence.presence() < PROBABLY_LEFT) & self._fleet._in_service

    def judged_again(self, process: Process, machines: Machines, rows: Ints) -> Machines:
        """The fleet's machines ``rows``, with their records held against another minor intensity.

        If the baseline is really higher, the same failures speak less against a machine. The
        fleet's level stays, so the parameters carry the sampling error of the overall rate.
        """
        if not self._process.frailty_variance:
            return machines
        return replace(machines, expected_failures=self._expected_failures(process)[rows])

    @property
    def as_forecast(self) -> RatedFleet | None:
        """The rating that forecasts the log best; None unless records fade."""
        return self._with_silence or self._in_service

    @cached_property
    def _intervals(self) -> Intervals:
        return fleet_intervals(self._process, self._fleet)

    @cached_property
    def _in_service(self) -> RatedFleet | None:
        return self._rated(self._process.rating)

    @cached_property
    def _with_silence(self) -> RatedFleet | None:
        with collect(silent=True):  # The other rating says the same.
            return self._rated(self._process.rating.forecast if self._process.rating else None)

    def _rated(self, rating: ExperienceRating | None) -> RatedFleet | None:
        if rating is None or rating.periods is None or self._process.minor is None:
            return None
        return RatedFleet(rating, self._process.minor, self._fleet, self._intervals)

    def _past_failures(self) -> Floats | Ints:
        if self._in_service:
            return self._in_service.past_failures()
        return sum_by(self._intervals.machine, self._intervals.events, len(self._fleet)).astype(int)

    def _expected_failures(self, process: Process) -> Floats:
        if self._in_service and process.minor:
            return self._in_service.expected_failures(process.minor)
        return expected_failures(process, self._intervals, len(self._fleet))
