"""The gamma and the lognormal regression of positive costs."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from fsc._arrays import Floats, Ints, sum_by
from fsc._errors import ModelError
from fsc._fitting.cost_evidence import FEWEST_FOR_SHAPE, gamma_objective
from fsc._fitting.cost_levels import LevelFit
from fsc._fitting.credibility import Shrunk
from fsc._fitting.newton import maximise
from fsc._fitting.samples import Regressors, Sample
from fsc._formulas.design import Design
from fsc._notes import note
from fsc._process.empirical import Empirical
from fsc._process.estimates import block_diagonal, clustered
from fsc._process.regression_rows import RegressionRows
from fsc._words import counted

# statsmodels' GLM decomposes its whole matrix at every step.
GLM_CELLS = 500_000


@dataclass(frozen=True)
class Positive:
    """The coefficients of the log of the mean, then the spread if the family has one."""

    family: str
    design: Design
    values: Floats
    covariance: Floats
    log_likelihood: float
    ratios: Floats  # Of each cost to the exponential of its predictor.
    rows: RegressionRows | None
    shrunk: Shrunk | None = None
    bins: Empirical | None = None


class PositiveCosts:
    """One type's positive costs. Both families are scale families, so an offset divides out."""

    def __init__(self, label: str, sample: Sample, design: Design) -> None:
        self.label, self.machine, self._sample = label, sample.machine, sample
        self._regressors = Regressors.of(sample, design.fixed, f"--costs for '{label}'")
        self.design = design.with_fixed(self._regressors.design)
        self._offset = design.offset(sample.variables) if design.offsets else None
        self.amounts = sample.outcome
        if self._offset is not None:
            self.amounts = sample.outcome * np.exp(-self._offset)
            if not (np.isfinite(self.amounts) & (self.amounts > 0)).all():
                raise ModelError(
                    f"The offset in --costs for '{label}' reaches {np.abs(self._offset).max():g}, "
                    "on the log scale. For a cost in proportion to x, write offset(log(x))."
                )
        matrix, group = self._regressors.matrix, self._regressors.group
        self._logs, self._size = np.log(self.amounts), np.bincount(group).astype(float)
        self._bread = np.linalg.inv(matrix.T @ (self._size[:, None] * matrix))
        self._on_logs = self._bread @ matrix.T @ sum_by(group, self._logs, len(matrix))
        self._residual = self._logs - (matrix @ self._on_logs)[group]

    @property
    def never_vary(self) -> bool:
        return len(self._logs) > 1 and bool(np.abs(self._residual).max() < 1e-6)

    def fixed(self) -> Positive:
        unscale, design = self._regressors.unscale, self.design.fixed
        values, ratios = unscale @ self._on_logs, np.exp(self._residual)
        return Positive("fixed", design, values, 0 * self._bread, 0.0, ratios, None)

    def lognormal(self, clusters: Ints | None) -> Positive:
        count, residual = len(self._logs), self._residual
        sigma = np.sqrt(np.mean(residual**2))
        covariance = sigma**2 * block_diagonal([self._bread, np.array([[0.5 / count]])])
        if clusters is not None:
            scores = residual / sigma**2, (residual**2 / sigma**2 - 1) / sigma
            covariance = self._sandwich(covariance, clusters, *scores)
        value = -count / 2 * (np.log(2 * np.pi * sigma**2) + 1) - self._logs.sum()
        fit = self._finish("lognormal", np.r_[self._on_logs, sigma], covariance, value)
        # The intercept is the log of the mean, as for the gamma, and not the mean of the logs.
        sigma = fit.values[-1]
        fit.values[0] += sigma**2 / 2
        fit.covariance[0] += sigma * fit.covariance[-1]
        fit.covariance[:, 0] += sigma * fit.covariance[:, -1]
        return fit

    def gamma(self, clusters: Ints | None) -> Positive:
        from scipy.special import digamma, gammaln, polygamma

        matrix, group, count = self._regressors.matrix, self._regressors.group, len(self._logs)
        point = _gamma_coefficients(sum_by(group, self.amounts, len(matrix)), self._size, matrix)
        log_ratio = self._logs - (matrix @ point)[group]
        deviance = np.expm1(log_ratio) - log_ratio
        if count < FEWEST_FOR_SHAPE:
            note(
                f"'{self.label}' has {counted(count, 'positive cost')}, too few to show their "
                "spread: the gamma shape is set to 1."
            )
            shape, variance = 1.0, 0.0
        else:
            shape = _gamma_shape(float(deviance.mean()))
            variance = 1 / (count * (polygamma(1, shape) - 1 / shape))
        covariance = block_diagonal([self._bread / shape, np.array([[variance]])])
        if clusters is not None and variance:
            scores = shape * np.expm1(log_ratio), np.log(shape) - digamma(shape) - deviance
            covariance = self._sandwich(covariance, clusters, *scores)
        value = count * (shape * np.log(shape) - shape - gammaln(shape))
        value -= shape * deviance.sum() + self._logs.sum()
        return self._finish("gamma", np.r_[point, shape], covariance, value)

    def _sandwich(
        self, covariance: Floats, clusters: Ints, for_mean: Floats, for_spread: Floats
    ) -> Floats:
        rows = self._regressors.matrix[self._regressors.group]
        scores = np.c_[for_mean[:, None] * rows, for_spread]
        return clustered(covariance, sum_by(clusters, scores, int(clusters.max()) + 1))

    def _finish(self, family: str, point: Floats, covariance: Floats, value: float) -> Positive:
        """Add any random factors to the fit without them, and go back to the user's units."""
        regressors, shrunk, rows = self._regressors, None, None
        if self.design.random:
            levels = LevelFit(replace(self._sample, outcome=self.amounts), regressors, self.design)
            shrunk = levels.fit(family, point[:-1], point[-1])
            ratios, value = levels.ratios(shrunk.point), shrunk.log_likelihood
            point, covariance = shrunk.point.copy(), shrunk.covariance.copy()
            point[-1] = np.exp(point[-1])
            covariance[-1] *= point[-1]
            covariance[:, -1] *= point[-1]
        else:
            ratios = self.amounts / np.exp(regressors.matrix @ point[:-1])[regressors.group]
            rows = regressors.rows(self._sample.outcome, self._offset)
        own = slice(len(regressors.unscale))
        point[own] = regressors.unscale @ point[own]
        covariance[own] = regressors.unscale @ covariance[own]
        covariance[:, own] = covariance[:, own] @ regressors.unscale.T
        value -= 0.0 if self._offset is None else self._offset.sum()
        return Positive(family, self.design, point, covariance, float(value), ratios, rows, shrunk)


def _gamma_coefficients(total: Floats, size: Floats, matrix: Floats) -> Floats:
    """The gamma GLM on each group's mean cost, which has the estimates of the one on all costs."""
    # statsmodels clips small means, so the currency must not reach it.
    unit = total.sum() / size.sum()
    mean = total / size / unit
    point = _by_statsmodels(mean, size, matrix) if matrix.size <= GLM_CELLS else None
    if point is None:
        point = maximise(gamma_objective(mean, size, matrix), np.zeros(matrix.shape[1])).point
    point[0] += np.log(unit)
    return point


def _by_statsmodels(mean: Floats, size: Floats, matrix: Floats) -> Floats | None:
    """None if it diverges: its reweighting has no line search, which heavy tails may need."""
    from statsmodels.genmod.families import Gamma, links
    from statsmodels.genmod.generalized_linear_model import GLM

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # A group per coefficient looks like perfect prediction.
        try:
            model = GLM(mean, matrix, family=Gamma(links.Log()), var_weights=size)
            result = model.fit(scale=1.0, maxiter=40, tol=1e-10, tol_criterion="params")
        except (ValueError, np.linalg.LinAlgError):
            return None
        point = np.array(result.params)
        slope = gamma_objective(mean, size, matrix)(point)[1]
    return point if result.converged and np.abs(slope).max() < 1e-8 * size.sum() else None


def _gamma_shape(half_deviance: float) -> float:
    """The maximum-likelihood shape, which solves ``log(k) - digamma(k) = half_deviance``."""
    from scipy.optimize import brentq
    from scipy.special import digamma

    if half_deviance < 1e-6:  # The difference above has lost its digits; its series has not.
        return 0.5 / half_deviance + 1 / 6
    return brentq(
        lambda shape: np.log(shape) - digamma(shape) - half_deviance,
        0.4 / half_deviance,
        1.1 / half_deviance,
        rtol=1e-14,
        xtol=1e-14,
    )
