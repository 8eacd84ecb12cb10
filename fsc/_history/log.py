"""An event log after reading: typed rows, with nothing merged or filled in yet."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints
from fsc._tables.left_out import LeftOut

DAYS_PER_YEAR = 365.25
NO_EVENT_ROW = "end, entry or commissioning row"
UNITS_PER_YEAR = {
    "hours": DAYS_PER_YEAR * 24,
    "days": DAYS_PER_YEAR,
    "weeks": DAYS_PER_YEAR / 7,
    "months": 12.0,
    "years": 1.0,
}


class Role(IntEnum):
    """What a row means, in the order that rows take at one instant."""

    MINOR = 0
    CATASTROPHIC = 1
    VISIT = 2
    NO_EVENT = 3  # An end, entry or commissioning row: it only carries covariate values.


@dataclass(frozen=True)
class Pauses:
    """The times between a machine's windows of observation, in which it is not at risk."""

    machine: Ints
    start: Floats
    stop: Floats

    def take(self, which: Bools | Ints) -> "Pauses":
        return Pauses(self.machine[which], self.start[which], self.stop[which])

    def resumes_at(self, machine: Ints, time: Floats) -> Floats:
        """The stop of the pause ``(start, stop]`` that holds each time; NaN if none does."""
        # Complex numbers sort by their real part, and then by the imaginary one.
        starts = self.machine + 1j * self.start
        order = np.argsort(starts)
        pause = order[np.maximum(np.searchsorted(starts[order], machine + 1j * time) - 1, 0)]
        inside = (self.machine[pause] == machine) & (self.start[pause] < time)
        return np.where(inside & (time <= self.stop[pause]), self.stop[pause], np.nan)


@dataclass(frozen=True)
class Log:
    """The rows of an event log, in any order, with times as machine ages.

    Reading has checked that no time is missing or negative, that no row lies after its machine's
    end, and that the ``(start, time]`` spans of one machine are equal or do not overlap. Rows
    before a machine's entry are its known past: they set its clocks and are not counted.
    """

    source: str  # The file's name for messages, or "the data frame".
    checksum: str  # SHA-256 of the file; empty for a data frame.
    time_unit: str  # "years" for a dated log, else --time-unit or the time column's name.

    # One entry per machine, sorted by the length of the identifier and then its text.
    names: pd.Index
    entry: Floats  # Age at which observation starts.
    end: Floats  # Age at which observation ends.
    origin: np.ndarray | None  # In a dated log, the datetime64[us] of age zero.

    # One entry per row.
    machine: Ints  # Position in ``names``.
    time: Floats
    role: Ints
    label: pd.Categorical  # One spelling per label; never missing.
    cost: Floats | None  # NaN is unknown; None when the log has no cost column.
    start: Floats | None  # Only for counting-process rows.
    rows: Ints  # Row numbers in the file, for messages.

    # Categories are sorted floats when every value is a number, else text; a blank is missing.
    # The mappings may convert a column on first use. No name is in both.
    row_covariates: Mapping[str, pd.Categorical] = field(default_factory=dict)
    machine_covariates: Mapping[str, pd.Categorical] = field(default_factory=dict)

    # Names given to joint failures, with parts spelled as in ``label`` and in natural order. A
    # label that is itself a joint failure (a given name, or ``f1+f2`` where both parts are labels
    # of minor failures too) is in here, and its rows hold the total cost.
    joint: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    count_ties: bool = False
    services: tuple[str, ...] = ()  # The labels of visits that are kinds of their own.
    left_out: tuple[LeftOut, ...] = ()
    # How many of the log's time units make a calendar year, where that is known.
    units_per_year: float | None = None
    # For each machine, whether its end is only that of its last row. None if that holds for none.
    open_ended: Bools | None = None
    # For each machine, whether age zero is its commissioning. None if that holds for all.
    age_known: Bools | None = None
    pauses: Pauses | None = None  # None if no machine has one.
    meter: Floats | None = None  # Each row's reading, as it stands; NaN for none.
    # With --reported-col: the machine's age when each row entered the log (NaN if blank), and each
    # machine's age when the log was taken, which is never before its end.
    reported: Floats | None = None
    exported: Floats | None = None
    currency: str | None = None  # Of the costs, if the file or the user says.
    files: tuple[Path, ...] = ()  # Every file that was read, so that no result replaces one.

    def dates(self, ages: Floats, machines: Ints | slice = slice(None)) -> np.ndarray:
        """In a dated log, the datetime64[us] at which these machines, or all, have these ages."""
        assert self.origin is not None
        # Whole milliseconds undo the rounding of ages, so that midnight stays on its day.
        elapsed = np.round(ages * (DAYS_PER_YEAR * 86_400e3)).astype("timedelta64[ms]")
        return self.origin[machines] + elapsed
