"""The fleet's level: a random walk in logs, seen through shocks and Poisson counts.

In period ``k`` the fleet has Poisson failures with mean ``expected_k * exp(level_k + shock_k)``.
The level takes normal steps of variance ``step``, and the shocks have variance ``shock``.
"""

from dataclasses import asdict, dataclass

import numpy as np

from fsc._arrays import Floats
from fsc._json import Json, json_numbers

_VARIANCES = np.r_[0.0, np.geomspace(0.01, 0.8, 30) ** 2]
# The rise in log-likelihood that shows steps or shocks. A steady fleet has it once in 50 logs.
_EVIDENCE = 3.0
# How a period's say in the variances fades: a fleet's first months are wilder than its later ones.
_DISCOUNT = 0.9
_NEWTON_STEPS = 8


@dataclass(frozen=True)
class Drift:
    """The level that the fleet's totals by period show."""

    failures: tuple[float, ...]
    expected: tuple[float, ...]  # Given the machines' records before each period.
    step: float
    shock: float
    levels: tuple[float, ...]  # As a factor, at every edge from the first to the last.
    error: float  # The variance of the last, in logs.

    def __post_init__(self) -> None:
        sizes = {len(self.failures), len(self.expected), len(self.levels) - 1}
        if len(sizes) > 1 or min(self.step, self.shock, self.error) < 0 or min(self.levels) <= 0:
            raise ValueError("the level's periods differ in number, or a variance is negative")

    @classmethod
    def of(cls, failures: Floats, expected: Floats) -> "Drift":
        """Choose the two variances by likelihood. Both are 0 unless the totals demand more."""
        steps, shocks = (grid.ravel() for grid in np.meshgrid(_VARIANCES, _VARIANCES))
        likelihoods, levels, errors = _filter(failures, expected, steps, shocks)
        totals = tuple(failures.tolist()), tuple(expected.tolist())
        whole = likelihoods.sum(axis=0)
        if whole.max() < whole[0] + _EVIDENCE:
            count = max(float(failures.sum()), 0.5)
            level = count / max(float(expected.sum()), 0.5)
            return cls(*totals, 0.0, 0.0, (level,) * len(levels), 1 / count)
        best = np.argmax(_DISCOUNT ** np.arange(len(failures))[::-1] @ likelihoods)
        path = tuple(np.exp(levels[:, best]).tolist())
        return cls(*totals, float(steps[best]), float(shocks[best]), path, float(errors[best]))

    @property
    def level(self) -> float:
        return self.levels[-1]

    @property
    def level_variance(self) -> float:
        """What drift adds to the error of the level. The intensity's parameters hold the rest."""
        return max(self.error - 1 / max(sum(self.failures), 0.5), 0.0)

    def variance_ahead(self, periods: float) -> float:
        """The variance, in logs, of the mean level and shock over the coming ``periods``."""
        j = max(periods, 1.0)  # The log says nothing of what happens within a period.
        return self.level_variance + self.step * (j + 1) * (2 * j + 1) / (6 * j) + self.shock / j

    def then(self, failures: float, expected: float) -> "Drift":
        """With one more period."""
        return Drift.of(np.r_[self.failures, failures], np.r_[self.expected, expected])

    def to_json(self) -> Json:
        return asdict(self)

    @classmethod
    def from_json(cls, entry: Json) -> "Drift":
        failures, expected, levels = (
            tuple(json_numbers(entry[name]).tolist()) for name in ("failures", "expected", "levels")
        )
        step, shock, error = json_numbers([entry["step"], entry["shock"], entry["error"]]).tolist()
        return cls(failures, expected, step, shock, levels, error)


def _filter(
    failures: Floats, expected: Floats, step: Floats, shock: Floats
) -> tuple[Floats, Floats, Floats]:
    """Kalman's filter with Laplace's approximation to each count, for many pairs of variances.

    Returns each period's log-likelihood, the log level at each edge, and the last one's variance.
    """
    likelihoods, levels = np.zeros((len(failures), len(step))), [np.zeros(len(step))]
    error = np.ones(len(step))  # Before the first period, the level may be off by a factor of e.
    for k, (count, mean) in enumerate(zip(failures, expected, strict=True)):
        level, error = levels[-1], error + step
        if mean > 1e-9:
            spread = error + shock
            # The mode of level + shock. From above it, Newton's steps cannot overshoot.
            mode = np.maximum(level, np.log(max(count, 1e-9) / mean))
            for _ in range(_NEWTON_STEPS):
                fitted = mean * np.exp(mode)
                mode += (count - fitted - (mode - level) / spread) / (fitted + 1 / spread)
            fitted = mean * np.exp(mode)
            prior = (mode - level) ** 2 / spread + np.log1p(spread * fitted)
            likelihoods[k] = count * mode - fitted - prior / 2
            level = level + (mode - level) * error / spread
            error = error - error**2 / (spread + 1 / fitted)
        levels.append(level)
    return likelihoods, np.array(levels), error
