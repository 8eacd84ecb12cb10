"""The part of each logged event's cost that a cover takes."""

from collections.abc import Mapping, Sequence

import numpy as np

from fsc._arrays import Bools, Floats, Ints, sum_by
from fsc._contracts.terms import _GROUPS, Terms
from fsc._errors import DataError
from fsc._fitting.cost_fit import CostData
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._history.merging import EventType
from fsc._model.model import Model
from fsc._notes import note, warn
from fsc._words import amount, counted, key, listed

_MANY_UNKNOWN = 0.05


class Cover:
    """A contract's cover and downtime, for the types of a log that the model may not know."""

    def __init__(self, fleet: Fleet, model: Model, terms: Terms, cover: Sequence[str] | None):
        self.types = fleet._timeline.events.types
        # A later log may give its merged visits or overhauls another of their names.
        kinds = [k for k in model.process.kinds if k.members or not model.process.services]
        self._own: dict[Role, str] = {k.role: k.label for k in kinds if k.role != Role.MINOR}
        self._services = fleet._log.services
        labels = {key(kind.label) for kind in self.types}
        words = {key(label) for label in cover or ()}
        self._roles = {role for word in words - labels for role in _GROUPS.get(word, ())}
        self._roles |= set(Role) if cover is None else set()
        self._names = words | {key(label) for label in terms.covered}
        for kind in model.process.kinds:
            if kind.label in terms.covered:
                self._names |= {*map(key, kind.members)}

    def whole(self, kind: EventType) -> bool:
        alias = "" if kind.label in self._services else self._own.get(kind.role, "")
        names = {key(kind.label), key("+".join(kind.parts)), key(alias)}
        every_part = bool(kind.parts) and all(map(self.part, kind.parts))
        return kind.role in self._roles or bool((names - {""}) & self._names) or every_part

    def part(self, label: str) -> bool:
        return key(label) in self._names

    def pays(self) -> Bools:
        return np.array([self.whole(t) or any(map(self.part, t.parts)) for t in self.types])


def covered_costs(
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
    count = np.bincount(group[known], minlength=groups)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)


def fill_unknown(fleet: Fleet, cost: Floats, own: Ints) -> Floats:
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
            f"{fleet._log.source} has no cost for {listed(labels)}. Give one with "
            f"--unit-cost '{labels[0]}=AMOUNT'."
        )
    mean = _means(kind, values, size)
    mean = np.where(np.isnan(mean), _means(events.type, cost, size), mean)
    if (never := np.isnan(mean[kind])).any():
        nameless = [events.types[code].label for code in np.unique(kind[never])]
        mean = np.nan_to_num(mean, nan=float(np.nanmean(cost if unknown.all() else values)))
        warn(
            f"No cost is ever logged for {listed(nameless)}: {counted(never.sum(), 'event')} under "
            "the contracts are taken at the mean of all others. Give --unit-cost to do better."
        )
    values = np.where(unknown, mean[kind], values)
    guessed = values[unknown].sum()
    (warn if guessed > _MANY_UNKNOWN * values.sum() else note)(
        f"{counted(unknown.sum(), 'covered event')} with an unknown cost "
        f"({listed(labels, 4)}): each is taken at the mean of its type, {amount(guessed)} in all."
    )
    return values
