"""The Weibull baseline, of minor and of catastrophic failures."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fsc._arrays import Floats
from fsc._json import Json
from fsc._process.baselines.base import Baseline
from fsc._process.baselines.derivatives import Ages, Derivatives, Form, with_shares
from fsc._process.baselines.linear import AdditiveForm, ConstantBaseline
from fsc._process.maintenance import KAPPA, is_share

LEVEL, SHAPE = range(2)  # The working parameters before the shares.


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
    """Cumulative rate ``exp(level) * age**shape``, in ``level``, ``log(shape)`` and the shares."""

    guarded = ("shape",)

    def __init__(self, ages: Ages, terms: tuple[str, ...]) -> None:
        self._ages, self.terms = ages, terms
        self._share_terms = shares = tuple(filter(is_share, terms))
        self.working = ("scale", "shape", *shares)
        self.start = np.array([np.log(ages.mean_rate), 0.0, *[0.5] * len(shares)])
        self.lower = np.array([-np.inf, np.log(0.01), *[0.0] * len(shares)])
        self.upper = np.array([np.inf, np.log(200), *[1.0] * len(shares)])
        self.restarts = (0.0, 0.9, 0.999) if shares else ()

    def _shares(self, point: Floats) -> dict[str, float]:
        return dict(zip(self._share_terms, point[SHAPE + 1 :].tolist(), strict=True))

    def exposure(self, point: Floats) -> Derivatives:
        """With ``p = shape * log(v)``, each end of a spell adds ``f = +-exp(level + p)``."""
        ages, shape = self._ages, np.exp(point[SHAPE])
        back = ages.clock.derivatives(self._shares(point))
        total, by_shape, by_shape_twice, once, twice, mixed = np.zeros((6, len(ages.start)))
        for sign, age in (1.0, ages.stop), (-1.0, ages.start):
            effective = _effective(age, back.value)
            power = shape * np.log(effective)
            value = sign * np.exp(point[LEVEL] + power) * (age > 0)
            total += value
            by_shape += value * power
            by_shape_twice += value * power * (1 + power)
            if self._share_terms:
                rate = shape * value / effective
                once -= rate
                twice += rate * (shape - 1) / effective
                mixed -= rate * (1 + power)

        def curvature(weights: Floats) -> Floats:
            # Differentiating in the level changes nothing.
            both = weights @ by_shape
            return np.array([[weights @ total, both], [both, weights @ by_shape_twice]])

        own = Derivatives(total, np.array([total, by_shape]).T, curvature)
        return ages.by_group(with_shares(own, back, once, twice, [once, mixed]))

    def events(self, point: Floats) -> Derivatives:
        shape, back = np.exp(point[SHAPE]), self._ages.event_clock.derivatives(self._shares(point))
        effective = _effective(self._ages.event_age, back.value)
        power = shape * np.log(effective)
        own = Derivatives(
            point[LEVEL] + point[SHAPE] + power * (1 - 1 / shape),
            np.array([np.ones_like(power), 1 + power]).T,
            lambda weights: np.diag([0.0, weights @ power]),
        )
        once = (1 - shape) / effective
        return with_shares(own, back, once, once / effective, [0 * once, -shape / effective])

    def natural(self, point: Floats, factor: float) -> dict[str, float]:
        shape = np.exp(point[SHAPE])
        scale = self._ages.unit * np.exp(-(point[LEVEL] + np.log(factor)) / shape)
        values = {"shape": shape, "scale": scale, "rate": 1 / scale, **self._shares(point)}
        return {term: values[term] for term in self.terms}


def _effective(age: Floats, taken_back: Floats) -> Floats:
    # After a share of 1 the age is 0, where the derivatives can be infinite.
    return np.maximum(age - taken_back, np.maximum(1e-30 * taken_back, 1e-100))
