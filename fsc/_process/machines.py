"""The state of each machine: all that its future depends on."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints, Rows, distinct_rows, take_rows
from fsc._history.fleet import visit_age
from fsc._process.actions import Actions
from fsc._process.clocks import Wear
from fsc._process.experience_rating import LEVEL_CHANGE
from fsc._process.frailty import frailty_posterior_mean
from fsc._process.process import Process
from fsc._process.states import HistoryStates

STATE_COLUMNS = ("age", "last_overhaul", "last_pm")
# In a forecast of the log, the factor for a machine that may have left.
SILENCE = "silence_factor"
RECORD_COLUMNS = ("past_failures", "expected_failures")


def last_pm_of(service: str) -> str:
    """The column with a machine's age at its last visit of one kind."""
    return f"last_pm[{service}]"


@dataclass(frozen=True)
class Machines:
    """Arrays with an entry per machine."""

    profiles: pd.DataFrame  # The distinct covariate rows.
    profile: Ints
    state: Ints  # Position among the model's ``HistoryStates``.
    age: Floats
    last_overhaul: Floats
    last_pm: Floats
    # The record that rates a machine under frailty: its minor failures, and the model's for it.
    past_failures: Floats
    expected_failures: Floats
    multiplier: Floats  # Of the minor intensity, beside the frailty: the fleet's level and silence.
    usage_rate: Floats  # Hours or kilometres per unit of time; NaN if unknown.
    # Where the last visit does not tell the effective age: the visits and repairs so far, and the
    # age that they took back where the user says what it is (else NaN).
    actions: Actions | None = None
    stated_taken_back: Floats | None = None

    @classmethod
    def of(cls, process: Process, frame: pd.DataFrame) -> "Machines":
        """From a frame of machines to quote, or of profiles."""

        def column(name: str, default: float = 0.0) -> Floats:
            return frame[name].to_numpy(float) if name in frame else np.full(len(frame), default)

        profile, profiles = distinct_rows(frame[process.covariates])
        return cls(
            profiles=profiles,
            profile=profile,
            state=HistoryStates(process).of(frame),
            multiplier=process.level * column(SILENCE, 1.0) * column(LEVEL_CHANGE, 1.0),
            usage_rate=column("usage_rate", np.nan),
            actions=None,
            **{name: column(name) for name in (*STATE_COLUMNS, *RECORD_COLUMNS)},
        )

    def __len__(self) -> int:
        return len(self.age)

    @property
    def overhaul_age(self) -> Floats:
        return self.age - self.last_overhaul

    @property
    def visit_age(self) -> Floats:
        return visit_age(self.last_overhaul, self.last_pm)

    def clock(self, wear: Wear) -> tuple[Floats, Floats]:
        """The age taken back since the overhaul, and that clock at the last action."""
        if self.actions is None:
            return wear.kappa * self.visit_age, self.visit_age
        back, stated = self.actions.taken_back(wear.shares), self.stated_taken_back
        if stated is not None:
            back = np.where(np.isnan(stated), back, stated)
        return back, np.maximum(self.actions.last_age, back)

    def frailty(self, variance: float) -> tuple[Floats, Floats]:
        """The shape and the rate of each machine's gamma frailty, given its record."""
        return 1 / variance + self.past_failures, 1 / variance + self.expected_failures

    def mean_multiplier(self, variance: float) -> Floats:
        """What each machine's minor intensity is expected to be multiplied by."""
        record = frailty_posterior_mean(variance, self.past_failures, self.expected_failures)
        return self.multiplier * record

    def take(self, rows: Rows) -> "Machines":
        """Some of the machines, with only the profiles that they use."""
        used, profile = np.unique(self.profile[rows], return_inverse=True)
        profiles = self.profiles.iloc[used].reset_index(drop=True)
        actions = self.actions and self.actions.take(rows).trimmed()
        return replace(take_rows(self, rows), profile=profile, profiles=profiles, actions=actions)


@dataclass(frozen=True)
class Changes:
    """Covariate changes, by machine and time. Each machine's last entry has an infinite time."""

    first: Ints  # Per machine.
    time: Floats
    profile: Ints
