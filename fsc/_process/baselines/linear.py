"""The paper's linear baseline, and the constant one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fsc._arrays import Floats
from fsc._errors import ModelError
from fsc._json import Json
from fsc._process.baselines.base import Baseline
from fsc._process.baselines.derivatives import Ages, Derivatives, Form, with_shares
from fsc._process.clocks import Wear
from fsc._process.estimates import NOT_NEGATIVE, Bounds
from fsc._process.maintenance import KAPPA, is_share


@dataclass(frozen=True)
class LinearBaseline(Baseline):
    """Failure rate ``alpha * age + gamma``."""

    alpha: float
    gamma: float
    name = "linear"
    smooth = True
    terms = ("alpha", KAPPA, "gamma")
    bounds: ClassVar[Mapping[str, Bounds]] = {"alpha": NOT_NEGATIVE, "gamma": NOT_NEGATIVE}

    def __post_init__(self) -> None:
        if self.alpha == 0 == self.gamma:
            raise ModelError("alpha and gamma are both 0. Make one of them positive.")

    def hazard(self, age: Floats) -> Floats:
        return self.alpha * age + self.gamma

    def cumulative(self, age: Floats) -> Floats:
        return (0.5 * self.alpha * age + self.gamma) * age

    def age_at(self, cumulative: Floats) -> Floats:
        # This root of the quadratic keeps its digits when alpha is small or zero.
        return 2 * cumulative / (self.gamma + np.sqrt(self.gamma**2 + 2 * self.alpha * cumulative))

    @classmethod
    def form(cls, ages: Ages, terms: tuple[str, ...], options: Json) -> Form:
        is_additive = ages.clock.actions is None or not any(map(is_share, terms))
        return AdditiveForm(ages, terms) if is_additive else LinearForm(ages, terms)


@dataclass(frozen=True)
class ConstantBaseline(Baseline):
    """Failure rate ``rate`` at every age."""

    rate: float
    name = "constant"
    smooth = True
    terms = ("rate",)

    def hazard(self, age: Floats) -> Floats:
        return np.full(np.shape(age), self.rate)

    def cumulative(self, age: Floats) -> Floats:
        return self.rate * age

    def age_at(self, cumulative: Floats) -> Floats:
        return cumulative / self.rate

    @classmethod
    def form(cls, ages: Ages, terms: tuple[str, ...], options: Json) -> Form:
        return AdditiveForm(ages, terms)


class AdditiveForm(Form):
    """A sum of known rates with weights that are not negative, so a concave likelihood.

    The linear baseline is ``alpha * (1 - kappa)`` times the age with no maintenance, plus
    ``alpha * kappa`` times the age with perfect maintenance, plus ``gamma``.
    """

    def __init__(self, ages: Ages, terms: tuple[str, ...]) -> None:
        slope = LinearBaseline(1.0, 0.0)
        pieces = [Wear(slope, 0.0)] * ("alpha" in terms) + [Wear(slope, 1.0)] * (KAPPA in terms)
        pieces.append(Wear(ConstantBaseline(1.0)))
        spells = ages.start, ages.stop, ages.clock.visit_age
        integrals = np.column_stack([ages.total(p.between(*spells)) for p in pieces])
        # A weight of 1 lets its piece explain all failures.
        self._scale = len(ages.event_age) / integrals.sum(axis=0)
        self._integrals = integrals * self._scale
        self._rates = np.array(
            [p.hazard(ages.event_age, ages.event_clock.visit_age) for p in pieces]
        )
        self._rates *= self._scale[:, None]
        self._unit = ages.unit
        self.terms = terms
        self.working = (KAPPA, KAPPA, "gamma") if KAPPA in terms else terms
        self.start = np.full(len(terms), 1 / len(terms))
        self.lower = np.zeros(len(terms))
        self.upper = np.full(len(terms), np.inf)

    def exposure(self, point: Floats) -> Derivatives:
        flat = np.zeros((len(point), len(point)))
        return Derivatives(self._integrals @ point, self._integrals, lambda weights: flat)

    def events(self, point: Floats) -> Derivatives:
        rate = point @ self._rates
        scores = self._rates / rate
        return Derivatives(np.log(rate), scores.T, lambda weights: -(scores * weights) @ scores.T)

    def natural(self, point: Floats, factor: float) -> dict[str, float]:
        *slopes, level = point * self._scale * factor / self._unit
        alpha = sum(slopes)
        kappa = slopes[-1] / alpha if alpha else 0.0
        values = {"alpha": alpha / self._unit, KAPPA: kappa, "gamma": level, "rate": level}
        return {term: values[term] for term in self.terms}

    def ages_matter(self, point: Floats) -> bool:
        *slopes, _ = point
        return any(slopes)


class LinearForm(Form):
    """``alpha * v + gamma`` for any effective age ``v``, in those two and the shares."""

    restarts = (0.0, 0.9, 0.999)

    def __init__(self, ages: Ages, terms: tuple[str, ...]) -> None:
        self._ages, self.terms = ages, terms
        self._share_terms = shares = tuple(filter(is_share, terms))
        self._rate = ages.mean_rate  # The unit of both weights.
        self._length = self._rate * (ages.stop - ages.start)
        self._middle = (ages.start + ages.stop) / 2
        self.working = ("alpha", "gamma", *shares)
        self.start = np.array([1.0, 0.5, *[0.5] * len(shares)])
        self.lower = np.zeros(len(terms))
        self.upper = np.array([np.inf, np.inf, *[1.0] * len(shares)])

    def _shares(self, point: Floats) -> dict[str, float]:
        return dict(zip(self._share_terms, point[2:].tolist(), strict=True))

    def exposure(self, point: Floats) -> Derivatives:
        length, back = self._length, self._ages.clock.derivatives(self._shares(point))
        slope = np.array([length * (self._middle - back.value), length]).T
        own = Derivatives(slope @ point[:2], slope, lambda weights: np.zeros((2, 2)))
        none = np.zeros(len(length))
        return self._ages.by_group(
            with_shares(own, back, -point[0] * length, none, [-length, none])
        )

    def events(self, point: Floats) -> Derivatives:
        (alpha, gamma), back = point[:2], self._ages.event_clock.derivatives(self._shares(point))
        age = np.maximum(self._ages.event_age - back.value, 0.0)
        rate = alpha * age + gamma
        scores = np.array([age / rate, 1 / rate])
        own = Derivatives(
            np.log(self._rate * rate), scores.T, lambda weights: -(scores * weights) @ scores.T
        )
        once = -alpha / rate
        return with_shares(own, back, once, -(once**2), [-gamma / rate**2, alpha / rate**2])

    def natural(self, point: Floats, factor: float) -> dict[str, float]:
        alpha, gamma = point[:2] * self._rate * factor / self._ages.unit
        values = {"alpha": alpha / self._ages.unit, "gamma": gamma, **self._shares(point)}
        return {term: values[term] for term in self.terms}

    def ages_matter(self, point: Floats) -> bool:
        return bool(point[0])
