"""What happened in each interval at risk, beside what the model expected there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints, count_before, run_starts, sum_by
from fsc._contracts.records import Records
from fsc._diagnostics.charges import FleetCosts
from fsc._diagnostics.tally import Tally, ratio
from fsc._errors import DataError, ModelError
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._model.same_reading import check_same_reading, read_alike
from fsc._notes import collect
from fsc._process.intensity import Intensity
from fsc._process.on_fleet import fleet_intervals

# With fewer machines their scatter says too little, and intervals take their place as clusters.
_FEWEST_CLUSTERS = 20
_BANDS = 10
_SLICES = 20
UNKNOWN_TYPE = "(not in the model)"


@dataclass(frozen=True)
class Pieces:
    """Parts of intervals, each within one band of a clock."""

    row: Ints
    band: Ints
    low: Floats  # From the start of the interval.
    length: Floats
    closes: Bools  # The last part of its interval, which has the interval's events.
    unrated: Floats  # The minor failures expected of any machine like this one.
    minor: Floats  # Those expected given its record.
    catastrophic: Floats


class _Rating:
    """What a fading record and the fleet's level, which change by period, add to each interval.

    It is a function of the unrated failures, summed over the intervals one after another.
    """

    def __init__(
        self, unrated: Floats, row: Ints, expected: Floats, level: Floats, record: Floats
    ) -> None:
        self.at_level = unrated + sum_by(row, expected * (level - 1), len(unrated))
        self._before = np.cumsum(unrated) - unrated
        # Parts are lacking only at an interval's start, where a long log's first years go unrated.
        lacking = unrated - sum_by(row, expected, len(unrated))
        start = (self._before + lacking)[row] + count_before(expected, run_starts(row))
        self._knots = np.maximum.accumulate(np.c_[start, start + expected].ravel())
        self._added = np.r_[0, np.cumsum(expected * (level * record - 1))].repeat(2)[1:-1]

    def rated(self, row: Ints, unrated: Floats) -> Floats:
        """For pieces that follow one another from the start of each interval."""
        start = self._before[row] + count_before(unrated, run_starts(row))
        low, high = (np.interp(x, self._knots, self._added) for x in (start, start + unrated))
        return np.maximum(unrated + high - low, 0) * (unrated > 0)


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
        rows, length = np.arange(len(self.stop)), self.stop - self.start
        # Minor failures at frailty 1.
        self.unrated = self._expected(model.process.minor, rows, 0 * length, length)
        with collect(silent=True):  # What it says is about quotes.
            rated = Records(model.process, fleet).as_forecast
        self._rating = rated and _Rating(self.unrated, *rated.by_part())
        self.whole = self._pieces(rows, 0 * rows, 0 * length, length, rows >= 0)
        self.costs = FleetCosts(model, fleet, self.intervals.variables)
        self.has_costs = self.costs.are_known

    def _expected(self, part: Intensity | None, row: Ints, low: Floats, high: Floats) -> Floats:
        if part is None:
            return np.zeros(len(row))
        return part.expected(self.intervals.within(row, low, high))

    def _pieces(self, row: Ints, band: Ints, low: Floats, high: Floats, closes: Bools) -> Pieces:
        process = self.model.process
        minor = unrated = self._expected(process.minor, row, low, high)
        if self._rating:
            minor = self._rating.rated(row, unrated)
        elif variance := process.frailty_variance:
            # The integral of the intensity times the frailty's mean given the history so far.
            failures, before = (
                count_before(a, self.first)[row] for a in (self.minor, self.unrated)
            )
            before += count_before(unrated, run_starts(row))
            minor = (1 / variance + failures) * np.log1p(unrated / (1 / variance + before))
        catastrophic = self._expected(process.catastrophic, row, low, high)
        return Pieces(row, band, low, high - low, closes, unrated, minor, catastrophic)

    def _by_age(self, pieces: Pieces) -> tuple[Ints, Floats, Floats, Floats]:
        """Slices so thin that an event costs about the same all through one.

        Returns each one's piece, its middle age, and its minor and catastrophic failures.
        """
        process, age = self.model.process, self.start[pieces.row] + pieces.low
        if not process.costs_depend_on_age:
            return np.arange(len(age)), age, pieces.minor, pieces.catastrophic
        count = np.maximum(np.ceil(pieces.length / self.stop.max() * _SLICES), 1).astype(np.int64)
        piece = np.repeat(np.arange(len(count)), count)
        length = (pieces.length / count)[piece]
        before = count_before(length, run_starts(piece))
        row, low = pieces.row[piece], pieces.low[piece] + before
        minor, catastrophic = (
            self._expected(part, row, low, low + length)
            for part in (process.minor, process.catastrophic)
        )
        minor *= ratio(pieces.minor, sum_by(piece, minor, len(count)))[piece]
        catastrophic *= ratio(pieces.catastrophic, sum_by(piece, catastrophic, len(count)))[piece]
        return piece, age[piece] + before + length / 2, minor, catastrophic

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
        actual, visits = (values[row] for values in self.costs.by_interval)
        piece, age, minor, catastrophic = self._by_age(pieces)
        per_minor, per_overhaul = self.costs.per_failure(row[piece], age)
        failures = sum_by(piece, minor * per_minor + catastrophic * per_overhaul, len(row))
        sizes = self.costs.charges.filled[~self.costs.charges.is_visit]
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

    def expected_by_kind(self, pieces: Pieces, bands: int) -> tuple[Floats, Floats]:
        """The number and the cost of failures, by band and by the model's kind."""
        piece, age, minor, catastrophic = self._by_age(pieces)
        row, band = pieces.row[piece], pieces.band[piece]
        return self.costs.by_kind(row, age, minor, catastrophic, band, bands)

    @cached_property
    def records(self) -> tuple[Floats, Floats]:
        """Each machine's minor failures, and the number expected of it at frailty 1."""
        expected = self._rating.at_level if self._rating else self.unrated
        return (
            sum_by(self.machine, self.minor, self.machines),
            sum_by(self.machine, expected, self.machines),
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


def check_arguments(function: str, model: Model, fleet: Fleet) -> Fleet:
    """Returns the fleet as the model reads it."""
    if not isinstance(model, Model):
        raise ModelError(
            f"{function} takes a model and then a fleet: fsc.{function}(model, fleet)."
        )
    if not isinstance(fleet, Fleet):
        raise DataError(f"{function} takes a Fleet. Read the log first with fsc.read_events.")
    if not fleet._timeline.at_risk.any():
        raise DataError(f"{fleet._log.source} has no time at risk. Add each machine's end row.")
    check_same_reading(model, fleet := read_alike(model, fleet))
    return fleet
