"""What contracts pay on the events that a log records."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fsc._arrays import Bools, Floats, Ints, count_before, run_starts
from fsc._contracts.book import Book
from fsc._contracts.contract import Contract
from fsc._contracts.covered_costs import Cover, covered_costs, fill_unknown
from fsc._contracts.terms import Terms
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._history.timeline import TIME_TOLERANCE
from fsc._model.model import Model
from fsc._notes import note
from fsc._process.event_types import Kind
from fsc._words import counted


@dataclass(frozen=True)
class CoverTimes:
    """When contracts on a fleet's machines are in force, with an entry per contract."""

    machine: Ints  # Position in the fleet.
    since: Floats  # The machine's age from which the next three count.
    start: Floats  # The cover is ``(start, end]``.
    end: Floats
    failures_from: Floats  # The end of the warranty.
    limit: Floats  # The most that is paid in all.

    @classmethod
    def of_book(cls, book: Book, machine: Ints, since: Floats) -> "CoverTimes":
        """Of a book that was made when its machines had the ages ``since``."""
        cases, first = book.cases, run_starts(book.contract)

        def of_contract(values: Floats) -> Floats:
            # About the first case, so that a time which all cases share keeps every digit.
            return values[first] + book.mean(values - values[first][book.contract])

        times = map(of_contract, (cases.start, cases.horizon, cases.failures_from))
        return cls(machine, since, next(times), next(times), next(times), cases.limit[first])

    @classmethod
    def plain(cls, machine: Ints, since: Floats, length: float) -> "CoverTimes":
        """Everything in a stretch of time, with no warranty and no limit."""
        none = np.zeros(len(machine))
        return cls(machine, since, none, none + length, none, none + np.inf)

    def slack(self) -> Floats:
        """An event this close after an edge is on it, but for rounding."""
        return TIME_TOLERANCE * (self.end + 1e-3 * np.abs(self.since + self.end))


@dataclass(frozen=True)
class Claims:
    """The covered events, in order of contract and time."""

    contract: Ints
    event: Ints  # Position among the fleet's events.
    time: Floats  # From the contract's ``since``.
    amount: Floats  # Not discounted.
    ended: Bools  # For each contract, whether a catastrophic failure ended it.


@dataclass(frozen=True)
class Payer:
    """A contract's terms, applied to the events of a log."""

    model: Model  # Tells which labels the cover's names stand for.
    terms: Terms
    # As the user gave it. It may name types that the model, and so ``terms``, cannot know.
    contract: Contract
    # By the labels of the log:
    unit_costs: Mapping[str, float]
    downtime: Mapping[str, float]

    @classmethod
    def of(cls, model: Model, terms: Terms) -> "Payer":
        """With the model's unit costs."""
        kinds, unit_costs = model.process.kinds, model.training.unit_costs if model.training else {}
        downtime = {
            label: float(extra)
            for kind, extra in zip(kinds, terms.downtime, strict=True)
            for label in (kind.label, *kind.members)
            if extra
        }
        return cls(model, terms, terms.contract, unit_costs, downtime)

    def cover(self, fleet: Fleet) -> Cover:
        return Cover(fleet, self.model, self.terms, self.contract.cover)

    def claims(self, fleet: Fleet, times: CoverTimes) -> Claims:
        """Under every term but lapse and discounting, which are weights on ``Claims.time``."""
        events, slack = fleet._timeline.events, times.slack()
        contract, event, time = events_within(fleet, times)
        role = np.array([kind.role for kind in events.types], dtype=np.int8)[events.type[event]]
        is_fatal = (role == Role.CATASTROPHIC) & self.contract.ends_at_catastrophic
        in_force = count_before(is_fatal.astype(np.int64), run_starts(contract)) == 0
        after_warranty = time > (times.failures_from + slack * (times.failures_from > 0))[contract]
        kept = in_force & (after_warranty | (role == Role.VISIT))
        kept &= self.cover(fleet).pays()[events.type[event]]
        ended = np.bincount(contract[is_fatal], minlength=len(slack)) > 0
        contract, event, time = contract[kept], event[kept], time[kept]
        paid = self.each_event(fleet, event, 0.0, time)
        if np.isfinite(times.limit).any():
            left = times.limit[contract] - count_before(paid, run_starts(contract))
            paid = np.minimum(np.maximum(left, 0), paid)
        return Claims(contract, event, time, paid, ended)

    def each_event(
        self, fleet: Fleet, event: Ints, logged_for: Floats | float, fixed_for: Floats | float
    ) -> Floats:
        """What each of these events is paid, before a contract limit and discounting.

        A logged cost is in the money of its day and a unit cost in that of the contract's
        ``since``, so each has its own time to grow for.
        """
        terms, events, cover = self.terms, fleet._timeline.events, self.cover(fleet)
        logged, fixed = covered_costs(fleet, cover, self.unit_costs)
        logged[event] *= terms.growth(logged_for)
        fixed[event] *= terms.growth(fixed_for)
        cost = logged + fixed
        is_failure = np.array([kind.role != Role.VISIT for kind in cover.types])
        if terms.layered:
            cost = np.where(is_failure[events.type], terms.layer(cost), cost)
        kinds = [Kind(t.label, t.role, t.parts) for t in cover.types]
        extra = [kind.own_or_largest_part(self.downtime) for kind in kinds] * is_failure
        covered = cover.pays()[events.type[event]]
        own, paid = event[covered], np.zeros(len(covered))
        paid[covered] = fill_unknown(fleet, cost, own) + extra[events.type[own]]
        return paid


def events_within(fleet: Fleet, times: CoverTimes) -> tuple[Ints, Ints, Floats]:
    """The events in each contract's cover and the time at risk: the contract, event and time."""
    line, slack = fleet._timeline, times.slack()
    instant = line.events.instant
    # Complex numbers sort by their real part and then their imaginary one.
    logged = line.machine[instant] + 1j * line.stop[instant]
    first, after = (
        np.searchsorted(logged, times.machine + 1j * (times.since + edge), "right")
        for edge in (times.start + slack * (times.start > 0), times.end + slack)
    )
    count = np.maximum(after - first, 0)
    contract = np.repeat(np.arange(len(count)), count)
    event = np.arange(len(contract)) + (first - np.cumsum(count) + count)[contract]
    at_risk = line.at_risk[instant[event]]
    if outside := (~at_risk & line.observed[instant[event]]).sum():
        note(f"Left out {counted(outside, 'event')} in gaps in the time at risk.")
    contract, event = contract[at_risk], event[at_risk]
    time = np.minimum(line.stop[instant[event]] - times.since[contract], times.end[contract])
    return contract, event, time
