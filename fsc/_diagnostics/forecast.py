"""What a model expected of the time after its own log, without learning from that time."""

from dataclasses import replace

import numpy as np

from fsc._arrays import Floats, group_rows, sum_by
from fsc._contracts.records import Records
from fsc._diagnostics.experience import Experience
from fsc._diagnostics.log_calendar import LogCalendar
from fsc._diagnostics.tally import ratio
from fsc._notes import collect
from fsc._process.frailty import frailty_posterior_mean
from fsc._process.machines import RECORD_COLUMNS, SILENCE
from fsc._process.money import years_after

_MOST_PIECES = 50_000  # For the effect of each parameter's error, which a sample shows.


class Forecast:
    """Expected failures in pieces that each lie in one period, and the errors that last.

    A rating that went on learning would take a change in the whole fleet for bad luck of each
    machine. So after the model's last day, machines keep the rating that they had then.
    """

    def __init__(self, experience: Experience, calendar: LogCalendar, edges: Floats) -> None:
        self._experience, self._edges = experience, edges
        training, count = experience.model.training, len(edges) - 1
        self.pieces, self.frailty_error = experience.cut(calendar.start, edges), np.zeros(count)
        self.fitted, self._since = np.zeros(count, dtype=bool), calendar.begin
        if training is None or training.last_day is None:
            return
        last_day = np.datetime64(training.last_day)
        self._since = float(calendar.time(np.array([last_day]))[0])
        self.fitted = (edges[1:] + edges[:-1]) / 2 <= self._since
        process = experience.model.process
        if (process.frailty_variance or process.rating) and not self.fitted.all():
            self._keep_ratings(last_day)

    def _keep_ratings(self, day: np.datetime64) -> None:
        experience, pieces = self._experience, self.pieces
        later = ~self.fitted[pieces.band]
        multiplier, doubt = _ratings(experience, day)
        machine, band = experience.machine[pieces.row[later]], pieces.band[later]
        minor = pieces.minor.copy()
        minor[later] = pieces.unrated[later] * multiplier[machine]
        self.pieces = replace(pieces, minor=minor)
        cell, first = group_rows([machine, band], len(band))
        squares = doubt[machine[first]] * sum_by(cell, minor[later], len(first)) ** 2
        # Taken as one error over all periods, which is exact if the same machines are in each.
        self.frailty_error = np.sqrt(sum_by(band[first], squares, len(self.fitted)))

    def errors(self) -> Floats:
        """By period, what one standard error of each independent cause adds to the failures."""
        return np.vstack([self.frailty_error, *self._parameter_errors(), *self._drift_errors()])

    def _parameter_errors(self) -> list[Floats]:
        pieces, process, count = self.pieces, self._experience.model.process, len(self.fitted)
        some = slice(None, None, -(-len(pieces.row) // _MOST_PIECES))
        low, band = pieces.low[some], pieces.band[some]
        rows = self._experience.intervals.within(pieces.row[some], low, low + pieces.length[some])
        errors = []
        for name in "minor", "catastrophic":
            if (part := getattr(process, name)) is None:
                continue
            total = sum_by(pieces.band, getattr(pieces, name), count)
            before = sum_by(band, part.expected(rows), count)
            for step in part.estimates.directions():
                nudged, share = process.nudge(name, step)
                after = sum_by(band, getattr(nudged, name).expected(rows), count)
                errors.append(total * ratio(after - before, before) / share)
        return errors

    def _drift_errors(self) -> list[Floats]:
        """The error of the fleet's level, its step in each later period, and each one's shock."""
        rating = self._experience.model.process.rating
        drift = rating and (rating.forecast or rating).drift
        if not (rating and rating.periods and drift):
            return []
        minor = sum_by(self.pieces.band, self.pieces.minor, len(self.fitted))
        lengths = np.diff(self._edges) / rating.periods.length
        ahead = np.maximum((self._edges[1:] + self._edges[:-1]) / 2 - self._since, 0)
        # Within the model's log the level is known up to the period before.
        own = drift.shock / np.maximum(lengths, 1) + self.fitted * (drift.error + drift.step)
        steps = drift.step * np.diff(np.r_[0, ahead]) / rating.periods.length
        steps[np.argmin(self.fitted)] += (drift.level_variance + drift.step) * (
            not self.fitted.all()
        )
        walk = np.triu(np.outer(np.sqrt(steps), minor))
        return [*walk[steps > 0], *np.diag(np.sqrt(own) * minor)[own > 0]]


def _ratings(experience: Experience, day: np.datetime64) -> tuple[Floats, Floats]:
    """Each machine's multiplier on that day, and its relative variance."""
    fleet, process = experience.fleet, experience.model.process
    assert fleet._log.origin is not None
    ages = -years_after(day, fleet._log.origin)
    known, variance = fleet._log.entry < ages, process.frailty_variance
    (failures, expected), presence = np.zeros((2, len(fleet))), np.ones(len(fleet))
    if known.any():
        with collect(silent=True):
            record = Records(process, fleet._select(known, ages), forecast=True).columns()
        failures[known], expected[known] = (record.get(name, 0) for name in RECORD_COLUMNS)
        presence[known] = record.get(SILENCE, 1)
    rated = frailty_posterior_mean(variance, failures, expected)
    return process.level * presence * rated, variance / (1 + variance * failures)
