"""Costs with random factors, whose levels are shrunk toward the fleet."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fsc._arrays import Floats, distinct_rows, sum_by
from fsc._fitting.credibility import Shrunk, fit_credibility
from fsc._fitting.samples import Regressors, Sample
from fsc._formulas.design import Design

# Pearson's dispersion may exceed the gamma's own by this factor before it takes its place.
_HEAVIER = 1.1


@dataclass(frozen=True)
class _Cells:
    """All that the likelihoods need of the costs in each cell of equal covariates."""

    count: Floats
    total: Floats
    logs: Floats
    squared_logs: Floats


# The log-likelihood; its derivatives by cell in (eta), (eta, eta), (eta, s); then in (s), (s, s).
_Derivatives = tuple[float, Floats, Floats, Floats, float, float]


def _gamma(cells: _Cells, eta: Floats, s: float) -> _Derivatives:
    """``eta`` is the log of the mean, and ``s`` that of the shape ``k``."""
    from scipy.special import digamma, gammaln, polygamma

    k, n = np.exp(s), cells.count.sum()
    ratio = cells.total * np.exp(-eta)
    kernel = (cells.logs - cells.count * eta - ratio).sum()
    value = n * (k * s - gammaln(k)) + k * kernel - cells.logs.sum()
    slope, in_s = k * (ratio - cells.count), k * (n * (s + 1 - digamma(k)) + kernel)
    return value, slope, -k * ratio, slope, in_s, in_s + n * k * (1 - k * polygamma(1, k))


def _lognormal(cells: _Cells, eta: Floats, s: float) -> _Derivatives:
    """``eta`` is the mean of the logs, and ``s`` the log of sigma."""
    precision, n = np.exp(-2 * s), cells.count.sum()
    squares = precision * (cells.squared_logs - 2 * eta * cells.logs + cells.count * eta**2).sum()
    value = -n * (s + np.log(2 * np.pi) / 2) - squares / 2 - cells.logs.sum()
    slope = precision * (cells.logs - cells.count * eta)
    return value, slope, -precision * cells.count, -2 * slope, squares - n, -2 * squares


_LIKELIHOODS: dict[str, Callable[[_Cells, Floats, float], _Derivatives]] = {
    "gamma": _gamma,
    "lognormal": _lognormal,
}


class LevelFit:
    """The parameters are the coefficients of ``regressors``, the levels, and a log spread."""

    def __init__(self, sample: Sample, regressors: Regressors, design: Design) -> None:
        from scipy.sparse import csr_array, hstack

        self._costs = sample.outcome
        self._cell, profiles = distinct_rows(sample.variables[design.variables])
        group = np.empty(len(profiles), dtype=np.int64)
        group[self._cell] = regressors.group
        fixed = csr_array(regressors.matrix[group])
        self._matrix = hstack([fixed, design.indicators(profiles)], format="csr")
        self.factors = {a: slice(own.start + 1, own.stop + 1) for a, own in design.random.items()}
        logs = np.log(self._costs)
        summed = np.c_[np.ones(len(logs)), self._costs, logs, logs**2]
        self._cells = _Cells(*sum_by(self._cell, summed, len(profiles)).T)

    def ratios(self, point: Floats) -> Floats:
        """Each cost over the exponential of its predictor."""
        return self._costs / np.exp(self._matrix @ point[:-1])[self._cell]

    def fit(self, family: str, coefficients: Floats, spread: float) -> Shrunk:
        """Start from the fit without levels. Raises ``NoMaximum``."""
        levels = np.zeros(self._matrix.shape[1] - len(coefficients))
        start = np.r_[coefficients, levels, np.log(spread)]
        fit = self._maximise(family, start, hold_spread=False)
        if family != "gamma" or self._dispersion(fit.point) * np.exp(fit.point[-1]) < _HEAVIER:
            return fit
        # The gamma would take heavy-tailed noise for differences between the levels. Weigh the
        # costs by Pearson's dispersion instead: first around no levels, then around shrunk ones.
        robust = start
        for _ in range(2):
            start[-1] = -np.log(self._dispersion(robust))
            quasi = self._maximise(family, start, hold_spread=True)
            robust = quasi.point
        return self._with_own_shape(quasi, np.log(spread), fit.covariance[-1, -1])

    def _dispersion(self, point: Floats) -> float:
        ratios = self.ratios(point)
        return float(ratios.var() / ratios.mean() ** 2)

    def _with_own_shape(self, quasi: Shrunk, start: float, variance: float) -> Shrunk:
        """The fit with the likeliest shape in place of the weight that it was held at."""
        from scipy.optimize import minimize_scalar

        eta = self._matrix @ quasi.point[:-1]
        best = minimize_scalar(
            lambda s: -_gamma(self._cells, eta, s)[0], bracket=(start, start + 0.1)
        )
        gain = -best.fun - _gamma(self._cells, eta, quasi.point[-1])[0]
        quasi.point[-1], quasi.covariance[-1, -1] = best.x, variance
        return replace(quasi, log_likelihood=quasi.log_likelihood + gain)

    def _maximise(self, family: str, start: Floats, hold_spread: bool) -> Shrunk:
        from scipy.sparse import block_array, diags_array

        matrix, likelihood = self._matrix, _LIKELIHOODS[family]

        def objective(point: Floats) -> tuple[float, Floats, Floats]:
            value, slope, curvature, mixed, in_s, twice_in_s = likelihood(
                self._cells, matrix @ point[:-1], point[-1]
            )
            cross = (matrix.T @ mixed)[:, None]
            own = matrix.T @ diags_array(curvature) @ matrix
            hessian = block_array([[own, cross], [cross.T, np.array([[twice_in_s]])]])
            return value, np.r_[matrix.T @ slope, in_s], hessian

        last = len(start) - 1
        held = (np.arange(len(start)) == last) & hold_spread
        return fit_credibility(objective, start.copy(), self.factors, held=held, spread=[last])
