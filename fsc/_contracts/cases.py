"""What an engine prices: machines in a known state, each with its own visits and times."""

from dataclasses import dataclass, replace

import numpy as np

from fsc._arrays import Floats, Ints, Rows, group_rows, take_rows
from fsc._process.machines import Machines
from fsc._process.process import Process
from fsc._process.visits import Schedule


@dataclass(frozen=True)
class Cases:
    """Arrays with an entry per case. Times count from today."""

    machines: Machines
    schedules: tuple[Schedule, ...]  # One for each of the process's ``all_services``.
    terms: Ints  # Position among the book's terms.
    start: Floats  # The cover is ``(start, horizon]``.
    horizon: Floats
    failures_from: Floats  # The end of the warranty, within the cover.
    span: Floats  # The end by the stated duration. Usage, or a back-test, can end the cover sooner.
    limit: Floats  # The most that is still to be paid in all.

    def __len__(self) -> int:
        return len(self.machines)

    def take(self, rows: Rows) -> "Cases":
        machines, schedules = self.machines.take(rows), tuple(s.take(rows) for s in self.schedules)
        return replace(take_rows(self, rows), machines=machines, schedules=schedules)

    @property
    def schedule(self) -> Schedule:
        """Of the smallest service, which for most models is the only one."""
        return self.schedules[0]

    @property
    def visits(self) -> Floats:
        """The expected visits of ``schedule`` in the cover, if it runs to its end."""
        return self.schedule.expected(self.horizon) - self.schedule.expected(self.start)

    def distinct(self, process: Process) -> tuple[Ints, Ints]:
        """Each case's group among those that are alike, and each group's first."""
        machines = self.machines
        keys = [machines.profile, machines.state, machines.overhaul_age, machines.visit_age]
        keys += [machines.multiplier, np.nan_to_num(machines.usage_rate)]
        for schedule in self.schedules:
            keys += [schedule.first, schedule.interval, schedule.attendance, schedule.spread]
            keys += [schedule.due(self.start), schedule.due(self.horizon)]
        if machines.actions is not None and process.minor:
            keys += machines.clock(process.minor.wear)
        keys += [self.terms, self.start, self.horizon, self.failures_from, self.limit]
        if process.frailty_variance:
            keys += [machines.past_failures, machines.expected_failures]
        if process.costs_depend_on_age:
            keys.append(machines.age)
        return group_rows([key for key in keys if (key != key[0]).any()], len(self))
