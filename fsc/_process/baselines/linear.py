"""The paper's linear baseline, and the constant one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fsc._arrays import Floats, sum_by
from fsc._errors import ModelError
from fsc._json import Json
from fsc._process.baselines.base import Baseline
from fsc._process.baselines.derivatives import Ages, Derivatives, Form
from fsc._process.clocks import KAPPA, Wear
from fsc._process.estimates import NOT_NEGATIVE, Bounds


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
        return AdditiveForm(ages, terms)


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
        integrals = np.column_stack(
            [
                sum_by(ages.group, p.between(ages.start, ages.stop, ages.visit_age), ages.groups)
                for p in pieces
            ]
        )
        # A weight of 1 lets its piece explain all failures.
        self._scale = len(ages.event_age) / integrals.sum(axis=0)
        self._integrals = integrals * self._scale
        self._rates = np.array([p.hazard(ages.event_age, ages.event_visit_age) for p in pieces])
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
