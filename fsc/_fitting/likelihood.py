"""The log-likelihood of a failure intensity, with or without gamma frailty."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from fsc._arrays import Floats, Ints, sum_by
from fsc._process.baselines.derivatives import Form
from fsc._process.frailty import frailty_posterior_mean

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A log-likelihood, its gradient and its Hessian.
Total = tuple[float, Floats, Floats]


@dataclass(frozen=True)
class Groups:
    """Time at risk that shares its covariates and, where machines matter, its machine."""

    matrix: Floats
    machine: Ints
    machines: int
    event_group: Ints
    offset: Floats  # Added to the log rate, with no coefficient.
    levels: "csr_array | None" = None  # The indicators of the random factors' levels.

    def at_levels(self, effects: Floats) -> "Groups":
        """With these effects of the levels as part of the offset."""
        assert self.levels is not None
        return replace(self, offset=self.offset + self.levels @ effects)


@dataclass(frozen=True)
class ByLevel:
    """A log-likelihood's derivatives in the effects of the random factors' levels."""

    gradient: Floats
    cross: Floats  # With the other parameters, a row per level.
    hessian: "csr_array"


class Likelihood:
    """A function of the baseline's working parameters, the effects and the frailty variance."""

    def __init__(self, form: Form, groups: Groups, frailty: bool) -> None:
        self.form, self.groups, self.frailty = form, groups, frailty
        self.events = np.bincount(groups.event_group, minlength=len(groups.machine))
        self.failures = sum_by(groups.machine, self.events, groups.machines)
        self.baseline = slice(0, len(form.start))
        self.effects = slice(len(form.start), len(form.start) + groups.matrix.shape[1])
        width = groups.matrix.shape[1]
        self.start = np.r_[form.start, np.zeros(width), [0.0] * frailty]
        self.lower = np.r_[form.lower, np.full(width, -np.inf), [0.0] * frailty]
        self.upper = np.r_[form.upper, np.full(width + frailty, np.inf)]

    def __call__(self, point: Floats) -> Total:
        return Evaluation(self, point).total(np.ones(self.groups.machines))

    def with_levels(self, point: Floats, effects: Floats) -> tuple[Total, ByLevel]:
        at = Evaluation(self, point, self.groups.at_levels(effects).offset)
        weights = np.ones(self.groups.machines)
        return at.total(weights), at.by_level(weights)

    def value(self, point: Floats) -> float:
        return float(Evaluation(self, point).values().sum())

    def machine_scores(self, point: Floats) -> Floats:
        return Evaluation(self, point).scores()


class Evaluation:
    """A likelihood at one point.

    A machine with ``n`` failures where ``H`` are expected adds the log rates at its failures, and
    ``-H`` or, with a frailty ``Z``, ``log E[Z**n * exp(-Z * H)]``.
    """

    def __init__(self, likelihood: Likelihood, point: Floats, offset: Floats | None = None) -> None:
        self._of, self._size = likelihood, len(point)
        groups, own = likelihood.groups, point[likelihood.baseline]
        self._log_rates = likelihood.form.events(own)
        self._exposure = likelihood.form.exposure(own)
        self._log_risk = groups.matrix @ point[likelihood.effects]
        self._log_risk += groups.offset if offset is None else offset
        self._risk = np.exp(self._log_risk)
        self._expected = self._risk * self._exposure.value
        self._mixed = None
        if likelihood.frailty:
            total = self._by_machine(self._expected)
            self._mixed = _GammaMixture(point[-1], likelihood.failures, total)

    def _by_machine(self, by_group: Floats) -> Floats:
        return sum_by(self._of.groups.machine, by_group, self._of.groups.machines)

    def _by_group(self, by_event: Floats) -> Floats:
        return sum_by(self._of.groups.event_group, by_event, len(self._risk))

    @cached_property
    def _slopes(self) -> Floats:
        """The gradient of each group's expected failures."""
        of = self._of
        slopes = np.empty((len(self._risk), of.effects.stop), order="F")
        slopes[:, of.baseline] = self._risk[:, None] * self._exposure.slope
        slopes[:, of.effects] = self._expected[:, None] * of.groups.matrix
        return slopes

    def values(self) -> Floats:
        """Each machine's log-likelihood."""
        log_rates = self._by_group(self._log_rates.value) + self._of.events * self._log_risk
        if self._mixed:
            return self._by_machine(log_rates) + self._mixed.values
        return self._by_machine(log_rates - self._expected)

    def scores(self) -> Floats:
        """Each machine's gradient."""
        of, mixed = self._of, self._mixed
        scores = self._slopes * -(mixed.posterior_mean[of.groups.machine, None] if mixed else 1)
        scores[:, of.effects] += of.events[:, None] * of.groups.matrix
        scores[:, of.baseline] += self._by_group(self._log_rates.slope)
        scores = self._by_machine(scores)
        return np.c_[scores, mixed.by_variance] if mixed else scores

    def total(self, weights: Floats) -> Total:
        """The sum over machines, each with its weight, and that sum's gradient and Hessian."""
        of, mixed, groups = self._of, self._mixed, self._of.groups
        base, effects, both = of.baseline, of.effects, slice(0, of.effects.stop)
        weight = weights[groups.machine]
        event_weight, events = weight[groups.event_group], weight * of.events
        value = event_weight @ self._log_rates.value + events @ self._log_risk
        gradient, hessian = np.zeros(self._size), np.zeros((self._size, self._size))
        gradient[base] = event_weight @ self._log_rates.slope
        gradient[effects] = events @ groups.matrix
        hessian[base, base] = self._log_rates.curvature(event_weight)
        if mixed:
            slopes = self._by_machine(self._slopes)
            value += weights @ mixed.values
            gradient[-1] = weights @ mixed.by_variance
            hessian[-1, -1] = weights @ mixed.by_variance_twice
            hessian[both, -1] = hessian[-1, both] = (weights * mixed.by_both) @ slopes
            hessian[both, both] += slopes.T @ ((weights * mixed.by_total_twice)[:, None] * slopes)
            weight = weight * mixed.posterior_mean[groups.machine]
        else:
            value -= weight @ self._expected
        gradient[both] -= weight @ self._slopes
        cross = (groups.matrix.T * weight) @ self._slopes
        hessian[effects, both] -= cross
        hessian[base, effects] -= cross[:, base].T
        hessian[base, base] -= self._exposure.curvature(weight * self._risk)
        return float(value), gradient, hessian

    def level_scores(self) -> "csr_array":
        """Each machine's gradient in the levels' effects: its failures less those expected."""
        mean = self._mixed.posterior_mean[self._of.groups.machine] if self._mixed else 1.0
        return self._by_machine_and_level(self._of.events - mean * self._expected)

    def by_level(self, weights: Floats) -> ByLevel:
        """As ``total`` has them for an effect, but with sparse columns."""
        mixed, groups = self._mixed, self._of.groups
        assert groups.levels is not None
        weight = (weights * mixed.posterior_mean if mixed else weights)[groups.machine]
        gradient = groups.levels.T @ (
            weights[groups.machine] * self._of.events - weight * self._expected
        )
        cross = -(groups.levels.T @ (weight[:, None] * self._slopes))
        hessian = -(groups.levels.T * (weight * self._expected)) @ groups.levels
        if mixed:
            slopes = self._by_machine_and_level(self._expected)
            twice = slopes.T * (weights * mixed.by_total_twice)
            cross += twice @ self._by_machine(self._slopes)
            cross = np.c_[cross, slopes.T @ (weights * mixed.by_both)]
            hessian += twice @ slopes
        return ByLevel(gradient, cross, hessian)

    def _by_machine_and_level(self, by_group: Floats) -> "csr_array":
        groups = self._of.groups
        return summing(groups.machine, by_group, groups.machines) @ groups.levels


def summing(group: Ints, weights: Floats, groups: int) -> "csr_array":
    """The matrix that sums rows, with these weights, within each group."""
    from scipy.sparse import csr_array

    return csr_array((weights, (group, np.arange(len(group)))), shape=(groups, len(group)))


class _GammaMixture:
    """``log E[Z**n * exp(-Z * H)]`` by machine, and its derivatives, exact down to variance 0."""

    def __init__(self, variance: float, failures: Floats, total: Floats) -> None:
        x = variance * total
        inverse = 1 / (1 + x)
        ratio, slope, curve = _log1p_over_x(x)
        # A machine with n failures adds log(1 + j * variance) for each j below n.
        counts = failures.astype(np.int64)
        j = np.arange(counts.max(initial=0))
        share = j / (1 + j * variance)
        logs, shares, squares = (
            np.r_[0.0, np.cumsum(term)][counts]
            for term in (np.log1p(j * variance), share, share**2)
        )
        self.values = logs - failures * np.log1p(x) - total * ratio
        self.value = self.values.sum()
        self.by_variance = shares - failures * total * inverse - total**2 * slope
        self.by_variance_twice = failures * (total * inverse) ** 2 - squares - total**3 * curve
        self.posterior_mean = frailty_posterior_mean(variance, failures, total)
        self.by_total_twice = variance * self.posterior_mean * inverse
        self.by_both = (total - failures) * inverse**2


def _log1p_over_x(x: Floats) -> tuple[Floats, Floats, Floats]:
    """``log(1 + x) / x`` and two derivatives; near 0 by the series, as the digits cancel there."""
    small = x < 0.01
    safe = np.where(small, 1.0, x)
    value = np.log1p(safe) / safe
    slope = (1 / (1 + safe) - value) / safe
    curve = -(1 / (1 + safe) ** 2 + 2 * slope) / safe
    series = (-1.0) ** np.arange(9) / np.arange(1, 10)
    for order, result in enumerate((value, slope, curve)):
        result[small] = polyval(x[small], polyder(series, order))
    return value, slope, curve
