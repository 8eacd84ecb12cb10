"""What each event of a fleet cost, beside what the model expected of it.

All amounts are in the model's money: where it has a cost trend or index, that of its last day.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints, chunks, distinct_rows, group_rows, sum_by
from fsc._fitting.cost_fit import CostData
from fsc._formulas.history_terms import AGE
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._model.model import Model
from fsc._notes import note
from fsc._words import counted

_AGE_STEPS = 400  # Ages are rounded to this many, so that machines still share their profiles.


@dataclass(frozen=True)
class Charges:
    """The events in the time at risk, with their costs."""

    row: Ints  # The interval that each one ends.
    kind: Ints  # Position among the model's kinds; -1 for a type that it does not know.
    is_minor: Bools
    is_visit: Bools
    cost: Floats  # NaN is unknown.
    mean: Floats  # The model's, given the type; 0 if it has none.
    is_logged: Bools  # The cost is known, is no unit cost, and has a model to be compared with.

    @property
    def filled(self) -> Floats:
        return np.where(np.isnan(self.cost), self.mean, self.cost)


class FleetCosts:
    """A fleet's costs under a model. ``variables`` has a row per interval at risk."""

    def __init__(self, model: Model, fleet: Fleet, variables: pd.DataFrame) -> None:
        self._model, self._process, self._fleet = model, model.process, fleet
        self._variables = variables
        line = fleet._timeline
        self._stop = line.stop[line.at_risk]
        self._unit_costs = dict(model.training.unit_costs) if model.training else {}
        self.are_known = bool(model.process.costs) and (
            fleet._log.cost is not None or bool(self._unit_costs)
        )

    @cached_property
    def _ageless(self) -> tuple[Ints, pd.DataFrame]:
        types = self._process.types
        names = [*self._process.cost_variables, *(types.design.variables if types else ())]
        return distinct_rows(self._variables[[n for n in dict.fromkeys(names) if n != AGE]])

    def profiles(self, row: Ints, age: Floats | None = None) -> tuple[Ints, pd.DataFrame]:
        """The distinct cost profiles of these intervals, at ``age`` or else at their ends."""
        codes, frame = self._ageless
        keys = [codes[row]]
        if self._process.costs_depend_on_age:
            step = self._stop.max() / _AGE_STEPS
            keys.append(((self._stop[row] if age is None else age) / step).astype(np.int64))
        position, first = group_rows(keys, len(row))
        frame = frame.iloc[keys[0][first]]
        if self._process.costs_depend_on_age:
            frame = frame.assign(**{AGE: (keys[1][first] + 0.5) * step})
        return position, frame

    def _mean(self, kind: int | None, frame: pd.DataFrame) -> Floats:
        margins = () if kind is None else self._process.kinds[kind].margins
        return sum((self._process.costs[m].mean(frame) for m in margins), np.zeros(len(frame)))

    def _minor_types(self, profiles: pd.DataFrame) -> Iterator[tuple[slice, Floats, Floats]]:
        """Blocks of profiles, each with the minor types' probabilities and mean costs."""
        kinds, types = len(self._process.minor_kinds), self._process.types
        for block in chunks(len(profiles) if kinds else 0, 2_000_000 // max(kinds, 1)):
            frame = profiles.iloc[block]
            means = np.column_stack([self._mean(kind, frame) for kind in range(kinds)])
            yield block, types.probabilities(frame) if types else np.ones_like(means), means

    def per_failure(self, row: Ints, age: Floats | None = None) -> tuple[Floats, Floats]:
        """The mean cost of a minor failure of any type, and of a catastrophic one."""
        position, profiles = self.profiles(row, age)
        minor = np.zeros(len(profiles))
        for block, shares, means in self._minor_types(profiles):
            minor[block] = (shares * means).sum(axis=1)
        overhaul = self._mean(self._process.kind_index(Role.CATASTROPHIC), profiles)
        return minor[position], overhaul[position]

    def by_kind(
        self, row: Ints, age: Floats, minor: Floats, catastrophic: Floats, group: Ints, groups: int
    ) -> tuple[Floats, Floats]:
        """The number and the cost of so many expected failures, by group and kind."""
        from scipy.sparse import csc_array

        position, profiles = self.profiles(row, age)
        count, cost = np.zeros((2, groups, len(self._process.kinds)))
        failures = csc_array((minor, (group, position)), shape=(groups, len(profiles)))
        for block, shares, means in self._minor_types(profiles):
            count[:, : shares.shape[1]] += failures[:, block] @ shares
            cost[:, : shares.shape[1]] += failures[:, block] @ (shares * means)
        if (kind := self._process.kind_index(Role.CATASTROPHIC)) is not None:
            count[:, kind] = sum_by(group, catastrophic, groups)
            mean = self._mean(kind, profiles)[position]
            cost[:, kind] = sum_by(group, catastrophic * mean, groups)
        return count, cost

    @cached_property
    def _data(self) -> CostData:
        return CostData(self._fleet, self._process.kinds, self._unit_costs, [], self._model.money)

    @cached_property
    def _event_rows(self) -> Ints:
        """Each event's interval; -1 if no time at risk leads up to it."""
        line = self._fleet._timeline
        return np.where(line.at_risk, np.cumsum(line.at_risk) - 1, -1)[line.events.instant]

    @cached_property
    def charges(self) -> Charges:
        line, data = self._fleet._timeline, self._data
        kept = self._event_rows >= 0
        row, kind, cost = self._event_rows[kept], data.kind[kept], data.cost[kept]
        mean, estimated = np.zeros(len(row)), np.zeros(len(row), dtype=bool)
        for i, item in enumerate(self._process.kinds):
            if len(own := np.flatnonzero(kind == i)):
                position, profiles = self.profiles(row[own])
                mean[own] = self._mean(i, profiles)[position]
            given = [name in self._unit_costs for name in item.parts or [item.label]]
            estimated[own] = not (item.label in self._unit_costs or all(given))
        if self.are_known and (unknown := (np.isnan(cost) & (mean > 0)).sum()):
            note(
                f"In the actual cost totals, {counted(unknown, 'event')} of unknown cost count at "
                "the model's mean for their type."
            )
        if outside := (~kept & line.observed[line.events.instant]).sum():
            note(f"The checks leave out {counted(outside, 'event')} outside the time at risk.")
        roles = np.array([item.role for item in line.events.types], dtype=np.int8)
        role = roles[line.events.type[kept]]
        is_logged = estimated & ~np.isnan(cost) & (mean > 0)
        return Charges(row, kind, role == Role.MINOR, role == Role.VISIT, cost, mean, is_logged)

    @cached_property
    def by_interval(self) -> tuple[Floats, Floats]:
        """Each interval's cost, and the mean cost of its visit."""
        charges, size = self.charges, len(self._stop)
        visits = sum_by(charges.row, charges.mean * charges.is_visit, size)
        return sum_by(charges.row, charges.filled, size), visits

    @cached_property
    def positive(self) -> dict[str, tuple[Floats, Floats]]:
        """For each cost model with a spread: its positive costs, and the mean of each."""
        data = self._data
        found: dict[str, list[tuple[Ints, Floats]]] = {}
        for i, kind in enumerate(self._process.kinds):
            events = np.flatnonzero(data.kind == i)
            costs = data.cost[events, None]
            if len(kind.margins) == 2:
                own = data.kind[data._pair] == i
                events, costs = data._pair[own], data._pair_costs[own]
            for name, values in zip(kind.margins, costs.T, strict=False):
                kept = (values > 0) & (self._event_rows[events] >= 0)
                found.setdefault(name, []).append((self._event_rows[events[kept]], values[kept]))
        samples = {}
        for name, cost in self._process.costs.items():
            if cost.distribution.term and name in found:
                row, values = map(np.concatenate, zip(*found[name], strict=True))
                if len(row):
                    position, profiles = self.profiles(row)
                    samples[name] = values, cost.positive_mean(profiles)[position]
        return samples
