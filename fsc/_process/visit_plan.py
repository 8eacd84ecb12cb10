"""How a fleet's machines are really visited, where one interval does not describe them all."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints, distinct_rows, members_of, sum_by
from fsc._errors import ModelError
from fsc._history.fleet import Fleet
from fsc._history.timeline import last_time
from fsc._json import Json, json_numbers, json_texts
from fsc._process.delays import Delays, ages_at_export
from fsc._words import key

# A gap within this share of an interval of a whole number of intervals is on the calendar.
LEEWAY = 0.25
# A machine's own interval this close to a usual one is that one, seen through jitter.
SAME_INTERVAL = 0.12


def is_whole_steps(time: Floats, interval: Floats) -> Bools:
    """Whether ``time`` is close to one or more whole intervals."""
    steps = time / interval
    return np.abs(steps - np.maximum(np.round(steps), 1)) <= LEEWAY


@dataclass(frozen=True)
class VisitRecords:
    """What a log shows of each machine's visits."""

    visits: Floats
    exposure: Floats
    age_at_entry: Floats
    waited: Floats  # From the last visit, or from entry, to the end of observation.
    # One entry per gap that ends in a visit and that was watched from its start.
    gaps: Floats
    gap_machine: Ints

    @classmethod
    def of(cls, fleet: Fleet, visit: Bools | None = None) -> "VisitRecords":
        """Of all visits, or of those at the marked instants of the timeline."""
        line, size, entry = fleet._timeline, len(fleet), fleet._log.entry
        last_pm = line.last_pm if visit is None else last_time(visit, line.stop, line.first)
        visit = line.visit if visit is None else visit
        # Times count time at risk alone, so that a break in observation is no skipped visit.
        lengths = line.stop - line.start
        if delays := Delays.of(fleet):
            # Where reports may be missing, so would visits seem to be.
            whole = ages_at_export(fleet)[line.machine] - max(delays.visits.nodes)
            if (visit & (line.stop <= whole)).sum() > visit.sum() / 3:
                lengths, visit = (
                    np.clip(whole - line.start, 0, lengths),
                    visit & (line.stop <= whole),
                )
        exposure = sum_by(line.machine, lengths, size)
        rows = np.flatnonzero(visit & line.at_risk)
        machine = line.machine[rows]
        time = np.cumsum(lengths)[rows] - (np.cumsum(exposure) - exposure)[machine]
        is_first = np.diff(machine, prepend=-1) != 0
        gaps = np.where(is_first, time, np.diff(time, prepend=0.0))
        watched = (~is_first | (last_pm[rows] >= entry[machine])) & (gaps > 0)
        last = np.zeros(size)
        last[machine] = time
        visits = np.bincount(machine, minlength=size).astype(float)
        return cls(visits, exposure, entry, exposure - last, gaps[watched], machine[watched])

    @property
    def median_gap(self) -> float | None:
        return float(np.median(self.gaps)) if len(self.gaps) else None

    @property
    def own_interval(self) -> Floats:
        """Each machine's lower median gap, which skipped visits leave alone; NaN with no gap."""
        medians = pd.Series(self.gaps).groupby(self.gap_machine).quantile(0.5, "lower")
        return medians.reindex(range(len(self.visits))).to_numpy()

    def slots(self, interval: Floats) -> tuple[Floats, Floats]:
        """The visits that were due on a calendar: those skipped between visits, and all."""
        skipped = np.maximum(np.round(self.gaps / interval[self.gap_machine]) - 1, 0)
        between = sum_by(self.gap_machine, skipped, len(interval))
        overdue = np.maximum(np.floor(self.waited / interval - LEEWAY), 0)
        return between, self.visits + between + overdue

    def time_for_visits(self, gap: Floats, spread: float) -> Floats:
        """The time in which irregular visits flow; see ``Schedule.from_last_visit``."""
        delay = np.maximum(gap * (1 - spread) / 2 - self.age_at_entry, 0.0)
        return self.exposure - np.minimum(delay, self.exposure / 2)


@dataclass(frozen=True)
class VisitHabit:
    """The visits of the machines of one profile."""

    # On a calendar: the usual intervals, with the share of the machines that keep each.
    intervals: tuple[float, ...]
    shares: tuple[float, ...]
    # On a calendar, the share of the visits due that take place; else visits per unit of time.
    rate: float
    # A machine's own record has credibility z = e / (e + half_weight), with e the visits that
    # were due or the time that it was watched. None if machines do not differ.
    half_weight: float | None

    def __post_init__(self) -> None:
        numbers = [*self.intervals, *self.shares, self.rate, self.half_weight or 0.0]
        wrong = len(self.intervals) != len(self.shares) or 0 in self.intervals
        if wrong or min(numbers) < 0 or abs(sum(self.shares or (1,)) - 1) > 1e-6:
            raise ModelError("The visit plan has a negative rate, or shares that do not add up.")

    @classmethod
    def from_json(cls, entry: Json) -> "VisitHabit":
        intervals, shares = (
            tuple(json_numbers(entry[n]).tolist()) for n in ("intervals", "shares")
        )
        half = None if entry["half_weight"] is None else float(json_numbers(entry["half_weight"]))
        return cls(intervals, shares, float(json_numbers(entry["rate"])), half)

    def own_intervals(self, own: Floats) -> Floats:
        """Machines' intervals: their own, or the usual one near it, or the commonest if unknown."""
        usual = np.array(self.intervals)
        own = np.where(np.isnan(own), usual[np.argmax(self.shares)], own)
        distance = np.abs(np.log(own[:, None] / usual))
        return np.where(distance.min(axis=1) < SAME_INTERVAL, usual[distance.argmin(axis=1)], own)

    def own_rates(self, visits: Floats, basis: Floats) -> Floats:
        """Bühlmann–Straub: ``z * visits / basis + (1 - z) * rate``."""
        if self.half_weight is None:
            return np.full(len(visits), self.rate)
        weight = self.half_weight + 1e-9 * basis.max(initial=0) + 1e-300
        return (visits + weight * self.rate) / (basis + weight)


@dataclass(frozen=True)
class VisitPlan:
    spread: float  # As in ``Schedule``: 0 if visits follow a calendar.
    factors: tuple[str, ...]
    by_profile: Mapping[tuple[str, ...], VisitHabit]
    otherwise: VisitHabit  # For a combination of levels that the log did not have.

    def __post_init__(self) -> None:
        habits = [*self.by_profile.values(), self.otherwise]
        on_calendar = all(habit.intervals and habit.rate <= 1 for habit in habits)
        if not 0 <= self.spread <= 100 or not (self.spread or on_calendar):
            raise ModelError("The visit plan has no valid spread, intervals or attendance.")

    def habits(self, frame: pd.DataFrame) -> list[tuple[VisitHabit, Ints]]:
        """Each habit, with the rows of ``frame`` that have it."""
        group, profiles = distinct_rows(frame[list(self.factors)])
        members = members_of(group)
        return [
            (self.by_profile.get(tuple(map(key, levels)), self.otherwise), members[code])
            for code, levels in enumerate(profiles.to_numpy(dtype=object))
        ]

    def by_machine(self, frame: pd.DataFrame, records: VisitRecords) -> tuple[Floats, Floats]:
        """Each machine's interval and attendance, from its own record and its profile's."""
        habits = self.habits(frame)
        interval, rate, own = np.ones(len(frame)), np.ones(len(frame)), records.own_interval
        for habit, rows in habits:
            usual = 1 / max(habit.rate, 1e-300)
            interval[rows] = usual if self.spread else habit.own_intervals(own[rows])
        if self.spread:
            basis = records.time_for_visits(interval, self.spread)
        else:
            basis = records.slots(interval)[1]
        for habit, rows in habits:
            rate[rows] = habit.own_rates(records.visits[rows], basis[rows])
        return self.interval_and_attendance(interval, rate)

    def interval_and_attendance(self, interval: Floats, rate: Floats) -> tuple[Floats, Floats]:
        """A habit's ``rate`` in the terms of ``Schedule``."""
        if self.spread:
            never = rate < 1e-6 / interval
            return np.where(never, np.inf, 1 / np.maximum(rate, 1e-300)), np.ones(len(rate))
        never, always = rate < 1e-6, rate > 1 - 1e-6
        return np.where(never, np.inf, interval), np.where(never | always, 1.0, rate)

    def to_json(self) -> Json:
        return {
            "spread": self.spread,
            "factors": self.factors,
            "by_profile": [{"levels": k, **asdict(v)} for k, v in self.by_profile.items()],
            "otherwise": asdict(self.otherwise),
        }

    @classmethod
    def from_json(cls, entry: Json) -> "VisitPlan":
        return cls(
            float(entry["spread"]),
            json_texts(entry["factors"]),
            {json_texts(row["levels"]): VisitHabit.from_json(row) for row in entry["by_profile"]},
            VisitHabit.from_json(entry["otherwise"]),
        )


@dataclass(frozen=True)
class Service:
    """A kind of visit, and when it happens."""

    label: str
    interval: float | None  # The usual one, counting the visits that a larger kind replaces.
    plan: VisitPlan | None = None  # None if every machine keeps ``interval``.
    is_replaced: bool = False  # By a larger kind that falls due with it.

    def __post_init__(self) -> None:
        if self.interval is not None and not 0 < self.interval < np.inf:
            raise ModelError(f"The interval of '{self.label}' is {self.interval}. Give a time.")

    @property
    def spread(self) -> float:
        return self.plan.spread if self.plan else 0.0

    def to_json(self) -> Json:
        return {**vars(self), "plan": self.plan and self.plan.to_json()}

    @classmethod
    def from_json(cls, entry: Json) -> "Service":
        interval = None if entry["interval"] is None else float(entry["interval"])
        plan = None if entry["plan"] is None else VisitPlan.from_json(entry["plan"])
        return cls(str(entry["label"]), interval, plan, bool(entry["is_replaced"]))
