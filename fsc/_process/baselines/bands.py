"""A baseline with a rate for each band of age, which can rise, level off and fall."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from fsc._arrays import Floats, Ints
from fsc._errors import ModelError
from fsc._json import Json, json_numbers
from fsc._process.baselines.base import Baseline
from fsc._process.baselines.derivatives import Ages, Derivatives, Form

BANDS = 10
STEP_SD = 0.5  # Of the normal penalty on the step in the log rate from one band to the next.


@dataclass(frozen=True)
class BandsBaseline(Baseline):
    """Failure rate ``rates[b]`` from ``edges[b - 1]`` up to ``edges[b]``. The last never ends."""

    edges: tuple[float, ...]
    rates: tuple[float, ...]
    name = "bands"
    terms = ()  # They are named after the edges.

    @cached_property
    def _starts(self) -> Floats:
        return np.array([0.0, *self.edges])

    @cached_property
    def _totals(self) -> Floats:
        """``cumulative`` at the start of each band."""
        return np.r_[0.0, np.cumsum(np.diff(self._starts) * self.rates[:-1])]

    def hazard(self, age: Floats) -> Floats:
        return np.array(self.rates)[_band(self._starts[1:], age)]

    def cumulative(self, age: Floats) -> Floats:
        beyond = np.maximum(age - self._starts[-1], 0.0)
        return np.interp(age, self._starts, self._totals) + self.rates[-1] * beyond

    def age_at(self, cumulative: Floats) -> Floats:
        beyond = np.maximum(cumulative - self._totals[-1], 0.0)
        return np.interp(cumulative, self._totals, self._starts) + beyond / self.rates[-1]

    @classmethod
    def form(cls, ages: Ages, terms: tuple[str, ...], options: Json) -> Form:
        """Options: the number of ``bands`` or their ``edges``; a lower ``step_sd`` is smoother."""
        edges = options.get("edges")
        if edges is None:
            edges = ages.unit * _exposure_quantiles(ages, int(options.get("bands", BANDS)))
        return BandsForm(ages, np.array(edges, dtype=float), options.get("step_sd", STEP_SD))

    @classmethod
    def build(cls, values: Mapping[str, float], settings: Json) -> Self:
        edges = tuple(json_numbers(settings.get("edges", [])).tolist())
        if (np.diff([0, *edges]) <= 0).any() or tuple(values) != _terms(edges):
            raise ModelError("The bands' edges must rise from 0, and match the names of the rates.")
        return cls(edges, tuple(values.values()))

    def extends(self, other: Baseline) -> bool:
        return isinstance(other, BandsBaseline) and other.edges == self.edges


def _band(edges: Floats, age: Floats) -> Ints:
    # A failure on an edge ends the band below it, however the time unit rounds the two.
    return np.searchsorted(edges * (1 + 1e-9), age)


def _terms(edges: Sequence[float]) -> tuple[str, ...]:
    for digits in range(3, 18):
        texts = [f"{age:.{digits}g}" for age in (0, *edges)]
        if len({*texts}) == len(texts):
            break
    texts = [np.format_float_positional(float(text), trim="-") for text in texts]
    return (*(f"rate[{a} to {b}]" for a, b in pairwise(texts)), f"rate[from {texts[-1]}]")


def _exposure_quantiles(ages: Ages, count: int) -> Floats:
    """The ages that cut the time at risk into ``count`` equal parts."""
    weight = np.ones(len(ages.start)) if ages.chance is None else ages.chance[ages.group]
    weight = weight * ages.weight
    points = np.r_[ages.start, ages.stop]
    order = np.argsort(points)
    at_risk = np.maximum(np.cumsum(np.r_[weight, -weight][order])[:-1], 0.0)
    points = points[order]
    exposure = np.r_[0.0, np.cumsum(at_risk * np.diff(points))]
    # Just short of each share, so that rounding cannot carry an edge across ages with no machine.
    return np.interp(np.arange(1, count) / count * exposure[-1] * (1 - 1e-11), exposure, points)


class BandsForm(Form):
    """The log rate of each band, less ``sum(diff(log rate)**2) / (2 * step_sd**2)``."""

    def __init__(self, ages: Ages, edges: Floats, step_sd: float) -> None:
        self._unit, self._edges, self._step_sd = ages.unit, edges, step_sd
        count, edges = len(edges) + 1, edges / ages.unit
        self._time = np.empty((ages.groups, count), order="F")
        for band, (low, high) in enumerate(pairwise([0.0, *edges, np.inf])):
            inside = np.clip(ages.stop, low, high) - np.clip(ages.start, low, high)
            self._time[:, band] = ages.total(inside)
        self._event_band = _band(edges, ages.event_age)
        self._event_slope = np.eye(count)[self._event_band]
        self.terms = self.working = _terms(self.settings()["edges"])
        self.start = np.full(count, np.log(ages.mean_rate))
        self.lower, self.upper = np.full(count, -np.inf), np.full(count, np.inf)
        steps = np.diff(np.eye(count), axis=0)
        self.penalty = steps.T @ steps / step_sd**2

    def exposure(self, point: Floats) -> Derivatives:
        by_band = self._time * np.exp(point)
        return Derivatives(by_band.sum(axis=1), by_band, lambda weights: np.diag(weights @ by_band))

    def events(self, point: Floats) -> Derivatives:
        flat = np.zeros((len(point), len(point)))
        return Derivatives(point[self._event_band], self._event_slope, lambda weights: flat)

    def natural(self, point: Floats, factor: float) -> dict[str, float]:
        return dict(zip(self.terms, np.exp(point) * factor / self._unit, strict=True))

    def settings(self) -> Json:
        smoothness = {} if self._step_sd == STEP_SD else {"step_sd": self._step_sd}
        return {"edges": self._edges.tolist(), **smoothness}
