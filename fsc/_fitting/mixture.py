"""The likelihood of machines whose last overhaul before the log is not known.

With ``p_k`` the chance of a machine's possible past ``k``, and ``l_k`` its log-likelihood given
that past, the machine adds ``log(sum(p_k * exp(l_k)))``. Under the posterior chances ``w``, the
gradient is the mean of that of ``log(p_k) + l_k``, and the Hessian is the mean of their Hessians
plus the covariance of their gradients (Louis, 1982).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from fsc._arrays import Floats
from fsc._fitting.likelihood import ByLevel, Evaluation, Likelihood, Total, summing
from fsc._fitting.reduction import Reduced
from fsc._process import last_renewal
from fsc._process.baselines.derivatives import Form
from fsc._process.baselines.weibull import LEVEL, SHAPE

_STEP = 1e-4


@dataclass(frozen=True)
class Chances:
    """The log chances of the possible pasts, and their derivatives where they are being fitted."""

    value: Floats
    slope: Floats | None = None
    # Under weights on the pasts: the Hessian, and each machine's share of its row for the level.
    curvature: Callable[[Floats], tuple[Floats, Floats]] | None = None


class Mixture(Likelihood):
    """With the chances given, as they are for minor failures."""

    def __init__(self, form: Form, data: Reduced, frailty: bool) -> None:
        super().__init__(form, data.groups, frailty)
        assert data.alternatives is not None
        self.alternatives, self.unit = data.alternatives, data.ages.unit
        self.shape = self.alternatives.log_chances.shape
        self.real = self.groups.machines - self.alternatives.log_chances.size

    def chances(self, point: Floats, offset: Floats) -> Chances:
        return Chances(self.alternatives.log_chances.ravel())

    def __call__(self, point: Floats) -> Total:
        return _Posterior(self, point, self.groups.offset).total()

    def with_levels(self, point: Floats, effects: Floats) -> tuple[Total, ByLevel]:
        posterior = _Posterior(self, point, self.groups.at_levels(effects).offset)
        return posterior.total(), posterior.by_level()

    def value(self, point: Floats) -> float:
        return _Posterior(self, point, self.groups.offset).value

    def machine_scores(self, point: Floats) -> Floats:
        return _Posterior(self, point, self.groups.offset).scores[0]


class _Posterior:
    """A mixture at one point."""

    def __init__(self, of: Mixture, point: Floats, offset: Floats) -> None:
        self._of, self._at, self._prior = (
            of,
            Evaluation(of, point, offset),
            of.chances(point, offset),
        )
        values = self._at.values()
        joint = (values[of.real :] + self._prior.value).reshape(of.shape)
        log_weights, totals = last_renewal.normalised(joint)
        self.value = float(values[: of.real].sum() + totals.sum())
        self._weights = np.exp(log_weights).ravel()
        self._all_weights = np.r_[np.ones(of.real), self._weights]

    @cached_property
    def scores(self) -> tuple[Floats, Floats]:
        """Each real machine's gradient, and how each possible past's differs from their mean."""
        of = self._of
        machines, pasts = np.split(self._at.scores(), [of.real])
        if self._prior.slope is not None:
            pasts += self._prior.slope
        mean = (self._weights[:, None] * pasts).reshape(*of.shape, -1).sum(axis=1)
        machines[of.alternatives.machine] += mean
        return machines, pasts - np.repeat(mean, of.shape[1], axis=0)

    def total(self) -> Total:
        machines, spread = self.scores
        hessian = self._at.total(self._all_weights)[2] + (spread.T * self._weights) @ spread
        if self._prior.curvature:
            hessian += self._prior.curvature(self._weights)[0]
        return self.value, machines.sum(axis=0), hessian

    def by_level(self) -> ByLevel:
        of, prior, weights = self._of, self._prior, self._weights
        own, pasts = self._at.by_level(self._all_weights), self._at.level_scores()[of.real :]
        gradient, cross, hessian = own.gradient, own.cross, own.hessian
        machine = np.repeat(np.arange(of.shape[0]), of.shape[1])
        if prior.slope is not None and prior.curvature and of.groups.levels is not None:
            # A level's effect moves a machine's chances just as the baseline's level does.
            levels, twice = of.groups.levels[of.alternatives.group], prior.curvature(weights)[1]
            slopes = levels[machine] * prior.slope[:, [LEVEL]]
            gradient, pasts = gradient + slopes.T @ weights, pasts + slopes
            cross = cross + levels.T @ twice
            hessian = hessian + (levels.T * twice[:, LEVEL]) @ levels
        weighted, mean = pasts.T * weights, summing(machine, weights, of.shape[0]) @ pasts
        return ByLevel(
            gradient, cross + weighted @ self.scores[1], hessian + weighted @ pasts - mean.T @ mean
        )


class RenewalMixture(Mixture):
    """For the overhauls themselves, whose own parameters set the chances."""

    def _log_chances(self, level: Floats, log_shape: float) -> Floats:
        own, shape = self.alternatives, float(np.exp(log_shape))
        assert own.placed_by is not None
        age = own.entry / self.unit * np.exp(np.clip(level / shape, -200, 200))
        tilt = last_renewal.log_density(shape, age, own.shares) - own.placed_by
        return last_renewal.log_chances(shape, age, tilt)

    def chances(self, point: Floats, offset: Floats) -> Chances:
        # A machine's chances depend on two numbers, its level and the shape: differences in those
        # two, and the chain rule, give the derivatives in all parameters.
        group = self.alternatives.group
        to_level, to_shape = np.zeros((len(group), len(point))), np.eye(len(point))[SHAPE]
        to_level[:, LEVEL], to_level[:, self.effects] = 1.0, self.groups.matrix[group]
        level = to_level @ point + offset[group]
        at = {
            (i, j): self._log_chances(level + i * _STEP, point[SHAPE] + j * _STEP)
            for i, j in product((-1, 0, 1), repeat=2)
            if i * j >= 0
        }
        by_level, by_shape = at[1, 0] - at[-1, 0], at[0, 1] - at[0, -1]
        slope = by_level[:, :, None] * to_level[:, None] + by_shape[:, :, None] * to_shape

        def curvature(weights: Floats) -> tuple[Floats, Floats]:
            level_twice, shape_twice, diagonal = (
                ((at[i, j] + at[-i, -j] - 2 * at[0, 0]) * weights.reshape(self.shape)).sum(axis=1)
                for i, j in ((1, 0), (0, 1), (1, 1))
            )
            both = (diagonal - level_twice - shape_twice) / 2
            rows = level_twice[:, None] * to_level + both[:, None] * to_shape
            of_shape = both @ to_level + shape_twice.sum() * to_shape
            return (to_level.T @ rows + np.outer(to_shape, of_shape)) / _STEP**2, rows / _STEP**2

        return Chances(at[0, 0].ravel(), slope.reshape(-1, len(point)) / (2 * _STEP), curvature)
