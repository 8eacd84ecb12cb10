"""A fleet's time at risk, as an intensity sees it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints
from fsc._formulas.history_terms import History
from fsc._history.fleet import Fleet, visit_age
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

    def take(self, rows: Ints) -> "Intervals":
        arrays = {name: a[rows] for name, a in vars(self).items() if isinstance(a, np.ndarray)}
        return replace(self, **{**arrays, "variables": self.variables.iloc[rows]})

    def within(self, rows: Ints, low: Floats, high: Floats) -> "Intervals":
        """Each of ``rows`` from ``low`` to ``high`` after its start, without its events."""
        taken = self.take(rows)
        return replace(taken, start=taken.start + low, stop=taken.start + high, events=0 * rows)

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
            self, start=speed * self.start, stop=speed * self.stop, visit_age=speed * self.visit_age
        )

    def alternatives(self, rows: Ints) -> Iterator["Intervals"]:
        """``rows``, of machines in ``past``, as they would be after each of its overhauls."""
        assert self.past is not None and self.unsure is not None
        taken = replace(self.take(rows), past=None, unsure=None)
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
            )
