"""How far a series by period may stray from what was expected, by chance and by known errors."""

from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from fsc._arrays import Floats, Ints
from fsc._diagnostics.tally import ratio

_FEWEST_FOR_SHOCKS = 6


@dataclass(frozen=True)
class Series:
    """Actual and expected amounts by period. A span of them, ``first`` to ``last``, has

        variance = sum(variance) + sum over errors of sum(error)**2

    With ``own_level``, a span is held against ``expected`` times the series' own earlier ratio.
    """

    actual: Floats
    expected: Floats
    variance: Floats  # Independent between periods.
    is_count: bool
    errors: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # A row per lasting error.
    own_level: float = 0.0  # The variance of that ratio before any period is seen.

    def spans(self, first: Ints, last: Ints) -> tuple[Floats, Floats, Floats]:
        """The actual amount, the expected one and its variance."""
        actual, expected, variance = (
            _sums(values, first, last) for values in (self.actual, self.expected, self.variance)
        )
        if len(self.errors):
            variance = variance + (_sums(self.errors, first, last) ** 2).sum(axis=0)
        if self.own_level:
            # Credibility, with the amounts counted in units whose variance is their mean.
            weight = self.own_level * ratio(self.expected.sum(), self.variance.sum())
            seen, due = (
                1 + weight * _sums(a, 0 * first, first - 1) for a in (self.actual, self.expected)
            )
            level = np.maximum(seen, 1) / due
            expected = expected * level
            variance = variance * np.maximum(level, level**2 * (not self.is_count))
            variance += expected**2 * self.own_level / np.maximum(seen, 1)
        return actual, expected, variance

    def scores(self, first: Ints, last: Ints) -> Floats:
        return score(*self.spans(first, last), is_count=self.is_count)

    def limits(self, critical: Floats) -> tuple[Floats, Floats]:
        """For each period alone, the lowest and highest amount with a score up to ``critical``."""
        each = np.arange(len(self.actual))
        _, expected, variance = self.spans(each, each)
        ends = []
        for far in 0 * expected, expected + 60 * np.sqrt(variance) + 60 * ratio(variance, expected):
            near = expected
            for _ in range(50):
                middle = (near + far) / 2
                out = np.abs(score(middle, expected, variance, is_count=self.is_count)) > critical
                near, far = np.where(out, near, middle), np.where(out, middle, far)
            ends.append(far)
        return ends[0], ends[1]


def _sums(values: Floats, first: Ints, last: Ints) -> Floats:
    total = np.cumsum(np.insert(values, 0, 0.0, axis=-1), axis=-1)
    return total[..., last + 1] - total[..., first]


def score(actual: Floats, expected: Floats, variance: Floats, *, is_count: bool) -> Floats:
    """The normal deviate with the same tail probability; 0 where nothing was expected.

    A count is negative binomial. A sum of costs is gamma above its mean, and below it a scaled
    Poisson, which allows that nothing was paid at all.
    """
    from scipy.special import betainc, gammaincc, ndtri

    usable = (expected > 1e-12 * np.max(expected, initial=0)) & (variance > 0)
    expected, variance = np.where(usable, expected, 1), np.where(usable, variance, 1)
    unit = np.minimum(variance / expected, 1) if is_count else variance / expected
    x, mean = np.maximum(actual, 0) / unit, expected / unit
    if is_count:
        extra = np.maximum(variance / unit**2 / mean - 1, 1e-6)
        size, chance = mean / extra, extra / (1 + extra)
        above = betainc(np.maximum(x, 1e-12), size, chance)
        below = betainc(size, x + 1, 1 - chance)
    else:
        above, below = gammaincc(mean, x), gammaincc(x + 1, mean)
    deviate = -ndtri(np.clip(np.where(x > mean, above, below), 1e-300, 0.5))
    # Beyond the reach of floats, the order of the spans must still show.
    far = np.abs(actual - expected) / np.sqrt(variance)
    return np.where(usable, np.sign(x - mean) * np.where(deviate > 37, 37 + far, deviate), 0.0)


def critical_score(rate: float, tests: int) -> float:
    """The score that so many two-sided tests exceed with a probability of at most ``rate``."""
    return -NormalDist().inv_cdf(rate / (2 * max(tests, 1)))


def shock_variance(actual: Floats, expected: Floats, variance: Floats) -> float:
    """The relative variance of what strikes a whole period, such as a hard winter.

    It comes from the steps between neighbours, so a lasting change does not count. The two
    largest are left out, so one bad period does not either. It is 0 unless chance is clearly too
    little.
    """
    kept = (expected > 0) & (variance > 0)
    if kept.sum() < _FEWEST_FOR_SHOCKS or actual[kept].sum() <= 0:
        return 0.0
    level = actual[kept].sum() / expected[kept].sum()
    ratios = actual[kept] / expected[kept] / level
    noise = variance[kept] / expected[kept] ** 2 / min(level, 1)
    chance = noise[1:] + noise[:-1]
    squares = np.diff(ratios) ** 2 / chance
    usual = np.argsort(squares)[:-2]
    excess = squares[usual].mean() - 1
    if excess < 2 * np.sqrt(3 / len(usual)):
        return 0.0
    # E[square] = 1 + 2 * shock / chance
    return float(excess / (2 / chance[usual]).mean())
