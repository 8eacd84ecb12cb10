"""The distributions of a positive cost, each scaled to mean 1."""

from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar, Protocol

import numpy as np

from fsc._arrays import Floats


def _special() -> ModuleType:
    from scipy import special

    return special


class Distribution(Protocol):
    term: ClassVar[str | None]  # The name of its parameter.

    def __hash__(self) -> int: ...

    def cdf(self, x: Floats) -> Floats: ...

    def quantile(self, level: Floats) -> Floats: ...

    def share_below(self, x: Floats) -> Floats:
        """The share of the mean that comes from values up to ``x``."""
        ...

    def draw(self, rng: np.random.Generator, size: int) -> Floats: ...

    @property
    def tail_rate(self) -> float:
        """``E[exp(t * X)]`` is finite for ``t`` below this."""
        ...


@dataclass(frozen=True)
class Gamma:
    shape: float
    term: ClassVar[str | None] = "shape"

    def cdf(self, x: Floats) -> Floats:
        return _special().gammainc(self.shape, self.shape * x)

    def quantile(self, level: Floats) -> Floats:
        return _special().gammaincinv(self.shape, level) / self.shape

    def share_below(self, x: Floats) -> Floats:
        return _special().gammainc(self.shape + 1, self.shape * x)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(self.shape, 1 / self.shape, size)

    @property
    def tail_rate(self) -> float:
        return self.shape


@dataclass(frozen=True)
class Lognormal:
    sigma: float
    term: ClassVar[str | None] = "sigma"
    tail_rate = 0.0

    def _score(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(x) / self.sigma + self.sigma / 2

    def _from_score(self, score: Floats) -> Floats:
        return np.exp(self.sigma * (score - self.sigma / 2))

    def cdf(self, x: Floats) -> Floats:
        return _special().ndtr(self._score(x))

    def quantile(self, level: Floats) -> Floats:
        return self._from_score(_special().ndtri(level))

    def share_below(self, x: Floats) -> Floats:
        return _special().ndtr(self._score(x) - self.sigma)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self._from_score(rng.standard_normal(size))


@dataclass(frozen=True)
class Fixed:
    term: ClassVar[str | None] = None
    tail_rate = np.inf

    def cdf(self, x: Floats) -> Floats:
        return (x >= 1).astype(float)

    def quantile(self, level: Floats) -> Floats:
        return np.ones(np.shape(level))

    def share_below(self, x: Floats) -> Floats:
        return self.cdf(x)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return np.ones(size)


# The name of each family's parameter. "free" is a type that never costs anything.
SPREAD_TERMS = {
    "gamma": Gamma.term,
    "empirical": Gamma.term,
    "lognormal": Lognormal.term,
    "fixed": None,
    "free": None,
}


def limited_mean(distribution: Distribution, mean: Floats, limit: Floats | float) -> Floats:
    """``E[min(X, limit)]`` for a cost ``X`` with this mean and a finite limit."""
    x = limit / np.maximum(mean, 1e-150)
    return mean * distribution.share_below(x) + limit * (1 - distribution.cdf(x))
