"""Drawing when visits take place, one after the other."""

import numpy as np

from fsc._arrays import Floats, Ints
from fsc._process.process import Process
from fsc._process.visits import Schedule, is_replaced


class VisitDraws:
    """Each path holds, with a column per service, its next visit and that visit's slot."""

    def __init__(self, process: Process, schedules: tuple[Schedule, ...], horizon: Floats) -> None:
        self._schedules, self._horizon = schedules, horizon
        self._yields = [service.is_replaced for service in process.all_services]
        self._due = [schedule.due(horizon) for schedule in schedules]
        self._gap = [schedule.gap for schedule in schedules]
        self._skips = [bool((schedule.attendance < 1).any()) for schedule in schedules]

    def start(self, machine: Ints, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """The first visits, and their slots. A time is infinite if no visit is left."""
        time = np.column_stack([schedule.first[machine] for schedule in self._schedules])
        slot = np.full(time.shape, -1)
        for service in range(time.shape[1]):
            self._draw(service, np.arange(len(machine)), machine, time, slot, rng)
        return time, slot

    @staticmethod
    def coming(time: Floats) -> tuple[Floats, Ints]:
        """Each path's next visit, and its service. Of two at once, the larger comes first."""
        if time.shape[1] == 1:
            return time[:, 0], np.zeros(len(time), dtype=np.int64)
        return time.min(axis=1), time.shape[1] - 1 - time[:, ::-1].argmin(axis=1)

    def advance(
        self, paths: Ints, machine: Ints, time: Floats, slot: Ints, rng: np.random.Generator
    ) -> None:
        """Move ``paths`` past their coming visit."""
        service = self.coming(time[paths])[1]
        for own in range(time.shape[1]):
            self._draw(own, paths[service == own], machine, time, slot, rng)

    def _draw(
        self,
        service: int,
        paths: Ints,
        machines: Ints,
        times: Floats,
        slots: Ints,
        rng: np.random.Generator,
    ) -> None:
        schedule = self._schedules[service]
        while len(paths):
            machine, slot = machines[paths], slots[paths, service] + 1
            gap, is_first = self._gap[service][machine], slot == 0
            if self._skips[service]:
                slot += rng.geometric(schedule.attendance[machine]) - 1
            # One that is due at the very end must not be lost to rounding.
            time = np.minimum(schedule.first[machine] + slot * gap, self._horizon[machine])
            time[slot >= self._due[service][machine]] = np.inf
            if len(rows := np.flatnonzero(schedule.spread[machine])):
                spread, first = schedule.spread[machine[rows]], is_first[rows]
                # A stationary process starts at a uniform point of a gap drawn by its length.
                wait = rng.gamma(1 / spread + first, spread * gap[rows])
                wait *= np.where(first, rng.random(len(rows)), 1.0)
                time[rows] = times[paths[rows], service] + wait
            times[paths, service], slots[paths, service] = time, slot
            if not self._yields[service]:
                return
            paths = paths[is_replaced(self._schedules, service, time, machine)]
