"""A log's rows while they are being read: typed, with times that are not yet ages."""

from dataclasses import dataclass, replace

import numpy as np

from fsc._arrays import Bools, Floats, Ints, count_before, run_starts
from fsc._errors import DataError
from fsc._history.labels import Labels
from fsc._history.log import Role
from fsc._history.machine_table import Machines
from fsc._history.merging import PARTLY_KNOWN
from fsc._history.row_costs import Amounts, add_up
from fsc._history.time_scale import DAY, TimeScale
from fsc._notes import note
from fsc._tables.left_out import LeftOut
from fsc._tables.table import Table
from fsc._words import counted


@dataclass(frozen=True)
class Rows:
    """A log's rows, with their times on its scale."""

    table: Table
    labels: Labels
    machines: Machines
    scale: TimeScale
    time: Floats
    last_day: Floats | None  # Where times are months or years, ``time`` is their first day.
    amounts: list[Amounts]
    reported: Floats | None

    def take(self, rows: Ints) -> "Rows":
        return Rows(
            self.table.take(rows),
            self.labels.take(rows),
            replace(self.machines, of_row=self.machines.of_row[rows]),
            self.scale,
            self.time[rows],
            None if self.last_day is None else self.last_day[rows],
            [item.take(rows) for item in self.amounts],
            None if self.reported is None else self.reported[rows],
        )

    def costs(self) -> tuple[Floats | None, LeftOut]:
        """Each row's cost, and the money beside an unreadable cell, whose row's cost is unknown."""
        if not self.amounts:
            return None, LeftOut(PARTLY_KNOWN, 0)
        cost = add_up([item.values for item in self.amounts])
        unknown = np.any([item.unreadable for item in self.amounts], axis=0)
        lost = LeftOut(PARTLY_KNOWN, 0, float(np.nansum(cost[unknown])))
        return np.where(unknown, np.nan, cost) if unknown.any() else cost, lost

    def within_periods(self, earliest: Floats, latest: Floats) -> "Rows":
        """Spread the events of a machine's month or year evenly over it, between these limits."""
        assert self.last_day is not None
        rows = np.flatnonzero((self.last_day > self.time) & (self.labels.roles() != Role.NO_EVENT))
        if not len(rows):
            return self
        keys = self.labels.values.codes, self.last_day, self.time, self.machines.of_row
        rows = rows[np.lexsort([key[rows] for key in keys])]
        machine, first, after = self.machines.of_row[rows], self.time[rows], self.last_day[rows]
        starts = run_starts(machine, first, after)
        group = np.cumsum(starts) - 1
        low = np.where(earliest[machine] <= after, np.fmax(first, earliest[machine]), first)
        high = np.where(latest[machine] >= low, np.fmin(after + DAY, latest[machine]), after + DAY)
        # The k-th of n events lies at (k + 1/2) / n of the period, for k from 0.
        share = (count_before(np.ones(len(rows)), starts) + 0.5) / np.bincount(group)[group]
        time = self.time.copy()
        time[rows] = np.round(low + share * (high - low))
        note(
            f"{counted(len(rows), 'event')} have a month, a year or another period as their time: "
            "a machine's events of one period are spread evenly over it."
        )
        return replace(self, time=time)

    def extreme(self, pick: np.ufunc, times: Floats, rows: Bools | slice = slice(None)) -> Floats:
        """Each machine's first or last of ``times`` among ``rows``; NaN if it has none."""
        none = np.inf if pick is np.minimum else -np.inf
        result = np.full(len(self.machines.names), none)
        pick.at(result, self.machines.of_row[rows], times[rows])
        result[result == none] = np.nan
        return result

    def describe(self, positions: Ints) -> str:
        """``events.csv, row 4: machine A has 'f1' at 5.2``."""
        row = positions[0]
        return (
            f"{self.table.where(positions)}: machine "
            f"{self.machines.names[self.machines.of_row[row]]} has '{self.labels.values[row]}' at "
            f"{self.scale.show(self.time[row])}"
        )

    def refuse(self, bad: Bools, limits: Floats, problem: str, cure: str) -> None:
        """Stop if any row is ``bad``; ``problem`` is followed by its machine's limit."""
        if len(positions := np.flatnonzero(bad)):
            limit = self.scale.show(limits[self.machines.of_row[positions[0]]])
            raise DataError(f"{self.describe(positions)}, {problem} {limit}. {cure}")

    def stated(
        self, meaning: str, column: str, cure: str = "", inner: Ints | None = None
    ) -> Floats:
        """The one time that rows with this meaning and the table of machines give each machine."""
        listed = self.machines.time(column)
        marked = self.labels.rows(meaning)
        if inner is not None:  # These rows bound pauses, and not the whole of the observation.
            marked[inner] = False
        if not marked.any():
            return listed
        machine = self.machines.of_row
        times = self.extreme(np.maximum, self.time, marked)
        self.refuse(
            marked & (self.time != times[machine]),
            times,
            f"and another {meaning} row at",
            f"Keep one of them. If this label means something else, set the labels with "
            f"--{meaning}.{cure}",
        )
        if self.machines.table is not None:
            self.refuse(
                marked & (np.abs(times - listed) > 0)[machine],
                listed,
                f"but its '{column}' in {self.machines.table.name} is",
                "Correct one of the two, or leave it blank in that table.",
            )
        return np.where(np.isnan(times), listed, times)
