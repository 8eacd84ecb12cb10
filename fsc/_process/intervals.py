"""A fleet's time at risk, as an intensity sees it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints
from fsc._formulas.history_terms import History
from fsc._history.fleet import Fleet, visit_age
from fsc._process.action_log import ActionLog
from fsc._process.actions import Actions
from fsc._process.clocks import Wear
from fsc._process.delays import Delay, Delays, ages_at_export
from fsc._process.maintenance import Maintenance
from fsc._process.usage import Usage

_OVERHAULED = History(None).name


@dataclass(frozen=True)
class Past:
    """The overhauls that machines may have had last, before they were first seen."""

    machine: Ints  # Rising.
    entry: Floats  # The age at which each was first seen.
    ages: Floats  # A row per machine: its possible ages at that overhaul. The first, 0, is none.
    log_chances: Floats
    # The log density that the ages were placed by, for a fit that goes on to change it.
    placed_by: Floats | None = None

    @cached_property
    def chances(self) -> Floats:
        return np.exp(self.log_chances)

    def position(self, machine: Ints) -> Ints:
        return np.searchsorted(self.machine, machine)


@dataclass(frozen=True)
class Intervals:
    """Counting-process rows on the clock that an overhaul restarts. Arrays are by row."""

    machine: Ints
    start: Floats
    stop: Floats
    visit_age: Floats
    events: Ints
    variables: pd.DataFrame
    # With ``past``: the rows before a machine's first known overhaul, whose clocks run from new.
    unsure: Bools | None = None
    past: Past | None = None
    usage_rate: Floats | None = None
    usage: Usage | None = None  # What a fit to these rows takes as given.
    actions: Actions | None = None  # Where ``visit_age`` does not tell the effective age.
    # With late reports: the time from each row's start until the log was taken, and their delay.
    window: Floats | None = None
    delay: Delay | None = None
    weight: Floats | None = None  # Of the time at risk, in a fit; see ``less_unreported``.

    @classmethod
    def of(cls, fleet: Fleet, variables: list[str], *, catastrophic: bool = False) -> "Intervals":
        """The fleet's intervals at risk, in the order of ``fleet.intervals()``."""
        line = fleet._timeline
        at_risk = line.at_risk
        rows = slice(None) if at_risk.all() else at_risk
        overhaul = line.last_overhaul[rows]
        return cls(
            line.machine[rows],
            line.start[rows] - overhaul,
            line.stop[rows] - overhaul,
            np.zeros(len(overhaul)) if catastrophic else visit_age(overhaul, line.last_pm[rows]),
            (line.catastrophic.view(np.int8) if catastrophic else line.minor)[rows],
            fleet._variables(variables).iloc[rows],
        )

    def maintained(self, fleet: Fleet, maintenance: Maintenance) -> "Intervals":
        """All of a fleet's rows, with the actions that count under ``maintenance``."""
        if maintenance.is_plain:
            return replace(self, actions=None)
        line, rows = fleet._timeline, fleet._timeline.at_risk
        log = ActionLog.of(fleet, maintenance)
        actions = log.before(self.machine, line.start[rows], line.last_overhaul[rows])
        return replace(self, actions=actions)

    def reported_late(self, fleet: Fleet, delays: Delays | None) -> "Intervals":
        """All of a fleet's rows, in which the latest failures may be missing."""
        if delays is None:
            return self
        line = fleet._timeline
        window = ages_at_export(fleet)[self.machine] - line.start[line.at_risk]
        return replace(self, window=window, delay=delays.failures)

    @property
    def complete(self) -> "Intervals":
        """The rows as they will be when everything has been reported."""
        return replace(self, window=None, delay=None)

    def take(self, rows: Ints) -> "Intervals":
        arrays = {name: a[rows] for name, a in vars(self).items() if isinstance(a, np.ndarray)}
        actions = self.actions and self.actions.take(rows)
        return replace(self, **{**arrays, "variables": self.variables.iloc[rows]}, actions=actions)

    def within(self, rows: Ints, low: Floats, high: Floats) -> "Intervals":
        """Each of ``rows`` from ``low`` to ``high`` after its start, without its events."""
        taken = self.take(rows)
        start, window = taken.start, None if taken.window is None else taken.window - low
        return replace(taken, start=start + low, stop=start + high, events=0 * rows, window=window)

    def hidden(self) -> tuple[Ints, "Intervals", Floats]:
        """Parts of rows whose failures may be unreported: their row, the parts, and the chance."""
        assert self.delay is not None and self.window is not None
        length = self.stop - self.start
        row, low, chance = self.delay.hidden(self.window, length)
        return row, self.complete.within(row, low, length[row]), chance

    def less_unreported(self) -> "Intervals":
        """The rows, followed by their ``hidden`` parts as time at risk of negative weight."""
        if self.delay is None:
            return self
        row, parts, chance = self.hidden()
        return replace(
            self.complete.take(np.r_[np.arange(len(self.start)), row]),
            start=np.r_[self.start, parts.start],
            events=np.r_[self.events, parts.events],
            weight=np.r_[np.ones(len(self.start)), -chance],
        )

    def taken_back(self, wear: Wear) -> Floats:
        """Each row's age less its effective age."""
        if wear.is_plain:
            return wear.kappa * self.visit_age
        assert self.actions is not None, "make the rows with fleet_intervals"
        return self.actions.taken_back(wear.shares)

    def speed(self, usage: Usage | None) -> Floats | None:
        """How fast each row's machine ages; None if all age by the calendar."""
        if usage is None:
            return None
        assert self.usage_rate is not None, "make the rows with fleet_intervals"
        return usage.speed(self.usage_rate)

    def at_speed(self, speed: Floats | None) -> "Intervals":
        """The rows on clocks that run ``speed`` times as fast. ``past`` is not changed."""
        if speed is None:
            return self
        return replace(
            self,
            start=speed * self.start,
            stop=speed * self.stop,
            visit_age=speed * self.visit_age,
            actions=self.actions and self.actions.scaled(speed),
        )

    def alternatives(self, rows: Ints) -> Iterator["Intervals"]:
        """``rows``, of machines in ``past``, as they would be after each of its overhauls."""
        assert self.past is not None and self.unsure is not None
        taken = replace(self.take(rows), past=None, unsure=None)
        taken = replace(taken, actions=taken.actions and taken.actions.trimmed())
        yield taken
        if _OVERHAULED in taken.variables:
            taken = replace(taken, variables=taken.variables.assign(**{_OVERHAULED: np.int8(1)}))
        position = self.past.position(taken.machine)
        for ages in self.past.ages.T[1:]:
            overhaul = ages[position] * self.unsure[rows]
            yield replace(
                taken,
                start=np.maximum(taken.start - overhaul, 0.0),
                stop=taken.stop - overhaul,
                visit_age=visit_age(overhaul, taken.visit_age),
                actions=taken.actions and taken.actions.since(overhaul),
            )
