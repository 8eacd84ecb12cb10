"""What happened in each interval at risk, beside what the model expected there."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints, chunks, count_before, distinct_rows, run_starts, sum_by
from fsc._diagnostics.tally import Tally, ratio
from fsc._fitting.cost_fit import CostData
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._model.model import Model
from fsc._notes import note
from fsc._process.intensity import Intensity
from fsc._process.on_fleet import fleet_intervals
from fsc._words import counted

# With fewer machines their scatter says too little, and intervals take their place as clusters.
_FEWEST_CLUSTERS = 20
_BANDS = 10


@dataclass(frozen=True)
class Pieces:
    """Parts of intervals, each within one band of a clock."""

    row: Ints
    band: Ints
    length: Floats
    closes: Bools  # The last part of its interval, which has the interval's events.
    minor: Floats  # The expected failures.
    catastrophic: Floats


@dataclass(frozen=True)
class Charges:
    """The events, with their costs."""

    row: Ints
    kind: Ints  # Position among the model's kinds; -1 for a type that it does not know.
    is_minor: Bools
    cost: Floats  # NaN is unknown.
    mean: Floats  # The model's, given the type; 0 if it has none.
    is_logged: Bools  # The cost is known, is no unit cost, and has a model to be compared with.

    @property
    def filled(self) -> Floats:
        return np.where(np.isnan(self.cost), self.mean, self.cost)


class Experience:
    """A fleet under a model. Every expectation is given the machine's history up to that time."""

    def __init__(self, model: Model, fleet: Fleet) -> None:
        self.model, self.fleet = model, fleet
        line = fleet._timeline
        self.at_risk = line.at_risk
        self.intervals = fleet_intervals(model.process, fleet)
        self.machine, self.machines = self.intervals.machine, len(fleet)
        self.start, self.stop = line.start[self.at_risk], line.stop[self.at_risk]
        self.minor = self.intervals.events
        self.catastrophic = line.catastrophic[self.at_risk].astype(np.int32)
        self.first = run_starts(self.machine)
        self._risk = self._relative_risk(model.process.minor)
        self._overhaul_risk = self._relative_risk(model.process.catastrophic)
        rows, length = np.arange(len(self.stop)), self.stop - self.start
        self.unrated = self._unrated(rows, 0 * length, length)  # Minor failures at frailty 1.
        self.whole = self._pieces(rows, 0 * rows, 0 * length, length, rows >= 0)
        self.has_costs = bool(model.process.costs) and (
            fleet._log.cost is not None or bool(self._unit_costs)
        )

    def _relative_risk(self, part: Intensity | None) -> Floats:
        return part.interval_risks(self.intervals) if part else np.zeros(len(self.stop))

    def _unrated(self, row: Ints, low: Floats, high: Floats) -> Floats:
        if self.model.process.minor is None:
            return np.zeros(len(row))
        age, visit_age = self.intervals.start[row], self.intervals.visit_age[row]
        return self._risk[row] * self.model.process.minor.wear.between(
            age + low, age + high, visit_age
        )

    def _pieces(self, row: Ints, band: Ints, low: Floats, high: Floats, closes: Bools) -> Pieces:
        minor, catastrophic = self._unrated(row, low, high), np.zeros(len(row))
        if variance := self.model.process.frailty_variance:
            # The integral of the intensity times the frailty's mean given the history so far.
            failures, before = (
                count_before(a, self.first)[row] for a in (self.minor, self.unrated)
            )
            before += self._unrated(row, 0 * low, low)
            minor = (1 / variance + failures) * np.log1p(minor / (1 / variance + before))
        if part := self.model.process.catastrophic:
            age = self.intervals.start[row]
            catastrophic = self._overhaul_risk[row] * part.wear.between(
                age + low, age + high, 0 * age
            )
        return Pieces(row, band, high - low, closes, minor, catastrophic)

    def cut(self, clock: Floats, edges: Floats, rows: Ints | None = None) -> Pieces:
        """Cut intervals, which start at ``clock``, into the bands ``(edges[i], edges[i + 1]]``."""
        rows = np.arange(len(clock)) if rows is None else rows
        begin, length = clock[rows], (self.stop - self.start)[rows]
        # Rounding must not push an event on an edge into the next band.
        inner = edges[1:-1] * (1 + 1e-9)
        last = np.searchsorted(inner, begin + length, "left")
        first = np.minimum(np.searchsorted(inner, begin, "right"), last)
        which = np.repeat(np.arange(len(rows)), last - first + 1)
        band = np.arange(len(which)) - (np.cumsum(last - first + 1) - last - 1)[which]
        bounds = np.r_[-np.inf, inner, np.inf]
        low, high = (np.clip(bounds[band + i] - begin[which], 0, length[which]) for i in (0, 1))
        return self._pieces(rows[which], band, low, high, band == last[which])

    def bands(self, clock: Floats) -> Floats:
        """Round edges that cut a clock into about ten bands."""
        ends = clock + self.stop - self.start
        low, high = clock.min(), np.quantile(ends, 0.99)
        rough = max(high - low, 1e-6 * high) / _BANDS
        steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 2.5, 5, 10])
        step = steps[steps >= rough * (1 - 1e-6)][0]
        inner = step * np.arange(np.floor(low / step + 1e-6) + 1, np.ceil(high / step - 1e-6))
        failed = ends[self.minor + self.catastrophic > 0]
        seen = np.unique(np.round(failed / step, 7)) * step
        if len(seen) < len(failed) / 2:
            # Times logged by the month would give one band two months' failures and the next one.
            below = np.searchsorted(seen, inner * (1 + 1e-6), "right") - 1
            inner, logged = inner[below >= 0], seen[below[below >= 0]]
            inner = np.unique(np.where(inner - logged < 0.02 * step, inner, logged))
            inner = inner[inner < ends.max() * (1 - 1e-6)]
        return np.r_[low, inner, ends.max()]

    def cluster(self, row: Ints) -> Ints:
        return self.machine[row] if self.machines >= _FEWEST_CLUSTERS else row

    def tally(self, measure: str, pieces: Pieces) -> Tally:
        """``minor`` or ``catastrophic`` failures, or ``cost``, in each piece."""
        row, cluster = pieces.row, self.cluster(pieces.row)
        if measure != "cost":
            actual = getattr(self, measure)[row] * pieces.closes
            return Tally.of_counts(actual, getattr(pieces, measure), cluster)
        actual, per_minor, per_overhaul, visits = (values[row] for values in self._costs)
        failures = pieces.minor * per_minor + pieces.catastrophic * per_overhaul
        charges = self.charges
        sizes = charges.filled[charges.kind != self.model.process.kind_index(Role.VISIT)]
        variance = failures * ratio(sizes @ sizes, sizes.sum())  # That of a compound Poisson sum.
        return Tally(actual * pieces.closes, failures + visits * pieces.closes, variance, cluster)

    @property
    def measures(self) -> list[str]:
        present = {
            "minor": self.model.process.minor or self.minor.any(),
            "catastrophic": self.model.process.catastrophic or self.catastrophic.any(),
            "cost": self.has_costs,
        }
        return [name for name, wanted in present.items() if wanted]

    @property
    def _unit_costs(self) -> dict[str, float]:
        return dict(self.model.training.unit_costs) if self.model.training else {}

    @cached_property
    def _cost_profiles(self) -> tuple[Ints, pd.DataFrame]:
        names = self.model.process.cost_variables
        names += self.model.process.types.design.variables if self.model.process.types else []
        return distinct_rows(self.intervals.variables[list(dict.fromkeys(names))])

    def _mean_cost(self, kind: int | None, profiles: pd.DataFrame) -> Floats:
        margins = () if kind is None else self.model.process.kinds[kind].margins
        return sum(
            (self.model.process.costs[m].mean(profiles) for m in margins), np.zeros(len(profiles))
        )

    def _minor_types(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """Blocks of cost profiles, each with the minor types' probabilities and mean costs."""
        profiles, kinds = self._cost_profiles[1], len(self.model.process.minor_kinds)
        for block in chunks(len(profiles) if kinds else 0, 2_000_000 // max(kinds, 1)):
            frame = profiles.iloc[block]
            means = np.column_stack([self._mean_cost(kind, frame) for kind in range(kinds)])
            types = self.model.process.types
            yield block, types.probabilities(frame) if types else np.ones_like(means), means

    @cached_property
    def minor_cost(self) -> Floats:
        """For each interval, the mean cost of a minor failure of any type."""
        codes, profiles = self._cost_profiles
        mean = np.zeros(len(profiles))
        for block, shares, means in self._minor_types():
            mean[block] = (shares * means).sum(axis=1)
        return mean[codes]

    @cached_property
    def _costs(self) -> tuple[Floats, Floats, Floats, Floats]:
        """By interval: its cost, and the mean cost of a minor failure, overhaul and its visit."""
        (codes, profiles), charges, size = self._cost_profiles, self.charges, len(self.stop)
        overhaul = self._mean_cost(self.model.process.kind_index(Role.CATASTROPHIC), profiles)[
            codes
        ]
        visits = charges.mean * (charges.kind == self.model.process.kind_index(Role.VISIT))
        actual = sum_by(charges.row, charges.filled, size)
        return actual, self.minor_cost, overhaul, sum_by(charges.row, visits, size)

    def expected_by_kind(self) -> tuple[Floats, Floats]:
        """The number and the cost of each of the model's kinds. Visits are taken as they came."""
        model, (codes, profiles) = self.model, self._cost_profiles
        count, cost = np.zeros((2, len(model.process.kinds)))
        failures = sum_by(codes, self.whole.minor, len(profiles))
        for block, shares, means in self._minor_types():
            count[: shares.shape[1]] += failures[block] @ shares
            cost[: shares.shape[1]] += failures[block] @ (shares * means)
        if (kind := model.process.kind_index(Role.CATASTROPHIC)) is not None:
            count[kind] = self.whole.catastrophic.sum()
            cost[kind] = self.whole.catastrophic @ self._costs[2]
        if (kind := model.process.kind_index(Role.VISIT)) is not None:
            count[kind], cost[kind] = (self.charges.kind == kind).sum(), self._costs[3].sum()
        return count, cost

    @cached_property
    def _cost_data(self) -> CostData:
        return CostData(self.fleet, self.model.process.kinds, self._unit_costs, [])

    @cached_property
    def _event_rows(self) -> Ints:
        """Each event's interval; -1 if no time at risk leads up to it."""
        rows = np.where(self.at_risk, np.cumsum(self.at_risk) - 1, -1)
        return rows[self.fleet._timeline.events.instant]

    @cached_property
    def charges(self) -> Charges:
        model, line, data = self.model, self.fleet._timeline, self._cost_data
        kept = self._event_rows >= 0
        row, kind, cost = self._event_rows[kept], data.kind[kept], data.cost[kept]
        roles = np.array([item.role for item in line.events.types], dtype=np.int8)
        codes, profiles = self._cost_profiles
        mean, estimated = np.zeros(len(row)), np.zeros(len(row), dtype=bool)
        for i, item in enumerate(model.process.kinds):
            own = np.flatnonzero(kind == i)
            used, position = np.unique(codes[row[own]], return_inverse=True)
            if len(own):
                mean[own] = self._mean_cost(i, profiles.iloc[used])[position]
            given = [name in self._unit_costs for name in item.parts or [item.label]]
            estimated[own] = not (item.label in self._unit_costs or all(given))
        if self.has_costs and (unknown := (np.isnan(cost) & (mean > 0)).sum()):
            note(
                f"In the diagnostics' cost totals, {counted(unknown, 'event')} of unknown cost "
                "count at the model's mean for their type."
            )
        if outside := (~kept & line.observed[line.events.instant]).sum():
            note(f"The diagnostics leave out {counted(outside, 'event')} outside the time at risk.")
        is_minor = roles[line.events.type[kept]] == Role.MINOR
        return Charges(row, kind, is_minor, cost, mean, estimated & ~np.isnan(cost) & (mean > 0))

    @cached_property
    def positive_costs(self) -> dict[str, tuple[Floats, Floats]]:
        """For each cost model with a spread: its positive costs, and the mean of each."""
        data, (codes, profiles) = self._cost_data, self._cost_profiles
        found: dict[str, list[tuple[Ints, Floats]]] = {}
        for i, kind in enumerate(self.model.process.kinds):
            events = np.flatnonzero(data.kind == i)
            costs = data.cost[events, None]
            if len(kind.margins) == 2:
                own = data.kind[data._pair] == i
                events, costs = data._pair[own], data._pair_costs[own]
            for name, values in zip(kind.margins, costs.T, strict=False):
                kept = (values > 0) & (self._event_rows[events] >= 0)
                found.setdefault(name, []).append((self._event_rows[events[kept]], values[kept]))
        samples = {}
        for name, cost in self.model.process.costs.items():
            if cost.distribution.term and name in found:
                row, values = map(np.concatenate, zip(*found[name], strict=True))
                used, position = np.unique(codes[row], return_inverse=True)
                if len(row):
                    samples[name] = values, cost.positive_mean(profiles.iloc[used])[position]
        return samples

    @cached_property
    def records(self) -> tuple[Floats, Floats]:
        """Each machine's minor failures, and the number expected of it at frailty 1."""
        return (
            sum_by(self.machine, self.minor, self.machines),
            sum_by(self.machine, self.unrated, self.machines),
        )

    @cached_property
    def gaps(self) -> pd.DataFrame:
        """The expected failures between one minor failure and the next, or the end.

        The rescaled process has no memory, so late entry and time not at risk need no more care.
        """
        opens = self.first | (np.roll(self.minor, 1) > 0)
        first = np.flatnonzero(opens)
        last = np.r_[first[1:], len(opens)] - 1
        # Failures counted at one instant have gaps of 0 between them.
        gap = np.repeat(np.arange(len(first)), np.maximum(self.minor[last], 1))
        leads = run_starts(gap)
        return pd.DataFrame(
            {
                "machine": self.machine[last][gap],
                "age": self.stop[last][gap],
                "gap": np.add.reduceat(self.whole.minor, first)[gap] * leads,
                "failed": self.minor[last][gap] > 0,
            }
        )
