"""Each baseline in the parameters that suit Newton's method, with its analytic derivatives."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fsc._arrays import Floats, Ints, sum_by
from fsc._process.baselines import OVERHAUL, ConstantBaseline, LinearBaseline
from fsc._process.clocks import Wear, effective_age


@dataclass(frozen=True)
class Ages:
    """Time at risk and failures on the two clocks, in a unit that makes them near 1."""

    unit: float
    # Spells without a visit, an overhaul or a change of group.
    start: Floats
    stop: Floats
    visit_age: Floats
    group: Ints
    groups: int
    # Failures, each as often as it counts.
    event_age: Floats
    event_visit_age: Floats


class Form(Protocol):
    start: Floats
    lower: Floats
    upper: Floats
    terms: tuple[str, ...]
    bound_terms: tuple[str, ...]  # For each parameter, the term that is on a bound when it is.

    def exposure(self, point: Floats) -> tuple[Floats, Floats, Floats | None]:
        """The baseline's integral in each group, and its first and second derivatives."""
        ...

    def events(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The sum of the log rates at the failures, each one's gradient, and the sum's Hessian."""
        ...

    def natural(self, point: Floats, factor: float) -> dict[str, float]:
        """The reported terms of the baseline times ``factor``, in the log's time unit."""
        ...


class AdditiveForm:
    """A sum of known rates with weights that are not negative, so a concave likelihood.

    The linear baseline is ``alpha * (1 - kappa)`` times the age with no maintenance, plus
    ``alpha * kappa`` times the age with perfect maintenance, plus ``gamma``.
    """

    def __init__(self, ages: Ages, terms: tuple[str, ...]) -> None:
        slope = LinearBaseline(1.0, 0.0)
        pieces = [Wear(slope, 0.0)] * ("alpha" in terms) + [Wear(slope, 1.0)] * ("kappa" in terms)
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
        self.bound_terms = ("kappa", "kappa", "gamma") if "kappa" in terms else terms
        self.start: Floats = np.full(len(terms), 1 / len(terms))
        self.lower: Floats = np.zeros(len(terms))
        self.upper: Floats = np.full(len(terms), np.inf)

    def exposure(self, point: Floats) -> tuple[Floats, Floats, None]:
        return self._integrals @ point, self._integrals, None

    def events(self, point: Floats) -> tuple[float, Floats, Floats]:
        rate = point @ self._rates
        scores = self._rates / rate
        return float(np.log(rate).sum()), scores.T, -scores @ scores.T

    def natural(self, point: Floats, factor: float) -> dict[str, float]:
        *slopes, level = point * self._scale * factor / self._unit
        alpha = sum(slopes)
        kappa = slopes[-1] / alpha if alpha else 0.0
        values = {"alpha": alpha / self._unit, "kappa": kappa, "gamma": level, "rate": level}
        return {term: values[term] for term in self.terms}


class WeibullForm:
    """Cumulative rate ``exp(level) * age**shape``, in ``level``, ``log(shape)`` and ``kappa``."""

    def __init__(self, ages: Ages, terms: tuple[str, ...]) -> None:
        self._ages = ages
        self._size = size = 3 if "kappa" in terms else 2
        self.terms = terms
        self.bound_terms: tuple[str, ...] = ("scale", "shape", "kappa")[:size]
        level = np.log(len(ages.event_age) / (ages.stop - ages.start).sum())
        self.start: Floats = np.array([level, 0.0, 0.5])[:size]
        self.lower: Floats = np.array([-np.inf, np.log(0.01), 0.0])[:size]
        self.upper: Floats = np.array([np.inf, np.log(200), 1.0])[:size]

    def _log_age(self, point: Floats, age: Floats, visit_age: Floats) -> tuple[Floats, Floats]:
        """The log of the effective age, and its derivative in kappa."""
        if self._size == 2:
            return np.log(np.maximum(age, 1e-300)), np.zeros(0)
        effective = effective_age(age, visit_age, point[2])
        # At kappa = 1 the age is 0 after a visit, where the derivatives can be infinite.
        effective = np.maximum(effective, np.maximum(1e-30 * visit_age, 1e-300))
        return np.log(effective), -visit_age / effective

    def exposure(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        ages, shape, size = self._ages, np.exp(point[1]), self._size
        sums = np.zeros((ages.groups, size, size))
        for sign, age in (1.0, ages.stop), (-1.0, ages.start):
            log_age, slope = self._log_age(point, age, ages.visit_age)
            power = shape * log_age
            total = sign * np.exp(point[0] + power) * (age > 0)
            by_shape = total * power
            pieces = {(0, 0): total, (0, 1): by_shape, (1, 1): by_shape * (1 + power)}
            if size == 3:
                by_kappa = total * shape * slope
                pieces[0, 2] = by_kappa
                pieces[1, 2] = by_kappa * (1 + power)
                pieces[2, 2] = by_kappa * (shape - 1) * slope
            for (i, j), piece in pieces.items():
                sums[:, i, j] += sum_by(ages.group, piece, ages.groups)
                sums[:, j, i] = sums[:, i, j]
        # Differentiating in the level changes nothing, so row 0 is also the gradient.
        return sums[:, 0, 0], sums[:, 0], sums

    def events(self, point: Floats) -> tuple[float, Floats, Floats]:
        shape = np.exp(point[1])
        log_age, slope = self._log_age(point, self._ages.event_age, self._ages.event_visit_age)
        scores = [np.ones_like(log_age), 1 + shape * log_age]
        hessian = np.zeros((self._size, self._size))
        hessian[1, 1] = shape * log_age.sum()
        if self._size == 3:
            scores.append((shape - 1) * slope)
            hessian[1, 2] = hessian[2, 1] = shape * slope.sum()
            hessian[2, 2] = -(shape - 1) * (slope @ slope)
        value = len(log_age) * (point[0] + point[1]) + (shape - 1) * log_age.sum()
        return float(value), np.array(scores).T, hessian

    def natural(self, point: Floats, factor: float) -> dict[str, float]:
        shape = np.exp(point[1])
        scale = self._ages.unit * np.exp(-(point[0] + np.log(factor)) / shape)
        values = {"shape": shape, "scale": scale, "rate": 1 / scale, "kappa": point[-1]}
        return {term: values[term] for term in self.terms}


def make_form(baseline: str, ages: Ages, terms: tuple[str, ...]) -> Form:
    is_weibull = baseline in ("weibull", OVERHAUL) and "shape" in terms
    return WeibullForm(ages, terms) if is_weibull else AdditiveForm(ages, terms)
