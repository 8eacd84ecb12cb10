"""Actual against expected amounts by group, and the test of whether they differ."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints, group_rows, sum_by

# The level of each check. A dozen of them then raise a false alarm in under 3% of fleets.
LEVEL = 0.002


@dataclass(frozen=True)
class Tally:
    """Rows with an actual and an expected amount. Rows of different clusters are uncorrelated."""

    actual: Floats
    expected: Floats
    variance: Floats  # Of the difference, if the model is right.
    cluster: Ints

    @classmethod
    def of_counts(cls, actual: np.ndarray, expected: Floats, cluster: Ints) -> "Tally":
        return cls(actual.astype(float), expected, expected, cluster)

    @classmethod
    def of_sizes(cls, actual: Floats, expected: Floats, cluster: Ints) -> "Tally":
        """Amounts that are taken to share one coefficient of variation."""
        spread = ratio(((actual - expected) ** 2).sum(), (expected**2).sum())
        return cls(actual, expected, spread * expected**2, cluster)

    def by_cluster(self, clusters: int) -> "Tally":
        sums = (
            sum_by(self.cluster, a, clusters) for a in (self.actual, self.expected, self.variance)
        )
        return Tally(next(sums), next(sums), next(sums), np.arange(clusters))

    def _cells(self, group: Ints) -> tuple[Ints, Ints, Floats, Floats]:
        cell, first = group_rows([self.cluster, group], len(group))
        actual, expected = (sum_by(cell, a, len(first)) for a in (self.actual, self.expected))
        return self.cluster[first], group[first], actual, expected

    def table(self, group: Ints, groups: int) -> pd.DataFrame:
        """``actual, expected, ratio`` and the ratio's ``std_error``, for each group."""
        _, cell_group, actual, expected = self._cells(group)
        seen = sum_by(cell_group, (actual - expected) ** 2, groups)
        variance = np.maximum(seen, sum_by(group, self.variance, groups))
        actual, expected = (sum_by(cell_group, a, groups) for a in (actual, expected))
        return pd.DataFrame(
            {
                "actual": actual,
                "expected": expected,
                "ratio": np.where(
                    expected > 0, ratio(actual, expected), np.where(actual, np.inf, 1)
                ),
                "std_error": ratio(np.sqrt(variance), expected),
            }
        )

    def trend(self, values: Floats) -> float:
        """The standard normal score of actual over expected rising with ``values``."""
        centred = values - ratio(values @ self.expected, self.expected.sum())
        level = ratio(self.actual.sum(), self.expected.sum())
        parts = np.bincount(self.cluster, centred * (self.actual - level * self.expected))
        variance = max(parts @ parts, level * centred**2 @ self.variance)
        return float(ratio(parts.sum(), np.sqrt(variance)))

    def contrast(self, group: Ints, groups: int) -> "Contrast":
        """Each group against the others, whatever the overall level of the expected amounts."""
        cluster, cell_group, actual, expected = self._cells(group)
        level = ratio(actual.sum(), expected.sum())
        residual = actual - level * expected
        actual, expected = (sum_by(cell_group, a, groups) for a in (actual, level * expected))
        share = ratio(expected, expected.sum())
        whole = np.bincount(cluster, residual)
        seen = sum_by(
            cell_group, residual * (residual - 2 * share[cell_group] * whole[cluster]), groups
        )
        seen += share**2 * (whole @ whole)
        own = level * sum_by(group, self.variance, groups)
        modelled = (1 - 2 * share) * own + share**2 * own.sum()
        # A small group's own scatter guards against one large amount in it, and the scatter of
        # all groups guards against its having had none.
        variance = np.maximum(seen, modelled * max(1.0, ratio(seen.sum(), modelled.sum())))
        usable = (expected > 0) & (share < 1 - 1e-9)
        score = ratio(actual - expected, np.sqrt(np.maximum(variance, 0))) * usable
        return Contrast(ratio(actual - expected, expected), share, score, int(usable.sum()))


@dataclass(frozen=True)
class Contrast:
    excess: Floats  # Actual over expected, less 1.
    share: Floats  # Of the expected total.
    score: Floats  # Standard normal if the model is right.
    groups: int  # How many could be tested.

    @property
    def tests(self) -> int:
        return 1 if self.groups == 2 else self.groups

    def worst(self, tests: int, least: float, least_share: float = 0.0) -> int | None:
        """The clearest group that is off by over ``least`` and beyond chance among ``tests``."""
        size = np.abs(self.excess)
        off = (size > least) & (size * self.share >= least_share) & is_clear(self.score, tests)
        return int(np.argmax(np.abs(self.score) * off)) if off.any() else None


def is_clear(score: Floats | float, tests: int = 1) -> np.ndarray:
    """Whether a standard normal score is beyond chance, with Bonferroni's allowance."""
    from scipy.special import ndtr

    return 2 * ndtr(-np.abs(score)) * max(tests, 1) < LEVEL


def ratio(top: Floats | float, bottom: Floats | float) -> np.ndarray:
    """The quotient, and 0 where there is nothing to divide by."""
    return np.where(np.greater(bottom, 0), top / np.where(np.greater(bottom, 0), bottom, 1.0), 0.0)


def more_or_less(excess: float, more: str = "more", less: str = "fewer") -> str:
    return f"{abs(excess):,.0%} {more if excess > 0 else less}"
