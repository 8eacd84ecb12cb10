"""The Weibull baseline, of minor and of catastrophic failures."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fsc._arrays import Floats, sum_by
from fsc._json import Json
from fsc._process.baselines.base import Baseline
from fsc._process.baselines.derivatives import Ages, Derivatives, Form
from fsc._process.baselines.linear import AdditiveForm, ConstantBaseline
from fsc._process.clocks import KAPPA, effective_age

LEVEL, SHAPE, VISITS = range(3)  # The working parameters.


@dataclass(frozen=True)
class WeibullBaseline(Baseline):
    """Failure rate ``(shape / scale) * (age / scale) ** (shape - 1)``."""

    shape: float
    scale: float
    name = "weibull"
    smooth = True
    terms: ClassVar[tuple[str, ...]] = ("shape", "scale", KAPPA)

    def hazard(self, age: Floats) -> Floats:
        with np.errstate(divide="ignore"):  # Infinite at age 0 for a shape below 1.
            return self.shape / self.scale * np.power(age / self.scale, self.shape - 1)

    def cumulative(self, age: Floats) -> Floats:
        return (age / self.scale) ** self.shape

    def age_at(self, cumulative: Floats) -> Floats:
        return self.scale * cumulative ** (1 / self.shape)

    @property
    def power(self) -> float:
        return min(self.shape, 1.0)

    @classmethod
    def form(cls, ages: Ages, terms: tuple[str, ...], options: Json) -> Form:
        return WeibullForm(ages, terms) if "shape" in terms else AdditiveForm(ages, terms)

    def extends(self, other: Baseline) -> bool:
        return isinstance(other, type(self) | ConstantBaseline)


class OverhaulBaseline(WeibullBaseline):
    """The Weibull rate in the paper's form, ``shape * rate**shape * age**(shape - 1)``."""

    name = "overhaul"
    terms = ("rate", "shape")
    optional = ("shape",)

    def __init__(self, rate: float, shape: float = 1.0) -> None:
        super().__init__(shape, 1 / rate)


class WeibullForm(Form):
    """Cumulative rate ``exp(level) * age**shape``, in ``level``, ``log(shape)`` and ``kappa``."""

    guarded = ("shape",)

    def __init__(self, ages: Ages, terms: tuple[str, ...]) -> None:
        self._ages, self._has_kappa = ages, KAPPA in terms
        self.terms, size = terms, len(terms)
        self.working = ("scale", "shape", KAPPA)[:size]
        self.start = np.array([np.log(ages.mean_rate), 0.0, 0.5])[:size]
        self.lower = np.array([-np.inf, np.log(0.01), 0.0])[:size]
        self.upper = np.array([np.inf, np.log(200), 1.0])[:size]
        self.restarts = (0.0, 0.9, 0.999) if self._has_kappa else ()

    def _log_age(self, point: Floats, age: Floats, visit_age: Floats) -> tuple[Floats, Floats]:
        """The log of the effective age, and its derivative in kappa."""
        if not self._has_kappa:
            return np.log(np.maximum(age, 1e-300)), np.zeros(0)
        effective = effective_age(age, visit_age, point[VISITS])
        # At kappa = 1 the age is 0 after a visit, where the derivatives can be infinite.
        effective = np.maximum(effective, np.maximum(1e-30 * visit_age, 1e-300))
        return np.log(effective), -visit_age / effective

    def exposure(self, point: Floats) -> Derivatives:
        ages, shape, size = self._ages, np.exp(point[SHAPE]), len(point)
        sums = np.zeros((ages.groups, size, size))
        for sign, age in (1.0, ages.stop), (-1.0, ages.start):
            log_age, slope = self._log_age(point, age, ages.visit_age)
            power = shape * log_age
            total = sign * np.exp(point[LEVEL] + power) * (age > 0)
            by_shape = total * power
            pieces = {
                (LEVEL, LEVEL): total,
                (LEVEL, SHAPE): by_shape,
                (SHAPE, SHAPE): by_shape * (1 + power),
            }
            if self._has_kappa:
                by_kappa = total * shape * slope
                pieces[LEVEL, VISITS] = by_kappa
                pieces[SHAPE, VISITS] = by_kappa * (1 + power)
                pieces[VISITS, VISITS] = by_kappa * (shape - 1) * slope
            for (i, j), piece in pieces.items():
                sums[:, i, j] += sum_by(ages.group, piece, ages.groups)
                sums[:, j, i] = sums[:, i, j]
        # Differentiating in the level changes nothing, so its row is also the gradient.
        return Derivatives(
            sums[:, LEVEL, LEVEL], sums[:, LEVEL], lambda weights: np.tensordot(weights, sums, 1)
        )

    def events(self, point: Floats) -> Derivatives:
        shape = np.exp(point[SHAPE])
        log_age, slope = self._log_age(point, self._ages.event_age, self._ages.event_visit_age)
        scores = [np.ones_like(log_age), 1 + shape * log_age]
        if self._has_kappa:
            scores.append((shape - 1) * slope)

        def curvature(weights: Floats) -> Floats:
            hessian = np.zeros((len(point), len(point)))
            hessian[SHAPE, SHAPE] = shape * (weights @ log_age)
            if self._has_kappa:
                hessian[SHAPE, VISITS] = hessian[VISITS, SHAPE] = shape * (weights @ slope)
                hessian[VISITS, VISITS] = -(shape - 1) * (weights @ slope**2)
            return hessian

        value = point[LEVEL] + point[SHAPE] + (shape - 1) * log_age
        return Derivatives(value, np.array(scores).T, curvature)

    def natural(self, point: Floats, factor: float) -> dict[str, float]:
        shape = np.exp(point[SHAPE])
        scale = self._ages.unit * np.exp(-(point[LEVEL] + np.log(factor)) / shape)
        values = {"shape": shape, "scale": scale, "rate": 1 / scale}
        return {term: point[VISITS] if term == KAPPA else values[term] for term in self.terms}
