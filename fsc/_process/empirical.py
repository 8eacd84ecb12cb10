"""The observed distribution of cost over fitted mean, kept as a bounded number of bins."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from fsc._arrays import Floats, run_starts
from fsc._errors import ModelError
from fsc._json import Json, json_numbers

# Cuts at equal shares of the count, and as many that close in on the largest cost geometrically.
_CUTS = 100
# A bin is spread over this relative width, so that a draw still tells its probability to a copula.
_WIDTH = 1e-7


@dataclass(frozen=True)
class Empirical:
    """Each bin stands at the mean of its costs, so the whole keeps the mean of 1."""

    values: tuple[float, ...]
    counts: tuple[int, ...]
    shape: float  # Of the gamma regression that gave the means.
    term: ClassVar[str | None] = "shape"
    tail_rate = np.inf

    def __post_init__(self) -> None:
        in_order = len(self.values) == len(self.counts) > 0 and (np.diff(self.values) > 0).all()
        if not in_order or not min(*self.values, *self.counts, self.shape) > 0:
            raise ModelError("The bins of an empirical cost need rising values and counts above 0.")

    @classmethod
    def of(cls, ratios: Floats, shape: float) -> "Empirical":
        ratios, size = np.sort(ratios), len(ratios)
        # Equal costs, such as a list price, stay together in a bin of their own.
        starts = np.flatnonzero(run_starts(np.round(np.log(ratios), 5)))
        if len(starts) > 2 * _CUTS:
            ranks = np.r_[np.arange(_CUTS) * size / _CUTS, size - np.geomspace(1, size, _CUTS)]
            run = np.asarray(np.searchsorted(starts, np.round(ranks), "right")) - 1
            is_tied = np.diff(starts, append=size)[run] > max(size / _CUTS / 4, 1)
            starts = starts[np.unique(np.minimum(np.r_[run, run[is_tied] + 1], len(starts) - 1))]
        counts = np.diff(starts, append=size)
        values = np.add.reduceat(ratios, starts) / counts
        return cls(tuple(values.tolist()), tuple(counts.tolist()), shape)

    def with_shape(self, shape: float) -> "Empirical":
        """Stretched on the log scale as a gamma's spread would be.

        That is how the shape's error reaches the interval of a deductible or a limit.
        """
        if shape == self.shape:
            return self
        values = np.array(self.values) ** np.sqrt(self.shape / shape)
        return Empirical(tuple(values.tolist()), self.counts, shape)

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        """The bins' values, with a mean of exactly 1, and their probabilities."""
        shares = np.array(self.counts) / sum(self.counts)
        return np.array(self.values) / (shares @ self.values), shares

    @cached_property
    def _knots(self) -> tuple[Floats, Floats, Floats]:
        """At both ends of each bin: the value, and the shares of the count and the mean below."""
        values, shares = self.atoms
        gaps = np.diff(values, prepend=0, append=np.inf)
        half = np.minimum(_WIDTH * values, np.minimum(gaps[:-1], gaps[1:]) / 4)

        def below(masses: Floats) -> Floats:
            return np.r_[0, np.cumsum(masses)[:-1], 1].repeat(2)[1:-1]

        return np.c_[values - half, values + half].ravel(), below(shares), below(shares * values)

    def cdf(self, x: Floats) -> Floats:
        return np.interp(x, self._knots[0], self._knots[1])

    def mid_rank(self, x: Floats) -> Floats:
        """The distribution function without its steps: a line through the middle of each."""
        values, shares = self.atoms
        return np.interp(x, values, np.cumsum(shares) - shares / 2)

    def quantile(self, level: Floats) -> Floats:
        return np.interp(level, self._knots[1], self._knots[0])

    def share_below(self, x: Floats) -> Floats:
        return np.interp(x, self._knots[0], self._knots[2])

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.quantile(rng.random(size))

    def to_json(self) -> Json:
        return {"values": list(self.values), "counts": list(self.counts), "shape": self.shape}

    @classmethod
    def from_json(cls, entry: Json) -> "Empirical":
        counts = json_numbers(entry["counts"]).astype(int)
        values = json_numbers(entry["values"])
        return cls(tuple(values.tolist()), tuple(counts.tolist()), float(entry["shape"]))
