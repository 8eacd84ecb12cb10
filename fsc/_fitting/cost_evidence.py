"""Quick regressions of costs, and errors that allow for like machines and like periods."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fsc._arrays import Bools, Floats, Ints
from fsc._fitting.newton import Objective, maximise
from fsc._fitting.samples import Regressors, Sample
from fsc._formulas.design import Design
from fsc._notes import collect

# Fewer costs than this say next to nothing about their spread.
FEWEST_FOR_SHAPE = 3
_PERIODS = 24
_FEWEST_CLUSTERS = 3


@dataclass(frozen=True)
class Costs:
    """Costs with what they may share: a machine and a time."""

    amount: Floats
    machine: Ints
    years: Floats  # From the log's last day; the machine's age in a log without dates.

    @classmethod
    def of(cls, sample: Sample) -> "Costs":
        assert sample.years is not None
        return cls(sample.outcome, sample.machine, sample.years)

    def take(self, rows: Bools | Ints) -> "Costs":
        return Costs(self.amount[rows], self.machine[rows], self.years[rows])

    @classmethod
    def joined(cls, parts: Sequence["Costs"]) -> "Costs":
        return cls(
            np.concatenate([part.amount for part in parts]),
            np.concatenate([part.machine for part in parts]),
            np.concatenate([part.years for part in parts]),
        )

    @property
    def clusterings(self) -> list[Ints]:
        """Each cost's machine, and its period, where there are enough of them to compare."""
        share = (self.years - self.years.min()) / (np.ptp(self.years) or 1.0)
        period = np.minimum(share * _PERIODS, _PERIODS - 1).astype(int)
        found = [self.machine, period]
        return [c for c in found if np.count_nonzero(np.bincount(c)) >= _FEWEST_CLUSTERS]


def columns(design: Design, sample: Sample) -> Floats:
    """A constant, and those of the design's columns that the sample can carry, scaled."""
    if len(sample.outcome) < len(design.columns) + FEWEST_FOR_SHAPE:
        design = Design()
    with collect(silent=True):
        regressors = Regressors.of(sample, design, "")
    return regressors.matrix[regressors.group]


def gamma_objective(mean: Floats, size: Floats, matrix: Floats) -> Objective:
    """The gamma log-likelihood at shape 1, ``-sum n (eta + mean / exp(eta))``, of grouped costs."""

    def objective(point: Floats) -> tuple[float, Floats, Floats]:
        score = matrix @ point
        ratio = mean * np.exp(-score)
        hessian = -matrix.T @ ((size * ratio)[:, None] * matrix)
        return -size @ (score + ratio), matrix.T @ (size * (ratio - 1)), hessian

    return objective


def gamma_means(amount: Floats, matrix: Floats) -> Floats:
    """The fitted means of a gamma regression with a log link."""
    unit = amount.mean()
    objective = gamma_objective(amount / unit, np.ones(len(amount)), matrix)
    return unit * np.exp(matrix @ maximise(objective, np.zeros(matrix.shape[1])).point)


def residualised(values: Floats, matrix: Floats, weights: Floats | None = None) -> Floats:
    """What least squares on the columns of ``matrix`` leaves of ``values``."""
    weighted = matrix.T if weights is None else matrix.T * weights
    return values - matrix @ np.linalg.lstsq(weighted @ matrix, weighted @ values, rcond=None)[0]


def clustered_errors(influence: Floats, costs: Costs) -> list[tuple[float, int]]:
    """The standard errors by cost, machine and period, each with its degrees of freedom.

    ``influence`` holds what each cost adds to the estimate.
    """
    found = []
    for cluster in np.arange(len(influence)), *costs.clusterings:
        count = np.count_nonzero(np.bincount(cluster))
        sums, freedom = np.bincount(cluster, influence), max(count - 1, 1)
        found.append((float(np.sqrt(sums @ sums * count / freedom)), freedom))
    return found
