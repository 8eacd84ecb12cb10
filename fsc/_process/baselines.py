"""The baseline failure rates. Fitting, pricing and simulation share them."""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from fsc._arrays import Floats


class Baseline(Protocol):
    """A failure rate as a function of effective age."""

    terms: ClassVar[tuple[str, ...]]  # In the order of the parameter table.

    def hazard(self, age: Floats) -> Floats: ...

    def cumulative(self, age: Floats) -> Floats: ...

    def age_at(self, cumulative: Floats) -> Floats:
        """The inverse of ``cumulative``."""
        ...

    @property
    def power(self) -> float:
        """The power of age with which ``cumulative`` starts, or 1 if it starts smoothly."""
        ...


@dataclass(frozen=True)
class LinearBaseline:
    """Failure rate ``alpha * age + gamma``."""

    alpha: float
    gamma: float
    terms: ClassVar[tuple[str, ...]] = ("alpha", "kappa", "gamma")
    power = 1.0

    def hazard(self, age: Floats) -> Floats:
        return self.alpha * age + self.gamma

    def cumulative(self, age: Floats) -> Floats:
        return (0.5 * self.alpha * age + self.gamma) * age

    def age_at(self, cumulative: Floats) -> Floats:
        # This root of the quadratic keeps its digits when alpha is small or zero.
        return 2 * cumulative / (self.gamma + np.sqrt(self.gamma**2 + 2 * self.alpha * cumulative))


@dataclass(frozen=True)
class ConstantBaseline:
    """Failure rate ``rate`` at every age."""

    rate: float
    terms: ClassVar[tuple[str, ...]] = ("rate",)
    power = 1.0

    def hazard(self, age: Floats) -> Floats:
        return np.full(np.shape(age), self.rate)

    def cumulative(self, age: Floats) -> Floats:
        return self.rate * age

    def age_at(self, cumulative: Floats) -> Floats:
        return cumulative / self.rate


@dataclass(frozen=True)
class WeibullBaseline:
    """Failure rate ``(shape / scale) * (age / scale) ** (shape - 1)``."""

    shape: float
    scale: float
    terms: ClassVar[tuple[str, ...]] = ("shape", "scale", "kappa")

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


class OverhaulBaseline(WeibullBaseline):
    """The Weibull rate in the paper's form, ``shape * rate**shape * age**(shape - 1)``."""

    terms: ClassVar[tuple[str, ...]] = ("rate", "shape")

    def __init__(self, rate: float, shape: float = 1.0) -> None:
        super().__init__(shape, 1 / rate)


BASELINES: dict[str, type[Baseline]] = {
    "linear": LinearBaseline,
    "weibull": WeibullBaseline,
    "constant": ConstantBaseline,
}
OVERHAUL = "overhaul"


def baseline_class(name: str) -> Any:
    return OverhaulBaseline if name == OVERHAUL else BASELINES[name]
