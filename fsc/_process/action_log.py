"""When machines were visited and repaired, with a typical past for the time before the log."""

from dataclasses import dataclass, replace

import numpy as np

from fsc._arrays import Floats, Ints, latest, run_starts
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._notes import note
from fsc._process.actions import OVERHAUL, Actions
from fsc._process.maintenance import Maintenance
from fsc._words import counted, key

_MOST_ASSUMED = 200  # Actions of one kind in a machine's past.
# The mean time since the last repair is half a gap if they are regular, and a whole one if Poisson.
_SINCE_LAST_REPAIR = 0.75


@dataclass(frozen=True)
class ActionLog:
    """Arrays with an entry per action, in any order. Ages count from commissioning."""

    maintenance: Maintenance
    machine: Ints
    age: Floats
    term: Ints  # Position in ``maintenance.terms``.

    @classmethod
    def empty(cls, maintenance: Maintenance) -> "ActionLog":
        return cls(maintenance, np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64))

    @classmethod
    def of(cls, fleet: Fleet, maintenance: Maintenance) -> "ActionLog":
        line, events = fleet._timeline, fleet._timeline.events
        own = {key(label): i for i, label in enumerate(maintenance.services)}
        is_visit = np.array([kind.role == Role.VISIT for kind in events.types], bool)[events.type]
        term = np.array([own.get(key(kind.label), 0) for kind in events.types], int)[events.type]
        visited, failed = events.instant[is_visit], np.flatnonzero(line.minor)
        log = cls(maintenance, line.machine[visited], line.stop[visited], term[is_visit])
        log = log.with_repairs(line.machine[failed], line.stop[failed])
        entry = fleet._log.entry
        # The clocks at entry are those of each machine's first instant after it, or of its last.
        opening, later = line.last.copy(), np.flatnonzero(line.stop > entry[line.machine])[::-1]
        opening[line.machine[later]] = later
        clocks = line.last_overhaul[opening], line.last_pm[opening]
        return log.with_past(entry, *clocks, line.pm_interval)

    @property
    def _repair(self) -> int:
        """The term of a repair, which is the last."""
        return len(self.maintenance.terms) - self.maintenance.repairs_help

    def with_repairs(self, machine: Ints, age: Floats) -> "ActionLog":
        return self.added(machine, age, self._repair) if self.maintenance.repairs_help else self

    def repairs_before(self, until: Floats) -> "ActionLog":
        """Without the repairs from each machine's age ``until`` on."""
        kept = (self.term != self._repair) | (self.age < until[self.machine])
        return replace(self, machine=self.machine[kept], age=self.age[kept], term=self.term[kept])

    def added(self, machine: Ints, age: Floats, term: Ints | int) -> "ActionLog":
        return replace(
            self,
            machine=np.r_[self.machine, machine],
            age=np.r_[self.age, age],
            term=np.r_[self.term, np.broadcast_to(term, len(age))],
        )

    def with_past(
        self, entry: Floats, last_overhaul: Floats, last_pm: Floats, pm_interval: float | None
    ) -> "ActionLog":
        """With the actions that each machine is taken to have had before it was first seen."""
        if not (entry > 0).any():
            return self
        is_past = self.age <= entry[self.machine]
        visits = is_past & (self.term != self._repair)
        # Visits run back on schedule from the earliest one known.
        known = np.full(len(entry), np.inf)
        np.minimum.at(known, self.machine[visits], self.age[visits])
        unlogged = np.flatnonzero((last_pm > 0) & (last_pm < known))
        log = self.added(unlogged, last_pm[unlogged], self._usual_visits(len(unlogged)))
        if pm_interval:
            machine, steps = _countdown(np.minimum(known, last_pm) / pm_interval - 1.5)
            log = log.added(machine, (steps + 0.5) * pm_interval, self._usual_visits(len(machine)))
        if (curve := self.maintenance.past_repairs) is None:
            return log
        usual = curve.count(np.maximum(entry - last_overhaul, 0.0))
        if (is_past & ~visits).sum() >= usual.sum() / 2:  # The log holds the machines' past.
            return log
        usual[self.machine[is_past & ~visits]] = 0.0
        machine, counts = _countdown(usual - _SINCE_LAST_REPAIR)
        if len(machine):
            note(
                f"{counted(len(np.unique(machine)), 'machine')} with repairs not on record: "
                "each is taken to have had the fleet's usual number for its age."
            )
        return log.with_repairs(machine, last_overhaul[machine] + curve.age_at(counts))

    def _usual_visits(self, count: int) -> Ints:
        """The terms of visits of an unknown kind: the log's own kinds, in their proportions."""
        known = np.sort(self.term[self.term != self._repair])
        if not len(known):
            known = np.arange(self._repair)
        # Steps of the golden ratio spread evenly over any run of visits.
        return known[(np.arange(count) * (np.sqrt(5) - 1) / 2 % 1 * len(known)).astype(int)]

    def of_machines(self, machine: Ints) -> "ActionLog":
        """With machine ``machine[j]`` as number ``j``; a negative one has no actions."""
        order = np.argsort(self.machine, kind="stable")
        low, high = (np.searchsorted(self.machine[order], machine, s) for s in ("left", "right"))
        number = np.repeat(np.arange(len(machine)), high - low)
        rows = order[np.arange(len(number)) + (high - np.cumsum(high - low))[number]]
        return replace(self, machine=number, age=self.age[rows], term=self.term[rows])

    def before(self, machine: Ints, age: Floats, last_overhaul: Floats) -> Actions:
        """For rows that start at these ages, the actions up to then."""
        new = run_starts(machine, last_overhaul)
        machines = np.arange(max(machine.max(initial=0), self.machine.max(initial=0)) + 1)
        starts = np.r_[machines, machine[new]], np.r_[0.0 * machines, last_overhaul[new]]
        whole = self.added(*starts, OVERHAUL)
        # At one instant the repair comes first, then the overhaul, then visits from the largest.
        rank = np.select([whole.term == self._repair, whole.term == OVERHAUL], [-2, -1], whole.term)
        order = np.argsort(np.where(rank < 0, rank, self._repair - rank), kind="stable")
        # Complex numbers sort by their real part and then their imaginary one.
        keys = (whole.machine + 1j * whole.age)[order]
        by_time = np.argsort(keys, kind="stable")
        keys, term = keys[by_time], whole.term[order][by_time]
        since = keys.imag - keys.imag[latest(term == OVERHAUL)]
        last = np.searchsorted(keys, machine + 1j * age, "right") - 1
        return Actions(self.maintenance, since, term, last)


def _countdown(top: Floats) -> tuple[Ints, Floats]:
    """For each entry its position, with the values ``top``, ``top - 1``, ... that are above 0."""
    count = np.clip(np.ceil(top), 0, _MOST_ASSUMED).astype(np.int64)
    position = np.repeat(np.arange(len(top)), count)
    return position, top[position] - (
        np.arange(len(position)) - (np.cumsum(count) - count)[position]
    )
