"""The log-likelihood of a failure intensity, with or without gamma frailty."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from fsc._arrays import Floats, Ints, sum_by
from fsc._process.baselines.derivatives import Derivatives, Form
from fsc._process.frailty import frailty_posterior_mean


@dataclass(frozen=True)
class Groups:
    """Time at risk that shares its covariates and, where machines matter, its machine."""

    matrix: Floats
    machine: Ints
    machines: int
    event_group: Ints


class Likelihood:
    """A function of the baseline's working parameters, the effects and the frailty variance."""

    def __init__(self, form: Form, groups: Groups, frailty: bool) -> None:
        self.form, self.groups, self.frailty = form, groups, frailty
        self._events = np.bincount(groups.event_group, minlength=len(groups.machine))
        self._event_sum = self._events @ groups.matrix
        self._failures = sum_by(groups.machine, self._events, groups.machines)
        self.baseline = slice(0, len(form.start))
        self.effects = slice(len(form.start), len(form.start) + groups.matrix.shape[1])
        width = groups.matrix.shape[1]
        self.start = np.r_[form.start, np.zeros(width), [0.0] * frailty]
        self.lower = np.r_[form.lower, np.full(width, -np.inf), [0.0] * frailty]
        self.upper = np.r_[form.upper, np.full(width + frailty, np.inf)]

    def __call__(self, point: Floats) -> tuple[float, Floats, Floats]:
        base, effects, groups = self.baseline, self.effects, self.groups
        both = slice(0, effects.stop)
        events = self.form.events(point[base])
        value = float(events.value.sum() + self._event_sum @ point[effects])
        gradient, hessian = np.zeros(len(point)), np.zeros((len(point), len(point)))
        gradient[base], gradient[effects] = events.slope.sum(axis=0), self._event_sum
        hessian[base, base] = events.curvature(np.ones(len(events.value)))

        risk, expected, slopes, exposure = self._expected(point)
        if self.frailty:
            total = sum_by(groups.machine, expected, groups.machines)
            by_machine = sum_by(groups.machine, slopes, groups.machines)
            mixed = _GammaMixture(point[-1], self._failures, total)
            value += mixed.value
            gradient[-1], hessian[-1, -1] = mixed.by_variance, mixed.by_variance_twice
            hessian[both, -1] = hessian[-1, both] = mixed.by_both @ by_machine
            hessian[both, both] += by_machine.T @ (mixed.by_total_twice[:, None] * by_machine)
            weight = mixed.posterior_mean[groups.machine]
            slopes *= weight[:, None]
            risk = risk * weight
        else:
            value -= expected.sum()
        gradient[both] -= slopes.sum(axis=0)
        cross = groups.matrix.T @ slopes
        hessian[effects, both] -= cross
        hessian[base, effects] -= cross[:, base].T
        hessian[base, base] -= exposure.curvature(risk)
        return value, gradient, hessian

    def machine_scores(self, point: Floats) -> Floats:
        """Each machine's share of the gradient, without frailty."""
        groups = self.groups
        scores = -self._expected(point)[2]
        scores[:, self.effects] += self._events[:, None] * groups.matrix
        event_scores = self.form.events(point[self.baseline]).slope
        scores[:, self.baseline] += sum_by(groups.event_group, event_scores, len(scores))
        return sum_by(groups.machine, scores, groups.machines)

    def _expected(self, point: Floats) -> tuple[Floats, Floats, Floats, Derivatives]:
        """Per group: relative risk, expected failures, their gradient, the baseline's integral."""
        exposure = self.form.exposure(point[self.baseline])
        risk = np.exp(self.groups.matrix @ point[self.effects])
        expected = risk * exposure.value
        slopes = np.empty((len(risk), self.effects.stop), order="F")
        slopes[:, self.baseline] = risk[:, None] * exposure.slope
        slopes[:, self.effects] = expected[:, None] * self.groups.matrix
        return risk, expected, slopes, exposure


class _GammaMixture:
    """``sum(log E[Z**n * exp(-Z * H)])`` and its derivatives, exact down to variance 0."""

    def __init__(self, variance: float, failures: Floats, total: Floats) -> None:
        x = variance * total
        inverse = 1 / (1 + x)
        ratio, slope, curve = _log1p_over_x(x)
        # Each machine with more than j failures adds log(1 + j * variance).
        beyond = len(failures) - np.cumsum(np.bincount(failures.astype(np.int64)))
        j = np.arange(len(beyond))
        share = j / (1 + j * variance)
        self.value = beyond @ np.log1p(j * variance) - failures @ np.log1p(x) - total @ ratio
        self.by_variance = beyond @ share - failures @ (total * inverse) - total**2 @ slope
        self.by_variance_twice = (
            -beyond @ share**2 + failures @ (total * inverse) ** 2 - total**3 @ curve
        )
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
