"""The likelihood of machines whose last overhaul before the log is not known.

With ``p_k`` the chance of a machine's possible past ``k``, and ``l_k`` its log-likelihood given
that past, the machine adds ``log(sum(p_k * exp(l_k)))``. Under the posterior chances ``w``, the
gradient is the mean of that of ``log(p_k) + l_k``, and the Hessian is the mean of their Hessians
plus the covariance of their gradients (Louis, 1982).
"""

from itertools import product

import numpy as np

from fsc._arrays import Floats
from fsc._fitting.likelihood import Evaluation, Likelihood
from fsc._fitting.reduction import Reduced
from fsc._process import last_renewal
from fsc._process.baselines.derivatives import Derivatives, Form
from fsc._process.baselines.weibull import LEVEL, SHAPE

_STEP = 1e-4


class Mixture(Likelihood):
    """With the chances given, as they are for minor failures."""

    def __init__(self, form: Form, data: Reduced, frailty: bool) -> None:
        super().__init__(form, data.groups, frailty)
        assert data.alternatives is not None
        self.alternatives, self._unit = data.alternatives, data.ages.unit
        self._shape = self.alternatives.log_chances.shape
        self._real = self.groups.machines - self.alternatives.log_chances.size

    def log_chances(self, point: Floats) -> Derivatives:
        values = self.alternatives.log_chances.ravel()
        return Derivatives(values, np.zeros(1), lambda weights: np.zeros(1))

    def _posterior(self, at: Evaluation, prior: Derivatives) -> tuple[float, Floats]:
        values = at.values()
        joint = (values[self._real :] + prior.value).reshape(self._shape)
        log_weights, totals = last_renewal.normalised(joint)
        return float(values[: self._real].sum() + totals.sum()), np.exp(log_weights).ravel()

    def _mean(self, weights: Floats, scores: Floats) -> Floats:
        return (weights[:, None] * scores).reshape(*self._shape, -1).sum(axis=1)

    def __call__(self, point: Floats) -> tuple[float, Floats, Floats]:
        at, prior = Evaluation(self, point), self.log_chances(point)
        value, weights = self._posterior(at, prior)
        hessian = at.total(np.r_[np.ones(self._real), weights])[2] + prior.curvature(weights)
        scores = at.scores()
        sure, scores = scores[: self._real], scores[self._real :] + prior.slope
        mean = self._mean(weights, scores)
        scores -= np.repeat(mean, self._shape[1], axis=0)
        return value, sure.sum(axis=0) + mean.sum(axis=0), hessian + (scores.T * weights) @ scores

    def value(self, point: Floats) -> float:
        return self._posterior(Evaluation(self, point), self.log_chances(point))[0]

    def machine_scores(self, point: Floats) -> Floats:
        at, prior = Evaluation(self, point), self.log_chances(point)
        scores, weights = at.scores(), self._posterior(at, prior)[1]
        scores[self.alternatives.machine] += self._mean(weights, scores[self._real :] + prior.slope)
        return scores[: self._real]


class RenewalMixture(Mixture):
    """For the overhauls themselves, whose own parameters set the chances."""

    def _log_chances(self, level: Floats, log_shape: float) -> Floats:
        own, shape = self.alternatives, float(np.exp(log_shape))
        assert own.placed_by is not None
        age = own.entry / self._unit * np.exp(np.clip(level / shape, -200, 200))
        tilt = last_renewal.log_density(shape, age, own.shares) - own.placed_by
        return last_renewal.log_chances(shape, age, tilt)

    def log_chances(self, point: Floats) -> Derivatives:
        # A machine's chances depend on two numbers, its level and the shape: differences in those
        # two, and the chain rule, give the derivatives in all parameters.
        group = self.alternatives.group
        to_level, to_shape = np.zeros((len(group), len(point))), np.eye(len(point))[SHAPE]
        to_level[:, LEVEL], to_level[:, self.effects] = 1.0, self.groups.matrix[group]
        level = to_level @ point + self.groups.offset[group]
        at = {
            (i, j): self._log_chances(level + i * _STEP, point[SHAPE] + j * _STEP)
            for i, j in product((-1, 0, 1), repeat=2)
            if i * j >= 0
        }
        by_level, by_shape = at[1, 0] - at[-1, 0], at[0, 1] - at[0, -1]
        slope = by_level[:, :, None] * to_level[:, None] + by_shape[:, :, None] * to_shape

        def curvature(weights: Floats) -> Floats:
            level_twice, shape_twice, diagonal = (
                ((at[i, j] + at[-i, -j] - 2 * at[0, 0]) * weights.reshape(self._shape)).sum(axis=1)
                for i, j in ((1, 0), (0, 1), (1, 1))
            )
            both = np.outer((diagonal - level_twice - shape_twice) @ to_level / 2, to_shape)
            own = (to_level.T * level_twice) @ to_level + shape_twice.sum() * np.diag(to_shape)
            return (own + both + both.T) / _STEP**2

        return Derivatives(at[0, 0].ravel(), slope.reshape(-1, len(point)) / (2 * _STEP), curvature)
