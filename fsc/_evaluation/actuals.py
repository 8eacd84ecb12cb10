"""What contracts would have paid on the events that a log records after the split."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fsc._arrays import Bools, Floats, Ints, count_before, run_ends, run_starts, sum_by
from fsc._contracts.terms import _GROUPS, Terms
from fsc._errors import DataError
from fsc._evaluation.lift import divide
from fsc._evaluation.tables import Payments
from fsc._fitting.cost_fit import CostData
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._history.merging import EventType
from fsc._history.timeline import TIME_TOLERANCE
from fsc._model.model import Model
from fsc._notes import note, warn
from fsc._process.event_types import Kind
from fsc._words import amount, counted, key, listed

_MANY_UNKNOWN = 0.05


@dataclass(frozen=True)
class Window:
    """The time at risk and the events within each machine's contract, timed from the split."""

    # One entry per unbroken span at risk, in order of machine and time.
    machine: Ints
    start: Floats
    stop: Floats
    # One entry per event in those spans.
    events: Ints  # Position among the fleet's events.
    event_machine: Ints
    event_time: Floats

    @classmethod
    def of(cls, fleet: Fleet, split: Floats, duration: float) -> "Window":
        """``split`` is each machine's age at the start of its contract; infinite for none."""
        line = fleet._timeline
        age = split[line.machine]
        slack = TIME_TOLERANCE * (duration + 1e-3 * line.stop)
        start, stop = np.maximum(line.start - age, 0), np.minimum(line.stop - age, duration)
        inside = np.flatnonzero(stop > start)
        machine, start, stop = line.machine[inside], start[inside], stop[inside]
        opens = run_starts(machine) | (start > np.roll(stop, 1) + slack[inside])
        closes = run_ends(opens)
        real = stop[closes] - start[opens] > slack[inside][opens]
        # A machine followed to the end has the whole contract, not a rounding error less.
        stop = np.where(stop >= duration - slack[inside], duration, stop)
        machine, start, stop = machine[opens][real], start[opens][real], stop[closes][real]

        time = line.stop - age
        due = (time > 0) & (time <= duration + slack) & np.isin(line.machine, machine)
        if outside := (due & ~line.at_risk)[line.events.instant].sum():
            note(f"Left out {counted(outside, 'event')} in gaps in the time at risk.")
        events = np.flatnonzero((due & line.at_risk)[line.events.instant])
        instant = line.events.instant[events]
        time = np.minimum(time[instant], duration)
        return cls(machine, start, stop, events, line.machine[instant], time)

    @classmethod
    def of_spans(cls, machine: Ints, start: Floats, stop: Floats) -> "Window":
        """Time to be priced, with no events."""
        return cls(machine, start, stop, machine[:0], machine[:0], start[:0])


class Cover:
    """A contract's cover and downtime, for the types of a log that the model may not know."""

    def __init__(self, fleet: Fleet, model: Model, terms: Terms, cover: Sequence[str] | None):
        self.types = fleet._timeline.events.types
        self._own: dict[Role, str] = {
            k.role: k.label for k in model.process.kinds if k.role != Role.MINOR
        }
        labels = {key(kind.label) for kind in self.types}
        words = {key(label) for label in cover or ()}
        self._roles = {role for word in words - labels for role in _GROUPS.get(word, ())}
        self._roles |= set(Role) if cover is None else set()
        self._names = words | {key(label) for label in terms.covered}
        for kind in model.process.kinds:
            if kind.label in terms.covered:
                self._names |= {*map(key, kind.members)}

    def whole(self, kind: EventType) -> bool:
        names = {key(kind.label), key("+".join(kind.parts)), key(self._own.get(kind.role, ""))}
        every_part = bool(kind.parts) and all(map(self.part, kind.parts))
        return kind.role in self._roles or bool((names - {""}) & self._names) or every_part

    def part(self, label: str) -> bool:
        return key(label) in self._names

    def pays(self) -> Bools:
        return np.array([self.whole(t) or any(map(self.part, t.parts)) for t in self.types])


@dataclass(frozen=True)
class Payer:
    """A contract's terms, applied to the events of a log."""

    model: Model  # Tells which labels the cover's names stand for.
    terms: Terms
    labels: Sequence[str] | None  # The cover as the user gave it.
    unit_costs: Mapping[str, float]
    downtime: Mapping[str, float]

    def cover(self, fleet: Fleet) -> Cover:
        return Cover(fleet, self.model, self.terms, self.labels)

    def payments(self, fleet: Fleet, window: Window) -> Payments:
        """Each event's discounted payment, in their order. ``contract`` is the fleet's machine."""
        terms, machine, time = self.terms, window.event_machine, window.event_time
        if terms.contract.inflation:
            note(
                "Logged costs include inflation already, so it applies to prices and unit costs "
                "only."
            )
        paid = self.each_event(fleet, window, 0.0, time)
        if np.isfinite(terms.limit) and len(paid):
            paid = np.clip(terms.limit - count_before(paid, run_starts(machine)), 0, paid)
        return Payments(machine, time, paid * terms.discount(time), terms.contract.duration)

    def each_event(
        self, fleet: Fleet, window: Window, logged_for: Floats | float, fixed_for: Floats | float
    ) -> Floats:
        """What each of the window's events is paid, before a contract limit and discounting.

        A logged cost is in the money of its day and a unit cost in that of the split, so each
        has its own time to grow for.
        """
        terms, events, cover = self.terms, fleet._timeline.events, self.cover(fleet)
        logged, fixed = _covered_costs(fleet, cover, self.unit_costs)
        logged[window.events] *= terms.growth(logged_for)
        fixed[window.events] *= terms.growth(fixed_for)
        cost = logged + fixed
        is_failure = np.array([kind.role != Role.VISIT for kind in cover.types])
        if terms.layered:
            cost = np.where(is_failure[events.type], terms.layer(cost), cost)
        kinds = [Kind(t.label, t.role, t.parts) for t in cover.types]
        extra = [kind.own_or_largest_part(self.downtime) for kind in kinds] * is_failure
        covered = cover.pays()[events.type[window.events]]
        own, paid = window.events[covered], np.zeros(len(covered))
        paid[covered] = _fill_unknown(fleet, cost, own) + extra[events.type[own]]
        return paid


def _covered_costs(
    fleet: Fleet, cover: Cover, unit_costs: Mapping[str, float]
) -> tuple[Floats, Floats]:
    """The covered cost of each of the fleet's events: as logged, and from unit costs."""
    events, types = fleet._timeline.events, cover.types
    data = CostData(fleet, [], unit_costs, [])
    means = dict(
        zip((t.label for t in types), _means(events.type, data.cost, len(types)), strict=True)
    )
    means |= unit_costs
    share, is_fixed = np.zeros(len(types)), np.zeros(len(types), dtype=bool)
    in_parts = np.zeros(len(types), dtype=bool)
    part_paid, part_fixed = np.zeros((2, len(types), 2), dtype=bool)
    for code, kind in enumerate(types):
        paid = np.array([cover.whole(kind) or cover.part(part) for part in kind.parts])
        fixed = [part in unit_costs for part in kind.parts]
        is_fixed[code] = kind.label in unit_costs or (bool(fixed) and all(fixed))
        share[code] = cover.whole(kind)
        if paid.any() and not paid.all():
            alone = np.array([means.get(part, np.nan) for part in kind.parts]) + 1e-300
            share[code] = alone[paid].sum() / alone.sum()
        if len(kind.parts) == 2 and kind.label not in unit_costs:
            in_parts[code], part_paid[code], part_fixed[code] = True, paid, fixed
    cost = np.where(share[events.type] == 0, 0, data.cost * share[events.type])
    split = [np.where(is_fixed[events.type] == wanted, cost, 0.0) for wanted in (False, True)]
    pairs = in_parts[events.type[events.pair]]
    pair_type = events.type[events.pair[pairs]]
    for total, wanted in zip(split, (False, True), strict=True):
        counts = part_paid[pair_type] & (part_fixed[pair_type] == wanted)
        total[events.pair[pairs]] = np.where(counts, data._pair_costs[pairs], 0).sum(axis=1)
    return split[0], split[1]


def _means(group: Ints, values: Floats, groups: int) -> Floats:
    known = ~np.isnan(values)
    total = sum_by(group[known], values[known], groups)
    return divide(total, np.bincount(group[known], minlength=groups).astype(float))


def _fill_unknown(fleet: Fleet, cost: Floats, own: Ints) -> Floats:
    """The costs of the events ``own``, an unknown one at the mean of its type.

    A zero would flatter every tariff, and a model's own mean would flatter that model.
    """
    events = fleet._timeline.events
    kind, values, size = events.type[own], cost[own], len(events.types)
    unknown = np.isnan(values)
    if not unknown.any():
        return values
    labels = [events.types[code].label for code in np.unique(kind[unknown])]
    if np.isnan(cost).all():
        raise DataError(
            f"{fleet._log.source} has no cost for {listed(labels)} after the split. Give one with "
            f"--unit-cost '{labels[0]}=AMOUNT'."
        )
    mean = _means(kind, values, size)
    mean = np.where(np.isnan(mean), _means(events.type, cost, size), mean)
    if (never := np.isnan(mean[kind])).any():
        nameless = [events.types[code].label for code in np.unique(kind[never])]
        mean = np.nan_to_num(mean, nan=float(np.nanmean(cost if unknown.all() else values)))
        warn(
            f"No cost is ever logged for {listed(nameless)}: {counted(never.sum(), 'event')} after "
            "the split are taken at the mean of all others. Give --unit-cost to do better."
        )
    values = np.where(unknown, mean[kind], values)
    guessed = values[unknown].sum()
    (warn if guessed > _MANY_UNKNOWN * values.sum() else note)(
        f"{counted(unknown.sum(), 'covered event')} after the split with an unknown cost "
        f"({listed(labels, 4)}): each is taken at the mean of its type, {amount(guessed)} in all."
    )
    return values
