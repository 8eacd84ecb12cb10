"""Quick regressions of costs, and errors that allow for like machines and like periods."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fsc._arrays import Bools, Floats, Ints
from fsc._fitting.newton import PRIOR_PRECISION, Objective, maximise, penalised
from fsc._fitting.samples import Regressors, Sample
from fsc._formulas.design import Design
from fsc._notes import collect

# Fewer costs than this say next to nothing about their spread.
FEWEST_FOR_SHAPE = 3
_PERIODS = 12  # Long enough to hold a run of dear months.
_FEWEST_CLUSTERS = 3
_FEW_MACHINES = 10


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
    def period(self) -> Ints:
        """Spans of time with equal numbers of costs."""
        edges = np.quantile(self.years, np.arange(1, _PERIODS) / _PERIODS)
        return np.searchsorted(edges, self.years)


def columns(design: Design, sample: Sample) -> Floats:
    """A constant, and those of the design's fixed columns that the sample can carry, scaled."""
    design = design.fixed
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
        return float(-size @ (score + ratio)), matrix.T @ (size * (ratio - 1)), hessian

    return objective


def gamma_means(amount: Floats, matrix: Floats) -> Floats:
    """The fitted means of a gamma regression with a log link, on a constant and scaled columns."""
    unit = amount.mean()
    objective = gamma_objective(amount / unit, np.ones(len(amount)), matrix)
    if not amount.all():  # The mean of a level that only has zeros would fall for ever.
        objective = penalised(objective, PRIOR_PRECISION * (np.arange(matrix.shape[1]) > 0))
    return unit * np.exp(matrix @ maximise(objective, np.zeros(matrix.shape[1])).point)


def residualised(values: Floats, matrix: Floats, weights: Floats | None = None) -> Floats:
    """What least squares on the columns of ``matrix`` leaves of ``values``."""
    weighted = matrix.T if weights is None else matrix.T * weights
    return values - matrix @ np.linalg.lstsq(weighted @ matrix, weighted @ values, rcond=None)[0]


@dataclass(frozen=True)
class Slope:
    """One coefficient, with what each cost did to it."""

    value: float
    influence: Floats  # What each cost adds to the value.
    leverage: Floats  # Each cost's share of the information.
    costs: Costs

    @classmethod
    def pooled(cls, slopes: Sequence["Slope"]) -> "Slope":
        """The mean of slopes from separate costs, by their precision."""
        weights = np.array([1 / (s.influence @ s.influence + 1e-300) for s in slopes])
        shares = list(zip(weights / weights.sum(), slopes, strict=True))
        return cls(
            sum(share * s.value for share, s in shares),
            np.concatenate([share * s.influence for share, s in shares]),
            np.concatenate([share * s.leverage for share, s in shares]),
            Costs.joined([s.costs for s in slopes]),
        )

    def _left_out(self, cluster: Ints) -> tuple[Floats, Floats]:
        """For each cluster, the fall in the value if it were left out, and its leverage."""
        used = np.bincount(cluster) > 0
        leverage = np.bincount(cluster, self.leverage)[used].astype(float)
        return np.bincount(cluster, self.influence)[used] / np.maximum(1 - leverage, 1e-6), leverage

    def _error(self, cluster: Ints) -> tuple[float, float]:
        """The jackknife's standard error, and its degrees of freedom."""
        falls, leverage = self._left_out(cluster)
        effective = 1 / float(leverage @ leverage)  # Few, if a few clusters hold the information.
        return float(np.sqrt(falls @ falls * (1 - 1 / len(falls)))), max(effective - 1, 2.0)

    @property
    def _machines(self) -> int:
        return int(np.count_nonzero(np.bincount(self.costs.machine)))

    @property
    def error(self) -> float:
        """The largest standard error, of those by cost, by period and by machine."""
        clusters = [np.arange(len(self.influence)), self.costs.period, self.costs.machine]
        return max(self._error(c)[0] for c in clusters if len(np.unique(c)) >= _FEWEST_CLUSTERS)

    @property
    def bic_gain(self) -> float:
        """The fall in BIC from this parameter, by its Wald statistic on independent costs."""
        variance = self.influence @ self.influence + 1e-300
        return float(self.value**2 / variance - np.log(len(self.influence)))

    def survives(self, level: float, within_machines: bool) -> bool:
        """Whether Student's test rejects 0 at ``level``, clustered by period and by machine.

        A handful of machines give that test no power. A slope that shows ``within_machines`` must
        then keep a third of its size whichever machine is left out.
        """
        from scipy.special import stdtrit

        def rejects(cluster: Ints) -> bool:
            error, freedom = self._error(cluster)
            enough = np.count_nonzero(np.bincount(cluster)) >= _FEWEST_CLUSTERS
            return bool(enough and abs(self.value) > stdtrit(freedom, 1 - level / 2) * error)

        if not rejects(self.costs.period):
            return False
        if not within_machines or self._machines >= _FEW_MACHINES:
            return rejects(self.costs.machine)
        falls = self._left_out(self.costs.machine)[0]
        return self._machines == 1 or bool((falls / self.value < 2 / 3).all())
